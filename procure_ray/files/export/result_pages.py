"""A result as the tables that a buyer hands on."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from procure_ray.files.formats.sheet import OutputTable, Value, join_list
from procure_ray.model.instance import Instance
from procure_ray.model.result import Award, Result
from procure_ray.reports import totals, wording
from procure_ray.reports.lines import AwardLine, award_lines
from procure_ray.reports.money import apportion
from procure_ray.reports.plant_load import plant_loads
from procure_ray.reports.summary import AwardReport

_FORMATS = {
    name: number_format
    for number_format, names in {
        "#,##0.00": "objective procurement_cost shortage_cost lower_bound swarm_objective spend "
        "ordering_cost extra_cost fixed_cost rebate rebates supplier_cost current_spend saving "
        "objective_without_rules procurement_cost_without_rules policy_cost policy_cost_in_money "
        "baseline_objective baseline_procurement_cost baseline_shortage_cost baseline_excess "
        "time_used time_available left_to_gain paid spend_rounded cost_rounded",
        "#,##0.00####": "unit_price current_price",
        "0.00%": "gap share share_of_item saving_ratio baseline_excess_ratio load_ratio",
    }.items()
    for name in names.split()
}
_UNROUNDED = (
    "spend",
    "ordering_cost",
    "extra_cost",
    "rebate",
    "procurement_cost",
    "paid",
    "saving",
)
"""Columns that hold exact amounts, and so show their fractions of a cent."""
_OPTIONAL = {
    *("variant", "description", "unit", "extra_cost", "rebate", "supplier_cost"),
    *("currency", "spend_rounded", "cost_rounded", "paid_adjustments", "preference_cost"),
}
"""Columns that are left out where no row has a value."""
_NAMES_SHOWN = 30
"""Of each list in a cell, which must stay within the length that a workbook allows."""
_SUMMARY_NOTES = {
    "value": "Costs and savings are in money. objective, lower_bound, swarm_objective, "
    "objective_without_rules, policy_cost, baseline_objective and baseline_excess are scores: "
    "see weighted_figures, where it is listed."
}
_NOTES = {
    "share": "Of all suppliers' spend.",
    "share_of_item": "Of the item's demand.",
    "spend_rounded": "To the cent, such that the lines add up to the summary's spend.",
    "cost_rounded": "To the cent, such that the suppliers add up to the summary's total.",
    "paid": "Prices, ordering and extra costs, and the item's part of fixed costs and rebates.",
    "binding": "Whether the rule limits the award.",
}


def result_pages(
    instance: Instance, result: Result, run: totals.RunLabel | None = None
) -> list[OutputTable]:
    """Every page, also those with no rows. None shares its name with a table of an instance.

    `instance` is the tender as stored, without the run's overrides.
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
    return [
        OutputTable("summary", ("field", "value"), summary, _FORMATS, _SUMMARY_NOTES),
        _page("warnings", "code message", ((w.code, w.message) for w in report.warnings)),
        awards_page(report),
        _page("unawarded", "item description demand unit reason", _unawarded(tender, result)),
        _page(
            "supplier_totals",
            f"{' '.join(totals.SupplierTotal._fields)} cost_rounded currency",
            _suppliers(report),
        ),
        _page(
            "rebates_earned",
            "supplier tier_reached rebate currency",
            ((paid.supplier, paid.min, paid.amount, currency) for paid in result.rebates),
        ),
        *_schedules(result.awards),
        _page(
            "plant_load",
            "supplier period time_used time_available load_ratio over",
            ((*load, load.ratio, _yes(load.over)) for load in plant_loads(tender, result)),
        ),
        _page(
            "savings",
            "item quantity current_price unit_price saving saving_ratio paid currency",
            _savings(report),
        ),
        _page(
            "rule_status",
            "rule measure min max lowest highest satisfied binding binding_for asks_for awarded",
            _rules(tender, result),
        ),
        _lines("baseline_awards", baseline, apportion([own.spend for own in baseline]), currency),
        _page(
            "baseline_changes",
            "item supplier baseline award change",
            ((m.item, m.supplier, m.before, m.after, m.change) for m in moves),
        ),
    ]


def awards_page(report: AwardReport) -> OutputTable:
    return _lines("awards", report.lines, report.line_spend, report.currency)


def _lines(
    name: str, lines: Sequence[AwardLine], rounded: Sequence[float], currency: str | None
) -> OutputTable:
    def row(line: AwardLine, spend: float | None) -> Sequence[Value]:
        award, item = line.award, line.item
        return (
            *(award.supplier, award.item, award.variant, item.description),
            *(award.quantity, item.unit, award.quantity / (item.demand or 1)),
            *(award.unit_price, line.spend, line.ordering_cost, line.extra_cost or None),
            *(award.shortage_cost, award.supplier_cost, line.last_delivery, spend, currency),
        )

    header = (
        "supplier item variant description quantity unit share_of_item unit_price spend "
        "ordering_cost extra_cost shortage_cost supplier_cost last_delivery spend_rounded currency"
    )
    spends = _if_different(rounded, [line.spend for line in lines])
    return _page(name, header, map(row, lines, spends))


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


def _page(name: str, header: str, rows: Iterable[Sequence[Value]]) -> OutputTable:
    names, table = header.split(), list(rows)
    kept = [
        column
        for column, heading in enumerate(names)
        if heading not in _OPTIONAL or any(row[column] is not None for row in table)
    ]
    formats = _FORMATS | dict.fromkeys(_UNROUNDED, "#,##0.00##")
    if "quantity" in names and all(isinstance(row[names.index("quantity")], int) for row in table):
        formats = formats | {"quantity": "#,##0"}
    cells = [[row[column] for column in kept] for row in table]
    return OutputTable(name, [names[column] for column in kept], cells, formats, _NOTES)


def _schedules(awards: Sequence[Award]) -> Iterator[OutputTable]:
    yield _page(
        "production",
        "supplier item period regular overtime delivered inventory",
        (
            (a.supplier, a.item, p.period, p.regular, p.overtime, sum(p.loads), p.inventory)
            for a in awards
            for p in a.plan
        ),
    )
    yield _page(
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
    if baseline := result.baseline:
        yield "baseline_shortage_cost", baseline.shortage_cost
        yield "baseline_broken_rules", _some(baseline.broken_rules)
    yield "suppliers_used", len(report.suppliers)
    yield "awards", len(result.awards)
    yield "items_unawarded", len(result.unawarded) or None


def _proof(report: AwardReport) -> Iterator[tuple[str, Value]]:
    result, verdict = report.result, report.verdict
    yield "optimal", _yes(result.optimal)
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
        yield name, _yes(value) if isinstance(value, bool) else value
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
            *(_yes(status.satisfied), _yes(status.binding), _some(status.binding_groups)),
            wording.rule_text(rule, _NAMES_SHOWN, tender.buyer.currency),
            wording.reached_text(status, tender.buyer.currency),
        )


def _yes(flag: bool) -> str:
    return "yes" if flag else "no"


def _some(names: Sequence[str]) -> str | None:
    rest = [f"and {len(names) - _NAMES_SHOWN} more"] if len(names) > _NAMES_SHOWN else []
    return join_list([*names[:_NAMES_SHOWN], *rest]) or None
