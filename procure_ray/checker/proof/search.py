"""A search on HiGHS for an award below a cutoff, among items that are coupled.

HiGHS is trusted only when it finds none. What it finds is rounded to whole lots and checked, and
where that fails the search is made again with more of the quantities integer.

Reduced-cost fixing first removes the plants' quantities that no award below the cutoff can hold.
Its bound is the Lagrangian relaxation of the buyer's program, min c'x with l <= Ax <= u, in which
each item with plants keeps its own knapsack and every row is priced by a multiplier p:

    L(p) = sum of min(p l, p u) over the rows  +  the least (c - A'p)'x over knapsacks and bounds

L(p) is a lower bound for any p, so nothing here rests on HiGHS, which only suggests multipliers:
the duals of the Dantzig-Wolfe master problem, found by column generation. Forcing one quantity into
its knapsack gives a bound for that quantity alone.
"""

from collections.abc import Sequence

import highspy
import numpy as np

from procure_ray.checker.bookings import overbooked
from procure_ray.checker.entries import Entry, grouped
from procure_ray.checker.ledger import add_up
from procure_ray.checker.measures import broken_rules, measurements
from procure_ray.checker.order import TOLERANCE, exact
from procure_ray.checker.proof.choices import CurveChoice
from procure_ray.checker.proof.curves import Curve
from procure_ray.checker.proof.knapsack import PricedLots, SplitTable, table_work
from procure_ray.checker.proof.linear import Matrix, run, silent_highs
from procure_ray.checker.proof.program import AwardProgram
from procure_ray.checker.tender import CheckedTender
from procure_ray.model.errors import TooLargeError
from procure_ray.numeric.arrays import Floats, Ints

_SCALED_OBJECTIVE = 1e7
"""Costs are scaled to about this total, so that HiGHS's absolute tolerances are far below 1e-9."""
_FEASIBILITY_TOLERANCES = (1e-6, 1e-8, 1e-9)
_NOTHING_BELOW = ("kOptimal", "kInfeasible", "kObjectiveBound")
_MAX_REDUCTION_WORK = 300_000_000
_MAX_ROUNDS = 150
_CLOSE_ENOUGH = 0.02
"""Column generation stops once it could close no more than this share of the gap to the cutoff."""


def award_below(
    tender: CheckedTender,
    curves: Sequence[Curve],
    known: Sequence[Entry],
    cutoff: float,
    *,
    cheapest: bool,
) -> list[Entry] | None:
    """An award of the wanted items with an objective below `cutoff`, or None if there is none.

    `known` is some feasible award. With `cheapest`, the award is the best of them.
    Raises a `TooLargeError` where HiGHS cannot decide.
    """
    size = max(add_up(tender, known).size, abs(cutoff))
    scale, margin = _SCALED_OBJECTIVE / (size or 1.0), size * TOLERANCE / 4
    if (left := _reduced_curves(tender, curves, known, cutoff, scale)) is None:
        return None
    whole_lots: set[str] = set()
    tolerances = list(_FEASIBILITY_TOLERANCES)
    while tolerances:
        program = AwardProgram(tender, left, whole_lots)
        solver = program.on_highs(
            scale,
            objective_bound=cutoff * scale,
            objective_target=-np.inf if cheapest else cutoff * scale,
            mip_rel_gap=0.0,
            mip_feasibility_tolerance=tolerances[0],
        )
        solution = _solution_below(solver, cutoff * scale)
        if solution is None:
            return None
        entries = _rounded_award(tender, program.choices, solution)
        promised = solver.getInfo().objective_function_value / scale if cheapest else cutoff
        if entries is not None and add_up(tender, entries).objective < promised + margin:
            return entries
        steps = {choice: choice.steps(solution) for choice in program.choices}
        doubtful = {c.source.item for c, count in steps.items() if abs(count - round(count)) > 1e-6}
        if doubtful <= whole_lots:
            # A mixture can add up to whole lots, and still claim a spend that they do not have.
            mixed = (c.source for c, count in steps.items() if c.is_mixed and round(count))
            doubtful = {source.item for source in mixed if source.supplier in program.rewarded}
        if doubtful - whole_lots:
            whole_lots |= doubtful
        else:
            del tolerances[0]
    raise TooLargeError("the tender's numbers span too wide a range for HiGHS to decide")


def _rounded_award(
    tender: CheckedTender, choices: Sequence[CurveChoice], solution: Floats
) -> list[Entry] | None:
    """The awards nearest to a solution; None unless they keep to demands, lines and hard rules."""
    entries = [entry for choice in choices if (entry := choice.entry(solution))]
    by_item = grouped(entries, "source.item")
    for item in tender.wanted.values():
        surplus = sum(exact(entry.quantity) for entry in by_item[item.id]) - exact(item.demand)
        if surplus < 0 or (surplus and not tender.instance.buyer.allow_surplus):
            return None
    is_overbooked = overbooked(tender.instance, entries)
    return None if is_overbooked or broken_rules(measurements(tender, entries)) else entries


def _solution_below(solver: highspy.Highs, cutoff: float) -> Floats | None:
    status, solution = run(solver), solver.getSolution()
    if solution.value_valid and solver.getInfo().objective_function_value < cutoff:
        return np.array(solution.col_value)
    if status not in _NOTHING_BELOW:
        raise TooLargeError(f"HiGHS ended with the status {status}")
    return None


