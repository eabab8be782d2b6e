"""An award measured against the buyer's rules, and against the result's report on them."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import islice

from procure_ray.checker.measures import Measurement, Outside
from procure_ray.checker.order import CANCELLED, agree
from procure_ray.checker.scopes import GroupKey, Part, RuleScope
from procure_ray.checker.tender import CheckedTender
from procure_ray.model.errors import Problem
from procure_ray.model.result import Breach, RuleStatus

_GROUPS_NAMED = 1_000
"""No more breaches of a rule are told than this, and a status names no more binding groups."""

_Faults = Iterator[tuple[str, str]]
"""Fields of a status, and what is wrong with each."""


def rule_problems(
    tender: CheckedTender,
    rules: Sequence[Measurement],
    statuses: Sequence[RuleStatus],
    rules_cost_something: bool,
) -> Iterator[Problem]:
    """Each breach of a hard rule, and each untruth in `statuses`, which a result may leave out."""
    reported = len(statuses) == len(rules)
    if statuses and not reported:
        message = f"reports on {len(statuses)} rules, but there are {len(rules)}"
        yield Problem(message, "result", field="rules")
    if statuses and rules_cost_something and not any(status.binding for status in statuses):
        yield Problem("says that no rule binds, but the policy has a cost", "result", field="rules")
    for number, measured in enumerate(rules, 1):
        for group in () if measured.rule.penalty else islice(measured.outside(), _GROUPS_NAMED):
            message = f"{measured.scope.name!r} is broken: {_in_words(measured, group)}"
            yield Problem(message, "rules", number)
        if reported:
            status = statuses[number - 1]
            for field, message in (
                *_status_faults(measured, status),
                *_breach_faults(measured, status.gave_way),
                *_binding_faults(tender, measured, status, rules_cost_something),
            ):
                yield Problem(message, "result", field=f"rules[{number}].{field}")


def _in_words(measured: Measurement, group: Outside) -> str:
    where = "below the minimum" if group.side == "min" else "above the maximum"
    bound = getattr(measured.rule, group.side)
    return f"{measured.describe(group.key, group.value)}, {where} of {bound:.12g}"


def _status_faults(measured: Measurement, status: RuleStatus) -> _Faults:
    values, repeated = measured.values(), ("measure", "min", "max", "average", "penalty")
    truth = {"name": measured.scope.name, "satisfied": not any(measured.outside())}
    truth |= {field: getattr(measured.rule, field) for field in repeated}
    truth |= {"lowest": min(values, default=None), "highest": max(values, default=None)}
    for field, true in truth.items():
        stated = getattr(status, field)
        if isinstance(stated, float) and isinstance(true, float):
            if not agree(stated, true):
                yield field, f"is {stated:.12g}, but works out as {true:.12g}"
        elif stated != true:
            yield field, f"is {stated!r}, but works out as {true!r}"


def _breach_faults(measured: Measurement, stated: Sequence[Breach]) -> _Faults:
    """Whether `gave_way` lists the groups in which a soft rule is outside its bounds."""
    penalty = measured.rule.penalty or 0.0
    # Two groups can have one name, where a value holds the separator.
    unlisted: dict[tuple[str, str], list[Outside]] = defaultdict(list)
    for group in measured.outside() if penalty else ():
        unlisted[_group_name(*group.key), group.side].append(group)
    for number, breach in enumerate(stated, 1):
        if not (namesakes := unlisted[breach.group, breach.side]):
            where = f" for {breach.group!r}" if breach.group else ""
            yield f"gave_way[{number}]", f"claims a breach of {breach.side}{where} that is none"
            continue
        group = min(namesakes, key=lambda group: abs(group.excess - breach.excess))
        namesakes.remove(group)
        for field, true, scale in (
            ("value", group.value, 0.0),
            ("excess", group.excess, CANCELLED * group.limit),
            ("cost", penalty * group.excess, CANCELLED * group.limit * penalty),
        ):
            if not agree(figure := getattr(breach, field), true, scale):
                message = f"is {figure:.12g}, but works out as {true:.12g}"
                yield f"gave_way[{number}].{field}", message
    left = [group for groups in unlisted.values() for group in groups]
    if left:
        others = f", and {len(left) - 1:,} more" if len(left) > 1 else ""
        yield "gave_way", f"leaves out that {_in_words(measured, left[0])}{others}"


def _binding_faults(
    tender: CheckedTender, measured: Measurement, status: RuleStatus, rules_cost_something: bool
) -> _Faults:
    """What can be told without the optimum without rules, whose breaches also make a group bind."""
    rule, scope, named = measured.rule, measured.scope, set(status.binding_groups)
    can_break = rule.min or rule.max is not None
    if status.binding and not (scope.supplier_sets and scope.item_sets and can_break):
        yield "binding", "is true, but no award could break this rule"
    if bool(named) != (status.binding and bool(rule.per)):
        yield "binding_groups", "must name the groups of a binding rule with per, and no others"
    elif named and (unknown := named.difference(_names_among(scope, named))):
        yield "binding_groups", f"names {min(unknown)!r}, which is no group of this rule"
    # A quotient can stay on its bound however much is awarded, and so hold nothing back.
    is_quotient = rule.average or rule.measure == "spend_share"
    if is_quotient or not rules_cost_something or len(status.binding_groups) >= _GROUPS_NAMED:
        return
    for key, reading in measured.won.items():
        listed = _group_name(*key) in named if rule.per else status.binding
        if not listed and _at_a_bound(tender, measured, key):
            described = measured.describe(key, reading.value)
            yield "binding", f"leaves out that {described}, which is its bound"
            return


def _at_a_bound(tender: CheckedTender, measured: Measurement, key: GroupKey) -> bool:
    rule, scope, value = measured.rule, measured.scope, measured.won[key].value
    counted = {"suppliers": "supplier", "items": "item"}.get(rule.measure)
    always_holds = rule.winners_only and counted and value == 1
    if rule.min and agree(value, rule.min) and not always_holds:
        return True
    if not (rule.max and agree(value, rule.max)):
        return False
    if not counted:
        return True
    # A limit on a count holds nothing back where no other supplier, or item, could have come in.
    winners = {getattr(entry.source, counted) for entry in measured.members[key]}
    return any(
        getattr(source, counted) not in winners and scope.group_of(source) == key
        for item in scope.item_sets[key[1]]
        for source in tender.sources(tender.wanted[item])
    )


def _group_name(*parts: Part) -> str:
    return " / ".join(str(value) for part in parts for value in part)


def _names_among(scope: RuleScope, names: set[str]) -> Iterator[str]:
    """Those of `names` that belong to a group, without listing every supplier with every item."""
    of_suppliers = set(map(_group_name, scope.supplier_sets))
    of_items = set(map(_group_name, scope.item_sets))
    for name in names:
        parts = name.split(" / ")
        for cut in range(len(parts) + 1):
            if " / ".join(parts[:cut]) in of_suppliers and " / ".join(parts[cut:]) in of_items:
                yield name
