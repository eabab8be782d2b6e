"""The one way in which a run's status changes: under its row's lock, with an event."""

from datetime import datetime
from typing import Any

from pydantic import BaseModel
from sqlalchemy import (
    JSON,
    Connection,
    Row,
    cast,
    delete,
    func,
    insert,
    select,
    update,
)

from procure_ray.model.fields import as_written
from procure_ray.model.result import Result
from procure_ray.schemas.records import FINISHED, EventKind, Status
from procure_ray.store import lookup, outbox, reading
from procure_ray.store.errors import NotFoundError
from procure_ray.store.tables import attempts, awards, checkpoints, events, results, runs

LockedRun = Row[*tuple[Any, ...]]

STATE = select(
    *runs.c["id", "number", "status", "attempt", "failures"],
    *runs.c["replay_of", "project", "instance_id", "batch_id", "explains"],
)
NOW = func.clock_timestamp()


def locked(connection: Connection, run_id: str, *, or_question: bool = False) -> LockedRun:
    query = STATE.where(lookup.has_id(runs.c.id, run_id)).with_for_update(key_share=True)
    query = query if or_question else query.where(reading.IS_RUN)
    run = connection.execute(query).first()
    if run is None:
        raise NotFoundError(f"there is no run {run_id[:200]!r}")
    return run


def last_attempt(run: LockedRun) -> tuple[Any, ...]:
    """The conditions for its row."""
    return attempts.c.run_id == run.id, attempts.c.attempt == run.attempt


def move(
    connection: Connection,
    run: LockedRun,
    status: Status,
    kind: EventKind,
    actor: str,
    detail: str | None = None,
    **changes: Any,
) -> LockedRun:
    """Give a locked run a new status. Leaving `running` ends the attempt, and fences its worker."""
    if run.status == "running":
        ended = update(attempts).values(ended_at=NOW, outcome=kind, detail=detail)
        connection.execute(ended.where(*last_attempt(run)))
    values: dict[str, Any] = {"status": status, "lease_expires_at": None, "best_wanted": False}
    if status == "queued":
        values["available_at"] = NOW
    if status in FINISHED:
        values["finished_at"] = NOW
        if status != "succeeded":
            values |= _keep_best(connection, run.id)
        connection.execute(delete(checkpoints).where(checkpoints.c.run_id == run.id))
    moved = connection.execute(
        update(runs)
        .where(runs.c.id == run.id)
        .values(values | changes)
        .returning(*STATE.selected_columns)
    ).one()
    connection.execute(
        insert(events).values(
            run_id=run.id,
            kind=kind,
            status=status,
            attempt=moved.attempt,
            actor=actor,
            detail=detail,
        )
    )
    if status in FINISHED and run.explains is None:
        ids = run.project, run.id, run.instance_id
        outbox.announce(connection, "run.ended", *ids, batch_id=run.batch_id, status=status)
    return moved


def succeed(
    connection: Connection,
    run: LockedRun,
    result: Result,
    document: str,
    actor: str,
    detail: str | None = None,
    **changes: Any,
) -> None:
    """End a locked run with this result, whose JSON is `document`, and record its awards."""
    connection.execute(insert(results).values(run_id=run.id, content=lookup.as_json(document)))
    changes |= {"best_lags": False, "finished_at": connection.scalar(select(NOW))}
    if run.replay_of is None:
        _add_awards(connection, run, result, changes["finished_at"])
    else:
        original = reading.result(connection, run.replay_of)
        changes["reproduced"] = _reproduces(Result.model_validate_json(document), original)
    changes |= result.model_dump(include={"objective", "lower_bound", "optimal"})
    changes |= _totals(result, len(document))
    move(connection, run, "succeeded", "succeeded", actor, detail, **changes)


def _keep_best(connection: Connection, run_id: str) -> dict[str, Any]:
    """Make the best award so far the result, and return what the run's row takes from it."""
    best = select(
        checkpoints.c.run_id, cast(func.convert_from(checkpoints.c.best, "UTF8"), JSON)
    ).where(checkpoints.c.run_id == run_id, checkpoints.c.best.is_not(None))
    connection.execute(insert(results).from_select(["run_id", "content"], best))
    document = connection.scalar(select(checkpoints.c.best).where(checkpoints.c.run_id == run_id))
    return {} if document is None else _totals(Result.model_validate_json(document), len(document))


def _totals(result: Result, size: int) -> dict[str, Any]:
    """The columns that let a list of runs show money without reading their results."""
    return {
        "procurement_cost": result.procurement_cost,
        "shortage_cost": result.shortage_cost,
        "preference_cost": result.preference_cost,
        "penalty_cost": result.penalty_cost,
        "winners": len({award.supplier for award in result.awards}),
        "stored_bytes": runs.c.stored_bytes + size,
    }


def _reproduces(replayed: Any, original: Any) -> bool:
    """An earlier release's result lacks the fields added since, at any depth: no difference.

    Nor are warnings: the same tender may since have been uploaded in another file.
    """
    if replayed == original:
        return True
    if isinstance(replayed, BaseModel) and isinstance(original, BaseModel):
        stated = original.model_fields_set - {"warnings"}
        return all(_reproduces(getattr(replayed, name), getattr(original, name)) for name in stated)
    if isinstance(replayed, tuple) and isinstance(original, tuple):
        return len(replayed) == len(original) and all(map(_reproduces, replayed, original))
    return False


def _add_awards(connection: Connection, run: LockedRun, result: Result, at: datetime) -> None:
    common = {"run_id": run.id, "run_number": run.number, "project": run.project, "awarded_at": at}
    rows = [
        award.model_dump(include=set(awards.c.keys()))
        | common
        | {"quantity": as_written(award.quantity), "spend": award.spend}
        | {"start_period": award.start, "end_period": award.end}
        for award in result.awards
    ]
    if rows:
        connection.execute(insert(awards), rows)
