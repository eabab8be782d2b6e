"""Saving a search after each step, as cheaply as it can be done."""

import math
import time
from typing import TYPE_CHECKING

from procure_ray.model.result import Progress
from procure_ray.store.lease import Lease

if TYPE_CHECKING:
    from procure_ray.engine.search import Search

_BEST_SECONDS = 1.0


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
