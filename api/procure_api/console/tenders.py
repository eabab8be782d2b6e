"""Starting runs and batches of a tender."""

from collections.abc import Sequence
from typing import Any, Literal

from fastapi import APIRouter, Response

from procure_api import actions
from procure_api.apart import APART
from procure_api.console import frames, run_form
from procure_api.console.figures import share_in
from procure_api.console.pages import PageRoute, redirect, render
from procure_api.console.policy.form import PolicyForm
from procure_api.console.visitor import SIGNED_IN, Form, SubmittedForm
from procure_api.excerpts import Excerpts
from procure_api.problems import problem_of
from procure_api.routes.outputs import attachment
from procure_api.service import Served
from procure_ray import files
from procure_ray.model.change.overrides import Overrides
from procure_ray.model.errors import InputError, Problem, ProcureError
from procure_ray.model.options import Options
from procure_ray.model.problems import parse
from procure_ray.schemas.messages import MAX_SCENARIOS, BatchRequest
from procure_ray.schemas.requests import RunFilter, RunRequest
from procure_ray.store.errors import NotFoundError

router = APIRouter(prefix="/console", route_class=PageRoute, dependencies=[*SIGNED_IN, APART])

Start = Literal["runs", "batches"]


@router.get("/tenders/{instance_id}/tender.{format}")
def tender_file(service: Served, instance_id: str, format: files.InstanceFormat) -> Response:
    return attachment(actions.downloads.instance_file(service, instance_id, format))


@router.get("/tenders/{instance_id}")
def tender(service: Served, instance_id: str, start: Start = "runs", like: str = "") -> Response:
    earlier = service.store.runs.get(like) if like else None
    outline = Excerpts(service.store, instance_id).outline
    policy = PolicyForm.like(outline, earlier.overrides if earlier else None)
    return _start_page(service, instance_id, start, policy, like=like)


@router.post("/tenders/{instance_id}/usual")
def usual(service: Served, form: SubmittedForm, instance_id: str) -> Response:
    stored = service.store.instances.get(instance_id)
    data: dict[str, Any] = {"instance_id": stored.id, "name": "The usual scenarios", "usual": True}
    data["options"] = {
        "algorithm": "exact",
        "time_limit": run_form.number(form.values.get("time_limit")),
    }
    if "least_share" in form.values:
        data["least_share"] = share_in(form.values["least_share"], "least_share")
    wanted = parse(BatchRequest, data)
    batch, _ = actions.runs.submit_batch(service, wanted, run_form.idempotency_key(form, wanted))
    return redirect(f"/batches/{batch.id}")


@router.post("/tenders/{instance_id}/{start}")
def start_runs(service: Served, form: SubmittedForm, instance_id: str, start: Start) -> Response:
    model = BatchRequest if start == "batches" else RunRequest
    policy = PolicyForm.sent(Excerpts(service.store, instance_id).outline, form)
    try:
        if button := form.values.get("policy"):
            policy.add_files(form, service.settings.max_upload_bytes)
            policy.press(button)
            return _start_page(service, instance_id, start, policy, form)
        wanted = run_form.read_request(model, service, instance_id, policy, form)
        if form.warnings and "accept_warnings" not in form.values:
            return _start_page(service, instance_id, start, policy, form)
        if "save_rules" in form.values:
            wanted = _with_policy_saved(service, wanted)
        key = run_form.idempotency_key(form, wanted)
        if isinstance(wanted, BatchRequest):
            return redirect(f"/batches/{actions.runs.submit_batch(service, wanted, key)[0].id}")
        return redirect(f"/runs/{actions.runs.submit_run(service, wanted, key)[0].id}")
    except NotFoundError:
        raise
    except ProcureError as error:
        problems = error.problems if isinstance(error, InputError) else (Problem(str(error)),)
        policy.place(problems)
        page = _start_page(service, instance_id, start, policy, form, problems=problems)
        # A button of the lists has done its job once it shows what is wrong.
        page.status_code = 200 if "policy" in form.values else problem_of(error).status
        return page


def _with_policy_saved(service: Served, wanted: RunRequest) -> RunRequest:
    """Store the request's rules and adjustments as a revision. Returns the request for that."""
    run = wanted.overrides or Overrides()
    if run.rules is None and run.adjustments is None:
        return wanted
    revision, _ = actions.tenders.save_policy(service, wanted.instance_id, run)
    rest = run.model_copy(update={"rules": None, "adjustments": None})
    changes = {"instance_id": revision.id, "overrides": None if rest == Overrides() else rest}
    return wanted.model_copy(update=changes)


def _start_page(
    service: Served,
    instance_id: str,
    start: Start,
    policy: PolicyForm,
    refused: Form | None = None,
    *,
    like: str = "",
    problems: Sequence[Problem] = (),
) -> Response:
    context, store = frames.tender_heading(service, instance_id), service.store
    stored, instance = context["stored"], policy.words.tender
    like = refused.values.get("earlier", "") if refused else like
    earlier = store.runs.get(like) if like else None
    values = refused.values if refused else run_form.defaults(instance, earlier, start == "batches")
    if "single_units" in service.request.query_params:
        values["single_units"] = "on"
    pressed = "policy" in values
    return render(
        service.request,
        "tender_start.html",
        422 if refused and not pressed else 200,
        **context,
        reading=store.instances.reading(stored.id),
        currency=instance.buyer.currency,
        has_timing=run_form.has_timing(instance),
        solved=actions.runs.leading_run(service, stored.id),
        priced=bool(instance.bids) or run_form.has_plants(instance),
        has_plants=run_form.has_plants(instance),
        instance=instance,
        start=start,
        values=values,
        policy=policy,
        words=policy.words,
        pressed=pressed,
        earlier=earlier,
        earlier_baseline=earlier is not None and store.runs.inputs(earlier.id).baseline is not None,
        earlier_changes=run_form.kept_changes(earlier).in_words(),
        refused=refused,
        problems=problems,
        options=Options.model_fields,
        max_scenarios=MAX_SCENARIOS,
        runs=store.runs.page(RunFilter(instance_id=stored.id), limit=5).items,
    )
