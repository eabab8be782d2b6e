"""The application that `procure serve` runs."""

import threading
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import asynccontextmanager, contextmanager

from fastapi import Depends, FastAPI
from starlette.types import Lifespan

from procure_api import access, docs
from procure_api.apart import Answered, pass_on
from procure_api.apart.children import Children
from procure_api.console import add_console
from procure_api.gate import Gate
from procure_api.metrics import Metrics
from procure_api.openapi import DESCRIPTION, Api
from procure_api.problems import add_problem_handlers, logger
from procure_api.routes import (
    audit,
    awards,
    batches,
    history,
    instances,
    operation,
    projects,
    revisions,
    runs,
    webhooks,
)
from procure_api.routes.inputs import plain_parameters
from procure_api.service import Service
from procure_api.settings import ApiSettings
from procure_api.sso.tokens import Tokens
from procure_api.strict_clients import StrictClients
from procure_api.turns import take_turn
from procure_ray import __version__
from procure_ray.model.errors import ProcureError
from procure_ray.store import Store
from procure_ray.store.errors import DatabaseUnavailable

_SWEEP_SECONDS = 600.0


def create_app(
    store: Store,
    *,
    host: str,
    settings: ApiSettings | None = None,
    is_stopping: Callable[[], bool] = lambda: False,
) -> FastAPI:
    """The API on a migrated store. `host` is the address that the server will listen on.

    Event streams close once `is_stopping` says so, and so do not hold up a shutdown.
    """
    settings = settings or ApiSettings()
    sso = Tokens(settings) if settings.oidc_issuer else None
    service = Service(store, settings, access.is_loopback(host), is_stopping, sso=sso)
    if not (service.loopback or sso or store.keys.any_active()):
        raise ProcureError(
            f"refusing to listen on {host!r} without an API key; "
            "make one with `procure keys create NAME --role admin`, or set PROCURE_ADMIN_KEY"
        )

    children = Children(settings, store.database.url)

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        with _sweeping(store), children.running():
            yield

    app = routed_app(lifespan)
    app.state.service, app.state.metrics, app.state.children = service, Metrics(store), children
    app.add_middleware(Gate, body_limit=settings.max_upload_bytes, metrics=app.state.metrics)
    return app


def routed_app(lifespan: Lifespan[FastAPI] | None = None) -> FastAPI:
    """The routes and pages, which the API's process and its children both have."""
    app = Api(
        lifespan=lifespan,
        title="procure-ray",
        version=__version__,
        description=DESCRIPTION,
        # FastAPI's own pages load their scripts from other hosts.
        docs_url=None,
        redoc_url=None,
        separate_input_output_schemas=False,
        generate_unique_id_function=lambda route: route.name,
    )
    add_problem_handlers(app)
    app.add_middleware(StrictClients)
    app.add_exception_handler(Answered, pass_on)
    guards = [
        Depends(access.SCHEME),
        Depends(access.bearer_caller),
        Depends(take_turn),
        Depends(plain_parameters),
    ]
    for module in (instances, revisions, runs, history, batches, awards, audit, projects, webhooks):
        app.include_router(module.router, dependencies=guards)
    app.include_router(operation.router)
    app.include_router(docs.router)
    add_console(app)
    return app


@contextmanager
def _sweeping(store: Store) -> Iterator[None]:
    """Erase tenders past their retention time, now and every ten minutes, in any API process."""
    stopping = threading.Event()

    def sweep() -> None:
        while not stopping.is_set():
            try:
                for erasure in store.erasures.expire():
                    logger.info("tender erased", extra={"project": erasure.project})
            except Exception as error:
                is_bug = not isinstance(error, DatabaseUnavailable)
                logger.warning("the retention sweep failed, and will be repeated", exc_info=is_bug)
            stopping.wait(_SWEEP_SECONDS)

    threading.Thread(target=sweep, name="retention", daemon=True).start()
    try:
        yield
    finally:
        stopping.set()
