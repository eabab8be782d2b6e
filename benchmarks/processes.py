"""`procure solve` as a user runs it, with its time, its memory and its use of the cores."""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

from procure_ray.files import save_instance
from procure_ray.model.instance import Instance
from procure_ray.model.result import Result
from procure_ray.schemas.records import Iteration
from procure_ray.settings import Settings
from procure_ray.store.store import open_store


class Sample(NamedTuple):
    at: float
    """Seconds since the epoch."""
    cpu_seconds: float
    """So far, of every process under the command."""
    has_tasks: bool
    """Whether a Ray task was running."""


class Measured(NamedTuple):
    seconds: float
    driver_mb: float
    """Peak resident memory of the command, together with the child that is Ray's driver."""
    total_mb: float
    """The same for every process under the command, counting shared pages in each."""
    result: Result
    steps: list[Iteration]
    """As recorded. A run in process has none."""
    samples: list[Sample]


def solve_command(instance: Instance, *flags: str) -> Measured:
    """Each run has a new state folder, so it pays for creating the database too."""
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "instance.json"), Path(folder, "result.json")
        save_instance(instance, source)
        command = [sys.executable, "-m", "procure_ray", "solve", source, "-o", target, *flags]
        settings = {key: value for key, value in os.environ.items() if "PROCURE_" not in key}
        home, log = Path(folder, "home"), Path(folder, "log")
        settings["PROCURE_HOME"] = str(home)
        started, driver, total = time.perf_counter(), 0, 0
        samples: list[Sample] = []
        cpu_seconds: dict[int, float] = {}
        with log.open("w") as errors:
            process = psutil.Popen(command, env=settings, stdout=subprocess.DEVNULL, stderr=errors)
        while process.poll() is None:
            with suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                sizes = {member: member.memory_info().rss for member in family}
                titles = {member: " ".join(member.cmdline()) for member in family}
                drivers = [m for m in family if "procure_ray.engine.ray.driver" in titles[m]]
                driver = max(driver, sum(sizes[member] for member in (process, *drivers)))
                total = max(total, sum(sizes.values()))
                cpu_seconds |= {member.pid: sum(member.cpu_times()[:2]) for member in family}
                has_tasks = any("solve_subproblems" in title for title in titles.values())
                samples.append(Sample(time.time(), sum(cpu_seconds.values()), has_tasks))
            with suppress(psutil.TimeoutExpired):
                process.wait(0.2)
        seconds = time.perf_counter() - started
        if not target.exists():
            raise RuntimeError(log.read_text(errors="replace"))
        result = Result.model_validate_json(target.read_bytes())
        steps = [] if "--in-process" in flags else _recorded_steps(home)
        return Measured(seconds, driver / 2**20, total / 2**20, result, steps, samples)


def _recorded_steps(home: Path) -> list[Iteration]:
    with open_store(Settings(home=home, database_url=None)) as store:
        [run] = store.runs.page().items
        pages = [store.history.iterations(run.id)]
        while pages[-1].next:
            pages.append(store.history.iterations(run.id, pages[-1].next))
        return [step for page in pages for step in page.items]
