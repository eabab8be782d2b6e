"""Tasks for tests. Ray's workers import them from here."""

import os
import signal
import time

from procure_ray.model.errors import Problem, TooLargeError


def until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not (outcome := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.05)
    return outcome


def too_large(_):
    raise TooLargeError([Problem("set lot_size", table="offers", row=3)])


def die_once(marker):
    if not marker.exists():
        marker.touch()
        os.kill(os.getpid(), signal.SIGKILL)
    return "survived"


def hold(marker):
    """Say that the task has begun, and go on until the folder holds a file named `release`."""
    marker.touch()
    until((marker.parent / "release").exists)


def on_node(job):
    """Another task's answer, with the node that computed it."""
    import ray

    function, task = job
    return ray.get_runtime_context().get_node_id(), function(task)
