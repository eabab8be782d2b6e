"""Time and memory of `procure solve --in-process` at ten times the size. About 30 minutes."""

from collections.abc import Iterator

import procure_ray
from benchmarks.instances import UNSEEN_SEEDS, large, magnified, restated
from benchmarks.processes import solve_command
from benchmarks.reporting import print_table, timed
from procure_ray.engine.warm import compile_kernels


def _rows(algorithm: str) -> Iterator[tuple[str, ...]]:
    seed, first = UNSEEN_SEEDS[0], None
    instances = {
        "20 x 100": large(),
        "20 x 1,000": procure_ray.generate(20, 1000, seed),
        "200 x 100": procure_ray.generate(200, 100, seed),
        "quantities x 10, `lot_size` 10": magnified(large(), 10, 10),
        "the same, with costs in proportion": restated(large(), 10),
        "quantities x 10, no lots": magnified(large(), 10),
    }
    for name, instance in instances.items():
        run = solve_command(instance, "--in-process", "--algorithm", algorithm)
        assert run.result.optimal
        first = first or run
        checking, problems = timed(lambda: procure_ray.verify(instance, run.result))  # noqa: B023
        assert not problems, problems
        time = (f"{run.seconds:.1f} s", f"{run.seconds / first.seconds:.1f}")
        memory = (f"{run.total_mb:,.0f} MB", f"{run.total_mb / first.total_mb:.1f}")
        yield name, *time, *memory, f"{checking:.1f} s"


def main() -> None:
    compile_kernels()
    for algorithm in ("exact", "pso-astar"):
        header = (f"`{algorithm}`", "time", "ratio", "memory", "ratio", "`verify`")
        print_table(header, _rows(algorithm))


if __name__ == "__main__":
    main()
