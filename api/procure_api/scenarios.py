"""A grid of scenarios, or the usual set, as the runs that it stands for."""

import math
from itertools import product
from typing import Any

from procure_ray.model.change.overrides import Overrides
from procure_ray.model.errors import InputError, Problem
from procure_ray.model.instance import Instance
from procure_ray.model.problems import parse
from procure_ray.negotiation.scenarios import LEAST_SHARE, usual_scenarios
from procure_ray.negotiation.sweeps import bound_scenarios
from procure_ray.schemas.messages import MAX_SCENARIOS, BatchRequest
from procure_ray.schemas.requests import RunRequest, fitted_name

_TERMS = {
    "weights": ("weights", ("cost_weight", "delay_weight")),
    "due_periods": ("due periods", ("early_due_period", "late_due_period")),
    "shortage_penalties": ("shortage penalty", ("shortage_penalty",)),
    "delay_penalties": ("delay penalty", ("delay_penalty",)),
    "last_periods": ("last period", ("last_period",)),
}
_LISTS = {"prices": "prices", "dropouts": "without_suppliers", "rule_bounds": "rule_bounds"}

_Step = tuple[str, dict[str, Any]]
"""One value of an axis: its name, and the fields of `Overrides` that it sets."""


def expand(batch: BatchRequest, tender: Instance | None = None) -> list[RunRequest]:
    """One request for each point, with the grid's last list changing fastest.

    The usual set is a first axis and a sweep a last one. Both are made for `tender`.
    """
    base = batch.overrides or Overrides()
    axes = [[_step(axis, value) for value in values] for axis, values in batch.grid if values]
    if tender is not None and batch.sweep:
        swept = bound_scenarios(base.apply(tender), batch.sweep)
        axes.append([(one.name, {"rule_bounds": one.overrides.rule_bounds}) for one in swept])
    if tender is not None and batch.usual:
        least = LEAST_SHARE if batch.least_share is None else batch.least_share
        usual = usual_scenarios(base.apply(tender), least_share=least)
        axes.insert(0, [(scenario.name, {"rules": scenario.overrides.rules}) for scenario in usual])
        # These rules have the changed bounds already, and may lack a rule that a bound names.
        base = base.model_copy(update={"rule_bounds": ()})
    _check(batch, math.prod(map(len, axes)) if axes else 0)
    shared = {field: getattr(batch, field) for field in RunRequest.model_fields}
    return [
        parse(
            RunRequest,
            shared
            | {
                "name": fitted_name(", ".join(name for name, _ in point)),
                "overrides": _changed(base, point),
            },
        )
        for point in product(*axes)
    ]


def _step(axis: str, value: Any) -> _Step:
    if axis in _TERMS:
        (title, fields), numbers = _TERMS[axis], value if isinstance(value, tuple) else (value,)
        changes: dict[str, Any] = dict(zip(fields, numbers, strict=True))
        name = f"{title} {':'.join(f'{number:.12g}' for number in numbers)}"
        return name, changes if axis == "delay_penalties" else {"buyer": changes}
    single = {"demand_factors": "demand_factor", "line_counts": "lines"}
    changes = {_LISTS[axis]: (value,)} if axis in _LISTS else {single[axis]: value}
    return ", ".join(Overrides(**changes).in_words()), changes


def _changed(base: Overrides, point: tuple[_Step, ...]) -> dict[str, Any]:
    overrides = base.model_dump(exclude_none=True)
    for _, changes in point:
        for field, value in changes.items():
            if field in ("buyer", "lines"):
                value = overrides.get(field, {}) | value
            elif field in _LISTS.values():
                value = (*overrides.get(field, ()), *value)
            overrides[field] = value
    return overrides


def _check(batch: BatchRequest, points: int) -> None:
    problems = []
    if not 1 <= points <= MAX_SCENARIOS:
        problems.append(
            Problem(f"must have 1 to {MAX_SCENARIOS} points, not {points:,}", field="grid")
        )
    problems += [
        Problem("the weights must not both be 0", field=f"grid.weights[{number}]")
        for number, pair in enumerate(batch.grid.weights, 1)
        if not any(pair)
    ]
    problems += [
        Problem(
            f"the late period, {late}, is before the early one", field=f"grid.due_periods[{number}]"
        )
        for number, (early, late) in enumerate(batch.grid.due_periods, 1)
        if late < early
    ]
    if problems:
        raise InputError(problems)
