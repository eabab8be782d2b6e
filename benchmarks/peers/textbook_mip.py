"""The textbook integer program for bids, on HiGHS.

It has a binary for each price break, continuous quantities (integer only for packs), an indicator
tied to each bid on its own, and rebates split by bid and tier. The checker states that model.
"""

import math
import time
from typing import NamedTuple

from procure_ray.checker.proof.curves import CurveStore
from procure_ray.checker.proof.program import AwardProgram
from procure_ray.checker.tender import CheckedTender
from procure_ray.model.instance import Instance


class PeerRun(NamedTuple):
    """With continuous quantities, `objective` can lie a little below the optimum in whole lots."""

    objective: float
    lower_bound: float
    optimal: bool
    seconds: float
    """In HiGHS alone, on the clock; building the model is not counted."""
    cpu_seconds: float


def textbook_program(instance: Instance, whole_lots: bool = False) -> AwardProgram:
    tender = CheckedTender(instance)
    store = CurveStore(tender)
    curves = (curve for item in tender.wanted.values() for curve in store.exact_curves(item))
    return AwardProgram(tender, curves, whole_lots=tender.wanted if whole_lots else ())


def solve_textbook(instance: Instance, gap: float = 1e-6, time_limit: float = math.inf) -> PeerRun:
    """Solve a tender of bids, every item of which can be met, to this relative gap."""
    solver = textbook_program(instance).on_highs(mip_rel_gap=gap, time_limit=time_limit)
    started, cpu_started = time.perf_counter(), time.process_time()
    solver.run()
    seconds, cpu_seconds = time.perf_counter() - started, time.process_time() - cpu_started
    info, optimal = solver.getInfo(), solver.getModelStatus().name == "kOptimal"
    return PeerRun(
        info.objective_function_value, info.mip_dual_bound, optimal, seconds, cpu_seconds
    )
