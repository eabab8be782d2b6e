"""The flags that describe a run, shared by every command that starts one."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any, get_type_hints

import typer

from procure_ray.model.options import Options
from procure_ray.model.problems import parse


def with_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command one flag for each field of `Options`, passed to it as `options`."""
    types = get_type_hints(Options)
    flags = [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=field.default,
            annotation=Annotated[
                types[name], typer.Option(help=field.description, rich_help_panel="Solver")
            ],
        )
        for name, field in Options.model_fields.items()
    ]

    @functools.wraps(command)
    def wrapper(**arguments: Any) -> None:
        values = {name: arguments.pop(name) for name in Options.model_fields}
        command(**arguments, options=parse(Options, values, "options"))

    signature = inspect.signature(command)
    own = [parameter for name, parameter in signature.parameters.items() if name != "options"]
    wrapper.__signature__ = signature.replace(parameters=own + flags)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in own + flags}
    return wrapper
