"""The web console: pages rendered here, on the same use cases as the API."""

from fastapi import FastAPI

from procure_api.console import assets, history, runs, scenarios, sign_in, tenders


def add_console(app: FastAPI) -> None:
    # `assets` comes last: it answers every other address under /console with "not found".
    for module in (sign_in, history, tenders, runs, scenarios, assets):
        app.include_router(module.router, include_in_schema=False)
