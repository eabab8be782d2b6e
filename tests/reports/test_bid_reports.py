"""Reports of a result worked out by hand, with variants, fractions, a currency and a rebate."""

from datetime import UTC, datetime

import pytest

from procure_ray.cli.summary import print_summary
from procure_ray.files.export.result_pages import result_pages
from procure_ray.model.change.overrides import Overrides
from procure_ray.model.instance import Instance
from procure_ray.model.result import Result
from procure_ray.model.tables import Rule
from procure_ray.reports import policy_wording, wording
from procure_ray.reports import totals as report
from procure_ray.reports.lines import award_lines
from procure_ray.reports.plant_load import overload_warning, plant_loads
from procure_ray.reports.summary import AwardReport
from procure_ray.synthetic.price_lists import generate_bids
from tests.samples import case

BULK = {"supplier": "Acme", "item": "Sand", "variant": "bulk"}
TENDER = Instance.from_dict(
    {
        "buyer": {"cost_weight": 0.4, "currency": "USD", "skip_unmet": True},
        "suppliers": [{"id": "Acme", "fixed_cost": 7}],
        "items": [
            {"id": "Sand", "demand": 0.3, "description": "Washed [bold]sand", "unit": "tonne"},
            {"id": "Gold", "demand": 1},
        ],
        "bids": [
            BULK | {"unit_price": 60, "ordering_cost": 5, "currency": "EUR", "lead_time": 1},
            BULK | {"min_quantity": 0.2, "unit_price": 50, "extra_cost": 10, "lead_time": 4},
            {"supplier": "Acme", "item": "Sand", "variant": "bags", "unit_price": 200},
        ],
        "currencies": [{"id": "EUR", "rate": 2}],
        "discounts": [{"supplier": "Acme", "min": 30, "rate": 0.1}],
        "rules": [{"name": "Most", "measure": "share", "min": 0.6}],
    }
)
NO_PLAN = {"supplier_cost": None, "shortage_cost": 0, "plan": ()}
RESULT = Result(
    **{"objective": 22, "procurement_cost": 55, "shortage_cost": 0, "lower_bound": 22, "gap": 0},
    **{"objective_without_rules": 20, "policy_cost": 2, "procurement_cost_without_rules": 50},
    optimal=True,
    awards=[
        BULK | NO_PLAN | {"quantity": 0.2, "unit_price": 100},
        BULK | NO_PLAN | {"variant": "bags", "quantity": 0.1, "unit_price": 200},
    ],
    rebates=[{"supplier": "Acme", "min": 30, "amount": 4}],
    unawarded=[{"item": "Gold", "reason": "nobody bids"}],
    rules=[
        {"name": "Most", "measure": "share", "min": 0.6, "lowest": 1, "highest": 1, "binding": True}
    ],
)


def summary_of(instance, result, capsys):
    print_summary(instance, result)
    return [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]


def test_totals_follow_the_terms_of_each_bid():
    assert [part.value for part in AwardReport(TENDER, RESULT).parts] == [40, 10, 2, 7, -4]
    (total,) = report.totals_of_lines(TENDER, award_lines(TENDER, RESULT.awards), RESULT.rebates)
    assert (total.items, total.quantity) == (1, 0.3)
    assert [line.last_delivery for line in AwardReport(TENDER, RESULT).lines] == [4, 0]
    (move,) = report.moves(RESULT.awards[:1], RESULT.awards)
    assert (move.before, move.after, move.change) == (0.2, 0.3, 0.1)


def test_the_summary_opens_with_money(capsys):
    lines = summary_of(TENDER, RESULT, capsys)
    assert lines[0] == "Total cost 55.00 USD for 1 item from 1 supplier"
    assert {
        "Rebates -4.00 USD",
        "Without rules 50.00 USD the rules cost 5.00 USD",
        "Score 22.00 0.4 × total cost",
        "This award is proved optimal. No other award that keeps the rules costs less.",
        "Most Share of demand at least 60% 100% of demand Limits the award",
        "Acme Sand (bulk) 0.2 tonne 100.00 20.00",
        "Not awarded: Gold: nobody bids",
    } <= set(lines)


