"""A coupled tender as prices see it: rows, switches, and classes of offers that are priced alike.

A *switch* is a decision about a set of offers as a whole, usually all of one supplier's. It stands
at one of its *levels*: barred, open, or open at a tier of a rebate. A *setting* gives every switch
a level. Once that is fixed, all that couples the items is a set of linear rows.

Offers with the same coefficients in every row and switch form a *class*. There are far fewer
classes than offers, so an iteration prices each class once.
"""

from typing import NamedTuple

import numpy as np

from procure_ray.numeric.arrays import Flags, Floats, Ints, ranges, starts_of


class Rows(NamedTuple):
    low: Floats
    high: Floats
    penalty: Floats
    """For each unit outside the bounds, and so the most that its price can be. Infinite if hard."""
    stiffness: Floats
    """About how far the row's sum moves for a unit of its price, for each unit of the sum."""
    mass: Floats
    """The most that one item usually adds to it. 0 for a row on switches alone."""
    bulk: Floats
    """The least size to reckon with: its mass, or where terms cancel, their unsigned sum."""

    def penalties(self, sums: Floats) -> Floats:
        """What each soft row costs at these sums."""
        breach = np.maximum(np.maximum(self.low - sums, sums - self.high), 0.0)
        return np.where(np.isfinite(self.penalty), self.penalty, 0.0) * breach


class Entries(NamedTuple):
    """A sparse matrix. Each owner has a run of entries, from one of `starts`."""

    starts: Ints
    row: Ints
    weights: Floats
    """[entries, 3]: for each lot, for each unit of spend, and for winning."""

    @classmethod
    def of(cls, count: int, owner: Ints, row: Ints, weights: Floats) -> "Entries":
        order = np.argsort(owner, kind="stable")
        return cls(starts_of(np.bincount(owner, minlength=count)), row[order], weights[order])

    def of_each(self, owners: Ints) -> tuple[Ints, Ints, Floats]:
        """These owners' entries, as (place among them, row, weights)."""
        counts = self.starts[owners + 1] - self.starts[owners]
        own = ranges(self.starts[owners], counts)
        return np.repeat(np.arange(len(owners)), counts), self.row[own], self.weights[own]


class Levels(NamedTuple):
    """A switch's levels are consecutive, from one of `starts`, and rise in commitment."""

    starts: Ints
    switch: Ints
    cost: Floats
    """A fixed cost, less a lump sum."""
    barred: Flags
    rate: Floats
    """The share of spend that it costs to stand below the top rate."""
    entries: Entries
    """What standing at the level adds to rows, as the weight for winning."""


class Options(NamedTuple):
    """A class has a run of options: one for each open level of each switch that it is in."""

    starts: Ints
    level: Ints
    last: Flags
    """Whether the option is the last of its switch."""
    entries: Entries
    """In the rows that hold at the option's level alone."""


class Network(NamedTuple):
    rows: Rows
    levels: Levels
    class_of: Ints
    """By offer."""
    classes: Entries
    """In the rows that hold at any level."""
    options: Options
    link_starts: Ints
    """By offer. A *link* is one option of one offer."""
    spread: Floats
    """By item: about how far its offers' costs lie apart. It scales every step of a price."""

    @property
    def forbidding_cost(self) -> float:
        """What it costs to break something. It is finite, so that less is better than more."""
        return float(10 * self.spread.max() + 0.2 * self.spread.sum())
