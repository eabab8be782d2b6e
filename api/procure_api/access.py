"""Who is calling, and what they may do."""

import ipaddress
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, cast

from fastapi import Depends, HTTPException, Request
from fastapi.security import HTTPBearer
from fastapi.security.utils import get_authorization_scheme_param

from procure_api.service import Service, service_of
from procure_api.sso.people import Person, TokenRefused, roles_of
from procure_ray.schemas.projects import EVERY_PROJECT
from procure_ray.schemas.records import ROLES, ApiKey, Role
from procure_ray.store import keys

_HOST = re.compile(r"(?:\[(?P<v6>[0-9a-f:]+)\]|(?P<name>[a-z0-9.]+))(?::[0-9]+)?")
_PROXY_HEADERS = ("forwarded", "x-forwarded-for", "x-forwarded-host", "x-real-ip")
_MAKE_A_KEY = "make a key with `procure keys create NAME`"
_NO_GROUP = (
    "is in no group that has a role here; "
    "the operator gives groups their roles in PROCURE_OIDC_GROUPS"
)
_TOO_MANY_GROUPS = (
    "is in too many groups for the token to list them (group overage); the operator can have Entra "
    "send only the groups assigned to the application, or use app roles with "
    "PROCURE_OIDC_GROUPS_CLAIM=roles"
)


@dataclass(frozen=True)
class Caller:
    """A key, a person or the local user."""

    name: str
    """As the audit trail records it."""
    roles: Mapping[str, Role]
    """By project. The role under `*` holds in every project."""
    earlier_names: tuple[str, ...] = ()
    """Under which an earlier release recorded the same person."""

    def is_named(self, recorded: str | None) -> bool:
        return recorded in (self.name, *self.earlier_names)

    @property
    def role(self) -> Role:
        """The highest role in any project."""
        return max(self.roles.values(), key=ROLES.index)

    @property
    def administers(self) -> list[str]:
        return sorted(name for name, role in self.roles.items() if role == "admin")

    def role_in(self, project: str) -> Role | None:
        held = [self.roles[name] for name in (project, EVERY_PROJECT) if name in self.roles]
        return max(held, key=ROLES.index) if held else None

    def may(self, role: Role, project: str | None = None) -> bool:
        """Whether the caller has at least `role` in the project or, with None, in any."""
        held = self.role if project is None else self.role_in(project)
        return held is not None and ROLES.index(held) >= ROLES.index(role)

    def require(self, role: Role, project: str | None = None) -> None:
        """Raise 403 unless `may` holds."""
        if not self.may(role, project):
            held = self.role if project is None else self.role_in(project)
            places = {None: "", EVERY_PROJECT: " in every project"}
            place = places.get(project, f" in the project {project!r}")
            message = f"this needs the {role} role{place}, and {self.name!r} has {held or 'none'}"
            raise HTTPException(403, message)


LOCAL = Caller("local", {EVERY_PROJECT: "admin"})
"""The caller of a service that has no keys."""


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def is_keyless(service: Service) -> bool:
    """The first key ends keyless use for good, so that revoking it opens nothing."""
    return service.loopback and service.sso is None and not service.store.keys.any_ever()


def authenticate(request: Request, secret: str | None) -> Caller:
    """The holder of a key or an access token, or the local user where none is needed.

    Raises 401, 403, or 429 if the caller has passed the limit on its request rate.
    """
    service = service_of(request)
    if secret is None:
        if not is_keyless(service):
            raise HTTPException(401, "a key is required: send it as `Authorization: Bearer KEY`")
        _check_local(request)
        return _admit(request, LOCAL, "local")
    if (key := service.store.keys.authenticate(secret)) is not None:
        return admit_key(request, key)
    # What has the form of our keys is never shown to the identity provider.
    if service.sso is None or secret.startswith(keys.PREFIX):
        raise HTTPException(401, "Authorization: the key is unknown or revoked, or has expired")
    try:
        person = service.sso.bearer(secret)
    except TokenRefused as refusal:
        raise HTTPException(401, f"Authorization: {refusal}") from None
    return admit_person(request, person)


