"""Which of the swarm's splits are better (Eq. 31): first by how far they break rules, then by cost.

The splits compared are the rows of one table: each particle's position, then each particle's best,
then the swarm's best. With no rules and no fixed costs, this is plain comparison of cost. A soft
rule's penalty is a cost. Rebates do not steer the swarm; they are counted when its best solution is
appraised.
"""

from typing import NamedTuple

import numpy as np

from procure_ray.numeric.arrays import Flags, Floats, Ints
from procure_ray.numeric.jit import int64, kernel

_NOISE = 1e-12


class Entries(NamedTuple):
    """The table's winning offers, row by row and item by item."""

    starts: Ints
    """Where the entries of (row, item) start, at `row * items + item`."""
    offers: Ints
    lots: Ints
    costs: Floats
    spends: Floats


class Memberships(NamedTuple):
    """What ties an offer to others: the rules' groups that it is in, and its supplier."""

    offer_starts: Ints
    """Where an offer's memberships start in the next five."""
    group: Ints
    weight: Floats
    """What a lot, or a unit of spend, adds to the group's sum."""
    size: Floats
    """What it adds to a quotient's bound, multiplied out."""
    in_scope: Flags
    indicator: Ints
    """Where the group counts, the indicator of this supplier or item winning in it; else -1."""
    indicator_starts: Ints
    sums_spend: Flags
    low: Floats
    high: Floats
    winners_only: Flags
    penalty: Floats
    """Weighted. Infinite for a hard rule."""
    item_starts: Ints
    item_groups: Ints
    """The groups that each item has a part in."""
    supplier_of: Ints
    fixed_cost: Floats


class _Tally(NamedTuple):
    values: Floats
    sizes: Floats
    won: Ints
    """With the two before, by group."""
    winning_offers: Ints
    awards: Ints


@kernel
def _new_tally(memberships: Memberships) -> _Tally:
    indicators, suppliers = memberships.indicator_starts[-1], len(memberships.fixed_cost)
    return _Tally(
        np.zeros(len(memberships.low)),
        np.zeros(len(memberships.low)),
        np.zeros(len(memberships.low), np.int64),
        np.zeros(indicators, np.int64),
        np.zeros(suppliers, np.int64),
    )


@kernel
def _enter(
    memberships: Memberships, tally: _Tally, entries: Entries, first: int, stop: int, sign: int
) -> float:
    """Add the entries to the tally, or with `sign` -1 take them off. Returns the cost they add."""
    cost = 0.0
    for entry in range(first, stop):
        offer = entries.offers[entry]
        supplier = memberships.supplier_of[offer]
        cost += entries.costs[entry] + (
            0.0 if tally.awards[supplier] else memberships.fixed_cost[supplier]
        )
        tally.awards[supplier] += sign
        for at in range(memberships.offer_starts[offer], memberships.offer_starts[offer + 1]):
            group, indicator = memberships.group[at], memberships.indicator[at]
            if indicator >= 0:
                before = tally.winning_offers[indicator]
                tally.winning_offers[indicator] += sign
                amount = 1.0 if before == 0 or before + sign == 0 else 0.0
            else:
                size = (
                    entries.spends[entry] if memberships.sums_spend[group] else entries.lots[entry]
                )
                amount = memberships.weight[at] * size
                tally.sizes[group] += sign * memberships.size[at] * size
            tally.values[group] += sign * amount
            tally.won[group] += sign * memberships.in_scope[at]
    return cost


@kernel
def _breaches(memberships: Memberships, tally: _Tally, groups: Ints) -> tuple[float, float]:
    """How far the hard groups are out of bounds, each relative to its bound; and the penalties."""
    total = penalties = 0.0
    for group in groups:
        value, low, high = tally.values[group], memberships.low[group], memberships.high[group]
        indicators = tally.winning_offers[
            memberships.indicator_starts[group] : memberships.indicator_starts[group + 1]
        ]
        short = value < low and (tally.won[group] > 0 or not memberships.winners_only[group])
        if not short and value <= high:
            continue
        if memberships.penalty[group] < np.inf:
            penalties += memberships.penalty[group] * (low - value if short else value - high)
        elif short:
            total += (low - value) / max(low, tally.sizes[group], 1.0)
        elif len(indicators):
            # Count the awards of the smallest winners too many, so that moving any of them helps.
            smallest = np.sort(indicators)
            for rank in range(len(indicators) - int(value), len(indicators) - int(high)):
                total += smallest[rank]
        else:
            total += (value - high) / max(high, tally.sizes[group], 1.0)
    return total, penalties


@kernel
def _beats(violations: Floats, costs: Floats, row: int, rival: int) -> bool:
    lead = violations[rival] - violations[row]
    return bool(lead > _NOISE or (lead >= -_NOISE and costs[row] < costs[rival]))


@kernel
def _choose(violations: Floats, costs: Floats, improved: Ints) -> int:
    """Mark the particles that beat their own best, and return the best row of all."""
    particles, leader = len(improved), len(costs) - 1
    for row in range(particles):
        improved[row] = _beats(violations, costs, row, row + particles)
    for row in range(2 * particles):
        if _beats(violations, costs, row, leader):
            leader = row
    return leader


@kernel
def rank_items(memberships: Memberships, entries: Entries, improved: Ints, leaders: Ints) -> None:
    """Item by item, each split judged together with the swarm's best for all other items.

    Fills `improved`, int64[items, particles], and `leaders`, the best row for each item.
    """
    items, rows, starts = len(leaders), 2 * improved.shape[1] + 1, entries.starts
    tally, violations, costs = _new_tally(memberships), np.zeros(rows), np.zeros(rows)
    add, remove = int64(1), int64(-1)
    best = (rows - 1) * items
    _enter(memberships, tally, entries, starts[best], starts[best + items], add)
    for item in range(items):
        groups = memberships.item_groups[
            memberships.item_starts[item] : memberships.item_starts[item + 1]
        ]
        _enter(memberships, tally, entries, starts[best + item], starts[best + item + 1], remove)
        for row in range(rows):
            first, stop = starts[row * items + item], starts[row * items + item + 1]
            costs[row] = _enter(memberships, tally, entries, first, stop, add)
            violations[row], penalties = _breaches(memberships, tally, groups)
            costs[row] += penalties
            _enter(memberships, tally, entries, first, stop, remove)
        leaders[item] = _choose(violations, costs, improved[item])
        at = leaders[item] * items + item
        _enter(memberships, tally, entries, starts[at], starts[at + 1], add)


@kernel
def rank_particles(
    memberships: Memberships, entries: Entries, improved: Ints, leaders: Ints
) -> None:
    """As `rank_items`, but each row is judged whole, as in the paper."""
    items, rows = len(leaders), 2 * improved.shape[1] + 1
    violations, costs, groups = np.zeros(rows), np.zeros(rows), np.arange(len(memberships.low))
    for row in range(rows):
        tally = _new_tally(memberships)
        first, stop = entries.starts[row * items], entries.starts[(row + 1) * items]
        costs[row] = _enter(memberships, tally, entries, first, stop, int64(1))
        violations[row], penalties = _breaches(memberships, tally, groups)
        costs[row] += penalties
    for item in range(items):
        leaders[item] = _choose(violations, costs, improved[item])
