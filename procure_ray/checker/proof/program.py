"""The buyer's problem as a mixed-integer program.

    minimise    the weighted cost of each choice, plus fixed costs and penalties, less rebates
    subject to  the quantities chosen add up to each item's demand (or more, with a surplus)
                each group of each rule is within its bounds, or pays for how far it is outside
                no period has more of a supplier's bookings than that supplier has lines

An indicator variable tells whether anything is won in a scope. Each tier of a rebate has a binary,
and a share of each bid's spend that is 0 unless the tier is chosen. The bounds of a share of spend
or of an average are multiplied by a variable that holds the base.
"""

import math
from collections import defaultdict
from collections.abc import Container, Iterable, Sequence
from fractions import Fraction
from typing import NamedTuple, assert_never

import numpy as np

from procure_ray.checker.entries import grouped
from procure_ray.checker.order import TOLERANCE, exact
from procure_ray.checker.proof.choices import CurveChoice
from procure_ray.checker.proof.curves import Curve
from procure_ray.checker.proof.linear import Expression, LinearProgram, total
from procure_ray.checker.scopes import GroupKey, RebateScope, RuleScope
from procure_ray.checker.tender import CheckedTender
from procure_ray.model.tables import Discount, Rule
from procure_ray.numeric.arrays import ranges

_LARGEST_AMOUNT = 1e6
"""HiGHS's tolerances are absolute. Rows of billions miss them by rounding, and lose true awards."""


class _Sum(NamedTuple):
    """What a group adds up."""

    expression: Expression
    most: float
    """No award takes it higher."""
    scale: Fraction = Fraction(1)
    """What it comes to for one unit of the rule's measure."""
    is_whole: bool = False

    @classmethod
    def of_amounts(cls, expression: Expression, most: float) -> "_Sum":
        factor = _factor_for(most)
        return cls(expression.times(factor), most * factor, Fraction(factor))


def _factor_for(most: float) -> float:
    """A power of 2 that brings an amount below `_LARGEST_AMOUNT`."""
    return 2.0 ** -math.ceil(math.log2(max(1.0, most / _LARGEST_AMOUNT)))


