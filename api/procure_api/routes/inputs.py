"""Bodies and headers. A body is read only once its caller is known, and off the event loop."""

import re
from collections.abc import Awaitable, Callable
from typing import Annotated, Any, TypeVar

from fastapi import Depends, Header, Request
from fastapi.concurrency import run_in_threadpool
from pydantic import BaseModel

from procure_api.access import Submitter
from procure_api.apart import APART, apart_unless_small
from procure_ray import files
from procure_ray.model.errors import InputError, Problem
from procure_ray.model.problems import parse

MAX_REQUEST_BYTES = 8 * 2**20
"""For every body but an instance."""

_CONTROL = re.compile("[\x00-\x08\x0a-\x1f\x7f]")
_REPEATABLE = ("status", "label", "run", "sheet", "flag", "by")

_Model = TypeVar("_Model", bound=BaseModel)

IdempotencyKey = Annotated[
    str | None,
    Header(
        alias="Idempotency-Key",
        min_length=1,
        max_length=255,
        description="Send the same key with the same request again, and get the first answer.",
    ),
]


BODIES: list[type[BaseModel]] = []
"""The models that `takes_json` has referred to, which the OpenAPI document must define."""


async def plain_parameters(request: Request) -> None:
    """Refuse control characters anywhere outside the body, and a parameter given twice."""
    sources = {
        "path": request.path_params.items(),
        "query": request.query_params.multi_items(),
        "header": request.headers.items(),
    }
    problems = [
        Problem(
            f"must not contain the character U+{ord(found.group()):04X}",
            field=repr(name[:200])[1:-1],
            place=place,
        )
        for place, pairs in sources.items()
        for name, value in pairs
        if (found := _CONTROL.search(name + value))
    ]
    problems = problems or [
        Problem("is given more than once", field=name[:200], place="query")
        for name in request.query_params
        if name not in _REPEATABLE and len(request.query_params.getlist(name)) > 1
    ]
    if problems:
        raise InputError(problems)


async def _limit_body(request: Request) -> None:
    request.state.body_limit = min(request.state.body_limit, MAX_REQUEST_BYTES)


APART_WITH_JSON = [Depends(_limit_body), APART]
"""In place of `APART`, for a route with a `json_body`: the limit then holds for the spool too."""


def json_body(model: type[_Model]) -> Callable[..., Awaitable[_Model]]:
    async def read(request: Request, _: Submitter) -> _Model:
        await _limit_body(request)
        await apart_unless_small(request)
        content = await request.body()
        return await run_in_threadpool(lambda: parse(model, files.read_json(content, name="body")))

    return read


def schema_of(model: type[BaseModel]) -> dict[str, Any]:
    return {"$ref": f"#/components/schemas/{model.__name__}"}


def takes_json(model: type[BaseModel], examples: dict[str, Any]) -> dict[str, Any]:
    """The OpenAPI entry for a body that `json_body` reads; `examples` are by their summaries."""
    BODIES.append(model)
    shown = {
        re.sub(r"\W+", "-", summary.lower()): {"summary": summary, "value": value}
        for summary, value in examples.items()
    }
    content = {"application/json": {"schema": schema_of(model), "examples": shown}}
    return {"requestBody": {"required": True, "content": content}}
