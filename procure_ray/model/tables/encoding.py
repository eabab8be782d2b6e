"""Rows checked and packed into columns, some thousand at a time.

A chunk of plain, valid rows is checked by whole columns. Any other goes row by row through the row
class, which alone words what is wrong.
"""

from collections.abc import Iterable, Mapping, Sequence
from itertools import chain, repeat
from types import NoneType
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import ValidationError

from procure_ray.model import limits
from procure_ray.model.errors import InputError, Problem
from procure_ray.model.fields import NUMERIC, Kind, plain_row
from procure_ray.model.problems import describe
from procure_ray.model.tables.declaration import Column, Row, columns_of
from procure_ray.numeric.arrays import Floats

Arrays = dict[str, NDArray[Any]]


class Encoder:
    """Collects chunks of rows until `arrays` is called."""

    def __init__(self, model: type[Row], keeps_negative_zero: bool) -> None:
        self._model, self._keeps_negative_zero = model, keeps_negative_zero
        self._columns = columns_of(self._model)
        self.problems: list[Problem] = []
        self.bad_rows: dict[int, Any] = {}
        self.names: dict[str, dict[Any, int]] = {
            field: {} for field, own in self._columns.items() if own.kind not in NUMERIC
        }
        """Each coded column's codes, by value."""
        self._given: dict[str, dict[Any, int]] = {field: {} for field in self.names}
        """The same by the value as given, such as 7 for the name "7"."""
        self._chunks: list[tuple[int, Arrays]] = []
        self._count = 0
        checks = model.__pydantic_decorators__
        self._own_checks = {*checks.field_validators, *checks.model_validators} - {"_floors"}

    def add(self, chunk: list[Any] | dict[str, Sequence[Any]]) -> None:
        """Take a list of rows, or a list for each field."""
        first, name = self._count + 1, self._model._table
        self._count += len(chunk) if isinstance(chunk, list) else max(map(len, chunk.values()))
        if self._count > (limit := limits.MAX_ROWS[name]):
            raise InputError([Problem(f"has more rows than the limit of {limit:,}", name)])
        if len(self.names["attributes"]) > (limit := limits.MAX_ATTRIBUTE_SETS):
            message = f"more than {limit:,} rows differ in their attributes, which is the limit"
            raise InputError([Problem(message, name, first, "attributes")])
        if isinstance(chunk, list):
            chunk = [vars(row) if type(row) is self._model else row for row in chunk]
        if not self._own_checks:
            try:
                return self._pack(self._transposed(chunk) if isinstance(chunk, list) else chunk)
            except (ValueError, OverflowError):
                pass
        if isinstance(chunk, dict):
            chunk = as_records(chunk)
        good = []
        for number, row in enumerate(chunk, first):
            try:
                valid = self._model.model_validate(plain_row(row, self._model))
                good.append({field: getattr(valid, field) for field in self._columns})
            except ValidationError as error:
                self.problems.extend(describe(error, self._model, name, number))
                self.bad_rows[number] = row
        if good:
            self._pack(self._transposed(good))

    def arrays(self) -> Arrays:
        """One array for each field. The chunks are released as it goes."""
        arrays, total = {}, sum(count for count, _ in self._chunks)
        for field in self._columns:
            unstated = np.int32(-1) if field in self.names else np.nan
            arrays[field], start = np.full(total, unstated), 0
            for count, chunk in self._chunks:
                if field in chunk:
                    arrays[field][start : start + count] = chunk.pop(field)
                start += count
        return arrays

    def _transposed(self, rows: list[Any]) -> dict[str, list[Any]]:
        # Far more fields than the table has would cost a list each.
        if set(map(type, rows)) != {dict} or len(fields := set().union(*rows)) > len(self._columns):
            raise ValueError
        return {field: list(map(dict.get, rows, repeat(field))) for field in fields}

    def _pack(self, chunk: Mapping[str, Sequence[Any]]) -> None:
        """Raises a `ValueError` unless the rows are plain and right."""
        if not chunk or not chunk.keys() <= self._columns.keys():
            raise ValueError
        packed, count = {}, max(map(len, chunk.values()))
        for field, column in self._columns.items():
            if field in chunk or column.required or column.default is not None:
                encode = self._coded if field in self.names else self._numbers
                packed[field] = encode(column, chunk.get(field) or [None] * count)
        check_floors(self._columns, packed)
        self._chunks.append((count, packed))

    def _numbers(self, column: Column, values: Sequence[Any]) -> Floats:
        if not set(map(type, values)) <= {int, float, NoneType}:
            raise ValueError
        array = np.array(values, np.float64)
        if (gaps := np.count_nonzero(np.isnan(array))) and gaps != values.count(None):
            raise ValueError
        # Adding 0 turns -0.0 into 0.0.
        return checked_numbers(column, array if self._keeps_negative_zero else array + 0.0)

    def _coded(self, column: Column, values: Sequence[Any]) -> NDArray[np.int32]:
        names, given = self.names[column.name], self._given[column.name]

        def codes_of(raw: Iterable[Any]) -> list[int]:
            filled = [column.default if value is None else value for value in raw]
            valid = column.validator.validate_python(filled)
            return [-1 if name is None else names.setdefault(name, len(names)) for name in valid]

        if column.kind is Kind.ATTRIBUTES and (keys := _as_keys(values)) is not None:
            fresh = {key: own for key, own in zip(keys, values, strict=True) if key not in given}
            given.update(zip(fresh, codes_of(fresh.values()), strict=True))
            return np.fromiter(map(given.__getitem__, keys), np.int32, len(keys))
        if not set(map(type, values)) <= {str, int, NoneType}:
            # These cannot be looked up as given: a list has no hash, and True equals 1.
            return np.array(codes_of(values), np.int32)
        new = [value for value in dict.fromkeys(values) if value not in given]
        given.update(zip(new, codes_of(new), strict=True))
        return np.fromiter(map(given.__getitem__, values), np.int32, len(values))


def _as_keys(sets: Sequence[Any]) -> list[Any] | None:
    """Plain attributes in a form that has a hash, so that equal ones are checked only once."""
    if not set(map(type, sets)) <= {dict, NoneType}:
        return None
    parts = chain.from_iterable(chain(own, own.values()) for own in sets if own)
    if not set(map(type, parts)) <= {str, int, float, NoneType}:
        return None
    return [tuple(own.items()) if own else None for own in sets]


def as_records(columns: Mapping[str, Sequence[Any]]) -> list[dict[str, Any]]:
    """A list for each field as a dictionary for each row."""
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def checked_numbers(column: Column, array: Floats) -> Floats:
    """With its default in place of NaN. Raises a `ValueError` unless every number is valid."""
    stated = array[~(gaps := np.isnan(array))]
    fractions = column.kind is Kind.WHOLE and (stated != np.floor(stated)).any()
    if fractions or (column.required and gaps.any()):
        raise ValueError
    if len(stated):
        # A field's limits are a range, so its least and greatest values stand for all.
        column.validator.validate_python([stated.min().item(), stated.max().item()])
    return array if column.default is None else np.where(gaps, column.default, array)


def check_floors(columns: Mapping[str, Column], arrays: Arrays) -> None:
    for field, array in arrays.items():
        if (floor := columns[field].at_least) in arrays and (array < arrays[floor]).any():
            raise ValueError
