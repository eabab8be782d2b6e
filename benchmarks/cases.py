"""The default run in this process, on each instance file named."""

import argparse
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import procure_ray
from benchmarks.reporting import print_table, timed
from procure_ray.engine.warm import compile_kernels
from procure_ray.model.instance import Instance


def _outcome(instance: Instance) -> str:
    try:
        result = procure_ray.solve(instance)
    except procure_ray.InfeasibleError:
        return "infeasible"
    return f"{result.objective:.4f}, {'proved' if result.optimal else f'gap {result.gap:.3%}'}"


def _rows(paths: list[Path]) -> Iterator[tuple[str, str, str]]:
    for path in paths:
        seconds, outcome = timed(partial(_outcome, procure_ray.load(path)))
        yield path.stem, outcome, f"{seconds:.1f} s"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", type=Path)
    paths = parser.parse_args().files
    compile_kernels()
    print_table(("instance", "objective", "time"), _rows(paths))


if __name__ == "__main__":
    main()