def _reduced_curves(
    tender: CheckedTender,
    curves: Sequence[Curve],
    known: Sequence[Entry],
    cutoff: float,
    scale: float,
) -> Sequence[Curve] | None:
    """The curves that awards below `cutoff` are left with; None if there is no such award.

    `known` is a feasible award, and `scale` a factor that suits the costs to HiGHS.
    """
    tabled = {
        name
        for name, own in grouped(curves, "item.id").items()
        if any(curve.is_points for curve in own)
        and table_work(tender.wanted[name].lots, own) <= _MAX_REDUCTION_WORK
    }
    if not tabled:
        return curves
    points = [curve.as_points() if curve.item.id in tabled else curve for curve in curves]
    program = AwardProgram(tender, points, whole_lots=(), convex_runs=False)
    knapsacks = grouped((c for c in program.choices if c.curve.item.id in tabled), "curve.item.id")
    surplus = tender.instance.buyer.allow_surplus
    master = _Master(program.matrix(scale), list(knapsacks.values()), surplus)
    bound, tables = master.best_bound(known, cutoff * scale)
    if bound >= cutoff * scale:
        return None
    kept = [curve for curve in curves if curve.item.id not in tabled]
    for choices, table in zip(knapsacks.values(), tables, strict=True):
        for choice, costs in zip(choices, table.least_costs_with(), strict=True):
            kept.append(choice.curve.only(bound - table.least_cost + costs < cutoff * scale))
    return kept


class _Master:
    """The program's linear relaxation, with a column for each split found of each knapsack."""

    def __init__(
        self, matrix: Matrix, knapsacks: Sequence[Sequence[CurveChoice]], surplus: bool
    ) -> None:
        self._matrix, self._knapsacks, self._surplus = matrix, knapsacks, surplus
        self._outside = np.ones(len(matrix.costs), bool)
        """The variables that are in no knapsack."""
        for choices in knapsacks:
            for choice in choices:
                self._outside[choice.segments.columns] = False
        self._solver, one_split = silent_highs(), np.ones(len(knapsacks))
        low, high = np.r_[matrix.row_lower, one_split], np.r_[matrix.row_upper, one_split]
        self._solver.addRows(len(low), low, high, 0, np.zeros(len(low), np.int32), [], [])
        for column in np.flatnonzero(self._outside).tolist():
            rows, values = matrix.sum_of_columns([column])
            self._solver.addCol(
                matrix.costs[column], 0, matrix.upper[column], len(rows), rows, values
            )

    def best_bound(self, known: Sequence[Entry], cutoff: float) -> tuple[float, list[SplitTable]]:
        """The greatest L(p) found, and the knapsacks' tables at that p."""
        won = {entry.source.key: entry for entry in known}
        for index, choices in enumerate(self._knapsacks):
            split = [_position(c.curve, won.get(c.source.key)) for c in choices]
            if any(at is not None for at in split):
                self._add_split(index, split)
        best = latest = self._relaxation(np.zeros(len(self._matrix.row_lower)))
        for _ in range(_MAX_ROUNDS):
            for index, table in enumerate(latest[1]):
                self._add_split(index, table.cheapest())
            if best[0] >= cutoff or run(self._solver) != "kOptimal":
                break
            reach = self._solver.getInfo().objective_function_value
            if reach < cutoff and reach - best[0] < _CLOSE_ENOUGH * (cutoff - best[0]):
                break
            duals = np.array(self._solver.getSolution().row_dual)
            latest = self._relaxation(duals[: -len(self._knapsacks)])
            best = max(best, latest, key=lambda found: found[0])
        return best

    def _relaxation(self, multipliers: Floats) -> tuple[float, list[SplitTable]]:
        matrix = self._matrix
        sides = np.where(multipliers > 0, matrix.row_lower, matrix.row_upper)
        multipliers = np.where(np.isfinite(sides), multipliers, 0.0)
        reduced = matrix.reduced_costs(multipliers)
        bound = multipliers @ np.where(multipliers != 0, sides, 0.0)
        bound += (np.minimum(reduced, 0) * matrix.upper)[self._outside].sum()
        tables = []
        for choices in self._knapsacks:
            menus = [
                PricedLots(c.curve.first * c.curve.step, reduced[c.segments.columns])
                for c in choices
            ]
            tables.append(SplitTable(choices[0].curve.item.lots, self._surplus, menus))
        return float(bound) + sum(table.least_cost for table in tables), tables

    def _add_split(self, index: int, positions: Sequence[int | None]) -> None:
        split = zip(self._knapsacks[index], positions, strict=True)
        columns: Ints = np.array([c.segments.columns[at] for c, at in split if at is not None])
        rows, values = self._matrix.sum_of_columns(columns)
        rows, values = np.r_[rows, len(self._matrix.row_lower) + index], np.r_[values, 1.0]
        self._solver.addCol(self._matrix.costs[columns].sum(), 0, np.inf, len(rows), rows, values)


def _position(curve: Curve, entry: Entry | None) -> int | None:
    """The segment of a known award. One that starts later than any need to has none."""
    if entry is None:
        return None
    return curve.segment_of(round(entry.quantity / curve.step_units), entry.booking.start)
