"""The tables of tenders, runs and projects. migrations/ builds them, with their triggers."""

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
    Numeric,
    Table,
    Text,
    UniqueConstraint,
    Uuid,
    text,
)
from sqlalchemy.dialects.postgresql import JSON, JSONB

metadata = MetaData()

ID = Uuid(as_uuid=False)
TIME = DateTime(timezone=True)
DOCUMENT = JSONB(none_as_null=True)


def required(name: str, kind: Any, *more: Any, default: str | None = None) -> Column[Any]:
    server_default = None if default is None else text(default)
    return Column(name, kind, *more, nullable=False, server_default=server_default)


def random_id() -> Column[str]:
    return Column("id", ID, primary_key=True, server_default=text("gen_random_uuid()"))


def serial_id() -> Column[int]:
    return Column("id", BigInteger, Identity(), primary_key=True)


def stamp(name: str) -> Column[Any]:
    return required(name, TIME, default="clock_timestamp()")


def project() -> Column[str]:
    return required("project", Text, default="'default'")


def erased_with(target: str) -> ForeignKey:
    return ForeignKey(target, ondelete="CASCADE")


def run_id(*, primary_key: bool = False) -> Column[str]:
    return Column("run_id", ID, erased_with("runs.id"), nullable=False, primary_key=primary_key)


instances = Table(
    "instances",
    metadata,
    random_id(),
    required("number", BigInteger, Identity()),
    required("content_hash", Text),
    Column("name", Text),
    required("suppliers", Integer),
    required("items", Integer),
    required("offers", Integer),
    required("rules", Integer),
    required("size_bytes", BigInteger),
    required("submitter", Text),
    stamp("created_at"),
    # A small tender is kept as `content`, and a large one as `packed`: see packing.py.
    Column("content", JSON),
    Column("packed", LargeBinary),
    project(),
    required("bids", Integer, default="0"),
    required("sealed_bids", Integer, default="0"),
    required("discounts", Integer, default="0"),
    # A tender and all its revisions share a `family`, which is the id of none of them.
    required("family", ID, default="gen_random_uuid()"),
    Column("parent_id", ID, ForeignKey("instances.id", ondelete="SET NULL")),
    required("revision", Integer, default="1"),
    required("origin", Text, default="'upload'"),
    Column("note", Text),
    Column("currency", Text),
    required("adjustments", Integer, default="0"),
    CheckConstraint("(content IS NULL) <> (packed IS NULL)", name="instances_content"),
    UniqueConstraint("number", name="instances_number"),
    Index("instances_by_content", "project", "content_hash"),
    Index("instances_by_project", "project", "number"),
    Index("instances_by_family", "family", "revision"),
    Index("instances_by_parent", "parent_id"),
)

batches = Table(
    "batches",
    metadata,
    random_id(),
    required("number", BigInteger, Identity()),
    required("name", Text),
    required("submitter", Text),
    stamp("created_at"),
    Column("idempotency_key", Text),
    required("request_hash", Text),
    project(),
    UniqueConstraint("number", name="batches_number"),
    UniqueConstraint("project", "submitter", "idempotency_key", name="batches_idempotency"),
    Index("batches_by_project", "project", "number"),
)

