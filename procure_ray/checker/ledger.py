"""What a list of awards adds up to: costs, rebates, penalties and the objective."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, assert_never

from procure_ray.checker.entries import Entry, grouped
from procure_ray.checker.measures import Measurement, measurements
from procure_ray.checker.order import CANCELLED, TOLERANCE
from procure_ray.checker.tender import CheckedTender


class LedgerTotals(NamedTuple):
    procurement_cost: float
    shortage_cost: float
    preference_cost: float
    penalty_cost: float
    objective: float
    rebates: list[tuple[str, float, float]]
    """For each ladder that pays: the supplier, the highest tier's `min`, and the amount."""
    rules: list[Measurement]
    sizes: dict[str, float]
    """For each figure, the size of its terms, which says how far rounding can move it."""

    @property
    def size(self) -> float:
        return self.sizes["objective"]


def add_up(tender: CheckedTender, entries: Sequence[Entry]) -> LedgerTotals:
    instance, buyer = tender.instance, tender.instance.buyer
    winners = dict.fromkeys(entry.source.supplier for entry in entries)
    gross = sum(entry.paid for entry in entries)
    gross += sum(instance.supplier(name).fixed_cost for name in winners)
    rebates = list(_rebates(tender, entries))
    rebated = sum(amount for _, _, amount in rebates)
    shortage = sum(entry.shortage_cost for entry in entries)
    preferences = [entry.preference_cost for entry in entries]
    rules = measurements(tender, entries)
    gave_way = [(m.rule.penalty, group) for m in rules if m.rule.penalty for group in m.outside()]
    penalty = sum(rate * group.excess for rate, group in gave_way)

    money, delay = gross - rebated + sum(preferences) + penalty, buyer.delay_weight * shortage
    preferred = sum(map(abs, preferences))
    penalised = penalty + CANCELLED * sum(rate * group.limit for rate, group in gave_way)
    sizes = {
        "procurement_cost": rebated,
        "shortage_cost": 0.0,
        "preference_cost": preferred + CANCELLED * sum(entry.spend for entry in entries),
        "penalty_cost": penalised,
        "objective": buyer.cost_weight * (gross + preferred + penalised) + delay,
    }
    costs = gross - rebated, shortage, sum(preferences), penalty
    return LedgerTotals(*costs, buyer.cost_weight * money + delay, rebates, rules, sizes)


def savings(tender: CheckedTender, entries: Sequence[Entry], true: LedgerTotals) -> float | None:
    """Today's cost of the awarded items that have a current price, less all that is paid for them.

    Those items bear a part of each supplier's fixed cost and rebates: their part of its spend, or
    of its awards if it has no spend.
    """
    instance = tender.instance
    awarded = map(instance.item, grouped(entries, "source.item"))
    today = {i.id: i.current_price * i.demand for i in awarded if i.current_price is not None}
    if not today:
        return None
    paid = 0.0
    for supplier, own in grouped(entries, "source.supplier").items():
        counted, spend = [e for e in own if e.source.item in today], sum(e.spend for e in own)
        part = sum(e.spend for e in counted) / spend if spend else len(counted) / len(own)
        rebates = sum(amount for payer, _, amount in true.rebates if payer == supplier)
        paid += sum(entry.paid for entry in counted)
        paid += part * (instance.supplier(supplier).fixed_cost - rebates)
    return sum(today.values()) - paid


def _rebates(tender: CheckedTender, entries: Sequence[Entry]) -> Iterator[tuple[str, float, float]]:
    won, wanted = grouped(entries, "source.supplier"), tender.wanted
    for scope, tiers in tender.ladders.items():
        own = [entry for entry in won[scope.supplier] if entry.source.item in scope.items]
        value = spend = sum(entry.spend for entry in own)
        if scope.measure == "quantity":
            value = sum(entry.quantity for entry in own)
        elif scope.measure == "share":
            value = sum(
                min(wanted[item].demand, sum(entry.quantity for entry in variants))
                for item, variants in grouped(own, "source.item").items()
            ) / sum(wanted[item].demand for item in scope.items)
        elif scope.measure != "spend":
            assert_never(scope.measure)
        if reached := [tier for tier in tiers if value >= tier.min * (1 - TOLERANCE)]:
            amount = max(tier.rate for tier in reached) * spend
            amount += max(tier.amount for tier in reached)
            if amount:
                yield scope.supplier, reached[-1].min, amount
