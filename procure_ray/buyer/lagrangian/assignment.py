"""With a setting fixed, what is left is a generalised assignment: a split for each item."""

from typing import NamedTuple

import numpy as np

from procure_ray.buyer.branch_and_price.component import Component
from procure_ray.buyer.lagrangian.kernels import (
    add_to_rows,
    charges_of,
    moved,
    priced_sides,
    row_size,
)
from procure_ray.buyer.lagrangian.network import Entries, Network, Rows
from procure_ray.buyer.lagrangian.splits import Splits, quick_splits
from procure_ray.numeric.arrays import Flags, Floats, Ints
from procure_ray.numeric.jit import kernel

UNUSABLE = 1e300

_CORE = 5
"""Prices are tuned on so many of each item's cheapest splits."""
_FIRST_STEP, _COOLING = 0.3, 0.95


class Assignment(NamedTuple):
    rows: Rows
    """The sides are net of what the levels add. A row of another level has none."""
    classes: Entries
    rate: Floats
    barred: Flags
    """With `rate`, by class."""
    constant: float
    """What the levels cost."""
    barred_cost: float

    @property
    def idle(self) -> Flags:
        """The rows of other levels."""
        idle: Flags = np.isinf(self.rows.low) & np.isinf(self.rows.high)
        return idle

    def own(self, prices: Floats) -> Floats:
        return np.where(self.idle, 0.0, prices)


class Estimate(NamedTuple):
    cost: float
    """The Lagrangian bound over the pool. The best award of a large tender is very close to it."""
    prices: Floats
    work: int


def assignment_of(network: Network, setting: Ints) -> Assignment:
    """`setting` has a level for each switch."""
    low, high, classes, rate, barred = _fixed(network, setting)
    barred_cost, on_levels = network.forbidding_cost, network.rows.mass == 0
    rows = network.rows._replace(low=low, high=high)
    # No split can mend a row on levels alone, so a broken one simply costs much.
    constant = network.levels.cost[setting].sum() + rows.penalties(0 * rows.mass)[on_levels].sum()
    constant += barred_cost * (on_levels & np.isinf(rows.penalty) & ((low > 0) | (high < 0))).sum()
    low[on_levels], high[on_levels] = -np.inf, np.inf
    return Assignment(rows, classes, rate, barred, float(constant), barred_cost)


def reduced_costs(assignment: Assignment, splits: Splits, prices: Floats) -> Floats:
    """How much each split costs more than its item's cheapest: `UNUSABLE` if it alone is barred."""
    costs = priced_costs(splits, class_charges(assignment, assignment.own(prices)))
    barred = np.logical_or.reduceat(assignment.barred[splits.kind], splits.award_starts[:-1])
    costs[barred] = UNUSABLE
    reduced: Floats = costs - np.minimum.reduceat(costs, splits.item_starts[:-1])[splits.item]
    return reduced


def estimate(
    assignment: Assignment, splits: Splits, start: Floats, cutoff: float, iterations: int
) -> Estimate:
    """Tune the prices, but give up as soon as the cost is known to pass `cutoff`.

    The prices of other levels' rows are kept, as the best guess for when those levels are tried.
    """
    prices = assignment.own(start)
    cost, work = _tune(assignment, splits, prices, cutoff, iterations)
    return Estimate(cost, np.where(assignment.idle, start, prices), work)


def cheapest_awards(
    component: Component, network: Network, assignment: Assignment, prices: Floats
) -> Ints:
    """Each item's cheapest split of all under the setting and the prices, by its knapsack."""
    segments, charges = component.segments, class_charges(assignment, assignment.own(prices))
    per_lot, per_spend, for_winning = charges[network.class_of[segments.offer]].T
    base = component.base + per_spend * segments.spend_base + for_winning
    slope = component.slope + per_spend * segments.spend_slope + per_lot
    return quick_splits(component, base, slope)[0]


@kernel
def _fixed(network: Network, setting: Ints) -> tuple[Floats, Floats, Entries, Floats, Flags]:
    levels, common, options = network.levels, network.classes, network.options
    low, high, own = network.rows.low.copy(), network.rows.high.copy(), options.entries
    for level in setting:
        for at in range(levels.entries.starts[level], levels.entries.starts[level + 1]):
            low[levels.entries.row[at]] -= levels.entries.weights[at, 2]
            high[levels.entries.row[at]] -= levels.entries.weights[at, 2]
    starts, room, count = np.zeros_like(common.starts), len(common.row) + len(own.row), 0
    row, weights = np.empty(room, np.int64), np.empty((room, 3))
    rate, barred = np.zeros(len(starts) - 1), np.zeros(len(starts) - 1, np.bool_)
    for kind in range(len(rate)):
        for at in range(common.starts[kind], common.starts[kind + 1]):
            row[count] = common.row[at]
            for part in range(3):
                weights[count, part] = common.weights[at, part]
            count += 1
        for option in range(options.starts[kind], options.starts[kind + 1]):
            level = options.level[option]
            chosen = setting[levels.switch[level]]
            barred[kind] |= levels.barred[chosen]
            rate[kind] += levels.rate[level] * (level == chosen)
            for at in range(own.starts[option], own.starts[option + 1]):
                if level != chosen:
                    low[own.row[at]], high[own.row[at]] = -np.inf, np.inf
                else:
                    row[count] = own.row[at]
                    for part in range(3):
                        weights[count, part] = own.weights[at, part]
                    count += 1
        count = starts[kind] if barred[kind] else count
        starts[kind + 1] = count
    return low, high, Entries(starts, row[:count], weights[:count]), rate, barred


