"""What the buyer has added to a supplier's bids, which outlasts the supplier's next reply."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from pydantic import TypeAdapter

from procure_ray.model.fields import Text
from procure_ray.model.instance import Instance
from procure_ray.model.tables import Bid, BidTable, columns_of
from procure_ray.model.tables.attributes import Value

_Row = dict[str, Any]
_Attributes = dict[str, Value]

_TEXT: TypeAdapter[str] = TypeAdapter(Text)


def with_buyers_costs(before: BidTable, rows: list[_Row]) -> list[_Row]:
    """One supplier's new rows, with the fields of its earlier bids that no request asks for.

    A variant that is new takes the item's highest cost, so that renaming a bid sheds no freight.
    """
    earlier, rows = list(before.of_supplier(rows[0]["supplier"])), [dict(row) for row in rows]
    for name, column in columns_of(Bid).items():
        if column.ask or column.required or name == "attributes":
            continue
        by_break = {_break_of(row): row[name] for row in earlier if name in row}
        by_item: dict[Any, dict[str | None, Any]] = {}
        for row in earlier:
            values, variant = by_item.setdefault(row["item"], {}), row.get("variant")
            values[variant] = row.get(name, values.get(variant))
        # The rows that stated it still do, so that an unchanged bid shows no change.
        covered = {key[:2] for key in map(_break_of, rows) if key in by_break}
        for row in rows:
            key = _break_of(row)
            values = by_item.get(key[0], {})
            highest = max(filter(None, values.values()), default=None) if column.adds_to else None
            if key in by_break:
                row[name] = by_break[key]
            elif (
                column.whole_bid
                and key[:2] not in covered
                and (kept := values.get(key[1], highest))
            ):
                row[name] = kept
            covered.add(key[:2])
    return rows


def with_buyers_attributes(before: Instance, rows: list[_Row]) -> list[_Row]:
    """One supplier's new bids or sealed bids, with the attributes that the buyer had set.

    A variant that is new takes those on which the item's earlier ones agree.
    """
    supplier, rows = rows[0]["supplier"], [dict(row) for row in rows]
    by_item = buyers_attributes(before, supplier)
    if not any(own for variants in by_item.values() for own in variants.values()):
        return rows
    # The rows that stated one still do, so that an unchanged bid shows no change.
    by_break = {_break_of(row): own for row, own in _priced(before, supplier)}
    bids: dict[tuple[Any, Any], list[_Row]] = {}
    for row in rows:
        bids.setdefault(_break_of(row)[:2], []).append(row)
    for (item, variant), breaks in bids.items():
        variants = by_item.get(item, {})
        kept = [by_break.get(_break_of(row), {}) for row in breaks]
        whole = variants[variant] if variant in variants else _agreed(list(variants.values()))
        unplaced = {n: value for n, value in whole.items() if not any(n in own for own in kept)}
        for row, own in zip(breaks, [kept[0] | unplaced, *kept[1:]], strict=True):
            row["attributes"] = (row.get("attributes") or {}) | own
    return rows


def buyers_attributes(tender: Instance, supplier: str) -> dict[str, dict[str | None, _Attributes]]:
    """By item and variant: the attributes of a supplier's prices that it is not asked for."""
    by_item: dict[str, dict[str | None, _Attributes]] = {}
    for row, own in _priced(tender, supplier):
        by_item.setdefault(row["item"], {}).setdefault(row.get("variant"), {}).update(own)
    return by_item


def _priced(tender: Instance, supplier: str) -> Iterator[tuple[_Row, _Attributes]]:
    asked = tender.buyer.bid_attributes or {}
    sealed = (dict(bid) for bid in tender.sealed_bids if bid.supplier == supplier)
    for row in (*tender.bids.of_supplier(supplier), *tender.offers.of_supplier(supplier), *sealed):
        attributes: Mapping[str, Value] = row.get("attributes") or {}
        yield row, {name: value for name, value in attributes.items() if name not in asked}


def _agreed(variants: list[_Attributes]) -> _Attributes:
    first = variants[0].items() if variants else ()
    return {name: value for name, value in first if all(v.get(name) == value for v in variants)}


def _break_of(row: _Row) -> tuple[Any, Any, Any]:
    """The row may not be checked yet. Its names count as the tender will read them."""
    start = row.get("min_quantity", 0)
    start = start if isinstance(start, int | float) else None
    return _as_read(row.get("item")), _as_read(row.get("variant")), start


def _as_read(name: Any) -> str | None:
    if name is not None:
        with suppress(ValueError):
            return _TEXT.validate_python(name)
    return None
