"""Read what users bring. A source is a path or a file's bytes, in any supported format.

`name` is what messages call the file, and `max_bytes` caps its size, packed and unpacked.
Every failure is an `InputError` that lists all the problems found.
"""

import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from pydantic import ValidationError

from procure_ray.files.bid_sheets.own_sheets import is_own_format, within_limits
from procure_ray.files.bid_sheets.preview import SheetPreview, previews
from procure_ray.files.bid_sheets.questions import read_bid_sheets
from procure_ray.files.formats import json_text
from procure_ray.files.formats.detect import Opened, open_source
from procure_ray.files.formats.file_bytes import Source, name_of, refusal, unread_content
from procure_ray.files.formats.sheet import SEARCHED_ROWS, key
from procure_ray.files.formats.text import decode
from procure_ray.files.tables import layouts
from procure_ray.files.tables.records import instance_from, placed, rows_from, title_of, with_rates
from procure_ray.model.check.consistency import rule_problems
from procure_ray.model.errors import InputError, Problem, suggest
from procure_ray.model.instance import Instance
from procure_ray.model.limits import MAX_FILE_BYTES, MAX_ROWS
from procure_ray.model.pack.allocation import Allocation
from procure_ray.model.problems import describe, parse
from procure_ray.model.read.bulk import collection_paused
from procure_ray.model.read.mapping import SheetMapping
from procure_ray.model.result import Result
from procure_ray.model.tables import Adjustment, Rule
from procure_ray.reports.warnings import file_warnings

_LARGEST_SHARE = 5

Warn = Callable[[Sequence[Problem]], object]


class InputWarning(UserWarning):
    """Something in a file that was ignored, or that is allowed but probably not meant."""


class Loaded(NamedTuple):
    instance: Instance
    warnings: list[Problem]


class Reading(NamedTuple):
    """A tender, what looks wrong in its file, and how a buyer's own layout was understood."""

    instance: Instance
    warnings: Sequence[Problem] = ()
    understood: Sequence[str] = ()
    """Sentences: each column's role, what was not read, and which printed totals it matches."""
    mapping: SheetMapping = SheetMapping()
    """What the user stated, with columns and sections named by their headings where that is
    unambiguous, so that it holds for a later export."""


def load(
    path: Source,
    *,
    encoding: str | None = None,
    sheet: str | Sequence[str] | None = None,
    mapping: SheetMapping | Mapping[str, Any] | None = None,
) -> Instance:
    """Read a tender from JSON, a workbook, a CSV file, or CSV files in a folder or a zip.

    Args:
        path: The file or folder, or a file's bytes.
        encoding: The code page of text that is not Unicode; by default it is inferred.
        sheet: The sheet or sheets with the bids, where a workbook has several candidates.
        mapping: What cannot be told from a bid tabulation or price list itself.

    Raises:
        InputError: With every problem found. A `MappingError` has `questions`, whose answers'
            flags `SheetMapping.with_flags` adds to a `mapping`.

    Anything doubtful is reported as an `InputWarning`.

    >>> tender = load(b"Item,Quantity,Acme,Zenith\\nBolt,500,0.40,0.38\\n")
    >>> [(bid.supplier, bid.unit_price) for bid in tender.bids]
    [('Acme', 0.4), ('Zenith', 0.38)]
    """
    stated = parse(SheetMapping, mapping or {}, "mapping")
    if sheet is not None:
        sheets = [sheet] if isinstance(sheet, str) else sheet
        stated = parse(SheetMapping, dict(stated) | {"sheets": sheets}, "mapping")
    loaded = read_tender(path, encoding=encoding, mapping=stated)
    _warn(loaded.warnings)
    return loaded.instance


def read_tender(
    source: Source,
    *,
    name: str | None = None,
    max_bytes: int = MAX_FILE_BYTES,
    encoding: str | None = None,
    mapping: SheetMapping | None = None,
) -> Reading:
    """Like `load`, but hands back the warnings and how the file was understood."""
    mapping = mapping or SheetMapping()
    if encoding is not None:
        mapping = mapping.model_copy(update={"encoding": encoding})
    with collection_paused():
        opened = open_source(source, name, max_bytes, mapping.encoding, tender=True)
        if opened.book is None:
            instance = _from_json(opened, mapping)
            found, understood = instance.warnings(), list[str]()
        elif is_own_format(opened.book, opened.name, mapping):
            instance, found = instance_from(within_limits(opened.book), opened.name, mapping)
            understood = []
        else:
            read = read_bid_sheets(opened.book, opened.name, mapping)
            instance, found, understood, mapping = read
    found = opened.warnings + found
    instance = instance.with_warnings(found)
    return Reading(instance, file_warnings(instance), understood, mapping)


def _from_json(opened: Opened, mapping: SheetMapping) -> Instance:
    if mapping.sheets or mapping.states_layout:
        raise refusal(opened.name, "is JSON, which has no sheets or columns to choose")
    data, problems = opened.data, opened.problems
    try:
        instance = Instance.from_dict(with_rates(data, mapping) if isinstance(data, dict) else data)
    except InputError as error:
        known = {(p.table, p.row, p.field) for p in problems}
        problems += [p for p in error.problems if (p.table, p.row, p.field) not in known]
    if problems:
        raise InputError(problems)
    return instance


