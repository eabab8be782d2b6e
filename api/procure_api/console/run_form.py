"""The form that starts a run or a batch, as the request that the API would be sent."""

import hashlib
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

from procure_api.console.policy.form import PolicyForm
from procure_api.console.visitor import Form
from procure_api.console.wording import typed
from procure_api.service import Service
from procure_ray import files
from procure_ray.model.change.overrides import BuyerOverrides, Overrides
from procure_ray.model.errors import InputError, Problem
from procure_ray.model.instance import Instance
from procure_ray.model.options import Options
from procure_ray.model.problems import parse
from procure_ray.schemas.messages import BatchRequest, parse_labels
from procure_ray.schemas.notation import parse_grid
from procure_ray.schemas.records import Run
from procure_ray.schemas.requests import RunRequest

_Request = TypeVar("_Request", bound=RunRequest)

_EDITABLE_OVERRIDES = ("buyer", "delay_penalty", "rules", "rule_bounds", "adjustments", "lines")
_NUMBER_AXES = (
    *("weights", "due_periods", "shortage_penalties", "delay_penalties"),
    *("demand_factors", "last_periods"),
)
_SWITCHES = ("allow_surplus", "skip_unmet")


def has_plants(instance: Instance) -> bool:
    """Whether any price comes from a plant model. Only then is there a swarm to set up."""
    return bool(instance.offers or instance.sealed_bids)


def has_timing(instance: Instance) -> bool:
    """Whether lead times or lateness can matter, or the buyer has set terms for them."""
    buyer = instance.buyer
    has_terms = buyer.late_due_period is not None or buyer.max_lead_time is not None
    has_terms |= any(item.late_due_period is not None for item in instance.items)
    return has_terms or has_plants(instance) or bool(instance.bids.numbers("lead_time").any())


def kept_changes(earlier: Run | None) -> Overrides:
    """What a scenario changed that the form has no fields for."""
    stated = dict(earlier.overrides or ()) if earlier else {}
    return Overrides(**{k: v for k, v in stated.items() if k not in _EDITABLE_OVERRIDES})


def defaults(instance: Instance, earlier: Run | None, batch: bool) -> dict[str, str]:
    """The form as first shown: the tender's own terms, or those of a run to vary."""
    values: dict[str, Any] = dict(earlier.options if earlier else Options()) | dict(instance.buyer)
    values["single_units"] = not values["auto_lots"]
    if batch:
        values |= {"name": "What if", "algorithm": "exact"}
    if batch and instance.offers and not instance.sealed_bids:
        penalty = max(supplier.delay_penalty or 0 for supplier in instance.suppliers) or 1
        values |= {"name": "Sensitivity study", "weights": "0.2 0.4 0.6 0.8"}
        values["delay_penalties"] = " ".join(f"{penalty * f:.2g}" for f in (0, 0.5, 1, 2, 4))
    if earlier:
        values |= {"earlier": earlier.id, "priority": earlier.priority}
        values |= {"keep_baseline": True, "keep_changes": True, "warm_start": batch}
        values["labels"] = ", ".join(f"{key}={value}" for key, value in earlier.labels.items())
    if earlier and (overrides := earlier.overrides):
        values |= {name: value for name, value in overrides.buyer or () if value is not None}
        values["delay_penalty"] = overrides.delay_penalty
    lines = (earlier and earlier.overrides and earlier.overrides.lines) or {}
    for number, supplier in enumerate(instance.suppliers):
        values[f"lines.{number}"] = lines.get(supplier.id, supplier.lines)
    return {
        name: typed(value)
        for name, value in values.items()
        if value is not None and value is not False
    }


def idempotency_key(form: Form, request: RunRequest) -> str:
    """The same for a double click, and another once anything in the form is changed."""
    content = ascii(form.values.get("nonce")) + request.model_dump_json()
    return hashlib.sha256(content.encode()).hexdigest()


