"""Start cluster/compose.yaml in the sandbox, as `docker compose up` would."""

import re
from graphlib import TopologicalSorter

import yaml

from tests.deploy import image
from tests.samples import ROOT


def services(settings):
    text = (ROOT / "cluster" / "compose.yaml").read_text()
    text = re.sub(r"\$\{(\w+):-(.*?)}", lambda found: settings.get(*found.groups()), text)
    text = re.sub(r"\$\{(\w+):\?.*?}", lambda found: settings[found[1]], text)
    return yaml.safe_load(text)["services"]


def up(sandbox, services):
    """One container for each service, by its name."""
    hosts = {name: sandbox.host(name) for name in services}
    order = TopologicalSorter({name: s.get("depends_on", {}) for name, s in services.items()})
    running = {}

    def await_health(name):
        command = services[name]["healthcheck"]["test"][1:]
        running[name].wait_for(lambda: running[name].run(command).process.wait() == 0)

    for name in order.static_order():
        service = services[name]
        for other, need in service.get("depends_on", {}).items():
            if need["condition"] == "service_healthy":
                await_health(other)
            elif need["condition"] == "service_completed_successfully":
                running[other].succeed()
        if name == "postgres":
            command, writable = ["postgres-image"], ["/tmp", service["volumes"][0].split(":")[1]]
        else:
            command, writable = image.ENTRYPOINT + service["command"], service["tmpfs"]
        volumes = {path: sandbox.volume() for path in writable}
        running[name] = sandbox.start(hosts[name], command, service["environment"], volumes)
    await_health("api")
    return running
