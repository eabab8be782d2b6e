"""Correct single values of a tender."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from procure_ray.files.formats.sheet import split_list
from procure_ray.files.tables.clauses import read_asked, read_conditions
from procure_ray.files.tables.numbers import parse_number
from procure_ray.model.change.changes import Correction
from procure_ray.model.change.edits import Edit
from procure_ray.model.errors import InputError, Problem, suggest
from procure_ray.model.fields import BY_NAME, TEXTUAL, Kind
from procure_ray.model.instance import Instance, scopes_of
from procure_ray.model.problems import parse
from procure_ray.model.read.draft import ROWS
from procure_ray.model.tables import Bid, Row, columns_of
from procure_ray.model.tables.attributes import INCUMBENT, NUMBER
from procure_ray.model.tables.columnar import PriceTable

_UNSEALED = ("ordering_cost", "price_factor", "processing_time", "attributes")
"""The fields of a sealed bid that its curve does not depend on."""
_FLAGS = {"true": True, "yes": True, "false": False, "no": False}
_PLAIN_NUMBER = re.compile(r"(0|[1-9]\d*)(\.\d+)?")
"""What makes a new attribute numeric. A code such as 007 stays text."""


def correct(instance: Instance, corrections: Iterable[Correction | Mapping[str, Any]]) -> Instance:
    """A new tender with these values. They are checked together, so one may depend on another.

    A field that holds for a whole bid, such as its currency, changes in all the bid's rows.
    `attributes.plant` is one attribute; entries of `where` and `bid_attributes` are named alike.

    Raises:
        InputError: A correction names no cell, or the corrected tender is not valid.

    >>> tender = Instance.from_dict({
    ...     "items": [{"id": "Bolt", "demand": 500}],
    ...     "bids": [{"supplier": "Acme", "item": "Bolt", "unit_price": 40}],
    ... })
    >>> fix = {"table": "bids", "row": 1, "field": "unit_price", "value": "0.40"}
    >>> correct(tender, [fix]).bids[0].unit_price
    0.4
    """
    edit, buyer = Edit(instance), {}
    changed: dict[str, dict[int, dict[str, Any]]] = {}
    for correction in (parse(Correction, given, "corrections") for given in corrections):
        table, field = correction.table, correction.field
        try:
            value = _value(instance, correction)
        except ValueError as error:
            edit.problems.append(Problem(str(error), table, correction.row, field))
            continue
        if correction.row is None:
            buyer[field] = value
            continue
        for index in _rows_affected(instance, correction, correction.row - 1):
            changed.setdefault(table, {}).setdefault(index, {})[field] = value
    edit.name = buyer.pop("name", edit.name)
    edit.buyer = edit.revised(edit.buyer, None, _whole_fields(edit.buyer, buyer))
    for name, entries in changed.items():
        rows = getattr(edit, name)
        changes = {index: _whole_fields(rows[index], fields) for index, fields in entries.items()}
        if isinstance(rows, PriceTable):
            try:
                setattr(edit, name, rows.with_values(changes))
            except InputError as error:
                edit.problems += error.problems
        else:
            for index, fields in changes.items():
                rows[index] = edit.revised(rows[index], index + 1, fields)
    return edit.checked()


def _whole_fields(row: Row, changes: Mapping[str, Any]) -> dict[str, Any]:
    """The changes, with those to one entry of a field made in a copy of the whole field."""
    fields: dict[str, Any] = {}
    for path, value in changes.items():
        field, _, name = path.partition(".")
        if name:
            entries = dict(fields.get(field, getattr(row, field)) or {}) | {name: value}
            value = {name: entry for name, entry in entries.items() if entry is not None} or None
        fields[field] = value
    return fields


def _value(instance: Instance, correction: Correction) -> Any:
    """The value in the field's own type. Raises a `ValueError` if there is no such cell."""
    table, row = correction.table, correction.row
    field, dot, entry = correction.field.partition(".")
    kinds = {name: column.kind for name, column in columns_of(ROWS[table]).items()}
    kinds |= {"name": Kind.TEXT} if table == "buyer" else {}
    if field not in kinds:
        raise ValueError(f"unknown field{suggest(field, kinds)}")
    if dot and not (entry and kinds[field] in BY_NAME):
        raise ValueError(f"unknown field; did you mean {field!r}?")
    if table == "buyer":
        if row is not None:
            raise ValueError("takes no row, since there is only one buyer")
    elif row is None or row > len(getattr(instance, table)):
        raise ValueError(f"needs a row from 1 to {len(getattr(instance, table)):,}")
    if table == "sealed_bids" and field not in _UNSEALED:
        raise ValueError("is part of the sealed prices; merge a new bid to change it")
    if not isinstance(correction.value, str):
        return correction.value
    if not (text := correction.value.strip()):
        return None
    if entry:
        return _entry(text, kinds[field], _is_text(instance).get(entry))
    if kinds[field] is Kind.CONDITIONS:
        return read_conditions(text, _is_text(instance), typed_number)
    return _parsed(text, kinds[field])


def _entry(text: str, kind: Kind, is_text: bool | None) -> Any:
    """An attribute's value, or for a condition or what bidders must state, a list of them."""
    if kind is Kind.ASKED_ATTRIBUTES and text.lower() == NUMBER:
        return NUMBER
    texts = [text] if kind is Kind.ATTRIBUTES else split_list(text)
    if is_text is None:
        is_text = not all(map(_PLAIN_NUMBER.fullmatch, texts))
    values = texts if is_text else list(map(typed_number, texts))
    return values[0] if kind is Kind.ATTRIBUTES else values


def _is_text(instance: Instance) -> dict[str, bool]:
    """By attribute. One that has no value yet can still be of either kind, and is left out."""
    scopes = scopes_of(instance)
    values = {name: scopes.coded(name).values for name in (*scopes.owners, INCUMBENT)}
    return {name: isinstance(own[0], str) for name, own in values.items() if own}


def _parsed(text: str, kind: Kind) -> Any:
    if kind is Kind.ASKED_ATTRIBUTES:
        return read_asked(text, typed_number)
    if kind is Kind.ATTRIBUTES:
        raise ValueError("holds a value for each name; add a dot and the name to the field")
    if kind is Kind.FLAG:
        return _FLAGS.get(text.lower(), text)
    if kind in TEXTUAL:
        return split_list(text) if kind in (Kind.TEXT_LIST, Kind.WORD_LIST) else text
    listed = kind is Kind.CALENDAR and "|" in text
    return [typed_number(entry) for entry in split_list(text)] if listed else typed_number(text)


def typed_number(text: str) -> float:
    """A number as a person types it. Raises a `ValueError` where it could mean two things."""
    number = parse_number(text)
    if number.currency:
        raise ValueError(f"must be a number without a currency, but is {text!r}")
    low, high = min(number.readings.values()), max(number.readings.values())
    if low != high and "," in text:
        raise ValueError(f"{text!r} can mean {low:.15g} or {high:.15g}; write one of these")
    return low


def _rows_affected(instance: Instance, correction: Correction, index: int) -> list[int]:
    field = correction.field.partition(".")[0]
    if correction.table != "bids" or not (
        field == "attributes" or columns_of(Bid)[field].whole_bid
    ):
        return [index]
    bid, variants = instance.bids[index], instance.bids.codes("variant")
    return [
        at
        for at in instance.bids.rows_for(bid.supplier, bid.item)
        if variants[at] == variants[index]
    ]
