"""Runs and batches as their users see them: submitting, steering and finding them."""

import time
from collections.abc import Sequence
from typing import Literal

from sqlalchemy import Connection, Text, cast, func, insert, select, update

from procure_ray.model.errors import InputError, Problem
from procure_ray.model.result import Result
from procure_ray.schemas import notation
from procure_ray.schemas.records import FINISHED, Batch, Page, Run, RunInputs, Status
from procure_ray.schemas.requests import MAX_BATCH_RUNS, RunFilter, RunRequest, checked_name
from procure_ray.store import lookup, reading, submission, transitions
from procure_ray.store.errors import ConflictError
from procure_ray.store.scope import Part
from procure_ray.store.tables import batches, runs

_REPLAYED = ("instance_id", "name", "priority", "options", "overrides", "baseline")
_BEST_LAGS = runs.c.best_lags & (runs.c.lease_expires_at > func.now())
_WAIT_FOR_BEST_SECONDS = 3.0


class Runs(Part):
    def submit(
        self, request: RunRequest, submitter: str, *, idempotency_key: str | None = None
    ) -> tuple[Run, bool]:
        """The run, and whether it is new rather than the answer to an earlier, equal request."""
        (values,) = submission.resolve(self._database, [request])
        return self._add(values, submitter, idempotency_key)

    def replay(
        self, run_id: str, submitter: str, *, idempotency_key: str | None = None
    ) -> tuple[Run, bool]:
        """Queue a succeeded run again. The new run's `reproduced` tells if it came out the same."""
        names = ("id", "status", "project", "warm_start_from", "warm_start", *_REPLAYED)
        query = select(*runs.c[names]).where(reading.IS_RUN)
        values = lookup.by_id(self._database, query, runs, run_id)
        original, status = values.pop("id"), values.pop("status")
        if status != "succeeded":
            raise ConflictError(f"run {original} is {status}; only a succeeded run can be replayed")
        request_hash = submission.fingerprint("replay", original)
        values |= {"labels": {}, "replay_of": original, "request_hash": request_hash}
        return self._add(values, submitter, idempotency_key)

    def _add(self, values: submission.Values, submitter: str, key: str | None) -> tuple[Run, bool]:
        with self._database.transaction() as connection:
            submission.hold_off_erasure(connection, [values])
            if earlier := submission.repeated(
                connection, runs, values["project"], submitter, key, values["request_hash"]
            ):
                return reading.run(connection, earlier), False
            values = values | {"idempotency_key": key}
            (run_id,) = submission.enqueue(connection, [values], submitter, self._quotas)
            return reading.run(connection, run_id), True

    def cancel(self, run_id: str, actor: str) -> Run:
        """End a run for good. Its best award so far becomes its result."""
        return self._halt(run_id, "cancelled", actor)

    def pause(self, run_id: str, actor: str) -> Run:
        """Stop a run at its newest checkpoint."""
        return self._halt(run_id, "paused", actor)

    def stop(self, run_id: str, actor: str) -> Run:
        """End a run as succeeded, with its best award so far and the bound that goes with it.

        This needs no worker, so it also ends a run that is paused or whose worker has died.
        """
        return self._halt(run_id, "succeeded", actor)

    def _halt(
        self, run_id: str, status: Literal["paused", "cancelled", "succeeded"], actor: str
    ) -> Run:
        """If the stored best award lags, its worker first gets a moment to store the newest."""
        deadline = time.monotonic() + _WAIT_FOR_BEST_SECONDS
        while True:
            with self._database.transaction() as connection:
                run = transitions.locked(connection, run_id)
                if run.status == status:
                    return reading.run(connection, run_id)
                _refuse_finished(run.id, run.status, "stopped" if status == "succeeded" else status)
                ask = update(runs).where(runs.c.id == run.id, _BEST_LAGS).values(best_wanted=True)
                if time.monotonic() > deadline or not connection.execute(ask).rowcount:
                    if status == "succeeded":
                        _succeed_early(connection, run, actor)
                    else:
                        transitions.move(connection, run, status, status, actor)
                    return reading.run(connection, run_id)
            time.sleep(0.02)

    def resume(self, run_id: str, actor: str) -> Run:
        """Queue a paused run again. One that is queued or running stays as it is."""
        with self._database.transaction() as connection:
            run = transitions.locked(connection, run_id)
            _refuse_finished(run.id, run.status, "resumed")
            if run.status == "paused":
                self._quotas.admit_runs(connection, run.project, count=1, size=0)
                transitions.move(connection, run, "queued", "resumed", actor)
            return reading.run(connection, run_id)

    def get(self, run_id: str) -> Run:
        return reading.run(self._database, run_id)

    def find(self, typed: str) -> Run:
        """The run with this id, or the only one whose id starts or ends with these characters."""
        if (short := notation.parse_short_id(typed)) is None:
            return self.get(typed)
        text = cast(runs.c.id, Text)
        query = reading.RUNS.where(text.startswith(short) | text.endswith(short)).limit(2)
        found = lookup.every(self._database, Run, query)
        if len(found) > 1:
            raise ConflictError(f"several runs match {short!r}; give the whole id")
        return found[0] if found else self.get(typed)

    def result(self, run_id: str) -> Result | None:
        """The final result or the best so far; None while no feasible award is known."""
        return reading.result(self._database, run_id)

    def inputs(self, run_id: str) -> RunInputs:
        return reading.inputs(self._database, run_id)

    def page(
        self, wanted: RunFilter | None = None, cursor: str | None = None, limit: int = 50
    ) -> Page[Run]:
        """Newest first."""
        query = reading.RUNS.where(*reading.on_runs(wanted or RunFilter()))
        return lookup.page(self._database, Run, query, runs.c.number, cursor, limit)