runs = Table(
    "runs",
    metadata,
    # The request, which never changes. `number` and `created_at` rise together.
    random_id(),
    required("number", BigInteger, Identity()),
    required("instance_id", ID, erased_with("instances.id")),
    Column("batch_id", ID, erased_with("batches.id")),
    Column("name", Text),
    required("labels", DOCUMENT),
    required("priority", Integer),
    required("submitter", Text),
    required("created_at", TIME),
    Column("idempotency_key", Text),
    required("request_hash", Text),
    required("options", DOCUMENT),
    Column("overrides", DOCUMENT),
    Column("warm_start_from", ID, ForeignKey("runs.id")),
    Column("warm_start", DOCUMENT),
    Column("baseline", DOCUMENT),
    Column("replay_of", ID, erased_with("runs.id")),
    required("software_version", Text),
    project(),
    # A row with these two is no run, but a question about one, which shares the queue.
    Column("explains", ID, erased_with("runs.id")),
    Column("question", DOCUMENT),
    # Its place in the queue.
    required("status", Text, default="'queued'"),
    required("attempt", Integer, default="0"),
    required("failures", Integer, default="0"),
    stamp("available_at"),
    Column("lease_expires_at", TIME),
    Column("claimed_at", TIME),
    Column("started_at", TIME),
    Column("finished_at", TIME),
    # Where it stands.
    required("iteration", Integer, default="0"),
    Column("stage", Text),
    Column("objective", Double),
    Column("lower_bound", Double),
    required("optimal", Boolean, default="false"),
    required("seconds", Double, default="0"),
    required("completed", Double, default="0"),
    # The stored best award may be a few steps old; a pause or cancellation asks for the newest.
    required("best_lags", Boolean, default="false"),
    required("best_wanted", Boolean, default="false"),
    Column("failure", DOCUMENT),
    Column("reproduced", Boolean),
    # From its result, once it has ended.
    Column("procurement_cost", Double),
    Column("shortage_cost", Double),
    required("preference_cost", Double, default="0"),
    required("penalty_cost", Double, default="0"),
    Column("winners", Integer),
    # Of its request and its result as JSON, for the limit on storage.
    required("stored_bytes", BigInteger, default="0"),
    CheckConstraint(
        "status IN ('queued', 'running', 'paused', 'succeeded', 'failed', 'cancelled')",
        name="runs_status",
    ),
    CheckConstraint("(status = 'running') = (lease_expires_at IS NOT NULL)", name="runs_lease"),
    UniqueConstraint("number", name="runs_number"),
    UniqueConstraint("project", "submitter", "idempotency_key", name="runs_idempotency"),
    Index(
        "runs_queue",
        "project",
        text("priority DESC"),
        "number",
        postgresql_where="status = 'queued'",
    ),
    Index("runs_by_status", "status", "number"),
    Index("runs_by_time", "created_at", "number"),
    Index("runs_by_submitter", "submitter", "number"),
    Index("runs_by_instance", "instance_id", "number"),
    Index("runs_by_batch", "batch_id", "number"),
    Index("runs_by_project", "project", "number"),
    Index("runs_by_claim", "project", "claimed_at"),
    Index("runs_by_warm_start", "warm_start_from", postgresql_where="warm_start_from IS NOT NULL"),
    Index("runs_by_original", "replay_of", postgresql_where="replay_of IS NOT NULL"),
    Index("runs_by_explained", "explains", "number", postgresql_where="explains IS NOT NULL"),
)

# runs.labels again, in the order of a history page, which an index on the document cannot give.
run_labels = Table(
    "run_labels",
    metadata,
    Column("key", Text, primary_key=True),
    Column("value", Text, primary_key=True),
    Column("run_number", BigInteger, erased_with("runs.number"), primary_key=True),
    Index("run_labels_by_run", "run_number"),
)

attempts = Table(
    "attempts",
    metadata,
    run_id(primary_key=True),
    Column("attempt", Integer, primary_key=True),
    required("worker", Text),
    required("software_version", Text),
    Column("resumed_from", Integer),
    stamp("started_at"),
    Column("ended_at", TIME),
    Column("outcome", Text),
    Column("detail", Text),
)

events = Table(
    "events",
    metadata,
    serial_id(),
    run_id(),
    stamp("at"),
    required("kind", Text),
    required("status", Text),
    required("attempt", Integer),
    required("actor", Text),
    Column("detail", Text),
    Index("events_by_run", "run_id", "id"),
)

iterations = Table(
    "iterations",
    metadata,
    run_id(primary_key=True),
    Column("iteration", Integer, primary_key=True),
    required("attempt", Integer),
    stamp("at"),
    required("stage", Text),
    Column("objective", Double),
    required("lower_bound", Double),
    required("quotes", BigInteger),
    required("seconds", Double),
    required("completed", Double),
)

