"""Explaining a run's award, adopting it, and answering the suppliers."""

from typing import Annotated

from fastapi import APIRouter, Depends, Query, Response

from procure_api import actions
from procure_api.access import Submitter
from procure_api.actions.downloads import LetterForm
from procure_api.apart import APART
from procure_api.routes.inputs import APART_WITH_JSON, json_body, takes_json
from procure_api.routes.outputs import attachment, mark_created, or_existing, serving
from procure_api.routes.queries import FeedbackForm
from procure_api.service import Served
from procure_ray.model.explanation import Question
from procure_ray.schemas.negotiation import AdoptionRequest, ExplanationJob
from procure_ray.schemas.records import Decision, Page
from procure_ray.schemas.requests import Reason

router = APIRouter(prefix="/v1", tags=["Awards"])

_QUESTIONS = {"Every rank and rule": {}, "One bid": {"supplier": "S01", "item": "P001"}}


@router.post(
    "/runs/{run_id}/explanations",
    status_code=201,
    responses=or_existing(ExplanationJob, "The same question was asked before."),
    openapi_extra=takes_json(Question, _QUESTIONS),
    dependencies=APART_WITH_JSON,
)
def ask_why(
    service: Served,
    run_id: str,
    body: Annotated[Question, Depends(json_body(Question))],
    response: Response,
) -> ExplanationJob:
    """Queue a question about a run's award: ranks, prices to win, and what each rule costs."""
    job, created = actions.runs.ask_why(service, run_id, body)
    mark_created(response, created, f"/v1/explanations/{job.id}")
    return job


@router.get("/runs/{run_id}/explanations", dependencies=[APART])
def list_explanations(service: Served, run_id: str) -> Page[ExplanationJob]:
    """The questions about a run, oldest first, all on one page."""
    return Page(items=service.store.explanations.of_run(run_id), next=None)


@router.get("/explanations/{explanation_id}", dependencies=[APART])
def get_explanation(service: Served, explanation_id: str) -> ExplanationJob:
    """Where a question stands, and its answer once a worker has found it."""
    return service.store.explanations.get(explanation_id)


@router.post("/explanations/{explanation_id}/cancel")
def cancel_explanation(service: Served, _: Submitter, explanation_id: str) -> ExplanationJob:
    """Stop the work on a question."""
    return actions.runs.cancel_question(service, explanation_id)


@router.post(
    "/runs/{run_id}/adopt",
    openapi_extra=takes_json(AdoptionRequest, {"Adopt": {"reason": "Cheapest with two sources"}}),
)
def adopt_run(
    service: Served,
    run_id: str,
    body: Annotated[AdoptionRequest, Depends(json_body(AdoptionRequest))],
) -> Decision:
    """Make a run that succeeded the award of its tender. One award stands for all revisions."""
    return actions.runs.adopt_run(service, run_id, body.reason, replace=body.replace)


@router.post(
    "/runs/{run_id}/withdraw",
    openapi_extra=takes_json(Reason, {"Withdraw": {"reason": "The winner cannot deliver"}}),
)
def withdraw_run(
    service: Served, run_id: str, body: Annotated[Reason, Depends(json_body(Reason))]
) -> Decision:
    """Withdraw an adopted award. The adoption stays on record."""
    return actions.runs.withdraw_run(service, run_id, body.reason)


@router.get("/instances/{instance_id}/decisions")
def list_decisions(service: Served, instance_id: str) -> Page[Decision]:
    """The adoptions and withdrawals of all the tender's revisions, oldest first."""
    return Page(items=service.store.decisions.of_tender(instance_id), next=None)


@router.get("/runs/{run_id}/award-sheets", **serving("zip", "xlsx"))
def download_award_sheets(
    service: Served, run_id: str, query: Annotated[LetterForm, Query()]
) -> Response:
    """Each winner's own letter of award, from an adopted run."""
    return attachment(actions.downloads.award_sheet_file(service, run_id, query))


@router.get("/runs/{run_id}/feedback", **serving("zip", "xlsx"))
def download_feedback(
    service: Served, run_id: str, query: Annotated[FeedbackForm, Query()]
) -> Response:
    """Each bidder's feedback. Ranks and prices to win come from the run's explanations."""
    return attachment(actions.downloads.feedback_file(service, run_id, query.disclose, query))
