"""Which awards a rule, an adjustment or a rebate covers. Items with no demand are in no scope."""

import copy
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from typing import Any, NamedTuple, Self

from procure_ray.checker.entries import Attributes, Source, Surcharge
from procure_ray.model.errors import InputError, Problem
from procure_ray.model.instance import Instance
from procure_ray.model.tables import Adjustment, Discount, Item, Rule, Supplier
from procure_ray.model.tables.ladders import RebateMeasure

Wanted = Mapping[str, Item]
"""The items to award, by id: those with a demand that `skip_unmet` does not leave out."""

Part = tuple[str | float, ...]
"""The values of `per` that some suppliers share, or some items."""
GroupKey = tuple[Part, Part]
"""A part of the suppliers, and a part of the items."""

_MEASURES = ("quantity", "share", "spend", "spend_share", "time", "suppliers", "items")
_AMOUNTS = ("spend", "quantity", "award")
"""The words that the checker can work out. They are listed again, so that a new one is refused."""


class AttributeNames:
    """Whose each attribute is."""

    def __init__(self, instance: Instance) -> None:
        self._instance = instance
        self.of_suppliers = _names(row.attributes for row in instance.suppliers)
        self.of_items = _names(row.attributes for row in instance.items)

    @cached_property
    def of_bids(self) -> set[str]:
        instance = self._instance
        return _names(
            [
                instance.buyer.bid_attributes,
                *instance.bids.names("attributes"),
                *instance.offers.names("attributes"),
                *(bid.attributes for bid in instance.sealed_bids),
            ]
        )

    def __contains__(self, name: str) -> bool:
        return name in self.of_items or name in self.of_suppliers or name in self.of_bids


def _names(rows: Iterable[Mapping[str, Any] | None]) -> set[str]:
    return {name for attributes in rows for name in attributes or ()}


def award_attributes(supplier: Supplier, item: Item, own: Attributes | None) -> Attributes:
    """`own` are those of the bid or offer."""
    attributes = {**(supplier.attributes or {}), **(item.attributes or {}), **(own or {})}
    if item.incumbent is not None:
        attributes["incumbent"] = "yes" if item.incumbent == supplier.id else "no"
    return attributes


def _meets(attributes: Attributes | None, conditions: Mapping[str, Any]) -> bool:
    """Each condition is a range, or a set of values."""
    for name, condition in conditions.items():
        value = (attributes or {}).get(name)
        if value is None:
            return False
        if isinstance(condition, Mapping):
            if not condition.get("min", value) <= value <= condition.get("max", value):
                return False
        elif value not in condition:
            return False
    return True


class Scope:
    """An award is in it if its supplier is, its item is, and it passes the other conditions."""

    def __init__(self, row: Rule | Adjustment, names: AttributeNames) -> None:
        self._suppliers, self._tags = set(row.suppliers or ()), set(row.tags or ())
        self._items, self._categories = set(row.items or ()), set(row.categories or ())
        self._on_suppliers: dict[str, Any] = {}
        self._on_items: dict[str, Any] = {}
        self._on_awards: dict[str, Any] = {}
        for name, given in (row.where or {}).items():
            condition: Any = given
            if not isinstance(given, Mapping):
                condition = set(given) if isinstance(given, tuple) else {given}
            if name in names.of_suppliers:
                self._on_suppliers[name] = condition
            elif name in names.of_items:
                self._on_items[name] = condition
            else:
                self._on_awards[name] = condition

    def has_supplier(self, supplier: Supplier) -> bool:
        return (
            (not self._suppliers or supplier.id in self._suppliers)
            and (not self._tags or not self._tags.isdisjoint(supplier.tags))
            and _meets(supplier.attributes, self._on_suppliers)
        )

    def has_item(self, item: Item) -> bool:
        return (
            (not self._items or item.id in self._items)
            and (not self._categories or item.category in self._categories)
            and (item.incumbent is not None or "incumbent" not in self._on_awards)
            and _meets(item.attributes, self._on_items)
        )

    def passes(self, attributes: Attributes) -> bool:
        """Whether an award meets the conditions on its bid or offer, and on `incumbent`."""
        return _meets(attributes, self._on_awards)


