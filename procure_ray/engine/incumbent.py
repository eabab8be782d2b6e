"""The best solution and the best bound so far, which every stage reads and improves."""

from typing import Any, NamedTuple

import numpy as np

from procure_ray.buyer.lines.booking import earlier_orders, list_scheduled
from procure_ray.buyer.lines.timetable import Timetable
from procure_ray.buyer.market import Market, Totals
from procure_ray.buyer.rules.groups import Policy
from procure_ray.engine.quotes import QuoteBook
from procure_ray.model.result import relative_gap
from procure_ray.numeric.arrays import Flags, Floats, Ints
from procure_ray.supplier.orders import lots_in

_SAME = 1e-13
"""Costs this close, relative, differ only by the order of their arithmetic."""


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

    def appraise(self, orders: Ints) -> Appraisal:
        winners, lots = np.flatnonzero(orders), lots_in(orders)
        quotes = self.book.lookup(winners, orders[winners])
        spend = self.market.spend_by_offer(lots, quotes)
        standing = self.policy.standing(lots, spend)
        totals = self.market.totals(lots, quotes, standing.penalty)
        return Appraisal(totals, spend, standing.broken, standing.outside)

    def without_rules(self, orders: Ints) -> Totals:
        """What a solution costs with the rules lifted, and so with no penalty."""
        winners = np.flatnonzero(orders)
        return self.market.totals(lots_in(orders), self.book.lookup(winners, orders[winners]))

    def update(self, orders: Ints) -> float | None:
        """Keep a solution unless a cheaper one is known. Returns its objective if it is allowed.

        One that overbooks a line is booked afresh.
        """
        if (lines := self.market.lines) and not lines.timetable.holds(orders):
            orders = list_scheduled(lines.timetable, orders)
            if not lines.timetable.holds(orders):
                return None
        appraisal = self.appraise(orders)
        if appraisal.broken.any():
            return None
        objective = appraisal.totals.objective
        if self.objective is None or objective <= self.objective:
            if lines:
                orders, objective = self._brought_forward(lines.timetable, orders)
            self.best, self.objective = orders, objective
        return objective

    def _brought_forward(self, timetable: Timetable, orders: Ints) -> tuple[Ints, float]:
        """With no booking left that could start earlier at no cost; and the objective."""
        costs, orders, moved = self.market.costs, orders.copy(), True
        has_terms = bool(self.market.instance.rules) or self.market.has_supplier_terms
        while moved:
            offers, earlier = earlier_orders(timetable, orders)
            now, then = (self.book.lookup(offers, each) for each in (orders[offers], earlier))
            lots, moved = lots_in(earlier), False
            no_dearer = costs.cost(offers, lots, then) <= costs.cost(offers, lots, now) * (
                1 + _SAME
            )
            # Another spend can change a rebate, a penalty or whether a rule holds.
            in_doubt = has_terms & (then.spend != now.spend)
            tried = np.flatnonzero(no_dearer | in_doubt)
            settled: set[int] = set()
            for at in tried[np.argsort(earlier[tried], kind="stable")].tolist():
                if (offer := int(offers[at])) in settled:
                    continue
                trial = orders.copy()
                trial[offer] = earlier[at]
                if not timetable.holds(trial):
                    continue
                if in_doubt[at]:
                    after, before = self.appraise(trial), self.appraise(orders).totals.objective
                    if after.broken.any() or after.totals.objective > before + _SAME * abs(before):
                        continue
                orders, moved = trial, True
                settled.add(offer)
        return orders, self.appraise(orders).totals.objective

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
