"""The `procure` command. Commands import what is heavy only when they run."""

from typing import Annotated

import typer

from procure_ray import __version__
from procure_ray.cli import (
    audit,
    awards,
    explain,
    instances,
    keys,
    letters,
    projects,
    rounds,
    runs,
    service,
    solve,
    sweep,
    tenders,
    verify,
    webhooks,
)
from procure_ray.cli.flags import Command, expanded
from procure_ray.cli.reading import asking
from procure_ray.cli.terminal import reported

app = typer.Typer(
    name="procure",
    help="Split orders among suppliers at the proved lowest cost.",
    no_args_is_help=True,
    add_completion=False,
    # A traceback's locals would show supplier costs and keys.
    pretty_exceptions_enable=False,
)


def _add(panel: str | None, *commands: Command, to: typer.Typer = app) -> None:
    """A command is named after its function, less a last `_` and the name of its group."""
    for command in commands:
        name = command.__name__.removesuffix(f"_{to.info.name}").rstrip("_").replace("_", "-")
        to.command(name, rich_help_panel=panel)(expanded(asking(command)))


def _add_group(panel: str, name: str, summary: str, *commands: Command) -> None:
    group = typer.Typer(name=name, help=summary, no_args_is_help=True)
    _add(None, *commands, to=group)
    app.add_typer(group, rich_help_panel=panel)


_PREPARE = "Buyer: prepare a tender and collect bids"
_RUNS = "Buyer, on a running service: tenders and runs"
_AWARD = "Buyer, on a running service: the award"
_OPERATOR = "Operator"

_add(_PREPARE, instances.template, instances.generate, instances.validate, instances.convert)
_add(_PREPARE, rounds.rfq, rounds.merge, rounds.diff)
_add("Buyer: award it", solve.solve, explain.explain, sweep.sweep, verify.verify, letters.notify)
_add(_RUNS, runs.submit, runs.batch, runs.list_, runs.show, runs.compare, *runs.STEERING)
_add_group(_RUNS, "tenders", "Store tenders, and take them through rounds.", *tenders.COMMANDS)
_add(_AWARD, explain.why, awards.adopt, awards.withdraw, letters.award_sheets, letters.feedback)
_add(_AWARD, awards.awards, runs.export, runs.replay)
_add_group("Auditor", "audit", "Trace prices, suppliers and decisions.", *audit.COMMANDS)
_add("Supplier", rounds.bid)
_add(_OPERATOR, service.serve, service.worker, service.migrate, projects.erase)
_add_group(_OPERATOR, "keys", "Manage API keys.", *keys.COMMANDS)
_add_group(_OPERATOR, "sessions", "See who is signed in to the console.", *keys.SESSION_COMMANDS)
_add_group(_OPERATOR, "projects", "Show projects, their limits and records.", *projects.COMMANDS)
_add_group(_OPERATOR, "webhooks", "Tell other systems of runs and awards.", *webhooks.COMMANDS)
_add_group(_OPERATOR, "ray", "Run a Ray cluster on your own machines.", service.head, service.node)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(__version__)
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    pass


def main() -> None:
    with reported():
        app(prog_name="procure")
