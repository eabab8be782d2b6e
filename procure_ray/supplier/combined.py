"""Several sources of quotes as one, so that the buyer need not know which answers for whom."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from procure_ray.model.instance import Instance
from procure_ray.model.options import Options
from procure_ray.model.pack.allocation import Allocation, Catalogue
from procure_ray.model.pack.price_lists import PriceLists
from procure_ray.model.result import Award
from procure_ray.model.tables import Item
from procure_ray.numeric.arrays import Floats, Ints, ranges, starts_of
from procure_ray.supplier.price_list import PriceListSource
from procure_ray.supplier.sealed import SealedSource
from procure_ray.supplier.segments import Quotes, Segments
from procure_ray.supplier.source import Effort, Listing, QuoteSource, Timing


def source_for(instance: Instance, items: Sequence[Item], lists: PriceLists) -> QuoteSource:
    """Everything that can win some of these items, numbered by item and then by supplier."""
    sources: list[QuoteSource] = []
    if instance.offers:
        from procure_ray.supplier.plant.source import PlantSource  # It loads Numba.

        sources.append(PlantSource.of(instance, items))
    if instance.sealed_bids:
        sources.append(SealedSource.of(instance, items))
    if instance.bids or not sources:
        sources.append(PriceListSource.of(instance, items, lists))
    whole = sources[0] if len(sources) == 1 else CombinedSource.of(sources)
    order = np.lexsort((whole.listing.supplier, whole.listing.item))
    return whole if (np.diff(order) == 1).all() else whole.take(order)


def single_source(
    instance: Instance, catalogue: Catalogue, entry: Allocation, lots: int
) -> QuoteSource:
    """The one offer that `entry` names, good for `lots` even if that is more than the demand."""
    if instance.has_offer(entry.supplier, entry.item):
        from procure_ray.supplier.plant.source import PlantSource  # It loads Numba.

        return PlantSource.single(instance, entry.supplier, entry.item, lots)
    items = [instance.item(entry.item).model_copy(update={"demand": entry.quantity})]
    source: QuoteSource = SealedSource.of(instance, items)
    supplier = instance.suppliers.index(instance.supplier(entry.supplier))
    if supplier not in source.listing.supplier:
        source = PriceListSource.of(instance, items, catalogue.lists, capped=False)
    own = np.flatnonzero(source.listing.supplier == supplier).tolist()
    return source.take(np.array([o for o in own if source.variant(o) == entry.variant]))


@dataclass(frozen=True, eq=False)
class CombinedSource(QuoteSource):
    listing: Listing
    sources: Sequence[QuoteSource]
    source_of: Ints
    local: Ints
    """Each offer's number within its own source."""

    @classmethod
    def of(cls, sources: Sequence[QuoteSource]) -> Self:
        columns = zip(*(source.listing for source in sources), strict=True)
        sizes = np.array([len(source.listing.item) for source in sources])
        source_of, local = np.repeat(np.arange(len(sources)), sizes), ranges(0 * sizes, sizes)
        return cls(Listing._make(map(np.concatenate, columns)), sources, source_of, local)

    def take(self, offers: Ints) -> Self:
        return self._part(offers, lambda source, _, own: source.take(own))

    def starting(self, offers: Ints, starts: Ints) -> Self:
        return self._part(offers, lambda source, at, own: source.starting(own, starts[at]))

    def timing(self, offers: Ints) -> Timing:
        [(plants, _, own)] = self._shares(offers)
        return plants.timing(own)

    def _part(self, offers: Ints, part: Callable[[QuoteSource, Ints, Ints], QuoteSource]) -> Self:
        sources: list[QuoteSource] = []
        source_of, local = np.zeros_like(offers), np.zeros_like(offers)
        for source, places, own in self._shares(offers):
            source_of[places], local[places] = len(sources), np.arange(len(own))
            sources.append(part(source, places, own))
        return type(self)(self.listing.take(offers), sources, source_of, local)

    def inexact(self, options: Options) -> Self:
        sources = [source.inexact(options) for source in self.sources]
        return self if sources == list(self.sources) else replace(self, sources=sources)

    def quote(self, offers: Ints, lots: Ints) -> Quotes:
        ones = np.ones_like(offers)
        return Quotes(*self._gather(offers, ones, lambda s, at, own: s.quote(own, lots[at])))

    def quote_ranges(self, offers: Ints, first: Ints, last: Ints) -> Quotes:
        def ask(source: QuoteSource, places: Ints, own: Ints) -> Quotes:
            return source.quote_ranges(own, first[places], last[places])

        return Quotes(*self._gather(offers, last - first + 1, ask))

    def effort(self, offers: Ints, first: Ints, last: Ints) -> Effort:
        def ask(source: QuoteSource, places: Ints, own: Ints) -> Effort:
            return source.effort(own, first[places], last[places])

        return Effort(*self._gather(offers, np.ones_like(offers), ask))

    def lower_bounds(self, offers: Ints) -> Quotes:
        lengths = self.listing.largest[offers] - self.listing.smallest[offers] + 1
        return Quotes(*self._gather(offers, lengths, lambda s, _, own: s.lower_bounds(own)))

    def segments(self, offers: Ints) -> Segments:
        return Segments.merged([(at, s.segments(own)) for s, at, own in self._shares(offers)])

    def award(self, offer: int, lots: int) -> Award:
        return self.sources[int(self.source_of[offer])].award(int(self.local[offer]), lots)

    def variant(self, offer: int) -> str | None:
        return self.sources[int(self.source_of[offer])].variant(int(self.local[offer]))

    def _shares(self, offers: Ints) -> Iterator[tuple[QuoteSource, Ints, Ints]]:
        """Each source that is concerned, its places in `offers`, and its own numbers for them."""
        for index, source in enumerate(self.sources):
            if len(places := np.flatnonzero(self.source_of[offers] == index)):
                yield source, places, self.local[offers[places]]

    def _gather(
        self,
        offers: Ints,
        lengths: Ints,
        ask: Callable[[QuoteSource, Ints, Ints], tuple[Floats, Floats]],
    ) -> Floats:
        """Two columns with `lengths` entries for each offer, put together from the sources."""
        starts = starts_of(lengths)
        columns = np.empty((2, starts[-1]))
        for source, places, own in self._shares(offers):
            columns[:, ranges(starts[places], lengths[places])] = ask(source, places, own)
        return columns
