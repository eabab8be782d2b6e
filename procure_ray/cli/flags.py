"""The arguments and flags that several commands share.

An alias such as `Json` is one flag. One that is marked with `Flags`, such as `Solver`, stands for
several, and the command is given what they describe.
"""

import functools
import inspect
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, get_type_hints

from pydantic import BaseModel
from typer import Argument, Option

from procure_ray.cli.terminal import warn
from procure_ray.model.change.overrides import BuyerOverrides, Overrides
from procure_ray.model.errors import InputError
from procure_ray.model.options import Options
from procure_ray.model.problems import parse
from procure_ray.model.tables import Buyer
from procure_ray.schemas.notation import parse_factor, parse_share

if TYPE_CHECKING:
    from procure_ray.client import Client


Command = Callable[..., None]


@dataclass(frozen=True)
class Flags:
    """Marks a parameter whose value `build` makes from flags, which are its own parameters.

    Flags that come from a table are `declared` instead. A context manager is entered for the length
    of the command.
    """

    build: Callable[..., Any]
    declared: tuple[inspect.Parameter, ...] = ()


def flag(
    name: str, kind: Any, text: str | None, panel: str, form: str | None = None, default: Any = None
) -> inspect.Parameter:
    annotation = Annotated[kind, Option(help=text, rich_help_panel=panel, metavar=form)]
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation
    )


def expanded(command: Command) -> Command:
    """The command as Typer needs it, with a parameter in its signature for every flag."""
    own, shared = [], {}
    for name, parameter in inspect.signature(command).parameters.items():
        marker = getattr(parameter.annotation, "__metadata__", [None])[-1]
        if isinstance(marker, Flags):
            flags = marker.declared or inspect.signature(marker.build).parameters.values()
            shared[name] = marker.build, list(flags)
        else:
            own.append(parameter)

    @functools.wraps(command)
    def run(**given: Any) -> None:
        with ExitStack() as stack:
            built = {}
            for name, (build, flags) in shared.items():
                built[name] = build(**{one.name: given.pop(one.name) for one in flags})
                if isinstance(built[name], AbstractContextManager):
                    built[name] = stack.enter_context(built[name])
            command(**given, **built)

    every = own + [one for _, flags in shared.values() for one in flags]
    signature = inspect.Signature([one.replace(kind=one.KEYWORD_ONLY) for one in every])
    run.__signature__ = signature  # type: ignore[attr-defined]
    run.__annotations__ = {one.name: one.annotation for one in every}
    return run


TenderFile = Annotated[Path, Argument(metavar="TENDER", help="The tender, in any format.")]
TenderId = Annotated[str, Argument(metavar="ID", help="A stored tender's id.")]
RunId = Annotated[
    str, Argument(metavar="RUN", help="A run's id, or its first or last eight characters.")
]
Folder = Annotated[Path, Argument(help="Where to write a workbook for each supplier.")]
Force = Annotated[bool, Option("--force", help="Replace files that exist.")]
InProject = Annotated[str | None, Option(help="One of the key's projects.")]
Limit = Annotated[int, Option(min=1, max=10_000, help="The most entries to list.")]
Json = Annotated[bool, Option("--json", help="Print JSON only.")]
Output = Annotated[
    Path | None,
    Option("--output", "-o", help="Save the result: .json, .xlsx, .csv, .zip or a folder."),
]
Baseline = Annotated[Path | None, Option(help="An award of your own, to price beside the result.")]
By = Annotated[
    list[str] | None,
    Option(metavar="ATTRIBUTE", help="Sum the award up by it, as by plant. May be repeated."),
]
_POLICY = "A file of rules, adjustments or both, which replace the tender's. May be repeated."
PolicyFiles = Annotated[list[Path] | None, Option(metavar="FILE", help=_POLICY)]
Url = Annotated[
    str | None, Option(help="By default PROCURE_URL, or port 8000 here. Set PROCURE_API_KEY.")
]


def connect(url: Url = None) -> "Client":
    from procure_ray.client import Client

    return Client(url)


Service = Annotated["Client", Flags(connect)]


def _filters(
    supplier: Annotated[str | None, Option(help="Only where this supplier won.")] = None,
    item: Annotated[str | None, Option(help="Only where this item was awarded.")] = None,
    since: Annotated[str | None, Option(help="From this date or time (UTC).")] = None,
    until: Annotated[str | None, Option(help="Before this date or time.")] = None,
    adopted: Annotated[bool, Option("--adopted", help="Only runs that stand as an award.")] = False,
    project: InProject = None,
) -> dict[str, Any]:
    period = {"since": since, "until": until, "adopted": adopted or None}
    return {"supplier": supplier, "item": item, "project": project, **period}


