"""How a cut in one supplier's prices for one item bears on rules and rebates.

A cut lowers the supplier's spend. That *helps* to keep some bounds, such as a cap on its spend.
It *hurts* others: a minimum spend, its least share of spend, a cap on a rival's share, or the
tier of a rebate. So a bid may win at a small cut and lose at a larger one.

A range of cuts is ruled out by a relaxed tender, in which the buyer pays the lowest price of the
range. Rules and tiers see one end of the range, and the bounds that would fare better at the other
end are loosened by as much as the spend can differ.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from procure_ray.engine.api import quote
from procure_ray.model import limits
from procure_ray.model.change.edits import Edit
from procure_ray.model.errors import InputError
from procure_ray.model.instance import Instance, scopes_of
from procure_ray.model.result import Award, Result
from procure_ray.model.tables import Adjustment, Rule
from procure_ray.model.tables.ladders import Ladder, ladders
from procure_ray.model.tables.rules import measure_of

_TOLERANCE = 1e-9
"""Bounds and tiers hold to this, relative."""


class Relaxed(NamedTuple):
    """A tender whose optimum is at most that of every cut in a range."""

    tender: Instance
    rules: list[Rule]
    """Those of its rules that the cut reaches."""
    discount: float
    """The preference that takes the supplier's prices down to the lowest of the range."""


class _Reached(NamedTuple):
    """Groups of a rule on spend, with the bounds that a cut hurts and those that it helps."""

    rule: Rule
    hurt: set[str]
    helped: set[str]


class _Line(NamedTuple):
    """An amount as a function of what is left of the supplier's prices: 1 less the cut."""

    constant: float
    slope: float

    def at(self, left: float) -> float:
        return self.constant + self.slope * left

    def less(self, times: float, other: "_Line") -> "_Line":
        return _Line(self.constant - times * other.constant, self.slope - times * other.slope)


class _Piece(NamedTuple):
    """A supplier's rebates while its spend on the item is `least` or more: linear in that spend."""

    least: float
    constant: float
    rate: float


