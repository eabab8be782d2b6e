"""An auditor's questions, and the rows that answer them."""

from typing import Literal

from pydantic import Field, ValidationInfo, field_validator

from procure_ray.model.fields import Open, Record, ReportedUnits, Text
from procure_ray.reports import wording
from procure_ray.schemas.records import Decision, Stored, Time
from procure_ray.schemas.requests import Moment

AuditFormat = Literal["csv", "xlsx", "json"]
ChangeKind = Literal["added", "changed", "removed"]
AwardState = Literal["adopted", "withdrawn", "trial"]


class PriceQuery(Record):
    """Two revisions of one tender, each by its number or its id."""

    from_revision: Text | None = Field(None, description="A number or an id; default the first.")
    to_revision: Text | None = Field(None, description="A number or an id; default the newest.")
    supplier: Text | None = Field(None, description="Only its prices and exchange rates.")
    item: Text | None = Field(None, description="Only the prices of this item.")


class Period(Record):
    """`since` is in the period and `until` is not, so that periods join without overlap."""

    since: Moment | None = Field(None, description="At or after this time; UTC by default.")
    until: Moment | None = Field(None, description="Before this time. A date means its start.")
    project: Text | None = Field(None, description="Only this one of the caller's projects.")

    @field_validator("until")
    @classmethod
    def _in_order(cls, until: Moment | None, info: ValidationInfo) -> Moment | None:
        if until and (since := info.data.get("since")) and until <= since:
            raise ValueError("must be after since; the period ends just before it")
        return until


class SupplierQuery(Period):
    """One supplier, in every tender."""

    supplier: Text = Field(description="Its id, exactly as the tenders give it.")
    trials: bool = Field(True, description="Also what it won and lost in runs never adopted.")


class _InRevision(Stored):
    at: Time
    actor: str | None = Field(description="Null where an erased revision may have made the change.")
    project: str
    tender: str | None = Field(description="Its name.")
    instance_id: str
    revision: int


class _OfPrice(_InRevision):
    table: str | None = Field(None, description="The tender's table that holds the price.")
    supplier: str | None = None
    item: str | None = Field(None, description="For a rebate, the items in its scope.")
    variant: str | None = Field(
        None, description="Also a rebate's measure, a rate's currency, or an adjustment's name."
    )
    threshold: ReportedUnits | None = Field(
        None, description="Where a price break or a tier starts; a sealed price's quantity."
    )
    field: str | None = None
    before: float | str | None = None
    currency_before: str | None = None
    after: float | str | None = None
    currency_after: str | None = None

    def subject(self) -> str:
        """Which price it is, without the supplier: `Bolt, reel, from 100: unit price`."""
        lead = "at" if self.table == "sealed_bids" else "from"
        threshold = f"{lead} {self.threshold:,.15g}" if self.threshold else None
        row = ", ".join(filter(None, (self.item, self.variant, threshold)))
        prefix = {"discounts": "rebate ", "currencies": "exchange "}.get(self.table or "", "")
        field, _, attribute = (self.field or "").partition(".")
        return ": ".join(filter(None, (row, attribute or prefix + field.replace("_", " "))))

    def values(self) -> tuple[str, str]:
        """`before` and `after` with their currencies; empty where there is none."""
        return _figure(self.before, self.currency_before), _figure(self.after, self.currency_after)


class PriceChange(_OfPrice):
    """One price, as one revision changed it from the revision that it was made from."""

    kind: Open[ChangeKind]
    direction: Literal["forward", "backward"] = Field(
        description="backward: the revision led to `from_revision`, and not to `to_revision`."
    )
    undone: bool = Field(description="Whether other changes cancel it: both have the same price.")
    note: str | None = Field(description="What its maker said of the revision.")

    def remark(self) -> str:
        """What the two values alone would not tell."""
        remarks = {
            self.kind: self.kind != "changed",
            "not in the end revision's history": self.direction == "backward",
            "undone on the way": self.undone,
        }
        return "; ".join(text for text, holds in remarks.items() if holds)


class SupplierEntry(_OfPrice):
    """One thing that concerned a supplier. Fields that do not apply to its kind are null."""

    kind: Open[Literal["invited", ChangeKind, "won", "lost", "adopted", "withdrawn", "file"]]
    run_id: str | None = None
    award: Open[AwardState] | None = Field(None, description="What the run is today.")
    winner: str | None = Field(None, description="Null for an item that nobody was awarded.")
    quantity: ReportedUnits | None = Field(None, description="The winner's.")
    unit_price: float | None = Field(None, description="The winner's, before rebates.")
    spend: float | None = Field(None, description="The supplier's own, before rebates.")
    currency: str | None = Field(None, description="The buyer's: of unit_price and spend.")
    lowest_bid: float | None = Field(None, description="Of its unit prices for an item it lost.")
    highest_bid: float | None = None
    bid_currency: str | None = None
    detail: str | None = Field(None, description="A note, a run's name, a reason, or the file.")
    start_period: int | None = Field(None, description="Of the booking, where an offer won.")
    end_period: int | None = None

    def label(self) -> str:
        """The kind, and for an item whether its award counts."""
        if self.field:
            return f"{'attribute' if '.' in self.field else 'price'} {self.kind}"
        is_void = self.kind in ("won", "lost") and self.award != "adopted"
        return f"{self.kind} ({self.award})" if is_void else self.kind

    def sentence(self) -> str:
        """What happened, without the kind, the time or the detail."""
        if self.field:
            return f"{self.subject()} {' → '.join(filter(None, self.values()))}"
        if self.kind in ("adopted", "withdrawn"):
            return f"Its spend: {wording.amount(self.spend, self.currency)}"
        if self.item is None:
            return ""
        text = f"{self.item}: not awarded"
        if self.quantity is not None:
            to = f" to {self.winner}" if self.kind == "lost" else ""
            price = f"{wording.price(self.unit_price)} {self.currency or ''}".strip()
            text = f"{self.item}: {wording.quantity(self.quantity)}{to} at {price}"
        if self.start_period is not None:
            text += f", periods {self.start_period} to {self.end_period}"
        if self.lowest_bid is not None:
            low = f"{_figure(self.lowest_bid)} to " if self.lowest_bid != self.highest_bid else ""
            text += f"; it bid {low}{_figure(self.highest_bid, self.bid_currency)}"
        return text


class DecisionEntry(Decision):
    """A decision, with the award that it is about."""

    tender: str | None = Field(description="Its name.")
    revision: int
    run_name: str | None
    procurement_cost: float | None = Field(description="All that is paid.")
    currency: str | None
    winners: int | None = Field(description="How many suppliers win anything.")
    optimal: bool
    stands: bool = Field(description="Whether it is an adoption that holds today.")
    preference_cost: float = Field(0.0, description="Adjustments that steered; not paid.")
    penalty_cost: float = Field(0.0, description="Of soft rules that gave way; not paid.")

    def label(self) -> str:
        """The kind, and whether an adoption has ended since."""
        return "adopted (ended since)" if self.kind == "adopted" and not self.stands else self.kind


def _figure(value: float | str | None, currency: str | None = None) -> str:
    """With every digit that was typed: a rounded price could hide a change."""
    if value is None or isinstance(value, str):
        return value or ""
    return f"{value:,.15g} {currency or ''}".strip()
