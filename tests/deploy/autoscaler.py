"""Ray's own KubeRay autoscaler, with files in /tmp where the Kubernetes API would be.

cluster.json is the RayCluster, and pods/ has a file named after each pod. Requests are printed.
A file named `impatient` cuts the time for which a node may idle.
"""

import copy
import json
from pathlib import Path

from ray.autoscaler._private.kuberay.node_provider import KubernetesHttpApiClient
from ray.autoscaler._private.kuberay.run_autoscaler import run_kuberay_autoscaler

cluster = json.loads(Path("/tmp/cluster.json").read_text())
[group] = cluster["spec"]["workerGroupSpecs"]
VERSION = {"resourceVersion": "1"}


def pod(name):
    kind, group_name = (
        ("head", "headgroup") if name == "ray-head" else ("worker", group["groupName"])
    )
    labels = {"ray.io/node-type": kind, "ray.io/group": group_name}
    return {
        "metadata": {"name": name, "labels": labels, **VERSION},
        "status": {"containerStatuses": [{"state": {"running": {}}}]},
    }


def get(_, path):
    if path.startswith("rayclusters/"):
        if Path("/tmp/impatient").exists():
            cluster["spec"]["autoscalerOptions"]["idleTimeoutSeconds"] = 1
        return copy.deepcopy(cluster)
    if path.startswith("pods/"):
        return pod("ray-head")
    return {"metadata": VERSION, "items": [pod(name.name) for name in Path("/tmp/pods").iterdir()]}


def patch(_, path, changes, **__):
    for change in changes:
        group[change["path"].rpartition("/")[2]] = change["value"]
    print("asked for", json.dumps([group["replicas"], group.get("scaleStrategy")]))
    return cluster


KubernetesHttpApiClient.get, KubernetesHttpApiClient.patch = get, patch
run_kuberay_autoscaler(cluster["metadata"]["name"], cluster["metadata"]["namespace"])
