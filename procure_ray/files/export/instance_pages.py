"""An instance as tables to write, with the sheets and columns that its kind of tender needs."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import repeat
from typing import Any

from procure_ray.files.formats.sheet import OutputTable, Value, join_list, number_text
from procure_ray.files.tables import layouts
from procure_ray.files.tables.attribute_cells import attribute_heading
from procure_ray.files.tables.clauses import asked_text, conditions_text
from procure_ray.files.tables.layouts import Layout
from procure_ray.model.fields import BY_NAME, NUMERIC, TEXTUAL, Kind
from procure_ray.model.instance import Instance, open_weights
from procure_ray.model.tables import columns_of
from procure_ray.model.tables.columnar import PriceTable
from procure_ray.model.tables.declaration import Column

_CURVE_CELL = 32_000

Columns = Mapping[str, Collection[str]]
"""Fields by table."""


def _usual(layout: Layout) -> list[str]:
    """The fields that a dump of the model always names."""
    return [name for name, column in columns_of(layout.model).items() if not column.omit]


PLANT_COLUMNS: dict[str, Collection[str]] = {
    layout.name: _usual(layout)
    for layout in (layouts.BUYER, layouts.SUPPLIERS, layouts.ITEMS, layouts.OFFERS, layouts.RULES)
}


def instance_pages(
    instance: Instance, shown: Columns | None = None, also: Collection[str] = ()
) -> list[OutputTable]:
    """The tables and fields that hold anything, and even empty ones in `shown` and `also`."""
    if shown is None:
        has_plants = any(supplier.profit_rate is not None for supplier in instance.suppliers)
        shown = PLANT_COLUMNS if has_plants else {}
    buyer = instance.buyer.model_dump(exclude_none=True, exclude=open_weights(instance))
    shown = {"adjustments": ("on", "paid")} | dict(shown) if instance.adjustments else shown
    fields: list[tuple[Value, Value]] = [("name", instance.name)]
    fields += [
        (name, _value(buyer.get(name), kind))
        for name, kind in layouts.BUYER.kinds.items()
        if name != "name" and (name in buyer or name in shown.get("buyer", ()))
    ]
    pages = [OutputTable("buyer", ("field", "value"), fields, {"name": "@"})]
    for layout in layouts.INSTANCE[1:]:
        records = getattr(instance, layout.name)
        if records or layout.name in (*shown, *also) or layout is layouts.ITEMS:
            pages.append(
                _page(layout, records, shown.get(layout.name, () if records else _usual(layout)))
            )
    return pages


def with_curves_split(page: OutputTable) -> OutputTable:
    """Sealed bids whose curves, if too long for a workbook's cell, go on in further columns."""
    if page.name != layouts.SEALED_BIDS.name:
        return page
    starts = range(0, max((len(str(row[-1])) for row in page.rows), default=1), _CURVE_CELL)
    header = [*page.header, *(f"curve {number}" for number in range(2, len(starts) + 1))]
    rows = [
        [*row[:-1], *(str(row[-1])[at : at + _CURVE_CELL] or None for at in starts)]
        for row in page.rows
    ]
    return replace(page, header=header, rows=rows)


def _page(layout: Layout, records: Sequence[Any], shown: Collection[str]) -> OutputTable:
    def is_used(column: Column) -> bool:
        if isinstance(records, PriceTable):
            return records.states(column.name)
        return any(getattr(row, column.name) != column.default for row in records)

    columns = columns_of(layout.model).values()
    kinds = {c.name: c.kind for c in columns if c.name in shown or c.required or is_used(c)}
    # A curve stays last, since it may go on in further columns.
    kinds |= {"curve": kinds.pop("curve")} if "curve" in kinds else {}
    attributes = _attribute_values(records) if "attributes" in kinds else {}
    headings = {attribute_heading(name, own): own[0] for name, own in attributes.items()}
    header = [text for name in kinds for text in (headings if name == "attributes" else [name])]
    formats = {name: "@" for name, kind in kinds.items() if kind in TEXTUAL | BY_NAME}
    formats |= {heading: "@" for heading, value in headings.items() if isinstance(value, str)}
    notes = {column.name: column.help for column in columns}
    return OutputTable(layout.name, header, _Cells(records, kinds, [*attributes]), formats, notes)


def _attribute_values(records: Sequence[Any]) -> dict[str, list[Any]]:
    """The values that the rows have under each name."""
    if isinstance(records, PriceTable):
        sets = records.names("attributes")
    else:
        sets = [row.attributes for row in records]
    values: dict[str, list[Any]] = {}
    for own in filter(None, sets):
        for name, value in own.items():
            values.setdefault(name, []).append(value)
    return values


class _Cells(Sequence[Sequence[Value]]):
    """A table as rows of cells. There may be millions, so they are made while they are written."""

    def __init__(
        self, records: Sequence[Any], kinds: Mapping[str, Kind], attributes: Sequence[str]
    ) -> None:
        self._records, self._kinds, self._attributes = records, kinds, attributes

    def __len__(self) -> int:
        return len(self._records)

    def __iter__(self) -> Iterator[Sequence[Value]]:
        if isinstance(records := self._records, PriceTable):
            chunks = records.chunks()
        else:
            chunks = iter([{name: [getattr(row, name) for row in records] for name in self._kinds}])
        for chunk in chunks:
            yield from zip(*self._columns(chunk), strict=False)

    def _columns(self, chunk: Mapping[str, list[Any]]) -> Iterator[Iterable[Value]]:
        for name, kind in self._kinds.items():
            if name not in chunk:
                yield from [repeat(None)] * (len(self._attributes) if name == "attributes" else 1)
            elif kind is Kind.ATTRIBUTES:
                for attribute in self._attributes:
                    yield [own.get(attribute) if own else None for own in chunk[name]]
            elif kind in NUMERIC or kind is Kind.TEXT:
                yield chunk[name]
            else:
                yield [_value(value, kind) for value in chunk[name]]

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return list(_Cells(self._records[index], self._kinds, self._attributes))
        return next(iter(_Cells([self._records[index]], self._kinds, self._attributes)))


def _value(value: Any, kind: Kind) -> Any:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, Mapping):
        return conditions_text(value) if kind is Kind.CONDITIONS else asked_text(value)
    if not isinstance(value, tuple):
        return value
    if kind is Kind.CALENDAR:
        return "|".join(map(number_text, value)) + ("|" if len(value) == 1 else "")
    return join_list(value) or None
