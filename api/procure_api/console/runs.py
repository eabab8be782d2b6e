"""One run: its award, audit trail, downloads and controls."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from decimal import ROUND_DOWN, ROUND_UP, Decimal
from typing import Any, NamedTuple, TypeVar

from fastapi import APIRouter, HTTPException, Response

from procure_api import actions
from procure_api.apart import APART
from procure_api.console import charts, frames, run_form
from procure_api.console.listings import Order
from procure_api.console.pages import PageRoute, Slice, redirect, render
from procure_api.console.visitor import SIGNED_IN, Form, SubmittedForm
from procure_api.routes.outputs import attachment
from procure_api.service import Served
from procure_ray import files
from procure_ray.files.export.result_pages import result_pages
from procure_ray.model.change.overrides import Overrides, Preference, RuleBound
from procure_ray.model.errors import InputError, Loosening
from procure_ray.model.fields import as_written
from procure_ray.model.instance import Instance
from procure_ray.model.problems import parse
from procure_ray.model.result import Award, Tie
from procure_ray.model.tables import Item
from procure_ray.reports import breakdown, totals
from procure_ray.reports.landed import has_score, in_money
from procure_ray.reports.plant_load import plant_loads
from procure_ray.reports.savings import ItemSaving
from procure_ray.reports.summary import AwardReport
from procure_ray.reports.wording import value_text
from procure_ray.schemas.messages import BatchRequest
from procure_ray.schemas.records import Failure, Page, Run
from procure_ray.schemas.requests import RunRequest, fitted_name

router = APIRouter(prefix="/console/runs/{run_id}", route_class=PageRoute, dependencies=SIGNED_IN)

_VALUES_SHOWN = 25
_Entry = TypeVar("_Entry")


@router.get("", dependencies=[APART])
def award(
    service: Served,
    run_id: str,
    find: str = "",
    sort: Order = "stake",
    page: int = 1,
    by: str = "",
    values: int = 1,
) -> Response:
    context = frames.run_heading(service, run_id)
    run = context["run"]
    steps = _every(service.store.history.iterations, run.id)
    # An award that is still changing would be stale before it is read.
    result = None if context["active"] else service.store.runs.result(run.id)
    report = None if result is None else frames.report(service, run, result)
    if steps:
        buyer = report.tender.buyer if report else frames.buyer_of(service, run)
        context |= {"buyer": buyer, "score": frames.score_of(service, run)}
        context["chart"] = charts.convergence(steps)
        if run.objective is not None:
            context["left_to_gain"] = in_money(buyer, max(0.0, run.objective - run.lower_bound))
    if result is not None and report is not None:
        over = (load.supplier for load in plant_loads(report.tender, result) if load.over)
        context |= {
            "report": report,
            "automatic_lots": not (run.overrides and run.overrides.lot_sizes),
            "overloaded": list(dict.fromkeys(over)),
            "splits": Slice.of(_splits(report, find.strip(), sort == "stake"), page),
            "moves": totals.moves(result.baseline.awards, result.awards) if result.baseline else [],
            "incumbency": breakdown.incumbency(report),
            **_by_attribute(report, by, values),
        }
    elif run.failure and run.failure.conflict:
        context |= _conflict(frames.outline_as_run(service, run), run.failure)
    return render(service.request, "run_award.html", result=result, **context)


@router.get("/audit", dependencies=[APART])
def audit(service: Served, run_id: str, page: int = 1) -> Response:
    context, history = frames.run_heading(service, run_id), service.store.history
    instance = frames.outline_as_run(service, context["run"])
    return render(
        service.request,
        "run_audit.html",
        **context,
        rules=instance.rules,
        adjustments=instance.adjustments,
        weighted=has_score(instance),
        buyer=instance.buyer,
        has_plants=run_form.has_plants(instance),
        decisions=service.store.decisions.of_run(run_id),
        events=_every(history.events, run_id),
        attempts=history.attempts(run_id),
        steps=Slice.of(_every(history.iterations, run_id), page, 200),
    )


@router.get("/award.{format}", dependencies=[APART])
def award_file(service: Served, run_id: str, format: files.ResultFormat) -> Response:
    return attachment(actions.downloads.result_file(service, run_id, format))


@router.get("/table.csv", dependencies=[APART])
def table_file(service: Served, run_id: str, name: str = "awards") -> Response:
    """One table of the result's workbook, whole."""
    run, result = service.store.runs.get(run_id), actions.runs.result_of(service, run_id)
    pages = result_pages(service.store.instances.load(run.instance_id), result, run.label)
    if (found := next((table for table in pages if table.name == name), None)) is None:
        raise HTTPException(404, "a result has no such table")
    return frames.table_file(service, found, run.instance_id, run.id)


