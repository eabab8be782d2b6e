"""What differs between two versions of a tender, and between their awards."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from typing import Any

import numpy as np

from procure_ray.model.change.changes import (
    AwardChange,
    AwardChanges,
    Change,
    TenderChanges,
)
from procure_ray.model.fields import Kind
from procure_ray.model.instance import Instance, open_weights
from procure_ray.model.read.draft import ROWS
from procure_ray.model.result import Result
from procure_ray.model.tables import SealedBid, columns_of
from procure_ray.model.tables.bid_table import IN_THE_BIDS_CURRENCY
from procure_ray.model.tables.rules import Scoped
from procure_ray.negotiation.currency import currencies_of

_Row = dict[str, Any]

_TABLES = (
    "items",
    "suppliers",
    "bids",
    "offers",
    "sealed_bids",
    "discounts",
    "currencies",
    "rules",
    "adjustments",
)
"""In the order in which their changes are listed."""
_MAIN_FIGURES = {
    "items": ("demand",),
    "bids": ("unit_price",),
    "discounts": ("rate", "amount"),
    "currencies": ("rate",),
    "adjustments": ("rate",),
}
_MONEY = {
    name for row in ROWS.values() for name, own in columns_of(row).items() if own.kind is Kind.MONEY
}
_CURVE_FIELDS = {"curve", "decimals"}


def tender_changes(old: Instance, new: Instance, limit: int = 1000) -> TenderChanges:
    """The rows added or removed and the values changed, whatever the order of the rows.

    Args:
        old: The earlier version.
        new: The later one.
        limit: The most changes to list. `total` counts them all.

    >>> from procure_ray import generate
    >>> old = generate(2, 1)
    >>> change, = tender_changes(old, old.replace(name="Round 2")).changes
    >>> change.table, change.field, change.after
    ('buyer', 'name', 'Round 2')
    """
    found = _changes(old, new)
    before, after = _Currencies(old), _Currencies(new)
    listed = tuple(
        Change(
            **row, currency_before=before.of(row, "before"), currency_after=after.of(row, "after")
        )
        for row in islice(found, limit)
    )
    return TenderChanges(changes=listed, total=len(listed) + sum(1 for _ in found))


def award_changes(old: Result, new: Result) -> AwardChanges:
    """The totals of two results, who starts or stops winning, and the lines that differ.

    >>> from procure_ray import solve
    >>> tender = Instance.from_dict({
    ...     "items": [{"id": "Bolt", "demand": 500}],
    ...     "bids": [{"supplier": "Acme", "item": "Bolt", "unit_price": 0.4}],
    ... })
    >>> found = award_changes(solve(tender), solve(tender, overrides={"demand_factor": 2}))
    >>> found.procurement_cost_before, found.procurement_cost_after
    (200.0, 400.0)
    """
    before, after = ({(a.item, a.supplier, a.variant): a for a in r.awards} for r in (old, new))
    lines = []
    for key in sorted(before.keys() | after.keys(), key=lambda key: (*key[:2], key[2] or "")):
        was, now = before.get(key), after.get(key)
        same = was and now and math.isclose(was.unit_price, now.unit_price, rel_tol=1e-12)
        starts = (was.start, now.start) if was and now else (None, None)
        # A result of an earlier release states no start.
        is_moved = None not in starts and starts[0] != starts[1]
        if is_moved or not (was and now and same and was.quantity == now.quantity):
            line = AwardChange(
                item=key[0],
                supplier=key[1],
                variant=key[2],
                quantity_before=was.quantity if was else 0,
                quantity_after=now.quantity if now else 0,
                unit_price_before=was.unit_price if was else None,
                unit_price_after=now.unit_price if now else None,
                start_before=starts[0] if is_moved else None,
                start_after=starts[1] if is_moved else None,
            )
            lines.append(line)
    won, wins = ({award.supplier for award in result.awards} for result in (old, new))
    return AwardChanges(
        procurement_cost_before=old.procurement_cost,
        procurement_cost_after=new.procurement_cost,
        objective_before=old.objective,
        objective_after=new.objective,
        preference_cost_before=old.preference_cost,
        preference_cost_after=new.preference_cost,
        penalty_cost_before=old.penalty_cost,
        penalty_cost_after=new.penalty_cost,
        new_winners=tuple(sorted(wins - won)),
        former_winners=tuple(sorted(won - wins)),
        lines=tuple(lines),
    )


class _Currencies:
    """The currency of each amount in one version of a tender."""

    def __init__(self, tender: Instance) -> None:
        self._bids, self._own = tender.bids, tender.buyer.currency
        self._by_supplier: dict[str, dict[tuple[str, str | None], str | None]] = {}

    def of(self, change: _Row, side: str) -> str | None:
        if change["field"] not in _MONEY or change.get(side) is None:
            return None
        if change["table"] != "bids" or change["field"] not in IN_THE_BIDS_CURRENCY:
            return self._own
        if (name := change["supplier"]) not in self._by_supplier:
            self._by_supplier[name] = currencies_of(self._bids.of_supplier(name), self._own)
        return self._by_supplier[name][change["item"], change["variant"]] or self._own


def _changes(old: Instance, new: Instance) -> Iterator[_Row]:
    was, now = ({"name": tender.name} | tender.buyer.model_dump() for tender in (old, new))
    # A tender with no prices has no default weights yet, so getting them is no change.
    for weight in open_weights(old):
        if now[weight] in (1, was[weight]):
            del was[weight], now[weight]
    yield from _changed_fields({"table": "buyer", "key": "buyer"}, was, now)
    for table in _TABLES:
        if getattr(old, table) == getattr(new, table):
            continue
        if table != "bids":
            yield from _table_changes(table, _rows(old, table), _rows(new, table))
            continue
        # One supplier at a time, so that millions of rows need little memory.
        for supplier in dict.fromkeys(new.bids.names("supplier") + old.bids.names("supplier")):
            yield from _table_changes(
                table, old.bids.of_supplier(supplier), new.bids.of_supplier(supplier)
            )


def _rows(tender: Instance, table: str) -> Iterator[_Row]:
    for index, row in enumerate(getattr(tender, table)):
        fields = {name: _as_data(value) for name, value in row}
        yield fields | {"name": row.label(index)} if isinstance(row, Scoped) else fields


def _as_data(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {name: _as_data(entry) for name, entry in value.items()}
    return list(value) if isinstance(value, tuple) else value


def _table_changes(table: str, old: Iterable[_Row], new: Iterable[_Row]) -> Iterator[_Row]:
    before, after = _keyed(table, old), _keyed(table, new)
    for key, row in (before | after).items():
        was, now = before.get(key), after.get(key)
        if was == now:
            continue
        where = {"table": table, "key": _in_words(table, row), "variant": row.get("variant")} | {
            noun: row.get("id" if table == f"{noun}s" else noun) for noun in ("supplier", "item")
        }
        if was is None or now is None:
            field = next((name for name in _MAIN_FIGURES.get(table, ()) if row[name]), None)
            side, kind = ("after", "added") if was is None else ("before", "removed")
            yield where | {"kind": kind, "field": field, side: row[field] if field else None}
        elif table == "sealed_bids":
            yield from _sealed_changes(where, was, now)
        else:
            yield from _changed_fields(where, was, now)


def _keyed(table: str, rows: Iterable[_Row]) -> dict[tuple[str, int], _Row]:
    """Rows by their key and, where several share it, their turn."""
    keyed, turns = {}, Counter[str]()
    for row in rows:
        key = repr([row.get(field) for field in ROWS[table]._key])
        turns[key] += 1
        keyed[key, turns[key]] = row
    return keyed


def _in_words(table: str, row: _Row) -> str:
    words = []
    for field in ROWS[table]._key:
        if value := row.get(field):
            if isinstance(value, int | float):
                value = f"from {value:,.15g}"
            words.append(" and ".join(value) if isinstance(value, list) else value)
    return ", ".join(words)


def _changed_fields(where: _Row, was: _Row, now: _Row) -> Iterator[_Row]:
    was, now = _by_entry(was), _by_entry(now)
    for field in was | now:
        before, after = was.get(field), now.get(field)
        if before != after and {repr(before), repr(after)} != {"None", "False"}:
            yield where | {"kind": "changed", "field": field, "before": before, "after": after}


def _by_entry(row: _Row) -> _Row:
    """The row with each attribute or condition as a field of its own: `attributes.plant`."""
    fields: _Row = {}
    for field, value in row.items():
        if isinstance(value, Mapping):
            fields |= {f"{field}.{name}": entry for name, entry in value.items()}
        else:
            fields[field] = value
    return fields


def _sealed_changes(where: _Row, was: _Row, now: _Row) -> Iterator[_Row]:
    """A curve means nothing to a reader, so its change shows as one unit price that moved."""
    plain = ({k: v for k, v in row.items() if k not in _CURVE_FIELDS} for row in (was, now))
    yield from _changed_fields(where, *plain)
    if all(was[field] == now[field] for field in _CURVE_FIELDS):
        return
    old, new = SealedBid(**was), SealedBid(**now)
    shared, at_old, at_new = np.intersect1d(old.quantities(), new.quantities(), return_indices=True)
    before, after = old.spend()[at_old] / shared, new.spend()[at_new] / shared
    moved = np.flatnonzero(~np.isclose(before, after, rtol=1e-12, atol=0))
    if not len(moved):
        yield where | {"kind": "changed", "field": "curve"}
        return
    at = moved[-1]
    prices = {"before": float(before[at]), "after": float(after[at])}
    key = f"{where['key']}, at {shared[at]:,}"
    yield where | {"key": key, "kind": "changed", "field": "unit_price"} | prices
