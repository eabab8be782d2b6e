"""Choosing a setting: by rounding scores, by diving, by mending and by exchanging levels."""

import math
from typing import NamedTuple

import numpy as np

from procure_ray.buyer.branch_and_price.component import Component
from procure_ray.buyer.lagrangian.assignment import assignment_of, cheapest_awards, estimate
from procure_ray.buyer.lagrangian.kernels import add_to_rows
from procure_ray.buyer.lagrangian.network import Network
from procure_ray.buyer.lagrangian.relaxation import Duals, adjust
from procure_ray.buyer.lagrangian.splits import Splits, awards_of
from procure_ray.numeric.arrays import Flags, Floats, Ints, ranges
from procure_ray.numeric.interrupts import poll

_TUNING, _MOST_TUNINGS, _SETTLED = 40, 8, 2e-5
"""For a setting's prices: the iterations of a turn, the turns, and the gain that ends them."""
_DIVE_SHARE = 0.15
"""Of the switches in doubt, so many are fixed at a time."""
_UNLIKELY = 0.03
"""Added to each level's share, so that the relaxation rules nothing out."""
_AT_THE_CAP = 0.95
_KNAPSACK_WORK, _MOST_MENDS = 20, 60
"""The first is for each segment, in awards scanned."""


class Candidate(NamedTuple):
    setting: Ints
    cost: float
    """An `Estimate`, as are the prices."""
    prices: Floats


class Ground(NamedTuple):
    """What every task of a round starts from."""

    component: Component
    network: Network
    splits: Splits
    shares: Floats
    prices: Floats
    """With `shares`, from the relaxation."""
    lead: Candidate | None
    """The setting with the lowest estimate so far."""
    best: Ints | None
    cost: float
    """Of `best`, or infinity."""

    @property
    def firm(self) -> Flags:
        """The hard rows, and the soft ones that the relaxation finds cheaper to keep."""
        return np.abs(self.prices) < _AT_THE_CAP * self.network.rows.penalty


def appraised(
    ground: Ground, setting: Ints, prices: Floats, cutoff: float = np.inf
) -> tuple[Candidate, int]:
    """The candidate, and the work that it took. Most are seen to pass `cutoff` at once.

    Prices that have not settled make a setting look cheaper than it is. So they are tuned until
    the estimate stops rising, each time on the splits that are then cheapest.
    """
    assignment = assignment_of(ground.network, setting)
    best = estimate(assignment, ground.splits, prices, cutoff, _TUNING)
    work = best.work + 20_000
    for turn in range(_MOST_TUNINGS):
        if best.cost >= cutoff:
            break
        # The given prices may be those of a setting that cannot hold, and so far too high.
        start = ground.prices if turn == 1 else best.prices
        found = estimate(assignment, ground.splits, start, cutoff, _TUNING)
        work, gain = work + found.work, found.cost - best.cost
        best = found if gain > 0 else best
        if gain < _SETTLED * abs(best.cost):
            break
    return Candidate(setting, best.cost, best.prices), work


def rounded(network: Network, scores: Floats, firm: Flags, locked: Flags | None = None) -> Ints:
    """Each switch's level of the highest score, changed as little as the `firm` rows need."""
    levels, rows = network.levels, network.rows
    setting = np.lexsort((-scores, levels.switch))[levels.starts[:-1]]
    locked = np.zeros(len(setting), np.bool_) if locked is None else locked.copy()
    level, row, weights = levels.entries.of_each(np.arange(len(scores)))
    low = np.where((rows.mass > 0) | ~firm, -np.inf, rows.low)
    high = np.where(firm, rows.high, np.inf)
    while True:
        sums = np.bincount(row, weights[:, 2] * (setting[levels.switch[level]] == level), len(low))
        if not len(broken := np.flatnonzero((sums < low) | (sums > high))):
            return setting
        own, now = row == broken[0], setting[levels.switch]
        adds = np.bincount(level[own], weights[own, 2], len(scores))
        helps = (adds - adds[now]) * (1 if sums[broken[0]] < low[broken[0]] else -1) > 0
        if not len(helpers := np.flatnonzero(helps & ~locked[levels.switch])):
            return setting
        best = helpers[(scores - scores[now])[helpers].argmax()]
        setting[levels.switch[best]], locked[levels.switch[best]] = best, True


def setting_of(component: Component, network: Network, lots: Ints) -> Ints:
    """The levels at which a solution stands: the highest that it reaches."""
    levels, options, (_, row, weights) = network.levels, network.options, network.levels.entries
    winners, amounts = component.amounts(lots)
    by_class = np.zeros((len(options.starts) - 1, 3))
    np.add.at(by_class, network.class_of[winners], amounts)
    by_option, sums = np.repeat(by_class, np.diff(options.starts), axis=0), 0 * network.rows.mass
    add_to_rows(options.entries, by_option, sums)
    short = np.isin(row, options.entries.row) & (sums[row] + weights[:, 2] < network.rows.low[row])
    short &= np.isinf(network.rows.penalty[row])
    numbers = np.arange(len(levels.cost))
    missed = np.bincount(levels.entries.of_each(numbers)[0], short, len(numbers)) > 0
    wins = np.bincount(options.level, by_option[:, 2], len(numbers)) > 0
    return np.lexsort((-numbers * (wins & ~missed), levels.switch))[levels.starts[:-1]]


