"""`procure sweep`: what an award costs at each of several bounds of one rule."""

import json
from typing import Annotated, NamedTuple

from rich.table import Table
from typer import Argument, Option

from procure_ray.cli.explain import InProcess
from procure_ray.cli.flags import Json, Scenario, TenderFile
from procure_ray.cli.reading import Sheet, read_aloud
from procure_ray.cli.terminal import err, out, table_of
from procure_ray.model.errors import InfeasibleError, OutOfTimeError
from procure_ray.model.instance import Instance
from procure_ray.model.options import Options
from procure_ray.model.pack.allocation import Allocation
from procure_ray.model.problems import parse
from procure_ray.model.result import Result, RuleStatus
from procure_ray.model.tables import Rule
from procure_ray.reports import policy_wording, wording
from procure_ray.reports.landed import has_score
from procure_ray.schemas.notation import parse_share

_FIGURES = {"procurement_cost", "shortage_cost", "preference_cost", "penalty_cost", "objective"}


class _Point(NamedTuple):
    rule: Rule
    """With this point's bound."""
    result: Result | None = None
    reached: RuleStatus | None = None
    failure: str | None = None


def sweep(
    tender: TenderFile,
    rule: Annotated[str, Argument(help="The rule's name, or 'rule 3' if the third has none.")],
    overrides: Scenario,
    mapping: Sheet,
    at: Annotated[
        list[str] | None,
        Option(metavar="BOUND", help="A bound to try; may be repeated. By default, round values."),
    ] = None,
    time_limit: Annotated[float | None, Option(help="Seconds for each bound.")] = None,
    as_json: Json = False,
    in_process: InProcess = False,
) -> None:
    """Show the cost at each of several bounds of one rule, such as cost against carbon."""
    from procure_ray.engine.api import executor_for
    from procure_ray.engine.explain import solves
    from procure_ray.negotiation import bound_scenarios

    instance = read_aloud(tender, mapping, overrides).instance
    instance = overrides.apply(instance) if overrides else instance
    scenarios = bound_scenarios(instance, rule, [parse_share(text) for text in at or ()])
    index = [row.label(number) for number, row in enumerate(instance.rules)].index(rule)
    rules = [scenario.overrides.apply(instance).rules[index] for scenario in scenarios]
    options = parse(Options, {"algorithm": "exact", "time_limit": time_limit}, "options")
    points: list[_Point] = []
    start: list[Allocation] = []
    with executor_for(not in_process) as executor, err.status("Solving"):
        # The tightest comes first, so that each solve starts from an award that keeps its bound.
        for scenario, bounded in zip(reversed(scenarios), reversed(rules), strict=True):
            try:
                found = solves.optimum(instance, executor, options, scenario.overrides, start=start)
            except (InfeasibleError, OutOfTimeError) as error:
                failure = "infeasible" if isinstance(error, InfeasibleError) else "out of time"
                points.append(_Point(bounded, failure=failure))
                continue
            assert found is not None
            start = solves.allocations(found)
            reached = next((status for status in found.rules if status.name == rule), None)
            points.append(_Point(bounded, found, reached))
    points.reverse()
    if as_json:
        print(json.dumps([_as_data(point) for point in points], indent=2))
    else:
        out.print(_table(instance, points))
    if all(point.failure == "infeasible" for point in points):
        raise InfeasibleError("no award exists at any of these bounds; `procure solve` says why")


def _as_data(point: _Point) -> dict[str, object]:
    data = point.rule.model_dump(include={"min", "max"}) | {"failure": point.failure}
    if point.reached:
        data |= point.reached.model_dump(include={"lowest", "highest"})
    if point.result:
        data |= point.result.model_dump(include={*_FIGURES, "gap", "optimal"})
    return data


def _table(tender: Instance, points: list[_Point]) -> Table:
    currency, results = tender.buyer.currency, [point.result for point in points if point.result]
    heads = [wording.heading("You pay", currency), "Against the first"]
    heads += ["Score"] * has_score(tender)
    heads += ["Gap"] * any(not result.optimal for result in results)
    table = table_of(("Bound", "Reached"), tuple(heads))
    for rule, result, reached, failure in points:
        bound = policy_wording.bound_text(rule, currency)
        if result is None:
            table.add_row(bound, "No award exists" if failure == "infeasible" else "Out of time")
            continue
        more = wording.signed(result.procurement_cost - results[0].procurement_cost)
        cells = [wording.money(result.procurement_cost), more]
        cells += [wording.money(result.objective)] * ("Score" in heads)
        cells += [wording.gap(result.gap)] * ("Gap" in heads)
        table.add_row(
            bound, policy_wording.reached_text(reached, currency) if reached else "", *cells
        )
    return table
