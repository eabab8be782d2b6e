"""Attributes, adjustments, soft rules and lines, from the upload to the audit."""

import copy
import re

import psycopg
import pytest

from procure_api import examples
from procure_ray import Instance, verify
from procure_ray.files.formats.archive import zip_bytes
from procure_ray.model.errors import InfeasibleError, InputError
from procure_ray.worker import drain
from tests.api.checks import places
from tests.samples import ROOT

PALLETS = examples.INSTANCES["Attributes, a duty and a soft rule"]
EXACT = {"algorithm": "exact"}


def solved(api, tender, **fields):
    run = api.client.submit(api.client.upload(Instance.from_dict(tender)).id, **fields)
    drain(api.store)
    return api.client.run(run.id)


def costs(record):
    return record.procurement_cost, record.preference_cost, record.penalty_cost


def test_what_is_paid_stands_apart_in_every_record(api):
    run = solved(api, PALLETS, options=EXACT)
    # South takes all: 1,000 and a duty of 50 are paid. Switching and 400 kg too much only steer.
    expected = pytest.approx((1050, 30, 40))
    api.client.adopt(run.id, "cheapest")
    (decision,), (listed,) = api.client.audit.decisions(), api.client.runs()
    compared = api.client.compare(run.id).runs[0].outcome
    assert [costs(record) for record in (listed, decision, compared)] == [expected] * 3
    assert api.client.award_totals().spend == 1000

    breakdown = api.client.breakdown(run.id, "country", "incumbent")
    assert [(row.value, row.spend, row.cost) for row in breakdown.by["country"]] == [
        ("CN", 1000, 1050)
    ]
    assert [(row.paid, row.amount) for row in breakdown.adjustments] == [(True, 50), (False, 30)]
    assert [(row.name, row.total) for row in breakdown.totals] == [("co2", 900)]
    assert (breakdown.incumbents.items_moved, breakdown.incumbents.share_kept) == (1, 0)
    with pytest.raises(InputError, match="no attribute 'county'; did you mean 'country'"):
        api.client.breakdown(run.id, "county")

    bundle = api.client.export(run.id)
    tender = Instance.from_dict(bundle.instance)
    assert tender == Instance.from_dict(PALLETS)
    assert [*bundle.record_problems(tender), *verify(tender, bundle.result)] == []
    replay = api.client.replay(run.id)
    drain(api.store)
    assert api.client.run(replay.id).reproduced


def test_names_and_values_that_look_like_code_stay_text(api):
    name, value = "a'); DROP TABLE runs; -- %s :x", '=1+1 <b>"\\'
    tender = copy.deepcopy(PALLETS)
    tender["items"][0]["attributes"] = {name: value}
    rules = [{"measure": "suppliers", "min": 2, "per": [name], "where": {name: value}}]
    run = solved(api, tender, options=EXACT, overrides={"rules": rules})
    assert (run.winners, run.overrides.rules[0].where) == (2, {name: value})
    assert [row.value for row in api.client.breakdown(run.id, name).by[name]] == [value]


def test_a_conflict_says_how_far_each_rule_must_give(api):
    rules = [
        {"name": "Carbon", "measure": "co2", "max": 500},
        {"name": "South", "measure": "quantity", "min": 50, "suppliers": ["south"]},
    ]
    failure = solved(api, PALLETS, options=EXACT, overrides={"rules": rules}).failure
    assert [(row.rule, row.min, row.max) for row in failure.loosenings] == [
        ("Carbon", None, pytest.approx(650)),
        ("South", pytest.approx(20), None),
    ]
    error = failure.as_error()
    assert isinstance(error, InfeasibleError) and error.loosenings == failure.loosenings


def test_bad_input_is_named_by_table_row_and_field(api):
    def refused(**tables):
        return places(api.http.post("/v1/instances", json=PALLETS | tables))

    many = [{"id": "pallet", "demand": 1, "attributes": {f"a{n}": n for n in range(51)}}]
    assert refused(items=many) == [("items", 1, "attributes")]
    unknown = [{"rate": 0.1, "where": {"county": "CN"}}]
    assert refused(adjustments=unknown) == [("adjustments", 1, "where.county")]
    stored = api.http.post("/v1/instances", json=PALLETS).json()
    assert stored["adjustments"] == 2
    body = {"instance_id": stored["id"], "overrides": {"adjustments": unknown}}
    assert places(api.http.post("/v1/runs", json=body)) == [("adjustments", 1, "where.county")]


def test_bookings_are_kept_and_can_be_audited_in_sql(api, database_url):
    tender = copy.deepcopy(examples.INSTANCES["Two suppliers, one item"])
    tender["items"] = [{"id": name, "demand": 200, "lot_size": 10} for name in ("front", "rear")]
    tender["suppliers"] = [tender["suppliers"][0] | {"lines": 1}]
    tender["offers"] = [tender["offers"][0] | {"item": item["id"]} for item in tender["items"]]
    run = solved(api, tender, options=EXACT)
    booked = [(row.start, row.end) for row in api.client.breakdown(run.id).bookings]
    assert booked == [(1, 2), (3, 4)]
    with psycopg.connect(database_url) as connection:
        manual = (ROOT / "docs" / "reference" / "audit.md").read_text()
        (query,) = re.findall(r"```sql\n([^`]*start_period[^`]*)```", manual)
        busy = connection.execute(query.replace(":'run'", "%s"), [run.id]).fetchall()
        assert busy == [("north", period, 1) for period in (1, 2, 3, 4)]
    assert sorted((row.start_period, row.end_period) for row in api.client.awards()) == booked
    won = [row.sentence() for row in api.client.audit.supplier("north") if row.kind == "won"]
    assert sorted(text[-14:] for text in won) == ["periods 1 to 2", "periods 3 to 4"]


def test_the_warning_of_an_unread_cost_lapses_and_returns_with_its_adjustment(api):
    def unread(warnings):
        return sum(warning.code == "cost-not-read" for warning in warnings)

    def unread_in_result(stored, **overrides):
        run = api.client.submit(stored.id, options=EXACT, overrides=overrides)
        drain(api.store)
        return unread(api.client.result(run.id).warnings)

    tables = {
        "bids.csv": b"Item,Demand,Supplier,Price,Freight\nBolt,9,A,1,0.3\nBolt,9,B,1.1,0.1\n",
        "adjustments.csv": b"on,rate,paid\nfreight,1,yes\n",
    }
    first = api.client.upload(zip_bytes(tables), mapping={"columns": {"Freight": "attribute"}})
    second = api.client.correct(
        first.id, [{"table": "items", "row": 1, "field": "demand", "value": 8}]
    )
    for stored in (first, second):
        assert unread(stored.warnings) == unread(api.client.warnings(stored.id)) == 0
        assert (unread_in_result(stored), unread_in_result(stored, adjustments=[])) == (0, 1)
