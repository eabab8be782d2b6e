"""The `procure` command. Commands import what is heavy only when they run."""

from typing import Annotated

import typer

from procure_ray import __version__
from procure_ray.cli import (
    cluster,
    explain,
    instances,
    keys,
    letters,
    remote,
    rounds,
    service,
    solve,
    verify,
    webhooks,
)
from procure_ray.cli.terminal import reported

app = typer.Typer(
    help="Split orders among suppliers at the proved lowest cost.",
    no_args_is_help=True,
    add_completion=False,
    # A traceback's locals would show supplier costs and keys.
    pretty_exceptions_enable=False,
)
for _module in (
    solve,
    instances,
    rounds,
    explain,
    letters,
    verify,
    service,
    keys,
    remote,
    webhooks,
    cluster,
):
    app.add_typer(_module.app)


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
