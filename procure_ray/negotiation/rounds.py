"""A round of bidding: suppliers' replies merged into the tender."""

import shlex
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import accumulate
from pathlib import PurePosixPath
from typing import Any

from procure_ray.files.formats.file_bytes import Source
from procure_ray.files.loading import Loaded
from procure_ray.model.change.edits import Edit
from procure_ray.model.errors import NUMBER_MISSING, InputError, MappingError, Problem, Question
from procure_ray.model.instance import Instance
from procure_ray.model.limits import MAX_FILE_BYTES
from procure_ray.model.tables import BidTable, Discount, Supplier
from procure_ray.negotiation import currency, form
from procure_ray.negotiation.buyers_own import with_buyers_attributes, with_buyers_costs
from procure_ray.negotiation.names import file_names
from procure_ray.negotiation.omissions import Omissions
from procure_ray.negotiation.replies import Reply, read_reply

_Spans = dict[str, list[tuple[int, Reply]]]
"""For each table, the replies with rows in it, each after so many earlier rows."""

_NOTES_KEPT = 30_000
"""Characters of one supplier's notes. A workbook's cell must be able to hold them all."""
_NOTES_SHOWN = 1_000


@dataclass
class Round:
    """What came of some replies: those that are sound merged, and the others set aside."""

    instance: Instance
    merged: list[str] = field(default_factory=list)
    """The names of the files that are in `instance`."""
    warnings: list[Problem] = field(default_factory=list)
    refused: list[tuple[str, Sequence[Problem]]] = field(default_factory=list)
    """Each faulty file's name, with its faults."""
    questions: list[tuple[Sequence[str], Question]] = field(default_factory=list)
    """Each with the names of the files that wait for its answer."""


def merge(
    instance: Instance,
    files: Iterable[tuple[str, Source]],
    *,
    max_bytes: int = MAX_FILE_BYTES,
    answers: Sequence[str] = (),
) -> Loaded:
    """The tender with these suppliers' bids added or replaced, and warnings about the files.

    A supplier's prices become exactly those in its files: a filled request, a sealed bid, or one
    of each for different items. Its rebates and fixed cost change only where a file states them.
    Nothing of another supplier changes, nor anything of the buyer's, such as `extra_cost`,
    incumbents and the attributes that are not in `bid_attributes`.

    Args:
        instance: The tender so far. It needs no bids or offers yet.
        files: For each file, what messages call it, and its path or content.
        max_bytes: The largest size of one file, packed and unpacked.
        answers: The `flags` of the answers to earlier questions, one after the other.

    Raises:
        InputError: Every problem in every file, with its cell. Nothing is merged then.
        MappingError: A reply's currency is in doubt or has no rate. It holds the `questions`.

    >>> tender = Instance.from_dict({
    ...     "items": [{"id": "Bolt", "demand": 500}],
    ...     "bids": [{"supplier": "Acme", "item": "Bolt", "unit_price": 0.4}],
    ... })
    >>> from procure_ray.negotiation import request_sheets
    >>> merged, warnings = merge(tender, request_sheets(tender).items())
    >>> merged.bids == tender.bids, warnings
    (True, [])
    """
    return whole(merge_each(instance, files, max_bytes, answers))


def whole(outcome: Round) -> Loaded:
    """The round's tender if every reply is in it. Otherwise raises the errors of `merge`."""
    if outcome.refused:
        raise InputError(problem for _, problems in outcome.refused for problem in problems)
    if outcome.questions:
        asked = [Problem(_with_flags(q), place=", ".join(names)) for names, q in outcome.questions]
        raise MappingError(asked, questions=[question for _, question in outcome.questions])
    if not outcome.merged:
        raise InputError("give at least one filled request or sealed bid")
    return Loaded(outcome.instance.with_warnings(outcome.warnings), outcome.warnings)