@router.get("/bundle.json", dependencies=[APART])
def bundle(service: Served, run_id: str) -> Response:
    return attachment(actions.downloads.export_run(service, run_id))


@router.post("/replay")
def replay(service: Served, form: SubmittedForm, run_id: str) -> Response:
    run, _ = actions.runs.replay_run(service, run_id, form.values.get("nonce"))
    return redirect(f"/runs/{run.id}")


@router.post("/ties", dependencies=[APART])
def settle_ties(service: Served, form: SubmittedForm, run_id: str) -> Response:
    """A result never changes, so the choice makes a new run, whose overrides record it."""
    run, ties = service.store.runs.get(run_id), actions.runs.result_of(service, run_id).ties
    chosen = [form.values.get(f"tie.{index}") for index in range(len(ties))]
    if not any(chosen):
        raise InputError("choose a supplier for at least one tie")
    before = run.overrides or Overrides()
    prefer = [*_preferences(ties, chosen), *before.prefer]
    return _run_again(service, form, run, prefer=prefer)


@router.post("/loosen", dependencies=[APART])
def loosen(service: Served, form: SubmittedForm, run_id: str) -> Response:
    """Run again with one rule of a conflict loosened as far as the failed run found it must be."""
    run, label = service.store.runs.get(run_id), form.values.get("rule", "")
    found = _loosenings(run.failure).get(label) if run.failure else None
    if found is None or (found.min is None and found.max is None):
        raise InputError("this run found no way to loosen that rule")
    bound = RuleBound(rule=found.rule, min=found.min, max=found.max)
    before = run.overrides.rule_bounds if run.overrides else ()
    # A scenario's name may tell the bound that failed.
    name = fitted_name(f"{found.rule} loosened") if run.batch_id or not run.name else run.name
    renamed = run.model_copy(update={"name": name})
    return _run_again(service, form, renamed, rule_bounds=[*before, bound])


@router.post("/sweep", dependencies=[APART])
def sweep(service: Served, form: SubmittedForm, run_id: str) -> Response:
    """Solve the same request at several values of one rule's bound."""
    run, label = service.store.runs.get(run_id), form.values.get("rule", "")
    # The points are compared with each other, so each should be proved, and by the quickest way.
    options = run.options.model_copy(update={"algorithm": "exact", "certify": True})
    data = {"name": fitted_name(f"Cost against {label}"), "sweep": label, "options": options}
    same = {"instance_id": run.instance_id, "overrides": run.overrides, "labels": run.labels}
    wanted = parse(BatchRequest, data | same)
    batch, _ = actions.runs.submit_batch(service, wanted, run_form.idempotency_key(form, wanted))
    return redirect(f"/batches/{batch.id}")


@router.post("/{steering}")
def steer(
    service: Served, _: SubmittedForm, run_id: str, steering: actions.runs.Steering
) -> Response:
    return redirect(f"/runs/{actions.runs.steer_run(service, run_id, steering).id}")


def _run_again(service: Served, form: Form, run: Run, **changes: Any) -> Response:
    """Start the same request with these overrides changed, and go to it."""
    wanted = RunRequest(
        instance_id=run.instance_id,
        name=run.name,
        options=run.options,
        overrides=parse(Overrides, dict(run.overrides or ()) | changes, "overrides"),
        labels=run.labels,
        baseline=service.store.runs.inputs(run.id).baseline,
        warm_start_from=None if run.optimal or run.objective is None else run.id,
    )
    again, _ = actions.runs.submit_run(service, wanted, form.values.get("nonce"))
    return redirect(f"/runs/{again.id}")


