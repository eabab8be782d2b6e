"""Seeded random instances that brute force can solve. Their round numbers make ties common."""

import random

from procure_ray.model.instance import Instance


def tiny(seed, suppliers=1, items=1, size=9, rules=0):
    """`size` is about the most lots in an order."""
    draw = random.Random(seed)
    early = draw.randint(0, 3)
    buyer = {
        "cost_weight": draw.choice((0.4, 1, 0)) if seed % 5 == 0 else 0.4,
        "early_due_period": early,
        "late_due_period": early + draw.randint(0, 2),
        "shortage_penalty": draw.choice((0, 1.5, 4)),
    }
    sellers = [_supplier(draw, f"S{n}", rules and draw.random() < 0.25) for n in range(suppliers)]
    goods, offers = [], []
    for number in range(items):
        lot = draw.choice((1, 1, 1, 2, 5))
        demand = 0 if items > 1 and draw.random() < 0.1 else draw.randint(size // 2, size) * lot
        goods.append({"id": f"P{number}", "demand": demand, "lot_size": lot})
        present = [row for row in sellers if suppliers < 3 or draw.random() < 0.9]
        offers += [_offer(draw, row["id"], goods[-1], size) for row in present]
    data = {"buyer": buyer, "suppliers": sellers, "items": goods, "offers": offers}
    return Instance.from_dict(data | {"rules": [_rule(draw, data) for _ in range(rules)]})


def _supplier(draw, name, has_fixed_cost):
    return {
        "id": name,
        "profit_rate": draw.choice((0, 0.1, 0.25)),
        "regular_time": 1,
        "overtime": 0,
        "vehicles": draw.randint(1, 3),
        "vehicle_cost": draw.choice((0, 1, 2.5, 6)),
        "load_cost": draw.choice((0, 0.1)),
        "delay_penalty": draw.choice((0, 0.1, 0.5, 1, 3)),
        "fixed_cost": draw.choice((3, 20)) if has_fixed_cost else 0,
    }


def _offer(draw, supplier, item, size):
    lot, time, regular_cost = (
        item["lot_size"],
        draw.choice((0.1, 1, 2)),
        draw.choice((0, 1, 2.2, 3)),
    )
    warehouse = draw.randint(1, size)
    calendar = [
        round(draw.randint(0, size // 3) * lot * time, 1) for _ in range(draw.randint(1, 3))
    ]
    return {
        "supplier": supplier,
        "item": item["id"],
        "min_quantity": draw.randint(0, size // 3) * lot,
        "max_quantity": draw.randint(size // 2, size) * lot + draw.randint(0, lot - 1),
        "ordering_cost": draw.choice((0, 2)),
        "regular_cost": regular_cost,
        "overtime_cost": round(regular_cost + draw.choice((0, 0.1, 0.5, 1, 4)), 1),
        "setup_cost": draw.choice((0, 0.3, 1, 5)),
        "processing_time": time,
        "holding_cost": draw.choice((0, 0.1, 1)),
        "carry_cost": draw.choice((0, 0.1, 0.5, 1)),
        "safety_stock": draw.choice((0, draw.randint(0, warehouse))) * lot,
        "vehicle_capacity": draw.randint(1, size // 2) * lot,
        "warehouse_capacity": warehouse * lot,
        "regular_time": round(draw.randint(1, size // 2) * lot * time, 1),
        "overtime": calendar if len(calendar) > 1 else calendar[0],
    }


def _rule(draw, data):
    measure = draw.choice(("quantity", "share", "spend", "time", "suppliers", "suppliers"))
    rule = {
        "measure": measure,
        "per": draw.choice(([], [], ["supplier"], ["item"], ["supplier", "item"])),
    }
    for table in ("suppliers", "items"):
        if draw.random() < 0.5:
            ids = [row["id"] for row in data[table]]
            rule[table] = draw.sample(ids, draw.randint(1, len(ids)))
    units = max(item["demand"] for item in data["items"])
    top = {"quantity": units, "share": 1, "spend": 5 * units, "time": units, "suppliers": 3}[
        measure
    ]
    low, high = sorted((draw.uniform(0, top / 2), draw.uniform(top / 4, top)))
    bounds = {"min": round(low, measure != "suppliers"), "max": round(high, measure != "suppliers")}
    return rule | {side: bounds[side] for side in draw.choice((["min"], ["max"], ["max"], bounds))}
