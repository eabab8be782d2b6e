"""What a rule or an adjustment covers, and the attributes that an award would have.

A *candidate* is anything that can win an award. They are numbered: the bids in the order of
`Breaks`, then the offers, then the sealed bids. Nothing is worked out before it is asked for.
"""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from itertools import chain, compress
from typing import Any, Literal, NamedTuple

import numpy as np

from procure_ray.model.tables.attributes import INCUMBENT, Condition, Value, meets
from procure_ray.model.tables.bid_table import BidTable, Breaks
from procure_ray.model.tables.offer_table import OfferTable
from procure_ray.model.tables.parties import Item, Supplier
from procure_ray.model.tables.rules import ON_WORDS, Adjustment, Rule, Scoped
from procure_ray.model.tables.sealed import SealedBid
from procure_ray.numeric.arrays import Flags, Floats, Ints

Owner = Literal["suppliers", "items", "bids"]
"""Whose an attribute is. Offers and sealed bids count as bids."""
GroupKey = tuple[Value, ...]
"""The values that `per` singles out: any id first, then any category, then attributes."""


class Coded(NamedTuple):
    """One attribute of many rows."""

    codes: Ints
    """Indices into `values`, or -1 for a row that lacks it."""
    values: list[Value]

    @classmethod
    def of(cls, name: str, sets: Iterable[Mapping[str, Value] | None]) -> "Coded":
        known: dict[Value, int] = {}
        codes = [
            known.setdefault(own[name], len(known)) if own and name in own else -1 for own in sets
        ]
        return cls(np.array(codes, np.int64), list(known))

    def take(self, rows: Ints) -> "Coded":
        """A row of -1 lacks it."""
        return Coded(np.append(self.codes, -1)[rows], self.values)

    def meeting(self, condition: Condition) -> Flags:
        flags: Flags = np.array([*(meets(v, condition) for v in self.values), False])[self.codes]
        return flags


class Surcharges(NamedTuple):
    """What adjustments add to an award of each candidate."""

    per_spend: Floats
    per_unit: Floats
    per_award: Floats


