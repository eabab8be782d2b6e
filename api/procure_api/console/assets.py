"""The style sheets, script and icon, and the addresses that are no page."""

from fastapi import APIRouter, HTTPException, Response

from procure_api.console.pages import STATIC, PageRoute, redirect

router = APIRouter(route_class=PageRoute)

_MEDIA_TYPES = {"css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}


@router.get("/")
@router.get("/console/")
def home() -> Response:
    return redirect("")


@router.get("/console/static/{name}")
def asset(name: str) -> Response:
    if name not in STATIC:
        raise HTTPException(404, "there is no such file")
    # Pages link to it with a hash of the content, so an upgrade is seen at once.
    headers = {"Cache-Control": "public, max-age=86400"}
    return Response(STATIC[name], 200, headers, _MEDIA_TYPES[name.rpartition(".")[2]])


@router.get("/console/{path:path}")
def not_found() -> Response:
    raise HTTPException(404, "there is no page at this address")
