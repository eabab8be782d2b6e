"""Quotes for the buyer: each computed once, in batches that fill the executor."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from procure_ray.buyer.lines.timetable import Lines
from procure_ray.buyer.market import Market
from procure_ray.engine.executor import Executor, call_each
from procure_ray.model.errors import TooLargeError
from procure_ray.model.options import Options
from procure_ray.numeric.arrays import Flags, Floats, Ints, ranges
from procure_ray.numeric.interrupts import poll
from procure_ray.supplier.orders import LOT_BITS, lots_in, start_in
from procure_ray.supplier.segments import Quotes, Segments
from procure_ray.supplier.source import QuoteSource

_MAX_POINTS, _POINTS_AT_ONCE = 50_000_000, 200_000

_TASK_OVERHEAD = 0.001
"""Seconds of the driver's time for each task that it sends."""
_LONGEST_TASK = 0.25
"""Seconds. A lost task is done again whole."""
_WHOLE_RANGE_AFTER = 4.0
"""An offer is quoted whole once its single quotes have cost this many times as much."""
_SLOW_QUOTE, _SLOW_QUOTE_OVERRUN = 1e-3, 8.0
"""A search of more seconds than the first tends to overrun its estimate by the second."""


class QuoteBook:
    """A cache only: a quote is a pure function of its request, so nothing here is checkpointed.

    Offers in closed form are answered on the spot, and never reach the executor.
    """

    def __init__(self, source: QuoteSource, executor: Executor, exact: bool = True) -> None:
        """Only an `exact` source answers a whole range as it would answer each quantity."""
        self._source, self._executor, self._exact = source, executor, exact
        self._keys = np.array([np.iinfo(np.int64).max])
        self._quotes = Quotes(np.zeros(1), np.zeros(1))
        self._asked = np.zeros(len(source.listing.item))
        self._effort = np.full((2, len(self._asked)), np.nan)
        self._is_complete = np.zeros(len(self._asked), np.bool_)
        """By offer: whether every quantity is in the book."""
        self._segments: Segments | None = None
        self.computed = 0

    def lookup(self, offers: Ints, lots: Ints) -> Quotes:
        closed, found = self._source.listing.closed_form[offers], np.empty((2, len(offers)))
        if closed.any():
            found[:, closed] = self._source.quote(offers[closed], lots[closed])
        found[:, ~closed] = self._searched(offers[~closed], lots[~closed])
        return Quotes(*found)

    def _searched(self, offers: Ints, lots: Ints) -> Quotes:
        wanted, back = np.unique(offers << LOT_BITS | lots, return_inverse=True)
        at = np.searchsorted(self._keys, wanted)
        if len(missing := wanted[self._keys[at] != wanted]):
            self._fill(missing >> LOT_BITS, lots_in(missing))
            at = np.searchsorted(self._keys, wanted)
        return Quotes._make(column[at[back]] for column in self._quotes)

    def keep(self, offers: Ints, lots: Ints, quotes: Quotes) -> None:
        """Remember quotes from elsewhere for a start in period 1, given in order of offer."""
        self._insert(offers, lots, quotes)

    def _insert(self, offers: Ints, lots: Ints, quotes: Quotes) -> None:
        keys = offers << LOT_BITS | lots
        at = np.searchsorted(self._keys, keys)
        self._keys = np.insert(self._keys, at, keys)
        self._quotes = Quotes._make(
            np.insert(a, at, b) for a, b in zip(self._quotes, quotes, strict=True)
        )

    def segments(self) -> Segments:
        """Every offer's whole curve."""
        if self._segments is None:
            listing = self._source.listing
            points = int((listing.largest - listing.smallest + 1)[~listing.closed_form].sum())
            if points > _MAX_POINTS:
                raise TooLargeError(
                    f"with rules, fixed costs or rebates, the offers may allow {_MAX_POINTS:,} "
                    f"quantities in all, but these allow {points:,}; "
                    "give the items a larger lot_size"
                )
            self._segments = self._curves_of(np.arange(len(listing.item)))
        return self._segments

    def _curves_of(self, offers: Ints) -> Segments:
        source, listing = self._source, self._source.listing
        listed, others = offers[listing.closed_form[offers]], offers[~listing.closed_form[offers]]
        parts = [(listed, source.segments(listed))] if len(listed) else []
        if len(known := others[self._is_complete[others]]):
            first, last = listing.smallest[known], listing.largest[known]
            every = np.repeat(known, last - first + 1), ranges(first, last - first + 1)
            parts.append((known, Segments.through(first, last, self._searched(*every))))
        if len(others := others[~self._is_complete[others]]):
            batches = [others[at] for at in self._batches(others, self._efforts(others)[1])]
            calls = [partial(source.take(own).segments, np.arange(len(own))) for own in batches]
            parts += zip(batches, call_each(self._executor, calls), strict=True)
            self.computed += int((listing.largest - listing.smallest + 1)[others].sum())
        return Segments.merged(parts)

    def _fill(self, offers: Ints, lots: Ints) -> None:
        listing, (distinct, counts) = self._source.listing, np.unique(offers, return_counts=True)
        one_quote, whole_range = self._efforts(distinct)
        self._asked[distinct] += counts
        # Where the range would only be searched lot by lot, it overruns just as much.
        sizes = listing.largest[distinct] - listing.smallest[distinct] + 1
        overruns = (one_quote > _SLOW_QUOTE) & (whole_range < sizes * one_quote)
        overrun = np.where(overruns, _SLOW_QUOTE_OVERRUN, 1.0)
        spent = self._asked[distinct] * one_quote * overrun
        whole = self._exact & (spent > _WHOLE_RANGE_AFTER * whole_range)
        if len(chosen := distinct[whole]):
            batches = [chosen[at] for at in self._batches(chosen, whole_range[whole])]
            answers = call_each(self._executor, list(map(self._whole_ranges, batches)))
            asked = np.concatenate(batches)
            lengths = listing.largest[asked] - listing.smallest[asked] + 1
            self._store(
                np.repeat(asked, lengths), ranges(listing.smallest[asked], lengths), answers
            )
            self._is_complete[asked] = True
        single = np.repeat(~whole, counts)
        if len(offers := offers[single]):
            lots, requests = lots[single], []
            places = self._batches(offers, np.repeat(one_quote, counts)[single])
            for at in places:
                used, local = np.unique(offers[at], return_inverse=True)
                requests.append(partial(self._source.take(used).quote, local, lots[at]))
            answers = call_each(self._executor, requests)
            self._store(offers[np.concatenate(places)], lots[np.concatenate(places)], answers)

    def _whole_ranges(self, offers: Ints) -> Callable[[], Quotes]:
        source = self._source.take(offers)
        first, last = source.listing.smallest, source.listing.largest
        return partial(source.quote_ranges, np.arange(len(offers)), first, last)

    def _store(self, offers: Ints, lots: Ints, answers: list[Quotes]) -> None:
        order, columns = np.argsort(offers, kind="stable"), zip(*answers, strict=True)
        self._insert(
            offers[order], lots[order], Quotes._make(np.concatenate(c)[order] for c in columns)
        )
        self.computed += len(offers)

    def _efforts(self, offers: Ints) -> Floats:
        listing = self._source.listing
        if len(new := offers[np.isnan(self._effort[0, offers])]):
            self._effort[:, new] = self._source.effort(
                new, listing.smallest[new], listing.largest[new]
            )
        return self._effort[:, offers]

    def _batches(self, offers: Ints, effort: Floats) -> list[Ints]:
        """Places in `offers`, by supplier, in batches of about equal effort and in whole rounds."""
        order = np.argsort(self._source.listing.supplier[offers], kind="stable")
        effort, width = np.minimum(effort[order], 1e3), self._executor.width
        total = effort.sum()
        count = width * math.ceil(total / (width * _LONGEST_TASK))
        # Sending n tasks and waiting for one takes n * overhead + total / n, least at this n.
        count = min(
            count, max(1, int(math.sqrt(total / _TASK_OVERHEAD)), int(total / _LONGEST_TASK))
        )
        batch = ((np.cumsum(effort) - effort / 2) * count / total).astype(np.int64)
        return np.split(order, np.flatnonzero(np.diff(batch)) + 1)


