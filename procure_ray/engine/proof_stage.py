"""Each item's optimum on its own, a few items a step.

That is the whole proof where nothing couples the items. Otherwise it gives a first bound: rules
only raise the cost, and rebates are counted as if every supplier reached its top tier.
"""

import math
import threading
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from procure_ray.buyer.costs import CostTerms
from procure_ray.buyer.initial import initial_solution
from procure_ray.buyer.proof import Proof, prove_lazily, prove_piecewise
from procure_ray.engine.clock import countdown, seconds_left
from procure_ray.engine.executor import Executor, InProcess, awaited
from procure_ray.engine.incumbent import Incumbent
from procure_ray.knapsack import KnapsackTooLarge, piecewise
from procure_ray.model.errors import TooLargeError
from procure_ray.numeric.arrays import Ints
from procure_ray.numeric.interrupts import StopCheck, never
from procure_ray.supplier.source import QuoteSource

_ITEMS_PER_STEP = 16
_STEPS = 12
"""A tender of many items takes about so many steps, since saving each is work too."""
_ITEMS_TO_WORK_AHEAD = 200
"""The steps of fewer are saved so quickly that the CPUs hardly wait."""
_TASKS_PER_CPU, _MOST_TASKS_PER_CPU, _MOST_ITEMS_PER_CPU = 4, 12, 256
_RETURN_SECONDS = 0.3
_BIDS_PER_TASK = 50_000


class _Task(NamedTuple):
    """Some items, with the offers for them."""

    items: tuple[str, ...]
    source: QuoteSource
    costs: CostTerms
    demand: Ints
    surplus: bool
    compiled: bool
    """Whether the driver has loaded the piecewise knapsack's kernel, so a worker should too."""


def _prove_each(tasks: list[_Task]) -> list[Proof]:
    return [_prove(task) for task in tasks]


def _prove(task: _Task) -> Proof:
    """Several items of price lists alone, or one item of any kind."""
    try:
        if task.surplus or task.source.listing.closed_form.any():
            if task.compiled and not piecewise.is_loaded():
                piecewise.compile_now()
            return prove_piecewise(task.source, task.costs, task.demand, task.surplus)
        return prove_lazily(task.source, task.costs, int(task.demand[0]), seconds_left())
    except KnapsackTooLarge as error:
        item = error.args[0] if error.args else 0
        raise TooLargeError(
            f"{task.items[item]!r} is too large to prove: a demand of {task.demand[item]:,} lots; "
            "give it a larger lot_size"
        ) from None