class AwardProgram(LinearProgram):
    """The program of a tender's wanted items, given their curves.

    A quantity is continuous unless it comes in packs or its item is in `whole_lots`: a relaxation
    that is much quicker to solve, and often exact.
    """

    def __init__(
        self,
        tender: CheckedTender,
        curves: Iterable[Curve],
        whole_lots: Container[str],
        convex_runs: bool = True,
    ) -> None:
        super().__init__()
        self._instance, buyer = tender.instance, tender.instance.buyer
        self.rewarded = _rewarded_for_spend(tender)
        self.choices = []
        for curve in curves:
            integer = curve.item.id in whole_lots or curve.step > 1
            if len(curve.first):
                may_mix = convex_runs and not (integer and curve.source.supplier in self.rewarded)
                self.choices.append(CurveChoice(self, curve, buyer, integer, may_mix))
        self._indicators: dict[frozenset[CurveChoice], Expression] = {}
        self._of_item = grouped(self.choices, "source.item")
        self._of_supplier = grouped(self.choices, "source.supplier")
        self.costs += [choice.cost for choice in self.choices]
        for item in tender.wanted.values():
            lots = total(*(choice.lots for choice in self._of_item[item.id]))
            self.require(item.lots, lots, math.inf if buyer.allow_surplus else item.lots)
        for name, own in self._of_supplier.items():
            supplier = self._instance.supplier(name)
            if supplier.fixed_cost:
                self.costs.append(self._any(own).times(buyer.cost_weight * supplier.fixed_cost))
            if supplier.lines:
                self._add_lines(supplier.lines, [c for c in own if c.curve.books_a_line])
        for ladder, tiers in tender.ladders.items():
            self._add_ladder(ladder, tiers)
        for scope in tender.rules:
            self._add_rule(scope)

    def _any(self, choices: Sequence[CurveChoice]) -> Expression:
        """1 if any of these wins, and 0 if none does."""
        wins = [choice.wins for choice in choices]
        if len(wins) < 2:
            return total(*wins)
        if (key := frozenset(choices)) not in self._indicators:
            indicator = self._indicators[key] = self.binary()
            for one in wins:
                self.at_most(one, indicator)
            self.at_most(indicator, total(*wins))
        return self._indicators[key]

    def _add_lines(self, lines: int, choices: Sequence[CurveChoice]) -> None:
        if len(choices) <= lines:
            return
        columns = np.concatenate([c.segments.columns.repeat(c.curve.periods) for c in choices])
        periods = np.concatenate([ranges(c.curve.start, c.curve.periods) for c in choices])
        order = np.argsort(periods, kind="stable")
        for running in np.split(columns[order], np.flatnonzero(np.diff(periods[order])) + 1):
            self.require(-math.inf, Expression(running, np.ones(len(running))), lines)

    def _add_ladder(self, scope: RebateScope, tiers: Sequence[Discount]) -> None:
        own = [c for c in self._of_supplier[scope.supplier] if c.source.item in scope.items]
        weight, factor = self._instance.buyer.cost_weight, _factor_for(_most_spend(own))
        most = [choice.most_spend * factor for choice in own]
        chosen, splits, thresholds = [], [], []
        rate = amount = 0.0
        for tier in tiers:
            rate, amount = max(rate, tier.rate), max(amount, tier.amount)
            reached, split = self.binary(), self.variables(most, integer=False)
            parts = [Expression(np.array([column]), np.ones(1)) for column in split.columns]
            for part, limit in zip(parts, most, strict=True):
                self.at_most(part, reached.times(limit))
            threshold = reached.times(tier.min * (1 - TOLERANCE))
            if scope.measure == "spend":
                self.at_most(threshold.times(factor), split)
            self.costs += [split.times(-weight * rate / factor), reached.times(-weight * amount)]
            chosen.append(reached)
            splits.append(parts)
            thresholds.append(threshold)
        self.require(-math.inf, total(*chosen), 1)
        for choice, *parts in zip(own, *splits, strict=True):
            self.at_most(total(*parts), choice.spend.times(factor))
        if scope.measure == "quantity":
            self.at_most(total(*thresholds), total(*(choice.units for choice in own)))
        elif scope.measure == "share":
            demand = math.fsum(self._instance.item(item).demand for item in scope.items)
            self.at_most(total(*thresholds).times(demand), self._units_up_to_demand(own))
        elif scope.measure != "spend":
            assert_never(scope.measure)

    def _units_up_to_demand(self, choices: Iterable[CurveChoice]) -> Expression:
        counted = []
        for item, own in grouped(choices, "source.item").items():
            counted.append(self.variables(self._instance.item(item).demand, integer=False))
            self.at_most(counted[-1], total(*(choice.units for choice in own)))
        return total(*counted)

    def _add_rule(self, scope: RuleScope) -> None:
        rule = scope.rule
        members: dict[GroupKey | None, list[CurveChoice]] = defaultdict(list)
        for item in scope.item_keys:
            for choice in self._of_item[item]:
                members[scope.group_of(choice.source)].append(choice)
        for goods, items in scope.item_sets.items():
            base = None
            if rule.measure == "spend_share":
                every = [choice for item in items for choice in self._of_item[item]]
                base = self._variable_for(_spend(every))
            for sellers in scope.supplier_sets:
                group = members[sellers, goods]
                if not group and (rule.average or rule.winners_only or not rule.min):
                    continue
                if rule.average:
                    base = self._variable_for(_units_times(group, [1.0] * len(group)))
                self._add_group(rule, group, self._measure(rule, group, items), base)

    def _add_group(
        self, rule: Rule, group: Sequence[CurveChoice], measure: _Sum, base: _Sum | None
    ) -> None:
        # A soft rule needs no tolerance, since a hair outside costs as little.
        slack = 0 if rule.penalty else exact(TOLERANCE)
        scale = measure.scale / base.scale if base else measure.scale
        low: Fraction | int = exact(rule.min or 0) * (1 - slack) * scale
        high: Fraction | int = exact(rule.max or 0) * (1 + slack) * scale
        if measure.is_whole and not rule.penalty:
            low, high = math.ceil(low), math.floor(high)

        if low > 0:
            floor = float(low) * (base.most if base else 1.0)
            above = [measure.expression, self._outside(rule, measure, floor)]
            if base:
                above.append(base.expression.times(-float(low)))
            least = 0.0 if base else floor
            if rule.winners_only and not rule.average:
                above.append(self._any(group).times(-floor))
                least -= floor
            self.require(least, total(*above), math.inf)
        if rule.max is not None and group:
            below = total(measure.expression, self._outside(rule, measure, measure.most).times(-1))
            if base:
                self.at_most(below, base.expression.times(float(high)))
            elif (indicator := self._indicators.get(frozenset(group))) is not None:
                self.at_most(below, indicator.times(float(high)))
            else:
                self.require(-math.inf, below, float(high))

    def _outside(self, rule: Rule, measure: _Sum, most: float) -> Expression:
        """How far a group of a soft rule is beyond one bound, at its cost. Else nothing."""
        if not rule.penalty:
            return total()
        excess = self.variables(most, integer=False)
        rate = self._instance.buyer.cost_weight * rule.penalty / float(measure.scale)
        self.costs.append(excess.times(rate))
        return excess

    def _variable_for(self, amount: _Sum) -> _Sum:
        variable = self.variables(amount.most, integer=False)
        self.require(0, total(amount.expression, variable.times(-1)), 0)
        return amount._replace(expression=variable)

    def _measure(self, rule: Rule, group: Sequence[CurveChoice], items: Sequence[str]) -> _Sum:
        match rule.measure:
            case "spend" | "spend_share":
                return _spend(group)
            case "time":
                return _units_times(group, [choice.source.processing_time for choice in group])
            case "suppliers" | "items":
                field = "source.supplier" if rule.measure == "suppliers" else "source.item"
                counted = grouped(group, field).values()
                return _Sum(total(*map(self._any, counted)), len(counted), is_whole=True)
            case "quantity":
                return _whole_units(group)
            case "share":
                units = _whole_units(group)
                demand = sum(exact(self._instance.item(item).demand) for item in items)
                return units._replace(scale=units.scale * demand)
            case name:
                return _units_times(group, [float(c.source.attributes[name]) for c in group])


