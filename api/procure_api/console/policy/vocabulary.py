"""What a tender gives a form to choose from: its ids, its attributes and their values."""

from functools import cached_property

from procure_api.console.wording import typed
from procure_api.excerpts import bid_values
from procure_ray.model.instance import Instance, scopes_of
from procure_ray.model.tables.attributes import INCUMBENT, Value
from procure_ray.model.tables.rules import MEASURES
from procure_ray.model.tables.scopes import Coded

Options = dict[str, str]
"""The entries of a list to choose from: each one's label, by its value."""

SCOPE_FIELDS = {
    "suppliers": "the supplier is",
    "items": "the item is",
    "categories": "the category is",
    "tags": "the supplier's tag is",
}
IS, BETWEEN, TOTAL, AVERAGE = "is:", "between:", "total:", "average:"
"""Each comes before an attribute's name, which may be any text."""


class Vocabulary:
    """Of a tender or its outline. Nothing is worked out before a form asks for it."""

    def __init__(self, tender: Instance) -> None:
        self.tender, self.currency = tender, tender.buyer.currency
        self.owners = scopes_of(tender).owners

    @cached_property
    def values(self) -> dict[str, list[Value]]:
        """By attribute, in ascending order."""
        found = bid_values(self.tender)
        for name, owner in self.owners.items():
            if owner != "bids":
                rows = getattr(self.tender, owner)
                found[name] = Coded.of(name, (row.attributes for row in rows)).values
        values = {name: sorted(found[name]) for name in self.owners}
        if any(item.incumbent for item in self.tender.items):
            values[INCUMBENT] = ["yes", "no"]
        return values

    @cached_property
    def numbers(self) -> list[str]:
        """The attributes that can be added up."""
        return [name for name, own in self.values.items() if not (own and isinstance(own[0], str))]

    def of(self, owner: str) -> list[str]:
        """The attributes of items or of suppliers, those of text first."""
        names = (name for name, own in self.owners.items() if own == owner)
        return sorted(names, key=self.numbers.__contains__)

    @cached_property
    def groups(self) -> list[str]:
        """What a rule can hold for each of."""
        category = ["category"] if self.listed("categories") else []
        return ["supplier", "item", *category, *self.of("items"), *self.of("suppliers")]

    @cached_property
    def measures(self) -> Options:
        has_plants = self.tender.offers or self.tender.sealed_bids
        options = {
            name: measure.label.lower()
            for name, measure in MEASURES.items()
            if has_plants or measure.sums != "time"
        }
        for name in self.numbers:
            options |= {TOTAL + name: f"total {name}", AVERAGE + name: f"average {name}"}
        return options

    @cached_property
    def subjects(self) -> Options:
        """What a condition can be about."""
        options = {field: label for field, label in SCOPE_FIELDS.items() if self.listed(field)}
        for name in self.values:
            options[IS + name] = "the supplier has it today" if name == INCUMBENT else f"{name} is"
            if name in self.numbers:
                options[BETWEEN + name] = f"{name} is in the range"
        return options

    def listed(self, subject: str) -> Options:
        """The values of one of `subjects`. Only an item has a label: its description."""
        suppliers, items = self.tender.suppliers, self.tender.items
        match subject:
            case "items":
                return {item.id: item.description or "" for item in items}
            case "suppliers":
                names = [supplier.id for supplier in suppliers]
            case "categories":
                names = [item.category for item in items if item.category]
            case "tags":
                names = [tag for supplier in suppliers for tag in supplier.tags]
            case _:
                names = list(map(typed, self.values.get(subject.removeprefix(IS), ())))
        return dict.fromkeys(names, "")
