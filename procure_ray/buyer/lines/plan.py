"""A solution that local search changes in place, and what its moves have in common."""

from typing import NamedTuple

import numpy as np

from procure_ray.buyer.lines.menus import Board
from procure_ray.numeric.arrays import Floats, Ints
from procure_ray.numeric.jit import int64, kernel
from procure_ray.supplier.orders import LOT_BITS


class Plan(NamedTuple):
    """`recount` works the rest out from the orders, together with the board's `room`."""

    orders: Ints
    costs: Floats
    """By item, without the periods' prices. Infinite for an item that has no place."""
    free: Ints
    """Lines, by row."""


class Layout(NamedTuple):
    """Which offers belong together, and the splits that moves are guided by."""

    item_starts: Ints
    item_of: Ints
    plant_starts: Ints
    plant_offers: Ints
    """With `plant_starts`, the offers that book each supplier's lines."""
    item_splits: Ints
    """Where each item's splits start in `split_starts`, which is where theirs do in the next."""
    split_starts: Ints
    split_offers: Ints
    split_orders: Ints


@kernel
def below(rng: np.random.Generator, count: int) -> int:
    return int(rng.random() * count)


@kernel
def tolerated(rng: np.random.Generator, temperature: float) -> float:
    """The most that a move may add to the cost, by the Metropolis rule."""
    return float(-temperature * np.log(1 - rng.random()))


@kernel
def span(board: Board, offer: int, order: int) -> tuple[int, int]:
    """The first row that an order books, and the one after its last."""
    pace, first = board.timetable.pace[offer], board.timetable.first_row[offer]
    if pace == 0 or order == 0:
        return first, first
    first += order >> LOT_BITS
    return first, first + (order % 2**LOT_BITS + pace - 1) // pace


@kernel
def order_cost(board: Board, offer: int, order: int) -> float:
    """Without the periods' prices. Infinite for an order that the board does not have."""
    if order == 0:
        return 0.0
    start, lots = (order >> LOT_BITS) + 1, order % 2**LOT_BITS
    at, stop = board.segment_starts[offer], board.segment_starts[offer + 1]
    while at < stop:
        middle = (at + stop) // 2
        if board.last[middle] < start or (
            board.first[middle] <= start and board.high[middle] < lots
        ):
            at = middle + 1
        else:
            stop = middle
    if at == board.segment_starts[offer + 1] or board.first[at] > start or board.low[at] > lots:
        return np.inf
    slope = board.slope[at] + board.delay_cost[at] * (start - board.first[at])
    return float(board.base[at] + slope * lots)


@kernel
def book(board: Board, layout: Layout, plan: Plan, item: int, lines: int) -> None:
    """Take the lines for an item's orders, or with `lines` -1 give them back."""
    timetable, room = board.timetable, board.room
    for offer in range(layout.item_starts[item], layout.item_starts[item + 1]):
        if plan.orders[offer] == 0:
            continue
        first, stop = span(board, offer, plan.orders[offer])
        for row in range(first, stop):
            plan.free[row] -= lines
        after = room[stop] if stop < timetable.first_row[offer] + timetable.periods[offer] else 0
        for row in range(stop - 1, timetable.first_row[offer] - 1, -1):
            after = after + 1 if plan.free[row] > 0 else 0
            if row < first and room[row] == after:
                break
            room[row] = after


@kernel
def recount(board: Board, layout: Layout, plan: Plan) -> None:
    timetable = board.timetable
    for supplier in range(len(layout.plant_starts) - 1):
        for at in range(layout.plant_starts[supplier], layout.plant_starts[supplier + 1]):
            offer = layout.plant_offers[at]
            for period in range(timetable.periods[offer]):
                plan.free[timetable.first_row[offer] + period] = timetable.lines[offer]
                board.room[timetable.first_row[offer] + period] = timetable.periods[offer] - period
            break
    for item in range(len(plan.costs)):
        cost, is_placed = 0.0, False
        for offer in range(layout.item_starts[item], layout.item_starts[item + 1]):
            if plan.orders[offer]:
                cost, is_placed = cost + order_cost(board, offer, plan.orders[offer]), True
        plan.costs[item] = cost if is_placed else np.inf
        book(board, layout, plan, item, int64(1))