def merge_each(
    instance: Instance, files: Iterable[tuple[str, Source]], max_bytes: int, answers: Sequence[str]
) -> Round:
    """As `merge`, but a reply that is faulty or in doubt holds up no other."""
    answered = currency.Answers.of(answers)
    tender = answered.apply(instance)
    outcome, replies = Round(instance), []
    for name, source in files:
        try:
            replies.append(read_reply(tender, name, source, max_bytes, answered))
        except InputError as error:
            outcome.refused.append((name, error.problems))
    faults = _sender_faults(tender, replies)
    waiting: dict[str, list[Reply]] = {}
    while True:
        for reply in [reply for reply in replies if reply in faults]:
            replies.remove(reply)
            codes = currency.unrated(reply.rows.get("bids", ()), tender)
            if codes and all(problem.field == "currency" for problem in faults[reply]):
                for code in codes:
                    waiting.setdefault(code, []).append(reply)
            else:
                outcome.refused.append((reply.name, faults[reply]))
        if doubtful := [reply for reply in replies if reply.question]:
            outcome.questions += [([r.name], r.question) for r in doubtful if r.question]
            replies = [reply for reply in replies if reply not in doubtful]
        if not replies:
            break
        spans: _Spans = {}
        try:
            outcome.instance = _merged(tender, replies, spans)
        except InputError as error:
            faults = _blamed(tender, replies, error.problems, spans)
        else:
            outcome.merged = [reply.name for reply in replies]
            outcome.warnings = _warnings(tender, outcome.instance, replies, spans)
            break
    for code, unrated in waiting.items():
        question = currency.rate_question(code, [r.sender.supplier for r in unrated], tender)
        outcome.questions.append(([reply.name for reply in unrated], question))
    return outcome


def _with_flags(question: Question) -> str:
    lines = [question.text]
    for answer in question.answers:
        flags = shlex.join(answer.flags or answer.flags_with("..."))
        lines.append(f"  {answer.text}: {flags}" + f" ({answer.figure})" * bool(answer.figure))
    return "\n".join(lines)


def _sender_faults(instance: Instance, replies: Sequence[Reply]) -> dict[Reply, list[Problem]]:
    """Files that speak for one supplier twice, or for another than their name says."""
    stems = file_names(row.id for row in instance.suppliers)
    named = {stem.casefold(): supplier for supplier, stem in stems.items()}
    first: dict[tuple[str, str], Reply] = {}
    faults: dict[Reply, list[Problem]] = {}
    for reply in replies:
        supplier = reply.sender.supplier
        stem = PurePosixPath(reply.name.replace("\\", "/")).stem.casefold()
        if named.get(stem, supplier) != supplier and stem != supplier.casefold():
            message = f"is named after {named[stem]!r}, but says that it is from {supplier!r}"
            faults[reply] = [Problem(message, place=reply.name)]
            continue
        kind = "bids" if "bids" in reply.rows else "sealed_bids"
        for table in (kind, "discounts") if reply.rows.get("discounts") else (kind,):
            if (other := first.setdefault((supplier, table), reply)) is not reply:
                # Neither is merged, since nothing tells which of the two is meant.
                for one, twin in ((reply, other), (other, reply)):
                    message = (
                        f"{twin.name} also has {table} from {supplier!r}; merge only one of them"
                    )
                    faults.setdefault(one, [Problem(message, place=one.name)])
                break
    return faults


def _blamed(
    tender: Instance, replies: Sequence[Reply], problems: Sequence[Problem], spans: _Spans
) -> dict[Reply, list[Problem]]:
    """The merged tender's problems, by the reply that caused them. It names at least one."""
    faults: dict[Reply, list[Problem]] = {}
    for problem in map(_with_remedy, problems):
        if source := _source(problem, spans):
            faults.setdefault(source[1], []).append(source[1].locate(problem, source[0]))
    for reply in () if faults else replies:
        try:
            _merged(tender, [reply], {})
        except InputError as error:
            faults[reply] = form.in_file(reply.name, error.problems)
    return faults or {reply: form.in_file(reply.name, problems) for reply in replies}


def _with_remedy(problem: Problem) -> Problem:
    """A new line lacks what the buyer had set on the others, and the supplier cannot state it."""
    if problem.code == NUMBER_MISSING and problem.table in ("bids", "sealed_bids"):
        fault = problem.message.partition("; ")[0]
        remedy = "add it to the buyer's bid_attributes and send a new request, or narrow that scope"
        return replace(problem, message=f"{fault}; {remedy}")
    return problem


