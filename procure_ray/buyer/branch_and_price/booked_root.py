"""The root's relaxation of a component with lines, in steps between which curves are quoted."""

from collections import deque
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from procure_ray.buyer.branch_and_price.booked import BookedComponent, BookedPricer
from procure_ray.buyer.branch_and_price.highs import own_scheduler
from procure_ray.buyer.branch_and_price.master import Master, OutOfWork
from procure_ray.buyer.branch_and_price.pricing import NodeBounds, Priced
from procure_ray.buyer.branch_and_price.search import cost_scale
from procure_ray.numeric.arrays import Floats, Ints
from procure_ray.numeric.interrupts import Interrupted

_SLACK = 1e-5
_MOST_GAIN, _LEAST_GAIN = 0.1, 2e-4
"""Relative to the bound, like the first. Below the least, column generation is quicker."""
_FIRST_GAIN, _AVERAGING, _GROWTH, _SHRINKING = 0.01, 0.25, 1.2, 0.91
_POOL, _LIKELY = 30, 8
"""Splits for each item."""
_NO_SPLITS = np.zeros((0, 3), np.int64)


class Root(NamedTuple):
    """Column generation between two steps. Splits are rows of column, offer and order."""

    multipliers: Floats
    bound: float = -np.inf
    """Infinite if there is no solution, which the multipliers then prove."""
    pool: Ints = _NO_SPLITS
    lazy_rows: Ints = _NO_SPLITS[:, 0]
    likely: Ints = _NO_SPLITS
    """The splits that the master used last."""
    support: Ints | None = None
    """Those of its solution, if it has been solved."""
    gain: float = 0.0
    """What the volume algorithm's next step aims at; 0 once it has ended."""


def whole_range(component: BookedComponent) -> NodeBounds:
    variables = np.ones(len(component.coupling.variables.cost), np.int64)
    high = np.append(component.greatest_orders, variables)
    return NodeBounds(np.zeros_like(high), high)


def splits_within(component: BookedComponent, splits: Ints) -> Ints:
    """Those whose orders are all on the component's segments."""
    column, offers, orders = splits.T
    kept: Ints = splits[~np.isin(column, column[component.find(offers, orders) < 0])]
    return kept


def ascend(component: BookedComponent, root: Root, rounds: int) -> Root:
    """Raise the bound by the volume algorithm, on the periods' multipliers alone.

    Where orders queue, column generation takes thousands of rounds to find these from nothing. The
    direction is an average of subgradients, and the step is Polyak's, towards a moving target.
    """
    pricer, rows = BookedPricer(component, whole_range(component)), component.period_rows
    best = priced = pricer.price(root.multipliers)
    if best.bound == np.inf:
        return Root(0 * root.multipliers, np.inf)
    excess = -1.0 * component.timetable.free_lines(best.lots)
    recent, gain = deque([best.lots], _POOL), root.gain or _FIRST_GAIN * abs(best.bound)
    most_gain = _MOST_GAIN * abs(best.bound)
    for _ in range(rounds):
        direction = np.where((best.multipliers[rows] < 0) | (excess > 0), excess, 0.0)
        if not direction.any() or gain <= _LEAST_GAIN * abs(best.bound):
            gain = 0.0
            break
        multipliers = best.multipliers.copy()
        multipliers[rows] -= gain * direction / np.dot(direction, direction)
        recent.append((priced := pricer.price(multipliers)).lots)
        excess -= _AVERAGING * (excess + component.timetable.free_lines(priced.lots))
        gain = min(gain * (_GROWTH if priced.bound > best.bound else _SHRINKING), most_gain)
        best = max(best, priced, key=lambda each: each.bound)
    items, splits = len(component.domain.demand), [_NO_SPLITS]
    for turn, orders in enumerate(reversed(recent)):
        won = np.flatnonzero(orders)
        splits.append(np.column_stack((turn * items + component.item_of[won], won, orders[won])))
    pool = np.concatenate(splits)
    likely = pool[pool[:, 0] < _LIKELY * items]
    return Root(best.multipliers, best.bound, pool, root.lazy_rows, likely, None, gain)


def relax(component: BookedComponent, root: Root, work: float) -> tuple[Root, bool]:
    """The root after about `work` more, and whether a stop cut that short."""
    node, items = whole_range(component), len(component.domain.demand)
    pricer = BookedPricer(component, node)
    best, support, interrupted = pricer.price(root.multipliers), None, False
    if best.bound == np.inf:
        return Root(0 * root.multipliers, np.inf), False

    def on_bound(priced: Priced) -> bool:
        nonlocal best
        best = priced
        return False

    scale = cost_scale(component, abs(best.bound) or np.inf)
    with own_scheduler():
        master = Master(component, scale, splits_within(component, root.pool), root.lazy_rows)
        master.most_work = work
        try:
            with suppress(OutOfWork):
                relaxation = master.relax(node, pricer, best, _SLACK, on_bound)
                support = None if relaxation is None else relaxation.entries
        except Interrupted:
            interrupted = True
    kept = (*master.kept(500 + _POOL * items), master.kept(_LIKELY * items)[0])
    return Root(best.multipliers, best.bound, *kept, support), interrupted


def plants_that_fall_short(component: BookedComponent, proof: Floats) -> Ints:
    """The suppliers whose periods' multipliers a `proof` of infeasibility cannot do without."""
    pricer = BookedPricer(component, whole_range(component))
    supplier, rows = component.timetable.by_row(component.timetable.supplier), component.period_rows
    for plant in np.unique(supplier[proof[rows] != 0]).tolist():
        without = proof.copy()
        without[rows][supplier == plant] = 0.0
        if pricer.price(without, 0.0).bound > 1e-7:
            proof = without
    return np.unique(supplier[proof[rows] != 0])