def test_the_summary_of_a_large_tender_stays_short(capsys):
    tender = generate_bids(60, 300, bidders=2)
    first_rows = {row["item"]: row for row in tender.bids.dicts()}.values()
    keys = ("supplier", "item", "unit_price")
    awards = [NO_PLAN | {"quantity": 10**6} | {key: row[key] for key in keys} for row in first_rows]
    result = Result(**RESULT.model_dump(exclude={"rules", "unawarded"}) | {"awards": awards})
    assert len(summary_of(tender, result, capsys)) < 35


def test_the_workbook_names_its_run_and_spells_out_rules():
    run = report.RunLabel("Spring", datetime(2026, 3, 1, 9, 30, tzinfo=UTC))
    pages = {page.name: page for page in result_pages(TENDER, RESULT, run)}
    summary = pages["summary"].rows
    assert summary[:3] == [("run", "Spring"), ("date", "2026-03-01 09:30 UTC"), summary[2]]
    assert summary[2] == ("procurement_cost", 55)
    assert {("policy_cost_in_money", 5), ("policy_cost", 2)} <= set(summary)
    line = dict(zip(pages["awards"].header, pages["awards"].rows[0], strict=True))
    assert (line["description"], line["unit"]) == ("Washed [bold]sand", "tonne")
    assert (line["variant"], line["share_of_item"]) == ("bulk", pytest.approx(2 / 3))
    assert pages["rule_status"].rows[0][-2:] == ["Share of demand at least 60%", "100% of demand"]
    assert pages["unawarded"].rows == [["Gold", 1, "nobody bids"]]


@pytest.mark.parametrize(
    ("rule", "text"),
    [
        ({"measure": "share", "min": 0.07, "max": 1 / 3}, "Share of demand from 7% to 33.33%"),
        ({"measure": "quantity", "max": 0.005, "items": ["A"]}, "Quantity at most 0.005; items: A"),
        (
            {"measure": "spend", "min": 5e3, "per": ["supplier"], "winners_only": True},
            "Spend at least 5,000 for each supplier, or else nothing at all",
        ),
        (
            {"measure": "suppliers", "min": 1, "max": 1, "tags": list("abcde")},
            "Number of suppliers exactly 1; suppliers tagged: a, b, c, d and 1 more",
        ),
    ],
)
def test_a_rule_reads_as_a_sentence(rule, text):
    assert policy_wording.rule_text(Rule(**rule)) == text


def plant_result(tender, units):
    plan = [{"period": 1, "regular": units, "overtime": 0, "loads": [units], "inventory": 0}]
    terms = NO_PLAN | {"supplier": "S01", "quantity": units, "unit_price": 1, "plan": plan}
    awards = [terms | {"item": item.id} for item in tender.items]
    return Result(**RESULT.model_dump(exclude={"rules", "unawarded"}) | {"awards": awards})


def test_plant_load_adds_up_a_suppliers_items(capsys):
    tender = case("3x5")
    plant = tender.supplier("S01")
    unit_time = sum(offer.processing_time for offer in tender.offers if offer.supplier == "S01")
    (load,) = plant_loads(tender, plant_result(tender, 100))
    assert load.time_used == pytest.approx(100 * unit_time)
    assert load.time_available == plant.regular_time + plant.overtime
    warning = overload_warning([load])
    assert f"S01 for {load.ratio:.1f} times its working time in period 1" in warning
    assert warning in summary_of(tender, plant_result(tender, 100), capsys)
    assert overload_warning(plant_loads(tender, plant_result(tender, 1))) is None


def test_the_summary_says_when_lots_were_enlarged(capsys):
    tender = case("3x5")
    overrides = Overrides(lot_sizes={"P001": 10})
    result = plant_result(tender, 10).model_copy(update={"overrides": overrides})
    notice = wording.lots_notice(tender, overrides)
    assert "lots of 10" in notice
    assert notice in summary_of(tender, result, capsys)


def test_a_price_keeps_the_decimals_that_were_quoted():
    prices = map(wording.price, (1.234, 1.1 * 3, 4 / 3, 0.25, 0.08618, 0.0004, 1200))
    assert list(prices) == ["1.234", "3.30", "1.33", "0.2500", "0.08618", "0.000400", "1,200.00"]
