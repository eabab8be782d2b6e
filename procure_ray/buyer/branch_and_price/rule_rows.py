"""Rules and suppliers' terms, stated as coupling constraints as tightly as is cheap."""

import math
from collections import defaultdict

import numpy as np

from procure_ray.buyer.branch_and_price.coupling import (
    FOR_WINNING,
    PER_LOT,
    PER_SPEND,
    ROW_SIZE,
    Builder,
    Coupling,
)
from procure_ray.buyer.branch_and_price.extent import Extent
from procure_ray.buyer.rules.groups import Policy
from procure_ray.buyer.rules.unfolding import ITEMS, SPEND, SUPPLIERS
from procure_ray.buyer.supplier_terms import SupplierTerms
from procure_ray.numeric.arrays import Floats, Ints
from procure_ray.numeric.interrupts import poll

_WIDEST_RANGE = 1e4
"""A soft row's sum can lie far from its bound, but stays within this many times its size."""


def coupling_of(
    policy: Policy, terms: SupplierTerms, cost_weight: float, extent: Extent, plain: bool = False
) -> Coupling:
    """A `plain` one has no rebates or lazy rows: its variables are indicators, held by `guards`."""
    supplier_of = terms.supplier_of
    builder = Builder(len(supplier_of), lazy=not plain)
    for supplier in np.unique(supplier_of[terms.fixed_cost[supplier_of] > 0]).tolist():
        indicator = builder.indicator(np.flatnonzero(supplier_of == supplier))
        builder.costs[indicator] = cost_weight * terms.fixed_cost[supplier]
    _RuleRows(builder, policy, cost_weight, extent).add_all()
    for ladder in () if plain else terms.ladders:
        builder.ladder(ladder, cost_weight, extent.most_spend)
    return builder.finish()


class _RuleRows:
    def __init__(
        self, builder: Builder, policy: Policy, cost_weight: float, extent: Extent
    ) -> None:
        self._builder, self._policy, self._extent = builder, policy, extent
        self._cost_weight = cost_weight
        self._sharers: dict[tuple[int, int, float], list[int]] = defaultdict(list)
        """By rule, items and least share: the indicators of those that must have it if they win."""

    def add_all(self) -> None:
        # Counts first: the indicators that they make let the other rows be stated more tightly.
        for group in np.argsort(self._policy.groups.kind != SUPPLIERS, kind="stable").tolist():
            poll()
            self._add(group)
        nobody = np.zeros(0, np.int64), np.zeros((0, 3))
        for (*_, share), indicators in self._sharers.items():
            if len(indicators) > (most := math.floor(1 / share)):
                self._builder.row(*nobody, dict.fromkeys(indicators, 1.0), -np.inf, most, ROW_SIZE)

    def _add(self, group: int) -> None:
        builder, policy, groups = self._builder, self._policy, self._policy.groups
        kind, low, high = groups.kind[group], groups.low[group], groups.high[group]
        own, is_count = policy.members_of(group), kind in (SUPPLIERS, ITEMS)
        offers, indicators = policy.members.offer[own], {}
        weights = np.outer(policy.weights[own], PER_SPEND if kind == SPEND else PER_LOT)
        if is_count:
            indicators = builder.winners(offers, policy.indicator[own], weights, counts_up=low > 0)
        if kind == ITEMS and high < np.inf and not self._extent.domain.surplus:
            for indicator in indicators:
                self._within_demand(indicator)

        size, penalty = self._size(group, offers, weights), groups.penalty[group]
        if penalty < np.inf:
            penalty *= self._cost_weight
            builder.stakes += penalty * size
        if groups.winners_only[group] and low > -np.inf:
            self._least_for_winners(group, weights, indicators, low or size, penalty)
            low = -np.inf
        is_cap = high < np.inf and not is_count and not groups.is_quotient[group]
        if is_cap and (variable := builder.indicator_over(offers)) is not None:
            # A variable upper bound: a supplier whose indicator is a half gets half of its cap.
            builder.row(offers, weights, {variable: -high}, -np.inf, 0.0, size, penalty)
            high = np.inf
        if low > -np.inf or high < np.inf:
            size = ROW_SIZE if is_count else size
            builder.row(offers, weights, indicators, low, high, size, penalty)

    def _size(self, group: int, offers: Ints, weights: Floats) -> float:
        """About what the group's bound comes to."""
        policy, groups, extent = self._policy, self._policy.groups, self._extent
        if groups.is_quotient[group]:
            if groups.kind[group] == SPEND:
                base = extent.least_spend(offers)
            else:
                lot_sizes = policy.members.base[policy.members_of(group)]
                base = extent.most(offers, np.outer(lot_sizes, PER_LOT))
            return groups.ratio.item(group) * base or extent.most(offers, np.abs(weights))
        bound = (groups.high if groups.high[group] < np.inf else groups.low).item(group)
        if groups.penalty[group] == np.inf:
            return float(bound)
        is_count = groups.kind[group] in (SUPPLIERS, ITEMS)
        return float(max(bound, 1.0 if is_count else extent.most(offers, weights) / _WIDEST_RANGE))

    def _least_for_winners(
        self, group: int, weights: Floats, indicators: dict[int, float], size: float, penalty: float
    ) -> None:
        """A minimum that holds only if something in scope is won."""
        builder, policy, groups = self._builder, self._policy, self._policy.groups
        own, low = policy.members_of(group), groups.low[group]
        offers, inside = policy.members.offer[own], policy.in_scope[own]
        if not inside.any():
            return
        if len(offers) == 1:
            builder.row(offers, weights - low * FOR_WINNING, {}, 0.0, np.inf, size, penalty)
            return
        # Otherwise the sum need only reach the least that it can be.
        floor = 0.0 if inside.all() else -self._extent.most(offers, -weights)
        anything = builder.indicator(offers[inside])
        variables = indicators | {anything: floor - low}
        builder.row(offers, weights, variables, floor, np.inf, size, penalty)
        if floor and penalty == np.inf and (base := self._extent.least_spend(offers)):
            # That row is weak while the indicator is a fraction, so what it implies is stated too.
            share, spend = groups.ratio.item(group), np.outer(inside, PER_SPEND)
            builder.row(offers, spend, {anything: -share * base}, 0.0, np.inf, size)
            self._sharers[groups.rule.item(group), groups.item.item(group), share].append(anything)

    def _within_demand(self, indicator: int) -> None:
        """One item's offers together win no more of it than their indicator allows.

        Otherwise an even mixture of n sole sources would pass for an n-th of an item.
        """
        offers = self._builder.offers_of[indicator]
        per_lot = np.tile(PER_LOT, (len(offers), 1))
        most = self._extent.most(offers, per_lot)
        self._builder.row(offers, per_lot, {indicator: -most}, -np.inf, 0.0, most)
