"""Who has each line today: a column of names, or of yes and no beside each bid."""

from collections import defaultdict
from typing import Any

import numpy as np

from procure_ray.files.bid_sheets.column import Column
from procure_ray.files.bid_sheets.spare import Spare, Whereabouts
from procure_ray.files.bid_sheets.topics import are_marks, names_nobody, says_yes
from procure_ray.files.formats.number_formats import shown
from procure_ray.files.formats.sheet import Cell
from procure_ray.files.tables.attribute_cells import typed
from procure_ray.files.tables.cell_warnings import listed
from procure_ray.model.errors import Problem


def read_incumbents(
    spares: list[Spare], where: Whereabouts
) -> tuple[dict[str, str], list[Problem]]:
    """Each line's incumbent, as the bids spell it, and the warnings."""
    held: dict[str, dict[str, Column]] = defaultdict(dict)
    warnings = []
    for spare in spares:
        column = spare.column
        for line, name in _pairs(spare, where):
            held[line].setdefault(name, column)
        if column.outcome is None:
            column.why_not, column.is_spare = "it does not say which bidder has which line", False
            message = f"{column.title} is not read, since {column.why_not}"
            warnings.append(Problem(message, place=column.place))
    if shared := {line: own for line, own in held.items() if len(own) > 1}:
        first, *_ = next(iter(shared.values())).values()
        lines = listed(f"{line!r} ({listed(own, 3)})" for line, own in shared.items())
        message = f"a line can have only one incumbent, so these are left with none: {lines}"
        warnings.append(Problem(message, place=first.place))
    return {line: next(iter(own)) for line, own in held.items() if len(own) == 1}, warnings


def _pairs(spare: Spare, where: Whereabouts) -> list[tuple[str, str]]:
    """The lines and the incumbents that one column gives. Notes its `outcome` if it can be read."""
    if spare.about == "suppliers":
        return []
    column, (lines, bidders, cells) = spare.column, _rows(spare, where)
    distinct = [cell for cell in dict.fromkeys(cells) if cell is not None]
    meant: dict[Cell, str | None] = {cell: where.spellings.bidder(shown(cell)) for cell in distinct}
    if are_marks(distinct) and not any(meant.values()):
        marked = set(filter(says_yes, distinct))
        if bidders is None:
            column.outcome = None if marked else "the incumbent, which no line has"
            return []
        column.outcome = "whether the bidder is the incumbent"
        rows = zip(lines, bidders, cells, strict=True)
        return list(dict.fromkeys((line, name) for line, name, cell in rows if cell in marked))
    names = {
        cell: meant[cell] or str(text)
        for cell, text in typed(distinct, (), is_text=True).values.items()
        if meant[cell] or not names_nobody(cell)
    }
    changed = [
        f"{shown(c)!r} as {name!r}" for c, name in meant.items() if name and name != shown(c)
    ]
    column.outcome = "the incumbent" + (f", taking {listed(changed, 5)}" if changed else "")
    named = dict.fromkeys(zip(lines, cells, strict=True))
    return [(line, names[cell]) for line, cell in named if cell in names]


def _rows(spare: Spare, where: Whereabouts) -> tuple[list[Any], list[Any] | None, list[Cell]]:
    """Each row's line, its bidder if it is about a bid, and its cell."""
    found, column, bidders = spare.found, spare.column, None
    if found is not None:
        # An incumbent that gave no price this time has a row, but no bid.
        lines, at = found.values["item"], np.searchsorted(column.block.rows, found.body.lines)
        if spare.about == "bids":
            bidders = found.column("supplier", spare.bidder or found.plan.groups[0].bidder)
    else:
        items, at = spare.targets, spare.at
        if spare.about == "bids":
            items = where.keys["items"][spare.targets]
            bidders = [where.bidders[index] for index in where.keys["suppliers"][spare.targets]]
        lines = [where.ids[index] for index in items]
    return lines, bidders, list(map(column.cells.raw.__getitem__, at.tolist()))
