"""What a bid charges for a quantity, in exact fractions."""

import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from procure_ray.checker.order import due_terms, exact
from procure_ray.model.instance import Instance
from procure_ray.model.tables import Bid, Buyer, Item, columns_of

_PER_AWARD = ("ordering_cost",)
_PER_UNIT = ("extra_cost",)
"""A bid's costs beside its prices. They are listed again here, to check their declarations."""


class PriceRow(NamedTuple):
    """One price break. A quantity q that belongs to it has a spend of `base + price * q`."""

    start: Fraction
    end: Fraction | None
    """Its own `max_quantity`, or the capacity that it inherits."""
    base: Fraction
    price: Fraction
    lead_time: int


class PriceList:
    """One bid, in the buyer's money."""

    def __init__(
        self, buyer: Buyer, item: Item, rows: Sequence[dict[str, Any]], rates: dict[str, Fraction]
    ) -> None:
        """`rows` are the bid's, by rising `min_quantity`; `rates` are those of the currencies."""
        terms = {field: value for row in rows for field, value in row.items()}
        self.supplier: str = terms["supplier"]
        self.variant: str | None = terms.get("variant")
        self.item = item.id
        self.attributes = {k: v for row in rows for k, v in row.get("attributes", {}).items()}
        self._buyer, self._lot = buyer, exact(item.lot_size)
        _, self._late_due, self._shortage_penalty = due_terms(buyer, item)
        own_money = terms.get("currency") in (None, buyer.currency)
        rate = Fraction(1) if own_money else rates[terms["currency"]]
        self.ordering_cost = sum(exact(terms.get(field, 0)) for field in _PER_AWARD) * rate
        self.extra_cost = sum(exact(terms.get(field, 0)) for field in _PER_UNIT)
        self.rows = list(self._priced(rows, rate, terms.get("pricing") == "incremental"))

        self.step = self._lot * (exact(terms.get("pack_size", item.lot_size)) / self._lot).numerator
        """The least quantity that is whole packs and whole lots."""
        self.largest = exact(item.demand)
        if buyer.allow_surplus:
            self.largest = math.ceil(max(self.largest, self.rows[-1].start) / self.step) * self.step

    def _priced(
        self, rows: Sequence[dict[str, Any]], rate: Fraction, incremental: bool
    ) -> Iterator[PriceRow]:
        capacity: float | None = None
        base = boundary = Fraction(0)
        for index, row in enumerate(rows):
            start, price = exact(row["min_quantity"]), exact(row["unit_price"]) * rate
            if index:
                before = rows[index - 1]
                last_end = before.get("max_quantity")
                if last_end is not None and last_end > row["min_quantity"]:
                    capacity = last_end if capacity is None else min(capacity, last_end)
                if incremental:
                    touching = last_end == row["min_quantity"] or self._lot.denominator > 1
                    boundary = max(boundary, start if touching else start - 1)
                    base += (exact(before["unit_price"]) * rate - price) * boundary
            end = row.get("max_quantity", capacity)
            yield PriceRow(
                start, None if end is None else exact(end), base, price, row["lead_time"]
            )

    def row_of(self, quantity: Fraction) -> PriceRow:
        """The row that prices a quantity of at least the minimum order."""
        return self.rows[bisect_right(self.rows, quantity, key=lambda row: row.start) - 1]

    def refusal(self, quantity: Fraction) -> str | None:
        """Why this quantity cannot be awarded, as the rest of a sentence; None if it can."""
        if quantity <= 0:
            return "is not above 0"
        if quantity < self.rows[0].start:
            return f"is below the minimum order of {float(self.rows[0].start):.15g}"
        if quantity % self.step:
            return f"is not a multiple of {float(self.step):.15g}, as pack_size and lot_size ask"
        if quantity > self.largest:
            return f"is above {float(self.largest):.15g}, the most that one award may be"
        row = self.row_of(quantity)
        if row.end is not None and quantity > row.end:
            return f"is above the max_quantity of {float(row.end):.15g}"
        if self._too_slow(row):
            return f"has a lead time of {row.lead_time}, above the buyer's max_lead_time"
        return None

    def shortage_rate(self, row: PriceRow) -> Fraction:
        """The shortage cost of each unit of an award that belongs to this row."""
        return self._shortage_penalty * max(0, row.lead_time - self._late_due)

    def ranges(self) -> Iterator[tuple[int, int, PriceRow]]:
        """Each row that can win, with its least and greatest award as multiples of `step`."""
        for row, following in zip(self.rows, [*self.rows[1:], None], strict=True):
            first = max(1, math.ceil(row.start / self.step))
            last = (self.largest if row.end is None else min(self.largest, row.end)) // self.step
            if following is not None:
                last = min(last, math.ceil(following.start / self.step) - 1)
            if first <= last and not self._too_slow(row):
                yield first, last, row

    def _too_slow(self, row: PriceRow) -> bool:
        return self._buyer.max_lead_time is not None and row.lead_time > self._buyer.max_lead_time


class BidIndex:
    """A tender's bids. Each is read only when asked for, since a tender may have millions."""

    def __init__(self, instance: Instance) -> None:
        self._instance, self._bids = instance, instance.bids
        for field, column in columns_of(Bid).items():
            if column.adds_to and field not in _PER_AWARD + _PER_UNIT and self._bids.states(field):
                raise NotImplementedError(f"the checker does not price a bid's {field}")
        self._rates = {currency.id: exact(currency.rate) for currency in instance.currencies}
        self._codes = {
            field: {name: code for code, name in enumerate(self._bids.names(field))}
            for field in ("item", "supplier")
        }
        self._width = len(self._codes["supplier"])
        pairs = self._bids.codes("item").astype(np.int64) * self._width
        pairs += self._bids.codes("supplier")
        self._order = np.argsort(pairs, kind="stable")
        self._pairs = pairs[self._order]
        self._read: dict[tuple[str, str, str | None], PriceList] = {}

    def find(self, supplier: str, item: str, variant: str | None) -> PriceList | None:
        """The bid of this supplier, item and variant, if there is one."""
        key, code = (supplier, item, variant), self._codes["supplier"].get(supplier)
        if key not in self._read and code is not None and item in self._codes["item"]:
            for bid in self._of_suppliers(item, code, code + 1):
                self._read[supplier, item, bid.variant] = bid
        return self._read.get(key)

    def of_item(self, item: str) -> list[PriceList]:
        return self._of_suppliers(item, 0, self._width) if item in self._codes["item"] else []

    def _of_suppliers(self, item: str, first: int, end: int) -> list[PriceList]:
        """The item's bids from the suppliers with codes from `first` up to `end`."""
        offset = self._codes["item"][item] * self._width
        low, high = np.searchsorted(self._pairs, [offset + first, offset + end])
        grouped: dict[tuple[str, str | None], list[dict[str, Any]]] = {}
        for row in self._bids.dicts(self._order[low:high].tolist()):
            grouped.setdefault((row["supplier"], row.get("variant")), []).append(row)
        buyer, good = self._instance.buyer, self._instance.item(item)
        return [
            PriceList(buyer, good, sorted(rows, key=lambda row: row["min_quantity"]), self._rates)
            for rows in grouped.values()
        ]
