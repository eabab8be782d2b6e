"""Each item's knapsack with the rows' prices added to its costs, and the bound that gives."""

from typing import NamedTuple

import numpy as np

from procure_ray.buyer.knapsack import Menu, cheapest, forced_costs
from procure_ray.buyer.repair import Domain
from procure_ray.buyer.rules.parts import Curves, Part
from procure_ray.supplier.kernel import Floats, Ints, kernel


class Box(NamedTuple):
    """What a node of the search allows: a range for each offer's lots, and then for each switch."""

    low: Ints
    high: Ints


class Priced(NamedTuple):
    bound: float
    """No award in the box that keeps the rows costs less (the Lagrangian bound)."""
    lots: Ints
    values: Floats
    """Each item's least priced cost, which `lots` reaches."""
    charges: Floats
    """[offers, 3]: what the prices add per lot, per unit of spend and for winning."""


def price(part: Part, box: Box, duals: Floats, cost_weight: float = 1.0) -> Priced:
    """With `cost_weight` 0, a bound above 0 proves that the box holds no award."""
    links, offers = part.links, len(part.offers)
    duals = np.where(np.isfinite(np.where(duals > 0, links.low, links.high)), duals, 0.0)
    charges = np.zeros((offers, 3))
    for column in range(3):
        charged = duals[links.row] * links.weights[:, column]
        charges[:, column] -= np.bincount(links.offer, charged, offers)
    lots, values = np.zeros(offers, np.int64), np.zeros(len(part.domain.demand))
    _solve_items(part.curves, part.domain, box, charges, cost_weight, lots, values)

    charged = duals[links.switch_row] * links.switch_weight
    switches = cost_weight * links.switch_cost
    switches = switches - np.bincount(links.switch, charged, len(switches))
    switching = (switches * np.where(switches > 0, box.low[offers:], box.high[offers:])).sum()
    sides = np.where(duals > 0, links.low, np.where(duals < 0, links.high, 0.0))
    return Priced(float(values.sum() + switching + (duals * sides).sum()), lots, values, charges)


def penalties(part: Part, box: Box, priced: Priced, most: float) -> tuple[Floats, Floats]:
    """How far the bound rises if an award takes each point, and if it leaves out each offer.

    Only values up to `most` are exact; the others are above it.
    """
    taken, left_out = np.empty(len(part.curves.cost)), np.empty(len(part.offers))
    for item, value in enumerate(priced.values.tolist()):
        first, stop = part.domain.item_starts[item : item + 2]
        menu = _menu(part.curves, part.domain, box, priced.charges, 1.0, item)
        points, offers = forced_costs(menu, value + most)
        taken[part.curves.starts[first] : part.curves.starts[stop]] = points - value
        left_out[first:stop] = offers - value
    return taken, left_out


@kernel
def _menu(
    curves: Curves, domain: Domain, box: Box, charges: Floats, cost_weight: float, item: int
) -> Menu:
    first, stop = domain.item_starts[item], domain.item_starts[item + 1]
    origin = curves.starts[first]
    costs = np.full(curves.starts[stop] - origin, np.inf)
    starts, required = np.empty(stop - first + 1, np.int64), domain.required[first:stop].copy()
    for offer in range(first, stop):
        starts[offer - first] = curves.starts[offer] - origin
        required[offer - first] |= box.low[offer] > 0
        at = curves.starts[offer] - curves.smallest[offer]
        per_lot, per_spend, for_winning = charges[offer]
        for lots in range(max(box.low[offer], curves.smallest[offer]), box.high[offer] + 1):
            if curves.cost[at + lots] < np.inf:
                charge = per_lot * lots + per_spend * curves.spend[at + lots] + for_winning
                costs[at + lots - origin] = cost_weight * curves.cost[at + lots] + charge
    starts[-1] = len(costs)
    return Menu(
        costs, starts, curves.smallest[first:stop], required, domain.counted[first:stop],
        domain.fewest[item], domain.most[item], domain.demand[item],
    )  # fmt: skip


@kernel
def _solve_items(
    curves: Curves, domain: Domain, box: Box, charges: Floats, cost_weight: float,
    lots: Ints, values: Floats,
) -> None:  # fmt: skip
    for item in range(len(values)):
        menu = _menu(curves, domain, box, charges, cost_weight, item)
        values[item] = cheapest(menu, lots[domain.item_starts[item] : domain.item_starts[item + 1]])
