"""The groups of a tender's rules together, and how a solution stands against them."""

import math
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np

from procure_ray.buyer.market import Market
from procure_ray.buyer.rules.unfolding import ITEMS, MAX_ENTRIES, SPEND, Groups, Members, unfold
from procure_ray.model.tables import Rule
from procure_ray.numeric.arrays import Flags, Floats, Ints, ranges, starts_of


class Standing(NamedTuple):
    """A solution against each group."""

    sums: Floats
    """What `low` and `high` bound."""
    measures: Floats
    """In the unit of the rule's bounds. NaN for a quotient of nothing."""
    waived: Flags
    """The groups whose minimum does not hold, because nothing in them is won."""
    outside: Flags
    broken: Flags
    """Outside, and hard."""
    excess: Floats
    """How far outside, in the unit that a penalty prices."""
    penalty: float
    """For all the soft groups that are outside, unweighted."""


class Policy:
    """A set of groups over some offers."""

    def __init__(self, groups: Groups, members: Members, supplier_of: Ints, item_of: Ints) -> None:
        self.groups, self.members = groups, members
        self.supplier_of, self.item_of = supplier_of, item_of
        self.starts = starts_of(np.bincount(members.group, minlength=len(groups.kind)))
        counting = groups.counts[members.group]
        group, offer = members.group[counting], members.offer[counting]
        counted = np.where(groups.kind[group] == ITEMS, item_of[offer], supplier_of[offer])
        width = int(counted.max(initial=0)) + 1
        pairs, numbers = np.unique(group * width + counted, return_inverse=True)
        self.indicator = np.full(len(counting), -1, np.int64)
        """By member. A count has an indicator for each supplier or item: does it win here?"""
        self.indicator[counting] = numbers
        self.group_of_indicator = pairs // width

    @classmethod
    def of(cls, market: Market, indices: Iterable[int] | None = None) -> "Policy":
        """The groups of these rules of the instance; by default of all."""
        rules = market.instance.rules
        indices = range(len(rules)) if indices is None else indices
        return cls.of_rules(market, {index: rules[index] for index in indices})

    @classmethod
    def of_rules(cls, market: Market, rules: Mapping[int, Rule]) -> "Policy":
        """The same for rules by their indices, whose bounds may differ from the instance's."""
        groups, members = [Groups.empty()], [Members.empty()]
        count = entries = 0
        for index, rule in rules.items():
            for unfolded, offers in unfold(market, index, rule, MAX_ENTRIES - entries):
                groups.append(unfolded)
                members.append(offers._replace(group=offers.group + count))
                count += len(unfolded.rule)
                entries += len(unfolded.rule) + len(offers.offer)
        return cls(
            Groups._make(map(np.concatenate, zip(*groups, strict=True))),
            Members._make(map(np.concatenate, zip(*members, strict=True))),
            market.supplier_of,
            market.item_of,
        )

    def restricted(self, groups: Ints, offers: Ints) -> "Policy":
        """These groups alone, numbered from 0 like `offers`, which hold all of their members."""
        sizes = self.starts[groups + 1] - self.starts[groups]
        own = ranges(self.starts[groups], sizes)
        members = Members(
            np.repeat(np.arange(len(groups)), sizes),
            np.searchsorted(offers, self.members.offer[own]),
            self.members.amount[own],
            self.members.base[own],
        )
        kept = Groups._make(column[groups] for column in self.groups)
        return Policy(kept, members, self.supplier_of[offers], self.item_of[offers])

    def tightened(self, margin: float) -> "Policy":
        """With every bound on spend, or on a share of it, narrower by this share of itself."""
        groups, margins = self.groups, margin * (self.groups.kind == SPEND)
        tighter = groups._replace(
            low=groups.low * (1 + margins),
            high=groups.high * (1 - margins),
            ratio=np.where(
                groups.low == 0,
                np.minimum(groups.ratio * (1 + margins), np.maximum(groups.ratio, 1 - margin)),
                groups.ratio * (1 - margins),
            ),
        )
        return Policy(tighter, self.members, self.supplier_of, self.item_of)

    @cached_property
    def weights(self) -> Floats:
        """By member: what a lot, or a unit of spend, adds to its group's sum."""
        members = self.members
        return members.amount - self.groups.ratio[members.group] * members.base

    @cached_property
    def in_scope(self) -> Flags:
        """By member. The others are only in the base of a share of spend."""
        members = self.members
        in_scope: Flags = (members.amount > 0) | (self.groups.kind != SPEND)[members.group]
        return in_scope

    @cached_property
    def most_counted(self) -> Ints:
        """For each group that counts suppliers or items, how many it could count."""
        return np.bincount(self.group_of_indicator, minlength=len(self.groups.kind))

    @cached_property
    def unavoidable_penalty(self) -> float:
        """For the soft minimums of the groups that nobody bids on, unweighted."""
        groups = self.groups
        short = groups.is_soft & (np.diff(self.starts) == 0) & (groups.low > 0)
        short &= ~groups.winners_only
        return math.fsum((groups.penalty * groups.unit)[short] * groups.stated_min[short])

    def spans_items(self) -> bool:
        """Whether any group has offers for more than one item."""
        group, items = self.members.group, self.item_of[self.members.offer]
        return bool(((np.diff(group) == 0) & (np.diff(items) != 0)).any())

    def members_of(self, group: int) -> slice:
        return slice(self.starts[group], self.starts[group + 1])

    def winning_members(self, lots: Ints) -> Ints:
        """The members whose offers win, in order. In a large tender they are few of the whole."""
        (order, starts), winners = self._by_offer, np.flatnonzero(lots > 0)
        return np.sort(order[ranges(starts[winners], starts[winners + 1] - starts[winners])])

    @cached_property
    def _by_offer(self) -> tuple[Ints, Ints]:
        offer = self.members.offer
        counts = np.bincount(offer, minlength=len(self.supplier_of))
        return np.argsort(offer, kind="stable"), starts_of(counts)

    def standing(self, lots: Ints, spend: Floats) -> Standing:
        """`spend` is by offer, like `lots`."""
        groups, count, won = self.groups, len(self.groups.kind), self.winning_members(lots)
        group, offer, amount, base = Members._make(column[won] for column in self.members)
        sizes = np.where(groups.kind[group] == SPEND, spend[offer], lots[offer])
        on = np.unique(self.indicator[won][self.indicator[won] >= 0])
        totals = np.bincount(group, amount * sizes, count).astype(np.float64)
        totals += np.bincount(self.group_of_indicator[on], minlength=count)
        bases = np.where(groups.is_quotient, np.bincount(group, base * sizes, count), groups.unit)
        sums = totals - groups.ratio * bases

        waived = groups.winners_only.copy()
        waived[group[self.in_scope[won]]] = False
        short, over = (sums < groups.low) & ~waived, sums > groups.high
        excess = np.where(short, groups.stated_min * bases - totals, 0.0)
        excess = np.where(over, totals - groups.stated_max * bases, excess)
        outside = short | over
        paid = outside & groups.is_soft
        return Standing(
            sums,
            totals / np.where(bases > 0, bases, np.nan),
            waived,
            outside,
            outside & ~paid,
            excess / groups.unit,
            math.fsum((excess[paid] * groups.penalty[paid]).tolist()),
        )
