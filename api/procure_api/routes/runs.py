"""Submitting runs, steering them and reading their results."""

from typing import Annotated

from fastapi import APIRouter, Depends, Header, Query, Response

from procure_api import actions, examples
from procure_api.access import Submitter
from procure_api.apart import APART
from procure_api.excerpts import Excerpts
from procure_api.routes.inputs import APART_WITH_JSON, IdempotencyKey, json_body, takes_json
from procure_api.routes.outputs import attachment, binary, mark_created, or_existing
from procure_api.routes.queries import ResultForm, RunSearch
from procure_api.service import Served
from procure_api.stream import RunStream
from procure_ray.model.result import Result
from procure_ray.schemas.breakdown import Breakdown, BreakdownQuery
from procure_ray.schemas.records import Page, Run
from procure_ray.schemas.requests import RunFilter, RunRequest

router = APIRouter(prefix="/v1", tags=["Runs"])

_REPEATED = or_existing(Run, "The run that this Idempotency-Key made before.")


def _submitted(service: Served, response: Response, run: Run, created: bool) -> Run:
    service.request.state.run_id = run.id
    mark_created(response, created, f"/v1/runs/{run.id}")
    return run


@router.post(
    "/runs",
    status_code=201,
    responses=_REPEATED,
    openapi_extra=takes_json(RunRequest, examples.RUNS),
    dependencies=APART_WITH_JSON,
)
def submit_run(
    service: Served,
    body: Annotated[RunRequest, Depends(json_body(RunRequest))],
    response: Response,
    key: IdempotencyKey = None,
) -> Run:
    """Queue a run of a stored instance."""
    return _submitted(service, response, *actions.runs.submit_run(service, body, key))


@router.get("/runs")
def list_runs(service: Served, query: Annotated[RunSearch, Query()]) -> Page[Run]:
    """Runs that match every filter given, newest first. Times are those of submission."""
    return service.store.runs.page(query.as_filter(RunFilter), query.cursor, query.limit)


@router.get("/runs/{run_id}")
def get_run(service: Served, run_id: str) -> Run:
    """Where a run stands. The first or last eight characters of its id will do here."""
    return service.store.runs.find(run_id)


@router.get(
    "/runs/{run_id}/result",
    response_model=Result,
    responses={200: {"content": binary("xlsx", "csv", "zip")}},
    dependencies=[APART],
)
def get_result(service: Served, run_id: str, query: Annotated[ResultForm, Query()]) -> Response:
    """The result, or the best award so far. 409, with the reason, if there is none."""
    if query.format == "json":
        return Response(
            actions.downloads.result_json(service, run_id).content, media_type="application/json"
        )
    return attachment(actions.downloads.result_file(service, run_id, query.format))


@router.get("/runs/{run_id}/breakdown", dependencies=[APART])
def get_breakdown(
    service: Served, run_id: str, query: Annotated[BreakdownQuery, Query()]
) -> Breakdown:
    """The award by attribute, its adjustments, what incumbents keep, and the plants' bookings."""
    run, result = service.store.runs.get(run_id), actions.runs.result_of(service, run_id)
    return Breakdown.of(Excerpts(service.store, run.instance_id).report(run.id, result), query)


@router.get(
    "/runs/{run_id}/stream",
    response_class=Response,
    responses={200: {"content": {"text/event-stream": {"example": examples.STREAM}}}},
)
def stream_run(
    service: Served,
    run_id: str,
    after: Annotated[
        int | None,
        Header(alias="Last-Event-ID", ge=0, le=2**31, description="Start after this iteration."),
    ] = None,
) -> Response:
    """Server-sent events: `iteration` for each step, `run` on each change, and a last `end`."""
    return RunStream(service, run_id, after)


@router.post("/runs/{run_id}/cancel")
def cancel_run(service: Served, _: Submitter, run_id: str) -> Run:
    """End a run for good. Its best award so far stays as its result."""
    return actions.runs.steer_run(service, run_id, "cancel")


@router.post("/runs/{run_id}/stop")
def stop_run(service: Served, _: Submitter, run_id: str) -> Run:
    """End a run as succeeded, with its best award so far and a true bound. 409 if it has none."""
    return actions.runs.steer_run(service, run_id, "stop")


@router.post("/runs/{run_id}/pause")
def pause_run(service: Served, _: Submitter, run_id: str) -> Run:
    """Stop a run at its newest checkpoint, and free its worker."""
    return actions.runs.steer_run(service, run_id, "pause")


@router.post("/runs/{run_id}/resume")
def resume_run(service: Served, _: Submitter, run_id: str) -> Run:
    """Queue a paused run again. It goes on from its checkpoint."""
    return actions.runs.steer_run(service, run_id, "resume")


@router.post("/runs/{run_id}/replay", status_code=201, responses=_REPEATED)
def replay_run(
    service: Served, _: Submitter, run_id: str, response: Response, key: IdempotencyKey = None
) -> Run:
    """Solve a succeeded run again, as a new run whose `reproduced` says if it came out the same."""
    return _submitted(service, response, *actions.runs.replay_run(service, run_id, key))
