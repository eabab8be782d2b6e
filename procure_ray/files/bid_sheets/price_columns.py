"""Which columns of numbers hold bids. Every other one is derived, or dismissed for a reason."""

import math
from collections import Counter
from itertools import pairwise

import numpy as np

from procure_ray.files.bid_sheets import arithmetic
from procure_ray.files.bid_sheets.arithmetic import equal, factor_between, typical
from procure_ray.files.bid_sheets.column import (
    PRICES,
    Column,
    choice_among,
    doubt_about,
    stating,
    with_role,
)
from procure_ray.files.bid_sheets.doubts import Doubt, Option
from procure_ray.files.bid_sheets.glossary import is_company
from procure_ray.files.bid_sheets.hints import has_amounts_in_words, has_units, is_code, shows_money
from procure_ray.files.bid_sheets.sellers import Rows, ranks
from procure_ray.files.bid_sheets.topics import ends_in_a_unit
from procure_ray.numeric.arrays import Floats

_ALIKE = 2.5
"""Rivals' prices for a typical line lie within this factor."""
_UNLIKE = 5.0
"""Beyond this factor, a column can hold no rival's prices."""
_MOST_COMPARED = 60
_NO_BIDS = "its numbers are nothing like the bids"
_OF_THE_ITEM = ("item", "description", "unit", "category", "site")
_ESTIMATES = ("current_price", "current_total")


def settle_extensions(columns: list[Column]) -> None:
    """A column that is the quantity times another is that one's total, whatever its heading."""
    _link_by_common_factor(columns)
    for total in columns:
        price = total.extends
        if price is None:
            continue
        if price.role in (None, "amount", "total") and not price.stated:
            price.role = "unit_price"
        if total.stated:
            total.extends = price if total.role == "total" else None
        elif price.role == "unit_price":
            total.role = "total"
        else:
            total.dismiss(f"it is the quantity times {price.title}")
    for left, right in pairwise(columns):
        # Unit, Amount: a lump sum has no quantity to prove the pair by.
        if right.role == "amount" and left.role == "unit_price":
            right.role = "total"
    for column in columns:
        if column.role is None and column.proved:
            column.role = "unit_price"


def _link_by_common_factor(columns: list[Column]) -> None:
    """Totals may be prices times something that no one column has, such as staff times hours."""
    pairs = [
        (price, total)
        for price, total in pairwise(column for column in columns if column.numeric)
        if price.role in (None, "unit_price") and total.role is None
        if not (price.proved or price.extends or total.proved or total.extends)
    ][:_MOST_COMPARED]
    factors = [t.sample / np.where(p.sample > 0, p.sample, np.nan) for p, t in pairs]
    for (price, total), own in zip(pairs, factors, strict=True):
        alike = sum(
            np.isclose(own, other, rtol=1e-3).sum() > max(2, 0.6 * len(own)) for other in factors
        )
        if alike > 1 and (own >= 2).sum() > len(own) / 2 and not price.extends:
            total.extends, price.proved = price, True


def doubt_bidder(column: Column, reason: str, likely: bool, estimate: bool = False) -> Doubt:
    """Whether a column is a bidder's. With `estimate`, it serves as the estimate if not."""
    yes = Option("Yes", column.flags("total" if column.role == "total" else "unit_price"))
    # What was first taken for prices is no attribute either, if it is no bidder's.
    no = Option("No", column.flags("ignore" if column.role in PRICES else "attribute"))
    if estimate:
        role = "current_total" if column.role == "total" else "current_price"
        no = Option("No, an estimate", column.flags(role))
    options = [yes, no] if likely else [no, yes]
    named = column.bidder not in (None, column.heading)
    who = f"{column.bidder!r}, in {column.title}," if named else column.title
    return doubt_about([column], f"Is {who} a bidder? {reason}", options)


