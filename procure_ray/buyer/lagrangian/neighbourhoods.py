"""Large-neighbourhood search: free some items, fix the rest, and give HiGHS the small program.

The items are those that the prices leave in doubt, among all suppliers or among a few. Unlike the
pool of splits, the program can choose any quantity, and so fill a cap or just reach a threshold.
"""

import numpy as np

from procure_ray.buyer.branch_and_price.compact import solve_compact
from procure_ray.buyer.branch_and_price.component import Choices, Component, Subproblem
from procure_ray.buyer.branch_and_price.coupling import OfferEntries, Rows, linear_coupling
from procure_ray.buyer.branch_and_price.heuristics import whole_solutions
from procure_ray.buyer.branch_and_price.highs import own_scheduler
from procure_ray.buyer.branch_and_price.pricing import NodeBounds
from procure_ray.buyer.lagrangian.assignment import UNUSABLE, Assignment, reduced_costs
from procure_ray.buyer.lagrangian.network import Network
from procure_ray.buyer.lagrangian.splits import Splits
from procure_ray.numeric.arrays import Flags, Floats, Ints, ranges

_NODES, _WIDEST_INTEGER = 200, 32
_SEGMENTS_PER_OFFER = 6
"""A plant's curve has hundreds of segments, of which only those near a known split are kept."""
_ITEM_COST = 4096.0
_OVERHEAD, _ITERATION_WORK = 3_000_000, 15_000
"""For a program, and for one of its simplex iterations, in awards scanned."""


def neighbours(
    component: Component, network: Network, splits: Splits, assignment: Assignment, prices: Floats,
    lots: Ints, size: float, random: np.random.Generator,
) -> tuple[list[Ints], int]:  # fmt: skip
    """Solutions that differ from `lots` in a neighbourhood of about `size` splits, and the work.

    If `lots` keeps every hard row, they are cheaper. If it does not, they should keep them.
    """
    segments, (winners, amounts) = component.segments, component.amounts(lots)
    held = segments.find(winners, lots[winners])
    award, row, weights = assignment.classes.of_each(network.class_of[winners])
    added, rows = np.einsum("ij,ij->i", weights, amounts[award]), assignment.rows
    sums = np.bincount(row, added, len(prices)).astype(np.float64)
    broken = ((sums < rows.low) | (sums > rows.high)) & np.isinf(rows.penalty)

    chosen = _in_doubt(component, splits, assignment, prices, lots, broken, size, random)
    items = np.unique(splits.item[chosen])
    freed = np.isin(component.item_of[winners], items)
    others = splits.select(chosen)
    near = np.append(held[freed], segments.find(others.offer, others.lots.astype(np.int64)))
    if not len(near):
        return [], _OVERHEAD
    fixed = np.bincount(row, added * ~freed[award], len(prices)).astype(np.float64)
    small = _subproblem(component, network, assignment, items, near, fixed)

    own = small.segments.find(np.searchsorted(small.offers, winners[freed]), lots[winners[freed]])
    cost = float((small.base[own] + small.slope[own] * lots[winners[freed]]).sum())
    cost += float(rows.penalties(sums)[np.unique(small.coupling.offers.row)].sum())
    scale = _ITEM_COST / max(abs(cost) / len(items), float(network.spread[items].mean()))
    root = NodeBounds(0 * small.offers, small.domain.largest)
    choices = Choices(np.arange(len(small.base)), small.segments.low, small.segments.high)
    with own_scheduler():
        outcome = solve_compact(
            small, root, choices, scale=scale, gap=1e-7 * abs(cost), node_limit=_NODES,
            cutoff=np.inf if broken.any() else cost - 1e-8 * abs(cost),
            widest_integer=_WIDEST_INTEGER,
        )  # fmt: skip
        found = list(whole_solutions(small, root, choices, outcome, scale))
    if outcome.interruption:
        raise outcome.interruption
    solutions = [lots.copy() for _ in found]
    for solution, part in zip(solutions, found, strict=True):
        solution[small.offers] = part
    # Shares of spend and averages make dense rows, and each slows HiGHS about as much again.
    entries = small.coupling.offers
    dense = np.isin(entries.row, entries.row[(entries.weights < 0).any(axis=1)])
    work = (_OVERHEAD + _ITERATION_WORK * outcome.iterations) * (
        1 + dense.sum() // len(small.offers)
    )
    return solutions, int(work) + 20 * len(splits.offer)


