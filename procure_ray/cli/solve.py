"""`procure solve`."""

import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from procure_ray.cli.flags import with_options, with_overrides
from procure_ray.cli.terminal import err, warn
from procure_ray.model.errors import InputError
from procure_ray.model.instance import Instance
from procure_ray.model.options import Options
from procure_ray.model.overrides import Overrides
from procure_ray.model.reach import check_reachable
from procure_ray.model.result import Progress, Result, relative_gap

app = typer.Typer()

_STAGES = {"swarm": "Swarm", "proof": "Proof", "rules": "Rules"}
_LONG_SEARCH = "The last of a gap can take hours; --target-gap or --time-limit ends a run sooner."


@app.command()
@with_options
@with_overrides
def solve(
    file: Annotated[
        Path | None, typer.Argument(help="The instance: JSON, a workbook, or CSV files.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the result as JSON.")] = False,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", help="Save the result: .json, .xlsx, .csv, .zip or a folder."
        ),
    ] = None,
    in_process: Annotated[
        bool, typer.Option("--in-process", help="Use neither Ray nor a database.")
    ] = False,
    name: Annotated[str | None, typer.Option(help="A name for the recorded run.")] = None,
    baseline: Annotated[
        Path | None, typer.Option(help="An award of your own, to price beside the optimum.")
    ] = None,
    resume: Annotated[
        str | None, typer.Option(metavar="RUN", help="Go on with an interrupted run, by its id.")
    ] = None,
    *,
    options: Options,
    overrides: Overrides | None,
) -> None:
    """Find the cheapest award on Ray, prove it, and record the run."""
    from procure_ray import files
    from procure_ray.cli.summary import print_summary

    if output is not None:
        files.check_result_path(output)
    if resume is not None:
        if any((file, in_process, name, baseline, overrides, options != Options())):
            raise InputError("--resume keeps the run's instance and options; give no others")
        instance, result = _resume(resume)
    elif file is None:
        raise InputError("give the instance file to solve, or --resume with a run's id")
    else:
        instance, warnings = files.read_instance(file)
        warn(warnings)
        result = _solve(instance, options, overrides, baseline, in_process, name)

    if as_json:
        print(result.model_dump_json(indent=2))
    else:
        print_summary(instance, result)
    if output is not None:
        files.save_result(instance, result, output)
        err.print(f"Saved {output}")


def _solve(
    instance: Instance,
    options: Options,
    overrides: Overrides | None,
    baseline: Path | None,
    in_process: bool,
    name: str | None,
) -> Result:
    from procure_ray.files import load_allocations

    check_reachable(instance)
    brought = None if baseline is None else load_allocations(baseline, warn=warn)
    with _watched() as (on_start, on_progress):
        if in_process:
            from procure_ray.engine import api

            return api.solve(
                instance, options, overrides=overrides, baseline=brought, on_progress=on_progress
            )
        from procure_ray.cli.recorded import solve_recorded

        return solve_recorded(
            instance,
            options,
            overrides=overrides,
            baseline=brought,
            name=name,
            on_start=on_start,
            on_progress=on_progress,
        )


def _resume(run_id: str) -> tuple[Instance, Result]:
    from procure_ray.cli.recorded import resume_recorded

    with _watched() as (on_start, on_progress):
        return resume_recorded(run_id, on_start=on_start, on_progress=on_progress)


@contextmanager
def _watched() -> Iterator[tuple[Callable[[str], None], Callable[[Progress], None]]]:
    """A progress bar on a terminal, and a line at the end of each stage anywhere."""
    from rich import progress as bars

    bar = bars.Progress(
        bars.TextColumn("{task.description}"),
        bars.BarColumn(),
        bars.TimeElapsedColumn(),
        bars.TextColumn("{task.fields[figures]}"),
        console=err,
        transient=True,
        disable=not err.is_terminal,
    )
    task = bar.add_task("Starting", total=None, figures="")
    started: list[str] = []
    next_note = 30.0

    def on_start(run_id: str) -> None:
        started.append(run_id)
        err.print(f"Run {run_id}")

    def on_progress(progress: Progress) -> None:
        nonlocal next_note
        stage, figures = _STAGES[progress.stage], _figures(progress)
        # Just short of the total, where the bar's clock would stop for the stages to come.
        bar.update(
            task, description=stage, total=1.001, completed=progress.completed, figures=figures
        )
        if progress.completed == 1:
            err.print(f"{stage} done at {progress.seconds:.1f} s: {figures}")
        elif progress.stage == "rules" and progress.seconds > next_note:
            next_note = 2 * progress.seconds
            err.print(f"{stage} at {progress.seconds:.0f} s: {figures}. {_LONG_SEARCH}")

    try:
        with bar:
            yield on_start, on_progress
    except KeyboardInterrupt:
        hint = f"; go on with `procure solve --resume {started[0]}`" if started else ""
        err.print(f"Interrupted{hint}")
        raise typer.Exit(128 + signal.SIGINT) from None


def _figures(progress: Progress) -> str:
    if progress.objective is None:
        return "no award keeps the rules yet"
    gap = relative_gap(progress.objective, progress.lower_bound)
    return f"best {progress.objective:,.2f}, gap {gap:.3%}"
