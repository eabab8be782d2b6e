"""A price to win where items are tied together, by solving the whole tender several times.

It is a fractional program: over the awards x that give the supplier some of the item, minimise
(objective(x) - optimum) / spend(x). Dinkelbach's method solves it by pricing the tender at the best
cut so far, and taking the cut at which the award found would just win. A few solves are enough,
where bisection would need twenty.

Where a larger cut can lose a rebate or break a rule on spend, that iteration runs inside a branch
and bound on ranges of the cut, the lowest range first. `thresholds` gives the bounds.

On the method, see Bitran and Magnanti, "Duality and Sensitivity Analysis for Fractional Programs"
(MIT working paper OR 042-75, 1975).
"""

import math
import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from procure_ray.engine.executor import InProcess
from procure_ray.engine.explain.solves import allocations, exact, optimum
from procure_ray.engine.explain.thresholds import Contest, Relaxed
from procure_ray.model.change.overrides import Overrides, PriceChange
from procure_ray.model.errors import InfeasibleError, OutOfTimeError
from procure_ray.model.explanation import Precision
from procure_ray.model.instance import Instance
from procure_ray.model.pack.allocation import Allocation
from procure_ray.reports.winning import Notation, RoundTarget
from procure_ray.supplier.source import QuoteSource

_RESOLUTION = 1e-6
"""No cut smaller than the one reported by more than this wins."""
_FREE_STEPS = 4
"""Dinkelbach steps before a range is also split. Under a cap on spend they can be tiny."""
_MOST_RANGES = 200
_MOST_RANGES_WITH_SHARES = 40
"""Where a cut both helps and hurts shares of spend, the bounds are weak and may never close."""


class Cut(NamedTuple):
    share: float | None
    status: Precision
    winning_bid: float | None = None
    """A price in the bid's notation that wins; None if it can only tie."""
    round_cut_wins: bool = True


class CutTask(NamedTuple):
    tender: Instance
    supplier: str
    item: str
    offers: QuoteSource
    """The supplier's offers for the item, at their full prices."""
    objective: float
    optimal: bool
    time_limit: float | None
    start: Sequence[Allocation]
    """The award, from which each solve starts."""
    unit_price: float
    notation: Notation


def least_cut(task: CutTask) -> Cut:
    """The least share off the supplier's prices for the item at which it wins some of it.

    Rounding a price down is safe unless a lower price can lose. Where it can, or where it moves a
    share of spend, the tender is solved at the rounded price, with more decimals until it wins,
    and at the price that a letter would tell.
    """
    search = _CutSearch(task)
    contest, lowest_open = search.contest, search.run()
    if lowest_open is None:
        # Against an award that is not proved the cheapest, winning looks easier than it is.
        cut = Cut(search.best, "exact" if task.optimal or search.best is None else "at_least")
    elif task.optimal and search.best is not None:
        cut = Cut(search.best, "at_most")
    else:
        cut = Cut(None if contest.moves_shares else lowest_open, "at_least")
    if cut.share is None:
        return cut
    # A cut that is only a lower bound promises no win, so there is nothing to confirm.
    is_safe = (contest.monotone or cut.status == "at_least") and not contest.moves_shares
    prices = dict.fromkeys(task.notation.below(task.unit_price, cut.share))
    bid = next((price for price in prices if is_safe or _wins(task, price)), None)
    told = RoundTarget.of(task.unit_price / task.notation.rate, cut.share).price
    is_sound = is_safe or bid in (None, told) or _wins(task, told)
    return cut._replace(winning_bid=bid, round_cut_wins=is_sound)


def _wins(task: CutTask, price: float) -> bool:
    factor = price * task.notation.rate / task.unit_price
    rebid = Overrides(prices=(PriceChange(supplier=task.supplier, item=task.item, factor=factor),))
    options, rough = exact(task.time_limit), not task.optimal
    try:
        found = optimum(task.tender, InProcess(), options, rebid, start=task.start, rough=rough)
    except (InfeasibleError, OutOfTimeError):
        return False
    assert found is not None
    return any((a.supplier, a.item) == (task.supplier, task.item) for a in found.awards)


