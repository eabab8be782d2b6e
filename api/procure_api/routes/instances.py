"""Tenders: stored once for each content, and never changed."""

from typing import Annotated

from fastapi import APIRouter, Query, Response

from procure_api import actions
from procure_api.apart import APART
from procure_api.routes.inputs import schema_of
from procure_api.routes.outputs import attachment, or_existing, serving, uploaded
from procure_api.routes.queries import Erasing, InstanceForm, ProjectPaging, TemplateForm
from procure_api.routes.uploads import TAKES_TENDER, Tender
from procure_api.service import Served
from procure_ray.model.errors import Problem
from procure_ray.model.instance import Instance
from procure_ray.schemas.messages import Upload, Validation
from procure_ray.schemas.projects import Erasure
from procure_ray.schemas.records import Page, SheetReading, StoredInstance

router = APIRouter(prefix="/v1", tags=["Instances"])


@router.post(
    "/instances",
    status_code=201,
    responses=or_existing(Upload, "The same content was stored before."),
    openapi_extra=TAKES_TENDER,
    dependencies=[APART],
)
def upload_instance(service: Served, sent: Tender, response: Response) -> Upload:
    """Store a tender sent as JSON, a spreadsheet or zipped CSV files. The content tells which."""
    made = actions.tenders.store_upload(
        service, *sent.files[0], project=sent.project, mapping=sent.mapping
    )
    return uploaded(response, *made)


@router.post("/instances/validate", openapi_extra=TAKES_TENDER, dependencies=[APART])
def validate_instance(service: Served, sent: Tender) -> Validation:
    """Check a tender as an upload would, and store nothing."""
    return actions.tenders.validate_upload(service, *sent.files[0], mapping=sent.mapping)


@router.get("/instances")
def list_instances(
    service: Served, query: Annotated[ProjectPaging, Query()]
) -> Page[StoredInstance]:
    """Stored instances, newest first."""
    return service.store.instances.page(query.cursor, query.limit, project=query.project)


@router.get("/instances/{instance_id}")
def get_instance(service: Served, instance_id: str) -> StoredInstance:
    """An instance's hash, sizes and submitter."""
    return service.store.instances.get(instance_id)


@router.delete("/instances/{instance_id}")
def erase_instance(
    service: Served, instance_id: str, query: Annotated[Erasing, Query()]
) -> Page[Erasure]:
    """Erase a tender and its runs for good. For an admin of its project. The records stay."""
    erased = actions.projects.erase_tender(service, instance_id, **query.model_dump())
    return Page(items=erased, next=None)


@router.get("/instances/{instance_id}/warnings")
def list_warnings(service: Served, instance_id: str) -> Page[Problem]:
    """What was allowed in the tender's files but probably not meant, all on one page."""
    return Page(items=list(service.store.instances.warnings(instance_id)), next=None)


@router.get("/instances/{instance_id}/reading")
def get_reading(service: Served, instance_id: str) -> SheetReading:
    """How a buyer's own spreadsheet was read, and the answers to send with its next export."""
    return service.store.instances.reading(instance_id)


@router.get("/instances/{instance_id}/content", **serving("xlsx", "zip", json=schema_of(Instance)))
def download_instance(
    service: Served, instance_id: str, query: Annotated[InstanceForm, Query()]
) -> Response:
    """The tender as understood, with defaults filled in."""
    return attachment(actions.downloads.instance_file(service, instance_id, query.format))


@router.get("/template", **serving("xlsx"))
def download_template(query: Annotated[TemplateForm, Query()]) -> Response:
    """A workbook to fill in, with an example and each column explained."""
    return attachment(actions.downloads.template_file(query.bids))
