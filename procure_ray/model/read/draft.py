"""Untrusted data as typed tables, each read on its own. Rows that are typed already pass."""

from collections.abc import Collection, Iterable, Mapping, Sized
from dataclasses import replace
from typing import Any, Generic, TypeVar

from pydantic import TypeAdapter, ValidationError

from procure_ray.model import limits
from procure_ray.model.errors import InputError, Problem, suggest
from procure_ray.model.fields import Record, Text, plain_row
from procure_ray.model.problems import describe
from procure_ray.model.read.frames import frame_columns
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
    PlantBuyer,
    PlantSupplier,
    Row,
    Rule,
    SealedBid,
    Supplier,
)
from procure_ray.model.tables.columnar import PriceTable
from procure_ray.model.tables.encoding import as_records

_Row = TypeVar("_Row", bound=Row)
_Columnar = TypeVar("_Columnar", bound=PriceTable[Any])
_TEXT: TypeAdapter[str] = TypeAdapter(Text)

ROWS: dict[str, type[Row]] = {
    row._table: row
    for row in (Buyer, Supplier, Item, Offer, Bid, SealedBid, Discount, Currency, Rule, Adjustment)
}
"""Each table's row class, in the order of a tender's files."""


class RowTable(Generic[_Row]):
    """A table that is held by row: its good rows and its bad ones, by number."""

    def __init__(self) -> None:
        self.rows: dict[int, _Row] = {}
        self.bad_rows: dict[int, Any] = {}

    def texts(self, field: str) -> dict[int, str]:
        """A text column, read from bad rows too, so that one fault is not reported as many."""
        good = {number: getattr(row, field) for number, row in self.rows.items()}
        return dict(sorted((good | texts_in(self.bad_rows, field)).items()))


