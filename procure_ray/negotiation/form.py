"""The sheets of a request, which come back as a supplier's bid, and the words printed on them."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from pydantic import create_model

from procure_ray.files.formats.detect import Opened
from procure_ray.files.formats.file_bytes import refusal
from procure_ray.files.formats.sheet import key
from procure_ray.files.tables.layouts import Layout
from procure_ray.files.tables.table import Table, find_fields, find_table
from procure_ray.model.errors import InputError, Problem
from procure_ray.model.fields import Kind
from procure_ray.model.tables import Bid, Discount, Row, columns_of


def _layout(name: str, required: str, optional: str, **kinds: Kind) -> Layout:
    """Only the columns count here. The tender's own records check the values."""
    fields: dict[str, Any] = dict.fromkeys(required.split(), (Any, ...))
    fields |= {name: (Any, None) for name in optional.split() if name not in fields}
    return Layout(name, create_model(f"_{name.title()}Columns", **fields), own_kinds=kinds)


def _asked(model: type[Row], first: str) -> dict[str, str]:
    helps = {name: column.ask for name, column in columns_of(model).items() if column.ask}
    return {name: helps[name] for name in first.split()} | helps


ASKED = ("item", "description", "unit", "demand", "early_due_period")
"""The columns of `BIDS` that the buyer fills in."""
BID_HELP = _asked(
    Bid, "min_quantity unit_price max_quantity lead_time pack_size ordering_cost pricing currency"
)
"""The columns that the supplier fills in, each with its help."""
DISCOUNT_HELP = _asked(Discount, "min rate amount measure")

COVER = _layout(
    "request",
    "supplier",
    "tender early_due_period last_period currency fixed_cost bid_currency",
    tender=Kind.TEXT,
    bid_currency=Kind.TEXT,
)
ITEMS = _layout("items", "item demand", "description unit early_due_period lot_size")
BIDS = _layout("bids", "item unit_price", " ".join((*ASKED, *BID_HELP, "supplier")))
DISCOUNTS = _layout("discounts", "min", " ".join((*DISCOUNT_HELP, "supplier")))
ATTRIBUTES = _layout(
    "attributes",
    "attribute kind",
    "allowed_value",
    **dict.fromkeys(("attribute", "kind", "allowed_value"), Kind.TEXT),
)
"""What the buyer asks of every bid. A request has this sheet only if it asks for any."""
NOTES = "notes"
"""The sheet for a supplier's conditions, which is free text."""

COVER_HEADINGS = ("field", "value", "note")
NOTES_HEADING = "Your notes and conditions, one in each row"
COVER_HELP = {
    "supplier": "Leave this as it is.",
    "early_due_period": "Deliveries are due by this period.",
    "last_period": "Only for a sealed bid: it prices what your plant can finish by this period.",
    "currency": "The buyer's. A fixed cost and rebates are stated in it.",
    "fixed_cost": "Optional: what you charge once if you win anything.",
    "bid_currency": "The currency of all your prices, such as EUR. Left empty, it is the buyer's.",
}
DUE_HELP = {"early_due_period": "Deliveries of this item are due by this period."}
NUMBER_HELP = "Required, once for each item that you price: a number. Money is the buyer's."
CHOICE_HELP = "Required, once for each item that you price: one of the values in the list."
UNNAMED_HELP = "Enter your company's name."
STEPS = (
    "State the currency of your prices above, beside bid_currency.",
    "Enter your prices in the sheet bids: a row for each price break. Copy a row for more.",
    "Leave the price empty for an item that you do not bid for.",
    "Enter any rebates across items in the sheet discounts: one row for each tier.",
    "Write any conditions, such as how long your prices hold, in the sheet notes.",
    "Send back this workbook. It replaces all your earlier prices for this tender.",
)
ATTRIBUTES_STEP = "With each price, fill in the columns that the sheet attributes lists."
SEALING_STEP = (
    "With a cost model of your plant, you can instead run: procure bid THIS_FILE PLANT -o BID"
)
_HELP_BEFORE_BID_CURRENCY = (
    "The buyer's. Prices are in it unless a row says otherwise.",
    "Optional: if your prices for this item are not in the buyer's currency.",
)
PRINTED = frozenset(
    (
        *(*COVER_HEADINGS, *COVER_HELP.values(), UNNAMED_HELP, *STEPS, NOTES_HEADING),
        *(*DUE_HELP.values(), NUMBER_HELP, CHOICE_HELP, ATTRIBUTES_STEP, SEALING_STEP),
        *(*BID_HELP.values(), *DISCOUNT_HELP.values(), *_HELP_BEFORE_BID_CURRENCY),
    )
)
"""Every text that a request of any release holds. Any other text in a reply is the supplier's."""


def tables_in(opened: Opened, required: Iterable[Layout], *optional: Layout) -> dict[str, Table]:
    """A returned request's tables by name. Raises an `InputError` if it is no such file."""
    titles = {key(title): title for title in opened.book or ()}
    if missing := [layout.name for layout in required if layout.name not in titles]:
        message = f"has no sheet {missing[0]!r}; it must be a workbook that `procure rfq` wrote"
        raise refusal(opened.name, message)
    assert opened.book is not None
    return {
        layout.name: (find_fields if layout is COVER else find_table)(
            opened.book[titles[layout.name]](), layout
        )
        for layout in (*required, *optional)
        if layout.name in titles
    }


def in_file(name: str, problems: Iterable[Problem]) -> list[Problem]:
    """The problems with the file's name in their place, since several files are read at once."""
    return [_in_file(name, problem) for problem in problems]


def _in_file(name: str, problem: Problem) -> Problem:
    if problem.place is None:
        return replace(problem, place=name)
    if problem.place == name or problem.place.startswith(f"{name}, "):
        return problem
    # Rows without a price are not counted, so only the cell can say where it is.
    return Problem(problem.message, field=problem.field, place=f"{name}, {problem.place}")


def check_read(name: str, tables: Mapping[str, Table]) -> None:
    """Raise an `InputError` with whatever could not be read in these tables."""
    if problems := [problem for table in tables.values() for problem in table.problems]:
        raise InputError(in_file(name, problems))
