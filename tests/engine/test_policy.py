"""Attributes, adjustments and soft rules, end to end. TINY_TENDERS=2000 tries more tenders."""

import json
import os

import pytest

import procure_ray
from procure_ray import InfeasibleError, Instance, Options
from procure_ray.buyer.branch_and_price import search as tree_search
from procure_ray.checker.totals import allowed_gap
from procure_ray.engine.executor import InProcess
from procure_ray.engine.search import Search
from procure_ray.synthetic.policies import with_policy
from procure_ray.synthetic.price_lists import generate_bids
from tests.enumeration import Enumeration, policy_tender
from tests.samples import CASES

SEEDS = range(int(os.environ.get("TINY_TENDERS", 12)))
COSTS = ("objective", "procurement_cost", "shortage_cost", "preference_cost", "penalty_cost")
ALGORITHMS = ("exact", "pso-astar", "pso-greedy", "pso-sa")
TWO_SOURCES = {"name": "two", "measure": "suppliers", "min": 2, "per": ["item"]}


def bolts(*rules, prices=(4, 5), **tables):
    """100 bolts, from the incumbent Acme or from Brill."""
    bids = [
        {"supplier": name, "item": "Bolt", "unit_price": price, "attributes": {"co2": co2}}
        for name, price, co2 in zip(("Acme", "Brill"), prices, (3, 1), strict=True)
    ]
    items = [{"id": "Bolt", "demand": 100, "incumbent": "Acme"}]
    return Instance.from_dict({"items": items, "bids": bids, "rules": rules} | tables)


def check_against_the_enumeration(data, **options):
    every, tender, steps = Enumeration(data), Instance.from_dict(data), []
    if (best := every.best()) is None:
        with pytest.raises(InfeasibleError):
            procure_ray.solve(tender, **options)
        return
    result = procure_ray.solve(tender, on_progress=steps.append, **options)
    optimum, true = float(best.objective), every.evaluate(result.awards)
    assert result.optimal
    assert result.objective == pytest.approx(optimum, rel=allowed_gap(tender), abs=1e-9)
    for name in COSTS:
        assert getattr(result, name) == pytest.approx(float(getattr(true, name)), 1e-9, 1e-9)
    assert max(step.lower_bound for step in steps) <= optimum + 1e-12 * (1 + abs(optimum))
    free = float(every.best(with_rules=False).objective)
    assert result.objective_without_rules == pytest.approx(free, rel=1e-6, abs=1e-9)
    assert procure_ray.verify(tender, result) == []


@pytest.mark.slow
def test_every_tiny_case_has_its_optimum():
    for number, entry in enumerate(json.loads((CASES / "policy" / "tiny.json").read_text())):
        tender = Instance.from_dict(entry["instance"])
        if entry["optimum"] is None:
            with pytest.raises(InfeasibleError):
                Search(tender, Options(), InProcess(), bare=True).run()
            continue
        result = procure_ray.solve(tender)
        assert result.objective == pytest.approx(entry["optimum"], rel=1e-9, abs=1e-9), number
        assert result.optimal and result.lower_bound <= entry["optimum"] + 1e-9, number


@pytest.mark.parametrize("method", ["tree", "compact program", "prices first"])
@pytest.mark.parametrize("seed", SEEDS)
def test_solve_finds_the_optimum_of_a_tiny_tender(seed, method, request, monkeypatch):
    if method == "prices first":
        request.getfixturevalue("prices_first")
    if method == "compact program":
        monkeypatch.setattr(tree_search, "_FIRST_COMPACT", 1)
    memory = "particle" if seed % 3 else "item"
    options = {"algorithm": ALGORITHMS[seed % 4], "particles": 4, "iterations": 3}
    check_against_the_enumeration(policy_tender(seed), memory=memory, **options)


@pytest.mark.parametrize("factor", [1e-6, 1e9])
@pytest.mark.parametrize("seed", SEEDS[::2])
def test_penalties_of_any_size(seed, factor):
    data = policy_tender(seed)
    for number, rule in enumerate(data["rules"]):
        if number == 0 or "penalty" in rule:
            rule["penalty"] = factor if number % 2 == 0 else rule["penalty"]
    check_against_the_enumeration(data, algorithm="exact")


@pytest.mark.parametrize("unit", [1e-6, 1e6])
@pytest.mark.parametrize("seed", SEEDS[::2])
def test_an_attribute_in_grams_or_in_tonnes(seed, unit):
    data = policy_tender(seed)
    for row in (*data["bids"], *data["offers"], *data["sealed_bids"]):
        if "co2" in row.get("attributes", ()):
            row["attributes"]["co2"] *= unit
    rules = [{"measure": "co2", "max": 1.5 * unit, "average": True, "penalty": 2 / unit}]
    for row in data["rules"] + data["adjustments"]:
        if "co2" in row.get("where", ()):
            row["where"]["co2"] = {end: at * unit for end, at in row["where"]["co2"].items()}
        if "co2" in (row.get("measure"), row.get("on")):
            row |= {name: row[name] * unit for name in ("min", "max") if name in row}
            row |= {name: row[name] / unit for name in ("penalty", "rate") if name in row}
    check_against_the_enumeration(data | {"rules": data["rules"] + rules}, algorithm="exact")


