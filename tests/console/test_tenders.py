import re

from procure_ray import files
from procure_ray.model.options import Options
from procure_ray.synthetic import example
from tests.console.conftest import fields_of
from tests.files.samples import as_csv, as_workbook, changed, grids
from tests.samples import case


def only_run(store):
    (run,) = store.runs.page().items
    return run


def test_an_empty_console_offers_the_example_and_a_double_click_runs_it_once(visit, store):
    assert "Solve the bid example" in visit.get("/console").words
    for _ in range(2):
        assert "Waiting for a worker" in visit.post("/console/example", nonce="n").words
    assert only_run(store).instance_hash == example("auto-glass").content_hash()


def test_upload_errors_are_shown_by_cell(visit, store):
    tables = changed("items", "demand", "many", tables=changed("offers", "supplier", "S2", row=2))
    page = visit.post("/console/tenders", 422, attach={"file": ("a.xlsx", as_workbook(tables))})
    assert "2 problems" in page.words
    assert "sheet items, cell B2 demand must be a number" in page.words
    assert "sheet offers, cell A3 supplier there is no supplier 'S2'" in page.words
    assert "choose a file" in visit.post("/console/tenders", 422).words
    assert store.instances.page().items == []


def test_upload_warnings_are_shown_and_the_tender_can_be_downloaded(visit, store):
    content = as_csv(grids() | {"Notes": []})
    page = visit.post("/console/tenders", attach={"file": ("a.zip", content)})
    assert "Stored, with 1 warning" in page.words and "'Notes' is ignored" in page.words
    workbook = visit.get(re.search(r'href="(\S+/tender.xlsx)"', page.text)[1])
    assert files.load(workbook.content) == files.read_tender(content).instance
    assert files.load(visit.get("/console/template.xlsx").content).offers


def test_the_form_becomes_a_request(visit, store):
    rules = {"rule.7.sentence": "item-share", "rule.7.max": "60", "rule.9.sentence": "bar"}
    rules |= {"rule.9.where.0.subject": "suppliers", "rule.9.where.0.values": "S01|S02"}
    attach = {"rules_file": ("policy.csv", b"measure;max\nspend;1.234,5")}
    fields = {"name": "Q3", "labels": "quarter=Q3, site=North, east", "priority": "5", "seed": "7"}
    terms = {"cost_weight": "0.4", "shortage_penalty": "9", "delay_penalty": "0"}
    path = visit.start("rules-multi-source", attach=attach, **rules, **fields, **terms)
    run = only_run(store)
    assert (run.name, run.priority) == ("Q3", 5)
    assert run.labels == {"quarter": "Q3", "site": "North, east"}
    assert run.options == Options(algorithm="exact", seed=7, certify=False)
    assert run.overrides.buyer.model_dump(exclude_none=True) == {"shortage_penalty": 9}
    assert run.overrides.delay_penalty == 0
    *kept, share, ban, spend = run.overrides.rules
    assert tuple(kept) == case("rules-multi-source").rules
    assert (share.max, ban.suppliers, spend.max) == (0.6, ("S01", "S02"), 1234.5)
    again = visit.get(f"/console/tenders/{run.instance_id}", like=run.id).text
    assert "suppliers: S01, S02" in again and 'name="seed" type="number" value="7"' in again
    assert path.endswith(run.id)


def test_removing_the_rules_lifts_them(visit, store):
    removed = {f"rule.{n}.removed": "on" for n, _ in enumerate(case("rules-multi-source").rules)}
    visit.start("rules-multi-source", **removed)
    assert only_run(store).overrides.rules == ()


def test_a_bad_form_shows_every_problem_and_keeps_what_was_typed(visit, store):
    fields = {"name": "Kept", "particles": "0", "cost_weight": "nan", "labels": "x"}
    fields |= {"rule.0.measure": "share", "rule.0.max": "6O"}
    page = visit.post(f"{visit.upload('3x5')}/runs", 422, **fields)
    assert "Nothing was started: 4 problems" in page.words
    assert 'value="Kept"' in page.text and fields_of(page)["rule.0.max"] == "6O"
    assert store.runs.page().items == []


def test_an_award_that_does_not_fit_is_refused(visit):
    attach = {"baseline_file": ("own.csv", b"supplier,item,quantity\nS01,P001,200")}
    page = visit.post(f"{visit.upload('2x1')}/runs", 422, attach=attach)
    assert "adds up to 200, but its demand is 611" in page.words
    assert "Choose own.csv again" in page.words


def test_a_warning_about_a_rules_file_stops_the_run_until_it_is_accepted(visit, store):
    attach = {"rules_file": ("policy.csv", b"measure,max,supplier\nquantity,0,S01")}
    page = visit.post(f"{visit.upload('3x5')}/runs", 422, attach=attach)
    assert "did you mean 'suppliers'?" in page.words
    visit.start(attach=attach, accept_warnings="on")
    assert only_run(store).overrides.rules[0].suppliers is None
