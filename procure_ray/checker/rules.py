"""An award measured against the buyer's rules, and against the result's report on them."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import islice

from procure_ray.checker.ledger import Entry, grouped
from procure_ray.checker.order import TOLERANCE, agree
from procure_ray.checker.scopes import GroupKey, RuleScope, Wanted
from procure_ray.checker.tender import CheckedTender
from procure_ray.model.errors import Problem
from procure_ray.model.instance import Instance
from procure_ray.model.result import RuleStatus
from procure_ray.model.tables import Rule

_BREACHES_NAMED = 1_000
_GROUPS_NAMED = 1_000
"""A status names no more of its binding groups than this."""


class Measurement:
    """One rule's measure in each of its groups."""

    def __init__(
        self, rule: Rule, scope: RuleScope, wanted: Wanted, entries: Sequence[Entry]
    ) -> None:
        self.rule, self.scope = rule, scope
        self.members: dict[GroupKey, list[Entry]] = defaultdict(list)
        for entry in entries:
            if key := scope.group_of(entry.supplier, entry.item):
                self.members[key].append(entry)
        demand = {
            key: sum(wanted[item].demand for item in items) if rule.measure == "share" else 1
            for key, items in scope.item_sets.items()
        }
        self.won = {key: self._sum(own) / demand[key[1:]] for key, own in self.members.items()}
        """The groups that win something. The others, which may be millions, have a value of 0."""
        groups = len(scope.supplier_sets) * len(scope.item_sets)
        self.counts_empty_groups = len(self.won) < groups and not rule.winners_only

    def _sum(self, group: Sequence[Entry]) -> float:
        match self.rule.measure:
            case "suppliers":
                return len({entry.supplier for entry in group})
            case "quantity" | "share":
                return float(sum(entry.quantity for entry in group))
            case "spend":
                return float(sum(entry.spend for entry in group))
            case "time":
                return float(sum(entry.time for entry in group))
        raise NotImplementedError(self.rule.measure)

    def breaches(self) -> Iterator[str]:
        rule, values = self.rule, list(self.won.items())
        if rule.min and self.counts_empty_groups:
            empty = ((key, 0.0) for key in self.scope.groups() if key not in self.won)
            values += islice(empty, _BREACHES_NAMED)
        for key, value in values:
            if rule.min is not None and value < rule.min * (1 - TOLERANCE):
                yield f"{self.describe(key, value)}, below the minimum of {rule.min:.12g}"
            if rule.max is not None and value > rule.max * (1 + TOLERANCE):
                yield f"{self.describe(key, value)}, above the maximum of {rule.max:.12g}"

    def describe(self, key: GroupKey, value: float) -> str:
        names = " and ".join(repr(name) for name in key if name is not None)
        return f"{self.rule.measure}{f' for {names}' if names else ''} is {value:.12g}"


def measurements(
    instance: Instance, wanted: Wanted, entries: Sequence[Entry]
) -> Iterator[Measurement]:
    by_item, by_supplier = grouped(entries, "item"), grouped(entries, "supplier")
    for rule in instance.rules:
        index, names = (by_item, rule.items) if rule.items else (by_supplier, rule.suppliers)
        own = (
            [entry for name in dict.fromkeys(names) for entry in index[name]] if names else entries
        )
        yield Measurement(rule, RuleScope(instance, rule, wanted), wanted, own)


def broken_rules(instance: Instance, wanted: Wanted, entries: Sequence[Entry]) -> list[str]:
    found = enumerate(measurements(instance, wanted, entries))
    return [measured.rule.label(index) for index, measured in found if any(measured.breaches())]


