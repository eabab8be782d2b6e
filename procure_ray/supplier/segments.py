"""Price curves as piecewise-linear functions of the quantity."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from procure_ray.numeric.arrays import Flags, Floats, Ints, ranges, starts_of

_ROUNDING = 4e-15
"""Relative. Points this close to a line lie on it, but for floating-point error."""


class Quotes(NamedTuple):
    """Suppliers' answers, one for each request."""

    spend: Floats
    """Unit price times quantity, in the buyer's money and before any rebate."""
    shortage: Floats
    """Lots times the periods by which they come after the late due period (B, in lots)."""


class Segments(NamedTuple):
    """Linear segments, sorted by offer and then by quantity. One offer's do not overlap.

    A segment holds the multiples of its offer's step from `low` to `high` lots. On it, spend is
    `spend_base + spend_slope * lots`, and shortage likewise.
    """

    offer: Ints
    low: Ints
    high: Ints
    spend_base: Floats
    spend_slope: Floats
    shortage_base: Floats
    shortage_slope: Floats
    curve: Ints | None = None
    """With lines, an offer has a curve for each run of starts. They then sort before quantity."""

    @classmethod
    def empty(cls) -> "Segments":
        none, nothing = np.zeros(0, np.int64), np.zeros(0)
        return cls(none, none, none, nothing, nothing, nothing, nothing)

    @classmethod
    def through(cls, first: Ints, last: Ints, quotes: Quotes) -> "Segments":
        """The segments through the quotes for each offer's `first..last` lots."""
        lengths = last - first + 1
        offer, lots = np.repeat(np.arange(len(first)), lengths), ranges(first, lengths)
        opens = np.diff(offer, prepend=-1) != 0
        bends = np.zeros(len(lots), np.bool_)
        for curve in quotes:
            bends[2:] |= np.abs(np.diff(curve, 2)) > _ROUNDING * curve[2:]
        # Any two points lie on a line, so a bend right after a segment's start ends nothing.
        breaks = np.flatnonzero(opens | bends)
        fresh = opens[breaks] | (np.diff(breaks, prepend=-2) > 1)
        run_start = np.maximum.accumulate(np.where(fresh, breaks, 0))
        opens[breaks[(breaks - run_start) % 2 == 0]] = True
        fitted = cls._chords(offer, lots, quotes, opens)
        # A curve can also drift from its chord too slowly for any one bend to show.
        segment = np.cumsum(opens) - 1
        drifts = np.zeros(len(fitted.offer), np.bool_)
        for curve, chord in zip(quotes, fitted.at(segment, lots), strict=True):
            drifts[segment[np.abs(curve - chord) > 1e3 * _ROUNDING * np.abs(curve)]] = True
        return cls._chords(offer, lots, quotes, opens | drifts[segment]) if drifts.any() else fitted

    @classmethod
    def _chords(cls, offer: Ints, lots: Ints, quotes: Quotes, opens: Flags) -> "Segments":
        start = np.flatnonzero(opens)
        end = np.append(start[1:], len(lots))[: len(start)] - 1
        spend, shortage = ((c[end] - c[start]) / np.maximum(end - start, 1) for c in quotes)
        low = lots[start]
        spend_base = quotes.spend[start] - spend * low
        shortage_base = quotes.shortage[start] - shortage * low
        return cls(offer[start], low, lots[end], spend_base, spend, shortage_base, shortage)

    @classmethod
    def under(cls, offer: Ints, lots: Ints, quotes: Quotes, opens: Flags) -> "Segments":
        """A segment for each run of points that `opens` marks, which lies nowhere above them."""
        chords, segment = cls._chords(offer, lots, quotes, opens), np.cumsum(opens) - 1
        spend, shortage = (
            np.maximum.reduceat(chord - curve, np.flatnonzero(opens))
            for chord, curve in zip(chords.at(segment, lots), quotes, strict=True)
        )
        return chords._replace(
            spend_base=chords.spend_base - spend, shortage_base=chords.shortage_base - shortage
        )

    @classmethod
    def merged(cls, parts: Sequence[tuple[Ints, "Segments"]]) -> "Segments":
        """Several sets without `curve` as one. Each comes with the new numbers of its offers."""
        renumbered = [part._replace(offer=numbers[part.offer]) for numbers, part in parts]
        columns = zip(*(part[:-1] for part in (cls.empty(), *renumbered)), strict=True)
        whole = cls._make((*map(np.concatenate, columns), None))
        return whole.select(np.argsort(whole.offer, kind="stable"))

    def select(self, chosen: Ints | Flags) -> "Segments":
        return Segments._make(column if column is None else column[chosen] for column in self)

    def starts(self, offers: int) -> Ints:
        """Where each offer's segments start, and then where the last one's end."""
        return starts_of(np.bincount(self.offer, minlength=offers))

    def take(self, offers: Ints) -> "Segments":
        """These offers' segments, numbered by their places in `offers`."""
        first = np.searchsorted(self.offer, offers)
        counts = np.searchsorted(self.offer, offers, side="right") - first
        taken = self.select(ranges(first, counts))
        return taken._replace(offer=np.repeat(np.arange(len(offers)), counts))

    def find(self, offers: Ints, lots: Ints) -> Ints:
        """The segment whose range holds each request, or -1. It bisects all requests at once."""
        low = np.searchsorted(self.offer, offers)
        stop = high = np.searchsorted(self.offer, offers, side="right")
        if not len(self.offer):
            return low - 1
        while (undecided := low < high).any():
            middle = (low + high) // 2
            ends_before = undecided & (self.high.take(middle, mode="clip") < lots)
            low, high = np.where(ends_before, middle + 1, low), np.where(ends_before, high, middle)
        return np.where((low < stop) & (self.low.take(low, mode="clip") <= lots), low, -1)

    def at(self, segments: Ints, lots: Ints) -> Quotes:
        return Quotes(
            self.spend_base[segments] + self.spend_slope[segments] * lots,
            self.shortage_base[segments] + self.shortage_slope[segments] * lots,
        )
