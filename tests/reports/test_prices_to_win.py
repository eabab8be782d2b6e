"""Whatever is shown as a price to win, or as its cut, does win; ranks and the grid agree."""

import random

import pytest

import procure_ray
from procure_ray.model.explanation import PriceToWin
from procure_ray.model.instance import Instance
from procure_ray.reports.contests import Contests
from procure_ray.reports.landed import LandedCost, decimals_for
from procure_ray.reports.summary import AwardReport
from procure_ray.reports.winning import target
from tests.negotiation.test_sealed import sealed_twin
from tests.samples import case, case_data
from tests.tiny import tiny


def samples(count, seed):
    solvable = [entry for entry in case_data("bids/tiny") if entry["optimum"] is not None]
    return [entry["instance"] for entry in random.Random(seed).sample(solvable, count)]


def rebids_win(tender, most=99):
    """Reads the figures back from the text that a buyer sees. Returns how many bids it tried."""
    rates = {row.id: row.rate for row in tender.currencies}
    losers = [bid for bid in procure_ray.explain(tender).bids if bid.rank and not bid.won]
    tried = 0
    for loser in losers[:most]:
        (bid,) = procure_ray.explain(tender, loser.supplier, loser.item).bids
        price, cut = target(bid, tender.buyer.currency)
        if cut and bid.status != "at_least":
            price, cut = price.removeprefix("at least "), cut.removeprefix("at most ")
            number, _, currency = price.partition(" ")
            rebid = float(number.replace(",", "")) * rates.get(currency, 1)
            for factor in (rebid / bid.unit_price, 1 - float(cut.rstrip("%")) / 100):
                change = {"supplier": bid.supplier, "item": bid.item, "factor": factor}
                awards = procure_ray.solve(tender, overrides={"prices": [change]}).awards
                assert (bid.supplier, bid.item) in {(a.supplier, a.item) for a in awards}, bid
            tried += 1
    return tried


def duel(first, second, **tables):
    bids = [{"supplier": "A", "item": "P"} | first, {"supplier": "B", "item": "P"} | second]
    return Instance.from_dict({"items": [{"id": "P", "demand": 100}], "bids": bids} | tables)


def test_rebidding_what_is_shown_wins_where_items_are_separate():
    apart = [
        {key: data[key] for key in data.keys() - {"rules", "discounts", "suppliers"}}
        for data in samples(25, 1)
    ]
    assert sum(rebids_win(Instance.from_dict(data)) for data in apart) >= 25
    assert rebids_win(case("buyer/price-to-win")) == 1


@pytest.mark.slow
def test_rebidding_what_is_shown_wins_under_rules_and_rebates():
    assert sum(rebids_win(Instance.from_dict(data), 2) for data in samples(15, 2)) >= 10


@pytest.mark.parametrize(
    ("first", "second", "shown"),
    [
        ({"unit_price": 4}, {"unit_price": 5}, ("3.99 EUR", "20.01%")),
        ({"unit_price": 4}, {"unit_price": 4}, ("3.99 EUR", "0.01%")),
        ({"unit_price": 0.00114}, {"unit_price": 0.00118}, ("0.00113 EUR", "3.39%")),
        ({"unit_price": 0.004}, {"unit_price": 0.01}, ("0.003 EUR", "60.01%")),
        ({"unit_price": 4}, {"unit_price": 3.505, "currency": "GBP"}, ("3.418 GBP", "2.46%")),
        ({"unit_price": 4}, {"unit_price": 1, "extra_cost": 4}, ("A tie at best", "")),
        ({"unit_price": 4}, {"unit_price": 1, "extra_cost": 5}, ("No price would do", "")),
    ],
)
def test_a_price_to_win_is_in_the_currency_and_decimals_of_its_bid(first, second, shown):
    money = {"buyer": {"currency": "EUR"}, "currencies": [{"id": "GBP", "rate": 1.17}]}
    (loser,) = (b for b in procure_ray.explain(duel(first, second, **money)).bids if not b.won)
    assert target(loser, "EUR") == shown


def test_a_price_gets_more_decimals_where_rounding_down_would_break_a_minimum_spend():
    rule = {"measure": "spend", "min": 800.3, "per": ["supplier"], "winners_only": True}
    tender = duel({"unit_price": 8.007}, {"unit_price": 10}, rules=[rule])
    assert procure_ray.explain(tender, "B", "P").bids[0].winning_bid == 8.006
    assert rebids_win(tender) == 1


def test_an_explanation_of_an_earlier_release_rounds_toward_winning_too():
    stored = {"supplier": "Y", "item": "A", "won": False, "rank": 2, "bidders": 2, "quantity": 9}
    stored |= {"unit_price": 1.3564, "cut": 0.081603, "price_to_win": 1.245714, "status": "exact"}
    assert target(PriceToWin(**stored), None) == ("1.24", "8.17%")


def test_rivals_landed_costs_are_shown_with_decimals_that_keep_their_order():
    assert decimals_for([LandedCost(1.09764, ordering=0.0088), LandedCost(1.10716)]) == 5
    assert decimals_for([LandedCost(1.10, ordering=0.0064), LandedCost(1.11)]) == 3
    assert decimals_for([LandedCost(4), LandedCost(3, extra=1)]) == 2


def test_the_grid_and_the_ranks_use_one_landed_cost():
    plants = tiny(1, suppliers=3, items=2, size=8, rules=False)
    for tender in (*map(Instance.from_dict, samples(40, 3)), plants, sealed_twin(plants)):
        result = procure_ray.solve(tender, algorithm="exact")
        why = procure_ray.explain(tender.replace(rules=()), result=result)
        skipped = {entry.item for entry in result.unawarded}
        wanted = [item for item in tender.items if item.id not in skipped]
        for contest in Contests(tender, AwardReport(tender, result), why).of(wanted):
            ranked = [bid for bid in why.bids if bid.item == contest.item.id and bid.rank]
            landed = {entry.supplier: entry.landed.total for entry in contest.entries.values()}
            assert landed == pytest.approx({bid.supplier: bid.landed_cost for bid in ranked})
            first = {bid.supplier for bid in ranked if bid.rank == 1}
            assert {entry.supplier for entry in contest.lowest} == first
