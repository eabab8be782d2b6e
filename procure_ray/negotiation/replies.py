"""Read what a supplier sends back: a filled request, or a sealed bid."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from procure_ray.files.formats.detect import Opened, open_source
from procure_ray.files.formats.file_bytes import Source, content_of, refusal
from procure_ray.files.formats.sheet import Cell, key
from procure_ray.files.tables.cell_warnings import cell_warnings
from procure_ray.files.tables.money import sign_of
from procure_ray.files.tables.numbers import currencies, says_no_bid
from procure_ray.files.tables.table import Table
from procure_ray.files.tables.values import Values, amount_of
from procure_ray.model.errors import InputError, Problem, Question
from procure_ray.model.fields import Amount, Record, Text
from procure_ray.model.instance import Instance
from procure_ray.model.problems import parse
from procure_ray.model.tables.bid_table import IN_THE_BIDS_CURRENCY
from procure_ray.negotiation import form, reply_notes
from procure_ray.negotiation.asked import Asked, gathered
from procure_ray.negotiation.currency import Answers, Evidence
from procure_ray.negotiation.omissions import CHANGED

SEALED_FORMAT = "procure-sealed-bid"


class Sender(Record):
    """What every reply says about itself."""

    supplier: Text
    tender: Text | None = None
    fixed_cost: Amount | None = None


@dataclass(eq=False)
class Reply:
    """One supplier's file. Its rows are checked once they are in the tender."""

    name: str
    sender: Sender
    rows: dict[str, list[dict[str, Any]]]
    """By table. A table that the file says nothing about is absent."""
    sheets: dict[str, Table] = field(default_factory=dict)
    warnings: list[Problem] = field(default_factory=list)
    notes: dict[str, str] = field(default_factory=dict)
    """What the supplier wrote beside its bid, each with its place."""
    restates_notes: bool = False
    """Whether its request showed the supplier's earlier notes, so that these replace them."""
    question: Question | None = None
    """What must be answered before its prices can be used."""

    def locate(self, problem: Problem, offset: int) -> Problem:
        """A problem of the tender at its place in this file, whose rows start after `offset`."""
        assert problem.row is not None
        sheet = self.sheets.get(problem.table or "")

        def renumbered(found: re.Match[str]) -> str:
            row = int(found[1]) - offset
            if not 0 < row <= len(self.rows[problem.table or ""]):
                return "another file"
            return f"row {sheet.lines[row - 1] if sheet else row}"

        message = re.sub(r"\brow (\d+)\b(?!')", renumbered, problem.message)
        place = sheet.place(problem.row - offset, problem.field) if sheet else None
        located = Problem(message, problem.table, problem.row - offset, problem.field, place)
        return form.in_file(self.name, [located])[0]


def read_reply(
    tender: Instance, name: str, source: Source, max_bytes: int, answers: Answers
) -> Reply:
    """Raises an `InputError` that names the file and, in a sheet, the cell."""
    opened = open_source(source, name, max_bytes)
    try:
        if opened.problems:
            raise InputError(opened.problems)
        if opened.book is None:
            reply = _sealed(opened)
        else:
            is_folder = not isinstance(source, bytes) and Path(source).is_dir()
            content = b"" if is_folder else content_of(source, opened.name, max_bytes)
            comments = list(reply_notes.comments_in(content, opened.name, max_bytes))
            reply = _filled(opened, tender, comments, answers)
        _claim_rows(reply)
        _check_attributes(reply, Asked(tender.buyer.bid_attributes))
    except InputError as error:
        raise InputError(form.in_file(opened.name, error.problems)) from None
    if None not in (reply.sender.tender, tender.name) and reply.sender.tender != tender.name:
        message = f"answers the tender {reply.sender.tender!r}, not {tender.name!r}"
        reply.warnings.append(Problem(message))
    reply.warnings = form.in_file(opened.name, opened.warnings + reply.warnings)
    return reply


def _claim_rows(reply: Reply) -> None:
    """Give every row the file's own supplier, and refuse rows that name another."""
    supplier, problems = reply.sender.supplier, []
    for table, rows in reply.rows.items():
        for number, row in enumerate(rows, 1):
            if row.setdefault("supplier", supplier) != supplier:
                message = f"names another supplier, but the file is from {supplier!r}"
                problems.append(reply.locate(Problem(message, table, number, "supplier"), 0))
    if problems:
        raise InputError(problems)


def _check_attributes(reply: Reply, asked: Asked) -> None:
    table = "bids" if "bids" in reply.rows else "sealed_bids"
    if problems := list(asked.problems(table, reply.rows[table])):
        problems.sort(key=lambda problem: problem.row or 0)
        raise InputError(reply.locate(problem, 0) for problem in problems)


def _sealed(opened: Opened) -> Reply:
    data = opened.data
    if not isinstance(data, dict) or data.get("format") != SEALED_FORMAT:
        message = "is neither a sealed bid from `procure bid` nor a request from `procure rfq`"
        raise refusal(opened.name, message)
    if data.get("format_version") != 1:
        raise refusal(opened.name, "was written by a later release; upgrade to read it")
    head = {name: value for name, value in data.items() if not name.startswith("format")}
    rows = {"sealed_bids": head.pop("sealed_bids", None)}
    if "discounts" in head:
        rows["discounts"] = head.pop("discounts")
    for table, given in rows.items():
        if not isinstance(given, list) or not all(isinstance(row, dict) for row in given):
            raise InputError([Problem("must be a list of rows", table)])
    return Reply(opened.name, parse(Sender, head), rows)


