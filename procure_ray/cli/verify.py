"""`procure verify`: recheck a result, or an exported run, with none of the solver's code."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from procure_ray.cli.reading import Sheet, read_aloud
from procure_ray.cli.terminal import FAILED, out
from procure_ray.model.errors import InputError, Problem
from procure_ray.model.instance import Instance
from procure_ray.model.problems import parse
from procure_ray.model.result import Result
from procure_ray.reports import wording

_PROBLEMS_SHOWN = 200
_NOT_PROVED = "Optimality was not checked: add --prove to prove the lower bound again."


def verify(
    mapping: Sheet,
    source: Annotated[
        Path,
        Argument(metavar="INSTANCE|BUNDLE", help="The instance, or a file from `procure export`."),
    ],
    result_file: Annotated[
        Path | None, Argument(metavar="[RESULT]", help="The result, as JSON.")
    ] = None,
    prove: Annotated[
        bool, Option("--prove", help="Also prove the lower bound and the policy's cost again.")
    ] = False,
) -> None:
    """Recheck plans, rules, totals and that each price is the supplier's true answer.

    Exits 1 if the result is wrong, and 2 if it cannot be read or checked.
    """
    from procure_ray import checker, files

    problems: list[Problem] = []
    if result_file is None:
        instance, result, problems = _open_bundle(source)
    else:
        instance = read_aloud(source, mapping).instance
        result = files.load_result(result_file)
    if changes := "; ".join(wording.changes(result.overrides)):
        out.print(f"Checking against the run's own overrides: {changes}.", soft_wrap=True)
    problems += checker.verify(instance, result, prove=prove)

    for problem in problems[:_PROBLEMS_SHOWN]:
        out.print(f"wrong: {problem}", style="red", soft_wrap=True)
    if problems:
        out.print(f"Not verified: {wording.counted(len(problems), 'problem')}.")
        raise Exit(FAILED)
    total = wording.amount(result.procurement_cost, instance.buyer.currency)
    out.print(
        f"Verified: {wording.counted(len(result.awards), 'award')} with a total cost of {total} "
        f"and an objective of {result.objective:,.4f}. "
        f"{_checked(instance, result)} hold.\n"
        f"{_proved(result) if prove else _NOT_PROVED}",
        soft_wrap=True,
    )


def _open_bundle(path: Path) -> tuple[Instance, Result, list[Problem]]:
    from procure_ray import files
    from procure_ray.schemas.bundle import Bundle

    usage = "to check a result file, give both: procure verify INSTANCE RESULT"
    if path.is_dir() or path.suffix.lower() in (".xlsx", ".xls", ".ods", ".csv", ".zip"):
        data = None
    else:
        data = files.read_json(path)
    if not isinstance(data, dict) or data.get("format") != "procure-run":
        raise InputError(f"{path} is not an exported run; {usage}")
    bundle = parse(Bundle, data, "bundle")
    if bundle.result is None:
        raise InputError(f"run {bundle.run.id} has no award to check; it is {bundle.run.status}")
    instance = Instance.from_dict(bundle.instance)
    return instance, bundle.result, list(bundle.record_problems(instance))


def _checked(instance: Instance, result: Result) -> str:
    """What the checks covered, as the subject of a sentence."""
    instance = result.overrides.apply(instance) if result.overrides else instance
    parts = {
        "plans": bool(instance.offers),
        "bookings": any(supplier.lines for supplier in instance.suppliers),
        "prices": True,
        "adjustments": bool(instance.adjustments),
        "demands": True,
        "hard rules, penalties" if result.penalty_cost else "rules": True,
        "totals": True,
        "savings": result.savings is not None,
    }
    *others, last = (part for part, applies in parts.items() if applies)
    return f"{', '.join(others)} and {last}".capitalize()


def _proved(result: Result) -> str:
    verdict = "is optimal" if result.optimal else f"is within {result.gap:.3%} of the optimum"
    text = (
        f"Proved: no award has an objective below {result.lower_bound:,.4f}, so this one {verdict}."
    )
    if result.policy_cost is not None:
        text += f" The rules add {result.policy_cost:,.4f} to the optimum without them."
    return text
