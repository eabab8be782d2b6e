"""What the store can be asked."""

import re
from datetime import UTC, datetime
from typing import Annotated

from pydantic import BeforeValidator, Field, TypeAdapter

from procure_ray.model import limits
from procure_ray.model.change.overrides import Overrides
from procure_ray.model.fields import WHOLE, Description, Record, Text
from procure_ray.model.options import Options
from procure_ray.model.pack.allocation import Allocation
from procure_ray.model.problems import parse
from procure_ray.schemas.records import Status

MAX_LABELS = 32
MAX_BATCH_RUNS = 1_000
_DATETIME = TypeAdapter(datetime)


def _moment(value: object) -> datetime:
    # Pydantic reads any number as a time since 1970, so it is not given a year such as 2026.
    try:
        is_unix = re.fullmatch(r"\d{9,}(\.\d+)?", text := str(value))
        moment = _DATETIME.validate_python(text) if is_unix else datetime.fromisoformat(text)
        return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)
    except (ValueError, OverflowError):
        raise ValueError(
            "must be a date or time such as 2026-07-01 or 2026-07-01T09:30:00Z (in a URL, + is %2B)"
        ) from None


Moment = Annotated[datetime, BeforeValidator(_moment)]
"""A date or a time in ISO 8601. Without a zone it is UTC."""

_Labels = Annotated[dict[Text, Text], Field(max_length=MAX_LABELS)]
_Awards = Annotated[tuple[Allocation, ...], Field(max_length=limits.MAX_ROWS["offers"])]


class RunRequest(Record):
    """What to solve, and how."""

    instance_id: Text
    options: Options = Options()
    name: Text | None = None
    labels: _Labels = Field(default_factory=dict)
    priority: Annotated[int, Field(strict=True, ge=-1_000, le=1_000), WHOLE] = Field(
        default=0, description="Higher runs first; equals run in order of submission."
    )
    overrides: Overrides | None = None
    warm_start_from: Text | None = Field(
        default=None, description="A run whose best award, as it is now, seeds the search."
    )
    baseline: _Awards | None = Field(
        default=None, description="An award of your own, to be priced beside the result."
    )


class HistoryFilter(Record):
    """Every field that is given must match. A time without a zone is UTC."""

    since: Moment | None = Field(default=None, description="At or after this date or time.")
    until: Moment | None = Field(default=None, description="Before this date or time.")
    supplier: Text | None = Field(default=None, description="Awarded to this supplier.")
    item: Text | None = Field(default=None, description="Awarding this item.")
    submitter: Text | None = Field(default=None, description="The key that submitted the run.")
    instance_id: Text | None = None
    batch_id: Text | None = None
    project: Text | None = None
    adopted: bool | None = Field(default=None, description="Whether the run stands as an award.")


class RunFilter(HistoryFilter):
    """Runs, by time of submission. `supplier` and `item` match what a run awarded."""

    status: tuple[Status, ...] = Field(default=(), description="Any of these.")
    labels: _Labels = Field(default_factory=dict)


class AwardFilter(HistoryFilter):
    """Awards, by the time at which their run succeeded."""

    run_id: Text | None = None
    labels: _Labels = Field(default_factory=dict)


class _Typed(Record):
    name: Text = ""
    note: Description | None = None


def checked_name(name: str, noun: str) -> str:
    """The name of a batch or key as it is stored. Raises an `InputError` if it cannot be one."""
    return parse(_Typed, {"name": name}, noun).name


class Reason(Record):
    """Why a user does something, for the record."""

    reason: Description


def checked_reason(reason: str) -> str:
    """The reason as it is stored, on one line. Raises an `InputError` if it cannot be one."""
    return parse(Reason, {"reason": " ".join(reason.split())}).reason


def checked_note(note: str | None) -> str | None:
    """The note on a revision as it is stored. Raises an `InputError` if it cannot be one."""
    return parse(_Typed, {"note": " ".join((note or "").split()) or None}).note


def fitted_name(name: str) -> str:
    """A name that the service made up, cut to the length that a name may have."""
    most = limits.MAX_TEXT_LENGTH
    return name if len(name) <= most else f"{name[: most - 1]}…"
