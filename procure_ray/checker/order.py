"""One order as the checker reads it, in lots and whole ticks, and whether a plan fills it."""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from procure_ray.model.result import PlanPeriod
from procure_ray.model.tables import Buyer, Item, Offer, PlantSupplier, terms
from procure_ray.numeric.arrays import Floats, Ints

TOLERANCE = 1e-9
"""Figures, rules' bounds and rebates' tiers hold to this, relative to their size."""
CANCELLED = 1e-3
"""A difference is held to `TOLERANCE` of itself, or of this share of its terms."""


class Answer(NamedTuple):
    """What a supplier minimises, in this order."""

    cost: int
    """TC, in ticks."""
    late: int
    """A: lots times periods after the early due period."""
    short: int
    """B: lots times periods after the late due period."""


class Figures(NamedTuple):
    """An answer in money, named as an award names it."""

    supplier_cost: float
    unit_price: float
    shortage_cost: float


@lru_cache(maxsize=65536)
def exact(number: float) -> Fraction:
    """The decimal as written."""
    return Fraction(repr(number))


def agree(stated: float, true: float, scale: float = 0.0) -> bool:
    """Equal to nine digits; `scale` is the size of the terms where `true` is a difference."""
    return math.isclose(stated, true, rel_tol=TOLERANCE, abs_tol=TOLERANCE * abs(scale))


def due_terms(buyer: Buyer, item: Item) -> tuple[int, int, Fraction]:
    """The early and the late due period in force for an item, and its shortage penalty."""
    early = buyer.early_due_period if item.early_due_period is None else item.early_due_period
    late = buyer.late_due_period if item.late_due_period is None else item.late_due_period
    penalty = buyer.shortage_penalty if item.shortage_penalty is None else item.shortage_penalty
    return early or 0, late or 0, exact(penalty or 0)


def calendar_of(supplier: PlantSupplier, offer: Offer) -> tuple[float, ...]:
    """The overtime by period. The last value repeats."""
    overtime = supplier.overtime if offer.overtime is None else offer.overtime
    return overtime if isinstance(overtime, tuple) else (overtime,)


