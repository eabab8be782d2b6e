"""Checking and storing tenders. A round or a correction makes a revision, and keeps its parent."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

from procure_api.excerpts import Excerpts
from procure_api.service import Served
from procure_ray import files, negotiation
from procure_ray.model.change.changes import Correction, TenderChanges
from procure_ray.model.change.overrides import Overrides
from procure_ray.model.errors import InfeasibleError, InputError, Problem, TooLargeError
from procure_ray.model.instance import Instance
from procure_ray.model.pack.reach import check_reachable
from procure_ray.model.read.mapping import SheetMapping
from procure_ray.negotiation import omissions, rounds
from procure_ray.reports.warnings import in_force
from procure_ray.schemas.messages import Upload, Validation
from procure_ray.schemas.negotiation import RevisionChanges
from procure_ray.schemas.projects import DEFAULT_PROJECT, EVERY_PROJECT
from procure_ray.schemas.records import Origin, Run, SheetReading
from procure_ray.schemas.requests import RunFilter, checked_note, fitted_name
from procure_ray.store.errors import ConflictError
from procure_ray.store.instances import Lineage, sizes

WILL_FAIL = "every run will fail: "
REFUSED = "reply-refused"
"""The code of a warning that a reply is not in the revision."""

_RUNS_CONSIDERED = 500
_FAULTS_KEPT = 50
_CHANGES_KEPT = 1_000
"""As many as the console shows."""


class File(NamedTuple):
    """As it was sent."""

    content: bytes
    name: str


def upload_projects(service: Served) -> list[str]:
    """The known projects in which the caller may store a tender."""
    known = {*service.store.projects.names(), *service.caller.roles} - {EVERY_PROJECT}
    return sorted(name for name in known if service.caller.may("submit", name))


def preview_upload(
    service: Served, content: bytes, name: str, mapping: SheetMapping | None
) -> files.Reading:
    """What storing it would give, with every warning."""
    service.caller.require("submit")
    reading = _read(service, content, name, mapping)
    return reading._replace(warnings=list(_with_doubts(reading.instance, reading.warnings)))


def validate_upload(
    service: Served, content: bytes, name: str, *, mapping: SheetMapping | None = None
) -> Validation:
    instance, warnings, understood, mapping = preview_upload(service, content, name, mapping)
    return Validation(
        content_hash=instance.content_hash(),
        name=instance.name,
        warnings=tuple(warnings),
        understood=tuple(understood),
        mapping=mapping,
        **sizes(instance),
    )


def store_upload(
    service: Served,
    content: bytes,
    name: str,
    *,
    project: str | None = None,
    parent_id: str | None = None,
    note: str | None = None,
    mapping: SheetMapping | None = None,
) -> tuple[Upload, bool]:
    """The stored instance, and whether it is new. `name` is the file's, for messages.

    With `parent_id` it is a new version of that tender, in that tender's project.
    """
    lineage = None if parent_id is None else revising(service, parent_id, "version", note)
    project = None if lineage else _destination(service, project)
    reading = _read(service, content, name, mapping)
    stem = _stem(name) if reading.understood else None
    return store_tender(service, reading, project=project, lineage=lineage, name=stem)


def store_tender(
    service: Served,
    reading: files.Reading,
    *,
    project: str | None = None,
    lineage: Lineage | None = None,
    name: str | None = None,
) -> tuple[Upload, bool]:
    """Store a tender that is read already, such as an example. `lineage` is from `revising`."""
    instance, warnings, understood, mapping = reading
    warnings = _with_doubts(instance, warnings)
    stored, created = service.store.instances.add(
        instance,
        service.caller.name,
        project=DEFAULT_PROJECT if lineage else _destination(service, project),
        warnings=warnings,
        understood=understood,
        mapping=mapping,
        lineage=lineage,
        name=name,
    )
    if created:
        Excerpts(service.store, stored.id, instance).keep_outline()
    standing = tuple(in_force(warnings, instance.adjustments))
    how = SheetReading(understood=tuple(understood), mapping=mapping)
    return Upload(**dict(stored), **dict(how), warnings=standing), created


def revising(service: Served, parent_id: str, origin: Origin, note: str | None) -> Lineage:
    """The lineage of a new revision, if the caller may make one."""
    parent = service.store.instances.get(parent_id)
    service.caller.require("submit", parent.project)
    return Lineage(parent.id, origin, checked_note(note))


def _destination(service: Served, project: str | None) -> str:
    service.caller.require("submit")
    if project is not None:
        service.caller.require("submit", service.store.projects.checked(project))
        return project
    if service.caller.may("submit", DEFAULT_PROJECT):
        return DEFAULT_PROJECT
    names = upload_projects(service)
    if len(names) > 1:
        raise InputError([Problem(f"is required: one of {', '.join(names)}", field="project")])
    return names[0]


def _read(
    service: Served, content: bytes, name: str, mapping: SheetMapping | None
) -> files.Reading:
    limit = service.settings.max_upload_bytes
    return files.read_tender(content, name=name, max_bytes=limit, mapping=mapping)


def _stem(file_name: str) -> str | None:
    """A buyer's own sheet names no tender, so its file does. A bare body has no such name."""
    stem, dot, _ = file_name.rpartition(".")
    return fitted_name(stem) if dot and stem.isprintable() and stem.strip() else None


