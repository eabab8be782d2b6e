"""Answers for the released Python clients, which refuse a whole answer over one unknown word.

They ignore fields that they do not know, so only words are held back. A client's User-Agent tells
which it has: the first releases send a name and a version alone, the next adds the version of
httpx, and later ones add their `vocabulary/` number. Any other caller is told everything.
"""

import json
import re
from collections.abc import Callable
from typing import Any

from fastapi.concurrency import run_in_threadpool
from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_AGENTS = {1: r"procure-ray/\S+", 2: r"procure-ray/\S+ httpx/\S+"}
"""By vocabulary."""
_KINDS = ("tender", "result", "bundle", "rfq", "award-sheet", "feedback")
_EVENTS = ("run.ended", "award.adopted", "ping")
_MEASURES = ("quantity", "share", "spend", "time", "suppliers")
_PER = {"supplier", "item", "category"}
_RULE_FIELDS_IGNORED = ("where", "average", "penalty")
_NEWER_ROLES = ("incumbent", "duty", "attribute")
"""With those that end in one, such as `item_attribute`."""
_RULES_HIDDEN = {
    "code": "client-outdated",
    "message": "This client cannot show some of the run's rules or adjustments; upgrade it.",
}

_Answer = dict[str, Any]


def _downloads(page: _Answer) -> None:
    """No download may go unlisted, so one of a newer kind counts as one of its tender."""
    for record in page["items"]:
        record["kind"] = record["kind"] if record["kind"] in _KINDS else "tender"


def _deliveries(page: _Answer) -> None:
    page["items"] = [message for message in page["items"] if message["event"] in _EVENTS]


def _webhooks(answer: _Answer) -> None:
    for webhook in answer.get("items", [answer]):
        webhook["events"] = [event for event in webhook["events"] if event in _EVENTS]


def _changes(answer: _Answer) -> None:
    """No change may go unlisted either."""
    for change in answer["tender"]["changes"]:
        change["table"] = "rules" if change["table"] == "adjustments" else change["table"]


def _mapping(answer: _Answer) -> None:
    """Sent back without such an answer, the column is judged as if none had been given."""
    columns = answer.get("mapping", {}).get("columns", {})
    for column in [column for column, role in columns.items() if role.endswith(_NEWER_ROLES)]:
        del columns[column]


def _runs(answer: _Answer) -> None:
    """A run or a result, or a page, batch, comparison or bundle that holds some."""
    listed = answer.get("items") or answer.get("runs") or ()
    for part in filter(None, (answer.get("run"), answer.get("result"), *listed)):
        _runs(part)
    overrides = answer.get("overrides") or {}
    rules = dict(enumerate(overrides.get("rules") or (), 1))
    hidden = {n: rule.get("name") or f"rule {n}" for n, rule in rules.items() if _is_newer(rule)}
    if hidden:
        overrides["rules"] = [rule for number, rule in rules.items() if number not in hidden]
    if "awards" in answer:
        statuses, names = answer["rules"], set(hidden.values())
        answer["rules"] = [row for row in statuses if not (_is_newer(row) or row["name"] in names)]
        if len(answer["rules"]) < len(statuses) or overrides.get("adjustments"):
            answer["warnings"] = [_RULES_HIDDEN, *answer.get("warnings", ())]


def _is_newer(rule: _Answer) -> bool:
    """Read without its `where` or its `penalty`, a rule would say what nobody asked for."""
    has_newer_word = rule["measure"] not in _MEASURES or not _PER.issuperset(rule.get("per", ()))
    return has_newer_word or any(map(rule.get, _RULE_FIELDS_IGNORED))


_REWORDINGS: tuple[tuple[str, int, Callable[[_Answer], None]], ...] = (
    ("downloads", 1, _downloads),
    ("webhooks/[^/]+/deliveries", 1, _deliveries),
    ("webhooks(/[^/]+/secret)?", 1, _webhooks),
    ("instances/[^/]+/changes", 2, _changes),
    ("instances(/validate|/[^/]+/(reading|versions))?", 2, _mapping),
    ("runs(/[^/]+(/(result|export|cancel|stop|pause|resume|replay))?)?", 2, _runs),
    ("batches(/[^/]+)?|comparison", 2, _runs),
)
"""The paths under /v1, the last vocabulary that needs it, and what changes the answer in place."""


class StrictClients:
    """Middleware. An answer from a child process was reworded there, as its `Vary` shows."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http" or (reword := _rewording(scope)) is None:
            return await self._app(scope, receive, send)
        held: list[Message] = []

        def reworded(body: bytes) -> bytes:
            reword(answer := json.loads(body))
            return json.dumps(answer, separators=(",", ":")).encode()

        async def send_reworded(message: Message) -> None:
            if not (held or _may_be_reworded(message)):
                return await send(message)
            held.append(message)
            if len(held) > 1 and not message.get("more_body"):
                start, *parts = held
                body = await run_in_threadpool(reworded, b"".join(part["body"] for part in parts))
                headers = MutableHeaders(scope=start)
                headers["Content-Length"], headers["Vary"] = str(len(body)), "User-Agent"
                await send(start)
                await send({"type": "http.response.body", "body": body})
            return None

        return await self._app(scope, receive, send_reworded)


def _rewording(scope: Scope) -> Callable[[_Answer], None] | None:
    agent = Headers(scope=scope).get("user-agent", "")
    vocabulary = next((n for n, pattern in _AGENTS.items() if re.fullmatch(pattern, agent)), None)
    for path, last, reword in _REWORDINGS:
        if vocabulary and vocabulary <= last and re.search(f"/v1/({path})$", scope["path"]):
            return reword
    return None


def _may_be_reworded(message: Message) -> bool:
    if message["type"] != "http.response.start" or message["status"] >= 300:
        return False
    headers = Headers(raw=message["headers"])
    return headers.get("content-type") == "application/json" and "vary" not in headers
