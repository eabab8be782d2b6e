"""Ruin and recreate: take out a few items that compete for the same periods, and put them back.

Each goes back by its own knapsack, over the periods that are free. Those still cost a share of
their Lagrange multipliers, so that an item leaves the periods that are worth more to another.
Moves are accepted as in simulated annealing.

The method is that of Schrimpf et al., Journal of Computational Physics 159 (2000), 139-171.
"""

from typing import NamedTuple

import numpy as np

from procure_ray.buyer.lines.menus import Board, Scratch, write_menus
from procure_ray.knapsack.batch import Knapsacks, Workspace
from procure_ray.knapsack.core import cheapest_split
from procure_ray.numeric.arrays import Floats, Ints
from procure_ray.numeric.interrupts import stop_requested
from procure_ray.numeric.jit import int64, kernel
from procure_ray.supplier.orders import LOT_BITS

_LIKELY_GAP = 1e-4


class Plan(NamedTuple):
    """A solution, which the kernels change in place together with their board's `room`."""

    orders: Ints
    costs: Floats
    """By item, without the periods' prices. Infinite for an item that has no place."""
    free: Ints
    """Lines, by row."""


class Tools(NamedTuple):
    scratch: Scratch
    menu: Knapsacks
    starts: Ints
    work: Workspace
    item_of: Ints
    plant_starts: Ints
    plant_offers: Ints
    """With `plant_starts`, each supplier's offers."""
    wish_starts: Ints
    wishes: Ints
    """With `wish_starts`, each item's rows of offer and order in the relaxation's solution."""


@kernel
def _below(rng: np.random.Generator, count: int) -> int:
    return int(rng.random() * count)


@kernel
def _span(board: Board, offer: int, order: int) -> tuple[int, int]:
    """The first row that an order books, and the one after its last."""
    pace, first = board.timetable.pace[offer], board.timetable.first_row[offer]
    if pace == 0 or order == 0:
        return first, first
    first += order >> LOT_BITS
    return first, first + (order % 2**LOT_BITS + pace - 1) // pace


@kernel
def book(board: Board, tools: Tools, plan: Plan, item: int, lines: int) -> None:
    """Take the lines for an item's orders, or with `lines` -1 give them back."""
    timetable, room = board.timetable, board.room
    for offer in range(tools.menu.offer_starts[item], tools.menu.offer_starts[item + 1]):
        if plan.orders[offer] == 0:
            continue
        first, stop = _span(board, offer, plan.orders[offer])
        for row in range(first, stop):
            plan.free[row] -= lines
        after = room[stop] if stop < timetable.first_row[offer] + timetable.periods[offer] else 0
        for row in range(stop - 1, timetable.first_row[offer] - 1, -1):
            after = after + 1 if plan.free[row] > 0 else 0
            if row < first and room[row] == after:
                break
            room[row] = after


@kernel
def put_back(board: Board, tools: Tools, plan: Plan, item: int, weight: float) -> int:
    """Give an item its best split in the free periods, or else no orders. Returns the work."""
    menu, orders = tools.menu, plan.orders
    first, stop = menu.offer_starts[item], menu.offer_starts[item + 1]
    write_menus(board, (first, stop), weight, tools.scratch, menu, tools.starts)
    cost = cheapest_split(menu, tools.work, item, _LIKELY_GAP, orders)
    if not np.isfinite(cost):
        orders[first:stop], cost = 0, np.inf
    for offer in range(first, stop):
        if orders[offer] and board.timetable.pace[offer]:
            at = menu.segment_starts[offer]
            while menu.low[at] != orders[offer]:
                at += 1
            orders[offer] |= (tools.starts[at] - 1) << LOT_BITS
            begin, end = _span(board, offer, orders[offer])
            cost -= weight * (board.price_before[end] - board.price_before[begin])
    plan.costs[item] = cost
    book(board, tools, plan, item, int64(1))
    return int(board.segment_starts[stop] - board.segment_starts[first] + menu.segment_starts[stop])


