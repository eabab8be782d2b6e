"""Results forged on a tender with duty, a preference and soft rules. Figures are worked by hand."""

import pytest

from procure_ray.checker import mps_bytes, verify
from procure_ray.model.errors import InputError
from procure_ray.model.instance import Instance
from procure_ray.model.result import Result

TWO_SOURCES = {"name": "two", "measure": "suppliers", "min": 2, "per": ["plant"], "penalty": 5}


def tender(*rules):
    """With duty, Far's bolts land at 8.80 against Near's 10, and its nuts at 4.40 against 4."""
    bids = [("Near", "Bolt", 10, 1), ("Far", "Bolt", 8, 3), ("Near", "Nut", 4, 2)]
    return Instance(
        suppliers=[
            {"id": "Near", "attributes": {"country": "DE", "parent": "P"}},
            {"id": "Far", "attributes": {"country": "CN"}},
        ],
        items=[
            {"id": "Bolt", "demand": 10, "current_price": 11, "attributes": {"plant": "North"}},
            {"id": "Nut", "demand": 5, "incumbent": "Near", "attributes": {"plant": "South"}},
        ],
        bids=[
            {"supplier": supplier, "item": item, "unit_price": price, "attributes": {"co2": co2}}
            for supplier, item, price, co2 in (*bids, ("Far", "Nut", 4, 4))
        ],
        adjustments=[
            {"rate": 0.1, "paid": True, "where": {"country": "CN"}},
            {"rate": -0.05, "where": {"incumbent": "yes"}},
        ],
        rules=rules,
    )


def claim(penalty=0, **changes):
    """Far wins the bolts, and Near the nuts: 88 + 20 is paid, and 1 is preferred."""
    unplanned = {"supplier_cost": None, "shortage_cost": 0, "plan": ()}
    totals = {"procurement_cost": 108, "preference_cost": -1, "penalty_cost": penalty}
    return Result.model_validate(
        totals
        | {"objective": 107 + penalty, "lower_bound": 107 + penalty, "gap": 0, "optimal": True}
        | {"shortage_cost": 0, "savings": 22}
        | {
            "awards": [
                {"supplier": "Far", "item": "Bolt", "quantity": 10, "unit_price": 8} | unplanned,
                {"supplier": "Near", "item": "Nut", "quantity": 5, "unit_price": 4} | unplanned,
            ]
        }
        | changes
    )


def complaints(instance, result, prove=False):
    return "\n".join(map(str, verify(instance, result, prove=prove)))


def test_the_optimum_is_proved():
    assert complaints(tender(), claim(), prove=True) == ""


@pytest.mark.parametrize(
    ("forged", "expected"),
    [
        ({"procurement_cost": 100}, "result, procurement_cost: is 100, but works out as 108"),
        ({"procurement_cost": 107, "preference_cost": 0}, "procurement_cost: is 107, but"),
        ({"preference_cost": 0}, "result, preference_cost: is 0, but works out as -1"),
        ({"penalty_cost": 1}, "result, penalty_cost: is 1, but works out as 0"),
        ({"objective": 108}, "result, objective: is 108, but works out as 107"),
        ({"savings": 30}, "result, savings: is 30, but works out as 22"),
        ({"overrides": {"adjustments": []}}, "procurement_cost: is 108, but works out as 100"),
        (
            {"objective_without_rules": 107, "procurement_cost_without_rules": 106},
            "procurement_cost_without_rules: is 106, which cannot give an objective of 107",
        ),
    ],
)
def test_a_forged_total_is_named(forged, expected):
    assert expected in complaints(tender(), claim(**forged))


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        ({"measure": "spend", "max": 80, "where": {"country": "CN"}}, None),
        ({"measure": "spend_share", "max": 0.7, "where": {"country": "CN"}}, "share is 0.8, above"),
        ({"measure": "spend_share", "min": 1, "where": {"incumbent": "yes"}}, None),
        ({"measure": "share", "min": 1, "where": {"incumbent": "yes"}}, None),
        ({"measure": "share", "min": 1, "where": {"plant": "North"}}, None),
        ({"measure": "share", "min": 0.5, "where": {"co2": {"max": 2}}}, "share is 0.33333"),
        ({"measure": "spend_share", "max": 0.2, "per": ["parent"]}, None),
        (
            {"measure": "spend_share", "min": 0.1, "per": ["plant", "parent"]},
            "'P' and 'North' is 0",
        ),
        ({"measure": "items", "max": 0, "where": {"incumbent": "no"}}, None),
        ({"measure": "items", "max": 1, "where": {"co2": [2, 3]}}, "items is 2, above"),
        ({"measure": "co2", "max": 39}, "co2 is 40, above the maximum of 39"),
        ({"measure": "co2", "average": True, "max": 2.5, "per": ["plant"]}, "co2 for 'North' is 3"),
        ({"measure": "co2", "average": True, "min": 9, "where": {"co2": 4}}, None),
        ({"measure": "quantity", "min": 1, "where": {"country": "US"}}, "quantity is 0, below"),
        ({"measure": "quantity", "min": 1, "where": {"country": "US"}, "per": ["parent"]}, None),
        ({"measure": "quantity", "min": 1, "where": {"plant": "West"}}, None),
    ],
)
def test_hard_rules(rule, expected):
    found = complaints(tender(rule), claim())
    if expected:
        assert found.startswith("rules, row 1: 'rule 1' is broken: ")
    assert expected in found if expected else found == ""


