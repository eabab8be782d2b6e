"""Plants with lines. TINY_TENDERS=2000 in the environment tries more tenders."""

import os

import numpy as np
import pytest

import procure_ray
from procure_ray.buyer.market import Market
from procure_ray.engine import lazy_curves, lines_stage
from procure_ray.engine.executor import InProcess
from procure_ray.engine.quotes import book_for
from procure_ray.model.errors import InfeasibleError, InputError, TooLargeError
from procure_ray.model.instance import Instance
from procure_ray.supplier.orders import order_of
from tests.engine.enumerated import solved_as_enumerated
from tests.enumeration import Enumeration, lines_tender
from tests.samples import case_data


def test_tiny_tenders_have_their_known_optima():
    for number, case in enumerate(case_data("lines/tiny")):
        instance = procure_ray.Instance.from_dict(case["instance"])
        if case["optimum"] is None:
            with pytest.raises(InfeasibleError):
                procure_ray.solve(instance, algorithm="exact")
            continue
        result = procure_ray.solve(instance, algorithm="exact")
        assert result.optimal, number
        assert result.objective == pytest.approx(case["optimum"], rel=1e-6), number


@pytest.mark.parametrize("seed", range(int(os.environ.get("TINY_TENDERS", 40))))
def test_solve_equals_enumeration(seed, monkeypatch):
    if seed % 5 < 3:
        monkeypatch.setattr(lazy_curves, "_FEW_QUANTITIES", 0)  # Quote lazily.
    if seed % 7 < 3:
        monkeypatch.setattr(lines_stage, "_WORK_PER_SEGMENT", 0)  # Leave more to the tree.
    every = Enumeration(data := lines_tender(seed))
    instance = procure_ray.Instance.from_dict(data)
    options = {"algorithm": "exact"} if seed % 3 else {"particles": 4, "iterations": 3}
    if (result := solved_as_enumerated(instance, every, options, 1e-6)) is not None:
        assert every.could_start_earlier(every.evaluate(result.awards)) == []


def plants(lines=(1, 1), items=3, demand=10, buyer=(), **offer):
    """Plants that make 5 a period. The first is the cheapest, and each offers every item."""
    plant = {"profit_rate": 0, "regular_time": 5, "overtime": 0, "vehicles": 1}
    plant |= {"vehicle_cost": 0, "load_cost": 0, "delay_penalty": 0}
    terms = {"min_quantity": 1, "max_quantity": demand, "ordering_cost": 1, "setup_cost": 0}
    terms |= {"processing_time": 1, "holding_cost": 0, "carry_cost": 0, "safety_stock": 0}
    terms |= {"vehicle_capacity": demand, "warehouse_capacity": demand} | offer
    return {
        "buyer": {
            "early_due_period": 2,
            "late_due_period": 2,
            "shortage_penalty": 1,
            **dict(buyer),
        },
        "suppliers": [plant | {"id": f"S{s}", "lines": count} for s, count in enumerate(lines)],
        "items": [{"id": f"P{i}", "demand": demand} for i in range(items)],
        "offers": [
            terms
            | {"supplier": f"S{s}", "item": f"P{i}", "regular_cost": 9 + s, "overtime_cost": 20}
            for s in range(len(lines))
            for i in range(items)
        ],
    }


def solve(data, **options):
    return procure_ray.solve(Instance.from_dict(data), **{"algorithm": "exact"} | options)


def bookings(awards):
    return sorted((award.supplier, award.start, award.end) for award in awards)


def test_orders_queue_without_a_last_period():
    result = solve(plants(lines=[1]))
    assert bookings(result.awards) == [("S0", 1, 2), ("S0", 3, 4), ("S0", 5, 6)]
    assert result.shortage_cost == 5 * (1 + 2 + 3 + 4)


@pytest.mark.parametrize(("items", "lines"), [(3, 1), (5, 3)])
def test_too_few_lines_name_the_plant_that_falls_short(items, lines):
    """Every order of two periods needs period 2."""
    data = plants([lines, 1], items, buyer={"last_period": 3}, min_quantity=10)
    data["items"].append({"id": "Other", "demand": 10})
    data["offers"] = [*data["offers"][:items], data["offers"][-1] | {"item": "Other"}]
    for rules in ([], [{"measure": "suppliers", "max": 2}]):
        with pytest.raises(
            InfeasibleError, match=r"lines of 'S0' \(\d lines?\) fall short"
        ) as raised:
            solve(data | {"rules": rules})
        assert raised.value.conflict == ()


def test_lines_that_fall_short_only_of_whole_orders_are_named_too():
    """Five orders of two periods do not fit on two lines of five."""
    data = plants([1, 1, 1], buyer={"last_period": 5}, items=5, min_quantity=10)
    data["offers"] = data["offers"][:10]
    with pytest.raises(InfeasibleError, match=r"'S0' \(1 line\), 'S1' \(1 line\) fall short"):
        solve(data)


