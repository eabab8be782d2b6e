"""The attributes of one file: which column gets which name, and those of our own tables."""

import difflib
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from procure_ray.files.bid_sheets.topics import is_cost, is_remark
from procure_ray.files.formats.sheet import key
from procure_ray.files.tables.attribute_cells import (
    Typed,
    attribute_sets,
    name_in,
    stated_attribute,
    typed,
)
from procure_ray.files.tables.table import Table
from procure_ray.files.tables.values import Values
from procure_ray.model.errors import COST_NOT_READ, Problem, suggest
from procure_ray.model.instance import Instance
from procure_ray.model.limits import MAX_ATTRIBUTE_SETS, MAX_ATTRIBUTES, MAX_TEXT_LENGTH
from procure_ray.model.tables.attributes import NUMBER
from procure_ray.model.tables.rules import RESERVED
from procure_ray.model.tables.scopes import Owner

_MISSPELT = 0.8
"""How like a field's name a heading must be to be taken for a slip."""
_IS_TEXT = re.compile(r"'(.+)' is text, which|is a range, but '(.+)' is text")
TOO_MANY = f"a tender has at most {MAX_ATTRIBUTES} attributes"


class AttributeNames:
    """Hands out names, so that none is reserved, has two owners, or passes the limit."""

    def __init__(self) -> None:
        self.is_text: dict[str, bool] = {}
        self.owners: dict[str, Owner] = {}
        self.why_text: dict[str, str] = {}
        """For a column of numbers that one cell has made text, that cell and its fault."""

    def add(self, name: str, owner: Owner, is_text: bool) -> None:
        """Note a name that the file states outright. The model judges it."""
        self.owners.setdefault(name, owner)
        self.is_text.setdefault(name, is_text)

    def claim(
        self, heading: str, owner: Owner, is_text: bool, taken: Iterable[str] = ()
    ) -> str | None:
        """A name for a spare column, unlike those `taken` in its table; None past the limit."""
        bare, unusable = name_in(heading), {*RESERVED, *taken}
        bare = next((known for known in self.owners if known.lower() == bare), bare)
        if stated := stated_attribute(heading):
            bare = stated.name[: MAX_TEXT_LENGTH - 10]
        whose = f"{owner.removesuffix('s')} {bare}"
        numbered = (f"{bare} {number}" for number in range(2, MAX_ATTRIBUTES + 3))
        for name in (bare, *([] if bare in taken else [whose]), *numbered):
            if name in unusable:
                continue
            if name not in self.owners and len(self.owners) < MAX_ATTRIBUTES:
                self.add(name, owner, is_text)
            if (self.owners.get(name), self.is_text.get(name)) == (owner, is_text):
                return name
        return None

    def explained(self, problem: Problem) -> Problem:
        """A problem of a rule that wants numbers, with the cell that keeps its column from them."""
        found = _IS_TEXT.match(problem.message)
        why = found and self.why_text.get(found[1] or found[2])
        return replace(problem, message=f"{problem.message} ({why})") if why else problem


def read_attributes(
    tables: Mapping[str, Table],
    columns: Mapping[str, dict[str, list[Any]]],
    values: Values,
    keeps_spare: bool,
) -> AttributeNames:
    """Add `attributes` to the `columns` of our own tables, from stated and spare columns."""
    names = AttributeNames()
    asked = columns.get("buyer", {}).get("bid_attributes", [None])[0]
    for name, allowed in asked.items() if isinstance(asked, dict) else ():
        names.add(name, "bids", allowed != NUMBER and isinstance(allowed[0], str))
    found = {name: stated_columns(tables[name], values, names) for name in columns}
    for name, own in found.items():
        table = tables[name]
        for column, heading in table.further.items():
            if not keeps_spare and not stated_attribute(heading):
                table.ignore("column", table.top, column)
        if keeps_spare:
            _add_spare_columns(table, columns[name], own, values, names)
        if own:
            columns[name]["attributes"] = attribute_sets(list(own), list(own.values()))
    return names