Filters = Annotated[dict[str, Any], Flags(_filters)]

_LISTS = {
    "demand": ("ITEM=QUANTITY", "Replaces an item's demand."),
    "price": ("SUPPLIER[:ITEM]=FACTOR", "Multiplies a supplier's prices: 0.95 or -5%."),
    "without": ("SUPPLIER", "A supplier that drops out."),
    "prefer": ("SUPPLIER[:ITEM]", "A supplier that wins a tie."),
    "lines": ("SUPPLIER=NUMBER", "Replaces a plant's lines."),
    "rule_min": ("RULE=VALUE", "A new min for the rule with this name."),
    "rule_max": ("RULE=VALUE", "A new max for the rule with this name."),
}


def policy_in(paths: Iterable[Path]) -> dict[str, Any]:
    """Fields of `Overrides`: each table that any of the files has, with the rows of all."""
    from procure_ray.files import load_policy

    tables: dict[str, Any] = {}
    for path in paths:
        for name, rows in zip(("rules", "adjustments"), load_policy(path, warn=warn), strict=True):
            if rows is not None:
                tables[name] = (*tables.get(name, ()), *rows)
    return tables


def _overrides(rules: Path | None, policy: list[Path] | None, **given: Any) -> Overrides | None:
    given = {name: value for name, value in given.items() if value is not None}
    if buyer := {name: given.pop(name) for name in BuyerOverrides.model_fields if name in given}:
        given["buyer"] = buyer
    given |= policy_in(filter(None, (rules, *(policy or ()))))
    if "lines" in given:
        given["lines"] = dict(_assignments(given, "lines", int))
    if "demand_factor" in given:
        given["demand_factor"] = parse_factor(given["demand_factor"])
    if "demand" in given:
        given["demands"] = dict(_assignments(given, "demand", float))
    if "price" in given:
        given["prices"] = [
            {**_scope(scope), "factor": factor}
            for scope, factor in _assignments(given, "price", parse_factor)
        ]
    if "without" in given:
        given["without_suppliers"] = given.pop("without")
    if "prefer" in given:
        given["prefer"] = [_scope(text) for text in given["prefer"]]
    for side in ("min", "max"):
        for rule, value in _assignments(given, f"rule_{side}", parse_share):
            given.setdefault("rule_bounds", []).append({"rule": rule, side: value})
    return parse(Overrides, given, "overrides") if given else None


def _assignments(
    given: dict[str, Any], name: str, read: Callable[[str], float]
) -> list[tuple[str, float]]:
    """Take a repeated flag of the form NAME=NUMBER out of `given`."""
    pairs = []
    for text in given.pop(name, ()):
        key, _, number = text.rpartition("=")
        try:
            pairs.append((key, read(number if key else "")))
        except ValueError:
            message = f"--{name.replace('_', '-')} takes {_LISTS[name][0]}, but got {text!r}"
            raise InputError(message) from None
    return pairs


def _scope(text: str) -> dict[str, str]:
    r"""SUPPLIER or SUPPLIER:ITEM, where `\:` is a colon within a name."""
    names = (name.replace(r"\:", ":") for name in re.split(r"(?<!\\):", text, maxsplit=1))
    return dict(zip(("supplier", "item"), names, strict=False))


def _fields(
    model: type[BaseModel], described: type[BaseModel], panel: str
) -> Iterator[inspect.Parameter]:
    types = get_type_hints(model)
    for name, field in model.model_fields.items():
        text = described.model_fields[name].description
        yield flag(name, types[name], text, panel, default=field.default)


_PANEL = "Changes to the instance for this run"
_OVERRIDES = (
    *_fields(BuyerOverrides, Buyer, _PANEL),
    flag("delay_penalty", float | None, "Replaces every supplier's.", _PANEL),
    flag("policy", list[Path] | None, _POLICY, _PANEL, "FILE"),
    flag("rules", Path | None, "Another name for --policy.", _PANEL, "FILE"),
    flag("demand_factor", str | None, "Of every demand: 1.1 or +10%.", _PANEL, "FACTOR"),
    *(
        flag(name, list[str] | None, f"{text} May be repeated.", _PANEL, form)
        for name, (form, text) in _LISTS.items()
    ),
)
_OPTIONS = tuple(_fields(Options, Options, "Solver"))

Scenario = Annotated[Overrides | None, Flags(_overrides, _OVERRIDES)]
Solver = Annotated[Options, Flags(lambda **given: parse(Options, given, "options"), _OPTIONS)]
