import html
import re
from html.parser import HTMLParser

import httpx
import pytest

from procure_ray import files
from procure_ray.worker import drain
from tests.samples import case


class Visit:
    """A browser with no script: it keeps cookies, follows redirects and sends forms' tokens."""

    def __init__(self, http):
        self.http = http

    def get(self, path, status=200, /, **parameters):
        return _read(self.http.get(path, params=parameters or None), status)

    def post(self, path, status=200, *, attach=None, **fields):
        token = re.search(r'name="token" value="(\w+)"', self.http.get("/console/tenders").text)
        data = {"token": token[1] if token else "", **fields}
        return _read(self.http.post(path, data=data, files=attach), status)

    def sign_in(self, key, status=200, **fields):
        return self.post("/console/sign-in", status, key=key, **fields)

    def upload(self, instance):
        """The address of the tender's page."""
        instance = case(instance) if isinstance(instance, str) else instance
        attach = {"file": ("tender.json", files.instance_bytes(instance, "json"))}
        return self.post("/console/tenders", attach=attach).url.path

    def solve(self, store, instance, **fields):
        """The address of a finished run's page."""
        run = self.start(instance, **fields)
        drain(store)
        return run

    def start(self, instance="3x5", kind="runs", **fields):
        """The address of the new run's or batch's page."""
        fields = {"algorithm": "exact"} | fields
        return self.post(f"{self.upload(instance)}/{kind}", **fields).url.path


def id_of(path):
    """The id in the address of a tender, run or batch."""
    return re.search("[0-9a-f-]{36}", path)[0]


class _Fields(HTMLParser):
    def __init__(self):
        super().__init__()
        self.values, self._select = {}, None

    def handle_starttag(self, tag, attributes):
        own = dict(attributes)
        if tag == "select":
            self._select = own.get("name")
        elif tag == "option" and self._select:
            if "selected" in own or self._select not in self.values:
                self.values[self._select] = own["value"]
        elif tag == "input" and "name" in own and "form" not in own:
            if own.get("type") not in ("checkbox", "radio", "file"):
                self.values[own["name"]] = own.get("value", "")
            elif "checked" in own:
                self.values[own["name"]] = own.get("value", "on")

    def handle_endtag(self, tag):
        if tag == "select":
            self._select = None


def fields_of(page):
    """What a browser would send from the fields of a page, left as they are."""
    found = _Fields()
    found.feed(page.text)
    return {name: value for name, value in found.values.items() if value}


def _read(response, status):
    """The response, with `words`: the text that a reader sees."""
    if response.headers["content-type"].startswith("text/html"):
        response.words = " ".join(html.unescape(re.sub("<[^>]*>", " ", response.text)).split())
    assert response.status_code == status, getattr(response, "words", "")
    return response


@pytest.fixture
def visit(api):
    with httpx.Client(
        base_url=api.url, follow_redirects=True, timeout=120, trust_env=False
    ) as http:
        yield Visit(http)
