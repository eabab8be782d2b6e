"""The chart, rendered by Helm's own code."""

import helm_python
import yaml

from tests.samples import ROOT

CHART = ROOT / "helm" / "procure-ray"

EXTERNAL = {
    "ray": {
        "mode": "external",
        "external": {
            "address": "ray-head:6379",
            "existingSecret": "own-ray",
            "peers": [{"namespaceSelector": {"matchLabels": {"team": "ray"}}}],
        },
    },
    "database": {"existingSecret": "own-database"},
    "secrets": {"existingSecret": "own-keys"},
}


def render(values=None, name="procure", **options):
    with helm_python.Chart.load(CHART) as chart:
        chart.validate_schema(values)
        files = chart.render(values, name=name, namespace="tenders", **options)
    texts = [text for path, text in sorted(files.items()) if path.endswith(".yaml")]
    return [manifest for text in texts for manifest in yaml.safe_load_all(text) if manifest]


def of_kind(manifests, *kinds):
    return [manifest for manifest in manifests if manifest["kind"] in kinds]


def pods(manifests):
    """Every pod or pod template, by its component."""
    found = of_kind(manifests, "Pod")
    found += [m["spec"]["template"] for m in of_kind(manifests, "Deployment", "StatefulSet", "Job")]
    named = {pod["metadata"]["labels"]["app.kubernetes.io/component"]: pod for pod in found}
    for cluster in of_kind(manifests, "RayCluster"):
        [nodes] = cluster["spec"]["workerGroupSpecs"]
        for name, group in {
            "ray-head": cluster["spec"]["headGroupSpec"],
            "ray-node": nodes,
        }.items():
            pod = group["template"]
            labels = pod["metadata"]["labels"] | {"ray.io/cluster": cluster["metadata"]["name"]}
            named[name] = pod | {"metadata": {"labels": labels}}
    return named


def selected(manifests, labels):
    """The components whose pods carry these labels."""
    return {
        name
        for name, pod in pods(manifests).items()
        if labels.items() <= pod["metadata"]["labels"].items()
    }
