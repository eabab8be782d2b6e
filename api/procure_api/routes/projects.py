"""Projects, their limits, and the records of erasures and downloads."""

from typing import Annotated

from fastapi import APIRouter, Depends, Query

from procure_api import actions
from procure_api.routes.inputs import json_body, takes_json
from procure_api.routes.queries import DownloadSearch, ProjectPaging
from procure_api.service import Served
from procure_ray.schemas.projects import DownloadRecord, Erasure, Project, ProjectLimits, Retention
from procure_ray.schemas.records import Page

router = APIRouter(prefix="/v1", tags=["Projects"])


@router.get("/projects")
def list_projects(service: Served) -> Page[Project]:
    """The caller's projects with their limits and usage, all on one page."""
    return Page(items=actions.projects.list_projects(service), next=None)


@router.get("/projects/{project}")
def get_project(service: Served, project: str) -> Project:
    """The limits that hold for a project, and what it uses."""
    return service.store.projects.get(project)


@router.put(
    "/projects/{project}/limits",
    openapi_extra=takes_json(ProjectLimits, {"A short queue": {"max_queued_runs": 200}}),
)
def set_limits(
    service: Served, project: str, body: Annotated[ProjectLimits, Depends(json_body(ProjectLimits))]
) -> Project:
    """Change the limits given; null restores a default. For an admin of every project."""
    return actions.projects.set_limits(service, project, body)


@router.put(
    "/projects/{project}/retention",
    openapi_extra=takes_json(Retention, {"Two years": {"retention_days": 730}}),
)
def set_retention(
    service: Served, project: str, body: Annotated[Retention, Depends(json_body(Retention))]
) -> Project:
    """Set how long unused tenders are kept. For an admin of the project."""
    return actions.projects.set_retention(service, project, body.retention_days)


@router.get("/erasures")
def list_erasures(service: Served, query: Annotated[ProjectPaging, Query()]) -> Page[Erasure]:
    """What stays of erased tenders, newest first, in the projects that the caller administers."""
    return actions.projects.administered(service).erasures.page(**query.model_dump())


@router.get("/downloads")
def list_downloads(
    service: Served, query: Annotated[DownloadSearch, Query()]
) -> Page[DownloadRecord]:
    """Who downloaded or exported what, newest first, likewise for admins."""
    return actions.projects.administered(service).downloads.page(**query.model_dump())
