"""A buyer's own spreadsheet as a tender, with every problem tied to its cell."""

from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from procure_ray.files.bid_sheets import cleaning, conditions, estimates, understood
from procure_ray.files.bid_sheets.attributes import Keeper
from procure_ray.files.bid_sheets.choice import choose
from procure_ray.files.bid_sheets.cleaning import number_in
from procure_ray.files.bid_sheets.column import doubt_about, stating
from procure_ray.files.bid_sheets.doubts import Doubt, Option
from procure_ray.files.bid_sheets.extract import Extract, extract, mixed_currencies
from procure_ray.files.bid_sheets.lines import (
    Lines,
    Origin,
    combined,
    has_same_lines,
    join_spellings,
    separate_lines,
)
from procure_ray.files.bid_sheets.own_sheets import side_tables
from procure_ray.files.bid_sheets.parts import chosen_body
from procure_ray.files.bid_sheets.plan import Plan
from procure_ray.files.bid_sheets.prices import (
    Bids,
    doubt_tax,
    drop_other_items,
    numbers,
    read_bids,
    take_estimates,
)
from procure_ray.files.bid_sheets.side_sheets import spare_beside
from procure_ray.files.bid_sheets.size import check_repeats
from procure_ray.files.bid_sheets.spare import Spare, Whereabouts
from procure_ray.files.formats.lazy_sheet import LazyBook
from procure_ray.files.formats.number_formats import shown
from procure_ray.files.tables.cell_warnings import listed
from procure_ray.files.tables.records import placed, restore_zeros
from procure_ray.files.tables.table import Table, spilled_rows, with_lines
from procure_ray.files.tables.values import Values
from procure_ray.model.errors import InputError, MappingError, Problem
from procure_ray.model.instance import Instance
from procure_ray.model.read.mapping import SheetMapping
from procure_ray.model.tables.bid_table import BidTable

_MOST_RULES_TOLD = 20


