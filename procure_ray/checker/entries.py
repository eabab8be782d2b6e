"""A bid or an offer, and an award of it, as totals, rebates and rules see them."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from operator import attrgetter
from typing import NamedTuple, TypeVar

_Member = TypeVar("_Member")

Attributes = Mapping[str, str | float]


class Surcharge(NamedTuple):
    """A cost of an award beside its spend."""

    per_spend: float = 0.0
    per_unit: float = 0.0
    per_award: float = 0.0

    def plus(self, other: "Surcharge") -> "Surcharge":
        return Surcharge(*(own + added for own, added in zip(self, other, strict=True)))

    def on(self, spend: float, quantity: float) -> float:
        on_spend = self.per_spend * spend if self.per_spend else 0.0
        return on_spend + self.per_unit * quantity + self.per_award


class Source(NamedTuple):
    """What holds for every award of one bid or offer."""

    supplier: str
    item: str
    variant: str | None
    attributes: Attributes
    """Its own, its item's and its supplier's, and `incumbent`."""
    paid: Surcharge
    """Its ordering cost, its extra cost and the paid adjustments."""
    preference: Surcharge
    processing_time: float

    @property
    def key(self) -> tuple[str, str, str | None]:
        return self.supplier, self.item, self.variant


class Entry(NamedTuple):
    """One award."""

    source: Source
    quantity: float
    spend: float
    shortage_cost: float
    booking: range = range(0)
    """The periods for which it takes one of its supplier's lines."""

    @property
    def paid(self) -> float:
        """All that it costs the buyer in money, before fixed costs and rebates."""
        return self.spend + self.source.paid.on(self.spend, self.quantity)

    @property
    def preference_cost(self) -> float:
        return self.source.preference.on(self.spend, self.quantity)


def grouped(members: Iterable[_Member], field: str) -> dict[str, list[_Member]]:
    """By a field such as `item` or `source.supplier`. Any other key gives an empty list."""
    groups, key_of = defaultdict(list), attrgetter(field)
    for member in members:
        groups[key_of(member)].append(member)
    return groups
