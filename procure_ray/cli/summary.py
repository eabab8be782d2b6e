"""A result on one screen: the money first, then who won, the rules, and what needs attention."""

import shlex
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from math import fsum

from rich.table import Table
from rich.text import Text

from procure_ray.cli.terminal import out, table_of
from procure_ray.model.instance import Instance
from procure_ray.model.result import Result
from procure_ray.reports import policy_wording, wording
from procure_ray.reports.breakdown import Slice, by_attribute, incumbency
from procure_ray.reports.lines import AwardLine
from procure_ray.reports.summary import AwardReport, Figure
from procure_ray.reports.wording import counted, heading, money

_SUPPLIERS_SHOWN = 10
_ADJUSTMENTS_SHOWN = 6
_RULES_SHOWN = 5
_CONCESSIONS_SHOWN = 8
_AWARDS_LISTED = 20
_WARNINGS_SHOWN = 6
_ALIKE_SHOWN = 3


def print_summary(
    instance: Instance, result: Result, told: Collection[str] = (), by: Sequence[str] = ()
) -> None:
    """`instance` is the tender as stored. Warnings that the user was `told` are only counted.

    Each attribute in `by` gets a table of its own.
    """
    report = AwardReport(instance, result)
    slices = {name: by_attribute(report, name) for name in by}
    verdict = report.verdict
    out.print(_figures(report))
    proof = f"This award is {verdict.title[0].lower()}{verdict.title[1:]}. {verdict.detail}"
    for line in (proof, *(f"  {caveat.message}" for caveat in verdict.caveats)):
        out.print(line, style="green" if verdict.is_clean else "yellow", soft_wrap=True)
    if result.awards:
        out.print("", _suppliers(report))
    for name, rows in slices.items():
        out.print("", _slices(report, name, rows))
    if incumbents := incumbency(report):
        out.print("", incumbents.text, sep="\n", soft_wrap=True)
    if report.schedules:
        out.print("", _plants(report))
    if result.rules:
        out.print("", _rules(report))
    if report.concessions:
        out.print("", *_concessions(report), sep="\n", style="yellow", soft_wrap=True)
    if 0 < len(result.awards) <= _AWARDS_LISTED:
        out.print("", _awards(report))
    notes = list(_warnings(report, told))
    if notes or len(result.awards) > _AWARDS_LISTED:
        out.print()
    for note in notes:
        out.print(note, style="yellow", soft_wrap=True)
    if len(result.awards) > _AWARDS_LISTED:
        out.print(f"Use --output or --json to see all {len(result.awards):,} awards.", style="dim")


def _figures(report: AwardReport) -> Table:
    table = Table.grid(padding=(0, 2))
    table.add_column(no_wrap=True)
    table.add_column(justify="right", no_wrap=True)
    table.add_column()
    total, *others = report.headline
    parts = [part._replace(label=f"  {part.label}") for part in report.parts]
    # A score has no currency, and is padded so that its digits stand under the others'.
    padding = "\N{NO-BREAK SPACE}" * (len(report.amount(0)) - len(money(0)))

    def add(figure: Figure) -> None:
        shown = report.amount(figure.value) if figure.is_money else money(figure.value) + padding
        style = "bold" if figure is total else ""
        table.add_row(*map(Text, (figure.label, shown, figure.note)), style=style)

    for figure in (total, *(_few(parts) if len(parts) > 1 else ()), *others):
        add(figure)
    if report.steering:
        table.add_row()
        table.add_row("Not paid", "", "these only steer the award", style="dim")
    for figure in _few([row._replace(label=f"  {row.label}") for row in report.steering]):
        add(figure)
    for figure in report.scores:
        add(figure)
    return table


def _few(figures: list[Figure]) -> list[Figure]:
    """The smallest adjustments are added up, where there are many."""
    adjustments = [figure for figure in figures if figure.is_adjustment]
    rest = sorted(adjustments, key=lambda figure: -abs(figure.value))[_ADJUSTMENTS_SHOWN:]
    if len(rest) < 2:
        return figures
    summed = Figure("", f"  {len(rest):,} more adjustments", fsum(row.value for row in rest))
    return [*(figure for figure in figures if figure not in rest), summed]


def _suppliers(report: AwardReport) -> Table:
    currency, has_more = report.currency, len(report.parts) > 1
    heads = ("Items", heading("Spend", currency), "Share of spend", heading("Total", currency))
    table = table_of(("Supplier",), heads[: 3 + has_more], edges=False)
    rows = list(zip(report.suppliers, report.supplier_spend, report.supplier_cost, strict=True))

    def add(name: str, items: str, spend: float, share: float, cost: float) -> None:
        cells = (items, money(spend), wording.percent(share), money(cost))
        table.add_row(Text(name), *cells[: 3 + has_more])

    for total, spend, cost in rows[:_SUPPLIERS_SHOWN]:
        add(total.supplier, f"{total.items:,}", spend, total.share, cost)
    if rest := [(spend, total.share, cost) for total, spend, cost in rows[_SUPPLIERS_SHOWN:]]:
        add(f"{len(rest):,} more", "", *map(fsum, zip(*rest, strict=True)))
    return table


