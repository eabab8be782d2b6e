"""The paper's Tables 6 and 7 on generated instances of its sizes. About 20 minutes of one core."""

import argparse
import statistics
import time
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from functools import partial

import procure_ray
from benchmarks.instances import UNSEEN_SEEDS
from benchmarks.reporting import print_table
from procure_ray.engine.warm import compile_kernels

SMALL = [
    *((suppliers, items) for suppliers in (2, 3) for items in (1, 2, 3, 5, 7)),
    *((4, 1), (4, 2), (4, 3), (5, 1)),
]
LARGE = [(8, 30), (8, 50), (10, 50), (10, 70), (15, 70), (15, 80), (20, 80), (20, 100)]
SWARMS = ("pso-greedy", "pso-sa", "pso-astar")


def _run(size: tuple[int, int], algorithm: str, memory: str, seed: int) -> tuple[float, float]:
    """The objective without the proof, and the processor time that it took."""
    instance = procure_ray.generate(*size, UNSEEN_SEEDS[0])
    started = time.process_time()
    result = procure_ray.solve(
        instance, algorithm=algorithm, certify=False, memory=memory, seed=seed
    )
    return result.objective, time.process_time() - started


def _rows(
    sizes: list[tuple[int, int]], seeds: int, memory: str, pool: Executor
) -> Iterator[list[str]]:
    deviations: dict[str, list[float]] = {algorithm: [] for algorithm in SWARMS}
    for size in sizes:
        optimum, seconds = _run(size, "exact", memory, 0)
        row = ["{} x {}".format(*size), f"{seconds:.2f} s"]
        for algorithm in SWARMS:
            runs = pool.map(partial(_run, size, algorithm, memory), range(seeds))
            objective, seconds = map(statistics.mean, zip(*runs, strict=True))
            deviations[algorithm].append(max(0.0, objective / optimum - 1))
            row.append(f"{deviations[algorithm][-1]:.3%}, {seconds:.2f} s")
        yield row
    yield ["mean", "", *(f"{statistics.mean(values):.3%}" for values in deviations.values())]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--memory", choices=("item", "particle"), default="item")
    parser.add_argument("--jobs", type=int, help="processes to run at once; default one a core")
    arguments = parser.parse_args()
    compile_kernels()
    header = ("suppliers x items", "`exact`", *(f"`{algorithm}`" for algorithm in SWARMS))
    with ProcessPoolExecutor(arguments.jobs, initializer=compile_kernels) as pool:
        for sizes in (SMALL, LARGE):
            print_table(header, _rows(sizes, arguments.seeds, arguments.memory, pool))


if __name__ == "__main__":
    main()
