"""Ties are found where they are real, and the buyer's choice never costs anything."""

import random

import pytest

import procure_ray
from procure_ray.model.instance import Instance
from tests.samples import case_data

ONE_WINNER = [{"measure": "suppliers", "max": 1}]


def tender(prices, terms=None, **tables):
    """`prices` has a list for each supplier, with a price for each item of demand 10."""
    bids = [
        {"supplier": supplier, "item": f"P{at}", "unit_price": price}
        | (terms or {}).get(supplier, {})
        for supplier, row in prices.items()
        for at, price in enumerate(row)
    ]
    items = [{"id": name, "demand": 10} for name in dict.fromkeys(bid["item"] for bid in bids)]
    return Instance.from_dict({"items": items, "bids": bids} | tables)


def tied(instance):
    return [(tie.items, {tie.winner, *tie.rivals}) for tie in procure_ray.solve(instance).ties]


def won(instance, supplier):
    result = procure_ray.solve(instance, overrides={"prefer": [supplier]})
    assert result.optimal and procure_ray.verify(instance, result) == []
    return sum(award.quantity for award in result.awards if award.supplier == supplier)


def test_a_tie_is_in_landed_cost_and_not_in_price():
    assert tied(tender({"A": [5], "B": [5]}, {"B": {"extra_cost": 0.01}})) == []
    even = tender({"A": [0.3], "B": [0.1], "C": [0.31]}, {"B": {"ordering_cost": 2}})
    assert tied(even) == [(("P0",), {"A", "B"})]


def test_equal_totals_tie_under_one_winner_and_equal_lines_do_not():
    even = tender({"A": [1, 4], "B": [2, 3], "C": [2, 4]}, rules=ONE_WINNER)
    assert tied(even) == [(("P0", "P1"), {"A", "B"})]
    assert (won(even, "A"), won(even, "B"), won(even, "C")) == (20, 20, 0)
    assert tied(tender({"A": [1, 3], "B": [1, 4]}, rules=ONE_WINNER)) == []


def test_a_fixed_cost_or_a_rebate_makes_or_breaks_a_tie():
    suppliers = [{"id": "A", "fixed_cost": 10}, {"id": "B"}]
    assert tied(tender({"A": [4], "B": [5]}, suppliers=suppliers)) == [(("P0",), {"A", "B"})]
    rebate = [{"supplier": "A", "min": 1, "rate": 0.1}]
    assert tied(tender({"A": [5], "B": [5]}, discounts=rebate)) == []


@pytest.mark.parametrize(
    "limit",
    [
        {"terms": {name: {"max_quantity": 7} for name in "AB"}},
        {"rules": [{"measure": "share", "max": 0.7, "per": ["supplier", "item"]}]},
    ],
)
def test_two_winners_tie_for_the_larger_part(limit):
    even = tender({"A": [5], "B": [5]}, **limit)
    assert tied(even) == [(("P0",), {"A", "B"})]
    assert (won(even, "A"), won(even, "B")) == (7, 7)


def test_a_surplus_ties_with_the_exact_quantity():
    even = tender({"A": [4], "B": [2]}, {"B": {"min_quantity": 20}}, buyer={"allow_surplus": True})
    assert (tied(even), won(even, "A"), won(even, "B")) == ([(("P0",), {"A", "B"})], 10, 20)


def test_a_choice_among_hundreds_of_ties_stops_at_a_rule():
    cap = [{"measure": "quantity", "max": 2000, "suppliers": ["B"]}]
    even = tender({"A": [1] * 300, "B": [1] * 300}, rules=cap)
    assert won(even, "B") == 2000 and won(even, "A") == 3000


def test_a_choice_keeps_the_optimum_and_the_rules():
    moved = 0
    for entry in random.Random(0).sample(case_data("bids/tiny"), 120):
        if entry["optimum"] is not None:
            data = entry["instance"]
            # Prices of 2, 4 or 6 make ties common.
            bids = [
                row | {"unit_price": 2 + row["unit_price"] // 1 % 3 * 2} for row in data["bids"]
            ]
            instance = Instance.from_dict(data | {"bids": bids})
            try:
                first = procure_ray.solve(instance)
            except procure_ray.InfeasibleError:
                continue
            for tie in first.ties:
                chosen = procure_ray.solve(instance, overrides={"prefer": tie.rivals[:1]})
                assert chosen.objective == pytest.approx(first.objective, rel=1e-11, abs=1e-9)
                assert chosen.awards != first.awards and procure_ray.verify(instance, chosen) == []
                moved += 1
    assert moved >= 3
