import csv
import html
import re

import pytest

from procure_api.console import charts, sensitivity
from procure_ray.worker import drain
from tests.console.conftest import id_of
from tests.console.samples import fasteners


def runs_of(store, path):
    return store.batches.runs(id_of(path))


def test_a_batch_draws_the_sensitivity_study(visit, store):
    batch = visit.start(kind="batches", name="Study", weights="0.2, 0.7", delay_penalties="0 1 5")
    assert "6 queued" in visit.get(batch).words
    drain(store)
    runs, page = runs_of(store, batch), visit.get(batch, measure="objective")
    assert runs[-1].overrides.buyer.delay_weight == 0.3
    dots = [html.unescape(title) for title in re.findall("<title>(Cost.*?)</title>", page.text)]
    assert dots[:6] == [
        f"Cost weight {run.overrides.buyer.cost_weight}: {run.objective:,.2f} "
        f"at {run.overrides.delay_penalty:g}"
        for run in runs
    ]
    turned = visit.get(batch, along="cost_weight", measure="shortage_cost").text
    assert f"Delay penalty 5: {store.runs.result(runs[-1].id).shortage_cost:,.2f} at 0.7" in turned


def test_further_inputs_get_panels_of_their_own(visit, store):
    grid = {"weights": "0.2 0.7", "delay_penalties": "0 1", "due_periods": "1:2 1:3 2:3"}
    runs = runs_of(store, visit.start(kind="batches", name="Study", **grid))
    panels = sensitivity.panels(runs, {run.id: 1.0 for run in runs}, "delay_penalty")
    assert [[len(line.dots) for line in panel.values.lines] for panel in panels] == [[2, 2]] * 3
    assert panels[0].title == "Late due period 2, Early due period 1"


def test_bad_grids_are_refused(visit, store):
    path = f"{visit.upload('3x5')}/batches"
    words = visit.post(
        path, 422, name="A", weights="3", due_periods="2", delay_penalties="0,5"
    ).words
    assert "3 problems" in words and "can be one value or two" in words
    many = " ".join(map(str, range(15)))
    words = visit.post(path, 422, name="A", delay_penalties=many, shortage_penalties=many).words
    assert "1 to 200 points, not 225" in words
    assert store.runs.page().items == []


def test_cancelling_the_rest_of_a_batch(visit):
    batch = visit.start(kind="batches", name="Study", weights="0.2 0.7")
    assert "2 cancelled" in visit.post(f"{batch}/cancel").words


def test_a_comparison_shows_cost_suppliers_and_what_moved(visit, store):
    ban = {"rule.0.sentence": "bar", "rule.0.where.0.subject": "suppliers"}
    ban |= {"rule.0.where.0.values": "S01"}
    paths = [visit.start("5x25", name="Free"), visit.start("5x25", name="Ban", **ban)]
    drain(store)
    ids = [path.rpartition("/")[2] for path in (*paths, visit.start(name="Unsolved"))]
    free, banned = map(store.runs.result, ids[:2])
    lost = next(award for award in free.awards if award.supplier == "S01")
    words = visit.get("/console/compare", run=ids).words
    assert f"+{banned.objective - free.objective:,.2f}" in words and "Out: S01" in words
    assert f"{lost.item} S01 {lost.quantity} 0 −{lost.quantity}" in words
    assert "Unsolved No award" in words and "different tenders" in words
    assert "In: S01" in visit.get("/console/compare", run=ids, first=ids[1]).words


@pytest.mark.parametrize(
    "values",
    [[0], [5, 5], [-3, -3], [1e-12, 2e-12], [587329.82, 587329.83], [-0.7, 0.4], [1, 1e18]],
)
def test_any_values_fit_the_plot_with_distinct_ticks(values):
    chart = charts.line_chart({"line": list(enumerate(values))})
    assert all(0 <= dot.x <= 100 and 0 <= dot.y <= 100 for dot in chart.lines[0].dots)
    assert 2 <= len({mark.label for mark in chart.y_ticks}) == len(chart.y_ticks) <= 9


def test_the_usual_set_draws_cost_against_the_number_of_suppliers(visit, store):
    batch = visit.post(f"{visit.upload(fasteners())}/usual").url.path
    drain(store)
    page = visit.get(batch)
    assert re.findall("<title>Total cost: (.*?)</title>", page.text) == [
        "1,700.00 at 1",
        "1,625.00 at 2",
    ]
    assert "Total cost (USD) Savings (USD) Winners" in page.words and "Score" not in page.words
    assert "One winner 1,700.00 +75.00 500.00 1 1" in page.words
    # A fifth of the bolts at 0.75 more, and a fifth of the sand at 6 more.
    assert "Two sources 1,715.00 +90.00 425.00 2 2" in page.words
    table = list(csv.DictReader(visit.get(f"{batch}/table.csv").text.splitlines()))
    assert [(row["Total cost"], row["Savings"]) for row in table][-1] == ("1715", "425")
    assert "Two sources,Sand,Acme,0,2.5,2.5" in visit.get(f"{batch}/table.csv", name="moves").text
    ids = [run.id for run in runs_of(store, batch)]
    assert "Savings 500.00 USD 500.00 USD The same 425.00 USD −75.00" in (
        visit.get("/console/compare", run=ids).words
    )
    assert visit.get("/console/compare.csv", run=ids).text == visit.get(f"{batch}/table.csv").text


def test_scenarios_start_from_the_tenders_award_and_a_retry_finds_its_batch(visit, store):
    tender = visit.upload(fasteners())
    early = visit.post(f"{tender}/usual", nonce="1").url.path
    assert {run.warm_start_from for run in runs_of(store, early)} == {None}
    solved = id_of(visit.solve(store, fasteners()))
    assert visit.post(f"{tender}/usual", nonce="1").url.path == early
    runs = runs_of(store, visit.post(f"{tender}/usual", least_share="35").url.path)
    assert {run.warm_start_from for run in runs} == {solved}
    assert runs[-1].overrides.rules[-1].min == 0.35


def test_demand_prices_dropouts_and_a_rules_bound_can_be_varied(visit, store):
    tender = fasteners(rules=[{"name": "Cap: a|b", "measure": "share", "max": 1}])
    grid = {"demand_factors": "100% 120%", "repriced_supplier": "Brix", "prices": "-20%"}
    grid |= {"dropout.1": "Acme", "bounded_rule": "max:Cap: a|b", "rule_bounds": "100%"}
    batch = visit.start(tender, "batches", name="What if", **grid)
    drain(store)
    dots = re.findall("<title>(Without.*?)</title>", visit.get(batch).text)
    assert dots[:2] == ["Without Acme: 1,600.00 at 0", "Without Acme: 1,920.00 at 20"]
    last = runs_of(store, batch)[-1]
    assert "changes: demand +20%" in visit.get(visit.upload(tender), like=last.id).words
    again = visit.start(tender, earlier=last.id, keep_changes="on")
    assert store.runs.get(id_of(again)).overrides.apply(tender) == last.overrides.apply(tender)
