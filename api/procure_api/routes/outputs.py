"""Answers that several routes share."""

import re
from typing import Any
from urllib.parse import quote

from fastapi import Response
from pydantic import BaseModel

from procure_api.actions.downloads import Download
from procure_api.apart import APART
from procure_ray import files
from procure_ray.schemas.messages import Upload

Responses = dict[int | str, dict[str, Any]]


def attachment(download: Download) -> Response:
    # A supplier's file has its name, which a header can carry only in the encoding of RFC 8187.
    plain = re.sub(r"[^A-Za-z0-9 ._-]", "_", download.filename)
    disposition = f'attachment; filename="{plain}"'
    if plain != download.filename:
        disposition += f"; filename*=UTF-8''{quote(download.filename, safe='')}"
    return Response(
        download.content,
        media_type=download.media_type,
        headers={"Content-Disposition": disposition},
    )


def mark_created(response: Response, created: bool, location: str) -> None:
    response.status_code = 201 if created else 200
    response.headers["Location"] = location


def uploaded(response: Response, upload: Upload, created: bool) -> Upload:
    mark_created(response, created, f"/v1/instances/{upload.id}")
    return upload


def or_existing(model: type[BaseModel], description: str) -> Responses:
    """The OpenAPI entry for the 200 of `mark_created`."""
    return {200: {"model": model, "description": description}}


def binary(*formats: str) -> dict[str, Any]:
    """OpenAPI content for files of these formats."""
    schema = {"type": "string", "format": "binary"}
    return {files.MEDIA_TYPES[format].partition(";")[0]: {"schema": schema} for format in formats}


def serving(*formats: str, json: dict[str, Any] | None = None) -> dict[str, Any]:
    """The arguments of a route that writes a file. `json` is the schema of that format, if any."""
    content = ({"application/json": {"schema": json}} if json else {}) | binary(*formats)
    responses = {200: {"content": content}}
    return {"response_class": Response, "responses": responses, "dependencies": [APART]}
