"""Signing in with an API key, and out."""

import re

from fastapi import APIRouter, HTTPException, Request, Response

from procure_api import access
from procure_api.console import cookies
from procure_api.console.pages import PageRoute, redirect, render
from procure_api.console.visitor import SmallForm
from procure_api.service import Served

router = APIRouter(prefix="/console", route_class=PageRoute)


@router.get("/sign-in")
def sign_in_page(request: Request, service: Served, next: str = "") -> Response:
    if access.is_keyless(service):
        return redirect("")
    return render(request, "sign_in.html", next=next, refused=False)


@router.post("/sign-in")
def sign_in(request: Request, form: SmallForm) -> Response:
    secret, wanted = form.values.get("key", ""), form.values.get("next", "")
    try:
        request.state.caller = access.authenticate(request, secret).name
    except HTTPException:
        return render(request, "sign_in.html", 401, next=wanted, refused=True)
    inside = re.fullmatch(r"/console((?:/[\w-]+)*(?:\?[!-~]*)?)", wanted, re.ASCII)
    response = redirect(inside[1] if inside else "")
    cookies.store_key(request, response, secret)
    return response


@router.post("/sign-out")
def sign_out(request: Request, _: SmallForm) -> Response:
    response = redirect("/sign-in")
    cookies.store_key(request, response, None)
    return response