def _warnings(
    before: Instance, after: Instance, replies: Sequence[Reply], spans: _Spans
) -> list[Problem]:
    warnings = [warning for reply in replies for warning in reply.warnings]
    for reply in replies:
        notes = list(reply.notes.items())
        told = Supplier(id=reply.sender.supplier, bid_notes=tuple(reply.notes)[:_NOTES_SHOWN])
        for warning, (_, place) in zip(told.note_warnings(), notes, strict=False):
            warnings.append(replace(warning, place=f"{reply.name}, {place}"))
        if rest := notes[_NOTES_SHOWN:]:
            message = f"holds {len(rest):,} more notes from here on; read them in the file"
            warnings.append(Problem(message, place=f"{reply.name}, {rest[0][1]}"))
    omissions = Omissions(before, after)
    for supplier, name in {reply.sender.supplier: reply.name for reply in replies}.items():
        warnings += omissions.of(supplier, name)
    said = {warning.message for warning in warnings}
    for warning in after.warnings():
        if source := _source(warning, spans):
            warnings.append(source[1].locate(warning, source[0]))
        elif warning.message not in said:
            warnings.append(warning)
    return warnings


def _merged(instance: Instance, replies: Sequence[Reply], spans: _Spans) -> Instance:
    """The tender with these replies. It fills in `spans`, also if it raises an `InputError`."""
    edit, senders = Edit(instance), {reply.sender.supplier for reply in replies}
    # A request leaves out the items with no demand, so a reply says nothing about them.
    unasked = {item.id for item in instance.items if not item.demand}
    unasked -= {str(row.get("item")) for r in replies for rows in r.rows.values() for row in rows}
    edit.drop_prices(senders, except_for=unasked)
    restating = {reply.sender.supplier for reply in replies if "discounts" in reply.rows}
    edit.discounts = [
        row
        for row in instance.discounts
        if row.supplier not in restating or (row.items and unasked.issuperset(row.items))
    ]
    suppliers: dict[str, dict[str, Any]] = {row.id: dict(row) for row in instance.suppliers}
    added: dict[str, list[dict[str, Any]]] = {"bids": [], "sealed_bids": [], "discounts": []}
    for reply in replies:
        sender = reply.sender
        row = suppliers.setdefault(sender.supplier, {"id": sender.supplier})
        if sender.fixed_cost is not None:
            row["fixed_cost"] = sender.fixed_cost
        earlier = () if reply.restates_notes else row.get("bid_notes", ())
        row["bid_notes"] = _notes_kept([*earlier, *reply.notes])
        for table, rows in reply.rows.items():
            if rows:
                spans.setdefault(table, []).append(
                    (len(getattr(edit, table)) + len(added[table]), reply)
                )
                if table == "bids":
                    rows = with_buyers_costs(instance.bids, rows)
                if table == "discounts":
                    rows = [_with_whole_scope(instance.discounts, row, unasked) for row in rows]
                else:
                    rows = with_buyers_attributes(instance, rows)
                added[table] += rows
    return edit.checked(
        suppliers=list(suppliers.values()),
        bids=_joined(edit.bids, added["bids"]),
        sealed_bids=[*edit.sealed_bids, *added["sealed_bids"]],
        discounts=[*edit.discounts, *added["discounts"]],
    )


def _notes_kept(notes: Iterable[str]) -> list[str]:
    distinct = list(dict.fromkeys(notes))
    lengths = accumulate(len(note) + 1 for note in distinct)
    return [note for note, length in zip(distinct, lengths, strict=True) if length <= _NOTES_KEPT]


def _with_whole_scope(
    before: Iterable[Discount], tier: dict[str, Any], unasked: set[str]
) -> dict[str, Any]:
    """A tier with the items that its request left out of its scope."""
    for row in before if unasked and isinstance(tier.get("items"), list) else ():
        asked = set(row.items or ()) - unasked
        if row.supplier == tier["supplier"] and asked and asked == set(map(str, tier["items"])):
            return tier | {"items": row.items}
    return tier


def _joined(kept: BidTable, rows: list[dict[str, Any]]) -> BidTable:
    added = BidTable(rows)
    # Only a table that was read as a whole numbers its bad rows as the tender does.
    return BidTable([*kept.dicts(), *rows]) if added.problems else BidTable.joined(kept, added)


def _source(problem: Problem, spans: _Spans) -> tuple[int, Reply] | None:
    """The reply that holds the problem's row, and how many rows come before that reply's."""
    later_first = reversed(spans.get(problem.table or "", ()))
    return next((span for span in later_first if (problem.row or 0) > span[0]), None)