def test_a_rule_that_conflicts_with_lines_names_both():
    data = plants(buyer={"last_period": 4})
    data["rules"] = [{"name": "ban", "measure": "quantity", "max": 0, "suppliers": ["S1"]}]
    with pytest.raises(InfeasibleError, match=r"lines of 'S0' \(1 line\) fall short") as raised:
        solve(data)
    assert raised.value.conflict == ("ban",)


def test_last_period_limits_what_an_offer_can_make():
    data = plants(lines=[None], items=1, buyer={"last_period": 1})
    with pytest.raises(InfeasibleError, match=r"can be met is 5.*last_period 1"):
        solve(data)
    data["buyer"]["skip_unmet"] = True
    assert [entry.item for entry in solve(data).unawarded] == ["P0"]


@pytest.mark.parametrize("lines", [None, 1])
def test_automatic_lots_are_named_where_they_miss_the_last_period(lines):
    data = plants([lines], items=1, demand=30_000_003, buyer={"last_period": 3})
    data["suppliers"][0]["regular_time"] = 10_000_001
    with pytest.raises(InfeasibleError, match="--no-auto-lots"):
        solve(data)
    data["buyer"]["skip_unmet"] = True
    assert "--no-auto-lots" in solve(data).unawarded[0].reason


def test_distant_due_periods_and_spare_lines_cost_no_time():
    distant = {"early_due_period": 10**6, "late_due_period": 10**6}
    assert [award.start for award in solve(plants([10**9], buyer=distant)).awards] == [1, 1, 1]
    assert max(award.end for award in solve(plants([1], buyer=distant)).awards) == 6
    rebate = {"discounts": [{"supplier": "S0", "min": 100, "rate": 0.1}]}
    with pytest.raises(TooLargeError, match=r"100,000 periods to book.*last_period"):
        solve(plants([1], buyer=distant) | rebate)


def baseline(data, starts):
    rows = [
        {"supplier": "S0", "item": f"P{i}", "quantity": 10, "start": s}
        for i, s in enumerate(starts)
    ]
    return solve(data, baseline=rows).baseline


def test_a_quote_takes_any_whole_number_as_its_start():
    tender = Instance.from_dict(plants())
    award = procure_ray.quote(tender, "S0", "P0", 10, start=3.0)
    assert (award.start, award.end, award.shortage_cost) == (3, 4, 5 * 1 + 5 * 2)
    for start in (0, 2.5, "2", True, float("nan"), float("inf")):
        with pytest.raises(InputError, match="the start must be a whole number from 1"):
            procure_ray.quote(tender, "S0", "P0", 10, start=start)


def test_a_baseline_is_priced_at_its_starts():
    priced = baseline(plants(), [1, 3, 1001])
    assert (priced.shortage_cost, priced.broken_rules) == (5 * (1 + 2 + 999 + 1000), ())
    assert baseline(plants(), [1, 2, 5]).broken_rules == ("lines of 'S0'",)


def test_a_baseline_without_starts_gets_the_cheapest():
    data = plants()
    data["items"][2]["shortage_penalty"] = 7
    assert [award.start for award in baseline(data, [None, 5, None]).awards] == [3, 5, 1]


@pytest.mark.parametrize(
    ("starts", "message"),
    [([None] * 3, "no starts were found for the 3 orders from 'S0'"), ([1, 3, 5], "5 to 6")],
)
def test_a_baseline_that_ends_too_late_is_refused(starts, message):
    with pytest.raises(InputError, match=message):
        baseline(plants(buyer={"last_period": 5}), starts)


@pytest.mark.parametrize("seed", range(6))
def test_a_curve_gives_the_quote_of_each_of_its_starts(seed):
    data = procure_ray.generate(1, 2, seed, lines=1).model_dump(mode="json")
    data["suppliers"][0]["overtime"] = [[0, 0, 200, 200, 200, 200, 200, 200, 200, 0, 90], 60][
        seed % 2
    ]
    for item in data["items"]:
        item |= {
            "demand": 400,
            "lot_size": 20,
            "late_due_period": item["early_due_period"] + 2 * seed,
        }
    data["offers"] = [offer | {"safety_stock": 20, "max_quantity": 400} for offer in data["offers"]]
    market = Market(Instance.from_dict(data))
    book, listing = book_for(market, InProcess()), market.listing
    offers, lots, starts = np.array([
        (offer, lots, start)
        for offer in range(2)
        for lots in range(listing.smallest[offer], 21)
        for start in range(1, market.lines.timetable.last_start[offer] + 1)
    ]).T.copy()  # fmt: skip
    direct = market.source.starting(offers, starts).quote(np.arange(len(lots)), lots)
    np.testing.assert_array_equal(book.lookup(offers, order_of(lots, starts)), direct)
    curves = market.lines.curves
    bounds, curve = book.segments(curves.offer < 0), curves.find(offers, starts)
    least = bounds.at(bounds._replace(offer=bounds.curve).find(curve, lots), lots)
    assert (np.array(least) <= np.array(direct) + 1e-9).all()