def _filled(
    opened: Opened, tender: Instance, comments: list[reply_notes.Note], answers: Answers
) -> Reply:
    asked = Asked(tender.buyer.bid_attributes)
    tables = form.tables_in(opened, (form.COVER, asked.layout(form.BIDS)), form.DISCOUNTS)
    form.check_read(opened.name, tables)
    assert opened.book is not None
    bids = tables["bids"]
    _drop_unpriced(bids)
    asked.check_columns(bids)
    if "discounts" in tables:
        _drop_remarks(tables["discounts"])
    notes = reply_notes.distinct([*reply_notes.notes_in(opened.book, tables, tender), *comments])
    values = Values(list(tables.values()))
    rows = {name: values.records(table) for name, table in tables.items()}
    form.check_read(opened.name, tables)
    cover = rows.pop("request")[0]
    try:
        sender = parse(Sender, {name: cover.get(name) for name in Sender.model_fields})
    except InputError as error:
        raise InputError(tables["request"].located(p) for p in error.problems) from None
    warnings = [w for table in tables.values() for w in cell_warnings(table)]
    rows["bids"] = _priced(bids, rows["bids"], tender)
    said, question = _evidence(tender, sender.supplier, cover, rows["bids"], notes).settle(answers)
    if question is None:
        _check_signs(bids, rows["bids"], tender.buyer.currency)
        form.check_read(opened.name, tables)
    warnings += [warning for table in tables.values() for warning in table.warnings]
    warnings += [Problem(message, code=CHANGED) for message in said]
    has_sheet = form.NOTES in map(key, opened.book)
    return Reply(opened.name, sender, rows, tables, warnings, notes, has_sheet, question)


def _evidence(
    tender: Instance,
    supplier: str,
    cover: dict[str, Any],
    rows: list[dict[str, Any]],
    notes: dict[str, str],
) -> Evidence:
    old = next((row.bid_notes for row in tender.suppliers if row.id == supplier), ())
    new = [note for note in notes if note not in old]
    stated, buyers = cover.get("bid_currency"), cover.get("currency")
    if tender.buyer.currency is None:
        # The request was written with a currency that the tender's own file does not hold.
        stated = stated or buyers
    elif buyers not in (None, tender.buyer.currency):
        # A supplier that overwrites the buyer's currency probably means its own.
        new.append(str(buyers).upper())
    return Evidence(tender, supplier, rows, list(tender.bids.of_supplier(supplier)), stated, new)


def _drop_remarks(table: Table) -> None:
    """Leave out the rows that hold one text and no figure. They are shown as notes."""

    def is_remark(cells: Collection[Cell]) -> bool:
        return len(cells) == 1 and all(isinstance(c, str) and amount_of(c) is None for c in cells)

    table.keep([at for at, cells in enumerate(table.rows) if not is_remark(cells.values())])


def _drop_unpriced(bids: Table) -> None:
    """Leave out the rows that the supplier left empty, or marked as no bid."""
    _drop_remarks(bids)
    kept = []
    for row, cells in enumerate(bids.rows, 1):
        price = cells.get("unit_price")
        if price is None and not cells.keys().isdisjoint(form.BID_HELP):
            message = "has terms but no price, so the row is left out"
            bids.warnings.append(bids.located(Problem(message, "bids", row, "unit_price")))
        elif price is not None and not says_no_bid(price):
            kept.append(row - 1)
    bids.keep(kept)


def _priced(bids: Table, rows: list[dict[str, Any]], tender: Instance) -> list[dict[str, Any]]:
    """The rows as bids, without those priced at 0."""
    demands = {item.id: item.demand for item in tender.items}
    kept = []
    for number, row in enumerate(rows, 1):
        demand = demands.pop(row.get("item", ""), None)
        if demand is not None and row.get("demand", demand) != demand:
            message = f"is {row['demand']:,}, but the tender's demand is {demand:,}, which holds"
            bids.warnings.append(bids.located(Problem(message, "bids", number, "demand")))
        if row["unit_price"] == 0:
            message = "is 0, which is taken for no bid"
            bids.warnings.append(bids.located(Problem(message, "bids", number, "unit_price")))
        else:
            kept.append(number - 1)
    bids.keep(kept)
    return [gathered({k: v for k, v in rows[at].items() if k not in form.ASKED[1:]}) for at in kept]


def _check_signs(bids: Table, rows: list[dict[str, Any]], own: str | None) -> None:
    """A price typed as "€4" must not be read as 4 of another currency."""
    stated = {(r.get("item"), r.get("variant")): r["currency"] for r in rows if "currency" in r}
    unchecked = set()
    for number, (cells, row) in enumerate(zip(bids.rows, rows, strict=True), 1):
        code = stated.get((row.get("item"), row.get("variant")), own)
        for name in IN_THE_BIDS_CURRENCY:
            sign = sign_of(cells.get(name))
            if sign and code is None and sign not in unchecked:
                unchecked.add(sign)
                message = f"is in {sign}, which is taken for the buyer's currency"
                bids.warnings.append(bids.located(Problem(message, "bids", number, name)))
            elif (
                sign and isinstance(code, str) and not currencies(sign) & {code, *currencies(code)}
            ):
                message = f"is in {sign}, not in {code}; state that as the bid's currency"
                bids.problems.append(bids.located(Problem(message, "bids", number, name)))
