"""The Lagrangian relaxation with every switch free, which gives the bound and guides the search.

Each row has a *price*. An offer can win at a level only if its switch stands there, and that
constraint's multiplier is the link's *toll*: the item pays it, and the level collects it.

    bound = Σ_items min (cost + prices·rows + tolls) + Σ_switches min (cost − tolls) + prices·sides

A soft row's price is capped at its penalty. Any such prices and tolls give a true bound.
 Good ones are found by projected subgradient steps over the
pool of splits, with no linear program. As in the volume algorithm, the steps also estimate a
fractional solution: each level's *share*. Tolls rise on the links that win, and fall by the share
of their level, and shares shift until a switch's levels in use all cost the same.
"""

from typing import NamedTuple

import numpy as np

from procure_ray.buyer.branch_and_price.component import Component
from procure_ray.buyer.lagrangian.kernels import (
    add_to_rows,
    charges_of,
    moved,
    priced_sides,
    row_size,
)
from procure_ray.buyer.lagrangian.network import Levels, Network
from procure_ray.buyer.lagrangian.splits import Splits, quick_splits
from procure_ray.knapsack.piecewise import cheapest_splits
from procure_ray.numeric.arrays import Flags, Floats, Ints
from procure_ray.numeric.interrupts import stop_requested
from procure_ray.numeric.jit import kernel

_EPOCHS = 24
_ITERATIONS = 60
_FIRST_STEP, _COOLING = 0.3, 0.83
"""A step is a share of each item's spread."""
_PRICE_STEP = 0.3
"""Of a toll's step."""
_AWARDS_PER_TURN = 1_000_000
_FORBIDDEN = 100.0
"""In spreads of the item: what an award costs at a level that is not allowed."""
_ROUNDING = 1e-11
"""Relative to the terms of a bound. It comes off, to cover the errors of floating point."""
_MOST_GAIN = 10.0
"""A price that keeps moving one way speeds up, to at most this many times its step."""


class Duals(NamedTuple):
    prices: Floats
    """By row."""
    tolls: Floats
    """By link."""
    shares: Floats
    """By level. Each switch's add up to 1."""


class _Tolled(NamedTuple):
    """Few links carry a toll, so those are kept in a list. `length` has one element."""

    length: Ints
    link: Ints
    level: Ints
    step: Floats


class Ascent(NamedTuple):
    """The state of the relaxation, which goes on an epoch at a time with ever shorter steps."""

    epoch: int
    bound: float
    duals: Duals | None
    """The last, or None after the last epoch."""
    prices: Floats
    shares: Floats
    """With `prices`, the means over the last epoch, which are much steadier."""


def begin(component: Component, network: Network) -> tuple[Ascent, Ints]:
    """With no prices. Also each item's cheapest split, unless the bound is infinite."""
    levels = network.levels
    shares = 1 / np.diff(levels.starts)[levels.switch]
    duals = Duals(np.zeros(len(network.rows.low)), np.zeros(network.link_starts[-1]), shares)
    lots, costs = cheapest_splits(component.knapsacks(component.base, component.slope))
    bound = -np.inf if np.isfinite(costs).all() else np.inf
    # Until there are better shares: open, but at no tier, and likelier the more it wins unpriced.
    options = network.options
    wins = np.bincount(network.class_of[lots > 0], minlength=len(options.starts) - 1)
    wins = np.bincount(options.level, np.repeat(wins, np.diff(options.starts)), len(shares))
    guess, lowest = 0.4 * levels.barred, levels.starts[:-1] + levels.barred[levels.starts[:-1]]
    guess[lowest] = 0.5 + 0.5 * wins[lowest] / wins.max(initial=1)
    return Ascent(0, bound, duals, duals.prices, guess.astype(np.float64)), lots


