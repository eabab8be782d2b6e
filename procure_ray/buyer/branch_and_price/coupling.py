"""The coupling constraints: fixed costs, rebates, and the rules that no single knapsack holds.

A row adds up, over offers, so much for each lot, for each unit of spend and for winning at all,
and multiples of auxiliary variables. There are three kinds of those:

- An indicator y for a set of offers, with `wins[o] ≤ y` for each of them.
- An indicator z for each tier of a rebate, with `measure ≥ threshold·z`.
- The spend of an offer that forgoes a tier's rate, with `forgone[o] ≥ spend[o] − most[o]·z`.
  Offers are priced at their top rates, and pay each tier's share back on this amount.

The rows that come once for each offer make the relaxation tight, but few of them bind. They are
marked lazy, and the master takes them in when they are violated.

A soft rule's row may be outside its bounds, at a penalty for each unit. That slack is no variable
here: it is the same as a cap on the row's Lagrange multiplier.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from procure_ray.buyer.supplier_terms import RebateLadder
from procure_ray.numeric.arrays import Flags, Floats, Ints, places_in

ROW_SIZE = 1024.0
"""Rows are scaled to about this, where HiGHS's absolute tolerances are tighter than ours."""
_DEAREST_SLACK = 1e8
"""In a program, whose costs are scaled. A lower penalty is a relaxation, so bounds stay true."""
PER_LOT, PER_SPEND, FOR_WINNING = np.eye(3)


class Rows(NamedTuple):
    low: Floats
    high: Floats
    lazy: Flags
    penalty: Floats
    """In the objective, for each unit outside the bounds. Infinite for a row that must hold."""

    def slack(self, scale: float) -> tuple[Ints, Floats, Floats]:
        """A column for each bound of a soft row: its row, its sign and its scaled cost."""
        soft = np.isfinite(self.penalty)
        short, over = (np.flatnonzero(soft & np.isfinite(x)) for x in (self.low, self.high))
        rows, signs = np.append(short, over), np.append(np.ones(len(short)), -np.ones(len(over)))
        return rows, signs, np.minimum(scale * self.penalty[rows], _DEAREST_SLACK)


class OfferEntries(NamedTuple):
    """Sorted by offer."""

    row: Ints
    offer: Ints
    weights: Floats
    """[entries, 3]: for each lot, for each unit of spend, and for winning."""


class Variables(NamedTuple):
    """The auxiliary variables. Each lies between 0 and 1."""

    cost: Floats
    binary: Flags


class VariableEntries(NamedTuple):
    row: Ints
    variable: Ints
    weight: Floats


class Coupling(NamedTuple):
    rows: Rows
    offers: OfferEntries
    variables: Variables
    entries: VariableEntries
    guards: Ints
    """Rows of an indicator, and an offer that cannot win while it is 0."""
    forgone: Ints
    """Rows of a tier's indicator, a variable of spend forgone, and the row that defines that."""
    stakes: float
    """About what the penalties can come to."""


def linear_coupling(rows: Rows, size: Floats, entries: OfferEntries) -> Coupling:
    """Rows on offers alone, each scaled by its `size`."""
    scale = _scale(size)
    return (
        Builder(0, lazy=False)
        .finish()
        ._replace(
            rows=Rows(rows.low * scale, rows.high * scale, rows.lazy, rows.penalty / scale),
            offers=entries._replace(weights=entries.weights * scale[entries.row, None]),
        )
    )


def with_capacities(coupling: Coupling, capacities: Ints) -> Coupling:
    """With further rows that count bookings. Their entries follow from each order's periods."""
    count = len(capacities)
    added = Rows(
        np.full(count, -np.inf),
        capacities.astype(np.float64),
        np.zeros(count, np.bool_),
        np.full(count, np.inf),
    )
    return coupling._replace(rows=Rows._make(map(np.append, coupling.rows, added)))


def _scale(size: ArrayLike) -> Floats:
    """A power of two, which scales without rounding."""
    sizes = np.asarray(size, np.float64)
    scale: np.ndarray = 2.0 ** np.round(
        np.log2(ROW_SIZE / np.where(sizes > 1e-12, sizes, ROW_SIZE))
    )
    return scale


