"""Files sent to the API, with the parameters that say how to read and where to keep them.

A parameter may be in the query or, beside the files, in a multipart form.
"""

from collections.abc import Sequence
from typing import Annotated, Any, NamedTuple

from fastapi import Depends, HTTPException, Query, Request
from pydantic import Field
from starlette.datastructures import UploadFile

from procure_api import examples
from procure_api.access import Submitter
from procure_api.actions.tenders import File
from procure_api.routes.inputs import takes_json
from procure_api.routes.outputs import binary
from procure_ray import files
from procure_ray.model.errors import InputError, Problem
from procure_ray.model.fields import Description, Record, Text
from procure_ray.model.instance import Instance
from procure_ray.model.problems import parse
from procure_ray.model.read.mapping import SheetMapping

_MAX_REPLIES = 1_000
_REPEATED = ("sheet", "flag")


class _Answers(Record):
    flag: list[Annotated[str, Field(max_length=1_000)]] = Field(
        [], description="Each entry of an answer's `flags`, in order. They add to any `mapping`."
    )


class _Layout(_Answers):
    sheet: list[Text] = Field([], description="A sheet that holds bids; repeat it for more.")
    mapping: str | None = Field(
        None,
        description="A SheetMapping as JSON, where the layout cannot be told from the file, "
        'such as {"columns": {"C": "demand"}}. In a form it may be a saved file.',
    )


class _RevisionNote(Record):
    note: Description | None = Field(None, description="What is new in this revision.")


class _UploadParameters(_Layout):
    project: Text | None = Field(
        None, description="By default `default`, or the only one in which the caller may submit."
    )


class _VersionParameters(_Layout, _RevisionNote): ...


class _ReplyParameters(_RevisionNote, _Answers): ...


class Sent(NamedTuple):
    files: Sequence[File]
    mapping: SheetMapping | None
    project: str | None
    note: str | None
    answers: Sequence[str] = ()
    """Of replies, which have no `mapping`."""


def _receiving(parameters: type[Record], most_files: int = 1) -> Any:
    in_query: Any = Annotated[parameters, Query()]

    async def receive(request: Request, _: Submitter, query: in_query) -> Sent:
        return await _receive(request, query, most_files)

    return Depends(receive)


Tender = Annotated[Sent, _receiving(_UploadParameters)]
Version = Annotated[Sent, _receiving(_VersionParameters)]
Replies = Annotated[Sent, _receiving(_ReplyParameters, _MAX_REPLIES)]


async def _receive(request: Request, query: Record, most_files: int) -> Sent:
    """The body itself is the file, unless it is a multipart form."""
    given, received = query.model_dump(), []
    if not request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
        received.append(File(await request.body(), "body"))
    else:
        most_parts = most_files + ("mapping" in given)
        async with request.form(max_files=most_parts, max_fields=1_000) as form:
            for field, value in form.multi_items():
                if not isinstance(value, UploadFile):
                    if value and field in given:
                        given[field] = [*given[field], value] if field in _REPEATED else value
                elif field == "mapping" and field in given:
                    given[field] = (await value.read()).decode("utf-8-sig", errors="replace")
                elif field == "file":
                    name = (value.filename or "")[:200]
                    name = name if name and name.isprintable() else "file"
                    received.append(File(await value.read(), name))
    if not received:
        raise InputError([Problem("is required, as a file", field="file")])
    if len(received) > most_files:
        raise HTTPException(400, f"too many files; the limit is {most_files}")
    given = parse(type(query), given).model_dump()
    if isinstance(query, _ReplyParameters):
        return Sent(received, None, None, given["note"], given["flag"])
    return Sent(received, _mapping(given), given.get("project"), given.get("note"))


def _mapping(given: dict[str, Any]) -> SheetMapping | None:
    text, sheets, flags = given.get("mapping"), given.get("sheet", ()), given.get("flag", ())
    if not (text or sheets or flags):
        return None
    stated = files.read_json(text.encode(errors="replace"), name="mapping") if text else {}
    mapping = parse(SheetMapping, stated, "mapping")
    return mapping.with_flags([*(part for name in sheets for part in ("--sheet", name)), *flags])


def _form(file: dict[str, Any]) -> dict[str, Any]:
    schema = {"type": "object", "required": ["file"], "properties": {"file": file}}
    return {"multipart/form-data": {"schema": schema}}


_FILE = {"type": "string", "format": "binary"}
TAKES_TENDER = takes_json(Instance, examples.INSTANCES)
TAKES_TENDER["requestBody"]["content"] |= binary("xlsx", "zip", "csv") | _form(_FILE)
TAKES_BIDS = {
    "requestBody": {"required": True, "content": _form({"type": "array", "items": _FILE})}
}
