"""Adjustments, attributes, incumbents and soft rules, as a buyer reads them."""

import json
from pathlib import Path

import pytest

import procure_ray
from procure_ray.cli.summary import print_summary
from procure_ray.model.errors import COST_NOT_READ, InputError, Problem
from procure_ray.model.instance import Instance
from procure_ray.model.tables import Adjustment, Rule
from procure_ray.reports import policy_wording
from procure_ray.reports.breakdown import (
    attribute_names,
    attribute_totals,
    by_attribute,
    incumbency,
)
from procure_ray.reports.contests import Contests
from procure_ray.reports.summary import AwardReport

CASES = json.loads((Path(__file__).parents[1] / "cases/policy/tiny.json").read_text())
DUTY = {"name": "Duty", "rate": 0.1, "paid": True, "where": {"country": "CN"}}
FREIGHT = {"name": "Freight", "on": "freight", "rate": 1, "paid": True}
CARBON = {"name": "Carbon", "on": "co2", "rate": 0.05}


def tender(**tables):
    """Far wins the bolts and 40 nuts, which is all that it has. Near wins the other nuts."""

    def bid(supplier, item, price, freight, co2, **terms):
        row = {"supplier": supplier, "item": item, "unit_price": price}
        return row | terms | {"attributes": {"freight": freight, "co2": co2}}

    data = {
        "buyer": {"currency": "EUR"},
        "suppliers": [{"id": "Near"}, {"id": "Far", "attributes": {"country": "CN"}}],
        "items": [
            {"id": item, "demand": 100, "current_price": 10, "incumbent": "Near"}
            | {"attributes": {"plant": plant}}
            for item, plant in (("Bolt", "[bold]Leeds"), ("Nut", "Lyon"))
        ],
        "bids": [
            bid("Near", "Bolt", 10, 0, 1),
            bid("Far", "Bolt", 8, 0.5, 4),
            bid("Near", "Nut", 9, 0, 1),
            bid("Far", "Nut", 5, 1, 2, max_quantity=40),
        ],
        "adjustments": [DUTY, FREIGHT, CARBON],
    }
    return Instance.from_dict(data | tables)


def report_of(stated, **options):
    return AwardReport(stated, procure_ray.solve(stated, algorithm="exact", **options))


def amounts(figures):
    return [(figure.label, figure.value) for figure in figures]


def test_paid_money_stands_apart_from_what_only_steers():
    report = report_of(tender())
    assert amounts(report.headline) == [("Total cost", 1730), ("Savings", 270)]
    assert amounts(report.parts) == [("Spend at bid prices", 1540), ("Duty", 100), ("Freight", 90)]
    assert amounts(report.steering) == [("Carbon", 27)]
    assert [(s.label, s.value, s.note) for s in report.scores] == [
        ("Score", 1757, "total cost + preferences")
    ]
    far = report.suppliers[0]
    assert (far.payable, far.paid_adjustments, far.procurement_cost) == (1000, 190, 1190)
    assert report.item_saving == {"Bolt": 70, "Nut": 200}
    assert "counting preferences" in report.verdict.detail


def test_rows_of_one_name_add_up_and_a_paid_discount_is_negative():
    second = {"name": "Duty", "rate": 0.01, "paid": True, "suppliers": ["Near"]}
    prompt = {"name": "Prompt payment", "rate": -0.02, "paid": True, "suppliers": ["Far"]}
    report = report_of(tender(adjustments=[DUTY, second, prompt]))
    assert amounts(report.parts[1:]) == [("Duty", 105.4), ("Prompt payment", -20)]
    assert not report.weighted and not report.steering


def test_the_award_by_attribute_and_by_incumbent():
    report = report_of(tender())
    assert attribute_names(report.tender) == ["plant", "country", "freight", "co2", "incumbent"]
    assert by_attribute(report, "country") == [
        ("CN", 2, 1, 140, 1000, 1000 / 1540, 1190),
        (None, 1, 1, 60, 540, 540 / 1540, 540),
    ]
    assert [row.value for row in by_attribute(report, "co2")] == [1, 2, 4]
    assert attribute_totals(report)[1] == ("co2", 540, 2.7, 200, True)
    held = incumbency(report)
    assert held.suppliers == [("Near", 2, 540, 1000, 0), ("Far", 0, 0, 0, 1000)]
    assert held.switches == [("Bolt", "Near", "Far", 100, 800), ("Nut", "Near", "Far", 40, 200)]
    assert held.text == (
        "Incumbents keep 35.1% of the spend on their 2 items: 1 is split and 1 moves."
    )
    with pytest.raises(InputError, match="did you mean 'plant'"):
        by_attribute(report, "plants")


def test_ranks_count_a_preference_that_the_landed_cost_leaves_out():
    loyal = {"rate": -0.1, "where": {"incumbent": "yes"}}
    items = [item.model_dump() for item in tender().items]
    items[1] |= {"late_due_period": 1, "shortage_penalty": 2}
    bids = [row | {"lead_time": 4 * (row["supplier"] == "Far")} for row in tender().bids.dicts()]
    weights = {"cost_weight": 1, "delay_weight": 1}
    stated = tender(adjustments=[DUTY, FREIGHT, loyal], items=items, bids=bids, buyer=weights)
    bolt, nut = Contests(stated).of(stated.items)
    landed = {name: entry.landed.total for name, entry in bolt.entries.items()}
    assert list(landed) == ["Near", "Far"] and landed == pytest.approx({"Near": 10, "Far": 9.3})
    assert bolt.entries["Near"].landed.preference == -1
    assert nut.entries["Far"].landed.total == pytest.approx(5 + 0.5 + 1 + 3 * 2)


