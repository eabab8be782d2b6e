"""Workers claim runs, drive the engine and save its checkpoints.

Numba loads only when a run is solved, so the API's process may import this package.
"""

from procure_ray.worker.loop import Worker, drain
