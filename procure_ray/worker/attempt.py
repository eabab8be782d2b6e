"""One attempt at one run: step, save, and again, until it ends or must stop."""

import logging
import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import TYPE_CHECKING, TypeVar

from procure_ray.engine.executor import Executor, Interrupted, StopCheck
from procure_ray.engine.ray import RayUnavailable
from procure_ray.logs import masked
from procure_ray.model.errors import ProcureError
from procure_ray.model.explanation import Question
from procure_ray.model.instance import Instance
from procure_ray.model.result import Progress, Result
from procure_ray.numeric.interrupts import stoppable
from procure_ray.schemas.records import Failure
from procure_ray.store.errors import DatabaseUnavailable, LeaseLost
from procure_ray.store.job import Job
from procure_ray.store.lease import Lease
from procure_ray.worker.metrics import WorkerMetrics

if TYPE_CHECKING:
    from procure_ray.engine.search import Search

logger = logging.getLogger(__name__)

_Answer = TypeVar("_Answer")
_RETRY_SECONDS = 0.25
_TRIES_WITHOUT_OUTAGE = 5
_LONGEST_CAUSE = 1_000
_BEST_SECONDS = 1.0
_BEATS_PER_LEASE = 4
_LONGEST_INTERVAL = 0.5
"""A beat is also how a worker hears of a pause or cancellation in the middle of a step."""


class AttemptRunner:
    """The caller keeps the lease alive meanwhile; `should_stop` includes its loss."""

    def __init__(
        self,
        lease: Lease,
        should_stop: StopCheck,
        metrics: WorkerMetrics,
        on_progress: Callable[[Progress], None] = lambda progress: None,
    ) -> None:
        self._lease = lease
        self._should_stop = should_stop
        self._metrics = metrics
        self._on_progress = on_progress

    def solve(
        self, executor: Executor, instance: Instance | None = None, begun: "Search | None" = None
    ) -> Result:
        """Solve the run from its checkpoint, and record its result or its `ProcureError`.

        After `Interrupted` or a passing fault the run is still held, for the caller to let go of.
        A caller that has the run's `instance` spares the time to parse it again, and one that
        has `begun` a new run's search spares that too.
        """
        with self._recording_failure():
            job = self.patiently(self._lease.job)
            if begun and begun.options != job.options:  # The project's limits have changed them.
                begun.close()
                begun = None
            return self._step_through(begun or self._search(job, executor, instance))

    def carry_out(self, executor: Executor) -> None:
        """As `solve`, for any job in the queue: a run, or a question about a run's award."""
        with self._recording_failure():
            job = self.patiently(self._lease.job)
            if job.question is None:
                self._step_through(self._search(job, executor, None))
            else:
                self._explain(job, job.question, executor)

    def patiently(self, call: Callable[[], _Answer]) -> _Answer:
        """Sit out a database outage, so that the step in memory is not lost.

        A call that keeps failing while the lease can be renewed is no outage: it may always pass
        `statement_timeout`, say. That raises `DatabaseUnavailable`, and counts as a fault.
        """
        complaint, failures = None, 0
        while True:
            try:
                return call()
            except DatabaseUnavailable as error:
                if complaint != (complaint := str(error)):
                    logger.warning("%s; waiting", error, extra={"run_id": self._lease.run_id})
                is_outage = error.kind in ("read_only", "disk_full") or not self._can_renew()
                failures = 0 if is_outage else failures + 1
                if failures == _TRIES_WITHOUT_OUTAGE:
                    message = f"{error} ({failures} times in a row, though other writes succeed)"
                    raise DatabaseUnavailable(message, error.kind) from None
            if self._should_stop():
                raise Interrupted
            time.sleep(_RETRY_SECONDS)

    def _can_renew(self) -> bool:
        try:
            self._lease.renew()
        except DatabaseUnavailable:
            return False
        return True

    @contextmanager
    def _recording_failure(self) -> Iterator[None]:
        try:
            yield
        except ProcureError as error:
            self.patiently(partial(self._lease.fail, Failure.of(error)))
            raise

    def _search(self, job: Job, executor: Executor, instance: Instance | None) -> "Search":
        from procure_ray.engine.search import Search

        instance = instance or self.patiently(job.load_instance)
        with stoppable(self._should_stop):
            return Search(
                instance,
                job.options,
                executor,
                overrides=job.overrides,
                warm_start=job.warm_start,
                baseline=job.baseline,
                checkpoint=job.checkpoint,
            )

    def _explain(self, job: Job, question: Question, executor: Executor) -> None:
        """A question has no checkpoint: the next attempt starts it again."""
        from procure_ray.engine.explain import answer

        instance = self.patiently(job.load_instance)
        with stoppable(self._should_stop):
            explanation = answer(instance, question, executor, result=job.result)
        self.patiently(partial(self._lease.answer, explanation))

    def _step_through(self, search: "Search") -> Result:
        saver, progress = Saver(self._lease, search), None
        try:
            while not search.finished:
                if self._should_stop():
                    raise Interrupted
                with self._metrics.step_seconds.time(), stoppable(self._should_stop):
                    search.work_ahead(self._should_stop)
                    progress = search.step(self._should_stop)
                if not search.finished:
                    with self._metrics.checkpoint_seconds.time():
                        self.patiently(partial(saver.save, progress))
                    self._report(progress)
        except (Interrupted, KeyboardInterrupt, RayUnavailable):
            with suppress(DatabaseUnavailable, LeaseLost):
                saver.catch_up()
            raise
        finally:
            search.close()
        with stoppable(self._should_stop):
            result = search.run()
        self.patiently(partial(self._lease.succeed, result, progress))
        if progress is not None:
            self._report(progress)
        return result

    def _report(self, progress: Progress) -> None:
        self._metrics.iterations.inc()
        self._metrics.quotes.inc(progress.quotes)
        logger.debug("step saved", extra={"run_id": self._lease.run_id, **dict(progress)})
        self._on_progress(progress)


