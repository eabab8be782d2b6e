"""A workbook to fill in: a small synthetic tender, and each column explained."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from procure_ray.files.export.instance_pages import PLANT_COLUMNS, instance_pages
from procure_ray.files.export.writing import Target, write_file
from procure_ray.files.formats.file_bytes import name_of, os_errors, refusal
from procure_ray.files.formats.sheet import OutputTable, Value
from procure_ray.files.tables import layouts
from procure_ray.files.tables.attribute_cells import stated_attribute
from procure_ray.model.instance import Instance
from procure_ray.model.tables import Bid, PlantBuyer, PlantSupplier, columns_of
from procure_ray.synthetic import example

_ITEMS = 3
_ADVICE = (
    "Replace the synthetic example in the other sheets with your tender. This sheet is not read.",
    "State all times in one unit, such as minutes, and all money in one currency.",
    "Leave an optional cell empty for its default. Separate a list's entries with |, as in 60|120.",
    "Add columns of your own, such as attributes.plant. In where, name them so: plant = Lyon|Graz.",
    "Rules and adjustments may be empty. Check the workbook with: procure validate FILE",
)
_BID_ADVICE = (
    _ADVICE[0],
    "Give each price break a row in bids. A supplier with one price needs one row.",
    "Leave an optional cell empty for its default. Separate a list's entries with |, as in A|B.",
    _ADVICE[3],
    "Only items and bids are needed. Check the workbook with: procure validate FILE",
)
_SELDOM_USED = ("variant", "pricing", "extra_cost", "currency")
_BID_COLUMNS = {
    "buyer": ("currency", "max_lead_time"),
    "items": ("description", "unit", "current_price", "incumbent"),
    "bids": [name for name in columns_of(Bid) if name not in _SELDOM_USED],
    "discounts": ("items", "rate", "amount"),
    "rules": ("name", "min", "max", "suppliers", "items", "per", "where", "penalty"),
    "adjustments": ("name", "on", "paid", "suppliers", "items", "where"),
}
_PLANT_COLUMNS = PLANT_COLUMNS | {
    "buyer": (*PLANT_COLUMNS["buyer"], "last_period"),
    "suppliers": (*PLANT_COLUMNS["suppliers"], "lines"),
    "rules": (*PLANT_COLUMNS["rules"], "where", "penalty"),
    "adjustments": _BID_COLUMNS["adjustments"],
}


def template_bytes(bids: bool = False) -> bytes:
    """A workbook to fill in: for plant offers or, with `bids`, a short one for price lists."""
    from procure_ray.files.formats.workbook_out import workbook_bytes

    tender = _bid_example() if bids else _example()
    pages = instance_pages(tender, _BID_COLUMNS if bids else _PLANT_COLUMNS)
    rows = [("all", None, None, advice) for advice in (_BID_ADVICE if bids else _ADVICE)]
    header = ("sheet", "column", "needed", "meaning")
    return workbook_bytes(
        [OutputTable(layouts.GUIDE, header, [*rows, *_guide(pages, bids)]), *pages]
    )


def save_template(path: Target, bids: bool = False) -> None:
    """Never replaces a file, which may be a template that someone has filled in."""
    name = name_of(path)
    if Path(path).suffix.lower() != ".xlsx":
        raise refusal(name, "must end in .xlsx; `procure convert` then makes CSV files of it")
    with os_errors(name, "written"):
        if Path(path).exists():
            raise refusal(name, "exists already; choose another name")
    write_file(path, template_bytes(bids))


def _example() -> Instance:
    data = example("auto-glass").to_dict()
    items = data["items"][:_ITEMS]
    ids = {item["id"] for item in items}
    rule = {"name": "Two sources for each part", "measure": "suppliers", "min": 2, "per": ["item"]}
    offers = [offer for offer in data["offers"] if offer["item"] in ids]
    return Instance.from_dict(
        data | {"name": "Synthetic example", "items": items, "offers": offers, "rules": [rule]}
    )


def _bid_example() -> Instance:
    breaks = (
        ("Supplier A", "BOLT-M8", 0, 0.42),
        ("Supplier A", "BOLT-M8", 1000, 0.36),
        ("Supplier A", "PLATE-3", 0, 812.0),
        ("Supplier B", "BOLT-M8", 500, 0.38),
        ("Supplier B", "PLATE-3", 5, 795.5),
    )
    fields = ("supplier", "item", "min_quantity", "unit_price")
    bolt = {"id": "BOLT-M8", "demand": 2500, "description": "Bolt M8 x 40", "unit": "piece"}
    plate = {"id": "PLATE-3", "demand": 12.5, "description": "Steel plate, 3 mm", "unit": "t"}
    bolt["attributes"], plate["attributes"] = {"plant": "Lyon"}, {"plant": "Graz"}
    return Instance.from_dict(
        {
            "name": "Synthetic example",
            "items": [bolt | {"current_price": 0.45}, plate | {"current_price": 840}],
            "bids": [dict(zip(fields, row, strict=True)) for row in breaks],
            "discounts": [{"supplier": "Supplier A", "min": 10_000, "rate": 0.03}],
        }
    )


def _guide(pages: Sequence[OutputTable], bids: bool) -> Iterator[Sequence[Value]]:
    yield ("buyer", "name", "optional", "What the tender is called.")
    by_name = {layout.name: layout.model for layout in layouts.INSTANCE}
    if not bids:
        by_name |= {"buyer": PlantBuyer, "suppliers": PlantSupplier}
    for page in pages:
        model = by_name[page.name]
        names = [str(row[0]) for row in page.rows[1:]] if page.name == "buyer" else page.header
        for name in names:
            if stated_attribute(name):
                yield (page.name, name, "optional", "An example of a column of your own.")
                continue
            column = columns_of(model)[name]
            value = 1 if bids and name.endswith("_weight") else column.default
            default = f"default {value:g}" if type(value) in (int, float) else "optional"
            yield (page.name, name, "required" if column.required else default, column.help)
