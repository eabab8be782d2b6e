"""The tables as this release expects them. migrations/ builds them, with their triggers."""

from typing import Any

from sqlalchemy import (
    BigInteger,
    Boolean,
    CheckConstraint,
    Column,
    DateTime,
    Double,
    ForeignKey,
    Identity,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    UniqueConstraint,
    Uuid,
    text,
)
from sqlalchemy.dialects.postgresql import JSON, JSONB

metadata = MetaData()

_ID = Uuid(as_uuid=False)
_TIME = DateTime(timezone=True)
_DOCUMENT = JSONB(none_as_null=True)


def _required(name: str, kind: Any, *more: Any, default: str | None = None) -> Column[Any]:
    server_default = None if default is None else text(default)
    return Column(name, kind, *more, nullable=False, server_default=server_default)


def _id() -> Column[str]:
    return Column("id", _ID, primary_key=True, server_default=text("gen_random_uuid()"))


def _stamp(name: str) -> Column[Any]:
    return _required(name, _TIME, default="clock_timestamp()")


def _run_id(*, primary_key: bool = False) -> Column[str]:
    return Column("run_id", _ID, ForeignKey("runs.id"), nullable=False, primary_key=primary_key)


instances = Table(
    "instances",
    metadata,
    _id(),
    _required("number", BigInteger, Identity()),
    _required("content_hash", Text),
    Column("name", Text),
    _required("suppliers", Integer),
    _required("items", Integer),
    _required("offers", Integer),
    _required("rules", Integer),
    _required("size_bytes", BigInteger),
    _required("submitter", Text),
    _stamp("created_at"),
    _required("content", JSON),
    UniqueConstraint("number", name="instances_number"),
    UniqueConstraint("content_hash", name="instances_content_hash"),
)

batches = Table(
    "batches",
    metadata,
    _id(),
    _required("number", BigInteger, Identity()),
    _required("name", Text),
    _required("submitter", Text),
    _stamp("created_at"),
    Column("idempotency_key", Text),
    _required("request_hash", Text),
    UniqueConstraint("number", name="batches_number"),
    UniqueConstraint("submitter", "idempotency_key", name="batches_idempotency"),
)

runs = Table(
    "runs",
    metadata,
    # The request, which never changes. `number` and `created_at` rise together.
    _id(),
    _required("number", BigInteger, Identity()),
    _required("instance_id", _ID, ForeignKey("instances.id")),
    Column("batch_id", _ID, ForeignKey("batches.id")),
    Column("name", Text),
    _required("labels", _DOCUMENT),
    _required("priority", Integer),
    _required("submitter", Text),
    _required("created_at", _TIME),
    Column("idempotency_key", Text),
    _required("request_hash", Text),
    _required("options", _DOCUMENT),
    Column("overrides", _DOCUMENT),
    Column("warm_start_from", _ID, ForeignKey("runs.id")),
    Column("warm_start", _DOCUMENT),
    Column("baseline", _DOCUMENT),
    Column("replay_of", _ID, ForeignKey("runs.id")),
    _required("software_version", Text),
    # Its place in the queue.
    _required("status", Text, default="'queued'"),
    _required("attempt", Integer, default="0"),
    _required("failures", Integer, default="0"),
    _stamp("available_at"),
    Column("lease_expires_at", _TIME),
    Column("started_at", _TIME),
    Column("finished_at", _TIME),
    # Where it stands.
    _required("iteration", Integer, default="0"),
    Column("stage", Text),
    Column("objective", Double),
    Column("lower_bound", Double),
    _required("optimal", Boolean, default="false"),
    _required("seconds", Double, default="0"),
    _required("completed", Double, default="0"),
    # The stored best award may be a few steps old; a pause or cancellation asks for the newest.
    _required("best_lags", Boolean, default="false"),
    _required("best_wanted", Boolean, default="false"),
    Column("failure", _DOCUMENT),
    Column("reproduced", Boolean),
    CheckConstraint(
        "status IN ('queued', 'running', 'paused', 'succeeded', 'failed', 'cancelled')",
        name="runs_status",
    ),
    CheckConstraint("(status = 'running') = (lease_expires_at IS NOT NULL)", name="runs_lease"),
    UniqueConstraint("number", name="runs_number"),
    UniqueConstraint("submitter", "idempotency_key", name="runs_idempotency"),
    Index("runs_queue", text("priority DESC"), "number", postgresql_where="status = 'queued'"),
    Index("runs_by_status", "status", "number"),
    Index("runs_by_time", "created_at", "number"),
    Index("runs_by_submitter", "submitter", "number"),
    Index("runs_by_instance", "instance_id", "number"),
    Index("runs_by_batch", "batch_id", "number"),
)

