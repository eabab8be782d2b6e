"""The API's own limits, beside the settings of the service."""

from pydantic import Field

from procure_ray.model import limits
from procure_ray.settings import Settings


class ApiSettings(Settings):
    """docs/security.md explains each."""

    max_upload_bytes: int = Field(default=128 * 2**20, ge=1024, le=limits.MAX_FILE_BYTES)
    max_queued_runs: int = Field(default=1_000, ge=1)
