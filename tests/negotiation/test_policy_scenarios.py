"""Scenarios of tenders with attributes, adjustments, soft rules and lines."""

import pytest

from procure_api.scenarios import expand
from procure_ray import solve
from procure_ray.model.change.lots import automatic_lots
from procure_ray.model.change.overrides import Overrides
from procure_ray.model.errors import InputError
from procure_ray.model.instance import Instance
from procure_ray.negotiation import bound_scenarios, usual_scenarios
from procure_ray.schemas.messages import BatchRequest
from procure_ray.schemas.notation import parse_grid
from tests.enumeration import optimum
from tests.samples import case, case_data
from tests.tiny_policies import draw_lines, draw_policy

KEEP = {"measure": "spend_share", "min": 0.7, "where": {"incumbent": "yes"}}


def tender(**tables):
    """A is the cheapest, alone in China, alone in flying, and the incumbent of P."""
    suppliers = {"A": {"country": "CN", "parent": "Q"}, "B": {"country": "DE"}, "C": {}}
    terms = {"A": (8, {"co2": 5, "mode": "air"}), "B": (10, {"co2": 3}), "C": (12, {"co2": 1})}
    data = {
        "suppliers": [{"id": name, "attributes": own} for name, own in suppliers.items()],
        "items": [
            {"id": "P", "demand": 100, "incumbent": "A", "attributes": {"plant": "North"}},
            {"id": "Q", "demand": 300, "incumbent": "B", "attributes": {"plant": "South"}},
        ],
        "bids": [
            {"supplier": name, "item": item, "unit_price": price, "attributes": own}
            for name, (price, own) in terms.items()
            for item in "PQ"
        ],
    }
    return Instance.from_dict(data | tables)


def test_what_was_about_a_supplier_alone_drops_out_with_it():
    rules = [
        {"measure": "share", "min": 0.1, "where": {"country": "CN"}},
        {"measure": "spend_share", "max": 0.3, "per": ["parent"]},
        {"measure": "items", "min": 1, "where": {"mode": "air"}},
        KEEP | {"items": ["P"]},
        KEEP,
        {"measure": "share", "min": 0.1, "where": {"country": "US"}},
    ]
    adjustments = [
        {"rate": 0.04, "paid": True, "where": {"country": "CN"}},
        {"on": "co2", "rate": 1, "suppliers": ["A", "C"]},
        {"on": "award", "rate": 50, "paid": True, "where": {"incumbent": "no"}},
    ]
    after = Overrides(without_suppliers=["A"]).apply(tender(rules=rules, adjustments=adjustments))
    assert [rule.name for rule in after.rules] == ["rule 5", "rule 6"]
    kept = [(row.name, row.suppliers) for row in after.adjustments]
    assert kept == [("adjustment 2", ("C",)), ("adjustment 3", None)]
    assert after.item("P").incumbent == "A"


def test_a_result_says_which_minimum_went_with_a_dropout():
    rules = [
        {"measure": "share", "min": 0.1, "suppliers": ["A"]},
        {"measure": "share", "max": 0.5, "where": {"country": "CN"}},
        KEEP | {"items": ["P"]},
        KEEP,
    ]
    result = solve(tender(rules=rules), overrides={"without_suppliers": ["A"]})
    assert [warning.message for warning in result.warnings if warning.code == "rule-dropped"] == [
        "The rule 'rule 3' does not hold in this run: without A, no bid is left in its scope."
    ]


@pytest.mark.parametrize("row", [{"suppliers": ["AA"]}, {"where": {"contry": "CN"}}])
def test_a_dropout_hides_no_misspelt_name(row):
    with pytest.raises(InputError, match="adjustments, row 1"):
        Overrides(without_suppliers=["A"], adjustments=[row | {"rate": 0.1}]).apply(tender())


def test_a_dropout_costs_what_it_would_to_lose_its_prices():
    """Rules are left out, since those about the supplier alone are lifted."""
    compared = 0
    for seed in range(60):
        data = draw_policy(seed) | {"rules": [], "discounts": []}
        prices = ("bids", "offers", "sealed_bids")
        if not any(row["supplier"] != "C" for table in prices for row in data[table]):
            continue
        after = Overrides(without_suppliers=["C"]).apply(Instance.from_dict(data))
        if not data["buyer"].get("allow_surplus") and not data["buyer"].get("skip_unmet"):
            ban = {"measure": "quantity", "max": 0, "suppliers": ["C"]}
            assert optimum(after.to_dict()) == optimum(data | {"rules": [ban]}), seed
            compared += 1
    assert compared > 20


