"""Answers that several routes share."""

from typing import Any

from fastapi import Response
from pydantic import BaseModel

from procure_api.actions import Download
from procure_ray import files

Responses = dict[int | str, dict[str, Any]]


def attachment(download: Download) -> Response:
    disposition = f'attachment; filename="{download.filename}"'
    return Response(
        download.content,
        media_type=download.media_type,
        headers={"Content-Disposition": disposition},
    )


def mark_created(response: Response, created: bool, location: str) -> None:
    response.status_code = 201 if created else 200
    response.headers["Location"] = location


def or_existing(model: type[BaseModel], description: str) -> Responses:
    """The OpenAPI entry for the 200 of `mark_created`."""
    return {200: {"model": model, "description": description}}


def binary(*formats: str) -> dict[str, Any]:
    """OpenAPI content for files of these formats."""
    schema = {"type": "string", "format": "binary"}
    return {files.MEDIA_TYPES[format].partition(";")[0]: {"schema": schema} for format in formats}
