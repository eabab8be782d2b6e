"""Rules and adjustments: what each can measure, and how it names its scope."""

from typing import Annotated, Any, Literal, NamedTuple, Self, get_args

from pydantic import Field, ValidationInfo, field_validator, model_validator

from procure_ray.model import limits
from procure_ray.model.fields import Amount, Kind, Many, Names, PositiveAmount, Switch, Text
from procure_ray.model.tables.attributes import INCUMBENT, Conditions
from procure_ray.model.tables.declaration import Row, column, optional

Measure = Literal["quantity", "share", "spend", "time", "suppliers", "spend_share", "items"]
Per = Literal["supplier", "item", "category"]
On = Literal["spend", "quantity", "award"]

PER_WORDS: tuple[str, ...] = get_args(Per)
ON_WORDS: tuple[str, ...] = get_args(On)
RESERVED = frozenset((*get_args(Measure), *PER_WORDS, *ON_WORDS, INCUMBENT))
"""What no attribute may be called."""

_WordOrAttribute = Annotated[Text, Kind.WORD]


class Measured(NamedTuple):
    """What a measure means."""

    label: str
    help: str
    sums: Literal["quantity", "spend", "time", "suppliers", "items", "attribute"]
    """What it adds up over a group's awards."""
    kind: Kind = Kind.NUMBER
    """Of its bounds."""
    of_demand: bool = False
    """Whether that sum is divided by the demand of the group's items."""
    of_spend: bool = False
    """Whether it is divided by all suppliers' spend on the group's items."""


MEASURES: dict[str, Measured] = {
    "suppliers": Measured(
        "Number of suppliers", "Those that win anything, however many bids each has.", "suppliers"
    ),
    "share": Measured(
        "Share of demand",
        "From 0 to 1, or more with a surplus.",
        "quantity",
        Kind.RATE,
        of_demand=True,
    ),
    "quantity": Measured("Quantity", "The units awarded.", "quantity"),
    "spend": Measured("Spend", "Unit price × quantity, before rebates.", "spend", Kind.MONEY),
    "time": Measured(
        "Plant time", "Processing time × quantity, also from stock; 0 for a bid.", "time"
    ),
    "spend_share": Measured(
        "Share of spend",
        "Of all suppliers' spend on the same items, before rebates; from 0 to 1.",
        "spend",
        Kind.RATE,
        of_spend=True,
    ),
    "items": Measured("Number of items", "Those of which anything is won.", "items"),
}


def measure_of(name: str) -> Measured:
    """Any name but those of `MEASURES` is an attribute's. A tender refuses one that it lacks."""
    return MEASURES.get(name) or Measured(name, f"{name} × quantity.", "attribute")


def _ids(table: str) -> Any:
    return column(f"{table.capitalize()} in scope; default all.", default=None, refers_to=table)


def _categories() -> Any:
    return optional("Only items in any of these categories.", refers_to="categories")


def _tags() -> Any:
    return optional("Only suppliers with any of these tags.", refers_to="tags")


def _where() -> Any:
    return optional("Only awards whose attributes have these values, or lie in these ranges.")


class Rule(Row):
    """A bound on one measure of the award, over some suppliers and items.

    >>> Rule(measure="spend_share", min=0.7, where={"incumbent": "yes"}).where
    {'incumbent': 'yes'}
    """

    _table, _key = "rules", ("name",)

    name: Text | None = column("Used in messages.", default=None)
    measure: _WordOrAttribute = column(f"{', '.join(get_args(Measure))}, or an attribute's name.")
    min: Annotated[Amount, Kind.BOUND] | None = column("The least value allowed.", default=None)
    max: Annotated[Amount, Kind.BOUND] | None = column(
        "The greatest value allowed.", default=None, at_least="min"
    )
    suppliers: Names | None = _ids("suppliers")
    items: Names | None = _ids("items")
    per: Many[_WordOrAttribute] = column(
        "Hold for each supplier, item, category, or value of an item's or supplier's attribute; "
        "default the scope as a whole.",
        default=(),
    )
    categories: Names | None = _categories()
    tags: Names | None = _tags()
    winners_only: Switch = column(
        "min holds only where something is won.", default=False, omit=True
    )
    where: Conditions | None = _where()
    average: Switch = column(
        "Bound an attribute's average, weighted by quantity.", default=False, omit=True
    )
    penalty: Annotated[PositiveAmount, Kind.MONEY] | None = optional(
        "Makes the rule soft: the cost of each unit by which a group is outside its bounds."
    )

    @field_validator("average")
    @classmethod
    def _of_an_attribute(cls, average: bool, info: ValidationInfo) -> bool:
        if average and (measure := info.data.get("measure")) in MEASURES:
            raise ValueError(f"needs an attribute as the measure, not {measure!r}")
        return average

    @model_validator(mode="after")
    def _has_bound(self) -> Self:
        if self.min is None and self.max is None:
            raise ValueError("needs a min, a max or both")
        return self

    def label(self, index: int) -> str:
        """The rule's name in messages, given its index in the instance's list."""
        return self.name or f"rule {index + 1}"


class Adjustment(Row):
    """A cost on every award in a scope, such as duty or freight, or a preference that only steers.

    >>> duty = Adjustment(rate=0.04, paid=True, where={"country": "CN"})
    >>> carbon_price = Adjustment(on="co2", rate=0.08)
    """

    _table, _key = "adjustments", ("name",)

    name: Text | None = column("Used in reports.", default=None)
    on: _WordOrAttribute = column(
        "spend (the default), quantity, award, or an attribute's name.", default="spend"
    )
    rate: Annotated[
        float, Field(strict=True, ge=-limits.MAX_AMOUNT, le=limits.MAX_AMOUNT), Kind.BOUND
    ] = column("For each unit of that amount; 0.04 on spend is 4%. Below 0 only on spend.")
    paid: Switch = column(
        "Whether you really pay it. Otherwise it is a preference, which only steers.", default=False
    )
    suppliers: Names | None = _ids("suppliers")
    items: Names | None = _ids("items")
    categories: Names | None = _categories()
    tags: Names | None = _tags()
    where: Conditions | None = _where()

    @field_validator("rate")
    @classmethod
    def _negative_on_spend(cls, rate: float, info: ValidationInfo) -> float:
        if rate < 0 and (on := info.data.get("on", "spend")) != "spend":
            raise ValueError(f"may be below 0 only on spend, but is {rate:.15g} on {on!r}")
        return rate + 0.0

    def label(self, index: int) -> str:
        """The adjustment's name in reports, given its index in the instance's list."""
        return self.name or f"adjustment {index + 1}"


Scoped = Rule | Adjustment
