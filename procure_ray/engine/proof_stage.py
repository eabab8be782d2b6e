"""The proof without rules: each item's optimum as a task of its own, a few items a step."""

import math
from typing import Any

import numpy as np

from procure_ray.buyer.opening import opening
from procure_ray.engine import tasks
from procure_ray.engine.executor import Executor, StopCheck
from procure_ray.engine.standing import Standing

_ITEMS_PER_STEP = 16
_ITEMS_PER_CPU = 4


class ProofStage:
    def __init__(self, standing: Standing, executor: Executor) -> None:
        self._standing, self._executor = standing, executor
        self.lots, self.item_bounds = opening(standing.market)
        """The optimum for proved items, and a rough split for the rest."""
        self._proved = np.zeros(len(self.item_bounds), np.bool_)
        self.quotes = 0

    def state(self) -> dict[str, Any]:
        return {"lots": self.lots, "bounds": self.item_bounds, "proved": self._proved}

    def restore(self, state: dict[str, Any]) -> None:
        self.lots, self.item_bounds, self._proved = state["lots"], state["bounds"], state["proved"]

    @property
    def completed(self) -> float:
        return float(self._proved.mean()) if len(self._proved) else 1.0

    @property
    def bound(self) -> float:
        return math.fsum(self.item_bounds.tolist())

    def step(self, deadline: float, should_stop: StopCheck) -> None:
        standing, market = self._standing, self._standing.market
        size = max(_ITEMS_PER_STEP, _ITEMS_PER_CPU * self._executor.width)
        items = np.flatnonzero(~self._proved)[:size].tolist()
        proofs = self._executor.map(
            tasks.prove, [self._task(item, deadline) for item in items], should_stop
        )
        lots, bounds, proved = self.lots.copy(), self.item_bounds.copy(), self._proved.copy()
        for item, proof in zip(items, proofs, strict=True):
            bounds[item] = max(bounds[item], proof.bound)
            self.quotes += proof.quotes
            if proof.lots is not None:
                lots[market.offers_of(item)], proved[item] = proof.lots, True
        self.lots, self.item_bounds, self._proved = lots, bounds, proved
        standing.raise_bound(self.bound)
        rest = lots if standing.best is None else standing.best
        standing.offer(np.where(proved[market.item_of], lots, rest))

    def _task(self, item: int, deadline: float) -> tasks.ProofTask:
        market = self._standing.market
        offers = market.offers_of(item)
        suppliers = tuple(market.offers[offer].supplier for offer in offers.tolist())
        panel, demand = market.panel.take(offers), int(market.demand[item])
        return tasks.ProofTask(market.items[item].id, suppliers, panel, demand, deadline)