def stated_columns(table: Table, values: Values, names: AttributeNames) -> dict[str, list[Any]]:
    """The columns headed as `attributes.plant`, by name. Faults go to the table's `problems`."""
    found: dict[str, list[Any]] = {}
    for column, heading in table.further.items():
        if (stated := stated_attribute(heading)) is None:
            continue
        field, cells = f"attributes.{stated.name}", table.cells_in(column)
        if field in table.columns:
            message = f"{field[:60]} is given twice; remove one"
            table.problems.append(table.note(message, table.top, column))
            continue
        table.columns[field] = column
        is_text = names.is_text.get(stated.name) if stated.is_text is None else stated.is_text
        read = typed(cells, values.decimal_marks(table.sheet), is_text)
        if read.fault:
            message = f"{read.fault}; if the column is text, end its heading with (text)"
            table.problems.append(table.fault(message, cells.index(read.odd_cell) + 1, field))
        if read.values:
            names.add(stated.name, _owner(table), read.is_text)
            found[stated.name] = read.of(cells)
    return found


def notices(tables: Iterable[Table], tender: Instance) -> Iterator[Problem]:
    """A warning for each spare column that nothing uses, since it may be meant as a field."""
    used = {name for row in tender.adjustments for name in (row.on, *(row.where or ()))}
    used |= {n for row in tender.rules for n in (row.measure, *row.per, *(row.where or ()))}
    used.update(tender.buyer.bid_attributes or ())
    for table in tables:
        for name, column in table.spare.items():
            heading = table.further[column]
            notice = table.note("", table.top, column)
            kept = f"the column {heading!r} is no field, so it is kept as the attribute {name!r}"
            if is_cost(heading):
                message = f"{kept}; it costs nothing until an adjustment names it"
                field = f"attributes.{name}"
                yield replace(notice, message=message, field=field, code=COST_NOT_READ)
            elif name not in used:
                yield replace(notice, message=kept + suggest(heading, table.absent_fields))


def _is_constant(keys: Iterable[Any], values: Iterable[Any]) -> bool:
    """Whether the rows of each key state one value at most."""
    pairs = {pair for pair in zip(keys, values, strict=True) if pair[1] is not None}
    return len(pairs) == len({own for own, _ in pairs})


def _has_room(columns: Sequence[Sequence[Any]]) -> bool:
    """Whether the rows' attributes, a column for each, stay within the limit on distinct ones."""
    few = len(columns[0]) <= MAX_ATTRIBUTE_SETS
    return few or len(set(zip(*columns, strict=True))) <= MAX_ATTRIBUTE_SETS


def _owner(table: Table) -> Owner:
    name = table.layout.name
    return "items" if name == "items" else "suppliers" if name == "suppliers" else "bids"


def _add_spare_columns(
    table: Table,
    fields: Mapping[str, list[Any]],
    found: dict[str, list[Any]],
    values: Values,
    names: AttributeNames,
) -> None:
    for column, heading in table.further.items():
        if stated_attribute(heading):
            continue
        cells = table.cells_in(column)
        read = typed(cells, values.decimal_marks(table.sheet))
        own = read.of(cells)
        if not read.values or is_remark(heading) or _is_misspelt(heading, table):
            table.ignore("column", table.top, column)
        elif table.layout.name == "bids" and not _is_constant(_bids(fields, len(own)), own):
            table.ignore("column", table.top, column, ", since it differs within a bid")
        elif not _has_room([*found.values(), own]):
            table.ignore("column", table.top, column, ", since too many rows differ in it")
        elif name := names.claim(heading, _owner(table), read.is_text, found):
            found[name], table.spare[name] = own, column
            table.columns[f"attributes.{name}"] = column
            _note_fault(table, name, read, cells.index(read.odd_cell) if read.fault else 0, names)
        else:
            table.ignore("column", table.top, column, f", since {TOO_MANY}")


def _note_fault(table: Table, name: str, read: Typed, index: int, names: AttributeNames) -> None:
    if read.fault:
        warning = table.fault(read.remark, index + 1, f"attributes.{name}")
        table.warnings.append(warning)
        names.why_text[name] = f"{warning.place}: {read.fault}"


def _bids(fields: Mapping[str, list[Any]], count: int) -> Iterator[tuple[Any, ...]]:
    keys = (fields.get(field, [None] * count) for field in ("supplier", "item", "variant"))
    return zip(*keys, strict=True)


def _is_misspelt(heading: str, table: Table) -> bool:
    fields = list(map(key, table.absent_fields))
    return bool(difflib.get_close_matches(key(heading), fields, 1, _MISSPELT))
