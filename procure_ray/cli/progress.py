"""A run's progress on standard error: a bar on a terminal, and plain lines anywhere else."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

import typer

from procure_ray.cli.terminal import err
from procure_ray.model.result import Progress, relative_gap
from procure_ray.model.tables import Buyer
from procure_ray.reports import wording
from procure_ray.reports.landed import in_money

_LINE_SECONDS = 1.5
"""Without a terminal, a line follows the last one after this long, also in the middle of a step."""
_FIRST_HINT_SECONDS = 15.0
_HOW_TO_STOP = (
    "Closing that gap can take hours. Ctrl-C stops now and keeps this award; "
    "--time-limit or --target-gap would end the run by itself."
)


class ProgressDisplay:
    """Shows what is being done, for how long, and the best award so far."""

    def __init__(self) -> None:
        from rich import progress as bars

        self.run_id: str | None = None
        self.advice: str | None = None
        """Said once, if the run turns out to be long."""
        self.buyer: Buyer | None = None
        """Whose money a gap is stated in. None for a run that will end by itself."""
        self.stage_names: dict[str, str] = {}
        """For stages that their recorded names would not describe."""
        self._bar = bars.Progress(
            bars.TextColumn("{task.description}"),
            bars.BarColumn(),
            bars.TimeElapsedColumn(),
            bars.TextColumn("{task.fields[figures]}"),
            console=err,
            transient=True,
            disable=not err.is_interactive,
        )
        self._task = self._bar.add_task("Starting", total=None, figures="")
        self._began = self._last_line = time.monotonic()
        self._next_hint = _FIRST_HINT_SECONDS

    def doing(self, activity: str) -> None:
        self._bar.update(self._task, description=activity)

    def on_start(self, run_id: str) -> None:
        self.run_id = run_id
        self._say(f"Run {run_id}")
        self.doing("Solving")

    def on_progress(self, progress: Progress) -> None:
        stage = self.stage_names.get(progress.stage, progress.stage.capitalize())
        figures = _figures(progress)
        # Just short of the total, where the bar's clock would stop for the stages to come.
        self._bar.update(self._task, total=1.001, completed=progress.completed, figures=figures)
        self.doing("Solving" if progress.completed == 1 else stage)
        if self.advice and progress.seconds > 2 * _FIRST_HINT_SECONDS and progress.completed < 1:
            self._say(self.advice)
            self.advice = None
        if progress.completed == 1:
            self._say(f"{stage} done at {progress.seconds:.1f} s: {figures}")
        elif self.buyer and progress.stage != "proof" and progress.seconds > self._next_hint:
            if (
                progress.objective is None
                or relative_gap(progress.objective, progress.lower_bound) < 1e-6
            ):
                return
            self._next_hint = 3 * progress.seconds
            left = in_money(self.buyer, progress.objective - progress.lower_bound)
            most = wording.amount(left, self.buyer.currency)
            self._say(
                f"After {progress.seconds:.0f} s, at most {most} is left to gain. {_HOW_TO_STOP}"
            )

    @contextmanager
    def shown(self) -> Iterator[None]:
        """Show progress during the block. Ctrl-C ends it with a word on how to go on."""
        try:
            with self._bar if err.is_interactive else self._lines():
                yield
        except KeyboardInterrupt:
            hint = f"; go on with `procure solve --resume {self.run_id}`" if self.run_id else ""
            err.print(f"Interrupted{hint}")
            raise typer.Exit(128 + signal.SIGINT) from None

    @contextmanager
    def _lines(self) -> Iterator[None]:
        ended = threading.Event()

        def write_lines() -> None:
            while not ended.wait(0.1):
                if time.monotonic() - self._last_line >= _LINE_SECONDS:
                    task, elapsed = self._bar.tasks[0], time.monotonic() - self._began
                    figures = f": {task.fields['figures']}" if task.fields["figures"] else ""
                    self._say(f"{task.description}, {elapsed:.0f} s so far{figures}")

        writer = threading.Thread(target=write_lines, name="progress", daemon=True)
        writer.start()
        try:
            yield
        finally:
            ended.set()
            writer.join()

    def _say(self, line: str) -> None:
        self._last_line = time.monotonic()
        err.print(line)


def _figures(progress: Progress) -> str:
    if progress.objective is None:
        return "no feasible award yet"
    gap = relative_gap(progress.objective, progress.lower_bound)
    return f"best {progress.objective:,.2f}, gap {gap:.3%}"
