"""How far each rule of a conflict must give, against the enumeration."""

import copy
import os

import pytest

import procure_ray
from procure_ray import InfeasibleError, Instance
from procure_ray.buyer.rules.loosening import Reached, least_loosening
from procure_ray.model.errors import Loosening
from procure_ray.model.tables import Rule
from procure_ray.reports.obstacles import obstacles
from tests.enumeration import Enumeration
from tests.tiny_policies import draw_policy

BIDS = [
    {"supplier": "Acme", "item": "Bolt", "unit_price": 4, "attributes": {"co2": 3}},
    {"supplier": "Brill", "item": "Bolt", "unit_price": 5, "attributes": {"co2": 1}},
]
ITEMS = [{"id": "Bolt", "demand": 1000, "incumbent": "Acme"}]
KEEP = {"name": "keep", "measure": "spend_share", "min": 0.8, "where": {"incumbent": "yes"}}
CARBON = {"name": "carbon", "measure": "co2", "max": 2000}


def error_of(*rules, **tables):
    tender = Instance.from_dict({"items": ITEMS, "bids": BIDS, "rules": rules} | tables)
    with pytest.raises(InfeasibleError) as raised:
        procure_ray.solve(tender)
    return raised.value


def test_each_rule_gives_way_in_its_own_unit_and_a_soft_one_is_in_no_conflict():
    error = error_of({"measure": "suppliers", "min": 3, "penalty": 1}, KEEP, CARBON)
    assert error.loosenings == (
        Loosening("keep", "spend_share", "least", min=0.4444444444),  # 500 units each.
        Loosening("carbon", "co2", "least", max=2668),  # 834 units from Acme.
    )
    assert str(error).endswith("  'keep': lower min to 0.4444444444\n  'carbon': raise max to 2668")


def test_a_second_conflict_leaves_no_single_loosening_enough():
    error = error_of({"name": "three", "measure": "suppliers", "min": 3}, KEEP, CARBON)
    assert error.loosenings == (Loosening("three", "suppliers", "not_alone"),)
    assert "no loosening of this rule alone is enough" in str(error)


def test_both_bounds_move_where_neither_alone_is_enough():
    bids = [BIDS[0] | {"max_quantity": 300}, BIDS[1]]
    even = {"measure": "share", "min": 0.45, "max": 0.55, "per": ["supplier"]}
    [loosening] = error_of(even, bids=bids).loosenings
    assert (loosening.outcome, loosening.min, loosening.max) == ("least", 0.3, 0.7)


def test_a_bound_that_trials_cannot_decide_is_only_enough():
    def trial(rule):
        return Reached(0, 80) if rule.max is None or rule.max >= 80 else "undecided"

    found = least_loosening(Rule(measure="spend", max=50), "cap", trial, 30)
    assert (found.outcome, found.max) == ("enough", 80)
    assert "less may do" in str(found)


@pytest.mark.parametrize(
    "rule",
    [
        {"measure": "share", "max": 0.6, "per": ["parent"]},
        {"measure": "quantity", "max": 0, "where": {"co2": {"min": 9}}},
        {"measure": "weight", "max": 0},
        {"measure": "co2", "average": True, "min": 1, "per": ["supplier", "item"]},
    ],
)
def test_no_item_is_blamed_for_a_rule_that_it_can_keep(rule):
    suppliers = [
        {"id": name, "attributes": {"parent": name, "weight": 0}}
        for name in ("Acme", "Brill", "Cy")
    ]
    tender = Instance.from_dict(
        {"items": ITEMS, "bids": BIDS, "suppliers": suppliers, "rules": [rule]}
    )
    assert procure_ray.solve(tender).optimal
    assert obstacles(tender, [0]) == []


def is_feasible(data, index, **bounds):
    changed = copy.deepcopy(data)
    changed["rules"][index] |= bounds
    if not bounds:
        del changed["rules"][index]
    return Enumeration(changed).best() is not None


@pytest.mark.slow
def test_a_loosening_is_enough_and_nothing_nearer_is():
    outcomes = []
    for seed in range(int(os.environ.get("TINY_TENDERS", 40))):
        data = draw_policy(seed)
        tender = Instance.from_dict(data)
        try:
            procure_ray.solve(tender, algorithm="exact")
            continue
        except InfeasibleError as error:
            loosenings = error.loosenings
        labels = [rule.label(index) for index, rule in enumerate(tender.rules)]
        for found in loosenings:
            index = labels.index(found.rule)
            outcomes.append(found.outcome)
            assert not tender.rules[index].penalty
            assert is_feasible(data, index) == (found.outcome == "least"), seed
            moved = {x: getattr(found, x) for x in ("min", "max") if getattr(found, x) is not None}
            assert not moved or is_feasible(data, index, **moved), seed
            for side, bound in moved.items():
                nearer = bound + 1e-3 * (getattr(tender.rules[index], side) - bound)
                assert not is_feasible(data, index, **moved | {side: nearer}), seed
    assert outcomes.count("least") > 5 and set(outcomes) <= {"least", "not_alone"}
