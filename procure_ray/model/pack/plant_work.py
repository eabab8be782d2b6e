"""How much work an item's plant offers make, counted from their sizes and without Numba.

The unit is a table entry of the supplier's search. How many quotes a proof needs also depends on
the prices, so the count can be out by a factor of ten or more either way.
"""

import math
from collections.abc import Sequence

from procure_ray.model.tables.terms import Capacity

MAX_LOTS = 1_000_000
MAX_PERIODS = 2_000
"""With `MAX_LOTS`, this keeps a count of late lot-periods under 2**31."""

_MAX_TABLE = 5_000_000
"""About where A*'s tables pass their limit, by the generous count used here."""
_EASY_PERIODS = 5
"""On longer horizons A* passes over its tables more often."""
_HARD_PERIODS, _HARD_SHARE = 8, 0.3
"""From this horizon on, even one quote may take this share of a sweep."""
_QUOTED_IF_LATE, _QUOTED_IF_ON_TIME = 0.02, 0.002
"""The share of an offer's quantities that need a quote. Delay makes the lower bounds loose."""
_CURVES_QUOTED = 0.5
"""With lines, the share of an offer's curves that are quoted, each of them whole."""


def proof_work(
    offers: Sequence[Capacity], demand: int, early_due_period: int, with_lines: bool = False
) -> float:
    """The work of proving an item's optimum; infinite beyond the search's limits."""
    usable = [room for room in offers if room.smallest <= min(room.largest, demand)]
    surplus = sum(room.largest for room in usable) - demand
    work = 0.0
    for room in usable:
        most = min(room.largest, demand)
        # What the other offers cannot supply, this one must.
        least = min(most, max(room.smallest, room.largest - surplus))
        work += _offer_work(room, most, most - least + 1, early_due_period, with_lines)
    return work


def _offer_work(
    room: Capacity, lots: int, quantities: int, early_due_period: int, with_lines: bool
) -> float:
    periods = room.horizon(lots)
    output, pace = room.regular + max(room.overtime), min(room.regular, room.vehicles * room.load)
    # In one period, plans differ by up to so much in their cumulative output, and in their stock.
    spread, stock = min(lots, periods * (output - pace) // 2 + pace), min(lots, room.warehouse)
    table = (periods - 1) * (2 * spread + stock)
    if lots > MAX_LOTS or periods > MAX_PERIODS or table > _MAX_TABLE:
        return math.inf
    sweep = (periods - 1) * spread * stock + lots
    if with_lines:
        return sweep * max(1.0, _CURVES_QUOTED * (periods + len(room.overtime)))
    search = table * max(1, periods / _EASY_PERIODS) ** 2 + lots / 16
    share = _QUOTED_IF_LATE if periods > early_due_period else _QUOTED_IF_ON_TIME
    hard_quotes = _HARD_SHARE * sweep if periods >= _HARD_PERIODS else 0
    return min(sweep, (1 + share * quantities) * search + hard_quotes)
