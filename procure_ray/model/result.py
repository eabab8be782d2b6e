"""What a run answers. It holds no timings, so equal runs give equal results."""

from importlib import import_module
from typing import Any, Literal

from pydantic import Field, SerializerFunctionWrapHandler, model_serializer

from procure_ray.model.change.overrides import Overrides
from procure_ray.model.errors import InputError
from procure_ray.model.fields import Open, Report, ReportedUnits, omitted

Stage = Literal["swarm", "proof", "rules"]
"""Released clients refuse any other value."""


class PlanPeriod(Report):
    """One period of a supplier's plan, in units."""

    period: int
    regular: int
    overtime: int
    loads: tuple[int, ...]
    inventory: int = Field(description="Stock at the period's end.")


class Award(Report):
    """A quantity of one item from one supplier: its price, and any plan behind it."""

    supplier: str
    item: str
    variant: str | None = Field(None, description="Which of the supplier's bids for the item.")
    quantity: ReportedUnits
    unit_price: float = Field(description="In the buyer's money, before any rebate.")
    supplier_cost: float | None = Field(
        description="TC, with the supplier's delay penalty; null for a bid."
    )
    shortage_cost: float
    """The buyer's cost of the units that come after the late due period."""
    start: int | None = omitted(None, "The first period of an offer's booking.")
    end: int | None = omitted(None, "Its last period, even if the plan ends earlier.")
    plan: tuple[PlanPeriod, ...] = Field(description="Empty for a bid.")

    @property
    def spend(self) -> float:
        """The unit price times the quantity: before rebates, ordering costs and extra costs."""
        return self.unit_price * self.quantity


class Rebate(Report):
    """A ladder of discounts that pays."""

    supplier: str
    min: float = Field(description="Of the highest tier reached.")
    amount: float = Field(description="What the ladder pays in all.")


class Unawarded(Report):
    """An item that `skip_unmet` left out."""

    item: str
    reason: str


class Breach(Report):
    """One group in which a soft rule gave way."""

    group: str = Field(description="What the rule's per singles out; empty without per.")
    side: Literal["min", "max"]
    value: float = Field(description="The group's measure, in the unit of the rule's bounds.")
    excess: float = Field(
        description="How far outside, in the unit that the penalty prices: money for a "
        "spend_share, attribute × quantity for an average, and otherwise the measure's own."
    )
    cost: float = Field(description="excess × penalty.")


class RuleStatus(Report):
    """How an award stands against one rule."""

    name: str
    measure: str
    min: float | None = None
    max: float | None = None
    lowest: float | None = Field(None, description="The least value among the rule's groups.")
    highest: float | None = Field(None, description="The greatest value among them.")
    satisfied: bool = True
    binding: bool = Field(description="Whether the rule holds the award back in some group.")
    binding_groups: tuple[str, ...] = Field((), description="Those groups, for a rule with per.")
    average: bool = omitted(False, "Whether the measure is an attribute's average.")
    penalty: float | None = omitted(None, "Of a soft rule, which may be left unsatisfied.")
    gave_way: tuple[Breach, ...] = omitted(
        (), "Where a soft rule is not satisfied, and by how much."
    )


class Baseline(Report):
    """An award that the buyer brought, at the suppliers' true prices."""

    objective: float
    procurement_cost: float
    shortage_cost: float
    preference_cost: float = omitted(0.0, "As the result's.")
    penalty_cost: float = omitted(0.0, "As the result's.")
    excess: float = Field(description="Its objective less the result's.")
    excess_ratio: float | None = Field(description="excess over the result's objective.")
    broken_rules: tuple[str, ...] = ()
    awards: tuple[Award, ...]


class Tie(Report):
    """Items that other bidders could supply in the winner's place, at the same cost."""

    items: tuple[str, ...]
    winner: str
    rivals: tuple[str, ...]


class ResultWarning(Report):
    """Something about the file, the tender or the award that a buyer should know before signing."""

    code: str = Field(description="The kind of warning, for programs. More may be added.")
    message: str


class Result(Report):
    """The best award found, and how far from the optimum it can be."""

    format_version: int = 1
    objective: float
    """What the solver minimises: the weighted sum of the four costs that follow."""
    procurement_cost: float = Field(
        description="All that is paid: prices, ordering, extra and fixed costs and paid "
        "adjustments, less rebates."
    )
    shortage_cost: float
    preference_cost: float = Field(0.0, description="The adjustments that are not paid.")
    penalty_cost: float = Field(0.0, description="For the soft rules that gave way. Not paid.")
    savings: float | None = Field(
        None,
        description="Current prices times demand, less all that is paid for those items. "
        "Null if no awarded item has a current price.",
    )
    lower_bound: float = Field(description="No award that obeys the rules has a lower objective.")
    gap: float
    """How far `objective` is above `lower_bound`, as a share of the objective."""
    optimal: bool
    """Whether the gap is proved below 1e-9, or 1e-6 where anything ties items together."""
    swarm_objective: float | None = Field(None, description="What the swarm reached alone.")
    objective_without_rules: float | None = Field(
        None, description="The proved optimum with the rules lifted, where there are rules."
    )
    policy_cost: float | None = Field(None, description="objective less objective_without_rules.")
    procurement_cost_without_rules: float | None = Field(
        None, description="What the buyer would pay at that optimum, unweighted."
    )
    rules: tuple[RuleStatus, ...] = ()
    overrides: Overrides | None = Field(None, description="What the run changed in the instance.")
    baseline: Baseline | None = None
    rebates: tuple[Rebate, ...] = ()
    unawarded: tuple[Unawarded, ...] = ()
    ties: tuple[Tie, ...] = omitted((), "Those that the overrides' prefer has not settled.")
    warnings: tuple[ResultWarning, ...] = ()
    awards: tuple[Award, ...]

    def awards_frame(self, library: Literal["pandas", "polars"] = "pandas") -> Any:
        """The awards as a `DataFrame` of that library, with their `spend` and without plans."""
        if library not in ("pandas", "polars"):
            raise InputError(f"library must be 'pandas' or 'polars', but is {library!r}")
        columns: dict[str, Any] = {}
        for name in (*(name for name in Award.model_fields if name != "plan"), "spend"):
            values = [getattr(award, name) for award in self.awards]
            # Polars refuses a column that mixes whole quantities with fractions.
            is_mixed = name == "quantity" and any(value % 1 for value in values)
            columns[name] = list(map(float, values)) if is_mixed else values
        return import_module(library).DataFrame(columns)

    # A return type here would replace the model's fields in its JSON schema.
    @model_serializer(mode="wrap")
    def _as_stated(self, dump: SerializerFunctionWrapHandler):  # type: ignore[no-untyped-def]  # noqa: ANN202
        """An earlier release's result must not come to claim no savings and no warnings."""
        content = dump(self)
        for field in {
            "savings",
            "warnings",
            "preference_cost",
            "penalty_cost",
        } - self.model_fields_set:
            content.pop(field, None)
        return content


class Progress(Report):
    """Where a run stands after one step."""

    iteration: int = Field(
        description="Steps done: 0 is the start; the proof's follow the swarm's."
    )
    stage: Open[Stage]
    objective: float | None = Field(description="Of the best feasible award so far.")
    lower_bound: float
    quotes: int = Field(description="Quotes computed in this step.")
    seconds: float = Field(description="Solving time so far, over all attempts.")
    completed: float = Field(description="The share of this stage that is done, 0 to 1.")


def relative_gap(objective: float, lower_bound: float) -> float:
    return max(0.0, objective - lower_bound) / abs(objective) if objective else 0.0
