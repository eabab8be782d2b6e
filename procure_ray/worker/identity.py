"""How workers are named in the audit history."""

import os
import socket

import psutil

from procure_ray.settings import Settings
from procure_ray.store.lease import Terms


def worker_name(pid: int) -> str:
    return f"{socket.gethostname()}:{pid}"


def is_dead(worker: str) -> bool:
    """Whether that worker was on this machine, and is gone."""
    pid = worker.rpartition(":")[2]
    if not pid.isdigit() or worker != worker_name(int(pid)):
        return False
    try:
        return psutil.Process(int(pid)).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def own_terms(settings: Settings) -> Terms:
    name = worker_name(os.getpid())
    return Terms(name, settings.lease_seconds, settings.max_failures, settings.retry_seconds)
