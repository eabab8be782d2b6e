"""The tender cut into components: sets of items that no rule, supplier's terms or line connects."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from procure_ray.buyer.branch_and_price.coupling import Coupling
from procure_ray.buyer.branch_and_price.extent import Extent
from procure_ray.buyer.branch_and_price.rule_rows import coupling_of
from procure_ray.buyer.costs import CostTerms
from procure_ray.buyer.domain import Domain
from procure_ray.buyer.market import Market
from procure_ray.buyer.rules.groups import Policy
from procure_ray.buyer.rules.presolve import domain_of
from procure_ray.buyer.rules.unfolding import SPEND
from procure_ray.buyer.supplier_terms import SupplierTerms
from procure_ray.knapsack.batch import Knapsacks
from procure_ray.numeric.arrays import Floats, Ints, ranges, starts_of
from procure_ray.supplier.orders import lots_in
from procure_ray.supplier.segments import Quotes, Segments

_FREE_ITEMS_AT_ONCE = 256
"""Items that nothing couples need one knapsack each, so many of them share a component."""


class Choices(NamedTuple):
    """Some of a component's segments, each perhaps cut shorter.

    With lines, `low` and `high` are orders with one start and one length.
    """

    segment: Ints
    low: Ints
    high: Ints


class Subproblem:
    """Some items' knapsacks and the rows that couple them. Offers and items count from 0.

    Where no offer books a line, an order is just its lots. `booked` has the other case.
    """

    coupling: Coupling

    def __init__(
        self, offers: Ints, domain: Domain, segments: Segments, base: Floats, slope: Floats
    ) -> None:
        """`offers` are their numbers in the whole. `base` and `slope` give each segment's cost."""
        self.offers, self.domain, self.segments = offers, domain, segments
        self.base, self.slope = base, slope
        self.item_of = np.repeat(np.arange(len(domain.demand)), np.diff(domain.item_starts))
        self.segment_starts = segments.starts(len(offers))
        self.books = np.zeros(len(offers), np.bool_)
        """By offer: whether it books a line."""

    @property
    def greatest_orders(self) -> Ints:
        return self.domain.largest

    def find(self, offers: Ints, orders: Ints) -> Ints:
        """The segment that holds each order, or -1."""
        return self.segments.find(offers, orders)

    def quotes(self, segments: Ints, orders: Ints) -> Quotes:
        return self.segments.at(segments, orders)

    def slopes(self, segments: Ints, orders: Ints) -> Floats:
        """What each further lot costs on these segments, at these orders' starts."""
        return self.slope[segments]

    def costs_at(self, segments: Ints, orders: Ints) -> Floats:
        return self.base[segments] + self.slopes(segments, orders) * lots_in(orders)

    def booked(self, offers: Ints, orders: Ints) -> tuple[Ints, Ints, Floats]:
        """What orders add to the rows of plants' periods, as `in_rows` gives it."""
        return offers[:0], offers[:0], np.zeros(0)

    def choices_near(self, offers: Ints, orders: Ints) -> Choices:
        """The segments of these orders."""
        used = np.unique(self.find(offers, orders))
        used = used[used >= 0]
        return Choices(used, self.segments.low[used], self.segments.high[used])

    @cached_property
    def entry_starts(self) -> Ints:
        """Where each offer's entries start in the coupling constraints."""
        return starts_of(np.bincount(self.coupling.offers.offer, minlength=len(self.offers)))

    @cached_property
    def forgone_weights(self) -> Floats:
        """By variable: the weight of spend forgone in the row that defines it."""
        coupling, (row, variable, weight) = self.coupling, self.coupling.entries
        lazy = coupling.rows.lazy[row]
        sums = np.bincount(variable[lazy], weight[lazy], len(coupling.variables.cost))
        return sums.astype(np.float64)

    def in_rows(self, offers: Ints, amounts: Floats) -> tuple[Ints, Ints, Floats]:
        """What amounts of lots, spend and winning add to which row: (index, row, value)."""
        entries, starts = self.coupling.offers, self.entry_starts
        counts = starts[offers + 1] - starts[offers]
        index, own = np.repeat(np.arange(len(offers)), counts), ranges(starts[offers], counts)
        return index, entries.row[own], np.einsum("ij,ij->i", entries.weights[own], amounts[index])

    def coefficients(self, offers: Ints, orders: Ints) -> tuple[Floats, tuple[Ints, Ints, Floats]]:
        """What each award costs, and what it adds to which row, as `in_rows` gives it."""
        found, lots = self.find(offers, orders), lots_in(orders)
        amounts = np.column_stack((lots, self.segments.at(found, lots).spend, np.ones(len(lots))))
        parts = self.in_rows(offers, amounts.astype(np.float64)), self.booked(offers, orders)
        entries: Any = tuple(map(np.append, *parts))
        return self.costs_at(found, orders), entries

    def amounts(self, lots: Ints) -> tuple[Ints, Floats]:
        """A solution's winners, and for each its lots, its spend and 1."""
        winners = np.flatnonzero(lots)
        spend = self.segments.at(self.segments.find(winners, lots[winners]), lots[winners]).spend
        return winners, np.column_stack((lots[winners], spend, np.ones(len(winners))))

    def knapsacks(self, base: Floats, slope: Floats) -> Knapsacks:
        """The items' knapsacks with these costs for the segments."""
        domain, segments = self.domain, self.segments
        return Knapsacks(
            domain.item_starts, domain.demand, domain.fewest, domain.most,
            self.segment_starts, domain.step, domain.required, domain.counted,
            segments.low, segments.high, base, slope, domain.surplus,
        )  # fmt: skip


