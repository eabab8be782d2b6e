"""Changes to a checked tender, made on its typed tables and checked together at the end."""

import math
from collections.abc import Collection, Mapping
from typing import Any, TypeVar

import numpy as np

from procure_ray.model.check.consistency import item_problems, tags_of
from procure_ray.model.errors import InputError, Problem
from procure_ray.model.fields import exact, plain_row
from procure_ray.model.instance import Instance, open_weights, scopes_of
from procure_ray.model.problems import parse
from procure_ray.model.tables import Item, Row, Rule
from procure_ray.model.tables.columnar import PriceTable

_Row = TypeVar("_Row", bound=Row)

PriceFactor = tuple[str, str | None, float]
"""A supplier, one item or None for all, and what multiplies those prices."""


class Edit:
    """A tender's tables while they change. Only a row that changes is read again."""

    def __init__(self, tender: Instance) -> None:
        # Weights that are in force stay put when the last offer goes.
        weights = {"cost_weight", "delay_weight"} - open_weights(tender)
        self.buyer = tender.buyer.model_copy(update=tender.buyer.model_dump(include=weights))
        self.name, self.offers, self.bids = tender.name, tender.offers, tender.bids
        self.suppliers, self.items = list(tender.suppliers), list(tender.items)
        self.sealed_bids, self.discounts = list(tender.sealed_bids), list(tender.discounts)
        self.currencies, self.rules = list(tender.currencies), list(tender.rules)
        self.adjustments, self._scopes = list(tender.adjustments), scopes_of(tender)
        self.problems: list[Problem] = []

    def checked(self, **unread: Any) -> Instance:
        """The changed tender, with any `unread` data in place of those tables.

        Raises an `InputError` with every problem.
        """
        if self.problems:
            raise InputError(self.problems)
        tables = {name: getattr(self, name) for name in Instance.model_fields}
        return Instance.from_dict(tables | unread)

    def revised(self, row: _Row, number: int | None, fields: Mapping[str, Any]) -> _Row:
        """The row with these values. If they are not valid, it stays, and `checked` says why."""
        stated = {name: getattr(row, name) for name in row.model_fields_set} | dict(fields)
        if isinstance(row, Item) and "lot_size" not in fields:
            stated["lot_size"] = _lot_for(row, stated["demand"])
        try:
            return parse(type(row), plain_row(stated, type(row)), row._table, number)
        except InputError as error:
            self.problems += error.problems
            return row

    def name_currency(self, currency: str | None) -> None:
        """Name the buyer's currency. Nothing is converted, so none is renamed."""
        stated = self.buyer.currency
        if currency is None or currency.casefold() == (stated or "").casefold():
            return
        if stated is not None:
            message = f"is {stated} already, so it cannot be {currency}"
            raise InputError([Problem(message, "buyer", field="currency")])
        self.buyer = self.revised(self.buyer, None, {"currency": currency.upper()})

    def set_demands(self, demands: Mapping[str, float], factor: float | None) -> None:
        """These items' demands as given, and the others' times `factor`, up to a whole lot."""
        for index, item in enumerate(self.items):
            demand = demands.get(item.id)
            if demand is None and factor is not None:
                demand = item.quantity(math.ceil(item.lots * exact(factor)))
            if demand is not None:
                self.items[index] = self.revised(item, index + 1, {"demand": demand})

    def set_lots(self, lot_sizes: Mapping[str, int]) -> None:
        """These items' demand rounded up, and their safety stock down, to whole lots."""
        for index, item in enumerate(self.items):
            if lot := lot_sizes.get(item.id):
                # A fault in a new demand would be rounded away before `checked` saw it.
                self.problems += item_problems(index + 1, item, has_offers=False)
                self.items[index] = in_lots_of(item, lot)
        lots, stock = self.offers.lookup("item", lot_sizes, 1), self.offers.numbers("safety_stock")
        self.offers = self.offers.with_numbers("safety_stock", stock // lots * lots)

    def scale_prices(self, factors: Collection[PriceFactor]) -> None:
        """Multiply unit prices, in bids, offers and sealed bids alike. Ordering costs stay."""

        def rows(table: PriceTable[Any], supplier: str, item: str | None) -> Any:
            return table.rows_for(supplier, item) if item else table.has("supplier", [supplier])

        prices, scale = self.bids.numbers("unit_price").copy(), np.ones(len(self.offers))
        by_scope: dict[tuple[str, str | None], float] = {}
        for supplier, item, factor in factors:
            by_scope[supplier, item] = by_scope.get((supplier, item), 1.0) * factor
            prices[rows(self.bids, supplier, item)] *= factor
        for scope, factor in by_scope.items():
            scale[rows(self.offers, *scope)] *= factor
        self.bids = self.bids.with_numbers("unit_price", prices)
        scale *= self.offers.numbers("price_factor")
        self.offers = self.offers.with_numbers("price_factor", scale)
        for index, bid in enumerate(self.sealed_bids):
            every, own = (by_scope.get((bid.supplier, item), 1) for item in (None, bid.item))
            update = {"price_factor": bid.price_factor * (every * own)}
            self.sealed_bids[index] = bid.model_copy(update=update)

    def drop_prices(self, suppliers: Collection[str], except_for: Collection[str] = ()) -> None:
        """Drop these suppliers' bids, offers and sealed bids, but for the excepted items."""

        def kept(table: PriceTable[Any]) -> Any:
            wanted = ~table.has("supplier", suppliers) | table.has("item", except_for)
            return table.take(np.flatnonzero(wanted))

        self.bids, self.offers = kept(self.bids), kept(self.offers)
        self.sealed_bids = [
            bid
            for bid in self.sealed_bids
            if bid.supplier not in suppliers or bid.item in except_for
        ]

    def drop_suppliers(self, leaving: Collection[str]) -> None:
        """A rule that was about these suppliers alone goes with them."""
        staying = [row for row in self.suppliers if row.id not in leaving]
        gone = {"suppliers": set(leaving), "tags": tags_of(self.suppliers) - tags_of(staying)}
        rules = {}
        for index, rule in enumerate(self.rules):
            scope = {
                field: tuple(name for name in getattr(rule, field) if name not in names)
                for field, names in gone.items()
                if getattr(rule, field) is not None
            }
            if not scope or self._scopes.supplier_groups(rule, staying):
                rules[index] = rule.model_copy(update=scope)
        self.drop_prices(leaving)
        self.suppliers, self.rules = staying, keeping_labels(rules)
        self.discounts = [row for row in self.discounts if row.supplier not in leaving]


def in_lots_of(item: Item, lot: int) -> Item:
    """The item in lots of this size, with its demand rounded up to them."""
    return item.model_copy(update={"lot_size": lot, "demand": int(-(-item.demand // lot)) * lot})


def _lot_for(item: Item, demand: Any) -> float | None:
    """The item's lot size, or None where that is the default and too coarse for a new demand."""
    if isinstance(demand, float) and math.isfinite(demand) and demand % 1:
        default = Item(id=item.id, demand=item.demand).lot_size
        if item.lot_size == default and exact(demand) % exact(default):
            return None
    return item.lot_size


def keeping_labels(rules: Mapping[int, Rule]) -> list[Rule]:
    """Rules by their former index, named so that "rule 3" is still called that after a gap."""
    return [
        rule if now == before else rule.model_copy(update={"name": rule.label(before)})
        for now, (before, rule) in enumerate(rules.items())
    ]
