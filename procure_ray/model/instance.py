"""A whole tender."""

import hashlib
import json
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, Self, TypeVar, cast

from pydantic import model_validator

from procure_ray.model.check import warnings
from procure_ray.model.check.consistency import checked
from procure_ray.model.check.policy import policy_warnings
from procure_ray.model.errors import COST_NOT_READ, InputError, Problem, suggest
from procure_ray.model.fields import Text, omitted
from procure_ray.model.read.bulk import collection_paused
from procure_ray.model.read.draft import Draft
from procure_ray.model.read.frames import Frame
from procure_ray.model.tables import (
    Adjustment,
    Bid,
    BidTable,
    Buyer,
    Currency,
    Discount,
    Item,
    Offer,
    OfferTable,
    PlantSupplier,
    Row,
    Rule,
    SealedBid,
    Supplier,
)
from procure_ray.model.tables.columnar import PriceTable
from procure_ray.model.tables.scopes import Scopes

_Row = TypeVar("_Row", bound=Row)
Table = Iterable[_Row | Mapping[str, Any]] | Frame


class _Index(NamedTuple):
    suppliers: dict[str, Supplier]
    items: dict[str, Item]
    sealed_bids: dict[tuple[str, str], SealedBid]


class Instance(Row):
    """A tender: what the buyer needs, who bids or offers, and the rules of the award.

    An instance is immutable. `load` reads one from a file, and `from_dict` from data. In code, a
    table is a list of rows or of dictionaries, or a pandas or Polars frame:

    >>> tender = Instance(
    ...     items=[Item(id="Bolt", demand=500)],
    ...     bids=[Bid(supplier="Acme", item="Bolt", unit_price=0.4)],
    ... )
    >>> [supplier.id for supplier in tender.suppliers]
    ['Acme']
    """

    name: Text | None = None
    buyer: Buyer = Buyer()
    suppliers: tuple[Supplier, ...] = ()
    items: tuple[Item, ...]
    offers: OfferTable = OfferTable()
    bids: BidTable = omitted(BidTable(), "Price lists: one row for each price break.")
    sealed_bids: tuple[SealedBid, ...] = omitted((), "Plants' prices, without their costs.")
    discounts: tuple[Discount, ...] = omitted((), "Rebates across items: one row for each tier.")
    currencies: tuple[Currency, ...] = omitted((), "Exchange rates for the bids.")
    rules: tuple[Rule, ...] = ()
    adjustments: tuple[Adjustment, ...] = omitted((), "Duty, freight and preferences.")

    if TYPE_CHECKING:

        def __init__(
            self,
            *,
            name: str | None = None,
            buyer: Buyer | Mapping[str, Any] | None = None,
            suppliers: Table[Supplier] = (),
            items: Table[Item],
            offers: Table[Offer] = (),
            bids: Table[Bid] = (),
            sealed_bids: Table[SealedBid] = (),
            discounts: Table[Discount] = (),
            currencies: Table[Currency] = (),
            rules: Table[Rule] = (),
            adjustments: Table[Adjustment] = (),
        ) -> None: ...

    @classmethod
    def from_dict(cls, data: Any) -> "Instance":
        """Validate JSON-like data. Raises an `InputError` that lists every problem."""
        with collection_paused():
            return cls.model_construct(**checked(Draft(data)))

    @classmethod
    def _from_fields(cls, fields: dict[str, Any]) -> Self:
        return cast(Self, cls.from_dict(fields))

    def to_dict(self) -> dict[str, Any]:
        """The instance as understood: JSON-like, with defaults filled in."""
        parts = dump_parts(self).items()
        return {k: list(v.dicts()) if isinstance(v, PriceTable) else v for k, v in parts}

    def json_chunks(self) -> Iterator[str]:
        """`to_dict()` as JSON text, in pieces, so that millions of bids need little memory.

        The first piece has everything but the bids.
        """
        return _chunks(dump_parts(self), json.JSONEncoder(separators=(",", ":")))

    def content_hash(self) -> str:
        """SHA-256 of the content, the same whichever file format it came from."""
        # Defaults stay out, so that a later release's new optional field changes no hash.
        content = self.model_dump(mode="json", exclude_defaults=True, exclude={"bids", "offers"})
        parts = dict(sorted(({"suppliers": [], "offers": self.offers} | content).items()))
        encoder = json.JSONEncoder(sort_keys=True, separators=(",", ":"))
        digest = hashlib.sha256()
        for chunk in _chunks(parts | {"bids": self.bids}, encoder):
            digest.update(chunk.encode())
        return digest.hexdigest()

    def replace(self, **tables: Any) -> "Instance":
        """A copy with these fields replaced, checked as a whole. Raises an `InputError`."""
        # The other warnings are of rows that may be gone, but what was never read is still missing.
        unread = [problem for problem in self.file_warnings if problem.code == COST_NOT_READ]
        own = {problem.message for problem in self.warnings()} if unread else set()
        unread = [problem for problem in unread if problem.message not in own]
        return Instance.from_dict(dict(self) | tables).with_warnings(unread)

    def warnings(self) -> list[Problem]:
        """What is allowed but probably not meant."""
        return list(self._warnings)

    @property
    def file_warnings(self) -> tuple[Problem, ...]:
        """What its reader warned of. Results repeat these; they are no part of the content."""
        return tuple(self.__dict__.get("_file_warnings", ()))

    def with_warnings(self, warnings: Iterable[Problem]) -> Self:
        """An equal instance that has these `file_warnings`."""
        copy = super().model_copy()
        copy.__dict__["_file_warnings"] = tuple(warnings)
        return copy

    @cached_property
    def _warnings(self) -> list[Problem]:
        skipped = warnings.skipped_offers(self.items, self.offers)
        outgrown = warnings.outgrown(self.sealed_bids, self.items)
        notes = (warning for row in self.suppliers for warning in row.note_warnings())
        prices = warnings.suspicious_prices(self.items, self.offers, self.bids, self.currencies)
        policy = policy_warnings(
            self.buyer, self.suppliers, self.items, self.rules, self.adjustments, self._scopes
        )
        gaps = warnings.gaps(self.bids, self.items)
        return [*skipped, *gaps, *outgrown, *prices, *notes, *policy]

    @cached_property
    def _scopes(self) -> Scopes:
        prices = self.bids, self.offers, self.sealed_bids
        return Scopes(self.suppliers, self.items, *prices, self.buyer.bid_attributes)

    def supplier(self, name: str) -> Supplier:
        """The supplier with this id. Raises an `InputError` if there is none."""
        if name not in (known := self._index.suppliers):
            raise InputError(f"there is no supplier {name!r}{suggest(str(name), known)}")
        return known[name]

    def item(self, name: str) -> Item:
        """The item with this id. Raises an `InputError` if there is none."""
        if name not in (known := self._index.items):
            raise InputError(f"there is no item {name!r}{suggest(str(name), known)}")
        return known[name]

    def has_offer(self, supplier: str, item: str) -> bool:
        """Whether the supplier answers for this item from a plant model."""
        return bool(self.offers.rows_for(supplier, item))

    def sealed_bid(self, supplier: str, item: str) -> SealedBid | None:
        """The supplier's sealed bid for this item, if it made one."""
        return self._index.sealed_bids.get((supplier, item))

    def has_price(self, supplier: str, item: str) -> bool:
        """Whether the supplier has a bid, an offer or a sealed bid for this item."""
        listed = self.bids.rows_for(supplier, item) or self.offers.rows_for(supplier, item)
        return bool(listed or self.sealed_bid(supplier, item))

    def find(self, supplier: str, item: str) -> tuple[PlantSupplier, Item, Offer]:
        """The three rows behind one offer. Raises an `InputError` if there is none."""
        seller, good = self.supplier(supplier), self.item(item)
        if not (rows := self.offers.rows_for(supplier, item)):
            raise InputError(f"{supplier!r} has no offer for {item!r}")
        return cast(PlantSupplier, seller), good, self.offers[rows[0]]

    @cached_property
    def _index(self) -> _Index:
        return _Index(
            {supplier.id: supplier for supplier in self.suppliers},
            {item.id: item for item in self.items},
            {(bid.supplier, bid.item): bid for bid in self.sealed_bids},
        )

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        copy = super().model_copy(update=update, deep=deep)
        if not isinstance(copy.offers, OfferTable):
            copy.__dict__["offers"] = OfferTable(copy.offers)
            if copy.offers.problems:
                raise InputError(copy.offers.problems)
        for cached in ("_index", "_warnings", "_scopes"):
            copy.__dict__.pop(cached, None)
        return copy

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.__dict__.update(checked(Draft(dict(self))))
        return self


