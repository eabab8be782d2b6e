"""The web console: pages rendered here, on the same use cases as the API."""

from fastapi import FastAPI

from procure_api.console import (
    assets,
    audit,
    bids,
    decisions,
    history,
    projects,
    rounds,
    runs,
    scenarios,
    schedules,
    sign_in,
    tenders,
    uploads,
    why,
)


def add_console(app: FastAPI) -> None:
    fixed = (sign_in, history, projects, scenarios, uploads, bids, rounds, why, decisions)
    # These end in a variable, so they would also match the addresses above. `assets` comes last:
    # it answers every other address under /console with "not found".
    for module in (*fixed, audit, tenders, schedules, runs, assets):
        app.include_router(module.router, include_in_schema=False)
