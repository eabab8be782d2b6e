"""Batches of scenarios, and any runs side by side."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query, Response

from procure_api import actions
from procure_api.apart import APART
from procure_api.console import frames, sensitivity
from procure_api.console.pages import PageRoute, chosen_project, redirect, render
from procure_api.console.visitor import SIGNED_IN, SubmittedForm
from procure_api.console.wording import run_title
from procure_api.excerpts import Excerpts
from procure_api.service import Served
from procure_ray.files.formats.sheet import OutputTable, Value
from procure_ray.model.change.overrides import Overrides
from procure_ray.model.errors import COST_NOT_READ, InputError
from procure_ray.model.tables import Buyer
from procure_ray.reports.landed import is_weighted
from procure_ray.reports.wording import changes, label
from procure_ray.schemas.messages import ComparedRun
from procure_ray.schemas.records import Run
from procure_ray.store.errors import ConflictError

router = APIRouter(prefix="/console", route_class=PageRoute, dependencies=SIGNED_IN)

Outcome = Literal[
    "procurement_cost", "shortage_cost", "preference_cost", "penalty_cost", "objective", "winners"
]
TableName = Literal["comparison", "moves"]

_UNPAID = ("shortage_cost", "preference_cost", "penalty_cost")


@router.get("/batches")
def batches(service: Served, cursor: str | None = None) -> Response:
    return render(
        service.request,
        "batches.html",
        batches=service.store.batches.page(cursor, project=chosen_project(service.request)),
        tenders=service.store.instances.page(
            limit=5, project=chosen_project(service.request)
        ).items,
    )


@router.get("/batches/{batch_id}", dependencies=[APART])
def batch(
    service: Served, batch_id: str, along: str = "", measure: Outcome = "procurement_cost"
) -> Response:
    detail = actions.runs.batch_detail(service, batch_id)
    runs = detail.runs
    active = any(run.status in ("queued", "running") for run in runs)
    # A page that refreshes itself must not read every result each time.
    compared = () if active else actions.runs.compare_runs(service, [run.id for run in runs]).runs
    outcomes = {entry.run.id: entry.outcome for entry in compared if entry.outcome}
    values = {run.id: getattr(run, measure) or 0 for run in runs if run.status == "succeeded"}
    inputs = sensitivity.varied(runs)
    along = along if along in inputs else next(iter(inputs), "")
    limit = _limit(service, runs[0], along)
    panels = sensitivity.panels(runs, values, along, measure == "winners", limit) if along else []
    return render(
        service.request,
        "batch.html",
        **_shared(service, runs),
        batch=detail,
        active=active,
        outcomes=outcomes,
        inputs={name: sensitivity.title_of(name) for name in inputs},
        by_suppliers=sensitivity.cost_by_suppliers(runs),
        along=along,
        measure=measure,
        panels=panels,
        is_limit=limit is not None,
        may_steer=actions.runs.may_steer(service.caller, runs[0]),
    )


@router.get("/batches/{batch_id}/table.csv", dependencies=[APART])
def batch_table(service: Served, batch_id: str, name: TableName = "comparison") -> Response:
    return _table(
        service, [run.id for run in actions.runs.batch_detail(service, batch_id).runs], name
    )


@router.post("/batches/{batch_id}/cancel")
def cancel_batch(service: Served, _: SubmittedForm, batch_id: str) -> Response:
    detail = actions.runs.batch_detail(service, batch_id)
    # From the back of the queue, so that no worker starts a run that is about to go.
    for run in reversed(detail.runs):
        with suppress(ConflictError):
            actions.runs.steer_run(service, run.id, "cancel")
    return redirect(f"/batches/{detail.id}")


@router.get("/compare", dependencies=[APART])
def compare(
    service: Served,
    run: Annotated[list[str], Query(default_factory=list)],
    first: str | None = None,
) -> Response:
    entries = actions.runs.compare_runs(service, _chosen(run, first)).runs
    shared = _shared(service, [entry.run for entry in entries])
    return render(service.request, "compare.html", **shared, entries=entries)


@router.get("/compare.csv", dependencies=[APART])
def comparison_table(
    service: Served,
    run: Annotated[list[str], Query(default_factory=list)],
    first: str | None = None,
    name: TableName = "comparison",
) -> Response:
    return _table(service, _chosen(run, first), name)


def _limit(service: Served, run: Run, along: str) -> sensitivity.Limit | None:
    """The bound of the rule that runs along the chart, if a rule does."""
    if not (changed := run.overrides) or not changed.rule_bounds:
        return None

    def work_out() -> dict[str, sensitivity.Limit]:
        # A batch's own bound comes after any that its request had.
        before = Overrides(rules=changed.rules, rule_bounds=changed.rule_bounds[:-1])
        return sensitivity.limits_of(before.apply(excerpts.outline).rules)

    excerpts = Excerpts(service.store, run.instance_id)
    found = excerpts.kept(f"limits {run.id}", work_out).get(along)
    return sensitivity.Limit(*found) if found else None


def _chosen(run_ids: Sequence[str], first: str | None) -> list[str]:
    chosen = list(dict.fromkeys([first, *run_ids] if first else run_ids))
    if len(chosen) < 2:
        raise InputError("tick at least two runs to compare")
    return chosen


def _buyers(service: Served, runs: Sequence[Run]) -> dict[str, Buyer]:
    """By run id. Runs that change the same of one tender's buyer share one reading of it."""
    found: dict[tuple[str, Any], Buyer] = {}
    keys = {run.id: (run.instance_id, run.overrides and run.overrides.buyer) for run in runs}
    for run in runs:
        if keys[run.id] not in found:
            found[keys[run.id]] = frames.buyer_of(service, run)
    return {run_id: found[key] for run_id, key in keys.items()}