@kernel
def _rival(board: Board, tools: Tools, plan: Plan, taken: Ints, rng: np.random.Generator) -> int:
    """Another item that is booked next to one of these, or where one would like to be; or -1."""
    item, offer, order = taken[_below(rng, len(taken))], int64(0), int64(0)
    wishes = tools.wish_starts[item + 1] - tools.wish_starts[item]
    if wishes and (rng.random() < 0.5 or plan.costs[item] == np.inf):
        wish = tools.wish_starts[item] + _below(rng, wishes)
        offer, order = tools.wishes[wish, 0], tools.wishes[wish, 1]
    else:
        seen = int64(0)
        for own in range(tools.menu.offer_starts[item], tools.menu.offer_starts[item + 1]):
            if plan.orders[own] and board.timetable.pace[own]:
                seen += 1
                if _below(rng, seen) == 0:
                    offer, order = own, plan.orders[own]
    first, stop = _span(board, offer, order)
    supplier, rival, seen = board.timetable.supplier[offer], -1, int64(0)
    for at in range(tools.plant_starts[supplier], tools.plant_starts[supplier + 1]):
        other = tools.plant_offers[at]
        if plan.orders[other] and first < stop:
            begin, end = _span(board, other, plan.orders[other])
            if begin <= stop and first <= end and tools.item_of[other] not in taken:
                seen += 1
                if _below(rng, seen) == 0:
                    rival = tools.item_of[other]
    return rival


@kernel
def anneal(
    board: Board, tools: Tools, plan: Plan, best: Ints, rng: np.random.Generator,
    temperatures: tuple[float, float], budget: int, once: bool, knobs: Floats,
) -> int:  # fmt: skip
    """Make moves for about `budget` work, or if `once` until one changes the plan.

    The best solution met goes into `best`: the one with the most items placed, and then the
    cheapest. Returns the work done.
    """
    item_starts, orders, costs = tools.menu.offer_starts, plan.orders, plan.costs
    taken, before, costs_before = np.empty(int(knobs[0]), np.int64), orders.copy(), costs.copy()
    work, above_best, unplaced = 0, 0.0, np.isinf(costs).sum()
    while work < budget and not stop_requested():
        taken[0], count, wanted = _below(rng, len(costs)), int64(1), 2 + _below(rng, len(taken) - 1)
        while unplaced and costs[taken[0]] < np.inf:
            taken[0] = _below(rng, len(costs))
        for _ in range(2 * wanted):
            taken[count] = _rival(board, tools, plan, taken[:count], rng)
            count += int(taken[count] >= 0)
            if count == wanted:
                break
        for item in taken[:count]:
            book(board, tools, plan, item, int64(-1))
            orders[item_starts[item] : item_starts[item + 1]] = 0
        for at in range(count):
            other = _below(rng, at + 1)
            taken[at], taken[other] = taken[other], taken[at]

        weight, change, lost = knobs[1] + (knobs[2] - knobs[1]) * rng.random(), 0.0, 0
        for at in range(count):
            item = taken[at]
            work += put_back(
                board, tools, plan, item, weight if at < count - 1 else knobs[3] * weight
            )
            lost += int(costs[item] == np.inf) - int(costs_before[item] == np.inf)
            if max(costs[item], costs_before[item]) < np.inf:
                change += costs[item] - costs_before[item]
            if lost > unplaced:
                break
        work += len(taken)
        temperature = temperatures[0] + (temperatures[1] - temperatures[0]) * min(
            1.0, work / budget
        )
        tolerated = np.inf if unplaced else -temperature * np.log(1 - rng.random())
        accepted, changed = lost < 0 or (lost == 0 and change <= tolerated), False
        for item in taken[:count]:
            if not accepted:
                book(board, tools, plan, item, int64(-1))
        for item in taken[:count]:
            for offer in range(item_starts[item], item_starts[item + 1]):
                changed |= accepted and before[offer] != orders[offer]
                before[offer] = orders[offer] = orders[offer] if accepted else before[offer]
            costs_before[item] = costs[item] = costs[item] if accepted else costs_before[item]
            if not accepted:
                book(board, tools, plan, item, int64(1))
        if changed:
            above_best, unplaced = above_best + change, unplaced + lost
            if above_best < 0 or lost or unplaced:
                above_best = 0.0
                for offer in range(len(orders)):
                    best[offer] = orders[offer]
            if once:
                break
    return work
