"""Files that leave the service. Each one that holds a tender's data is recorded.

For suppliers there is one workbook for the supplier named, or else a zip with one for each.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from pydantic import Field

from procure_api.actions.runs import result_of
from procure_api.service import Served
from procure_ray import files, negotiation
from procure_ray.files.formats.archive import zip_bytes
from procure_ray.model.explanation import Disclosure
from procure_ray.model.fields import Record, Text
from procure_ray.model.instance import Instance
from procure_ray.negotiation import Letterhead
from procure_ray.schemas.bundle import Bundle
from procure_ray.schemas.notation import short_id
from procure_ray.schemas.projects import DownloadKind
from procure_ray.schemas.records import Run
from procure_ray.store.errors import ConflictError

_LETTERS: dict[DownloadKind, tuple[str, Callable[..., bytes], Callable[..., dict[str, bytes]]]] = {
    "award-sheet": ("award-sheets", negotiation.award_sheet, negotiation.award_sheets),
    "feedback": ("feedback", negotiation.feedback_sheet, negotiation.feedback_sheets),
}


class Download(NamedTuple):
    content: bytes
    media_type: str
    filename: str


class ForSupplier(Record):
    supplier: Text | None = Field(None, description="Only its workbook, in place of a zip of all.")


class LetterForm(ForSupplier, Letterhead):
    reference: Text | None = Field(None, description="By default the start of the run's id.")

    @property
    def letterhead(self) -> Letterhead:
        return Letterhead(**{name: getattr(self, name) for name in Letterhead.model_fields})


def recorded(
    service: Served,
    kind: DownloadKind,
    content: bytes,
    filename: str,
    instance_id: str,
    run_id: str | None = None,
    supplier: str | None = None,
) -> Download:
    """The file, once it is on record that the service's caller took it."""
    format = filename.rpartition(".")[2]
    service.store.downloads.record(service.caller.name, kind, format, instance_id, run_id, supplier)
    return Download(content, files.MEDIA_TYPES[format], filename)


def result_json(service: Served, run_id: str) -> Download:
    """As `result_file` gives it in JSON, but compact, and without loading the tender."""
    run = service.store.runs.get(run_id)
    content = result_of(service, run_id).model_dump_json().encode()
    return recorded(service, "result", content, f"award-{run.id}.json", run.instance_id, run.id)


def result_file(service: Served, run_id: str, format: files.ResultFormat) -> Download:
    run, result = service.store.runs.get(run_id), result_of(service, run_id)
    instance = service.store.instances.load(run.instance_id)
    content = files.result_bytes(instance, result, format, run=run.label)
    return recorded(service, "result", content, f"award-{run.id}.{format}", run.instance_id, run.id)


def instance_file(service: Served, instance_id: str, format: files.InstanceFormat) -> Download:
    instances = service.store.instances
    stored = instances.get(instance_id)
    if format == "json":
        content = instances.document(stored.id).encode()
    else:
        content = files.instance_bytes(instances.load(stored.id), format)
    return recorded(service, "tender", content, f"instance-{stored.id}.{format}", stored.id)


def template_file(bids: bool = False) -> Download:
    name = f"{'bids' if bids else 'tender'}-template.xlsx"
    return Download(files.template_bytes(bids=bids), files.MEDIA_TYPES["xlsx"], name)


def export_run(service: Served, run_id: str) -> Download:
    bundle = Bundle(**dict(service.store.history.export(run_id)))
    content = bundle.model_dump_json().encode()
    run = bundle.run
    return recorded(service, "bundle", content, f"run-{run.id}.json", run.instance_id, run.id)


def rfq_file(service: Served, instance_id: str, supplier: str | None = None) -> Download:
    stored = service.store.instances.get(instance_id)
    tender = service.store.instances.load(stored.id)
    if supplier is None:
        content = zip_bytes(negotiation.request_sheets(tender))
    else:
        content = negotiation.request_sheet(tender, supplier)
    name = _name(tender, supplier, f"requests-{stored.id}")
    return recorded(service, "rfq", content, name, stored.id, supplier=supplier)


def award_sheet_file(service: Served, run_id: str, letter: LetterForm) -> Download:
    """An award sheet reads as an order, so only the adopted run has them."""
    run = service.store.runs.get(run_id)
    if not run.adopted:
        raise ConflictError(f"run {run.id} is not the adopted award; adopt it first")
    # A letter that is downloaded again must be the same letter.
    date = letter.date or service.store.decisions.of_run(run.id)[-1].at.date()
    dated = letter.model_copy(update={"date": date})
    return _letters(service, "award-sheet", run, dated)


def feedback_file(service: Served, run_id: str, level: Disclosure, letter: LetterForm) -> Download:
    """Of any run that succeeded, since feedback between rounds comes before there is an award."""
    run = service.store.runs.get(run_id)
    if run.status != "succeeded":
        raise ConflictError(f"run {run.id} is {run.status}; only one that succeeded gives feedback")
    explanation = None if level == "nothing" else service.store.explanations.combined(run.id)
    if level != "nothing" and explanation is None:
        raise ConflictError(
            f"ranks and prices to win need an explanation of run {run.id}; "
            "ask for one, and wait for its answer"
        )
    return _letters(service, "feedback", run, letter, level, explanation)


def _letters(
    service: Served, kind: DownloadKind, run: Run, letter: LetterForm, *disclosed: Any
) -> Download:
    stem, for_one, for_all = _LETTERS[kind]
    tender, result = service.store.instances.load(run.instance_id), result_of(service, run.id)
    head = {"reference": letter.reference or short_id(run.id), "letterhead": letter.letterhead}
    if (supplier := letter.supplier) is None:
        content = zip_bytes(for_all(tender, result, *disclosed, **head))
    else:
        content = for_one(tender, result, supplier, *disclosed, **head)
    name = _name(tender, supplier, f"{stem}-{run.id}")
    return recorded(service, kind, content, name, run.instance_id, run.id, supplier)


def _name(tender: Instance, supplier: str | None, stem_of_all: str) -> str:
    if supplier is None:
        return f"{stem_of_all}.zip"
    return f"{negotiation.file_names(row.id for row in tender.suppliers)[supplier]}.xlsx"
