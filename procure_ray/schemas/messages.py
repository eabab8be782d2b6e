"""Request and response bodies that the API adds to the store's records."""

from collections.abc import Sequence
from typing import Annotated, Any

from pydantic import Field

from procure_ray.model.change.overrides import PriceChange, RuleBound
from procure_ray.model.errors import InputError, Problem, Question
from procure_ray.model.fields import Amount, Period, PositiveQuantity, Record, Text, omitted
from procure_ray.model.read.mapping import SheetMapping
from procure_ray.reports.totals import Comparison
from procure_ray.schemas.records import (
    AwardRow,
    AwardTotals,
    Batch,
    Page,
    Run,
    Stored,
    StoredInstance,
)
from procure_ray.schemas.requests import RunRequest

MAX_SCENARIOS = 200
"""The most runs in one batch, or in one comparison."""

_AXIS = Field(max_length=MAX_SCENARIOS)
_UNDERSTOOD = Field(default=(), description="How a buyer's own spreadsheet was read, in sentences.")
_MAPPING = omitted(SheetMapping(), "The answers given, by heading, for the next export.")
_Factor = Annotated[float, Field(strict=True, gt=0, le=1000)]


def _newer_axis(description: str) -> Any:
    return omitted((), description, max_length=MAX_SCENARIOS)


class Grid(Record):
    """Values to try. Each combination of the lists that are given is one run."""

    weights: Annotated[tuple[tuple[Amount, Amount], ...], _AXIS] = Field(
        default=(), description="Pairs of cost_weight and delay_weight."
    )
    due_periods: Annotated[tuple[tuple[Period, Period], ...], _AXIS] = Field(
        default=(), description="Pairs of early_due_period and late_due_period."
    )
    shortage_penalties: Annotated[tuple[Amount, ...], _AXIS] = Field(
        default=(), description="Values of the buyer's shortage_penalty."
    )
    delay_penalties: Annotated[tuple[Amount, ...], _AXIS] = Field(
        default=(), description="Values of every supplier's delay_penalty."
    )
    demand_factors: tuple[_Factor, ...] = _newer_axis("Factors on every item's demand.")
    prices: tuple[PriceChange, ...] = _newer_axis("Changes to one supplier's prices.")
    dropouts: tuple[Text, ...] = _newer_axis("Suppliers, each of which drops out in turn.")
    rule_bounds: tuple[RuleBound, ...] = _newer_axis("New bounds for one rule.")
    last_periods: tuple[Period, ...] = _newer_axis("Values of the buyer's last_period.")
    line_counts: tuple[Annotated[dict[Text, PositiveQuantity], Field(min_length=1)], ...] = (
        _newer_axis("Numbers of lines, each by its supplier.")
    )


class BatchRequest(RunRequest):
    """One run for each point of the grid. The other fields apply to all of them."""

    name: Text = Field(description="The batch's name; each run is named after its scenario.")
    grid: Grid = Grid()
    usual: bool = omitted(
        False,
        "Run the usual set at each point: cheapest, one winner, at most 2, 3 ... suppliers, "
        "and two sources.",
        strict=True,
    )
    least_share: Annotated[float, Field(strict=True, ge=0, le=0.5)] | None = omitted(
        None, "In the usual set, what each of two sources gets of an item's demand; default 0.2."
    )
    sweep: Text | None = omitted(
        None, "A rule's name. Run each point at round values of that rule's bound."
    )


class ProblemDocument(Stored):
    """Why a request was refused (RFC 9457)."""

    type: str = "about:blank"
    title: str
    status: int
    detail: str
    errors: tuple[Problem, ...] = Field(default=(), description="Each fault in the input.")
    questions: tuple[Question, ...] = omitted(
        (), "What to ask about a spreadsheet. Send an answer's flags back as `flag`."
    )
    sheets: tuple[str, ...] | None = omitted(
        None, "Set if a spreadsheet's layout is in doubt: the sheets that may hold the bids."
    )
    choices: dict[str, tuple[str, ...]] | None = omitted(
        None, "Where that spreadsheet holds several projects: their names, by column."
    )


class Validation(Stored):
    """An instance that would be accepted."""

    content_hash: str
    name: str | None
    suppliers: int
    items: int
    offers: int
    rules: int
    bids: int = 0
    sealed_bids: int = 0
    discounts: int = 0
    adjustments: int = 0
    warnings: tuple[Problem, ...]
    understood: tuple[str, ...] = _UNDERSTOOD
    mapping: SheetMapping = _MAPPING


class Upload(StoredInstance):
    """A stored instance, with what is allowed in it but probably not meant."""

    warnings: tuple[Problem, ...]
    understood: tuple[str, ...] = _UNDERSTOOD
    mapping: SheetMapping = _MAPPING


class BatchDetail(Batch):
    """A batch with its runs, in the grid's order."""

    runs: tuple[Run, ...]


class AwardPage(Page[AwardRow]):
    """Part of a list of awards."""

    totals: AwardTotals | None = Field(description="Over all pages; given on the first only.")


class ComparedRun(Stored):
    """One run, set against the first of the comparison that has an award."""

    run: Run
    outcome: Comparison | None = Field(description="Null if the run has no award.")


class RunComparison(Stored):
    """Runs side by side."""

    runs: tuple[ComparedRun, ...]


def parse_labels(pairs: Sequence[str]) -> dict[str, str]:
    """Labels from the KEY=VALUE form that URLs and flags use."""
    labels = {key: value for key, _, value in (pair.partition("=") for pair in pairs)}
    if len(labels) < len(pairs) or not all(key and value for key, value in labels.items()):
        raise InputError([Problem("must be KEY=VALUE, with each key once", field="label")])
    return labels