class Reader:
    """One reading of a book: the likeliest that agrees with what the user has stated."""

    def __init__(
        self, book: LazyBook, name: str, mapping: SheetMapping, is_trial: bool = False
    ) -> None:
        """A trial is only compared with other readings, and so needs no attributes for itself."""
        self._book, self._name, self._mapping, self._is_trial = book, name, mapping, is_trial
        self.priced_data: dict[str, Any] = {}
        """The tender before its attributes and its policy, by which readings are told apart."""
        self._spares: list[Spare] = []
        self.doubts: list[Doubt] = []
        """What the evidence leaves open, weightiest first. It is filled even if `read` fails."""
        self._demands: Extract | None = None
        self._priced: list[Extract] = []
        self._estimates: list[Extract] = []
        self._sentences: list[str] = []
        self._lines = Lines()
        self._bids: list[Bids] = []
        self._ids: list[str] = []
        self._origins = np.zeros((0, 2), np.int64)
        """For each row of the tender's bids, its price group and its row there."""
        self._last_doubts: list[Doubt] = []

    @property
    def extracts(self) -> list[Extract]:
        return [*filter(None, [self._demands]), *self._priced, *self._estimates]

    def read(self) -> tuple[Instance, list[Problem], list[str]]:
        """The tender, its warnings, and what was understood."""
        try:
            self._choose_tables()
            return self._read_tables()
        except InputError as error:
            unclear = [problem for problem in error.problems if problem.code == "decimal-mark"]
            self.doubts += [_which_mark(problem) for problem in unclear[:1]]
            raise
        finally:
            for found in filter(None, [self._demands, *self._priced]):
                self.doubts += [*found.plan.doubts, *found.body.doubts, *found.doubts]
            self.doubts += self._last_doubts

    def _choose_tables(self) -> None:
        self._own = side_tables(self._book, self._name, self._mapping)
        self._choice = choice = choose(self._book, self._name, self._mapping, self._own.titles)
        self._warnings, self.doubts = choice.warnings, choice.doubts
        demands = None
        if choice.demand:
            self._demands = self._extract(choice.demand)
            cells = self._demands.lines.cells
            demands = dict(
                zip(map(shown, cells["item"]), map(number_in, cells["demand"]), strict=True)
            )
        for plan in choice.priced:
            if demands is not None:
                _doubt_own_quantity(plan, demands)
            self._priced.append(self._extract(plan))
            if demands is None and "demand" not in plan.line:
                _buy_each_once(self._priced[-1])
        self._estimates = [self._extract(plan) for plan in choice.estimates]

    def _read_tables(self) -> tuple[Instance, list[Problem], list[str]]:
        self._read_lead_times()
        tables = [table for found in self.extracts for table in found.tables]
        values = Values([*self._own.tables.values(), *tables], self._mapping.decimal_mark)
        data = self._own.data(values, self._mapping)
        self._read_lines(values)
        self._read_prices(values)
        check_repeats(self._bids)
        self._last_doubts += doubt_tax(self._priced)
        self._last_doubts += conditions.convert_units(self._bids, self._lines, self._mapping)
        rates = {row.get("id"): row.get("rate") for row in data.get("currencies") or ()}
        rules = conditions.rules_for(self._bids, rates)
        data |= {"items": self._items(), "bids": self._bid_table()}
        self._sentences += [f"Rule: {rule['name']}." for rule in rules[:_MOST_RULES_TOLD]]
        directory: list[dict[str, Any]] = []
        stated = {field for row in data.get("suppliers", ()) for field in row}
        if self._priced and stated <= {"id", "attributes"}:
            # A directory of suppliers need not have every bidder, and may have others.
            directory = data.pop("suppliers", [])
        conditions.add_charges(self._bids, rates, data)
        self._name_currency(data)
        self._doubt_rates(data, rates)
        problems = [p for found in self.extracts for table in found.tables for p in table.problems]
        problems += self._lines.problems
        self.priced_data = data | {"rules": rules}
        if not problems and not data["bids"].problems:
            data = self._with_policy(data, directory, values)
        data["rules"] = [*data.get("rules", ()), *rules]
        try:
            instance = Instance.from_dict(data)
        except InputError as error:
            known = {problem.place for problem in problems}
            located = [self._located(problem) for problem in error.problems]
            problems += [
                p
                for p in located
                if p.place and p.place not in known and "Unreadable" not in p.message
            ]
            problems += self._own.problems(p for p in located if not p.place)
        if problems := problems or self._own.problems(()):
            raise InputError(dict.fromkeys(problems))
        self._last_doubts += estimates.doubt_bidders(self._bids, instance.bids)
        return instance, *self._account(instance)

    def _account(self, instance: Instance) -> tuple[list[Problem], list[str]]:
        """The warnings, and what was understood."""
        for found in self.extracts:
            self._warnings += [*understood.remarks(found), *found.warnings]
            self._warnings += [warning for table in found.tables for warning in table.warnings]
        beside = [spare.column for spare in self._spares if spare.found is None]
        kept = {column.place for column in beside if column.outcome}
        self._warnings = [warning for warning in self._warnings if warning.place not in kept]
        self._warnings += understood.uncounted_costs([c for c in beside if c.outcome])
        self._warnings += self._own.warnings(instance)
        self._warnings += placed(map(self._located, instance.warnings()), self._own.tables)
        sentences = [
            sentence for found in self.extracts for sentence in understood.sentences(found)
        ]
        sentences += understood.other_tables(
            list(self._book), self.extracts, self._own.titles, self._choice.dismissed, beside
        )
        return list(dict.fromkeys(self._warnings)), sentences + self._sentences

    def _with_policy(
        self, data: dict[str, Any], directory: list[dict[str, Any]], values: Values
    ) -> dict[str, Any]:
        """The tender with its spare columns, and the rules and adjustments that may name them."""
        own = self._own
        if self._is_trial and not own.policy_cells():
            return dict(data)
        where = Whereabouts(self._ids, data["bids"], self._bids, self._origins)
        keeper = Keeper(where, own.names, values)
        keeper.keep_directory(directory)
        others = {title: sheet for title, sheet in self._book.items() if title not in own.titles}
        spares = [spare for found in self.extracts for spare in where.spare_in(found)]
        spares += [spare for found in self._priced for spare in where.rows_in(found, self._mapping)]
        spares += spare_beside(others, self._mapping, self.extracts, where)
        keeps_all = self._mapping.spare_columns != "ignore"
        self._spares = [spare for spare in spares if keeps_all or spare.column.kept_as]
        keeper.keep(self._spares, own.policy_cells())
        data = keeper.added_to(data | own.policy(values))
        self._warnings += keeper.warnings
        return data

    def _extract(self, plan: Plan) -> Extract:
        sheet = plan.block.sheet
        headings = range(plan.block.first_line, plan.block.last_line + 1)
        if spilled := spilled_rows(
            sheet, max(headings, key=lambda line: sheet.widths.get(line, 0))
        ):
            raise InputError(Problem(message, place=sheet.place(line)) for message, line in spilled)
        own = [self._own.tables.get(name) for name in ("buyer", "currencies")]
        codes = [c for t in own if t for f in ("currency", "id") for c in t.cells.get(f, ()) if c]
        rated = frozenset([*map(shown, codes), *self._mapping.exchange_rates])
        rated |= mixed_currencies(plan)
        return extract(plan, chosen_body(plan, self._mapping), self._mapping, rated)

    def _read_lead_times(self) -> None:
        tables = [t for found in self._priced for t in found.prices if "lead_time" in t.cells]
        columns = [(table.cells["lead_time"], table.headings["lead_time"]) for table in tables]
        units = {unit for column in columns for unit in cleaning.time_units(*column)}
        for table, column in zip(tables, columns, strict=True):
            table.cells["lead_time"] = cleaning.lead_times(*column, in_days=len(units - {""}) > 1)
        if len(units - {""}) > 1:
            self._sentences.append("Lead times come in several units, and are counted in days.")
        if "" in units and len(units) > 1:
            message = "some lead times have a unit and others none, which are taken as they stand"
            self._warnings.append(Problem(message, place=tables[0].sheet.label))

    def _read_lines(self, values: Values) -> None:
        for found in self.extracts:
            found.values = values.columns(found.lines)
        if len(self.extracts) > 1 or "supplier" in self.extracts[0].values:
            join_spellings(self.extracts)
        for found in self.extracts:
            separate_lines(found)
        self._priced = combined(self._priced, self._name, self._mapping, self.doubts)
        self._estimates = [e for e in self._estimates if has_same_lines(e, self._priced)]
        for found in self.extracts:
            if self._demands and found is not self._demands:
                restore_zeros(found.lines, "item", found.values["item"], self._lines.records)
            self._lines.add(found)

    def _read_prices(self, values: Values) -> None:
        lines, records = self._lines, self._lines.records
        demand_of = {name: record.get("demand") for name, record in records.items()}
        for found in self._priced:
            demand = numbers(list(map(demand_of.get, found.values["item"])), 0)
            groups = read_bids(found, values, demand)
            for bids in groups if "supplier" in found.values else ():
                for name, price, row in take_estimates(bids):
                    if name in records:
                        lines.set(name, "current_price", price, Origin(bids.table, row + 1))
            estimates.per_unit(found, groups, lines)
            self._bids += groups
        if self._demands:
            wanted = {name for name, demand in demand_of.items() if demand is not None}
            wanted.update(self._demands.values["item"])
            others = [name for bids in self._bids for name in drop_other_items(bids, wanted)]
            if others := list(dict.fromkeys(others)):
                label = self._demands.lines.sheet.label
                message = (
                    f"left out, since {label} has no demand for them: {listed(map(repr, others))}"
                )
                self._warnings.append(Problem(message, place=lines.place(others[0], "id")))
            lines.records = {name: record for name, record in records.items() if name in wanted}

    def _items(self) -> list[dict[str, Any]]:
        records = self._lines.records
        priced = {name for bids in self._bids for name in bids.columns["item"]}
        self._ids = [name for name in records if name in priced or not self._priced]
        if unpriced := [name for name in records if self._priced and name not in priced]:
            message = f"left out, since nobody gave a price: {listed(map(repr, unpriced), 50)}"
            place = self._lines.place(unpriced[0], "id")
            self._warnings.append(Problem(message, place=place, code="line-left-out"))
        faults = any(table.problems for found in self.extracts for table in found.tables)
        if not self._ids and not faults:
            message = "has no line with both a quantity and a price, so there is nothing to award"
            raise MappingError(
                [Problem(message, place=self._name)], [f.plan.block.title for f in self.extracts]
            )
        return [records[name] for name in self._ids]

    def _bid_table(self) -> BidTable:
        """The bids of all groups, with the breaks of each bid next to each other."""
        counts = [len(bids.rows) for bids in self._bids]
        columns: dict[str, list[Any]] = {name: [] for bids in self._bids for name in bids.columns}
        for bids, (name, cells) in product(self._bids, columns.items()):
            cells += bids.column(name)
        groups = np.repeat(np.arange(len(counts)), counts)
        rows = np.concatenate([np.zeros(0, np.int64), *(bids.rows for bids in self._bids)])
        owners = [
            (id(found), group.bidder) for found in self._priced for group in found.plan.groups
        ]
        if len(set(owners)) < len(owners):
            order = np.lexsort([rows, np.repeat([owners.index(owner) for owner in owners], counts)])
            groups, rows = groups[order], rows[order]
            columns = {
                name: list(map(cells.__getitem__, order.tolist()))
                for name, cells in columns.items()
            }
        self._origins = np.column_stack([groups, rows])
        return BidTable.from_columns(columns)

    def _name_currency(self, data: dict[str, Any]) -> None:
        """Where every bid is in one currency and no rate is given, that is the buyer's."""
        bids, buyer = data["bids"], data.get("buyer", {})
        codes = bids.names("currency")
        if (
            len(codes) == 1
            and "currency" not in buyer
            and not data.get("currencies")
            and all("currency" in group.columns for group in self._bids if len(group.rows))
        ):
            data["buyer"] = buyer | {"currency": codes[0]}
            self._sentences.append(f"All prices are in {codes[0]}, which is taken for yours.")

    def _doubt_rates(self, data: dict[str, Any], rates: dict[Any, Any]) -> None:
        known = {*rates, data.get("buyer", {}).get("currency")}
        if codes := [code for code in data["bids"].names("currency") if code not in known]:
            figure = f"Your money for one {codes[0]}, or 1 if it is your own"
            option = Option("Give the rate", ("--exchange-rate", f"{codes[0]}="), figure)
            text = f"Some prices are in {codes[0]}. What is its exchange rate?"
            self._last_doubts.append(Doubt(text, [option], self._name, always=True))

    def _located(self, problem: Problem) -> Problem:
        """A problem of the model at its cell, if it is about a line or a bid."""
        if problem.row is None or problem.table not in ("items", "bids"):
            return problem
        message = problem.message
        if problem.table == "items":
            place = self._lines.place(self._ids[problem.row - 1], problem.field)
        else:
            place = self._bid_place(problem.row, problem.field)
            message = with_lines(message, lambda row: self._bid_place(row, None))
            if problem.field == "currency" and message.startswith("there is no rate"):
                message += "; give an exchange rate for each currency, and 1 for your own"
                place = self._bids[self._origins[problem.row - 1, 0]].table.sheet.label
        return replace(problem, message=message, row=None, place=place)

    def _bid_place(self, row: int, field: str | None) -> str:
        group, index = self._origins[row - 1].tolist()
        table: Table = self._bids[group].table
        bids = self._bids[group]
        for spare in (s for s in self._spares if s.found is bids.found):
            if field == f"attributes.{spare.column.attribute}" and spare.bidder in (
                None,
                bids.group.bidder,
            ):
                return table.sheet.place(table.lines[index], spare.column.index)
        role = next(r for r in (field, "unit_price", "total") if r in table.columns)
        return table.place(index + 1, role if field else None)


