"""The columns that a reading of the prices leaves over, and what each of their cells is about."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from procure_ray.files.bid_sheets.block import Block, TurnedSheet, comparable
from procure_ray.files.bid_sheets.column import Column
from procure_ray.files.bid_sheets.extract import Extract
from procure_ray.files.bid_sheets.glossary import without_name
from procure_ray.files.bid_sheets.plan import Plan
from procure_ray.files.bid_sheets.prices import Bids
from procure_ray.files.bid_sheets.spellings import Spellings
from procure_ray.files.bid_sheets.topics import (
    is_derived,
    is_incumbent,
    is_of_a_bidder,
    is_remark,
)
from procure_ray.files.formats.number_formats import shown
from procure_ray.files.formats.sheet import Sheet
from procure_ray.model.read.mapping import SheetMapping
from procure_ray.model.tables.bid_table import BidTable, Breaks
from procure_ray.model.tables.scopes import Owner
from procure_ray.numeric.arrays import Ints

_SPARE_HINTS = (None, "ignore", "unused", "charge", "site", "category", "item", "stock")
_LONGEST_VALUE = 60
"""On average. Longer texts are notes."""
_ROWS_ABOVE = 10


@dataclass(eq=False)
class Spare:
    """A spare column, and for each of some of its cells the line, bidder or bid that has it."""

    column: Column
    heading: str
    """Without any bidder's name."""
    about: Owner
    """What its place in the sheet allows. One about bids may still be the same for a whole line."""
    at: Ints
    """The cells, as indices into the block's rows."""
    targets: Ints
    """For each of them, an index into the tender's items, suppliers or rows of bids."""
    found: Extract | None = None
    bidder: str | None = None


def spare_role(column: Column, plan: Plan | None) -> str | None:
    """`attribute`, `incumbent` or what the user stated, for a column that is to be kept."""
    if column.empty or column.kept_as:
        return None if column.empty else column.kept_as
    is_used = plan is not None and column in plan.used()
    # A column that sets lines or bids apart is used, but its own values would be lost.
    sets_apart = column.role == "site" or (column.role == "variant" and column.hint != "variant")
    if plan and column.role == "description" and not (column.hint or column.stated):
        sets_apart = len(column.cells.distinct) < len(plan.line["item"].cells.distinct)
    if (is_used or column.stated) and not sets_apart:
        return None
    if is_incumbent(column.subject):
        return "incumbent"
    texts = list(map(shown, column.cells.sample))
    is_prose = is_remark(column.heading) or sum(map(len, texts)) > _LONGEST_VALUE * len(texts)
    is_explained = column.why_not is not None and not column.is_spare
    is_other = column.hint not in _SPARE_HINTS or column.extends or is_derived(column.subject)
    is_kept = column.heading and (sets_apart or not (is_prose or is_explained or is_other))
    return "attribute" if is_kept else None


