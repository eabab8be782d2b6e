"""Which columns tell the lines apart. Each way of grouping the rows is a candidate.

A grouping fits if a line has one quantity and a bidder prices it once. Among those that fit, the
one under which most lines are contested is the likeliest.
"""

from dataclasses import dataclass

import numpy as np

from procure_ray.files.bid_sheets import arithmetic
from procure_ray.files.bid_sheets.arithmetic import joined, kinds
from procure_ray.files.bid_sheets.cleaning import number_in
from procure_ray.files.bid_sheets.column import BY_ROW, NAMING, Column, doubt_about, with_role
from procure_ray.files.bid_sheets.doubts import Doubt, Option
from procure_ray.files.bid_sheets.glossary import quantity_range, squeezed
from procure_ray.files.bid_sheets.sellers import Rows, contested
from procure_ray.files.bid_sheets.topics import is_incumbent, is_of_a_bidder
from procure_ray.files.formats.number_formats import shown
from procure_ray.numeric.arrays import Ints

_LEAST_FILLED = 0.8
_MOST_ROUNDS = 4
_ODOO = {"producttemplate", "productvariant", "deliveryleadtime", "vendorproductname"}


@dataclass
class _Grouping:
    column: Column
    codes: Ints
    lines: int
    contested: int
    agrees: bool
    """Whether each line has one quantity."""
    once: bool
    """Whether no bidder prices a line twice."""

    @property
    def fits(self) -> bool:
        return self.agrees and self.once


