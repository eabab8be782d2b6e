"""The items that are named when rules cannot hold."""

import random

import pytest

import procure_ray
from procure_ray.model.errors import InfeasibleError
from procure_ray.model.instance import Instance
from procure_ray.reports.obstacles import obstacles

EACH = {"per": ["supplier", "item"]}
RULES = {
    "two": {"measure": "suppliers", "min": 2, "per": ["item"]},
    "single": {"measure": "suppliers", "max": 1, "per": ["item"]},
    "floor": {"measure": "share", "min": 0.3, "winners_only": True} | EACH,
    "cap": {"measure": "share", "max": 0.6} | EACH,
    "ban": {"measure": "spend", "max": 0, "suppliers": ["A"]},
    "keeps": {"measure": "share", "min": 0.5, "suppliers": ["B"], "per": ["item"]},
    "all": {"measure": "quantity", "min": 2} | EACH,
    "few": {"measure": "quantity", "max": 4, "suppliers": ["A", "B"]},
    "one": {"measure": "suppliers", "max": 1},
}
BIDDERS = {"Bolt": "AB", "Nut": "A", "Pin": "A", "Crane": "AB", "Sand": "BC"}


def named(*rules):
    items = [{"id": item, "demand": 1 if item == "Crane" else 10} for item in BIDDERS]
    bids = [{"supplier": s, "item": i, "unit_price": 1} for i in BIDDERS for s in BIDDERS[i]]
    tender = Instance.from_dict({"items": items, "bids": bids, "rules": [RULES[r] for r in rules]})
    return obstacles(tender, range(len(rules)))


def test_items_are_grouped_by_what_stops_them():
    assert named("two") == [
        "'Nut' and 'Pin': 2 sources are required, but only 'A' can supply",
        "'Crane': the demand is too small to split among 2 sources",
    ]
    assert named("ban") == ["'Nut' and 'Pin': the rules shut out every bidder"]
    assert named("one") == ["'A' comes nearest, but cannot meet the demand for 'Sand'"]
    assert named("single") == []


def test_an_item_that_is_named_has_no_award():
    draw, blamed = random.Random(0), 0
    for _ in range(120):
        bids = [
            {"supplier": name, "item": "P", "unit_price": 1, "min_quantity": draw.choice([0, 0, 6])}
            | {"max_quantity": draw.choice([6, 20]), "pack_size": draw.choice([1, 1, 2])}
            for name in draw.sample("ABC", draw.randint(1, 3))
        ]
        tender = Instance.from_dict(
            {
                "buyer": {"allow_surplus": draw.random() < 0.3},
                "suppliers": [{"id": name} for name in "ABC"],
                "items": [{"id": "P", "demand": draw.choice([1, 6, 10])}],
                "bids": bids,
                "rules": draw.sample(list(RULES.values()), 2),
            }
        )
        if obstacles(tender, [0, 1]):
            blamed += 1
            with pytest.raises(InfeasibleError):
                procure_ray.solve(tender, algorithm="exact")
    assert blamed > 30
