"""Rules unfolded into groups: each is one constraint, on one measure over a set of offers."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from procure_ray.buyer.market import Market
from procure_ray.buyer.supplier_terms import TOLERANCE
from procure_ray.model.errors import TooLargeError
from procure_ray.model.instance import scopes_of
from procure_ray.model.tables import Item, Supplier
from procure_ray.model.tables.rules import measure_of
from procure_ray.model.tables.scopes import GroupKey
from procure_ray.numeric.arrays import Flags, Floats, Ints, ranges, starts_of

PER_LOT, SPEND, COUNT = range(3)
"""What a group adds up: so much a lot, what the buyer spends, or suppliers that win."""

_MAX_ENTRIES = 20_000_000


class Groups(NamedTuple):
    rule: Ints
    kind: Ints
    low: Floats
    high: Floats
    """With the tolerance in them, and whole where the measure is."""
    winners_only: Flags
    unit: Floats
    """Divides a group's value to give the rule's measure: the demand, for a share."""
    supplier: Ints
    item: Ints
    """What `per` singles out, or -1. For a category, `item` is one of its items."""


class Members(NamedTuple):
    """Which offers are in which groups, sorted by group and then by offer."""

    group: Ints
    offer: Ints
    per_lot: Floats


class Policy:
    """A set of groups over some offers."""

    def __init__(self, groups: Groups, members: Members, supplier_of: Ints) -> None:
        self.groups, self.members, self.supplier_of = groups, members, supplier_of
        self.starts = starts_of(np.bincount(members.group, minlength=len(groups.kind)))
        counting = groups.kind[members.group] == COUNT
        suppliers = int(supplier_of.max(initial=0)) + 1
        keys = (members.group * suppliers + supplier_of[members.offer])[counting]
        pairs, numbers = np.unique(keys, return_inverse=True)
        self.indicator = np.full(len(counting), -1, np.int64)
        """By member. A group that counts suppliers has an indicator for each: does it win here?"""
        self.indicator[counting] = numbers
        self.group_of_indicator = pairs // suppliers

    @classmethod
    def of(cls, market: Market, rules: Sequence[int] | None = None) -> "Policy":
        """The groups of these rules of the instance; by default of all."""
        none, nothing = np.zeros(0, np.int64), np.zeros(0)
        groups = [Groups(none, none, nothing, nothing, none > 0, nothing, none, none)]
        members = [Members(none, none, nothing)]
        count = entries = 0
        for index in range(len(market.instance.rules)) if rules is None else rules:
            unfolded, offers = _unfold(market, index, _MAX_ENTRIES - entries)
            groups.append(unfolded)
            members.append(offers._replace(group=offers.group + count))
            count += len(unfolded.rule)
            entries += len(unfolded.rule) + len(offers.offer)
        return cls(
            Groups._make(map(np.concatenate, zip(*groups, strict=True))),
            Members._make(map(np.concatenate, zip(*members, strict=True))),
            market.supplier_of,
        )

    def restricted(self, groups: Ints, offers: Ints) -> "Policy":
        """These groups alone, numbered from 0 like `offers`, which hold all of their members."""
        sizes = self.starts[groups + 1] - self.starts[groups]
        own = ranges(self.starts[groups], sizes)
        members = Members(
            np.repeat(np.arange(len(groups)), sizes),
            np.searchsorted(offers, self.members.offer[own]),
            self.members.per_lot[own],
        )
        kept = Groups._make(column[groups] for column in self.groups)
        return Policy(kept, members, self.supplier_of[offers])

    @cached_property
    def supplier_counts(self) -> Ints:
        """For each group that counts suppliers, how many it could count."""
        return np.bincount(self.group_of_indicator, minlength=len(self.groups.kind))

    def spans_items(self, item_of: Ints) -> bool:
        """Whether any group has offers for more than one item."""
        group, items = self.members.group, item_of[self.members.offer]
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

    def values(self, lots: Ints, spend: Floats) -> Floats:
        """Each group's value under a solution; `spend` is by offer, like `lots`."""
        count, won = len(self.groups.kind), self.winning_members(lots)
        group, offer, per_lot = (
            self.members.group[won],
            self.members.offer[won],
            self.members.per_lot[won],
        )
        amounts = np.where(self.groups.kind[group] == SPEND, spend[offer], per_lot * lots[offer])
        on = np.unique(self.indicator[won][self.indicator[won] >= 0])
        winners = np.bincount(self.group_of_indicator[on], minlength=count)
        return np.bincount(group, amounts, count).astype(np.float64) + winners

    def waived(self, lots: Ints) -> Flags:
        """The groups whose minimum does not hold, because nothing in them is won."""
        waived = self.groups.winners_only.copy()
        if waived.any():
            waived[self.members.group[self.winning_members(lots)]] = False
        return waived

    def broken(self, lots: Ints, spend: Floats) -> Flags:
        values = self.values(lots, spend)
        return (values < self.groups.low) & ~self.waived(lots) | (values > self.groups.high)


