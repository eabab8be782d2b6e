"""Tasks on Ray. Importing this package does not import Ray.

Ray's driver runs in a child process (`driver`), not in the caller's. Ray reads its settings once
for each process, replaces signal handlers, and exits the whole process when its cluster is lost.
A worker that must outlive its cluster, or a user's own program, can afford none of that.
"""

import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from procure_ray.engine.executor import Executor
from procure_ray.engine.ray.link import Link
from procure_ray.engine.ray.parcels import ParcelExecutor, RayUnavailable

__all__ = ["RayUnavailable", "ray_executor"]


@contextmanager
def ray_executor(address: str | None, home: Path, cpus: int | None = None) -> Iterator[Executor]:
    """Run tasks on the cluster whose head is at `address`, or else on a private local Ray.

    `cpus` is the size of a local Ray, or the size that an autoscaling cluster should grow to.
    Working files go under `home`. A Ray that the program has already initialised is used as it
    is, and left running. After `RayUnavailable`, leave the block and enter a new one.
    """
    if "ray" in sys.modules and sys.modules["ray"].is_initialized():
        from procure_ray.engine.ray.dispatch import Dispatcher

        with closing(Dispatcher(cpus)) as dispatcher:
            yield ParcelExecutor(dispatcher)
    else:
        with Link.open(address, home, cpus) as link:
            yield ParcelExecutor(link)
