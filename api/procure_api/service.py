"""What every request is served from."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Annotated, cast

from fastapi import Depends, Request

from procure_api.settings import ApiSettings
from procure_api.sso.tokens import Tokens
from procure_ray.store import Store

if TYPE_CHECKING:
    from procure_api.access import Caller


@dataclass(frozen=True)
class Service:
    store: Store
    settings: ApiSettings
    loopback: bool
    """Whether only this machine can connect."""
    is_stopping: Callable[[], bool]
    streams: Counter[str] = field(default_factory=Counter)
    """The open event streams, by caller. Only the event loop uses it."""
    sso: Tokens | None = None
    """None unless single sign-on is set up."""


@dataclass(frozen=True, kw_only=True)
class _Scoped(Service):
    caller: "Caller"
    request: Request


def service_of(request: Request) -> Service:
    """The whole service, with every project in sight. Only authentication should need it."""
    return cast(Service, request.app.state.service)


async def _served(request: Request) -> _Scoped:
    service, caller = service_of(request), request.state.visitor
    store = service.store.within(caller.roles, service.settings.max_queued_runs)
    return _Scoped(**vars(replace(service, store=store)), caller=caller, request=request)


Served = Annotated[_Scoped, Depends(_served)]
"""The service as the request's caller sees it. It follows authentication."""