class Draft:
    """A tender whose tables are read, but not yet checked against each other."""

    def __init__(self, data: Any) -> None:
        """Raises an `InputError` only for what cannot be read at all. The rest is in `problems`."""
        if not isinstance(data, Mapping):
            raise InputError("an instance must be an object with items, and bids or offers")
        if oversized := [p for table in ROWS for p in _oversized(table, data.get(table))]:
            raise InputError(oversized)
        known = ["name", *ROWS]
        self.problems: list[Problem] = []
        for key in (key for key in data if key not in known):
            message = f"unknown field{suggest(str(key)[:200], known)}"
            self.problems.append(Problem(message, field=ascii(key)[:200].strip("'")))
        self.unreadable: set[str] = set()
        """The tables that are no tables, against which no reference can be judged."""
        self.name = self._name(data.get("name"))
        self.bids = self._by_column(BidTable, data.get("bids"))
        self.offers = offers = self._by_column(OfferTable, data.get("offers"))
        self.sealed_bids = sealed = self._by_row(SealedBid, data.get("sealed_bids"))
        has_offers = bool(offers or offers.bad_rows) or "offers" in self.unreadable
        has_plants = has_offers or bool(sealed.rows or sealed.bad_rows)
        self.buyer = self._buyer(data.get("buyer"), has_plants)
        suppliers = data.get("suppliers")
        if not has_offers and (suppliers is None or _is_empty(suppliers)):
            bidders = [*names_in(self.bids, "supplier"), *sealed.texts("supplier").values()]
            suppliers = [{"id": name} for name in dict.fromkeys(bidders)]
            self.problems += _oversized("suppliers", suppliers)
        plants = set(names_in(offers, "supplier"))
        self.suppliers = self._by_row(Supplier, suppliers, required=True, plants=plants)
        self.items = self._by_row(Item, data.get("items"), required=True)
        self.discounts = self._by_row(Discount, data.get("discounts"))
        self.currencies = self._by_row(Currency, data.get("currencies"))
        self.rules = self._by_row(Rule, data.get("rules"))
        self.adjustments = self._by_row(Adjustment, data.get("adjustments"))

    def fields(self) -> dict[str, Any]:
        """What an instance holds."""
        parts = {name: getattr(self, name) for name in ("name", *ROWS)}
        return {
            k: tuple(v.rows.values()) if isinstance(v, RowTable) else v for k, v in parts.items()
        }

    def _name(self, raw: Any) -> str | None:
        try:
            return None if raw in (None, "") else _TEXT.validate_python(raw)
        except ValidationError as error:
            self.problems += (replace(p, field="name") for p in describe(error, Record, None))
            return None

    def _source(
        self, model: type[Row], raw: Any, required: bool = False
    ) -> list[Any] | dict[str, Any]:
        """A table's rows, or a frame's columns. Empty for what is neither, which is a problem."""
        try:
            if (columns := frame_columns(raw, model)) is not None:
                return columns
            if isinstance(raw, Iterable) and not isinstance(raw, str | bytes | Mapping | Record):
                return list(raw)
            if raw is not None or required:
                message = "is required" if raw is None else "must be a list of rows"
                raise InputError([Problem(message, model._table)])
        except InputError as error:
            self.problems += error.problems
            self.unreadable.add(model._table)
        return []

    def _by_column(self, kind: type[_Columnar], raw: Any) -> _Columnar:
        if not isinstance(table := raw, kind):
            source = self._source(kind.row_class, raw)
            table = kind.from_columns(source) if isinstance(source, dict) else kind(source)
        self.problems += table.problems
        return table

    def _by_row(
        self, row_class: type[_Row], raw: Any, required: bool = False, plants: Collection[str] = ()
    ) -> RowTable[_Row]:
        table, source = RowTable[_Row](), self._source(row_class, raw, required)
        rows: list[Any] = as_records(source) if isinstance(source, dict) else source
        for number, row in enumerate(rows, 1):
            model: Any = PlantSupplier if plants and _text_in(row, "id") in plants else row_class
            if typed := row if type(row) is model else self._validated(model, row, number):
                table.rows[number] = typed
            else:
                table.bad_rows[number] = row
        return table

    def _validated(self, model: type[_Row], raw: Any, number: int | None = None) -> _Row | None:
        try:
            return model.model_validate(plain_row(_stated(raw), model))
        except ValidationError as error:
            self.problems += describe(error, model, model._table, number)
            return None

    def _buyer(self, raw: Any, has_plants: bool) -> Buyer | None:
        if has_plants:
            return self._validated(PlantBuyer, raw)
        raw = {} if raw is None else plain_row(_stated(raw), Buyer)
        if self.bids and isinstance(raw, dict):
            raw = {"cost_weight": 1.0, "delay_weight": 1.0} | raw
        return self._validated(Buyer, raw)


def texts_in(rows: Mapping[int, Any], field: str) -> dict[int, str]:
    """One text field of rows that may be anything, where it can be read."""
    return {number: text for number, row in rows.items() if (text := _text_in(row, field))}


def names_in(table: PriceTable[Any], field: str) -> list[str]:
    """The values of a text column, with those of its bad rows."""
    return [*table.names(field), *texts_in(table.bad_rows, field).values()]


def _text_in(raw: Any, field: str) -> str | None:
    value = raw.get(field) if isinstance(raw, Mapping) else getattr(raw, field, None)
    try:
        return _TEXT.validate_python(plain_row({field: value}, Record)[field])
    except ValidationError:
        return None


def _stated(raw: Any) -> Any:
    """A buyer or supplier is read again, since what it needs depends on the tender's offers."""
    is_row = isinstance(raw, Buyer | Supplier)
    return raw.model_dump(exclude_unset=True, exclude_none=True) if is_row else raw


def _is_empty(rows: Any) -> bool:
    return isinstance(rows, Sized) and not isinstance(rows, str | Mapping) and not len(rows)


def _oversized(table: str, rows: Any) -> list[Problem]:
    limit = limits.MAX_ROWS.get(table)
    if limit and isinstance(rows, Sized) and not isinstance(rows, str) and len(rows) > limit:
        return [Problem(f"has {len(rows):,} rows; the limit is {limit:,}", table)]
    return []
