"""What an item's knapsack chooses from: each quantity of each offer, at its best start.

A start costs what its curve says, the shortage of any further delay, and the prices of the periods
that it books. Once those are counted, the start matters to nothing else, so the best one is taken.
"""

from typing import NamedTuple

import numpy as np

from procure_ray.buyer.lines.timetable import Timetable
from procure_ray.knapsack.batch import Knapsacks
from procure_ray.numeric.arrays import Floats, Ints
from procure_ray.numeric.interrupts import stop_requested
from procure_ray.numeric.jit import kernel
from procure_ray.supplier.orders import LOT_BITS


class Board(NamedTuple):
    """Offers' curves at all their starts, and the periods that they compete for."""

    segment_starts: Ints
    """By offer. The next seven are by segment."""
    low: Ints
    high: Ints
    base: Floats
    slope: Floats
    first: Ints
    last: Ints
    """With `first`, the starts of its curve."""
    delay_cost: Floats
    """For each lot, and each period that the start is after `first`."""
    least: Ints
    most: Ints
    """With `least`, the orders that each offer may take, if it books a line."""
    timetable: Timetable
    price_before: Floats
    """By row, and one more: the sum of the prices of the rows before."""
    room: Ints
    """By row: for how many periods from this one on a line is free."""


class Scratch(NamedTuple):
    cost: Floats
    start: Ints
    """With `cost`, by lots. Between uses, every cost is infinite."""
    candidates: Ints


def scratch_for(board: Board) -> Scratch:
    books = np.repeat(board.timetable.books, np.diff(board.segment_starts))
    size = board.high[books].max(initial=0) + 1
    candidates = np.zeros(board.timetable.last_start.max(initial=0) + 1, np.int64)
    return Scratch(np.full(size, np.inf), np.zeros(size, np.int64), candidates)


@kernel
def write_menus(
    board: Board,
    offers: tuple[int, int],
    weight: float,
    scratch: Scratch,
    menu: Knapsacks,
    starts: Ints,
) -> None:
    """Write a range of offers' segments into `menu`, from its beginning, and their `starts`.

    The periods' prices count `weight` times. An offer that books gets a segment for each quantity.
    """
    count = 0
    for offer in range(offers[0], offers[1]):
        menu.segment_starts[offer] = count
        if board.timetable.pace[offer] == 0:
            for at in range(board.segment_starts[offer], board.segment_starts[offer + 1]):
                menu.low[count], menu.high[count] = board.low[at], board.high[at]
                menu.base[count], menu.slope[count] = board.base[at], board.slope[at]
                starts[count] = 1
                count += 1
            continue
        smallest, largest = _best_starts(board, offer, weight, scratch)
        for lots in range(smallest, largest + 1):
            if scratch.cost[lots] < np.inf:
                menu.low[count] = menu.high[count] = lots
                menu.base[count], menu.slope[count] = scratch.cost[lots], 0.0
                starts[count], scratch.cost[lots] = scratch.start[lots], np.inf
                count += 1
    menu.segment_starts[offers[1]] = count


@kernel
def _best_starts(board: Board, offer: int, weight: float, scratch: Scratch) -> tuple[int, int]:
    """Lower `scratch` to the offer's best for each quantity. Returns the range that it reached."""
    pace, row = board.timetable.pace[offer], board.timetable.first_row[offer] - 1
    price_before, room, (cost, best_start, candidates) = board.price_before, board.room, scratch
    least_start, least_lots = (board.least[offer] >> LOT_BITS) + 1, board.least[offer] % 2**LOT_BITS
    most_start, most_lots = (board.most[offer] >> LOT_BITS) + 1, board.most[offer] % 2**LOT_BITS
    smallest, largest = len(cost), 0
    curve = length = count = 0
    for at in range(board.segment_starts[offer], board.segment_starts[offer + 1]):
        low, first = board.low[at], board.first[at]
        while low <= board.high[at]:
            if first != curve or low > length * pace:
                # Of a curve's starts, a later one can be best only if its periods are cheaper.
                curve, length, count = first, (low + pace - 1) // pace, 0
                cheapest = np.inf
                for start in range(max(first, least_start), min(board.last[at], most_start) + 1):
                    if room[row + start] < length:
                        continue
                    price = price_before[row + start + length] - price_before[row + start]
                    if price < cheapest:
                        candidates[count] = start
                        count += 1
                        if start > least_start or least_lots <= 1:
                            cheapest = price
                        if weight * cheapest <= 0:
                            break
            high = min(board.high[at], length * pace)
            for candidate in range(count):
                start = candidates[candidate]
                price = price_before[row + start + length] - price_before[row + start]
                base = board.base[at] + weight * price
                slope = board.slope[at] + board.delay_cost[at] * (start - first)
                begin = max(low, least_lots) if start == least_start else low
                end = min(high, most_lots) if start == most_start else high
                for lots in range(begin, end + 1):
                    if base + slope * lots < cost[np.uint64(lots)]:
                        cost[np.uint64(lots)] = base + slope * lots
                        best_start[np.uint64(lots)] = start
                smallest, largest = min(smallest, begin), max(largest, end)
            low = high + 1
    return smallest, largest


@kernel
def probe(
    board: Board, rest: Floats, origin: Ints, allowed: float, found: Ints
) -> tuple[Floats, int]:
    """For each segment, the least that using it adds to a bound; infinite if above `allowed`.

    Lots of an offer that books add `rest[origin[offer] + lots]` besides their own cost. The pieces
    of segments that stay within `allowed` go into `found`, while it has room, as rows of segment,
    start, least lots and most lots. Also returns how many pieces there are.
    """
    added, count = np.full(len(board.low), np.inf), 0
    for offer in range(len(board.least)):
        pace, row = board.timetable.pace[offer], board.timetable.first_row[offer] - 1
        if stop_requested():
            break
        for at in range(
            board.segment_starts[offer], board.segment_starts[offer + 1] if pace else 0
        ):
            for length in range((board.low[at] - 1) // pace + 1, (board.high[at] - 1) // pace + 2):
                low = max(board.low[at], (length - 1) * pace + 1)
                for start in range(board.first[at], board.last[at] + 1):
                    if board.room[row + start] < length:
                        break
                    price = (
                        board.price_before[row + start + length] - board.price_before[row + start]
                    )
                    slope = board.slope[at] + board.delay_cost[at] * (start - board.first[at])
                    unpriced, begin, end = np.inf, 0, 0
                    for lots in range(low, min(board.high[at], length * pace) + 1):
                        cost = board.base[at] + slope * lots + rest[origin[offer] + lots]
                        unpriced = min(unpriced, cost)
                        if cost + price <= allowed:
                            begin, end = begin or lots, lots
                    if unpriced > allowed:
                        break
                    if end:
                        added[at] = min(added[at], unpriced + price)
                        if count < len(found):
                            found[count, 0], found[count, 1] = at, start
                            found[count, 2], found[count, 3] = begin, end
                        count += 1
    return added, count