class RuleScope(Scope):
    """A rule's groups: each of its `supplier_sets` with each of its `item_sets`."""

    def __init__(
        self, instance: Instance, index: int, names: AttributeNames, wanted: Wanted
    ) -> None:
        self.rule = rule = instance.rules[index]
        self.name = rule.label(index)
        super().__init__(rule, names)
        if rule.measure not in _MEASURES and rule.measure not in names:
            raise _unknown(rule.measure, "rules", index, "measure")
        per = list(dict.fromkeys(rule.per))
        by_supplier = [word for word in per if word in names.of_suppliers]
        by_item = [word for word in per if word in names.of_items]
        if unknown := set(per) - {"supplier", "item", "category", *by_supplier, *by_item}:
            raise _unknown(min(unknown), "rules", index, "per")
        supplier_fields = ["id"] * ("supplier" in per)
        item_fields = ["id"] * ("item" in per) + ["category"] * ("category" in per)

        sellers = map(instance.supplier, rule.suppliers) if rule.suppliers else instance.suppliers
        goods = (wanted[item] for item in rule.items or wanted if item in wanted)
        suppliers, items = filter(self.has_supplier, sellers), filter(self.has_item, goods)
        self.supplier_keys = _keys(suppliers, supplier_fields, by_supplier)
        self.item_keys = _keys(items, item_fields, by_item)
        self.supplier_sets, self.item_sets = _sets(self.supplier_keys), _sets(self.item_keys)
        if not (supplier_fields or by_supplier):
            self.supplier_sets.setdefault((), [])

    def only(self, wanted: Wanted) -> Self:
        """The same rule, were only these items wanted."""
        scope = copy.copy(self)
        scope.item_keys = {item: self.item_keys[item] for item in wanted if item in self.item_keys}
        scope.item_sets = _sets(scope.item_keys)
        return scope

    def group_of(self, source: Source) -> GroupKey | None:
        is_listed = source.supplier in self.supplier_keys and source.item in self.item_keys
        if is_listed and self.passes(source.attributes):
            return self.supplier_keys[source.supplier], self.item_keys[source.item]
        return None

    def groups(self) -> Iterator[GroupKey]:
        return ((sellers, goods) for sellers in self.supplier_sets for goods in self.item_sets)


def _keys(
    rows: Iterable[Supplier | Item], fields: list[str], attributes: list[str]
) -> dict[str, Part]:
    """Each row's part, by id. A row that lacks one of the values has none."""
    keys = {}
    for row in rows:
        own = row.attributes or {}
        key: tuple[Any, ...] = (*(getattr(row, f) for f in fields), *map(own.get, attributes))
        if None not in key:
            keys[row.id] = key
    return keys


def _sets(keys: Mapping[str, Part]) -> dict[Part, list[str]]:
    sets: dict[Part, list[str]] = {}
    for name, key in keys.items():
        sets.setdefault(key, []).append(name)
    return sets


def _unknown(word: str, table: str, index: int, field: str) -> InputError:
    return InputError([Problem(f"the checker does not know {word!r}", table, index + 1, field)])


class Adjustments:
    """A tender's adjustments, indexed by the suppliers and items that are asked about."""

    def __init__(self, instance: Instance, names: AttributeNames) -> None:
        self._rows = instance.adjustments
        self._scopes = [Scope(row, names) for row in self._rows]
        self._of_supplier: dict[str, set[int]] = {}
        self._of_item: dict[str, set[int]] = {}
        for index, row in enumerate(self._rows):
            if row.on not in _AMOUNTS and row.on not in names:
                raise _unknown(row.on, "adjustments", index, "on")

    def on(
        self, supplier: Supplier, item: Item, attributes: Attributes
    ) -> tuple[Surcharge, Surcharge]:
        """What they add to an award: paid, and as a preference."""
        scopes, paid, preference = self._scopes, Surcharge(), Surcharge()
        if supplier.id not in self._of_supplier:
            self._of_supplier[supplier.id] = {
                at for at, s in enumerate(scopes) if s.has_supplier(supplier)
            }
        if item.id not in self._of_item:
            self._of_item[item.id] = {at for at, s in enumerate(scopes) if s.has_item(item)}
        for at in sorted(self._of_supplier[supplier.id] & self._of_item[item.id]):
            if not scopes[at].passes(attributes):
                continue
            added = _surcharge(self._rows[at], attributes)
            if self._rows[at].paid:
                paid = paid.plus(added)
            else:
                preference = preference.plus(added)
        return paid, preference


def _surcharge(row: Adjustment, attributes: Attributes) -> Surcharge:
    match row.on:
        case "spend":
            return Surcharge(per_spend=row.rate)
        case "quantity":
            return Surcharge(per_unit=row.rate)
        case "award":
            return Surcharge(per_award=row.rate)
    return Surcharge(per_unit=row.rate * float(attributes[row.on]))


class RebateScope(NamedTuple):
    """What makes rows of `discounts` one ladder."""

    supplier: str
    measure: RebateMeasure
    items: frozenset[str]


def rebate_ladders(instance: Instance, wanted: Wanted) -> dict[RebateScope, list[Discount]]:
    """Each ladder's tiers by rising `min`."""
    every = frozenset(wanted)
    ladders: dict[RebateScope, list[Discount]] = {}
    for tier in instance.discounts:
        if items := every if tier.items is None else every.intersection(tier.items):
            ladders.setdefault(RebateScope(tier.supplier, tier.measure, items), []).append(tier)
    return {scope: sorted(tiers, key=lambda tier: tier.min) for scope, tiers in ladders.items()}