def dive(ground: Ground, allowed: Flags, iterations: int, random: np.random.Generator) -> Ints:
    """Fix the most decided switches, let the relaxation adjust to that, and repeat.

    Unlike rounding, this sees how switches depend on each other, as a supplier's place in a region
    does on its being chosen at all. `allowed` marks the levels to choose among.
    """
    network, levels = ground.network, ground.network.levels
    duals = Duals(ground.prices.copy(), np.zeros(network.link_starts[-1]), ground.shares * allowed)
    free, noise = np.bincount(levels.switch, allowed) > 1, 0.1 * random.random(len(allowed))
    adjust(network, ground.splits, duals, allowed, 3 * iterations)
    while free.any():
        shares = adjust(network, ground.splits, duals, allowed, iterations).shares
        setting = rounded(network, np.where(allowed, shares + noise, -1e9), ground.firm, ~free)
        doubt = np.where(free, 1 - (shares + noise)[setting], np.inf)
        settled = np.count_nonzero(free & (shares[setting] > 0.98))
        count = settled + math.ceil(_DIVE_SHARE * (free.sum() - settled))
        fixed = np.argsort(doubt, kind="stable")[:count]
        allowed = allowed & ~np.isin(levels.switch, fixed)
        allowed[setting[fixed]], free[fixed] = True, False
    return np.flatnonzero(allowed)


def mended(
    ground: Ground, setting: Ints, work: int, random: np.random.Generator
) -> tuple[Ints, Ints]:
    """Open switches that items cannot do without, in place of others, as a feasibility pump does.

    Returns the setting that leaves the fewest items stuck, and each item's split under it.
    """
    component, network, levels = ground.component, ground.network, ground.network.levels
    options, tries = network.options, []
    for _ in range(min(work // (_KNAPSACK_WORK * len(component.base)) + 1, _MOST_MENDS)):
        poll()
        assignment = assignment_of(network, setting)
        lots = cheapest_awards(component, network, assignment, ground.prices)
        kinds = network.class_of[lots > 0]
        stuck = kinds[assignment.barred[kinds]]
        tries.append((len(stuck), setting, awards_of(component, lots)))
        if not len(stuck):
            break
        own = ranges(options.starts[stuck], np.diff(options.starts)[stuck])
        wanted = np.unique(levels.switch[options.level[own]])
        wanted = wanted[levels.barred[setting[wanted]]]
        wanted = random.permutation(wanted)[: 1 + random.binomial(len(wanted) - 1, 0.7)]
        scores, locked = (
            ground.shares + random.random(len(levels.cost)),
            np.zeros(len(setting), np.bool_),
        )
        scores[setting] += 2.0
        scores[setting[wanted] + 1], locked[wanted] = 5.0, True
        setting = rounded(network, scores, ground.firm, locked)
    return min(tries, key=lambda tried: tried[0])[1:]


def exchange(ground: Ground, best: Candidate, work: int, random: np.random.Generator) -> Candidate:
    """Local search: change the level of a switch or two, likelier where the relaxation would."""
    network, levels, odds = ground.network, ground.network.levels, np.log(ground.shares + _UNLIKELY)
    tried, firm, hard = {best.setting.tobytes()}, ground.firm, np.isinf(network.rows.penalty)
    while work > 0 and len(best.setting):
        poll()
        now = best.setting[levels.switch]
        appeal = odds - odds[now] / 2 + random.gumbel(size=len(now))
        appeal[best.setting] = -np.inf
        first = int(appeal.argmax())
        changes = [first]
        if random.random() < 0.6:
            # One supplier's rise usually needs another's fall.
            opposite = (np.arange(len(now)) - now) * (first - now[first]) < 0
            opposite &= levels.switch != levels.switch[first]
            changes += [int(np.where(opposite, appeal, -np.inf).argmax())] * bool(opposite.any())
        scores, locked = appeal - 1e3, np.zeros(len(best.setting), np.bool_)
        scores[best.setting], scores[changes], locked[levels.switch[changes]] = 0.0, 1.0, True
        # A single change may be worth a penalty, which the next round of changes can then undo.
        kept = hard if len(changes) == 1 else firm
        setting, work = rounded(network, scores, kept, locked), work - 10_000
        if setting.tobytes() not in tried:
            tried.add(setting.tobytes())
            found, spent = appraised(ground, setting, best.prices, best.cost)
            best, work = found if found.cost < best.cost else best, work - spent
    return best
