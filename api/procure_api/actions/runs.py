"""Submitting, steering and comparing runs, asking why, and deciding on the award."""

from collections.abc import Sequence
from typing import Literal

from fastapi import HTTPException

from procure_api import scenarios
from procure_api.access import Caller
from procure_api.excerpts import Excerpts
from procure_api.service import Served
from procure_ray.model.errors import InputError, Problem
from procure_ray.model.explanation import Question
from procure_ray.model.result import Result
from procure_ray.reports import totals as report
from procure_ray.schemas.messages import (
    MAX_SCENARIOS,
    BatchDetail,
    BatchRequest,
    ComparedRun,
    RunComparison,
)
from procure_ray.schemas.negotiation import ExplanationJob
from procure_ray.schemas.records import Decision, Run
from procure_ray.schemas.requests import RunFilter, RunRequest
from procure_ray.store.errors import ConflictError

Steering = Literal["cancel", "pause", "resume", "stop"]


def submit_run(service: Served, request: RunRequest, key: str | None = None) -> tuple[Run, bool]:
    service.caller.require("submit", service.store.instances.get(request.instance_id).project)
    return service.store.runs.submit(request, service.caller.name, idempotency_key=key)


def replay_run(service: Served, run_id: str, key: str | None = None) -> tuple[Run, bool]:
    run = submitted_to(service, run_id)
    return service.store.runs.replay(run.id, service.caller.name, idempotency_key=key)


def submitted_to(service: Served, run_id: str) -> Run:
    """The run, if the caller has the submit role in its project."""
    run = service.store.runs.get(run_id)
    service.caller.require("submit", run.project)
    return run


def may_steer(caller: Caller, run: Run | ExplanationJob) -> bool:
    return caller.may("submit" if caller.is_named(run.submitter) else "admin", run.project)


def steer_run(service: Served, run_id: str, steering: Steering) -> Run:
    runs = service.store.runs
    if not may_steer(service.caller, run := submitted_to(service, run_id)):
        raise HTTPException(403, f"only {run.submitter!r} or an admin may {steering} this run")
    steer = {"cancel": runs.cancel, "pause": runs.pause, "resume": runs.resume, "stop": runs.stop}
    return steer[steering](run_id, service.caller.name)


def submit_batch(
    service: Served, request: BatchRequest, idempotency_key: str | None = None
) -> tuple[BatchDetail, bool]:
    instances = service.store.instances
    service.caller.require("submit", instances.get(request.instance_id).project)
    if request.usual or request.sweep:
        requests = scenarios.expand(request, instances.load(request.instance_id))
    else:
        requests = scenarios.expand(request)
    # With no proof after it, a swarm's own result is what the batch studies.
    solved = leading_run(service, request.instance_id) if request.options.certify else None
    batch, created = service.store.batches.submit(
        request.name,
        requests,
        service.caller.name,
        idempotency_key=idempotency_key,
        start_from=solved.id if solved else None,
    )
    return batch_detail(service, batch.id), created


def leading_run(service: Served, instance_id: str) -> Run | None:
    """The run that stands for this revision: the adopted one, or the latest to succeed.

    A run that was started on its own comes before the trials of a batch.
    """
    runs = service.store.runs
    if adopted := runs.page(RunFilter(instance_id=instance_id, adopted=True), limit=1).items:
        return adopted[0]
    done = runs.page(RunFilter(instance_id=instance_id, status=("succeeded",)), limit=500).items
    return min(done, key=lambda run: run.batch_id is not None, default=None)


def batch_detail(service: Served, batch_id: str) -> BatchDetail:
    batches = service.store.batches
    return BatchDetail(**dict(batches.get(batch_id)), runs=tuple(batches.runs(batch_id)))


def compare_runs(service: Served, run_ids: Sequence[str]) -> RunComparison:
    """Each run's best award so far, against the first that has one."""
    if not 1 <= len(run_ids) <= MAX_SCENARIOS:
        message = f"compare 1 to {MAX_SCENARIOS} runs, not {len(run_ids):,}"
        raise InputError([Problem(message, field="run")])
    runs = [service.store.runs.get(run_id) for run_id in run_ids]
    results = [service.store.runs.result(run.id) for run in runs]
    found = [result for result in results if result is not None]
    outcomes = iter(report.compare(found) if found else ())
    return RunComparison(
        runs=tuple(
            ComparedRun(run=run, outcome=None if result is None else next(outcomes))
            for run, result in zip(runs, results, strict=True)
        )
    )


def result_of(service: Served, run_id: str) -> Result:
    """The final result or the best so far. Raises a `ConflictError` that says why there is none."""
    run = service.store.runs.get(run_id)
    if (result := service.store.runs.result(run_id)) is None:
        cause = f": {run.failure.message}" if run.failure else ""
        raise ConflictError(f"run {run.id} has no award; its status is {run.status}{cause}")
    return result


def ask_why(service: Served, run_id: str, question: Question) -> tuple[ExplanationJob, bool]:
    """Queue a question for a worker. The job is not new if the same was asked before."""
    run = submitted_to(service, run_id)
    if question.names_bids:
        instance = Excerpts(service.store, run.instance_id).outline
        if question.supplier is not None:
            instance.supplier(question.supplier)
        if question.item is not None:
            instance.item(question.item)
    return service.store.explanations.ask(run.id, question, service.caller.name)


def cancel_question(service: Served, job_id: str) -> ExplanationJob:
    if not may_steer(service.caller, job := service.store.explanations.get(job_id)):
        raise HTTPException(403, f"only {job.submitter!r} or an admin may cancel this question")
    return service.store.explanations.cancel(job.id, service.caller.name)


def adopt_run(service: Served, run_id: str, reason: str, *, replace: bool = False) -> Decision:
    """Make a run its tender's award. With `replace`, one that stands is withdrawn first."""
    run, decisions = submitted_to(service, run_id), service.store.decisions
    if replace:
        _check_may_withdraw(service.caller, decisions.standing(run.instance_id))
    return decisions.adopt(run.id, service.caller.name, reason, replace=replace)


def withdraw_run(service: Served, run_id: str, reason: str) -> Decision:
    run, decisions = submitted_to(service, run_id), service.store.decisions
    if run.adopted:
        _check_may_withdraw(service.caller, decisions.standing(run.instance_id))
    return decisions.withdraw(run.id, service.caller.name, reason)


def _check_may_withdraw(caller: Caller, adoption: Decision | None) -> None:
    if adoption and not (caller.is_named(adoption.actor) or caller.may("admin", adoption.project)):
        raise HTTPException(403, f"only {adoption.actor!r} or an admin may withdraw this award")
