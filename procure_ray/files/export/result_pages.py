"""A result as the tables that a buyer hands on."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from math import fsum

from procure_ray.files.export.page import FORMATS, page, yes
from procure_ray.files.export.policy_pages import policy_pages
from procure_ray.files.formats.sheet import OutputTable, Value, join_list
from procure_ray.files.tables.clauses import asked_text
from procure_ray.model.instance import Instance, scopes_of
from procure_ray.model.result import Award, Result
from procure_ray.reports import policy_wording, totals, wording
from procure_ray.reports.breakdown import incumbency
from procure_ray.reports.lines import AwardLine, award_lines
from procure_ray.reports.money import apportion
from procure_ray.reports.plant_load import plant_loads
from procure_ray.reports.summary import AwardReport

_COSTS_NAMED = 20
"""More paid adjustments than this share one column of the awards."""
_NAMES_SHOWN = 30
"""Of each list in a cell, which must stay within the length that a workbook allows."""
_SUMMARY_NOTES = {
    "value": "Costs and savings are in money. objective, lower_bound, swarm_objective, "
    "objective_without_rules, policy_cost, baseline_objective and baseline_excess are scores: "
    "see weighted_figures, where it is listed."
}


def result_pages(
    instance: Instance,
    result: Result,
    run: totals.RunLabel | None = None,
    also: Collection[str] = (),
) -> list[OutputTable]:
    """Every page, but of the `policy_pages` only those that have rows or are named in `also`.

    None shares its name with a table of an instance. `instance` is the tender as stored, without
    the run's overrides.
    """
    report = AwardReport(instance, result)
    tender, currency = report.tender, report.currency
    baseline = award_lines(tender, result.baseline.awards if result.baseline else ())
    moves = totals.moves(result.baseline.awards, result.awards) if result.baseline else []
    fields = {"name": instance.name}
    if run is not None:
        fields |= {"run": run.name, "date": f"{run.date:%Y-%m-%d %H:%M %Z}".strip()}
    figures = [*fields.items(), *_money(report), *_proof(report), *_terms(report)]
    summary = [(name, value) for name, value in figures if value is not None]
    amounts = (figure.key for figure in (*report.parts, *report.steering))
    formats = FORMATS | dict.fromkeys(amounts, FORMATS["spend"])
    return [
        OutputTable("summary", ("field", "value"), summary, formats, _SUMMARY_NOTES),
        page("warnings", "code message", ((w.code, w.message) for w in report.warnings)),
        awards_page(report),
        page("unawarded", "item description demand unit reason", _unawarded(tender, result)),
        page(
            "supplier_totals",
            f"{' '.join(totals.SupplierTotal._fields)} cost_rounded currency",
            _suppliers(report),
        ),
        page(
            "rebates_earned",
            "supplier tier_reached rebate currency",
            ((paid.supplier, paid.min, paid.amount, currency) for paid in result.rebates),
        ),
        *(own for own in policy_pages(report) if own.rows or own.name in also),
        *_schedules(result.awards),
        page(
            "plant_load",
            "supplier period time_used time_available load_ratio over",
            ((*load, load.ratio, yes(load.over)) for load in plant_loads(tender, result)),
        ),
        page(
            "savings",
            "item quantity current_price unit_price saving saving_ratio paid currency",
            _savings(report),
        ),
        page(
            "rule_status",
            "rule measure min max lowest highest satisfied binding binding_for "
            "asks_for awarded penalty",
            _rules(tender, result),
        ),
        _lines("baseline_awards", tender, baseline, apportion([own.spend for own in baseline])),
        page(
            "baseline_changes",
            "item supplier baseline award change",
            ((m.item, m.supplier, m.before, m.after, m.change) for m in moves),
        ),
    ]


def awards_page(report: AwardReport) -> OutputTable:
    return _lines("awards", report.tender, report.lines, report.line_spend)


def _lines(
    name: str, tender: Instance, lines: Sequence[AwardLine], rounded: Sequence[float]
) -> OutputTable:
    labels = [row.label(index) for index, row in enumerate(tender.adjustments)]
    paid = {labels[own.adjustment]: None for line in lines for own in line.charges if own.paid}
    named = list(paid) if len(paid) <= _COSTS_NAMED else []
    attributes = list(scopes_of(tender).owners)
    is_booked = any(supplier.lines for supplier in tender.suppliers)

    def row(line: AwardLine, spend: float | None) -> Iterator[Value]:
        award, item = line.award, line.item
        yield from (award.supplier, award.item, award.variant, item.description)
        yield from (award.quantity, item.unit, award.quantity / (item.demand or 1))
        yield from (award.unit_price, line.spend, line.ordering_cost, line.extra_cost or None)
        charges = [(labels[own.adjustment], own.amount) for own in line.charges if own.paid]
        yield from (fsum(amount for own, amount in charges if own == label) for label in named)
        yield None if named else line.paid_adjustments or None
        yield from (award.shortage_cost, line.preference_cost or None, award.supplier_cost)
        yield from (award.start, award.end) if is_booked else (None, None)
        yield from (line.last_delivery, spend, tender.buyer.currency, item.incumbent)
        yield from map(line.attributes.get, attributes)

    header = ["supplier", "item", "variant", "description", "quantity", "unit", "share_of_item"]
    header += ("unit_price", "spend", "ordering_cost", "extra_cost")
    header += (*(f"paid: {label}" for label in named), "paid_adjustments")
    header += ("shortage_cost", "preference_cost", "supplier_cost", "start", "end")
    header += ("last_delivery", "spend_rounded", "currency", "incumbent")
    header += (f"attributes.{attribute}" for attribute in attributes)
    spends = _if_different(rounded, [line.spend for line in lines])
    return page(name, header, map(list, map(row, lines, spends)))


def _suppliers(report: AwardReport) -> Iterator[Sequence[Value]]:
    exact = [total.procurement_cost for total in report.suppliers]
    for total, cost in zip(
        report.suppliers, _if_different(report.supplier_cost, exact), strict=True
    ):
        optional = (amount or None for amount in total[-4:])
        yield *total[:-4], *optional, cost, report.currency


def _if_different(rounded: Sequence[float], exact: Sequence[float]) -> Sequence[float | None]:
    """A column of rounded amounts, which is left empty where it would repeat the exact ones."""
    differs = any(abs(one - other) > 1e-6 for one, other in zip(rounded, exact, strict=True))
    return rounded if differs else [None] * len(rounded)


def _savings(report: AwardReport) -> Iterator[Sequence[Value]]:
    """The unit price is all that is paid over the demand, so that each row can be checked."""
    for row in report.savings.items if report.savings else ():
        prices = (row.current_price, row.paid / row.demand)
        yield row.item, row.demand, *prices, row.saving, row.ratio, row.paid, report.currency


def _schedules(awards: Sequence[Award]) -> Iterator[OutputTable]:
    yield page(
        "production",
        "supplier item period regular overtime delivered inventory",
        (
            (a.supplier, a.item, p.period, p.regular, p.overtime, sum(p.loads), p.inventory)
            for a in awards
            for p in a.plan
        ),
    )
    yield page(
        "deliveries",
        "supplier item period vehicles load delivered",
        (
            (award.supplier, award.item, period.period, vehicles, load, vehicles * load)
            for award in awards
            for period in award.plan
            for load, vehicles in Counter(period.loads).items()
        ),
    )


def _money(report: AwardReport) -> Iterator[tuple[str, Value]]:
    result, (total, *others) = report.result, report.headline
    yield total.key, total.value
    yield "currency", report.currency
    yield from ((p.key, -p.value if p.key == "rebates" else p.value) for p in report.parts)
    yield from ((figure.key, figure.value) for figure in others if figure.key != "shortage_cost")
    if savings := report.savings:
        yield from (("current_spend", savings.current_spend), ("saving_ratio", savings.ratio))
    yield "policy_cost_in_money", totals.policy_money(result)
    yield "shortage_cost", result.shortage_cost
    if report.steering:
        yield "not_paid", "Preferences and penalties steer the award, and are not in the total."
        yield from ((figure.key, figure.value) for figure in report.steering)
    if baseline := result.baseline:
        yield "baseline_shortage_cost", baseline.shortage_cost
        yield "baseline_preference_cost", baseline.preference_cost or None
        yield "baseline_penalty_cost", baseline.penalty_cost or None
        yield "baseline_broken_rules", _some(baseline.broken_rules)
    yield "suppliers_used", len(report.suppliers)
    yield "awards", len(result.awards)
    yield "items_unawarded", len(result.unawarded) or None
    if held := incumbency(report):
        yield "incumbents", held.text
    if report.schedules:
        yield "late_bookings", sum(schedule.late_orders for schedule in report.schedules)


def _proof(report: AwardReport) -> Iterator[tuple[str, Value]]:
    result, verdict = report.result, report.verdict
    yield "optimal", yes(result.optimal)
    caveats = (caveat.message for caveat in verdict.caveats[:_NAMES_SHOWN])
    yield "verdict", " ".join((f"{verdict.title}.", verdict.detail, *caveats))
    yield "warnings", len(report.warnings) or None
    if report.weighted:
        yield "weighted_figures", f"objective = {report.score_text}"
    yield "objective", result.objective
    for name in ("lower_bound", "gap", "swarm_objective", "objective_without_rules", "policy_cost"):
        yield name, getattr(result, name)
    for name in ("objective", "excess", "excess_ratio") if result.baseline else ():
        yield f"baseline_{name}", getattr(result.baseline, name)


def _terms(report: AwardReport) -> Iterator[tuple[str, Value]]:
    hidden = {"currency"} if report.weighted else {"currency", "cost_weight", "delay_weight"}
    for name, value in report.tender.buyer.model_dump(exclude=hidden).items():
        value = asked_text(value) if isinstance(value, dict) else value
        yield name, yes(value) if isinstance(value, bool) else value
    if overrides := report.result.overrides:
        yield "delay_penalty", overrides.delay_penalty
        yield "scenario", wording.some(wording.changes(overrides), _NAMES_SHOWN) or None
    messages = {warning.code: warning.message for warning in report.warnings}
    yield "lots", messages.get("larger-lots")
    yield "plant_overload", messages.get("plant-overload")
    yield "instance_hash", report.instance.content_hash()


def _unawarded(tender: Instance, result: Result) -> Iterator[Sequence[Value]]:
    for entry in result.unawarded:
        item = tender.item(entry.item)
        yield item.id, item.description, item.demand, item.unit, entry.reason


def _rules(tender: Instance, result: Result) -> Iterator[Sequence[Value]]:
    for rule, status in zip(tender.rules, result.rules, strict=False):
        yield (
            *(status.name, status.measure, status.min, status.max, status.lowest, status.highest),
            *(yes(status.satisfied), yes(status.binding), _some(status.binding_groups)),
            policy_wording.rule_text(rule, _NAMES_SHOWN, tender.buyer.currency),
            policy_wording.reached_text(status, tender.buyer.currency),
            status.penalty,
        )


def _some(names: Sequence[str]) -> str | None:
    rest = [f"and {len(names) - _NAMES_SHOWN} more"] if len(names) > _NAMES_SHOWN else []
    return join_list([*names[:_NAMES_SHOWN], *rest]) or None
