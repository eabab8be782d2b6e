import json
import re
from datetime import UTC, datetime
from html import unescape

import procure_ray
from procure_ray import files
from procure_ray.model.change.overrides import Overrides
from procure_ray.model.errors import COST_NOT_READ, InfeasibleError, Problem
from procure_ray.model.instance import Instance
from procure_ray.reports.plant_load import plant_loads
from procure_ray.reports.policy_wording import policy_cost_text
from procure_ray.reports.wording import price
from procure_ray.schemas.records import Failure
from procure_ray.schemas.requests import RunRequest
from procure_ray.worker import drain
from tests.console.conftest import fields_of, id_of
from tests.console.samples import fasteners
from tests.samples import CASES, case, case_data
from tests.store import samples

MARKUP = '<img src=x onerror="alert(1)">'


def test_pause_resume_and_cancel(visit):
    run = visit.start()
    assert "paused before it had an award" in visit.post(f"{run}/pause").words
    assert "Waiting for a worker" in visit.post(f"{run}/resume").words
    assert "Cancelled" in visit.post(f"{run}/cancel").words
    assert "cannot be resumed" in visit.post(f"{run}/resume", 409).words
    assert "no award to schedule" in visit.get(f"{run}/schedules").words
    assert "has no award" in visit.get(f"{run}/award.xlsx", 409).words
    assert re.search("Submitted .* Paused .* Resumed .* Cancelled", visit.get(f"{run}/audit").words)


def test_a_paused_run_shows_its_best_award_as_unproved(visit, store):
    run = visit.start()
    samples.save(store.queue.claim(samples.TERMS), 3, samples.result())
    assert "Searching for a good award" in visit.get(run).words
    assert (
        "The best award so far. At most 125.00 (50.00%) is left" in visit.post(f"{run}/pause").words
    )


def test_a_running_run_shows_money_left_to_gain_and_can_be_stopped_with_its_award(visit, store):
    tender = fasteners()
    run, lease = visit.start(tender), store.queue.claim(samples.TERMS)
    assert "Stop and keep" not in visit.get(run).words
    assert "no award to keep yet" in visit.post(f"{run}/stop", 409).words
    unproved = {"lower_bound": 50.0, "gap": 1 - 50 / 1625, "optimal": False}
    best = procure_ray.solve(tender).model_copy(update=unproved)
    step = samples.progress(3, 1625).model_copy(update={"stage": "rules"})
    lease.save(step, b"state", best.model_dump_json().encode())
    words = visit.get(run).words
    assert "Improving the award" in words and "Left to gain 1,575.00 USD" in words
    assert "Stop and keep this award" in words
    words = visit.post(f"{run}/stop").words
    assert "Succeeded" in words and "Not proved optimal. At most 1,575.00 USD" in words
    visit.post(f"{run}/adopt", reason="Good enough")
    visit.post(f"{run}/why")
    drain(store)
    assert store.runs.get(id_of(run)).adopted and "2.99 USD" in visit.get(f"{run}/why").words


def test_a_tie_is_settled_by_a_new_run_that_records_the_choice(visit, store):
    data = files.load(CASES / "buyer/tie.csv").to_dict()
    data["bids"].append({"supplier": "Mid", "item": "Desk", "unit_price": 20})
    run = visit.solve(store, Instance.from_dict(data | {"suppliers": []}))
    words = visit.get(run).words
    assert "2 ties" in words and "Zeta and Alpha" in words and "Zeta, Alpha and Mid" in words
    assert "Choose a supplier" in visit.post(f"{run}/ties", 422).words
    settled = visit.post(f"{run}/ties", **{"tie.0": "Alpha", "tie.1": "Mid"}).url.path
    drain(store)
    result = store.runs.result(id_of(settled))
    assert [award.supplier for award in result.awards] == ["Alpha", "Mid"] and not result.warnings
    assert "Tie for Chair to Alpha" in visit.get(settled).words


def test_an_unread_cost_is_in_the_box_of_the_proof_also_after_a_correction(visit, store):
    unread = Problem("column F, 'Freight', is not read", code=COST_NOT_READ)
    stored, _ = store.instances.add(fasteners(), "buyer", warnings=[unread, Problem("a slip")])
    address = f"/console/tenders/{stored.id}"
    fields = fields_of(visit.get(f"{address}/terms")) | {"currencies.1.rate": "1.5"}
    for tender in (stored.id, id_of(visit.post(f"{address}/corrections", **fields).url.path)):
        run, _ = store.runs.submit(RunRequest(instance_id=tender), "buyer")
        drain(store)
        result = visit.get(f"/v1/runs/{run.id}/result").json()
        assert [warning["code"] for warning in result["warnings"]] == [COST_NOT_READ, "file"]
        page = visit.get(f"/console/runs/{run.id}").text
        box = re.search(
            '<section class="notice warning" id="verdict">.*?</section>', page, re.DOTALL
        )
        assert "Proved optimal, but a cost was not read" in box[0] and "Freight" in box[0]


