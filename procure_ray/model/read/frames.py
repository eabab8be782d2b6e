"""pandas and Polars frames as tables. Neither library is imported: a frame means that it is."""

import sys
from collections import Counter
from collections.abc import Collection
from typing import Any, Protocol

import numpy as np

from procure_ray.model.errors import InputError, Problem, suggest
from procure_ray.model.tables import Row, columns_of

_ATTRIBUTE = "attributes."


class Frame(Protocol):
    """A pandas or Polars `DataFrame`."""

    @property
    def columns(self) -> Any: ...


def frame_columns(frame: Any, model: type[Row]) -> dict[str, list[Any]] | None:
    """A list for each field, with None where a value is missing; None for what is no frame.

    A column such as `attributes.plant` is one attribute.
    Raises an `InputError` if the columns are not the table's, which every row would repeat.
    """
    is_pandas, is_polars = (
        isinstance(frame, getattr(sys.modules.get(library), "DataFrame", ()))
        for library in ("pandas", "polars")
    )
    if not (is_pandas or is_polars):
        return None
    if not len(frame):
        return {}
    fields = columns_of(model)
    if is_pandas and (keys := [n for n in frame.index.names if n in fields and n not in frame]):
        frame = frame.reset_index(keys)
    names = Counter(frame.columns)
    further = [n for n in names if "attributes" in fields and str(n).startswith(_ATTRIBUTE)]
    faults = {str(n)[:200]: _unknown(str(n), fields) for n in names if n not in (*fields, *further)}
    if further and "attributes" in names:
        faults["attributes"] = f"is given both whole and as {further[0]!r}; use one form"
    faults |= {str(name): "is given twice; remove one" for name in names if names[name] > 1}
    faults |= {n: "the column is missing" for n in fields if fields[n].required and n not in names}
    if faults:
        raise InputError(Problem(fault, model._table, field=name) for name, fault in faults.items())
    columns = {name: _values(frame[name], is_pandas) for name in names}
    if further:
        own = [name.removeprefix(_ATTRIBUTE) for name in further]
        rows = zip(*map(columns.pop, further), strict=True)
        columns["attributes"] = [_stated(dict(zip(own, row, strict=True))) for row in rows]
    return columns


def _unknown(name: str, fields: Collection[str]) -> str:
    hint = f"; to keep it as an attribute, call it '{_ATTRIBUTE}{name[:200]}'"
    return f"unknown field{suggest(name, fields) or hint * ('attributes' in fields)}"


def _stated(value: Any) -> Any:
    """An object without its nulls, which a Polars struct has for the keys of other rows."""
    if not isinstance(value, dict):
        return value
    entries = ((name, _stated(entry)) for name, entry in value.items())
    return {name: entry for name, entry in entries if entry is not None} or None


def _values(series: Any, is_pandas: bool) -> list[Any]:
    values: list[Any] = series.to_list()
    for index in np.flatnonzero(series.isna()).tolist() if is_pandas else ():
        values[index] = None
    if str(series.dtype).lower() == "float32":
        return [None if value is None else float(str(np.float32(value))) for value in values]
    return list(map(_stated, values)) if str(series.dtype).startswith("Struct") else values
