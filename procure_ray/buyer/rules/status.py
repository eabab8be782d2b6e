"""How an award stands against each rule, for the result."""

from collections.abc import Callable

import numpy as np

from procure_ray.buyer.market import Market
from procure_ray.buyer.rules.groups import Policy, Standing
from procure_ray.buyer.rules.unfolding import SPEND, Groups
from procure_ray.model.instance import scopes_of
from procure_ray.model.result import Breach, RuleStatus
from procure_ray.model.tables import Rule
from procure_ray.numeric.arrays import Flags, Floats, Ints

_GROUPS_NAMED = 1000


def statuses(
    market: Market, policy: Policy, lots: Ints, spend: Floats, outside_without: Flags | None
) -> tuple[RuleStatus, ...]:
    """`outside_without` marks the groups that the optimum without rules breaks, once it is known.

    A group binds if that optimum breaks it, or if the award is within one lot, supplier or item of
    a bound above 0. Where that optimum breaks nothing, nothing binds.
    """
    groups, standing = policy.groups, policy.standing(lots, spend)
    binding = _at_a_bound(policy, lots, spend, standing)
    if outside_without is not None:
        binding = (binding | outside_without) & outside_without.any()
    found = []
    for index, rule in enumerate(market.instance.rules):
        own = np.arange(*np.searchsorted(groups.rule, (index, index + 1)))
        measures = standing.measures[own][~standing.waived[own]]
        measures = measures[~np.isnan(measures)]
        bound, outside = own[binding[own]], own[standing.outside[own]]
        name = _namer(market, groups, rule) if rule.per and len(bound) + len(outside) else None
        named = dict.fromkeys(map(name, bound[:_GROUPS_NAMED].tolist())) if name else ()
        gave_way = (
            Breach(
                group=name(group) if name else "",
                side="min" if standing.sums[group] < groups.low[group] else "max",
                value=standing.measures.item(group),
                excess=standing.excess.item(group),
                cost=standing.excess.item(group) * rule.penalty,
            )
            for group in outside.tolist()
            if rule.penalty
        )
        found.append(
            RuleStatus(
                name=rule.label(index),
                measure=rule.measure,
                min=rule.min,
                max=rule.max,
                lowest=float(measures.min()) if len(measures) else None,
                highest=float(measures.max()) if len(measures) else None,
                satisfied=not len(outside),
                binding=bool(len(bound)),
                binding_groups=tuple(named),
                average=rule.average,
                penalty=rule.penalty,
                gave_way=tuple(gave_way),
            )
        )
    return tuple(found)


def _at_a_bound(policy: Policy, lots: Ints, spend: Floats, standing: Standing) -> Flags:
    groups, sums, won = policy.groups, standing.sums, policy.winning_members(lots)
    group, offer = policy.members.group[won], policy.members.offer[won]
    one_lot = np.where(groups.kind[group] == SPEND, spend[offer] / lots[offer], 1.0)
    step = groups.counts.astype(np.float64)
    np.maximum.at(step, group, one_lot * np.abs(policy.weights[won]))
    can_grow = ~groups.counts | (sums < policy.most_counted)
    at_most = (sums + step > groups.high) & ((groups.high > 0) | (groups.ratio > 0)) & can_grow
    at_a_bound: Flags = at_most | (sums - step < groups.low) & ~standing.waived
    return at_a_bound


def _namer(market: Market, groups: Groups, rule: Rule) -> Callable[[int], str]:
    """Gives a group of this rule its name: the values that `per` singles out."""
    scopes, suppliers = scopes_of(market.instance), market.instance.suppliers
    of_suppliers, of_items = scopes.supplier_groups(rule), scopes.item_groups(rule, market.items)

    def name(group: int) -> str:
        supplier, item = groups.supplier.item(group), groups.item.item(group)
        key = of_suppliers[suppliers[supplier].id] if supplier >= 0 else ()
        return " / ".join(map(str, (*key, *of_items[market.items[item].id])))

    return name