@pytest.mark.parametrize(
    ("rule", "said"),
    [
        (
            {"measure": "spend_share", "min": 0.5, "where": {"incumbent": "yes"}},
            "R gave way: 35.06% against at least 50% (230.00 EUR of spend short)",
        ),
        (
            {"measure": "co2", "average": True, "min": 1, "max": 3, "per": ["plant"]},
            "R gave way for [bold]Leeds: 4 against at most 3 (100 of co2 × quantity over)",
        ),
        (
            {"measure": "share", "max": 0.6, "suppliers": ["Far"]},
            "R gave way: 70% against at most 60% (10% of demand over)",
        ),
        (
            {"measure": "items", "max": 0, "where": {"incumbent": "no"}},
            "R gave way: 2 against at most 0 (2 items over)",
        ),
        ({"measure": "co2", "max": 500}, "R gave way: 540 against at most 500 (40 of co2 over)"),
    ],
)
def test_a_soft_rule_gives_way_in_its_own_units(rule, said):
    report = report_of(tender(rules=[rule | {"name": "R", "penalty": 0.001}]))
    (concession,) = report.concessions
    assert str(concession).startswith(said)
    assert amounts(report.steering)[-1] == ("Penalties", pytest.approx(concession.cost))
    assert policy_wording.effect_text(report.result.rules[0]) == "Gave way"


@pytest.mark.parametrize(
    ("row", "words"),
    [
        (
            Rule(measure="spend_share", min=0.7, where={"incumbent": "yes"}, penalty=0.05),
            "Share of spend at least 70% where the supplier is the incumbent; "
            "may give way at 5% of the spend short",
        ),
        (
            Rule(measure="share", max=0.6, per=["parent", "item"], penalty=5000),
            "Share of demand at most 60% for each parent and item; "
            "may give way at 50.00 EUR for each percentage point over",
        ),
        (
            Rule(measure="defects", average=True, max=0.00025, where={"plant": [1200, 1300]}),
            "Average defects at most 0.00025 where plant is 1200 or 1300",
        ),
        (
            Rule(measure="co2", max=1234567.5, where={"a": {"min": 1}, "b": {"min": 1, "max": 2}}),
            "Total co2 at most 1,234,567.5 where a is at least 1 and b is from 1 to 2",
        ),
        (
            Adjustment(rate=-0.03, where={"zone": list("ABCDEF")}, categories=["Film"]),
            "3% off spend where zone is A, B, C, D or 2 more; categories: Film",
        ),
        (Adjustment(on="award", rate=250), "250.00 EUR for each award"),
        (Adjustment(on="co2", rate=0.000085), "0.000085 EUR × co2 × quantity"),
    ],
)
def test_rules_and_adjustments_in_words(row, words):
    in_words = policy_wording.rule_text if isinstance(row, Rule) else policy_wording.adjustment_text
    assert in_words(row, currency="EUR") == words


def test_a_cost_is_unread_only_while_no_adjustment_counts_it():
    unread = Problem("may bear on the cost", field="attributes.freight", code=COST_NOT_READ)
    stated = tender(adjustments=[]).with_warnings([unread])
    assert report_of(stated).verdict.title == "Proved optimal, but a cost was not read"
    assert report_of(stated, overrides={"adjustments": [FREIGHT]}).verdict.is_clean
    counted = stated.replace(adjustments=[FREIGHT])
    assert report_of(counted).verdict.is_clean
    assert not report_of(counted, overrides={"adjustments": [DUTY]}).verdict.is_clean


def test_a_run_warns_of_the_policy_that_it_had():
    def codes(stated, adjustments):
        result = report_of(stated, overrides={"adjustments": adjustments}).result
        return {warning.code for warning in result.warnings}

    misspelt = DUTY | {"where": {"country": "China"}}
    assert "unused-value" in codes(tender(), [misspelt])
    assert not codes(tender(adjustments=[misspelt]), [FREIGHT])


def test_the_summary_gives_what_is_paid_first(capsys):
    soft = {"name": "Sources", "measure": "suppliers", "min": 2, "per": ["item"], "penalty": 0.1}
    stated = tender(rules=[soft])
    print_summary(stated, report_of(stated).result, by=["plant"])
    shown = capsys.readouterr().out
    order = ["Total cost", "Duty", "Savings", "Not paid", "Carbon", "Penalties", "Score"]
    order += ["[bold]Leeds", "Incumbents keep", "Gave way", "Sources gave way for Bolt"]
    assert sorted(order, key=shown.index) == order


@pytest.mark.parametrize("first", range(0, 60, 20))
def test_every_cut_of_an_award_adds_up_to_the_solvers_totals(first):
    for case in CASES[first : first + 20]:
        if case["optimum"] is None:
            continue
        report = report_of(Instance.from_dict(case["instance"]))
        result = report.result
        paid = sum(total.procurement_cost for total in report.suppliers)
        assert paid == pytest.approx(result.procurement_cost)
        steered = sum(row.amount for row in report.adjustments if not row.paid)
        assert steered == pytest.approx(result.preference_cost)
        assert sum(row.cost for row in report.concessions) == pytest.approx(result.penalty_cost)
        cents = pytest.approx(round(result.procurement_cost, 2), abs=1e-6)
        assert sum(part.value for part in report.parts) == cents
        for name in attribute_names(report.tender):
            assert sum(row.cost for row in by_attribute(report, name)) == cents
