"""What an award comes to in each group of each rule, and where that is outside the bounds."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Literal, NamedTuple

from procure_ray.checker.entries import Entry, grouped
from procure_ray.checker.order import TOLERANCE
from procure_ray.checker.scopes import GroupKey, Part, RuleScope, Wanted
from procure_ray.checker.tender import CheckedTender


class Reading(NamedTuple):
    """One group's measure, as a quotient. Its bounds are multiplied by `base`, which may be 0."""

    total: float
    base: float

    @property
    def value(self) -> float:
        return self.total / self.base


class Outside(NamedTuple):
    """A group that is beyond one of its rule's bounds."""

    key: GroupKey
    side: Literal["min", "max"]
    value: float
    excess: float
    """In the unit that a penalty prices."""
    limit: float
    """The bound, in that unit."""


class Measurement:
    """One rule's measure in each of its groups."""

    def __init__(
        self, scope: RuleScope, wanted: Wanted, by_item: Mapping[str, Sequence[Entry]]
    ) -> None:
        self.rule, self.scope = scope.rule, scope
        self.members: dict[GroupKey, list[Entry]] = defaultdict(list)
        for item in scope.item_keys:
            for entry in by_item[item]:
                if key := scope.group_of(entry.source):
                    self.members[key].append(entry)
        self._bases: dict[Part, float] = dict.fromkeys(scope.item_sets, 1.0)
        for part, items in scope.item_sets.items():
            if self.rule.measure == "share":
                self._bases[part] = sum(wanted[item].demand for item in items)
            elif self.rule.measure == "spend_share":
                self._bases[part] = sum(entry.spend for item in items for entry in by_item[item])
        self.won = {key: self._reading(key, own) for key, own in self.members.items()}
        """The groups that win something. The others, which may be millions, have a total of 0."""

    def _reading(self, key: GroupKey, group: Sequence[Entry]) -> Reading:
        quantity = float(sum(entry.quantity for entry in group))
        match self.rule.measure:
            case "suppliers":
                total: float = len({entry.source.supplier for entry in group})
            case "items":
                total = len({entry.source.item for entry in group})
            case "quantity" | "share":
                total = quantity
            case "spend" | "spend_share":
                total = sum(entry.spend for entry in group)
            case "time":
                total = sum(entry.source.processing_time * entry.quantity for entry in group)
            case name:
                total = sum(float(e.source.attributes[name]) * e.quantity for e in group)
        return Reading(total, quantity if self.rule.average else self._bases[key[1]])

    def _empty_groups(self) -> Iterator[tuple[GroupKey, Reading]]:
        """The groups that win nothing, and to which the minimum still applies."""
        if self.rule.winners_only or self.rule.average:
            return
        winning = Counter(goods for _, goods in self.won)
        for goods, base in self._bases.items():
            if base and winning[goods] < len(self.scope.supplier_sets):
                keys = ((sellers, goods) for sellers in self.scope.supplier_sets)
                yield from ((key, Reading(0.0, base)) for key in keys if key not in self.won)

    def values(self) -> list[float]:
        """Those of the groups that have one. A single 0 stands for all that win nothing."""
        values = [reading.value for reading in self.won.values() if reading.base]
        return [*values, 0.0] if any(self._empty_groups()) else values

    def outside(self) -> Iterator[Outside]:
        rule = self.rule
        for readings in (self.won.items(), self._empty_groups() if rule.min else ()):
            for key, reading in readings:
                total, base = reading
                unit = base if rule.measure == "share" else 1.0
                if rule.min is not None and total < (low := rule.min * base) * (1 - TOLERANCE):
                    yield Outside(key, "min", reading.value, (low - total) / unit, low / unit)
                if rule.max is not None and total > (high := rule.max * base) * (1 + TOLERANCE):
                    yield Outside(key, "max", reading.value, (total - high) / unit, high / unit)

    def describe(self, key: GroupKey, value: float) -> str:
        names = " and ".join(repr(name) for part in key for name in part)
        measure = f"average {self.rule.measure}" if self.rule.average else self.rule.measure
        return f"{measure}{f' for {names}' if names else ''} is {value:.12g}"


def measurements(tender: CheckedTender, entries: Sequence[Entry]) -> list[Measurement]:
    by_item = grouped(entries, "source.item")
    return [Measurement(scope, tender.wanted, by_item) for scope in tender.rules]


def broken_rules(measured: Sequence[Measurement]) -> list[str]:
    """The names of the hard rules that do not hold."""
    return [one.scope.name for one in measured if not one.rule.penalty and any(one.outside())]