def test_a_suppliers_note_qualifies_the_proof_until_the_buyer_clears_it(visit, store):
    tender = fasteners(suppliers=[{"id": "Acme", "bid_notes": ["Freight extra"]}, {"id": "Brix"}])
    assert visit.get(visit.solve(store, tender)).words.count("Freight extra") == 1
    address = visit.upload(tender)
    fields = fields_of(visit.get(f"{address}/terms")) | {"suppliers.1.bid_notes": ""}
    cleared = id_of(visit.post(f"{address}/corrections", **fields).url.path)
    run, _ = store.runs.submit(RunRequest(instance_id=cleared), "buyer")
    drain(store)
    assert store.runs.result(run.id).warnings == ()


def test_the_run_page_shows_the_award_rules_savings_and_schedules(visit, store):
    data = case_data("rules-multi-source")
    data["items"][0]["current_price"] = 100
    instance = Instance.from_dict(data)
    free = visit.start(instance, **{f"rule.{n}.removed": "on" for n in range(len(instance.rules))})
    drain(store)
    own = ("own.csv", visit.get(f"{free}/award.csv").content)
    run = visit.start(instance, attach={"baseline_file": own})
    drain(store)
    result, words = store.runs.result(id_of(run)), visit.get(run).words
    assert "Proved optimal" in words and f"Total cost {result.procurement_cost:,.2f}" in words
    assert f"Score {result.objective:,.2f}" in words
    assert policy_cost_text(result) in words and "Limits the award" in words
    assert f"score is {-result.baseline.excess:,.2f}" in words and "It breaks" in words
    assert "than today's" in words
    for award in result.awards:
        assert f"{award.supplier} {award.quantity} at {price(award.unit_price)}" in words
    schedule = visit.get(f"{run}/schedules", supplier=award.supplier).words
    sent = sum(award.plan[0].loads)
    assert f"{award.item} {award.quantity} at {price(award.unit_price)} {sent} sent" in schedule
    worst = max(plant_loads(instance, result), key=lambda load: load.ratio)
    assert f"ask {worst.supplier}" in visit.get(f"{run}/schedules", supplier=worst.supplier).words
    assert "overloaded" in words and "Plant load" in schedule
    assert "No awarded item matches" in visit.get(run, find="nothing").words
    assert files.load_result(visit.get(f"{run}/award.json").content) == result
    assert visit.get(f"{run}/bundle.json").json()["run"]["id"] == id_of(run)

    replay = visit.post(f"{run}/replay").url.path
    again = visit.start(instance, earlier=id_of(run), keep_baseline="on", warm_start="on")
    drain(store)
    assert "came out the same" in visit.get(replay).words
    assert store.runs.result(id_of(again)).baseline.awards == result.baseline.awards


def test_a_conflict_names_its_rules_and_no_others(visit, store):
    run = visit.start(
        "rules-conflict", **{"rule.9.name": "Harmless", "rule.9.measure": "time", "rule.9.min": "0"}
    )
    drain(store)
    words, conflict = visit.get(run).words, store.runs.get(id_of(run)).failure.conflict
    assert "These rules cannot all hold" in words and "Harmless" not in words
    assert conflict and all(name in words for name in conflict)
    assert "Lifting any one" in words


def test_a_conflict_cut_short_promises_nothing_of_one_rule(visit, store):
    run = visit.start("rules-conflict")
    names = [rule.label(index) for index, rule in enumerate(case("rules-conflict").rules)]
    error = InfeasibleError("the rules conflict", names, minimal=False)
    store.queue.claim(samples.TERMS).fail(Failure.of(error))
    words = visit.get(run).words
    assert "lifting one may not be enough" in words and "Lifting any one" not in words


def test_automatic_lots_are_announced_and_can_be_turned_off(visit, store):
    planned = samples.result().model_copy(update={"overrides": Overrides(lot_sizes={"P001": 10})})
    run = samples.succeeded(store, planned)
    page = visit.get(f"/console/runs/{run.id}")
    assert "Automatic lots were used" in page.words and "P001 in lots of 10" in page.words
    form = visit.get(unescape(re.search(r'href="([^"]*single_units=1)"', page.text)[1]))
    assert 'name="single_units" checked' in form.text
    assert not store.runs.get(id_of(visit.start(single_units="on"))).options.auto_lots


