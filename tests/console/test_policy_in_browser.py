"""A buyer uploads its own sheet and states its policy in sentences, in headless Chromium."""

import csv
import re
from collections import defaultdict
from pathlib import Path

import highspy
import pytest

from procure_ray.worker import drain
from tests.fixtures.browser import watched_page

pytestmark = pytest.mark.slow

SHEET = Path(__file__).parents[2] / "examples/packaging-bids.csv"
DUTY = 0.065


def best_award():
    """The sheet's rows, each with its spend, from a plain program that shares no code with ours."""
    rows = list(csv.DictReader(SHEET.read_text().splitlines()))
    model = highspy.Highs()
    model.silent()
    model.setOptionValue("mip_rel_gap", 0)
    units = [model.addIntegral(0, int(row["Demand"])) for row in rows]
    spends = [float(row["Price"]) * own for row, own in zip(rows, units, strict=True)]
    lines, serves = defaultdict(list), defaultdict(lambda: defaultdict(model.addBinary))
    for row, own in zip(rows, units, strict=True):
        lines[row["Item"], row["Plant"], int(row["Demand"])].append(own)
        model.addConstr(own <= int(row["Demand"]) * serves[row["Plant"]][row["Supplier"]])
    for (_, _, demand), own in lines.items():
        model.addConstr(sum(own) == demand)
    for suppliers in serves.values():
        model.addConstr(sum(suppliers.values()) <= 2)
    bids = list(zip(rows, spends, strict=True))
    kept = sum(spend for row, spend in bids if row["Supplier"] == row["Incumbent"])
    model.addConstr(kept >= 0.7 * sum(spends))
    model.minimize(sum(spends) + DUTY * sum(s for row, s in bids if row["Country"] == "CN"))
    pairs = zip(rows, model.vals(units), strict=True)
    return [(row, float(row["Price"]) * round(quantity)) for row, quantity in pairs]


def figure(locator, place=0):
    found = re.findall(r"[\d,]+\.\d\d\b", locator.first.inner_text())
    return float(found[place].replace(",", ""))


def test_incumbents_two_suppliers_for_each_plant_and_a_duty_on_an_uploaded_sheet(
    browser, api, store
):
    def add(kind, sentence):
        page.get_by_text(f"Add a {kind}", exact=True).click()
        page.get_by_role("button", name=sentence).click()

    def done(words):
        page.get_by_role("button", name="Done").click()
        page.get_by_text(words).wait_for()

    with watched_page(browser, api.url) as page:
        page.goto("/console/tenders")
        page.get_by_label("Workbook").set_input_files(SHEET)
        page.get_by_role("button", name="Upload").click()
        add("rule", "Incumbents keep 70% of spend")
        page.get_by_label("At least").fill("0.7")
        done("can mean 70% or 0.7%")
        page.get_by_label("At least").fill("70")
        done("Share of spend at least 70% where the supplier is the incumbent")
        add("rule", "At most two suppliers for each plant")
        page.get_by_label("At most").fill("2")
        done("Number of suppliers at most 2 for each plant")
        add("cost or preference", "A duty of 4% by country")
        page.get_by_label("Rate").fill("6.5")
        page.get_by_label("CN", exact=True).check()
        page.get_by_role("button", name="Start run").click()
        page.get_by_text("Waiting for a worker").wait_for()
        drain(store)
        page.get_by_text("Proved optimal").wait_for()

        award = best_award()
        spend = sum(own for _, own in award)
        duty = DUTY * sum(own for row, own in award if row["Country"] == "CN")
        kept = sum(own for row, own in award if row["Supplier"] == row["Incumbent"])
        # Either award may be a millionth from the optimum, which is a few units of one item.
        total = figure(page.locator(".tile", has_text="Total cost"))
        assert total == pytest.approx(spend + duty, rel=1e-6)
        assert figure(page.locator("tr", has_text="Duty: CN")) == pytest.approx(duty, abs=1)
        assert figure(page.locator("#incumbents .legend")) == pytest.approx(kept, rel=1e-4)
        for plant in ("Lyon", "Leeds", "Turin"):
            own = [(row["Supplier"], spent) for row, spent in award if row["Plant"] == plant]
            shown = page.locator("#by tr", has_text=plant)
            assert figure(shown, 1) == pytest.approx(sum(spent for _, spent in own), rel=1e-4)
            winners = {supplier for supplier, spent in own if spent}
            assert int(shown.locator("td").last.inner_text()) == len(winners) <= 2
