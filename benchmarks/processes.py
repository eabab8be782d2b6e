"""`procure solve` as a user runs it, with its time and memory."""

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


class Measured(NamedTuple):
    seconds: float
    driver_mb: float
    """Peak resident memory of the command, together with the child that is Ray's driver."""
    total_mb: float
    """The same for every process under the command, counting shared pages in each."""
    result: Result


def solve_command(instance: Instance, *flags: str) -> Measured:
    """Each run has a new state folder, so it pays for creating the database too."""
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "instance.json"), Path(folder, "result.json")
        save_instance(instance, source)
        command = [sys.executable, "-m", "procure_ray", "solve", source, "-o", target, *flags]
        settings = {key: value for key, value in os.environ.items() if "PROCURE_" not in key}
        settings["PROCURE_HOME"] = str(Path(folder, "home"))
        started, driver, total = time.perf_counter(), 0, 0
        process = psutil.Popen(
            command, env=settings, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE
        )
        while process.poll() is None:
            with suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                sizes = {member: member.memory_info().rss for member in family}
                drivers = [m for m in family if "procure_ray.engine.ray.driver" in m.cmdline()]
                driver = max(driver, sum(sizes[member] for member in (process, *drivers)))
                total = max(total, sum(sizes.values()))
            with suppress(psutil.TimeoutExpired):
                process.wait(0.2)
        seconds = time.perf_counter() - started
        if not target.exists():
            raise RuntimeError(process.stderr.read().decode())
        result = Result.model_validate_json(target.read_bytes())
        return Measured(seconds, driver / 2**20, total / 2**20, result)
