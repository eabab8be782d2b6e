"""Start a Ray node with only the processes that tasks need.

Import this only in an environment made by `guard`. It builds on Ray's private `Node`, because
neither `ray.init` nor `ray start` can leave the dashboard process out; that is why
pyproject.toml allows one minor version of Ray.
"""

import resource
from contextlib import suppress
from pathlib import Path
from typing import Any

from ray._private.accelerators import get_all_accelerator_resource_names
from ray._private.node import Node
from ray._private.parameter import RayParams

_OBJECT_STORE_BYTES = 512 * 2**20
"""Tasks and answers are small. Where /dev/shm is smaller still, Ray uses the working folder."""

_CLUSTER_SETTINGS = {
    # A worker holds loaded kernels, which take a second to load again.
    "idle_worker_killing_time_threshold_ms": 600_000,
    # Notice a dead node in about five seconds, not twenty.
    "health_check_period_ms": 1000,
    # A node that has lost its head ends, to be restarted and join the next one.
    "gcs_rpc_server_reconnect_timeout_s": 20,
    "raylet_liveness_self_check_interval_ms": 5000,
    # Tasks bound their own memory. Ray would kill and retry them without end on a machine that
    # other programs have filled.
    "memory_monitor_refresh_ms": 0,
    # Nothing reads these without a dashboard.
    "enable_metrics_collection": False,
    "event_stats": False,
    "task_events_report_interval_ms": 0,
}


class LeanNode(Node):
    def start_api_server(self, **_: Any) -> None:
        """Even with the dashboard off this process takes seconds to start, only to report usage."""


def start_head(folder: Path, host: str, port: int, cpus: int | None) -> Node:
    """Port 0 picks a free one. `cpus` of None means all that this process may use."""
    return _start(folder, host, cpus, gcs_server_port=port, _system_config=dict(_CLUSTER_SETTINGS))


def start_member(folder: Path, host: str, head: str, cpus: int | None) -> Node:
    return _start(folder, host, cpus, gcs_address=head)


def _start(folder: Path, host: str, cpus: int | None, **role: Any) -> Node:
    # A head keeps several connections open for each CPU in the cluster.
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, min(hard, 65536)), hard))
    # Ray opens its folder to every user, so it gets one inside ours, which stays closed.
    folder = folder / "node"
    parameters = RayParams(
        node_ip_address=host,
        num_cpus=cpus,
        # Stated, so that Ray does not detect them: for a TPU it would ask a metadata server.
        num_gpus=0,
        resources={name: 0 for name in get_all_accelerator_resource_names() if name != "GPU"},
        object_store_memory=_OBJECT_STORE_BYTES,
        temp_dir=str(folder),
        raylet_socket_name=str(folder / "raylet"),
        plasma_store_socket_name=str(folder / "store"),
        include_dashboard=False,
        include_log_monitor=False,  # type: ignore[arg-type]
        no_monitor=True,
        **role,
    )
    return LeanNode(parameters, head="gcs_address" not in role, shutdown_at_exit=False)
