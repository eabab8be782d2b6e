"""Packed offers at later starts, and the starts at which a plan can change.

A booking from period s is the plant model with its due periods and its calendar moved s - 1 periods
earlier, so the searches need to know nothing of starts.
"""

import numpy as np

from procure_ray.numeric.arrays import Ints, ranges, starts_of
from procure_ray.supplier.plant.costs import Plant
from procure_ray.supplier.source import Timing

_HEAD = Plant._fields.index("overtime")
_EARLY, _LATE = Plant._fields.index("early"), Plant._fields.index("late")


def timing_of(rows: Ints, row_starts: Ints) -> Timing:
    """Of packed offers that start in period 1."""
    heads = row_starts[:-1]
    lengths = np.diff(row_starts) - _HEAD
    later = ranges(heads + _HEAD + 1, lengths - 1)
    offers = np.repeat(np.arange(len(heads)), lengths - 1)
    changes = np.column_stack((offers, later - heads[offers] - _HEAD + 1))
    due = rows[heads + _EARLY], rows[heads + _LATE]
    return Timing(_paces(rows, heads), *due, changes[rows[later] != rows[later - 1]])


def _paces(rows: Ints, heads: Ints) -> Ints:
    """`costs.pace` of the rows that begin at `heads`."""
    regular, vehicles, load = (rows[heads + field] for field in range(3))
    pace: Ints = np.minimum(regular, vehicles * load)
    return pace


def delayed(rows: Ints, heads: Ints, ends: Ints, delay: Ints, largest: Ints) -> tuple[Ints, ...]:
    """The rows `heads..ends` as they read `delay` periods later, for orders of up to `largest`.

    Returns the rows, where each starts, and int64[count, 2]: by how many periods the early and the
    late due period have passed before the booking. Every plan is that much later alike, so the
    rows leave it out.
    """
    first = np.minimum(heads + _HEAD + delay, ends - 1)
    lengths = np.minimum(ends - first, -(-largest // _paces(rows, heads)))
    starts = starts_of(_HEAD + lengths)
    moved, head = np.empty(starts[-1], np.int64), np.full(len(heads), _HEAD)
    moved[ranges(starts[:-1], head)] = rows[ranges(heads, head)]
    moved[ranges(starts[:-1] + _HEAD, lengths)] = rows[ranges(first, lengths)]
    places = starts[:-1, None] + (_EARLY, _LATE)
    due = moved[places] - delay[:, None]
    moved[places] = np.maximum(due, 0)
    return moved, starts, np.maximum(-due, 0)