# runs.labels again, in the order of a history page, which an index on the document cannot give.
run_labels = Table(
    "run_labels",
    metadata,
    Column("key", Text, primary_key=True),
    Column("value", Text, primary_key=True),
    Column("run_number", BigInteger, ForeignKey("runs.number"), primary_key=True),
)

attempts = Table(
    "attempts",
    metadata,
    _run_id(primary_key=True),
    Column("attempt", Integer, primary_key=True),
    _required("worker", Text),
    _required("software_version", Text),
    Column("resumed_from", Integer),
    _stamp("started_at"),
    Column("ended_at", _TIME),
    Column("outcome", Text),
    Column("detail", Text),
)

events = Table(
    "events",
    metadata,
    Column("id", BigInteger, Identity(), primary_key=True),
    _run_id(),
    _stamp("at"),
    _required("kind", Text),
    _required("status", Text),
    _required("attempt", Integer),
    _required("actor", Text),
    Column("detail", Text),
    Index("events_by_run", "run_id", "id"),
)

iterations = Table(
    "iterations",
    metadata,
    _run_id(primary_key=True),
    Column("iteration", Integer, primary_key=True),
    _required("attempt", Integer),
    _stamp("at"),
    _required("stage", Text),
    Column("objective", Double),
    _required("lower_bound", Double),
    _required("quotes", BigInteger),
    _required("seconds", Double),
    _required("completed", Double),
)

checkpoints = Table(
    "checkpoints",
    metadata,
    _run_id(primary_key=True),
    _required("iteration", Integer),
    _required("state", LargeBinary),
    # The best result so far as UTF-8 JSON: bytes, so that the server need not parse it each step.
    Column("best", LargeBinary),
)

results = Table("results", metadata, _run_id(primary_key=True), _required("content", JSON))

awards = Table(
    "awards",
    metadata,
    Column("id", BigInteger, Identity(), primary_key=True),
    _run_id(),
    _required("run_number", BigInteger),
    _required("awarded_at", _TIME),
    _required("supplier", Text),
    _required("item", Text),
    _required("quantity", BigInteger),
    _required("unit_price", Double),
    _required("spend", Double),
    _required("supplier_cost", Double),
    _required("shortage_cost", Double),
    Index("awards_by_run", "run_id"),
    Index("awards_by_time", "awarded_at", "id"),
    Index("awards_by_supplier", "supplier", "awarded_at", "id"),
    Index("awards_by_item", "item", "awarded_at", "id"),
    Index("awards_runs_of_supplier", "supplier", "run_number"),
    Index("awards_runs_of_item", "item", "run_number"),
)

api_keys = Table(
    "api_keys",
    metadata,
    _id(),
    _required("name", Text),
    _required("role", Text),
    _required("secret_hash", Text),
    _stamp("created_at"),
    Column("revoked_at", _TIME),
    CheckConstraint("role IN ('read', 'submit', 'admin')", name="api_keys_role"),
    UniqueConstraint("secret_hash", name="api_keys_secret_hash"),
    Index("api_keys_active_name", "name", unique=True, postgresql_where="revoked_at IS NULL"),
)