def preview(
    source: Source,
    *,
    name: str | None = None,
    max_bytes: int = MAX_FILE_BYTES,
    mapping: SheetMapping | None = None,
    rows: int = 30,
) -> list[SheetPreview]:
    """The first `rows` of each sheet, with a guess at its columns. It needs no valid layout.

    Raises an `InputError` only if the file cannot be opened. JSON has no sheets.
    """
    mapping = mapping or SheetMapping()
    opened = open_source(source, name, max_bytes, mapping.encoding, tender=True)
    return previews(opened.book or {}, mapping, rows)


def read_json(source: Source, *, name: str | None = None, max_bytes: int = MAX_FILE_BYTES) -> Any:
    """Any JSON in a Unicode encoding, with no repeated key, infinite number or deep nesting."""
    name = name_of(source, name)
    texts, _ = decode({name: unread_content(source, name, max_bytes)}, "utf-8")
    data, problems = json_text.parse("".join(texts[name]()), name)
    if problems:
        raise InputError(problems)
    return data


def load_result(source: Source) -> Result:
    """Read a result from JSON."""
    return parse(Result, read_json(source), "result")


def load_policy(
    source: Source,
    *,
    name: str | None = None,
    max_bytes: int = MAX_FILE_BYTES,
    warn: Warn | None = None,
) -> tuple[tuple[Rule, ...] | None, tuple[Adjustment, ...] | None]:
    """Read rules and adjustments from JSON, CSV, a workbook or a tender. A missing table is None.

    >>> load_policy(b"rate,paid,where\\n4%,yes,country = CN\\n")[1][0].where
    {'country': 'CN'}
    """
    opened = open_source(source, name, max_bytes)
    found, problems = {}, list[Problem]()
    for layout in _policy_tables(opened) or [layouts.RULES]:
        try:
            found[layout.name] = _rows(layout, opened)
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(dict.fromkeys(problems))
    if opened.warnings:
        (warn or _warn)(opened.warnings)
    return found.get("rules"), found.get("adjustments")


def _policy_tables(opened: Opened) -> list[layouts.Layout]:
    """Those that the file names. One with no name is of adjustments if it has a `rate`."""
    data, book = opened.data, opened.book
    if book is not None:
        named = [layout for layout in layouts.POLICY if title_of(book, layout, opened.name)]
        tops = (sheet.top(SEARCHED_ROWS) for sheet in book.values() if len(book) == 1)
        headings = {key(cell) for top in tops for row in top.rows.values() for cell in row}
    elif isinstance(data, dict):
        named, headings = [layout for layout in layouts.POLICY if layout.name in data], set()
        known = ["name", *(layout.name for layout in layouts.INSTANCE)]
        for field in (field for field in data if field not in known):
            message = f"the field {field[:200]!r} is ignored{suggest(field[:200], known)}"
            opened.warnings.append(Problem(message, place=opened.name))
    else:
        rows = data if isinstance(data, list) else []
        named, headings = [], {field for row in rows if isinstance(row, dict) for field in row}
    return named or [layouts.ADJUSTMENTS] * ("rate" in headings and "measure" not in headings)


def load_allocations(
    source: Source,
    *,
    name: str | None = None,
    max_bytes: int = MAX_FILE_BYTES,
    warn: Warn | None = None,
) -> tuple[Allocation, ...]:
    """Read an award: rows of supplier, item and quantity, or a result in any format."""
    opened = open_source(source, name, max_bytes)
    award = _rows(layouts.AWARDS, opened)
    if opened.warnings:
        (warn or _warn)(opened.warnings)
    return award


def _rows(layout: layouts.Layout, opened: Opened) -> tuple[Any, ...]:
    """One table of a file. Its warnings join the file's."""
    table = None
    if opened.book is None:
        records = _json_rows(opened.data, layout, opened.name)
    else:
        table, records = rows_from(within_limits(opened.book, layout), layout, opened.name)
    rows, problems = [], list[Problem]()
    for row, record in enumerate(records, 1):
        try:
            rows.append(layout.model.model_validate(record))
        except ValidationError as error:
            problems += describe(error, layout.model, layout.name, row)
        else:
            if isinstance(rule := rows[-1], Rule):
                # Only the tender can tell whether a surplus allows a share a little above 1.
                plausible = max(rule.min or 0, rule.max or 0) <= _LARGEST_SHARE
                problems += rule_problems(row, rule, {}, allow_surplus=plausible)
    if table is not None:
        problems = table.problems + placed(problems, {layout.name: table})
        opened.warnings += table.warnings
    if opened.problems or problems:
        raise InputError(opened.problems or sorted(problems, key=lambda p: p.row or 0))
    return tuple(rows)


def _json_rows(data: Any, layout: layouts.Layout, name: str) -> list[Any]:
    rows = data.get(layout.name) if isinstance(data, dict) else data
    if not isinstance(rows, list):
        raise refusal(name, f'must be a list of {layout.name}, or an object with "{layout.name}"')
    if len(rows) > (limit := MAX_ROWS.get(layout.name, MAX_ROWS["offers"])):
        raise refusal(name, f"has {len(rows):,} {layout.name}; the limit is {limit:,}")

    def wanted(field: str, value: Any) -> bool:
        known = field in layout.kinds
        return value is not None if known else not layout.open_ended

    return [
        {field: value for field, value in row.items() if wanted(field, value)}
        if isinstance(row, dict)
        else row
        for row in rows
    ]


def _warn(problems: Sequence[Problem]) -> None:
    for problem in problems:
        warnings.warn(str(problem), InputWarning, stacklevel=3)