def admit_key(request: Request, key: ApiKey) -> Caller:
    """Make the key this request's caller. Raises 429."""
    caller = Caller(key.name, key.projects or {EVERY_PROJECT: key.role})
    return _admit(request, caller, f"key:{key.name}")


def admit_person(request: Request, person: Person) -> Caller:
    """Make the person this request's caller, with the roles of their groups. Raises 403 or 429."""
    if not (roles := roles_of(person.groups, service_of(request).settings.oidc_groups)):
        reason = _TOO_MANY_GROUPS if person.has_too_many_groups else _NO_GROUP
        raise HTTPException(403, f"{person.name} {reason}")
    caller = Caller(person.name, roles, person.earlier_names)
    return _admit(request, caller, f"person:{person.subject}")


def _admit(request: Request, caller: Caller, allowance: str) -> Caller:
    """`allowance` names the share of the request rate that the caller draws on."""
    service = service_of(request)
    # An event stream checks its caller again and again, yet is one request.
    counted = hasattr(request.state, "visitor")
    request.state.visitor, request.state.caller = caller, caller.name
    limit = service.settings.max_requests_per_minute
    if counted or limit is None or (wait := service.store.rates.admit(allowance, limit)) is None:
        return caller
    seconds = max(1, math.ceil(wait))
    raise HTTPException(
        429,
        f"{caller.name!r} has passed the limit of {limit:,} requests a minute "
        f"(PROCURE_MAX_REQUESTS_PER_MINUTE); try again in {seconds} s",
        {"Retry-After": str(seconds)},
    )


def check_origin(request: Request) -> None:
    """Refuse a request that a browser makes on behalf of another site."""
    origin, host = request.headers.get("origin"), request.headers.get("host", "").lower()
    if origin is not None and origin.lower() not in (f"http://{host}", f"https://{host}"):
        raise HTTPException(403, "Origin: requests from other sites are refused")


def _check_local(request: Request) -> None:
    # A web page can point its own name at 127.0.0.1, but then Host still carries that name.
    host = _HOST.fullmatch(request.headers.get("host", "").lower())
    if host is None or not is_loopback(host["v6"] or host["name"]):
        raise HTTPException(
            403, f"Host: without a key, use localhost or 127.0.0.1; or {_MAKE_A_KEY}"
        )
    if any(name in request.headers for name in _PROXY_HEADERS):
        raise HTTPException(403, f"a request through a proxy needs a key; {_MAKE_A_KEY}")
    check_origin(request)


def bearer_caller(request: Request) -> Caller:
    """The caller by the Authorization header."""
    # A child process answers only what the API's process has admitted.
    if getattr(request.state, "is_apart", False):
        return cast(Caller, request.state.visitor)
    header = request.headers.get("authorization")
    scheme, secret = get_authorization_scheme_param(header)
    if header is not None and scheme.lower() != "bearer":
        raise HTTPException(401, "Authorization: must be `Bearer KEY`")
    return authenticate(request, secret or None)


SCHEME = HTTPBearer(
    auto_error=False,
    scheme_name="key",
    description=(
        "A key from `procure keys create`, or an access token of the identity provider. "
        "A loopback service with no keys needs none."
    ),
)
"""Declares keys in the OpenAPI document."""


AnyCaller = Annotated[Caller, Depends(bearer_caller)]


async def _submitter(caller: AnyCaller) -> Caller:
    caller.require("submit")
    return caller


async def _admin(caller: AnyCaller) -> Caller:
    caller.require("admin")
    return caller


Submitter = Annotated[Caller, Depends(_submitter)]
"""A caller who may submit in some project. The route checks which."""
Admin = Annotated[Caller, Depends(_admin)]
"""A caller who administers some project. The route checks which."""
