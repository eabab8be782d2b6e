"""An order: so many lots from a start period, as one integer.

The start stands above the lots, counted from 0. So an order that starts in period 1 is simply its
lots, 0 is no order, and an offer's orders sort by start and then by quantity.
"""

from typing import TypeVar

from procure_ray.numeric.arrays import Ints

LOT_BITS = 40
"""They hold `limits.MAX_LOTS`."""

_Whole = TypeVar("_Whole", int, Ints)


def order_of(lots: _Whole, start: _Whole) -> _Whole:
    return (start - 1) << LOT_BITS | lots


def lots_in(orders: _Whole) -> _Whole:
    return orders & ((1 << LOT_BITS) - 1)


def start_in(orders: _Whole) -> _Whole:
    return (orders >> LOT_BITS) + 1