class _CutSearch:
    def __init__(self, task: CutTask) -> None:
        self.best: float | None = None
        self._task = task
        self.contest = Contest(task.tender, task.supplier, task.item)
        self._most_spend = 0.0 if self.contest.monotone else _most_spend(task)
        self._deadline = time.monotonic() + (task.time_limit or math.inf)
        self._ceiling = task.objective + 1e-12 * abs(task.objective)
        self._start = task.start
        self._tried: set[float] = set()
        """The cuts at which the tender itself has been solved."""

    def run(self) -> float | None:
        """Lower `best` to the least cut. If that ends early, returns the lowest cut left open."""
        ranges, steps, margin = [(0.0, 1.0)], 0, _RESOLUTION
        is_weak = self.contest.moves_shares and not self.contest.monotone
        for _ in range(_MOST_RANGES_WITH_SHARES if is_weak else _MOST_RANGES):
            before = self.best
            top = 1.0 if before is None else before - margin
            while ranges and ranges[-1][0] > top:
                ranges.pop()
            if not ranges:
                return None
            low, high = ranges.pop()
            high = min(high, top)
            try:
                if not self._may_win(low, high):
                    continue
            except OutOfTimeError:
                return low
            if self.best != before:
                steps, middle = steps + 1, (low + high) / 2
                ranges += [(low, high)] if steps < _FREE_STEPS else [(middle, high), (low, middle)]
            elif self.contest.monotone and self.best is not None:
                # The award that set `best` came back, by the solver's tolerance.
                margin *= 4
                ranges.append((low, high))
            elif high - low > _RESOLUTION:
                # Bounds are weakest next to a cut that wins, or to 1. Halves would creep up to it.
                middle = high - (high - low) / (8 if high == top else 2)
                ranges += [(middle, high), (low, middle)]
        return ranges[-1][0] if ranges else None

    def _may_win(self, low: float, high: float) -> bool:
        """False if no cut in the range wins. An award found on the way may lower `best`."""
        before = self.best
        for relaxed in self.contest.relaxations(low, high, self._most_spend):
            if not self._is_within_reach(relaxed):
                return False
            if self.best != before:
                return True
        # A relaxation's award may keep the true rules at no cut. One of the tender itself does.
        if not self.contest.monotone and high not in self._tried:
            self._tried.add(high)
            self._is_within_reach(next(self.contest.relaxations(high, high, 0.0)))
        return True

    def _is_within_reach(self, relaxed: Relaxed) -> bool:
        """Whether its optimum is no more than the award's objective."""
        left = self._deadline - time.monotonic()
        if left <= 0:
            raise OutOfTimeError
        try:
            found = optimum(
                relaxed.tender,
                InProcess(),
                exact(None if left == math.inf else left),
                start=self._start,
                ceiling=self._ceiling,
                rough=not self._task.optimal,
            )
        except InfeasibleError:
            return False
        if found is None:
            return False
        self._start = allocations(found)
        cut = self.contest.least_cut(relaxed, found, self._task.objective)
        if cut is not None and (self.best is None or cut < self.best):
            self.best = cut
        if found.objective > self._ceiling and not found.optimal:
            raise OutOfTimeError
        return found.objective <= self._ceiling


def _most_spend(task: CutTask) -> float:
    """The most that the supplier can be paid for the item. A later start may raise it."""
    if task.tender.supplier(task.supplier).lines:
        return math.inf
    most = np.zeros(len(task.offers.listing.item))
    segments = task.offers.segments(np.arange(len(most)))
    for ends in (segments.low, segments.high):
        np.maximum.at(most, segments.offer, segments.at(np.arange(len(ends)), ends).spend)
    return float(most.sum())