class Builder:
    def __init__(self, offers: int, lazy: bool) -> None:
        self._lazy = lazy
        self.costs: list[float] = []
        self.stakes = 0.0
        self._binary: list[bool] = []
        self._indicators: dict[bytes, int] = {}
        self.offers_of: dict[int, Ints] = {}
        self._first_indicator = np.full(offers, -1)
        self._exact: set[int] = set()
        self._rows: list[tuple[float, float, bool, float]] = []
        none = np.zeros(0, np.int64)
        self._offer_entries = [OfferEntries(none, none, np.zeros((0, 3)))]
        self._entries = [VariableEntries(none, none, np.zeros(0))]
        self._guards, self._forgone = [np.zeros((0, 2), np.int64)], [np.zeros((0, 3), np.int64)]

    def indicator(self, offers: Ints) -> int:
        """The variable that is 1 if any of these offers wins."""
        if (key := offers.tobytes()) not in self._indicators:
            variable = self._indicators[key] = int(self._variables([0.0], binary=True)[0])
            self.offers_of[variable], copies = offers, np.full(len(offers), variable)
            self._first_indicator[offers[self._first_indicator[offers] < 0]] = variable
            if self._lazy:
                rows = self._lazy_rows(offers, np.tile(FOR_WINNING, (len(offers), 1)))
                self._entries.append(VariableEntries(rows, copies, np.full(len(rows), -1.0)))
            self._guards.append(np.column_stack((copies, offers)))
        return self._indicators[key]

    def winners(
        self, offers: Ints, owners: Ints, weights: Floats, counts_up: bool
    ) -> dict[int, float]:
        """A count of owners. One with a single offer goes into `weights`, with no indicator."""
        indicators = {}
        order = np.argsort(owners, kind="stable")
        for places in np.split(order, np.flatnonzero(np.diff(owners[order])) + 1):
            if len(own := offers[places]) < 2:
                weights[places] = FOR_WINNING
                continue
            indicators[variable := self.indicator(own)] = 1.0
            if counts_up and variable not in self._exact:
                self._exact.add(variable)
                wins = np.tile(FOR_WINNING, (len(own), 1))
                self.row(own, wins, {variable: -1.0}, 0.0, np.inf, ROW_SIZE)
        return indicators

    def indicator_over(self, offers: Ints) -> int | None:
        """A variable that is 1 if any of these offers wins, if there is one already."""
        variable = int(self._first_indicator[offers[0]])
        covers = variable >= 0 and places_in(self.offers_of[variable], offers).min() >= 0
        return variable if covers else None

    def ladder(self, ladder: RebateLadder, cost_weight: float, most_spend: Floats) -> None:
        offers = ladder.offers
        most = np.where(most_spend[offers] > 0, most_spend[offers], 1.0)
        weights = np.tile(PER_SPEND, (len(offers), 1))
        if ladder.per_lot is not None:
            weights = np.outer(ladder.per_lot, PER_LOT)
        capped: dict[int, float] = {}
        if ladder.caps is not None:
            # The share of an item's demand that counts is a variable, at most what is won.
            item_of, demand = ladder.caps
            capped = dict(zip(self._variables(0 * demand).tolist(), demand.tolist(), strict=True))
            for item, (variable, units) in enumerate(capped.items()):
                own = item_of == item
                self.row(offers[own], weights[own], {variable: -units}, 0.0, np.inf, units)
            weights = 0 * weights

        rate = amount = 0.0
        lower_tier = None
        for tier, threshold in zip(ladder.tiers, ladder.thresholds.tolist(), strict=True):
            if (tier.rate, tier.amount) == (rate, amount):
                continue
            reached = int(self._variables([cost_weight * (amount - tier.amount)], binary=True)[0])
            measure = capped | {reached: -threshold}
            if tier.rate > rate:
                forgone = self._variables(cost_weight * (tier.rate - rate) * most)
                scale, copies = _scale(most) / ROW_SIZE, np.full(len(offers), reached)
                rows = self._lazy_rows(offers, np.outer(scale, PER_SPEND))
                self._entries += [
                    VariableEntries(rows, v, -scale * most) for v in (forgone, copies)
                ]
                self._forgone.append(np.column_stack((copies, forgone, rows)))
                if ladder.per_lot is None:
                    # Only spend that earns the rate counts towards the threshold.
                    measure |= dict(zip(forgone.tolist(), (-most).tolist(), strict=True))
            self.row(offers, weights, measure, 0.0, np.inf, threshold)
            if lower_tier is not None:
                in_order = {lower_tier: 1.0, reached: -1.0}
                self.row(offers[:0], weights[:0], in_order, 0.0, np.inf, ROW_SIZE)
            rate, amount, lower_tier = tier.rate, tier.amount, reached

    def row(
        self, offers: Ints, weights: Floats, variables: dict[int, float],
        low: float, high: float, size: float, penalty: float = np.inf,
    ) -> None:  # fmt: skip
        scale, row = float(_scale(size)), len(self._rows)
        self._rows.append((low * scale, high * scale, False, penalty / scale))
        used = weights.any(axis=1)
        self._offer_entries.append(
            OfferEntries(np.full(used.sum(), row), offers[used], weights[used] * scale)
        )
        numbers, values = np.array(list(variables), np.int64), np.array(list(variables.values()))
        self._entries.append(VariableEntries(np.full(len(numbers), row), numbers, values * scale))

    def _lazy_rows(self, offers: Ints, weights: Floats) -> Ints:
        """A row of the form `... ≤ 0` for each offer."""
        rows = len(self._rows) + np.arange(len(offers))
        self._rows += [(-math.inf, 0.0, True, math.inf)] * len(offers)
        self._offer_entries.append(OfferEntries(rows, offers, weights))
        return rows

    def _variables(self, costs: Floats | list[float], binary: bool = False) -> Ints:
        self.costs.extend(costs)
        self._binary += [binary] * len(costs)
        return np.arange(len(self.costs) - len(costs), len(self.costs))

    def finish(self) -> Coupling:
        low, high, lazy, penalty = np.array(self._rows, np.float64).reshape(-1, 4).T.copy()
        row, offer, weights = map(np.concatenate, zip(*self._offer_entries, strict=True))
        order = np.argsort(offer, kind="stable")
        return Coupling(
            Rows(low, high, lazy > 0, penalty),
            OfferEntries(row[order], offer[order], weights[order]),
            Variables(np.array(self.costs, np.float64), np.array(self._binary, np.bool_)),
            VariableEntries._make(map(np.concatenate, zip(*self._entries, strict=True))),
            np.concatenate(self._guards),
            np.concatenate(self._forgone),
            self.stakes,
        )