def test_a_share_of_spend_is_met_by_a_dearer_bid_or_a_surplus_where_that_is_cheapest():
    keep = {"measure": "spend_share", "min": 0.5, "where": {"incumbent": "yes"}}
    bids = [
        {"supplier": "Acme", "item": "Bolt", "unit_price": 1, "max_quantity": 10},
        {
            "supplier": "Acme",
            "item": "Bolt",
            "variant": "gilt",
            "unit_price": 9,
            "max_quantity": 10,
        },
        {"supplier": "Brill", "item": "Bolt", "unit_price": 1, "min_quantity": 100},
    ]
    result = procure_ray.solve(bolts(keep, bids=bids, buyer={"allow_surplus": True}))
    assert ([award.quantity for award in result.awards], result.objective) == ([10, 10, 100], 200)


def test_money_that_is_paid_stands_apart_from_preferences_and_penalties():
    adjustments = [
        {"rate": 0.1, "paid": True, "suppliers": ["Acme"]},
        {"on": "co2", "rate": 0.05},
    ]
    carbon = {"measure": "co2", "average": True, "max": 2, "penalty": 0.125}
    result = procure_ray.solve(bolts(carbon, adjustments=adjustments))
    costs = (result.procurement_cost, result.preference_cost, result.penalty_cost)
    assert costs == pytest.approx((440, 15, 12.5))
    assert (result.objective_without_rules, result.policy_cost) == pytest.approx((455, 12.5))
    [status] = result.rules
    assert not status.satisfied and status.binding
    assert [tuple(dict(breach).values()) for breach in status.gave_way] == [
        ("", "max", 3, 100, 12.5)
    ]


def test_a_group_that_nobody_bids_on_pays_its_penalty_unless_it_is_waived():
    suppliers = [{"id": name} for name in ("Acme", "Brill", "Cy")]
    each = {"measure": "share", "min": 0.1, "per": ["supplier"], "penalty": 1000}
    result = procure_ray.solve(bolts(each, suppliers=suppliers))
    assert (result.procurement_cost, result.penalty_cost, result.optimal) == (410, 100, True)
    assert [breach.group for breach in result.rules[0].gave_way] == ["Cy"]
    waived = procure_ray.solve(bolts(each | {"winners_only": True}, suppliers=suppliers))
    assert waived.objective == 400


def test_a_baseline_pays_for_a_soft_rule_and_breaks_only_a_hard_one():
    tender = bolts(TWO_SOURCES | {"penalty": 50}, {"name": "cap", "measure": "co2", "max": 200})
    brought = [{"supplier": "Acme", "item": "Bolt", "quantity": 100}]
    baseline = procure_ray.solve(tender, baseline=brought).baseline
    assert (baseline.objective, baseline.penalty_cost, baseline.broken_rules) == (450, 50, ("cap",))


def test_a_tie_is_judged_with_adjustments_and_penalties():
    duty = [{"rate": 0.25, "paid": True, "suppliers": ["Acme"]}]
    assert procure_ray.solve(bolts(adjustments=duty)).ties
    assert not procure_ray.solve(bolts(prices=(4, 4), adjustments=duty)).ties
    carbon = {"measure": "co2", "max": 100, "penalty": 1}
    assert not procure_ray.solve(bolts(carbon, prices=(4, 4))).ties


@pytest.mark.parametrize("memory", ["item", "particle"])
def test_the_swarm_alone_is_steered_by_a_share_of_spend_and_by_penalties(memory):
    data = procure_ray.generate(4, 3, seed=1).to_dict()
    free = procure_ray.solve(Instance.from_dict(data), algorithm="exact")
    cap = {"measure": "spend_share", "max": 0.3, "per": ["supplier"]}
    for rule in (cap, cap | {"penalty": 10}):
        tender = Instance.from_dict(data | {"rules": [rule]})
        result = procure_ray.solve(tender, certify=False, memory=memory, iterations=30)
        assert free.objective < result.swarm_objective < 1.2 * free.objective
        assert result.rules[0].highest < 0.301


def test_penalties_fall_with_every_step_among_many_separate_items():
    tender = generate_bids(4, 150, bidders=3).replace(rules=[TWO_SOURCES | {"penalty": 1e6}])
    steps = []
    result = procure_ray.solve(tender, on_progress=steps.append)
    objectives = [step.objective for step in steps[:4]]
    assert objectives == sorted(set(objectives), reverse=True)
    assert result.optimal and result.penalty_cost == 0


@pytest.mark.slow
def test_a_large_tender_resumes_from_every_step_to_the_same_close_award():
    tender = with_policy(generate_bids(20, 200, seed=4), seed=4)
    options = Options(algorithm="exact", target_gap=0.005)
    search = Search(tender, options, InProcess())
    while not search.finished:
        search.step()
        search = Search(tender, options, InProcess(), checkpoint=search.checkpoint())
    result = search.result()
    assert result == procure_ray.solve(tender, options)
    assert result.gap <= 0.005 and result.penalty_cost > 0
    assert procure_ray.verify(tender, result) == []
