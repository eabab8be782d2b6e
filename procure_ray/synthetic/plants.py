"""Synthetic instances, with demand and processing time in the paper's ranges."""

import math
import random
from typing import Any

from procure_ray.model.instance import Instance
from procure_ray.synthetic import check_sizes

_PERIODS_PER_ITEM = 7
"""About how many periods of lines an item books."""


def generate(suppliers: int, items: int, seed: int = 0, *, lines: int | None = None) -> Instance:
    """A feasible synthetic tender in which every supplier offers every item.

    Args:
        suppliers: How many plants, named `S01`, `S02` and so on.
        items: How many items, named `P001`, `P002` and so on.
        seed: The same seed and sizes give the same tender.
        lines: Give each plant so many lines, and each item due periods of its own, which are
            spread over most of the time that the plants need.

    Raises:
        InputError: A size is below 1, or above the limit on its table.

    >>> tender = generate(suppliers=3, items=2, seed=1)
    >>> [item.id for item in tender.items], len(tender.offers)
    (['P001', 'P002'], 6)
    """
    check_sizes(suppliers=suppliers, items=items, offers=suppliers * items)
    draw = random.Random(seed)
    sellers = [_supplier(draw, f"S{number:02}") for number in range(1, suppliers + 1)]
    goods, offers = [], []
    for number in range(1, items + 1):
        item, demand, base_cost = f"P{number:03}", draw.randint(300, 1000), draw.uniform(8, 30)
        goods.append({"id": item, "demand": demand})
        rows = [_offer(draw, seller["id"], item, base_cost) for seller in sellers]
        # From 300 units up, these ranges leave no holes: enough capacity means a feasible split.
        if sum(row["max_quantity"] for row in rows) < demand * 1.2:
            for row in rows:
                row["max_quantity"] = max(row["max_quantity"], -(-demand * 6 // (5 * suppliers)))
        offers += rows
    if lines is not None:
        busy = math.ceil(_PERIODS_PER_ITEM * items / (suppliers * max(lines, 1)))
        sellers = [seller | {"lines": lines} for seller in sellers]
        for good in goods:
            early = 2 + draw.randint(0, busy * 3 // 4)
            good.update(early_due_period=early, late_due_period=early + 1)
    buyer = {"early_due_period": 1, "late_due_period": 2, "shortage_penalty": 1.5}
    name = f"synthetic-{suppliers}x{items}-seed{seed}"
    return Instance.from_dict(
        {"name": name, "buyer": buyer, "suppliers": sellers, "items": goods, "offers": offers}
    )


def _supplier(draw: random.Random, name: str) -> dict[str, Any]:
    return {
        "id": name,
        "profit_rate": round(draw.uniform(0.08, 0.2), 2),
        "regular_time": draw.choice((420, 450, 480, 540)),
        "overtime": draw.choice((60, 120, 180)),
        "vehicles": draw.randint(2, 5),
        "vehicle_cost": draw.randint(20, 60),
        "load_cost": round(draw.uniform(0.1, 0.5), 2),
        "delay_penalty": round(draw.uniform(0.8, 0.97), 2),
    }


def _offer(draw: random.Random, supplier: str, item: str, base_cost: float) -> dict[str, Any]:
    regular_cost = round(base_cost * draw.uniform(0.85, 1.15), 2)
    return {
        "supplier": supplier,
        "item": item,
        "min_quantity": draw.randint(100, 150),
        "max_quantity": draw.choice((250, 300, 400, 500)),
        "ordering_cost": draw.randint(20, 120),
        "regular_cost": regular_cost,
        "overtime_cost": round(regular_cost * draw.uniform(1.05, 1.3), 2),
        "setup_cost": draw.randint(30, 150),
        "processing_time": round(draw.uniform(3, 5.5), 1),
        "holding_cost": round(draw.uniform(0.001, 0.006), 4),
        "carry_cost": round(draw.uniform(0.05, 0.3), 2),
        "safety_stock": draw.randint(0, 60),
        "vehicle_capacity": draw.randrange(40, 121, 5),
        "warehouse_capacity": draw.randrange(100, 251, 10),
    }
