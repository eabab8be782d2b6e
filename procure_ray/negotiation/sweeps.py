"""Cost against one rule's bound, such as cost against carbon: which bounds are worth a run.

Nothing is solved here. Two rough awards, each filled greedily, mark the ends of the range: the
cheapest, past which the rule costs nothing, and the one that suits the rule best.
"""

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np

from procure_ray.model.change.overrides import Overrides, RuleBound
from procure_ray.model.errors import InputError, Problem, suggest
from procure_ray.model.fields import Kind
from procure_ray.model.instance import Instance, scopes_of
from procure_ray.model.pack.price_lists import price_lists
from procure_ray.model.tables import Item, Rule, Supplier
from procure_ray.model.tables.rules import measure_of
from procure_ray.model.tables.scopes import GroupKey
from procure_ray.negotiation.scenarios import Scenario
from procure_ray.numeric.arrays import Floats, Ints
from procure_ray.reports.wording import quantity, share

_Side = Literal["min", "max"]
_MOST_STEPS = 8


def bound_scenarios(instance: Instance, rule: str, values: Sequence[float] = ()) -> list[Scenario]:
    """A scenario for each of several bounds of one rule, from the loosest to the tightest.

    The tightest may have no feasible award. Of a rule with both bounds the `max` varies, unless
    the cheapest bids fall short of the `min`.

    Args:
        instance: The tender.
        rule: The rule's name, or "rule 3" for the third if it has none.
        values: The bounds to try. By default these are round values, from about where the rule
            starts to cost money to about the most that the bids allow, and the present bound.

    >>> tender = Instance.from_dict({
    ...     "items": [{"id": "Bolt", "demand": 100}],
    ...     "bids": [
    ...         {"supplier": "Acme", "item": "Bolt", "unit_price": 4, "attributes": {"co2": 3}},
    ...         {"supplier": "Best", "item": "Bolt", "unit_price": 5, "attributes": {"co2": 2}},
    ...     ],
    ...     "rules": [{"name": "Carbon", "measure": "co2", "max": 250}],
    ... })
    >>> [one.overrides.rule_bounds[0].max for one in bound_scenarios(tender, "Carbon")]
    [300.0, 280.0, 260.0, 250.0, 240.0, 220.0, 200.0]
    """
    rules = {row.label(index): row for index, row in enumerate(instance.rules)}
    if rule not in rules:
        message = f"there is no rule {rule!r}{suggest(rule, rules)}"
        raise InputError([Problem(message, field="sweep")])
    reach = _Reach(instance, rules[rule])
    side = reach.side()
    ordered = sorted(set(values or reach.proposed(side)), reverse=side == "max")
    written = share if measure_of(rules[rule].measure).kind is Kind.RATE else quantity
    return [
        Scenario(
            f"{rule} at {'least' if side == 'min' else 'most'} {written(value)}",
            Overrides(rule_bounds=(RuleBound(rule=rule, **{side: value}),)),
        )
        for value in ordered
    ]


