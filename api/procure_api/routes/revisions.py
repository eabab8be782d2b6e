"""Rounds of bidding: requests out, and new revisions of a tender in."""

from typing import Annotated

from fastapi import APIRouter, Depends, Query, Response

from procure_api import actions, examples
from procure_api.actions.downloads import ForSupplier
from procure_api.apart import APART
from procure_api.routes.inputs import APART_WITH_JSON, json_body, takes_json
from procure_api.routes.outputs import attachment, or_existing, serving, uploaded
from procure_api.routes.queries import ChangeLimit
from procure_api.routes.uploads import TAKES_BIDS, TAKES_TENDER, Replies, Version
from procure_api.service import Served
from procure_ray.schemas.messages import Upload
from procure_ray.schemas.negotiation import CorrectionRequest, RevisionChanges
from procure_ray.schemas.records import Page, StoredInstance

router = APIRouter(prefix="/v1/instances/{instance_id}", tags=["Rounds"])

_UNCHANGED = or_existing(Upload, "Nothing changed, or the same revision was made before.")


@router.get("/rfq", **serving("zip", "xlsx"))
def download_requests(
    service: Served, instance_id: str, query: Annotated[ForSupplier, Query()]
) -> Response:
    """Requests for quotation: for each supplier, a bid sheet that reveals no rival."""
    return attachment(actions.downloads.rfq_file(service, instance_id, query.supplier))


@router.post(
    "/merge", status_code=201, responses=_UNCHANGED, openapi_extra=TAKES_BIDS, dependencies=[APART]
)
def merge_bids(service: Served, instance_id: str, sent: Replies, response: Response) -> Upload:
    """A new revision with these suppliers' filled sheets and sealed bids added or replaced."""
    made = actions.tenders.merge_bids(service, instance_id, sent.files, sent.note, sent.answers)
    return uploaded(response, *made)


@router.post(
    "/versions",
    status_code=201,
    responses=_UNCHANGED,
    openapi_extra=TAKES_TENDER,
    dependencies=[APART],
)
def upload_version(service: Served, instance_id: str, sent: Version, response: Response) -> Upload:
    """A new revision from a whole tender, sent as any upload is."""
    upload, created = actions.tenders.store_upload(
        service, *sent.files[0], parent_id=instance_id, note=sent.note, mapping=sent.mapping
    )
    return uploaded(response, upload, created)


@router.post(
    "/corrections",
    status_code=201,
    responses=_UNCHANGED,
    openapi_extra=takes_json(CorrectionRequest, examples.CORRECTIONS),
    dependencies=APART_WITH_JSON,
)
def correct_instance(
    service: Served,
    instance_id: str,
    body: Annotated[CorrectionRequest, Depends(json_body(CorrectionRequest))],
    response: Response,
) -> Upload:
    """A new revision with these values changed."""
    made = actions.tenders.correct_tender(service, instance_id, body.corrections, body.note)
    return uploaded(response, *made)


@router.get("/revisions")
def list_revisions(service: Served, instance_id: str) -> Page[StoredInstance]:
    """This tender and its earlier and later revisions, oldest first, all on one page."""
    return Page(items=service.store.instances.revisions(instance_id), next=None)


@router.get("/changes", dependencies=[APART])
def get_changes(
    service: Served, instance_id: str, query: Annotated[ChangeLimit, Query()]
) -> RevisionChanges:
    """What differs from the parent revision, and what that did to the award."""
    return actions.tenders.revision_changes(service, instance_id, query.limit)
