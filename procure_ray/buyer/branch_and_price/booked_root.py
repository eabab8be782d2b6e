"""The root's relaxation of a component with lines, in steps between which curves are quoted."""

from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from procure_ray.buyer.branch_and_price import branching
from procure_ray.buyer.branch_and_price.booked import BookedComponent, BookedPricer
from procure_ray.buyer.branch_and_price.branching import Restriction
from procure_ray.buyer.branch_and_price.heuristics import heaviest_columns
from procure_ray.buyer.branch_and_price.highs import own_scheduler
from procure_ray.buyer.branch_and_price.master import Master, OutOfWork
from procure_ray.buyer.branch_and_price.pricing import Priced
from procure_ray.buyer.branch_and_price.search import cost_scale, node_bounds
from procure_ray.numeric.arrays import Floats, Ints
from procure_ray.numeric.interrupts import Interrupted

_ASCENT_ROUNDS, _STEP_WORK = 60, 80_000_000
_SLACK, _NEGLIGIBLE = 1e-5, 1e-7
_MOST_GAIN, _LEAST_GAIN = 0.1, 2e-4
"""Relative to the bound, like the first. Below the least, column generation is quicker."""
_FIRST_GAIN, _AVERAGING, _GROWTH, _SHRINKING = 0.01, 0.25, 1.2, 0.91
_RULE_STEP = 30.0
"""A rule's multiplier moves so many times faster, since the many periods' all move together."""
_POOL, _LIKELY = 30, 8
"""Splits for each item."""
_NO_SPLITS = np.zeros((0, 3), np.int64)


class Root(NamedTuple):
    """The relaxation between two steps. Splits are rows of column, offer and order."""

    multipliers: Floats
    bound: float = -np.inf
    """Infinite if there is no solution, which the multipliers then prove."""
    fixings: Sequence[Restriction] = ()
    """Of a dive. With any, the bound is not the tender's."""
    has_turned: bool = False
    """Whether the last of them is the opposite of one that failed."""
    gain: float = 0.0
    """What the volume algorithm's next step aims at; 0 once it has ended."""
    pool: Ints = _NO_SPLITS
    lazy_rows: Ints = _NO_SPLITS[:, 0]
    likely: Ints = _NO_SPLITS
    """The splits that were used last."""
    rounded: Ints | None = None
    """A likely split for each item. Together they may overbook lines, and break rules."""
    support: Ints | None = None
    variables: Floats | None = None
    """With the splits of `support`, the master's solution, if it has been solved."""

    def pricer(self, component: BookedComponent) -> BookedPricer:
        return BookedPricer(component, node_bounds(component, self.fixings))

    def dived(self, component: BookedComponent) -> "Root | None":
        """With more of its variables fixed, unless none is known to be fractional."""
        more = [] if self.variables is None else branching.most_decided(component, self.variables)
        return self._replace(fixings=[*self.fixings, *more], has_turned=False) if more else None

    def turned_back(self) -> "Root | None":
        """With its last fixing reversed, unless that has been tried."""
        if self.has_turned or not self.fixings:
            return None
        *earlier, (index, value, _) = self.fixings
        return self._replace(fixings=[*earlier, (index, 1 - value, 1 - value)], has_turned=True)


def splits_within(component: BookedComponent, splits: Ints) -> Ints:
    """Those whose orders are all on the component's segments."""
    column, offers, orders = splits.T
    kept: Ints = splits[~np.isin(column, column[component.find(offers, orders) < 0])]
    return kept


