"""A typed client for the HTTP service."""

from procure_ray.client.client import Client
from procure_ray.client.connection import ServiceError

__all__ = ["Client", "ServiceError"]
