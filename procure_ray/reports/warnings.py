"""What a buyer should know before signing an award, about its file, its tender and itself."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import islice

from procure_ray.model.change.overrides import Overrides
from procure_ray.model.check.policy import policy_warnings
from procure_ray.model.errors import COST_NOT_READ, Problem
from procure_ray.model.instance import Instance, scopes_of
from procure_ray.model.result import Result, ResultWarning
from procure_ray.model.tables import Adjustment, Item, Rule
from procure_ray.model.tables.rules import measure_of
from procure_ray.reports import wording
from procure_ray.reports.plant_load import overload_warning, plant_loads
from procure_ray.reports.totals import total_quantity

TOKEN_SHARE = 0.01
"""An award below this share of its item's demand is no real source of it."""

_MOST_OF_A_KIND = 20
_WILL_FAIL = "every run will fail: "
"""Opens the warnings of a stored tender that a result disproves, since its run found an award."""


class Review:
    """Finds the warnings of one run's results. What is the same for them all is found once."""

    def __init__(self, stated: Instance, tender: Instance, overrides: Overrides | None) -> None:
        """`stated` is the tender as it was given, and `tender` has the `overrides` applied."""
        self._stated, self._tender, self._overrides = stated, tender, overrides

    def warnings(self, result: Result) -> tuple[ResultWarning, ...]:
        unawarded = (f"Not awarded: {entry.item}: {entry.reason}" for entry in result.unawarded)
        overload = overload_warning(plant_loads(self._tender, result))
        found = [
            *_coded("not-awarded", unawarded),
            *_coded("tie", _ties(result)),
            *_coded("token-award", _token_awards(self._tender, result)),
            *_coded("plant-overload", [overload] if overload else []),
            *self._before_solving,
        ]
        return tuple(sorted(found, key=lambda warning: warning.code != COST_NOT_READ))

    @cached_property
    def _before_solving(self) -> list[ResultWarning]:
        lots = wording.lots_notice(self._stated, self._overrides)
        return [
            *_coded("unlike-units", _unlike_units(self._tender)),
            *_coded("rule-dropped", _dropped_floors(self._stated, self._tender, self._overrides)),
            *_coded("larger-lots", [lots] if lots else []),
            *_of_file_and_tender(self._stated, self._tender),
        ]


def file_warnings(stated: Instance, tender: Instance | None = None) -> list[Problem]:
    """The reader's warnings that still hold for `tender`, which is `stated` with any overrides."""
    return in_force(stated.file_warnings, (tender or stated).adjustments)


def in_force(warnings: Iterable[Problem], adjustments: Iterable[Adjustment]) -> list[Problem]:
    """A column that was kept as an attribute is no unread cost once an adjustment counts it.

    The warning stays stored, and so returns if that adjustment is lifted.
    """
    counted = {f"attributes.{name}" for row in adjustments for name in (row.on, *(row.where or ()))}
    return [own for own in warnings if own.code != COST_NOT_READ or own.field not in counted]


def _of_file_and_tender(stated: Instance, tender: Instance) -> Iterator[ResultWarning]:
    """The reader repeats the tender's own warnings with their cells, and that form is preferred."""
    own = _tender_warnings(stated, tender)
    messages = {problem.message for problem in own}
    lapsed = {problem.message for problem in stated.warnings()} - messages
    for problem in file_warnings(stated, tender):
        if not problem.message.startswith(_WILL_FAIL) and problem.message not in lapsed:
            code = problem.code or ("tender" if problem.message in messages else "file")
            yield ResultWarning(code=code, message=str(problem))
    placed = {problem.message for problem in stated.file_warnings}
    for problem in own:
        if problem.message not in placed:
            yield ResultWarning(code=problem.code or "tender", message=str(problem))


def _tender_warnings(stated: Instance, tender: Instance) -> list[Problem]:
    """Those of the tender as stated, but of the rules and adjustments that the run really had."""
    if tender is stated:
        return stated.warnings()
    policy = ("rules", "adjustments")
    tables = tender.buyer, tender.suppliers, tender.items, tender.rules, tender.adjustments
    return [
        *(problem for problem in stated.warnings() if problem.table not in policy),
        *(p for p in policy_warnings(*tables, scopes_of(tender)) if p.table in policy),
    ]


