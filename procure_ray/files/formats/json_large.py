"""A large JSON tender, parsed quickly and in little memory.

Bids, or else offers, are parsed a megabyte at a time, each run of complete rows as a list of its
own, and are never all held as objects. The fast parser only vouches for valid JSON with no repeated
key. Anything else goes to the strict one in `json_text`, which alone reports faults.
"""

import codecs
import contextlib
import json
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice
from typing import Any

import msgspec

from procure_ray.files.formats import json_text
from procure_ray.model.errors import InputError, Problem
from procure_ray.model.tables import BidTable, OfferTable

RUN_BYTES = 2**20
_TABLES: dict[str, type[BidTable | OfferTable]] = {"bids": BidTable, "offers": OfferTable}
_BETWEEN_ROWS = re.compile(rb"\}\s*,(?=\s*\{)")
_ATTEMPTS = 8
_MALFORMED = (ValueError, RecursionError, msgspec.DecodeError)


def parse(content: bytes, name: str) -> tuple[Any, list[Problem]] | None:
    """As `json_text.parse`, with the bids or offers by column. None for any other kind of file."""
    for table in _TABLES:
        if opening := re.search(rb'"%b"\s*:\s*\[' % table.encode(), content):
            break
    else:
        return _quickly(content.removeprefix(codecs.BOM_UTF8))
    try:
        head = content[: opening.end()].removeprefix(codecs.BOM_UTF8).decode()
        # This closes the document only if the key belongs to the outermost object.
        json.loads(head + "]}")
    except (ValueError, RecursionError):
        return None
    try:
        return _Runs(content, opening.end(), head, name, table).read()
    except UnicodeDecodeError:
        return None


def _quickly(content: bytes) -> tuple[Any, list[Problem]] | None:
    """An object of tables and records, as a tender is."""
    try:
        data = msgspec.json.decode(content)
    except _MALFORMED:
        return None
    if not isinstance(data, dict):
        return None
    rows = [row for part in data.values() for row in (part if isinstance(part, list) else [part])]
    return None if _repeats_keys(content, rows, len(data)) else (data, [])


def _repeats_keys(text: bytes, rows: list[Any], outer_keys: int = 0) -> bool:
    """Whether the text may state more keys than the rows, and the objects in them, hold."""
    keys, colons, objects = outer_keys, text.count(b":"), [r for r in rows if type(r) is dict]
    # A row's own keys mostly account for all. Attributes lie one level down, and ranges two.
    for _ in range(3):
        if (keys := keys + sum(map(len, objects))) == colons:
            return False
        objects = [value for row in objects for value in row.values() if type(value) is dict]
    return json_text.repeats_keys(text, keys)


class _Runs:
    def __init__(self, content: bytes, start: int, head: str, name: str, table: str) -> None:
        self._content, self._head, self._name, self._table = content, head, name, table
        self._start = self._position = start
        self._count = 0
        self._data: Any = None
        self._problems: list[Problem] = []

    def read(self) -> tuple[Any, list[Problem]]:
        rows = _TABLES[self._table](chain.from_iterable(self._runs()))
        if self._data is None:
            # The table gave up after too many bad rows.
            raise InputError(rows.problems)
        return self._data | {self._table: rows}, self._problems

    def _runs(self) -> Iterator[list[Any]]:
        while found := self._next_run():
            rows, text, end = found
            if _repeats_keys(text, rows):
                _, problems = self._strictly(text[1:].decode() + "}")
                if problems:
                    raise InputError(problems)
            yield rows
            self._position, self._count = end, self._count + len(rows)
        self._data, self._problems = self._strictly(self._content[self._position :].decode())
        if isinstance(rows := self._data[self._table], list):
            yield rows

    def _next_run(self) -> tuple[list[Any], bytes, int] | None:
        """The rows, their text as a list, and where the next row starts."""
        cuts = _BETWEEN_ROWS.finditer(self._content, self._position + RUN_BYTES)
        for cut in islice(cuts, _ATTEMPTS):
            text = b"[%b]" % self._content[self._position : cut.start() + 1]
            # It fails if the cut lies inside a string, or beyond the end of the table.
            with contextlib.suppress(*_MALFORMED):
                return msgspec.json.decode(text), text, cut.end()
        return None

    def _strictly(self, rest: str) -> tuple[Any, list[Problem]]:
        """Parse the file with `rest` in place of everything from the first row on."""
        if found := _quickly((self._head + rest).encode()):
            return found
        # Blanks in place of the rows already read give each fault its true line and column.
        newlines = self._content.count(b"\n", self._start, self._position)
        line_start = max(self._start, self._content.rfind(b"\n", 0, self._position) + 1)
        blanks = "\n" * newlines + " " * len(self._content[line_start : self._position].decode())
        try:
            data, problems = json_text.parse(self._head + blanks + rest, self._name)
        except InputError as error:
            raise InputError(map(self._renumbered, error.problems)) from None
        if any(problem.field == self._table for problem in problems):
            raise InputError(map(self._renumbered, problems))
        return data, list(map(self._renumbered, problems))

    def _renumbered(self, problem: Problem) -> Problem:
        if problem.table == self._table and problem.row:
            return replace(problem, row=problem.row + self._count)
        return problem
