"""The queue: handing runs to workers under leases, in database time."""

from datetime import timedelta

from sqlalchemy import Connection, exists, extract, func, insert, select

from procure_ray import __version__
from procure_ray.schemas.records import FINISHED, QueueFigures
from procure_ray.schemas.requests import RunRequest
from procure_ray.store import lookup, schema, submission, transitions
from procure_ray.store.errors import ConflictError
from procure_ray.store.lease import Lease, Terms, count_failure
from procure_ray.store.scope import Part
from procure_ray.store.tables import attempts, checkpoints, runs
from procure_ray.store.transitions import NOW, STATE, LockedRun, last_attempt

_QUEUED = runs.c.status == "queued"
_DUE = _QUEUED & (runs.c.available_at <= func.now())
_RUNNING = runs.c.status == "running"
_EXPIRED = _RUNNING & (runs.c.lease_expires_at < func.now())
_UNLOCKED = STATE.with_for_update(key_share=True, skip_locked=True)
# Not `_DUE`: its time is the transaction's start, before runs with expired leases rejoined.
_READY = _QUEUED & (runs.c.available_at <= NOW)
_NEXT = _UNLOCKED.where(_READY).order_by(runs.c.priority.desc(), runs.c.number).limit(1)

_WAITING = select(runs.c.project).where(_READY).distinct().subquery()
_ITS = runs.c.project == _WAITING.c.project
_TURNS = select(_WAITING.c.project).order_by(
    select(func.count()).where(_ITS, _RUNNING).scalar_subquery(),
    select(func.max(runs.c.claimed_at)).where(_ITS).scalar_subquery().nulls_first(),
    _WAITING.c.project,
)


class Queue(Part):
    def claim(self, terms: Terms) -> Lease | None:
        """Take the next run, if any is due. Runs whose lease has expired rejoin the queue first.

        Projects take turns: the one with the fewest running runs goes first, and among equals the
        one that has waited longest since its last turn. Priority orders the runs of one project.
        """
        with self._database.connect() as connection:
            # An idle worker asks several times a second, so this answer takes one statement.
            if not connection.scalar(select(exists().where(_DUE | _EXPIRED))):
                return None
        # A later release may have migrated the database since this worker started.
        schema.check(self._database)
        with self._database.transaction(terms.lease_seconds) as connection:
            for abandoned in connection.execute(_UNLOCKED.where(_EXPIRED)).all():
                cause = _silence(connection, abandoned)
                count_failure(connection, abandoned, terms, "lease_expired", cause, wait=0)
            for project in connection.scalars(_TURNS).all():
                if self._quotas.may_start(connection, project) and (
                    run := connection.execute(_NEXT.where(runs.c.project == project)).first()
                ):
                    return self._start(connection, run, terms)
            return None

    def submit_and_claim(self, request: RunRequest, submitter: str, terms: Terms) -> Lease:
        """Record a run for the caller to solve. No other worker ever sees it queued."""
        resolved = submission.resolve(self._database, [request])
        with self._database.transaction() as connection:
            submission.hold_off_erasure(connection, resolved)
            (run_id,) = submission.enqueue(connection, resolved, submitter, self._quotas)
            return self._start(connection, transitions.locked(connection, run_id), terms)

    def claim_run(
        self, run_id: str, actor: str, terms: Terms, *, dead_attempt: int | None = None
    ) -> Lease | None:
        """Take one unfinished run, paused or not; None while another worker's lease holds.

        `dead_attempt` is one whose worker is known to be gone, so its lease need not run out.
        """
        with self._database.transaction(terms.lease_seconds) as connection:
            run = transitions.locked(connection, run_id)
            if run.status in FINISHED:
                raise ConflictError(f"run {run.id} has ended ({run.status}) and cannot be resumed")
            if run.status == "running":
                expired = connection.scalar(select(_EXPIRED).where(runs.c.id == run.id))
                if not expired and run.attempt != dead_attempt:
                    return None
                cause = _silence(connection, run)
                run = transitions.move(connection, run, "queued", "lease_expired", actor, cause)
            elif run.status == "paused":
                run = transitions.move(connection, run, "queued", "resumed", actor)
            return self._start(connection, run, terms)

    def release_dead(self, worker: str, cause: str, terms: Terms) -> None:
        """End the lease of a worker that is known to be dead, without waiting for it to expire."""
        its_attempt = exists().where(
            attempts.c.run_id == runs.c.id,
            attempts.c.attempt == runs.c.attempt,
            attempts.c.worker == worker,
        )
        with self._database.transaction(terms.lease_seconds) as connection:
            for run in connection.execute(_UNLOCKED.where(_RUNNING, its_attempt)).all():
                count_failure(connection, run, terms, "lease_expired", cause, wait=0)

    def figures(self) -> QueueFigures:
        waiting_since = func.min(runs.c.available_at).filter(_DUE)
        statuses = ("queued", "running", "paused")
        query = select(
            *(func.count().filter(runs.c.status == status).label(status) for status in statuses),
            func.coalesce(extract("epoch", func.now() - waiting_since), 0).label(
                "oldest_queued_seconds"
            ),
            func.count().filter(_EXPIRED).label("expired_leases"),
        ).where(runs.c.status.in_(statuses))
        return lookup.every(self._database, QueueFigures, query)[0]

    def _start(self, connection: Connection, run: LockedRun, terms: Terms) -> Lease:
        last_outcome = connection.scalar(select(attempts.c.outcome).where(*last_attempt(run)))
        run = transitions.move(
            connection,
            run,
            "running",
            "started",
            terms.worker,
            attempt=run.attempt + 1,
            lease_expires_at=NOW + timedelta(seconds=terms.lease_seconds),
            claimed_at=NOW,
            started_at=func.coalesce(runs.c.started_at, NOW),
        )
        saved = select(checkpoints.c.iteration).where(checkpoints.c.run_id == run.id)
        connection.execute(
            insert(attempts).values(
                run_id=run.id,
                attempt=run.attempt,
                worker=terms.worker,
                software_version=__version__,
                resumed_from=saved.scalar_subquery(),
            )
        )
        return Lease(self._database, terms, run.id, run.attempt, last_outcome == "lease_expired")


def _silence(connection: Connection, run: LockedRun) -> str:
    holder = connection.scalar(select(attempts.c.worker).where(*last_attempt(run)))
    return (
        f"worker {holder} stopped renewing its lease: "
        "it was killed, ran out of memory, froze or lost the database"
    )
