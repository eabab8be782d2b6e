"""Time, as columns: each item's due periods, and how much of an offer fits into a period."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from procure_ray.model.instance import Instance
from procure_ray.model.tables import Buyer, Item, OfferTable, terms
from procure_ray.model.tables.parties import Due
from procure_ray.numeric.arrays import Floats, Ints

_PLENTY = 2**62
"""Stands for any larger output: no order comes near it."""
NEVER = 2**40
"""The late due period of an item that has none."""


class DueColumns(NamedTuple):
    """`Due` for several items."""

    early: Ints
    late: Ints
    shortage_penalty: Floats

    @classmethod
    def of(cls, buyer: Buyer, items: Sequence[Item]) -> Self:
        columns = []
        for field, missing in zip(Due._fields, (0, NEVER, 0.0), strict=True):
            usual = missing if (stated := getattr(buyer, field)) is None else stated
            own = np.array([getattr(item, field) for item in items], np.float64)
            columns.append(np.where(np.isnan(own), usual, own))
        return cls(columns[0].astype(np.int64), columns[1].astype(np.int64), columns[2])


def _paces(instance: Instance, offers: OfferTable, lot: Ints) -> Ints:
    """The lots that each offer can always make and send in a period. They set its horizon."""
    supplier = offers.positions("supplier", [row.id for row in instance.suppliers])

    def own_or_suppliers(field: str) -> Floats:
        usual = np.array([getattr(row, field) or 0 for row in instance.suppliers], np.float64)
        return np.where(np.isnan(own := offers.numbers(field)), usual[supplier], own)

    regular = units_in(own_or_suppliers("regular_time"), offers.numbers("processing_time")) // lot
    load = np.minimum(offers.numbers("vehicle_capacity"), offers.numbers("warehouse_capacity"))
    fleet = np.minimum(own_or_suppliers("vehicles") * (load // lot), _PLENTY).astype(np.int64)
    pace: Ints = np.minimum(regular, fleet)
    return pace


def largest_orders(instance: Instance, offers: OfferTable, lot: Ints) -> Ints:
    """The most lots that each offer accepts and can finish by the buyer's `last_period`."""
    largest: Ints = offers.numbers("max_quantity").astype(np.int64) // lot
    if (last_period := instance.buyer.last_period) is not None:
        pace = np.minimum(_paces(instance, offers, lot), largest)
        largest = np.minimum(largest, pace * last_period)
    return largest


def units_in(time: Floats, processing: Floats) -> Ints:
    """As `terms.units_in`, which is asked only where binary rounding could matter."""
    with np.errstate(over="ignore"):
        ratio = np.minimum(time / processing, _PLENTY)
    units = ratio.astype(np.int64)
    doubtful = np.flatnonzero((np.abs(ratio - np.rint(ratio)) <= 1e-12 * ratio) & (time > 0))
    exact = map(terms.units_in, time[doubtful].tolist(), processing[doubtful].tolist())
    units[doubtful] = [min(count, _PLENTY) for count in exact]
    return units
