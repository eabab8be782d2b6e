"""Prices to win under shares of spend, a line's worth and sweeps, on tenders worked out by hand."""

import json

import pytest

import procure_ray
from procure_ray import files
from procure_ray.engine.explain import cuts, explain
from procure_ray.model.explanation import Explanation, LineWorth
from procure_ray.model.instance import Instance
from procure_ray.negotiation import feedback_sheet
from procure_ray.reports.winning import target, worth_text
from tests.negotiation.sheets import letter
from tests.negotiation.test_sealed import run


def incumbent_at(price, least_share):
    """A holds P, which only it bids for, and Q, where B is cheaper. C alone bids for R."""
    prices = {("A", "P"): 5, ("A", "Q"): price, ("B", "Q"): 8, ("C", "R"): 10}
    return Instance.from_dict(
        {
            "items": [{"id": item, "demand": 1, "incumbent": "A"} for item in "PQR"],
            "bids": [{"supplier": s, "item": i, "unit_price": p} for (s, i), p in prices.items()],
            "rules": [
                {"measure": "spend_share", "min": least_share, "winners_only": True}
                | {"where": {"incumbent": "yes"}, "items": ["Q", "R"]}
            ],
        }
    )


def told(tender, supplier):
    result = procure_ray.solve(tender)
    why = explain(tender, supplier, result=result)
    return letter(feedback_sheet(tender, result, supplier, "price-to-win", why)).lines


def test_an_incumbent_whose_cut_would_take_it_below_its_share_cannot_win():
    """At the rival's price of 8, A has 8/18 of the spend on Q and R."""
    (able,) = explain(incumbent_at(10, 0.4), "A", "Q").bids
    assert (able.cut, able.status, able.winning_bid) == (pytest.approx(0.2), "exact", 7.99)
    (unable,) = explain(incumbent_at(10, 0.45), "A", "Q").bids
    assert (unable.cut, unable.status) == (None, "exact")


def test_only_a_price_that_was_confirmed_is_shown_or_told():
    """A wins from just below 8 down to 7.995, so that 7.99 loses, and so does a cut of 21%."""
    narrow = incumbent_at(10, 7.995 / 17.995)
    (bid,) = explain(narrow, "A", "Q").bids
    assert (bid.winning_bid, bid.round_cut_wins) == (7.999, False)
    assert told(narrow, "A")[1]["Note"] == "No price to win can be given"
    assert told(incumbent_at(10, 0.4), "A")[1]["Price to win"] == 7.9


def test_a_search_that_ends_early_gives_a_bound_or_nothing(monkeypatch):
    monkeypatch.setattr(cuts, "_MOST_RANGES_WITH_SHARES", 1)
    (able,) = explain(incumbent_at(10, 0.4), "A", "Q").bids
    assert target(able, None) == ("at least 7.99", "at most 20.01%")
    (unable,) = explain(incumbent_at(10, 0.45), "A", "Q").bids
    assert target(unable, None).price == "None was found"
    assert told(incumbent_at(10, 0.45), "A")[1]["Note"] == "No price to win can be given"


def test_ranks_and_cuts_count_duty_and_preferences():
    bids = [("A", 100, "CN"), ("B", 107, "DE")]
    tender = Instance.from_dict(
        {
            "suppliers": [{"id": name, "attributes": {"country": own}} for name, _, own in bids],
            "items": [{"id": "P", "demand": 10, "incumbent": "B"}],
            "bids": [{"supplier": name, "item": "P", "unit_price": p} for name, p, _ in bids],
            "adjustments": [
                {"rate": 0.04, "paid": True, "where": {"country": "CN"}},
                {"rate": -0.03, "where": {"incumbent": "yes"}},
            ],
        }
    )
    loser, winner = explain(tender).bids
    assert (loser.rank, loser.landed_cost, loser.unit_paid_adjustments) == (2, 104, 4)
    assert (winner.rank, winner.landed_cost, winner.unit_preference_cost) == (1, 107, -3.21)
    assert loser.price_to_win == pytest.approx(107 * 0.97 / 1.04)


