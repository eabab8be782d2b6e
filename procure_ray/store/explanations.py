"""Questions about a run's award. They need the solver, so they wait in the queue as runs do."""

from functools import reduce

from sqlalchemy import select

from procure_ray.model.explanation import Explanation, Question
from procure_ray.model.options import Options
from procure_ray.schemas.negotiation import ExplanationJob
from procure_ray.store import lookup, reading, submission, transitions
from procure_ray.store.errors import ConflictError
from procure_ray.store.quotas import lock_project
from procure_ray.store.scope import Part
from procure_ray.store.tables import results, runs

_JOBS = (
    select(
        *lookup.columns(runs, ExplanationJob),
        runs.c.explains.label("run_id"),
        select(results.c.content)
        .where(results.c.run_id == runs.c.id)
        .scalar_subquery()
        .label("answer"),
    )
    .where(~reading.IS_RUN)
    .order_by(runs.c.number)
)


class Explanations(Part):
    def ask(self, run_id: str, question: Question, submitter: str) -> tuple[ExplanationJob, bool]:
        """The job, and whether it is new. A question is queued again only if it went unanswered."""
        request_hash = submission.fingerprint(question.model_dump_json())
        with self._database.transaction() as connection:
            run = reading.run(connection, run_id)
            if run.status != "succeeded":
                raise ConflictError(
                    f"run {run.id} is {run.status}; only a run that succeeded can be explained"
                )
            lock_project(connection, run.project)
            asked = _JOBS.where(
                runs.c.explains == run.id,
                runs.c.request_hash == request_hash,
                runs.c.status.not_in(("failed", "cancelled")),
            )
            if earlier := lookup.first(connection, ExplanationJob, asked):
                return earlier, False
            values = {
                "project": run.project,
                "instance_id": run.instance_id,
                "explains": run.id,
                "question": question.model_dump(mode="json"),
                "request_hash": request_hash,
                "priority": run.priority,
                "labels": {},
                "options": Options().model_dump(mode="json"),
            }
            submission.hold_off_erasure(connection, [values])
            (job_id,) = submission.enqueue(connection, [values], submitter, self._quotas)
            return _job(connection, job_id), True

    def get(self, job_id: str) -> ExplanationJob:
        return _job(self._database, job_id)

    def cancel(self, job_id: str, actor: str) -> ExplanationJob:
        """Stop a job. One that has ended stays as it is."""
        with self._database.transaction() as connection:
            row = transitions.locked(connection, _job(connection, job_id).id, or_question=True)
            if row.status in ("queued", "running"):
                transitions.move(connection, row, "cancelled", "cancelled", actor)
            return _job(connection, job_id)

    def of_run(self, run_id: str) -> list[ExplanationJob]:
        """Oldest first."""
        query = _JOBS.where(runs.c.explains == reading.run(self._database, run_id).id)
        return lookup.every(self._database, ExplanationJob, query)

    def combined(self, run_id: str) -> Explanation | None:
        """All the answers about a run in one; None unless a question about every bid has one."""
        answered = [(job.question, job.answer) for job in self.of_run(run_id) if job.answer]
        if all(question.names_bids for question, _ in answered):
            return None
        answered.sort(key=lambda pair: pair[0].names_bids)
        return reduce(Explanation.updated, (answer for _, answer in answered))


def _job(source: lookup.Source, job_id: str) -> ExplanationJob:
    return ExplanationJob(**lookup.by_id(source, _JOBS, runs, job_id, "explanation"))
