"""The buyer, what it buys, who sells, and in which money. Each row checks only itself."""

import math
from typing import Any, NamedTuple

from pydantic import ValidationInfo, field_validator, model_validator

from procure_ray.model.errors import COST_NOT_READ, Problem
from procure_ray.model.fields import (
    Amount,
    Description,
    Many,
    Money,
    Overtime,
    Period,
    PositiveAmount,
    PositiveQuantity,
    PositiveUnits,
    Quantity,
    Rate,
    Switch,
    Text,
    Units,
    as_written,
    exact,
    units,
)
from procure_ray.model.tables.attributes import AskedAttributes, Attributes
from procure_ray.model.tables.declaration import Row, column, optional


class Buyer(Row):
    """The buyer's weights (w1, w2), due periods (LT lower, LT upper) and shortage penalty (λ)."""

    _table = "buyer"

    cost_weight: Rate = column("Weight of the procurement cost.", default=0.4)
    delay_weight: Rate = column("Weight of the shortage cost.", default=0.6)
    early_due_period: Period | None = column("Suppliers are late after this period.", default=None)
    late_due_period: Period | None = column(
        "The buyer is short after this period.", default=None, at_least="early_due_period"
    )
    shortage_penalty: Money | None = column(
        "The buyer's cost per unit and period short.", default=None
    )
    currency: Text | None = optional("The buyer's own currency.")
    max_lead_time: Period | None = optional("Bid rows with a longer lead time cannot win.")
    allow_surplus: Switch = column(
        "Awards may add up to more than the demand.", default=False, omit=True
    )
    skip_unmet: Switch = column(
        "Leave out items whose demand cannot be met.", default=False, omit=True
    )
    last_period: Period | None = optional("No offer's booking may end after this period.")
    bid_attributes: AskedAttributes | None = optional(
        "What bidders must state: for each name, number or its allowed values."
    )

    @field_validator("delay_weight")
    @classmethod
    def _some_weight(cls, value: float, info: ValidationInfo) -> float:
        if value == 0 and info.data.get("cost_weight") == 0:
            raise ValueError("cost_weight and delay_weight must not both be 0")
        return value


class PlantBuyer(Buyer):
    """The buyer of a tender with offers, whose plans depend on the due periods."""

    early_due_period: Period
    late_due_period: Period
    shortage_penalty: Money


class Item(Row):
    """A part to buy, with its demand (D)."""

    _table, _key = "items", ("id",)

    id: Text = column("The item's name or code.")
    demand: Units = column("Units to buy in all.")
    lot_size: PositiveUnits = column("Every quantity is a multiple of this.", default=1)
    current_price: Money | None = column("Today's unit price, for savings.", default=None)
    category: Text | None = optional("A group of items that rules can name.")
    description: Description | None = optional("What the item is; shown in the award.")
    unit: Text | None = optional("The unit of measure; shown in the award.")
    incumbent: Text | None = optional("The supplier that has it today.")
    early_due_period: Period | None = optional("Replaces the buyer's for this item.")
    late_due_period: Period | None = optional("Replaces the buyer's for this item.")
    shortage_penalty: Money | None = optional("Replaces the buyer's for this item.")
    attributes: Attributes | None = optional("Your own columns, such as plant.")

    @model_validator(mode="before")
    @classmethod
    def _default_lot(cls, data: Any) -> Any:
        """A fractional demand comes in lots of its last decimal place."""
        demand = data.get("demand") if isinstance(data, dict) and "lot_size" not in data else None
        if isinstance(demand, float) and math.isfinite(demand) and not demand.is_integer():
            return data | {"lot_size": float(f"1e{as_written(demand).as_tuple().exponent}")}
        return data

    @property
    def lots(self) -> int:
        """The demand in lots."""
        if isinstance(self.demand, int) and isinstance(self.lot_size, int):
            return self.demand // self.lot_size
        return exact(self.demand) // exact(self.lot_size)

    def quantity(self, lots: int) -> float:
        """So many lots in units, without binary rounding: 3 lots of 0.1 are 0.3."""
        lot = self.lot_size
        return lots * lot if isinstance(lot, int) else units(lots * exact(lot))


class Due(NamedTuple):
    """The due periods and the shortage penalty that are in force for an item."""

    early_due_period: int | None
    late_due_period: int | None
    shortage_penalty: float | None

    @classmethod
    def of(cls, buyer: Buyer, item: Item) -> "Due":
        own = (getattr(item, field) for field in cls._fields)
        pairs = zip(cls._fields, own, strict=True)
        return cls._make(
            getattr(buyer, field) if value is None else value for field, value in pairs
        )


class Supplier(Row):
    """A supplier. Only one with offers needs a plant and fleet (g, orc, ovc, V, α, β, γ)."""

    _table, _key = "suppliers", ("id",)

    id: Text = column("The supplier's name or code.")
    profit_rate: Rate | None = column("Mark-up on cost; 0.15 is 15%.", default=None)
    regular_time: Amount | None = column("Working time in a period.", default=None)
    overtime: Overtime | None = column(
        "Overtime in a period: a number, or a list by period whose last value repeats.",
        default=None,
    )
    vehicles: Quantity | None = column(
        "Vehicles in each period; each takes one load.", default=None
    )
    vehicle_cost: Money | None = column("Cost per vehicle used.", default=None)
    load_cost: Money | None = column("Cost per unit loaded.", default=None)
    delay_penalty: Money | None = column(
        "The supplier's cost per unit and period late.", default=None
    )
    fixed_cost: Money = column("Paid once by the buyer if the supplier wins.", default=0.0)
    tags: Many[Text] = column("Labels that rules can name, such as local.", default=(), omit=True)
    bid_notes: Many[Description] = column(
        "What the supplier wrote beside its prices.", default=(), omit=True
    )
    lines: PositiveQuantity | None = optional(
        "Orders that the plant works on at once. Its time and vehicles are then one line's."
    )
    attributes: Attributes | None = optional("Your own columns, such as country.")

    def note_warnings(self) -> list[Problem]:
        """A warning for each of `bid_notes`, since no cost that a note names is counted."""
        return [
            Problem(f"{self.id!r} notes: {note}", code=COST_NOT_READ) for note in self.bid_notes
        ]


class PlantSupplier(Supplier):
    """A supplier with offers, which must state its plant and fleet."""

    profit_rate: Rate
    regular_time: Amount
    overtime: Overtime
    vehicles: Quantity
    vehicle_cost: Money
    load_cost: Money
    delay_penalty: Money


class Currency(Row):
    """An exchange rate."""

    _table, _key = "currencies", ("id",)

    id: Text = column("The currency's code, as the bids give it.")
    rate: PositiveAmount = column("The buyer's money for one unit of it.")