def _with_doubts(instance: Instance, warnings: Sequence[Problem]) -> tuple[Problem, ...]:
    if not (instance.bids or instance.offers or instance.sealed_bids):
        return tuple(warnings)  # It waits for its first round of bids.
    try:
        check_reachable(instance)
    except (InfeasibleError, TooLargeError) as error:
        # The tender is well formed, so it is kept; a run of it then records why it failed.
        lines = str(error).splitlines()
        return (*warnings, *(Problem(WILL_FAIL + line, code="will_fail") for line in lines))
    return tuple(warnings)


def merge_bids(
    service: Served,
    instance_id: str,
    files: Sequence[tuple[bytes, str]],
    note: str | None = None,
    answers: Sequence[str] = (),
) -> tuple[Upload, bool]:
    """The tender with all the filled requests and sealed bids in `files`, each with its name."""
    outcome = read_replies(service, instance_id, files, answers)
    rounds.whole(outcome)
    return store_round(service, instance_id, outcome, note)


def read_replies(
    service: Served,
    instance_id: str,
    files: Sequence[tuple[bytes, str]],
    answers: Sequence[str] = (),
) -> rounds.Round:
    """What merging would give, with the faulty replies set aside. Nothing is stored."""
    revising(service, instance_id, "merge", None)
    parent = service.store.instances.load(instance_id)
    named = [(name, content) for content, name in files]
    outcome = rounds.merge_each(parent, named, service.settings.max_upload_bytes, answers)
    # A merge moves rows, so only the cells of the earlier files still tell the place.
    outcome.warnings += [
        replace(old, row=None)
        for old in _inherited(service, instance_id, parent, outcome.instance)
        if not _is_outdated(old, outcome.merged)
    ]
    return outcome


def store_round(
    service: Served, instance_id: str, outcome: rounds.Round, note: str | None
) -> tuple[Upload, bool]:
    """The revision of `read_replies`. Its warnings say which replies were refused, and why."""
    lineage = revising(service, instance_id, "merge", note)
    refusals = [
        replace(problem, message=f"not added: {problem.message}", row=None, code=REFUSED)
        for _, problems in outcome.refused
        for problem in problems[:_FAULTS_KEPT]
    ]
    reading = files.Reading(outcome.instance, refusals + outcome.warnings)
    return store_tender(service, reading, lineage=lineage)


def invite_suppliers(
    service: Served, instance_id: str, names: Sequence[str], currency: str | None
) -> tuple[Upload, bool]:
    """A revision that lists these suppliers too, and names the buyer's currency."""
    return _revise(
        service,
        instance_id,
        "Suppliers invited",
        lambda parent: negotiation.invite(parent, names, currency),
    )


