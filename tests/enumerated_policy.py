"""Attributes, scopes, rules and adjustments for the enumeration, from a tender's plain data."""

import itertools
from fractions import Fraction
from typing import NamedTuple

from tests.brute_force import exact

SLACK = Fraction(1, 10**9)


class Group(NamedTuple):
    """Where a rule must hold. `demand` is that of its items."""

    rule: dict
    suppliers: set[str]
    items: set[str]
    demand: Fraction


class Policy:
    def __init__(self, data, suppliers, items):
        self._rules, self._adjustments = data.get("rules", ()), data.get("adjustments", ())
        self._suppliers, self._items = suppliers, items
        self._of_suppliers, self._of_items = (
            {name for row in table.values() for name in row.get("attributes", ())}
            for table in (suppliers, items)
        )
        self._attributes = {}
        for row in (*data.get("bids", ()), *data.get("offers", ()), *data.get("sealed_bids", ())):
            supplier, item = suppliers[row["supplier"]], items[row["item"]]
            own = self._attributes.setdefault(
                (row["supplier"], row["item"], row.get("variant")), {}
            )
            for source in (row, supplier, item):
                own |= source.get("attributes", {})
            if "incumbent" in item:
                own["incumbent"] = "yes" if item["incumbent"] == row["supplier"] else "no"

    def attributes(self, line):
        return self._attributes[line.supplier, line.item, line.variant]

    def adjusted(self, line):
        """The line with the adjustments on it."""
        paid = preference = 0
        for row in self._adjustments:
            is_named = self._has_supplier(row, line.supplier) and self._has_item(row, line.item)
            if is_named and _meets(self.attributes(line), row.get("where", {})):
                amount = exact(row["rate"]) * self._amount(row.get("on", "spend"), line)
                if row.get("paid"):
                    paid += amount
                else:
                    preference += amount
        return line._replace(cost=line.cost + paid, preference=Fraction(preference))

    def groups(self, demand):
        """Every group of every rule, given the demand of the items that are to be bought."""
        groups = []
        for rule in self._rules:
            per = rule.get("per", ())
            by_supplier = [word for word in per if word == "supplier" or word in self._of_suppliers]
            by_item = [word for word in per if word not in by_supplier]
            sellers = [row for id_, row in self._suppliers.items() if self._has_supplier(rule, id_)]
            goods = [self._items[id_] for id_ in demand if self._has_item(rule, id_)]
            supplier_parts = _parts(sellers, by_supplier) or ([] if by_supplier else [set()])
            for suppliers, items in itertools.product(supplier_parts, _parts(goods, by_item)):
                groups.append(Group(rule, suppliers, items, sum(demand[id_] for id_ in items)))
        return groups

    def penalty(self, groups, lines):
        """What the soft rules among these groups cost, or None if a hard one is broken."""
        total = Fraction(0)
        for group in groups:
            if excess := self.excess(group, lines):
                if "penalty" not in group.rule:
                    return None
                total += exact(group.rule["penalty"]) * excess
        return total

    def excess(self, group, lines):
        """How far the group is outside its bounds, in the unit that a penalty prices."""
        rule, measure = group.rule, group.rule["measure"]
        on_its_items = [line for line in lines if line.item in group.items]
        won = [
            line
            for line in on_its_items
            if line.supplier in group.suppliers
            if _meets(self.attributes(line), rule.get("where", {}))
        ]
        base = 1
        if measure == "suppliers":
            value = len({line.supplier for line in won})
        elif measure == "items":
            value = len({line.item for line in won})
        elif measure == "share":
            value = sum(line.quantity for line in won) / group.demand
        elif measure == "spend_share":
            value, base = (sum(line.spend for line in each) for each in (won, on_its_items))
        else:
            value = sum(self._amount(measure, line) for line in won)
            if rule.get("average"):
                base = sum(line.quantity for line in won)
        if "max" in rule and value > exact(rule["max"]) * base * (1 + SLACK):
            return value - exact(rule["max"]) * base
        is_waived = rule.get("winners_only") and not won
        if "min" in rule and value < exact(rule["min"]) * base * (1 - SLACK) and not is_waived:
            return exact(rule["min"]) * base - value
        return 0

    def _amount(self, word, line):
        if word in ("quantity", "spend", "time"):
            return getattr(line, word)
        return 1 if word == "award" else exact(self.attributes(line)[word]) * line.quantity

    def _has_supplier(self, scope, name):
        row, tags = self._suppliers[name], scope.get("tags")
        where = {
            key: own for key, own in scope.get("where", {}).items() if key in self._of_suppliers
        }
        return (
            name in scope.get("suppliers", self._suppliers)
            and (not tags or set(tags) & set(row.get("tags", ())))
            and _meets(row.get("attributes", {}), where)
        )

    def _has_item(self, scope, name):
        row, categories = self._items[name], scope.get("categories")
        where = {key: own for key, own in scope.get("where", {}).items() if key in self._of_items}
        return (
            name in scope.get("items", self._items)
            and (not categories or row.get("category") in categories)
            and ("incumbent" in row or "incumbent" not in scope.get("where", ()))
            and _meets(row.get("attributes", {}), where)
        )


def _meets(attributes, where):
    for name, wanted in where.items():
        if (value := attributes.get(name)) is None:
            return False
        if isinstance(wanted, dict):
            if not wanted.get("min", value) <= value <= wanted.get("max", value):
                return False
        elif value not in (wanted if isinstance(wanted, list) else [wanted]):
            return False
    return True


def _parts(rows, words):
    """The rows' ids, split by their values for these words. A row that lacks one is in no part."""
    parts = {}
    for row in rows:
        values = {"supplier": row["id"], "item": row["id"], "category": row.get("category")}
        values |= row.get("attributes", {})
        if None not in (key := tuple(values.get(word) for word in words)):
            parts.setdefault(key, set()).add(row["id"])
    return list(parts.values())
