"""Values that PostgreSQL or JSON cannot hold, and bodies past the limits."""

import json
import math
import socket

import anyio
import httpx
import pytest

from procure_api import examples
from tests.api.checks import problem
from tests.fixtures.api import served
from tests.samples import case_data

POISONS = [math.nan, math.inf, "a\0b", "\ud800"]


def spoiled(value, poison, name=None):
    """(field, copy) for each leaf of `value` replaced with `poison`."""
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from ((f, value | {key: copy}) for f, copy in spoiled(inner, poison, key))
    elif isinstance(value, list):
        yield from ((f, [copy, *value[1:]]) for f, copy in spoiled(value[0], poison, name))
    else:
        yield name, poison


def named(response):
    errors = problem(response, 422)["errors"]
    return " ".join(f"{error['table']} {error['field']}" for error in errors)


@pytest.mark.parametrize("poison", POISONS, ids=ascii)
def test_in_any_field_of_any_body(api, poison):
    bodies = [("/v1/instances", case_data("rules-incumbent"))]
    bodies += [("/v1/instances", examples.INSTANCES["Attributes, a duty and a soft rule"])]
    bodies += [("/v1/runs", body) for body in examples.RUNS.values()]
    bodies += [("/v1/batches", body) for body in examples.BATCHES.values()]
    for path, body in bodies:
        for field, copy in spoiled(body, poison):
            assert field in named(api.http.post(path, content=json.dumps(copy))), (path, field)


@pytest.mark.parametrize("key", POISONS[2:], ids=ascii)
def test_in_the_name_of_a_field(api, key):
    for path, body in (
        ("/v1/instances", case_data("2x1") | {key: 1}),
        ("/v1/instances", case_data("2x1") | {"buyer": {key: 1}}),
        ("/v1/runs", {"instance_id": "x", key: 1}),
        ("/v1/runs", {"instance_id": "x", "labels": {key: "east"}}),
    ):
        problem(api.http.post(path, content=json.dumps(body)), 422)


def test_in_any_parameter(api):
    async def send(method, path, headers):
        # HTTP cannot carry a NUL in a header, so that case goes to the application directly.
        transport = httpx.ASGITransport(api.app)
        async with httpx.AsyncClient(transport=transport, base_url=api.url) as direct:
            return await direct.request(method, path, headers=headers)

    for pattern, methods in api.app.openapi()["paths"].items():
        path = pattern.replace("{", "").replace("}", "")
        for method, operation in methods.items():
            for parameter in operation.get("parameters", ()):
                name = parameter["name"]
                if parameter["in"] == "path":
                    response = api.http.request(method, pattern.replace(f"{{{name}}}", "a%00b"))
                elif parameter["in"] == "query":
                    response = api.http.request(method, path, params={name: "a\0b"})
                else:
                    response = anyio.run(send, method, path, {name: "a\0b"})
                assert name.lower() in named(response), (pattern, name)
    for name in ("limit", "since", "until", "cursor", "status"):
        assert name in named(api.http.get("/v1/runs", params={name: "NaN"}))
    response = api.http.get("/v1/runs/x/stream", headers={"Last-Event-ID": "NaN"})
    assert "Last-Event-ID" in named(response)


def first_line(api, request):
    with socket.create_connection(("127.0.0.1", httpx.URL(api.url).port), timeout=60) as link:
        link.sendall(request)
        return link.makefile("rb").readline()


def test_a_nul_in_a_header_is_refused_by_the_server_itself(api):
    request = b"GET /v1/runs HTTP/1.1\r\nHost: localhost\r\nIdempotency-Key: a\0b\r\n\r\n"
    assert b" 400 " in first_line(api, request)


def test_a_large_body_is_refused_before_it_is_sent(api):
    head = b"POST %s HTTP/1.1\r\nHost: localhost\r\nContent-Length: %d\r\n\r\n"
    assert b" 413 " in first_line(api, head % (b"/v1/instances", 2**30))
    assert b" 413 " in first_line(api, head % (b"/v1/runs", 9 * 2**20))
    api.key("purchasing", "submit")
    assert b" 401 " in first_line(api, head % (b"/v1/instances", 100))


def test_a_body_of_unstated_length_is_cut_off(store):
    with served(store, max_upload_bytes=2000) as api:
        problem(api.http.post("/v1/instances", content=iter([b" " * 1500] * 2)), 413)
        problem(api.http.post("/v1/instances", files={"file": b" " * 3000}), 413)


def test_malformed_bodies(api):
    for path in ("/v1/instances", "/v1/runs", "/v1/batches"):
        deep = b'{"options":' + b"[" * 100_000
        assert "nested" in problem(api.http.post(path, content=deep), 422)["detail"]
        for body in (
            b"",
            b"{",
            b"null",
            b"[]",
            b'{"name":1,"name":2}',
            b'{"name":%s}' % (b"9" * 9000),
        ):
            problem(api.http.post(path, content=body), 422)
    form = {"Content-Type": "multipart/form-data; boundary=x"}
    problem(api.http.post("/v1/instances", content=b"no parts here", headers=form), 400)