checkpoints = Table(
    "checkpoints",
    metadata,
    run_id(primary_key=True),
    required("iteration", Integer),
    required("state", LargeBinary),
    # The best result so far as UTF-8 JSON: bytes, so that the server need not parse it each step.
    Column("best", LargeBinary),
)

results = Table("results", metadata, run_id(primary_key=True), required("content", JSON))

awards = Table(
    "awards",
    metadata,
    serial_id(),
    run_id(),
    required("run_number", BigInteger),
    required("awarded_at", TIME),
    required("supplier", Text),
    required("item", Text),
    required("quantity", Numeric),
    required("unit_price", Double),
    required("spend", Double),
    Column("supplier_cost", Double),
    required("shortage_cost", Double),
    project(),
    Column("variant", Text),
    # An award's `start` and `end`, of which SQL reserves the second.
    Column("start_period", BigInteger),
    Column("end_period", BigInteger),
    Index("awards_by_run", "run_id"),
    Index("awards_by_project", "project", "awarded_at", "id"),
    Index("awards_by_time", "awarded_at", "id"),
    Index("awards_by_supplier", "supplier", "awarded_at", "id"),
    Index("awards_by_item", "item", "awarded_at", "id"),
    Index("awards_runs_of_supplier", "supplier", "run_number"),
    Index("awards_runs_of_item", "item", "run_number"),
)


# A limit that is null has the service's default.
projects = Table(
    "projects",
    metadata,
    Column("name", Text, primary_key=True),
    Column("max_queued_runs", Integer),
    Column("max_running_runs", Integer),
    Column("max_run_seconds", Double),
    Column("max_daily_seconds", Double),
    Column("max_storage_bytes", BigInteger),
    Column("retention_days", Double),
    Column("retention_set_by", Text),
)

# Several files can hold the same tender, each with warnings of its own.
readings = Table(
    "readings",
    metadata,
    serial_id(),
    required("instance_id", ID, erased_with("instances.id")),
    required("digest", Text),
    required("warnings", JSON),
    Column("understood", JSON(none_as_null=True)),
    Column("mapping", JSON(none_as_null=True)),
    UniqueConstraint("instance_id", "digest", name="readings_digest"),
)

# A cache of the parts of a tender that pages show, so that a page need not load all of it.
excerpts = Table(
    "excerpts",
    metadata,
    Column("instance_id", ID, erased_with("instances.id"), primary_key=True),
    Column("key", Text, primary_key=True),
    required("content", LargeBinary),
    # A second revision whose prices it holds, so that it goes with either.
    Column("other_id", ID, erased_with("instances.id")),
    Index("excerpts_by_other", "other_id"),
)

decisions = Table(
    "decisions",
    metadata,
    serial_id(),
    required("project", Text),
    run_id(),
    stamp("at"),
    required("kind", Text),
    required("actor", Text),
    required("reason", Text),
    CheckConstraint("kind IN ('adopted', 'withdrawn')", name="decisions_kind"),
    Index("decisions_by_run", "run_id", "id"),
)

downloads = Table(
    "downloads",
    metadata,
    serial_id(),
    required("project", Text),
    stamp("at"),
    required("actor", Text),
    required("kind", Text),
    required("format", Text),
    required("content_hash", Text),
    # An erasure clears these three, and leaves the rest.
    Column("instance_id", ID, ForeignKey("instances.id")),
    Column("run_id", ID),
    Column("supplier", Text),
    Index("downloads_by_project", "project", "id"),
    Index("downloads_by_instance", "instance_id", "id"),
)

erasures = Table(
    "erasures",
    metadata,
    serial_id(),
    required("project", Text),
    stamp("at"),
    required("actor", Text),
    Column("reason", Text),
    required("content_hash", Text),
    required("runs", Integer),
    required("adopted", Boolean),
    # The solving time that its runs still counted for, so that erasing frees none.
    required("recent_seconds", Double, default="0"),
    # The start of its transaction, the only one in which the tender can be deleted.
    required("begun_at", TIME, default="now()"),
    Index("erasures_by_project", "project", "id"),
)
