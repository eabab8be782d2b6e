"""The best solution and the best bound so far, which every stage reads and improves."""

from typing import Any, NamedTuple

import numpy as np

from procure_ray.buyer.market import Market, Totals
from procure_ray.buyer.rules.groups import Policy
from procure_ray.engine.quotes import QuoteBook
from procure_ray.model.result import relative_gap
from procure_ray.numeric.arrays import Flags, Floats, Ints


class Appraisal(NamedTuple):
    """A solution at the suppliers' true prices."""

    totals: Totals
    spend: Floats
    """By offer."""
    broken: Flags
    outside: Flags
    """With `broken`, by group of the policy. A soft group can be outside, but is never broken."""


class Incumbent:
    def __init__(self, market: Market, policy: Policy, book: QuoteBook) -> None:
        self.market, self.policy, self.book = market, policy, book
        self.best: Ints | None = None
        self.objective: float | None = None
        self.bound = 0.0 - market.most_lump_sums

    def state(self) -> dict[str, Any]:
        return {"best": self.best, "objective": self.objective, "bound": self.bound}

    def restore(self, state: dict[str, Any]) -> None:
        self.best, self.objective, self.bound = state["best"], state["objective"], state["bound"]

    def appraise(self, lots: Ints) -> Appraisal:
        winners = np.flatnonzero(lots)
        quotes = self.book.lookup(winners, lots[winners])
        spend = self.market.spend_by_offer(lots, quotes)
        standing = self.policy.standing(lots, spend)
        totals = self.market.totals(lots, quotes, standing.penalty)
        return Appraisal(totals, spend, standing.broken, standing.outside)

    def without_rules(self, lots: Ints) -> Totals:
        """What a solution costs with the rules lifted, and so with no penalty."""
        winners = np.flatnonzero(lots)
        return self.market.totals(lots, self.book.lookup(winners, lots[winners]))

    def update(self, lots: Ints) -> float | None:
        """Keep a solution unless a cheaper one is known. Returns its objective if it is allowed."""
        appraisal = self.appraise(lots)
        if appraisal.broken.any():
            return None
        if self.objective is None or appraisal.totals.objective <= self.objective:
            self.best, self.objective = lots, appraisal.totals.objective
        return appraisal.totals.objective

    def raise_bound(self, bound: float) -> None:
        self.bound = max(self.bound, bound)

    @property
    def lower_bound(self) -> float:
        """The objective itself where the two are the same sum, added up in another order."""
        if self.objective is None:
            return self.bound
        rounding = 1e-13 * (abs(self.objective) + self.market.most_lump_sums)
        return self.objective if self.bound >= self.objective - rounding else self.bound

    @property
    def gap(self) -> float:
        """1 while there is no solution, or while one that costs 0 may yet be beaten."""
        if self.objective is None or self.objective == 0 > self.lower_bound:
            return 1.0
        return relative_gap(self.objective, self.lower_bound)
