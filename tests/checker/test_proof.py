"""`verify(prove=True)` and the MPS export, against optima from enumeration."""

import json
import os
import random

import highspy
import numpy as np
import pyscipopt
import pytest

import procure_ray
from procure_ray.checker import cheapest, mps_bytes, verify
from procure_ray.checker.order import Order
from procure_ray.checker.proof import knapsack, plants
from procure_ray.checker.proof.curves import CurveStore
from procure_ray.checker.proof.linear import run, silent_highs
from procure_ray.checker.proof.search import award_below
from procure_ray.checker.tender import CheckedTender
from procure_ray.engine.sealing import seal
from procure_ray.model.errors import TooLargeError
from procure_ray.model.instance import Instance
from procure_ray.model.result import Result, relative_gap
from procure_ray.synthetic.price_lists import generate_bids
from tests.checker.enumerated import result_of
from tests.enumeration import Enumeration, lines_tender, policy_tender, tiny_tender
from tests.samples import CASES, OPTIMA, case, case_data
from tests.tiny import tiny
from tests.tiny_tenders import draw_tender

SEEDS = range(int(os.environ.get("TINY_TENDERS", 15)))
DRAWN = [(tiny_tender, seed) for seed in SEEDS]
DRAWN += [(policy_tender, seed) for seed in SEEDS[: len(SEEDS) * 2 // 3]]
DRAWN += [(lines_tender, seed) for seed in SEEDS[: len(SEEDS) // 3]]


def scip_optimum(instance, folder):
    (folder / "model.mps").write_bytes(mps_bytes(instance))
    model = pyscipopt.Model()
    model.hideOutput()
    model.readProblem(str(folder / "model.mps"))
    model.optimize()
    return model.getObjVal() if model.getStatus() == "optimal" else None


def highs_optimum(instance, folder):
    (folder / "model.mps").write_bytes(mps_bytes(instance))
    solver = silent_highs(mip_rel_gap=0.0, mip_abs_gap=0.0)
    assert solver.readModel(str(folder / "model.mps")) != highspy.HighsStatus.kError
    status = run(solver)
    assert status in ("kOptimal", "kInfeasible")
    return solver.getInfo().objective_function_value if status == "kOptimal" else None


@pytest.mark.parametrize(("draw", "seed"), DRAWN)
def test_a_true_bound_is_proved_and_one_just_above_it_is_not(draw, seed, tmp_path):
    every = Enumeration(data := draw(seed))
    instance, best = Instance.from_dict(data), every.best()
    if best is None:
        assert scip_optimum(instance, tmp_path) is None
        return
    optimum, free = float(best.objective), float(every.best(with_rules=False).objective)
    assert scip_optimum(instance, tmp_path) == pytest.approx(optimum, rel=1e-7, abs=1e-7)
    worse = every.best(above=best.objective + 1e-3) or best

    def wrong_fields(bound, without_rules):
        result = result_of(instance, every, worse, bound, objective_without_rules=without_rules)
        return [problem.field for problem in verify(instance, result, prove=True)]

    size = 1 + sum(float(line.cost + line.shortage) for line in worse.lines) + abs(optimum)
    size += abs(free) + float(
        worse.penalty_cost + sum(abs(line.preference) for line in worse.lines)
    )
    assert wrong_fields(optimum, free) == []
    assert wrong_fields(optimum + 1e-8 * size, None) == ["lower_bound"]
    for shift in (-1e-5, 1e-5):
        assert wrong_fields(optimum, free + shift * size) == ["objective_without_rules"]


@pytest.mark.parametrize("family", ["policy", "lines"])
def test_highs_reaches_the_known_optima_from_the_export(family, tmp_path):
    for known in case_data(f"{family}/tiny")[::15]:
        found = highs_optimum(Instance.from_dict(known["instance"]), tmp_path)
        optimum = known["optimum"] and pytest.approx(known["optimum"], rel=1e-7)
        assert found == optimum, known["instance"]["name"]


def test_odd_names_and_values_do_not_reach_the_export(tmp_path):
    odd = ["ENDATA", "* 'MARKER' $1", "größe 長", "=1e400"]
    instance = Instance(
        items=[{"id": name, "demand": 2, "attributes": {odd[0]: name}} for name in odd],
        bids=[
            {"supplier": name, "item": item, "unit_price": price, "attributes": {odd[1]: 4 - price}}
            for price, name in enumerate(odd, 1)
            for item in odd
        ],
        rules=[{"name": odd[2], "measure": odd[1], "average": True, "max": 2, "per": [odd[0]]}],
        adjustments=[{"name": odd[3], "on": "quantity", "rate": 1, "where": {odd[0]: odd[2]}}],
    )
    assert mps_bytes(instance).isascii()
    for optimum in (highs_optimum, scip_optimum):
        assert optimum(instance, tmp_path) == pytest.approx(4 * 2 * 2 + 2)


@pytest.mark.parametrize(
    "rule", [{"min": 0.5, "suppliers": ["S01"]}, {"max": 0.5, "suppliers": ["Cheap"]}]
)
def test_mixed_quantities_cannot_invent_the_spend_that_a_share_asks_for(rule, tmp_path):
    """The plant's spend is q * q / 2, so a mixture of its quantities spends more than their mean.

    It needs 6 of the 12 units for half of the spend: 18 against the rival's 6 * 2.
    """
    plant = {"id": "S01", "profit_rate": 0, "regular_time": 12, "overtime": 0, "vehicles": 1}
    plant |= dict.fromkeys(("vehicle_cost", "load_cost", "delay_penalty"), 0)
    free = ("ordering_cost", "regular_cost", "overtime_cost", "setup_cost", "carry_cost")
    offer = {"supplier": "S01", "item": "P", "min_quantity": 1, "max_quantity": 12}
    offer |= {"processing_time": 1, "holding_cost": 1, "safety_stock": 0} | dict.fromkeys(free, 0)
    data = {
        "buyer": {"early_due_period": 1, "late_due_period": 1, "shortage_penalty": 0},
        "suppliers": [plant, {"id": "Cheap"}],
        "items": [{"id": "P", "demand": 12}],
        "offers": [offer | {"vehicle_capacity": 12, "warehouse_capacity": 12}],
        "bids": [{"supplier": "Cheap", "item": "P", "unit_price": 2}],
        "rules": [{"measure": "spend_share"} | rule],
    }
    instance, every, optimum = Instance.from_dict(data), Enumeration(data), 0.4 * (18 + 12)
    assert highs_optimum(instance, tmp_path) == pytest.approx(optimum)
    assert verify(instance, result_of(instance, every, every.best(), optimum), prove=True) == []


@pytest.mark.parametrize("seed", range(4))
def test_the_search_loses_no_award_where_spend_is_in_the_billions(seed):
    plain = generate_bids(4, 6, seed=seed)
    instance = plain.replace(
        bids=[bid | {"unit_price": bid["unit_price"] * 1e5} for bid in plain.bids.dicts()],
        rules=[{"measure": "spend_share", "max": 0.35, "per": ["supplier"], "penalty": 0.1}],
    )
    result, tender = procure_ray.solve(instance), CheckedTender(instance)
    store, known = CurveStore(tender), [tender.entry(award) for award in result.awards]
    curves = [curve for item in instance.items for curve in store.exact_curves(item)]
    assert award_below(tender, curves, known, result.objective * (1 + 1e-8), cheapest=False)


def test_the_false_bound_of_the_first_release_is_caught():
    instance = case("faults/bound-above-optimum")
    every = Enumeration(case_data("faults/bound-above-optimum"))
    best = every.best()
    assert float(best.objective) == pytest.approx(4412066.953, abs=5e-4)
    second = every.best(above=best.objective)
    forged = result_of(instance, every, second, 4412067.036)
    assert verify(instance, forged) == []
    (problem,) = verify(instance, forged, prove=True)
    assert "has an objective of 4412066.95" in str(problem)


def test_scip_reaches_the_known_optimum_from_the_export_of_offers_and_bids(tmp_path):
    known = case_data("bids/optima")["mixed"]["objective"]
    assert scip_optimum(case("bids/mixed"), tmp_path) == pytest.approx(known, rel=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "sealed"), [("3x5", False), ("rules-few-suppliers", True)])
def test_a_plant_result_is_proved_and_a_worse_one_is_not(name, sealed):
    instance = case(name).replace(offers=[], sealed_bids=seal(case(name))) if sealed else case(name)
    assert verify(instance, procure_ray.solve(instance, algorithm="exact"), prove=True) == []
    dearer = {"prices": [{"supplier": "S01", "factor": 2}]}
    rough = procure_ray.solve(instance, algorithm="exact", overrides=dearer)
    worse = procure_ray.solve(instance, algorithm="exact", baseline=rough.awards).baseline
    bound = OPTIMA[name] * (1 + 1e-8)
    claim = {"lower_bound": bound, "gap": relative_gap(worse.objective, bound), "optimal": False}
    (problem,) = verify(instance, Result(**worse.model_dump(), **claim), prove=True)
    assert problem.field == "lower_bound"


def test_the_sweep_gives_every_reference_quote_and_its_lower_bounds_hold():
    for entry in json.loads((CASES / "quotes.json").read_text())[::3]:
        instance = Instance.from_dict(entry["instance"])
        rows = instance.find(instance.offers[0].supplier, instance.offers[0].item)
        quotes = {quote["quantity"] // rows[1].lot_size: quote for quote in entry["quotes"]}
        order = Order(instance.buyer, *rows, quotes[max(quotes)]["quantity"])
        spend, shortage = found = plants.exact_answers(order, min(quotes))
        assert (np.array(plants.lower_bounds(order, min(quotes))) <= found).all()
        for lots, quote in quotes.items():
            true = (quote["unit_price"] * quote["quantity"], quote["shortage_cost"])
            assert (spend[lots - min(quotes)], shortage[lots - min(quotes)]) == pytest.approx(true)


@pytest.mark.parametrize("surplus", [False, True])
def test_branch_and_bound_agrees_with_dynamic_programming(surplus):
    instance = generate_bids(5, 40, seed=7, packs=True)
    buyer = instance.buyer.model_dump() | {"allow_surplus": surplus}
    store = CurveStore(CheckedTender(instance := instance.replace(buyer=buyer)))
    for item in (item for item in instance.items if item.demand < 1500):
        curves, costs = store.exact_curves(item), []
        for method in (knapsack._branch_and_bound, knapsack._dynamic_program):
            steps = method(instance.buyer, item.lots, curves)
            won = [curve.entry(count) for curve, count in zip(curves, steps, strict=True) if count]
            costs.append(sum(e.paid + e.shortage_cost for e in won))
        assert costs[0] == pytest.approx(costs[1], rel=1e-12)


def test_unmet_demands_are_told_as_enumeration_tells_them():
    outcomes = []
    for seed in range(100):
        data = draw_tender(seed) | {"offers": [], "rules": [], "discounts": []}
        data["buyer"] |= {"allow_surplus": False, "skip_unmet": False}
        data["bids"] = [
            row for row in data["bids"] if row["supplier"] != random.Random(seed).choice("ABC")
        ]
        tender = CheckedTender(Instance.from_dict(data))
        for item, splits in Enumeration(data).splits.items():
            outcomes.append(tender.can_be_met(tender.instance.item(item)))
            assert outcomes[-1] == bool(splits)
    assert 10 < sum(outcomes) < len(outcomes) - 10


def test_short_horizons_are_priced_as_the_search_prices_each_quantity():
    for seed in range(120):
        instance = tiny(seed, size=14)
        _, item, _ = rows = instance.find("S0", "P0")
        pace = Order(instance.buyer, *rows, item.lot_size).pace
        sizes = range(1, 2 * pace + 1)
        orders = [Order(instance.buyer, *rows, lots * item.lot_size) for lots in sizes]
        spend, shortage = plants.exact_answers(orders[-1], 1)
        prices = spend / np.array(sizes) / item.lot_size
        for at in {0, pace, len(orders) - 1}:
            true = orders[at].figures(cheapest.cheapest(orders[at]))
            assert (prices[at], shortage[at]) == pytest.approx(true[1:], rel=1e-9)


def test_a_bound_too_large_to_prove_is_neither_passed_nor_called_wrong(monkeypatch):
    instance = case("2x1")
    result = procure_ray.solve(instance, algorithm="exact")
    monkeypatch.setattr(cheapest, "MAX_STATES", 2000)
    assert verify(instance, result) == []
    with pytest.raises(TooLargeError, match="the award holds, but its bound cannot be proved"):
        verify(instance, result, prove=True)
