"""Adopting a run as the award, and the files that tell the suppliers."""

from fastapi import APIRouter, Request, Response

from procure_api import actions
from procure_api.actions.downloads import LetterForm
from procure_api.apart import APART
from procure_api.console import frames
from procure_api.console.pages import PageRoute, redirect, render
from procure_api.console.policy.vocabulary import Vocabulary
from procure_api.console.visitor import SIGNED_IN, SubmittedForm
from procure_api.console.why import Answers
from procure_api.routes.outputs import attachment
from procure_api.service import Served
from procure_ray.model.errors import InputError
from procure_ray.model.explanation import Disclosure
from procure_ray.model.instance import plant_pairs
from procure_ray.model.problems import parse

router = APIRouter(prefix="/console/runs/{run_id}", route_class=PageRoute, dependencies=SIGNED_IN)


@router.get("/decision", dependencies=[APART])
def decision(service: Served, run_id: str) -> Response:
    context = frames.run_heading(service, run_id)
    run, decisions = context["run"], service.store.decisions
    if run.status == "succeeded":
        report = frames.report(service, run, actions.runs.result_of(service, run.id))
        tender = frames.outline_as_run(service, run)
        priced = {*tender.bids.names("supplier"), *(name for name, _ in plant_pairs(tender))}
        context |= {
            "report": report,
            "suppliers": [row.id for row in tender.suppliers if row.id in priced],
            "item_columns": Vocabulary(tender).of("items"),
            "answers": Answers.of(service, run.id),
        }
    return render(
        service.request,
        "run_decision.html",
        **context,
        standing=decisions.standing(run.instance_id),
        decisions=decisions.of_tender(run.instance_id),
    )


@router.post("/adopt")
def adopt(service: Served, form: SubmittedForm, run_id: str) -> Response:
    run = service.store.runs.get(run_id)
    actions.runs.adopt_run(service, run.id, _reason(form), replace="replace" in form.values)
    return redirect(f"/runs/{run.id}/decision")


@router.post("/withdraw")
def withdraw(service: Served, form: SubmittedForm, run_id: str) -> Response:
    run = service.store.runs.get(run_id)
    actions.runs.withdraw_run(service, run.id, _reason(form))
    return redirect(f"/runs/{run.id}/decision")


@router.get("/award-sheets", dependencies=[APART])
def award_sheets(service: Served, run_id: str, supplier: str = "") -> Response:
    letter = _letter(service.request, supplier)
    return attachment(actions.downloads.award_sheet_file(service, run_id, letter))


@router.get("/feedback", dependencies=[APART])
def feedback(
    service: Served, run_id: str, level: Disclosure = "nothing", supplier: str = ""
) -> Response:
    letter = _letter(service.request, supplier)
    return attachment(actions.downloads.feedback_file(service, run_id, level, letter))


def _letter(request: Request, supplier: str) -> LetterForm:
    """The fields of the letter. An empty one counts as absent."""
    given = {name: request.query_params.get(name, "").strip() for name in LetterForm.model_fields}
    return parse(LetterForm, {k: v for k, v in (given | {"supplier": supplier}).items() if v})


def _reason(form: SubmittedForm) -> str:
    if "reason" not in form.values:
        raise InputError("give a reason; it stays in the record")
    return form.values["reason"]
