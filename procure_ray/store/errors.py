"""How a request to the store can fail."""

from procure_ray.model.errors import ProcureError


class NotFoundError(ProcureError):
    """Nothing has that id or name."""


class ConflictError(ProcureError):
    """The request does not fit the present state, or reuses an idempotency key."""


class QueueFullError(ProcureError):
    """The limit on queued runs would be passed."""


class SchemaError(ProcureError):
    """The database is not at this release's revision."""


class DatabaseUnavailable(Exception):
    """The database cannot be reached just now. The message holds no password."""


class LeaseLost(Exception):
    """The run was paused, cancelled or taken over, so the write was refused."""
