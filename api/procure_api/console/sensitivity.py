"""A batch as the paper's sensitivity study (Fig. 6): an outcome along one varied input."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from procure_api.console.charts import Chart, Point, line_chart
from procure_ray.model.change.overrides import RuleBound
from procure_ray.model.fields import Kind
from procure_ray.model.tables import Rule
from procure_ray.model.tables.rules import measure_of
from procure_ray.reports.wording import plain, some, words
from procure_ray.schemas.records import Run

# The first that a batch varies runs along the chart, unless another is chosen.
_INPUTS = (
    *("delay_penalty", "shortage_penalty", "late_due_period", "early_due_period"),
    *("last_period", "cost_weight", "delay_weight"),
)
_TITLES = {"shortage_penalty": "Cost of lateness per unit"}
_PAIRS = ({"cost_weight", "delay_weight"}, {"early_due_period", "late_due_period"})
_MAX_LINES = 12
_CHANGE = ", change in %"


class Panel(NamedTuple):
    """Lines that share the values of any further inputs."""

    title: str
    values: Chart | None
    changes: Chart | None
    """Each line against its first point, since lines far apart look flat."""
    from_now: bool
    """Whether it is against the present limit instead, which every line then reaches."""


class Limit(NamedTuple):
    """A rule's bound before a batch varied it."""

    value: float
    is_share: bool


def inputs_of(run: Run) -> dict[str, float]:
    if run.overrides is None:
        return {}
    values = dict(run.overrides.buyer or ()) | {"delay_penalty": run.overrides.delay_penalty}
    found = {name: value for name in _INPUTS if (value := values.get(name)) is not None}
    if (factor := run.overrides.demand_factor) is not None:
        found[f"Demand{_CHANGE}"] = _in_percent(factor)
    for change in run.overrides.prices:
        scope = f" for {change.item}" if change.item else ""
        found[f"Prices of {change.supplier}{scope}{_CHANGE}"] = _in_percent(change.factor)
    found |= {f"Lines at {name}": count for name, count in (run.overrides.lines or {}).items()}
    for bound in run.overrides.rule_bounds:
        found |= _bounds(bound.rule, bound)
    return found


def _bounds(label: str, rule: Rule | RuleBound) -> dict[str, float]:
    sides = (("at least", rule.min), ("at most", rule.max))
    return {f"{label}: {side}": value for side, value in sides if value is not None}


def limits_of(rules: Sequence[Rule]) -> dict[str, Limit]:
    """The rules' bounds, by their names as inputs."""
    return {
        name: Limit(value, measure_of(rule.measure).kind is Kind.RATE)
        for index, rule in enumerate(rules)
        for name, value in _bounds(rule.label(index), rule).items()
    }


def title_of(name: str) -> str:
    """An input's name for a reader. Those that hold users' text are titles already."""
    return _TITLES.get(name) or words(name) if name in _INPUTS else name


def varied(runs: Sequence[Run]) -> list[str]:
    points = [inputs_of(run) for run in runs]
    others = (name for point in points for name in point if name not in _INPUTS)
    names = dict.fromkeys((*others, *_INPUTS))
    return [name for name in names if len({point[name] for point in points if name in point}) > 1]


def cost_by_suppliers(runs: Sequence[Run]) -> Chart | None:
    """The total cost against the most winners allowed, where runs differ in that cap alone.

    The run with no cap stands at the number of winners that it has.
    """
    capped: list[tuple[float, tuple[Rule, ...], Run]] = []
    for run in runs:
        *others, last = (run.overrides and run.overrides.rules) or (None,)
        if last and last.max and last == Rule(name=last.name, measure="suppliers", max=last.max):
            capped.append((last.max, tuple(others), run))
    # A cap that had to lift other rules is no point of the same curve.
    capped = [entry for entry in capped if entry[1] == capped[-1][1]]
    costs = {cap: run.procurement_cost for cap, _, run in capped}
    if not capped or len(costs) < len(capped) or varied(runs):
        return None
    for run in runs:
        if run.winners and run.overrides and run.overrides.rules == capped[-1][1]:
            costs.setdefault(run.winners, run.procurement_cost)
    points = sorted((cap, cost) for cap, cost in costs.items() if cost is not None)
    return line_chart({"Total cost": points})


def panels(
    runs: Sequence[Run],
    outcomes: Mapping[str, float],
    along: str,
    whole: bool = False,
    limit: Limit | None = None,
) -> list[Panel]:
    """`outcomes` is by run id; a run without one leaves its point out."""
    scale, unit = (100, "%") if limit and limit.is_share else (1, "")
    axis: dict[str, Any] = {"x_unit": unit, "now": limit and round(scale * limit.value, 10)}
    groups = _other_inputs(runs, along)
    has_dropouts = any(run.overrides and run.overrides.without_suppliers for run in runs)
    lines: dict[str, dict[str, list[Point]]] = defaultdict(lambda: defaultdict(list))
    for run in runs:
        point = inputs_of(run)
        names = [", ".join(_setting(name, point.get(name)) for name in g) for g in groups]
        if run.overrides and run.overrides.without_suppliers:
            names.insert(0, f"Without {some(run.overrides.without_suppliers)}")
        elif has_dropouts:
            names.insert(0, "All suppliers")
        line = lines["; ".join(names[1:])][names[0] if names else "All scenarios"]
        if run.id in outcomes and along in point:
            line.append((round(scale * point[along], 10), outcomes[run.id]))
    found = []
    for title, series in lines.items():
        ordered = [(name, sorted(points)) for name, points in series.items()]
        for start in range(0, len(ordered), _MAX_LINES):
            drawn = dict(ordered[start : start + _MAX_LINES])
            from_now = all(axis["now"] in dict(points) for points in drawn.values())
            base = axis["now"] if from_now else None
            changes = {name: _changes(points, base) for name, points in drawn.items()}
            values = line_chart(drawn, whole=whole, **axis)
            found.append(Panel(title, values, line_chart(changes, unit="%", **axis), from_now))
    return found


def _other_inputs(runs: Sequence[Run], along: str) -> list[list[str]]:
    """The inputs that tell lines apart. One that only follows its partner is left out."""
    points = [inputs_of(run) for run in runs]

    def follows(name: str, leader: str) -> bool:
        pairs = {(point.get(leader), point.get(name)) for point in points}
        return {name, leader} in _PAIRS and len(pairs) == len(dict(pairs))

    kept = [along]
    for name in varied(runs):
        if name != along and not any(follows(name, leader) for leader in kept):
            kept.append(name)
    pairs = [[name for name in kept[1:] if name in pair] for pair in _PAIRS]
    singles = [[name] for name in kept[1:] if not any(name in pair for pair in _PAIRS)]
    return [group for group in pairs + singles if group]


def _setting(name: str, value: float | None) -> str:
    if value is not None and name.endswith(_CHANGE):
        return f"{name.removesuffix(_CHANGE)} {value:+g}%"
    return f"{title_of(name)} {plain(value)}"


def _in_percent(factor: float) -> float:
    return round(100 * (factor - 1), 8)


def _changes(points: Sequence[Point], now: float | None) -> list[Point]:
    base = points[0][1] if points else 0
    base = next((y for x, y in points if x == now), base)
    return [(x, round(100 * (y / base - 1), 6)) for x, y in points] if base > 1e-9 else []
