"""The pages that a result's workbook has for a policy and for booked lines."""

import io
import json
from math import fsum

import openpyxl
import pytest
from pytest import approx

import procure_ray
from procure_ray import Instance, files
from tests.samples import CASES, case


def pages_of(tender, result):
    workbook = openpyxl.load_workbook(io.BytesIO(files.result_bytes(tender, result, "xlsx")))
    assert not any(cell.data_type == "f" for sheet in workbook for row in sheet for cell in row)
    tables = {sheet.title: list(sheet.values) for sheet in workbook}
    pages = {
        name: [dict(zip(header, row, strict=True)) for row in rows]
        for name, (header, *rows) in tables.items()
    }
    return dict(tables["summary"]), pages


def total(rows, *fields):
    return fsum(row.get(field) or 0 for row in rows for field in fields)


def solved(kind, count):
    cases = json.loads((CASES / kind / "tiny.json").read_text())
    for entry in cases[:count]:
        tender = Instance.from_dict(entry["instance"])
        try:
            yield tender, procure_ray.solve(tender)
        except procure_ray.InfeasibleError:
            continue


def test_money_comes_first_and_stands_apart():
    tender = Instance(
        items=[{"id": "Box", "demand": 100, "incumbent": "B", "attributes": {"=plant": "=Lyon"}}],
        bids=[
            {"supplier": "A", "item": "Box", "unit_price": 1, "attributes": {"co2": 2}},
            {"supplier": "B", "item": "Box", "unit_price": 3, "attributes": {"co2": 1}},
        ],
        rules=[{"name": "Carbon", "measure": "co2", "max": 150, "penalty": 0.5}],
        adjustments=[
            {"name": "Carbon price", "on": "co2", "rate": 0.1},
            {"name": "Duty", "rate": 0.04, "paid": True, "suppliers": ["A"]},
        ],
        buyer={"bid_attributes": {"co2": "number"}},
    )
    summary, pages = pages_of(tender, procure_ray.solve(tender))
    figures = {"procurement_cost": 104, "spend": 100, "paid: Duty": 4}
    figures |= {"preference: Carbon price": 20, "penalty_cost": 25, "objective": 149}
    assert [pair for pair in summary.items() if pair[0] in figures] == list(figures.items())
    (award,) = pages["awards"]
    shown = {"paid: Duty": 4, "preference_cost": 20, "incumbent": "B", "attributes.=plant": "=Lyon"}
    assert shown.items() <= award.items() and "start" not in award
    amounts = [(row["paid"], row["not_paid"]) for row in pages["adjustment_totals"]]
    assert amounts == [(4, None), (None, 20)]
    assert [(row["rule"], row["penalty_cost"]) for row in pages["rules_given_way"]] == [
        ("Carbon", 25)
    ]
    assert pages["switches"] == [
        {"item": "Box", "incumbent": "B", "supplier": "A", "quantity": 100, "spend": 100}
    ]
    assert pages["attribute_totals"][0]["total"] == 200


def test_the_workbook_of_any_policy_adds_up():
    seen = set()
    for tender, result in solved("policy", 15):
        summary, pages = pages_of(tender, result)
        seen.update(pages)
        cost, awards = approx(result.procurement_cost, abs=0.006), pages["awards"]
        paid = [name for name in summary if name.startswith("paid: ")]
        parts = ("spend", "ordering_cost", "extra_cost", *paid)
        assert total([summary], *parts, "fixed_cost") - summary.get("rebates", 0) == cost
        rest = total(pages["supplier_totals"], "fixed_cost") - total(
            pages["supplier_totals"], "rebate"
        )
        assert total(awards, *parts) + rest == cost
        assert total(awards, "preference_cost") == approx(result.preference_cost)
        assert total(pages.get("adjustment_totals", ()), "paid") == approx(total(awards, *paid))
        assert total(pages.get("rules_given_way", ()), "penalty_cost") == approx(
            result.penalty_cost
        )
        for name in {row["attribute"] for row in pages["by_attribute"]}:
            assert (
                total([r for r in pages["by_attribute"] if r["attribute"] == name], "paid") == cost
            )
    assert seen >= {"adjustment_totals", "rules_given_way", "incumbents", "switches"}


@pytest.mark.slow
def test_bookings_are_a_table_and_come_back_as_an_award():
    late = 0
    for tender, result in solved("lines", 8):
        summary, pages = pages_of(tender, result)
        booked = [a for a in result.awards if tender.supplier(a.supplier).lines]
        rows = pages.get("bookings", [])
        assert sorted((r["supplier"], r["item"], r["start"], r["end"]) for r in rows) == sorted(
            (award.supplier, award.item, award.start, award.end) for award in booked
        )
        for row in rows:
            assert (row["late"] == "yes") == (row["last_delivery"] > row["late_due_period"])
        late += summary.get("late_bookings", 0)
        again = files.load_allocations(files.result_bytes(tender, result, "xlsx"))
        assert [entry.start for entry in again] == [award.start for award in result.awards]
    assert late


def test_a_plain_tender_has_none_of_these_pages(tmp_path):
    tender = case("2x1")
    result = procure_ray.solve(tender, algorithm="exact")
    assert "start" not in pages_of(tender, result)[1]["awards"][0]
    (tmp_path / "bookings.csv").write_text("supplier\nOf an earlier result\n")
    files.save_result(tender, result, tmp_path)
    assert "earlier" not in (tmp_path / "bookings.csv").read_text()
    assert not (tmp_path / "incumbents.csv").exists()
