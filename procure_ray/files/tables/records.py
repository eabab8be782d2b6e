"""Sheets as validated records, with every problem tied to its cell."""

import math
import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

from procure_ray.files.formats.file_bytes import refusal
from procure_ray.files.formats.number_formats import shown
from procure_ray.files.formats.sheet import Book, Cell, key
from procure_ray.files.tables import layouts
from procure_ray.files.tables.attributes import AttributeNames, notices, read_attributes
from procure_ray.files.tables.cell_warnings import cell_warnings, cells_in_words
from procure_ray.files.tables.layouts import Layout
from procure_ray.files.tables.numbers import says_no_bid
from procure_ray.files.tables.table import Table, find_fields, find_table, header_line
from procure_ray.files.tables.values import Values, amount_of
from procure_ray.model.errors import InputError, Problem
from procure_ray.model.fields import TEXTUAL
from procure_ray.model.instance import Instance
from procure_ray.model.read.mapping import SheetMapping
from procure_ray.model.tables import BidTable, OfferTable
from procure_ray.model.tables.encoding import as_records

_TOTAL = re.compile(r"(grand)?totals?|sum|summe|gesamt|totale|totaal|suma|итого|合计|合計")
_NUMERAL = re.compile(r"\d+(\.\d+)?")
_PRICED = ("offers", "bids", "sealed_bids")
_POLICY = [layout.name for layout in layouts.POLICY]
_REFERENCES = dict.fromkeys(("supplier", "suppliers", "incumbent"), "suppliers")
_REFERENCES |= dict.fromkeys(("item", "items"), "items")
_BY_COLUMN: dict[str, type[BidTable | OfferTable]] = {"bids": BidTable, "offers": OfferTable}


class OwnTables:
    """The sheets of a book that are named after this project's tables."""

    def __init__(self, book: Book, name: str, wanted: Sequence[Layout]) -> None:
        self.tables: dict[str, Table] = {}
        self.titles: set[str] = set()
        self.names = AttributeNames()
        self._ids: dict[str, set[str]] = {}
        self._problems: list[Problem] = []
        for layout in wanted:
            try:
                if (title := title_of(book, layout, name)) is not None:
                    self.titles.add(title)
                    find = find_fields if layout is layouts.BUYER else find_table
                    self.tables[layout.name] = find(book[title](), layout)
                elif layout is layouts.ITEMS or (
                    layout in (layouts.BUYER, layouts.SUPPLIERS)
                    and title_of(book, layouts.OFFERS, name)
                ):
                    present = ", ".join(repr(title[:50]) for title in list(book)[:10])
                    message = f"there is no sheet or CSV file of this name, only {present}"
                    self._problems.append(Problem(message, layout.name, place=name))
            except InputError as error:
                found = (Problem(p.message, layout.name, place=p.place) for p in error.problems)
                self._problems += found

    def data(self, values: Values, mapping: SheetMapping) -> dict[str, Any]:
        """What `Instance.from_dict` takes, but for the `policy`."""
        tables = self.tables
        priced = [tables[name].cells for name in _PRICED if name in tables]
        for name, table in tables.items():
            noun = name.removesuffix("s")
            _drop_totals(table, {cell for cells in priced for cell in cells.get(noun, ())})
        if "bids" in tables:
            _drop_declined(tables["bids"])
        found = (name for name, table in tables.items() if table.found)
        columns = {name: values.columns(tables[name]) for name in found if name not in _POLICY}
        for name in ("suppliers", "items"):
            ids = columns.get(name, {}).get("id", ())
            self._ids[name] = {id for id in ids if isinstance(id, str)}
        self._restore_zeros(columns)
        keeps_spare = mapping.spare_columns != "ignore"
        self.names = read_attributes(tables, columns, values, keeps_spare)
        data: dict[str, Any] = {}
        for name, fields in columns.items():
            if name in _BY_COLUMN and fields.keys() >= set(tables[name].layout.required):
                data[name] = _BY_COLUMN[name].from_columns(fields)
            else:
                data[name] = as_records(fields) or [{} for _ in tables[name].lines]
        if "buyer" in data:
            data["buyer"] = data["buyer"][0]
            data["name"] = data["buyer"].pop("name", None)
        return with_rates(data, mapping)

    def policy(self, values: Values) -> dict[str, Any]:
        """The rules and adjustments, whose cells are read by the `names` of all attributes."""
        values.attributes = self.names.is_text
        tables = {n: table for n, table in self.tables.items() if n in _POLICY and table.found}
        columns = {name: values.columns(table) for name, table in tables.items()}
        self._restore_zeros(columns)
        return {n: as_records(own) or [{} for _ in tables[n].lines] for n, own in columns.items()}

    def policy_cells(self) -> str:
        """All that the rules and adjustments say, in lower case."""
        tables = (table for name, table in self.tables.items() if name in _POLICY)
        cells = (cell for table in tables for column in table.cells.values() for cell in column)
        return " ".join(map(shown, cells)).lower()

    def _restore_zeros(self, columns: Mapping[str, dict[str, list[Any]]]) -> None:
        for name, fields in columns.items():
            for field in (field for field in _REFERENCES if field in fields):
                ids = self._ids[_REFERENCES[field]]
                restore_zeros(self.tables[name], field, fields[field], ids)

    def problems(self, of_model: Iterable[Problem]) -> list[Problem]:
        """Those of reading and those of the model, each at its cell, in the file's order."""
        unread = {problem.table for problem in self._problems}
        found = [*self._problems, *(p for table in self.tables.values() for p in table.problems)]
        explained = (self.names.explained(p) for p in of_model if p.table not in unread)
        found += placed(explained, self.tables)
        order = [None, *(layout.name for layout in layouts.INSTANCE)]
        return sorted(found, key=lambda p: (order.index(p.table), p.row or 0))

    def warnings(self, tender: Instance) -> list[Problem]:
        tables = self.tables.values()
        found = [p for table in tables for p in table.warnings + cell_warnings(table)]
        return [*found, *notices(tables, tender)]


