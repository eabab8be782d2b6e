"""The variables of one bid or offer: the multiple-choice model of a piecewise linear cost.

Each segment k of the curve has a binary y(k), and a count x(k) of steps above its first:

    steps = sum of first(k) y(k) + x(k)     x(k) <= (last(k) - first(k)) y(k)     sum of y(k) <= 1

A plant's curve has a segment for every quantity, and so many binaries are slow. Where a run of
quantities has a convex cost, a mixture of them is never cheaper than the one quantity that it adds
up to. There the y(k) are continuous, and their sum is the run's one binary.
"""

import math
from functools import cached_property

import numpy as np

from procure_ray.checker.entries import Entry
from procure_ray.checker.proof.curves import Curve
from procure_ray.checker.proof.linear import Expression, LinearProgram, total
from procure_ray.model.tables import Buyer
from procure_ray.numeric.arrays import Floats, Ints

_ROUNDING = 1e-14


class CurveChoice:
    """`wins` is 1 if the curve gets an award and 0 if not; `cost` is its part of the objective."""

    def __init__(
        self, program: LinearProgram, curve: Curve, buyer: Buyer, integer: bool, may_mix: bool
    ) -> None:
        """`integer` keeps the quantity to whole steps, and `may_mix` allows convex runs."""
        self.curve, costs = curve, curve.costs(buyer.cost_weight, buyer.delay_weight)
        self.source = curve.source
        self._wide = np.flatnonzero(curve.last > curve.first)
        runs = self._convex_runs(costs[0]) if may_mix else []
        self.is_mixed = bool(runs)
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
        if not self.curve.is_points or self.curve.books_a_line:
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

    def entry(self, solution: Floats) -> Entry | None:
        """The award that is nearest to a solution, if the curve has one there."""
        start = self.curve.start[solution[self.segments.columns].argmax()]
        return self.curve.entry(round(self.steps(solution)), int(start))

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
    def most_units(self) -> float:
        return float(self.curve.last.max() * self.curve.step_units)

    @cached_property
    def most_spend(self) -> float:
        curve = self.curve
        return float(np.max(curve.spend + curve.spend_rate * (curve.last - curve.first)))
