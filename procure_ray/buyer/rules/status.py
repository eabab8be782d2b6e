"""How an award stands against each rule, for the result."""

import numpy as np

from procure_ray.buyer.market import Market
from procure_ray.buyer.rules.groups import COUNT, SPEND, Policy
from procure_ray.model.result import RuleStatus
from procure_ray.model.tables import Rule
from procure_ray.numeric.arrays import Flags, Floats, Ints

_GROUPS_NAMED = 1000


def statuses(
    market: Market, policy: Policy, lots: Ints, spend: Floats, broken_without: Flags | None
) -> tuple[RuleStatus, ...]:
    """`broken_without` marks the groups that the optimum without rules breaks, once it is known.

    A group binds if that optimum breaks it, or if the award is within one lot or supplier of a
    bound above 0. Where that optimum breaks nothing, nothing binds.
    """
    groups, values = policy.groups, policy.values(lots, spend)
    binding = _at_a_bound(policy, lots, spend, values)
    if broken_without is not None:
        binding = (binding | broken_without) & broken_without.any()
    broken, waived = policy.broken(lots, spend), policy.waived(lots)
    found = []
    for index, rule in enumerate(market.instance.rules):
        own = np.arange(*np.searchsorted(groups.rule, (index, index + 1)))
        measures = (values[own] / groups.unit[own])[~waived[own]]
        named = own[binding[own]][:_GROUPS_NAMED].tolist() if rule.per else []
        found.append(
            RuleStatus(
                name=rule.label(index),
                measure=rule.measure,
                min=rule.min,
                max=rule.max,
                lowest=float(measures.min()) if len(measures) else None,
                highest=float(measures.max()) if len(measures) else None,
                satisfied=not broken[own].any(),
                binding=bool(binding[own].any()),
                binding_groups=tuple(
                    _name(market, rule, groups.supplier[g], groups.item[g]) for g in named
                ),
            )
        )
    return tuple(found)


def _at_a_bound(policy: Policy, lots: Ints, spend: Floats, values: Floats) -> Flags:
    groups, members, won = policy.groups, policy.members, policy.winning_members(lots)
    group, offer, per_lot = members.group[won], members.offer[won], members.per_lot[won]
    one_lot = np.where(groups.kind[group] == SPEND, spend[offer] / lots[offer], per_lot)
    step = (groups.kind == COUNT).astype(np.float64)
    np.maximum.at(step, group, one_lot)
    can_grow = (groups.kind != COUNT) | (values < policy.supplier_counts)
    at_most = (values + step > groups.high) & (groups.high > 0) & can_grow
    at_a_bound: Flags = at_most | (values - step < groups.low) & ~policy.waived(lots)
    return at_a_bound


def _name(market: Market, rule: Rule, supplier: int, item: int) -> str:
    parts = [market.instance.suppliers[supplier].id] if supplier >= 0 else []
    if "item" in rule.per:
        parts.append(market.items[item].id)
    if "category" in rule.per:
        parts.append(str(market.items[item].category))
    return " / ".join(parts)
