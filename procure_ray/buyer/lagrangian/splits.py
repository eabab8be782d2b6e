"""A pool of each item's promising splits. Scanning it is many times quicker than a knapsack."""

from typing import NamedTuple

import numpy as np

from procure_ray.buyer.branch_and_price.component import Component
from procure_ray.buyer.lagrangian.network import Network
from procure_ray.knapsack.piecewise import cheapest_splits
from procure_ray.numeric.arrays import Floats, Ints, ranges, scrambled, starts_of


class Splits(NamedTuple):
    """Items own runs of splits, and splits own runs of awards."""

    item_starts: Ints
    cost: Floats
    """By split, at the top rates."""
    award_starts: Ints
    offer: Ints
    kind: Ints
    """The offer's class."""
    lots: Floats
    spend: Floats

    @property
    def item(self) -> Ints:
        """By split."""
        return np.repeat(np.arange(len(self.item_starts) - 1), np.diff(self.item_starts))

    def select(self, chosen: Ints) -> "Splits":
        """These splits alone, which are in order."""
        counts = self.award_starts[chosen + 1] - self.award_starts[chosen]
        own = ranges(self.award_starts[chosen], counts)
        awards = self.offer[own], self.kind[own], self.lots[own], self.spend[own]
        return Splits(
            np.searchsorted(chosen, self.item_starts), self.cost[chosen], starts_of(counts), *awards
        )

    def solution(self, chosen: Ints, offers: int) -> Ints:
        """Every offer's lots, given a split for each item."""
        own = ranges(self.award_starts[chosen], np.diff(self.award_starts)[chosen])
        lots = np.zeros(offers, np.int64)
        lots[self.offer[own]] = self.lots[own]
        return lots


def quick_splits(component: Component, base: Floats, slope: Floats) -> tuple[Ints, Floats]:
    """Each item's cheapest split at these costs for the segments, and a bound on its cost.

    Prices make many splits tie, which can make a knapsack with packs very slow. So packs are first
    ignored, and then kept among the winners and one offer without packs. That may leave an item
    with no split.
    """
    batch, item_of, step = (
        component.knapsacks(base, slope),
        component.item_of,
        component.domain.step,
    )
    lots, bounds = cheapest_splits(batch._replace(step=np.ones_like(step)))
    if (again := np.bincount(item_of, lots % step)[item_of] > 0).any():
        offer, high = component.segments.offer, component.segments.high
        rates = np.full(len(step), np.inf)
        np.minimum.at(rates, offer, base / high + slope)
        rates[(step > 1) | (lots > 0)] = np.inf
        kept = lots > 0
        kept[np.lexsort((rates, item_of))[component.domain.item_starts[:-1]]] = True
        packed, costs = cheapest_splits(batch._replace(high=high * (again & kept)[offer]))
        lots = np.where(again, packed * np.isfinite(costs)[item_of], lots)
    return lots, bounds


def awards_of(component: Component, lots: Ints) -> Ints:
    """A solution's splits as rows of (split, offer, lots), which is how splits are stored."""
    winners = np.flatnonzero(lots)
    return np.column_stack((component.item_of[winners], winners, lots[winners]))


def lots_of(component: Component, awards: Ints) -> Ints:
    """The inverse of `awards_of`."""
    lots = np.zeros(len(component.offers), np.int64)
    lots[awards[:, 1]] = awards[:, 2]
    return lots


def merged(component: Component, known: Ints, found: list[Ints]) -> Ints:
    """The known splits and then the new ones, less any sole source, which every pool has."""
    rows = np.concatenate([known, *found])
    opens = np.concatenate([np.diff(part[:, 0], prepend=-1) != 0 for part in (known, *found)])
    split, (_, offer, lots) = np.cumsum(opens) - 1, rows.T
    # Should two splits ever share a hash, the pool lacks one, and no figure is the worse for it.
    starts = np.append(np.flatnonzero(opens), len(rows))
    hashes = np.diff(starts_of(scrambled(scrambled(offer) + lots))[starts])
    fresh = np.zeros(len(hashes), np.bool_)
    fresh[np.unique(hashes, return_index=True)[1]] = True
    whole = lots == component.domain.demand[component.item_of[offer]]
    fresh &= (np.diff(starts) > 1) | ~whole[starts[:-1]]
    kept: Ints = np.column_stack((np.cumsum(fresh)[split] - 1, offer, lots))[fresh[split]]
    return kept


def extended(component: Component, network: Network, splits: Splits, awards: Ints) -> Splits:
    """The pool with these splits too."""
    split = np.repeat(np.arange(len(splits.cost)), np.diff(splits.award_starts))
    known = np.column_stack((split, splits.offer, splits.lots.astype(np.int64)))
    return splits_of(component, network, merged(component, known, [awards]))


def splits_of(component: Component, network: Network, known: Ints) -> Splits:
    """The pool of the known splits and of every sole source that its item allows."""
    domain, item_of, segments = component.domain, component.item_of, component.segments
    demand = domain.demand[item_of[segments.offer]]
    found = np.flatnonzero((segments.low <= demand) & (demand <= segments.high))
    offer, lots = segments.offer[found], demand[found]
    item, counted = item_of[offer], domain.counted[offer]
    allowed = (lots % domain.step[offer] == 0) & (domain.fewest[item] <= counted)
    allowed &= counted <= domain.most[item]
    allowed &= np.bincount(item_of, domain.required)[item] == domain.required[offer]

    split = np.append(known[:, 0] + allowed.sum(), np.arange(allowed.sum()))
    found = np.append(segments.find(known[:, 1], known[:, 2]), found[allowed])
    lots = np.append(known[:, 2], lots[allowed])
    order = np.argsort(item_of[segments.offer[found]], kind="stable")
    found, lots, opens = found[order], lots[order], np.diff(split[order], prepend=-1) != 0
    offer, starts = segments.offer[found], np.flatnonzero(opens)
    return Splits(
        starts_of(np.bincount(item_of[offer[starts]], minlength=len(domain.demand))),
        np.add.reduceat(component.base[found] + component.slope[found] * lots, starts),
        np.append(starts, len(offer)),
        offer,
        network.class_of[offer],
        lots.astype(np.float64),
        segments.at(found, lots).spend,
    )