class ProofStage:
    def __init__(self, incumbent: Incumbent, executor: Executor) -> None:
        self._incumbent, market = incumbent, incumbent.market
        self.lots, self.item_bounds = initial_solution(market)
        """The optimum for proved items, and a rough split for the rest."""
        self._proved = np.zeros(len(self.item_bounds), np.bool_)
        if market.lines:
            # A later start can be cheaper, so an optimum at the first would be no bound.
            self._proved = market.items_with(market.lines.timetable.books)
        self._needs_search = market.items_with(~market.listing.closed_form)
        # Sending a price list to Ray takes the driver nearly as long as proving it does.
        self._executor = executor if self._needs_search.any() else InProcess()
        self.quotes, self._width = 0, 1
        self._ahead: dict[int, tuple[list[Ints], Future[list[Proof]]]] = {}
        """The batches of later steps that are under way, by their first item."""
        # While one thread waits for a step's tasks, the other has the next step's ready to send.
        self._senders, self._closed = ThreadPoolExecutor(2, "proof"), threading.Event()

    def close(self) -> None:
        """Stop whatever is being proved ahead."""
        self._closed.set()
        self._senders.shutdown(cancel_futures=True)
        self._ahead.clear()

    def state(self) -> dict[str, Any]:
        return {"lots": self.lots, "bounds": self.item_bounds, "proved": self._proved}

    def restore(self, state: dict[str, Any]) -> None:
        self.lots, self.item_bounds, self._proved = state["lots"], state["bounds"], state["proved"]

    @property
    def completed(self) -> float:
        return float(self._proved.mean()) if len(self._proved) else 1.0

    @property
    def bound(self) -> float:
        market, policy = self._incumbent.market, self._incumbent.policy
        penalty = market.instance.buyer.cost_weight * policy.unavoidable_penalty
        return math.fsum(self.item_bounds.tolist()) - market.most_lump_sums + penalty

    def work_ahead(self, should_stop: StopCheck) -> None:
        """Begin the tasks of all later steps, so that the CPUs do not wait while each is saved."""
        left = np.flatnonzero(~self._proved)
        worthwhile = len(left) >= _ITEMS_TO_WORK_AHEAD and self._needs_search[left].all()
        if self._ahead or not worthwhile or isinstance(self._executor, InProcess):
            return
        if self._incumbent.best is None:
            self._incumbent.appraise(self.lots)  # Or else the next step would queue for quotes.
        self._width = self._executor.width
        size, closed = self._items_per_step(), self._closed.is_set
        for at in range(0, len(left), size):
            batches = list(left[at : at + size, None])
            proofs = self._senders.submit(self._proofs, batches, lambda: closed() or should_stop())
            self._ahead[int(left[at])] = batches, proofs

    def step(self, seconds: float) -> None:
        """`seconds` are what is left of the time limit."""
        incumbent, market = self._incumbent, self._incumbent.market
        if self._ahead and (begun := self._ahead.pop(int(self._proved.argmin()), None)):
            batches, proofs = begun[0], awaited(begun[1])
        else:
            # Tasks end a little early and return what they have, which a stop would throw away.
            with countdown(seconds - _RETURN_SECONDS if seconds > 2 * _RETURN_SECONDS else seconds):
                proofs = self._proofs(batches := self._next_batches(), never)
        lots, bounds, proved = self.lots.copy(), self.item_bounds.copy(), self._proved.copy()
        for items, proof in zip(batches, proofs, strict=True):
            offers = market.offers_of_all(items)
            bounds[items] = np.maximum(bounds[items], proof.bounds)
            self.quotes += proof.quotes_computed
            if proof.lots is not None:
                lots[offers], proved[items] = proof.lots, proof.proved
                if proof.winning_quotes is not None:
                    winners = offers[proof.lots > 0]
                    incumbent.book.keep(winners, lots[winners], proof.winning_quotes)
        self.lots, self.item_bounds, self._proved = lots, bounds, proved
        incumbent.raise_bound(self.bound)
        rest = lots if incumbent.best is None else incumbent.best
        incumbent.update(np.where(proved[market.item_of], lots, rest))

    def _next_batches(self) -> list[Ints]:
        """The items of each task: many of price lists alone, or one that takes a search."""
        self._width = self._executor.width
        count = _TASKS_PER_CPU * self._width
        if len(listed := np.flatnonzero(~self._proved & ~self._needs_search)):
            bids = np.cumsum(np.diff(self._incumbent.market.item_starts)[listed])
            return np.split(listed, np.flatnonzero(np.diff(bids // _BIDS_PER_TASK)) + 1)[:count]
        return list(np.flatnonzero(~self._proved)[: self._items_per_step(), None])

    def _items_per_step(self) -> int:
        share = min(len(self._proved) // _STEPS, _MOST_ITEMS_PER_CPU * self._width)
        return max(_ITEMS_PER_STEP, _TASKS_PER_CPU * self._width, share)

    def _proofs(self, batches: list[Ints], should_stop: StopCheck) -> list[Proof]:
        work = [self._task(items) for items in batches]
        size = math.ceil(len(work) / (_MOST_TASKS_PER_CPU * self._width)) or 1
        groups = [work[at : at + size] for at in range(0, len(work), size)]
        return list(chain.from_iterable(self._executor.map(_prove_each, groups, should_stop)))

    def _task(self, items: Ints) -> _Task:
        market = self._incumbent.market
        offers = market.offers_of_all(items)
        names = tuple(market.items[i].id for i in items.tolist())
        source, costs = market.source.take(offers), market.least_costs.take(offers)
        surplus, compiled = market.instance.buyer.allow_surplus, piecewise.is_loaded()
        return _Task(names, source, costs, market.demand[items], surplus, compiled)