class Tabulation:
    """Chooses the bidders' columns in a table with a row for each line."""

    def __init__(self, columns: list[Column], quantity: Column | None, doubts: list[Doubt]) -> None:
        self._columns, self._quantity, self._doubts = columns, quantity, doubts
        self._known = quantity is not None and quantity.hint is not None

    def settle(self) -> None:
        for column in self._columns:
            if column.role == "amount":
                column.role = None if self._quantity else "total"
        self._drop_derived()
        unknown = [c for c in self._columns if c.role is None and c.numeric]
        founded = [c for c in self._prices() if c.hint or c.proved]
        totals = [c for c in self._columns if c.role == "total" and c.numeric and c.hint]
        if any(column.start is not None for column in founded):
            doubt_breaks(self._columns, self._doubts)
        elif founded or totals:
            self._drop_other_magnitudes(founded)
            for column in unknown:
                self._judge_beside(column, [c for c in founded if c.role == "unit_price"])
        else:
            self._choose_plain(unknown)
        self._doubt_the_uncounted()
        for column in self._columns:
            if column.role is None and not column.numeric and has_amounts_in_words(column):
                column.role, column.why_not = "unused", "its amounts have words beside them"
                column.is_spare = True

    def _doubt_the_uncounted(self) -> None:
        """A column of the lowest bids tells which prices its author counted as bids."""
        prices = self._prices()
        lowest = [c for c in self._columns if c.role == "ignore" and c.numeric and not c.stated]
        for price in (p for p in prices if not p.stated and 2 < len(prices) < _MOST_COMPARED):
            others = np.fmin.reduce(
                np.column_stack([p.sample for p in prices if p is not price]), 1
            )
            if (price.sample < others).any() and any(
                np.allclose(np.nan_to_num(column.sample), np.nan_to_num(others))
                for column in lowest
            ):
                reason = "The sheet's lowest bids leave it out."
                self._doubts.append(doubt_bidder(price, reason, likely=False, estimate=True))

    def _prices(self) -> list[Column]:
        return [c for c in self._columns if c.role == "unit_price" and c.numeric]

    def _drop_derived(self) -> None:
        """Dismiss what is worked out from the bids, and the parts that add up to one."""
        open_ = [
            c
            for c in self._columns
            if c.numeric and c.role in (None, "unit_price") and c.start is None and c.tier is None
        ]
        for first, second, whole in zip(open_, open_[1:], open_[2:], strict=False):
            parts = np.nan_to_num(first.sample) + np.nan_to_num(second.sample)
            if equal(whole.sample, parts, 2) and not equal(first.sample, second.sample):
                for part in (part for part in (first, second) if not part.stated):
                    self._dismiss(part, f"it is a part of {whole.title}")
        for column in [*open_[::-1][:6], *open_[:3]] if len(open_) < _MOST_COMPARED else ():
            if column.stated or column.role == "ignore" or _is_firm(column):
                continue
            rivals = [c for c in open_ if c is not column and c.role != "ignore"]
            rivals = [c for c in rivals if factor_between(c.sample, column.sample) < _UNLIKE]
            sides = ([c for c in rivals if (c.index < column.index) is s] for s in (True, False))
            for side in (side for side in sides if len(side) > 1):
                name = arithmetic.statistic(column.sample, [c.sample for c in side])
                if name and not self._may_be_a_tie(column, side):
                    self._dismiss(column, f"it is the {name} of the bids")
                    break
        estimates = [c for c in self._columns if c.role in _ESTIMATES and c.numeric]
        for column in (c for c in open_ if not c.stated and not c.bidder and c.role != "ignore"):
            for estimate in (e for e in estimates if equal(column.sample, e.sample, 2)):
                self._dismiss(column, f"it repeats {estimate.title}")
        if self._quantity and (prices := [c.sample for c in open_ if c.role != "ignore"]):
            lowest = np.fmin.reduce(np.column_stack(prices), 1) * self._quantity.sample
            for column in self._columns:
                loose = column.role == "total" and not column.extends and not column.stated
                if loose and len(prices) > 1 and equal(column.sample, lowest):
                    column.dismiss("it is the quantity times the lowest bid")

    def _may_be_a_tie(self, column: Column, rivals: list[Column]) -> bool:
        """Under known headings, a statistic's would be known too, so it takes more lines."""
        copy = any(equal(column.sample, rival.sample) for rival in rivals)
        lines = int((column.sample > 0).sum())
        if self._known and column.hint is None:
            return copy or lines < 3
        return copy and (lines < 3 or self._known)

    def _dismiss(self, column: Column, why: str) -> None:
        column.dismiss(why)
        for total in self._columns:
            if total.extends is column and not total.stated:
                total.dismiss(f"it is the quantity times {column.title}")

    def _drop_other_magnitudes(self, prices: list[Column]) -> None:
        """A weight has an extension too, but is nothing like the prices."""
        core = _largest_alike(prices)
        for column in prices:
            if column in core or column.hint or column.stated or _is_firm(column):
                continue
            usual = typical([other.sample for other in core])
            far = factor_between(column.sample, usual) > _UNLIKE
            if far and len(core) > 1 and not arithmetic.rise_together(column.sample, usual):
                self._dismiss(column, _NO_BIDS)
                column.is_spare = True
            else:
                doubted = [column, *(core if len(core) == 1 else ())]
                reason = "Its numbers are unlike the other prices."
                self._doubts += [doubt_bidder(c, reason, True) for c in doubted if not c.stated]

    def _judge_beside(self, column: Column, prices: list[Column]) -> None:
        """An unknown column beside prices that are known by their headings or their extensions."""
        totals = [c for c in self._columns if c.role == "total" and c.numeric]
        samples = [price.sample for price in prices]
        rival = bool(samples) and self._could_rival(column.sample, samples)
        recurs = sum(other.heading == column.heading != "" for other in self._columns) > 1
        summary = (
            bool(totals)
            and not recurs
            and self._could_rival(column.sample, [t.sample for t in totals])
        )
        if (rival or summary) and self._lacks_both_totals(column, totals):
            column.role, column.why_not = "unused", "it has neither an extension nor a total"
        elif rival:
            reason = "It looks like the prices, but is not set out as they are."
            doubt = doubt_bidder(column, reason, likely=False, estimate=True)
            twins = [c for c in self._columns if c.heading == column.heading and not c.role]
            doubt.options.append(Option("No, an attribute", stating(twins, "attribute")))
            self._doubts.append(doubt)
        elif summary:
            options = [Option("No", column.flags("ignore")), Option("Yes", column.flags("total"))]
            text = f"Does {column.title} hold a bidder's line totals?"
            self._doubts.append(doubt_about([column], text, options))
        else:
            column.dismiss(_NO_BIDS, is_spare=True)

    def _lacks_both_totals(self, column: Column, totals: list[Column]) -> bool:
        """Whether all bidders have extensions and printed totals, and nothing marks this one."""
        if self._quantity is None or _is_firm(column) or len(column.labels) > 1:
            return False
        sums = np.isnan(self._quantity.cells.numbers)
        summed = [t.extends for t in totals if t.extends and (t.cells.numbers[sums] > 0).any()]
        everyone = len(summed) > 1 and set(summed) >= set(self._prices())
        return everyone and not (column.cells.numbers[sums] > 0).any()

    @staticmethod
    def _could_rival(values: Floats, prices: list[Floats]) -> bool:
        usual = typical(prices)
        factor, limit = factor_between(values, usual), _ALIKE
        if len(prices) > 1 and (usual > 0).sum() > 2:
            spread = max(factor_between(price, usual) for price in prices)
            limit = min(max(1.7, spread**4), _ALIKE) if math.isfinite(spread) else limit
        if math.isnan(factor):
            # They share no line: it may be the only bidder on its own lines.
            return bool((values > 0).any())
        return factor < limit or (factor < _UNLIKE and arithmetic.rise_together(values, usual))

    def _choose_plain(self, unknown: list[Column]) -> None:
        """No heading and no extension marks a price, so only their likeness to each other does."""
        stated = self._prices() or [c for c in self._columns if c.role == "total" and c.numeric]
        edge = self._quantity.index if self._quantity else -1
        if not any(column.index > edge for column in unknown + stated):
            edge = -1
        after = [column for column in unknown if column.index > edge]
        core = _largest_alike(sorted(stated + after, key=lambda column: column.index), stated)
        usual = typical([column.sample for column in core]) if core else None
        core += [c for c in after if c not in core and (has_units(c) or self._is_near(c, usual))]
        outside = [column for column in unknown if column not in core]
        rivals = _largest_alike(outside)
        # Lead times are alike too, but are whole numbers, and share one heading.
        rival_core = len(rivals) > 1 and _likelihood(rivals) >= _likelihood(core)
        for column in outside:
            assert usual is not None
            factor = factor_between(column.sample, usual)
            far = factor > _UNLIKE and not arithmetic.rise_together(column.sample, usual)
            recurs = sum(other.heading == column.heading for other in outside) > 1
            if (far or recurs) and len(core) > 1 and not rival_core and not _is_firm(column):
                column.dismiss(_NO_BIDS, is_spare=True)
            else:
                self._doubts.append(doubt_bidder(column, "It is unlike the other prices.", False))
        for column in (column for column in core if column.role is None):
            others = [other.sample for other in core if other is not column]
            if reason := self._why_an_attribute(column, core):
                self._doubts.append(doubt_bidder(column, reason, False))
            column.role = "total" if stated and stated[0].role == "total" else "unit_price"
            if reason:
                continue
            if (len(core) == 1 and outside) or (rival_core and not self._known):
                self._doubts.append(doubt_bidder(column, "Other numbers are unlike it.", True))
            elif not self._known and others and not self._is_close(column.sample, others):
                self._doubts.append(doubt_bidder(column, "It lies far from the rest.", True))
            elif not self._known and _is_odd_one(column, core):
                reason = "It has no cents, and does not rise and fall with the other prices."
                self._doubts.append(doubt_bidder(column, reason, False))

    def _why_an_attribute(self, column: Column, core: list[Column]) -> str | None:
        """What suggests that numbers of a price's size describe the line, if anything does."""
        others = [other for other in core if other is not column]
        if not others or _is_firm(column) or shows_money(column):
            return None
        if ends_in_a_unit(column.subject) and not all(ends_in_a_unit(c.subject) for c in others):
            return "Its heading ends in a unit."
        headings = Counter(other.heading for other in self._columns)
        between = [c for c in self._columns if column.index < c.index < others[0].index]
        if any(c.hint in _OF_THE_ITEM and headings[c.heading] == 1 for c in between):
            return "It stands among the columns that describe the line."
        if len(others) > 1 and _moves_apart(column.sample, [other.sample for other in others]):
            return "It does not rise and fall with the other prices."
        return None

    def _is_near(self, column: Column, usual: Floats | None) -> bool:
        """Among known headings, a name is a bidder's if half its prices are in the usual range."""
        if not self._known or usual is None or not column.heading:
            return False
        ratios = np.abs(arithmetic.log_ratios(column.sample, usual))
        alone = all(
            other.heading != column.heading for other in self._columns if other is not column
        )
        return alone and 2 * int((ratios < math.log(_ALIKE)).sum()) >= len(ratios) > 0

    @staticmethod
    def _is_close(values: Floats, others: list[Floats]) -> bool:
        usual = typical(others)
        spread = max(factor_between(other, usual) for other in others)
        return not factor_between(values, usual) > max(1.35, spread**3)


