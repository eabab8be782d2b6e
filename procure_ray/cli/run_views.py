"""The service's runs in the terminal."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from rich.table import Table
from rich.text import Text
from typer import Exit

from procure_ray.cli.summary import print_summary
from procure_ray.cli.terminal import err, out, print_json, print_records, table_of
from procure_ray.model.errors import ProcureError
from procure_ray.model.result import Result
from procure_ray.reports import wording
from procure_ray.schemas.notation import short_id

if TYPE_CHECKING:
    from procure_ray.client import Client
    from procure_ray.schemas.messages import RunComparison
    from procure_ray.schemas.records import Event, Run

_INTERRUPTED = 130
_MOVES_LISTED = 80


def follow(client: "Client", run: "Run", prefix: str = "") -> "Run":
    """Show a run's progress until it ends. Ctrl-C leaves it to the service."""
    try:
        with err.status("") as status:
            return client.wait(run.id, on_progress=lambda now: status.update(prefix + _state(now)))
    except KeyboardInterrupt:
        err.print(
            f"The run goes on. `procure stop {run.id}` ends it with its best award so far, "
            "and `procure cancel` gives it up."
        )
        raise Exit(_INTERRUPTED) from None


def succeeded(run: "Run") -> "Run":
    """The ended run, or its failure as the error that a local solve would raise."""
    if run.failure is not None:
        raise run.failure.as_error()
    if run.status != "succeeded":
        raise ProcureError(f"run {run.id} was {run.status}")
    return run


def report_result(
    client: "Client", run: "Run", output: Path | None, by: Sequence[str] | None, *, summary: bool
) -> Result:
    from procure_ray import files

    result = client.result(run.id)
    if summary or output is not None:
        instance = client.instance(run.instance_id)
        if output is not None:
            files.save_result(instance, result, output, run=run.label)
        if summary:
            print_summary(instance, result, by=by or ())
    return result


def _state(run: "Run") -> str:
    words: list[str] = [run.status]
    if run.stage is not None and run.status != "succeeded":
        words.append(f"{wording.stage(run.stage).lower()} {run.completed:.0%}")
    if run.procurement_cost is not None:
        words.append(f"cost {run.procurement_cost:,.2f}")
    if unpaid := run.preference_cost + run.penalty_cost:
        words.append(f"{unpaid:,.2f} not paid")
    if run.objective is not None:
        if run.objective != run.procurement_cost:
            words.append(f"score {run.objective:,.2f}")
        if not run.optimal:
            words.append(f"at most {wording.gap(run.gap)} left to gain")
    return ", ".join(words)


def print_runs(runs: Sequence["Run"], as_json: bool) -> None:
    unpaid = {"PREFERENCES": "preference_cost", "PENALTIES": "penalty_cost"}
    unpaid = {head: name for head, name in unpaid.items() if any(getattr(r, name) for r in runs)}
    figures = ("COST", "SUPPLIERS", *unpaid, "SCORE")
    rows = (
        (
            run.id,
            "adopted" if run.adopted else run.status,
            run.created_at,
            wording.money(run.procurement_cost),
            run.winners,
            *(wording.money(getattr(run, name) or None) for name in unpaid.values()),
            wording.money(run.objective),
            run.name or run.instance_name,
        )
        for run in runs
    )
    heads = ("RUN", "STATUS", "SUBMITTED (UTC)", *figures, "NAME")
    print_records(runs, as_json, heads, rows, "No runs.", figures)


def print_run(run: "Run", events: Iterable["Event"]) -> None:
    facts = {
        "Run": run.id,
        "Name": run.name,
        "Status": _state(run),
        "Award": "adopted" if run.adopted else None,
        "Project": run.project,
        "Failure": run.failure and run.failure.message,
        "Instance": f"{run.instance_id} {run.instance_name or ''}",
        "Options": run.options.model_dump_json(exclude_defaults=True).replace("{}", ""),
        "Overrides": "; ".join(wording.changes(run.overrides)),
        "Labels": ", ".join(f"{key}={value}" for key, value in run.labels.items()),
        "Batch": run.batch_id,
        "Warm start": run.warm_start_from,
        "Replay of": run.replay_of,
        "Reproduced": None if run.reproduced is None else ("yes" if run.reproduced else "no"),
        "Progress": f"iteration {run.iteration}, attempt {run.attempt}, {run.seconds:.1f} s",
    }
    grid = Table.grid(padding=(0, 2))
    grid.add_column(style="dim")
    grid.add_column(overflow="fold")
    for label, value in facts.items():
        if value:
            grid.add_row(label, Text(str(value)))
    history = table_of(("Time (UTC)", "Event", "By", "Detail"), ())
    for event in events:
        time = f"{event.at:%Y-%m-%d %H:%M:%S}"
        history.add_row(time, event.kind, Text(event.actor), Text(event.detail or ""))
    out.print(grid, history)


def print_comparison(comparison: "RunComparison", as_json: bool) -> None:
    if as_json:
        return print_json(comparison)
    outcomes = [entry.outcome for entry in comparison.runs if entry.outcome]
    shown = {
        "procurement_cost": True,
        "savings": any(outcome.savings is not None for outcome in outcomes),
        "shortage_cost": any(outcome.shortage_cost for outcome in outcomes),
        "preference_cost": any(outcome.preference_cost for outcome in outcomes),
        "penalty_cost": any(outcome.penalty_cost for outcome in outcomes),
        "objective": any(outcome.objective != outcome.procurement_cost for outcome in outcomes),
    }
    fields = [field for field, says_something in shown.items() if says_something]
    table = table_of(("Run",), (*map(wording.label, fields), "Suppliers", "Moved"))
    for column in table.columns[1:]:
        column.no_wrap = True
    for entry in comparison.runs:
        run, outcome = entry.run, entry.outcome
        name = Text(run.name or short_id(run.id))
        if run.status != "succeeded":
            name.append(f" ({run.status})")
        if outcome is None:
            table.add_row(name, "no award")
            continue
        sums = (wording.money(getattr(outcome, field)) for field in fields)
        counts = (len(outcome.suppliers), outcome.units_moved)
        table.add_row(name, *sums, *map(wording.quantity, counts))
    out.print(table)

    last = comparison.runs[-1].outcome
    if len(comparison.runs) == 2 and last is not None and last.moves:
        moves = table_of(("Item", "Supplier"), ("Before", "After"))
        for move in last.moves[:_MOVES_LISTED]:
            quantities = map(wording.quantity, (move.before, move.after))
            moves.add_row(Text(move.item), Text(move.supplier), *quantities)
        out.print(moves)
        if len(last.moves) > _MOVES_LISTED:
            out.print(f"Use --json to see all {len(last.moves):,} moves.", style="dim")
