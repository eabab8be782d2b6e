"""Results forged on a plant with one line. Figures are worked by hand."""

import pytest

from procure_ray.checker import mps_bytes, verify
from procure_ray.model.errors import TooLargeError
from procure_ray.model.instance import Instance
from procure_ray.model.result import Result


def tender(lines=1, buyer=(), demand=3):
    """Two units a period, and in period 3 a third in overtime. Q is due a period after P."""
    plant = {"id": "A", "profit_rate": 0, "regular_time": 2, "overtime": [0, 0, 1, 0]}
    fleet = {"vehicles": 1, "vehicle_cost": 0, "load_cost": 0, "delay_penalty": 3}
    free = ("ordering_cost", "setup_cost", "holding_cost", "carry_cost", "safety_stock")
    offer = {"supplier": "A", "min_quantity": 1, "max_quantity": demand} | dict.fromkeys(free, 0)
    offer |= {"regular_cost": 1, "overtime_cost": 2, "processing_time": 1}
    offer |= {"vehicle_capacity": 3, "warehouse_capacity": 3}
    due = {"early_due_period": 2, "late_due_period": 2, "shortage_penalty": 10}
    later = {"early_due_period": 3, "late_due_period": 3, "shortage_penalty": 20}
    return Instance(
        buyer=due | {"cost_weight": 1, "delay_weight": 1} | dict(buyer),
        suppliers=[plant | fleet | {"lines": lines}],
        items=[{"id": "P", "demand": demand}, {"id": "Q", "demand": demand} | later],
        offers=[offer | {"item": item} for item in "PQ"],
    )


def award(item, start, made=(2, 1), delay=0, shortage=0):
    """`made` is what each of its two periods makes and sends."""
    plan = [
        {"period": period, "regular": min(units, 2), "overtime": max(units - 2, 0)}
        | {"loads": [units] if units else [], "inventory": 0}
        for period, units in enumerate(made, start)
    ]
    billed = 3 + sum(step["overtime"] for step in plan)
    figures = {"unit_price": billed / 3, "supplier_cost": billed + delay, "shortage_cost": shortage}
    booking = {"start": start, "end": start + 1, "plan": plan}
    return {"supplier": "A", "item": item, "quantity": 3} | figures | booking


FIRST, IN_OVERTIME = award("P", 1), award("Q", 3, made=(3, 0))


def claim(*awards, **fields):
    paid = sum(3 * one["unit_price"] for one in awards)
    shortage = sum(one["shortage_cost"] for one in awards)
    totals = {"procurement_cost": paid, "shortage_cost": shortage, "objective": paid + shortage}
    bounds = {"lower_bound": paid + shortage, "gap": 0, "optimal": True}
    return totals | bounds | {"awards": awards} | fields


def complaints(instance, data, prove=False):
    return "\n".join(map(str, verify(instance, Result.model_validate(data), prove=prove)))


def test_the_optimum_is_proved():
    assert complaints(tender(buyer={"last_period": 4}), claim(FIRST, IN_OVERTIME), prove=True) == ""


@pytest.mark.parametrize(
    ("second", "expected"),
    [
        (
            award("Q", 2),
            "awards, start: 'A' has 2 bookings in period 2 ('P', 'Q'), but only 1 line",
        ),
        (IN_OVERTIME | {"start": None}, "row 2, start: 'A' for 'Q': is missing"),
        (IN_OVERTIME | {"start": 0}, "row 2, start: 'A' for 'Q': is 0, outside 1.."),
        (IN_OVERTIME | {"start": 10**400}, "row 2, start: 'A' for 'Q': is 1000"),
        (IN_OVERTIME | {"end": None}, "row 2, end: 'A' for 'Q': is missing"),
        (IN_OVERTIME | {"end": 3}, "end: 'A' for 'Q': is 3, but 3 units take the periods 3 to 4"),
        (IN_OVERTIME | {"start": 4, "end": 5}, "plan: 'A' for 'Q': must list periods 4 to 5"),
        (award("Q", 4, made=(3, 0)), "period 4 makes 1 in overtime, outside 0..0"),
        (award("Q", 3, delay=3, shortage=20), "is 6, but the supplier's true answer gives 4"),
        (award("Q", 5, delay=21), "is 0, but the supplier's true answer gives 140"),
    ],
)
def test_a_forged_booking_is_named(second, expected):
    assert expected in complaints(tender(), claim(FIRST, second))


