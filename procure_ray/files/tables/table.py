"""Find a table in a sheet, among titles, notes and blank rows."""

import itertools
import re
from bisect import bisect_left
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

from procure_ray.files.formats.number_formats import shown
from procure_ray.files.formats.sheet import SEARCHED_ROWS, Cell, Sheet, key
from procure_ray.files.tables.layouts import Layout
from procure_ray.model.errors import Problem, suggest
from procure_ray.model.fields import TEXTUAL
from procure_ray.model.limits import MAX_ROWS

MOST_FAULTS = 1_000
"""Of one kind, in one column."""
CURRENCY_HEADINGS = frozenset({"currency", "currencycode", "curr", "ccy", "währung", "devise"})
_CONTINUED = re.compile(r"curve\d+")


@dataclass
class Table:
    """Cells by field, and where each came from."""

    layout: Layout
    sheet: Sheet
    cells: dict[str, list[Cell]] = field(default_factory=dict)
    """For each field, a cell for each of `lines`."""
    lines: Sequence[int] = ()
    columns: dict[str, int] = field(default_factory=dict)
    headings: dict[str, str] = field(default_factory=dict)
    field_lines: dict[str, int] = field(default_factory=dict)
    """In a sheet of fields and values, each field's own line."""
    other_currencies: dict[str, str] = field(default_factory=dict)
    """The values, and their first cells, of a currency column in a table that has no such field."""
    top: int = 0
    """The line of its headings."""
    further: dict[int, str] = field(default_factory=dict)
    """The headings that are no field's, by column, in a table that takes attributes."""
    spare: dict[str, int] = field(default_factory=dict)
    """Those of them that are kept though nothing marks them as attributes, by name."""
    found: bool = True
    problems: list[Problem] = field(default_factory=list)
    warnings: list[Problem] = field(default_factory=list)

    @property
    def rows(self) -> list[dict[str, Cell]]:
        """The cells that hold anything, by row. Large tables are better read by column."""
        return [self.row(index) for index in range(len(self.lines))]

    def row(self, index: int) -> dict[str, Cell]:
        cells = ((name, cells[index]) for name, cells in self.cells.items())
        return {name: cell for name, cell in cells if cell is not None}

    @property
    def absent_fields(self) -> list[str]:
        return [name for name in self.layout.kinds if name not in self.headings]

    def cells_in(self, column: int) -> list[Cell]:
        """Any column of the sheet, with a cell for each of `lines`."""
        cells, every = self.sheet.columns[column], self.sheet.lines
        first = bisect_left(every, self.lines[0]) if self.lines else 0
        if every[first : first + len(self.lines)] == self.lines:
            return cells[first : first + len(self.lines)]
        return list(map(dict(zip(every, cells, strict=True)).__getitem__, self.lines))

    def keep(self, indices: Sequence[int]) -> None:
        """Drop all rows but these."""
        if len(indices) < len(self.lines):
            self.lines = [self.lines[index] for index in indices]
            self.cells = {
                name: list(map(cells.__getitem__, indices)) for name, cells in self.cells.items()
            }

    def place(self, row: int | None, name: str | None) -> str:
        if name is None or name not in self.columns:
            name = re.split(r"[.\[]", name or "")[0]
        if row is None and self.layout.name == "buyer" and name in self.columns and self.lines:
            row = 1
        line = self.field_lines.get(name, None if row is None else self.lines[row - 1])
        return self.sheet.place(line, self.columns.get(name))

    def located(self, problem: Problem) -> Problem:
        """The problem with its cell, also for another row that its message names."""
        message = re.sub(
            r", first in row (\d+)$",
            lambda found: f", first in {self.place(int(found[1]), problem.field)}",
            problem.message,
        )
        if problem.table == "bids":
            message = with_lines(message, lambda row: f"row {self.lines[row - 1]}")
        return replace(problem, message=message, place=self.place(problem.row, problem.field))

    def fault(self, message: str, row: int, name: str) -> Problem:
        """A problem or warning about one field of a row, which counts from 1."""
        number = row if self.layout.numbered else None
        return Problem(message, self.layout.name, number, name, self.place(row, name))

    def note(self, message: str, line: int | None = None, column: int | None = None) -> Problem:
        return Problem(message, self.layout.name, place=self.sheet.place(line, column))

    def take_heading(self, name: str, line: int, column: int) -> bool:
        """Accept the cell as the heading of a field, unless the field has one."""
        heading = str(self.sheet.cell(line, column))
        if name in self.headings:
            self.problems.append(self.note(f"{name} is given twice; remove one", line, column))
            return False
        self.headings[name] = heading
        if re.search(r"[(\[]", heading):
            message = f"{heading!r} is read as {name}; no unit is converted"
            self.warnings.append(self.note(message, line, column))
        return True

    def ignore(self, what: str, line: int, column: int, why: str = "") -> None:
        heading = self.sheet.cell(line, column)
        text = heading[:200] if isinstance(heading, str) else None
        message = f"a {what} with no heading is ignored"
        if text:
            message = f"the {what} {text!r} is ignored{why or suggest(text, self.absent_fields)}"
        self.warnings.append(self.note(message, line, column))


