"""Try the readings that the evidence leaves open. If they agree, go on; if not, ask."""

import math
import re
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from procure_ray.files.bid_sheets.block import Block
from procure_ray.files.bid_sheets.choice import BY_COLUMN
from procure_ray.files.bid_sheets.doubts import Doubt, Option
from procure_ray.files.bid_sheets.extract import Extract
from procure_ray.files.bid_sheets.headers import find_blocks
from procure_ray.files.bid_sheets.rows import row_name, rows_named
from procure_ray.files.bid_sheets.size import check_size
from procure_ray.files.bid_sheets.tender import Reader
from procure_ray.files.formats.lazy_sheet import LazyBook
from procure_ray.files.formats.sheet import Book
from procure_ray.model.errors import Answer, InputError, MappingError, Problem, Question
from procure_ray.model.instance import Instance
from procure_ray.model.pack.price_lists import PriceLists, price_lists
from procure_ray.model.read.mapping import SheetMapping
from procure_ray.model.tables import Rule
from procure_ray.numeric.arrays import Flags, Floats

_MOST_CONDITIONS = 200
_MOST_SUPPLIERS = 10
_MOST_TRIED = 16
"""Of further doubts, only all the other options at once are tried."""
_BY_NUMBER = re.compile(r"(.*!)?\d+(-\d+)?")
_MOST_NAMED_ROWS = 200


class _Cost(NamedTuple):
    """What a reading comes to, so that readings can be compared and each answer shows its total.

    This is a quick figure and no award: each line goes to its lowest bid, and is split only where
    that bid cannot take it all. Of rules and rebates, only a bidder's own plain conditions count.
    """

    line_by_line: float
    one_winner: float | None
    """The lowest total of a bidder that prices every line."""
    unmet: int
    """The lines whose demand no bids add up to. They count at their lowest price."""
    unpriced: float = 0
    """The units of a list that has no bids yet, by which alone its readings differ."""

    def agrees(self, other: "_Cost") -> bool:
        return all(
            a == b or (a is not None and b is not None and math.isclose(a, b, abs_tol=0.005))
            for a, b in zip(self, other, strict=True)
        )


def _cost_of(instance: Instance) -> _Cost:
    if not len(instance.bids):
        return _Cost(0, None, len(instance.items), sum(item.demand for item in instance.items))
    lists = price_lists(instance)
    lots = np.array([item.lots for item in instance.items], np.int64)
    demand = np.array([item.demand for item in instance.items], np.float64)
    bid, item = lists.bid, lists.item[lists.bid]
    sellers = {row.id: at for at, row in enumerate(instance.suppliers)}
    kept = np.ones(len(sellers))
    for rebate in instance.discounts:
        if rebate.measure == "spend" and rebate.min < 1 and not rebate.items:
            kept[sellers[rebate.supplier]] -= rebate.rate
    unit = lists.unit_price * kept[lists.supplier[bid]] + lists.extra_cost[bid]
    fixed = lists.base + lists.ordering_cost[bid]
    fits = (
        (lists.low <= lots[item]) & (lots[item] <= lists.high) & (lots[item] % lists.step[bid] == 0)
    )
    costs = np.where(fits, fixed + unit * demand[item], np.inf)

    lowest = _under_conditions(instance, lists, costs)
    partial = np.ones(len(lists.item), bool)
    partial[bid[fits]] = False
    order = np.lexsort([unit, item])
    starts = np.searchsorted(item[order], np.arange(len(lots) + 1))
    for index in np.unique(lists.item[partial]).tolist():
        segments = order[starts[index] : starts[index + 1]].tolist()
        split = _split(
            lists, segments, int(lots[index]), fixed, unit, instance.items[index].lot_size
        )
        lowest[index] = min(lowest[index], split)
    unmet = np.isinf(lowest) & (demand > 0)
    cheapest = np.append(unit[order], 0)[starts[:-1]] * (np.diff(starts) > 0)
    total = np.where(np.isinf(lowest), cheapest * demand, lowest).sum()
    fees = np.array([row.fixed_cost for row in instance.suppliers])
    if fees.any() and not unmet.any():
        total = _with_fees(lists, costs, fees, demand > 0) or total
    alone = _one_winner(lists, costs, fees, int((demand > 0).sum()))
    return _Cost(float(total), alone, int(unmet.sum()))


def _with_fees(lists: PriceLists, costs: Floats, fees: Floats, wanted: Flags) -> float | None:
    """The lowest total over every choice of suppliers; None if there are too many to try."""
    if len(fees) > _MOST_SUPPLIERS:
        return None
    table = np.full((len(fees), len(wanted)), np.inf)
    np.minimum.at(table, (lists.supplier[lists.bid], lists.item[lists.bid]), costs)
    choices = (
        np.array(chosen) for chosen in product((True, False), repeat=len(fees)) if any(chosen)
    )
    total = min(table[chosen].min(0)[wanted].sum() + fees[chosen].sum() for chosen in choices)
    return float(total) if math.isfinite(total) else None


