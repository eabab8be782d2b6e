"""Compiling the kernels ahead of a run's clock. `python -m procure_ray.engine.warm` does it now.

Importing this module does not import Numba.
"""

import hashlib
import logging
import subprocess
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Literal, cast, get_args

from procure_ray.numeric import kernel_cache
from procure_ray.numeric.interrupts import StopCheck, never, poll, stoppable

logger = logging.getLogger(__name__)

Kernels = Literal["plants", "price lists", "large tenders"]

_HERE = Path(__file__).absolute()
_PACKAGE = _HERE.parents[1]
_POLL_SECONDS = 0.05
_DURATIONS: dict[Kernels, str] = {
    "plants": "a minute",
    "price lists": "15 seconds",
    "large tenders": "30 seconds",
}
_FOLDERS: dict[Kernels, tuple[str, ...]] = {
    "plants": ("supplier", "knapsack", "buyer/swarm"),
    "large tenders": ("buyer/lagrangian",),
}
_settled: set[Kernels] = set()
"""The kernels that this process has compiled, is compiling, or has found cached."""


def is_compiled(kernels: Kernels = "plants") -> bool:
    """Whether a run would find these kernels ready."""
    return kernels in _settled or any(kernel_cache.read(_HERE, _receipt(kernels)))


def ensure_compiled(should_stop: StopCheck = never, kernels: Kernels = "plants") -> None:
    """Compile the kernels unless they are cached, and say so in the log. Raises `Interrupted`.

    The compiler cannot be stopped safely, so it runs in a child process, which can be killed.
    Whatever it has cached by then is kept.
    """
    if not is_compiled(kernels):
        news = f"Compiling the solver for {kernels}, which takes about {_DURATIONS[kernels]}"
        if kernel_cache.write(_HERE, "writable", b""):
            logger.warning("%s. This is done only once.", news)
            with stoppable(should_stop):
                _compile_in_a_child(kernels)
        else:
            logger.warning("%s. To keep the result, set PROCURE_HOME to a writable folder.", news)
        if not is_compiled(kernels):
            _compile(kernels)
    _settled.add(kernels)


def compile_kernels() -> None:
    """Compile or load every kernel, in this process."""
    for kernels in get_args(Kernels):
        _compile(kernels)
    from procure_ray.engine.explain import explain
    from procure_ray.synthetic.plants import generate

    explain(generate(4, 2))


def _compile(kernels: Kernels) -> None:
    from procure_ray.engine.api import solve
    from procure_ray.knapsack.piecewise import compile_now
    from procure_ray.synthetic.plants import generate

    _settled.add(kernels)
    if kernels == "plants":
        # Between them, these call every kernel of the plant model, the swarm and the proof.
        solve(generate(4, 2), iterations=1, memory="particle", certify=False)
        solve(generate(4, 2), iterations=1)
    elif kernels == "large tenders":
        from procure_ray.engine.priced_stage import call_every_kernel

        call_every_kernel()
    else:
        compile_now()
    kernel_cache.write(_HERE, _receipt(kernels), b"compiled")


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
    import numpy as np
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
    # `solve` consults the module under its own name, of which `__main__` is a second copy.
    from procure_ray.engine import warm

    if sys.argv[1:]:
        warm._compile(cast(Kernels, sys.argv[1]))
    else:
        warm.compile_kernels()
