"""Pydantic's errors in this project's words, each with its table, row and field."""

import reprlib
from collections.abc import Iterator, Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from procure_ray.model.errors import InputError, Problem, suggest

_Model = TypeVar("_Model", bound=BaseModel)

_WORDING = {
    "missing": "is required",
    "int_type": "must be a whole number, but is {got}",
    "float_type": "must be a number, but is {got}",
    "finite_number": "must be a finite number, but is {got}",
    "string_type": "must be text, but is {got}",
    "bool_type": "must be true or false, but is {got}",
    "string_too_short": "must not be empty",
    "string_too_long": "must have at most {max_length} characters",
    "too_short": "must not be an empty list",
    "too_long": "must have at most {max_length} entries",
    "tuple_type": "must be a list, but is {got}",
    "model_type": "must be an object with named fields, but is {got}",
    "greater_than": "must be above {gt:.15g}, but is {got}",
    "greater_than_equal": "must be at least {ge:.15g}, but is {got}",
    "less_than_equal": "must be at most {le:,.0f}, but is {got}",
    "literal_error": "must be {expected}, but is {got}",
    "value_error": "{error}",
}


def parse(
    model: type[_Model], data: Any, table: str | None = None, row: int | None = None
) -> _Model:
    """Validate `data` as `model`, or raise an `InputError` with every problem."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        raise InputError(describe(error, model, table, row)) from None


def describe(
    error: ValidationError, model: type[BaseModel], table: str | None, row: int | None = None
) -> Iterator[Problem]:
    details = error.errors(include_url=False)
    parents = {detail["loc"][:-1] for detail in details}
    for detail in details:
        # A list whose entries all failed is also reported as empty, which would only mislead.
        if detail["type"] != "too_short" or detail["loc"] not in parents:
            yield Problem(_message(detail, model), table, row, _path(detail) or None)


def _path(detail: ErrorDetails) -> str:
    """`overtime[2]` for the second entry, without the names of union branches."""
    steps = [step for step in detail["loc"] if step not in ("<number>", "<calendar>", "[key]")]
    path = "".join(f"[{step + 1}]" if isinstance(step, int) else f".{step}" for step in steps)
    path = path.removeprefix(".")[:200]
    return path if path.isprintable() else ascii(path)


def _message(detail: ErrorDetails, model: type[BaseModel]) -> str:
    if detail["type"] == "extra_forbidden":
        hint = suggest(str(detail["loc"][-1])[:200], model.model_fields)
        return f"unknown field{hint if len(detail['loc']) == 1 else ''}"
    if detail["type"] == "too_short" and isinstance(detail["input"], Mapping):
        return "must not be empty"
    wording = _WORDING.get(detail["type"])
    if wording is None:
        return detail["msg"]
    got = "empty" if detail["input"] is None else reprlib.repr(detail["input"])
    return wording.format(got=got, **detail.get("ctx", {}))
