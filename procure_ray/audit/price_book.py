"""Every figure that sets a price in one revision, in a form that compares between revisions.

`negotiation.tender_changes` sums a round up for a buyer, and gives a new row by its main figure.
An audit must account for each figure, so here a row is taken apart, and money keeps its currency.
Attributes and incumbents count too, since they decide which adjustments apply, and on what.
"""

import hashlib
import json
from collections import Counter, defaultdict
from collections.abc import Container, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from procure_ray.model.fields import TEXTUAL, Kind
from procure_ray.model.instance import Instance
from procure_ray.model.tables.bid_table import IN_THE_BIDS_CURRENCY, Bid, BidTable, parts_of
from procure_ray.model.tables.columnar import PriceTable
from procure_ray.model.tables.declaration import Row, columns_of
from procure_ray.model.tables.ladders import Discount
from procure_ray.model.tables.offer_table import Offer
from procure_ray.model.tables.parties import Item, Supplier
from procure_ray.model.tables.rules import Adjustment
from procure_ray.model.tables.sealed import SealedBid
from procure_ray.negotiation.currency import currencies_of

_BID_COSTS = (*parts_of("ordering_cost"), *parts_of("extra_cost"))
_BID_TERMS = {"pricing": "all-units"} | dict.fromkeys(_BID_COSTS, 0.0)
"""What holds for a whole bid, with its default."""
_MONEY = {
    (model._table, name)
    for model in (Item, Supplier, Bid, Offer, SealedBid, Discount)
    for name, column in columns_of(model).items()
    if column.kind is Kind.MONEY
} | {("sealed_bids", "unit_price")}
_OF_A_PLANT = {
    name
    for model in (Supplier, Offer)
    for name, column in columns_of(model).items()
    if column.kind not in TEXTUAL
} - {"min_quantity", "max_quantity"}
"""Each is a cost, or shapes the plans behind a price."""

_Table = TypeVar("_Table", bound=PriceTable[Any])


class Key(NamedTuple):
    """Which figure. The fields are those of `PriceChange`."""

    table: str
    item: str | None
    variant: str | None
    threshold: float | None
    field: str


class Figure(NamedTuple):
    value: float | str
    currency: str | None = None
    foreign: bool = False


def same(one: Figure | None, other: Figure | None) -> bool:
    """Naming the buyer's currency, where it had no name, changes no price."""
    if one is None or other is None:
        return one is other
    named = None in (one.currency, other.currency) and not (one.foreign or other.foreign)
    return one.value == other.value and (named or one.currency == other.currency)


class Prices:
    """One supplier's figures, or those of no supplier."""

    def __init__(self, currency: str | None = None) -> None:
        self.stated: dict[Key, Figure] = {}
        """Without those that have their default."""
        self.other_rates: dict[Key, Figure] = {}
        """Of currencies that it does not bid in, though it may in another revision."""
        self._rows = set[tuple[Any, ...]]()
        self._defaults: dict[tuple[str, str], Any] = {}
        self._currency, self._foreign = currency, dict[tuple[Any, ...], str]()

    def get(self, key: Key) -> Figure | None:
        """The figure, or its default where its row exists."""
        if key in self.stated or key[:4] not in self._rows:
            return self.stated.get(key) or self.other_rates.get(key)
        default = self._defaults.get((key.table, key.field))
        return None if default is None else self._figure(key, default)

    def changes_from(self, old: "Prices") -> Iterator[tuple[Key, dict[str, Any]]]:
        """Each figure that differs, with its fields of a `PriceChange`."""
        for key in old.stated | self.stated:
            was, now = old.get(key), self.get(key)
            if not same(was, now):
                fields = key._asdict()
                fields["kind"] = "changed" if was and now else "removed" if was else "added"
                for side, figure in (("before", was), ("after", now)):
                    if figure:
                        fields[side], fields[f"currency_{side}"] = figure[:2]
                yield key, fields

    def currencies(self) -> set[str]:
        """Those of the bids, other than the buyer's."""
        return set(self._foreign.values())

    def add(self, key: Key, value: Any, default: Any = None) -> None:
        self._rows.add(key[:4])
        self._defaults[key.table, key.field] = default
        if value is not None and value != default:
            self.stated[key] = self._figure(key, value)

    def add_fields(self, row: Row, fields: Container[str], *where: Any) -> None:
        """With the row's attributes. `where` is the item, variant and threshold of their keys."""
        for name, column in columns_of(type(row)).items():
            if column.kind is Kind.ATTRIBUTES:
                self.add_attributes(getattr(row, name), row._table, *where)
            elif name in fields:
                self.add(Key._make((row._table, *where, name)), getattr(row, name), column.default)

    def add_attributes(self, attributes: Mapping[str, Any] | None, *row: Any) -> None:
        for name, value in (attributes or {}).items():
            self.add(Key._make((*row, f"attributes.{name}")), value)

    def add_adjustments(self, adjustments: Sequence[Adjustment]) -> None:
        """Each shows as its rate, what that is on, whether it is paid, and its scope."""
        seen = Counter[str]()
        for index, row in enumerate(adjustments):
            seen[name := row.label(index)] += 1
            name += f" ({seen[name]})" if seen[name] > 1 else ""
            terms = {"rate": row.rate, "on": row.on, "paid": "yes" if row.paid else "no"}
            scope = row.model_dump(mode="json", exclude={"name", *terms}, exclude_none=True)
            terms["scope"] = (
                json.dumps(scope, ensure_ascii=False, sort_keys=True) if scope else "all"
            )
            for field, value in terms.items():
                self.add(Key("adjustments", None, name, None, field), value)

    def add_bids(self, bids: BidTable) -> None:
        rows = list(bids.dicts())
        for bid, foreign in currencies_of(rows, self._currency).items():
            if foreign:
                self._foreign[bid] = foreign
        self._defaults |= {("bids", name): default for name, default in _BID_TERMS.items()}
        for row in rows:
            where = ("bids", row["item"], row.get("variant"))
            self._rows.add((*where, None))
            self.add(Key(*where, row.get("min_quantity", 0), "unit_price"), row["unit_price"])
            self.add_attributes(row.get("attributes"), *where, None)
            for name, default in _BID_TERMS.items():
                if name in row:
                    self.add(Key(*where, None, name), row[name], default)

    def add_sealed(self, bid: SealedBid) -> None:
        """A curve shows as the price at each end, and a digest that tells of any other change."""
        where = ("sealed_bids", bid.item, None)
        quantities, spend = bid.quantities(), bid.spend()
        for end in (0, -1):
            price = float(f"{spend[end] / quantities[end]:.12g}")
            self.add(Key(*where, int(quantities[end]), "unit_price"), price)
        digest = hashlib.sha256(quantities.tobytes() + spend.tobytes()).hexdigest()
        self.add(Key(*where, None, "curve"), f"sha256:{digest[:12]}")
        self.add_fields(bid, ("ordering_cost", "price_factor"), bid.item, None, None)

    def _figure(self, key: Key, value: Any) -> Figure:
        if isinstance(value, tuple):
            return Figure("|".join(f"{part:.15g}" for part in value))
        if (key.table, key.field) not in _MONEY:
            return Figure(value)
        in_bid = key.table == "bids" and key.field in IN_THE_BIDS_CURRENCY
        foreign = self._foreign.get((key.item, key.variant)) if in_bid else None
        return Figure(value, foreign or self._currency, foreign is not None)