def _under_conditions(instance: Instance, lists: PriceLists, costs: Floats) -> Floats:
    """Each line's lowest cost. A bidder whose condition fails gets all its scope or none of it."""
    item, seller = lists.item[lists.bid], lists.supplier[lists.bid]
    sellers = {row.id: at for at, row in enumerate(instance.suppliers)}
    items = {row.id: at for at, row in enumerate(instance.items)}

    def lowest(of: Floats) -> Floats:
        found = np.full(len(items), np.inf)
        np.minimum.at(found, item, of)
        return found

    conditions = list(filter(_is_condition, instance.rules))[:_MOST_CONDITIONS]
    # Meeting one condition can break another, so all are gone through twice.
    for rule in conditions * 2:
        scope = np.isin(item, [items[name] for name in rule.items or items])
        own = scope & (seller == sellers[(rule.suppliers or ("",))[0]])
        theirs = lowest(np.where(own, costs, np.inf))
        offered = np.isfinite(theirs)
        won = offered & (theirs <= lowest(costs))
        least = (rule.min or 0) if rule.measure == "spend" else theirs[offered].sum()
        if won.any() and (
            theirs[won].sum() < least or (rule.measure == "share" and (won < offered).any())
        ):
            choices = [np.where(own, np.inf, costs)]
            if theirs[offered].sum() >= least:
                choices.append(np.where(offered[item] & ~own, np.inf, costs))
            costs = choices[np.argmin([lowest(choice)[offered].sum() for choice in choices])]
    return lowest(costs)


def _is_condition(rule: Rule) -> bool:
    """Whether it is one supplier's least spend, or its demand for all of some lines or none."""
    plain = (
        rule.winners_only and len(rule.suppliers or ()) == 1 and not (rule.per or rule.categories)
    )
    return plain and (rule.measure == "spend" or (rule.measure, rule.min) == ("share", 1))


def _split(
    lists: PriceLists, segments: list[int], lots: int, fixed: Floats, unit: Floats, lot: float
) -> float:
    """The cost of filling a demand from the cheapest segments first."""
    cost, used = 0.0, set()
    for segment in segments:
        bid = int(lists.bid[segment])
        taken = min(lots, int(lists.high[segment])) // lists.step[bid] * lists.step[bid]
        if bid not in used and taken >= lists.low[segment]:
            used.add(bid)
            cost, lots = cost + fixed[segment] + unit[segment] * taken * lot, lots - taken
    return math.inf if lots else cost


def _one_winner(lists: PriceLists, costs: Floats, fees: Floats, lines: int) -> float | None:
    order = np.argsort(costs)[: np.isfinite(costs).sum()]
    seller, item = lists.supplier[lists.bid[order]], lists.item[lists.bid[order]]
    first = np.unique(seller * (lists.item.max() + 1) + item, return_index=True)[1]
    complete = np.bincount(seller[first], minlength=len(fees)) == lines
    totals = np.bincount(seller[first], costs[order[first]], len(fees)) + fees
    return float(totals[complete].min()) if complete.any() else None


@dataclass
class _Trial:
    """One reading: a tender, or why there is none."""

    reader: Reader
    instance: Instance | None = None
    error: InputError | None = None
    warnings: list[Problem] = field(default_factory=list)
    understood: list[str] = field(default_factory=list)

    def differs_from(self, other: "_Trial") -> bool:
        return self.reader.priced_data != other.reader.priced_data

    @cached_property
    def cost(self) -> _Cost | None:
        return None if self.instance is None else _cost_of(self.instance)


def read_bid_sheets(
    book: LazyBook, name: str, mapping: SheetMapping
) -> tuple[Instance, list[Problem], list[str], SheetMapping]:
    """The tender, its warnings, what was understood, and the mapping for a later export."""
    check_size(book, name, mapping)

    def trial(flags: tuple[str, ...]) -> _Trial:
        found = _Trial(Reader(book, name, mapping))
        try:
            found.reader = (
                Reader(book, name, mapping.with_flags(flags), True) if flags else found.reader
            )
            found.instance, found.warnings, found.understood = found.reader.read()
        except InputError as error:
            found.error = error
        return found

    first = trial(())
    doubts = list({doubt.text: doubt for doubt in reversed(first.reader.doubts)}.values())[::-1]
    others: list[tuple[Doubt, tuple[str, ...]]] = []
    for number, doubt in enumerate(doubts):
        options = [option for option in doubt.options if option.figure is None]
        if number >= _MOST_TRIED and not doubt.always:
            others += [(doubt, option.flags) for option in options[1:2]]
            continue
        tried = {option: trial(option.flags) for option in options}
        if _matters(doubt, first, tried):
            raise _asking(doubt, first, tried)
        changed = (o for o, t in tried.items() if t.instance and t.differs_from(first))
        others += [(doubt, option.flags) for option in changed][:1]
    if first.instance is None:
        raise first.error or InputError(name)
    # Two doubts may each be harmless alone, as where one estimate stands in two columns.
    if len(others) > 1 or len(doubts) > _MOST_TRIED:
        together = trial(sum((flags for _, flags in others), ())).cost
        if together and first.cost and not together.agrees(first.cost):
            doubt = others[0][0]
            raise _asking(doubt, first, {o: trial(o.flags) for o in doubt.options if not o.figure})
    notes = [
        f"Not asked, since every answer gives the same total: {doubt.text}"
        for doubt, _ in others[:_MOST_TRIED]
    ]
    kept = _lasting(mapping, first.reader.extracts, book)
    return first.instance, first.warnings, first.understood + notes, kept


