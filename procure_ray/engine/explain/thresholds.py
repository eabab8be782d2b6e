"""How a cut in one supplier's prices for one item bears on rules and rebates.

A cut lowers the supplier's spend. That helps under a cap on spend, but it can also break a
minimum spend or lose a rebate. So a bid may win at a small cut and lose at a larger one.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from procure_ray.model.change.edits import Edit
from procure_ray.model.instance import Instance, scopes_of
from procure_ray.model.result import Award, Result
from procure_ray.model.tables import Rule
from procure_ray.model.tables.ladders import Ladder, ladders
from procure_ray.model.tables.rules import measure_of

_TOLERANCE = 1e-9
"""Bounds and tiers hold to this, relative."""


class _Piece(NamedTuple):
    """A supplier's rebates while its spend on the item is `least` or more: linear in that spend."""

    least: float
    constant: float
    rate: float


class Contest:
    """A tender in which one supplier must win some of one item, at prices that are cut."""

    def __init__(self, tender: Instance, supplier: str, item: str) -> None:
        self._tender, self._supplier, self._item = tender, supplier, item
        lot = tender.item(item).lot_size
        self._other_rules = [
            Rule(measure="quantity", min=lot, suppliers=(supplier,), items=(item,))
        ]
        self._groups: list[Rule] = []
        """The groups of spend rules that the cut reaches, each as a rule with no `per`."""
        for rule in tender.rules:
            own, others = self._split(rule)
            self._groups += own
            self._other_rules += others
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
        return not self._tiers and not any(group.min for group in self._groups)

    def relaxed(self, low: float, high: float, most_spend: float) -> Instance | None:
        """A tender whose optimum is at most that of every cut from `low` to `high`.

        It has the prices of `high`, and thresholds lowered by as much as a spend can fall from
        `low` to there. It is exact if `low == high`, and None if a tier would fall to 0.

        Args:
            low: The smallest cut.
            high: The largest.
            most_spend: The most that the supplier can be paid for the item before any cut.
        """
        factor = 1.0 if low == high else (1 - high) / (1 - low)

        def lowered(threshold: float) -> float:
            return max(threshold * factor, threshold - (high - low) * most_spend)

        if not all(lowered(self._tender.discounts[index].min) for index in self._tiers):
            return None
        edit = Edit(self._tender)
        edit.scale_prices([(self._supplier, self._item, 1 - high)])
        edit.rules = self._other_rules + [
            group.model_copy(update={"min": lowered(group.min)}) if group.min else group
            for group in self._groups
        ]
        edit.discounts = [
            row.model_copy(update={"min": lowered(row.min)}) if index in self._tiers else row
            for index, row in enumerate(self._tender.discounts)
        ]
        return edit.checked()

    def least_cut(self, found: Result, spend: float, target: float) -> float | None:
        """The least cut at which an award keeps the true rules and costs `target` or less.

        Args:
            found: A result of a `relaxed` tender.
            spend: What its share of the item from the supplier costs before any cut.
            target: The objective to match.
        """
        own = [a for a in found.awards if (a.supplier, a.item) == (self._supplier, self._item)]
        others = [a for a in found.awards if (a.supplier, a.item) != (self._supplier, self._item)]
        # The award's cost is piecewise linear in `paid`, the spend after the cut.
        least, most = 0.0, spend
        for group in self._groups:
            sellers, goods = set(group.suppliers or ()), set(group.items or ())
            rest = _spend([a for a in others if a.supplier in sellers and a.item in goods])
            least = max(least, (group.min or 0) * (1 - _TOLERANCE) - rest)
            if group.max is not None:
                most = min(most, group.max * (1 + _TOLERANCE) - rest)
        weight = self._tender.buyer.cost_weight
        rebated = sum(r.amount for r in found.rebates if r.supplier == self._supplier)
        room = target - found.objective + weight * (_spend(own) - rebated)
        room += 1e-13 * (abs(target) + weight * spend)
        best = -1.0
        for piece in self._pieces(own, others):
            spare, slope = room + weight * piece.constant, weight * (1 - piece.rate)
            paid = min(most, spare / slope) if slope > 0 else most if spare >= 0 else -1.0
            if paid >= max(least, piece.least):
                best = max(best, paid)
        return None if best < 0 else 1 - best / spend if spend else 0.0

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

    def _split(self, rule: Rule) -> tuple[list[Rule], list[Rule]]:
        """The rule's group that holds the supplier's spend on the item, and its other groups."""
        if measure_of(rule.measure).sums != "spend":
            return [], [rule]
        suppliers = scopes_of(self._tender).supplier_groups(rule)
        items = scopes_of(self._tender).item_groups(rule)
        if self._supplier not in suppliers or self._item not in items:
            return [], [rule]
        own_suppliers = [name for name in suppliers if suppliers[name] == suppliers[self._supplier]]
        own_items = [name for name in items if items[name] == items[self._item]]

        def over(sellers: Sequence[str], goods: Sequence[str], per: Sequence[str]) -> list[Rule]:
            scope = {"suppliers": tuple(sellers), "items": tuple(goods), "per": tuple(per)}
            unscoped = {"tags": None, "categories": None}
            return [rule.model_copy(update=scope | unscoped)] if sellers and goods else []

        rivals = sorted(set(suppliers) - set(own_suppliers))
        other_items = sorted(items.keys() - set(own_items))
        rest = over(rivals, list(items), rule.per) + over(own_suppliers, other_items, rule.per)
        return over(own_suppliers, own_items, ()), rest


def _spend(awards: Sequence[Award]) -> float:
    return math.fsum(award.spend for award in awards)