def with_lines(message: str, place: Callable[[int], str]) -> str:
    """A message about two rows of a bid, with the other row named as the file has it."""
    return re.sub(r"^(differs from )?row (\d+)", lambda m: (m[1] or "") + place(int(m[2])), message)


def header_line(sheet: Sheet, layout: Layout) -> int | None:
    """The first row with the most known headings, if any has two or all that are required."""
    counts = {
        line: len({layout.field_of(cell) or layout.alias_of(cell) for cell in row} - {None})
        for line, row in itertools.islice(sheet.rows.items(), SEARCHED_ROWS)
    }
    best = max(counts, key=counts.__getitem__, default=None)
    least = min(2, len(layout.required)) if layout.keys or layout.name == "adjustments" else 2
    return best if best is not None and counts[best] >= least else None


def find_table(sheet: Sheet, layout: Layout) -> Table:
    table = Table(layout, sheet)
    top = header_line(sheet, layout)
    if top is None:
        if sheet.lines or layout.name in ("buyer", "suppliers", "items", "offers"):
            table.found = False
            message = f"has no row of headings; it needs {', '.join(layout.required)}"
            table.problems.append(table.note(message if sheet.rows else "is empty"))
        return table
    table.top, header = top, sheet.rows[top]
    _read_header(table, top, header)
    start = (sheet.index(top) or 0) + 1
    count, limit = len(sheet.lines) - start, MAX_ROWS.get(layout.name, MAX_ROWS["offers"])
    if count > limit:
        table.found = False
        table.problems.append(table.note(f"has {count:,} rows; the limit is {limit:,}"))
        return table
    table.lines = sheet.lines[start:]
    table.cells = {name: sheet.columns[column][start:] for name, column in table.columns.items()}
    used = {*table.columns.values(), *_join_continued(table, header, start)}
    table.problems += [table.note(*spill) for spill in spilled_rows(sheet, top)]
    if not layout.open_ended:
        for column, cells in sheet.columns.items():
            if column not in used and any(cell is not None for cell in cells[start - 1 :]):
                _other_column(table, top, column, cells[start:])
    _drop_blanks_and_headings(table, header)
    if table.lines and _is_units(table.row(0), layout):
        message = "is taken for a row of units and skipped; no unit is converted"
        table.warnings.append(table.note(message, table.lines[0]))
        table.keep(range(1, len(table.lines)))
    return table


def find_fields(sheet: Sheet, layout: Layout) -> Table:
    """One record, as rows of field and value or as one row under its headings."""
    top = header_line(sheet, layout)
    spots = [
        (line, column)
        for line, row in itertools.islice(sheet.rows.items(), SEARCHED_ROWS)
        for column, cell in enumerate(row)
        if layout.field_of(cell)
    ]
    across = sum(line == top for line, _ in spots)
    left, down = max(Counter(c for _, c in spots).items(), key=lambda p: p[1], default=(0, 0))
    if not spots and sheet.lines and key(sheet.cell(sheet.lines[0], 0)) == "field":
        return _read_fields(sheet, layout, sheet.lines[0] + 1, 0)
    if across > down or not spots:
        table = find_table(sheet, layout)
        if table.found and len(table.lines) != 1:
            table.found = False
            table.problems.append(table.note("needs one row of values under its headings", top))
        return table
    return _read_fields(sheet, layout, min(line for line, c in spots if c == left), left)


