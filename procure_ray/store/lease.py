"""One worker's hold on one run. Every write is fenced: it happens only if the attempt matches."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

from sqlalchemy import Connection, extract, insert, text, update

from procure_ray.model.explanation import Explanation
from procure_ray.model.result import Progress, Result
from procure_ray.schemas.records import EventKind, Failure
from procure_ray.store import lookup, transitions
from procure_ray.store.database import Connections
from procure_ray.store.errors import LeaseLost
from procure_ray.store.job import Job, erasure_as_loss, read_job
from procure_ray.store.tables import checkpoints, iterations, results, runs
from procure_ray.store.transitions import NOW, LockedRun

_LONGEST_BACKOFF = 300.0

# One statement, so one round trip, and no lock is held while the worker could freeze. A retry
# after a commit whose answer was lost finds its history row already there.
_SAVE = text("""
WITH held AS (
    UPDATE runs
    SET iteration = :iteration, stage = :stage, objective = :objective,
        lower_bound = :lower_bound, seconds = :seconds, completed = :completed,
        best_lags = :best_lags
    WHERE id = :run_id AND attempt = :attempt AND status = 'running'
    RETURNING id, iteration, best_wanted
), history AS (
    INSERT INTO iterations
        (run_id, attempt, iteration, stage, objective, lower_bound, seconds, completed, quotes)
    SELECT id, :attempt, iteration, :stage, :objective, :lower_bound, :seconds, :completed, :quotes
    FROM held
    ON CONFLICT DO NOTHING
)
INSERT INTO checkpoints (run_id, iteration, state, best)
SELECT id, iteration, :state, :best FROM held
ON CONFLICT (run_id) DO UPDATE
SET iteration = excluded.iteration, state = excluded.state,
    best = coalesce(excluded.best, checkpoints.best)
RETURNING (SELECT best_wanted FROM held)
""")


@dataclass(frozen=True)
class Terms:
    """Who takes runs, for how long at a time, and how failures are treated."""

    worker: str
    lease_seconds: float = 30
    max_failures: int = 5
    retry_seconds: float = 2


@dataclass(frozen=True)
class Lease:
    """Methods that write raise `LeaseLost` once the run is no longer this attempt's."""

    _database: Connections
    terms: Terms
    run_id: str
    attempt: int
    takeover: bool
    """Whether the attempt before this one lost its lease."""

    def job(self) -> Job:
        return read_job(self._database, self.run_id)

    def renew(self) -> None:
        renewal = (
            update(runs)
            .where(runs.c.id == self.run_id, runs.c.attempt == self.attempt)
            .where(runs.c.status == "running")
            .values(lease_expires_at=NOW + timedelta(seconds=self.terms.lease_seconds))
        )
        if not lookup.rows(self._database, renewal.returning(runs.c.id)):
            raise LeaseLost

    def save(
        self, progress: Progress, state: bytes, best: bytes | None, *, best_lags: bool = False
    ) -> bool:
        """Store a step: its history row, the checkpoint and, unless None, a new best as JSON.

        `best_lags` admits to a better award than the one stored. Returns whether it is wanted.
        """
        values: dict[str, Any] = {"state": state, "best": best, "best_lags": best_lags}
        values |= progress.model_dump() | {"run_id": self.run_id, "attempt": self.attempt}
        with self._database.connect() as connection:
            wanted = connection.scalar(_SAVE, values)
        if wanted is None:
            raise LeaseLost
        return bool(wanted)

    def save_best(self, best: bytes) -> None:
        """Bring a best that lags up to date, between steps."""
        with self._held() as (connection, run):
            connection.execute(
                update(checkpoints).where(checkpoints.c.run_id == run.id).values(best=best)
            )
            connection.execute(update(runs).where(runs.c.id == run.id).values(best_lags=False))

    def succeed(self, result: Result, last_step: Progress | None) -> None:
        """Store the last step, the result and its awards, and drop the checkpoint."""
        document = result.model_dump_json()
        changes: dict[str, Any] = {}
        with self._held() as (connection, run):
            if last_step is not None:
                step = last_step.model_dump(include=set(iterations.c.keys()))
                connection.execute(
                    insert(iterations).values(run_id=run.id, attempt=run.attempt, **step)
                )
                changes |= {name: value for name, value in step.items() if name in runs.c}
            transitions.succeed(connection, run, result, document, self.terms.worker, **changes)

    def answer(self, explanation: Explanation) -> None:
        """Store the answer to the job's question."""
        document = explanation.model_dump_json()
        changes: dict[str, Any] = {"stored_bytes": runs.c.stored_bytes + len(document)}
        changes["seconds"] = extract("epoch", NOW - runs.c.claimed_at)
        with self._held() as (connection, job):
            connection.execute(
                insert(results).values(run_id=job.id, content=lookup.as_json(document))
            )
            transitions.move(
                connection, job, "succeeded", "succeeded", self.terms.worker, **changes
            )

    def fail(self, failure: Failure) -> None:
        """End the run: no retry could cure this."""
        with self._held() as (connection, run):
            _fail(connection, run, self.terms, failure)

    def fault(self, cause: str) -> None:
        """Queue the run for a later retry, or fail it at the limit."""
        with self._held() as (connection, run):
            wait = self.terms.retry_seconds * 2 ** min(run.failures, 20)
            longest = max(_LONGEST_BACKOFF, self.terms.retry_seconds)
            count_failure(connection, run, self.terms, "faulted", cause, min(wait, longest))

    def hand_back(self) -> None:
        """Let another worker go on at once. This is no failure."""
        with self._held() as (connection, run):
            transitions.move(connection, run, "queued", "handed_back", self.terms.worker)

    def pause(self, cause: str) -> None:
        with self._held() as (connection, run):
            transitions.move(connection, run, "paused", "paused", self.terms.worker, cause)

    @contextmanager
    def _held(self) -> Iterator[tuple[Connection, LockedRun]]:
        with self._database.transaction(self.terms.lease_seconds) as connection:
            with erasure_as_loss():
                run = transitions.locked(connection, self.run_id, or_question=True)
            if (run.status, run.attempt) != ("running", self.attempt):
                raise LeaseLost
            yield connection, run


def count_failure(
    connection: Connection, run: LockedRun, terms: Terms, kind: EventKind, cause: str, wait: float
) -> None:
    """End an attempt that went wrong; the run is due again after `wait` seconds, or fails."""
    failures = run.failures + 1
    run = transitions.move(
        connection,
        run,
        "queued",
        kind,
        terms.worker,
        cause,
        failures=failures,
        available_at=NOW + timedelta(seconds=wait),
    )
    if failures >= terms.max_failures:
        message = f"gave up after {failures} failed attempts; the last cause: {cause}"
        _fail(connection, run, terms, Failure(reason="crashed", message=message))


def _fail(connection: Connection, run: LockedRun, terms: Terms, failure: Failure) -> None:
    stored = failure.model_dump(mode="json")
    transitions.move(
        connection, run, "failed", "failed", terms.worker, failure.message, failure=stored
    )
