"""Bookings as a table, the load of a plant with lines, and a supplier's own in its letter."""

import json
from itertools import pairwise
from pathlib import Path

import pytest

import procure_ray
from procure_ray.cli.summary import print_summary
from procure_ray.model.instance import Instance
from procure_ray.negotiation import award_changes, award_sheet
from procure_ray.reports.plant_load import plant_loads
from procure_ray.reports.summary import AwardReport
from tests.negotiation.sheets import letter

CASES = json.loads((Path(__file__).parents[1] / "cases/lines/tiny.json").read_text())


def tender(lines=1):
    """A line makes ten units a period. Bolts are due first, and each item has one maker."""
    plant = {"profit_rate": 0, "regular_time": 10, "overtime": 0, "vehicles": 1}
    plant |= {"vehicle_cost": 0, "load_cost": 0, "delay_penalty": 1}
    offer = {"min_quantity": 0, "max_quantity": 99, "regular_cost": 2, "overtime_cost": 2}
    offer |= dict.fromkeys(("ordering_cost", "setup_cost", "holding_cost", "carry_cost"), 0)
    offer |= {"processing_time": 1, "safety_stock": 0}
    offer |= {"vehicle_capacity": 99, "warehouse_capacity": 99}
    return Instance.from_dict(
        {
            "buyer": {"early_due_period": 3, "late_due_period": 3, "shortage_penalty": 1},
            "suppliers": [
                plant | {"id": "Acme", "lines": lines},
                plant | {"id": "Brix", "lines": 1},
            ],
            "items": [
                {"id": "Nut", "demand": 30},
                {"id": "Bolt", "demand": 20, "early_due_period": 1, "late_due_period": 2}
                | {"shortage_penalty": 50},
                {"id": "Washer", "demand": 10},
            ],
            "offers": [
                offer | {"supplier": "Acme", "item": "Nut", "regular_time": 15},
                offer | {"supplier": "Acme", "item": "Bolt"},
                offer | {"supplier": "Brix", "item": "Washer"},
            ],
        }
    )


def report_of(stated):
    return AwardReport(stated, procure_ray.solve(stated, algorithm="exact"))


def test_orders_queue_for_a_line_and_the_late_one_is_marked(capsys):
    report = report_of(tender())
    acme, _ = report.schedules
    assert acme.bookings == [
        ("Acme", 1, "Bolt", 20, 1, 2, 2, 1, 2, 0, 0),
        ("Acme", 1, "Nut", 30, 3, 4, 4, 3, 3, 15, 15),
    ]
    assert (acme.end, acme.utilisation, acme.late_orders) == (4, 1, 1)
    loads = [load[1:] for load in plant_loads(report.tender, report.result)]
    assert loads[:4] == [(1, 10, 10), (2, 10, 10), (3, 15, 15), (4, 15, 15)]
    print_summary(report.instance, report.result)
    assert "3 to 4" in capsys.readouterr().out


def test_a_second_line_moves_a_booking():
    one, two = (report_of(tender(lines)) for lines in (1, 2))
    assert [(booking.line, booking.start) for booking in two.schedules[0].bookings] == [
        (1, 1),
        (2, 1),
    ]
    assert plant_loads(two.tender, two.result)[0][2:] == (25, 25)
    (moved,) = award_changes(one.result, two.result).lines
    assert (moved.item, moved.start_before, moved.start_after) == ("Nut", 3, 1)


def test_the_warning_for_a_plant_without_lines_names_them():
    (warning,) = report_of(tender(lines=None)).warnings
    assert warning.code == "plant-overload" and "set its supplier's lines" in warning.message


def test_a_letter_shows_its_suppliers_own_bookings():
    report = report_of(tender())
    told = letter(award_sheet(report.instance, report.result, "Acme"))
    booked = {line["Item"]: (line["Your line"], line["Periods booked"]) for line in told.lines}
    assert booked == {"Bolt": (1, "1 to 2"), "Nut": (1, "3 to 4")}
    assert "15 by period 3; 15 by period 4" in told.text
    assert "Washer" not in told.text and "Brix" not in told.text


@pytest.mark.parametrize("first", [0, 15])
def test_no_line_has_two_orders_at_once_and_no_plant_is_overloaded(first):
    for case in (case for case in CASES[first : first + 15] if case["optimum"] is not None):
        report = report_of(Instance.from_dict(case["instance"]))
        with_lines = {row.id for row in report.tender.suppliers if row.lines}
        bookings = [booking for plant in report.schedules for booking in plant.bookings]
        assert len(bookings) == sum(award.supplier in with_lines for award in report.result.awards)
        for plant in report.schedules:
            assert all(1 <= booking.line <= plant.lines for booking in plant.bookings)
            assert all(a.line < b.line or a.end < b.start for a, b in pairwise(plant.bookings))
        assert all(booking.units_late for booking in bookings if booking.shortage_cost)
        loads = plant_loads(report.tender, report.result)
        assert not any(load.over for load in loads if load.supplier in with_lines)