def instance_from(book: Book, name: str, mapping: SheetMapping) -> tuple[Instance, list[Problem]]:
    """A tender in this project's own tables, and its warnings."""
    own = OwnTables(book, name, layouts.INSTANCE)
    values = Values(list(own.tables.values()), mapping.decimal_mark)
    data = own.data(values, mapping) | own.policy(values)
    try:
        instance = Instance.from_dict(data)
    except InputError as error:
        raise InputError(own.problems(error.problems)) from None
    if problems := own.problems(()):
        raise InputError(problems)
    warnings = [
        Problem(f"{title[:50]!r} is ignored: it is not named after a table", place=name)
        for title in book
        if title not in own.titles and key(title) not in layouts.NOT_READ
    ]
    return instance, warnings + own.warnings(instance) + placed(instance.warnings(), own.tables)


def with_rates(data: dict[str, Any], mapping: SheetMapping) -> dict[str, Any]:
    """The tender with the user's exchange rates, which replace any that it has for the same."""
    rates, rows = dict(mapping.exchange_rates), data.get("currencies") or []
    if not rates or not isinstance(rows, list) or not all(isinstance(r, dict) for r in rows):
        return data
    rows = [row | {"rate": rates.pop(str(row.get("id")), row.get("rate"))} for row in rows]
    return data | {"currencies": rows + [{"id": id, "rate": rate} for id, rate in rates.items()]}


def title_of(book: Book, layout: Layout, name: str) -> str | None:
    """The sheet named after a table. Also matches `Offer` and `Award rules`."""
    noun = key(layout.name).removesuffix("s")
    wanted = (noun, "awardrule") if layout is layouts.RULES else (noun, noun.replace("cie", "cy"))
    titles = [t for t in book if key(t).removesuffix("s") in wanted]
    exact = [title for title in titles if title.strip().lower() == layout.name]
    titles = exact or titles
    if len(titles) > 1:
        raise refusal(name, f"both {titles[0]!r} and {titles[1]!r} could be it; rename one")
    return titles[0] if titles else None


