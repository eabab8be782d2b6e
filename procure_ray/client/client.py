"""The client, with its methods for runs and batches."""

import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, Self, TypedDict, TypeVar, Unpack

from pydantic import BaseModel

from procure_ray import files
from procure_ray.client.audit import AuditCalls
from procure_ray.client.awards import AwardMethods
from procure_ray.client.base import Filters, body_of, path_of
from procure_ray.client.connection import Connection, poll, query_of
from procure_ray.client.tenders import Tender as Tender
from procure_ray.client.tenders import TenderMethods
from procure_ray.client.webhooks import WebhookCalls
from procure_ray.model.change.overrides import Overrides
from procure_ray.model.errors import InputError
from procure_ray.model.options import Options
from procure_ray.model.pack.allocation import Allocation
from procure_ray.model.result import Result
from procure_ray.schemas.breakdown import Breakdown
from procure_ray.schemas.bundle import Bundle
from procure_ray.schemas.messages import BatchDetail, BatchRequest, Grid, RunComparison
from procure_ray.schemas.records import Attempt, Event, Iteration, Page, Run, Status
from procure_ray.schemas.requests import RunRequest

_Model = TypeVar("_Model", bound=BaseModel)


class RunFields(TypedDict, total=False):
    """What a run may be given. A plain mapping will do in place of a model."""

    options: Options | Mapping[str, Any]
    overrides: Overrides | Mapping[str, Any] | None
    labels: Mapping[str, str]
    priority: int
    warm_start_from: str | None
    baseline: Sequence[Allocation | Mapping[str, Any]] | None
    idempotency_key: str | None


