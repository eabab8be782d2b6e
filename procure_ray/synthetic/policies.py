"""Synthetic tenders that are awarded on more than price: attributes, adjustments and rules."""

import random
from collections.abc import Iterable
from typing import Any

from procure_ray.model.instance import Instance

_Row = dict[str, Any]
_COUNTRIES = ("DE", "CN", "US", "CN", "MX")
_PARENTS, _LARGEST_PARENT = 8, 0.4
"""The second is the share of the suppliers that the first parent owns."""
_ITEMS_PER_PLANT = 20
_ADJUSTMENTS = (
    {"name": "duty", "rate": 0.04, "paid": True, "where": {"country": "CN"}},
    {"name": "freight", "on": "freight", "rate": 1, "paid": True},
    {"name": "switch only to save 3%", "rate": -0.03, "where": {"incumbent": "yes"}},
)

USUAL_RULES = ("incumbents", "parents", "carbon", "quality", "two sources")


def with_policy(tender: Instance, rules: Iterable[str] = USUAL_RULES, seed: int = 0) -> Instance:
    """A tender of `generate_bids` with attributes, three adjustments and the rules of these names.

    Each item's incumbent is a bidder that can meet its demand alone. Budgets are set from the
    tender's worth, and not from any award. `two for each plant` needs nearly everyone to bid.
    """
    draw, data = random.Random(seed), tender.to_dict()
    for number, supplier in enumerate(data["suppliers"]):
        is_largest = number < _LARGEST_PARENT * len(data["suppliers"])
        supplier["attributes"] = {
            "country": _COUNTRIES[number % len(_COUNTRIES)],
            "parent": f"G{1 if is_largest else draw.randint(2, _PARENTS)}",
            "quality": draw.randint(70, 96),
        }
    bids: dict[str, dict[str, _Row]] = {item["id"]: {} for item in data["items"]}
    for row in data["bids"]:
        bids[row["item"]].setdefault(row["supplier"], row)

    worth = 0.0
    for number, item in enumerate(data["items"]):
        rows = list(bids[item["id"]].values())
        able = [r for r in rows if r["max_quantity"] >= item["demand"] and not r.get("pack_size")]
        item["incumbent"] = draw.choice(able)["supplier"]
        item["attributes"] = {"plant": f"W{number // _ITEMS_PER_PLANT + 1}"}
        price = sum(row["unit_price"] for row in rows) / len(rows)
        worth += price * item["demand"]
        for row in rows:
            spans = {"co2": (0.5, 1.5), "freight": (0.0, 0.06), "hours": (0.005, 0.015)}
            row["attributes"] = {
                name: float(f"{price * draw.uniform(*span):.4g}") for name, span in spans.items()
            }
    known = _rules(worth, len(data["suppliers"]), len(data["items"]))
    data["rules"] += [{"name": name} | known[name] for name in rules]
    name = f"{tender.name}-with-attributes"
    return Instance.from_dict(data | {"name": name, "adjustments": _ADJUSTMENTS})


def _rules(worth: float, suppliers: int, items: int) -> dict[str, _Row]:
    return {
        "incumbents": {"measure": "spend_share", "min": 0.7, "where": {"incumbent": "yes"}},
        "few changes": {"measure": "items", "max": items // 5, "where": {"incumbent": "no"}},
        "two for each plant": {"measure": "suppliers", "max": 2, "per": ["plant"]},
        "parents": {"measure": "spend_share", "max": 0.3, "per": ["parent"]},
        "carbon": {"measure": "co2", "max": round(0.85 * worth)},
        "quality": {"measure": "quality", "average": True, "min": 86, "per": ["category"]},
        "hours": {"measure": "hours", "max": round(0.011 * worth / suppliers), "per": ["supplier"]},
        "two sources": {"measure": "suppliers", "min": 2, "per": ["item"], "penalty": 500},
    }
