"""The kinds of value that every table shares, and the base of all validated records."""

import math
import re
import unicodedata
from decimal import Decimal
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from procure_ray.model import limits

_UNPRINTABLE = re.compile("[\x00-\x1f\x7f\ud800-\udfff\ufffe\uffff]")
_NO_BREAK_SPACES = {0x00A0: " ", 0x202F: " "}


class Record(BaseModel):
    """Immutable, and strict about unknown fields."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


def as_written(number: float) -> Decimal:
    """The shortest decimal that reads back as `number`: 0.1, not its binary neighbour."""
    return Decimal(repr(number))


def _whole(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _text(value: Any) -> Any:
    value = _whole(value)
    if isinstance(value, float) and math.isfinite(value):
        return format(as_written(value), "f")
    if isinstance(value, int) and not isinstance(value, bool):
        return str(value)
    if isinstance(value, str):
        # The same name typed on another system, or pasted from a page, must be the same id.
        value = unicodedata.normalize("NFC", value).translate(_NO_BREAK_SPACES).strip()
        if found := _UNPRINTABLE.search(value):
            raise ValueError(f"must not contain the character U+{ord(found.group()):04X}")
    return value


WHOLE = BeforeValidator(_whole)
"""Lets an integer field take 100.0, as JSON writers and spreadsheets often give it."""

Text = Annotated[
    str,
    Field(strict=True, min_length=1, max_length=limits.MAX_TEXT_LENGTH),
    BeforeValidator(_text),
]
Amount = Annotated[float, Field(strict=True, ge=0, le=limits.MAX_AMOUNT)]
PositiveAmount = Annotated[float, Field(strict=True, gt=0, le=limits.MAX_AMOUNT)]
Quantity = Annotated[int, Field(strict=True, ge=0, le=limits.MAX_QUANTITY), WHOLE]
PositiveQuantity = Annotated[int, Field(strict=True, ge=1, le=limits.MAX_QUANTITY), WHOLE]
Period = Annotated[int, Field(strict=True, ge=0, le=limits.MAX_PERIOD), WHOLE]
Calendar = Annotated[
    tuple[Amount, ...], Field(min_length=1, max_length=limits.MAX_CALENDAR_PERIODS)
]
