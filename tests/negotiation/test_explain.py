"""Ranks, prices to win and the cost of each rule."""

import json

import pytest

import procure_ray
from procure_ray import files
from procure_ray.engine.executor import InProcess, Interrupted
from procure_ray.engine.explain import answer, cuts, explain
from procure_ray.model.change.overrides import Overrides
from procure_ray.model.errors import InfeasibleError, InputError
from procure_ray.model.explanation import Question
from procure_ray.model.instance import Instance
from procure_ray.numeric.interrupts import stoppable
from tests.negotiation.sheets import letter
from tests.negotiation.test_sealed import objective, run, sealed_twin
from tests.samples import case, case_data
from tests.tiny import tiny

STEP = 1e-4


def outcome(tender, bid, cut):
    """The optimum at that cut, the least cost with the bid among the winners, and if it won."""
    prices = [{"supplier": bid.supplier, "item": bid.item, "factor": 1.0 - cut}]
    tender = Overrides(prices=prices).apply(tender)
    result = procure_ray.solve(tender, algorithm="exact")
    forced = {"measure": "quantity", "min": 1e-6, "suppliers": [bid.supplier], "items": [bid.item]}
    won = any((a.supplier, a.item) == (bid.supplier, bid.item) for a in result.awards)
    return result.objective, objective(tender.replace(rules=[*tender.rules, forced])), won


def wins(tender, bid, cut):
    best, forced, won = outcome(tender, bid, cut)
    return won or (forced is not None and forced <= best + 1e-10 * abs(best))


def check(tender, most=3, grid=2):
    """Just above each cut a bid wins. Just below it loses, as it does at all smaller cuts."""
    try:
        losers = [bid for bid in explain(tender).bids if not bid.won and bid.rank][:most]
    except InfeasibleError:
        return 0
    for loser in losers:
        (bid,) = explain(tender, loser.supplier, loser.item).bids
        assert bid.status == "exact" and (loser.status == "not_computed" or loser == bid)
        top = 1.0 if bid.cut is None else bid.cut - STEP
        for cut in (top * (n + 1) / grid for n in range(grid) if top > 0):
            assert not wins(tender, bid, cut), (bid, cut)
        if bid.cut is not None:
            assert wins(tender, bid, min(1.0, bid.cut + STEP)) or wins(tender, bid, bid.cut), bid
    return sum(bid.rank is not None for bid in losers)


def with_some_bids(tender):
    """The first supplier's offers as price lists with a variant, and the second's sealed."""
    sealed = sealed_twin(tender, disclose_time=True).sealed_bids
    bids = [
        {"supplier": "S0", "item": item.id} | row
        for item in tender.items
        for row in (
            {"unit_price": 6, "max_quantity": 2 * item.lot_size},
            {"variant": "pack", "unit_price": 4.5, "pack_size": 3, "lead_time": 3},
        )
    ]
    offers = [offer for offer in tender.offers if offer.supplier > "S1"]
    return tender.replace(
        offers=offers, bids=bids, sealed_bids=[bid for bid in sealed if bid.supplier == "S1"]
    )


def flat(prices, demands, **tables):
    items = [{"id": item, "demand": demand} for item, demand in demands.items()]
    bids = [{"supplier": key[0], "item": key[1], "unit_price": p} for key, p in prices.items()]
    return Instance.from_dict({"items": items, "bids": bids} | tables)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["offers", "surplus", "mixed", "rules"])
def test_just_above_the_cut_wins_and_just_below_loses_with_plants(kind):
    checked = 0
    for seed in range(5):
        tender = tiny(seed, suppliers=4, items=2, size=8, rules=kind == "rules")
        tender = with_some_bids(tender) if kind == "mixed" else tender
        checked += check(Overrides(buyer={"allow_surplus": kind == "surplus"}).apply(tender), 2, 1)
    assert checked >= 4


@pytest.mark.slow
@pytest.mark.parametrize("coupled", [False, True])
def test_just_above_the_cut_wins_and_just_below_loses_with_bids(coupled):
    checked = 0
    for entry in case_data("bids/tiny")[4:16]:
        data = entry["instance"]
        if not coupled:
            data = {k: v for k, v in data.items() if k not in ("rules", "discounts", "suppliers")}
        checked += check(Instance.from_dict(data), 2)
    assert checked >= 8


def test_a_cut_at_real_sizes():
    assert check(case("3x5"), 1, 1) == 1


def test_the_least_cut_is_found_where_a_larger_one_loses_a_rebate():
    """B's lump sum needs a spend of 1,000. So it wins from 2/110 off to 1/11, and from 3/11."""
    rebate = [{"supplier": "B", "min": 1000, "amount": 280}]
    bids = [{"supplier": "A", "item": "P", "unit_price": 8}]
    bids += [{"supplier": "B", "item": "P", "unit_price": 11, "min_quantity": 100}]
    tender = flat({}, {"P": 100}, bids=bids, discounts=rebate)
    (bid,) = explain(tender, "B", "P").bids
    assert (bid.cut, bid.status) == (pytest.approx(2 / 110), "exact")
    assert [outcome(tender, bid, cut)[2] for cut in (0.01, 0.05, 0.2, 0.3)] == [0, 1, 0, 1]


def test_the_least_cut_is_found_where_a_larger_one_breaks_a_minimum_spend():
    rule = {"measure": "spend", "min": 700, "per": ["supplier"], "winners_only": True}
    tender = flat({"AP": 8, "BP": 10}, {"P": 100}, rules=[rule])
    (bid,) = explain(tender, "B", "P").bids
    assert bid.cut == pytest.approx(0.2) and not wins(tender, bid, 0.5)


