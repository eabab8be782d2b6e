"""What a worker counts, for Prometheus."""

from functools import partial

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram

_BUCKETS = (0.001, 0.005, 0.025, 0.1, 0.5, 2.5, 10, 60, 300)


class WorkerMetrics:
    def __init__(self) -> None:
        self.registry = registry = CollectorRegistry()
        counter = partial(Counter, namespace="procure_worker", registry=registry)
        gauge = partial(Gauge, namespace="procure_worker", registry=registry)
        timer = partial(Histogram, namespace="procure_worker", registry=registry, buckets=_BUCKETS)
        self.iterations = counter("iterations", "Steps solved and saved.")
        self.quotes = counter("quotes", "Supplier quotes computed in those steps.")
        self.takeovers = counter("takeovers", "Runs taken from a worker that died or froze.")
        self.attempts = counter("attempts", "Attempts ended, by outcome.", ["outcome"])
        self.busy = gauge("busy", "1 while a run is being solved.")
        self.ray_up = gauge("ray_up", "0 while the worker waits for Ray.")
        self.step_seconds = timer("step_seconds", "Time to solve one step.")
        self.checkpoint_seconds = timer("checkpoint_seconds", "Time to save one step.")