class Contest:
    """A tender in which one supplier must win some of one item, at prices that are cut."""

    def __init__(self, tender: Instance, supplier: str, item: str) -> None:
        self._tender, self._supplier, self._item = tender, supplier, item
        self._scopes = scopes = scopes_of(tender)
        by = [row.id for row in tender.suppliers].index(supplier)
        at = [row.id for row in tender.items].index(item)
        self._candidates = np.flatnonzero((scopes.supplier_of == by) & (scopes.item_of == at))
        self._rates = scopes.surcharges(tender.adjustments).per_spend
        lot = tender.item(item).lot_size
        self._other_rules = [
            Rule(measure="quantity", min=lot, suppliers=(supplier,), items=(item,))
        ]
        self._reached: list[_Reached] = []
        for rule in tender.rules:
            self._split(rule)
        self._ladders = ladders(
            [d for d in tender.discounts if d.supplier == supplier], tender.items
        )
        self._tiers = {
            index
            for index, row in enumerate(tender.discounts)
            if (row.supplier, row.measure) == (supplier, "spend") and item in (row.items or [item])
        }

    @property
    def monotone(self) -> bool:
        """Whether a larger cut can only help the supplier."""
        return not self._tiers and not any(groups.hurt for groups in self._reached)

    @property
    def moves_shares(self) -> bool:
        """Whether the cut bears on a share of spend."""
        return any(measure_of(groups.rule.measure).of_spend for groups in self._reached)

    def relaxations(self, low: float, high: float, most_spend: float) -> Iterator[Relaxed]:
        """Each is exact if `low == high`. There may be none for a range that ends near 1.

        Args:
            low: The smallest cut.
            high: The largest.
            most_spend: The most that the supplier can be paid for the item before any cut.
        """
        if low == high or self.monotone:
            yield self._relaxed(high, [groups.rule for groups in self._reached])
            return
        ratio, fall = (1 - high) / (1 - low), (high - low) * most_spend
        hurt = [_loosened(rule, sides, ratio, fall) for rule, sides, _ in self._reached]
        helped = [_loosened(rule, sides, ratio, fall) for rule, _, sides in self._reached]
        discount = (1 - ratio) * (1 + float(self._rates[self._candidates].max()))
        # With the supplier's rebates, a large discount may leave no price above 0.
        with suppress(InputError):
            yield self._relaxed(low, helped, discount=discount)
            if not any(groups.helped for groups in self._reached):
                return
        tiers = {n: _lowered(self._tender.discounts[n].min, ratio, fall) for n in self._tiers}
        if all(tiers.values()):
            yield self._relaxed(high, hurt, tiers=tiers)

    def _relaxed(
        self,
        cut: float,
        rules: list[Rule],
        discount: float = 0.0,
        tiers: Mapping[int, float] | None = None,
    ) -> Relaxed:
        edit = Edit(self._tender)
        edit.scale_prices([(self._supplier, self._item, 1 - cut)])
        edit.rules = self._other_rules + rules
        if discount:
            preference = Adjustment(
                rate=-discount, suppliers=(self._supplier,), items=(self._item,)
            )
            edit.adjustments.append(preference)
        for index, least in (tiers or {}).items():
            edit.discounts[index] = edit.discounts[index].model_copy(update={"min": least})
        return Relaxed(edit.checked(), rules, discount)

    def least_cut(self, relaxed: Relaxed, found: Result, target: float) -> float | None:
        """The least cut at which an award keeps the true rules and costs `target` or less.

        Args:
            relaxed: One of the `relaxations`.
            found: Its result.
            target: The objective to match.
        """
        own = [a for a in found.awards if (a.supplier, a.item) == (self._supplier, self._item)]
        others = [a for a in found.awards if (a.supplier, a.item) != (self._supplier, self._item)]
        uncut = [
            quote(self._tender, a.supplier, a.item, a.quantity, a.variant, a.start) for a in own
        ]
        spend, weight = _spend(uncut), self._tender.buyer.cost_weight
        # What the award costs but for all that depends on the cut.
        counted = self._with_adjustments(own) - relaxed.discount * _spend(own)
        counted -= sum(r.amount for r in found.rebates if r.supplier == self._supplier)
        for penalty, excess in self._excesses(relaxed.rules, own, others):
            counted += (penalty or 0) * max(0.0, excess.at(1))
        over = found.objective - weight * counted - target - 1e-13 * (abs(target) + weight * spend)

        excesses = list(self._excesses([groups.rule for groups in self._reached], uncut, others))
        soft = [(weight * penalty, excess) for penalty, excess in excesses if penalty]
        least, most = _kept_between([excess for penalty, excess in excesses if not penalty])
        lefts = []
        for piece in self._pieces(own, others):
            slope = weight * (self._with_adjustments(uncut) - piece.rate * spend)
            cost = _Line(over - weight * piece.constant, slope)
            if piece.least <= spend:
                lowest = max(least, piece.least / spend if spend else 0.0)
                lefts.append(_most_left(cost, soft, lowest, most))
        return min((1 - left for left in lefts if left is not None), default=None)

    def _with_adjustments(self, own: Sequence[Award]) -> float:
        return math.fsum(a.spend * (1 + self._rates.item(self._candidate(a))) for a in own)

    def _candidate(self, award: Award) -> int:
        candidate = self._scopes.find(award.supplier, award.item, award.variant)
        assert candidate is not None
        return candidate

    def _excesses(
        self, rules: Sequence[Rule], own: Sequence[Award], others: Sequence[Award]
    ) -> Iterator[tuple[float | None, _Line]]:
        """For each bound of each group: the penalty, and the money by which it is outside."""

        def spend_of(own: Sequence[Award], others: Sequence[Award]) -> _Line:
            return _Line(_spend(others), _spend(own))

        for rule in rules:
            items, suppliers = set(rule.items or ()), self._scopes.supplier_groups(rule)
            rest, passes = [a for a in others if a.item in items], self._scopes.passes(rule)
            base = spend_of(own, rest) if measure_of(rule.measure).of_spend else _Line(1.0, 0.0)
            keys = suppliers.values() if self._scopes.splits_suppliers(rule) else [()]
            groups: dict[object, tuple[list[Award], list[Award]]] = {key: ([], []) for key in keys}
            for is_rest, awards in enumerate((own, rest)):
                for award in awards:
                    if award.supplier in suppliers and passes[self._candidate(award)]:
                        groups[suppliers[award.supplier]][is_rest].append(award)
            slack = 0.0 if rule.penalty else _TOLERANCE
            for won in groups.values():
                if rule.max is not None:
                    yield rule.penalty, spend_of(*won).less(rule.max * (1 + slack), base)
                if rule.min and (any(won) or not rule.winners_only):
                    above = spend_of(*won).less(rule.min * (1 - slack), base)
                    yield rule.penalty, _Line(-above.constant, -above.slope)

    def _pieces(self, own: Sequence[Award], others: Sequence[Award]) -> Iterator[_Piece]:
        supplied = [award for award in others if award.supplier == self._supplier]
        scopes = [[a for a in supplied if a.item in ladder.items] for ladder in self._ladders]
        starts = {0.0}
        for ladder, awards in zip(self._ladders, scopes, strict=True):
            if ladder.measure == "spend" and self._item in ladder.items:
                needs = (tier.min * (1 - _TOLERANCE) - _spend(awards) for tier in ladder.tiers)
                starts.update(need for need in needs if need > 0)
        for start in starts:
            constant = rate = 0.0
            for ladder, awards in zip(self._ladders, scopes, strict=True):
                inside = self._item in ladder.items
                # In the same terms as `starts`, so that rounding cannot lose the tier.
                have, rest = (start * inside, _spend(awards))
                if ladder.measure != "spend":
                    have, rest = self._volume(ladder, [*awards, *own] if inside else awards), 0.0
                reached = [t for t in ladder.tiers if have >= t.min * (1 - _TOLERANCE) - rest]
                if reached:
                    constant += reached[-1].amount + reached[-1].rate * _spend(awards)
                    rate += reached[-1].rate * inside
            yield _Piece(start, constant, rate)

    def _volume(self, ladder: Ladder, awards: Sequence[Award]) -> float:
        if ladder.measure == "quantity":
            return math.fsum(award.quantity for award in awards)
        assert ladder.measure == "share", f"no volume is defined for {ladder.measure!r}"
        demands = {item: self._tender.item(item).demand for item in ladder.items}
        won = dict.fromkeys(demands, 0.0)
        for award in awards:
            won[award.item] += award.quantity
        return math.fsum(min(won[item], demands[item]) for item in won) / sum(demands.values())

    def _split(self, rule: Rule) -> None:
        """Sets the rule's groups that the cut reaches apart from its others."""
        measure, scopes = measure_of(rule.measure), self._scopes
        items = scopes.item_groups(rule) if measure.sums == "spend" else {}
        if self._item not in items:
            self._other_rules.append(rule)
            return
        own_items, other_items = _with_and_without(items, self._item)
        if other_items:
            self._other_rules.append(rule.model_copy(update={"items": other_items}))
        rule = rule.model_copy(update={"items": own_items})
        suppliers = scopes.supplier_groups(rule)
        parts = [(rule, {False})]
        if self._supplier in suppliers:
            inside = set(scopes.passes(rule)[self._candidates].tolist())
            own, rivals = _with_and_without(suppliers, self._supplier)
            parts = [(rule.model_copy(update={"suppliers": own}), inside)]
            parts += [(rule.model_copy(update={"suppliers": rivals}), {False})] * bool(rivals)
        for part, inside in parts:
            # A group's value falls with the cut, or its share of spend rises if the bid is outside.
            falls, rises = True in inside, False in inside and measure.of_spend
            if not (falls or rises):
                self._other_rules.append(part)
                continue
            moves = {"min": (falls, rises), "max": (rises, falls)}
            stated = [side for side in moves if getattr(part, side) is not None]
            stated = [side for side in stated if side == "max" or part.min]
            hurt, helped = ({side for side in stated if moves[side][way]} for way in (0, 1))
            self._reached.append(_Reached(part, hurt, helped))


