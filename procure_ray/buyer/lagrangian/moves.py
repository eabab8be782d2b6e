"""The pieces of work that a round of the search hands out. Each is a pure function of its task."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from procure_ray.buyer.lagrangian.annealing import anneal
from procure_ray.buyer.lagrangian.assignment import assignment_of, cheapest_awards
from procure_ray.buyer.lagrangian.neighbourhoods import neighbours
from procure_ray.buyer.lagrangian.settings import (
    Candidate,
    Ground,
    appraised,
    dive,
    exchange,
    mended,
    rounded,
    setting_of,
)
from procure_ray.buyer.lagrangian.splits import awards_of, extended
from procure_ray.numeric.arrays import Floats, Ints

WORK = 80_000_000
"""For one heuristic's turn, in awards scanned: about half a second."""
_CHAIN_WORK = 300
_SEGMENTS_SAMPLED, _MOST_SAMPLES = 1_000_000, 40
_NEIGHBOURHOOD_SIZES = (16, 64)
_DIVE_WORK, _DIVE_ITERATIONS = 40, (10, 30)
"""A dive needs at least the first number of iterations between fixings, or it is left out."""
_KICKED = 0.15
"""The share of the switches that a restart draws anew."""


class Finding(NamedTuple):
    candidate: Candidate | None = None
    awards: Ints | None = None
    """A solution, as `awards_of` gives it."""
    cost: float = np.inf
    """Infinite unless the solution keeps every hard rule."""
    splits: tuple[Ints, ...] = ()
    """More for the pool."""


Heuristic = Callable[[Ground, np.random.Generator], Finding]