class Component(Subproblem):
    """All that a task needs to search one component. Its segments cost as at the top rates."""

    def __init__(
        self, offers: Ints, domain: Domain, segments: Segments, costs: tuple[CostTerms, CostTerms],
        policy: Policy, terms: SupplierTerms, cost_weight: float,
    ) -> None:  # fmt: skip
        """`costs` are before rebates, and at the top rates."""
        super().__init__(offers, domain, segments, *costs[1].lines(segments))
        self.costs, self.policy, self.terms, self.weight = costs[0], policy, terms, cost_weight
        self.most_lump_sums = cost_weight * terms.most_lump_sums

    @cached_property
    def coupling(self) -> Coupling:  # type: ignore[override]
        return coupling_of(self.policy, self.terms, self.weight, self.extent)

    @property
    def extent(self) -> Extent:
        return Extent(self.domain, self.item_of, self.segments)

    def cost_of(self, orders: Ints) -> float:
        """A solution's true cost, or infinity if it breaks a hard rule by the rules' own test."""
        winners, lots = np.flatnonzero(orders), lots_in(orders)
        if not self.domain.allows(lots):
            return np.inf
        found = self.find(winners, orders[winners])
        if (found < 0).any():
            return np.inf
        quotes, spend = self.quotes(found, orders[winners]), np.zeros(len(lots))
        spend[winners] = quotes.spend
        standing = self.policy.standing(lots, spend)
        if standing.broken.any():
            return np.inf
        bought = self.costs.cost(winners, lots[winners], quotes).sum()
        return float(bought + self.weight * sum(self.terms.charges(lots, spend), standing.penalty))


