"""The flags that describe a run, shared by every command that starts one."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, get_type_hints

import typer
from pydantic import BaseModel

from procure_ray.cli.terminal import warn
from procure_ray.model.options import Options
from procure_ray.model.overrides import BuyerOverrides, Overrides
from procure_ray.model.problems import parse
from procure_ray.model.tables import Buyer

Command = Callable[..., None]


def with_options(command: Command) -> Command:
    """Give a command one flag for each field of `Options`, passed to it as `options`."""
    flags = _flags(Options, Options, "Solver")
    return _with_flags(command, "options", flags, lambda given: parse(Options, given, "options"))


def with_overrides(command: Command) -> Command:
    """Give a command the flags of a scenario, passed to it as `overrides`: None if none is set."""
    panel = "Changes to the instance for this run"
    flags = [
        *_flags(BuyerOverrides, Buyer, panel),
        _flag("delay_penalty", float | None, None, "Replaces every supplier's.", panel),
        _flag("rules", Path | None, None, "A file of rules that replace the instance's.", panel),
    ]
    return _with_flags(command, "overrides", flags, _overrides)


def _overrides(given: dict[str, Any]) -> Overrides | None:
    from procure_ray.files import load_rules

    given = {name: value for name, value in given.items() if value is not None}
    if buyer := {name: given.pop(name) for name in BuyerOverrides.model_fields if name in given}:
        given["buyer"] = buyer
    if "rules" in given:
        given["rules"] = load_rules(given["rules"], warn=warn)
    return parse(Overrides, given, "overrides") if given else None


def _flags(
    model: type[BaseModel], described: type[BaseModel], panel: str
) -> list[inspect.Parameter]:
    types = get_type_hints(model)
    return [
        _flag(name, types[name], field.default, described.model_fields[name].description, panel)
        for name, field in model.model_fields.items()
    ]


def _flag(name: str, kind: Any, default: Any, text: str | None, panel: str) -> inspect.Parameter:
    annotation = Annotated[kind, typer.Option(help=text, rich_help_panel=panel)]
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation
    )


def _with_flags(
    command: Command,
    argument: str,
    flags: list[inspect.Parameter],
    build: Callable[[dict[str, Any]], Any],
) -> Command:
    """Typer reads a command's flags from its signature, so `argument` is swapped for them there."""

    @functools.wraps(command)
    def wrapper(**arguments: Any) -> None:
        given = {flag.name: arguments.pop(flag.name) for flag in flags}
        command(**arguments, **{argument: build(given)})

    signature = inspect.signature(command)
    own = [parameter for name, parameter in signature.parameters.items() if name != argument]
    wrapper.__signature__ = signature.replace(parameters=own + flags)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in own + flags}
    return wrapper