def _by_attribute(report: AwardReport, name: str, page: int) -> dict[str, Any]:
    if not (names := breakdown.attribute_names(report.tender)):
        return {}
    totals = breakdown.attribute_totals(report)
    if name not in names:
        name = min(names, key={total.name for total in totals}.__contains__)
    slices = Slice.of(breakdown.by_attribute(report, name), page, _VALUES_SHOWN)
    return {"attributes": names, "by": name, "slices": slices, "attribute_totals": totals}


def _conflict(tender: Instance, failure: Failure) -> dict[str, Any]:
    labelled = ((rule.label(index), rule) for index, rule in enumerate(tender.rules))
    return {
        "currency": tender.buyer.currency,
        "conflict": [pair for pair in labelled if pair[0] in failure.conflict],
        "loosenings": _loosenings(failure),
    }


def _loosenings(failure: Failure) -> dict[str, Loosening]:
    """By rule, with each bound rounded outward to a figure that a buyer could have typed."""

    def rounded(bound: float | None, rounding: str) -> float | None:
        if bound is None:
            return None
        exact = as_written(bound)
        return float(exact.quantize(Decimal(1).scaleb(min(-2, exact.adjusted() - 3)), rounding))

    return {
        own.rule: replace(own, min=rounded(own.min, ROUND_DOWN), max=rounded(own.max, ROUND_UP))
        for own in failure.loosenings
    }


def _every(read: Callable[[str, str | None, int], Page[_Entry]], run_id: str) -> list[_Entry]:
    entries, cursor = [], None
    while True:
        page = read(run_id, cursor, 10_000)
        entries += page.items
        if (cursor := page.next) is None:
            return entries


class Segment(NamedTuple):
    """One supplier's share of an item's bar, in percent."""

    award: Award
    start: float
    width: float


class ItemSplit(NamedTuple):
    item: Item
    surplus: float
    """What is bought beyond the demand."""
    cost: float
    """All that is paid for it, to the cent."""
    segments: list[Segment]
    saving: ItemSaving | None


def _splits(report: AwardReport, search: str, by_stake: bool) -> list[ItemSplit]:
    """The items whose id, description, attributes or winners contain `search`."""
    by_item = defaultdict(list)
    for line in sorted(report.lines, key=lambda line: -line.award.quantity):
        by_item[line.item.id].append(line)
    saved = {row.item: row for row in report.savings.items} if report.savings else {}
    rows = []
    for item in report.tender.items:
        awards = [line.award for line in by_item[item.id]]
        names = (item.id, item.description or "", *(award.supplier for award in awards))
        names += tuple(map(value_text, (item.attributes or {}).values()))
        if not awards or not any(search.casefold() in name.casefold() for name in names):
            continue
        quantity = sum(award.quantity for award in awards)
        segments, start = [], 0.0
        for award in awards:
            width = 100 * award.quantity / quantity
            segments.append(Segment(award, round(start, 2), round(width, 2)))
            start += width
        surplus = round(quantity - item.demand, 6)
        rows.append(
            ItemSplit(item, surplus, report.item_cost[item.id], segments, saved.get(item.id))
        )
    return sorted(rows, key=lambda row: -row.cost) if by_stake else rows


def _preferences(ties: Sequence[Tie], chosen: Sequence[str | None]) -> list[Preference]:
    """Item by item, but for a supplier that was chosen in every tie in which it has a part."""
    choices = list(zip(ties, chosen, strict=True))
    passed_over = {
        name for tie, pick in choices for name in (tie.winner, *tie.rivals) if name != pick
    }
    by_item = [
        Preference(supplier=pick, item=item)
        for tie, pick in choices
        if pick and pick in passed_over
        for item in tie.items
    ]
    everywhere = (pick for pick in dict.fromkeys(chosen) if pick and pick not in passed_over)
    return [*by_item, *(Preference(supplier=pick) for pick in everywhere)]
