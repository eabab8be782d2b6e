"""Whether a list of awards meets the demand, at the suppliers' true prices."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from decimal import Decimal
from fractions import Fraction

from procure_ray.checker.bookings import end_fault, start_fault
from procure_ray.checker.order import (
    Figures,
    Order,
    agree,
    due_terms,
    exact,
    plan_answer,
    plan_faults,
)
from procure_ray.checker.price_lists import PriceList
from procure_ray.checker.tender import CheckedTender
from procure_ray.model.errors import InputError, Problem, TooLargeError
from procure_ray.model.instance import Instance
from procure_ray.model.result import Award, Unawarded
from procure_ray.model.tables.sealed import SealedBid

_Faults = Iterator[tuple[str, str]]
"""Fields of an award, and what is wrong with each."""


class Unchecked(Problem):
    """Not a fault: something that is too large to search."""


def award_problems(tender: CheckedTender, awards: Sequence[Award], table: str) -> Iterator[Problem]:
    first_row: dict[tuple[str, str, str | None], int] = {}
    totals: dict[str, Fraction] = defaultdict(Fraction)
    for row, award in enumerate(awards, 1):
        totals[award.item] += exact(award.quantity)
        if (first := first_row.setdefault((award.supplier, award.item, award.variant), row)) != row:
            yield Problem(f"has the same supplier and item as row {first}", table, row)
        whose = f"{award.supplier!r} for {award.item!r}"
        try:
            for field, message in _faults(tender, award):
                yield Problem(f"{whose}: {message}", table, row, field)
        except TooLargeError as error:
            yield Unchecked(f"{whose}: {error}", table, row, "quantity")
        except InputError as error:
            yield Problem(str(error), table, row)
    for item in tender.instance.items:
        total, demand = totals[item.id], item.demand if item.id in tender.wanted else 0
        surplus_allowed = tender.instance.buyer.allow_surplus and demand
        if total < exact(demand) or (total > exact(demand) and not surplus_allowed):
            units = total.numerator if total.denominator == 1 else _decimal(total)
            message = f"{item.id!r} is awarded {units} units of a demand of {demand}"
            yield Problem(message, table, field="quantity")


def unawarded_problems(tender: CheckedTender, unawarded: Sequence[Unawarded]) -> Iterator[Problem]:
    """An item may be left out only under `skip_unmet`, and only if no awards could meet it."""
    seen = set()
    for row, entry in enumerate(unawarded, 1):
        fault = None
        try:
            item = tender.instance.item(entry.item)
            if not tender.instance.buyer.skip_unmet:
                fault = "is left out, but the buyer has not set skip_unmet"
            elif item.id in seen:
                fault = "is listed twice"
            elif not item.demand or tender.can_be_met(item):
                fault = "is left out, but its demand can be met"
        except TooLargeError as error:
            yield Unchecked(str(error), "unawarded", row, "item")
        except InputError as error:
            yield Problem(str(error), "unawarded", row, "item")
        if fault:
            yield Problem(f"{entry.item!r} {fault}", "unawarded", row, "item")
        seen.add(entry.item)


def _faults(tender: CheckedTender, award: Award) -> _Faults:
    instance = tender.instance
    instance.supplier(award.supplier)
    lot = instance.item(award.item).lot_size
    if bid := tender.bids.find(award.supplier, award.item, award.variant):
        yield from _bid_faults(bid, award)
        return
    plant = tender.plant(award.supplier, award.item)
    if plant is None or award.variant is not None:
        what = "offer" if instance.offers and award.variant is None else "bid"
        variant = "" if award.variant is None else f" with the variant {award.variant!r}"
        raise InputError(f"{award.supplier!r} has no {what} for {award.item!r}{variant}")
    lots = tender.lots_on_offer(plant)
    least, most = lots.start * lot, (lots.stop - 1) * lot
    if not least <= award.quantity <= most:
        message = f"{award.quantity} is outside {least}..{most}, which offer and demand allow"
        yield "quantity", message
    elif award.quantity % lot:
        yield "quantity", f"{award.quantity} is not a multiple of lot_size {lot}"
    elif fault := start_fault(award, has_lines := tender.books_a_line(plant)):
        yield "start", fault
    elif isinstance(plant, SealedBid):
        yield from _sealed_faults(instance, plant, award)
    else:
        order = tender.order(plant, int(award.quantity // lot), award.start or 1)
        if fault := end_fault(award, order, has_lines, instance.buyer.last_period):
            yield "end", fault
        yield from _offer_faults(order, award)


def _bid_faults(bid: PriceList, award: Award) -> _Faults:
    for field in ("start", "end"):
        if getattr(award, field) is not None:
            yield field, "must be left out for a bid, which books nothing"
    quantity = exact(award.quantity)
    if refusal := bid.refusal(quantity):
        yield "quantity", f"{award.quantity} {refusal}"
        return
    row = bid.row_of(quantity)
    price, shortage = row.base / quantity + row.price, bid.shortage_rate(row) * quantity
    yield from _price_faults(award, float(price), float(shortage))


def _sealed_faults(instance: Instance, bid: SealedBid, award: Award) -> _Faults:
    if award.end is not None and not 1 <= award.end <= bid.last_period:
        yield "end", f"is {award.end}, outside the bid's periods 1..{bid.last_period}"
    _, late_due, shortage_penalty = due_terms(instance.buyer, instance.item(bid.item))
    at = bid.position(award.quantity)
    price, overdue = float(bid.spend()[at]) / award.quantity, float(bid.overdue(late_due)[at])
    yield from _price_faults(award, price, float(shortage_penalty) * overdue)


def _price_faults(award: Award, unit_price: float, shortage_cost: float) -> _Faults:
    """For a bid, which has a price and no plan behind it."""
    for field, true in (("unit_price", unit_price), ("shortage_cost", shortage_cost)):
        if not agree(stated := getattr(award, field), true):
            yield field, f"is {stated:.12g}, but the bid gives {true:.12g}"
    if award.plan:
        yield "plan", "must be empty for a bid"
    if award.supplier_cost is not None:
        yield "supplier_cost", "must be null for a bid"


def _offer_faults(order: Order, award: Award) -> _Faults:
    # Imported here, so that Numba loads only when an offer is verified.
    from procure_ray.checker.cheapest import cheapest

    faults = list(plan_faults(order, award.plan))
    yield from (("plan", fault) for fault in faults)
    own = None if faults else plan_answer(order, award.plan)
    planned = None if own is None else order.figures(own)
    true = order.figures(cheapest(order, own))
    for field in Figures._fields:
        stated, value = getattr(award, field), getattr(true, field)
        if stated is None or not agree(stated, value):
            shown = "null" if stated is None else f"{stated:.12g}"
            yield field, f"is {shown}, but the supplier's true answer gives {value:.12g}"
        elif planned is not None and not agree(stated, value := getattr(planned, field)):
            yield "plan", f"gives a {field} of {value:.12g}, not {stated:.12g}"


def _decimal(number: Fraction) -> Decimal:
    return Decimal(number.numerator) / number.denominator