def read_request(
    model: type[_Request], service: Service, instance_id: str, policy: PolicyForm, form: Form
) -> _Request:
    """Raises an `InputError` with every problem in the form and its files."""
    instance, values, problems = policy.words.tender, form.values, list[Problem]()

    @contextmanager
    def collecting() -> Iterator[None]:
        try:
            yield
        except InputError as error:
            problems.extend(error.problems)

    data: dict[str, Any] = {"instance_id": instance_id, "name": values.get("name")}
    data["priority"] = number(values.get("priority", "0"))
    data["options"] = {n: number(values[n]) for n in Options.model_fields if n in values}
    data["options"]["certify"] = "certify" in values or not has_plants(instance)
    data["options"]["auto_lots"] = "single_units" not in values
    data["warm_start_from"] = values.get("earlier") if "warm_start" in values else None
    with collecting():
        pairs = re.split(r",(?=[^,=]*=)", values.get("labels", ""))
        data["labels"] = parse_labels([pair.strip() for pair in pairs if pair])
    overrides = _changed_terms(instance, values)
    if "keep_changes" in values and "earlier" in values:
        earlier = service.store.runs.get(values["earlier"])
        overrides |= kept_changes(earlier).model_dump(exclude_defaults=True)
    with collecting():
        policy.add_files(form, service.settings.max_upload_bytes)
    with collecting():
        overrides |= policy.overrides()
    data["overrides"] = overrides or None
    with collecting():
        if file := form.files.get("baseline_file"):
            limit = service.settings.max_upload_bytes
            data["baseline"] = files.load_allocations(
                file.content, name=file.name, max_bytes=limit, warn=form.warnings.extend
            )
        elif "keep_baseline" in values and "earlier" in values:
            data["baseline"] = service.store.runs.inputs(values["earlier"]).baseline
    if issubclass(model, BatchRequest):
        with collecting():
            data["grid"] = _grid(values)
        if "rule_bounds" not in values:
            data["sweep"] = values.get("bounded_rule", "").partition(":")[2] or None
    with collecting():
        request = parse(model, data)
    if problems:
        raise InputError(problems)
    return request


def number(text: str | None) -> Any:
    """Anything else stays text, for the model to accept or to name in its message."""
    for kind in (int, float):
        with suppress(ValueError):
            return None if text is None else kind(text)
    return text


def _changed_terms(instance: Instance, values: Mapping[str, str]) -> dict[str, Any]:
    given = {name: number(values[name]) for name in BuyerOverrides.model_fields if name in values}
    given |= {name: name in values for name in _SWITCHES}
    buyer = {name: value for name, value in given.items() if value != getattr(instance.buyer, name)}
    overrides: dict[str, Any] = {"buyer": buyer} if buyer else {}
    if "delay_penalty" in values:
        overrides["delay_penalty"] = number(values["delay_penalty"])
    for index, supplier in enumerate(instance.suppliers):
        if (lines := number(values.get(f"lines.{index}"))) not in (None, supplier.lines):
            overrides.setdefault("lines", {})[supplier.id] = lines
    return overrides


def _grid(values: Mapping[str, str]) -> dict[str, list[Any]]:
    """The batch's axes. Names come from lists, so they need not pass through the grid's text."""
    texts = {axis: values.get(axis, "") for axis in _NUMBER_AXES}
    if "prices" in values:
        texts["prices"] = "supplier=" + re.sub("[;|]", " ", values["prices"])
    if "line_counts" in values:
        texts["line_counts"] = "supplier=" + re.sub("[;|]", " ", values["line_counts"])
    if "rule_bounds" in values:
        if "bounded_rule" not in values:
            raise InputError([Problem("choose the rule that these limit", field="rule_bounds")])
        side, _, rule = values["bounded_rule"].partition(":")
        texts["rule_bounds"] = f"rule:{side}=" + re.sub("[;|]", " ", values["rule_bounds"])
    grid = parse_grid(texts, decimal_commas=True)
    for change in grid.get("prices", ()):
        change["supplier"] = values.get("repriced_supplier")
    for bound in grid.get("rule_bounds", ()):
        bound["rule"] = rule
    counts = grid.get("line_counts", ())
    grid["line_counts"] = [{values.get("lined_supplier"): count["supplier"]} for count in counts]
    grid["dropouts"] = [value for name, value in values.items() if name.startswith("dropout.")]
    return grid
