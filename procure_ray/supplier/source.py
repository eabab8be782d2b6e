"""The seam between the buyer and its suppliers: a quantity goes down, and a quote comes back.

In the solver an *offer* is anything that can win a quantity of one item: a plant model, a price
list or a sealed bid. Quantities are counted in the item's lots.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple, Self

import numpy as np

from procure_ray.model.options import Options
from procure_ray.model.result import Award
from procure_ray.numeric.arrays import Flags, Floats, Ints, ranges
from procure_ray.supplier.segments import Quotes, Segments


class Listing(NamedTuple):
    """What the buyer knows of each offer before it asks for any quote."""

    supplier: Ints
    """An index into the instance's suppliers."""
    item: Ints
    """An index into the items that the source was built for."""
    smallest: Ints
    largest: Ints
    """With `smallest`, the range of lots that may be awarded. It is never empty."""
    step: Ints
    """An award is a multiple of this many lots."""
    ordering_cost: Floats
    """All that is paid once for an award."""
    extra_cost: Floats
    """All the buyer's own costs for each lot."""
    time: Floats
    """What a lot adds to a `time` rule."""
    closed_form: Flags
    """Whether the offer is a few linear segments, and so must never be asked lot by lot."""

    def take(self, offers: Ints) -> "Listing":
        return Listing._make(column[offers] for column in self)


class Effort(NamedTuple):
    """Rough seconds on one core, counted from sizes. They steer work and never change a quote."""

    one_quote: Floats
    whole_range: Floats


class Timing(NamedTuple):
    """What the buyer knows of how offers' answers depend on their starts."""

    pace: Ints
    """An order takes its lots over this many periods, rounded up."""
    early: Ints
    late: Ints
    """The due periods."""
    calendar_changes: Ints
    """Rows of an offer and a period whose overtime differs from that of the period before."""


class QuoteSource(ABC):
    """Answers for some offers, numbered from 0. It is sent to Ray tasks, so it must pickle.

    It answers for a start in period 1, and `starting` gives the source for other starts.
    A source that can answer any quantity at once needs only the three abstract methods. One
    that has to search should also say what that costs, and give cheap lower bounds.
    """

    listing: Listing

    @abstractmethod
    def take(self, offers: Ints) -> Self:
        """A source for these offers alone, in this order."""

    @abstractmethod
    def quote(self, offers: Ints, lots: Ints) -> Quotes:
        """The answer to each request (offer, lots). Raises `TooLargeError` or `Interrupted`."""

    @abstractmethod
    def award(self, offer: int, lots: int) -> Award:
        """One quote spelled out for the result, in units and money."""

    def variant(self, offer: int) -> str | None:
        """What tells this offer apart from its supplier's others for the same item."""
        return None

    def starting(self, offers: Ints, starts: Ints) -> Self:
        """As `take`, with each booked from a start period. Only a plant with lines has a choice."""
        return self.take(offers)

    def timing(self, offers: Ints) -> Timing:
        """Of some offers of plants with lines, numbered by their places in `offers`."""
        raise NotImplementedError("only plant models can be booked")

    def quote_ranges(self, offers: Ints, first: Ints, last: Ints) -> Quotes:
        """The answers to each offer's `first..last` lots, one range after another."""
        lengths = last - first + 1
        return self.quote(np.repeat(offers, lengths), ranges(first, lengths))

    def effort(self, offers: Ints, first: Ints, last: Ints) -> Effort:
        """What it takes to quote one quantity in each range, and all of them by `quote_ranges`."""
        return Effort(np.full(len(offers), 1e-7), 1e-7 * (last - first + 1))

    def lower_bounds(self, offers: Ints) -> Quotes:
        """For every quantity of each offer, a spend and a shortage that its quote is not below."""
        return self.quote_ranges(
            offers, self.listing.smallest[offers], self.listing.largest[offers]
        )

    def least_spend_per_lot(self, offers: Ints) -> Floats:
        """For each offer, a quick lower bound on spend over lots at any quantity. 0 always does."""
        return np.zeros(len(offers))

    def segments(self, offers: Ints) -> Segments:
        """The offers' exact curves, numbered by their places in `offers`."""
        first, last = self.listing.smallest[offers], self.listing.largest[offers]
        return Segments.through(first, last, self.quote_ranges(offers, first, last))

    def inexact(self, options: Options) -> Self:
        """The source that steers the swarm under these options; itself, if that is exact."""
        return self
