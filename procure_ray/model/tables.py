"""The rows of an instance. Each checks itself; `consistency` checks them against each other."""

from typing import Annotated, Any, Literal, Self

from pydantic import Discriminator, Field, Tag, ValidationInfo, field_validator, model_validator

from procure_ray.model.fields import (
    Amount,
    Calendar,
    Period,
    PositiveAmount,
    PositiveQuantity,
    Quantity,
    Record,
    Text,
)

Measure = Literal["quantity", "share", "spend", "time", "suppliers"]


def _overtime_form(value: Any) -> str:
    return "<calendar>" if isinstance(value, list | tuple) else "<number>"


Overtime = Annotated[
    Annotated[Amount, Tag("<number>")] | Annotated[Calendar, Tag("<calendar>")],
    Discriminator(_overtime_form),
]


def _at_least(value: float | None, other: str, info: ValidationInfo) -> Any:
    floor = info.data.get(other)
    if value is not None and floor is not None and value < floor:
        raise ValueError(f"must be at least {other} ({floor:.15g}), but is {value:.15g}")
    return value


class Buyer(Record):
    """The buyer's weights (w1, w2), due periods (LT lower, LT upper) and shortage penalty (λ)."""

    cost_weight: Amount = Field(0.4, description="Weight of the procurement cost.")
    delay_weight: Amount = Field(0.6, description="Weight of the shortage cost.")
    early_due_period: Period = Field(description="Suppliers are late after this period.")
    late_due_period: Period = Field(description="The buyer is short after this period.")
    shortage_penalty: Amount = Field(description="The buyer's cost per unit and period short.")

    @field_validator("delay_weight")
    @classmethod
    def _some_weight(cls, value: float, info: ValidationInfo) -> float:
        if value == 0 and info.data.get("cost_weight") == 0:
            raise ValueError("cost_weight and delay_weight must not both be 0")
        return value

    @field_validator("late_due_period")
    @classmethod
    def _periods_in_order(cls, value: int, info: ValidationInfo) -> Any:
        return _at_least(value, "early_due_period", info)


class Item(Record):
    """A part to buy, with its demand (D)."""

    id: Text = Field(description="The item's name or code.")
    demand: Quantity = Field(description="Units to buy in all.")
    lot_size: PositiveQuantity = Field(1, description="Every quantity is a multiple of this.")
    current_price: Amount | None = Field(None, description="Today's unit price, for savings.")


class Supplier(Record):
    """A supplier's plant and fleet (g, orc, ovc, V, α, β, γ)."""

    id: Text = Field(description="The supplier's name or code.")
    profit_rate: Amount = Field(description="Mark-up on cost; 0.15 is 15%.")
    regular_time: Amount = Field(description="Working time in a period.")
    overtime: Overtime = Field(
        description="Overtime in a period: a number, or a list by period whose last value repeats."
    )
    vehicles: Quantity = Field(description="Vehicles in each period; each takes one load.")
    vehicle_cost: Amount = Field(description="Cost per vehicle used.")
    load_cost: Amount = Field(description="Cost per unit loaded.")
    delay_penalty: Amount = Field(description="The supplier's cost per unit and period late.")
    fixed_cost: Amount = Field(0.0, description="Paid once by the buyer if the supplier wins.")


class Offer(Record):
    """One supplier's terms for one item (Qmin, Qmax, a, cor, cov, sc, PT, H, H', ss, caps)."""

    supplier: Text = Field(description="An id from the suppliers table.")
    item: Text = Field(description="An id from the items table.")
    min_quantity: Quantity = Field(description="The smallest order accepted.")
    max_quantity: Quantity = Field(description="The largest order accepted.")
    ordering_cost: Amount = Field(description="Paid by the buyer per award.")
    regular_cost: Amount = Field(description="Cost per unit made in regular time.")
    overtime_cost: Amount = Field(description="Cost per unit made in overtime.")
    setup_cost: Amount = Field(description="Cost per period with production.")
    processing_time: PositiveAmount = Field(description="Time to make one unit.")
    holding_cost: Amount = Field(description="Per unit and unit of time while a load builds up.")
    carry_cost: Amount = Field(description="Per unit in stock at a period's end.")
    safety_stock: Quantity = Field(description="Units in stock at the start.")
    vehicle_capacity: PositiveQuantity = Field(description="Units that a vehicle takes.")
    warehouse_capacity: PositiveQuantity = Field(description="Units that the warehouse holds.")
    regular_time: Amount | None = Field(None, description="Replaces the supplier's for this item.")
    overtime: Overtime | None = Field(None, description="Replaces the supplier's for this item.")
    vehicles: Quantity | None = Field(None, description="Replaces the supplier's for this item.")

    @field_validator("max_quantity", "overtime_cost", "warehouse_capacity")
    @classmethod
    def _in_order(cls, value: float, info: ValidationInfo) -> Any:
        return _at_least(value, _OFFER_FLOORS[str(info.field_name)], info)


_OFFER_FLOORS = {
    "max_quantity": "min_quantity",
    "overtime_cost": "regular_cost",
    "warehouse_capacity": "safety_stock",
}

_Scope = Annotated[tuple[Text, ...], Field(min_length=1)]


class Rule(Record):
    """A bound on one measure of the award, over some suppliers and items."""

    name: Text | None = Field(None, description="Used in messages.")
    measure: Measure = Field(description="quantity, share, spend, time or suppliers.")
    min: Amount | None = Field(None, description="The least value allowed.")
    max: Amount | None = Field(None, description="The greatest value allowed.")
    suppliers: _Scope | None = Field(None, description="Suppliers in scope; default all.")
    items: _Scope | None = Field(None, description="Items in scope; default all.")
    per: tuple[Literal["supplier", "item"], ...] = Field(
        (), description="Hold for each supplier, each item or both; default the scope as a whole."
    )

    @field_validator("min", "max")
    @classmethod
    def _sensible_bound(cls, value: float | None, info: ValidationInfo) -> Any:
        if info.data.get("measure") == "share" and value is not None and value > 1:
            raise ValueError(f"a share lies between 0 and 1 (60% is 0.6), but is {value:.15g}")
        return _at_least(value, "min", info)

    @model_validator(mode="after")
    def _has_bound(self) -> Self:
        if self.min is None and self.max is None:
            raise ValueError("needs a min, a max or both")
        return self

    def label(self, index: int) -> str:
        """The rule's name in messages, given its index in the instance's list."""
        return self.name or f"rule {index + 1}"