@kernel
def class_charges(assignment: Assignment, prices: Floats) -> Floats:
    """[classes, 3]: what the setting and the prices add to the cost at the top rates."""
    charges = charges_of(assignment.classes, prices)
    for kind in range(len(charges)):
        charges[kind, 1] += assignment.rate[kind]
        charges[kind, 2] += assignment.barred[kind] * assignment.barred_cost
    return charges


@kernel
def priced_costs(splits: Splits, charges: Floats) -> Floats:
    _, base, starts, _, kinds, lots, spend = splits
    costs = base.copy()
    for split in range(len(costs)):
        for at in range(starts[split], starts[split + 1]):
            kind = kinds[at]
            costs[split] += (
                charges[kind, 0] * lots[at] + charges[kind, 1] * spend[at] + charges[kind, 2]
            )
    return costs


@kernel
def _core(splits: Splits, costs: Floats) -> Splits:
    """Each item's few cheapest splits."""
    item_starts, base, starts, offers, kinds, lots, spend = splits
    items, best = len(item_starts) - 1, np.empty(_CORE + 1, np.int64)
    chosen, firsts = np.empty(_CORE * items, np.int64), np.zeros(items + 1, np.int64)
    award_starts, count = np.zeros(_CORE * items + 1, np.int64), 0
    for item in range(items):
        held = 0
        for split in range(item_starts[item], item_starts[item + 1]):
            place = held
            while place and costs[best[place - 1]] > costs[split]:
                best[place], place = best[place - 1], place - 1
            best[place], held = split, min(held + 1, _CORE)
        for split in best[:held]:
            chosen[count] = split
            award_starts[count + 1] = award_starts[count] + starts[split + 1] - starts[split]
            count += 1
        firsts[item + 1] = count
    own = np.empty(award_starts[count], np.int64)
    for place in range(count):
        for at in range(award_starts[place], award_starts[place + 1]):
            own[at] = starts[chosen[place]] + at - award_starts[place]
    return Splits(
        firsts, base[chosen[:count]], award_starts[: count + 1],
        offers[own], kinds[own], lots[own], spend[own],
    )  # fmt: skip


@kernel
def _own_classes(assignment: Assignment, splits: Splits) -> tuple[Assignment, Splits]:
    """With a class for each award of these splits, and no others.

    Where rules measure an attribute of the bids, there are as many classes as offers.
    """
    rows, (starts, row, weights), rate, barred, constant, barred_cost = assignment
    item_starts, cost, award_starts, offers, kinds, lots, spend = splits
    own_starts = np.zeros(len(kinds) + 1, np.int64)
    for award, kind in enumerate(kinds):
        own_starts[award + 1] = own_starts[award] + starts[kind + 1] - starts[kind]
    own = np.empty(own_starts[-1], np.int64)
    for award, kind in enumerate(kinds):
        for at in range(own_starts[award], own_starts[award + 1]):
            own[at] = starts[kind] + at - own_starts[award]
    classes = Entries(own_starts, row[own], weights[own])
    return (
        Assignment(rows, classes, rate[kinds], barred[kinds], constant, barred_cost),
        Splits(item_starts, cost, award_starts, offers, np.arange(len(kinds)), lots, spend),
    )


@kernel
def _tune(
    assignment: Assignment, splits: Splits, best: Floats, cutoff: float, iterations: int
) -> tuple[float, int]:
    """Subgradient steps from the prices in `best`, which ends with those of the highest bound."""
    rows, prices, highest, step = assignment.rows, best.copy(), -np.inf, _FIRST_STEP
    core = _core(splits, priced_costs(splits, class_charges(assignment, prices)))
    if len(assignment.rate) > len(core.kind):
        assignment, core = _own_classes(assignment, core)
    item_starts, _, starts, _, kinds, lots, spend = core
    gains, trends, work = np.ones(len(prices)), np.zeros(len(prices)), 3 * len(splits.offer)
    for _ in range(iterations):
        costs = priced_costs(core, class_charges(assignment, prices))
        bound = assignment.constant + priced_sides(rows.low, rows.high, prices)
        amounts, sums = np.zeros((len(assignment.rate), 3)), np.zeros(len(prices))
        for item in range(len(item_starts) - 1):
            taken = item_starts[item]
            for split in range(taken + 1, item_starts[item + 1]):
                taken = split if costs[split] < costs[taken] else taken
            bound += costs[taken]
            for at in range(starts[taken], starts[taken + 1]):
                amounts[kinds[at], 0] += lots[at]
                amounts[kinds[at], 1] += spend[at]
                amounts[kinds[at], 2] += 1
        work += len(lots) + 4 * len(assignment.classes.row) + 2 * len(prices) + 500
        if bound > highest:
            highest, best[:] = bound, prices
        if highest >= cutoff:
            break
        add_to_rows(assignment.classes, amounts, sums)
        for row in range(len(prices)):
            low, high = rows.low[row], rows.high[row]
            size = row_size(max(sums[row], rows.bulk[row]), low, high)
            if rows.stiffness[row] and size:
                pace = step * gains[row] / (size * rows.stiffness[row])
                change = moved(prices[row], pace, sums[row], low, high, rows.penalty[row])
                change -= prices[row]
                if abs(prices[row] + change) * rows.mass[row] > assignment.barred_cost:
                    continue  # The row cannot hold, and its price says so already.
                if change:
                    gains[row] *= 1.3 if change * trends[row] >= 0 else 0.7
                prices[row], trends[row] = prices[row] + change, change
        step *= _COOLING
    return highest, work
