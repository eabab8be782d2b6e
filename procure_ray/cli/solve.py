"""`procure solve`."""

import gc
import mmap
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from procure_ray.cli.flags import Baseline, By, Json, Output, Scenario, Solver
from procure_ray.cli.progress import ProgressDisplay
from procure_ray.cli.reading import Sheet, read_aloud
from procure_ray.cli.summary import print_summary
from procure_ray.cli.terminal import err, print_json, warn
from procure_ray.model.change.overrides import Overrides
from procure_ray.model.errors import InputError, Problem
from procure_ray.model.instance import Instance
from procure_ray.model.options import Options
from procure_ray.model.pack.allocation import Allocation
from procure_ray.model.read.mapping import SheetMapping
from procure_ray.model.result import Result
from procure_ray.reports.breakdown import check_attributes

if TYPE_CHECKING:
    from procure_ray.cli.recorded import Recorder
    from procure_ray.engine.ray import LazyExecutor

_SLOW_TO_READ_BYTES = 2**20
_MANY_LOTS = 5_000
_RARE_COLLECTIONS = 50_000
"""New objects between collections. Libraries are still to be imported, and plans spelled out."""


def solve(
    options: Solver,
    overrides: Scenario,
    mapping: Sheet,
    file: Annotated[
        Path | None, Argument(help="The tender: a sheet of bids, a workbook, JSON or CSV.")
    ] = None,
    as_json: Json = False,
    output: Output = None,
    in_process: Annotated[
        bool, Option("--in-process", help="Use neither Ray nor a database.")
    ] = False,
    name: Annotated[str | None, Option(help="A name for the recorded run.")] = None,
    baseline: Baseline = None,
    resume: Annotated[
        str | None, Option(metavar="RUN", help="Go on with an interrupted run, by its id.")
    ] = None,
    by: By = None,
) -> None:
    """Find the cheapest award, prove it, and record the run. Large tenders are solved on Ray."""
    if resume is not None:
        if any((file, in_process, name, baseline, overrides, mapping, options != Options())):
            raise InputError("--resume keeps the run's instance and options; give no others")
    elif file is None:
        raise InputError("give the instance file to solve, or --resume with a run's id")

    session = _Session(by or ())
    on_ray = nullcontext() if in_process else _ray_for(file)
    try:
        with session.display.shown(), on_ray as ray:
            from procure_ray import files

            if output is not None:
                files.check_result_path(output)
            if file is None:
                assert ray, "--in-process was refused"
                session.keep(*session.recorder(ray).resume(str(resume), session.expect))
            else:
                session.keep(
                    *_solve(file, mapping, options, overrides, baseline, name, ray, session)
                )
    except Exit:
        # Ctrl-C ends the search, but the award that it has found is not lost.
        session.present(as_json, output)
        raise
    session.present(as_json, output)


class _Session:
    """What one command has told its user, and the award that it has to show."""

    def __init__(self, by: Sequence[str]) -> None:
        self._by = by
        self.display = ProgressDisplay()
        self.told: set[str] = set()
        self._best: tuple[Instance, Result] | None = None

    def expect(self, instance: Instance, options: Options, overrides: Overrides | None) -> None:
        """A run with no time limit is to say what is left to gain, in the buyer's money."""
        check_attributes(instance, self._by)
        if any(row.lines for row in instance.suppliers) or (overrides and overrides.lines):
            self.display.stage_names["rules"] = "Bookings"  # That search ends by itself.
        elif options.time_limit is None:
            tender = instance if overrides is None else overrides.apply(instance)
            self.display.buyer = tender.buyer

    def recorder(self, ray: "LazyExecutor") -> "Recorder":
        from procure_ray.cli.recorded import Recorder

        return Recorder(self.display.on_start, self.display.on_progress, self.keep, ray)

    def keep(self, instance: Instance, result: Result) -> None:
        self._best = instance, result

    def present(self, as_json: bool, output: Path | None) -> None:
        if self._best is None:
            return
        from procure_ray import files

        instance, result = self._best
        if as_json:
            warn(found.message for found in result.warnings if found.message not in self.told)
            print_json(result)
        else:
            print_summary(instance, result, self.told, self._by)
        if output is not None:
            saving = ProgressDisplay()
            with saving.shown():
                saving.doing("Saving")
                files.save_result(instance, result, output)
            err.print(f"Saved {output}")


def _solve(
    file: Path,
    mapping: SheetMapping | None,
    options: Options,
    overrides: Overrides | None,
    baseline: Path | None,
    name: str | None,
    ray: "LazyExecutor | None",
    session: _Session,
) -> tuple[Instance, Result]:
    """Without `ray`, the run is solved in this process and is not recorded."""
    from procure_ray import files
    from procure_ray.model.pack.reach import check_reachable

    display = session.display
    display.doing("Reading")
    instance, warnings, understood, mapping = read_aloud(file, mapping, overrides)
    # The tender lives as long as the command, so the collector need not walk it again and again.
    gc.freeze()
    gc.set_threshold(_RARE_COLLECTIONS)
    of_baseline: list[Problem] = []
    brought = (
        None if baseline is None else files.load_allocations(baseline, warn=of_baseline.extend)
    )
    warn(of_baseline)
    instance = instance.with_warnings([*instance.file_warnings, *of_baseline])
    session.told.update(map(str, (*warnings, *of_baseline)))
    if instance.offers and any(item.lots >= _MANY_LOTS for item in instance.items):
        display.advice = "Large demands are planned much faster with a larger lot_size."
    session.expect(instance, options, overrides)
    if ray is None:
        display.doing("Solving")
        return instance, _solve_here(instance, options, overrides, brought, session)

    # A hopeless tender is refused before anything is recorded.
    check_reachable(instance if overrides is None else overrides.apply(instance))
    display.doing("Starting")
    if instance.offers:
        ray.start()
    of_file = {"warnings": warnings, "understood": understood, "mapping": mapping}
    recorder = session.recorder(ray)
    return instance, recorder.solve(instance, options, overrides, brought, name, **of_file)


def _solve_here(
    instance: Instance,
    options: Options,
    overrides: Overrides | None,
    baseline: Sequence[Allocation] | None,
    session: _Session,
) -> Result:
    from procure_ray.engine.executor import InProcess
    from procure_ray.engine.search import Search

    search = Search(instance, options, InProcess(), overrides=overrides, baseline=baseline)
    try:
        return search.run(session.display.on_progress)
    except KeyboardInterrupt:
        search.stop()
        if best := search.result():
            session.keep(instance, best)
        raise


@contextmanager
def _ray_for(file: Path | None) -> Iterator["LazyExecutor"]:
    """A Ray that starts when it is needed, or while the file is read if that is sure to be so."""
    from procure_ray.engine.ray import lazy_ray_executor
    from procure_ray.settings import Settings

    with lazy_ray_executor(Settings()) as ray:
        if file and _has_many_offers(file):
            ray.start()
        yield ray


def _has_many_offers(file: Path) -> bool:
    """A guess from a glance at JSON or CSV text. A wrong one costs only time."""
    with suppress(OSError, ValueError):
        text = file / "offers.csv" if file.is_dir() else file
        if text.stat().st_size >= _SLOW_TO_READ_BYTES:
            with text.open("rb") as opened, mmap.mmap(opened.fileno(), 0, prot=mmap.PROT_READ) as m:
                return m.find(b"warehouse_capacity", 0, 16 * _SLOW_TO_READ_BYTES) >= 0
    return False
