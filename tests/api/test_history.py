from tests.api.checks import every_page, places
from tests.store import samples


def test_runs_are_filtered_and_paged(api):
    store = api.store
    east = samples.succeeded(store, labels={"plant": "east", "round": "a=b"})
    other = samples.succeeded(store, samples.result(awards=[("S02", "P002", 4)]), instance="2x1")
    queued = samples.submit(store, "planning", labels={"plant": "east"})
    for query, expected in (
        ({}, [queued, other, east]),
        ({"status": "queued"}, [queued]),
        ({"status": ["queued", "succeeded"]}, [queued, other, east]),
        ({"submitter": "planning"}, [queued]),
        ({"label": "plant=east"}, [queued, east]),
        ({"label": ["plant=east", "round=a=b"]}, [east]),
        ({"instance_id": other.instance_id}, [other]),
        ({"supplier": "S02"}, [other]),
        ({"item": "P001"}, [east]),
        ({"since": other.created_at.isoformat()}, [queued, other]),
        ({"since": "2001-01-01", "until": other.created_at.isoformat()}, [east]),
    ):
        found = every_page(api, "/v1/runs", limit=1, **query)
        assert [run["id"] for run in found] == [run.id for run in expected], query


def test_what_a_supplier_won_in_a_period_is_one_request(api):
    samples.succeeded(api.store)
    awards = [("S01", "P001", 20), ("S01", "P002", 30), ("S02", "P002", 7)]
    run = samples.succeeded(api.store, samples.result(awards=awards))
    query = {"supplier": "S01", "since": run.created_at.isoformat(), "limit": 1}
    totals = api.http.get("/v1/awards", params=query).json()["totals"]
    assert totals == {"awards": 2, "runs": 1, "quantity": 50, "spend": 125.0, "shortage_cost": 2.0}
    assert {row["quantity"] for row in every_page(api, "/v1/awards", **query)} == {20, 30}


def test_a_filter_that_could_be_misread_is_refused(api):
    for query, field in (
        ("suplier=S01", "suplier"),
        ("supplier=S01&supplier=S02", "supplier"),
        ("supplier=", "supplier"),
        ("since=2026", "since"),
        ("since=2026-07-01T09:00:00+02:00", "since"),
        ("until=0001-01-01T00:00:00%2B10:00", "until"),
        ("label=east", "label"),
        ("label=a=1&label=a=2", "label"),
        ("status=done", "status"),
        ("cursor=x", "cursor"),
        ("limit=0", "limit"),
    ):
        assert places(api.http.get(f"/v1/runs?{query}")) == [(None, None, field)], query
