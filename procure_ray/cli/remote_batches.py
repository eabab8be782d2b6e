"""Commands for scenarios on a running service."""

from typing import Annotated, Any

import typer

from procure_ray.cli import remote_views
from procure_ray.cli.flags import with_options, with_overrides
from procure_ray.cli.remote_flags import (
    PANEL,
    IdempotencyKey,
    Json,
    Labels,
    Priority,
    Tender,
    Url,
    connect,
    label_pairs,
    stored,
)
from procure_ray.cli.terminal import err
from procure_ray.model.errors import InputError, ProcureError
from procure_ray.model.options import Options
from procure_ray.model.overrides import Overrides

app = typer.Typer()


def _axis(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel="Grid")


@app.command(rich_help_panel=PANEL)
@with_options
@with_overrides
def batch(
    tender: Tender,
    options: Options,
    overrides: Overrides | None,
    name: Annotated[str, typer.Option(help="A name for the batch.")],
    weights: Annotated[list[str] | None, _axis("COST:DELAY,...", "As in 0.2:0.8,0.5:0.5.")] = None,
    due_periods: Annotated[list[str] | None, _axis("EARLY:LATE,...", "As in 1:2,2:4.")] = None,
    shortage_penalties: Annotated[list[str] | None, _axis("X,...", "As in 1,1.5,2.")] = None,
    delay_penalties: Annotated[list[str] | None, _axis("X,...", "As in 0.8,0.9.")] = None,
    label: Labels = None,
    priority: Priority = 0,
    idempotency_key: IdempotencyKey = None,
    wait: Annotated[bool, typer.Option("--wait", help="Wait, and compare the runs.")] = False,
    as_json: Json = False,
    url: Url = None,
) -> None:
    """Queue one run for each point of a grid, and print the batch's id."""
    grid = {
        "weights": _values(weights, "--weights", pairs=True),
        "due_periods": _values(due_periods, "--due-periods", pairs=True),
        "shortage_penalties": _values(shortage_penalties, "--shortage-penalties"),
        "delay_penalties": _values(delay_penalties, "--delay-penalties"),
    }
    if not any(grid.values()):
        raise InputError("give --weights, --due-periods, --shortage-penalties or --delay-penalties")
    labels = label_pairs(label)
    with connect(url) as client:
        queued = client.submit_batch(
            stored(client, tender),
            name,
            grid,
            options=options,
            overrides=overrides,
            labels=labels,
            priority=priority,
            idempotency_key=idempotency_key,
        )
        if not wait:
            print(queued.model_dump_json(indent=2) if as_json else queued.id)
            return
        err.print(f"batch {queued.id}")
        runs = [
            remote_views.follow(client, run, f"{number} of {len(queued.runs)}: ")
            for number, run in enumerate(queued.runs, 1)
        ]
        remote_views.print_comparison(client.compare(batch_id=queued.id), as_json)
    if unsolved := sum(run.status != "succeeded" for run in runs):
        raise ProcureError(f"{unsolved} of the {len(runs)} runs did not succeed")


def _values(given: list[str] | None, flag: str, pairs: bool = False) -> list[Any]:
    values: list[Any] = []
    for text in (text for entry in given or () for text in entry.split(",")):
        try:
            numbers = [float(number) for number in text.split(":")]
        except ValueError:
            numbers = []
        if len(numbers) != 1 + pairs:
            raise InputError(
                f"{flag}: {text!r} is not {'a pair like 1:2' if pairs else 'a number'}"
            )
        values.append(numbers if pairs else numbers[0])
    return values


@app.command(rich_help_panel=PANEL)
def compare(
    run_ids: Annotated[list[str] | None, typer.Argument(metavar="[RUN]...", help="Ids.")] = None,
    batch: Annotated[str | None, typer.Option(help="Add this batch's runs.")] = None,
    as_json: Json = False,
    url: Url = None,
) -> None:
    """Set runs side by side, each against the first. For two runs, list what moved."""
    with connect(url) as client:
        remote_views.print_comparison(client.compare(*run_ids or (), batch_id=batch), as_json)
