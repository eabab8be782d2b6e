"""Synthetic tenders in random layouts, under headings that mean nothing in any language.

`python -m tests.files.random_layouts --cases 5000` reads that many and counts the outcomes.
"""

import argparse
import random
from collections import Counter
from dataclasses import dataclass, field
from itertools import pairwise

from procure_ray import files
from procure_ray.model.errors import InputError
from tests.files.samples import csv_text

MOST_READINGS = 100


@dataclass
class Case:
    content: bytes
    total: float
    """The sum of each line's lowest bid."""
    checkable: bool
    """Whether it has extensions and printed totals."""


@dataclass
class _Column:
    heading: str | None
    cells: list
    above: str | None = None
    summed: list | None = None
    """The amounts that a row of totals adds up in this column."""


@dataclass
class _Writer:
    draw: random.Random
    words: set = field(default_factory=set)

    def word(self, parts=1):
        draw = self.draw
        syllables = (
            "".join(draw.choice("bdfgjklmnprsvz") + draw.choice("aeiou") for _ in range(3))
            for _ in range(parts)
        )
        text = " ".join(syllables).capitalize()
        if text in self.words:
            return self.word(parts)
        self.words.add(text)
        return text

    def chance(self, share):
        return self.draw.random() < share

    def case(self):
        draw = self.draw
        self.count = draw.choice([2, 3, 4, 5, 6, 8, 12, 20, 40])
        self.names = [self.word(draw.randint(1, 2)) for _ in range(draw.randint(2, 6))]
        most = draw.choice([20, 500, 20_000])
        self.demands = [1 if self.chance(0.1) else draw.randint(2, most) for _ in range(self.count)]
        scale, noise = draw.choice([1, 10, 300]), draw.choice([0.05, 0.15, 0.3])
        self.usual = [scale * draw.lognormvariate(1, 1) for _ in self.demands]
        digits = 0 if scale == 300 and self.chance(0.3) else 2
        gaps = draw.choice([0, 0, 0.15])
        self.prices = [
            [
                None
                if bidder != line % len(self.names) and self.chance(gaps)
                else max(round(usual * draw.lognormvariate(0, noise), digits), 0.01)
                for line, usual in enumerate(self.usual)
            ]
            for bidder in range(len(self.names))
        ]
        self.lowest = [min(filter(None, line)) for line in zip(*self.prices, strict=True)]
        self.extended, self.summed = self.chance(0.6), self.chance(0.7)
        layout = draw.choice([self.tabulation] * 6 + [self.long_list] * 3 + [self.bidders_in_rows])
        rows = layout()
        total = sum(count * price for count, price in zip(self.demands, self.lowest, strict=True))
        return Case(self.saved(self.title_block() + rows), total, self.extended and self.summed)

    def extension(self, prices, slips=False):
        amounts = [p and round(p * count, 2) for p, count in zip(prices, self.demands, strict=True)]
        if slips and self.count > 4 and self.chance(0.1) and amounts[1]:
            amounts[1] = round(amounts[1] * 1.1, 2)
        return amounts

    def line_columns(self):
        """The ids, the quantity and the decoys, in some order."""
        draw, lines = self.draw, range(self.count)
        ids = draw.choice(
            [
                [line + 1 for line in lines],
                [10 * line + 10 for line in lines],
                [f"{self.word()[:2].upper()}-{100 + line}" for line in lines],
                draw.sample(range(400_000, 499_999), self.count),
            ]
        )
        naming = [ids, [self.word(2) for _ in lines]][self.chance(0.25) :]
        units = [self.word()[:3] for _ in range(3)]
        others = [self.demands] + [[draw.choice(units) for _ in lines]] * self.chance(0.5)
        decoys = [
            [round(draw.lognormvariate(0, 1.5), 3) for _ in lines],
            [draw.choice([7, 19, 21]) for _ in lines],
            [draw.randint(1_000, 9_999) for _ in lines],
            [draw.randint(0, 300) for _ in lines],
            [draw.randint(2019, 2025) for _ in lines],
        ]
        others += draw.sample(decoys, draw.choice([0, 1, 1, 2]))
        draw.shuffle(others)
        return [_Column(self.word(), cells) for cells in naming + others]

    def tabulation(self):
        draw, columns = self.draw, self.line_columns()
        unit, total, term = self.word(), self.word(), self.word()
        above, termed = self.extended and self.chance(0.6), self.chance(0.2)
        own = []
        for name, prices in zip(self.names, self.prices, strict=True):
            amounts = self.extension(prices, slips=self.extended)
            shown = [price or draw.choice([None, "-"]) for price in prices]
            heading = unit if above else f"{name} {unit}" if self.extended else name
            group = [_Column(heading, shown, name if above else None)]
            if self.extended:
                group.append(_Column(total if above else f"{name} {total}", amounts))
            group[-1].summed = amounts
            if termed:
                group.append(_Column(term, [draw.randint(1, 30) for _ in prices]))
            own.append(group)
        if self.extended and not above and self.chance(0.2):
            own = list(zip(*own, strict=True))
        bids = [column for group in own for column in group]
        if self.extended and self.chance(0.2):
            # An estimate, which has no extension.
            estimates = [round(0.9 * usual, 2) for usual in self.usual]
            bids.insert(draw.choice([0, len(bids)]), _Column(self.word(), estimates))
        if self.chance(0.2):
            bids.append(_Column(self.word(), self.lowest))
        if self.chance(0.15):
            bids.append(_Column(self.word(), [round(draw.uniform(0, 0.2), 3) for _ in self.usual]))
        columns += bids
        top = [[column.above for column in columns]] * above
        return [*top, [column.heading for column in columns], *self.body(columns)]

    def body(self, columns):
        """The lines, perhaps in sections, with their subtotals and a total."""
        cuts = [0, self.count]
        if self.count > 3 and self.chance(0.4):
            cuts = sorted({0, self.count, *self.draw.sample(range(1, self.count), 2)})

        def sums(start, end):
            row = [c.summed and round(sum(filter(None, c.summed[start:end])), 2) for c in columns]
            row[label] = self.word()
            return row

        rows, label, before = [], self.draw.choice([0, 0, 1]), self.chance(0.2)
        label *= isinstance(columns[1].cells[0], str)
        for start, end in pairwise(cuts):
            if len(cuts) > 2:
                rows.append(sums(start, end) if self.summed and before else [self.word(2)])
            rows += [[column.cells[line] for column in columns] for line in range(start, end)]
            if len(cuts) > 2 and self.summed and not before:
                rows.append(sums(start, end))
        return rows + [[]] * self.chance(0.2) + [sums(0, self.count)] * self.summed

    def long_list(self):
        draw, columns = self.draw, self.line_columns()
        bids = [
            (line, bidder)
            for line in range(self.count)
            for bidder, prices in enumerate(self.prices)
            if prices[line]
        ]
        by_bidder = self.chance(0.5)
        bids.sort(key=lambda bid: bid[::-1] if by_bidder else bid)
        amounts = [self.extension(prices) for prices in self.prices]
        days = [draw.randint(1, 60) for _ in self.names]

        def rank(line, bidder):
            return 1 + sum(p[line] < self.prices[bidder][line] for p in self.prices if p[line])

        decoys = [rank, lambda _, bidder: days[bidder], lambda *_: draw.randint(0, 5_000)]
        own = [lambda line, bidder: self.prices[bidder][line]]
        own += [lambda line, bidder: amounts[bidder][line]] * self.extended
        at = draw.choice([0, 1, len(columns)])
        fields = [lambda line, _, c=column: c.cells[line] for column in columns]
        fields.insert(at, lambda _, bidder: self.names[bidder])
        summed = len(fields) + len(own) - 1
        fields += own + draw.sample(decoys, draw.choice([0, 1, 2]))
        rows = [[self.word() for _ in fields]]
        label, sums, once, seen = self.word(), [], not by_bidder and self.chance(0.3), set()
        for bidder, name in enumerate(self.names):
            row = [None] * len(fields)
            row[at], row[at == 0] = name, label
            row[summed] = round(sum(filter(None, amounts[bidder])), 2)
            sums.append(row)
        for bid, following in zip(bids, [*bids[1:], (0, None)], strict=True):
            rows.append([cell(*bid) for cell in fields])
            if once and bid[0] in seen:
                # A line's own cells are given only in its first row.
                rows[-1][: len(columns) + 1] = [
                    c if c in self.names else None for c in rows[-1][: len(columns) + 1]
                ]
            seen.add(bid[0])
            if self.summed and by_bidder and following[1] != bid[1]:
                rows.append(sums[bid[1]])
        return rows + sums * (self.summed and not by_bidder)

    def bidders_in_rows(self):
        self.extended = False
        rows = [
            [self.word(), *(self.word(2) for _ in self.demands), *[self.word()] * self.summed],
            [self.word(), *self.demands],
        ]
        for name, prices in zip(self.names, self.prices, strict=True):
            total = round(sum(filter(None, self.extension(prices))), 2)
            rows.append([name, *prices, *[total] * self.summed])
        return rows

    def title_block(self):
        draw = self.draw
        facts = [[self.word(), draw.choice([self.word(2), draw.randint(1, 9_999)])] for _ in "abc"]
        table = [
            [self.word() for _ in "abcd"],
            [self.word(), draw.randint(1, 99), self.word(), 2031],
        ]
        return draw.choice([[], [[self.word(4)]], [[self.word(3)], *facts, []], [*table, []]])

    def saved(self, rows):
        comma, width = self.chance(0.3), max(map(len, rows))

        def spell(cell):
            return str(cell).replace(".", ",") if comma and isinstance(cell, float) else cell

        padded = [[*map(spell, row), *[None] * (width - len(row))] for row in rows]
        return csv_text(padded, delimiter=";" if comma else ",").encode()


