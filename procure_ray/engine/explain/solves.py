"""Figures that take one new solve of the whole tender: a rule's cost, and a line's worth."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from procure_ray.engine.executor import Executor, InProcess
from procure_ray.engine.search import Search
from procure_ray.model.change.overrides import Overrides
from procure_ray.model.errors import OutOfTimeError
from procure_ray.model.explanation import LineWorth, Precision, RuleCost
from procure_ray.model.instance import Instance
from procure_ray.model.options import Options
from procure_ray.model.pack.allocation import Allocation
from procure_ray.model.result import Progress, Result
from procure_ray.numeric.interrupts import poll

_ROUNDING = 1e-12
_TREE_STEPS = 10
"""For a tender with lines. They prove a small one, and many more would not prove a large one."""
_WIDTH = 0.2
"""A line's worth that cannot be proved is known well enough within this share of itself."""


class RuleTask(NamedTuple):
    tender: Instance
    result: Result
    rule: int
    time_limit: float | None


class LineTask(NamedTuple):
    tender: Instance
    result: Result
    supplier: str
    time_limit: float | None


def optimum(
    tender: Instance,
    executor: Executor,
    options: Options,
    overrides: Overrides | None = None,
    *,
    start: Sequence[Allocation] = (),
    ceiling: float = math.inf,
    bare: bool = True,
    rough: bool = False,
    is_enough: Callable[[Progress], bool] | None = None,
) -> Result | None:
    """The result of a run, or None as soon as it is proved to cost more than `ceiling`.

    A `bare` run spends nothing on naming a conflict, or on the optimum without rules.
    Without a time limit, a large tender ends when its heuristics have no more to gain, or if
    `rough` as soon as its prices have settled. One with lines then gets a few steps of the tree,
    unless the caller needs no proof, and says by `is_enough` what it does need.
    """
    search = Search(tender, options, executor, overrides=overrides, warm_start=start, bare=bare)
    has_lines = any(row.lines for row in tender.suppliers)
    spare_steps = _TREE_STEPS if has_lines and not (rough or is_enough) else 0
    while not search.finished:
        poll()
        if (progress := search.step()).lower_bound > ceiling:
            return None
        if not options.time_limit and search.has_reached("improvement" if rough else "tree"):
            spare_steps -= 1
        if spare_steps < 0 or (is_enough and is_enough(progress)):
            search.stop()
    return search.result()


def allocations(result: Result) -> list[Allocation]:
    fields = Allocation.model_fields
    return [Allocation(**{name: getattr(a, name) for name in fields}) for a in result.awards]


def rule_cost(task: RuleTask) -> RuleCost:
    """What lifting one rule saves."""
    tender, base, rules = task.tender, task.result, task.tender.rules
    name = rules[task.rule].label(task.rule)
    lifted = tender.model_copy(update={"rules": rules[: task.rule] + rules[task.rule + 1 :]})
    try:
        options, start = exact(task.time_limit), allocations(base)
        found = optimum(lifted, InProcess(), options, start=start, rough=not base.optimal)
    except OutOfTimeError:
        return RuleCost(name=name, cost=None, procurement_cost=None, status="not_computed")
    assert found is not None
    if not base.optimal:
        most = max(0.0, base.objective - found.lower_bound)
        return RuleCost(name=name, cost=most, procurement_cost=None, status="at_most")
    saved, money = _saved(base, found)
    status: Precision = "exact" if found.optimal else "at_least"
    return RuleCost(name=name, cost=saved, procurement_cost=money, status=status)


def line_worth(task: LineTask) -> LineWorth:
    """What one more line at a plant saves. Each optimum lies between an award and its bound."""
    tender, base, lines = task.tender, task.result, task.tender.supplier(task.supplier).lines
    assert lines is not None
    worth = LineWorth(supplier=task.supplier, lines=lines, least=0, most=0, procurement_cost=0)
    if lines >= tender.offers.has("supplier", [task.supplier]).sum():
        return worth

    def is_enough(progress: Progress) -> bool:
        if progress.objective is None:
            return False
        wanted = _WIDTH * (base.objective - progress.lower_bound)
        own_gap = progress.objective - progress.lower_bound
        return own_gap <= max(wanted, base.objective - base.lower_bound)

    larger, start = Overrides(lines={task.supplier: lines + 1}), allocations(base)
    try:
        options, enough = exact(task.time_limit), None if base.optimal else is_enough
        found = optimum(tender, InProcess(), options, larger, start=start, is_enough=enough)
    except OutOfTimeError:
        return worth.model_copy(update={"most": None, "procurement_cost": None, "exact": False})
    assert found is not None
    if base.optimal and found.optimal:
        saved, money = _saved(base, found)
        return worth.model_copy(update={"least": saved, "most": saved, "procurement_cost": money})
    least = max(0.0, base.lower_bound - found.objective)
    most = max(least, base.objective - found.lower_bound)
    figures = {"least": least, "most": most, "procurement_cost": None, "exact": False}
    return worth.model_copy(update=figures)


def _saved(base: Result, found: Result) -> tuple[float, float]:
    """In the objective and in money paid. An award that only ties saves neither."""
    saved = base.objective - found.objective
    if saved <= _ROUNDING * abs(base.objective):
        return 0.0, 0.0
    return saved, base.procurement_cost - found.procurement_cost


def exact(time_limit: float | None = None) -> Options:
    """Lots are not chosen again: the tender is already as the run planned it."""
    return Options(algorithm="exact", time_limit=time_limit, auto_lots=False)
