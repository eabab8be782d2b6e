"""Whatever a supplier wrote in its reply outside the cells that are read as its bid."""

import re
from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

from procure_ray.files.formats.archive import damage, elements, open_zip
from procure_ray.files.formats.number_formats import shown
from procure_ray.files.formats.sheet import Book, Cell, Sheet, key
from procure_ray.files.tables.numbers import says_no_bid
from procure_ray.files.tables.table import Table, find_table, header_line
from procure_ray.model.instance import Instance
from procure_ray.model.limits import MAX_DESCRIPTION_LENGTH
from procure_ray.negotiation import form
from procure_ray.negotiation.asked import Asked
from procure_ray.reports.wording import some

_MAX_COMMENTS = 100_000
_COMMENTS = re.compile(r"xl/(comments/)?comments?\d*\.xml")
_ITEMS_NAMED = 12


class Note(NamedTuple):
    text: str
    place: str
    item: str | None = None
    """The item in whose row it stands."""


def notes_in(book: Book, tables: Mapping[str, Table], tender: Instance) -> Iterator[Note]:
    """A note for each row of any sheet that holds more than the request did and the bid takes.

    `tables` are the sheets that are read, and hold only the rows that count.
    """
    sheets = {key(title): read() for title, read in book.items()}
    tables = dict(tables)
    if "items" in sheets:
        tables["items"] = find_table(sheets["items"], form.ITEMS)
    printed = {
        *form.PRINTED,
        *_requested_texts(tables, tender),
        *Asked(tender.buyer.bid_attributes).printed(),
    }
    items = {item.id for item in tender.items}
    for name, sheet in sheets.items():
        yield from _in_sheet(sheet, tables.get(name), printed, items)


def comments_in(content: bytes, name: str, max_bytes: int) -> Iterator[Note]:
    """The comments attached to the cells of an .xlsx workbook."""
    if not content.startswith(b"PK"):
        return
    archive = open_zip(content, name, max_bytes)
    for path in filter(_COMMENTS.fullmatch, archive.namelist()):
        with damage(name):
            found = elements(archive, path, {"comment"}, _MAX_COMMENTS)
            comments = [element for _, tag, element in found if tag == "comment"]
        for comment in comments:
            text = " ".join("".join(run.text or "" for run in comment.iterfind(".//{*}t")).split())
            if text and text not in form.PRINTED:
                yield Note(text, f"the comment on cell {comment.get('ref', '')[:12]}")


def distinct(notes: Collection[Note]) -> dict[str, str]:
    """Each text once, after the items that it stands beside, with its first place."""
    alike: dict[str, list[Note]] = {}
    for note in notes:
        alike.setdefault(note.text, []).append(note)
    found = {}
    for text, group in alike.items():
        items = list(dict.fromkeys(note.item for note in group if note.item))
        whole = f"{text} (beside {some(items, _ITEMS_NAMED)})" if items else text
        whole = "".join(letter if letter.isprintable() else " " for letter in whole)
        for start in range(0, len(whole), MAX_DESCRIPTION_LENGTH):
            if piece := whole[start : start + MAX_DESCRIPTION_LENGTH].strip():
                found[piece] = group[0].place
    return found


def _requested_texts(tables: Mapping[str, Table], tender: Instance) -> set[str]:
    """The buyer's words for its items, also those that it has changed since the request."""
    now = {text for item in tender.items for text in (item.id, item.description, item.unit) if text}
    if "items" not in tables:
        return now
    in_bids, in_items = (
        {shown(cell) for cells in tables[name].sheet.columns.values() for cell in set(cells)}
        for name in ("bids", "items")
    )
    return {" ".join(text.split()) for text in now} | now | (in_bids & in_items)


def _in_sheet(
    sheet: Sheet, table: Table | None, printed: Collection[str], items: Collection[str]
) -> Iterator[Note]:
    by_field = table is not None and bool(table.field_lines)
    top = header_line(sheet, table.layout) if table and not by_field else None
    fields = {column: name for name, column in table.columns.items()} if table and top else {}
    read = set(table.lines) if table and table.layout is not form.ITEMS else set()
    values = {(n, table.columns[f]) for f, n in table.field_lines.items()} if table else set()

    def is_note(line: int, column: int, cell: Cell) -> bool:
        if cell == 0 or shown(cell) in printed or (line, column) in values or says_no_bid(cell):
            return False
        if table and table.layout.field_of(cell):
            return False
        if column not in fields:
            # A column that the supplier added is quoted with its heading, unless it is all heading.
            return line != top or sum(c is not None for c in sheet.columns[column]) == 1
        taken = line in read and fields[column] not in ("description", "unit")
        return isinstance(cell, str) and not taken

    for index, line in enumerate(sheet.lines):
        cells = sheet.filled(index)
        if columns := [column for column in sorted(cells) if is_note(line, column, cells[column])]:
            parts = []
            for column in columns:
                added = line > (top or 0) and column not in fields
                heading = shown(sheet.cell(top, column)) if top and added else ""
                parts.append(": ".join(filter(None, (heading, shown(cells[column])))))
            item = next((shown(cells.get(c)) for c, f in fields.items() if f == "item"), None)
            place = sheet.place(line, columns[0])
            yield Note("; ".join(parts), place, item if item in items else None)