class Client(TenderMethods, AwardMethods):
    """The service's routes as methods.

    Bad input raises an `InputError` with every problem, and any other refusal a `ServiceError`.
    Lists are iterators that fetch pages as they are needed. Wherever a run is named, the first
    or last eight characters of its id will do.

    Args:
        url: The service. By default `PROCURE_URL`, or else the local one.
        key: An API key or an access token. By default `PROCURE_API_KEY`.
        timeout: Seconds to wait for one request; thirty times as long for a file or an audit.
    """

    def __init__(
        self, url: str | None = None, key: str | None = None, timeout: float = 120
    ) -> None:
        super().__init__(Connection(url, key, timeout))
        self.webhooks, self.audit = WebhookCalls(self._connection), AuditCalls(self._connection)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Close the connections. A `with` block does so at its end."""
        self._connection.close()

    def submit(self, instance_id: str, name: str | None = None, **fields: Unpack[RunFields]) -> Run:
        """Queue a run of a stored tender. `wait` waits for it."""
        body = {"instance_id": instance_id, "name": name, **fields}
        return self._create(Run, "/v1/runs", RunRequest, body)

    def run(self, run_id: str) -> Run:
        """Where a run stands."""
        return self._ask(Run, "GET", self._run_path(run_id))

    def runs(self, *status: Status, **filters: Unpack[Filters]) -> Iterator[Run]:
        """Newest first, with any of the statuses given."""
        return self._every(Page[Run], "/v1/runs", status=status, **filters)

    def wait(
        self,
        run_id: str,
        timeout: float | None = None,
        on_progress: Callable[[Run], object] | None = None,
    ) -> Run:
        """The run once it has succeeded, failed or been cancelled; or a `TimeoutError`.

        It waits through a pause, and through an outage of up to five minutes.
        """
        run_id = self._full_id(run_id)
        return poll(lambda: self.run(run_id), "run", timeout, on_progress)

    def result(self, run_id: str) -> Result:
        """The final result, or the best so far."""
        return self._ask(Result, "GET", f"{self._run_path(run_id)}/result")

    def breakdown(self, run_id: str, *by: str) -> Breakdown:
        """The award by each attribute named, with its adjustments, incumbents and bookings."""
        path = f"{self._run_path(run_id)}/breakdown"
        return self._ask(Breakdown, "GET", path, params={"by": by})

    def download(self, run_id: str, format: files.ResultFormat = "xlsx") -> bytes:
        """The result as the content of a file."""
        return self._content(f"{self._run_path(run_id)}/result", format=format)

    def cancel(self, run_id: str) -> Run:
        """End a run for good. Its best award so far stays as its result."""
        return self._ask(Run, "POST", f"{self._run_path(run_id)}/cancel")

    def stop(self, run_id: str) -> Run:
        """End a run as succeeded with its best award so far, which can then be adopted."""
        return self._ask(Run, "POST", f"{self._run_path(run_id)}/stop")

    def pause(self, run_id: str) -> Run:
        """Stop a run at its newest checkpoint."""
        return self._ask(Run, "POST", f"{self._run_path(run_id)}/pause")

    def resume(self, run_id: str) -> Run:
        """Queue a paused run again."""
        return self._ask(Run, "POST", f"{self._run_path(run_id)}/resume")

    def replay(self, run_id: str, idempotency_key: str | None = None) -> Run:
        """A new run of the same inputs. Once it succeeds, `reproduced` says if it matched."""
        path = f"{self._run_path(run_id)}/replay"
        return self._ask(Run, "POST", path, headers=_once(idempotency_key))

    def iterations(self, run_id: str) -> Iterator[Iteration]:
        """The objective and the bound after each step, oldest first."""
        return self._every(Page[Iteration], f"{self._run_path(run_id)}/iterations")

    def events(self, run_id: str) -> Iterator[Event]:
        """Every change of the run's state and who made it, oldest first."""
        return self._every(Page[Event], f"{self._run_path(run_id)}/events")

    def attempts(self, run_id: str) -> Iterator[Attempt]:
        """Each worker's turn at the run, oldest first."""
        return self._every(Page[Attempt], f"{self._run_path(run_id)}/attempts")

    def export(self, run_id: str) -> Bundle:
        """The run's tender, result and history, which `procure verify` checks offline."""
        path = f"{self._run_path(run_id)}/export"
        return self._ask(Bundle, "GET", path, timeout=self._connection.patient)

    def submit_batch(
        self,
        instance_id: str,
        name: str,
        grid: Grid | Mapping[str, Any] | None = None,
        *,
        usual: bool = False,
        least_share: float | None = None,
        sweep: str | None = None,
        **fields: Unpack[RunFields],
    ) -> BatchDetail:
        """One run for each point of the grid, or with `usual` the usual set at each point.

        That set is the cheapest award, one winner, at most 2, 3 ... suppliers, and two sources
        that each get `least_share` of an item's demand, 20% by default. `sweep` names a rule,
        whose bound then takes several round values at each point. The runs start from the
        tender's adopted or latest award, if it has one.
        """
        body = {
            "instance_id": instance_id,
            "name": name,
            "grid": grid or {},
            "usual": usual,
            "least_share": least_share,
            "sweep": sweep,
            **fields,
        }
        return self._create(BatchDetail, "/v1/batches", BatchRequest, body)

    def batch(self, batch_id: str) -> BatchDetail:
        """A batch with its runs."""
        return self._ask(BatchDetail, "GET", path_of("batches", batch_id))

    def compare(self, *run_ids: str, batch_id: str | None = None) -> RunComparison:
        """These runs and then the batch's, each against the first that has an award."""
        query = query_of({"batch_id": batch_id}) | {"run": list(map(self._full_id, run_ids))}
        return self._ask(RunComparison, "GET", "/v1/comparison", params=query)

    def _create(
        self, answer: type[_Model], path: str, request: type[BaseModel], body: dict[str, Any]
    ) -> _Model:
        headers = _once(body.pop("idempotency_key", None))
        if earlier := body.get("warm_start_from"):
            body["warm_start_from"] = self._full_id(earlier)
        return self._ask(answer, "POST", path, json=body_of(request, body), headers=headers)


def _once(key: str | None) -> dict[str, str]:
    """Every submission has an idempotency key, so that a retry cannot queue it twice."""
    if key is not None and not (key.isascii() and key.isprintable() and key.strip()):
        raise InputError("the idempotency key must be printable ASCII")
    return {"Idempotency-Key": str(uuid.uuid4()) if key is None else key.strip()}
