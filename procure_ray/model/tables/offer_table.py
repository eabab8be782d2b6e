"""The `offers` table: what it costs each plant to make and deliver each item."""

from procure_ray.model.errors import InputError
from procure_ray.model.fields import (
    Amount,
    Money,
    Overtime,
    PositiveAmount,
    PositiveQuantity,
    Quantity,
    Rate,
    Text,
)
from procure_ray.model.tables.attributes import Attributes
from procure_ray.model.tables.columnar import PriceTable
from procure_ray.model.tables.declaration import Row, column, optional

_OWN = "Replaces the supplier's for this item."


class Offer(Row):
    """One supplier's terms for one item (Qmin, Qmax, a, cor, cov, sc, PT, H, H', ss, caps)."""

    _table, _key = "offers", ("supplier", "item")

    supplier: Text = column("An id from the suppliers table.", refers_to="suppliers")
    item: Text = column("An id from the items table.", refers_to="items")
    min_quantity: Quantity = column("The smallest order accepted.")
    max_quantity: Quantity = column("The largest order accepted.", at_least="min_quantity")
    ordering_cost: Money = column("Paid by the buyer per award.")
    regular_cost: Money = column("Cost per unit made in regular time.")
    overtime_cost: Money = column("Cost per unit made in overtime.", at_least="regular_cost")
    setup_cost: Money = column("Cost per period with production.")
    processing_time: PositiveAmount = column("Time to make one unit.")
    holding_cost: Money = column("Per unit and unit of time while a load builds up.")
    carry_cost: Money = column("Per unit in stock at a period's end.")
    safety_stock: Quantity = column("Units in stock at the start.")
    vehicle_capacity: PositiveQuantity = column("Units that a vehicle takes.")
    warehouse_capacity: PositiveQuantity = column(
        "Units that the warehouse holds.", at_least="safety_stock"
    )
    regular_time: Amount | None = column(_OWN, default=None)
    overtime: Overtime | None = column(_OWN, default=None)
    vehicles: Quantity | None = column(_OWN, default=None)
    price_factor: Rate = column(
        "Multiplies the offer's prices; 0.95 is 5% off.", default=1.0, omit=True
    )
    attributes: Attributes | None = optional("Further columns, such as co2.")


class OfferTable(PriceTable[Offer]):
    """Offers by column. `overtime` is coded, and its names are numbers and calendars."""

    row_class = Offer
    _keeps_negative_zero = True  # Content hashes tell it from 0.

    def number_for(self, supplier: str, item: str, field: str) -> float:
        """One number of an offer, without the cost of building its row."""
        if not (rows := self.rows_for(supplier, item)):
            raise InputError(f"{supplier!r} has no offer for {item!r}")
        return self.numbers(field).item(rows[0])