class LineKeys:
    """Gives one column the role `item`, and others `site`, `variant` or `description`."""

    def __init__(self, columns: list[Column], doubts: list[Doubt]) -> None:
        self._columns, self._doubts = columns, doubts
        self._seller = next((c for c in columns if c.role == "supplier" and not c.empty), None)
        self._quantity = with_role(columns, "demand")
        self._rows = rows = Rows(columns, self._quantity)
        self._sellers = rows.codes(self._seller) if self._seller else np.zeros_like(rows.at)
        self._keys = rows.keys(columns, (None, *NAMING, "site", "category"))

    def settle(self) -> Column | None:
        hinted = [c for c in self._columns if c.role in NAMING and not c.empty]
        named = hinted or [key for key in self._keys if key.role is None or key.role == "site"]
        if not named or not len(self._rows.at):
            return min(hinted, key=_rank, default=None)
        item = min(named, key=self._demerit)
        if self._find_breaks(item):
            self._rows = Rows(self._columns, self._quantity)
            self._sellers = self._rows.codes(self._seller) if self._seller else self._rows.at * 0
        if kinds(self._sellers) > 1 and not (item.stated and item.role == "item"):
            item = self._most_contested(item)
        elif self._repeats and not item.stated and not self._grouping(item).fits:
            fitting = (c for c in sorted(hinted, key=self._demerit) if self._is_finer(c, item))
            item = next(fitting, item)
        self._find_site(item)
        self._find_description(item, hinted)
        item.role = "item"
        return item

    @property
    def _repeats(self) -> bool:
        """Whether several rows may be about one line: one for each bidder, or each break."""
        return self._seller is not None or any(c.role in BY_ROW for c in self._columns)

    def _demerit(self, column: Column) -> tuple[bool, bool, bool, int, int]:
        """By its heading and by how it is filled, without regard to who competes."""
        rows = self._rows
        unique = kinds(column.cells.codes[rows.at]) == len(rows.at)
        if self._repeats:
            # A number for each row of a long list says nothing about its lines.
            unfit = unique and column.role in ("line", None) and column.numeric
            unfit |= column.role is None and not self._grouping(column).agrees
        else:
            unfit = not unique or rows.filled(column) < _LEAST_FILLED
        rank = 5 if self._repeats and column.role == "line" else _rank(column)
        if column.role is None:
            counts = not column.numeric or arithmetic.is_running(column.cells.numbers[rows.at])
            rank = (0 if counts or column.index == 0 else 10**9) - kinds(rows.codes(column))
        stated = column.stated and column.role == "item"
        wordy = column.role == "description" and not self._repeats
        return not stated, wordy, unfit, rank, column.index

    def _grouping(self, column: Column, *more: Column) -> _Grouping:
        rows = self._rows
        sites = [c for c in self._columns if c.role == "site" and c.stated and not c.empty]
        codes = joined(*map(rows.codes, (column, *more, *sites)))
        terms = [c.cells.codes[rows.at] for c in self._columns if c.role in BY_ROW]
        once = kinds(codes, self._sellers, *terms) == len(rows.at)
        rivalry = contested(codes, self._sellers) if self._seller else 0
        return _Grouping(column, codes, kinds(codes), rivalry, rows.agree(codes), once)

    def _is_finer(self, column: Column, item: Column) -> bool:
        """Whether a column tells apart lines that share a pay item, as their numbers do."""
        has_totals = any(other.extends for other in self._columns)
        return self._grouping(column).fits and (column.role != "line" or has_totals)

    def _find_breaks(self, item: Column) -> bool:
        """Whether a plain quantity turns out to be where a price starts."""
        changed = False
        for column in self._columns:
            if (
                column.stated
                or column.role not in ("quantity", "demand")
                or column.hint == "demand"
            ):
                continue
            texts = [cell for cell in column.cells.sample if isinstance(cell, str)]
            ranges = any(number_in(text) is None and quantity_range(text) for text in texts)
            odoo = any(squeezed(other.heading) in _ODOO for other in self._columns)
            taken = any(c.role == "min_quantity" or c.start is not None for c in self._columns)
            if ranges or (not taken and (odoo or self._is_ladder(item, column))):
                column.role, changed = "min_quantity", True
                self._quantity = None if column is self._quantity else self._quantity
            elif column.role == "quantity":
                column.dismiss("another column has the quantity to buy")
        return changed

    def _is_ladder(self, item: Column, column: Column) -> bool:
        """Whether neighbouring rows differ in nothing but a rising quantity and a falling price."""
        rows = self._rows
        texts = [key for key in self._keys if not key.numeric and key.role is not None]
        texts += [key for key in self._keys if not key.numeric and item.role is None]
        bids = joined(self._sellers, *map(rows.codes, (item, *texts)))
        steps = np.diff(column.cells.numbers[rows.at])
        pairs = (np.diff(bids) == 0) & (np.diff(rows.at) == 1) & (np.abs(steps) > 0)
        if not pairs.any():
            return False
        prices = [c for c in self._columns if c.role == "unit_price" or c.proved]
        prices = prices or [c for c in self._columns if c.role is None and c.numeric][-1:]
        slopes = [(np.diff(price.cells.numbers[rows.at]) * steps)[pairs] for price in prices]
        falling = sum(int((slope < 0).sum() - (slope > 0).sum()) for slope in slopes) > 0
        extended = any(other.extends for other in self._columns) and column is self._quantity
        return column is not self._quantity or (falling and (not extended or pairs.mean() > 0.3))

    def _most_contested(self, item: Column) -> Column:
        own = self._grouping(item)
        keys = [key for key in self._keys if key.role in (None, *NAMING) and key is not item]
        if own.fits and own.contested == own.lines:
            # Only a numbering of the lines can still split them.
            keys = [key for key in keys if key.role == "line" or not key.numeric or not item.hint]
        others = [self._grouping(key) for key in sorted(keys, key=self._demerit)]
        others = [g for g in others if g.agrees and g.contested and 2 * g.contested >= g.lines]
        others = [g for g in others if not _same(g, own) and self._prices_agree(g)]
        fitting = [g for g in [own, *others] if g.fits and g.contested]
        best = max(fitting, key=lambda grouping: grouping.contested, default=own)
        if best is own:
            # A maker's part numbers may be substitutes for each other on one line.
            makers = item.rank == 2 or not item.hint or not own.contested
            coarser = [g for g in others if g.lines < own.lines and not g.column.numeric]
            if makers and coarser and own.contested < own.lines:
                self._ask(own, max(coarser, key=lambda grouping: grouping.lines))
            elif not own.contested and self._same_quantities():
                text = "No line has two bidders. Is each row a line of its own?"
                options = [Option("Yes", item.flags("item"))]
                self._doubts.append(doubt_about([item], text, options, always=True))
            return item
        if own.lines == 1 and item.hint and best.column.numeric and not best.column.hint:
            # One item under several numbers may be one line in several rounds.
            return item
        full = best.contested == best.lines > 1
        numbered = best.column.role == "line" or any(
            _same(best, self._grouping(item, site)) for site in self._keys if site.role == "site"
        )
        counted = best.column.numeric and arithmetic.is_running(np.unique(best.column.sample))
        if own.agrees and not (full and (numbered or counted or not own.contested)):
            self._ask(best, own)
        elif not own.agrees and not best.column.hint and best.lines > own.lines and item.hint:
            return item
        return best.column

    def _prices_agree(self, grouping: _Grouping) -> bool:
        """Whether it groups like with like. Where quantities differ, they already show that."""
        if grouping.column.hint or kinds(self._rows.quantity) > 2:
            return True
        prices = [c for c in self._columns if c.numeric and c.role in ("unit_price", "total")]
        return not any(self._rows.spread(grouping.codes, p.cells.numbers) > 4 for p in prices)

    def _same_quantities(self) -> bool:
        """Whether all bidders price the same quantities, as they would for the same lines."""
        quantities = self._rows.quantity
        return kinds(quantities) > 1 and contested(quantities, self._sellers) == kinds(quantities)

    def _ask(self, *groupings: _Grouping) -> None:
        options = []
        for grouping in groupings:
            column = grouping.column
            flags = column.flags("item")
            finer = [g.column for g in groupings if g.lines > grouping.lines]
            flags += finer[0].flags("ignore" if grouping.once else "variant") if finer else ()
            options.append(Option(f"By {column.title}", flags))
        columns = [grouping.column for grouping in groupings]
        self._doubts.append(doubt_about(columns, "How are the lines told apart?", options))

    def _find_site(self, item: Column) -> None:
        """Let a second column split the lines, if it must or if the buyer says so."""
        own = self._grouping(item)
        site = self._splitting(own) if own.lines < len(self._rows.at) else None
        for column in self._columns:
            if column is site:
                column.role = "site"
            elif column.role == "site" and not column.stated and column is not item:
                column.dismiss("the lines are told apart without it", is_spare=True)
        repeated = self._seller and not site and own.agrees and not own.once
        if repeated and not self._grouping(item).once:
            self._find_unheaded_breaks(own)

    def _splitting(self, own: _Grouping) -> Column | None:
        item, several = own.column, kinds(self._sellers) > 1
        keys = [k for k in self._keys if k is not item and not k.stated and k.role != "line"]
        keys = [k for k in keys if k.role == "site" or not (k.numeric or (own.fits and k.role))]
        keys = [k for k in keys if not (own.fits and self._describes_bidders(k))]
        if not self._repeats:
            keys = [k for k in keys if k.role == "site" or not (k.role or item.hint)]
        for key in sorted(keys, key=lambda key: key.role != "site"):
            split = self._grouping(item, key)
            if split.lines == own.lines or not split.fits:
                continue
            everywhere = not several or split.contested == split.lines
            mostly = not several or 2 * split.contested >= split.lines
            if (key.role == "site" and (everywhere or not own.fits)) or (mostly and not own.agrees):
                return key
            if own.agrees and (not own.once or key.role == "site" or (several and everywhere)):
                options = [
                    Option("Yes", key.flags("site")),
                    Option("No", key.flags("attribute" if own.once else "variant")),
                ]
                options = options if mostly and not own.once else options[::-1]
                options += [] if own.once else _only_one_value(key)
                text = f"Are rows that differ in {key.title} separate lines, each to be bought?"
                self._doubts.append(doubt_about([key], text, options))
                key.role = key.role if mostly or own.once else "variant"
                return key if mostly else None
        return None

    def _describes_bidders(self, column: Column) -> bool:
        """Whether it marks incumbents, or gives each bidder one country, parent or the like."""
        if self._seller is None or column.role is not None:
            return False
        is_steady = kinds(self._sellers, self._rows.codes(column)) == kinds(self._sellers)
        return is_incumbent(column.heading) or (is_steady and is_of_a_bidder(column.heading))

    def _find_unheaded_breaks(self, own: _Grouping) -> None:
        """A bidder's several rows for one line may differ in where their prices start."""
        rows = self._rows
        bids = joined(own.codes, self._sellers)
        for key in self._keys:
            unique = kinds(bids, rows.codes(key)) == len(rows.at)
            if (
                key.role is None
                and key.cells.whole
                and unique
                and kinds(rows.codes(key)) < len(bids)
            ):
                key.role = "min_quantity"
                options = [
                    Option("The quantity from which its price holds", key.flags("min_quantity")),
                    Option("A variant", key.flags("variant")),
                    *_only_one_value(key),
                    *[Option("A line of its own", key.flags("item"))] * (own.lines == 1),
                ]
                text = f"A bidder has several rows for one line. What does {key.title} give?"
                self._doubts.append(doubt_about([key], text, options, len(options) > 2))
                return

    def _find_description(self, item: Column, hinted: list[Column]) -> None:
        others = [column for column in hinted if column is not item and column.role in NAMING]
        words = [c for c in others if c.role == "description"]
        words = words or [c for c in others if c.rank == 1 and not c.numeric]
        if not words and not item.hint:
            texts = [key for key in self._keys if key.role is None and not key.numeric]
            lines = self._rows.codes(item)
            texts = [t for t in texts if kinds(lines, self._rows.codes(t)) == kinds(lines)]
            longer = [text for text in texts if _length(text) > _length(item)]
            words = sorted(longer, key=_length)[-1:]
        for other in others:
            other.role = "ignore"
        if words:
            min(words, key=lambda column: column.rank).role = "description"


def _only_one_value(column: Column) -> list[Option]:
    """Rows that repeat a bid may be rounds of it, of which one counts."""
    values = [shown(cell) for cell in column.cells.distinct]
    options = [Option(f"Only rows with {v!r} count", column.flags(v, "--only")) for v in values]
    return options if len(options) <= _MOST_ROUNDS else []


def _rank(column: Column) -> int:
    return {"item": column.rank, "line": 3}.get(str(column.role), 4)


def _same(first: _Grouping, other: _Grouping) -> bool:
    return first.lines == other.lines == kinds(first.codes, other.codes)


def _length(column: Column) -> float:
    return sum(len(shown(cell)) for cell in column.cells.sample) / len(column.cells.sample)