def test_a_booking_holds_its_line_though_its_plan_ends_early():
    early = award("P", 3, made=(3, 0), delay=9, shortage=30)
    found = complaints(tender(), claim(early, award("Q", 4, delay=12, shortage=80)))
    assert found == "awards, start: 'A' has 2 bookings in period 4 ('P', 'Q'), but only 1 line"


@pytest.mark.parametrize("start", [5, 10**12])
def test_a_needless_wait_is_a_true_award_but_not_the_optimum(start):
    late = 3 * (start - 3) + 1
    waiting = claim(FIRST, award("Q", start, delay=3 * late, shortage=20 * late))
    assert complaints(tender(), waiting) == ""
    assert "an award that keeps the rules has" in complaints(tender(), waiting, prove=True)


def test_the_last_period_limits_bookings_and_decides_what_is_skipped():
    found = complaints(tender(buyer={"last_period": 3}), claim(FIRST, IN_OVERTIME))
    assert "row 2, end: 'A' for 'Q': 3 units take the periods 3 to 4, which passes" in found
    nothing = claim(unawarded=[{"item": item, "reason": "too slow"} for item in "PQ"])
    assert complaints(tender(buyer={"last_period": 1, "skip_unmet": True}), nothing) == ""
    found = complaints(tender(buyer={"last_period": 2, "skip_unmet": True}), nothing)
    assert "unawarded, row 2, item: 'Q' is left out, but its demand can be met" in found


def test_without_lines_an_order_starts_in_period_1_and_need_not_say_so():
    unstated = award("Q", 1) | {"start": None, "end": None}
    assert complaints(tender(lines=None), claim(FIRST, unstated), prove=True) == ""
    found = complaints(tender(lines=None), claim(FIRST, IN_OVERTIME))
    assert "is 3, but a supplier without lines starts in period 1" in found


def test_an_order_cannot_use_the_time_or_the_vehicles_of_a_second_line():
    greedy = award("Q", 1, made=(3, 0))
    greedy["plan"][0] |= {"regular": 3, "overtime": 0, "loads": [2, 1]}
    found = complaints(tender(lines=3), claim(FIRST, greedy))
    assert "period 1 makes 3 in regular time, outside 0..2" in found
    assert "period 1 sends 2 loads with 1 vehicles" in found


def test_the_results_own_lines_apply():
    together = claim(FIRST, award("Q", 1), overrides={"lines": {"A": 2}})
    assert complaints(tender(), together, prove=True) == ""


def test_an_overbooked_baseline_must_say_so():
    baseline = claim(FIRST, award("Q", 1), excess=-1, excess_ratio=-1 / 7)
    found = complaints(tender(), claim(FIRST, IN_OVERTIME, baseline=baseline))
    assert "baseline, broken_rules: is none, but works out as \"lines of 'A'\"" in found
    baseline["broken_rules"] = ["lines of 'A'"]
    assert complaints(tender(), claim(FIRST, IN_OVERTIME, baseline=baseline)) == ""


def test_a_distant_due_period_is_proved_without_pricing_every_start():
    far_off = tender(buyer={"early_due_period": 2000, "late_due_period": 2000})
    assert complaints(far_off, claim(award("P", 1999), award("Q", 1)), prove=True) == ""
    late = claim(award("P", 2000, delay=3, shortage=10), award("Q", 1))
    assert "has an objective of 6" in complaints(far_off, late, prove=True)


def test_too_many_bookings_are_refused_before_any_is_priced():
    with pytest.raises(TooLargeError, match=r"more than 500,000 bookings.*lot_size"):
        mps_bytes(tender(demand=100_000))
    far_off = tender(buyer={"late_due_period": 100_000})
    with pytest.raises(TooLargeError, match=r"the award holds, but .* bookings"):
        complaints(far_off, claim(FIRST, IN_OVERTIME), prove=True)