def rule_problems(
    tender: CheckedTender,
    wanted: Wanted,
    entries: Sequence[Entry],
    statuses: Sequence[RuleStatus],
    rules_cost_something: bool,
) -> Iterator[Problem]:
    """Each breach of a rule, and each untruth in `statuses`, which a result may leave out."""
    instance = tender.instance
    reported = len(statuses) == len(instance.rules)
    if statuses and not reported:
        message = f"reports on {len(statuses)} rules, but there are {len(instance.rules)}"
        yield Problem(message, "result", field="rules")
    if statuses and rules_cost_something and not any(status.binding for status in statuses):
        yield Problem("says that no rule binds, but the policy has a cost", "result", field="rules")
    for index, measured in enumerate(measurements(instance, wanted, entries)):
        name, breaches = measured.rule.label(index), list(measured.breaches())
        for breach in breaches:
            yield Problem(f"{name!r} is broken: {breach}", "rules", index + 1)
        if reported:
            status = statuses[index]
            faults = [*_status_faults(measured, name, not breaches, status)]
            faults += _binding_faults(tender, measured, status, rules_cost_something)
            for field, message in faults:
                yield Problem(message, "result", field=f"rules[{index + 1}].{field}")


def _status_faults(
    measured: Measurement, name: str, satisfied: bool, status: RuleStatus
) -> Iterator[tuple[str, str]]:
    values = [*measured.won.values(), *[0.0] * measured.counts_empty_groups]
    truth = {"name": name, "satisfied": satisfied}
    truth |= {field: getattr(measured.rule, field) for field in ("measure", "min", "max")}
    truth |= {"lowest": min(values, default=None), "highest": max(values, default=None)}
    for field, true in truth.items():
        stated = getattr(status, field)
        if isinstance(stated, float) and isinstance(true, float):
            if not agree(stated, true):
                yield field, f"is {stated:.12g}, but works out as {true:.12g}"
        elif stated != true:
            yield field, f"is {stated!r}, but works out as {true!r}"


def _binding_faults(
    tender: CheckedTender, measured: Measurement, status: RuleStatus, rules_cost_something: bool
) -> Iterator[tuple[str, str]]:
    """What can be told without the optimum without rules, whose breaches also make a group bind."""
    rule, scope, named = measured.rule, measured.scope, set(status.binding_groups)
    can_break = rule.min or rule.max is not None
    if status.binding and not (scope.supplier_sets and scope.item_sets and can_break):
        yield "binding", "is true, but no award could break this rule"
    if bool(named) != (status.binding and bool(rule.per)):
        yield "binding_groups", "must name the groups of a binding rule with per, and no others"
    elif named and (unknown := named.difference(_names_among(scope, named))):
        yield "binding_groups", f"names {min(unknown)!r}, which is no group of this rule"
    if not rules_cost_something or len(status.binding_groups) >= _GROUPS_NAMED:
        return
    for key, value in measured.won.items():
        listed = _group_name(key) in named if rule.per else status.binding
        if not listed and _at_a_bound(tender, measured, key):
            yield "binding", f"leaves out that {measured.describe(key, value)}, which is its bound"
            return


def _at_a_bound(tender: CheckedTender, measured: Measurement, key: GroupKey) -> bool:
    rule, value = measured.rule, measured.won[key]
    always_holds = rule.winners_only and rule.measure == "suppliers" and value == 1
    if rule.min and agree(value, rule.min) and not always_holds:
        return True
    if not (rule.max and agree(value, rule.max)):
        return False
    if rule.measure != "suppliers":
        return True
    # A limit on suppliers holds nothing back where no other could have won.
    others = set(measured.scope.supplier_sets[key[0]])
    others -= {entry.supplier for entry in measured.members[key]}
    items = map(tender.instance.item, measured.scope.item_sets[key[1:]])
    return any(source.supplier in others for item in items for source in tender.sources(item))


def _group_name(key: GroupKey) -> str:
    return " / ".join(name for name in key if name is not None)


def _names_among(scope: RuleScope, names: set[str]) -> Iterator[str]:
    """Those of `names` that belong to a group, without listing every supplier with every item."""
    of_items = {_group_name((None, *key)) for key in scope.item_sets}
    for name in names:
        parts = name.split(" / ")
        for cut in range(len(parts) + 1):
            supplier, items = " / ".join(parts[:cut]) or None, " / ".join(parts[cut:])
            if supplier in scope.supplier_sets and items in of_items:
                yield name
