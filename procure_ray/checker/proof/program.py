"""The buyer's problem as a mixed-integer program.

    minimise    the weighted cost of each bid's and offer's choice, plus fixed costs, less rebates
    subject to  the quantities chosen add up to each item's demand (or more, with a surplus)
                each group of each rule is within its bounds

An indicator variable tells whether a supplier wins anything in a scope. Each tier of a rebate has
a binary, and a share of each bid's spend that is 0 unless the tier is chosen.

The variables of one bid or offer: the multiple-choice model of a piecewise linear cost.

Each segment k of the curve has a binary y(k), and a count x(k) of steps above its first:

    steps = sum of first(k) y(k) + x(k)     x(k) <= (last(k) - first(k)) y(k)     sum of y(k) <= 1

A plant's curve has a segment for every quantity, and so many binaries are slow. Where a run of
quantities has a convex cost, a mixture of them is never cheaper than the one quantity that it adds
up to. There the y(k) are continuous, and their sum is the run's one binary.
"""

import math
from collections import defaultdict
from collections.abc import Container, Iterable, Sequence
from fractions import Fraction
from functools import cached_property
from typing import assert_never

import numpy as np

from procure_ray.checker.ledger import grouped
from procure_ray.checker.order import TOLERANCE, exact
from procure_ray.checker.proof.curves import Curve
from procure_ray.checker.proof.linear import Expression, LinearProgram, total
from procure_ray.checker.scopes import GroupKey, RebateScope, RuleScope, Wanted, rebate_ladders
from procure_ray.model.instance import Instance
from procure_ray.model.tables import Buyer, Discount, Rule
from procure_ray.numeric.arrays import Floats, Ints

_ROUNDING = 1e-14


class CurveChoice:
    """`wins` is 1 if the curve gets an award and 0 if not; `cost` is its part of the objective."""

    def __init__(
        self, program: LinearProgram, curve: Curve, buyer: Buyer, integer: bool, may_mix: bool
    ) -> None:
        """`integer` keeps the quantity to whole steps, and `may_mix` allows convex runs."""
        self.curve, costs = curve, curve.costs(buyer.cost_weight, buyer.delay_weight)
        self._wide = np.flatnonzero(curve.last > curve.first)
        runs = self._convex_runs(costs[0]) if may_mix else []
        self.wins = self.segments = program.variables(np.ones(len(curve.first)), integer=not runs)
        if runs:
            self.wins = program.variables(np.ones(len(runs)), integer=True)
            for run, binary in zip(runs, self.wins.columns, strict=True):
                weights = np.r_[np.ones(len(run)), -1.0]
                program.require(
                    0, Expression(np.r_[run + self.segments.columns[0], binary], weights), 0
                )
        if len(self.wins.columns) > 1:
            program.require(-math.inf, self.wins, 1)

        # A continuous count is scaled to run from 0 to 1, which makes HiGHS up to 15 times faster.
        widths = (curve.last - curve.first)[self._wide]
        upper = widths if integer else np.ones(len(widths))
        self.further = program.variables(upper, integer=integer).times(widths / upper)
        columns = zip(self.further.columns, self.segments.columns[self._wide], strict=True)
        for pair, most in zip(columns, upper, strict=True):
            program.require(-math.inf, Expression(np.array(pair), np.array([1.0, -most])), 0)
        if runs and integer:
            whole = program.variables(curve.last[-1], integer=True)
            program.require(0, total(self.lots, whole.times(-curve.step)), 0)
        self.cost = self.linear(*costs)

    def _convex_runs(self, cost: Floats) -> list[Ints]:
        """The segments, split at gaps and where cost or spend is concave; none for little gain."""
        if not self.curve.is_points:
            return []
        figures = np.array([cost, self.curve.spend])
        bends = (np.diff(figures, 2) < -_ROUNDING * figures[:, 1:-1]).any(axis=0)
        gaps = np.diff(self.curve.first) > 1
        ends = gaps | np.r_[False, bends & ~gaps[:-1]]
        runs = np.split(np.arange(len(cost)), np.flatnonzero(ends) + 1)
        return runs if 2 * len(runs) <= len(cost) else []

    def linear(self, at_first: Floats, rate: Floats) -> Expression:
        """A figure given for each segment: at its first step, and for each further one."""
        return total(self.segments.times(at_first), self.further.times(rate[self._wide]))

    def steps(self, solution: Floats) -> float:
        """The steps awarded in a solution, which may be a fraction."""
        return float(solution[self.lots.columns] @ self.lots.weights) / self.curve.step

    @cached_property
    def lots(self) -> Expression:
        first = self.curve.first.astype(np.float64)
        return self.linear(first, np.ones(len(first))).times(self.curve.step)

    @cached_property
    def units(self) -> Expression:
        return self.lots.times(self.curve.item.lot_size)

    @cached_property
    def spend(self) -> Expression:
        return self.linear(self.curve.spend, self.curve.spend_rate)

    @cached_property
    def most_spend(self) -> float:
        curve = self.curve
        return float(np.max(curve.spend + curve.spend_rate * (curve.last - curve.first)))


