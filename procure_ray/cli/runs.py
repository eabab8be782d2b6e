"""Commands for the runs on a running service: submitting, steering and finding them."""

import re
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, cast

from typer import Argument, Option

from procure_ray.cli import run_views
from procure_ray.cli.flags import (
    Baseline,
    By,
    Command,
    Filters,
    Flags,
    InProject,
    Json,
    Output,
    RunId,
    Scenario,
    Service,
    Solver,
    flag,
)
from procure_ray.cli.reading import Sheet, report_reading, unanswered
from procure_ray.cli.run_views import follow, report_result, succeeded
from procure_ray.cli.terminal import err, out, print_json, warn
from procure_ray.model.change.overrides import Overrides
from procure_ray.model.errors import InputError, ProcureError
from procure_ray.model.read.mapping import SheetMapping
from procure_ray.schemas.notation import parse_grid, parse_share

if TYPE_CHECKING:
    from procure_ray.client import Client


_Tender = Annotated[str, Argument(metavar="FILE|ID", help="A tender's file, or a stored one's id.")]
_Labels = Annotated[list[str] | None, Option(metavar="KEY=VALUE", help="Repeat it for more.")]
_Wait = Annotated[bool, Option("--wait", help="Wait for the end, and show the outcome.")]


def _queueing(
    label: _Labels = None,
    priority: Annotated[int, Option(help="Higher runs first.")] = 0,
    idempotency_key: Annotated[
        str | None, Option(help="Repeating a command with the same key queues nothing new.")
    ] = None,
) -> dict[str, Any]:
    return {"labels": _pairs(label), "priority": priority, "idempotency_key": idempotency_key}


def _pairs(labels: list[str] | None) -> dict[str, str]:
    from procure_ray.schemas.messages import parse_labels

    return parse_labels(labels or ())


_Fields = Annotated[dict[str, Any], Flags(_queueing)]


def _stored(
    client: "Client",
    tender: str,
    mapping: SheetMapping | None,
    project: str | None,
    overrides: Overrides | None,
) -> str:
    """The id of the instance, which is uploaded if `tender` is a file."""
    if re.fullmatch("[0-9a-f-]{36}", tender) and not Path(tender).exists():
        if mapping is not None or project is not None:
            raise InputError("--project and the flags for reading are for a file, not for an id")
        warn(unanswered(client.warnings(tender), overrides))
        return tender
    upload = client.upload(tender, project=project, mapping=mapping)
    report_reading(upload.understood, upload.mapping, unanswered(upload.warnings, overrides))
    return upload.id


def submit(
    tender: _Tender,
    options: Solver,
    overrides: Scenario,
    mapping: Sheet,
    fields: _Fields,
    client: Service,
    name: Annotated[str | None, Option(help="A name for the run.")] = None,
    project: InProject = None,
    baseline: Baseline = None,
    warm_start: Annotated[
        str | None, Option(metavar="RUN", help="Start from this run's award.")
    ] = None,
    wait: _Wait = False,
    output: Output = None,
    as_json: Json = False,
    by: By = None,
) -> None:
    """Queue a run on the service, and print its id."""
    from procure_ray import files

    if output is not None:
        if not wait:
            raise InputError("--output needs --wait; or use `procure show RUN --output FILE` later")
        files.check_result_path(output)
    brought = None if baseline is None else files.load_allocations(baseline, warn=warn)
    fields.update(options=options, overrides=overrides, warm_start_from=warm_start)
    instance_id = _stored(client, tender, mapping, project, overrides)
    run = client.submit(instance_id, name, baseline=brought, **fields)
    if not wait:
        return print_json(run) if as_json else print(run.id)
    err.print(f"run {run.id}")
    run = succeeded(follow(client, run))
    result = report_result(client, run, output, by, summary=not as_json)
    if as_json:
        print_json(result)


def _grid(**axes: list[str] | None) -> dict[str, list[Any]]:
    try:
        return parse_grid({axis: "\n".join(texts) for axis, texts in axes.items() if texts})
    except InputError as error:
        flagged = (replace(p, field=f"--{p.field}".replace("_", "-")) for p in error.problems)
        raise InputError(flagged) from None


_AXES = tuple(
    flag(name, list[str] | None, text, "Grid", form)
    for name, form, text in (
        ("weights", "COST:DELAY,...", "As in 0.2:0.8,0.5 (0.5:0.5)."),
        ("due_periods", "EARLY:LATE,...", "As in 1:2,2:4."),
        ("shortage_penalties", "X,...", "As in 1,1.5,2."),
        ("delay_penalties", "X,...", "As in 0.8,0.9."),
        ("demand_factors", "X,...", "As in 0.9,1.1 or -10%,+10%."),
        ("prices", "SUPPLIER=X,...", "As in Acme=-5%,-10%."),
        ("dropouts", "SUPPLIER|...", "Each drops out in turn."),
        ("rule_bounds", "RULE:max=X,...", "Or :min. As in 'Share cap:max=50%,60%'."),
        ("last_periods", "X,...", "As in 12,16."),
        ("line_counts", "SUPPLIER=N,...", "As in Acme=2,3."),
    )
)
_USUAL = "Cheapest, one winner, at most 2, 3 ... suppliers, and two sources."
_LEAST_SHARE = "With --usual: what each of two sources gets; default 20%."
_SWEEP = "Try round values of this rule's bound, from where it costs nothing to its tightest."


