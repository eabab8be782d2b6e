"""The supplier's side of a sealed bid: its request and plant in, and the file out."""

from collections.abc import Mapping, Sequence
from typing import Any

from procure_ray.files.export.writing import json_lines
from procure_ray.files.formats.detect import Opened, open_source
from procure_ray.files.formats.file_bytes import Source, refusal
from procure_ray.files.formats.sheet import OutputTable
from procure_ray.files.loading import Loaded
from procure_ray.files.tables import layouts
from procure_ray.files.tables.records import placed
from procure_ray.files.tables.table import Table
from procure_ray.files.tables.values import Values
from procure_ray.model.errors import InputError, Problem
from procure_ray.model.instance import Instance, scopes_of
from procure_ray.model.limits import MAX_FILE_BYTES
from procure_ray.model.problems import parse
from procure_ray.model.tables import Item, OfferTable, terms
from procure_ray.model.tables.sealed import SealedBid
from procure_ray.negotiation import form
from procure_ray.negotiation.asked import Asked, asked_in, gathered
from procure_ray.negotiation.replies import SEALED_FORMAT
from procure_ray.reports.wording import some

_PLANT_TABLES = ("suppliers", "offers", "discounts")


def plant_tender(request: Source, plant: Source) -> Loaded:
    """The tender as one supplier knows it: the request's items, and its own plant.

    The late due period is not known, so the early one stands in for it. Of the offers'
    attributes, only those that the request asks for are kept, since the bid will carry them.

    Args:
        request: A workbook from `request_sheet`.
        plant: `suppliers` with its one row, `offers`, and any `discounts`, in any tender format.

    Raises:
        InputError: A file is faulty, or the two are not of the same supplier.
    """
    cover, items, asked = _request(open_source(request, None, MAX_FILE_BYTES))
    opened = open_source(plant, None, MAX_FILE_BYTES)
    data, sheets = _plant(opened, Asked(asked))
    requested = {item.id for item in items}
    others = sorted({*_items_named(data)} - requested)
    undated = {item.id for item in items if item.early_due_period is None}
    if "early_due_period" not in cover and (lacking := undated.intersection(_items_named(data))):
        message = (
            f"the request has no early_due_period for {min(lacking)!r}, which a plant's plans "
            "depend on; ask the buyer for one"
        )
        raise refusal(opened.name, message)
    early = cover.get("early_due_period", 0)
    data |= {
        "name": cover.get("tender"),
        "buyer": {"early_due_period": early, "late_due_period": early, "shortage_penalty": 0}
        | {"last_period": cover.get("last_period"), "bid_attributes": asked},
        "items": [*items, *({"id": name, "demand": 0} for name in others)],
    }
    try:
        tender, private = _as_asked(Instance.from_dict(data))
    except InputError as error:
        raise InputError(form.in_file(opened.name, placed(error.problems, sheets))) from None
    if (ids := [row.id for row in tender.suppliers]) != [cover.get("supplier")]:
        message = f"must have one supplier, {cover.get('supplier')!r}, as the request does"
        raise refusal(opened.name, f"{message}, but has {', '.join(map(repr, ids[:5])) or 'none'}")
    if not any(offer.item in requested for offer in tender.offers):
        raise refusal(opened.name, "has no offer for any item of the request")
    warnings = [*opened.warnings, *(w for sheet in sheets.values() for w in sheet.warnings)]
    warnings += placed(tender.warnings(), sheets)
    if slow := _too_slow(tender):
        listed, period = some([repr(name) for name in slow], 5), tender.buyer.last_period
        message = f"no quantity on offer can be finished by the request's last_period, {period}"
        if requested.isdisjoint({offer.item for offer in tender.offers}.difference(slow)):
            raise refusal(opened.name, message)
        warnings.append(Problem(f"the bid leaves out {listed}: {message}"))
    if private:
        listed = some([repr(name) for name in private], 5)
        warnings.append(Problem(f"the bid leaves out {listed}, which the request does not ask for"))
    if others:
        listed = some([repr(name) for name in others], 5)
        warnings.append(Problem(f"the request does not ask for {listed}"))
    return Loaded(tender, form.in_file(opened.name, warnings))


def _too_slow(tender: Instance) -> list[str]:
    """The requested items whose least quantity would end after the last period."""
    if (last_period := tender.buyer.last_period) is None:
        return []
    requested = (offer for offer in tender.offers if tender.item(offer.item).demand)
    rooms = {o.item: terms.capacity(*tender.find(o.supplier, o.item)) for o in requested}
    return [item for item, room in rooms.items() if room.horizon(room.smallest) > last_period]


def _as_asked(tender: Instance) -> tuple[Instance, list[str]]:
    """The tender with only the attributes asked for on its offers, and the names of the others."""
    asked, rows = Asked(tender.buyer.bid_attributes), list(tender.offers.dicts())
    private = [name for name in scopes_of(tender).owners if name not in asked.allowed]
    for row in rows:
        stated = row.get("attributes", {}).items()
        row["attributes"] = {name: value for name, value in stated if name in asked.allowed}
    problems = [
        problem
        for problem in asked.problems("offers", rows)
        if tender.item(rows[(problem.row or 1) - 1]["item"]).demand
    ]
    if problems:
        raise InputError(problems)
    return tender.replace(offers=OfferTable(rows)) if private else tender, private