@pytest.mark.parametrize(
    ("rule", "excess"),
    [
        ({"measure": "share", "max": 0.9, "suppliers": ["Far"], "items": ["Bolt"]}, 0.1),
        ({"measure": "spend_share", "max": 0.5, "per": ["supplier"]}, 30),
        ({"measure": "spend_share", "min": 0.25, "per": ["supplier", "item"]}, 20 + 5),
        (
            {"measure": "spend_share", "min": 0.5, "per": ["item", "parent"], "winners_only": True},
            0,
        ),
        ({"measure": "co2", "average": True, "max": 2}, 40 - 2 * 15),
        ({"measure": "suppliers", "min": 1.5, "per": ["item"]}, 0.5 + 0.5),
    ],
)
def test_a_soft_rule_costs_its_penalty_in_the_measures_own_unit(rule, excess):
    instance = tender(rule | {"penalty": 10})
    assert complaints(instance, claim(penalty=10 * excess)) == ""
    assert "penalty_cost" in complaints(instance, claim(penalty=10 * excess + 0.01))


def status(**changes):
    breach = {"side": "min", "value": 1, "excess": 1, "cost": 5}
    gave_way = [breach | {"group": "North"}, breach | {"group": "South"}]
    stated = {"lowest": 1, "highest": 1, "satisfied": False, "binding": False, "gave_way": gave_way}
    return {field: TWO_SOURCES[field] for field in TWO_SOURCES.keys() - {"per"}} | stated | changes


NORTH, SOUTH = status()["gave_way"]


@pytest.mark.parametrize(
    ("forged", "expected"),
    [
        ({}, None),
        ({"satisfied": True}, "rules[1].satisfied: is True, but works out as False"),
        ({"penalty": None}, "rules[1].penalty: is None, but works out as 5"),
        ({"average": True}, "rules[1].average: is True"),
        ({"gave_way": [NORTH]}, "leaves out that suppliers for 'South' is 1, below the minimum"),
        ({"gave_way": [NORTH, NORTH, SOUTH]}, "gave_way[2]: claims a breach of min for 'North'"),
        ({"gave_way": [NORTH, SOUTH | {"side": "max"}]}, "gave_way[2]: claims a breach of max"),
        ({"gave_way": [NORTH | {"cost": 4}, SOUTH]}, "gave_way[1].cost: is 4, but works out as 5"),
        ({"gave_way": [NORTH | {"excess": 0.5}, SOUTH]}, "gave_way[1].excess: is 0.5"),
        ({"gave_way": [NORTH | {"value": 2}, SOUTH]}, "gave_way[1].value: is 2"),
        ({"binding": True, "binding_groups": ["West"]}, "names 'West', which is no group"),
    ],
)
def test_a_hidden_or_invented_breach_is_named(forged, expected):
    found = complaints(tender(TWO_SOURCES), claim(penalty=10, rules=[status(**forged)]))
    assert expected in found if expected else found == ""


def test_a_penalty_that_a_dearer_split_would_save_is_not_optimal():
    """One bolt from Near costs 1.20 more, and one nut from Far 0.60."""
    found = complaints(tender(TWO_SOURCES), claim(penalty=10), prove=True)
    assert found == (
        "result, lower_bound: is 117, but an award that keeps the rules has an objective of 108.8"
    )


def test_a_baseline_breaks_only_hard_rules_and_pays_for_soft_ones():
    own = claim(penalty=10).model_dump() | {"excess": 0, "excess_ratio": 0}
    instance = tender(TWO_SOURCES)
    assert complaints(instance, claim(penalty=10, baseline=own)) == ""
    forged = own | {"penalty_cost": 0, "broken_rules": ["two"]}
    found = complaints(instance, claim(penalty=10, baseline=forged))
    assert "baseline, penalty_cost: is 0, but works out as 10" in found
    assert "baseline, broken_rules: is 'two', but works out as none" in found


@pytest.mark.parametrize(
    ("table", "field", "value"),
    [("rules", "measure", "bulk"), ("rules", "per", ("bulk",)), ("adjustments", "on", "bulk")],
)
def test_a_word_that_the_checker_does_not_know_is_an_error(table, field, value):
    instance = tender(TWO_SOURCES)
    unknown = getattr(instance, table)[0].model_copy(update={field: value})
    instance = instance.model_copy(update={table: (unknown,)})
    for check in (lambda: verify(instance, claim()), lambda: mps_bytes(instance)):
        with pytest.raises(InputError, match=f"{table}, row 1, {field}: .* not know 'bulk'"):
            check()
