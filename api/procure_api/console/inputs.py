"""The fields of a table that a page offers for correction, from their declarations."""

from typing import Any, NamedTuple

from procure_api.console.run_form import has_plants, has_timing
from procure_ray.model.fields import BY_NAME, NUMERIC, Kind
from procure_ray.model.instance import Instance, scopes_of
from procure_ray.model.read.draft import ROWS
from procure_ray.model.tables import PlantSupplier, Supplier, columns_of
from procure_ray.model.tables.declaration import Column
from procure_ray.reports.landed import is_weighted
from procure_ray.reports.wording import heading

_LABELS = {
    "early_due_period": "Suppliers are late after period",
    "late_due_period": "You are short after period",
    "shortage_penalty": "Cost of a unit one period late",
    "max_lead_time": "Longest lead time",
    "cost_weight": "Weight of cost",
    "delay_weight": "Weight of lateness",
    "skip_unmet": "Skip unmet items",
}
_OF_A_PLANT = {
    name
    for name, column in columns_of(PlantSupplier).items()
    if column.required != columns_of(Supplier)[name].required
}


class Input(NamedTuple):
    field: str
    """As a correction names it: `fixed_cost`, or `attributes.country`."""
    label: str
    help: str = ""
    is_flag: bool = False
    whole_bid: bool = False

    def of(self, *rows: Any) -> Any:
        """Its value, from the first of these rows that states one."""
        field, _, name = self.field.partition(".")
        values = (getattr(row, field) for row in rows)
        values = ((value or {}).get(name) if name else value for value in values)
        return next((value for value in values if value is not None), None)


def inputs(tender: Instance, table: str) -> list[Input]:
    """All that can matter to this tender, and then a field for each attribute."""
    columns, left_out = columns_of(ROWS[table]), _left_out(tender, table)
    found = [
        Input(name, _label(own, table, tender), own.help, own.kind is Kind.FLAG, own.whole_bid)
        for name, own in columns.items()
        if name not in left_out and own.kind not in BY_NAME
        if table != "bids" or own.kind in NUMERIC
    ]
    owner = "bids" if table == "offers" else table
    names = (name for name, own in scopes_of(tender).owners.items() if own == owner)
    found.sort(key=lambda one: table == "bids" and one.field not in ("min_quantity", "unit_price"))
    return found + [Input(f"attributes.{name}", name, whole_bid=True) for name in names]


def _label(column: Column, table: str, tender: Instance) -> str:
    """A bid's prices are in its own currency, which stands beside them."""
    is_ours = column.kind is Kind.MONEY and (table != "bids" or column.adds_to == "extra_cost")
    currency = tender.buyer.currency if is_ours else None
    return heading(_LABELS.get(column.name, column.label), currency)


def _left_out(tender: Instance, table: str) -> set[str]:
    """What names the row, and what has no effect on this tender."""
    plants = has_plants(tender)
    effective = {
        ("lines", *_OF_A_PLANT): bool(tender.offers),
        ("early_due_period", "last_period"): plants,
        ("late_due_period", "shortage_penalty"): has_timing(tender),
        ("cost_weight", "delay_weight"): plants or is_weighted(tender.buyer),
        ("bid_notes",): any(supplier.bid_notes for supplier in tender.suppliers),
    }
    idle = {name for names, has_effect in effective.items() if not has_effect for name in names}
    # Another name for the currency would convert nothing.
    return {"id", "supplier", "item", "currency"} | (set() if table == "offers" else idle)
