"""A correction to a tender, and what differs between two tenders or two awards."""

from typing import Literal

from pydantic import Field, JsonValue

from procure_ray.model.fields import Open, Record, Report, ReportedUnits, Text, omitted

TableName = Literal[
    "buyer",
    "items",
    "suppliers",
    "offers",
    "bids",
    "sealed_bids",
    "discounts",
    "currencies",
    "rules",
    "adjustments",
]


class Correction(Record):
    """A new value for one field of one row."""

    table: TableName
    row: int | None = Field(None, strict=True, ge=1, description="From 1; none for the buyer.")
    field: Text = Field(description="Its name, or one entry of it, such as attributes.plant.")
    value: JsonValue = Field(
        description="null clears it. Text is read as a number, flag or list where one is due."
    )


class Change(Report):
    """A row that was added or removed, or one field that changed."""

    table: Open[TableName]
    key: str = Field(description="The row in words, such as 'S01, P001, from 100'.")
    kind: Literal["added", "removed", "changed"]
    supplier: str | None = None
    item: str | None = None
    variant: str | None = None
    field: str | None = Field(None, description="For a whole row, its main figure if it has one.")
    before: JsonValue = None
    after: JsonValue = None
    currency_before: str | None = Field(None, description="Of `before`, if that is money.")
    currency_after: str | None = None


class TenderChanges(Report):
    """What differs between two versions of a tender."""

    changes: tuple[Change, ...]
    total: int = Field(description="How many there are, with those that are not listed.")


class AwardChange(Report):
    """One line of the award whose quantity, price or booking differs."""

    supplier: str
    item: str
    variant: str | None = None
    quantity_before: ReportedUnits
    quantity_after: ReportedUnits
    unit_price_before: float | None
    unit_price_after: float | None
    start_before: int | None = omitted(None, "With start_after, only where a booking has moved.")
    start_after: int | None = omitted(None, "The first period of the booking.")


class AwardChanges(Report):
    """What differs between two results."""

    procurement_cost_before: float
    procurement_cost_after: float
    objective_before: float
    objective_after: float
    preference_cost_before: float = omitted(0.0, "The adjustments that are not paid.")
    preference_cost_after: float = omitted(0.0, "The same, of the later result.")
    penalty_cost_before: float = omitted(0.0, "For the soft rules that gave way. Not paid.")
    penalty_cost_after: float = omitted(0.0, "The same, of the later result.")
    new_winners: tuple[str, ...]
    former_winners: tuple[str, ...]
    lines: tuple[AwardChange, ...]