def open_weights(tender: Instance) -> set[str]:
    """The weights that have no value yet: their defaults depend on whether bids or offers come."""
    priced = tender.offers or tender.bids or tender.sealed_bids
    return set() if priced else {"cost_weight", "delay_weight"} - tender.buyer.model_fields_set


def scopes_of(tender: Instance) -> Scopes:
    """What the tender's rules and adjustments cover, and its awards' attributes."""
    return tender._scopes


def plant_pairs(tender: Instance) -> set[tuple[str, str]]:
    """Each supplier and item whose price comes from a plant model, open or sealed."""
    return tender.offers.pairs().union(tender._index.sealed_bids)


def dump_parts(tender: Instance) -> dict[str, Any]:
    """`to_dict()` with the offers, and any bids, still by column. The bids come last."""
    excluded: Any = {"bids": True, "offers": True, "buyer": open_weights(tender)}
    content = tender.model_dump(mode="json", exclude_none=True, exclude=excluded)
    content["offers"] = tender.offers
    parts = {name: content[name] for name in Instance.model_fields if name in content}
    return parts | {"bids": tender.bids} if tender.bids else parts


def _chunks(parts: dict[str, Any], encoder: json.JSONEncoder) -> Iterator[str]:
    """Compact JSON: all but the bids, and then any bids in pieces that each start with a comma."""

    def text(value: Any) -> str:
        if isinstance(value, PriceTable):
            return f"[{','.join(value.json_rows(encoder, ','))}]"
        return encoder.encode(value)

    yield "{" + ",".join(f'"{name}":{text(part)}' for name, part in parts.items() if name != "bids")
    bids, lead = parts.get("bids"), ',"bids":['
    for rows in bids.json_rows(encoder, ",") if bids else ():
        yield lead + rows
        lead = ","
    yield "]}" if bids else "}"
