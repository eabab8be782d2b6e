"""What the store answers with."""

from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from typing import Annotated, Generic, Literal, TypeVar

from pydantic import AfterValidator, BaseModel, ConfigDict, Field

from procure_ray.model.change.overrides import Overrides
from procure_ray.model.errors import (
    InfeasibleError,
    InputError,
    Loosening,
    OutOfTimeError,
    ProcureError,
)
from procure_ray.model.fields import Open, ReportedUnits
from procure_ray.model.options import Options
from procure_ray.model.pack.allocation import Allocation
from procure_ray.model.read.mapping import SheetMapping
from procure_ray.model.result import Progress, Stage
from procure_ray.reports.totals import RunLabel
from procure_ray.schemas.answers import in_words

Status = Literal["queued", "running", "paused", "succeeded", "failed", "cancelled"]
FINISHED: tuple[Status, ...] = ("succeeded", "failed", "cancelled")
Role = Literal["read", "submit", "admin"]
ROLES: tuple[Role, ...] = ("read", "submit", "admin")
EventKind = Literal[
    "submitted",
    "started",
    "paused",
    "resumed",
    "handed_back",
    "faulted",
    "lease_expired",
    "succeeded",
    "failed",
    "cancelled",
]
Origin = Literal["upload", "version", "merge", "correction"]

DEFAULT_PROJECT = "default"
"""The project of whatever names none."""

Time = Annotated[datetime, AfterValidator(lambda moment: moment.astimezone(UTC))]
Entry = TypeVar("Entry")


class Stored(BaseModel):
    """Immutable. Unknown fields are ignored, so that a later release's answers can be read."""

    model_config = ConfigDict(frozen=True)


class SheetReading(Stored):
    """How a tender's file was read."""

    understood: tuple[str, ...] = Field(
        default=(), description="In sentences, with the printed totals that the reading matches."
    )
    mapping: SheetMapping = Field(
        default=SheetMapping(), description="The answers given, by heading, for the next export."
    )

    def answers_in_words(self) -> list[str]:
        """A sentence for each thing that `mapping` states."""
        return list(in_words(self.mapping))


class Page(Stored, Generic[Entry]):
    """Part of a list."""

    items: list[Entry]
    next: str | None = Field(description="The cursor of the next page, or null after the last.")


def every_entry(page_at: Callable[[str | None], Page[Entry]]) -> Iterator[Entry]:
    """A whole list, given its page at any cursor. Each page is fetched as it is needed."""
    yield from (page := page_at(None)).items
    while page.next is not None:
        yield from (page := page_at(page.next)).items


class StoredInstance(Stored):
    """An instance's identity and sizes."""

    id: str
    content_hash: str
    name: str | None
    suppliers: int
    items: int
    offers: int
    rules: int
    size_bytes: int
    submitter: str
    created_at: Time
    project: str = DEFAULT_PROJECT
    bids: int = Field(default=0, description="Rows of price breaks.")
    sealed_bids: int = 0
    discounts: int = 0
    adjustments: int = 0
    parent_id: str | None = Field(default=None, description="The revision that it was made from.")
    revision: int = Field(default=1, description="Counts a tender's revisions as they were made.")
    origin: Open[Origin] = "upload"
    note: str | None = Field(default=None, description="What its submitter said of the revision.")
    currency: str | None = Field(default=None, description="The buyer's, if the tender names it.")


class Failure(Stored):
    """Why a run failed."""

    reason: Open[Literal["input", "infeasible", "out_of_time", "error", "crashed"]]
    message: str
    conflict: tuple[str, ...] = Field(default=(), description="Rules that cannot hold together.")
    minimal: bool = Field(default=True, description="Whether each of those is needed for that.")
    loosenings: tuple[Loosening, ...] = Field(
        default=(), description="For each of those: the nearest bound at which an award exists."
    )

    @classmethod
    def of(cls, error: ProcureError) -> "Failure":
        if isinstance(error, InfeasibleError):
            return cls(
                reason="infeasible",
                message=str(error),
                conflict=error.conflict,
                minimal=error.minimal,
                loosenings=error.loosenings,
            )
        if isinstance(error, OutOfTimeError):
            return cls(reason="out_of_time", message=str(error))
        return cls(reason="input" if isinstance(error, InputError) else "error", message=str(error))

    def as_error(self) -> ProcureError:
        if self.reason == "infeasible":
            return InfeasibleError(self.message, self.conflict, self.minimal, self.loosenings)
        if self.reason == "out_of_time":
            return OutOfTimeError(self.message)
        return InputError(self.message) if self.reason == "input" else ProcureError(self.message)