class AwardProgram(LinearProgram):
    """The program of a tender's `wanted` items, given their curves.

    A quantity is continuous unless it comes in packs or its item is in `whole_lots`: a relaxation
    that is much quicker to solve, and often exact.
    """

    def __init__(
        self,
        instance: Instance,
        wanted: Wanted,
        curves: Iterable[Curve],
        whole_lots: Container[str],
        convex_runs: bool = True,
    ) -> None:
        super().__init__()
        self._instance, self._wanted, buyer = instance, wanted, instance.buyer
        # Mixing quantities overstates their spend, which a rebate or a least spend could reward.
        spend_rules = (rule for rule in instance.rules if rule.measure == "spend" and rule.min)
        rewarded = {tier.supplier for tier in instance.discounts}.union(
            *(RuleScope(instance, rule, wanted).supplier_keys for rule in spend_rules)
        )
        self.choices = []
        for curve in curves:
            integer = curve.item.id in whole_lots or curve.step > 1
            if len(curve.first):
                may_mix = convex_runs and not (integer and curve.supplier in rewarded)
                self.choices.append(CurveChoice(self, curve, buyer, integer, may_mix))
        self._indicators: dict[frozenset[CurveChoice], Expression] = {}
        self._of_item = grouped(self.choices, "curve.item.id")
        self._of_supplier = grouped(self.choices, "curve.supplier")
        self.costs += [choice.cost for choice in self.choices]
        for item in wanted.values():
            lots = total(*(choice.lots for choice in self._of_item[item.id]))
            self.require(item.lots, lots, math.inf if buyer.allow_surplus else item.lots)
        for supplier in instance.suppliers:
            if supplier.fixed_cost and (own := self._of_supplier[supplier.id]):
                self.costs.append(self._any(own).times(buyer.cost_weight * supplier.fixed_cost))
        for scope, tiers in rebate_ladders(instance, wanted).items():
            self._add_ladder(scope, tiers)
        for rule in instance.rules:
            self._add_rule(rule)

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

    def _add_ladder(self, scope: RebateScope, tiers: Sequence[Discount]) -> None:
        own = [c for c in self._of_supplier[scope.supplier] if c.curve.item.id in scope.items]
        weight, most = self._instance.buyer.cost_weight, [choice.most_spend for choice in own]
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
                self.at_most(threshold, split)
            self.costs += [split.times(-weight * rate), reached.times(-weight * amount)]
            chosen.append(reached)
            splits.append(parts)
            thresholds.append(threshold)
        self.require(-math.inf, total(*chosen), 1)
        for choice, *parts in zip(own, *splits, strict=True):
            self.at_most(total(*parts), choice.spend)
        if scope.measure == "quantity":
            self.at_most(total(*thresholds), total(*(choice.units for choice in own)))
        elif scope.measure == "share":
            demand = math.fsum(self._instance.item(item).demand for item in scope.items)
            self.at_most(total(*thresholds).times(demand), self._units_up_to_demand(own))
        elif scope.measure != "spend":
            assert_never(scope.measure)

    def _units_up_to_demand(self, choices: Iterable[CurveChoice]) -> Expression:
        counted = []
        for item, own in grouped(choices, "curve.item.id").items():
            counted.append(self.variables(self._instance.item(item).demand, integer=False))
            self.at_most(counted[-1], total(*(choice.units for choice in own)))
        return total(*counted)

    def _add_rule(self, rule: Rule) -> None:
        scope = RuleScope(self._instance, rule, self._wanted)
        members: dict[GroupKey | None, list[CurveChoice]] = defaultdict(list)
        for item in scope.item_keys:
            for choice in self._of_item[item]:
                members[scope.group_of(choice.curve.supplier, item)].append(choice)
        for key in scope.groups():
            group = members[key]
            measure, low, high = self._measure(rule, group, scope.item_sets[key[1:]])
            if low > 0 and rule.winners_only:
                self.at_most(self._any(group).times(low), measure)
            elif low > 0:
                self.require(low, measure, math.inf)
            if rule.max is not None and group:
                if (indicator := self._indicators.get(frozenset(group))) is None:
                    self.require(-math.inf, measure, high)
                else:
                    self.at_most(measure, indicator.times(high))

    def _measure(
        self, rule: Rule, group: Sequence[CurveChoice], items: Sequence[str]
    ) -> tuple[Expression, float, float]:
        """A group's measure and its bounds. A count is scaled so that its bounds can be rounded."""
        low = exact(rule.min or 0) * (1 - exact(TOLERANCE))
        high = exact(rule.max or 0) * (1 + exact(TOLERANCE))
        if rule.measure == "spend":
            return total(*(choice.spend for choice in group)), float(low), float(high)
        if rule.measure == "time":
            time = total(*(choice.units.times(choice.curve.processing_time) for choice in group))
            return time, float(low), float(high)
        if rule.measure == "suppliers":
            by_supplier = grouped(group, "curve.supplier")
            return total(*map(self._any, by_supplier.values())), math.ceil(low), math.floor(high)
        if rule.measure not in ("quantity", "share"):
            raise NotImplementedError(rule.measure)
        lots = [exact(choice.curve.item.lot_size) for choice in group] or [Fraction(1)]
        unit = Fraction(
            math.gcd(*(lot.numerator for lot in lots)), math.lcm(*(lot.denominator for lot in lots))
        )
        scale = 1 / unit
        if rule.measure == "share":
            scale *= sum(exact(self._instance.item(item).demand) for item in items)
        parts = (c.lots.times(float(lot / unit)) for c, lot in zip(group, lots, strict=False))
        return total(*parts), math.ceil(low * scale), math.floor(high * scale)
