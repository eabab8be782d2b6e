"""What the pages of a tender and of its runs show of attributes, adjustments and soft rules."""

import json
import re
from html import unescape

from procure_ray.model.errors import COST_NOT_READ, Problem
from procure_ray.model.instance import Instance
from procure_ray.worker import drain
from tests.console.conftest import fields_of, id_of
from tests.console.samples import sites

MARKUP = "<img src=x onerror=\"alert('1')\">&by=#"


def steered():
    """Near keeps the boxes, 8.50 against 8.80 with duty, and Far takes the lids at 4.40.

    A second source would cost 0.30 for the boxes and 0.60 for the lids: more than the penalty.
    """
    loyalty = {"rate": -0.15, "where": {"incumbent": "yes"}, "categories": ["Board"]}
    return sites(
        rules=[{"name": "Two", "measure": "suppliers", "min": 2, "per": ["item"], "penalty": 0.1}],
        adjustments=[
            {"name": "Duty", "rate": 0.1, "paid": True, "where": {"country": "CN"}},
            {"name": "Loyalty", **loyalty},
        ],
    )


def in_order(words, *parts):
    return re.search(".*".join(map(re.escape, parts)), words)


def test_a_run_shows_paid_money_first_and_then_what_steered_it(visit, store):
    run = visit.solve(store, steered())
    words = visit.get(run).words
    assert in_order(
        words,
        "Total cost 1,220.00 EUR",
        "Savings 180.00 EUR",
        "Duty 10% on spend where country is CN 20.00 EUR Total cost 1,220.00 EUR",
        "Not paid",
        "-150.00 EUR Penalties Two gave way 0.20 EUR Score",
        "1,070.20",
        "Where soft rules gave way",
        "Box Two at least 2 1 1 supplier short 0.10",
        "Incumbents keep 83.3% of the spend on their 2 items",
        "Lid Mid Far from Mid 50 200.00",
        "The award by plant",
        "Lyon 1,000.00 1,000.00 83.3% 1 1 Leeds 220.00 200.00 16.7% 1 1",
        "co2 : 250 in all",
    )
    assert "FR 1,000.00 1,000.00 83.3% 1 1 CN 220.00" in visit.get(run, by="country").words
    for table in re.findall(r'href="([^"]*table.csv[^"]*)"', visit.get(run).text):
        assert len(visit.get(table).text.splitlines()) > 1
    assert "Adjustments in force Duty" in visit.get(f"{run}/audit").words

    plain = visit.solve(store, sites())
    words = visit.get("/console/compare", run=[id_of(plain), id_of(run)]).words
    assert in_order(words, "1,220.00 EUR +220.00", "Preferences Not paid 0.00 EUR -150.00 EUR")


def test_a_conflict_offers_the_least_loosening_and_runs_it(visit, store):
    rules = [
        {"name": "Carbon", "measure": "co2", "max": 250},
        {"name": "Abroad", "measure": "quantity", "min": 100, "where": {"country": "CN"}},
    ]
    failed = visit.solve(store, sites(rules=rules))
    # Each unit from China adds 2 to the least carbon, which is 150.
    words = visit.get(failed).words
    assert in_order(words, "Carbon", "Make it at most 350 ", "Abroad", "Make it at least 50 ")
    run = visit.post(f"{failed}/loosen", rule="Abroad").url.path
    drain(store)
    assert store.runs.get(id_of(run)).procurement_cost == 1200
    again = visit.get(visit.upload(sites(rules=rules)), like=id_of(run)).words
    assert "Abroad Changed for this run Quantity at least 50" in again
    assert "no way to loosen" in visit.post(f"{run}/loosen", 422, rule="Abroad").words


