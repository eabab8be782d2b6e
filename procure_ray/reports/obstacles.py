"""The items on which conflicting rules founder, as far as counting the bids can show.

Each test is a necessary condition, so an item that is named is truly at fault. Rules that fail
only in sum over many items, such as caps on spend, name none. Nor do averages, and
rules that hold for only some of a supplier's bids: leaving a rule out keeps a condition necessary.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from procure_ray.model.instance import Instance, scopes_of
from procure_ray.model.pack.price_lists import price_lists
from procure_ray.model.pack.reach import plant_ranges
from procure_ray.model.tables import Item, Rule
from procure_ray.model.tables.rules import measure_of
from procure_ray.reports.wording import counted, listed

_NAMED = 25
_SLACK = 1e-9
_MAY_BE_NOTHING = ("time", "attribute")
"""Sums to which an award can add 0."""


class _Range(NamedTuple):
    """The fewest and the most lots that a supplier can win of an item."""

    least: int
    most: int


_Bidders = dict[str, _Range]


class _Scoped(NamedTuple):
    rule: Rule
    items: Collection[str]
    suppliers: Collection[str]

    @property
    def is_per_item(self) -> bool:
        return "item" in self.rule.per or len(self.items) == 1

    def lots(self, bound: float | None, item: Item) -> float | None:
        """The bound as lots of this item, if it can be put so."""
        if (measure := measure_of(self.rule.measure)).sums in _MAY_BE_NOTHING:
            return None
        if bound is None or bound == 0:
            return bound
        if measure.sums != "quantity":
            return None
        if not measure.of_demand:
            return bound / item.lot_size
        return bound * item.lots if self.is_per_item else None


def obstacles(instance: Instance, conflict: Iterable[int]) -> list[str]:
    """A sentence for each reason why items cannot keep the rules at these indices.

    >>> tender = Instance.from_dict({
    ...     "items": [{"id": "Bolt", "demand": 500}],
    ...     "bids": [{"supplier": "Acme", "item": "Bolt", "unit_price": 0.4}],
    ...     "rules": [{"measure": "suppliers", "min": 2, "per": ["item"]}],
    ... })
    >>> obstacles(tender, [0])
    ["'Bolt': 2 sources are required, but only 'Acme' can supply"]
    """
    rules = [scoped for index in conflict for scoped in _scoped(instance, instance.rules[index])]
    by_reason, usable = defaultdict(list), {}
    for item, bidders in _bidders(instance).items():
        if sum(offered.most for offered in bidders.values()) < item.lots:
            continue  # It fails without any rule, and is refused or skipped for that.
        own = [scoped for scoped in rules if item.id in scoped.items]
        usable[item] = _allowed(item, bidders, own)
        reasons = _reasons(item, usable[item], own, instance.buyer.allow_surplus)
        if reason := next(reasons, None):
            by_reason[reason].append(item.id)
    ordered = sorted(by_reason.items(), key=lambda pair: -len(pair[1]))
    found = [f"{_named(items)}: {reason}" for reason, items in ordered[:_NAMED]]
    if rest := [item for _, items in ordered[_NAMED:] for item in items]:
        found.append(f"{_named(rest)}: for reasons like these")
    return found or [s for scoped in rules for s in _too_few_winners(instance, scoped, usable)]


def _scoped(instance: Instance, rule: Rule) -> Iterator[_Scoped]:
    """The rule for each set of suppliers that share the attributes in its `per`."""
    scopes = scopes_of(instance)
    if rule.penalty or rule.average or scopes.award_conditions(rule):
        return
    items, suppliers = scopes.item_groups(rule), scopes.supplier_groups(rule)
    if "supplier" in rule.per or not scopes.splits_suppliers(rule):
        yield _Scoped(rule, items, suppliers)
        return
    alike = defaultdict(set)
    for supplier, key in suppliers.items():
        alike[key].add(supplier)
    yield from (_Scoped(rule, items, names) for names in alike.values())


def _bidders(instance: Instance) -> dict[Item, _Bidders]:
    lists = price_lists(instance)
    high = np.minimum(lists.high, lists.ceiling[lists.bid])
    least, most = lists.ceiling + 1, np.zeros_like(lists.ceiling)
    np.minimum.at(least, lists.bid, lists.low)
    np.maximum.at(most, lists.bid, np.where(lists.low <= high, high, 0))
    of_bids = np.column_stack([lists.supplier, lists.item, least, most])[least <= most]
    found: dict[str, _Bidders] = {item.id: {} for item in instance.items}
    for supplier, item, low, top in np.vstack([of_bids, plant_ranges(instance)]).tolist():
        name, bidders = instance.suppliers[supplier].id, found[instance.items[item].id]
        known = bidders.get(name, _Range(low, 0))
        bidders[name] = _Range(min(low, known.least), known.most + top)
    return {item: found[item.id] for item in instance.items if item.demand}


def _allowed(item: Item, bidders: _Bidders, rules: Sequence[_Scoped]) -> _Bidders:
    """What each bidder can win under the bounds that hold for it alone."""
    allowed = {}
    for supplier, (least, most) in bidders.items():
        for scoped in (scoped for scoped in rules if supplier in scoped.suppliers):
            rule = scoped.rule
            if (cap := scoped.lots(rule.max, item)) is not None:
                most = min(most, math.floor(cap * (1 + _SLACK)))
            alone = "supplier" in rule.per or len(scoped.suppliers) == 1
            if alone and scoped.is_per_item and (floor := scoped.lots(rule.min, item)):
                least = max(least, math.ceil(floor * (1 - _SLACK)))
        if least <= most:
            allowed[supplier] = _Range(least, most)
    return allowed


def _reasons(
    item: Item, bidders: _Bidders, rules: Sequence[_Scoped], surplus: bool
) -> Iterator[str]:
    if not bidders:
        yield "the rules shut out every bidder"
    if sum(offered.most for offered in bidders.values()) < item.lots:
        yield f"the rules leave too little for {_named(bidders, 4)} to meet the demand"
    for scoped in rules:
        rule = scoped.rule
        inside = {name: offered for name, offered in bidders.items() if name in scoped.suppliers}
        outside = sum(offered.most for name, offered in bidders.items() if name not in inside)
        needs_least = scoped.is_per_item and not rule.winners_only and rule.min
        if "supplier" in rule.per:
            if needs_least and (absent := sorted(set(scoped.suppliers) - set(inside))):
                yield f"{_named(absent, 4)} must win some, but cannot supply that much"
        elif rule.measure == "suppliers":
            count = math.ceil(rule.min or 0) if needs_least else 0
            smallest = sorted(offered.least for offered in inside.values())[:count]
            if len(inside) < count:
                able = f"only {_named(inside, 4)}" if inside else "none"
                needed = f"{count} sources are" if count > 1 else "a source is"
                yield f"{needed} required, but {able} can supply"
            elif sum(smallest) > item.lots and not surplus:
                yield f"the demand is too small to split among {count} sources"
            largest = sorted((offered.most for offered in inside.values()), reverse=True)
            if rule.max is not None and outside + sum(largest[: int(rule.max)]) < item.lots:
                yield f"meeting the demand takes more than {counted(int(rule.max), 'supplier')}"
        else:
            floor, cap = scoped.lots(rule.min, item), scoped.lots(rule.max, item)
            offer = sum(offered.most for offered in inside.values())
            if needs_least and floor and offer < floor * (1 - _SLACK):
                yield "the suppliers that must win a part offer too little of it"
            if cap is not None and outside + cap * (1 + _SLACK) < item.lots:
                yield "the suppliers outside the limit offer too little"


def _too_few_winners(
    instance: Instance, scoped: _Scoped, usable: dict[Item, _Bidders]
) -> Iterator[str]:
    """For a cap on the number of winners: the items that a good choice of so many leaves unmet."""
    rule = scoped.rule
    everyone = len(scoped.suppliers) == len(instance.suppliers)
    if rule.measure != "suppliers" or rule.per or not everyone or not rule.max:
        return
    short = {item: item.lots for item in usable if item.id in scoped.items}
    chosen: list[str] = []
    while short and len(chosen) < int(rule.max):
        completes: Counter[str] = Counter()
        for item, lots in short.items():
            for name in (name for name in usable[item] if name not in chosen):
                completes[name] += usable[item][name].most >= lots
        if not completes:
            break
        chosen.append(best := completes.most_common(1)[0][0])
        left = ((i, lots - usable[i].get(best, _Range(0, 0)).most) for i, lots in short.items())
        short = {item: lots for item, lots in left if lots > 0}
    if short:
        who = f"{_named(chosen)} {'comes nearest' if len(chosen) == 1 else 'come near together'}"
        yield f"{who}, but cannot meet the demand for {_named(item.id for item in short)}"


def _named(names: Iterable[str], shown: int = _NAMED) -> str:
    return listed([repr(name) for name in names], shown)
