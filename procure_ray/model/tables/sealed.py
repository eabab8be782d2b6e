"""Sealed bids: a plant's answer to every quantity, without the costs and plans behind it.

A curve is a table of integers with a column for each quantity. Its first row is the spend, in
units of 10**-decimals. Each further row belongs to one period, from `early_due_period` up to the
one before `last_period`, and holds B in lots times periods, were that the buyer's late due period.

One schedule of deliveries would not do in place of those rows. A supplier breaks ties between
plans by B, so its plan depends on the late due period, which the request does not reveal.

Each row is stored as its second differences, as little-endian 64-bit integers. Prices are
piecewise quadratic in the quantity, so these repeat, and zlib shrinks them well. Base64 makes
the result text.
"""

import base64
import zlib
from functools import cached_property
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from procure_ray.model.fields import (
    WHOLE,
    Kind,
    Money,
    Period,
    PositiveAmount,
    PositiveQuantity,
    Rate,
    Text,
)
from procure_ray.model.tables.attributes import Attributes
from procure_ray.model.tables.declaration import Row, column, optional
from procure_ray.numeric.arrays import Floats, Ints

MAX_CURVE_CELLS = 30_000_000
"""Numbers in one curve: 240 MB."""
MAX_DECIMALS = 30


class SealedBid(Row):
    """One supplier's price and lateness for each quantity of an item. `procure bid` writes it."""

    _table, _key = "sealed_bids", ("supplier", "item")

    supplier: Text = column("An id from the suppliers table.", refers_to="suppliers")
    item: Text = column("An id from the items table.", refers_to="items")
    min_quantity: PositiveQuantity = column("The smallest quantity priced.")
    max_quantity: PositiveQuantity = column("The largest quantity priced.")
    lot_size: PositiveQuantity = column("The step between quantities.", default=1)
    demand: PositiveQuantity | None = column(
        "The demand requested, where the supplier could have priced more.", default=None
    )
    early_due_period: Period = column("The early due period that was requested.")
    last_period: Period = column("No delivery is later than this period.")
    ordering_cost: Money = column("Paid by the buyer per award.", default=0.0)
    processing_time: PositiveAmount | None = column(
        "Time to make one unit, if disclosed for the sake of time rules.", default=None
    )
    price_factor: Rate = column(
        "Multiplies the bid's prices; 0.95 is 5% off.", default=1.0, omit=True
    )
    decimals: Annotated[int, Field(strict=True, ge=0, le=MAX_DECIMALS), WHOLE, Kind.WHOLE] = column(
        "Decimal places of the money in the curve."
    )
    curve: Annotated[str, Field(strict=True, repr=False), Kind.TEXT] = column(
        "Packed prices and lateness."
    )
    attributes: Attributes | None = optional("Further columns, such as co2.")

    @model_validator(mode="after")
    def _has_shape(self) -> Self:
        if self.max_quantity < self.min_quantity:
            raise ValueError("max_quantity must be at least min_quantity")
        if self.min_quantity % self.lot_size or self.max_quantity % self.lot_size:
            raise ValueError("min_quantity and max_quantity must be multiples of lot_size")
        if self.cells > MAX_CURVE_CELLS:
            raise ValueError(f"its curve has more than {MAX_CURVE_CELLS:,} numbers")
        return self

    @property
    def cells(self) -> int:
        """How many numbers the curve holds."""
        rows, columns = self._shape
        return rows * columns

    def quantities(self) -> Ints:
        """The quantities on offer, in units."""
        return np.arange(self.min_quantity, self.max_quantity + 1, self.lot_size, dtype=np.int64)

    def position(self, quantity: float) -> int | None:
        """The index of a quantity among `quantities()`; None if it is not on offer."""
        if quantity % self.lot_size or not self.min_quantity <= quantity <= self.max_quantity:
            return None
        return int(quantity - self.min_quantity) // self.lot_size

    def spend(self) -> Floats:
        """The unit price times the quantity, for each quantity."""
        spend: Floats = self._row(0) / 10.0**self.decimals * self.price_factor
        return spend

    def overdue(self, late_due_period: int) -> Ints:
        """B for each quantity: the units delivered after that period, times the periods after."""
        if late_due_period < self.early_due_period:
            raise ValueError("the late due period must not be before the early one")
        if late_due_period >= self.last_period:
            return np.zeros(self._shape[1], np.int64)
        return self._row(1 + late_due_period - self.early_due_period) * self.lot_size

    def fault(self) -> str | None:
        """What is wrong with the curve, if anything. It is unpacked only the first time."""
        return self._fault

    @cached_property
    def _fault(self) -> str | None:
        try:
            table = self._differences().cumsum(axis=1).cumsum(axis=1)
        except (ValueError, zlib.error):
            return "is damaged, or does not fit the row's quantities and periods"
        if (table < 0).any():
            return "holds a negative price or lateness"
        worst = self.quantities() // self.lot_size * (len(table) - 1)
        if (table[1:] > worst).any() or (np.diff(table[1:], axis=0) > 0).any():
            return "holds a lateness that no deliveries could have"
        return None

    @property
    def _shape(self) -> tuple[int, int]:
        return (
            1 + max(0, self.last_period - self.early_due_period),
            1 + (self.max_quantity - self.min_quantity) // self.lot_size,
        )

    def _row(self, index: int) -> Ints:
        row: Ints = self._differences()[index].cumsum().cumsum()
        return row

    def _differences(self) -> Ints:
        unpacker = zlib.decompressobj()
        raw = unpacker.decompress(base64.b64decode(self.curve, validate=True), 8 * self.cells + 1)
        if not unpacker.eof or unpacker.unused_data:
            raise ValueError("the curve ends in the wrong place")
        return np.frombuffer(raw, "<i8").reshape(self._shape)


def pack_curve(table: Ints) -> str:
    """A curve's text, from its table."""
    differences = np.diff(np.diff(table, prepend=0), prepend=0).astype("<i8")
    return base64.b64encode(zlib.compress(differences.tobytes(), 9)).decode()