def ascend(component: BookedComponent, root: Root) -> Root:
    """Raise the bound by the volume algorithm, on the rows that hold no auxiliary variable.

    Where orders queue, column generation takes thousands of rounds to find their multipliers from
    nothing. The direction comes from an average of the solutions, scaled by the size of each row's
    entries, and the step is Polyak's, towards a moving target.
    """
    pricer, coupling = root.pricer(component), component.coupling
    best = pricer.price(root.multipliers)
    if best.bound == np.inf:
        return Root(0 * root.multipliers, np.inf)
    low, high = coupling.rows.low, coupling.rows.high
    is_moved = np.bincount(coupling.entries.row, minlength=len(low)) == 0
    sums, squares = _in_rows(component, best.lots)
    entries = np.bincount(coupling.offers.row, minlength=len(low)).clip(1)
    sizes = np.maximum(squares, np.abs(np.where(np.isfinite(high), high, low)) ** 2 / entries)
    sizes = np.maximum(sizes, 1.0) / _RULE_STEP
    sizes[component.period_rows] = 1.0
    recent, gain = deque([best.lots], _POOL), root.gain or _FIRST_GAIN * abs(best.bound)
    most_gain = _MOST_GAIN * abs(best.bound)
    for _ in range(_ASCENT_ROUNDS):
        prices = best.multipliers
        slope = np.select([prices > 0, prices < 0], [low, high], sums.clip(low, high)) - sums
        slope *= is_moved & ((np.abs(prices) < coupling.rows.penalty) | (prices * slope < 0))
        if not slope.any() or gain <= _LEAST_GAIN * abs(best.bound):
            gain = 0.0
            break
        direction = slope / sizes
        priced = pricer.price(prices + gain * direction / np.dot(direction, slope))
        recent.append(priced.lots)
        sums += _AVERAGING * (_in_rows(component, priced.lots)[0] - sums)
        gain = min(gain * (_GROWTH if priced.bound > best.bound else _SHRINKING), most_gain)
        best = max(best, priced, key=lambda each: each.bound)
    items, splits = len(component.domain.demand), [_NO_SPLITS]
    for turn, orders in enumerate(reversed(recent)):
        won = np.flatnonzero(orders)
        splits.append(np.column_stack((turn * items + component.item_of[won], won, orders[won])))
    pool = np.concatenate(splits)
    likely = pool[pool[:, 0] < _LIKELY * items]
    rounded = min((best.lots, *reversed(recent)), key=component.violation)
    return Root(best.multipliers, best.bound, gain=gain, pool=pool, likely=likely, rounded=rounded)


def _in_rows(component: BookedComponent, orders: Ints) -> tuple[Floats, Floats]:
    """What a solution's awards add up to in each row, and what their squares do."""
    won, count = np.flatnonzero(orders), len(component.coupling.rows.low)
    _, rows, values = component.coefficients(won, orders[won])[1]
    sums, squares = (np.bincount(rows, x, count).astype(np.float64) for x in (values, values**2))
    return sums, squares


def relax(component: BookedComponent, root: Root) -> tuple[Root, bool]:
    """The root after a step of column generation, and whether a stop cut that short."""
    node, items = node_bounds(component, root.fixings), len(component.domain.demand)
    pricer = BookedPricer(component, node)
    best, relaxation, interrupted = pricer.price(root.multipliers), None, False
    if best.bound == np.inf:
        return root._replace(multipliers=0 * root.multipliers, bound=np.inf), False

    def on_bound(priced: Priced) -> bool:
        nonlocal best
        best = priced
        return False

    with own_scheduler():
        scale = cost_scale(component, abs(best.bound) or np.inf)
        master = Master(component, scale, splits_within(component, root.pool), root.lazy_rows)
        master.most_work = _STEP_WORK
        try:
            with suppress(OutOfWork):
                relaxation = master.relax(node, pricer, best, _SLACK, on_bound)
        except Interrupted:
            interrupted = True
    pool, lazy_rows = master.kept(500 + _POOL * items)
    return root._replace(
        multipliers=best.multipliers,
        bound=best.bound,
        gain=0.0,
        pool=pool,
        lazy_rows=lazy_rows,
        likely=master.kept(_LIKELY * items)[0],
        rounded=best.lots if relaxation is None else heaviest_columns(component, relaxation),
        support=None if relaxation is None else relaxation.entries,
        variables=None if relaxation is None else relaxation.variables,
    ), interrupted


def plants_that_fall_short(component: BookedComponent, root: Root) -> Ints:
    """The suppliers whose periods' multipliers a proof of infeasibility cannot do without."""
    pricer, proof = root.pricer(component), root.multipliers
    supplier, rows = component.timetable.by_row(component.timetable.supplier), component.period_rows
    for plant in np.unique(supplier[proof[rows] != 0]).tolist():
        without = proof.copy()
        without[rows][supplier == plant] = 0.0
        if pricer.price(without, 0.0).bound > _NEGLIGIBLE:
            proof = without
    return np.unique(supplier[proof[rows] != 0])
