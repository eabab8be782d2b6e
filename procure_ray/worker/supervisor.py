"""The worker of `procure serve`: a child process, replaced whenever it dies or freezes."""

import json
import logging
import os
import select
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import IO

from prometheus_client import REGISTRY, Metric
from prometheus_client.parser import text_string_to_metric_families
from prometheus_client.registry import Collector

from procure_ray.engine.executor import StopCheck
from procure_ray.settings import Settings
from procure_ray.store import Store
from procure_ray.store.errors import DatabaseUnavailable
from procure_ray.worker.identity import own_terms, worker_name
from procure_ray.worker.process import GRACE_SECONDS

logger = logging.getLogger(__name__)

_POLL_SECONDS = 0.1
_SHORTEST_SILENCE = 60.0
_LONGEST_WAIT = 30.0


class _Supervisor(Collector):
    def __init__(self, store: Store, settings: Settings, should_stop: StopCheck) -> None:
        self._store = store
        self._terms = own_terms(settings)
        self._should_stop = should_stop
        self._metrics = ""

    def collect(self) -> Iterable[Metric]:
        return text_string_to_metric_families(self._metrics)

    def run(self) -> None:
        wait = 0.5
        while not self._should_stop():
            started = time.monotonic()
            try:
                self._run_one()
            except OSError:
                logger.exception("could not start a worker")
            # One that cannot even start is not tried again and again at full speed.
            wait = (
                0.5 if time.monotonic() - started > _LONGEST_WAIT else min(2 * wait, _LONGEST_WAIT)
            )
            due = time.monotonic() + wait
            while time.monotonic() < due and not self._should_stop():
                time.sleep(_POLL_SECONDS)

    def _run_one(self) -> None:
        ours, theirs = os.pipe()
        with os.fdopen(ours, "rb", buffering=0) as reports:
            command = [sys.executable, "-P", "-m", "procure_ray", "worker", f"--report-to={theirs}"]
            try:
                child = subprocess.Popen(command, stdin=subprocess.DEVNULL, pass_fds=[theirs])
            finally:
                os.close(theirs)
            froze = self._follow(reports)
            child.send_signal(signal.SIGKILL if froze else signal.SIGTERM)
            with suppress(subprocess.TimeoutExpired):
                child.wait(GRACE_SECONDS + 5)
            child.kill()
            code = child.wait()
        self._metrics = ""
        if code != 0 and not self._should_stop():
            self._release(worker_name(child.pid), "stopped answering" if froze else _fate(code))

    def _follow(self, reports: IO[bytes]) -> bool:
        """Read reports until they end or it is time to stop. True if the worker fell silent."""
        patience = max(2 * self._terms.lease_seconds, _SHORTEST_SILENCE)
        # Counted in polls, so that time spent suspended is not held against the worker.
        silent_polls, rest = 0, b""
        while not self._should_stop():
            if select.select([reports], [], [], _POLL_SECONDS)[0]:
                if not (chunk := reports.read(2**16)):
                    break
                *lines, rest = (rest + chunk).split(b"\n")
                self._metrics = json.loads(lines[-1]) if lines else self._metrics
                silent_polls = 0
            elif (silent_polls := silent_polls + 1) * _POLL_SECONDS > patience:
                return True
        return False

    def _release(self, worker: str, fate: str) -> None:
        """Its run need not wait for the lease to expire, and its history gets the exact cause."""
        cause = f"worker {worker} {fate}"
        logger.error("%s; starting another", cause)
        with suppress(DatabaseUnavailable):
            self._store.queue.release_dead(worker, cause, self._terms)


def _fate(code: int) -> str:
    if code > 0:
        return f"exited with code {code}"
    hint = ", as happens when memory runs out" if code == -signal.SIGKILL else ""
    return f"was ended by signal {-code} ({signal.strsignal(-code)}){hint}"


@contextmanager
def supervised_worker(store: Store, settings: Settings, should_stop: StopCheck) -> Iterator[None]:
    """Keep one worker going, with its metrics in the default registry, until told to stop."""
    done = threading.Event()
    supervisor = _Supervisor(store, settings, lambda: done.is_set() or should_stop())
    REGISTRY.register(supervisor)
    thread = threading.Thread(target=supervisor.run, name="supervisor")
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()
        REGISTRY.unregister(supervisor)
