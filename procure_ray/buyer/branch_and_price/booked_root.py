"""The root's relaxation of a component with lines, in steps between which curves are quoted."""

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


def whole_range(component: BookedComponent) -> NodeBounds:
    variables = np.ones(len(component.coupling.variables.cost), np.int64)
    high = np.append(component.greatest_orders, variables)
    return NodeBounds(np.zeros_like(high), high)


def splits_within(component: BookedComponent, splits: Ints) -> Ints:
    """Those whose orders are all on the component's segments."""
    column, offers, orders = splits.T
    kept: Ints = splits[~np.isin(column, column[component.find(offers, orders) < 0])]
    return kept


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
