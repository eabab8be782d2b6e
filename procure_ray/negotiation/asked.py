"""The attributes that bidders must state: how a request asks for them, and what a reply owes.

A reply states exactly these. The buyer's own attributes, of bids or of anything else, are neither
shown to a supplier nor open to it.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from procure_ray.files.bid_sheets.topics import is_remark
from procure_ray.files.formats.number_formats import shown
from procure_ray.files.formats.sheet import Cell, OutputTable
from procure_ray.files.tables.layouts import Layout
from procure_ray.files.tables.table import MOST_FAULTS, Table
from procure_ray.files.tables.values import Values
from procure_ray.model.errors import Problem, suggest
from procure_ray.model.fields import Kind
from procure_ray.model.tables.attributes import NUMBER, Value
from procure_ray.negotiation import form
from procure_ray.reports.wording import some, value_text

_PREFIX = "attributes."
_VALUES_NAMED = 8


@dataclass(frozen=True)
class _PriceColumns(Layout):
    """Attributes are known by their exact names, which may differ in no more than a unit."""

    exact: Mapping[str, str] = field(default_factory=dict)

    def field_of(self, heading: Cell) -> str | None:
        return self.exact.get(shown(heading)) or super().field_of(heading)


class Asked:
    def __init__(self, bid_attributes: Mapping[str, str | Sequence[Value]] | None) -> None:
        self.allowed = bid_attributes or {}
        """By name: its values, or `NUMBER`."""
        self.headings = {
            name: _PREFIX + name if form.BIDS.field_of(name) or name.startswith(_PREFIX) else name
            for name in self.allowed
        }
        """By name. One that a sheet of bids has a column for already is marked as an attribute."""

    def cells(self, bid: Mapping[str, Any]) -> list[Value | None]:
        """What a row of the supplier's last bid stated, under the `headings`."""
        return [bid.get("attributes", {}).get(name) for name in self.allowed]

    def formats(self) -> dict[str, str]:
        return {heading: "@" for name, heading in self.headings.items() if self._is_text(name)}

    def helps(self) -> dict[str, str]:
        return {
            heading: form.NUMBER_HELP if self.allowed[name] == NUMBER else form.CHOICE_HELP
            for name, heading in self.headings.items()
        }

    def page(self) -> OutputTable:
        """A row for each allowed value. The drop-downs and `procure bid` read them there."""
        rows = [
            (name, "text" if self._is_text(name) else NUMBER, value)
            for name in self.allowed
            for value in self._listed(name)
        ]
        return OutputTable(form.ATTRIBUTES.name, list(form.ATTRIBUTES.kinds), rows)

    def choices(self) -> dict[str, str]:
        """By heading: the cells of `page` that hold its allowed values."""
        ranges, first = {}, 2
        for name, heading in self.headings.items():
            last = first + len(self._listed(name)) - 1
            if self.allowed[name] != NUMBER:
                ranges[heading] = f"{form.ATTRIBUTES.name}!$C${first}:$C${last}"
            first = last + 1
        return ranges

    def printed(self) -> set[str]:
        """The texts that a request holds for their sake."""
        page = self.page()
        cells = (*page.header, *(cell for row in page.rows for cell in row))
        return {shown(cell) for cell in cells} if self.allowed else set()

    def layout(self, prices: Layout) -> Layout:
        """A sheet of bids or offers, with a field such as `attributes.co2` for each."""
        kinds = {_PREFIX + n: Kind.TEXT if self._is_text(n) else Kind.NUMBER for n in self.allowed}
        exact = {name: _PREFIX + name for name in self.allowed if not prices.field_of(name)}
        exact |= {field: field for field in kinds}
        parts = prices.name, prices.model, prices.keys, prices.aliases
        return _PriceColumns(*parts, extra=tuple(kinds), own_kinds=kinds, exact=exact)

    def check_columns(self, bids: Table) -> None:
        """Note the columns that a sheet with prices lacks, and those that it should not have."""
        own = {bids.sheet.place(bids.top, bids.columns.get(_PREFIX + n)) for n in self.allowed}
        # A unit in such a heading is the buyer's own word, and needs no warning.
        bids.warnings = [warning for warning in bids.warnings if warning.place not in own]
        if not (self.allowed and bids.lines):
            return
        for name, heading in self.headings.items():
            if _PREFIX + name not in bids.columns:
                message = f"the column {heading!r} is missing; every bid must state it"
                place = bids.sheet.place(bids.top)
                bids.problems.append(Problem(message, "bids", None, _PREFIX + name, place))
        for column, cell in enumerate(bids.sheet.rows[bids.top]):
            is_added = cell is not None and column not in bids.columns.values()
            if is_added and not is_remark(shown(cell)) and set(bids.cells_in(column)) != {None}:
                message = f"{self._unasked(shown(cell))}; write remarks in the sheet notes"
                bids.problems.append(bids.note(message, bids.top, column))

    def problems(self, table: str, rows: Sequence[Mapping[str, Any]]) -> Iterator[Problem]:
        """Of one supplier's rows, which are not checked yet. One row may speak for its bid."""
        stated: dict[str, set[str]] = defaultdict(set)
        firsts: dict[str, int] = {}
        for number, row in enumerate(rows, 1):
            bid, attributes = repr((row.get("item"), row.get("variant"))), row.get("attributes")
            firsts.setdefault(bid, number)
            if not isinstance(attributes, Mapping | None):
                yield Problem("must be an object of names and values", table, number, "attributes")
                continue
            for name, value in (attributes or {}).items():
                if value is not None:
                    stated[bid].add(name)
                    if fault := self._fault(name, value):
                        yield Problem(fault, table, number, _PREFIX + name[:200])
        for name in self.allowed:
            silent = [number for bid, number in firsts.items() if name not in stated[bid]]
            for number in silent[:MOST_FAULTS]:
                message = f"is required with a price: state {self._wanted(name)}"
                yield Problem(message, table, number, _PREFIX + name)

    def _fault(self, name: str, value: Any) -> str | None:
        if name not in self.allowed:
            return self._unasked(name)
        if (allowed := self.allowed[name]) == NUMBER:
            is_right, hint = isinstance(value, int | float), ""
        else:
            is_right = value in allowed
            hint = "" if is_right else suggest(str(value), map(value_text, allowed))
        return None if is_right else f"must be {self._wanted(name)}, but is {value!r:.60}{hint}"

    def _unasked(self, name: str) -> str:
        asked = some([repr(own) for own in self.allowed], _VALUES_NAMED) or "no attribute"
        return f"{name[:60]!r} is not asked for; the request asks for {asked}"

    def _wanted(self, name: str) -> str:
        if (allowed := self.allowed[name]) == NUMBER:
            return "a number"
        return f"one of {some([repr(value) for value in allowed], _VALUES_NAMED)}"

    def _listed(self, name: str) -> Sequence[Value | None]:
        return [None] if self.allowed[name] == NUMBER else self.allowed[name]

    def _is_text(self, name: str) -> bool:
        return isinstance(self._listed(name)[0], str)


def gathered(row: Mapping[str, Any]) -> dict[str, Any]:
    """A row of a sheet, with its fields such as `attributes.co2` in `attributes`."""
    fields = {name: value for name, value in row.items() if not name.startswith(_PREFIX)}
    attributes = {name.removeprefix(_PREFIX): row[name] for name in row if name not in fields}
    return fields | {"attributes": attributes} if attributes else fields


def asked_in(table: Table, values: Values) -> dict[str, Any]:
    """A request's `Asked.page`, as the buyer's `bid_attributes`."""
    allowed: dict[str, Any] = {}
    for number, row in enumerate(values.records(table), 1):
        name, value = row.get("attribute", ""), row.get("allowed_value")
        if value is not None and row.get("kind") == NUMBER:
            try:
                value = float(value.replace(",", "."))
            except ValueError:
                table.problems.append(table.fault("must be a number", number, "allowed_value"))
        if value is None:
            allowed[name] = NUMBER
        elif allowed.setdefault(name, []) != NUMBER:
            allowed[name].append(value)
    return allowed