class Partition:
    def __init__(self, market: Market, policy: Policy, with_terms: bool = True) -> None:
        """Without the suppliers' terms and the soft rules, which never forbid a solution, there
        is less coupling.
        """
        self.market, self._policy, groups = market, policy, policy.groups
        self._domain, settled = domain_of(market, policy)
        sizes, (group, offer, *_) = np.diff(policy.starts), policy.members
        impossible = groups.low > np.where(sizes, groups.high, 0)
        self.infeasible = bool((impossible & ~groups.winners_only & ~groups.is_soft).any())
        """Whether some group cannot hold whatever is awarded."""

        # Spend is not linear in quantity, so its limits on one offer wait for the segments.
        self._spend_limits = np.tile((-np.inf, np.inf), (len(market.item_of), 1))
        limits_spend = (groups.kind == SPEND) & ~groups.is_quotient & ~groups.is_soft
        spend = limits_spend[group]
        alone = spend & (sizes[group] == 1)
        np.minimum.at(self._spend_limits[:, 1], offer[spend], groups.high[group[spend]])
        np.maximum.at(self._spend_limits[:, 0], offer[alone], groups.low[group[alone]])
        if not (with_terms and market.instance.buyer.cost_weight):
            settled |= groups.is_soft
        coupling_groups = np.flatnonzero(~settled & (sizes > limits_spend))

        terms = market.terms
        if not (with_terms and market.has_supplier_terms):
            terms = SupplierTerms(terms.supplier_of, 0 * terms.fixed_cost, [])
        self._terms = terms
        self._costs = (market.costs, market.least_costs if terms.ladders else market.costs)
        charged = np.flatnonzero(terms.fixed_cost[terms.supplier_of])
        if market.lines:
            charged = np.union1d(charged, np.flatnonzero(market.lines.timetable.books))
        charged = charged[np.argsort(terms.supplier_of[charged], kind="stable")]
        sets = [
            *(offer[policy.members_of(index)] for index in coupling_groups.tolist()),
            *np.split(charged, np.flatnonzero(np.diff(terms.supplier_of[charged])) + 1),
            *(ladder.offers for ladder in terms.ladders),
        ]
        tied = [market.item_of[offers] for offers in sets]
        self.couples_items = any(len(items) and items[0] != items[-1] for items in tied)
        self.label_of_item = _labels(tied, len(market.items))
        self.count = int(self.label_of_item.max(initial=-1)) + 1
        label_of_offer = self.label_of_item[market.item_of]
        self._coupling_groups = coupling_groups
        self._label_of_group = label_of_offer[offer[policy.starts[coupling_groups]]]
        self._label_of_ladder = [label_of_offer[ladder.offers[0]] for ladder in terms.ladders]
        lump_sums = [market.instance.buyer.cost_weight * x.tiers[-1].amount for x in terms.ladders]
        self.most_lump_sums = np.bincount(
            np.array(self._label_of_ladder, int), lump_sums, self.count
        )
        """By component."""

    def component(
        self,
        label: int | None,
        segments: Segments,
        upper_bound: float,
        kind: Callable[..., Component] = Component,
    ) -> Component:
        """One component, or for None all of them together.

        `segments` are the whole market's. Those far dearer than `upper_bound` are left out.
        """
        items = np.flatnonzero((self.label_of_item == label) | (label is None))
        offers, domain = self.market.offers_of_all(items), self._domain.take(items)
        ladders = [
            ladder._replace(offers=np.searchsorted(offers, ladder.offers))
            for ladder, own in zip(self._terms.ladders, self._label_of_ladder, strict=True)
            if label in (own, None)
        ]
        terms = SupplierTerms(self._terms.supplier_of[offers], self._terms.fixed_cost, ladders)
        policy = self._policy.restricted(
            self._coupling_groups[(self._label_of_group == label) | (label is None)], offers
        )
        costs = (self._costs[0].take(offers), self._costs[1].take(offers))
        weight = self.market.instance.buyer.cost_weight

        own = segments.take(offers)
        own = own._replace(
            low=np.maximum(own.low, domain.smallest[own.offer]),
            high=np.minimum(own.high, domain.largest[own.offer]),
        )
        step, limits = domain.step[own.offer], self._spend_limits[offers[own.offer]].T
        own = _where_within(own, step, (own.spend_base, own.spend_slope), *limits)
        ceiling = 2 * (upper_bound + weight * terms.most_lump_sums)
        own = _where_within(own, step, costs[1].lines(own), -np.inf, ceiling + 1e-300)
        if weight:
            terms = terms._replace(
                fixed_cost=np.minimum(terms.fixed_cost, ceiling / weight + 1e-300)
            )
        return kind(offers, domain, own.select(own.low <= own.high), costs, policy, terms, weight)


def _where_within(
    segments: Segments, step: Ints, line: tuple[Floats, Floats],
    least: Floats | float, most: Floats | float,
) -> Segments:  # fmt: skip
    """Cut each segment down to the lots at which a linear function lies within limits."""
    base, slope = line
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        first, last = np.sort([(least - base) / slope, (most - base) / slope], axis=0)
    flat_and_within = (least <= base) & (base <= most)
    first = np.where(slope == 0, 0, first).clip(segments.low, segments.high + 1)
    last = np.where(slope == 0, np.where(flat_and_within, np.inf, 0), last).clip(0, segments.high)
    last = np.where(np.less_equal(least, most), last, 0)
    low, high = np.ceil(first).astype(np.int64), np.floor(last).astype(np.int64)
    return segments._replace(low=-(-low // step) * step, high=high // step * step)


def _labels(sets: Sequence[Ints], count: int) -> Ints:
    """Connected components of the items, where each set connects its own, by label propagation."""
    members = np.concatenate([np.zeros(0, np.int64), *sets])
    leaders = np.concatenate([members[:0], *(np.repeat(items[:1], len(items)) for items in sets)])
    labels = np.arange(count)
    while not np.array_equal(labels[members], labels[leaders]):
        least = np.minimum(labels[members], labels[leaders])
        for ends in (members, leaders):
            np.minimum.at(labels, labels[ends], least)
            np.minimum.at(labels, ends, least)
        labels = labels[labels]
    free = np.setdiff1d(np.arange(count), members)
    labels[free] = count + np.arange(len(free)) // _FREE_ITEMS_AT_ONCE
    return np.unique(labels, return_inverse=True)[1]
