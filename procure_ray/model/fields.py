"""The kinds of value that every table shares, and the base of all validated records."""

import math
import re
import unicodedata
from collections.abc import Sequence
from decimal import Decimal
from enum import Enum, auto
from fractions import Fraction
from functools import lru_cache
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    PlainSerializer,
    Tag,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    WrapValidator,
)

from procure_ray.model import limits

_UNPRINTABLE = re.compile("[\x00-\x1f\x7f\ud800-\udfff\ufffe\uffff]")
_NO_BREAK_SPACES = {0x00A0: " ", 0x202F: " "}
_PLAIN = frozenset({str, int, float, bool})
_Entry = TypeVar("_Entry")


class Kind(Enum):
    """What a field holds, which decides how a sheet's cell or a form's text is read."""

    TEXT = auto()
    TEXT_LIST = auto()
    WORD = auto()
    WORD_LIST = auto()
    FLAG = auto()
    WHOLE = auto()
    UNITS = auto()
    """A quantity that may be a fraction."""
    NUMBER = auto()
    CALENDAR = auto()
    MONEY = auto()
    RATE = auto()
    BOUND = auto()
    """A number whose unit depends on the row's `measure`, or on what it is `on`."""
    ATTRIBUTES = auto()
    """A value for each name. In a sheet, each name is a column."""
    CONDITIONS = auto()
    ASKED_ATTRIBUTES = auto()


TEXTUAL = frozenset({Kind.TEXT, Kind.TEXT_LIST, Kind.WORD, Kind.WORD_LIST, Kind.FLAG})
COUNTS = frozenset({Kind.WHOLE, Kind.UNITS})
BY_NAME = frozenset({Kind.ATTRIBUTES, Kind.CONDITIONS, Kind.ASKED_ATTRIBUTES})
NUMERIC = frozenset(Kind) - TEXTUAL - BY_NAME - {Kind.CALENDAR}


class Record(BaseModel):
    """Immutable, and strict about unknown fields."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Report(BaseModel):
    """An answer. Unknown fields are ignored, so that a client can read a later release's."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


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

if TYPE_CHECKING:
    Many = Sequence[_Entry]
else:
    Many = tuple[_Entry, ...]
    """Held as a tuple. Type checkers also let a list be given."""

_TEXT = (Field(strict=True, min_length=1), Kind.TEXT)
Text = Annotated[str, *_TEXT, Field(max_length=limits.MAX_TEXT_LENGTH), BeforeValidator(_text)]
Description = Annotated[
    str, *_TEXT, Field(max_length=limits.MAX_DESCRIPTION_LENGTH), BeforeValidator(_text)
]
Names = Annotated[Many[Text], Field(min_length=1)]
Switch = Annotated[bool, Field(strict=True), Kind.FLAG]
Amount = Annotated[float, Field(strict=True, ge=0, le=limits.MAX_AMOUNT), Kind.NUMBER]
PositiveAmount = Annotated[float, Field(strict=True, gt=0, le=limits.MAX_AMOUNT), Kind.NUMBER]
Money = Annotated[Amount, Kind.MONEY]
Rate = Annotated[Amount, Kind.RATE]
Quantity = Annotated[int, Field(strict=True, ge=0, le=limits.MAX_QUANTITY), WHOLE, Kind.WHOLE]
PositiveQuantity = Annotated[
    int, Field(strict=True, ge=1, le=limits.MAX_QUANTITY), WHOLE, Kind.WHOLE
]
Period = Annotated[int, Field(strict=True, ge=0, le=limits.MAX_PERIOD), WHOLE, Kind.WHOLE]
_Calendar = Annotated[
    tuple[Amount, ...], Field(min_length=1, max_length=limits.MAX_CALENDAR_PERIODS)
]
Overtime = Annotated[
    Annotated[Amount, Tag("<number>")] | Annotated[_Calendar, Tag("<calendar>")],
    Discriminator(lambda value: "<calendar>" if isinstance(value, list | tuple) else "<number>"),
    Kind.CALENDAR,
]

_KEEP_WHOLE = (AfterValidator(_whole), PlainSerializer(_whole, return_type=int | float), Kind.UNITS)
Units = Annotated[float, Field(strict=True, ge=0, le=limits.MAX_QUANTITY), *_KEEP_WHOLE]
"""A quantity that may be a fraction. A whole one is an `int`, in Python and in JSON."""
PositiveUnits = Annotated[float, Field(strict=True, gt=0, le=limits.MAX_QUANTITY), *_KEEP_WHOLE]
ReportedUnits = Annotated[float, *_KEEP_WHOLE]
"""As `Units`, but unchecked: in a result, it is for the checker to judge."""


LATER_RELEASE = "later release"
"""The validation context of an answer that may come from a later release."""


def _or_later(value: Any, known: ValidatorFunctionWrapHandler, info: ValidationInfo) -> Any:
    return value if info.context == LATER_RELEASE and isinstance(value, str) else known(value)


Open = Annotated[_Entry, WrapValidator(_or_later)]
"""One of some words, to which a later release may add. Only its answers may hold another."""


def omitted(default: Any, description: str, **constraints: Any) -> Any:
    """A field that is left out of every dump while it has its default.

    Readers refuse unknown fields, so a document that uses no newer field must not name one.
    """
    return Field(
        default, description=description, exclude_if=lambda value: value == default, **constraints
    )


@lru_cache(maxsize=65536)
def exact(number: float) -> Fraction:
    """The number as written, for arithmetic without rounding."""
    return Fraction(as_written(number))


def units(amount: Fraction) -> float:
    """An exact quantity as a number to report: an `int` if it is whole."""
    return int(amount) if amount.denominator == 1 else float(amount)


def plain_row(row: Any, model: type[Record]) -> Any:
    """A row in Python's own types, without its nulls: those mean the same as no value."""
    if not isinstance(row, dict) or _PLAIN.issuperset(map(type, row.values())):
        return row
    known = model.model_fields
    return {k: plain(v) for k, v in row.items() if v is not None or k not in known}


def plain(value: Any) -> Any:
    """A NumPy value or a decimal in Python's own types."""
    if isinstance(value, np.floating | Decimal):
        return float(str(value))  # A float32 of 0.1 means 0.1, not its nearest float64.
    if isinstance(value, list | np.ndarray):
        return [entry if isinstance(entry, list) else plain(entry) for entry in value]
    return value.item() if isinstance(value, np.generic) else value