def _spend(group: Sequence[CurveChoice]) -> _Sum:
    return _Sum.of_amounts(total(*(c.spend for c in group)), _most_spend(group))


def _most_spend(group: Sequence[CurveChoice]) -> float:
    return sum(choice.most_spend for choice in group)


def _units_times(group: Sequence[CurveChoice], rates: Sequence[float]) -> _Sum:
    pairs = list(zip(group, rates, strict=True))
    most = sum(choice.most_units * rate for choice, rate in pairs)
    return _Sum.of_amounts(total(*(choice.units.times(rate) for choice, rate in pairs)), most)


def _whole_units(group: Sequence[CurveChoice]) -> _Sum:
    """The quantity, in a unit that divides every lot, so that its bounds can be rounded."""
    lots = [exact(choice.curve.item.lot_size) for choice in group] or [Fraction(1)]
    unit = Fraction(
        math.gcd(*(lot.numerator for lot in lots)), math.lcm(*(lot.denominator for lot in lots))
    )
    parts = (c.lots.times(float(lot / unit)) for c, lot in zip(group, lots, strict=False))
    most = sum(choice.most_units for choice in group) / float(unit)
    return _Sum(total(*parts), most, 1 / unit, is_whole=True)


def _rewarded_for_spend(tender: CheckedTender) -> set[str]:
    """The suppliers whose spend it can pay to overstate, as a mixture of quantities does."""
    rewarded = {ladder.supplier for ladder in tender.ladders}
    for scope in tender.rules:
        if scope.rule.measure == "spend_share":
            # Under a maximum it is the others' spend that helps.
            return {supplier.id for supplier in tender.instance.suppliers}
        if scope.rule.measure == "spend" and scope.rule.min:
            rewarded.update(scope.supplier_keys)
    return rewarded
