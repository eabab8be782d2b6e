"""A tender planned in larger lots than it states, and the choice of those lots."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import cast

import numpy as np

from procure_ray.knapsack.feasibility import Supply, any_split
from procure_ray.model.change.edits import Edit, in_lots_of
from procure_ray.model.errors import ProcureError
from procure_ray.model.instance import Instance, scopes_of
from procure_ray.model.pack import reach
from procure_ray.model.pack.plant_work import proof_work
from procure_ray.model.tables import Due, Item, Offer, PlantSupplier, Rule, terms
from procure_ray.model.tables.rules import measure_of

_FEWEST_LOTS = 1_000
"""In an item's demand, so that a lot is at most 0.1% of it."""
_OUT_OF_REACH = 4e9
"""More work than this takes over a minute even at lucky prices, and is planned in lots."""
_QUICK = 3e7
"""In such a tender, an item that takes less work than this keeps its own lot size."""
_CAPACITY_LOST = 0.02
"""The share of a period's output or of a load that a well-fitting lot may round away."""
_ROUND_DIGITS = (1, 2, 5)
_NAMED = 6


def automatic_lots(instance: Instance) -> dict[str, int]:
    """Round lots for the items that cannot be planned in their own, by item id.

    The choice rests on counted work alone, and is empty for a tender within reach. A lot is at most
    0.1% of the demand. It is 1, 2 or 5 times a power of ten of the item's own lots, or failing that
    any number with two leading digits. An item that has sealed bids, or whose demand no such lot
    would leave reachable, is left alone.

    >>> from procure_ray.synthetic.plants import generate
    >>> automatic_lots(generate(3, 5))
    {}
    """
    if not instance.offers:
        return {}
    large = {item.id for item in instance.items if item.lots >= 2 * _FEWEST_LOTS}
    large -= {bid.item for bid in instance.sealed_bids}
    offers: dict[str, list[Offer]] = defaultdict(list)
    for offer in instance.offers.take(np.flatnonzero(instance.offers.has("item", large))):
        offers[offer.item].append(offer)
    plans = {name: _Planned(instance, instance.item(name), own) for name, own in offers.items()}
    if sum(plan.work for plan in plans.values()) <= _OUT_OF_REACH:
        return {}
    # Many items that are each quick can be out of reach together.
    quick = min(_QUICK, _OUT_OF_REACH / len(plans))
    chosen = {name: plan.best_lot() for name, plan in plans.items() if plan.work > quick}
    return {item.id: lot for item in instance.items if (lot := chosen.get(item.id))}


def describe_lots(instance: Instance, lot_sizes: Mapping[str, int] | None) -> str:
    """A sentence for the buyer on the lots in which `instance` is planned; empty for none."""
    if not lot_sizes:
        return ""
    parts = []
    for name, lot in list(lot_sizes.items())[:_NAMED]:
        demand = instance.item(name).demand
        planned = in_lots_of(instance.item(name), lot).demand
        rounding = f" (demand {demand:,} rounded up to {planned:,})" if planned != demand else ""
        parts.append(f"{name} in lots of {lot:,}{rounding}")
    if more := len(lot_sizes) - len(parts):
        parts.append(f"{more:,} more {'item' if more == 1 else 'items'} in lots too")
    return (
        f"Planned in round lots: {', '.join(parts)}; safety stock and capacities are rounded down "
        "to whole lots, and the prices, the bound and the proof hold for the tender as so planned."
    )


def lots_as_a_cause(lot_sizes: Mapping[str, int]) -> str:
    """For the buyer, where a tender in these automatic lots cannot be finished in time."""
    named = [f"{name} in lots of {lot:,}" for name, lot in list(lot_sizes.items())[:_NAMED]]
    more = ", and more" if len(lot_sizes) > _NAMED else ""
    return (
        f"automatic lots ({', '.join(named)}{more}) round a period's output down, which can make "
        "orders take longer; --no-auto-lots (auto_lots) turns them off"
    )


def in_lots(instance: Instance, lot_sizes: Mapping[str, int]) -> Instance:
    """The tender with these items' demand rounded up, and safety stock down, to whole lots."""
    edit = Edit(instance)
    edit.set_lots(lot_sizes)
    return instance.replace(items=edit.items, offers=edit.offers)


