"""The swarm alone on 20 x 100, against the paper's and pymoo's. About 3 minutes."""

import statistics

from benchmarks.instances import UNSEEN_SEEDS, large
from benchmarks.peers import pymoo_swarm
from benchmarks.priced import Priced
from benchmarks.reporting import print_table
from procure_ray.model.options import Options

_SEEDS = range(5)


def main() -> None:
    instances = [Priced(large(seed)) for seed in UNSEEN_SEEDS]
    swarms = {
        "ours, `memory` item": lambda p, seed: p.swarm_excess(Options(seed=seed)),
        "ours, `memory` particle": lambda p, seed: p.swarm_excess(
            Options(seed=seed, memory="particle")
        ),
        "pymoo's PSO": lambda p, seed: pymoo_swarm.excess(p, Options(seed=seed)),
    }
    rows = []
    for name, run in swarms.items():
        excesses = [run(priced, seed) for priced in instances for seed in _SEEDS]
        rows.append((name, *(f"{f(excesses):.2%}" for f in (statistics.mean, min, max))))
    print_table(("above the optimum", "mean", "best", "worst"), rows)


if __name__ == "__main__":
    main()