def placed(problems: Iterable[Problem], tables: Mapping[str, Table]) -> list[Problem]:
    """The model's problems with their cells, less those that reading has already explained."""
    known = {(p.table, p.row, p.field) for table in tables.values() for p in table.problems}
    found = []
    for problem in problems:
        name = "buyer" if (problem.table, problem.field) == (None, "name") else problem.table
        table = tables.get(name or "")
        if table is None or (problem.row or 0) > len(table.lines):
            found.append(problem)
        elif table.found and not known & {
            (name, problem.row, problem.field),
            (name, None, problem.field or ""),
        }:
            found.append(table.located(problem))
    return found


def rows_from(book: Book, layout: Layout, name: str) -> tuple[Table, list[dict[str, Any]]]:
    """One table: the sheet of its name, or else the only sheet with its headings."""
    title = title_of(book, layout, name)
    if title is None:
        fitting = [t for t in book if len(book) == 1 or header_line(book[t](), layout)]
        if len(fitting) != 1:
            raise refusal(name, f"needs a sheet or CSV file named {layout.name}")
        title = fitting[0]
    table = find_table(book[title](), layout)
    _drop_totals(table, ())
    table.warnings += cell_warnings(table)
    return table, Values([table]).records(table)


def _drop_declined(bids: Table) -> None:
    prices = bids.cells.get("unit_price", [])
    if words := {cell for cell in set(prices) if says_no_bid(cell)}:
        column = bids.columns["unit_price"]
        spots = [(bids.lines[at], column) for at, cell in enumerate(prices) if cell in words]
        message = "is no bid, so the row is left out"
        bids.warnings.append(Problem(message, "bids", place=cells_in_words(bids.sheet, spots)))
        bids.keep([at for at, cell in enumerate(prices) if cell not in words])


def _drop_totals(table: Table, in_use: Collection[Cell]) -> None:
    """Skip a last row that adds up the others, but never a supplier that is called Total."""
    keys, above = table.layout.keys, len(table.lines) - 1
    if not keys or above < 1:
        return
    last = table.row(above)
    labels = [last[name] for name in keys if name in last]
    if len(labels) > 1 or any(not _TOTAL.fullmatch(key(label)) for label in labels):
        return
    if len(keys) == 1 and any(label in in_use for label in labels):
        return
    sums = (
        (amount_of(cell) or 0, sum(amount_of(other) or 0 for other in table.cells[name][:above]))
        for name, cell in last.items()
        if table.layout.kinds[name] not in TEXTUAL
    )
    adds_up = any(0 < a < math.inf and math.isclose(a, b, rel_tol=1e-6) for a, b in sums)
    incomplete = any(name not in last for name in table.layout.required)
    if (labels and incomplete) or (adds_up and (labels or above > 2)):
        table.warnings.append(table.note("is taken for totals and skipped", table.lines[above]))
        table.keep(range(above))


def restore_zeros(table: Table, field: str, values: list[Any], ids: Collection[str]) -> None:
    """Read 7 as the id 007, where a spreadsheet dropped the zeros and only one id fits."""
    padded = defaultdict(list)
    for known in filter(_NUMERAL.fullmatch, ids):
        padded[_without_zeros(known)].append(known)
    restored: dict[str, str] = {}

    def restore(wanted: Any, row: int) -> Any:
        if not isinstance(wanted, str) or wanted in ids or not _NUMERAL.fullmatch(wanted):
            return wanted
        if wanted not in restored and len(fitting := padded[_without_zeros(wanted)]) == 1:
            restored[wanted] = fitting[0]
            message = f"{wanted} is read as the id {fitting[0]}, here and below"
            table.warnings.append(table.fault(message, row, field))
        return restored.get(wanted, wanted)

    for index, value in enumerate(values if padded else ()):
        if isinstance(value, list):
            values[index] = [restore(entry, index + 1) for entry in value]
        else:
            values[index] = restore(value, index + 1)


def _without_zeros(numeral: str) -> str:
    return (numeral.rstrip("0").rstrip(".") if "." in numeral else numeral).lstrip("0")