class Order:
    """A quantity of an item from a supplier. The quantity must be one that the offer allows.

    Its methods count periods from its `start`. Every plan bears alike the periods between a due
    period and a later start, so an `Answer` leaves those out, and only `figures` adds them.
    """

    def __init__(
        self,
        buyer: Buyer,
        supplier: PlantSupplier,
        item: Item,
        offer: Offer,
        quantity: int,
        start: int = 1,
    ) -> None:
        early, late, self._shortage_penalty = due_terms(buyer, item)
        waited = start - 1
        self._early_due, self._late_due = max(0, early - waited), max(0, late - waited)
        self._late_before, self._short_before = max(0, waited - early), max(0, waited - late)
        self._markup = (1 + exact(supplier.profit_rate)) * exact(offer.price_factor)
        self.lot = lot = int(item.lot_size)
        self.lots = quantity // lot
        self.stock = offer.safety_stock // lot
        self.warehouse = offer.warehouse_capacity // lot
        self.from_stock = self.lots <= self.stock
        self.largest_load = min(offer.vehicle_capacity, offer.warehouse_capacity) // lot
        self.vehicles = supplier.vehicles if offer.vehicles is None else offer.vehicles

        unit_time = exact(offer.processing_time)
        regular = supplier.regular_time if offer.regular_time is None else offer.regular_time
        self.regular_limit = exact(regular) // (unit_time * lot)
        self.pace = min(self.regular_limit, self.vehicles * self.largest_load)
        """The lots that each period of the horizon stands for (Eq. 25)."""
        self.periods = -(-self.lots // self.pace)
        self.booking = range(start, start + self.periods)
        """The true periods of its horizon."""
        calendar = calendar_of(supplier, offer)
        calendar = calendar[waited : waited + self.periods] or calendar[-1:]
        self._calendar = [exact(time) // (unit_time * lot) for time in calendar]
        self.fleet = min(self.lots, self.vehicles * self.largest_load)
        """The most lots sent in a period."""
        self.radix = (self.periods - 1) * self.lots + 1
        """A and B share one integer, the tie: A times this, plus B."""

        self._ticks_per_money = Fraction(10) ** _decimals(supplier, item, offer, self.lots)
        self.regular_cost = self._ticks(exact(offer.regular_cost) * lot)
        self.overtime_cost = self._ticks(exact(offer.overtime_cost) * lot)
        self.setup_cost = self._ticks(exact(offer.setup_cost))
        self.vehicle_cost = self._ticks(exact(supplier.vehicle_cost))
        self.load_cost = self._ticks(exact(supplier.load_cost) * lot)
        self.square_cost = self._ticks(exact(offer.holding_cost) * unit_time * lot * lot / 2)
        self.carry_cost = self._ticks(exact(offer.carry_cost) * lot)
        self.delay_cost = self._ticks(exact(supplier.delay_penalty) * lot)

    def overtime_limit(self, period: int) -> int:
        return self._calendar[min(period, len(self._calendar)) - 1]

    def periods_late(self, period: int) -> int:
        return max(0, period - self._early_due)

    def periods_short(self, period: int) -> int:
        return max(0, period - self._late_due)

    def output(self, period: int) -> int:
        return self.regular_limit + self.overtime_limit(period)

    def tie_rate(self, period: int) -> int:
        """The tie of a lot that is sent in this period and not in the first."""
        late, short = self.periods_late(period), self.periods_short(period)
        return (late - self.periods_late(1)) * self.radix + short - self.periods_short(1)

    def figures(self, answer: Answer) -> Figures:
        billed = (answer.cost - self.delay_cost * answer.late) / self._ticks_per_money
        cost = answer.cost + self.delay_cost * self._late_before * self.lots
        short = answer.short + self._short_before * self.lots
        return Figures(
            float(cost / self._ticks_per_money),
            float(self._markup * billed / (self.lots * self.lot)),
            float(self._shortage_penalty * short * self.lot),
        )

    def in_money(self, lots: Ints, billed: Ints, short: Ints) -> tuple[Floats, Floats]:
        """The spend and shortage cost of many answers, from their TC less delay, and their B."""
        spend = billed.astype(np.float64) * float(self._markup / self._ticks_per_money)
        overdue = short + lots * float(self._short_before)
        return spend, overdue * float(self._shortage_penalty * self.lot)

    def _ticks(self, money: Fraction) -> int:
        return round(money * self._ticks_per_money)


def _decimals(supplier: PlantSupplier, item: Item, offer: Offer, lots: int) -> int:
    """How many decimals of a rate count: the one fact that the checker shares with the solver."""
    # The calendar plays no part, and reading a long one for every start would take minutes.
    room = terms.capacity(supplier, item, offer.model_copy(update={"overtime": 0.0}))
    largest = max(lots, min(room.largest, item.lots))
    return terms.rates(supplier, item, offer, room, largest).decimals


def plan_faults(order: Order, plan: Sequence[PlanPeriod]) -> Iterator[str]:
    if len(plan) != order.periods or [step.period for step in plan] != list(order.booking):
        yield f"must list periods {order.booking[0]} to {order.booking[-1]} in order"
        return
    stock = order.stock * order.lot
    for period, step in enumerate(plan, 1):
        stock += step.regular + step.overtime - sum(step.loads)
        for fault in _period_faults(order, period, step, stock):
            yield f"period {step.period} {fault}"
    quantity = order.lots * order.lot
    made = sum(step.regular + step.overtime for step in plan)
    if order.from_stock and made:
        yield f"makes {made} units, but an order within the safety stock is sent from stock"
    if not order.from_stock and made != quantity:
        yield f"makes {made} units, not {quantity}"
    if (sent := sum(sum(step.loads) for step in plan)) != quantity:
        yield f"sends {sent} units, not {quantity}"


def _period_faults(order: Order, period: int, step: PlanPeriod, stock: int) -> Iterator[str]:
    lot = order.lot
    regular, overtime = order.regular_limit * lot, order.overtime_limit(period) * lot
    if any(units % lot for units in (step.regular, step.overtime, *step.loads)):
        yield f"has a quantity that is not a multiple of lot_size {lot}"
    if not 0 <= step.regular <= regular:
        yield f"makes {step.regular} in regular time, outside 0..{regular}"
    if not 0 <= step.overtime <= overtime:
        yield f"makes {step.overtime} in overtime, outside 0..{overtime}"
    if step.overtime > 0 and step.regular < regular:
        yield "uses overtime before regular time is full"
    if len(step.loads) > order.vehicles:
        yield f"sends {len(step.loads)} loads with {order.vehicles} vehicles"
    if any(not 1 <= load <= order.largest_load * lot for load in step.loads):
        yield f"has a load outside 1..{order.largest_load * lot}"
    if step.inventory != stock:
        yield f"ends with {stock} in stock, not {step.inventory}"
    if not 0 <= stock <= order.warehouse * lot:
        yield f"ends with {stock} in stock, outside 0..{order.warehouse * lot}"


def plan_answer(order: Order, plan: Sequence[PlanPeriod]) -> Answer:
    """The cost and lateness of a plan without faults."""
    cost = order.regular_cost * order.lots if order.from_stock else 0
    late = short = 0
    for period, step in enumerate(plan, 1):
        regular, overtime = step.regular // order.lot, step.overtime // order.lot
        loads = [load // order.lot for load in step.loads]
        cost += order.regular_cost * regular + order.overtime_cost * overtime
        cost += order.setup_cost if regular + overtime else 0
        cost += order.vehicle_cost * len(loads) + order.load_cost * sum(loads)
        cost += order.square_cost * sum(load * load for load in loads)
        cost += order.carry_cost * (step.inventory // order.lot)
        late += order.periods_late(period) * sum(loads)
        short += order.periods_short(period) * sum(loads)
    return Answer(cost + order.delay_cost * late, late, short)
