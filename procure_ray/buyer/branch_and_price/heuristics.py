"""Primal heuristics: from a fractional solution, or from HiGHS's, to whole lots."""

from collections.abc import Iterator

import numpy as np

from procure_ray.buyer.branch_and_price.compact import Outcome, solve_compact
from procure_ray.buyer.branch_and_price.component import Choices, Subproblem
from procure_ray.buyer.branch_and_price.master import Relaxation
from procure_ray.buyer.branch_and_price.pricing import NodeBounds
from procure_ray.numeric.arrays import Floats, Ints, starts_of
from procure_ray.supplier.orders import order_of, start_in

_NEAR = 64
"""Steps to either side of a fractional quantity in which to look for a whole one."""


def rounded(component: Subproblem, lots: Floats) -> Ints:
    """Round each item's running total, so that its lots still add up to the same."""
    starts, item_of = component.domain.item_starts, component.item_of
    whole = np.floor(lots + 1e-6)
    running = np.concatenate(([0.0], np.cumsum(lots - whole)))
    carried = np.round(running[1:] - running[starts[item_of]]).astype(np.int64)
    first = np.arange(len(lots)) == starts[item_of]
    return whole.astype(np.int64) + np.where(first, carried, np.diff(carried, prepend=0))


def at_starts_of(orders: Ints, lots: Ints) -> Ints:
    return np.where(lots > 0, order_of(lots, start_in(orders)), 0)


def heaviest_columns(component: Subproblem, relaxation: Relaxation) -> Ints:
    """For each item, the split with the greatest weight."""
    column, offers, lots = relaxation.entries.T
    item = component.item_of[offers]
    order = np.lexsort((column, -relaxation.weights, item))
    heaviest = column[order[starts_of(np.bincount(item))[:-1]]]
    solution, own = np.zeros(len(component.offers), np.int64), column == heaviest[item]
    solution[offers[own]] = lots[own]
    return solution


def whole_solutions(
    component: Subproblem, root: NodeBounds, choices: Choices, outcome: Outcome, scale: float
) -> Iterator[Ints]:
    """Solutions near HiGHS's: rounded, and if that changed it, the best on the same segments."""
    if outcome.chosen is None:
        return
    segment, low, high = (column[outcome.chosen] for column in choices)
    offers = component.segments.offer[segment]
    lots, step = np.zeros(len(component.offers)), component.domain.step[offers]
    lots[offers] = outcome.lots
    solution, orders = rounded(component, lots), np.zeros(len(lots), np.int64)
    orders[offers] = low
    yield at_starts_of(orders, solution)
    if outcome.interruption or (
        np.abs(solution - lots).max() < 1e-4 and not (solution[offers] % step).any()
    ):
        return
    middle = order_of(solution[offers] // step * step, start_in(low))
    near = Choices(
        segment, np.maximum(low, middle - _NEAR * step), np.minimum(high, middle + _NEAR * step)
    )
    settled = solve_compact(
        component, root, near, scale=scale, cutoff=np.inf, gap=1e-4 / scale,
        node_limit=200, widest_integer=2 * _NEAR,
    )  # fmt: skip
    if settled.chosen is not None:
        solution = np.zeros(len(lots), np.int64)
        solution[offers[settled.chosen]] = np.round(settled.lots)
        yield at_starts_of(orders, solution)
