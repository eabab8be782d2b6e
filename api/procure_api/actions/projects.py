"""Administering a project: its limits, its retention time, and erasure."""

from procure_api.service import Served
from procure_ray.schemas.projects import EVERY_PROJECT, Erasure, Project, ProjectLimits
from procure_ray.store import Store


def list_projects(service: Served) -> list[Project]:
    projects = service.store.projects
    names = {*projects.names(), *service.caller.roles} - {EVERY_PROJECT}
    return [projects.get(name) for name in sorted(names)]


def administered(service: Served) -> Store:
    """The store of the projects that the caller administers, for their records."""
    service.caller.require("admin")
    return service.store.within(service.caller.administers)


def set_limits(service: Served, project: str, limits: ProjectLimits) -> Project:
    """Limits protect the other projects, so a project's own admin cannot raise them."""
    service.store.projects.checked(project)
    service.caller.require("admin", EVERY_PROJECT)
    return service.store.projects.set_limits(project, limits, service.caller.name)


def set_retention(service: Served, project: str, days: float | None) -> Project:
    service.caller.require("admin", service.store.projects.checked(project))
    return service.store.projects.set_retention(project, days, service.caller.name)


def erase_tender(
    service: Served, instance_id: str, reason: str | None, **flags: bool
) -> list[Erasure]:
    """One record for each tender erased. An `AdoptedError` asks for `confirm_adopted`."""
    service.caller.require("admin", service.store.instances.get(instance_id).project)
    return service.store.erasures.erase(instance_id, service.caller.name, reason, **flags)
