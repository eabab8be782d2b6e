"""Whether a result's totals, rebates, bound and baseline follow from its awards."""

from collections.abc import Iterator, Sequence
from itertools import zip_longest

from procure_ray.checker.ledger import LedgerTotals
from procure_ray.checker.order import TOLERANCE, agree, due_terms
from procure_ray.model.errors import Problem
from procure_ray.model.instance import Instance
from procure_ray.model.result import Baseline, Result

LOOSE_GAP = 1e-6
"""What `optimal` allows with rules across items, fixed costs, discounts, adjustments or lines."""


def allowed_gap(instance: Instance) -> float:
    """The gap below which a result may be called optimal."""
    across_items = any("item" not in rule.per for rule in instance.rules)
    shared = any(supplier.fixed_cost or supplier.lines for supplier in instance.suppliers)
    is_loose = across_items or shared or instance.discounts or instance.adjustments
    return LOOSE_GAP if is_loose else TOLERANCE


def total_problems(priced: Result | Baseline, true: LedgerTotals, table: str) -> Iterator[Problem]:
    for field, size in true.sizes.items():
        yield from _differs(table, field, getattr(priced, field), getattr(true, field), size)


def savings_problems(result: Result, true: float | None) -> Iterator[Problem]:
    """A result that does not state its savings at all claims nothing about them."""
    if "savings" not in result.model_fields_set or result.savings == true:
        return
    if true is None:
        message = "is stated, but no awarded item has a current_price"
        yield Problem(message, "result", field="savings")
    elif result.savings is None:
        yield Problem(f"is null, but works out as {true:.12g}", "result", field="savings")
    else:
        # Savings are a difference of two large sums, and are only as exact as those.
        scale = abs(result.procurement_cost) + sum(rebate.amount for rebate in result.rebates)
        yield from _differs("result", "savings", result.savings, true, scale)


def rebate_problems(result: Result, true: LedgerTotals) -> Iterator[Problem]:
    def order(rebate: tuple[str, float, float]) -> tuple[str, float, float]:
        return (*rebate[:2], float(f"{rebate[2]:.9g}"))

    def shown(rebate: tuple[str, float, float] | None) -> str:
        if rebate is None:
            return "nothing"
        return f"{rebate[2]:.12g} from {rebate[0]!r} for reaching {rebate[1]:.12g}"

    stated = [(rebate.supplier, rebate.min, rebate.amount) for rebate in result.rebates]
    for listed, due in zip_longest(sorted(stated, key=order), sorted(true.rebates, key=order)):
        if not (listed and due and listed[:2] == due[:2] and agree(listed[2], due[2])):
            message = f"lists {shown(listed)} where the discounts give {shown(due)}"
            yield Problem(message, "result", field="rebates")
            return


def bound_problems(instance: Instance, result: Result) -> Iterator[Problem]:
    objective, bound = result.objective, result.lower_bound
    for name, value in (("objective", objective), ("swarm_objective", result.swarm_objective)):
        if value is not None and _above(bound, value):
            message = f"is {bound:.12g}, above the {name} of {value:.12g}"
            yield Problem(message, "result", field="lower_bound")
    gap = max(0.0, objective - bound) / abs(objective) if objective else 0.0
    yield from _differs("result", "gap", result.gap, gap, scale=1.0)
    if result.optimal and gap > (allowed := allowed_gap(instance)):
        message = f"is true, but the gap of {gap:.3g} is not below {allowed:g}"
        yield Problem(message, "result", field="optimal")


def policy_problems(instance: Instance, result: Result) -> Iterator[Problem]:
    """Whether the figures without rules agree with each other and with the objective."""
    objective, free, buyer = result.objective, result.objective_without_rules, instance.buyer
    if free is None:
        for field in ("policy_cost", "procurement_cost_without_rules"):
            if getattr(result, field) is not None:
                yield Problem("is stated without objective_without_rules", "result", field=field)
        return
    if _above(free - LOOSE_GAP * abs(free), objective):
        message = f"is {free:.12g}, above the objective with rules of {objective:.12g}"
        yield Problem(message, "result", field="objective_without_rules")
    cost = objective - free
    if result.policy_cost is not None and not agree(result.policy_cost, max(0.0, cost), objective):
        yield from _differs("result", "policy_cost", result.policy_cost, cost, objective)
    if (paid := result.procurement_cost_without_rules) is not None:
        # Only what is paid is stated. Shortage may add to it, and preferences may add or take away.
        unpaid = [row.rate for row in instance.adjustments if not row.paid and buyer.cost_weight]
        is_short = buyer.delay_weight and any(due_terms(buyer, i)[2] for i in instance.items)
        may_add, may_take = is_short or max(unpaid, default=0) > 0, min(unpaid, default=0) < 0
        weighted = buyer.cost_weight * paid
        if not agree(weighted, free, objective) and not (may_take if weighted > free else may_add):
            message = f"is {paid:.12g}, which cannot give an objective of {free:.12g}"
            yield Problem(message, "result", field="procurement_cost_without_rules")


def rules_cost_something(result: Result) -> bool:
    """Whether the result claims that no award under the rules is as cheap as the best without."""
    free = result.objective_without_rules
    return free is not None and result.lower_bound > free + 2 * LOOSE_GAP * abs(free) + TOLERANCE


def baseline_problems(
    result: Result, baseline: Baseline, true: LedgerTotals, broken: Sequence[str]
) -> Iterator[Problem]:
    yield from total_problems(baseline, true, "baseline")
    excess, scale = baseline.objective - result.objective, abs(result.objective)
    yield from _differs("baseline", "excess", baseline.excess, excess, scale)
    if baseline.excess_ratio is not None and scale:
        yield from _differs("baseline", "excess_ratio", baseline.excess_ratio, excess / scale, 1.0)
    if set(broken) != set(baseline.broken_rules):
        message = f"is {_names(baseline.broken_rules)}, but works out as {_names(broken)}"
        yield Problem(message, "baseline", field="broken_rules")
    if not broken and _above(result.lower_bound, baseline.objective):
        message = f"is {result.lower_bound:.12g}, above the baseline's {baseline.objective:.12g}"
        yield Problem(message, "result", field="lower_bound")


def _differs(
    table: str, field: str, stated: float, true: float, scale: float = 0.0
) -> Iterator[Problem]:
    if not agree(stated, true, scale):
        yield Problem(f"is {stated:.12g}, but works out as {true:.12g}", table, field=field)


def _above(value: float, limit: float) -> bool:
    return value > limit and not agree(value, limit)


def _names(names: Sequence[str]) -> str:
    return ", ".join(map(repr, names)) or "none"
