"""Assertions that the API's tests share."""


def problem(response, status):
    """The body of a response that must be a problem document with this status."""
    assert response.status_code == status, response.text
    assert response.headers["content-type"] == "application/problem+json"
    document = response.json()
    assert document["status"] == status
    assert document["title"]
    return document


def places(response):
    """(table, row, field) of each fault in refused input."""
    return [(e["table"], e["row"], e["field"]) for e in problem(response, 422)["errors"]]


def every_page(api, path, **query):
    items = []
    while True:
        page = api.http.get(path, params=query).raise_for_status().json()
        items += page["items"]
        if page["next"] is None:
            return items
        query["cursor"] = page["next"]
