"""Plants with lines in a minute, by `procure solve`.

    python -m benchmarks.lines

It takes about five minutes. The tenders are synthetic, and every award goes through the checker.
"""

import gzip
import json
from pathlib import Path

import procure_ray
from benchmarks.processes import solve_command
from benchmarks.reporting import print_table
from procure_ray.engine.warm import compile_kernels
from procure_ray.model.instance import Instance
from tests.samples import case_data

_RUNS = (
    ("8x30-lots", True, 60),
    ("20x100-lots", True, 60),
    ("20x100", True, 60),
    ("20x100", False, 60),
    ("20x100", True, 20),
    ("20x100", False, 20),
)
"""A tender, whether it is solved on Ray, and the time limit."""


def _row(name: str, on_ray: bool, limit: int) -> list[str]:
    packed = (Path(__file__).with_name("tenders") / f"lines-{name}.json.gz").read_bytes()
    tender = Instance.from_dict(json.loads(gzip.decompress(packed)))
    flags = ["--time-limit", str(limit), *([] if on_ray else ["--in-process"])]
    run = solve_command(tender, *flags)
    if findings := procure_ray.verify(tender, run.result):
        raise RuntimeError(f"the award for {name} is wrong: {findings[0]}")
    known, objective = case_data("lines/best-known").get(name), run.result.objective
    return [
        name,
        f"{limit} s {'on Ray' if on_ray else 'in process'}",
        f"{objective:,.2f}",
        f"{objective / known['objective'] - 1:+.3%}" if known else "",
        f"{run.result.gap:.3%}",
        f"{run.seconds:.0f} s",
    ]


def main() -> None:
    compile_kernels()
    header = ("tender", "run", "objective", "against the reference", "proved gap", "whole command")
    print_table(header, (_row(*run) for run in _RUNS))


if __name__ == "__main__":
    main()
