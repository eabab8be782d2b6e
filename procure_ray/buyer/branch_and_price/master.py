"""Column generation on the restricted master problem, with lazy rows.

A column is one item's split. Combining whole splits, rather than offers, keeps each item's price
breaks, minimum quantities and own rules exact inside the bound. Artificial variables keep the
program feasible while columns are missing; if they stay in use, phase one decides whether the node
is infeasible. Multipliers are smoothed towards the best so far (Wentges smoothing).
"""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from procure_ray.buyer.branch_and_price.component import Component
from procure_ray.buyer.branch_and_price.highs import Program, Status
from procure_ray.buyer.branch_and_price.pricing import NodeBounds, Priced, Pricer
from procure_ray.numeric.arrays import Flags, Floats, Ints
from procure_ray.numeric.interrupts import poll

_ARTIFICIAL_COST = 1e4
_WARM_STARTS = {"simplex_strategy": 0, "simplex_dual_edge_weight_strategy": 1}
"""Primal simplex after new columns, and Devex weights, which cost nothing to set up again."""
_COMBINE_NODES, _GOOD_ENOUGH = 50, 5e-4
_SMOOTHING = 0.5
_NEGLIGIBLE = 1e-7
_ROUND_WORK, _ITERATION_WORK = 4_000, 100
"""In segments priced: for a round besides its pricing, and the least for a simplex iteration."""


class OutOfWork(Exception):
    """A node has taken all the work that a step allows. The master can be kept, and resumed."""


class Relaxation(NamedTuple):
    """The restricted master's solution at a node."""

    priced: Priced
    """At the multipliers that gave the best bound."""
    entries: Ints
    """Rows of (column, offer, lots), for the columns in use."""
    weights: Floats
    """Each entry's column's value."""
    variables: Floats