def _read_fields(sheet: Sheet, layout: Layout, first: int, left: int) -> Table:
    table = Table(layout, sheet, lines=[first])
    top, right = next(
        (
            (line, column)
            for line, row in itertools.islice(sheet.rows.items(), SEARCHED_ROWS)
            for column, cell in enumerate(row)
            if line < first and key(cell) == "value"
        ),
        (0, left + 1),
    )
    unknown = []
    for line in (line for line in sheet.lines[:MOST_FAULTS] if line > top):
        name, value = layout.field_of(sheet.cell(line, left)), sheet.cell(line, right)
        if name is None:
            if value is not None:
                unknown.append(line)
        elif table.take_heading(name, line, left):
            table.field_lines[name], table.columns[name] = line, right
            table.cells[name] = [value]
            spilled = sheet.cell(line, right + 1)
            headed = sheet.cell(top, right + 1) is not None or right + 1 == left
            if sheet.delimiter == "," and str(spilled).isdigit() and not headed:
                message = f"{name} has two values; quote a number that holds a comma"
                table.problems.append(table.note(message, line, right))
    for line in unknown:
        table.ignore("field", line, left)
    return table


def spilled_rows(sheet: Sheet, top: int) -> list[tuple[str, int]]:
    """A message for each line of a CSV file that has more values than its headings have."""
    lines = {
        line
        for column, cells in sheet.columns.items()
        if column >= sheet.widths.get(top, column + 1)
        for line, cell in zip(sheet.lines, cells, strict=True)
        if cell is not None and line > top
    }
    message = f"has more values than headings; quote any that holds {sheet.delimiter!r}"
    return [(message, line) for line in sorted(lines)[:MOST_FAULTS]]


def _drop_blanks_and_headings(table: Table, header: Sequence[Cell]) -> None:
    """Drop the rows that are empty in the table's columns, and any repeat of its headings."""
    doubtful: Sequence[int] = range(len(table.lines))
    for name, cells in table.cells.items():
        idle = (None, header[table.columns[name]])
        doubtful = [at for at in doubtful if cells[at] in idle] if set(idle) & set(cells) else []
        if not doubtful:
            return
    dropped = {at for at in doubtful if len(table.row(at)) in (0, len(table.cells))}
    table.keep([at for at in range(len(table.lines)) if at not in dropped])


def _join_continued(table: Table, header: Sequence[Cell], start: int) -> list[int]:
    """A curve too long for a workbook's cell goes on in the columns `curve 2`, `curve 3`..."""
    if "curve" not in table.cells:
        return []
    more = [column for column, cell in enumerate(header) if _CONTINUED.fullmatch(key(cell))]
    pieces = zip(table.cells["curve"], *(table.sheet.columns[c][start:] for c in more), strict=True)
    table.cells["curve"] = ["".join(map(shown, cells)) or None for cells in pieces]
    return more


def _other_column(table: Table, top: int, column: int, cells: Sequence[Cell]) -> None:
    heading = table.sheet.cell(top, column)
    if key(heading) in CURRENCY_HEADINGS:
        first: dict[str, int] = {}
        for line, cell in zip(table.lines, cells, strict=True):
            if cell is not None and key(cell) not in CURRENCY_HEADINGS:
                first.setdefault(shown(cell).upper()[:20], line)
        table.other_currencies = {code: table.sheet.place(n, column) for code, n in first.items()}
    elif table.layout.has_attributes and isinstance(heading, str):
        table.further[column] = heading
        return
    table.ignore("column", top, column)


def _read_header(table: Table, top: int, header: Sequence[Cell]) -> None:
    layout = table.layout
    for column, cell in enumerate(header):
        if (name := layout.field_of(cell)) and table.take_heading(name, top, column):
            table.columns[name] = column
    exact = set(table.columns)
    for column, cell in enumerate(header):
        name = layout.alias_of(cell)
        if name and name not in exact and table.take_heading(name, top, column):
            table.columns[name] = column
    for name in layout.required:
        if name not in table.columns:
            others = (c[:200] for c in header if isinstance(c, str) and not layout.field_of(c))
            hint = suggest(name, others).replace("did you mean", "is it the one headed")
            place = table.sheet.place(top)
            table.problems.append(
                Problem(f"the column is missing{hint}", layout.name, None, name, place)
            )


def _is_units(cells: dict[str, Cell], layout: Layout) -> bool:
    """Words under the number columns, and no id."""
    return (
        not any(layout.kinds[name] in TEXTUAL for name in cells)
        and all(isinstance(cell, str) for cell in cells.values())
        and not any(re.search(r"\d", str(cell)) for cell in cells.values())
    )
