import json
import re
from datetime import UTC, datetime

from procure_ray import files
from procure_ray.model.instance import Instance
from procure_ray.worker import drain
from tests.samples import case_data
from tests.store import samples

MARKUP = '<img src=x onerror="alert(1)">'


def run_id(path):
    return path.rpartition("/")[2]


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
    assert "The swarm is searching" in visit.get(run).words
    assert "The best award so far. Its gap is 50.00%" in visit.post(f"{run}/pause").words


def test_the_run_page_shows_the_award_rules_savings_and_schedules(visit, store):
    data = case_data("rules-multi-source")
    data["items"][0]["current_price"] = 100
    instance = Instance.from_dict(data)
    free = visit.start(instance, keep_rules="")
    drain(store)
    own = ("own.csv", visit.get(f"{free}/award.csv").content)
    run = visit.start(instance, attach={"baseline_file": own})
    drain(store)
    result, words = store.runs.result(run_id(run)), visit.get(run).words
    assert "Proved optimal" in words and f"Objective {result.objective:,.2f}" in words
    assert f"The policy costs {result.policy_cost:,.2f}" in words and "Binds" in words
    assert f"Its objective is {-result.baseline.excess:,.2f}" in words and "It breaks" in words
    assert "on current prices" in words
    for award in result.awards:
        assert f"{award.supplier} {award.quantity} at {award.unit_price:.2f}" in words
    schedule = visit.get(f"{run}/schedules", supplier=award.supplier).words
    sent = sum(award.plan[0].loads)
    assert f"{award.item} {award.quantity} at {award.unit_price:.2f} {sent} sent" in schedule
    assert "No awarded item matches" in visit.get(run, find="nothing").words
    assert files.load_result(visit.get(f"{run}/award.json").content) == result
    assert visit.get(f"{run}/bundle.json").json()["run"]["id"] == run_id(run)

    replay = visit.post(f"{run}/replay").url.path
    again = visit.start(instance, earlier=run_id(run), keep_baseline="on", warm_start="on")
    drain(store)
    assert "came out the same" in visit.get(replay).words
    assert store.runs.result(run_id(again)).baseline.awards == result.baseline.awards


def test_a_conflict_names_its_rules_and_no_others(visit, store):
    run = visit.start(
        "rules-conflict", **{"rule.0.name": "Harmless", "rule.0.measure": "time", "rule.0.min": "0"}
    )
    drain(store)
    words, conflict = visit.get(run).words, store.runs.get(run_id(run)).failure.conflict
    assert "These rules cannot all hold" in words and "Harmless" not in words
    assert conflict and all(name in words for name in conflict)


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
    paths += [f"{visit.upload(instance)}?like={run_id(run)}", "/console/batches"]
    for path in [*paths, f"/console/compare?run={run_id(run)}&run={run_id(other)}"]:
        page = visit.get(path)
        assert MARKUP in page.words and "<img src=x" not in page.text
        assert "default-src 'none'" in page.headers["content-security-policy"]
        assert not re.search(r'(src|href|action)="(?![/#?])|="//| style=', page.text)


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