def cause_of(error: BaseException) -> str:
    """A passing fault in words that are safe to store and to show."""
    is_plain = isinstance(error, RayUnavailable | DatabaseUnavailable)
    text = str(error) if is_plain else f"{type(error).__name__}: {error}"
    printable = "".join(letter if letter.isprintable() else " " for letter in masked(text))
    return printable[:_LONGEST_CAUSE].strip(": ")


class Saver:
    """The state is saved at every step, but the best award only when it has changed.

    Spelling out an award's plans takes longer than the rest of a checkpoint, and a swarm finds a
    better one at almost every step. So a swarm's is stored once a second, and whenever the run is
    about to stop. Other stages may take long over their next step, so theirs is stored at once.
    """

    def __init__(self, lease: Lease, search: "Search") -> None:
        self._lease = lease
        self._search = search
        self._stored: tuple[float | None, float] | None = None
        self._due = -math.inf
        self._wanted = self._lags = False

    def save(self, progress: Progress) -> None:
        standing = progress.objective, progress.lower_bound
        ends_stage = progress.completed == 1
        changed = progress.objective is not None and (standing != self._stored or ends_stage)
        can_wait = progress.stage == "swarm" and not (ends_stage or self._wanted)
        self._lags = changed and can_wait and time.monotonic() < self._due
        best = self._best() if changed and not self._lags else None
        state = self._search.checkpoint()
        self._wanted = self._lease.save(progress, state, best, best_lags=self._lags)
        if best is not None:
            self._stored, self._due = standing, time.monotonic() + _BEST_SECONDS

    def catch_up(self) -> None:
        """Store the best award if it lags."""
        if self._lags and (best := self._best()) is not None:
            self._lease.save_best(best)

    def _best(self) -> bytes | None:
        result = self._search.result()
        return None if result is None else result.model_dump_json().encode()


@contextmanager
def heartbeat(lease: Lease) -> Iterator[threading.Event]:
    """Renew the lease until the block ends. The event is set if the lease is lost."""
    done, lost = threading.Event(), threading.Event()
    interval = min(lease.terms.lease_seconds / _BEATS_PER_LEASE, _LONGEST_INTERVAL)

    def beat() -> None:
        while not done.wait(interval):
            try:
                lease.renew()
            except LeaseLost:
                lost.set()
                return
            except DatabaseUnavailable as error:
                logger.debug("%s", error, extra={"run_id": lease.run_id})
            except Exception:
                logger.exception("could not renew the lease", extra={"run_id": lease.run_id})

    thread = threading.Thread(target=beat, name="heartbeat", daemon=True)
    thread.start()
    try:
        yield lost
    finally:
        done.set()
        thread.join(interval)
