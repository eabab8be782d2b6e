"""Public files of warehouse location and generalised assignment, read as bid tenders."""

import gzip
from pathlib import Path

from procure_ray.model.instance import Instance

ASSIGNMENT_OPTIMA = {"c20200": 2391, "d10200": 12430, "e20400": 44877, "c30900": 9982}
"""The published values of generalised assignment problems."""

PUBLISHED_OPTIMA = {
    "cap44": 1235500.450,
    "cap83": 975889.563,
    "cap112": 901377.213,
    "cap124": 946051.325,
}


def read_cap(path: Path, capacity: int | None = None) -> Instance:
    """A warehouse is a supplier with a fixed cost and a cap on quantity; a customer is an item.

    The file holds the two counts, each warehouse's capacity and fixed cost, and then for each
    customer its demand and what each warehouse charges for the whole of it. The largest files
    have the word "capacity" in place of a figure, which `capacity` supplies.
    """
    numbers = map(float, _text(path).replace("capacity", str(capacity)).split())
    warehouses, customers = int(next(numbers)), int(next(numbers))
    suppliers, items, bids, rules = [], [], [], []
    for name in (f"W{number:02}" for number in range(1, warehouses + 1)):
        rules.append({"measure": "quantity", "max": next(numbers), "suppliers": [name]})
        suppliers.append({"id": name, "fixed_cost": next(numbers)})
    for name in (f"C{number:02}" for number in range(1, customers + 1)):
        demand = next(numbers)
        items.append({"id": name, "demand": demand})
        bids += [
            {"supplier": supplier["id"], "item": name, "unit_price": next(numbers) / demand}
            for supplier in suppliers
        ]
    return Instance.from_dict(
        {"name": path.stem, "suppliers": suppliers, "items": items, "bids": bids, "rules": rules}
    )


def read_assignment(path: Path, by_attribute: bool = False) -> Instance:
    """An agent is a supplier with a cap, and a job is an item of demand 1.

    The file holds the two counts, the costs, the uses and the capacities. With `by_attribute`, a
    bid's price is its cost, and the cap is on its `use`. Otherwise the cap is on spend: a bid's
    price is its use in thousandths, and the rest of its cost is an extra cost, which is not spend.
    """
    agents, jobs, *numbers = map(int, _text(path).split())
    costs, uses = numbers[: agents * jobs], numbers[agents * jobs : 2 * agents * jobs]

    def terms(cost: int, use: int) -> dict[str, object]:
        if by_attribute:
            return {"unit_price": cost, "attributes": {"use": use}}
        return {"unit_price": use / 1000, "extra_cost": (1000 * cost - use) / 1000}

    bids = [
        {"supplier": f"A{at // jobs + 1}", "item": f"J{at % jobs + 1}"} | terms(cost, use)
        for at, (cost, use) in enumerate(zip(costs, uses, strict=True))
    ]
    measure, unit = ("use", 1) if by_attribute else ("spend", 1000)
    rules = [
        {"measure": measure, "max": capacity / unit, "suppliers": [f"A{agent}"]}
        for agent, capacity in enumerate(numbers[2 * agents * jobs :], 1)
    ]
    items = [{"id": f"J{job}", "demand": 1} for job in range(1, jobs + 1)]
    return Instance.from_dict({"name": path.stem, "items": items, "bids": bids, "rules": rules})


def _text(path: Path) -> str:
    return gzip.decompress(path.read_bytes()).decode() if path.suffix == ".gz" else path.read_text()
