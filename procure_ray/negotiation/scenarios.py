"""The scenarios that a buyer usually compares before it awards."""

from collections.abc import Callable
from typing import NamedTuple

from procure_ray.model.change.edits import keeping_labels
from procure_ray.model.change.overrides import Overrides
from procure_ray.model.errors import InputError, Problem
from procure_ray.model.instance import Instance, scopes_of
from procure_ray.model.tables import Rule
from procure_ray.reports.wording import share

LEAST_SHARE = 0.2
"""Of an item's demand, for each of its sources. Without it, one unit would make a source."""


class Scenario(NamedTuple):
    """A named change to a tender's rules."""

    name: str
    overrides: Overrides
    max_suppliers: int | None = None
    """Its cap on the number of winners, if it has one."""


def usual_scenarios(
    instance: Instance, most: int = 5, least_share: float = LEAST_SHARE
) -> list[Scenario]:
    """The cheapest award, one winner, at most 2, 3 ... suppliers, and two sources for each item.

    Each keeps the tender's rules, except a count of all suppliers that it replaces or contradicts.
    The cheapest lifts all such counts, and then follows the tender as it stands. Some scenarios
    may have no feasible award.

    Args:
        instance: The tender.
        most: The largest cap on the number of winners. A cap that every award keeps is left out.
        least_share: What each of two sources must get of an item's demand; 0 for any quantity.

    >>> from procure_ray import generate
    >>> [scenario.name for scenario in usual_scenarios(generate(3, 2))]
    ['Cheapest', 'One winner', 'At most 2 suppliers', 'Two sources']
    """

    def counts_everyone(rule: Rule) -> bool:
        is_split = scopes_of(instance).splits_suppliers(rule)
        return rule.measure == "suppliers" and not _is_narrowed(rule) and not is_split

    def without(lifted: Callable[[Rule], bool], *added: Rule) -> Overrides:
        kept = {index: rule for index, rule in enumerate(instance.rules) if not lifted(rule)}
        return Overrides(rules=(*keeping_labels(kept), *added))

    def capped(cap: int) -> Scenario:
        name = "One winner" if cap == 1 else f"At most {cap} suppliers"
        overrides = without(
            lambda rule: counts_everyone(rule) and (not rule.per or (rule.min or 0) > cap),
            Rule(name=name, measure="suppliers", max=cap),
        )
        return Scenario(name, overrides, cap)

    def clashes_with_two(rule: Rule) -> bool:
        if counts_everyone(rule):
            return "item" in rule.per or (rule.max is not None and rule.max < 2)
        return is_least_share(rule) and not _is_narrowed(rule)

    scenarios = [Scenario("Cheapest", without(counts_everyone))]
    if any(map(counts_everyone, instance.rules)):
        scenarios.insert(0, Scenario("As the tender stands", Overrides(rules=instance.rules)))
    scenarios += map(capped, range(1, min(most, len(instance.suppliers) - 1) + 1))
    if len(instance.suppliers) > 1:
        two = Rule(name="Two sources", measure="suppliers", min=2, per=("item",))
        overrides = without(clashes_with_two, *with_least_share(two, least_share))
        scenarios.append(Scenario("Two sources", overrides))
    return scenarios


def counts_sources(rule: Rule) -> bool:
    """Whether the rule asks for several suppliers of each item."""
    return rule.measure == "suppliers" and rule.per == ("item",) and (rule.min or 0) > 1


def is_least_share(rule: Rule) -> bool:
    """Whether the rule is a floor under what any winner of an item gets of it, and no more."""
    is_floor = rule.measure == "share" and rule.winners_only and rule.max is None
    return is_floor and set(rule.per) == {"supplier", "item"}


def with_least_share(sources: Rule, least_share: float) -> list[Rule]:
    """A rule that `counts_sources`, and one that gives each source in its scope a real share."""
    if not 0 <= least_share * (sources.min or 0) <= 1 + 1e-9:
        message = f"{sources.min:g} sources cannot each have {share(least_share)} of the demand"
        raise InputError([Problem(message, field="least_share")])
    floor = {
        "name": f"Each source gets {share(least_share)} or more",
        "measure": "share",
        "min": least_share,
        "max": None,
        "per": ("supplier", "item"),
        "winners_only": True,
        "penalty": None,
    }
    return [sources, sources.model_copy(update=floor)] if least_share else [sources]


def _is_narrowed(rule: Rule) -> bool:
    return bool(rule.suppliers or rule.tags or rule.items or rule.categories or rule.where)