def save_policy(service: Served, instance_id: str, run: Overrides) -> tuple[Upload, bool]:
    """A revision that has a run's rules and adjustments in place of the tender's."""
    policy = Overrides(rules=run.rules, adjustments=run.adjustments)
    note = "Rules saved" if run.adjustments is None else "Rules and adjustments saved"
    return _revise(service, instance_id, note, policy.apply)


def correct_tender(
    service: Served, instance_id: str, corrections: Sequence[Correction], note: str | None = None
) -> tuple[Upload, bool]:
    return _revise(
        service,
        instance_id,
        note,
        lambda parent: negotiation.correct(parent, corrections),
        {(change.table, change.row, change.field) for change in corrections},
    )


def revision_changes(
    service: Served, instance_id: str, limit: int = _CHANGES_KEPT
) -> RevisionChanges:
    """What differs from the parent, and between their awards once both have been solved."""
    instances, runs = service.store.instances, service.store.runs
    stored = instances.get(instance_id)
    if (parent_id := stored.parent_id) is None:
        why = "is the first revision" if stored.revision == 1 else "lost its parent to an erasure"
        raise ConflictError(f"instance {stored.id} {why}, so there is nothing to set it against")
    pair, award = _like_runs(service, parent_id, stored.id), None

    def differences() -> TenderChanges:
        return negotiation.tender_changes(
            instances.load(parent_id), instances.load(stored.id), limit
        )

    if limit == _CHANGES_KEPT:
        kept = Excerpts(service.store, stored.id).kept(
            "changes", lambda: differences().model_dump(mode="json"), other_id=parent_id
        )
        tender = TenderChanges.model_validate(kept)
    else:
        tender = differences()
    if pair and (before := runs.result(pair[0].id)) and (after := runs.result(pair[1].id)):
        award = negotiation.award_changes(before, after)
    return RevisionChanges(
        parent_id=parent_id,
        tender=tender,
        award=award,
        run_before=pair[0].id if pair else None,
        run_after=pair[1].id if pair else None,
    )


def _revise(
    service: Served,
    instance_id: str,
    note: str | None,
    change: Callable[[Instance], Instance],
    corrected_cells: Collection[tuple[str, int | None, str]] = (),
) -> tuple[Upload, bool]:
    lineage = revising(service, instance_id, "correction", note)
    parent = service.store.instances.load(instance_id)
    changed = change(parent)
    warnings = changed.warnings() + [
        old
        for old in _inherited(service, instance_id, parent, changed)
        if (old.table, old.row, old.field) not in corrected_cells
    ]
    return store_tender(service, files.Reading(changed, warnings), lineage=lineage)


def _inherited(service: Served, parent_id: str, parent: Instance, child: Instance) -> list[Problem]:
    """The parent's warnings that only its files could show, such as of a hidden row."""
    own = {warning.message for warning in parent.warnings()}
    return [
        warning
        for warning in service.store.instances.warnings(parent_id, answered=True)
        if warning.message not in own
        and not warning.message.startswith(WILL_FAIL)
        and not omissions.is_mended(warning, child)
    ]


def _is_outdated(warning: Problem, sent_again: Sequence[str]) -> bool:
    """Whether a warning tells of the round before, or of a cell in a file that is now replaced."""
    in_cell = (warning.place or "").startswith(tuple(f"{name}, " for name in sent_again))
    return in_cell or warning.code in (REFUSED, omissions.CHANGED)


def _like_runs(service: Served, parent_id: str, child_id: str) -> tuple[Run, Run] | None:
    """A run of each under the same overrides, so that only the revision explains a difference.

    Adopted runs come first, then those with no overrides, then proved ones, then the newest.
    """
    before, after = (
        service.store.runs.page(
            RunFilter(instance_id=tender, status=("succeeded",)), limit=_RUNS_CONSIDERED
        ).items
        for tender in (parent_id, child_id)
    )
    plain = Overrides()
    pairs = (
        (old, new)
        for new in after
        for old in before
        if (old.overrides or plain) == (new.overrides or plain)
    )

    def merit(pair: tuple[Run, Run]) -> tuple[int, bool, int]:
        old, new = pair
        return old.adopted + new.adopted, new.overrides in (None, plain), old.optimal + new.optimal

    return max(pairs, key=merit, default=None)