def test_cost_is_drawn_against_a_rules_bound(visit, store):
    fields = {"rule.0.sentence": "budget", "rule.0.attribute": "co2", "rule.0.max": "300"}
    batch = visit.post(f"{visit.solve(store, sites(), **fields)}/sweep", rule="Total co2").url.path
    drain(store)
    page = visit.get(batch)
    dots = re.findall(r"<title>All scenarios: ([\d,]+)\.00 at (\d+)</title>", page.text)
    costs = {int(bound): int(cost.replace(",", "")) for cost, bound in dots if len(cost) > 3}
    # A unit from Near in place of Far costs 2 more and emits 2 less; so does half of that from Mid.
    assert len(costs) >= 4 and all(cost == 1450 - bound for bound, cost in costs.items())
    assert "Total cost against the limit" in page.words and ">Now</text>" in page.text

    fields = {"rule.0.sentence": "incumbents", "rule.0.min": "70", "rule.0.name": "Kept"}
    batch = visit.start(sites(), "batches", name="Loyal", bounded_rule="min:Kept", **fields)
    drain(store)
    assert in_order(visit.get(batch).words, "80% 100% Kept: at least Now", "Kept at least 70% ")


def test_corrections_offer_the_new_fields_and_drop_none(visit, store):
    tender = steered()
    address = visit.upload(tender)
    page = visit.get(f"{address}/terms", column="risk")
    assert "country Each supplier CN, FR, PL" in page.words
    typed = {"suppliers.2.attributes.country": "DE", "suppliers.3.attributes.risk": "7"}
    typed |= {"adjustments.1.rate": "5", "asked_name": "mode", "asked": "sea|air"}
    address = visit.post(f"{address}/corrections", **fields_of(page) | typed).url.path
    address = address.removesuffix("/rounds")
    page = visit.get(f"{address}/item", item="Lid")
    assert "plant: Leeds · incumbent: Mid" in page.words
    typed = {"items.2.incumbent": "Far", "bids.4.attributes.co2": "2.5"}
    revised = visit.post(f"{address}/corrections", **fields_of(page) | typed).url.path

    wanted = tender.to_dict()
    wanted["buyer"]["bid_attributes"] = {"mode": ["sea", "air"]}
    wanted["suppliers"][1]["attributes"]["country"] = "DE"
    wanted["suppliers"][2]["attributes"]["risk"] = 7
    wanted["adjustments"][0]["rate"], wanted["items"][1]["incumbent"] = 0.05, "Far"
    wanted["bids"][3]["attributes"]["co2"] = 2.5
    assert store.instances.load(id_of(revised)).to_dict() == wanted


def test_attributes_stay_text_and_may_be_those_of_a_losing_bid_alone(visit, store):
    data = steered().to_dict()
    # No excerpt of the winners, or of the boxes, has this bid.
    data["bids"][2]["attributes"]["mode"] = "air"
    data["rules"] += [{"measure": "quantity", "max": 0, "where": {"mode": "air"}}]
    data["rules"] += [{"measure": "co2", "max": 1, "per": ["plant"], "penalty": 0.01}]
    text = json.dumps(data)
    for name in ("plant", "Lyon", "country", "CN", "co2", "mode", "Duty", "Near"):
        text = text.replace(f'"{name}"', json.dumps(name + MARKUP))
    instance = Instance.from_dict(json.loads(text))
    tender, run = visit.upload(instance), visit.solve(store, instance)
    batch = visit.post(f"{run}/sweep", rule="rule 3").url.path
    by_country = re.search(r'href="([^"]*by=country[^"]*)"', visit.get(run).text)[1]
    pages = [visit.get(path) for path in (run, f"{run}/audit", unescape(by_country), tender)]
    assert f"The award by country{MARKUP} " in pages[2].words
    pages += [visit.get(f"{tender}/{part}") for part in ("terms", "bids", "item?item=Box")]
    pages += [visit.post(f"{tender}/runs", policy=f"edit {n}") for n in ("adjustment 0", "rule 2")]
    for page in pages:
        assert MARKUP in page.words and "<img src=x" not in page.text, page.url
    visit.get(batch)


def test_a_column_is_an_unread_cost_until_an_adjustment_counts_it(visit, store):
    unread = Problem("freight is in no price", field="attributes.freight", code=COST_NOT_READ)
    tender = f"/console/tenders/{store.instances.add(sites(), 'buyer', warnings=[unread])[0].id}"
    page = visit.post(f"{tender}/runs", policy="add adjustment freight")
    assert unread.message in page.words
    run = visit.post(f"{tender}/runs", **fields_of(page)).url.path
    drain(store)
    assert "45.00 EUR Total cost 1,045.00 EUR" in visit.get(run).words
    assert all(unread.message not in visit.get(path).words for path in (run, f"{run}/decision"))