class Run(Stored):
    """A request to solve an instance, and where it stands."""

    id: str
    name: str | None
    status: Open[Status]
    instance_id: str
    instance_name: str | None
    instance_hash: str
    currency: str | None = Field(default=None, description="The buyer's, if the tender names it.")
    batch_id: str | None
    labels: dict[str, str]
    priority: int
    submitter: str
    options: Options
    overrides: Overrides | None
    warm_start_from: str | None
    replay_of: str | None
    reproduced: bool | None = Field(description="Whether a replay came out as its original did.")
    software_version: str = Field(description="At submission; each attempt records its own.")
    created_at: Time
    started_at: Time | None
    finished_at: Time | None
    attempt: int = Field(description="How often a worker has taken the run.")
    failures: int = Field(description="Attempts that ended in a fault or an expired lease.")
    iteration: int = Field(description="The newest saved step; 0 also before the first.")
    stage: Open[Stage] | None = Field(description="Null before the first step.")
    completed: float = Field(description="The share of this stage that is done, 0 to 1.")
    seconds: float = Field(description="Solving time, over all attempts.")
    objective: float | None
    lower_bound: float | None
    gap: float | None
    optimal: bool
    failure: Failure | None
    project: str = DEFAULT_PROJECT
    procurement_cost: float | None = Field(
        default=None, description="What the buyer would pay, once the run has ended with an award."
    )
    shortage_cost: float | None = None
    preference_cost: float = Field(default=0.0, description="Adjustments that steer; not paid.")
    penalty_cost: float = Field(default=0.0, description="Of soft rules that gave way; not paid.")
    winners: int | None = Field(default=None, description="How many suppliers win anything.")
    adopted: bool = Field(default=False, description="Whether it stands as its tender's award.")

    @property
    def finished(self) -> bool:
        return self.status in FINISHED or self.finished_at is not None

    @property
    def label(self) -> RunLabel:
        """How a report names this run."""
        name = f"{self.name} ({self.id})" if self.name else self.id
        return RunLabel(name, self.finished_at or self.created_at)


class Batch(Stored):
    """Runs submitted together under one name."""

    id: str
    name: str
    submitter: str
    created_at: Time
    statuses: dict[Open[Status], int] = Field(description="How many of its runs have each status.")
    project: str = DEFAULT_PROJECT


class Iteration(Progress):
    """One saved step of a run."""

    attempt: int
    at: Time


class Event(Stored):
    """One change of a run's state."""

    id: int
    at: Time
    kind: Open[EventKind]
    status: Open[Status] = Field(description="After the change.")
    attempt: int
    actor: str = Field(description="A key's name, a user or a worker.")
    detail: str | None


class Attempt(Stored):
    """One worker's turn at a run."""

    attempt: int
    worker: str
    software_version: str
    resumed_from: int | None = Field(description="The iteration of the checkpoint it began with.")
    started_at: Time
    ended_at: Time | None
    outcome: Open[EventKind] | None
    detail: str | None


class AwardRow(Stored):
    """What one supplier won of one item in a run that succeeded."""

    run_id: str
    awarded_at: Time
    supplier: str
    item: str
    quantity: ReportedUnits
    unit_price: float
    spend: float = Field(description="unit_price times quantity.")
    supplier_cost: float | None = Field(description="Null for a bid.")
    shortage_cost: float
    variant: str | None = None
    project: str = DEFAULT_PROJECT
    start_period: int | None = Field(default=None, description="An offer's `start`; else null.")
    end_period: int | None = Field(default=None, description="The last period that it books.")


class AwardTotals(Stored):
    """Sums over all the awards that match a filter."""

    awards: int
    runs: int
    quantity: ReportedUnits
    spend: float
    shortage_cost: float


class Decision(Stored):
    """The adoption of a run as its tender's award, or the withdrawal of that."""

    id: int
    at: Time
    kind: Open[Literal["adopted", "withdrawn"]]
    run_id: str
    instance_id: str
    project: str
    actor: str
    reason: str


class RunInputs(Stored):
    """The awards that a run was given, frozen at its submission."""

    warm_start: tuple[Allocation, ...]
    baseline: tuple[Allocation, ...] | None


class ApiKey(Stored):
    """A key without its secret."""

    id: str
    name: str
    role: Role
    created_at: Time
    revoked_at: Time | None
    projects: dict[str, Role] | None = Field(
        default=None, description="Its role in each; null if `role` holds in every project."
    )
    expires_at: Time | None = None


class QueueFigures(Stored):
    """The unfinished runs, counted."""

    queued: int
    running: int
    paused: int
    oldest_queued_seconds: float
    expired_leases: int
