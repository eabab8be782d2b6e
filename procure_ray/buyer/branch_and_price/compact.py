"""The compact formulation: a component as one mixed-integer program over its segments.

It is the multiple-choice model of a piecewise-linear cost. Each segment has a binary u for being
chosen, and a variable k ≤ width·u for the steps beyond its low end. An offer chooses at most one.
Pyomo documents the same model, after Vielma and Nemhauser:
https://pyomo.readthedocs.io/en/6.8.2/api/pyomo.core.base.piecewise.html
"""

from typing import NamedTuple

import numpy as np

from procure_ray.buyer.branch_and_price.component import Choices, Subproblem
from procure_ray.buyer.branch_and_price.highs import Program
from procure_ray.buyer.branch_and_price.pricing import NodeBounds
from procure_ray.numeric.arrays import Floats, Ints
from procure_ray.supplier.orders import lots_in

_DEMAND_ROW_SIZE = 1024.0


class Outcome(NamedTuple):
    bound: float
    """Only true to HiGHS's tolerances."""
    chosen: Ints | None
    """The places among the choices of the best solution's segments."""
    lots: Floats
    """On each of them. Wide segments may have a fraction."""
    interruption: BaseException | None
    iterations: int
    """Of the simplex method."""


def solve_compact(
    component: Subproblem, node: NodeBounds, choices: Choices, *,
    scale: float, cutoff: float, gap: float, node_limit: int, widest_integer: int,
) -> Outcome:  # fmt: skip
    """Quantities on segments of more than `widest_integer` steps are relaxed to be continuous.

    HiGHS is slow on integers with wide ranges. Costs are multiplied by `scale` inside.
    """
    domain, segments, coupling = component.domain, component.segments, component.coupling
    offers, items, count = len(component.offers), len(domain.demand), len(choices.segment)
    step = domain.step[segments.offer[choices.segment]]
    sloped = np.flatnonzero(choices.high > choices.low)
    width = ((choices.high - choices.low) // step)[sloped]
    whole = width <= widest_integer
    # A continuous quantity is a share of its segment, which keeps the coefficients alike in size.
    reach = np.where(whole, width, 1.0)
    lots: np.ndarray = np.concatenate((lots_in(choices.low), step[sloped] * width / reach))

    # Columns: u for each choice, k for each that has a width, and the auxiliary variables.
    segment = np.concatenate((choices.segment, choices.segment[sloped]))
    offer, column = segments.offer[segment], np.arange(len(segment))
    wins, item = (column < count).astype(np.float64), component.item_of[offer]
    spend = segments.spend_base[segment] * wins + segments.spend_slope[segment] * lots
    slopes = component.slopes(segment, np.append(choices.low, choices.low[sloped]))
    costs = component.base[segment] * wins + slopes * lots
    demand_row = len(coupling.rows.low)
    count_row, offer_row = demand_row + items, demand_row + 2 * items
    width_rows = offer_row + offers + np.arange(len(sloped))
    shrink = 2.0 ** -np.maximum(0, np.round(np.log2(domain.demand / _DEMAND_ROW_SIZE))).clip(max=20)
    blocks = (
        component.in_rows(offer, np.column_stack((lots, spend, wins))),
        component.booked(offer[:count], choices.low),
        (column, demand_row + item, lots * shrink[item]),
        (column, count_row + item, wins * domain.counted[offer]),
        (column, offer_row + offer, wins),
        (sloped, width_rows, -reach),
        (column[count:], width_rows, np.ones(len(sloped))),
        (len(segment) + coupling.entries.variable, coupling.entries.row, coupling.entries.weight),
    )
    demand, required = domain.demand * shrink, domain.required | (node.low[:offers] > 0)
    low = (coupling.rows.low, demand, domain.fewest, required, np.full(len(sloped), -np.inf))
    most = demand + (np.inf if domain.surplus else 0.0)
    high = (coupling.rows.high, most, domain.most, np.ones(offers), np.zeros(len(sloped)))

    # The heuristics that solve programs of their own cannot be interrupted.
    program = Program(mip_heuristic_run_rins=False, mip_heuristic_run_rens=False)
    program.add_rows(np.concatenate(low), np.concatenate(high))
    columns, rows, values = map(np.concatenate, zip(*blocks, strict=True))
    costs = scale * np.concatenate((costs, coupling.variables.cost))
    upper: np.ndarray = np.concatenate((np.ones(count), reach, node.high[offers:]))
    program.add_columns(costs, upper, (columns, rows, values))
    program.bound(len(segment) + np.flatnonzero(node.low[offers:]), 1.0, 1.0)
    soft, signs, penalties = coupling.rows.slack(scale)
    program.add_columns(penalties, np.full(len(soft), np.inf), (np.arange(len(soft)), soft, signs))
    integer = np.concatenate((np.ones(count, np.bool_), whole, coupling.variables.binary))
    bound, found, interruption, iterations = program.solve_integer(
        integer, cutoff * scale, gap * scale, node_limit
    )
    if found is None:
        return Outcome(bound / scale, None, np.zeros(0), interruption, iterations)
    amounts = lots_in(choices.low).astype(np.float64)
    amounts[sloped] += found[count : len(segment)] * lots[count:]
    chosen = np.flatnonzero(found[:count] > 0.5)
    return Outcome(bound / scale, chosen, amounts[chosen], interruption, iterations)