class _Reach:
    """The values that a rule's measure takes in rough awards. Arrays are by candidate."""

    def __init__(self, tender: Instance, rule: Rule) -> None:
        scopes, self._rule, self._measure = scopes_of(tender), rule, measure_of(rule.measure)
        self._supplier, self._item = scopes.supplier_of, scopes.item_of
        self._demand = np.array([item.demand for item in tender.items], np.float64)
        self._price, extra, self._capacity, time = _rough_terms(tender)
        per_spend, per_unit, _ = scopes.surcharges(tender.adjustments)
        self._cost = self._price * (1 + per_spend) + extra + per_unit
        self._covered = scopes.covers(rule) & (self._capacity > 0)
        self._supplier_part = _parts(scopes.supplier_groups(rule), tender.suppliers)
        self._item_part = _parts(scopes.item_groups(rule), tender.items)
        if self._measure.sums == "attribute":
            self._per_unit = np.nan_to_num(scopes.numbers(rule.measure))
        else:
            by_measure = {"spend": self._price, "time": time}
            self._per_unit = by_measure.get(self._measure.sums, np.ones(len(time)))
        self._at_cheapest = self._values(self._filled(self._cost))

    def side(self) -> _Side:
        rule = self._rule
        falls_short = self._at_cheapest.min(initial=math.inf) < (rule.min or 0)
        return "min" if rule.max is None or falls_short else "max"

    def proposed(self, side: _Side) -> list[float]:
        rule, present = self._rule, getattr(self._rule, side)
        if not self._covered.any():
            return [present]
        worst = np.max if side == "max" else np.min
        tightest = self._tightest(side)
        loosest = float(worst(np.append(self._at_cheapest, tightest)))
        span = abs(loosest - tightest) or abs(loosest - present) or present or 1.0
        step = _round_step(span / _MOST_STEPS, whole=self._measure.sums in ("suppliers", "items"))
        rounded = math.ceil if side == "max" else math.floor
        inward = 1e-9 if side == "min" else -1e-9
        first, last = sorted(rounded(end / step + inward) for end in (tightest, loosest))
        values = [float(f"{count * step:.12g}") for count in range(first, last + 1)]
        if values[0] - span <= present <= values[-1] + span:
            values.append(present)
        least = (rule.min or 0) if side == "max" else 0
        most = rule.max if side == "min" and rule.max is not None else math.inf
        if self._measure.of_demand or self._measure.of_spend:
            most = min(most, max(1.0, present))
        return [min(max(value, least), most) for value in values]

    def _tightest(self, side: _Side) -> float:
        """About the strictest bound that an award could keep, were it spread evenly."""
        rule, worst = self._rule, np.max if side == "max" else np.min
        if rule.measure == "suppliers":
            return 1.0 if side == "max" else float(self._values(self._capacity).min())
        amount = np.where(self._covered, self._per_unit, 0.0)
        if rule.average:
            amount = np.where(self._covered, amount, amount[self._covered].mean())
        best = self._filled(amount if side == "max" else -amount)
        values = self._values(best, by_supplier=False)
        is_shared = not rule.average and not (side == "min" and rule.winners_only)
        sharers = len(np.unique(self._supplier_part[self._supplier[self._covered]]))
        return float(worst(values)) / (sharers if is_shared else 1) if len(values) else 0.0

    def _filled(self, priority: Floats) -> Floats:
        """The quantities if each item takes all it can from one candidate after another."""
        order = np.lexsort((self._cost, priority, self._item))
        item, capacity = self._item[order], self._capacity[order]
        before = np.cumsum(capacity) - capacity
        before -= before[np.searchsorted(item, item)]
        quantity = np.empty(len(order))
        quantity[order] = np.clip(self._demand[item] - before, 0, capacity)
        return np.where(quantity > 1e-6 * self._demand[self._item], quantity, 0.0)

    def _values(self, quantity: Floats, by_supplier: bool = True) -> Floats:
        """The measure in each group that has a candidate, unless it is excused there."""
        rule, measure, inside = self._rule, self._measure, np.flatnonzero(self._covered)
        item_part = self._item_part[self._item[inside]]
        supplier_part = self._supplier_part[self._supplier[inside]] * by_supplier
        keys = item_part * len(self._supplier_part) + supplier_part
        _, firsts, group = np.unique(keys, return_index=True, return_inverse=True)
        units = np.bincount(group, quantity[inside])
        if measure.sums in ("suppliers", "items"):
            counted = (self._supplier if measure.sums == "suppliers" else self._item)[inside]
            pairs = np.unique(np.stack((group, counted))[:, quantity[inside] > 0], axis=1)
            totals = np.bincount(pairs[0], minlength=len(units))
        else:
            totals = np.bincount(group, (self._per_unit * quantity)[inside])
        base = units if rule.average else np.ones(len(units))
        if measure.of_demand or measure.of_spend:
            spend = np.bincount(self._item, self._price * quantity, len(self._demand))
            by_item = self._demand if measure.of_demand else spend
            base = np.bincount(self._item_part + 1, by_item)[item_part[firsts] + 1]
        kept = (base > 0) & ((units > 0) | (not rule.winners_only))
        values: Floats = totals[kept] / base[kept]
        return values


def _rough_terms(tender: Instance) -> Floats:
    """Four rows: each candidate's lowest unit price, extra cost, capacity, and time for a unit."""
    offers, sealed = tender.offers, tender.sealed_bids
    parts = []
    if tender.bids:
        lists = price_lists(tender)
        lot = np.array([item.lot_size for item in tender.items], np.float64)[lists.item]
        usable = lists.low <= lists.ceiling[lists.bid]
        price, most = np.full(len(lot), np.inf), np.zeros(len(lot))
        np.minimum.at(price, lists.bid[usable], lists.unit_price[usable])
        np.maximum.at(most, lists.bid[usable], lists.high[usable])
        price[most == 0] = 0
        parts.append((price, lists.extra_cost, most * lot, np.zeros(len(lot))))
    markups = {row.id: 1 + (row.profit_rate or 0) for row in tender.suppliers}
    price = offers.numbers("regular_cost") * offers.numbers("price_factor")
    price *= offers.lookup("supplier", markups, 1.0)
    limits = offers.numbers("max_quantity"), offers.numbers("processing_time")
    parts.append((price, np.zeros(len(offers)), *limits))
    terms = [
        (bid.spend()[-1] / bid.max_quantity, 0, bid.max_quantity, bid.processing_time or 0)
        for bid in sealed
    ]
    rows: Floats = np.concatenate((*parts, np.reshape(terms, (-1, 4)).T), axis=1)
    demand = np.array([item.demand for item in tender.items], np.float64)
    rows[2] = np.minimum(rows[2], demand[scopes_of(tender).item_of])
    return rows


def _parts(groups: dict[str, GroupKey], rows: Sequence[Supplier | Item]) -> Ints:
    """A number for each row's group, or -1 for a row outside the scope."""
    numbers = {key: number for number, key in enumerate(dict.fromkeys(groups.values()))}
    return np.array([numbers[groups[row.id]] if row.id in groups else -1 for row in rows])


def _round_step(least: float, whole: bool) -> float:
    """The first of 1, 2, 5, 10, 20 ... times a power of ten that is at least so large."""
    power = 10.0 ** math.floor(math.log10(least))
    step = next(digit * power for digit in (1, 2, 5, 10) if digit * power >= least * (1 - 1e-9))
    return max(step, 1.0) if whole else step