def _is_odd_one(column: Column, prices: list[Column]) -> bool:
    """A year or a lead time may be of the size of the prices by chance."""
    others = [price.sample for price in prices if not price.cells.whole]
    whole = column.cells.whole and not _is_firm(column) and len(others) > 1
    return whole and not arithmetic.rise_together(column.sample, typical(others))


def _moves_apart(values: Floats, prices: list[Floats]) -> bool:
    """Whether its ratio to the usual price swings far more from line to line than any rival's."""
    usual = typical(prices)
    own, *rivals = (arithmetic.log_ratios(sample, usual) for sample in (values, *prices))
    if len(own) < 3:
        return False
    swing = max(float(ratios.std()) for ratios in rivals if len(ratios))
    return float(own.std()) > max(0.3, 4 * swing)


def _is_firm(column: Column) -> bool:
    return any(is_company(text) for text in (column.bidder or "", *(n.text for n in column.labels)))


def _likelihood(columns: list[Column]) -> tuple[bool, bool]:
    """Whether these columns look like money, and whether each has a name of its own."""
    priced = any(shows_money(column) or not column.cells.whole for column in columns)
    names = {tuple(label.text for label in column.labels) for column in columns}
    return priced, len(names) == len(columns)


def _largest_alike(columns: list[Column], anchors: list[Column] | None = None) -> list[Column]:
    """The most columns that are all like one of them. Money and cents decide between equals."""

    def like(anchor: Column) -> list[Column]:
        return [c for c in columns if not factor_between(c.sample, anchor.sample) > _ALIKE]

    def merit(group: list[Column]) -> tuple[object, ...]:
        money, likelihood = sum(map(shows_money, group)), _likelihood(group)
        return (
            len(group) > 1,
            likelihood if len(group) > 1 else (),
            len(group),
            money,
            likelihood,
            group[-1].index,
        )

    return max(map(like, (anchors or columns)[-_MOST_COMPARED:]), key=merit, default=[])