def _with_and_without(
    groups: Mapping[str, object], member: str
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The ids in the member's group, and those in the other groups."""
    own = tuple(name for name, key in groups.items() if key == groups[member])
    return own, tuple(name for name, key in groups.items() if key != groups[member])


def _lowered(least: float, ratio: float, fall: float) -> float:
    return max(least * ratio, least - fall)


def _loosened(rule: Rule, sides: set[str], ratio: float, fall: float) -> Rule:
    """Where part of a spend shrinks to `ratio` of itself, and by at most `fall`, or grows back."""
    is_share, bounds = measure_of(rule.measure).of_spend, {}
    if "min" in sides and rule.min:
        bounds["min"] = _lowered(rule.min, ratio, math.inf if is_share else fall)
    if "max" in sides and rule.max:
        raised = rule.max / ratio if ratio else math.inf
        bounds["max"] = min(raised, 1.0 if is_share else rule.max + fall, limits.MAX_AMOUNT)
        if rule.penalty and ratio:
            # What is left of an excess may have grown with the spend.
            bounds["penalty"] = rule.penalty * ratio
    return rule.model_copy(update=bounds)


def _kept_between(excesses: Sequence[_Line]) -> tuple[float, float]:
    """The least and the most of the prices that may be left, for no excess to be above 0."""
    least, most = 0.0, 1.0
    for constant, slope in excesses:
        if slope > 0:
            most = min(most, -constant / slope)
        elif slope < 0:
            least = max(least, -constant / slope)
        elif constant > 0:
            return 1.0, 0.0
    return least, most


def _most_left(
    cost: _Line, soft: Sequence[tuple[float, _Line]], least: float, most: float
) -> float | None:
    """The most of the prices, from `least` to `most`, at which cost and penalties are 0 or less."""

    def total(left: float) -> float:
        return cost.at(left) + sum(penalty * max(0.0, excess.at(left)) for penalty, excess in soft)

    bends = (-excess.constant / excess.slope for _, excess in soft if excess.slope)
    above = None
    for left in sorted({least, most, *bends}, reverse=True):
        if not least <= left <= most:
            continue
        if (value := total(left)) <= 0:
            return left if above is None else left + (above - left) * value / (value - total(above))
        above = left
    return None


def _spend(awards: Sequence[Award]) -> float:
    return math.fsum(award.spend for award in awards)
