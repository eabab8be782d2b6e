"""The reference page at /docs, rendered from the OpenAPI document. It runs no script."""

import json
import re
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from fastapi import APIRouter, Request
from fastapi.responses import HTMLResponse
from jinja2 import Environment, PackageLoader
from markupsafe import Markup, escape

router = APIRouter(include_in_schema=False)

_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; frame-ancestors 'none'"
_BOUNDS = {"minimum": "≥", "exclusiveMinimum": ">", "maximum": "≤"}


@router.get("/docs")
def reference(request: Request) -> HTMLResponse:
    document = request.app.openapi()
    sections = defaultdict(list)
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            sections[operation["tags"][0]].append({"path": path, "method": method, **operation})
    page = _templates.get_template("reference.html").render(document=document, sections=sections)
    return HTMLResponse(page, headers={"Content-Security-Policy": _POLICY})


def _type(schema: Mapping[str, Any]) -> Markup:
    """A schema in a few words, with links to the named ones."""
    if "$ref" in schema:
        return Markup('<a href="#{0}">{0}</a>').format(schema["$ref"].rpartition("/")[2])
    if choices := schema.get("anyOf") or schema.get("oneOf"):
        return Markup(" or ").join(_type(choice) for choice in choices)
    if values := schema.get("enum") or ([schema["const"]] if "const" in schema else None):
        return Markup(", ").join(Markup("<code>{}</code>").format(value) for value in values)
    if "prefixItems" in schema:
        return Markup("[{}]").format(Markup(", ").join(map(_type, schema["prefixItems"])))
    if "items" in schema:
        return Markup("list of {}").format(_type(schema["items"]))
    bounds = ", ".join(f"{sign} {schema[key]:g}" for key, sign in _BOUNDS.items() if key in schema)
    return escape(f"{schema.get('format') or schema.get('type', '')} {bounds}".strip())


def _prose(text: str) -> Markup:
    return Markup(re.sub("`([^`]+)`", r"<code>\1</code>", str(escape(text))))


def _shown(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, indent=2)


_templates = Environment(
    loader=PackageLoader(__name__, "."), autoescape=True, trim_blocks=True, lstrip_blocks=True
)
_templates.filters.update(type=_type, prose=_prose, shown=_shown)
