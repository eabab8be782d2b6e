"""The paper's Table 5: every combination of its parameter levels. About 10 minutes."""

import itertools
import statistics
from collections.abc import Iterator

import procure_ray
from benchmarks.instances import TUNING_SEEDS
from benchmarks.priced import Priced
from benchmarks.reporting import print_table
from procure_ray.model.options import Options

LEVELS = {
    "iterations": (80, 90, 100, 110),
    "particles": (20, 30),
    "c1": (1.5, 2.0, 2.5),
    "c2": (1.5, 2.0, 2.5),
    "inertia_min": (0.1, 0.2, 0.3),
    "inertia_max": (0.7, 0.8, 0.9),
}
_VELOCITY_LIMITS = (0.1, 0.25, 0.5, 1.0, 1.5, 2.0)
"""The paper gives no levels for this one, so it is varied alone, with the rest at our defaults."""
_VELOCITY_SEEDS = range(20)


def _rows(instances: list[Priced]) -> Iterator[tuple[str, str]]:
    def excess(**fields: float) -> float:
        return statistics.mean(priced.swarm_excess(Options(**fields)) for priced in instances)

    # One seed each: a level's mean is over hundreds of runs, which single combinations are not.
    grid = [dict(zip(LEVELS, row, strict=True)) for row in itertools.product(*LEVELS.values())]
    results = [(fields, excess(seed=seed, **fields)) for seed, fields in enumerate(grid)]
    for name, levels in LEVELS.items():
        means = {v: statistics.mean(e for f, e in results if f[name] == v) for v in levels}
        yield f"`{name}`", _cells(means)
    means = {
        limit: statistics.mean(excess(seed=seed, velocity_limit=limit) for seed in _VELOCITY_SEEDS)
        for limit in _VELOCITY_LIMITS
    }
    yield "`velocity_limit`", _cells(means)


def _cells(means: dict[float, float]) -> str:
    cells = {level: f"{level:g}: {mean:.3%}" for level, mean in means.items()}
    best = min(means, key=means.__getitem__)
    return ", ".join(f"**{cell}**" if level == best else cell for level, cell in cells.items())


def main() -> None:
    instances = [Priced(procure_ray.generate(20, 40, seed)) for seed in TUNING_SEEDS]
    print_table(("parameter", "level: mean distance from the optimum"), _rows(instances))


if __name__ == "__main__":
    main()
