"""Bringing a tender in: the list, the upload with its mapping page, examples and templates."""

from collections.abc import Sequence
from contextlib import suppress

from fastapi import APIRouter, Response

from procure_api import actions
from procure_api.actions.tenders import File
from procure_api.apart import APART
from procure_api.console import frames, mapping_form, run_form
from procure_api.console.pages import PageRoute, chosen_project, redirect, render
from procure_api.console.policy.vocabulary import Vocabulary
from procure_api.console.visitor import SIGNED_IN, Form, SubmittedForm
from procure_api.routes.outputs import attachment
from procure_api.service import Served
from procure_ray import files, synthetic
from procure_ray.model.errors import InputError, Problem
from procure_ray.model.read.mapping import ROLES, SheetMapping
from procure_ray.schemas.answers import beside_questions, in_words
from procure_ray.schemas.projects import DEFAULT_PROJECT
from procure_ray.schemas.requests import RunRequest

router = APIRouter(prefix="/console", route_class=PageRoute, dependencies=SIGNED_IN)

_EXAMPLES: dict[str, synthetic.Example] = {"bids": "packaging", "lines": "auto-glass-lines"}
_ROWS_SHOWN = 100


def upload_projects(service: Served) -> list[str]:
    """Where an upload may go: the project that the visitor works in, or else any of theirs."""
    project = chosen_project(service.request)
    return [project] if project else actions.tenders.upload_projects(service)


@router.get("/tenders")
def tenders(service: Served, cursor: str | None = None) -> Response:
    return _list_page(service, cursor)


@router.get("/tenders/mapping")
def choose_file(service: Served) -> Response:
    service.caller.require("submit")
    return render(service.request, "mapping_start.html", projects=upload_projects(service))


@router.post("/tenders", dependencies=[APART])
def upload(service: Served, form: SubmittedForm) -> Response:
    values, instances = form.values, service.store.instances
    parent = instances.get(values["parent"]) if "parent" in values else None
    earlier = instances.reading(values["tender"]).mapping if "tender" in values else None
    try:
        file = mapping_form.file_of(form)
    except InputError as error:
        return _list_page(service, problems=error.problems)
    stated = mapping_form.read(form, earlier)
    if stated.problems or _only_looking(values):
        sheets = _preview(service, file, stated.mapping)
        return _mapping_page(service, form, file, stated, sheets)
    try:
        stored, _ = actions.tenders.store_upload(
            service,
            *file,
            project=None if parent else values.get("project", chosen_project(service.request)),
            parent_id=parent.id if parent else None,
            mapping=stated.mapping,
        )
    except InputError as error:
        sheets = _preview(service, file, stated.mapping)
        if isinstance(error, files.MappingError) or _is_buyers_own(sheets) or "file_name" in values:
            return _mapping_page(service, form, file, stated, sheets, error)
        return _list_page(service, problems=error.problems)
    if parent:
        return frames.show_revision(service, form, parent.id, stored)
    return redirect(f"/tenders/{stored.id}")


@router.get("/tenders/{instance_id}/mapping.json")
def saved_answers(service: Served, instance_id: str) -> Response:
    content = files.mapping_bytes(service.store.instances.reading(instance_id).mapping)
    headers = {"Content-Disposition": 'attachment; filename="mapping.json"'}
    return Response(content, 200, headers, files.MEDIA_TYPES["json"])


@router.post("/example")
def example(service: Served, form: SubmittedForm) -> Response:
    instance = synthetic.example(_EXAMPLES.get(form.values.get("kind", ""), "auto-glass"))
    projects = upload_projects(service)
    project = DEFAULT_PROJECT if DEFAULT_PROJECT in projects else next(iter(projects), None)
    stored, _ = actions.tenders.store_tender(service, files.Reading(instance), project=project)
    wanted = RunRequest(instance_id=stored.id, name="Example run")
    run, _ = actions.runs.submit_run(service, wanted, run_form.idempotency_key(form, wanted))
    return redirect(f"/runs/{run.id}")


@router.get("/template.xlsx", dependencies=[APART])
def template(bids: bool = False) -> Response:
    return attachment(actions.downloads.template_file(bids=bids))


def _list_page(
    service: Served, cursor: str | None = None, problems: Sequence[Problem] = ()
) -> Response:
    return render(
        service.request,
        "tenders.html",
        422 if problems else 200,
        tenders=service.store.instances.page(cursor, project=chosen_project(service.request)),
        projects=upload_projects(service),
        problems=problems,
    )


def _only_looking(values: dict[str, str]) -> bool:
    """Whether to store nothing yet. A buyer who asked for a preview gets one after each answer."""
    return "preview" in values or "forget" in values or {"answer", "looking"} <= values.keys()


def _is_buyers_own(sheets: Sequence[files.SheetPreview]) -> bool:
    """Whether it is a sheet of prices, which stating a column may mend, and not our template."""
    names = {sheet.name.lower() for sheet in sheets}
    return "items" not in names and any(sheet.has_prices for sheet in sheets)


def _preview(service: Served, file: File, mapping: SheetMapping) -> list[files.SheetPreview]:
    limit = service.settings.max_upload_bytes
    # A wrong mapping must not take away the preview that is needed to mend it.
    for attempt in (mapping, None):
        with suppress(InputError):
            return files.preview(
                file.content, name=file.name, max_bytes=limit, mapping=attempt, rows=_ROWS_SHOWN
            )
    return []


def _mapping_page(
    service: Served,
    form: Form,
    file: File,
    stated: mapping_form.Stated,
    sheets: Sequence[files.SheetPreview],
    refusal: InputError | None = None,
) -> Response:
    """The top of each sheet, beside the next question or what reading it as stated gives."""
    reading, answers = None, stated.answers
    if refusal is None:
        try:
            reading = actions.tenders.preview_upload(service, *file, stated.mapping)
        except InputError as error:
            refusal = error
    unsure = refusal if isinstance(refusal, files.MappingError) else None
    faults = beside_questions(unsure) if unsure else refusal.problems if refusal else ()
    return render(
        service.request,
        "mapping.html",
        422 if refusal or stated.problems else 200,
        file_name=file.name,
        content=mapping_form.carried(file, service.settings.max_upload_bytes),
        values=form.values,
        looking=_only_looking(form.values),
        sheets=sheets,
        answers=answers.model_dump_json(exclude_defaults=True),
        answered=list(in_words(answers)),
        earlier=service.store.instances.answered(chosen_project(service.request)),
        ticked=stated.mapping.sheets,
        only={key: kept for key, kept in stated.mapping.only.items() if key not in answers.only},
        roles=ROLES,
        spots=mapping_form.spots_in_question,
        reading=None if stated.problems else reading,
        words=reading and Vocabulary(reading.instance),
        problems=(*stated.problems, *faults),
        question=unsure.questions[0] if unsure and unsure.questions else None,
        candidates=unsure.sheets if unsure else (),
        choices=unsure.choices if unsure else {},
    )
