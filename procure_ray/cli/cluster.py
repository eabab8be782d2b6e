"""Commands that start the nodes of a Ray cluster."""

from pathlib import Path
from typing import Annotated

import typer

from procure_ray.cli.terminal import out

app = typer.Typer()
_ray = typer.Typer(
    help="Run a Ray cluster on your own machines. All of them need the same RAY_AUTH_TOKEN.",
    no_args_is_help=True,
)
app.add_typer(_ray, name="ray")

Cpus = Annotated[
    int | None, typer.Option(min=0, help="Tasks to run at once.", show_default="every CPU")
]
_HOST_HELP = "The name or address by which the other machines reach this one."


@_ray.command()
def head(
    host: Annotated[str, typer.Option(help=_HOST_HELP)] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 picks a free port.")] = 6379,
    cpus: Cpus = None,
) -> None:
    """Run the cluster's head until stopped. Its HOST:PORT is the workers' PROCURE_RAY_ADDRESS."""
    from procure_ray.engine.ray.serve import serve_head

    serve_head(_home(), host, port, cpus, _say)


@_ray.command()
def node(
    address: Annotated[str, typer.Argument(help="The head's HOST:PORT.")],
    host: Annotated[
        str | None, typer.Option(help=_HOST_HELP, show_default="the one that faces the head")
    ] = None,
    cpus: Cpus = None,
) -> None:
    """Lend this machine's CPUs to a cluster until stopped."""
    from procure_ray.engine.ray.serve import serve_member

    serve_member(_home(), address, host, cpus, _say)


def _home() -> Path:
    from procure_ray.settings import Settings

    return Settings().home


def _say(message: str) -> None:
    out.print(message, soft_wrap=True)
