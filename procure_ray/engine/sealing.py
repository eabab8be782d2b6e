"""Turn plants' offers into sealed bids, by asking each for every quantity.

The buyer's late due period is not known here, and it breaks ties between a supplier's plans. So
each range is priced once for every period that it could be, until nothing is late any more.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from procure_ray.model.change.overrides import BuyerOverrides, Overrides
from procure_ray.model.errors import InputError, Problem, TooLargeError
from procure_ray.model.instance import Instance
from procure_ray.model.limits import MAX_PERIOD
from procure_ray.model.tables import Due, Item, terms
from procure_ray.model.tables.sealed import MAX_CURVE_CELLS, MAX_DECIMALS, SealedBid, pack_curve
from procure_ray.numeric.arrays import Floats, Ints
from procure_ray.supplier.plant.source import PlantSource

_MOST_UNITS = 2e14
"""A spend of fewer fixed-point units than this is a whole number of them even as a float."""
_MOST_SECONDS = 600
"""Rough, for one pass over one offer's quantities."""


def seal(
    tender: Instance,
    *,
    headroom: float = 0.0,
    disclose_time: bool = False,
    on_progress: Callable[[int, int], None] | None = None,
) -> list[SealedBid]:
    """A sealed bid for each offer that allows some quantity of an item with a demand.

    Args:
        tender: The offers, the items, their early due periods and any `last_period`, by which
            every quantity priced can be made. Nothing else in it counts.
        headroom: Also price this share more than the demand; 0.2 is 20% more.
        disclose_time: Tell each offer's processing time, which `time` rules need.
        on_progress: Called with the offers done and their number.

    Raises:
        InputError: A supplier has `lines`.
        TooLargeError: An offer has too many quantities to price them all.
    """
    if problems := list(_with_lines(tender)):
        raise InputError(problems)
    # With a surplus, a minimum order above the demand is priced too.
    buyer = BuyerOverrides(allow_surplus=True)
    scenario = Overrides(buyer=buyer, demand_factor=1.0 + headroom, rules=(), adjustments=())
    widened = scenario.apply(tender)
    # Items are priced together where they share an early due period, which is then the buyer's.
    unstated = dict.fromkeys(("early_due_period", "late_due_period"))
    undated = tuple(item.model_copy(update=unstated) for item in widened.items)
    widened, by_period = widened.model_copy(update={"items": undated}), defaultdict(list)
    for stated, item in zip(tender.items, undated, strict=True):
        if item.demand:
            by_period[Due.of(tender.buyer, stated).early_due_period or 0].append(item)
    plants = [_Plants(widened, items, early) for early, items in by_period.items()]
    offers = [(plant, offer) for plant in plants for offer in plant.offers()]
    bids = []
    for plant, offer in offers:
        bids.append(_sealed(tender, plant, offer, disclose_time))
        if on_progress:
            on_progress(len(bids), len(offers))
    return bids


def _with_lines(tender: Instance) -> Iterator[Problem]:
    for number, row in enumerate(tender.suppliers, 1):
        if row.lines:
            message = (
                f"{row.id!r} cannot seal a bid, since its prices depend on when each order has a "
                "line, and a sealed bid is priced for period 1 alone; send the buyer the offers "
                "themselves, fill in the request's prices, or leave out lines"
            )
            yield Problem(message, "suppliers", number, "lines")


class _Plants:
    """The offers for items that have one early due period, under any late one."""

    def __init__(self, tender: Instance, items: Sequence[Item], early: int) -> None:
        self._tender, self._items, self.early = tender, items, early
        self._sources: dict[int, PlantSource] = {}

    def due_by(self, late: int) -> PlantSource:
        if late not in self._sources:
            due = {"early_due_period": self.early, "late_due_period": late}
            buyer = self._tender.buyer.model_copy(update=due)
            tender = self._tender.model_copy(update={"buyer": buyer})
            self._sources[late] = PlantSource.of(tender, self._items)
        return self._sources[late]

    def offers(self) -> range:
        """Raises a `TooLargeError` if any would take too long."""
        source = self.due_by(self.early)
        every, listing = np.arange(len(source.names)), source.listing
        seconds = source.effort(every, listing.smallest, listing.largest).whole_range
        for offer in every[seconds > _MOST_SECONDS]:
            raise _too_many(*source.names[offer])
        return range(len(every))


def _sealed(tender: Instance, plants: _Plants, offer: int, disclose_time: bool) -> SealedBid:
    early, source = plants.early, plants.due_by(plants.early)
    supplier, item = source.names[offer]
    plant, good, offered = tender.find(supplier, item)
    first, last = int(source.listing.smallest[offer]), int(source.listing.largest[offer])
    room, last_period = terms.capacity(plant, good, offered), tender.buyer.last_period or MAX_PERIOD
    has_more = last < room.largest and room.horizon(last + 1) <= last_period
    spend, *overdue = _curves(map(plants.due_by, itertools.count(early)), offer)
    decimals, money = _fixed_point(spend, supplier, item)
    lot = int(good.lot_size)
    return SealedBid(
        supplier=supplier,
        item=item,
        min_quantity=first * lot,
        max_quantity=last * lot,
        lot_size=lot,
        demand=int(good.demand) if has_more else None,
        early_due_period=early,
        last_period=min(early + len(overdue), last_period),
        ordering_cost=offered.ordering_cost,
        processing_time=offered.processing_time if disclose_time else None,
        decimals=decimals,
        curve=pack_curve(np.array([money, *(row.astype(np.int64) for row in overdue)])),
        attributes=offered.attributes,
    )


def _curves(sources: Iterator[PlantSource], offer: int) -> list[Floats]:
    """The spend for each quantity, and then the shortage under each source in turn, while any."""
    curves: list[Floats] = []
    skipped = 0
    for source in sources:
        offers = np.array([offer])
        first, last = source.listing.smallest[offers], source.listing.largest[offers]
        quotes = source.quote_ranges(offers, first + skipped, last)
        curves = curves or [quotes.spend]
        if not quotes.shortage.any():
            break
        if (len(curves) + 1) * len(curves[0]) > MAX_CURVE_CELLS:
            raise _too_many(*source.names[offer])
        curves.append(np.concatenate((np.zeros(skipped), quotes.shortage)))
        # What is on time for one period is on time for the next.
        skipped = int(np.argmax(curves[-1] > 0))
    return curves


def _fixed_point(spend: Floats, supplier: str, item: str) -> tuple[int, Ints]:
    """The fewest decimals that keep 13 digits or more of the largest spend, and the units."""
    if spend.max() >= 2**61:
        raise TooLargeError(f"the prices of {supplier!r} for {item!r} overflow; use a larger unit")
    room = math.floor(math.log10(_MOST_UNITS / max(spend.max(), 1e-30)))
    decimals = min(max(room, 0), MAX_DECIMALS)
    units = np.rint(spend * 10.0**decimals).astype(np.int64)
    while decimals and not (units % 10).any():
        decimals, units = decimals - 1, units // 10
    return decimals, units


def _too_many(supplier: str, item: str) -> TooLargeError:
    return TooLargeError(
        f"the offer of {supplier!r} for {item!r} has too many quantities to price them all; "
        f"ask the buyer for a request with a larger lot_size for {item!r}"
    )
