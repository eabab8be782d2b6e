"""The pricing problem: each item's knapsack under Lagrange multipliers, and the bound it gives.

bound = Σ_items min (cost − π·A) + Σ_variables min (cost − π·B)·y + π·(low or high)

A soft row's multiplier is at most its penalty in size, or its slack would lower the bound for ever.
"""

from typing import NamedTuple

import numpy as np

from procure_ray.buyer.branch_and_price.component import Choices, Component
from procure_ray.knapsack.batch import Knapsacks
from procure_ray.knapsack.piecewise import cheapest_splits
from procure_ray.numeric.arrays import Flags, Floats, Ints, starts_of

_PROBED_PER_ITEM, _PROBED_PER_CHOICE = 500, 5
"""Probing solves a knapsack for each segment, so it is only for so many."""


class NodeBounds(NamedTuple):
    """What a node allows: a range for each offer's order, and then for each auxiliary variable."""

    low: Ints
    high: Ints


class Priced(NamedTuple):
    bound: float
    """No solution within the node's bounds costs less."""
    multipliers: Floats
    lots: Ints
    item_costs: Floats
    """Each item's least cost under the multipliers, which `lots` reaches."""
    reduced_costs: Floats
    """Of the auxiliary variables."""


class Pricer:
    """Prices one node."""

    def __init__(self, component: Component, node: NodeBounds) -> None:
        self._component, domain, segments = component, component.domain, component.segments
        offers, step = len(component.offers), domain.step[segments.offer]
        self._low, self._high = node.low[offers:], node.high[offers:]
        low = np.maximum(segments.low, -(-node.low[segments.offer] // step) * step)
        high = np.minimum(segments.high, node.high[segments.offer] // step * step)
        self.allowed = np.flatnonzero(low <= high)
        """The component's segments that the node leaves something of, as `segments` has them."""
        self.segments = segments._replace(low=low, high=high).select(self.allowed)
        batch = component.knapsacks(component.base[self.allowed], component.slope[self.allowed])
        self._batch = batch._replace(
            segment_starts=self.segments.starts(offers), low=self.segments.low,
            high=self.segments.high, required=domain.required | (node.low[:offers] > 0),
        )  # fmt: skip
        forgone = component.coupling.forgone
        self._denied = forgone[self._high[forgone[:, 0]] == 0, 1:].T

    def price(self, multipliers: Floats, cost_weight: float = 1.0) -> Priced:
        """With `cost_weight` 0, a bound above 0 proves that the node holds no solution."""
        coupling = self._component.coupling
        sides = np.where(multipliers > 0, coupling.rows.low, coupling.rows.high)
        multipliers = np.where(np.isfinite(sides), multipliers, 0.0)
        caps = coupling.rows.penalty
        caps = caps if cost_weight else np.where(np.isfinite(caps), 0.0, caps)
        multipliers = multipliers.clip(-caps, caps)
        reduced = self._reduced_costs(multipliers, cost_weight)
        if self._denied.size:
            # Where a tier is denied, the best multipliers charge its whole rate back to the offers.
            variables, rows = self._denied
            slack = np.maximum(reduced[variables], 0.0)
            multipliers[rows] += slack / self._component.forgone_weights[variables]
            reduced = self._reduced_costs(multipliers, cost_weight)
        lots, costs = self._cheapest(multipliers, cost_weight)
        constant = np.dot(multipliers, np.where(multipliers != 0, sides, 0.0))
        constant += np.dot(reduced, np.where(reduced > 0, self._low, self._high))
        assert not np.isnan(constant), "a bound that is not a number would close the node"
        return Priced(float(costs.sum() + constant), multipliers, lots, costs, reduced)

    def without(self, multipliers: Floats, offers: Flags) -> tuple[Ints, Floats]:
        """Each item's cheapest split under the multipliers that uses none of these offers."""
        batch = self._charged(multipliers, 1.0)
        return cheapest_splits(batch._replace(high=batch.high * ~offers[self.segments.offer]))

    def choices_below(self, multipliers: Floats | None, cutoff: float, most: int) -> Choices | None:
        """All that a solution cheaper than `cutoff` can use, unless that is none or over `most`."""
        usable, items = np.ones(len(self.allowed), np.bool_), len(self._batch.demand)
        if len(usable) > min(_PROBED_PER_CHOICE * most, _PROBED_PER_ITEM * items):
            return None
        if multipliers is not None and cutoff < np.inf:
            priced = self.price(multipliers)
            usable = priced.bound + self.forced_costs(priced) < cutoff
        choices = (self.allowed, self.segments.low, self.segments.high)
        return Choices._make(x[usable] for x in choices) if 0 < usable.sum() <= most else None

    def forced_costs(self, priced: Priced) -> Floats:
        """For each of `segments`, what it adds to the bound to make the item use it (probing)."""
        batch, offer = self._charged(priced.multipliers, 1.0), self.segments.offer
        item = self._component.item_of[offer]
        rank = np.arange(len(item)) - starts_of(np.bincount(item))[item]
        costs = np.empty(len(item))
        for turn in range(rank.max(initial=-1) + 1):
            forced = np.zeros(len(batch.step), np.bool_)
            forced[offer[rank == turn]] = True
            high = batch.high * ((rank == turn) | ~forced[offer])
            found = cheapest_splits(batch._replace(high=high, required=batch.required | forced))[1]
            costs[rank == turn] = (found - priced.item_costs)[item[rank == turn]]
        return costs

    def _cheapest(self, multipliers: Floats, cost_weight: float) -> tuple[Ints, Floats]:
        return cheapest_splits(self._charged(multipliers, cost_weight))

    def _reduced_costs(self, multipliers: Floats, cost_weight: float) -> Floats:
        coupling = self._component.coupling
        row, variable, weight = coupling.entries
        charged = np.bincount(variable, multipliers[row] * weight, len(self._low))
        return cost_weight * coupling.variables.cost - charged

    def _charged(self, multipliers: Floats, cost_weight: float) -> Knapsacks:
        (row, offer, weights), segments = self._component.coupling.offers, self.segments
        charges = multipliers[row]
        per_lot, per_spend, for_winning = (
            np.bincount(offer, charges * column, len(self._batch.step))[segments.offer]
            for column in weights.T
        )
        return self._batch._replace(
            base=cost_weight * self._batch.base - per_spend * segments.spend_base - for_winning,
            slope=cost_weight * self._batch.slope - per_spend * segments.spend_slope - per_lot,
        )
