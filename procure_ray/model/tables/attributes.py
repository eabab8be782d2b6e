"""A buyer's own columns on items, suppliers, bids and offers, and conditions on them."""

import reprlib
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal, NoReturn

import numpy as np
from pydantic import (
    Field,
    PlainSerializer,
    PlainValidator,
    TypeAdapter,
    ValidatorFunctionWrapHandler,
    WrapValidator,
)

from procure_ray.model import limits
from procure_ray.model.fields import Amount, Kind, Text, plain

INCUMBENT = "incumbent"
"""The attribute of every award of an item that names one: `yes` for that supplier, else `no`."""
NUMBER = "number"
"""In `bid_attributes`, in place of a list of allowed values."""

Value = str | float
Condition = Value | Sequence[Value] | Mapping[Literal["min", "max"], float]

_TEXT: TypeAdapter[str] = TypeAdapter(Text)


class Frozen(dict[str, Any]):
    """A dictionary that cannot change, so that the row that holds it has a hash."""

    __slots__ = ()

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))

    def __reduce__(self) -> tuple[Any, ...]:
        return Frozen, (dict(self),)

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError("a row cannot be changed; build a new one")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse


def meets(value: Value | None, condition: Condition) -> bool:
    """A row that lacks the attribute meets no condition."""
    if value is None:
        return False
    if isinstance(condition, Mapping):
        least, most = condition.get("min", 0.0), condition.get("max", np.inf)
        return not isinstance(value, str) and least <= value <= most
    return value in listed(condition)


def listed(condition: Condition) -> tuple[Value, ...]:
    """The values that a condition names; none for a range."""
    if isinstance(condition, Mapping):
        return ()
    return (condition,) if isinstance(condition, str | int | float) else tuple(condition)


def _value(given: Any) -> Value:
    if isinstance(given, str):
        if not 0 < len(given.strip()) <= limits.MAX_TEXT_LENGTH:
            raise ValueError(f"must have 1 to {limits.MAX_TEXT_LENGTH} characters")
        return _TEXT.validate_python(given)
    number = given if type(given) in (int, float) else plain(given)
    if type(number) not in (int, float):
        raise ValueError(f"must be text or a number, but is {reprlib.repr(given)}")
    if not 0 <= number <= limits.MAX_AMOUNT:
        raise ValueError(
            f"must be from 0 to {limits.MAX_AMOUNT:,.0f}, but is {reprlib.repr(given)}"
        )
    return int(number) if number % 1 == 0 else float(number)


def _values(given: Sequence[Any]) -> tuple[Value, ...]:
    if not 0 < len(given) <= limits.MAX_LISTED_VALUES:
        raise ValueError(f"must list 1 to {limits.MAX_LISTED_VALUES:,} values")
    return tuple(dict.fromkeys(map(_value, given)))


def _condition(given: Any) -> Any:
    if isinstance(given, list | tuple):
        values = _values(given)
        return values if len(values) > 1 else values[0]
    if not isinstance(given, Mapping):
        return _value(given)
    ends = {end: _value(given[end]) for end in ("min", "max") if given.get(end) is not None}
    if not ends or given.keys() - {"min", "max"}:
        raise ValueError("a range needs a min, a max or both, and nothing else")
    if any(isinstance(end, str) for end in ends.values()):
        raise ValueError("a range's min and max must be numbers")
    if float(ends.get("min", 0)) > float(ends.get("max", np.inf)):
        raise ValueError(f"max must be at least min ({ends['min']}), but is {ends['max']}")
    return Frozen(ends)


def _allowed(given: Any) -> Any:
    if isinstance(given, str) and given == NUMBER:
        return NUMBER
    if not isinstance(given, list | tuple):
        raise ValueError(f"must be {NUMBER!r} or a list of values, but is {reprlib.repr(given)}")
    values = _values(given)
    if len({isinstance(value, str) for value in values}) > 1:
        raise ValueError("its values must be all text or all numbers")
    return values


def _by_name(given: Any, validate: ValidatorFunctionWrapHandler) -> Frozen:
    if not isinstance(given, Mapping):
        raise ValueError(f"must be an object of names and values, but is {reprlib.repr(given)}")
    if len(given) > limits.MAX_ATTRIBUTES:
        raise ValueError(f"has {len(given):,} names; the limit is {limits.MAX_ATTRIBUTES}")
    valid = Frozen(validate(given))
    if len(valid) < len(given):
        raise ValueError("has one name twice")
    return valid


def _stated(given: Any, validate: ValidatorFunctionWrapHandler) -> Frozen | None:
    """A null means the same as no value, and no values the same as no attributes."""
    if isinstance(given, Mapping) and any(value is None for value in given.values()):
        given = {name: value for name, value in given.items() if value is not None}
    return _by_name(given, validate) or None


def _asked(given: Any, validate: ValidatorFunctionWrapHandler) -> Frozen | None:
    """A list may stand for the object: of names of numbers, or of `{"name", "values"}`."""
    if isinstance(given, list | tuple):
        rows = [{"name": entry} if isinstance(entry, str) else entry for entry in given]
        for row in rows:
            is_named = isinstance(row, Mapping) and isinstance(row.get("name"), str)
            if not is_named or row.keys() - {"name", "values"}:
                raise ValueError("each entry must be a name, or an object of name and values")
        given = {row["name"]: row.get("values", NUMBER) for row in rows}
        if len(given) < len(rows):
            raise ValueError("has one name twice")
    return _by_name(given, validate) or None


def _as_data(value: Any) -> Any:
    if isinstance(value, tuple):
        return list(value)
    return dict(value) if isinstance(value, Frozen) else value


def _checked(by: Any, shape: Any) -> tuple[Any, Any]:
    return PlainValidator(by, json_schema_input_type=shape), PlainSerializer(_as_data, shape)


_Value = str | int | Amount
_Range = dict[Literal["min", "max"], int | Amount]

Attributes = Annotated[
    Mapping[Text, Annotated[Value, *_checked(_value, _Value)]],
    WrapValidator(_stated),
    Kind.ATTRIBUTES,
]
Conditions = Annotated[
    Mapping[Text, Annotated[Condition, *_checked(_condition, _Value | list[_Value] | _Range)]],
    Field(min_length=1),
    WrapValidator(_by_name),
    Kind.CONDITIONS,
]
AskedAttributes = Annotated[
    Mapping[
        Text,
        Annotated[str | Sequence[Value], *_checked(_allowed, Literal["number"] | list[_Value])],
    ],
    WrapValidator(_asked),
    Kind.ASKED_ATTRIBUTES,
]