def _dropped_floors(
    stated: Instance, tender: Instance, overrides: Overrides | None
) -> Iterator[str]:
    """A minimum that went with a dropout. That a rule which names it goes too is no surprise."""
    if overrides is None or not overrides.without_suppliers:
        return
    kept = {rule.label(index) for index, rule in enumerate(tender.rules)}
    for index, rule in enumerate(stated.rules if overrides.rules is None else overrides.rules):
        if rule.min and not rule.suppliers and rule.label(index) not in kept:
            yield (
                f"The rule {rule.label(index)!r} does not hold in this run: without "
                f"{wording.listed(overrides.without_suppliers)}, no bid is left in its scope."
            )


def _coded(code: str, messages: Iterable[str]) -> Iterator[ResultWarning]:
    rest = iter(messages)
    yield from (ResultWarning(code=code, message=text) for text in islice(rest, _MOST_OF_A_KIND))
    if more := sum(1 for _ in rest):
        kind = code.replace("-", " ")
        message = f"And {wording.counted(more, 'more warning')} of this kind ({kind})."
        yield ResultWarning(code=code, message=message)


def _ties(result: Result) -> Iterator[str]:
    for tie in result.ties:
        yield (
            f"{wording.listed([tie.winner, *tie.rivals], 12)} are tied for "
            f"{wording.listed(tie.items)}. This award favours {tie.winner}, but it would cost "
            "the same to favour another, so the choice is yours."
        )


def _token_awards(tender: Instance, result: Result) -> Iterator[str]:
    won = defaultdict(list)
    for award in result.awards:
        won[award.item, award.supplier].append(award.quantity)
    counts_sources = any(rule.measure == "suppliers" and rule.min for rule in tender.rules)
    remedy = (
        " That is enough to count as a source; for a real one, give each winner a least share."
        if counts_sources
        else ""
    )
    for (name, supplier), quantities in won.items():
        item = tender.item(name)
        if sum(quantities) < TOKEN_SHARE * item.demand * (1 - 1e-12):
            yield (
                f"{supplier} wins only {wording.quantity(total_quantity(quantities))} of the "
                f"{wording.quantity(item.demand)} {item.unit or 'units'} of {name}, which is "
                f"under {TOKEN_SHARE:.0%}.{remedy}"
            )


def _unlike_units(tender: Instance) -> Iterator[str]:
    items = [item for item in tender.items if item.demand and item.unit]
    if len(_units(items)) < 2:
        return
    by_id = {item.id: item for item in items}

    def named(ids: Sequence[str] | None) -> list[Item]:
        return items if ids is None else [by_id[name] for name in ids if name in by_id]

    for index, rule in enumerate(tender.rules):
        adds_quantities = rule.average or measure_of(rule.measure).sums == "quantity"
        if adds_quantities and "item" not in rule.per:
            units = max(map(_units, _groups(tender, rule, named(rule.items))), key=len, default=[])
            # A ban, or a claim to everything, means the same in any unit.
            bounds = {rule.min, rule.max} - {None, 0, 1 if rule.measure == "share" else 0}
            remedy = "Hold" if rule.average else "Bound the spend instead, or hold"
            if len(units) > 1 and bounds:
                yield (
                    f"The rule {rule.label(index)!r} adds up unlike units "
                    f"({wording.some(units)}), so the items with the largest numbers decide it, "
                    f"whatever they cost. {remedy} the rule for each item."
                )
    ladders = dict.fromkeys(
        (tier.supplier, tier.items)
        for tier in tender.discounts
        if tier.measure == "quantity" or (tier.measure == "share" and tier.min < 1)
    )
    for supplier, scope in ladders:
        if len(units := _units(named(scope))) > 1:
            yield f"A rebate of {supplier} adds up unlike units ({wording.some(units)})."


def _groups(tender: Instance, rule: Rule, items: Sequence[Item]) -> Iterable[list[Item]]:
    """The sets of items whose quantities the rule adds together."""
    groups, keys = defaultdict(list), scopes_of(tender).item_groups(rule, items)
    for item in (item for item in items if item.id in keys):
        groups[keys[item.id]].append(item)
    return groups.values()


def _units(items: Iterable[Item]) -> list[str]:
    """Each unit once, taking `EA`, `ea` and `Ea.` for the same."""
    spellings = dict.fromkeys(item.unit for item in items if item.unit)
    return list({unit.casefold().rstrip("."): unit for unit in spellings}.values())
