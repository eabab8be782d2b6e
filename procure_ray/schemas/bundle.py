"""A run's whole record as one document, and the checks that it allows offline."""

from collections.abc import Iterator
from typing import Any, Literal

from pydantic import Field

from procure_ray.model.change.overrides import Overrides
from procure_ray.model.errors import Problem
from procure_ray.model.instance import Instance
from procure_ray.model.result import Result
from procure_ray.schemas.records import Attempt, Decision, Event, Iteration, Run, RunInputs


class Bundle(RunInputs):
    """Everything recorded of one run. `procure verify` checks it with no service."""

    run: Run
    instance: dict[str, Any]
    result: Result | None
    attempts: list[Attempt]
    events: list[Event]
    iterations: list[Iteration]
    decisions: list[Decision] = Field(default=[])
    format: Literal["procure-run"] = "procure-run"
    format_version: Literal[1] = 1

    def record_problems(self, instance: Instance) -> Iterator[Problem]:
        """Where the run's record disagrees with the instance, result and history beside it."""
        for field, message in self._mismatches(instance):
            yield Problem(message, "run", field=field)

    def _mismatches(self, instance: Instance) -> Iterator[tuple[str, str]]:
        run, result = self.run, self.result
        if instance.content_hash() != run.instance_hash:
            yield "instance_hash", "is not the hash of the bundle's instance"
        if not self.events or self.events[-1].status != run.status:
            yield "status", "is not the status after the last event"
        if len({attempt.attempt for attempt in self.attempts}) != run.attempt:
            yield "attempt", f"is {run.attempt}, but those attempts are not all listed"
        steps = [step.iteration for step in self.iterations]
        if run.stage is not None and (
            steps != list(range(len(steps))) or len(steps) != run.iteration + 1
        ):
            yield "iteration", f"is {run.iteration}, but those iterations are not all listed"
        if result is None:
            return
        if not _honours(result.overrides or Overrides(), run.overrides or Overrides()):
            yield "overrides", "are not the result's"
        if run.status == "succeeded":
            for field in ("objective", "lower_bound", "optimal"):
                if getattr(run, field) != getattr(result, field):
                    yield (
                        field,
                        f"is {getattr(run, field)}, but the result's is {getattr(result, field)}",
                    )
        asked = {
            (row.supplier, row.item, row.quantity) for row in self.baseline or () if row.quantity
        }
        priced = result.baseline.awards if result.baseline else ()
        starts = {(row.supplier, row.item): row.start for row in self.baseline or () if row.start}
        is_moved = any(starts.get((a.supplier, a.item), a.start) != a.start for a in priced)
        if is_moved or asked != {(a.supplier, a.item, a.quantity) for a in priced}:
            yield "baseline", "is not the award that the result prices"


def _honours(used: Overrides, asked: Overrides) -> bool:
    """The solver may choose lots for items whose lots the request left open, and nothing else."""
    lots_kept = (asked.lot_sizes or {}).items() <= (used.lot_sizes or {}).items()
    return lots_kept and used.model_copy(update={"lot_sizes": asked.lot_sizes}) == asked
