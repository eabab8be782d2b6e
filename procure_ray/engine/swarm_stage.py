"""The swarm, one iteration a step, with its quotes from the executor."""

from typing import Any

import numpy as np

from procure_ray.buyer.lines.booking import earliest_starts, list_scheduled
from procure_ray.buyer.swarm.particles import Request, Swarm, SwarmState
from procure_ray.engine.executor import Executor
from procure_ray.engine.incumbent import Incumbent
from procure_ray.engine.quotes import book_for
from procure_ray.model.options import Options
from procure_ray.numeric.arrays import Floats, Ints
from procure_ray.supplier.orders import order_of

_NO_LINE = 1e3
"""Multiplies the cost of a request for which no line is free in time."""


class SwarmStage:
    def __init__(self, incumbent: Incumbent, options: Options, executor: Executor) -> None:
        self._incumbent, self._iterations = incumbent, options.iterations
        self._swarm = Swarm(incumbent.market, incumbent.policy, options)
        self.book = incumbent.book
        if incumbent.market.source.inexact(options) is not incumbent.market.source:
            # Inexact quotes only steer. What is reported is priced by the incumbent's exact book.
            self.book = book_for(incumbent.market, executor, options)
        self._state: SwarmState | None = None
        self._done = 0
        self.objective: float | None = None

    def state(self) -> dict[str, Any]:
        swarm = None if self._state is None else self._state._asdict()
        return {"swarm": swarm, "done": self._done, "objective": self.objective}

    def restore(self, state: dict[str, Any]) -> None:
        self._state = None if state["swarm"] is None else SwarmState(**state["swarm"])
        self._done, self.objective = state["done"], state["objective"]

    @property
    def completed(self) -> float:
        return self._done / (self._iterations + 1)

    def end_early(self) -> None:
        self._done, self._state = self._iterations + 1, None

    def step(self, fallback: Ints, warm_start: Ints | None) -> None:
        swarm, first = self._swarm, self._state is None
        request = (
            swarm.start(fallback, warm_start) if self._state is None else swarm.ask(self._state)
        )
        state = swarm.tell(request, *self._priced(request))
        if first or not np.array_equal(state.best, request.moved.best):
            reached = self._incumbent.update(self._booked(state))
            if reached is not None and (self.objective is None or reached < self.objective):
                self.objective = reached
        self._done += 1
        self._state = state if self.completed < 1 else None

    def _priced(self, request: Request) -> tuple[Floats, Floats]:
        """Each request's cost and spend. It starts once the swarm's best leaves it a line."""
        market, offers, lots = self._incumbent.market, request.offers, request.lots
        starts = np.ones_like(lots)
        if market.lines:
            starts = earliest_starts(
                market.lines.timetable, self._booked(request.moved), offers, lots
            )
        quotes = self.book.lookup(offers, order_of(lots, np.maximum(starts, 1)))
        return market.costs.cost(offers, lots, quotes) * np.where(starts, 1, _NO_LINE), quotes.spend

    def _booked(self, state: SwarmState) -> Ints:
        lines, lots = self._incumbent.market.lines, state.best.astype(np.int64)
        return list_scheduled(lines.timetable, lots) if lines else lots