def doubt_breaks(columns: list[Column], doubts: list[Doubt]) -> None:
    """An unknown column among price breaks may be one more."""
    breaks = [c for c in columns if c.start is not None and c.numeric]
    usual = typical([column.sample for column in breaks])
    for column in columns:
        near = breaks[0].index - 1 <= column.index <= breaks[-1].index + 1
        if column.role is None and near and factor_between(column.sample, usual) < _ALIKE:
            figure = "The quantity from which its prices hold"
            options = [
                Option("Yes", column.flags("", "--break-at"), figure),
                Option("No", column.flags("ignore")),
            ]
            doubts.append(doubt_about([column], f"Is {column.title} a price break?", options, True))


def settle_list(columns: list[Column], item: Column, doubts: list[Doubt]) -> None:
    """Choose the one price in each row of a long list, or its breaks."""
    quantity = with_role(columns, "demand")
    for column in columns:
        if column.bidder and not column.stated and column.role != "unit_price":
            column.role = "total" if column.extends else "ignore"
        column.bidder = None
    prices = [c for c in columns if c.role == "unit_price" and not c.empty]
    if any(column.start is not None and column.numeric for column in prices):
        doubt_breaks(columns, doubts)
    if any(column.start is not None or column.tier is not None for column in prices):
        return
    rows = Rows(columns, quantity)
    lines = rows.codes(item)

    def spread(column: Column) -> float:
        return rows.spread(lines, column.cells.numbers)

    amounts = [column for column in columns if column.role == "amount"]
    for column in amounts:
        column.role = "total" if prices or not quantity else None
    if not prices and not any(column.role == "total" and column.numeric for column in columns):
        seller = next(column for column in columns if column.role == "supplier")
        prices = [c for c in columns if c.role is None and c.numeric]
        prices = [
            c for c in prices if not _is_of_seller(c, seller, rows) and not is_code(c)
        ] or prices
        prices.sort(key=lambda c: (not shows_money(c), c.cells.whole, np.nan_to_num(spread(c))))
        prices = [c for c in prices if not ranks(c, prices, rows, lines)]
        prices = [c for c in prices if not spread(c) > 2 * _UNLIKE] or prices
    if len(prices) > 1:
        # What is the same for all the bidders of a line is the buyer's own figure.
        prices = (
            [column for column in prices if column.stated]
            or [column for column in prices if spread(column) != 1]
            or prices
        )
        proved = [column for column in prices if column.proved and column.hint]
        prices = proved or [column for column in prices if not column.taxed] or prices
        prices.sort(key=lambda column: (not column.proved, column.rank))
        prices = [c for c in prices if c is prices[0] or not equal(c.sample, prices[0].sample)]
    if len(prices) > 1:
        doubts.append(
            choice_among([prices[:6]], "unit_price", "Which column has the price to pay?")
        )
    for column in columns:
        if prices and column is prices[0]:
            column.role = "unit_price"
        elif column.role == "unit_price" or (column.extends and column.extends not in prices[:1]):
            column.dismiss(f"the price is in {prices[0].title}" if prices else "it is empty")


def _is_of_seller(column: Column, seller: Column, rows: Rows) -> bool:
    """Whether each bidder has one number throughout, as with its id or its lead time."""
    sellers = rows.codes(seller)
    count = arithmetic.kinds(sellers)
    return len(sellers) > 2 * count and arithmetic.kinds(sellers, rows.codes(column)) == count
