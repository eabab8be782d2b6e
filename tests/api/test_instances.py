import json

import pytest

from procure_api import examples
from procure_ray import files
from tests.api.checks import every_page, places, problem
from tests.samples import case, case_data


def test_equal_content_has_one_id_whatever_its_format(api):
    first = api.http.post("/v1/instances", json=case_data("3x5"))
    assert first.status_code == 201
    stored = api.http.get(first.headers["location"]).json()
    assert stored["content_hash"] == case("3x5").content_hash()
    assert (stored["offers"], stored["submitter"]) == (15, "local")

    workbook = files.instance_bytes(case("3x5"), "xlsx")
    for body in (
        {"content": workbook},
        {"files": {"file": ("tender.xlsx", workbook)}},
        {"content": files.instance_bytes(case("3x5"), "zip")},
        {"content": json.dumps(case_data("3x5")).encode("utf-16")},
    ):
        again = api.http.post("/v1/instances", **body)
        assert (again.status_code, again.json()["id"]) == (200, stored["id"])


def test_downloads_and_the_template_read_back(api):
    instance_id = api.upload()
    for format in ("json", "xlsx", "zip"):
        response = api.http.get(f"/v1/instances/{instance_id}/content", params={"format": format})
        assert files.read_tender(response.content).instance == case("3x5")
        assert response.headers["content-disposition"].endswith(f'.{format}"')
    template = api.http.get("/v1/template").content
    assert api.http.post("/v1/instances", content=template).status_code == 201


def test_instances_are_paged_and_never_changed(api):
    ids = [api.upload(name) for name in ("2x1", "3x5", "rules-incumbent")]
    assert [row["id"] for row in every_page(api, "/v1/instances", limit=2)] == ids[::-1]
    for method in ("PUT", "PATCH"):
        problem(api.http.request(method, f"/v1/instances/{ids[0]}"), 405)
    assert api.http.delete("/v1/instances").headers["allow"] == "GET, POST"


def test_every_problem_is_listed_with_its_place(api):
    data = case_data("3x5")
    data["items"][1]["demand"] = -5
    data["offers"][2]["supplier"] = "S99"
    data["buyer"]["cost_wieght"] = 1
    for path in ("/v1/instances", "/v1/instances/validate"):
        assert places(api.http.post(path, json=data)) == [
            ("buyer", None, "cost_wieght"),
            ("items", 2, "demand"),
            ("offers", 3, "supplier"),
        ]


def test_validation_stores_nothing_and_warns_of_a_hopeless_demand(api):
    data = case_data("3x5")
    data["items"][0]["demand"] = 10**6
    answer = api.http.post("/v1/instances/validate", json=data).json()
    assert "every run will fail" in answer["warnings"][0]["message"]
    assert api.http.get("/v1/instances").json() == {"items": [], "next": None}


@pytest.mark.parametrize(
    "body", [{"content": b""}, {"content": b"\xff\0PK"}, {"files": {"x": b"1"}}]
)
def test_what_is_no_tender_is_refused(api, body):
    assert places(api.http.post("/v1/instances", **body))


def test_the_documented_examples_are_accepted(api):
    tender, of_bids, with_policy = examples.INSTANCES.values()
    assert api.http.post("/v1/instances", json=with_policy).json()["warnings"] == []
    assert api.http.post("/v1/instances", json=of_bids).json()["bids"] == 3
    instance_id = api.http.post("/v1/instances", json=tender).json()["id"]
    for path, bodies in (("/v1/runs", examples.RUNS), ("/v1/batches", examples.BATCHES)):
        for body in bodies.values():
            status = api.http.post(path, json=body | {"instance_id": instance_id}).status_code
            assert status == (404 if "warm_start_from" in body else 201)
    bad = tender | {"items": [{"id": "windscreen", "demand": -5}]}
    assert api.http.post("/v1/instances", json=bad).json() == examples.PROBLEM