def sealed_bid_bytes(tender: Instance, bids: Sequence[SealedBid]) -> bytes:
    """The file that a supplier sends: JSON with its commercial terms, and nothing of its plant."""
    (supplier,) = tender.suppliers
    head: dict[str, Any] = {"format": SEALED_FORMAT, "format_version": 1, "supplier": supplier.id}
    if tender.name:
        head["tender"] = tender.name
    if supplier.fixed_cost:
        head["fixed_cost"] = supplier.fixed_cost
    tables = {"sealed_bids": [bid.model_dump(exclude_none=True) for bid in bids]}
    if tender.discounts:
        requested = {item.id for item in tender.items if item.demand}
        tables["discounts"] = [
            row.model_dump(exclude_none=True) | ({"items": scope} if scope else {})
            for row in tender.discounts
            if (scope := row.items and [name for name in row.items if name in requested]) != []
        ]
    return "".join(json_lines(head | tables)).encode()


def disclosed_page(bids: Sequence[SealedBid]) -> OutputTable:
    """Every number that the curves hold, for a supplier to look over before it sends them."""
    periods = range(
        min((bid.early_due_period for bid in bids), default=0),
        max((bid.last_period for bid in bids), default=0),
    )
    names = list(dict.fromkeys(name for bid in bids for name in bid.attributes or ()))
    rows: list[Any] = []
    for bid in bids:
        count = len(quantities := bid.quantities())
        columns = [quantities.tolist(), (bid.spend() / quantities).tolist()]
        columns += [
            bid.overdue(period).tolist() if period >= bid.early_due_period else [None] * count
            for period in periods
        ]
        columns += [[(bid.attributes or {}).get(name)] * count for name in names]
        rows += ((bid.item, *row) for row in zip(*columns, strict=True))
    late = (f"unit_periods_after_{period}" for period in periods)
    stated = (f"attributes.{name}" for name in names)
    return OutputTable("disclosed", ("item", "quantity", "unit_price", *late, *stated), rows)


def _request(opened: Opened) -> tuple[dict[str, Any], list[Item], dict[str, Any]]:
    """Its cover, its items, and the attributes that it asks for."""
    tables = form.tables_in(opened, (form.COVER, form.ITEMS), form.ATTRIBUTES)
    form.check_read(opened.name, tables)
    values = Values(list(tables.values()))
    (cover,), rows = values.records(tables["request"]), values.records(tables["items"])
    asked = asked_in(tables["attributes"], values) if "attributes" in tables else {}
    items = []
    for number, row in enumerate(rows, 1):
        row["late_due_period"] = row.get("early_due_period")
        try:
            items.append(parse(Item, {"id": row.pop("item", None)} | row))
        except InputError as error:
            faults = (Problem(p.message, "items", number, p.field) for p in error.problems)
            tables["items"].problems += placed(faults, tables)
    form.check_read(opened.name, tables)
    if "early_due_period" not in cover and "early_due_period" not in tables["items"].columns:
        message = "has no early_due_period, which a plant's plans depend on; ask the buyer for one"
        raise refusal(opened.name, message)
    return cover, items, asked


def _plant(opened: Opened, asked: Asked) -> tuple[dict[str, Any], dict[str, Table]]:
    names = _PLANT_TABLES
    if opened.problems:
        raise InputError(form.in_file(opened.name, opened.problems))
    data, sheets = opened.data, {}
    if opened.book is not None:
        offers = asked.layout(layouts.OFFERS)
        sheets = form.tables_in(opened, (), layouts.SUPPLIERS, offers, layouts.DISCOUNTS)
        for sheet in sheets.values():
            for column in sheet.further:
                sheet.ignore("column", sheet.top, column)
        values = Values(list(sheets.values()))
        data = {name: list(map(gathered, values.records(sheet))) for name, sheet in sheets.items()}
        form.check_read(opened.name, sheets)
    if not isinstance(data, Mapping) or not {"suppliers", "offers"} <= data.keys():
        raise refusal(opened.name, "needs the tables suppliers, with your one row, and offers")
    if others := [name for name in data if name not in (*names, "name") and data[name]]:
        message = f"has {others[0][:50]!r}, but a plant holds only {', '.join(names)}"
        raise refusal(opened.name, message)
    return {name: data[name] for name in names if name in data}, sheets


def _items_named(data: Mapping[str, Any]) -> list[str]:
    """The items in the plant's rows, which are not checked yet."""
    names = []
    for table, field in (("offers", "item"), ("discounts", "items")):
        for row in data[table] if isinstance(data.get(table), list) else ():
            value = row.get(field) if isinstance(row, dict) else None
            for name in value if isinstance(value, list) else [value]:
                try:
                    names.append(parse(Item, {"id": name, "demand": 0}).id)
                except InputError:
                    continue
    return names
