"""One offer as a row of integers, and what each move of a plan costs under it.

Quantities are in lots and costs in fixed point. A plan is two running totals by period: lots made
and lots sent. What every plan for a quantity pays alike (regular cost, loading, carrying the
starting stock) is in `base_cost`; the moves carry only what a plan can change.
"""

from typing import NamedTuple

import numpy as np

from procure_ray.model.errors import TooLargeError
from procure_ray.model.pack.plant_work import MAX_LOTS, MAX_PERIODS
from procure_ray.model.tables import Item, Offer, PlantSupplier, terms
from procure_ray.model.tables.parties import Due
from procure_ray.numeric.arrays import Ints
from procure_ray.numeric.jit import int64, kernel

TIE_SHIFT = 31
"""A tie key is A << TIE_SHIFT | B, so that comparing keys compares A and then B."""

FINEST_GRAIN = 1024


class Plant(NamedTuple):
    """An offer's row, by name."""

    regular: int
    vehicles: int
    load: int
    stock: int
    warehouse: int
    early: int
    late: int
    grain: int
    """Divides every cost. The heuristic halves costs, and needs the room below."""
    regular_cost: int
    premium: int
    """What a lot costs more in overtime."""
    setup_cost: int
    vehicle_cost: int
    load_cost: int
    holding_cost: int
    carry_cost: int
    delay_penalty: int
    overtime: Ints
    """By period. The last value repeats. A plant with lines keeps it whole, for later starts."""


def too_large(
    supplier: str, item: str, why: str = "its plans do not fit in memory"
) -> TooLargeError:
    return TooLargeError(
        f"the offer of {supplier!r} for {item!r} is too large to search: {why}; "
        f"give {item!r} a larger lot_size, or use longer periods"
    )


def pack(
    due: Due, supplier: PlantSupplier, item: Item, offer: Offer, room: terms.Capacity, lots: int
) -> tuple[list[int], float]:
    """The row for orders of up to `lots`, and how many of its cost units make one of money."""
    periods = room.horizon(lots)
    if lots > MAX_LOTS or periods > MAX_PERIODS:
        why = f"{lots:,} lots over {periods:,} periods (limits: {MAX_LOTS:,} and {MAX_PERIODS:,})"
        raise too_large(supplier.id, item.id, why)
    worst = terms.worst_cost(supplier, item, offer, room, lots)
    if worst >= terms.COST_CEILING:
        raise too_large(supplier.id, item.id, f"its cost of up to {worst:.3g} overflows")
    rates = terms.rates(supplier, item, offer, room, lots)
    spare = terms.COST_CEILING / max(1.0, worst * 10.0**rates.decimals)
    grain = max(1, min(FINEST_GRAIN, int(spare)))
    costs = (rates.regular, rates.overtime - rates.regular, *rates[3:])
    row = [
        *(min(size, lots) for size in (room.regular, room.vehicles, room.load)),
        room.stock,
        room.warehouse,
        due.early_due_period or 0,
        due.late_due_period or 0,
        grain,
        *(cost * grain for cost in costs),
        *(min(size, lots) for size in room.overtime[: None if supplier.lines else periods]),
    ]
    return row, float(10**rates.decimals * grain)


@kernel
def unpack(row: Ints) -> Plant:
    return Plant(
        row[0], row[1], row[2], row[3], row[4], row[5], row[6], row[7],
        row[8], row[9], row[10], row[11], row[12], row[13], row[14], row[15], row[16:],
    )  # fmt: skip


@kernel
def pace(plant: Plant) -> int:
    """Lots that a period can always make and send."""
    return min(plant.regular, plant.vehicles * plant.load)


@kernel
def horizon(plant: Plant, lots: int) -> int:
    return (lots + pace(plant) - 1) // pace(plant)


@kernel
def output(plant: Plant, period: int) -> int:
    """The most that `period` can make, with overtime."""
    return plant.regular + int(plant.overtime[min(period, len(plant.overtime)) - 1])


@kernel
def base_cost(plant: Plant, lots: int) -> int:
    carried = plant.carry_cost * plant.stock * horizon(plant, lots)
    return (plant.regular_cost + plant.load_cost) * lots + carried


@kernel
def making_cost(plant: Plant, lots: int) -> int:
    return 0 if lots == 0 else plant.setup_cost + plant.premium * max(0, lots - plant.regular)


@kernel
def fleet_cost(plant: Plant, lots: int, loads: int) -> int:
    """Sending `lots` in `loads` loads, split evenly because holding cost is convex."""
    size, larger = lots // loads, lots % loads
    squares = size * size * loads + (2 * size + 1) * larger
    return plant.vehicle_cost * loads + plant.holding_cost * squares


@kernel
def sending_costs(plant: Plant, most: int) -> tuple[Ints, Ints]:
    """For each amount that one period can send, up to `most`: its least cost, and its loads."""
    most = min(most, plant.vehicles * plant.load)
    costs, counts = np.zeros(most + 1, np.int64), np.zeros(most + 1, np.int64)
    loads = int64(1)
    for lots in range(1, most + 1):
        # Cost is convex in the number of loads, and the best number never falls as lots grow.
        if lots > loads * plant.load:
            loads += 1
        cost = fleet_cost(plant, lots, loads)
        while loads < min(plant.vehicles, lots):
            more = fleet_cost(plant, lots, loads + 1)
            if more >= cost:
                break
            loads, cost = loads + 1, more
        costs[lots], counts[lots] = cost, loads
    return costs, counts


@kernel
def load_counts(row: Ints, plan: Ints) -> Ints:
    """How many loads leave in each period of a plan."""
    counts = sending_costs(unpack(row), plan[1, -1])[1]
    loads = np.empty(plan.shape[1] - 1, np.int64)
    for period in range(len(loads)):
        loads[period] = counts[plan[1, period + 1] - plan[1, period]]
    return loads


@kernel
def plan_cost(plant: Plant, sending: Ints, plan: Ints) -> tuple[int, int]:
    """TC and the tie key of a plan: int64[2, T + 1], lots made and lots sent by each period."""
    periods = plan.shape[1] - 1
    lots = plan[1, periods]
    cost, late, short = base_cost(plant, lots), 0, 0
    for period in range(1, periods + 1):
        sent = plan[1, period] - plan[1, period - 1]
        cost += making_cost(plant, plan[0, period] - plan[0, period - 1]) + sending[sent]
        cost += plant.carry_cost * (plan[0, period] - plan[1, period])
        late += max(0, period - plant.early) * sent
        short += max(0, period - plant.late) * sent
    return cost + plant.delay_penalty * late, (late << TIE_SHIFT) + short
