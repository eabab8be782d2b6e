"""Presolve: the rules that an item's own knapsack can hold, as bounds on its offers and winners."""

import numpy as np

from procure_ray.buyer.domain import Domain
from procure_ray.buyer.market import Market
from procure_ray.buyer.rules.groups import Policy
from procure_ray.buyer.rules.unfolding import PER_LOT, SPEND
from procure_ray.numeric.arrays import Flags

_NO_LIMIT = 2.0**52


def domain_of(market: Market, policy: Policy) -> tuple[Domain, Flags]:
    """What the hard rules mean for each item on its own, and the groups that need nothing more."""
    groups, (group, offer, per_lot, _), listing = policy.groups, policy.members, market.listing
    smallest, largest, step = listing.smallest.copy(), listing.largest.copy(), listing.step
    sizes, count = np.diff(policy.starts), len(groups.kind)
    strict = ~groups.is_soft & ~groups.is_quotient
    counts, adds_lots = (strict & groups.counts)[group], (strict & (groups.kind == PER_LOT))[group]

    # No term of a plain sum is negative, so a group's maximum caps each of its offers.
    linear = adds_lots & (per_lot > 0)
    caps = np.minimum(np.floor(groups.high[group[linear]] / per_lot[linear]), _NO_LIMIT)
    np.minimum.at(largest, offer[linear], caps.astype(np.int64))
    largest[offer[counts & (groups.high[group] < 1)]] = 0

    # A minimum on a group of one offer is a minimum on that offer.
    alone = (strict & (sizes == 1) & (groups.low > 0))[group]
    required = np.zeros(len(smallest), np.bool_)
    required[offer[alone & ~groups.winners_only[group]]] = True
    needs = np.minimum(
        np.ceil(groups.low[group[alone & linear]] / per_lot[alone & linear]), _NO_LIMIT
    )
    np.maximum.at(smallest, offer[alone & linear], needs.astype(np.int64))
    never_enough = np.where(counts, groups.low[group] > 1, adds_lots & ~linear)
    largest[offer[alone & never_enough]] = 0
    shut_out, settled = _quotients(policy)
    largest[offer[shut_out]] = 0
    smallest, largest = -(-smallest // step) * step, largest // step * step

    greatest = np.bincount(group, per_lot * largest[offer], count) + policy.most_counted
    slack = (groups.low <= 0) & ((greatest <= groups.high) | strict & (groups.high == 0))
    settled |= (groups.kind != SPEND) & ~groups.is_quotient & (strict & (sizes == 1) | slack)

    counted = np.zeros(len(smallest), np.bool_)
    fewest, most = np.zeros(len(market.items), np.int64), np.diff(market.item_starts)
    # The knapsack counts offers, which is right only where each supplier has one.
    counting = strict & groups.counts & (sizes > 1) & (sizes == policy.most_counted) & ~settled
    for index in np.flatnonzero(counting).tolist():
        offers = offer[policy.members_of(index)]
        item = market.item_of[offers[0]]
        every = market.offers_of(item)
        if item != market.item_of[offers[-1]]:
            continue
        if groups.winners_only[index] and groups.low[index] > 0 and len(offers) < len(every):
            continue
        # It also keeps just one count, so only rules on the same offers can share it.
        marked = every[counted[every]]
        if len(marked) == 0 or np.array_equal(marked, offers):
            counted[offers] = settled[index] = True
            fewest[item] = max(fewest[item], min(groups.low[index], len(offers) + 1))
            most[item] = min(most[item], groups.high[index])
    shape = (market.item_starts, market.demand, fewest, most, smallest, largest, step)
    return Domain(*shape, required, counted, market.instance.buyer.allow_surplus), settled


def _quotients(policy: Policy) -> tuple[Flags, Flags]:
    """The members that a hard average shuts out, and the quotients that then always hold.

    An offer on the wrong side of an average can still win beside one that makes up for it.
    """
    groups, group = policy.groups, policy.members.group
    if not groups.is_quotient.any():
        return np.zeros(len(group), np.bool_), groups.is_quotient.copy()
    direction = np.isfinite(groups.low).astype(np.float64) - np.isfinite(groups.high)
    help_given = direction[group] * policy.weights
    helped, harmed = (
        np.bincount(group[marked], minlength=len(direction)) > 0
        for marked in (help_given > 0, help_given < 0)
    )
    hopeless = groups.is_quotient & (groups.kind == PER_LOT) & ~groups.is_soft & ~helped
    return hopeless[group] & (help_given < 0), hopeless | groups.is_quotient & ~harmed
