"""A rule unfolded into groups: each is one linear constraint over a set of offers.

    low ≤ Σ (amount − ratio·base) · (the offer's lots, or its spend) ≤ high

`ratio` is 0 but for a share of spend or an average. Those are quotients, and are multiplied out by
their denominator, so each of their two bounds makes a group of its own.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from procure_ray.buyer.market import Market
from procure_ray.buyer.supplier_terms import TOLERANCE
from procure_ray.model.errors import TooLargeError
from procure_ray.model.instance import scopes_of
from procure_ray.model.tables import Item, Rule, Supplier
from procure_ray.model.tables.rules import measure_of
from procure_ray.model.tables.scopes import GroupKey
from procure_ray.numeric.arrays import Flags, Floats, Ints

PER_LOT, SPEND, SUPPLIERS, ITEMS = range(4)
"""What a group adds up: so much a lot, what the buyer spends, or suppliers or items that win."""

MAX_ENTRIES = 20_000_000


class Groups(NamedTuple):
    rule: Ints
    kind: Ints
    low: Floats
    high: Floats
    """With the tolerance in them, and whole where the measure is."""
    is_quotient: Flags
    ratio: Floats
    """A quotient's bound, with the tolerance in it."""
    winners_only: Flags
    unit: Floats
    """Divides a group's sum to give the rule's measure: the demand, for a share."""
    stated_min: Floats
    stated_max: Floats
    """In the rule's measure; NaN where it has none."""
    penalty: Floats
    """For each unit of the sum that is outside the bounds. Infinite for a hard rule."""
    supplier: Ints
    item: Ints
    """The first of those that `per` singles out. `supplier` is -1 if it does not split them."""

    @property
    def counts(self) -> Flags:
        return self.kind >= SUPPLIERS

    @property
    def is_soft(self) -> Flags:
        return np.isfinite(self.penalty)

    @classmethod
    def empty(cls) -> "Groups":
        none, nothing, flags = np.zeros(0, np.int64), np.zeros(0), np.zeros(0, np.bool_)
        return cls._make(
            (none, none, nothing, nothing, flags, nothing, flags, *[nothing] * 4, none, none)
        )


class Members(NamedTuple):
    """Which offers are in which groups, sorted by group and then by offer."""

    group: Ints
    offer: Ints
    amount: Floats
    """0 in a count. Also 0 for an offer that is only in the base of a share of spend."""
    base: Floats
    """What a lot, or a unit of spend, adds to a quotient's denominator."""

    @classmethod
    def empty(cls) -> "Members":
        return cls(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0), np.zeros(0))


def unfold(market: Market, index: int, rule: Rule, room: int) -> list[tuple[Groups, Members]]:
    """The groups of the rule at this index: one set, or one for each bound of a quotient.

    Raises a `TooLargeError` if groups and members come to more than `room`.
    """
    scopes, measure = scopes_of(market.instance), measure_of(rule.measure)
    supplier_part, by_supplier = _parts(scopes.supplier_groups(rule), market.instance.suppliers)
    item_part, by_item = _parts(scopes.item_groups(rule, market.items), market.items)
    if not scopes.splits_suppliers(rule):
        by_supplier = np.array([-1])
    row, column = supplier_part[market.supplier_of], item_part[market.item_of]
    if scopes.award_conditions(rule):
        row = np.where(scopes.passes(rule)[market.candidates], row, -1)

    offers = np.flatnonzero((column >= 0) & ((row >= 0) | measure.of_spend))
    count, is_quotient = len(by_supplier) * len(by_item), measure.of_spend or rule.average
    copies = len(by_supplier) if measure.of_spend else 1
    sides = 2 if is_quotient and rule.min and rule.max is not None else 1
    if sides * (count + copies * len(offers)) > room:
        raise TooLargeError(
            f"rules, row {index + 1}: the rules so far cover more than {MAX_ENTRIES:,} "
            "offers and groups; narrow their scopes"
        )
    part = row[offers]
    if measure.of_spend:
        # The base is every supplier's spend, so an offer is in the group of each part of them.
        part, offers = np.repeat(np.arange(copies), len(offers)), np.tile(offers, copies)
    group = part * len(by_item) + column[offers]
    order = np.argsort(group, kind="stable")
    group, offers, part = group[order], offers[order], part[order]

    kind = {"spend": SPEND, "suppliers": SUPPLIERS, "items": ITEMS}.get(measure.sums, PER_LOT)
    amount, base = np.zeros((2, len(offers)))
    if kind == SPEND:
        amount += row[offers] == part
    elif kind == PER_LOT:
        amount += _per_lot(market, rule)[offers]
    if is_quotient:
        base += market.lot_size[offers] if rule.average else 1.0
    unit = np.ones(count)
    if measure.of_demand:
        demand = np.array([float(item.demand) for item in market.items])
        unit = np.tile(np.bincount(item_part + 1, demand, len(by_item) + 1)[1:], len(by_supplier))
    groups = Groups(
        rule=np.full(count, index),
        kind=np.full(count, kind),
        low=np.full(count, -np.inf),
        high=np.full(count, np.inf),
        is_quotient=np.full(count, is_quotient),
        ratio=np.zeros(count),
        winners_only=np.full(count, rule.winners_only and not rule.average),
        unit=unit,
        stated_min=np.full(count, np.nan if rule.min is None else rule.min),
        stated_max=np.full(count, np.nan if rule.max is None else rule.max),
        penalty=(rule.penalty or np.inf) / unit,
        supplier=np.repeat(by_supplier, len(by_item)),
        item=np.tile(by_item, len(by_supplier)),
    )
    members = Members(group, offers, amount, base)
    if is_quotient:
        return [(side, members) for side in _multiplied_out(groups, rule)]
    whole = (kind != SPEND) & (np.bincount(group, amount % 1, count) == 0)
    return [(_bounded(groups, rule, whole), members)]


def _per_lot(market: Market, rule: Rule) -> Floats:
    """By offer: what a lot adds to the rule's measure."""
    sums = measure_of(rule.measure).sums
    if sums == "attribute":
        return scopes_of(market.instance).numbers(rule.measure)[market.candidates] * market.lot_size
    # Any other amount but the quantity is a column of the listing, which lacks an unknown one.
    amounts: dict[str, Floats] = {"quantity": market.lot_size, **market.listing._asdict()}
    return amounts[sums]


def _bounded(groups: Groups, rule: Rule, whole: Flags) -> Groups:
    least = groups.unit * (rule.min or -np.inf)
    most = groups.unit * (np.inf if rule.max is None else rule.max)
    low = groups.unit * (rule.min * (1 - TOLERANCE) if rule.min else -np.inf)
    high = groups.unit * (np.inf if rule.max is None else rule.max * (1 + TOLERANCE))
    low, high = np.where(whole, np.ceil(low), low), np.where(whole, np.floor(high), high)
    if rule.penalty:
        # A penalty counts from the bound as stated, so rounding must not tighten that.
        low, high = np.minimum(low, least), np.maximum(high, most)
    if rule.winners_only:
        low[groups.counts & (low <= 1)] = -np.inf
    return groups._replace(low=low, high=high)


def _multiplied_out(groups: Groups, rule: Rule) -> list[Groups]:
    zeros, sides = np.zeros(len(groups.rule)), []
    if rule.min:
        sides.append(groups._replace(low=zeros, ratio=zeros + rule.min * (1 - TOLERANCE)))
    if rule.max is not None:
        sides.append(groups._replace(high=zeros, ratio=zeros + rule.max * (1 + TOLERANCE)))
    return sides or [groups]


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