def batch(
    tender: _Tender,
    grid: Annotated[dict[str, list[Any]], Flags(_grid, _AXES)],
    options: Solver,
    overrides: Scenario,
    mapping: Sheet,
    fields: _Fields,
    client: Service,
    name: Annotated[str, Option(help="A name for the batch.")],
    usual: Annotated[bool, Option("--usual", help=_USUAL)] = False,
    least_share: Annotated[str | None, Option(metavar="SHARE", help=_LEAST_SHARE)] = None,
    sweep: Annotated[str | None, Option(metavar="RULE", help=_SWEEP)] = None,
    project: InProject = None,
    wait: _Wait = False,
    as_json: Json = False,
) -> None:
    """Queue one run for each point of a grid, and print the batch's id."""
    if not (usual or sweep or any(grid.values())):
        raise InputError(
            "give --usual, --sweep, or an axis of the grid such as --weights or --prices"
        )
    instance_id = _stored(client, tender, mapping, project, overrides)
    share = None if least_share is None else parse_share(least_share)
    fields.update(options=options, overrides=overrides, usual=usual, least_share=share, sweep=sweep)
    queued = client.submit_batch(instance_id, name, grid, **fields)
    if not wait:
        return print_json(queued) if as_json else print(queued.id)
    err.print(f"batch {queued.id}")
    runs = [
        follow(client, run, f"{number} of {len(queued.runs)}: ")
        for number, run in enumerate(queued.runs, 1)
    ]
    run_views.print_comparison(client.compare(batch_id=queued.id), as_json)
    # That a tender has no single winner, say, is an answer of the usual set or a sweep.
    infeasible = sum(bool(run.failure and run.failure.reason == "infeasible") for run in runs)
    unsolved = sum(run.status != "succeeded" for run in runs)
    if unsolved > (infeasible if usual or sweep else 0) or unsolved == len(runs):
        raise ProcureError(f"{unsolved} of the {len(runs)} runs did not succeed")


def compare(
    client: Service,
    run_ids: Annotated[list[str] | None, Argument(metavar="[RUN]...", help="Ids.")] = None,
    batch: Annotated[str | None, Option(help="Add this batch's runs.")] = None,
    as_json: Json = False,
) -> None:
    """Set runs side by side, each against the first. For two runs, list what moved."""
    run_views.print_comparison(client.compare(*run_ids or (), batch_id=batch), as_json)


def list_(
    filters: Filters,
    client: Service,
    status: Annotated[list[str] | None, Option(help="Repeat it to allow several.")] = None,
    submitter: Annotated[str | None, Option(help="A key's name, or a user's.")] = None,
    label: _Labels = None,
    instance: Annotated[str | None, Option(help="An instance's id.")] = None,
    batch: Annotated[str | None, Option(help="A batch's id.")] = None,
    limit: Annotated[int, Option(min=1, max=10**9, help="The most runs to list.")] = 20,
    as_json: Json = False,
) -> None:
    """List the service's runs, newest first."""
    filters = dict(filters, submitter=submitter, instance_id=instance, batch_id=batch)
    found = client.runs(*cast(Any, status or ()), labels=_pairs(label), **filters)
    runs = list(islice(found, limit + 1))
    run_views.print_runs(runs[:limit], as_json)
    if len(runs) > limit:
        err.print("There are more; raise --limit to see them.")


def show(
    run_id: RunId,
    client: Service,
    wait: _Wait = False,
    output: Output = None,
    as_json: Json = False,
    by: By = None,
) -> None:
    """Show where a run stands, its history and its best award."""
    from procure_ray import files

    if output is not None:
        files.check_result_path(output)
    run = client.run(run_id)
    if wait:
        run = follow(client, run)
    if as_json:
        print_json(run)
    else:
        run_views.print_run(run, client.events(run.id))
    has_summary = run.objective is not None and not run.failure and not as_json
    if output is not None or has_summary:
        report_result(client, run, output, by, summary=not as_json)
    if not as_json and not has_summary:
        warn(client.warnings(run.instance_id))
    if wait:
        succeeded(run)


def _steering(name: str, summary: str) -> Command:
    def steer(run_id: RunId, client: Service, as_json: Json = False) -> None:
        run = getattr(client, name)(run_id)
        return print_json(run) if as_json else print(f"run {run.id} is {run.status}")

    steer.__name__, steer.__doc__ = name, summary
    return steer


STEERING = (
    _steering("cancel", "End a run for good. Its best award so far stays as its result."),
    _steering("stop", "End a run as succeeded with its best award so far, to adopt or explain."),
    _steering("pause", "Stop a run at its newest checkpoint."),
    _steering("resume", "Queue a paused run again."),
)


def export(
    run_id: RunId,
    client: Service,
    output: Annotated[Path | None, Option("--output", "-o", help="By default run-ID.json.")] = None,
) -> None:
    """Save a run's instance, result and history as one file for `procure verify`."""
    from procure_ray.files.export.writing import write_file

    bundle = client.export(run_id)
    path = output or Path(f"run-{bundle.run.id}.json")
    write_file(path, bundle.model_dump_json().encode())
    out.print(str(path), soft_wrap=True)


def replay(run_id: RunId, client: Service) -> None:
    """Solve a succeeded run again. Exits 1 unless it comes out the same."""
    original, run = client.run(run_id), client.replay(run_id)
    err.print(f"run {run.id}")
    run = succeeded(follow(client, run))
    if not run.reproduced:
        lines = [f"the replay differs; see `procure compare {original.id} {run.id}`"]
        if original.options.time_limit is not None:
            lines.append("the run has a time limit, which may cut in at another point")
        if any("stopped early" in (event.detail or "") for event in client.events(original.id)):
            lines.append("the run was stopped early, and its replay was not")
        if original.software_version != run.software_version:
            lines.append(f"the run was made by version {original.software_version}")
        raise ProcureError("\n".join(lines))
    out.print(f"The replay came out the same: objective {run.objective:,.4f}.")