def test_any_tender_stays_valid_and_keeps_its_policy_under_other_changes():
    for seed in range(30):
        before = Instance.from_dict(draw_lines(seed, with_policy=True))
        after = Overrides(
            demand_factor=2,
            prices=[{"supplier": "A", "factor": 0.5}],
            lines={"A": 7},
            rule_bounds=[{"rule": f"rule {len(before.rules)}", "min": 0}],
        ).apply(before)
        assert after.adjustments == before.adjustments and after.supplier("A").lines == 7
        assert after.rules[-1] == before.rules[-1].model_copy(update={"min": 0})
        doubled = [item.model_copy(update={"demand": 2 * item.demand}) for item in before.items]
        assert list(after.items) == doubled
        assert Overrides(without_suppliers=["B"]).apply(before).offers


def test_changes_that_do_not_fit_are_refused():
    with pytest.raises(InputError, match="a share lies between 0 and 1"):
        Overrides(rule_bounds=[{"rule": "rule 1", "min": 70}]).apply(tender(rules=[KEEP]))
    with pytest.raises(InputError, match="'A' has no offers"):
        Overrides(lines={"A": 2}).apply(tender())


def test_the_usual_set_keeps_counts_of_some_suppliers():
    rules = [
        {"measure": "suppliers", "max": 1, "per": ["parent"]},
        {"measure": "suppliers", "max": 1, "where": {"incumbent": "no"}},
        {"measure": "suppliers", "max": 2, "per": ["plant"]},
    ]
    cheapest = usual_scenarios(tender(rules=rules))[1]
    assert [rule.measure for rule in cheapest.overrides.rules] == ["suppliers"] * 2
    assert cheapest.overrides.rules == tender(rules=rules[:2]).rules


def test_lots_are_chosen_by_the_hard_rules_that_cover_an_offer():
    data = case_data("faults/large-volumes")
    data["offers"][0]["attributes"] = {"mode": "air"}
    ban = {"measure": "share", "max": 0, "per": ["supplier", "item"]}
    lots = automatic_lots(Instance.from_dict(data))
    assert lots and not automatic_lots(Instance.from_dict(data | {"rules": [ban]}))
    for rule in (ban | {"penalty": 5}, ban | {"where": {"mode": "sea"}}):
        assert automatic_lots(Instance.from_dict(data | {"rules": [rule]})) == lots


@pytest.mark.parametrize(
    ("rule", "bounds"),
    [
        (
            {"measure": "co2", "max": 1500},
            [2000, 1800, 1600, 1500, 1400, 1200, 1000, 800, 600, 400],
        ),
        ({"measure": "co2", "average": True, "max": 99}, [5, 4.5, 4, 3.5, 3, 2.5, 2, 1.5, 1]),
        (KEEP, [0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1]),
        (
            {"measure": "spend_share", "max": 0.45, "per": ["supplier"]},
            [1, 0.9, 0.8, 0.7, 0.6, 0.5, 0.45, 0.4],
        ),
        ({"measure": "suppliers", "min": 2, "per": ["plant"]}, [1, 2, 3]),
        ({"measure": "suppliers", "min": 2, "max": 2}, [1, 2]),
        ({"measure": "items", "max": 0, "where": {"incumbent": "no"}}, [1, 0]),
        ({"measure": "share", "max": 0.1, "where": {"country": "US"}}, [0.1]),
    ],
)
def test_proposed_bounds_run_from_the_cheapest_award_to_the_most_that_bids_allow(rule, bounds):
    changes = [
        one.overrides.rule_bounds[0] for one in bound_scenarios(tender(rules=[rule]), "rule 1")
    ]
    assert [change.min if change.max is None else change.max for change in changes] == bounds


def test_every_proposed_bound_fits_its_tender():
    for seed in range(60):
        before = Instance.from_dict(draw_lines(seed, True) if seed % 3 else draw_policy(seed))
        for index, rule in enumerate(before.rules):
            scenarios = bound_scenarios(before, rule.label(index))
            assert 1 <= len(scenarios) <= 11
            for scenario in (scenarios[0], scenarios[-1]):
                scenario.overrides.apply(before)
    with pytest.raises(InputError, match="there is no rule 'rule1'; did you mean 'rule 1'"):
        bound_scenarios(before, "rule1")


def test_a_batch_varies_lines_the_last_period_and_a_bound():
    grid = parse_grid({"last_periods": "9", "line_counts": "S01=1,2"})
    stored = case("3x5").replace(rules=[{"name": "Few", "measure": "suppliers", "max": 2}])
    base = {"lines": {"S02": 3}, "adjustments": []}
    asked = BatchRequest(instance_id="x", name="x", grid=grid, overrides=base, sweep="Few")
    runs = expand(asked, stored)
    assert runs[0].name == "last period 9, 1 line at S01, Few at most 3"
    assert runs[-1].overrides.in_words() == [
        "done by period 9",
        "no adjustments",
        "3 lines at S02",
        "2 lines at S01",
        "Few at most 1",
    ]
