"""Turning requests into queued runs."""

import hashlib
import json
from collections.abc import Sequence
from functools import cache, partial
from typing import Any

from sqlalchemy import Connection, Table, func, insert, select

from procure_ray import __version__
from procure_ray.model.errors import InputError, Problem
from procure_ray.model.pack.allocation import Allocation, check_allocations
from procure_ray.schemas.requests import RunRequest
from procure_ray.store import lookup, reading
from procure_ray.store.database import Connections, Lock, lock
from procure_ray.store.errors import ConflictError
from procure_ray.store.instances import Instances
from procure_ray.store.quotas import Quotas
from procure_ray.store.scope import ACROSS_PROJECTS
from procure_ray.store.tables import events, instances, run_labels, runs

_MAX_KEY_LENGTH = 255

Values = dict[str, Any]
"""The columns of a run that its request decides."""


def fingerprint(*parts: RunRequest | str) -> str:
    """Equal for requests that mean the same, however they were spelled."""
    plain = [
        part if isinstance(part, str) else part.model_dump(mode="json", exclude_defaults=True)
        for part in parts
    ]
    return hashlib.sha256(json.dumps(plain, sort_keys=True).encode()).hexdigest()


def resolve(database: Connections, requests: Sequence[RunRequest]) -> list[Values]:
    """Check requests against their instances, and freeze their warm starts."""
    stored = Instances(database)
    find, load = cache(stored.get), cache(stored.load)
    warm_start = cache(partial(_warm_start, database))
    resolved = []
    for request in requests:
        values = request.model_dump(mode="json")
        instance = find(request.instance_id)
        values |= {"instance_id": instance.id, "project": instance.project}
        if request.overrides is not None:
            request.overrides.apply(load(request.instance_id))
            values["overrides"] = request.overrides.model_dump(mode="json", exclude_none=True)
        if request.baseline is not None:
            check_allocations(load(request.instance_id), request.baseline)
        if request.warm_start_from is not None:
            values |= warm_start(request.warm_start_from, instance.project)
        resolved.append(values | {"request_hash": fingerprint(request)})
    return resolved


def _warm_start(database: Connections, run_id: str, project: str) -> Values:
    earlier, result = reading.run(database, run_id), reading.result(database, run_id)
    if earlier.project != project:
        raise ConflictError(f"run {earlier.id} is of project {earlier.project!r}, not {project!r}")
    if result is None:
        raise ConflictError(f"run {earlier.id} has no award to start from")
    fields = set(Allocation.model_fields)
    rows = [award.model_dump(include=fields, exclude_none=True) for award in result.awards]
    return {"warm_start_from": earlier.id, "warm_start": rows}


def repeated(
    connection: Connection,
    table: Table,
    project: str,
    submitter: str,
    key: str | None,
    request_hash: str,
) -> str | None:
    """The id of what this idempotency key made before, if it did."""
    if key is None:
        return None
    if not (0 < len(key) <= _MAX_KEY_LENGTH and key.isprintable()):
        message = f"must be 1 to {_MAX_KEY_LENGTH} printable characters"
        raise InputError([Problem(message, field="Idempotency-Key")])
    lock(connection, Lock.SUBMISSION)
    earlier = connection.execute(
        select(table.c.id, table.c.request_hash).where(
            table.c.project == project,
            table.c.submitter == submitter,
            table.c.idempotency_key == key,
        )
    ).first()
    if earlier is None:
        return None
    if earlier.request_hash != request_hash:
        raise ConflictError("this Idempotency-Key was already used for a different request")
    return str(earlier.id)


def enqueue(
    connection: Connection, requests: Sequence[Values], submitter: str, quotas: Quotas
) -> list[str]:
    """Add runs of one project, and return their ids. Call `hold_off_erasure` first."""
    project = requests[0]["project"]
    requests = [values | {"stored_bytes": len(json.dumps(values))} for values in requests]
    size = sum(values["stored_bytes"] for values in requests)
    quotas.admit_runs(connection, project, len(requests), size)
    requests = quotas.with_time_limits(connection, project, requests)
    # Even if the clock is set back, later numbers get no earlier times: time filters rely on it.
    created_at = connection.scalar(
        select(func.greatest(func.clock_timestamp(), func.max(runs.c.created_at))),
        execution_options=ACROSS_PROJECTS,
    )
    common = {"submitter": submitter, "created_at": created_at, "software_version": __version__}
    add = insert(runs).returning(runs.c.id, runs.c.number)
    ids, labels = [], []
    for values in requests:
        run_id, number = connection.execute(add, values | common).one()
        ids.append(run_id)
        labels += [
            {"key": key, "value": value, "run_number": number}
            for key, value in values["labels"].items()
        ]
    if labels:
        connection.execute(insert(run_labels), labels)
    submitted = {"kind": "submitted", "status": "queued", "attempt": 0, "actor": submitter}
    connection.execute(insert(events), [submitted | {"run_id": run_id} for run_id in ids])
    return ids


def hold_off_erasure(connection: Connection, requests: Sequence[Values]) -> None:
    """Lock what the new runs refer to. What was erased since they were checked is not found.

    This may wait for a long erasure, so it comes before the lock that all submissions share.
    """
    for table, field in ((instances, "instance_id"), (runs, "warm_start_from")):
        for wanted in {values.get(field) for values in requests} - {None}:
            lookup.pin(connection, table, str(wanted))