class Whereabouts:
    """Where the tender's lines and bids stand in the sheets."""

    def __init__(self, ids: list[str], table: BidTable, groups: list[Bids], origins: Ints) -> None:
        """`origins` has the group of each row of `table`, and its row there."""
        self.ids, self.table, self._groups, self._origins = ids, table, groups, origins
        self.bidders: list[str] = table.names("supplier")
        self.spellings = Spellings(self.bidders)
        self.items = {name: index for index, name in enumerate(ids)}

    @cached_property
    def keys(self) -> dict[Owner, Ints]:
        """For each row of bids, the index of its item, its supplier and its bid."""
        breaks = Breaks(self.table)
        bids = np.empty(len(self.table), np.int64)
        bids[breaks.order] = breaks.bid
        suppliers = self.table.codes("supplier").astype(np.int64)
        return {
            "items": self.table.positions("item", self.ids),
            "suppliers": suppliers,
            "bids": bids,
        }

    def spare_in(self, found: Extract) -> Iterator[Spare]:
        plan = found.plan
        columns = [column for column in plan.columns if spare_role(column, plan)]
        if not columns:
            return
        lines = np.searchsorted(plan.block.rows, found.body.lines)
        is_list = "supplier" in found.values or len({g.bidder for g in plan.groups}) == 1
        for column in columns:
            bidder, heading = (None, column.subject) if is_list else _whose(column, plan)
            groups = [
                number
                for number, bids in enumerate(self._groups)
                if bids.found is found and (is_list or bids.group.bidder == bidder)
            ]
            if groups and column.role != "site":
                rows = np.flatnonzero(np.isin(self._origins[:, 0], groups))
                at = lines[self._origins[rows, 1]]
                yield Spare(column, heading, "bids", at, rows, found, bidder)
            else:
                items = np.array([self.items.get(name, -1) for name in found.values["item"]])
                yield Spare(column, heading, "items", lines[items >= 0], items[items >= 0], found)

    def rows_in(self, found: Extract, mapping: SheetMapping) -> Iterator[Spare]:
        """The rows of a tabulation that say something of each bidder, such as its country."""
        plan, sheet = found.plan, found.plan.block.sheet
        prices = {g.price.index: g.bidder for g in plan.groups if g.bidder in self.bidders}
        if "supplier" in found.values or not prices:
            return
        top = sheet.index(plan.block.last_line) or 0
        ignored = {comparable(plan.block.unprefixed(name)) for name in mapping.rows}
        for index in [*range(max(top - _ROWS_ABOVE, 0), top), *found.body.sections]:
            cells = sheet.filled(index)
            at = min(cells, default=0)
            label = cells.get(at)
            if at >= min(prices) or not isinstance(label, str) or comparable(label) in ignored:
                continue
            if is_of_a_bidder(label) and cells.keys() & prices:
                column = _row_as_column(plan.block, index, at, sorted(prices))
                targets = [self.bidders.index(str(prices[own])) for own in sorted(prices)]
                yield Spare(column, label, "suppliers", np.arange(len(prices)), np.array(targets))


def _row_as_column(block: Block, index: int, label_at: int, prices: list[int]) -> Column:
    """One row, from its label to its cells under these columns, in a sheet turned the other way."""
    sheet, line = block.sheet, block.sheet.lines[index]
    cells = [sheet.columns[column][index] for column in (label_at, *prices)]
    lines = [column + 1 for column in (label_at, *prices)]
    kind = Sheet if block.turned else TurnedSheet
    turned = kind(sheet.label, lines, {line - 1: cells}, sheet.delimiter)
    own = Block(block.title, turned, lines[0], lines[0], list(range(1, len(lines))))
    return Column(block=own, index=line - 1, heading=str(cells[0]))


def _spanning(column: Column) -> str:
    """The text above a row of bidders' names, which stands over the first if it is not merged."""
    for index in range(column.index, -1, -1):
        labels = column.block.labels.get(index, [])
        if len(labels) > 1:
            return labels[-2].text
    return column.heading


def _whose(column: Column, plan: Plan) -> tuple[str | None, str]:
    """In a tabulation, the bidder of a column, if any, and its heading without that name."""
    starts: dict[str, int] = {}
    for group in plan.groups:
        starts.setdefault(group.bidder or "", group.price.index)
    names, heading = sorted(filter(None, starts), key=len, reverse=True), column.subject
    above = [label.text for label in column.block.labels[column.index] if label.text != heading]
    for name in names:
        if (bare := without_name(heading, name)) != heading:
            return name, bare or _spanning(column)
    twins = [other.index for other in plan.columns if other.subject == heading]
    if len(twins) == len(starts) > 1:
        return sorted(starts, key=starts.__getitem__)[twins.index(column.index)], heading
    if named := [name for name in names if any(text.startswith(name) for text in above)]:
        return named[0], heading
    if len(twins) > 1 and twins[0] > min(starts.values(), default=twins[0]):
        before = (name for name, start in starts.items() if start < column.index)
        return max(before, key=starts.__getitem__), heading
    return None, heading
