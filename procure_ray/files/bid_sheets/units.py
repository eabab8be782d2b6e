"""Units of measure: which spellings are one unit, and how the physical ones convert."""

import re
from functools import lru_cache

_PIECE = "ea each pc pcs piece pieces unit units item items no nos st stk stück un und unid u pz"
_MEASURES = {
    "mass": {
        "kg kgs kilo kilogram kilograms": 1.0,
        "g gr gram grams": 0.001,
        "lb lbs pound pounds": 0.45359237,
        "oz ounce ounces": 0.028349523125,
        "t mt tonne tonnes": 1000.0,
    },
    "length": {
        "m lm lfm meter meters metre metres": 1.0,
        "km": 1000.0,
        "cm": 0.01,
        "ft lf lft foot feet": 0.3048,
        "yd yard yards": 0.9144,
    },
    "area": {"m2 m² sqm qm": 1.0, "sf sqft": 0.09290304, "sy sqyd": 0.83612736},
    "volume": {"l ltr liter liters litre litres": 1.0, "m3 m³ cbm": 1000.0, "cy": 764.554857984},
    "count": {_PIECE: 1.0, "dz doz dozen": 12.0, "pr pair pairs": 2.0},
}
_SIZES = {
    spelling: (kind, size)
    for kind, units in _MEASURES.items()
    for spellings, size in units.items()
    for spelling in spellings.split()
}
# These have no one size: a ton or a gallon differs by country, and a box by what is in it.
_OTHERS = re.compile(
    r"(ton|gal|gallon|box|case|pack|roll|bag|carton|pallet|set|hr|hour|cs|bx|pk|rl)(e?s)?"
)
_LUMP_SUM = frozenset({"ls", "lsum", "lump", "lumpsum", "psch", "pauschal", "forfait"})


def _bare(text: str) -> str:
    return re.sub(r"[\W_]", "", text[:50].casefold())


def is_unit(text: str) -> bool:
    bare = _bare(text)
    return bare in _SIZES or bare in _LUMP_SUM or _OTHERS.fullmatch(bare) is not None


def is_measure(text: str) -> bool:
    """Whether this is a unit other than the single piece."""
    return is_unit(text) and _SIZES.get(_bare(text)) != ("count", 1.0)


def is_lump_sum(cell: object) -> bool:
    return isinstance(cell, str) and _bare(cell) in _LUMP_SUM


@lru_cache(maxsize=4096)
def unit_key(text: str) -> str:
    """The same for all spellings of one unit.

    >>> unit_key("Pcs.") == unit_key("each"), unit_key("kg") == unit_key("lb")
    (True, False)
    """
    bare = _bare(text)
    if other := _OTHERS.fullmatch(bare):
        return other[1]
    return "ls" if bare in _LUMP_SUM else str(_SIZES.get(bare, bare))


def size_in(unit: str, base: str) -> float | None:
    """How many of `base` make one `unit`; None if the names alone do not say."""
    own, other = _SIZES.get(_bare(unit)), _SIZES.get(_bare(base))
    return own[1] / other[1] if own and other and own[0] == other[0] else None