class Scopes:
    def __init__(
        self, suppliers: Sequence[Supplier], items: Sequence[Item], bids: BidTable,
        offers: OfferTable, sealed_bids: Sequence[SealedBid], asked: Iterable[str] | None,
    ) -> None:  # fmt: skip
        """`asked` are the buyer's `bid_attributes`, which are known before any bid has them."""
        self._suppliers, self._items, self._asked = suppliers, items, asked or ()
        self._bids, self._offers, self._sealed = bids, offers, sealed_bids
        self._coded: dict[str, Coded] = {}
        self._by_row: dict[str, Coded] = {}

    @cached_property
    def owners(self) -> dict[str, Owner]:
        """Every attribute's name, in order of first appearance. `incumbent` is not among them."""
        sets: dict[Owner, Iterable[Any]] = {
            "items": (row.attributes for row in self._items),
            "suppliers": (row.attributes for row in self._suppliers),
            "bids": (self._asked, *self._own_sets()),
        }
        return {
            name: owner
            for owner, rows in sets.items()
            for name in dict.fromkeys(chain.from_iterable(filter(None, rows)))
        }

    def supplier_groups(
        self, scope: Scoped, among: Iterable[Supplier] | None = None
    ) -> dict[str, GroupKey]:
        """The ids of those in the scope, each with the key that the rest of its group shares."""
        named, tags = set(scope.suppliers or ()), set(scope.tags or ())
        rows = (
            row
            for row in (self._narrowed(scope, "suppliers") if among is None else among)
            if (not named or row.id in named) and (not tags or not tags.isdisjoint(row.tags))
        )
        return self._groups(scope, rows, "suppliers", {"supplier": "id"})

    def item_groups(
        self, scope: Scoped, among: Iterable[Item] | None = None
    ) -> dict[str, GroupKey]:
        """As `supplier_groups`. An item with no demand is in no scope."""
        named, categories = set(scope.items or ()), set(scope.categories or ())
        by_incumbent = INCUMBENT in (scope.where or ())
        rows = (
            row
            for row in (self._narrowed(scope, "items") if among is None else among)
            if (not named or row.id in named) and (not categories or row.category in categories)
            if row.demand and (row.incumbent or not by_incumbent)
        )
        return self._groups(scope, rows, "items", {"item": "id", "category": "category"})

    def splits_suppliers(self, rule: Rule) -> bool:
        """If not, a scope with no suppliers still has its groups."""
        return any(w == "supplier" or self.owners.get(w) == "suppliers" for w in rule.per)

    def award_conditions(self, scope: Scoped) -> dict[str, Condition]:
        """Those that narrow the awards further than the scope's suppliers and items do."""
        where = (scope.where or {}).items()
        return {name: own for name, own in where if self.owners.get(name, "bids") == "bids"}

    def passes(self, scope: Scoped) -> Flags:
        """By candidate: whether it meets the `award_conditions`."""
        passed = np.ones(len(self.item_of), np.bool_)
        for name, condition in self.award_conditions(scope).items():
            passed &= self.coded(name).meeting(condition)
        return passed

    def covers(self, scope: Scoped) -> Flags:
        """By candidate: whether its award would be in the scope, and so in some group."""
        suppliers, items = self.supplier_groups(scope), self.item_groups(scope)
        by_supplier = np.array([row.id in suppliers for row in self._suppliers], np.bool_)
        by_item = np.array([row.id in items for row in self._items], np.bool_)
        covered: Flags = by_supplier[self.supplier_of] & by_item[self.item_of] & self.passes(scope)
        return covered

    def coded(self, name: str) -> Coded:
        """By candidate: an attribute of its own, its item's or its supplier's; or `incumbent`."""
        if name not in self._coded:
            self._coded[name] = self._read(name)
        return self._coded[name]

    def by_row(self, name: str) -> Coded:
        """An attribute of items or of suppliers, for each row of that table."""
        if name not in self._by_row:
            rows = self._rows(self.owners[name])
            self._by_row[name] = Coded.of(name, (row.attributes for row in rows))
        return self._by_row[name]

    def numbers(self, name: str) -> Floats:
        """By candidate: a numeric attribute, or NaN."""
        if name not in self.owners:
            raise ValueError(f"{name!r} is neither a measure nor an attribute")
        codes, values = self.coded(name)
        return np.array([*values, np.nan], np.float64)[codes]

    def attributes(self, candidate: int) -> dict[str, Value]:
        """All that an award of this candidate has."""
        columns = ((name, self.coded(name)) for name in (*self.owners, INCUMBENT))
        return {n: c.values[code] for n, c in columns if (code := c.codes.item(candidate)) >= 0}

    def surcharges(self, adjustments: Iterable[Adjustment]) -> Surcharges:
        """These adjustments added up."""
        total = Surcharges(*np.zeros((3, len(self.item_of))))
        by_word = dict(zip(ON_WORDS, total, strict=True))
        for row in adjustments:
            covered = self.covers(row)
            amount = 1.0 if row.on in by_word else self.numbers(row.on)[covered]
            by_word.get(row.on, total.per_unit)[covered] += row.rate * amount
        return total

    @cached_property
    def supplier_of(self) -> Ints:
        """By candidate: an index into the tender's suppliers."""
        return self._positions("supplier", self._suppliers)

    @cached_property
    def item_of(self) -> Ints:
        return self._positions("item", self._items)

    def find(self, supplier: str, item: str, variant: str | None = None) -> int | None:
        """The number of a candidate, if the tender has it."""
        bids, first_offer = self._bids, len(self._breaks.firsts)
        for row in bids.rows_for(supplier, item):
            code = bids.codes("variant").item(row)
            if (self._variants[code] if code >= 0 else None) == variant:
                return int(self._bid_of_row[row])
        if rows := self._offers.rows_for(supplier, item):
            return first_offer + rows[0]
        row_of_sealed = self._sealed_rows.get((supplier, item))
        return None if row_of_sealed is None else first_offer + len(self._offers) + row_of_sealed

    def place(self, candidate: int) -> tuple[str, int]:
        """The table and the number of the row where a candidate first stands."""
        if (offer := candidate - len(self._breaks.firsts)) < 0:
            return "bids", int(np.argmax(self._bid_of_row == candidate)) + 1
        sealed = offer - len(self._offers)
        return ("offers", offer + 1) if sealed < 0 else ("sealed_bids", sealed + 1)

    def _rows(self, owner: Owner) -> Sequence[Any]:
        return self._items if owner == "items" else self._suppliers

    def _narrowed(self, scope: Scoped, owner: Owner) -> Iterable[Any]:
        """The rows that meet the conditions on their table, judging each value only once."""
        where = (scope.where or {}).items()
        met = [self.by_row(n).meeting(wanted) for n, wanted in where if self.owners.get(n) == owner]
        return (
            compress(self._rows(owner), np.all(met, axis=0).tolist()) if met else self._rows(owner)
        )

    def _groups(
        self, scope: Scoped, rows: Iterable[Any], owner: Owner, words: Mapping[str, str]
    ) -> dict[str, GroupKey]:
        per = scope.per if isinstance(scope, Rule) else ()
        fields = [field for word, field in words.items() if word in per]
        names = [name for name in dict.fromkeys(per) if self.owners.get(name) == owner]
        where = [(n, c) for n, c in (scope.where or {}).items() if self.owners.get(n) == owner]
        if not (fields or names or where):
            return dict.fromkeys((row.id for row in rows), ())
        groups = {}
        for row in rows:
            own = row.attributes or {}
            key: tuple[Any, ...] = (*(getattr(row, f) for f in fields), *map(own.get, names))
            if None not in key and all(meets(own.get(name), wanted) for name, wanted in where):
                groups[row.id] = key
        return groups

    def _own_sets(self) -> list[Mapping[str, Value] | None]:
        sealed = (bid.attributes for bid in self._sealed)
        return [*self._bids.names("attributes"), *self._offers.names("attributes"), *sealed]

    def _read(self, name: str) -> Coded:
        if name == INCUMBENT:
            index = {row.id: at for at, row in enumerate(self._suppliers)}
            named = np.array([row.incumbent is not None for row in self._items], np.bool_)
            holder = np.array([index.get(row.incumbent or "", -1) for row in self._items], np.int64)
            is_other = holder[self.item_of] != self.supplier_of
            return Coded(np.where(named[self.item_of], is_other, -1), ["yes", "no"])
        if (owner := self.owners.get(name)) in ("items", "suppliers"):
            return self.by_row(name).take(self.item_of if owner == "items" else self.supplier_of)
        own, breaks = Coded.of(name, self._own_sets()), self._breaks
        skipped = np.cumsum([len(t.names("attributes")) for t in (self._bids, self._offers)])
        by_row = own.take(self._bids.codes("attributes")[breaks.order].astype(np.int64)).codes
        of_offers = self._offers.codes("attributes").astype(np.int64)
        parts = (
            np.maximum.reduceat(by_row, breaks.firsts),
            own.take(np.where(of_offers < 0, -1, of_offers + skipped[0])).codes,
            own.codes[skipped[1] :],
        )
        return Coded(np.concatenate(parts), own.values)

    def _positions(self, field: str, rows: Sequence[Supplier | Item]) -> Ints:
        index = {row.id: at for at, row in enumerate(rows)}
        sealed = np.array([index[getattr(bid, field)] for bid in self._sealed], np.int64)
        listed = self._breaks.lookup(field, index, -1), self._offers.lookup(field, index, -1)
        return np.concatenate((*listed, sealed))

    @cached_property
    def _breaks(self) -> Breaks:
        return Breaks(self._bids)

    @cached_property
    def _bid_of_row(self) -> Ints:
        return self._breaks.bid.take(np.argsort(self._breaks.order))

    @cached_property
    def _variants(self) -> list[str]:
        return self._bids.names("variant")

    @cached_property
    def _sealed_rows(self) -> dict[tuple[str, str], int]:
        return {(bid.supplier, bid.item): row for row, bid in enumerate(self._sealed)}
