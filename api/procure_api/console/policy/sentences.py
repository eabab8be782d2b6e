"""The rules and adjustments that the form offers, each as a sentence with blanks."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from procure_api.console.policy.vocabulary import IS, Vocabulary
from procure_ray.model.tables import Adjustment, Rule
from procure_ray.model.tables.attributes import INCUMBENT
from procure_ray.negotiation.scenarios import LEAST_SHARE

GENERAL = "other"
"""The key of the sentence that can state any row."""


class Need(NamedTuple):
    """A kind of column that a sentence cannot do without."""

    text: str
    found: Callable[[Vocabulary], Iterable[str]]


@dataclass(frozen=True)
class Sentence:
    example: str
    """What the list of sentences shows."""
    text: str
    """With the names of its blanks in braces. `editor` says what each takes."""
    name: str
    """Of a row that is given none. It tells no bound, since a scenario may change that."""
    fixed: Mapping[str, Any] = field(default_factory=dict)
    """The row's fields that the words themselves state."""
    need: Need | None = None
    start: Callable[[Vocabulary], Mapping[str, str]] = lambda _: {}
    """What the blanks hold at first."""
    is_soft: bool = False
    """Whether it needs a penalty."""

    @property
    def blanks(self) -> list[str]:
        return re.findall(r"{(\w+)}", self.text)

    def lack(self, words: Vocabulary) -> str | None:
        """Why this tender cannot state it, if it cannot."""
        return self.need.text if self.need and not any(self.need.found(words)) else None


def _likely(names: Iterable[str], pattern: str) -> str:
    """The first name that suggests the purpose. It only fills a blank, in plain view."""
    return next((name for name in names if re.search(pattern, name, re.IGNORECASE)), "")


def _number_like(pattern: str, **others: str) -> Callable[[Vocabulary], Mapping[str, str]]:
    return lambda words: {"attribute": _likely(words.numbers, pattern), **others}


def _group_like(owner: str, pattern: str) -> Callable[[Vocabulary], Mapping[str, str]]:
    return lambda words: {"per.0": _likely(words.of(owner), pattern) or words.of(owner)[0]}


def _by_country(words: Vocabulary) -> Mapping[str, str]:
    country = _likely(words.owners, "country|origin|land|pays|pa[ií]s")
    return {"where.0.subject": IS + country if country else "suppliers"}


def _quality_by_category(words: Vocabulary) -> Mapping[str, str]:
    quality = _likely(words.numbers, "quality|score|rating")
    return {"attribute": quality, "per.0": _likely(words.groups, "^category$")}


def _a_number(example: str) -> Need:
    return Need(f"Needs a column of numbers, such as {example}.", lambda words: words.numbers)


_INCUMBENTS = Need(
    "Needs an Incumbent column, with today's supplier of each item.",
    lambda words: words.values.keys() & {INCUMBENT},
)
_CARBON = "co2|co₂|carbon|emission|ghg"
_SOME_SUPPLIERS = {"where.0.subject": "suppliers"}
_MOST_SUPPLIERS = ("Use at most {max} suppliers {per}", "Most suppliers {per}")
_TOTAL = "Keep the total {attribute} to at most {max} {per}"
_SOURCES = Sentence(
    "Two sources for each item",
    "Each item has at least {min} suppliers, and each gets at least {least_share} of it",
    "Sources for each item",
    {"measure": "suppliers", "per": ("item",)},
    start=lambda _: {"min": "2", "least_share": f"{100 * LEAST_SHARE:g}"},
)

