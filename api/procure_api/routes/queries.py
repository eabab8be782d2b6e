"""Query parameters. An unknown one is refused: a mistyped filter must not match everything."""

from typing import TypeVar

from pydantic import BaseModel, Field

from procure_api.actions.downloads import LetterForm
from procure_ray.files import InstanceFormat, ResultFormat
from procure_ray.model.explanation import Disclosure
from procure_ray.model.fields import Description, Record, Text
from procure_ray.model.problems import parse
from procure_ray.schemas.messages import MAX_SCENARIOS, parse_labels
from procure_ray.schemas.records import Status
from procure_ray.schemas.requests import MAX_LABELS, HistoryFilter

_Filter = TypeVar("_Filter", bound=BaseModel)


class Paging(Record):
    cursor: Text | None = Field(None, description="The `next` of the page before.")
    limit: int = Field(100, ge=1, le=1_000, description="The most entries on a page.")


class StepPaging(Paging):
    limit: int = Field(1_000, ge=1, le=10_000, description="The most entries on a page.")


class ProjectPaging(Paging):
    project: Text | None = Field(None, description="Only this one of the caller's projects.")


class DownloadSearch(ProjectPaging):
    instance_id: Text | None = None


class _HistorySearch(ProjectPaging, HistoryFilter):
    label: list[str] = Field(
        [], max_length=MAX_LABELS, description="KEY=VALUE; repeat it to require several."
    )

    def as_filter(self, model: type[_Filter]) -> _Filter:
        fields = self.model_dump(exclude={"cursor", "limit", "label"})
        return parse(model, fields | {"labels": parse_labels(self.label)})


class RunSearch(_HistorySearch):
    status: list[Status] = Field([], max_length=12, description="Repeat it to allow several.")


class AwardSearch(_HistorySearch):
    run_id: Text | None = None


class Compared(Record):
    run: list[Text] = Field([], max_length=MAX_SCENARIOS, description="A run's id; repeat it.")
    batch_id: Text | None = Field(None, description="Add this batch's runs, after those named.")


class FeedbackForm(LetterForm):
    disclose: Disclosure = Field(
        "nothing", description="What a bidder learns beyond whether it won."
    )


class ChangeLimit(Record):
    limit: int = Field(1_000, ge=1, le=100_000, description="The most changes to list.")


class TemplateForm(Record):
    bids: bool = Field(False, description="The short template for bids, with no plant model.")


class Erasing(Record):
    reason: Description | None = Field(None, description="It stays on record; name no prices.")
    confirm_adopted: bool = Field(False, description="Needed if the tender has an adopted award.")
    revisions: bool = Field(False, description="Also erase its earlier and later revisions.")


class InstanceForm(Record):
    format: InstanceFormat = Field("json", description="zip holds one CSV file for each table.")


class ResultForm(Record):
    format: ResultFormat = Field(
        "json", description="csv is the awards alone; zip holds every table of the workbook as CSV."
    )