def _which_mark(problem: Problem) -> Doubt:
    options = [
        Option("A point, as in 1,234.50", ("--decimal-mark", ".")),
        Option("A comma, as in 1.234,50", ("--decimal-mark", ",")),
    ]
    text = f"{problem.message.partition(', as the file')[0]}. Which is the decimal mark?"
    return Doubt(text, options, problem.place or "")


def _doubt_own_quantity(plan: Plan, demands: dict[str, float | None]) -> None:
    """Beside a list of demands, another quantity in a price list is where its price starts."""
    column = plan.line.get("demand")
    if column is None or column.stated or column.hint == "demand":
        return
    rows = zip(map(shown, plan.line["item"].cells.raw), column.cells.numbers.tolist(), strict=True)
    if any(count > 0 and demands.get(item) not in (None, count) for item, count in rows):
        taken = any(c.role == "min_quantity" or c.start is not None for c in plan.columns)
        column.role = "ignore" if taken else "min_quantity"
        plan.arrange()
        options = [
            Option("Where its price starts", column.flags(column.role)),
            Option("The quantity to buy", column.flags("demand")),
        ]
        text = f"The quantity in {column.title} differs from the list of demands. What is it?"
        plan.doubts.append(doubt_about([column], text, options))


def _buy_each_once(found: Extract) -> None:
    """Amounts with no quantity anywhere are lump sums. Unit prices with none are no tender."""
    plan = found.plan
    prices = [group.price for group in plan.groups if group.price.role == "unit_price"]
    ladders = [c for c in plan.columns if c.role in ("min_quantity", "minimum_order") or c.start]
    if ladders or any(price.hint and price.rank <= 0 for price in prices):
        for column in (c for c in ladders if c.hint in (None, "quantity") and not c.start):
            text = f"Is {column.title} the quantity to buy, so that each row is a line of its own?"
            options = [Option("Yes", column.flags("demand"))]
            plan.doubts += [] if column.stated else [doubt_about([column], text, options, True)]
        message = (
            "has prices, but no quantity to buy; add a column Demand or a sheet with Item and "
            "Demand, or say which column has it"
        )
        raise MappingError([Problem(message, place=plan.block.sheet.label)], [plan.block.title])
    found.lines.cells["demand"] = [1] * len(found.lines.lines)
    if prices and not found.body.sums:
        options = [Option("Yes", stating(prices, "total"))]
        if len(prices) == 1 and not prices[0].hint and "supplier" not in plan.line:
            options.append(Option(f"No, {prices[0].title} has them", prices[0].flags("demand")))
        text = "No column seems to have the quantities to buy. Is each line bought once?"
        plan.doubts.append(doubt_about(prices, text, options, always=True))