_RULES = {
    "incumbents": Sentence(
        "Incumbents keep 70% of spend",
        "Incumbents keep at least {min} of the spend on their items {per}",
        "Incumbents' share {per}",
        {"measure": "spend_share", "where": {INCUMBENT: "yes"}},
        _INCUMBENTS,
    ),
    "moves": Sentence(
        "At most 20 items change supplier",
        "At most {max} items {per} go, even partly, to others than their incumbent",
        "Items that move {per}",
        {"measure": "items", "where": {INCUMBENT: "no"}},
        _INCUMBENTS,
    ),
    "suppliers": Sentence(
        "At most five suppliers in all", *_MOST_SUPPLIERS, {"measure": "suppliers"}
    ),
    "sites": Sentence(
        "At most two suppliers for each plant",
        *_MOST_SUPPLIERS,
        {"measure": "suppliers"},
        Need("Needs a column about each item, such as Plant.", lambda words: words.of("items")),
        _group_like("items", "plant|site|location|factory|depot|region|werk"),
    ),
    "sources": _SOURCES,
    "soft-sources": replace(_SOURCES, example="Two sources, unless too dear", is_soft=True),
    "fewest": Sentence(
        "At least three suppliers in all",
        "Use at least {min} suppliers {per}",
        "Fewest suppliers {per}",
        {"measure": "suppliers"},
    ),
    "item-share": Sentence(
        "No supplier above 60% of an item",
        "No supplier gets more than {max} of an item's demand",
        "Largest share of an item",
        {"measure": "share", "per": ("supplier", "item")},
    ),
    "spend-share": Sentence(
        "No supplier above 40% of spend",
        "No {party} gets more than {max} of the spend",
        "Largest share {per}",
        {"measure": "spend_share"},
        start=lambda _: {"per.0": "supplier"},
    ),
    "parents": Sentence(
        "No parent company above 30%",
        "No {party} gets more than {max} of the spend",
        "Largest share {per}",
        {"measure": "spend_share"},
        Need(
            "Needs a column about each supplier, such as Parent.",
            lambda words: words.of("suppliers"),
        ),
        _group_like("suppliers", "parent|group|holding|owner"),
    ),
    "budget": Sentence(
        "A carbon budget",
        _TOTAL,
        "Total {attribute} {per}",
        need=_a_number("CO2"),
        start=_number_like(_CARBON),
    ),
    "average": Sentence(
        "A quality of 85 in each category",
        "Keep the average {attribute} at {min} or more {per}",
        "Average {attribute} {per}",
        {"average": True},
        _a_number("Quality"),
        _quality_by_category,
    ),
    "capacity": Sentence(
        "A limit on one supplier's hours",
        _TOTAL,
        "Total {attribute} {per}",
        need=_a_number("Hours"),
        start=_number_like("hour|time|capacity", **_SOME_SUPPLIERS),
    ),
    "bar": Sentence(
        "Bar a supplier from some items",
        "Award nothing",
        "No award",
        {"measure": "quantity", "max": 0},
        start=lambda _: _SOME_SUPPLIERS,
    ),
    GENERAL: Sentence(
        "Any other rule",
        "Keep the {measure} at least {min} and at most {max} {pers}",
        "Limit on {measure} {per}",
    ),
}

_ADJUSTMENTS = {
    "duty": Sentence(
        "A duty of 4% by country",
        "Pay {rate} on top of the price",
        "Duty",
        {"paid": True},
        start=_by_country,
    ),
    "freight": Sentence(
        "Freight, from a column",
        "Pay the amount in {attribute} for each unit",
        "Cost of {attribute}",
        {"paid": True, "rate": 1},
        _a_number("Freight"),
        _number_like("freight|shipping|transport|delivery|fracht"),
    ),
    "carbon": Sentence(
        "A carbon price",
        "Count {rate} for each unit of {attribute}, as {paid}",
        "Price on {attribute}",
        need=_a_number("CO2"),
        start=_number_like(_CARBON),
    ),
    "switching": Sentence(
        "Switch only to save 3%",
        "Leave an incumbent only to save more than {saving} of its price",
        "Preference for incumbents",
        {"where": {INCUMBENT: "yes"}},
        _INCUMBENTS,
    ),
    GENERAL: Sentence(
        "Any other cost or preference", "Add {rate} {on}, as {paid}", "Adjustment on {on}"
    ),
}

SENTENCES: dict[type[Rule | Adjustment], dict[str, Sentence]] = {
    Rule: _RULES,
    Adjustment: _ADJUSTMENTS,
}