def _matters(doubt: Doubt, first: _Trial, tried: dict[Option, _Trial]) -> bool:
    costs = [found.cost for found in tried.values() if found.cost]
    if doubt.always and any(option.figure for option in doubt.options):
        # Faults in the cells come first, since no figure would mend them.
        return bool(first.cost or costs) or not tried
    if first.cost is None or doubt.always:
        return bool(costs)
    return not all(cost.agrees(first.cost) for cost in costs)


def _asking(doubt: Doubt, first: _Trial, tried: dict[Option, _Trial]) -> MappingError:
    costs = {option: found.cost for option, found in tried.items() if found.cost}
    # Where the totals line by line are equal, those of one winner show what is at stake.
    alike = len({round(cost.line_by_line, 2) for cost in costs.values()}) == 1 < len(costs)
    answers = [
        Answer(option.text, None, option.figure, option.flags)
        if option.figure
        else Answer(f"{option.text}: {_in_words(costs[option], alike)}", option.flags)
        for option in doubt.options
        if option.figure or option in costs
    ]
    question = Question(doubt.text, tuple(answers), doubt.sheet, doubt.columns)
    problems = [Problem(doubt.text, place=doubt.place)]
    for option, found in tried.items():
        if found.error and (
            doubt.always or found.error.problems == (first.error and first.error.problems)
        ):
            fault = found.error.problems[0]
            message = f"{option.text!r} is no answer as the sheet stands: {fault.message}"
            problems.append(Problem(message, place=fault.place))
    if first.error and len(problems) == 1:
        problems += first.error.problems
    sheets = doubt.sheets or tuple(filter(None, [doubt.sheet]))
    return MappingError(problems, sheets, doubt.choices, [question])


def _in_words(cost: _Cost, with_one_winner: bool) -> str:
    if not cost.line_by_line and cost.unmet:
        return "no bids yet"
    text = f"{cost.line_by_line:,.2f}"
    if with_one_winner and cost.one_winner is not None:
        text += f", or {cost.one_winner:,.2f} from one bidder"
    return text + (
        f", with the demand of {cost.unmet:,} of the lines not met" if cost.unmet else ""
    )


def _lasting(mapping: SheetMapping, extracts: list[Extract], book: Book) -> SheetMapping:
    """A mapping that still holds when a later export has other rows, or its columns elsewhere.

    It names columns by their headings and rows by their texts, and drops what is detected anyway.
    """
    blocks = [found.plan.block for found in extracts]
    changes: dict[str, Any] = {
        field: {
            new: value
            for name, value in getattr(mapping, field).items()
            for new in _columns(name, extracts)
        }
        for field in BY_COLUMN
    }
    changes["rows"] = {
        new: use for name, use in mapping.rows.items() for new in _rows(name, blocks)
    }
    if len(book) == 1:
        # The one sheet of a CSV file is called after the file, whose name changes.
        changes["sheets"] = ()
    if mapping.header_row and all(_is_found(block, mapping.header_row) for block in blocks):
        changes["header_row"] = None
    return mapping.model_copy(update=changes)


def _columns(name: str, extracts: list[Extract]) -> list[str]:
    found = [
        extract.plan.block.prefix + extract.plan.block.lasting_name(index)
        for extract in extracts
        for index in extract.plan.block.named(
            name, by_letter=bool(extract.plan.groups) or len(extracts) == 1
        )
    ]
    return found or [name]


def _rows(name: str, blocks: list[Block]) -> list[str]:
    """A row that has no text of its own is dropped: its number would mean another row next time."""
    if not _BY_NUMBER.fullmatch(name):
        own = (b for b in blocks if not b.prefix and name.startswith(f"{b.title}!"))
        return [next((name[len(block.title) + 1 :] for block in own), name)]
    rows = [(block, index) for block in blocks for index in rows_named(block, name)]
    names = [
        text and block.prefix + text
        for block, index in rows[:_MOST_NAMED_ROWS]
        for text in [row_name(block, index)]
    ]
    return [text for text in names if text] if all(names) and len(names) == len(rows) else []


def _is_found(block: Block, header_row: int) -> bool:
    found = find_blocks(block.title, block.sheet, None)
    return len(found) == 1 and (found[0].first_line == header_row or block.first_line != header_row)
