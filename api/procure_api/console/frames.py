"""What the pages of a tender or a run share: the heading, excerpts, and the way to a revision."""

from typing import Any

from fastapi import Response

from procure_api import actions
from procure_api.actions.downloads import recorded
from procure_api.console.pages import redirect
from procure_api.console.visitor import Form
from procure_api.excerpts import Excerpts, changed
from procure_api.routes.outputs import attachment
from procure_api.service import Served
from procure_ray.files.formats.csv_text import csv_bytes
from procure_ray.files.formats.sheet import OutputTable
from procure_ray.model.change.overrides import Overrides
from procure_ray.model.errors import COST_NOT_READ, Problem, ProcureError
from procure_ray.model.instance import Instance
from procure_ray.model.result import Result
from procure_ray.model.tables import Buyer
from procure_ray.reports.landed import has_score
from procure_ray.reports.summary import AwardReport
from procure_ray.reports.warnings import in_force
from procure_ray.reports.wording import objective_text
from procure_ray.schemas.projects import DownloadKind
from procure_ray.schemas.records import Run, StoredInstance
from procure_ray.schemas.requests import RunRequest


def tender_heading(service: Served, instance_id: str) -> dict[str, Any]:
    """The context of `tender.html`."""
    instances = service.store.instances
    stored = instances.get(instance_id)
    return {
        "stored": stored,
        "revisions": instances.revisions(stored.id),
        "warnings": warnings_of(service, stored.id),
        "may_submit": service.caller.may("submit", stored.project),
        "may_erase": service.caller.may("admin", stored.project),
    }


def warnings_of(service: Served, instance_id: str, run: Overrides | None = None) -> list[Problem]:
    """A tender's stored warnings, but for those of a cost that an adjustment now counts."""
    warnings = list(service.store.instances.warnings(instance_id))
    if all(warning.code != COST_NOT_READ for warning in warnings):
        return warnings
    if run is None or run.adjustments is None:
        return in_force(warnings, Excerpts(service.store, instance_id).adjustments)
    return in_force(warnings, run.adjustments)


def solve_like(service: Served, revision: StoredInstance, earlier: Run) -> Run:
    """Solve a revision with the options and changes of a run of its parent."""
    wanted = RunRequest(
        instance_id=revision.id,
        name=f"Revision {revision.revision}",
        options=earlier.options,
        overrides=earlier.overrides,
        labels=earlier.labels,
    )
    return actions.runs.submit_run(service, wanted, f"revision {revision.id} {earlier.id}")[0]


def show_revision(
    service: Served, form: Form, parent_id: str, revision: StoredInstance
) -> Response:
    """Go to a new revision's changes, having started its run if the form asks for one."""
    path = f"/tenders/{revision.id}/rounds"
    if revision.id == parent_id:
        return redirect(f"{path}?outcome=unchanged")
    if "solve" in form.values and (earlier := actions.runs.leading_run(service, parent_id)):
        try:
            solve_like(service, revision, earlier)
        except ProcureError:
            # The revision is stored. Its page offers the run again, and that names the cause.
            return redirect(f"{path}?outcome=unsolved")
    return redirect(path)


def run_heading(service: Served, run_id: str) -> dict[str, Any]:
    """The context of `run.html`."""
    run, instances = service.store.runs.get(run_id), service.store.instances
    return {
        "run": run,
        "stored": instances.get(run.instance_id),
        "revisions": instances.revisions(run.instance_id),
        "warnings": warnings_of(service, run.instance_id, run.overrides),
        "active": run.status in ("queued", "running"),
        "may_steer": actions.runs.may_steer(service.caller, run),
        "may_submit": service.caller.may("submit", run.project),
    }


def report(service: Served, run: Run, result: Result) -> AwardReport:
    return Excerpts(service.store, run.instance_id).report(run.id, result)


def table_file(
    service: Served, table: OutputTable, instance_id: str, run_id: str | None
) -> Response:
    """A table as CSV, on record like every other download."""
    name, content = f"{table.name}-{run_id or instance_id}.csv", csv_bytes(table)
    kind: DownloadKind = "result" if run_id else "tender"
    return attachment(recorded(service, kind, content, name, instance_id, run_id))


def outline_as_run(service: Served, run: Run) -> Instance:
    """The outline of the tender, with the run's changes."""
    return changed(Excerpts(service.store, run.instance_id).outline, run.overrides)


def buyer_of(service: Served, run: Run) -> Buyer:
    """The weights and currency of a run."""
    buyer = Excerpts(service.store, run.instance_id).buyer
    changes = run.overrides and run.overrides.buyer
    return buyer.model_copy(update=changes.model_dump(exclude_none=True)) if changes else buyer


def score_of(service: Served, run: Run) -> str | None:
    """What the run's objective is made of; None where it is the money paid."""

    def work_out() -> str | None:
        tender = outline_as_run(service, run)
        return objective_text(tender) if has_score(tender) else None

    score: str | None = Excerpts(service.store, run.instance_id).kept(f"score {run.id}", work_out)
    return score