def ascend(
    component: Component, network: Network, splits: Splits, ascent: Ascent
) -> tuple[Ascent, list[Ints]]:
    """A few more epochs. Also the splits that the knapsacks chose on the way, for the pool."""
    assert ascent.duals is not None
    duals, bound, found = Duals._make(x.copy() for x in ascent.duals), ascent.bound, []
    allowed = np.ones(len(duals.shares), np.bool_)
    epochs = int(np.clip(_AWARDS_PER_TURN // (len(splits.offer) + len(component.base)), 2, 4))
    for epoch in range(ascent.epoch, min(ascent.epoch + epochs, _EPOCHS)):
        mean = Duals._make(0 * x for x in duals)
        _ascend(network, splits, allowed, _FIRST_STEP * _COOLING**epoch, _ITERATIONS, duals, mean)
        reached, lots = exact_bound(component, network, mean)
        bound = max(bound, reached)
        found.append(lots)
        if len(component.base) < _AWARDS_PER_TURN // 8:
            found.append(exact_bound(component, network, duals)[1])
    last = duals if epoch + 1 < _EPOCHS else None
    return Ascent(epoch + 1, bound, last, mean.prices, mean.shares), found


def adjust(
    network: Network, splits: Splits, duals: Duals, allowed: Flags, iterations: int
) -> Duals:
    """Move `duals` on, in place, with only some levels allowed. Returns their means."""
    mean = Duals._make(0 * x for x in duals)
    _ascend(network, splits, allowed, _FIRST_STEP / 2, iterations, duals, mean)
    return mean


def exact_bound(component: Component, network: Network, duals: Duals) -> tuple[float, Ints]:
    """A true bound from any duals, by the knapsacks themselves, and the splits that they choose."""
    segments, levels, caps = component.segments, network.levels, network.rows.penalty
    duals = duals._replace(prices=duals.prices.clip(-caps, caps))
    first, last = (
        _tariffs(
            network, duals, segments.offer, lots, segments.spend_base + segments.spend_slope * lots
        )
        for lots in (segments.low, segments.high)
    )
    # What the duals add is concave along a segment, so its chord never lies above it.
    slope = (last - first) / np.maximum(segments.high - segments.low, 1)
    base = component.base + first - slope * segments.low
    lots, costs = quick_splits(component, base, component.slope + slope)
    own = levels.cost + charges_of(levels.entries, duals.prices)[:, 2]
    tolls = _tolls_by_level(network, duals.tolls)
    switches = np.minimum.reduceat(own - tolls, levels.starts[:-1]).sum() if len(own) else 0.0
    sides = priced_sides(network.rows.low, network.rows.high, duals.prices)
    size = np.abs(costs).sum() + np.abs(own).sum() + tolls.sum() + abs(sides)
    return float(costs.sum() + switches + sides - _ROUNDING * size), lots


@kernel
def _option_charges(network: Network, prices: Floats) -> Floats:
    charges = charges_of(network.options.entries, prices)
    for option, level in enumerate(network.options.level):
        charges[option, 1] += network.levels.rate[level]
    return charges


@kernel
def _tariffs(network: Network, duals: Duals, offers: Ints, lots: Ints, spend: Floats) -> Floats:
    """What the duals add to each award, which takes the cheapest option of each switch."""
    class_of, link_starts, tolls = network.class_of, network.link_starts, duals.tolls
    starts, last = network.options.starts, network.options.last
    common, own = charges_of(network.classes, duals.prices), _option_charges(network, duals.prices)
    added = np.empty(len(offers))
    for at, offer in enumerate(offers):
        kind, least = class_of[offer], np.inf
        added[at] = common[kind, 0] * lots[at] + common[kind, 1] * spend[at] + common[kind, 2]
        for option in range(starts[kind], starts[kind + 1]):
            charge = own[option, 0] * lots[at] + own[option, 1] * spend[at] + own[option, 2]
            least = min(least, charge + tolls[link_starts[offer] + option - starts[kind]])
            if last[option]:
                added[at], least = added[at] + least, np.inf
    return added


@kernel
def _tolls_by_level(network: Network, tolls: Floats) -> Floats:
    link_starts, starts, level = network.link_starts, network.options.starts, network.options.level
    sums = np.zeros(len(network.levels.cost))
    for offer, kind in enumerate(network.class_of):
        for at in range(link_starts[offer + 1] - link_starts[offer]):
            sums[level[starts[kind] + at]] += tolls[link_starts[offer] + at]
    return sums


@kernel
def _ascend(
    network: Network, splits: Splits, allowed: Flags, step: float, iterations: int,
    duals: Duals, mean: Duals,
) -> None:  # fmt: skip
    rows, levels, (prices, tolls, shares) = network.rows, network.levels, duals
    tolled = _list_tolled(network, splits, step, tolls)
    gains, trends = np.ones(len(prices)), np.zeros(len(prices))
    for _ in range(iterations):
        if stop_requested():
            return
        sums = _choose(network, splits, allowed, step, duals, tolled)
        give = _settle(levels, allowed, step * network.spread.mean(), duals, tolled)

        # A price's step is the inverse of how strongly items and levels respond to it.
        sizes, by_levels = np.maximum(np.abs(sums), rows.bulk), np.zeros(len(prices))
        for level in range(len(shares)):
            mean.shares[level] += shares[level] / iterations
            first, stop = levels.entries.starts[level], levels.entries.starts[level + 1]
            # All the priced rows of a level move it at once, so each takes only its part.
            together = 1 + np.count_nonzero(prices[levels.entries.row[first:stop]])
            for at in range(first, stop):
                row, weight = levels.entries.row[at], levels.entries.weights[at, 2]
                sums[row] += weight * shares[level]
                sizes[row] = max(sizes[row], abs(weight) * max(shares[level], 0.1))
                by_levels[row] += allowed[level] * together * weight**2 / give[level]
        for row in range(len(prices)):
            low, high = rows.low[row], rows.high[row]
            by_items = row_size(sizes[row], low, high) * rows.stiffness[row]
            response = by_items / (_PRICE_STEP * step) + by_levels[row]
            if response > 0:
                pace, cap = gains[row] / response, rows.penalty[row]
                change = moved(prices[row], pace, sums[row], low, high, cap) - prices[row]
                gain = gains[row] * (1.1 if change * trends[row] > 0 else 0.6)
                gains[row], trends[row] = min(max(gain, 1.0), _MOST_GAIN), change
                prices[row] += change
            mean.prices[row] += prices[row] / iterations
        for link in tolled.link[: tolled.length[0]]:
            mean.tolls[link] += tolls[link] / iterations


@kernel
def _list_tolled(network: Network, splits: Splits, step: float, tolls: Floats) -> _Tolled:
    link_starts, starts, level_of = (
        network.link_starts,
        network.options.starts,
        network.options.level,
    )
    links, levels = np.empty(len(tolls), np.int64), np.empty(len(tolls), np.int64)
    steps, seen, count = np.empty(len(tolls)), np.zeros(len(link_starts), np.bool_), 0
    item_starts, _, award_starts, offers, kinds, _, _ = splits
    for item, spread in enumerate(network.spread):
        for at in range(award_starts[item_starts[item]], award_starts[item_starts[item + 1]]):
            offer, kind = offers[at], kinds[at]
            for option in range(starts[kind], starts[kind + 1]):
                link = link_starts[offer] + option - starts[kind]
                if tolls[link] > 0 and not seen[offer]:
                    links[count], levels[count], steps[count] = (
                        link,
                        level_of[option],
                        step * spread,
                    )
                    count += 1
            seen[offer] = True
    return _Tolled(np.array([count]), links, levels, steps)


@kernel
def _choose(
    network: Network, splits: Splits, allowed: Flags, step: float, duals: Duals, tolled: _Tolled
) -> Floats:
    """Let each item take its cheapest split, and raise that one's tolls. Returns the rows' sums."""
    item_starts, costs, award_starts, offers, kinds, lots, spend = splits
    starts, level_of, last, _ = network.options
    link_starts, tolls, count = network.link_starts, duals.tolls, tolled.length[0]
    links, link_level, link_step = tolled.link, tolled.level, tolled.step
    common, own = charges_of(network.classes, duals.prices), _option_charges(network, duals.prices)
    by_class, by_option = np.zeros(common.shape), np.zeros(own.shape)
    forbidden = np.where(allowed[level_of], 0.0, _FORBIDDEN)
    for item, spread in enumerate(network.spread):
        least, best = np.inf, 0
        for split in range(item_starts[item], item_starts[item + 1]):
            cost = costs[split]
            for at in range(award_starts[split], award_starts[split + 1]):
                kind, cheapest = kinds[at], np.inf
                cost += common[kind, 0] * lots[at] + common[kind, 1] * spend[at] + common[kind, 2]
                link = link_starts[offers[at]] - starts[kind]
                for option in range(starts[kind], starts[kind + 1]):
                    charge = own[option, 0] * lots[at] + own[option, 1] * spend[at] + own[option, 2]
                    cheapest = min(
                        cheapest, charge + tolls[link + option] + forbidden[option] * spread
                    )
                    if last[option]:
                        cost, cheapest = cost + cheapest, np.inf
            if cost < least:
                least, best = cost, split
        for at in range(award_starts[best], award_starts[best + 1]):
            kind, cheapest, taken, amounts = kinds[at], np.inf, 0, (lots[at], spend[at], 1.0)
            link = link_starts[offers[at]] - starts[kind]
            for part in range(3):
                by_class[kind, part] += amounts[part]
            for option in range(starts[kind], starts[kind + 1]):
                charge = own[option, 0] * lots[at] + own[option, 1] * spend[at] + own[option, 2]
                charge += tolls[link + option] + forbidden[option] * spread
                if charge < cheapest:
                    cheapest, taken = charge, option
                if last[option]:
                    cheapest = np.inf
                    for part in range(3):
                        by_option[taken, part] += amounts[part]
                    if not allowed[level_of[taken]]:
                        continue
                    if tolls[link + taken] == 0:
                        links[count], link_level[count] = link + taken, level_of[taken]
                        link_step[count], count = step * spread, count + 1
                    tolls[link + taken] += step * spread
    tolled.length[0], sums = count, np.zeros(len(duals.prices))
    add_to_rows(network.classes, by_class, sums)
    add_to_rows(network.options.entries, by_option, sums)
    return sums


@kernel
def _settle(
    levels: Levels, allowed: Flags, least_give: float, duals: Duals, tolled: _Tolled
) -> Floats:
    """Shift each switch's shares by a Newton step, and lower the tolls by them.

    Returns each level's *give*: how much its cost rises with its share, as its tolls fall.
    """
    (prices, tolls, shares), (count, links, link_level, link_step) = duals, tolled
    costs = levels.cost + charges_of(levels.entries, prices)[:, 2]
    give = np.full(len(shares), least_give)
    for at in range(count[0]):
        level = link_level[at]
        costs[level] -= max(0.0, tolls[links[at]] - link_step[at] * shares[level])
        give[level] += link_step[at]
    for switch in range(len(levels.starts) - 1):
        first, stop, common = levels.starts[switch], levels.starts[switch + 1], np.inf
        if levels.barred[first]:
            give[first] = give[first:stop].max()
        # Each pass drops the levels whose shares would fall below 0.
        for _ in range(stop - first):
            total, slope = -1.0, 0.0
            for level in range(first, stop):
                if allowed[level] and costs[level] - shares[level] * give[level] < common:
                    total += shares[level] - costs[level] / give[level]
                    slope += 1 / give[level]
            common = -total / slope if slope else common
        for level in range(first, stop):
            share = shares[level] + (common - costs[level]) / give[level]
            shares[level] = min(1.0, max(0.0, share)) * allowed[level]
    kept = 0
    for at in range(count[0]):
        link = links[at]
        tolls[link] = max(0.0, tolls[link] - link_step[at] * shares[link_level[at]])
        if tolls[link] > 0:
            links[kept], link_level[kept], link_step[kept] = link, link_level[at], link_step[at]
            kept += 1
    count[0] = kept
    return give
