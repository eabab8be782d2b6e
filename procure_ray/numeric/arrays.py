"""Array types, and index arithmetic for ragged arrays stored one run after another."""

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]


def starts_of(lengths: Ints) -> Ints:
    """Where each of consecutive runs starts, and then where the last one ends."""
    return np.concatenate(([0], np.cumsum(lengths, dtype=np.int64)))


def ranges(firsts: Ints, lengths: Ints) -> Ints:
    """The runs `first, first + 1, ...` of the given lengths, one after another."""
    starts = starts_of(lengths)
    return np.repeat(firsts - starts[:-1], lengths) + np.arange(starts[-1])


def places_in(rising: Ints, wanted: Ints) -> Ints:
    """Where each wanted value stands in a sorted array that is not empty, or -1."""
    places = np.searchsorted(rising, wanted).clip(max=len(rising) - 1)
    return np.where(rising[places] == wanted, places, -1)


def scrambled(values: Ints) -> Ints:
    """A hash of each value. The products wrap around, as they are meant to."""
    for factor in (0x2545F4914F6CDD1D, 0x3F58476D1CE4E5B9):
        values = (values ^ (values >> 32 & 0xFFFFFFFF)) * factor + 1
    return values ^ (values >> 32 & 0xFFFFFFFF)
