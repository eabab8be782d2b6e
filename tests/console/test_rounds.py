"""Invitations, replies and rules, through the console's forms."""

import html
import re

from procure_ray.negotiation import request_sheet
from procure_ray.worker import drain
from tests.console.conftest import fields_of, id_of
from tests.console.samples import fasteners
from tests.negotiation.sheets import answered, filled, rows
from tests.samples import CASES, case

FIRST = case("buyer/round-one")
REPLY = (CASES / "buyer" / "round-two-reply.xlsx").read_bytes()
DOUBTFUL = filled(REPLY, bids={3: {"item": None}})
LOCAL = answered(request_sheet(FIRST, "Local"), A=0.5)


def add(visit, tender, status=200, **replies):
    attach = [("bids", (f"{name}.xlsx", content)) for name, content in replies.items()]
    return visit.post(f"/console/tenders/{id_of(tender)}/merge", status, attach=attach)


def answer(visit, page, **chosen):
    hidden = re.findall(r"""type="hidden" name="([^"]+)" value=(["'])(.*?)\2""", page.text)
    fields = {name: html.unescape(value) for name, _, value in hidden if name != "token"}
    return visit.post(page.url.path, **fields, **chosen)


def test_a_bad_reply_is_refused_alone_until_it_is_sent_again(visit, store):
    tender = visit.upload(FIRST)
    assert "Nothing was added" in add(visit, tender, 422, UK=b"%PDF").words
    page = add(visit, tender, UK=b"%PDF", Local=LOCAL)
    assert "Not every reply was added" in page.words and "is a PDF" in page.words
    assert store.instances.load(id_of(page.url.path)).bids[1].unit_price == 0.5
    page = add(visit, page.url.path, UK=REPLY)
    assert "Not every reply" not in page.words and page.words.count("notes: NOTE: all prices") == 1
    assert (
        'bids,"UK, B",added,unit_price,,,0.95,GBP'
        in visit.get(f"{page.url.path}.csv", name="changes").text
    )


def test_a_question_waits_for_its_answer_and_the_round_is_one_revision(visit, store):
    tender = visit.upload(FIRST)
    asked = add(visit, tender, UK=DOUBTFUL, Local=LOCAL)
    assert "In which currency did 'UK' price" in asked.words and "1 of 2 ready" in asked.words
    assert len(store.instances.revisions(id_of(tender))) == 1
    assert "needs a code" in answer(visit, asked, **{"question.1": "1.3"}).words
    merged = store.instances.load(id_of(answer(visit, asked, **{"question.1": "1.1"}).url.path))
    assert 0.5 in merged.bids.numbers("unit_price")
    assert [bid.currency for bid in merged.bids if bid.supplier == "UK"] == ["GBP", "GBP"]
    assert "UK.xlsx not added: you left it out" in answer(visit, asked, **{"question.1": "1"}).words


def test_what_a_new_line_lacks_qualifies_the_proof_until_it_is_entered(visit, store):
    revision = id_of(add(visit, visit.upload(FIRST), UK=REPLY).url.path)
    later = id_of(add(visit, revision, Local=LOCAL).url.path)
    run = visit.post(f"/console/tenders/{later}/runs").url.path
    drain(store)
    assert "but a cost was not read" in visit.get(f"{run}/decision").words
    assert "without the extra cost" in visit.get(f"{run}/decision").words
    fix = {"corrections": [{"table": "bids", "row": 2, "field": "extra_cost", "value": 0.2}]}
    mended = visit.http.post(f"/v1/instances/{later}/corrections", json=fix).json()
    said = " ".join(warning["message"] for warning in mended["warnings"])
    assert "without the extra cost" not in said and "without the lead time" in said


def test_a_plain_list_leads_to_invitations_and_requests(visit):
    attach = {"file": ("lines.csv", (CASES / "buyer" / "lines-without-bids.csv").read_bytes())}
    page = visit.post("/console/tenders", attach=attach)
    assert "Whom do you invite?" in page.words
    assert "name at least one supplier" in visit.post(f"{page.url.path}/invite", 422).words
    page = visit.post(
        f"{page.url.path}/invite", invited="Acme\r\nBrix, Inc.\r\nacme", currency="eur"
    )
    assert "Acme No bid yet Brix, Inc. No bid yet Invite more" in page.words
    request = visit.get(page.url.path.replace("rounds", "requests"), supplier="Acme").content
    assert [row["demand"] for row in rows(request, "items")] == [100, 200]
    assert "EUR" in [row.get("value") for row in rows(request, "request")]


def test_the_form_gives_a_second_source_its_share(visit, store):
    tender = case("buyer/token-second-source").replace(rules=[])
    address = f"{visit.upload(tender)}/runs"
    fields = fields_of(visit.post(address, policy="add rule sources"))
    run = id_of(visit.solve(store, tender, **fields))
    assert [award.quantity for award in store.runs.result(run).awards] == [339_360, 84_840]
    words = visit.post(address, 422, **fields | {"rule.0.min": "6"}).words
    assert "6 sources cannot each have 20% of the demand" in words


def test_saved_rules_hold_for_scenarios_and_later_rounds(visit, store):
    tender = fasteners(rules=[{"name": "Old", "measure": "spend", "max": 9999}])
    fields = {"rule.1.sentence": "item-share", "rule.1.max": "60"}
    fields |= {"rule.0.removed": "on", "save_rules": "on"}
    run = store.runs.get(id_of(visit.start(tender, **fields)))
    saved = store.instances.load(run.instance_id)
    assert [rule.name for rule in saved.rules] == ["Largest share of an item"]
    assert run.overrides is None and store.instances.get(run.instance_id).revision == 2
    batch = visit.post(f"/console/tenders/{run.instance_id}/usual").url.path
    drain(store)
    words = visit.get(batch).words
    assert re.search("One winner Not possible .* 'Largest share of an item'", words)
    reply = answered(request_sheet(saved, "Acme"), Sand=9)
    assert (
        store.instances.load(id_of(add(visit, run.instance_id, Acme=reply).url.path)).rules
        == saved.rules
    )


def test_a_tender_of_price_lists_shows_nothing_of_the_plant_model(visit):
    for start in ("runs", "batches"):
        words = visit.get(visit.upload(fasteners()), start=start).words.lower()
        assert not re.findall("weight|period|shortage|swarm|plant time|objective", words)
        assert "cost weight" in visit.get(visit.upload("3x5"), start=start).words.lower()
    assert "Longest lead time" in visit.get(visit.upload(FIRST)).words