def _succeed_early(connection: Connection, run: transitions.LockedRun, actor: str) -> None:
    if (best := reading.result(connection, run.id)) is None:
        raise ConflictError(f"run {run.id} has no award to keep yet; wait for one, or cancel it")
    detail = "stopped early, with its best award so far"
    transitions.succeed(connection, run, best, best.model_dump_json(), actor, detail)


def _refuse_finished(run_id: str, status: Status, wanted: str) -> None:
    if status in FINISHED:
        raise ConflictError(f"run {run_id} has ended ({status}) and cannot be {wanted}")


_COUNTS = (
    select(runs.c.status, func.count().label("runs"))
    .where(runs.c.batch_id == batches.c.id)
    .group_by(runs.c.status)
    .correlate(batches)
    .subquery()
)
_BATCHES = select(
    batches.c.number,
    *lookup.columns(batches, Batch),
    select(func.jsonb_object_agg(_COUNTS.c.status, _COUNTS.c.runs))
    .scalar_subquery()
    .label("statuses"),
)


class Batches(Part):
    """Named sets of runs, such as the scenarios of one study."""

    def submit(
        self,
        name: str,
        requests: Sequence[RunRequest],
        submitter: str,
        *,
        idempotency_key: str | None = None,
        start_from: str | None = None,
    ) -> tuple[Batch, bool]:
        """Queue all of the runs or none. Returns the batch, and whether it is new.

        `start_from` is the warm start of the runs that name none. It is no part of the request,
        so a retry finds its batch even if another run has become the one to start from.
        """
        name = checked_name(name, "batch")
        if not 1 <= len(requests) <= MAX_BATCH_RUNS:
            message = f"must number 1 to {MAX_BATCH_RUNS:,}, not {len(requests):,}"
            raise InputError([Problem(message, "batch", field="runs")])
        warmed = [
            request.model_copy(update={"warm_start_from": request.warm_start_from or start_from})
            for request in requests
        ]
        resolved = submission.resolve(self._database, warmed)
        request_hash, project = submission.fingerprint(name, *requests), resolved[0]["project"]
        if any(values["project"] != project for values in resolved):
            raise InputError([Problem("must all be of one project", "batch", field="runs")])
        with self._database.transaction() as connection:
            submission.hold_off_erasure(connection, resolved)
            if earlier := submission.repeated(
                connection, batches, project, submitter, idempotency_key, request_hash
            ):
                return _batch(connection, earlier), False
            row = insert(batches).values(
                name=name,
                project=project,
                submitter=submitter,
                idempotency_key=idempotency_key,
                request_hash=request_hash,
            )
            batch_id = connection.execute(row.returning(batches.c.id)).scalar_one()
            members = [values | {"batch_id": batch_id} for values in resolved]
            submission.enqueue(connection, members, submitter, self._quotas)
            return _batch(connection, batch_id), True

    def get(self, batch_id: str) -> Batch:
        return _batch(self._database, batch_id)

    def runs(self, batch_id: str) -> list[Run]:
        """In the order of their requests."""
        query = reading.RUNS.where(runs.c.batch_id == self.get(batch_id).id)
        return lookup.every(self._database, Run, query.order_by(runs.c.number))

    def page(
        self, cursor: str | None = None, limit: int = 50, *, project: str | None = None
    ) -> Page[Batch]:
        """Newest first."""
        query = _BATCHES.where(*lookup.in_project(batches, project))
        return lookup.page(self._database, Batch, query, batches.c.number, cursor, limit)


def _batch(source: lookup.Source, batch_id: str) -> Batch:
    return Batch(**lookup.by_id(source, _BATCHES, batches, batch_id))
