"""Compiling the kernels ahead of a run's clock, by taking its stages through a tiny tender.

Importing this module does not import Numba.
"""

import gc
import hashlib
import logging
import math
import subprocess
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Literal, cast

import numpy as np

from procure_ray.buyer.market import Market
from procure_ray.buyer.proof import prove_lazily
from procure_ray.buyer.rules.groups import Policy
from procure_ray.engine.executor import InProcess
from procure_ray.engine.incumbent import Incumbent
from procure_ray.engine.proof_stage import ProofStage
from procure_ray.engine.quotes import book_for
from procure_ray.knapsack import piecewise
from procure_ray.model.options import Options
from procure_ray.model.read.bulk import collection_paused
from procure_ray.numeric import kernel_cache
from procure_ray.numeric.interrupts import poll
from procure_ray.synthetic.plants import generate
from procure_ray.synthetic.price_lists import generate_bids

logger = logging.getLogger(__name__)

Kernels = Literal["plants", "price lists", "large tenders", "lines"]

_HERE = Path(__file__).absolute()
_PACKAGE = _HERE.parents[1]
_POLL_SECONDS = 0.05
_WORTH_LOADING, _WORTH_COMPILING = 40_000, 400_000
"""Segments, which the interpreter solves at about 70,000 a second."""
_DURATIONS: dict[Kernels, str] = {
    "plants": "a minute",
    "price lists": "15 seconds",
    "large tenders": "30 seconds",
    "lines": "30 seconds",
}
_FOLDERS: dict[Kernels, tuple[str, ...]] = {
    "plants": ("supplier", "knapsack", "buyer/swarm"),
    "large tenders": ("buyer/lagrangian",),
    "lines": ("buyer/lines", "knapsack"),
}
_settled: set[Kernels] = set()
"""The kernels that this process has compiled, is compiling, or has found cached."""


def is_compiled(kernels: Kernels = "plants") -> bool:
    """Whether a run would find these kernels ready."""
    return kernels in _settled or any(kernel_cache.read(_HERE, _receipt(kernels)))


def ensure_compiled(kernels: Kernels = "plants") -> None:
    """Compile the kernels unless they are cached, and say so in the log. Raises `Interrupted`.

    The compiler cannot be stopped safely, so it runs in a child process, which can be killed.
    Whatever it has cached by then is kept.
    """
    if not is_compiled(kernels):
        news = f"Compiling the solver for {kernels}, which takes about {_DURATIONS[kernels]}"
        if kernel_cache.write(_HERE, "writable", b""):
            logger.warning("%s. This is done only once.", news)
            _compile_in_a_child(kernels)
        else:
            logger.warning("%s. To keep the result, set PROCURE_HOME to a writable folder.", news)
        if not is_compiled(kernels):
            compile_here(kernels)
    _settled.add(kernels)


def get_ready_for_prices() -> None:
    ensure_compiled("price lists")
    ensure_compiled("large tenders")
    piecewise.compile_now()


def get_ready_for_lines() -> None:
    ensure_compiled("price lists")
    ensure_compiled("lines")
    piecewise.compile_now()


def speed_up_knapsacks(expected_segments: int = 0) -> None:
    """Switch to the compiled knapsack once the work, done and expected, pays for getting it."""
    work = piecewise.interpreted_segments() + expected_segments
    if piecewise.is_loaded() or work <= _WORTH_LOADING:
        return
    if work > _WORTH_COMPILING or is_compiled("price lists"):
        ensure_compiled("price lists")
        piecewise.compile_now()


def compile_here(kernels: Kernels) -> None:
    """Compile or load these kernels, in this process."""
    if kernels == "plants":
        _rehearse_plants()
    elif kernels == "large tenders":
        _rehearse_prices()
    elif kernels == "lines":
        _rehearse_lines()
    else:
        piecewise.compile_now()
    _settled.add(kernels)
    kernel_cache.write(_HERE, _receipt(kernels), b"compiled")


def load_for_tasks() -> None:
    """In a Ray worker: load what proofs use, so that its first real task does not wait for it."""
    # What is loaded now is never garbage, and would slow every collection.
    with collection_paused():
        if is_compiled():  # Otherwise the driver is about to compile them, once for all.
            market = Market(generate(3, 1))
            prove_lazily(market.source, market.costs, int(market.demand[0]))
        gc.freeze()


def _rehearse_plants() -> None:
    """Call every kernel of the plant model, the swarm and the proof."""
    from procure_ray.engine.swarm_stage import SwarmStage

    market, here = Market(generate(4, 2)), InProcess()
    incumbent = Incumbent(market, Policy.of(market), book_for(market, here))
    proof = ProofStage(incumbent, here)
    for options in (Options(memory="particle"), Options(memory="item")):
        swarm = SwarmStage(incumbent, options, here)
        for _ in range(2):
            swarm.step(proof.lots, None)
    proof.step(math.inf)
    market.source.award(int(proof.lots.argmax()), int(proof.lots.max()))


def _rehearse_prices() -> None:
    from procure_ray.buyer.branch_and_price.component import Partition
    from procure_ray.engine.priced_stage import PricedStage

    market = Market(generate_bids(3, 4, rebates=True))
    segments = market.source.segments(np.arange(len(market.item_of)))
    whole = Partition(market, Policy.of(market)).component(None, segments, np.inf)
    stage = PricedStage(whole, Options())
    for _ in range(3):
        stage.step(lambda jobs: [job() for job in jobs])


def _rehearse_lines() -> None:
    from procure_ray.engine.lines_stage import LinesStage

    piecewise.compile_now()
    market, here = Market(generate(2, 3, lines=1)), InProcess()
    incumbent = Incumbent(market, Policy.of(market), book_for(market, here))
    bounds = ProofStage(incumbent, here).item_bounds
    stage = LinesStage(incumbent, incumbent.policy, bounds, here, Options())
    while not stage.now.rounds:
        stage.step(0.0)


def _compile_in_a_child(kernels: Kernels) -> None:
    """If the child fails, the caller compiles for itself and meets the same error."""
    command, nothing = [sys.executable, "-Pm", __name__, kernels], subprocess.DEVNULL
    with suppress(OSError), subprocess.Popen(command, stdin=nothing, stderr=nothing) as child:
        try:
            while child.poll() is None:
                poll()
                with suppress(subprocess.TimeoutExpired):
                    child.wait(_POLL_SECONDS)
        finally:
            child.kill()


@cache
def _receipt(kernels: Kernels) -> str:
    """The name of the cache entry that says that these sources are compiled for this machine."""
    import numba
    from numba.core.registry import cpu_target

    target = cpu_target.target_context.codegen().magic_tuple()
    facts = [numba.__version__, np.__version__, sys.version, target]
    sources = [_PACKAGE / "knapsack" / "piecewise.py"]
    if folders := _FOLDERS.get(kernels):
        paths = sorted(path for name in folders for path in (_PACKAGE / name).rglob("*.py"))
        sources = [path for path in paths if b"@kernel" in path.read_bytes()]
    for path in sources:
        module = ".".join(path.relative_to(_PACKAGE.parent).with_suffix("").parts)
        facts.append(kernel_cache.source_digest(module, path))
    return f"compiled-{hashlib.sha256(repr(facts).encode()).hexdigest()[:16]}"


if __name__ == "__main__":
    compile_here(cast(Kernels, sys.argv[1]))