def _in_doubt(
    component: Component, splits: Splits, assignment: Assignment, prices: Floats, lots: Ints,
    broken: Flags, size: float, random: np.random.Generator,
) -> Ints:  # fmt: skip
    """The splits whose offers may enter the award."""
    reduced, item, starts = (
        reduced_costs(assignment, splits, prices),
        splits.item,
        splits.award_starts,
    )
    in_use = np.logical_and.reduceat(lots[splits.offer] == splits.lots, starts[:-1])
    usable = (reduced < UNUSABLE / 2) & ~in_use
    if broken.any():
        kind, row, _ = assignment.classes.of_each(np.arange(len(assignment.rate)))
        touches = np.bincount(kind, broken[row], len(assignment.rate))[splits.kind] > 0
        wins = np.logical_or.reduceat(touches & (lots[splits.offer] > 0), starts[:-1])
        usable &= np.logical_or.reduceat(touches, starts[:-1]) | (np.bincount(item, wins) > 0)[item]
    elif random.random() < 0.7:
        supplier = component.policy.supplier_of
        few = random.permutation(np.unique(supplier[lots > 0]))[: random.integers(3, 9)]
        among = np.isin(supplier, few)
        usable &= np.logical_or.reduceat(
            among[splits.offer] & (lots[splits.offer] != splits.lots), starts[:-1]
        )
        usable &= np.bincount(component.item_of, among & (lots > 0))[item] > 0
    places = np.flatnonzero(usable)
    doubt = reduced[places] * random.exponential(size=len(places))
    places = places[np.argsort(doubt, kind="stable")]
    # A split of several offers with price breaks makes a harder program, and so counts for more.
    segments = np.diff(component.segment_starts).clip(max=_SEGMENTS_PER_OFFER)[splits.offer]
    count = (
        np.searchsorted(np.cumsum(np.sqrt(np.add.reduceat(segments, starts[:-1])[places])), size)
        + 1
    )
    return np.sort(places[:count])


def _subproblem(
    component: Component, network: Network, assignment: Assignment, items: Ints, near: Ints,
    fixed: Floats,
) -> Subproblem:  # fmt: skip
    """`near` are the segments to stay near, and `fixed` what the other items add to the rows."""
    starts, segments = component.segment_starts, component.segments
    first = np.maximum(near - _SEGMENTS_PER_OFFER // 2, starts[segments.offer[near]])
    stop = np.minimum(near + _SEGMENTS_PER_OFFER // 2 + 1, starts[segments.offer[near] + 1])
    kept = np.unique(ranges(first, stop - first))
    item_starts = component.domain.item_starts
    offers, own = ranges(item_starts[items], np.diff(item_starts)[items]), segments.select(kept)
    rate = assignment.rate[network.class_of[own.offer]]
    small = Subproblem(
        offers,
        component.domain.take(items),
        own._replace(offer=np.searchsorted(offers, own.offer)),
        component.base[kept] + rate * own.spend_base,
        component.slope[kept] + rate * own.spend_slope,
    )
    rows = assignment.rows
    offer, row, weights = assignment.classes.of_each(network.class_of[offers])
    # A soft row that these items have no part in only adds a constant.
    apart = np.isfinite(rows.penalty) & (np.bincount(row, minlength=len(fixed)) == 0)
    low, high = np.where(apart, -np.inf, rows.low), np.where(apart, np.inf, rows.high)
    left = Rows(low - fixed, high - fixed, np.zeros(len(fixed), np.bool_), rows.penalty)
    small.coupling = linear_coupling(left, rows.mass, OfferEntries(row, offer, weights))
    return small