def test_users_text_is_never_markup_and_nothing_comes_from_other_hosts(visit, store):
    text = json.dumps(case_data("2x1") | {"name": "S01"})
    for name in ("S01", "P001"):
        text = text.replace(f'"{name}"', json.dumps(MARKUP))
    instance = Instance.from_dict(json.loads(text))
    fields = {"name": MARKUP, "labels": f"a={MARKUP}", "rule.0.name": MARKUP}
    fields |= {"rule.0.measure": "suppliers", "rule.0.min": "2"}
    run, other = visit.start(instance, **fields), visit.start(instance)
    batch = visit.start(instance, "batches", weights="0.2 0.8", **fields)
    drain(store)
    paths = [run, f"{run}/schedules", f"{run}/audit", batch, "/console", "/console/tenders"]
    paths += [f"{visit.upload(instance)}?like={id_of(run)}", "/console/batches"]
    for path in [*paths, f"/console/compare?run={id_of(run)}&run={id_of(other)}"]:
        page = visit.get(path)
        assert MARKUP in page.words and "<img src=x" not in page.text
        assert "default-src 'none'" in page.headers["content-security-policy"]
        assert not re.search(r'(src|href|action)="(?![/#?])|="//| style=', page.text)


def test_users_text_is_never_markup_on_the_pages_of_a_negotiation(visit, store):
    text = json.dumps(fasteners(rules=[{"name": "USD", "measure": "spend", "min": 1}]).to_dict())
    for name in ("Fasteners", "Acme", "M8/Bolt", "Zinc bolt", "reel", "t", "USD"):
        text = text.replace(f'"{name}"', json.dumps(MARKUP))
    instance = Instance.from_dict(json.loads(text))
    tender, run = visit.upload(instance), visit.solve(store, instance)
    item = visit.get(f"{tender}/item", item=MARKUP)
    fields = fields_of(item) | {"bids.2.unit_price": "2", "note": MARKUP, "solve": "on"}
    revision = visit.post(f"{tender}/corrections", **fields).url.path
    visit.post(f"{run}/why")
    visit.post(f"{run}/adopt", reason=MARKUP)
    visit.get(f"{run}/award-sheets", supplier=MARKUP)
    drain(store)
    paths = [run, f"{run}/why", f"{run}/decision", f"{run}/audit", revision]
    paths += [f"{tender}{part}" for part in ("?start=batches", "/bids", "/terms", "/erase")]
    attach = {"file": (f"{MARKUP[:10]}.csv", f"{MARKUP},b\n1,2".encode())}
    pages = [item, visit.post("/console/tenders", 422, attach=attach)]
    for page in (*pages, *map(visit.get, (*paths, "/console/projects/default"))):
        assert MARKUP in page.words and "<img src=x" not in page.text, page.url


def test_the_history_filters_and_pages(visit, store):
    samples.succeeded(store, name="Won", labels={"quarter": "Q3"})
    request = samples.request(store, name="Waiting")
    store.batches.submit("Many", [request] * 50, "planning")
    today = f"{store.runs.page().items[-1].created_at.astimezone(UTC):%Y-%m-%d}"
    for wanted in (
        {"status": "succeeded", "until": today},
        {"label": "quarter=Q3"},
        {"supplier": "S01", "item": "P001"},
        {"submitter": "purchasing", "instance_id": request.instance_id},
        {"cursor": store.runs.page().next},
    ):
        words = visit.get("/console", **wanted).words
        assert "Won synthetic" in words and "Waiting" not in words
    assert "Older" in visit.get("/console").words
    assert "No run matches" in visit.get("/console", since=f"{datetime.now().year + 2}-01-01").words


def test_bad_addresses_get_a_page_that_says_why(visit):
    for path, status, cause in (
        ("/console/nowhere", 404, "no page"),
        ("/console/static/absent.css", 404, "no such file"),
        ("/console/runs/%00", 404, "no run"),
        ("/console/batches/1", 404, "no batch"),
        ("/console/tenders/1", 404, "no instance"),
        ("/console/compare", 422, "at least two runs"),
        ("/console?since=soon", 422, "must be a date"),
        ("/console?supplier=%00", 422, "U+0000"),
        ("/console?cursor=x", 422, "cursor"),
    ):
        assert cause in visit.get(path, status).words


def test_a_database_outage_is_a_page_too(visit, postgres, database_url):
    with postgres.outage(database_url):
        assert "database is unavailable" in visit.get("/console", 503).words
