"""Solve an MPS file with one general solver on two cores, and print its outcome as JSON.

    python mps_solvers.py highs|scip|cp-sat FILE SECONDS

It is a script of its own, and imports nothing of ours, because OR-Tools cannot share an
environment with our versions of protobuf and HiGHS. Reading the file is not timed.
"""

import json
import math
import sys

_CORES = 2
_GAP = 1e-6


def _highs(path: str, seconds: float) -> tuple[float, float]:
    import highspy

    solver = highspy.Highs()
    options = {"output_flag": False, "threads": _CORES, "parallel": "on"}
    for name, value in (options | {"time_limit": seconds, "mip_rel_gap": _GAP}).items():
        solver.setOptionValue(name, value)
    solver.readModel(path)
    solver.run()
    return solver.getInfo().objective_function_value, solver.getInfo().mip_dual_bound


def _scip(path: str, seconds: float) -> tuple[float, float]:
    from pyscipopt import Model

    model = Model()
    model.hideOutput()
    model.readProblem(path)
    model.setParams({"limits/time": seconds, "limits/gap": _GAP, "parallel/maxnthreads": _CORES})
    model.solveConcurrent()
    return model.getPrimalbound(), model.getDualbound()


def _cp_sat(path: str, seconds: float) -> tuple[float, float]:
    from ortools.linear_solver.python import model_builder

    model, solver = model_builder.Model(), model_builder.Solver("sat")
    model.import_from_mps_file(path)
    solver.set_time_limit_in_seconds(seconds)
    # By default CP-SAT cuts every variable off at ten million, which one bid's spend can pass.
    solver.set_solver_specific_parameters(
        f"num_workers:{_CORES} relative_gap_limit:{_GAP} mip_max_bound:1e9"
    )
    if solver.solve(model).name not in ("OPTIMAL", "FEASIBLE"):
        return math.inf, -math.inf
    return solver.objective_value, solver.best_objective_bound


if __name__ == "__main__":
    solve = {"highs": _highs, "scip": _scip, "cp-sat": _cp_sat}[sys.argv[1]]
    figures = solve(sys.argv[2], float(sys.argv[3]))
    print(json.dumps([float(value) if abs(value) < 1e19 else None for value in figures]))
