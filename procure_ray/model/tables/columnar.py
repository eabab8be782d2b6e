"""A table held by column, so that millions of rows fit in memory and are checked quickly."""

import json
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import islice, repeat
from typing import Any, ClassVar, Self, TypeVar, cast, overload

import numpy as np
from numpy.typing import NDArray
from pydantic import GetJsonSchemaHandler
from pydantic_core import core_schema

from procure_ray.model.errors import InputError, Problem
from procure_ray.model.fields import COUNTS, NUMERIC, Kind
from procure_ray.model.tables.declaration import Column, Row, columns_of
from procure_ray.model.tables.encoding import Arrays, Encoder, check_floors, checked_numbers
from procure_ray.numeric.arrays import Flags, Floats, Ints

_Row = TypeVar("_Row", bound=Row)
Indices = Sequence[int] | NDArray[Any]

_ROWS_READ = 2048
"""At once: few enough to stay in the processor's cache while each column is taken from them."""
_ROWS_WRITTEN = 16_384
_MOST_PROBLEMS = 10_000


class PriceTable(Sequence[_Row]):
    """An immutable sequence of rows with a supplier and an item, built only when asked for.

    Code that must scale reads whole columns. A numeric field has `numbers`, with NaN where a row
    states nothing. Any other has `codes` into its `names`, with -1 where a row states nothing.
    """

    row_class: ClassVar[type[Row]]
    _keeps_negative_zero: ClassVar[bool] = False

    problems: list[Problem]
    bad_rows: dict[int, Any]
    """The rows that were left out, as given, by number."""

    def __init__(self, rows: Iterable[Any] = ()) -> None:
        """Read dictionaries or rows. Bad rows go to `problems`; after many, reading stops."""
        source = iter(rows)
        self._read(iter(lambda: list(islice(source, _ROWS_READ)), []))

    @classmethod
    def from_columns(cls, columns: Mapping[str, Sequence[Any]]) -> Self:
        """Read a list for each field, with None where a row states nothing."""
        table, count = cls.__new__(cls), max(map(len, columns.values()), default=0)
        table._read(
            {field: values[start : start + _ROWS_READ] for field, values in columns.items()}
            for start in range(0, count, _ROWS_READ)
        )
        return table

    def _read(self, chunks: Iterable[list[Any] | dict[str, Sequence[Any]]]) -> None:
        encoder = Encoder(self.row_class, self._keeps_negative_zero)
        for chunk in chunks:
            encoder.add(chunk)
            if len(encoder.problems) >= _MOST_PROBLEMS:
                break
        self._hold(encoder.arrays(), encoder.names)
        self.problems, self.bad_rows = encoder.problems, encoder.bad_rows

    def _hold(self, arrays: Arrays, names: Mapping[str, Iterable[Any]]) -> Self:
        self._arrays, self._names = arrays, {field: list(own) for field, own in names.items()}
        self.problems, self.bad_rows = [], {}
        for array in arrays.values():
            array.flags.writeable = False
        return self

    @classmethod
    def _of(cls, arrays: Arrays, names: Mapping[str, Iterable[Any]]) -> Self:
        return cls.__new__(cls)._hold(arrays, names)

    @classmethod
    def joined(cls, *tables: Self) -> Self:
        """The rows of these tables, one table after the other."""
        empty, arrays = cls(), {}
        names: dict[str, dict[Any, int]] = {field: {} for field in empty._names}
        for field, none in empty._arrays.items():
            parts = [table._arrays[field] for table in tables]
            if (known := names.get(field)) is not None:
                for index, table in enumerate(tables):
                    codes = [known.setdefault(name, len(known)) for name in table._names[field]]
                    parts[index] = np.array([*codes, -1], np.int32)[parts[index]]
            arrays[field] = np.concatenate([none, *parts])
        return cls._of(arrays, names)

    def take(self, indices: Indices) -> Self:
        """A table of the rows at these indices, with only the names that they use."""
        wanted = np.asarray(indices, np.int64)
        arrays, names = {field: array[wanted] for field, array in self._arrays.items()}, {}
        for field, known in self._names.items():
            codes, first = np.unique(arrays[field], return_index=True)
            used = codes[np.argsort(first)]
            used = used[used >= 0]
            renumbered = np.full(len(known) + 1, -1, np.int32)
            renumbered[used] = np.arange(len(used))
            arrays[field], names[field] = renumbered[arrays[field]], [known[c] for c in used]
        return self._of(arrays, names)

    def with_values(self, changes: Mapping[int, Mapping[str, Any]]) -> Self:
        """A table with these fields changed in the rows at these indices, or an `InputError`."""
        indices = list(changes)
        new = type(self)(
            row | dict(changes[at]) for at, row in zip(indices, self.dicts(indices), strict=True)
        )
        if new.problems:
            raise InputError(replace(p, row=indices[(p.row or 1) - 1] + 1) for p in new.problems)
        order = np.arange(len(self))
        order[indices] = len(self) + np.arange(len(new))
        return self.joined(self, new).take(order)

    def with_numbers(self, field: str, values: Floats) -> Self:
        """A table with one numeric column replaced. Raises an `InputError` for a bad value."""
        if len(values) != len(self):
            raise ValueError(f"{len(values)} values cannot replace {len(self)}")
        columns = columns_of(self.row_class)
        try:
            arrays = self._arrays | {field: checked_numbers(columns[field], values + 0.0)}
            check_floors(columns, arrays)
        except ValueError:
            return self.with_values({at: {field: v} for at, v in enumerate(values.tolist())})
        return self._of(arrays, self._names)

    def with_coded(self, field: str, values: Sequence[Any], codes: Indices) -> Self:
        """A table with one coded column replaced by the `values` at each row's index in `codes`."""
        known: dict[Any, int] = {}
        valid = columns_of(self.row_class)[field].validator.validate_python(values)
        own = np.full(len(valid), -1, np.int32)
        used, firsts = np.unique(codes, return_index=True)
        for index in used[np.argsort(firsts)].tolist():
            if valid[index] is not None:
                own[index] = known.setdefault(valid[index], len(known))
        return self._of(self._arrays | {field: own[codes]}, self._names | {field: known})

    def numbers(self, field: str) -> Floats:
        """A numeric column, which is read-only."""
        return self._arrays[field]

    def codes(self, field: str) -> NDArray[np.int32]:
        """Any other column, as indices into `names(field)`."""
        return self._arrays[field]

    def names(self, field: str) -> list[Any]:
        """A coded column's distinct values, in order of first appearance."""
        return list(self._names[field])

    def lookup(self, field: str, values: Mapping[Any, Any], otherwise: Any) -> NDArray[Any]:
        """For each row, what `values` holds for its name in a coded column."""
        found = [values.get(name, otherwise) for name in self._names[field]]
        return np.array([*found, otherwise])[self._arrays[field]]

    def positions(self, field: str, ids: Iterable[str]) -> Ints:
        """For each row, the index among `ids` of its name in a coded column, or -1."""
        return self.lookup(field, {name: index for index, name in enumerate(ids)}, -1)

    def has(self, field: str, names: Iterable[str]) -> Flags:
        """Which rows have one of these names in a coded column."""
        return self.lookup(field, dict.fromkeys(names, True), False)

    def states(self, field: str) -> bool:
        """Whether any row gives this field another value than its default."""
        default, array = columns_of(self.row_class)[field].default, self._arrays[field]
        if field in self._names:
            return any(name != default for name in self._names[field])
        return bool((_is_stated(array) & (array != default)).any())

    def row_numbers(self) -> Ints:
        """Each row's number in the input, which counts bad rows too."""
        every = np.arange(1, len(self) + len(self.bad_rows) + 1)
        return np.delete(every, [row - 1 for row in self.bad_rows])

    def chunks(self, indices: Indices | None = None) -> Iterator[dict[str, list[Any]]]:
        """Some thousand rows at a time, as a list for each field that any of them states."""
        for part in self._parts(indices):
            yield {own.name: self._values(own, array) for own, array in part.items()}

    def dicts(self, indices: Indices | None = None) -> Iterator[dict[str, Any]]:
        """The rows, or those at `indices`, as JSON-like data without the fields left out."""
        for part in self._parts(indices):
            fields = [own.name for own in part]
            for values in zip(*map(self._dumped, part, part.values()), strict=True):
                row = dict(zip(fields, values, strict=True))
                yield {k: v for k, v in row.items() if v is not None} if None in values else row

    def json_rows(self, encoder: json.JSONEncoder, between: str) -> Iterator[str]:
        """`between.join(map(encoder.encode, self.dicts()))` in pieces, to be joined the same way.

        It is several times as fast, since it writes each distinct value of a column only once.
        """
        comma, colon = encoder.item_separator, encoder.key_separator
        for part in self._parts(None):
            columns = sorted(part, key=lambda own: own.name) if encoder.sort_keys else list(part)
            # Commas stand on the side of each member that faces one that every row has.
            anchor = next(at for at, own in enumerate(columns) if own.required)
            texts = np.empty((len(part[columns[0]]), len(columns) + 1), object)
            for at, own in enumerate(columns):
                bits = part[own].view(f"i{part[own].itemsize}")
                distinct, back = np.unique(bits, return_inverse=True)
                write = repr if own.kind in NUMERIC else encoder.encode
                lead, end = f'{comma * (at > anchor)}"{own.name}"{colon}', comma * (at < anchor)
                values = self._dumped(own, distinct.view(part[own].dtype))
                members = ["" if value is None else lead + write(value) + end for value in values]
                texts[:, at] = np.array(members, object)[back]
            texts[:-1, -1], texts[-1, -1] = "}" + between + "{", "}"
            yield "{" + "".join(texts.ravel().tolist())

    def _parts(self, indices: Indices | None) -> Iterator[dict[Column, NDArray[Any]]]:
        wanted = np.arange(len(self)) if indices is None else np.asarray(indices, np.int64)
        columns = columns_of(self.row_class).values()
        for start in range(0, len(wanted), _ROWS_WRITTEN):
            rows = wanted[start : start + _ROWS_WRITTEN]
            parts = ((own, self._arrays[own.name][rows]) for own in columns)
            yield {own: array for own, array in parts if _is_stated(array).any()}

    def _values(self, column: Column, array: NDArray[Any]) -> list[Any]:
        if (names := self._names.get(column.name)) is not None:
            return [names[code] if code >= 0 else None for code in array.tolist()]
        cells = array.astype(object)
        if column.kind in COUNTS:
            whole = array == np.floor(array)
            cells[whole] = array[whole].astype(np.int64)
        cells[np.isnan(array)] = None
        return cast(list[Any], cells.tolist())

    def _dumped(self, column: Column, array: NDArray[Any]) -> list[Any]:
        values = self._values(column, array)
        if column.omit:
            values = [None if value == column.default else value for value in values]
        if column.kind in (Kind.CALENDAR, Kind.TEXT_LIST, Kind.WORD_LIST):
            values = [list(value) if type(value) is tuple else value for value in values]
        if column.kind is Kind.ATTRIBUTES:
            values = [value and dict(value) for value in values]
        return values

    def _rows(self, chunk: dict[str, list[Any]]) -> Iterator[_Row]:
        """What `model_construct` makes, without its search for aliases and defaults."""
        columns, assign = columns_of(self.row_class), object.__setattr__
        for values in zip(*(chunk.get(field, repeat(None)) for field in columns), strict=False):
            row, content = object.__new__(self.row_class), dict(zip(columns, values, strict=True))
            assign(row, "__dict__", content)
            assign(row, "__pydantic_fields_set__", {k for k in chunk if content[k] is not None})
            assign(row, "__pydantic_extra__", None)
            assign(row, "__pydantic_private__", None)
            yield cast(_Row, row)

    def pair_codes(self) -> Ints:
        """For each row, a number that it shares with the rows of the same supplier and item."""
        suppliers = self.codes("supplier").astype(np.int64)
        return suppliers * len(self._names["item"]) + self.codes("item")

    def pairs(self) -> set[tuple[str, str]]:
        """Each supplier and item that has a row."""
        suppliers, items = self._names["supplier"], self._names["item"]
        codes = map(divmod, np.unique(self.pair_codes()).tolist(), repeat(len(items)))
        return {(suppliers[supplier], items[item]) for supplier, item in codes}

    def rows_for(self, supplier: str, item: str) -> list[int]:
        """The indices of one supplier's rows for one item, found without a pass over all."""
        suppliers, items, codes, order = self._by_pair
        if supplier not in suppliers or item not in items:
            return []
        code = suppliers[supplier] * len(items) + items[item]
        found: list[int] = order[codes.searchsorted(code) : codes.searchsorted(code + 1)].tolist()
        return found

    def of_supplier(self, supplier: str) -> Iterator[dict[str, Any]]:
        """One supplier's rows, as data."""
        return self.dicts(np.flatnonzero(self.has("supplier", [supplier])))

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_by_pair"}

    @cached_property
    def _by_pair(self) -> tuple[dict[str, int], dict[str, int], Ints, Ints]:
        suppliers, items = (
            {n: c for c, n in enumerate(self._names[f])} for f in ("supplier", "item")
        )
        order = np.argsort(codes := self.pair_codes(), kind="stable")
        return suppliers, items, codes[order], order

    def __len__(self) -> int:
        return len(next(iter(self._arrays.values())))

    def __iter__(self) -> Iterator[_Row]:
        return (row for chunk in self.chunks() for row in self._rows(chunk))

    @overload
    def __getitem__(self, index: int) -> _Row: ...
    @overload
    def __getitem__(self, index: slice) -> Self: ...
    def __getitem__(self, index: int | slice) -> _Row | Self:
        if isinstance(index, slice):
            return self.take(range(len(self))[index])
        # Plain Python is ten times as quick as NumPy on a single row.
        chunk = {}
        for field, column in columns_of(self.row_class).items():
            value = self._arrays[field].item(index)
            if field in self._names:
                chunk[field] = [self._names[field][value] if value >= 0 else None]
            elif not math.isnan(value):
                chunk[field] = [int(value) if column.kind in COUNTS and value % 1 == 0 else value]
        return next(self._rows(chunk))

    def __eq__(self, other: object) -> bool:
        if isinstance(other, tuple):
            return len(self) == len(other) and tuple(self) == other
        if not isinstance(other, type(self)):
            return NotImplemented
        return self._names == other._names and all(
            np.array_equal(array, other._arrays[field], equal_nan=True)
            for field, array in self._arrays.items()
        )

    def __hash__(self) -> int:
        return hash(tuple(self[:100]))

    def __add__(self, other: Iterable[Any]) -> tuple[Any, ...]:
        return (*self, *other)

    def __radd__(self, other: Iterable[Any]) -> tuple[Any, ...]:
        return (*other, *self)

    def __repr__(self) -> str:
        return f"<{len(self):,} rows of {self.row_class._table}>"

    @classmethod
    def _serializer(cls) -> Any:
        """How pydantic dumps the table: as it would a tuple of the rows."""
        rows = core_schema.tuple_schema(
            [cls.row_class.__pydantic_core_schema__], variadic_item_index=0
        )
        return core_schema.wrap_serializer_function_ser_schema(
            lambda table, dump: dump(tuple(table)), schema=rows
        )

    @classmethod
    def __get_pydantic_core_schema__(cls, *_: Any) -> Any:
        def read(rows: Any) -> Any:
            if not isinstance(rows, cls | list | tuple):
                raise ValueError("must be a list of rows")
            return rows if isinstance(rows, cls) else cls(rows)

        return core_schema.no_info_plain_validator_function(read, serialization=cls._serializer())

    @classmethod
    def __get_pydantic_json_schema__(cls, _: Any, handler: GetJsonSchemaHandler) -> Any:
        return handler(core_schema.list_schema(cls.row_class.__pydantic_core_schema__))


def _is_stated(array: NDArray[Any]) -> Flags:
    return ~np.isnan(array) if array.dtype == np.float64 else array >= 0