def make_case(seed):
    return _Writer(random.Random(seed)).case()


def line_by_line(tender):
    lowest = {}
    for bid in tender.bids:
        lowest[bid.item] = min(lowest.get(bid.item, bid.unit_price), bid.unit_price)
    return sum(price * tender.item(item).demand for item, price in lowest.items())


def outcome(case):
    """`right`, `wrong`, `refused`, or `asked` if some answers lead to the right total."""
    waiting = [files.SheetMapping()]
    for tried in range(MOST_READINGS):
        if not waiting:
            break
        mapping = waiting.pop()
        try:
            tender = files.read_tender(case.content, name="bids.csv", mapping=mapping).instance
        except InputError as error:
            answers = [a for question in getattr(error, "questions", ()) for a in question.answers]
            answers = [answer for answer in reversed(answers) if answer.flags]
            # A buyer who knows the total would take an answer that shows it.
            answers.sort(key=lambda answer: f": {case.total:,.2f}" in answer.text)
            waiting += [mapping.with_flags(answer.flags) for answer in answers]
        else:
            right = abs(line_by_line(tender) - case.total) < 0.01
            if right or not tried:
                return "asked" if tried else "right" if right else "wrong"
    return "refused"


def outcomes(seeds):
    """The seeds by outcome, and the share of checkable sheets that are read with no question."""
    found, checkable = {}, Counter()
    for seed in seeds:
        case = make_case(seed)
        found.setdefault(result := outcome(case), []).append(seed)
        checkable[result] += case.checkable
    return found, checkable["right"] / checkable.total()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--cases", type=int, default=5_000)
    arguments = parser.parse_args()
    found, unasked = outcomes(range(arguments.first, arguments.first + arguments.cases))
    for name, seeds in found.items():
        print(f"{name}: {len(seeds):,}", *seeds[:30] * (name in ("wrong", "refused")))
    print(f"With extensions and printed totals, {unasked:.1%} need no question.")


if __name__ == "__main__":
    main()
