"""An award by attribute, against the incumbents, and on the plants' lines, as the API gives it."""

from pydantic import ConfigDict, Field

from procure_ray.model import limits
from procure_ray.model.fields import Record, ReportedUnits, Text
from procure_ray.reports import breakdown
from procure_ray.reports.summary import AwardReport
from procure_ray.schemas.records import Stored


class BreakdownQuery(Record):
    by: list[Text] = Field(
        [],
        max_length=limits.MAX_ATTRIBUTES,
        description="An attribute, `category` or `incumbent`; repeat it for several.",
    )


class _FromReport(Stored):
    model_config = ConfigDict(from_attributes=True)


class Slice(_FromReport):
    """The awards that have one value of an attribute."""

    value: str | int | float | None = Field(description="Null for the awards that lack it.")
    items: int
    suppliers: int
    quantity: ReportedUnits
    spend: float
    share: float = Field(description="Of the whole award's spend.")
    cost: float = Field(description="All that is paid. The slices add up to procurement_cost.")


class AttributeTotal(_FromReport):
    """A numeric attribute, such as carbon, over the awards that have it."""

    name: str
    total: float = Field(description="The attribute times the quantity.")
    average: float = Field(description="Weighted by quantity.")
    quantity: ReportedUnits
    is_complete: bool = Field(description="Whether every award has it.")


class AdjustmentTotal(_FromReport):
    """What one adjustment adds to the award."""

    name: str
    paid: bool = Field(description="Whether it is in procurement_cost, or in preference_cost.")
    awards: int = Field(description="How many it adds anything to.")
    amount: float


class Switch(_FromReport):
    """What one supplier takes of an item from its incumbent."""

    item: str
    incumbent: str
    supplier: str
    quantity: ReportedUnits
    spend: float


class Incumbency(_FromReport):
    """What stays and what moves, of the awarded items that name an incumbent."""

    items_kept: int
    items_split: int = Field(description="The incumbent keeps a part of each.")
    items_moved: int
    spend_kept: float
    spend_moved: float
    share_kept: float | None
    switches: tuple[Switch, ...] = Field(description="The largest spend first.")


class Booking(_FromReport):
    """One order on one line of a plant, from `start` to `end` inclusive."""

    supplier: str
    line: int = Field(description="From 1. Lines are alike, so other placings may do as well.")
    item: str
    quantity: ReportedUnits
    start: int
    end: int
    last_delivery: int | None
    early_due_period: int | None
    late_due_period: int | None
    units_late: int = Field(description="Delivered after the item's late due period.")
    shortage_cost: float


class Breakdown(Stored):
    """What a result comes to, once it is set against its tender."""

    attributes: tuple[str, ...] = Field(description="The names that `by` may have.")
    by: dict[str, tuple[Slice, ...]] = Field(description="For each name that was asked for.")
    totals: tuple[AttributeTotal, ...]
    adjustments: tuple[AdjustmentTotal, ...]
    incumbents: Incumbency | None = Field(description="Null if no awarded item names one.")
    bookings: tuple[Booking, ...] = Field(description="By plant, line and start.")

    @classmethod
    def of(cls, report: AwardReport, query: BreakdownQuery) -> "Breakdown":
        """Raises an `InputError` for an attribute that the tender lacks."""
        parts = {
            "attributes": breakdown.attribute_names(report.tender),
            "by": {name: breakdown.by_attribute(report, name) for name in query.by},
            "totals": breakdown.attribute_totals(report),
            "adjustments": report.adjustments,
            "incumbents": breakdown.incumbency(report),
            "bookings": [booking for plant in report.schedules for booking in plant.bookings],
        }
        return cls.model_validate(parts)