def test_a_cut_can_win_by_fitting_under_a_cap():
    cap = {"measure": "spend", "max": 300, "suppliers": ["B"]}
    bids = [{"supplier": "A", "item": "P", "unit_price": 9}]
    bids += [{"supplier": "B", "item": "P", "unit_price": 8, "min_quantity": 50}]
    tender = flat({}, {"P": 100_000}, bids=bids, rules=[cap])
    assert explain(tender, "B", "P").bids[0].cut == pytest.approx(0.25, abs=2e-6)


def test_ranks_share_ties_and_a_bid_that_cannot_win_has_no_cut():
    bids = [
        {"supplier": "A", "item": "P", "unit_price": 4},
        {"supplier": "B", "item": "P", "unit_price": 5},
        {"supplier": "C", "item": "P", "unit_price": 4.5, "extra_cost": 0.5},
        {"supplier": "D", "item": "P", "unit_price": 1, "extra_cost": 6},
        {"supplier": "E", "item": "P", "unit_price": 1, "min_quantity": 11},
    ]
    found = explain(flat({}, {"P": 10}, bids=bids)).bids
    assert [(b.rank, b.bidders, b.cut, b.price_to_win) for b in found] == [
        (1, 4, 0, 4), (2, 4, 0.2, 4), (2, 4, pytest.approx(2 / 9), 3.5),
        (4, 4, None, None), (None, 4, None, None),
    ]  # fmt: skip


def test_each_rule_costs_what_lifting_it_alone_saves():
    rules = [
        {"name": "Two", "measure": "suppliers", "min": 2, "items": ["P"]},
        {"measure": "quantity", "max": 0, "suppliers": ["A"], "items": ["Q"]},
        {"measure": "spend", "max": 1e6},
    ]
    prices = {"AP": 1, "BP": 4, "AQ": 2, "BQ": 7}
    tender = flat(prices, {"P": 10, "Q": 10}, rules=rules, buyer={"cost_weight": 0.5})
    found = explain(tender)
    assert [(r.name, r.cost, r.procurement_cost, r.status) for r in found.rules] == [
        ("Two", 1.5, 3, "exact"), ("rule 2", 25, 50, "exact"), ("rule 3", 0, 0, "exact"),
    ]  # fmt: skip
    assert found.find("A", "Q").status == "not_computed"
    banned = found.updated(explain(tender, "A", "Q"))
    assert (banned.find("A", "Q").status, banned.find("A", "Q").cut) == ("exact", None)
    assert banned.rules == found.rules


def test_figures_that_are_not_proved_are_marked(monkeypatch):
    tender = flat({"AP": 8, "BP": 10}, {"P": 100}, rules=[{"measure": "suppliers", "max": 1}])
    unproved = procure_ray.solve(tender).model_copy(update={"optimal": False})
    found = explain(tender, result=unproved, every_price=True)
    assert (found.rules[0].status, found.find("B", "P").status) == ("at_most", "at_least")
    monkeypatch.setattr(cuts, "_MOST_RANGES", 1)
    assert explain(tender, "B", "P").bids[0].status == "at_most"


def test_a_stop_ends_it_and_a_foreign_result_is_refused():
    tender = case("3x5")
    result = procure_ray.solve(tender, algorithm="exact")
    with pytest.raises(Interrupted), stoppable(lambda: True):
        answer(tender, Question(), InProcess(), result=result)
    with pytest.raises(InputError, match="not an award of this tender"):
        explain(case("5x25"), result=result)
    with pytest.raises(InputError, match="'B' has no price for 'Q'"):
        explain(flat({"AP": 1, "BP": 1, "AQ": 1}, {"P": 1, "Q": 1}), "B", "Q")


def test_an_item_comes_with_its_offers_curves():
    tender = case("3x5")
    curves = explain(tender, item="P002").curves
    assert [curve.supplier for curve in curves] == ["S01", "S02", "S03"]
    quantity, price = curves[1].points[7]
    assert price == pytest.approx(procure_ray.quote(tender, "S02", "P002", quantity).unit_price)


def test_the_commands(tmp_path):
    cap = {"name": "[bold]Cap", "measure": "quantity", "max": 60, "suppliers": ["A"]}
    tender, result = tmp_path / "tender.json", tmp_path / "result.json"
    files.save_instance(flat({"AP": 8, "BP": 9, "CP": 10}, {"P": 100}, rules=[cap]), tender)
    assert json.loads(run("explain", tender, "--json", "--in-process"))["rules"][0]["cost"] == 40
    one = run("explain", tender, "--supplier", "C", "--item", "P", "--json", "--in-process")
    assert json.loads(one)["cut"] == pytest.approx(0.1)
    assert "[bold]Cap" in run("explain", tender, "--in-process")

    run("solve", tender, "--in-process", "-o", result)
    run("notify", tender, result, tmp_path / "out", "--feedback", "price-to-win", "--in-process")
    assert sorted(path.name for path in (tmp_path / "out/awards").iterdir()) == ["A.xlsx", "B.xlsx"]
    (told,) = letter((tmp_path / "out/feedback/C.xlsx").read_bytes()).lines
    assert (told["Rank"], told["Cut"], told["Price to win"]) == (3, 0.11, 8.9)
    assert run("diff", tender, tender, "--results", result, result).startswith("0 changes.")
