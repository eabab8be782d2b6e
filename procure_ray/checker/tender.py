"""A tender as the checker reads it: who can supply each item, and in which quantities."""

import copy
import math
from collections.abc import Container, Iterable, Iterator
from functools import cached_property
from typing import Self

from procure_ray.checker.entries import Entry, Source, Surcharge, grouped
from procure_ray.checker.order import Order, exact
from procure_ray.checker.price_lists import BidIndex, PriceList
from procure_ray.checker.scopes import (
    Adjustments,
    AttributeNames,
    RuleScope,
    award_attributes,
    rebate_ladders,
)
from procure_ray.model import limits
from procure_ray.model.errors import TooLargeError
from procure_ray.model.instance import Instance
from procure_ray.model.result import Award
from procure_ray.model.tables import Item, Offer
from procure_ray.model.tables.sealed import SealedBid

_MAX_TOTALS = 100_000_000
"""The most totals, in lots, that are listed to decide whether a demand can be met."""


class CheckedTender:
    """An instance with its prices indexed by item, and the items of it that are `wanted`."""

    def __init__(self, instance: Instance, skipped: Container[str] = ()) -> None:
        self.instance, self.bids, names = instance, BidIndex(instance), AttributeNames(instance)
        self.wanted = {i.id: i for i in instance.items if i.demand and i.id not in skipped}
        rules = range(len(instance.rules))
        self.rules = [RuleScope(instance, index, names, self.wanted) for index in rules]
        self.ladders = rebate_ladders(instance, self.wanted)
        self._adjustments = Adjustments(instance, names)

    def part(self, items: Iterable[Item], with_rules: bool = True) -> Self:
        """The same tender, were only these of its items wanted."""
        part = copy.copy(self)
        part.wanted = wanted = {item.id: item for item in items}
        touched = (rule for rule in self.rules if not rule.item_keys.keys().isdisjoint(wanted))
        part.rules = [rule.only(wanted) for rule in touched] if with_rules else []
        part.ladders = rebate_ladders(self.instance, wanted)
        return part

    @cached_property
    def plants(self) -> dict[str, list[Offer | SealedBid]]:
        """Each item's offers and sealed bids."""
        return grouped([*self.instance.offers, *self.instance.sealed_bids], "item")

    def plant(self, supplier: str, item: str) -> Offer | SealedBid | None:
        if self.instance.has_offer(supplier, item):
            return self.instance.find(supplier, item)[2]
        return self.instance.sealed_bid(supplier, item)

    def books_a_line(self, plant: Offer | SealedBid) -> bool:
        return isinstance(plant, Offer) and bool(self.instance.supplier(plant.supplier).lines)

    def order(self, offer: Offer, lots: int, start: int = 1) -> Order:
        supplier, item, _ = self.instance.find(offer.supplier, offer.item)
        return Order(self.instance.buyer, supplier, item, offer, lots * int(item.lot_size), start)

    def lots_on_offer(self, plant: Offer | SealedBid) -> range:
        """The awards that the offer and the demand allow."""
        item = self.instance.item(plant.item)
        lot = int(item.lot_size)
        least = max(1, -(-plant.min_quantity // lot))
        most = max(item.lots, least) if self.instance.buyer.allow_surplus else item.lots
        return range(least, min(most, plant.max_quantity // lot) + 1)

    def lots_allowed(self, plant: Offer | SealedBid) -> range:
        """Those of them that can end by the buyer's `last_period`."""
        lots, last_period = self.lots_on_offer(plant), self.instance.buyer.last_period
        if last_period is None or not lots or isinstance(plant, SealedBid):
            return lots
        return range(lots.start, min(lots[-1], last_period * self.order(plant, lots[0]).pace) + 1)

    def source(self, priced: PriceList | Offer | SealedBid) -> Source:
        supplier, item = self.instance.supplier(priced.supplier), self.instance.item(priced.item)
        attributes = award_attributes(supplier, item, priced.attributes)
        paid, preference = self._adjustments.on(supplier, item, attributes)
        if isinstance(priced, PriceList):
            variant, extra_cost, time = priced.variant, float(priced.extra_cost), 0.0
        else:
            variant, extra_cost, time = None, 0.0, priced.processing_time or 0.0
        paid = paid.plus(Surcharge(per_unit=extra_cost, per_award=float(priced.ordering_cost)))
        return Source(supplier.id, item.id, variant, attributes, paid, preference, time)

    def entry(self, award: Award) -> Entry | None:
        """The award at the prices that it states; None if nothing in the tender could give it."""
        if not 0 < (quantity := award.quantity) <= 2 * limits.MAX_QUANTITY**2:
            return None
        bid = self.bids.find(award.supplier, award.item, award.variant)
        if not (priced := bid or self.plant(award.supplier, award.item)):
            return None
        entry = Entry(
            self.source(priced), quantity, award.unit_price * quantity, award.shortage_cost
        )
        if isinstance(priced, Offer) and self.books_a_line(priced) and (start := award.start):
            lots = int(quantity // self.instance.item(award.item).lot_size)
            if start > 0 and lots in self.lots_on_offer(priced):
                return entry._replace(booking=self.order(priced, lots, start).booking)
        return entry

    def sources(self, item: Item) -> Iterator[Source]:
        """Those that allow some award of the item."""
        return (self.source(priced) for priced, _ in self._awards_allowed(item))

    def _awards_allowed(
        self, item: Item
    ) -> Iterator[tuple[PriceList | Offer | SealedBid, list[range]]]:
        """Each bid or offer that allows any, with its ranges of lots."""
        for plant in self.plants[item.id]:
            if lots := self.lots_allowed(plant):
                yield plant, [lots]
        for bid in self.bids.of_item(item.id):
            step = int(bid.step / exact(item.lot_size))
            if ranges := [range(a * step, b * step + 1, step) for a, b, _ in bid.ranges()]:
                yield bid, ranges

    def can_be_met(self, item: Item) -> bool:
        """Whether some awards meet the demand. Raises a `TooLargeError` if it cannot be told."""
        sources = [ranges for _, ranges in self._awards_allowed(item)]
        if sum(ranges[-1][-1] for ranges in sources) < item.lots:
            return False
        if self.instance.buyer.allow_surplus:
            return True
        every = [lots for ranges in sources for lots in ranges]
        unit = math.gcd(*(lots.step for lots in every))
        if item.lots % unit:
            return False
        if all(lots.step == unit for lots in every):
            return _in_some_interval(sources, item.lots, unit)
        if any(item.lots in lots for lots in every):
            return True
        if item.lots // unit > _MAX_TOTALS:
            raise TooLargeError(f"{item.id!r} has too many lots to tell whether it can be met")
        return _in_bit_set(sources, item.lots, unit)


def _in_some_interval(sources: list[list[range]], demand: int, step: int) -> bool:
    """Subset sum where all have one step, so that the totals within reach are intervals."""
    totals = [(0, 0)]
    for ranges in sources:
        grown = [(low + lots[0], high + lots[-1]) for low, high in totals for lots in ranges]
        candidates, totals = sorted(totals + grown), []
        for low, high in candidates:
            if low <= demand <= high:
                return True
            if totals and low <= totals[-1][1] + step:
                totals[-1] = (totals[-1][0], max(high, totals[-1][1]))
            elif low < demand:
                totals.append((low, high))
        if len(totals) > _MAX_TOTALS // 100:
            raise TooLargeError("an item has too many splits to tell whether it can be met")
    return False


def _in_bit_set(sources: list[list[range]], demand: int, unit: int) -> bool:
    """Subset sum with a bit for each total, counted in `unit`s of lots."""
    totals, mask = 1, (2 << demand // unit) - 1
    for ranges in sources:
        before = totals
        for lots in ranges:
            reached, covered = before << lots[0] // unit, 1
            while covered < len(lots):
                more = min(covered, len(lots) - covered)
                reached = (reached | reached << more * lots.step // unit) & mask
                covered += more
            totals |= reached & mask
    return bool(totals >> demand // unit)
