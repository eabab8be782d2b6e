"""Ranks, and prices to win where items are separate: work on one item at a time."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from procure_ray.buyer.costs import CostTerms
from procure_ray.buyer.market import Market
from procure_ray.engine.explain.segmented import SegmentedItem
from procure_ray.knapsack import KnapsackTooLarge
from procure_ray.model.errors import TooLargeError
from procure_ray.numeric.arrays import Flags, Floats, Ints, starts_of
from procure_ray.numeric.interrupts import poll
from procure_ray.supplier.source import QuoteSource

_BIDS_IN_A_TASK, _PLANT_WEIGHT = 5_000, 50
"""A task is about a second's work. An offer with a quote for each quantity counts as many bids."""
_TIE = 1e-12


class ItemsTask(NamedTuple):
    names: list[str]
    offers: Ints
    """Their numbers in the market."""
    demand: Ints
    starts: Ints
    """Where each item's offers begin."""
    source: QuoteSource
    costs: CostTerms
    surplus: bool
    optimum: Ints
    """Each offer's lots in a cheapest award."""
    wanted: Flags
    """The offers whose supplier's cut is to be found."""


class Standings(NamedTuple):
    """One entry for each supplier and item with a quantity that can be awarded."""

    supplier: Ints
    item: Ints
    rank: Ints
    bidders: Ints
    offer: Ints
    """The supplier's best for the item, by its number in the market."""
    lots: Ints
    spend: Floats
    shortage: Floats
    cut: Floats
    """Infinite if no price would do, and NaN if it was not wanted."""


def item_tasks(market: Market, items: Ints, optimum: Ints, wanted: Flags) -> Iterator[ItemsTask]:
    work = np.bincount(
        market.item_of, np.where(market.listing.closed_form, 1, _PLANT_WEIGHT), len(market.items)
    )
    batch = (np.cumsum(work[items]) - 1) // _BIDS_IN_A_TASK
    for chosen in np.split(items, np.flatnonzero(np.diff(batch)) + 1) if len(items) else ():
        offers = market.offers_of_all(chosen)
        yield ItemsTask(
            names=[market.items[item].id for item in chosen.tolist()],
            offers=offers,
            demand=market.demand[chosen],
            starts=starts_of(np.diff(market.item_starts)[chosen]),
            source=market.source.take(offers),
            costs=market.costs.take(offers),
            surplus=market.instance.buyer.allow_surplus,
            optimum=optimum[offers],
            wanted=wanted[offers],
        )


def standings(task: ItemsTask) -> Standings:
    """Suppliers are ranked by landed cost, at the most that each offers.

    That is what a lot adds to the objective, but for a factor that is the same for all.
    """
    listing, offers = task.source.listing, np.arange(len(task.optimum))
    lots = _most_on_offer(task.source, np.repeat(task.demand, np.diff(task.starts)))
    quotes = task.source.quote(offers, lots)
    rates = task.costs.cost(offers, lots, quotes) / lots
    parts = []
    for index, name in enumerate(task.names):
        poll()
        own = offers[task.starts[index] : task.starts[index + 1]]
        by_rate = own[np.argsort(rates[own], kind="stable")]
        suppliers, first = np.unique(listing.supplier[by_rate], return_index=True)
        best = by_rate[first]
        ranks = 1 + np.searchsorted(np.sort(rates[best]), rates[best] * (1 - _TIE))
        cuts, wanted = np.full(len(best), np.nan), task.wanted[best]
        try:
            if wanted.any():
                cuts[wanted] = _cuts(task, own, int(task.demand[index]), suppliers[wanted])
        except KnapsackTooLarge:
            message = f"{name!r} is too large to explain; give it a larger lot_size"
            raise TooLargeError(message) from None
        bidders = np.full(len(best), len(best))
        priced = (task.offers[best], lots[best], quotes.spend[best], quotes.shortage[best])
        parts.append((suppliers, listing.item[best], ranks, bidders, *priced, cuts))
    return Standings._make(map(np.concatenate, zip(*parts, strict=True)))


def _most_on_offer(source: QuoteSource, demand: Ints) -> Ints:
    """Each offer's largest quantity within the demand, or else its smallest."""
    listing = source.listing
    lots = np.where(listing.closed_form, 0, np.minimum(listing.largest, demand))
    if len(listed := np.flatnonzero(listing.closed_form)):
        segments = source.segments(listed)
        offer = listed[segments.offer]
        within = np.minimum(
            segments.high, demand[offer] // listing.step[offer] * listing.step[offer]
        )
        np.maximum.at(lots, offer, np.where(within >= segments.low, within, 0))
    return np.maximum(lots, listing.smallest)


def _cuts(task: ItemsTask, offers: Ints, demand: int, losers: Ints) -> Floats:
    source, costs, lots = task.source.take(offers), task.costs.take(offers), task.optimum[offers]
    winners = np.flatnonzero(lots)
    optimum = float(costs.cost(winners, lots[winners], source.quote(winners, lots[winners])).sum())
    suppliers, cuts = source.listing.supplier, np.empty(len(losers))
    first = np.searchsorted(suppliers, losers)
    # A supplier's variants may win together, which the table of single offers cannot show.
    tabulated = np.searchsorted(suppliers, losers, side="right") == first + 1
    tabulated &= not source.listing.closed_form.all()
    if tabulated.any():
        from procure_ray.engine.explain.tabulated import TabulatedItem  # It loads Numba.

        item = TabulatedItem(source, costs, demand, task.surplus)
        cuts[tabulated] = item.cuts(first[tabulated], optimum)
    if not tabulated.all():
        segmented = SegmentedItem(source, costs, demand, task.surplus)
        cuts[~tabulated] = segmented.cuts(losers[~tabulated], optimum)
    return cuts