class BookedQuotes(QuoteBook):
    """With lines: it is asked for orders, and quotes a curve once for all the starts that share it.

    A whole curve is quoted only when it is asked for. Until then its lower bounds stand in for it.
    """

    def __init__(
        self, market: Market, lines: Lines, executor: Executor, source: QuoteSource
    ) -> None:
        """`source` answers for the curves: it is `lines.source`, or an inexact one."""
        super().__init__(source, executor, exact=source is lines.source)
        self._market, self._lines = market, lines
        self._whole, self._is_whole = Segments.empty(), np.zeros(len(lines.curves.offer), np.bool_)
        self._bounds: Segments | None = None

    def lookup(self, offers: Ints, orders: Ints) -> Quotes:
        timetable, curves = self._lines.timetable, self._lines.curves
        lots, starts, found = lots_in(orders), start_in(orders), np.empty((2, len(offers)))
        # Only an award that the buyer brings can start later than any optimum needs to.
        far = starts > timetable.last_start[offers]
        if far.any():
            source = self._market.source.starting(offers[far], starts[far])
            found[:, far] = source.quote(np.arange(far.sum()), lots[far])
        curve = curves.find(offers[~far], starts[~far])
        spend, shortage = super().lookup(curve, lots[~far])
        delay = curves.delay(curve, starts[~far], timetable.late[offers[~far]])
        found[:, ~far] = spend, shortage + delay * lots[~far]
        return Quotes(*found)

    def keep(self, offers: Ints, lots: Ints, quotes: Quotes) -> None:
        self._insert(self._lines.curves.find(offers, np.ones_like(offers)), lots, quotes)

    def segments(self, quoted: Flags | None = None) -> Segments:
        """The curves that are marked as `quoted`, by default all, and lower bounds for the rest."""
        if quoted is None:
            self._segments = self._segments or self.segments(np.ones_like(self._is_whole))
            return self._segments
        every = np.arange(len(quoted))
        if len(missing := np.flatnonzero(quoted & ~self._is_whole)):
            self._whole = Segments.merged([(every, self._whole), (every, self._curves_of(missing))])
            self._is_whole[missing] = True
        parts = [(every, self._whole.select(quoted[self._whole.offer]))]
        if not quoted.all():
            self._bounds = self._bounds or self._lower_bounds()
            parts.append((every, self._bounds.select(~quoted[self._bounds.offer])))
        merged = Segments.merged(parts)
        return merged._replace(offer=self._lines.curves.offer[merged.offer], curve=merged.offer)

    def _lower_bounds(self) -> Segments:
        """For each curve of an offer that books, a segment for each length of booking."""
        listing, pace = self._source.listing, self._lines.timetable.pace[self._lines.curves.offer]
        curves, parts = np.flatnonzero(pace), []
        sizes = (listing.largest - listing.smallest + 1)[curves]
        cuts = np.flatnonzero(np.diff(np.cumsum(sizes) // _POINTS_AT_ONCE)) + 1
        for some, counts in zip(np.split(curves, cuts), np.split(sizes, cuts), strict=True):
            poll()
            place, lots = (
                np.repeat(np.arange(len(some)), counts),
                ranges(listing.smallest[some], counts),
            )
            opens = (np.diff(place, prepend=-1) != 0) | ((lots - 1) % pace[some][place] == 0)
            parts.append(
                (some, Segments.under(place, lots, self._source.lower_bounds(some), opens))
            )
        return Segments.merged(parts)


def book_for(market: Market, executor: Executor, options: Options | None = None) -> QuoteBook:
    """The market's exact quotes, or those that steer the swarm under `options`."""
    exact = market.lines.source if market.lines else market.source
    source = exact.inexact(options) if options else exact
    if market.lines:
        return BookedQuotes(market, market.lines, executor, source)
    return QuoteBook(source, executor, exact=source is exact)
