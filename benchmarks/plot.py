"""Draws docs/images/convergence.png: distance from the optimum over time, on 20 x 100."""

from pathlib import Path

from matplotlib.figure import Figure

import procure_ray
from benchmarks.instances import large
from procure_ray.engine.warm import compile_kernels

_RUNS = {
    "pso-astar, memory particle (the paper's)": {"memory": "particle", "certify": False},
    "pso-greedy": {"algorithm": "pso-greedy", "certify": False},
    "pso-sa": {"algorithm": "pso-sa", "certify": False},
    "pso-astar, then the proof (default)": {},
    "exact": {"algorithm": "exact"},
}


def main() -> None:
    compile_kernels()
    instance = large()
    optimum = procure_ray.solve(instance, algorithm="exact").objective
    figure = Figure(figsize=(8, 4.2), dpi=110, layout="constrained")
    axes = figure.subplots()
    for label, options in _RUNS.items():
        steps: list = []
        procure_ray.solve(instance, on_progress=steps.append, **options)
        excess = [100 * (step.objective / optimum - 1) for step in steps]
        axes.plot([step.seconds for step in steps], excess, "-o", markevery=[-1], label=label)
    axes.set_xscale("log")
    axes.set_yscale("symlog", linthresh=0.1, linscale=0.4)
    axes.set_yticks([0, 0.1, 0.3, 1, 3, 10], ["0", "0.1", "0.3", "1", "3", "10"])
    axes.set_ylim(-0.03, 25)
    axes.set_xticks([0.1, 0.3, 1, 3, 10, 30], ["0.1", "0.3", "1", "3", "10", "30"])
    axes.set(xlabel="seconds on one core", ylabel="% above the proved optimum", title=instance.name)
    axes.grid(alpha=0.25)
    figure.legend(frameon=False, loc="outside lower center", ncols=3)
    figure.savefig(Path(__file__).parents[1] / "docs" / "images" / "convergence.png")


if __name__ == "__main__":
    main()