class _Planned:
    """One item and its offers, in the item's lot size."""

    def __init__(self, instance: Instance, item: Item, offers: list[Offer]) -> None:
        self._instance, self._item, self._offers = instance, item, offers
        self._lot = int(item.lot_size)
        suppliers = [cast(PlantSupplier, instance.supplier(offer.supplier)) for offer in offers]
        with_lines = any(supplier.lines for supplier in suppliers)
        self._rooms = [
            terms.capacity(supplier, item, offer)
            for supplier, offer in zip(suppliers, offers, strict=True)
        ]
        valid = all(room.regular and room.load for room in self._rooms)
        early = Due.of(instance.buyer, item).early_due_period or 0
        self.work = proof_work(self._rooms, item.lots, early, with_lines) if valid else math.inf

    def best_lot(self) -> int | None:
        """Of the lots that are quick to plan, the largest that changes the tender least."""
        possible = self._possible(_ROUND_DIGITS)
        if not any(other.work <= _QUICK for other in possible):
            possible += self._possible(range(11, 100))
        quick = [other for other in possible if other.work <= _QUICK]
        if not quick:
            return max((other._lot for other in possible), default=None)
        return min(quick, key=lambda other: (self._changes(other), -other._lot))._lot

    def _possible(self, leading_digits: Iterable[int]) -> list["_Planned"]:
        """The item in each lot that starts with such digits, and leaves it valid and feasible."""
        powers = [10**power for power in range(len(str(self._item.lots)))]
        sizes = [digits * power for digits in leading_digits for power in powers]
        planned = (
            _Planned(self._instance, in_lots_of(self._item, size * self._lot), self._offers)
            for size in sizes
            if 1 < size <= self._item.lots // _FEWEST_LOTS
        )
        return [other for other in planned if other.work < math.inf and other._is_feasible()]

    def _changes(self, other: "_Planned") -> tuple[bool, int, bool, bool, bool]:
        """What planning in the other's lots would change, the gravest first."""
        pairs = list(zip(self._rooms, other._rooms, strict=True))
        dropped = sum(new.smallest > new.largest for old, new in pairs)
        kept = (1 - _CAPACITY_LOST) * self._lot / other._lot
        shrunk = any(
            new.regular < kept * old.regular or new.load < kept * old.load for old, new in pairs
        )
        off_bounds = any(
            bound is not None and not _is_whole(bound * other._lots_per_unit(rule))
            for rule in self._rules()
            for bound in (rule.min, rule.max)
        )
        rounded_up = other._item.demand != self._item.demand
        return other._misses_last_period(), dropped, shrunk, off_bounds, rounded_up

    def _misses_last_period(self) -> bool:
        """Whether the offers together cannot finish the demand by the buyer's last period."""
        if (last_period := self._instance.buyer.last_period) is None:
            return False
        paces = (min(room.regular, room.vehicles * room.load) for room in self._rooms)
        most = (
            min(room.largest, pace * last_period)
            for room, pace in zip(self._rooms, paces, strict=True)
        )
        return sum(most) < self._item.lots

    def _rules(self) -> list[Rule]:
        """The rules on quantities and shares that may cover this item."""
        return [
            rule
            for rule in self._instance.rules
            if measure_of(rule.measure).sums == "quantity"
            and scopes_of(self._instance).item_groups(rule, [self._item])
        ]

    def _lots_per_unit(self, rule: Rule) -> float:
        """Lots in one unit of the rule's measure, were this item its whole scope."""
        return self._item.lots if measure_of(rule.measure).of_demand else 1 / self._lot

    def _is_feasible(self) -> bool:
        """Whether the demand can be met, within the hard rules that bound this item on its own."""
        demand, spans = self._item.lots, {}
        for offer, room in zip(self._offers, self._rooms, strict=True):
            spans[offer.supplier] = (room.smallest, room.largest)
        for rule in self._rules():
            is_alone = "item" in rule.per or len(rule.items or self._instance.items) == 1
            if rule.penalty or not is_alone:
                continue
            least = math.ceil((rule.min or 0) * self._lots_per_unit(rule) * (1 - 1e-9))
            most = demand if rule.max is None else rule.max * self._lots_per_unit(rule)
            most = math.floor(most * (1 + 1e-9))
            scope = self._in_scope(rule)
            if least > most or (len(scope) == len(spans) and not rule.per and most < demand):
                return False
            if "supplier" in rule.per or len(scope) == 1:
                for name in scope:
                    spans[name] = (max(spans[name][0], least), min(spans[name][1], most))
        usable = [Supply([(low, high)]) for low, high in spans.values() if low <= high]
        surplus = self._instance.buyer.allow_surplus
        return any_split(usable, demand, surplus) is not None or self._is_met_with_bids()

    def _in_scope(self, rule: Rule) -> list[str]:
        """The suppliers whose offer for this item the rule covers."""
        scopes, names = scopes_of(self._instance), (offer.supplier for offer in self._offers)
        suppliers = scopes.supplier_groups(rule, map(self._instance.supplier, names))
        if not scopes.award_conditions(rule):
            return list(suppliers)
        passes = scopes.passes(rule)
        return [name for name in suppliers if passes[scopes.find(name, self._item.id)]]

    def _is_met_with_bids(self) -> bool:
        instance, name = self._instance, self._item.id
        if name not in instance.bids.names("item"):
            return False
        edit = Edit(instance)
        edit.set_demands({name: instance.item(name).demand}, factor=0)
        edit.set_lots({name: self._lot})
        edit.buyer = edit.buyer.model_copy(update={"skip_unmet": False})
        try:
            reach.check_reachable(edit.checked())
        except ProcureError:
            return False
        return True


def _is_whole(number: float) -> bool:
    return math.isclose(number, round(number), rel_tol=1e-9)