def queue():
    """Three orders of one period each for one line, all due in period 1. Each is 5 units."""
    free = ("vehicle_cost", "load_cost", "delay_penalty", "profit_rate", "overtime")
    unused = ("ordering_cost", "setup_cost", "holding_cost", "carry_cost", "safety_stock")
    sizes = dict.fromkeys(("max_quantity", "vehicle_capacity", "warehouse_capacity"), 5)
    ones = dict.fromkeys(("min_quantity", "regular_cost", "overtime_cost", "processing_time"), 1)
    return Instance.from_dict(
        {
            "buyer": {"early_due_period": 1, "late_due_period": 1, "shortage_penalty": 2}
            | {"cost_weight": 1, "delay_weight": 1},
            "suppliers": [
                {"id": "A", "lines": 1, "regular_time": 5, "vehicles": 1} | dict.fromkeys(free, 0)
            ],
            "items": [{"id": item, "demand": 5} for item in "PQR"],
            "offers": [
                {"supplier": "A", "item": item} | dict.fromkeys(unused, 0) | sizes | ones
                for item in "PQR"
            ],
        }
    )


def test_a_line_is_worth_the_lateness_that_it_saves():
    """The orders are 0, 1 and 2 periods late; with two lines 0, 0 and 1."""
    assert explain(queue()).extra_lines == ()
    for lines, saved in ((1, 20), (2, 10), (3, 0)):
        (worth,) = explain(queue(), overrides={"lines": {"A": lines}}, extra_lines=True).extra_lines
        assert worth == LineWorth(
            supplier="A", lines=lines, least=saved, most=saved, procurement_cost=0
        )


def test_against_an_award_that_is_not_proved_a_line_has_a_range():
    result = procure_ray.solve(queue(), algorithm="exact")
    unproved = result.model_copy(update={"optimal": False, "lower_bound": result.objective - 4})
    rough = explain(queue(), result=unproved, extra_lines=True)
    (worth,) = rough.extra_lines
    assert not worth.exact and worth.procurement_cost is None
    assert 0 <= worth.least <= 16 and 20 <= worth.most + 1e-6 < 25
    proved = explain(queue(), "A", result=result, extra_lines=True)
    assert rough.updated(proved).extra_lines == proved.updated(rough).extra_lines
    assert (
        Explanation.model_validate_json(rough.updated(proved).model_dump_json())
        .extra_lines[0]
        .exact
    )


@pytest.mark.parametrize(
    ("least", "most", "exact", "text"),
    [
        (0, 0, True, "Nothing"),
        (1234.5, 1234.5, True, "1,234.50"),
        (0.004, 80.001, False, "at most 80.01"),
        (99.999, 180, False, "between 99.99 and 180.00"),
        (0, None, False, "Not worked out"),
    ],
)
def test_a_worth_in_words(least, most, exact, text):
    figures = {"least": least, "most": most, "exact": exact, "procurement_cost": None}
    assert worth_text(LineWorth(supplier="A", lines=1, **figures)) == text


def test_the_commands(tmp_path):
    files.save_instance(queue(), path := tmp_path / "tender.json")
    assert "20.00" in run("explain", path, "--extra-lines", "--in-process")
    bids = [
        {"supplier": name, "item": "P", "unit_price": price, "attributes": {"co2": co2}}
        for name, price, co2 in (("A", 4, 3), ("B", 5, 2))
    ]
    rules = [{"name": "[bold]Carbon", "measure": "co2", "max": 250}]
    tender = Instance.from_dict(
        {"items": [{"id": "P", "demand": 100}], "bids": bids, "rules": rules}
    )
    files.save_instance(tender, path)
    sweep = ("sweep", path, "[bold]Carbon", "--in-process")
    points = json.loads(run(*sweep, "--at", "199", "--at", "400", "--at", "230", "--json"))
    assert [
        (p["max"], p.get("highest"), p.get("procurement_cost"), p["failure"]) for p in points
    ] == [
        (400, 300, 400, None),
        (230, 230, 470, None),
        (199, None, None, "infeasible"),
    ]
    assert "+100.00" in run(*sweep)