def _unfold(market: Market, index: int, room: int) -> tuple[Groups, Members]:
    rule = market.instance.rules[index]
    suppliers, items = market.instance.suppliers, market.items
    scopes = scopes_of(market.instance)
    supplier_part, by_supplier = _parts(scopes.supplier_groups(rule), suppliers)
    item_part, by_item = _parts(scopes.item_groups(rule, items), items)
    if "supplier" not in rule.per:
        by_supplier = np.array([-1])
    if not {"item", "category"} & set(rule.per):
        by_item = np.full(len(by_item), -1)
    row, column = supplier_part[market.supplier_of], item_part[market.item_of]
    offers = np.flatnonzero((row >= 0) & (column >= 0))
    count = len(by_supplier) * len(by_item)
    if count + len(offers) > room:
        raise TooLargeError(
            f"rules, row {index + 1}: the rules so far cover more than {_MAX_ENTRIES:,} "
            "offers and groups; narrow their scopes"
        )
    group = row[offers] * len(by_item) + column[offers]
    order = np.argsort(group, kind="stable")
    group, offers = group[order], offers[order]

    unit, measure = np.ones(count), measure_of(rule.measure)
    if measure.of_demand:
        demand = np.array([float(item.demand) for item in market.items])
        unit = np.tile(np.bincount(item_part + 1, demand, len(by_item) + 1)[1:], len(by_supplier))
    kind = {"spend": SPEND, "suppliers": COUNT}.get(measure.sums, PER_LOT)
    per_lot = np.zeros(len(offers))
    if kind == PER_LOT:
        # Any amount but the quantity is a column of the listing, which lacks an unknown one.
        amounts = {"quantity": market.lot_size, **market.listing._asdict()}
        per_lot += amounts[measure.sums][offers]
    low = unit * (rule.min * (1 - TOLERANCE) if rule.min else -np.inf)
    high = unit * (np.inf if rule.max is None else rule.max * (1 + TOLERANCE))
    if kind != SPEND:
        whole = np.bincount(group, per_lot % 1, count) == 0
        low, high = np.where(whole, np.ceil(low), low), np.where(whole, np.floor(high), high)
    if kind == COUNT and rule.winners_only:
        low[low <= 1] = -np.inf
    groups = Groups(
        np.full(count, index), np.full(count, kind), low, high, np.full(count, rule.winners_only),
        unit, np.repeat(by_supplier, len(by_item)), np.tile(by_item, len(by_supplier)),
    )  # fmt: skip
    return groups, Members(group, offers, per_lot)


def _parts(groups: Mapping[str, GroupKey], rows: Sequence[Supplier | Item]) -> tuple[Ints, Ints]:
    """Number the groups. Returns each row's number (-1 outside them), and their first rows."""
    keys = [groups.get(row.id) for row in rows]
    firsts: dict[GroupKey, int] = {}
    for row, key in enumerate(keys):
        if key is not None:
            firsts.setdefault(key, row)
    numbers: dict[GroupKey | None, int] = {key: number for number, key in enumerate(firsts)}
    part = np.array([numbers.get(key, -1) for key in keys], np.int64)
    return part, np.array(list(firsts.values()), np.int64)
