"""Changes to a checked tender, made on its typed tables and checked together at the end."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

from procure_ray.model.check.consistency import item_problems, tags_of
from procure_ray.model.errors import InputError, Problem
from procure_ray.model.fields import exact, plain_row
from procure_ray.model.instance import Instance, open_weights
from procure_ray.model.problems import parse
from procure_ray.model.tables import Adjustment, Item, Row, Rule
from procure_ray.model.tables.columnar import PriceTable
from procure_ray.model.tables.rules import Scoped
from procure_ray.model.tables.scopes import Scopes

_Row = TypeVar("_Row", bound=Row)
_Scoped = TypeVar("_Scoped", Rule, Adjustment)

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
        self.adjustments = list(tender.adjustments)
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
        """A rule or an adjustment that was about these suppliers alone goes with them.

        Their items still name them as incumbents, so whoever wins such an item is a newcomer.
        """
        before, tags = self._scopes(), tags_of(self.suppliers)
        self.drop_prices(leaving)
        self.suppliers = [row for row in self.suppliers if row.id not in leaving]
        self.discounts = [row for row in self.discounts if row.supplier not in leaving]
        after = self._scopes()
        gone = {"suppliers": set(leaving), "tags": tags - tags_of(self.suppliers)}

        def narrowed(rows: Sequence[_Scoped]) -> list[_Scoped]:
            kept = {}
            for index, row in enumerate(rows):
                if not _is_left_empty(row, before, after):
                    scope = {
                        field: tuple(name for name in getattr(row, field) if name not in names)
                        for field, names in gone.items()
                        if getattr(row, field) is not None
                    }
                    kept[index] = row.model_copy(update=scope)
            return keeping_labels(kept)

        self.rules, self.adjustments = narrowed(self.rules), narrowed(self.adjustments)

    def _scopes(self) -> Scopes:
        prices = self.bids, self.offers, self.sealed_bids
        return Scopes(self.suppliers, self.items, *prices, self.buyer.bid_attributes)


def _is_left_empty(scope: Scoped, before: Scopes, after: Scopes) -> bool:
    """Whether all the suppliers, bids or values of an attribute that it singled out have gone."""
    named = [*scope.per, scope.measure] if isinstance(scope, Rule) else [scope.on]
    if (before.owners.keys() - after.owners.keys()) & {*named, *(scope.where or ())}:
        return True
    if not after.supplier_groups(scope):
        return bool(scope.suppliers or scope.tags or before.supplier_groups(scope))
    is_of_some_bids = bool(after.award_conditions(scope))
    return is_of_some_bids and bool(before.covers(scope).any() and not after.covers(scope).any())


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


def keeping_labels(rows: Mapping[int, _Scoped]) -> list[_Scoped]:
    """Rows by their former index, named so that "rule 3" is still called that after a gap."""
    return [
        row if now == before else row.model_copy(update={"name": row.label(before)})
        for now, (before, row) in enumerate(rows.items())
    ]