def _slices(report: AwardReport, name: str, rows: Sequence[Slice]) -> Table:
    spend, total = (heading(word, report.currency) for word in ("Spend", "Total"))
    table = table_of((name,), ("Items", "Suppliers", spend, "Share of spend", total), edges=False)
    for row in rows:
        counts = f"{row.items:,}", f"{row.suppliers:,}"
        amounts = money(row.spend), wording.percent(row.share), money(row.cost)
        table.add_row(Text(wording.value_text(row.value)), *counts, *amounts)
    return table


def _plants(report: AwardReport) -> Table:
    heads = ("Lines", "Orders", "Last period", "Booked", "Late orders")
    table = table_of(("Plant",), heads, edges=False)
    plants = sorted(report.schedules, key=lambda plant: -len(plant.bookings))
    for plant in plants[:_SUPPLIERS_SHOWN]:
        counts = (f"{count:,}" for count in (plant.lines, len(plant.bookings), plant.end))
        booked = wording.percent(plant.utilisation, 0)
        table.add_row(Text(plant.supplier), *counts, booked, f"{plant.late_orders:,}")
    if rest := plants[_SUPPLIERS_SHOWN:]:
        orders = sum(len(plant.bookings) for plant in rest)
        late = sum(plant.late_orders for plant in rest)
        table.add_row(f"{len(rest):,} more", "", f"{orders:,}", "", "", f"{late:,}")
    return table


def _rules(report: AwardReport) -> Table:
    table = table_of(("Rule", "Asks for"), ("In this award", "Status"), edges=False)
    rows = list(zip(report.tender.rules, report.result.rules, strict=False))
    if len(rows) > _RULES_SHOWN:
        rows.sort(key=lambda row: (row[1].satisfied, not row[1].binding))
    for rule, status in rows[:_RULES_SHOWN]:
        asked = policy_wording.rule_text(rule, currency=report.currency)
        reached = policy_wording.reached_text(status, report.currency)
        table.add_row(*map(Text, (status.name, asked, reached, policy_wording.effect_text(status))))
    if rest := rows[_RULES_SHOWN:]:
        limiting = sum(status.binding for _, status in rest)
        effect = f"{limiting:,} limit it" if limiting else "Met"
        if gave_way := sum(not status.satisfied for _, status in rest):
            effect = f"{gave_way:,} gave way"
        table.add_row(f"{len(rest):,} more", "", "", effect)
    return table


def _concessions(report: AwardReport) -> Iterator[str]:
    """The dearest few of each rule, so that one that gives way everywhere hides no other."""
    counts, shown = Counter[str](), 0
    for concession in report.concessions:
        counts[concession.rule] += 1
        if counts[concession.rule] <= _ALIKE_SHOWN and shown < _CONCESSIONS_SHOWN:
            shown += 1
            yield str(concession)
    if unseen := len(report.concessions) - shown:
        yield f"--output and --json list {counted(unseen, 'more place')} where a rule gave way."


def _awards(report: AwardReport) -> Table:
    heads = (heading(name, report.currency) for name in ("Unit price", "Spend"))
    booked = {plant.supplier for plant in report.schedules}
    names = ("Supplier", "Item", "Periods") if booked else ("Supplier", "Item")
    table, previous = table_of(names, ("Quantity", *heads), edges=False), None
    lines = zip(report.lines, report.line_spend, strict=True)
    for line, spend in sorted(lines, key=_by_supplier_and_start):
        award = line.award
        item = award.item if award.variant is None else f"{award.item} ({award.variant})"
        quantity = f"{wording.quantity(award.quantity)} {line.item.unit or ''}".strip()
        supplier = "" if award.supplier == previous else award.supplier
        periods = wording.periods(award.start, award.end) if award.supplier in booked else ""
        cells = (supplier, item, periods, quantity) if booked else (supplier, item, quantity)
        table.add_row(*map(Text, cells), wording.price(award.unit_price), money(spend))
        previous = award.supplier
    return table


def _by_supplier_and_start(pair: tuple[AwardLine, float]) -> tuple[str, int]:
    return pair[0].award.supplier, pair[0].award.start or 1


def _warnings(report: AwardReport, told: Collection[str]) -> Iterator[str]:
    """A few of each kind, so that many of one cannot hide another."""
    rest = [warning for warning in report.warnings if warning not in report.verdict.caveats]
    codes: list[str] = []
    for warning in rest:
        has_room = len(codes) < _WARNINGS_SHOWN and codes.count(warning.code) < _ALIKE_SHOWN
        if warning.message not in told and (has_room or warning.code not in codes):
            codes.append(warning.code)
            yield warning.message
    if ties := report.result.ties:
        example = f"--prefer {shlex.quote(ties[0].rivals[0])}"
        yield f"To settle a tie, add {example}, or --prefer SUPPLIER:ITEM for one item."
    if unseen := len(rest) - len(codes):
        noun = "more warning" if codes else "warning"
        yield f"--output and --json list {counted(unseen, noun)}."
