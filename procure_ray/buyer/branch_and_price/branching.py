"""Which variable to branch on: auxiliary variables by pseudo-cost, then the offers.

Branching is on the original variables, never on a column, so pricing stays a knapsack.
A pseudo-cost is the bound's average gain from earlier branches on a variable, as in SCIP:
https://scipopt.org/doc-9.0.1/html/branch__pscost_8h.php
"""

from typing import NamedTuple

import numpy as np

from procure_ray.buyer.branch_and_price.component import Component
from procure_ray.buyer.branch_and_price.master import Relaxation
from procure_ray.buyer.branch_and_price.pricing import NodeBounds
from procure_ray.numeric.arrays import Floats, Ints
from procure_ray.supplier.orders import lots_in, order_of, start_in

NO_LIMIT = 2**62
_WHOLE = 1e-6

Restriction = tuple[int, int, int]
"""An index into `NodeBounds`, and its least and greatest value."""


class Branch(NamedTuple):
    restriction: Restriction
    side: int
    """0 for down, and 1 for up."""
    distance: float
    """How much of the parent's solution it cuts off, by weight and by the money at stake."""


def mean_lots(component: Component, relaxation: Relaxation) -> Floats:
    _, offers, lots = relaxation.entries.T
    return np.bincount(offers, relaxation.weights * lots_in(lots), len(component.offers)).astype(
        np.float64
    )


def fractional_variables(component: Component, values: Floats) -> Ints:
    doubt = np.minimum(values, 1 - values) * component.coupling.variables.binary
    return np.flatnonzero(doubt > _WHOLE)


def most_decided(component: Component, values: Floats) -> list[Restriction]:
    """For a dive: the third of the fractional variables that are nearest to whole, rounded."""
    variables = fractional_variables(component, values)
    order = np.argsort(-np.abs(values[variables] - 0.5), kind="stable")[: len(variables) // 3 + 1]
    rounded = np.round(values[variables[order]]).astype(int).tolist()
    return list(
        zip((len(component.offers) + variables[order]).tolist(), rounded, rounded, strict=True)
    )


def choose(component: Component, relaxation: Relaxation, pseudo_costs: Floats) -> list[Branch]:
    """Two branches that each exclude the solution, the likelier last; none if it is whole.

    `pseudo_costs` is [index, side, 2]: the bound's gains per unit of distance, and their count.
    """
    offers = len(component.offers)
    if len(variables := fractional_variables(component, relaxation.variables)):
        indices, cuts, up = offers + variables, 0 * variables, relaxation.variables[variables]
        kind, stakes = slice(offers, None), np.ones(len(up))
    else:
        (indices, cuts, up, stakes), kind = _offer_cuts(component, relaxation), slice(offers)
    if not len(indices):
        return []
    gains, counts = np.moveaxis(pseudo_costs[indices], 2, 0)
    totals = pseudo_costs[kind].sum(axis=0)
    usual = (totals[:, 0] + 1e-300) / np.maximum(totals[:, 1], 1)
    distances = np.column_stack((up, 1 - up)) * stakes[:, None]
    expected = (gains + usual) / (counts + 1) * distances
    expected = np.maximum(expected / (expected.max() or 1.0), 1e-6)
    best = int(expected.prod(axis=1).argmax())
    index, cut = int(indices[best]), int(cuts[best])
    down = Branch((index, 0, cut), 0, float(distances[best, 0]))
    above = Branch((index, cut + 1, NO_LIMIT), 1, float(distances[best, 1]))
    return [down, above] if up[best] >= 0.5 else [above, down]


def around(node: NodeBounds, lots: Ints, surplus: bool) -> list[Branch]:
    """For a solution that only rounding errors make look feasible, or so cheap: step around it.

    Once its winners are fixed, only a `surplus` leaves room for any other offer.
    """
    losers = np.flatnonzero((lots == 0) & surplus)
    for index in np.append(np.flatnonzero(lots), losers).tolist():
        size = int(lots[index])
        if node.low[index] < node.high[index]:
            ranges = ((0, size - 1), (size + 1, NO_LIMIT), (size, size))
            return [Branch((index, low, high), 0, 0.0) for low, high in ranges if low <= high]
    return []


def _offer_cuts(component: Component, relaxation: Relaxation) -> tuple[Ints, Ints, Floats, Floats]:
    """Offers whose columns disagree, where to cut their lots, the weight above, and the cost jump.

    A cut between winning and not, or between two segments, comes before one inside a segment.
    An offer that books a line is cut between its starts, and at one start between its lots.
    """
    (_, offers, lots), weights = relaxation.entries.T, relaxation.weights
    count, segments, step = len(component.offers), component.segments, component.domain.step
    winning, mean = np.bincount(offers, weights, count), mean_lots(component, relaxation)
    least, most = np.full(count, NO_LIMIT), np.zeros(count, np.int64)
    np.minimum.at(least, offers, lots)
    np.maximum.at(most, offers, lots)
    unsure = np.flatnonzero(np.minimum(winning, 1 - winning) > _WHOLE)
    spread = np.flatnonzero((least < most) & (1 - winning <= _WHOLE))
    booked, spread = spread[component.books[spread]], spread[~component.books[spread]]
    cuts = np.floor(mean[spread]).astype(np.int64).clip(least[spread], most[spread] - 1)
    cuts -= cuts % step[spread]
    first, last, at_mean = (segments.find(spread, x) for x in (least[spread], most[spread], cuts))
    # Cut at an end of the mean's own segment; in a gap between segments, the mean itself will do.
    at_end = np.where(at_mean < last, segments.high[at_mean], segments.low[at_mean] - 1)
    crosses = first != last
    indices = spread
    if len(unsure) or crosses.any():
        indices = np.concatenate((unsure, spread[crosses]))
        cuts = np.concatenate((0 * unsure, np.where(at_mean < 0, cuts, at_end)[crosses]))
    if len(booked):
        least, most = least[booked], most[booked]
        start = np.bincount(offers, weights * start_in(lots), count)[booked].astype(np.int64)
        between_starts = order_of(0 * start, start.clip(start_in(least), start_in(most) - 1) + 1)
        between_lots = order_of(mean[booked].astype(np.int64), start_in(least)).clip(
            least, most - 1
        )
        own_cuts = np.where(start_in(least) < start_in(most), between_starts, between_lots)
        indices, cuts = np.append(indices, booked), np.append(cuts, own_cuts)
    cut_of = np.zeros(count, np.int64)
    cut_of[indices] = cuts
    above = weights * (lots > cut_of[offers])
    costs = component.costs_at(component.find(offers, lots), lots)
    up, cost_above, cost = (
        np.bincount(offers, x, count)[indices] for x in (above, above * costs, weights * costs)
    )
    jump = cost_above / np.maximum(up, _WHOLE) - (cost - cost_above) / np.maximum(1 - up, _WHOLE)
    stakes = np.abs(jump) + 1e-9 * np.abs(costs).mean() + 1e-100
    return indices, cuts, up.astype(np.float64), stakes