def sample_splits(ground: Ground, random: np.random.Generator) -> Finding:
    """Solve the knapsacks under settings that the relaxation finds likely, to fill the pool."""
    component, network, found = ground.component, ground.network, []
    for _ in range(min(_SEGMENTS_SAMPLED // len(component.base) + 1, _MOST_SAMPLES)):
        scores = np.log(ground.shares + 0.1) + random.gumbel(size=len(ground.shares))
        assignment = assignment_of(network, rounded(network, scores, ground.firm))
        prices = ground.prices * random.uniform(0.5, 1.5, len(ground.prices))
        found.append(awards_of(component, cheapest_awards(component, network, assignment, prices)))
    return Finding(splits=tuple(found))


def first_setting(ground: Ground, random: np.random.Generator) -> Finding:
    """Start from the award in hand, such as an earlier run's, or else from a guess."""
    if ground.best is None:
        setting = rounded(ground.network, ground.shares, ground.firm)
    else:
        setting = setting_of(ground.component, ground.network, ground.best)
    return from_setting(ground, setting, ground.prices, WORK // 4, random)


def round_shares(ground: Ground, random: np.random.Generator) -> Finding:
    """Round the relaxation's shares to a setting, and improve that."""
    scores = ground.shares + 0.05 * random.random(len(ground.shares))
    return from_setting(
        ground, rounded(ground.network, scores, ground.firm), ground.prices, WORK, random
    )


def exchange_levels(ground: Ground, random: np.random.Generator) -> Finding:
    """Go on with the local search from the leading setting."""
    if ground.lead is None:
        return round_shares(ground, random)
    return from_setting(ground, ground.lead.setting, ground.lead.prices, WORK, random)


def restart(ground: Ground, random: np.random.Generator) -> Finding:
    """Iterated local search: draw some of the leading setting's levels anew, and improve that."""
    if ground.lead is None or not len(ground.shares):
        return round_shares(ground, random)
    setting, switch = ground.lead.setting, ground.network.levels.switch
    scores = np.log(ground.shares + 0.05) + random.gumbel(size=len(switch))
    scores[setting[random.random(len(setting)) > max(_KICKED, 2 / len(setting))]] += 100.0
    return from_setting(
        ground, rounded(ground.network, scores, ground.firm), ground.lead.prices, WORK, random
    )


def dive_again(ground: Ground, random: np.random.Generator) -> Finding:
    """Dive on some of the leading setting's switches, or on all while there is no award."""
    network, allowed = ground.network, np.ones(len(ground.shares), np.bool_)
    iterations = min(WORK // (_DIVE_WORK * len(ground.splits.offer)), _DIVE_ITERATIONS[1])
    if iterations < _DIVE_ITERATIONS[0] or not len(allowed):
        return restart(ground, random)
    if ground.lead is not None and ground.best is not None:
        kept = random.random(len(ground.lead.setting)) > random.uniform(0.2, 1.0)
        allowed = ~kept[network.levels.switch]
        allowed[ground.lead.setting] = True
    setting = dive(ground, allowed, iterations, random)
    return from_setting(ground, setting, ground.prices, WORK // 2, random)


def mend_setting(ground: Ground, random: np.random.Generator) -> Finding:
    """Find a setting under which every item has a split, and give the pool those splits.

    Where few suppliers may win and none can meet a demand alone, the pool may hold no award at all.
    """
    start = rounded(ground.network, ground.shares, ground.firm)
    setting, awards = mended(ground, ground.lead.setting if ground.lead else start, WORK, random)
    ground = ground._replace(
        splits=extended(ground.component, ground.network, ground.splits, awards)
    )
    found = award(ground, appraised(ground, setting, ground.prices)[0], 0, random)
    return found._replace(splits=(awards, *found.splits))


def anneal_again(ground: Ground, random: np.random.Generator) -> Finding:
    """Make a new award of the leading setting, with more care than the first."""
    if ground.lead is None:
        return round_shares(ground, random)
    return award(ground, ground.lead, WORK, random)


def search_neighbourhoods(ground: Ground, random: np.random.Generator) -> Finding:
    """Improve the best solution by one small integer program after another."""
    if ground.best is None or ground.lead is None:
        return dive_again(ground, random)
    setting = setting_of(ground.component, ground.network, ground.best)
    candidate = appraised(ground, setting, ground.lead.prices)[0]
    lots, cost = _polished(ground, candidate, ground.best, ground.cost, WORK, random)
    return Finding(None, awards_of(ground.component, lots), cost)


def from_setting(
    ground: Ground, setting: Ints, prices: Floats, work: int, random: np.random.Generator
) -> Finding:
    """Improve a setting by exchanges, and make an award of it if it takes the lead."""
    candidate, lead = appraised(ground, setting, prices)[0], ground.lead
    candidate = exchange(ground, candidate, work, random)
    is_new = lead is None or not len(setting) or not np.array_equal(lead.setting, candidate.setting)
    leads = lead is None or not len(setting) or candidate.cost < lead.cost
    if ground.best is None or (is_new and leads):
        return award(ground, candidate, 0, random)
    return Finding(candidate)


def award(ground: Ground, candidate: Candidate, work: int, random: np.random.Generator) -> Finding:
    """Anneal a candidate. `work` is for annealing longer, and as much again for neighbourhoods."""
    component, network, splits = ground.component, ground.network, ground.splits
    assignment, prices = assignment_of(network, candidate.setting), candidate.prices
    more = (awards_of(component, cheapest_awards(component, network, assignment, prices)),)
    chains = max(work, WORK // 16) // _CHAIN_WORK
    for breadth in (1, 8):
        annealed = anneal(assignment, splits, prices, chains, int(random.integers(2**32)), breadth)
        if annealed.feasible:
            break
    lots = splits.solution(annealed.chosen, len(component.offers))
    cost = component.cost_of(lots)
    if not assignment.barred[network.class_of[lots > 0]].any():
        # A rule may need a quantity that no split of the pool has.
        work = max(work, int(cost == np.inf))
        lots, cost = _polished(ground, candidate, lots, cost, work, random)
    if cost == np.inf:
        candidate = candidate._replace(cost=candidate.cost + assignment.barred_cost)
    return Finding(candidate, awards_of(component, lots), cost, more)


def _polished(
    ground: Ground, candidate: Candidate, lots: Ints, cost: float, work: int,
    random: np.random.Generator,
) -> tuple[Ints, float]:  # fmt: skip
    component, network, splits, prices = *ground[:3], candidate.prices
    assignment = assignment_of(network, candidate.setting)
    while work > 0:
        size = np.exp(random.uniform(*np.log(_NEIGHBOURHOOD_SIZES))) * (1 if cost < np.inf else 4)
        found, spent = neighbours(
            component, network, splits, assignment, prices, lots, size, random
        )
        work -= spent
        for solution in found:
            if (other := component.cost_of(solution)) < cost:
                lots, cost = solution, other
    return lots, cost


OPENING: tuple[Heuristic, ...] = (first_setting,)
FIRST: tuple[Heuristic, ...] = (round_shares, dive_again, sample_splits)
"""A round's heuristics while the relaxation settles."""
RESCUE: tuple[Heuristic, ...] = (mend_setting,)
"""Joins any later round that begins without an award."""
BESIDE_SWARM: tuple[Heuristic, ...] = (anneal_again, search_neighbourhoods)
ON_SETTINGS: tuple[Heuristic, ...] = (dive_again, dive_again, exchange_levels, restart)
ON_AWARDS: tuple[Heuristic, ...] = (anneal_again, *[search_neighbourhoods] * 3)
"""A round's heuristics later on. Where there is no switch, these take both turns."""