class PriceBook:
    """A revision's prices, a supplier at a time, so that millions of bids need little memory."""

    def __init__(self, tender: Instance) -> None:
        self._tender = tender
        self.suppliers = {row.id: row for row in tender.suppliers}
        self._sealed_bids = defaultdict[str, list[SealedBid]](list)
        for bid in tender.sealed_bids:
            self._sealed_bids[bid.supplier].append(bid)
        self._discounts = defaultdict[str, list[Discount]](list)
        for tier in tender.discounts:
            self._discounts[tier.supplier].append(tier)

    def of(self, supplier: str | None, *, with_rates: bool = False) -> Prices:
        """None has the buyer's own figures. `with_rates` adds a supplier's exchange rates."""
        prices = Prices(self._tender.buyer.currency)
        if supplier is None:
            for item in self._tender.items:
                prices.add_fields(item, ("current_price", "incumbent"), item.id, None, None)
            prices.add_adjustments(self._tender.adjustments)
        elif supplier in self.suppliers:
            self._add_supplier(prices, supplier)
        used = prices.currencies() if with_rates else set()
        for currency in self._tender.currencies:
            rates = prices.stated if supplier is None or currency.id in used else prices.other_rates
            rates[Key("currencies", None, currency.id, None, "rate")] = Figure(currency.rate)
        return prices

    def agrees_with(self, other: "PriceBook", supplier: str | None) -> bool:
        """A quick test that spares most suppliers the comparison. False proves nothing."""
        return supplier is not None and self._terms(supplier) == other._terms(supplier)

    def _terms(self, supplier: str) -> list[Any]:
        tender = self._tender
        return [
            self.suppliers.get(supplier),
            tender.buyer.currency,
            tender.currencies,
            self._sealed_bids[supplier],
            self._discounts[supplier],
            _own(tender.offers, supplier),
            _own(tender.bids, supplier),
        ]

    def _add_supplier(self, prices: Prices, supplier: str) -> None:
        prices.add_fields(self.suppliers[supplier], _OF_A_PLANT, None, None, None)
        for offer in _own(self._tender.offers, supplier):
            prices.add_fields(offer, _OF_A_PLANT, offer.item, None, None)
        prices.add_bids(_own(self._tender.bids, supplier))
        for bid in self._sealed_bids[supplier]:
            prices.add_sealed(bid)
        for tier in self._discounts[supplier]:
            scope = "|".join(sorted(tier.items)) if tier.items else None
            prices.add_fields(tier, ("rate", "amount"), scope, tier.measure, tier.min)


def _own(table: _Table, supplier: str) -> _Table:
    return table.take(np.flatnonzero(table.has("supplier", [supplier])))
