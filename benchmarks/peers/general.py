"""HiGHS, SCIP and OR-Tools CP-SAT on the textbook program, each in a process of its own."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.peers.textbook_mip import textbook_program
from procure_ray.model.instance import Instance

PEERS = ("highs", "scip", "cp-sat")
_SCRIPT = Path(__file__).with_name("mps_solvers.py")
_OVERRUN_SECONDS = 30
"""For reading the file. A solver that has not stopped by then counts as having found nothing."""


def race(instance: Instance, seconds: float) -> Iterator[tuple[str, list[float | None]]]:
    """Each peer's objective and bound. CP-SAT runs where `ORTOOLS_PYTHON` names its interpreter.

    HiGHS and SCIP get continuous quantities, which they solve faster, and CP-SAT whole ones.
    """
    with tempfile.TemporaryDirectory() as folder:
        for peer in PEERS:
            whole = peer == "cp-sat"
            if not (python := os.environ.get("ORTOOLS_PYTHON") if whole else sys.executable):
                continue
            if not (path := Path(folder, f"{whole}.mps")).exists():
                textbook_program(instance, whole).on_highs().writeModel(str(path))
            try:
                done = subprocess.run(
                    [python, "-P", _SCRIPT, peer, path, str(seconds)],
                    stdout=subprocess.PIPE, check=True, timeout=seconds + _OVERRUN_SECONDS,
                )  # fmt: skip
                yield peer, json.loads(done.stdout.splitlines()[-1])
            except subprocess.TimeoutExpired:
                yield peer, [None, None]
