"""Requests for quotation: a workbook for each supplier to fill in.

A request is built from a list of what may be told, never by removing secrets from the tender. It
holds the tender's name, the items and their early due periods, the last period for a sealed bid,
the buyer's currency, the attributes that bidders must state, and the supplier's own earlier bids,
rebates and notes.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from procure_ray.files.formats.sheet import OutputTable, Value, join_list
from procure_ray.model.change.edits import Edit
from procure_ray.model.errors import InputError, Problem
from procure_ray.model.fields import Kind
from procure_ray.model.instance import Instance
from procure_ray.model.tables import Due, Supplier
from procure_ray.negotiation import form
from procure_ray.negotiation.asked import Asked
from procure_ray.negotiation.currency import only_currency
from procure_ray.negotiation.names import workbooks

_ROWS_FOR_AN_ITEM = 3
_TEXT = {name: "@" for name, kind in form.BIDS.kinds.items() if kind is Kind.TEXT} | {"items": "@"}
_COVER_TEXT = dict.fromkeys(("supplier", "tender", "bid_currency"), "@")


def request_sheet(instance: Instance, supplier: str) -> bytes:
    """One supplier's request, as an .xlsx workbook. In a later round it holds its last bid.

    It reveals no rival, current price, late due period, weight, penalty, incumbent, rule or
    adjustment, and no attribute but the supplier's own answers to `bid_attributes`.

    Raises:
        InputError: There is no such supplier, or no item has a demand.

    >>> from procure_ray import generate
    >>> request_sheet(generate(2, 3), "S01")[:2]
    b'PK'
    """
    return _request(instance, instance.supplier(supplier))


def open_request(instance: Instance) -> bytes:
    """A request that any supplier can answer, by entering its name."""
    return _request(instance, None)


def request_sheets(instance: Instance) -> dict[str, bytes]:
    """Each supplier's `request_sheet`, by file name.

    Raises:
        InputError: The tender lists no suppliers, or no item has a demand.
    """
    if not (suppliers := [row.id for row in instance.suppliers]):
        raise InputError([Problem("list the suppliers that should get a request", "suppliers")])
    return workbooks(suppliers, suppliers, lambda supplier: request_sheet(instance, supplier))


def invite(instance: Instance, suppliers: Iterable[str], currency: str | None = None) -> Instance:
    """The tender with these suppliers added, so that each gets a request.

    Args:
        instance: The tender, which may be a list of items and no more.
        suppliers: Their names. One that the tender has already, in any case, is passed over.
        currency: The buyer's own, for a tender that names none.

    Raises:
        InputError: A name is not valid, or the tender has another currency.

    >>> lines = Instance.from_dict({"items": [{"id": "Bolt", "demand": 500}]})
    >>> list(request_sheets(invite(lines, ["Acme", "Brix"], "EUR")))
    ['Acme.xlsx', 'Brix.xlsx']
    """
    edit = Edit(instance)
    edit.name_currency(currency)
    known, added = {row.id.casefold() for row in instance.suppliers}, dict[str, str]()
    for name in filter(None, map(str.strip, suppliers)):
        if name.casefold() not in known:
            added.setdefault(name.casefold(), name)
    rows = [*instance.suppliers, *({"id": name} for name in added.values())]
    return edit.checked(suppliers=rows)


def _request(instance: Instance, supplier: Supplier | None) -> bytes:
    from procure_ray.files.formats.workbook_out import workbook_bytes

    if not (items := _item_cells(instance)):
        raise InputError([Problem("no item has a demand, so there is nothing to request", "items")])
    name = supplier.id if supplier else None
    earlier = list(instance.bids.of_supplier(name)) if name else []
    described = [field for field in form.ASKED if any(item[field] is not None for item in items)]
    listed = [[item[field] for field in (*described, "lot_size")] for item in items]
    discounts = [
        [
            (dict(row) | {"items": join_list(scope or ())})[name] or None
            for name in form.DISCOUNT_HELP
        ]
        for row in instance.discounts
        if row.supplier == name
        for scope in [row.items and [item for item in row.items if instance.item(item).demand]]
        if scope != []
    ]
    notes = [[note] for note in supplier.bid_notes] if supplier else []
    cover = _cover(instance, supplier, only_currency(earlier, instance.buyer.currency))
    asked = Asked(instance.buyer.bid_attributes)
    return workbook_bytes(
        [
            OutputTable("request", form.COVER_HEADINGS, cover, _COVER_TEXT),
            _bids_page(described, asked, _bid_rows(earlier, items)),
            OutputTable(
                "discounts", list(form.DISCOUNT_HELP), discounts, _TEXT, form.DISCOUNT_HELP
            ),
            OutputTable(form.NOTES, [form.NOTES_HEADING], notes),
            OutputTable("items", [*described, "lot_size"], listed, _TEXT),
            *([asked.page()] if asked.allowed else []),
        ]
    )


def _bids_page(
    described: Sequence[str], asked: Asked, rows: Iterable[dict[str, Any]]
) -> OutputTable:
    """What a supplier must state comes right after its price, before all that it may."""
    fields = [*described, *form.BID_HELP]
    split = fields.index("unit_price") + 1
    first, rest = fields[:split], fields[split:]
    return OutputTable(
        "bids",
        [*first, *asked.headings.values(), *rest],
        [[*map(row.get, first), *asked.cells(row), *map(row.get, rest)] for row in rows],
        _TEXT | asked.formats(),
        form.BID_HELP | form.DUE_HELP | asked.helps(),
        choices=asked.choices(),
    )


def _cover(
    instance: Instance, supplier: Supplier | None, currency: str | None
) -> list[Sequence[Value]]:
    can_seal = not (supplier and supplier.lines)
    fields: dict[str, Value] = {
        "tender": instance.name,
        "supplier": supplier.id if supplier else None,
        "early_due_period": None if _is_due_by_item(instance) else instance.buyer.early_due_period,
        "last_period": instance.buyer.last_period if can_seal else None,
        "currency": instance.buyer.currency,
        "fixed_cost": None,
        "bid_currency": currency,
    }
    to_fill = ("supplier", "fixed_cost", "bid_currency")
    helps = form.COVER_HELP | ({} if supplier else {"supplier": form.UNNAMED_HELP})
    rows: list[Sequence[Value]] = [
        (field, value, helps.get(field))
        for field, value in fields.items()
        if value is not None or field in to_fill
    ]
    steps = list(form.STEPS)
    if instance.buyer.bid_attributes:
        steps.insert(2, form.ATTRIBUTES_STEP)
    if can_seal:
        steps.append(form.SEALING_STEP)
    return [*rows, (None, None, None), *((None, None, step) for step in steps)]


def _is_due_by_item(instance: Instance) -> bool:
    """Otherwise the cover states the one early due period of them all."""
    return any(item.demand and item.early_due_period is not None for item in instance.items)


def _item_cells(instance: Instance) -> list[dict[str, Any]]:
    """All that a supplier is told of each item with a demand."""
    by_item = _is_due_by_item(instance)
    return [
        {
            "item": item.id,
            "description": item.description,
            "unit": item.unit,
            "demand": item.demand,
            "early_due_period": Due.of(instance.buyer, item).early_due_period if by_item else None,
            "lot_size": item.lot_size,
        }
        for item in instance.items
        if item.demand
    ]


def _bid_rows(
    bids: Iterable[dict[str, Any]], items: Sequence[dict[str, Any]]
) -> Iterator[dict[str, Any]]:
    """The supplier's last bid for each item, and empty rows after it."""
    earlier = defaultdict(list)
    for row in bids:
        earlier[row["item"]].append(row | {"lead_time": row["lead_time"] or None})
    for item in items:
        rows = earlier[item["item"]]
        for row in [*rows, *[{}] * max(1, _ROWS_FOR_AN_ITEM - len(rows))]:
            yield row | item