class Master:
    """The program's columns are the auxiliary variables, slack, artificial ones, and then splits.

    Its rows are the convexity constraints, and then the coupling constraints taken in so far.
    Costs in the program are multiplied by `scale`; everything that it takes or returns is not.
    """

    def __init__(self, component: Component, scale: float, pool: Ints, lazy_rows: Ints) -> None:
        """`pool` and `lazy_rows` are what an earlier master of this component has kept."""
        self._component, self._scale, coupling = component, scale, component.coupling
        self._items, self._variables = len(component.domain.demand), len(coupling.variables.cost)
        rows = coupling.rows
        hard = ~rows.lazy & np.isinf(rows.penalty)
        short, over = (np.flatnonzero(np.isfinite(x) & hard) for x in (rows.low, rows.high))
        soft, signs, penalties = rows.slack(scale)
        self._first_split = self._variables + len(soft) + len(short) + len(over)
        self._artificial = slice(self._variables + len(soft), self._first_split)
        self._costs = np.full(self._first_split, _ARTIFICIAL_COST)
        self._costs[: self._artificial.start] = np.append(
            scale * coupling.variables.cost, penalties
        )
        # The coupling constraints as (column, row, value), whether or not a row is taken in.
        entries = coupling.entries
        self._matrix: tuple[np.ndarray, ...] = (
            np.concatenate((entries.variable, np.arange(self._variables, self._first_split))),
            np.concatenate((entries.row, soft, short, over)),
            np.concatenate((entries.weight, signs, np.ones(len(short)), -np.ones(len(over)))),
        )
        self._program, none = Program(presolve="off", **_WARM_STARTS), np.zeros(0, np.int64)
        self._program.add_rows(np.ones(self._items), np.ones(self._items))
        self._program.add_columns(
            self._costs, np.ones(self._first_split), (none, none, np.zeros(0))
        )
        self._taken, self._place = none, np.full(len(rows.low), -1)
        self._entries, self._last_used = np.zeros((0, 3), np.int64), none
        self._last_binding = np.zeros(len(rows.low), np.int64)
        self._known: set[bytes] = set()
        self._cost_weight = 1.0
        """0 during phase one."""
        self.rounds = self._simplex_work = 0
        self.most_work = np.inf
        """Past this `work`, `relax` raises `OutOfWork`."""
        self._take_rows(np.concatenate((np.flatnonzero(~rows.lazy), lazy_rows)))
        self._add_columns(pool)

    @property
    def work(self) -> int:
        """So far, in segments priced."""
        pricing = self.rounds * (len(self._component.base) + _ROUND_WORK)
        return pricing + self._simplex_work

    def kept(self, columns: int) -> tuple[Ints, Ints]:
        """The columns used last, as rows of (column, offer, lots), and the lazy rows that bound."""
        recent = np.argsort(-self._last_used, kind="stable")[:columns]
        entries = self._entries[np.isin(self._entries[:, 0], recent)]
        entries[:, 0] = np.unique(entries[:, 0], return_inverse=True)[1]
        return entries, np.flatnonzero(
            self._component.coupling.rows.lazy & (self._last_binding > 0)
        )

    def add_splits(self, lots: Ints, items: Flags | None = None) -> bool:
        """Add a solution's splits, or those of some items. Says whether any was new."""
        item_of = self._component.item_of
        winners = np.flatnonzero(lots if items is None else lots * items[item_of])
        return self._add_columns(np.column_stack((item_of[winners], winners, lots[winners])))

    def relax(
        self, node: NodeBounds, pricer: Pricer, best: Priced, slack: float,
        on_bound: Callable[[Priced], bool],
    ) -> Relaxation | None:  # fmt: skip
        """Solve a node to within `slack`, relative, starting from a pricing of it.

        `on_bound` is told each better bound, infinite for an infeasible node. Once it answers
        True, that is enough and the result is None.
        """
        self.add_splits(best.lots)
        self._restrict(node, artificial=True)
        smoothing, known_feasible = _SMOOTHING, False
        while True:
            objective, values, duals = self._solve()
            feasible = known_feasible or values[self._artificial].sum() <= _NEGLIGIBLE
            if self._cost_weight == 0 and feasible:
                self._set_phase(1.0)
                self._restrict(node, artificial=False)
                known_feasible = True
                continue
            exact = np.zeros(len(self._place))
            exact[self._taken] = duals[self._items :]
            if self._cost_weight == 0:
                priced, close = pricer.price(exact, 0.0), False
                if priced.bound > _NEGLIGIBLE:
                    self._set_phase(1.0)
                    on_bound(priced._replace(bound=np.inf))
                    return None
            else:
                priced = best
                close = objective - best.bound * self._scale <= slack * abs(objective)
                if not close:
                    tried = smoothing * best.multipliers + (1 - smoothing) * exact / self._scale
                    if (priced := pricer.price(tried)).bound > best.bound and on_bound(
                        best := priced
                    ):
                        return None
                    close = objective - best.bound * self._scale <= slack * abs(objective)
            if not close and self.add_splits(priced.lots, self._improve(priced.lots, exact, duals)):
                smoothing = _SMOOTHING
            elif not close and self._cost_weight and smoothing:
                smoothing = 0.0
            elif self._cost_weight and not feasible:
                self._set_phase(0.0)
            else:
                self._set_phase(1.0)
                weights = values[self._first_split :][self._entries[:, 0]]
                used = weights > _NEGLIGIBLE
                return Relaxation(
                    best, self._entries[used], weights[used], values[: self._variables]
                )

    def combine(self, node: NodeBounds) -> Ints | None:
        """The restricted master heuristic: a good solution of one known column for each item."""
        gap = _GOOD_ENOUGH * abs(self._program.highs.getObjectiveValue())
        self._restrict(node, artificial=False)
        program, integer = Program(), np.arange(len(self._costs)) >= self._first_split
        program.highs.passModel(self._program.highs.getLp())
        _, values, interruption, _ = program.solve_integer(integer, np.inf, gap, _COMBINE_NODES)
        if interruption:
            raise interruption
        if values is None:
            return None
        column, offers, lots = self._entries.T
        chosen = values[self._first_split + column] > 0.5
        solution = np.zeros(len(self._component.offers), np.int64)
        solution[offers[chosen]] = lots[chosen]
        return solution

    def _solve(self) -> tuple[float, Floats, Floats]:
        """The objective, the columns' values and the rows' duals, with no lazy row violated."""
        highs, (column, row, value) = self._program.highs, self._matrix
        while True:
            poll()
            self.rounds += 1
            if self._program.solve() != Status.kOptimal:
                # At the edge of its tolerances HiGHS can refuse what it has just accepted.
                self._program.bound(np.arange(self._variables, self._first_split), 0.0, np.inf)
                highs.clearSolver()
                if (status := self._program.solve()) != Status.kOptimal:
                    raise ArithmeticError(f"HiGHS could not solve the master problem: {status}")
            iterations, self._program.iterations = self._program.iterations, 0
            self._simplex_work += iterations * max(_ITERATION_WORK, highs.getNumRow() // 4)
            solution = highs.getSolution()
            values, duals = np.array(solution.col_value), np.array(solution.row_dual)
            activity = np.bincount(row, value * values[column], len(self._place))
            violated = np.flatnonzero((activity > 10 * _NEGLIGIBLE) & (self._place < 0))
            if not len(violated) or self.work > self.most_work:
                self._last_used[values[self._first_split :] > 0] = self.rounds
                self._last_binding[self._taken[duals[self._items :] != 0]] = self.rounds
                if self.work > self.most_work:
                    raise OutOfWork
                return highs.getObjectiveValue(), values, duals
            self._take_rows(violated)

    def _set_phase(self, cost_weight: float) -> None:
        if cost_weight != self._cost_weight:
            self._cost_weight, costs = cost_weight, self._costs * cost_weight
            costs[self._artificial] = _ARTIFICIAL_COST if cost_weight else 1.0
            self._program.highs.changeColsCost(
                len(costs), np.arange(len(costs), dtype=np.int32), costs
            )

    def _restrict(self, node: NodeBounds, artificial: bool) -> None:
        """Give the variables the node's bounds, and fix at 0 the splits that lie outside them."""
        item_of, (column, offer, lots) = self._component.item_of, self._entries.T
        needed = node.low[: len(item_of)] > 0
        lacking = np.bincount(item_of, needed)[item_of[offer]]
        lacking -= np.bincount(column, needed[offer], len(self._last_used))[column]
        outside = (lots < node.low[offer]) | (lots > node.high[offer]) | (lacking > 0)
        low, high = np.zeros(len(self._costs)), np.full(len(self._costs), np.inf)
        low[: self._variables], high[: self._variables] = (side[len(item_of) :] for side in node)
        high[self._artificial] = np.inf if artificial else _NEGLIGIBLE
        high[self._first_split + column[outside]] = 0.0
        self._program.bound(np.arange(len(low)), low, high)

    def _improve(self, lots: Ints, multipliers: Floats, duals: Floats) -> Flags:
        """Which items' splits have a negative reduced cost."""
        winners = np.flatnonzero(lots)
        costs, (index, rows, values) = self._component.coefficients(winners, lots[winners])
        costs = self._cost_weight * self._scale * costs - np.bincount(
            index, multipliers[rows] * values, len(costs)
        )
        reduced = np.bincount(self._component.item_of[winners], costs) - duals[: self._items]
        return reduced < -_NEGLIGIBLE

    def _take_rows(self, rows: Ints) -> None:
        (column, row, value), bounds = self._matrix, self._component.coupling.rows
        first = len(self._taken)
        self._place[rows] = first + np.arange(len(rows))
        self._taken = np.concatenate((self._taken, rows))
        own = self._place[row] >= first
        entries = (self._place[row[own]] - first, column[own], value[own])
        self._program.add_rows(bounds.low[rows], bounds.high[rows], entries)

    def _add_columns(self, entries: Ints) -> bool:
        data, width = np.ascontiguousarray(entries[:, 1:]).tobytes(), 2 * entries.itemsize
        opens = np.diff(entries[:, 0], prepend=-1) != 0
        ends = [*(np.flatnonzero(opens) * width).tolist(), len(data)]
        keys = [data[start:end] for start, end in pairwise(ends)]
        fresh = np.array([key not in self._known for key in keys], np.bool_)
        if not fresh.any():
            return False
        self._known.update(keys)
        own = fresh[np.cumsum(opens) - 1]
        column, (_, offers, lots) = np.cumsum(opens[own]) - 1, entries[own].T
        count, items = int(fresh.sum()), self._component.item_of[offers[opens[own]]]
        costs, (index, rows, values) = self._component.coefficients(offers, lots)
        costs = np.bincount(column, self._scale * costs).astype(np.float64)
        taken = self._place[rows] >= 0
        cells = (
            np.concatenate((column[index[taken]], np.arange(count))),
            np.concatenate((self._items + self._place[rows[taken]], items)),
            np.concatenate((values[taken], np.ones(count))),
        )
        self._program.add_columns(self._cost_weight * costs, np.full(count, np.inf), cells)
        added = (len(self._costs) + column[index], rows, values)
        self._matrix = tuple(map(np.concatenate, zip(self._matrix, added, strict=True)))
        numbered = np.column_stack((len(self._last_used) + column, offers, lots))
        self._entries = np.concatenate((self._entries, numbered))
        self._costs = np.concatenate((self._costs, costs))
        self._last_used = np.concatenate((self._last_used, np.full(count, self.rounds)))
        return True