def _shared(service: Served, runs: Sequence[Run]) -> dict[str, Any]:
    """What a page needs to name the runs' amounts, and to qualify their proofs."""
    buyers = _buyers(service, runs)
    unlike = {(run.instance_id, run.overrides and run.overrides.adjustments): run for run in runs}
    warnings = (
        warning
        for run in unlike.values()
        for warning in frames.warnings_of(service, run.instance_id, run.overrides)
    )
    unpaid = [name for name in _UNPAID if any(getattr(run, name) for run in runs)]
    if "shortage_cost" not in unpaid and any(map(is_weighted, buyers.values())):
        unpaid.insert(0, "shortage_cost")
    return {
        "currencies": {run_id: buyer.currency for run_id, buyer in buyers.items()},
        "weighted": bool(unpaid),
        "unpaid": unpaid,
        "unread": list(dict.fromkeys(w for w in warnings if w.code == COST_NOT_READ)),
    }


def _table(service: Served, run_ids: Sequence[str], name: TableName) -> Response:
    entries = actions.runs.compare_runs(service, run_ids).runs
    runs = [entry.run for entry in entries]
    if name == "moves":
        table = _moves_table(entries)
    else:
        table = _runs_table(entries, _buyers(service, runs))
    # It holds figures of each of these tenders, so each has the download on record.
    for run in {run.instance_id: run for run in runs}.values():
        file = frames.table_file(service, table, run.instance_id, run.id)
    return file


def _runs_table(entries: Sequence[ComparedRun], buyers: Mapping[str, Buyer]) -> OutputTable:
    """`buyers` is by run id."""
    steering = [name for name in _UNPAID[1:] if any(getattr(e.run, name) for e in entries)]
    unpaid = ("shortage_cost", *steering, "objective")
    amounts = ("procurement_cost", "saving", *unpaid)
    header = ("Run", "Status", "Changes to the tender", "Currency", *map(label, amounts))
    header += ("Proved optimal", "Winners", "Items with another split", "Why there is no award")
    rows: list[Sequence[Value]] = []
    for entry in entries:
        run, found = entry.run, entry.outcome
        figures: Sequence[Value] = [None] * (len(amounts) + 3)
        if found:
            exact = (found.procurement_cost, found.savings, *(getattr(found, n) for n in unpaid))
            figures = [
                *(None if value is None else round(value, 2) for value in exact),
                "yes" if run.optimal else "no",
                len(found.suppliers),
                len({move.item for move in found.moves}),
            ]
        named = (run_title(run), run.status, "; ".join(changes(run.overrides)) or None)
        failure = run.failure.message if run.failure else None
        rows.append((*named, buyers[run.id].currency, *figures, failure))
    return OutputTable("comparison", header, rows)


def _moves_table(entries: Sequence[ComparedRun]) -> OutputTable:
    header = ("Run", "Item", "Supplier", "Quantity in the reference", "Quantity", "Change")
    rows = [
        (run_title(entry.run), move.item, move.supplier, move.before, move.after, move.change)
        for entry in entries
        for move in (entry.outcome.moves if entry.outcome else ())
    ]
    return OutputTable("moves", header, rows)
