"""The model solved by trying everything, in exact arithmetic, with none of the solver's code."""

import itertools
import math
from fractions import Fraction
from functools import cache


@cache
def exact(number):
    return Fraction(repr(number))


class Plant:
    """One offer, one quantity and the period in which its booking starts. Amounts are in units.

    Periods are counted from the booking's start, except where the calendar and the due periods
    are read. Costs are held as whole multiples of 1 / `scale`, since fractions are slow.
    """

    def __init__(self, instance, supplier, item, quantity, start=1):
        self.quantity, self.start = quantity, start
        self.supplier, item, self.offer = supplier, _, offer = instance.find(supplier, item)
        self.early, self.late, self.shortage_penalty = (
            _own_or_general(item, instance.buyer, field)
            for field in ("early_due_period", "late_due_period", "shortage_penalty")
        )
        lot = self.lot = item.lot_size
        regular_time, overtime, self.vehicles = (
            _own_or_general(offer, supplier, field)
            for field in ("regular_time", "overtime", "vehicles")
        )
        calendar = overtime if isinstance(overtime, tuple) else (overtime,)
        self.regular, *self.overtime = (
            exact(time) // exact(offer.processing_time) // lot * lot
            for time in (regular_time, *calendar)
        )
        self.load = min(offer.vehicle_capacity, offer.warehouse_capacity) // lot * lot
        self.periods = math.ceil(quantity / min(self.regular, self.vehicles * self.load))
        self.to_make = quantity if quantity > offer.safety_stock else 0
        rates = {
            "setup": exact(offer.setup_cost),
            "regular": exact(offer.regular_cost),
            "overtime": exact(offer.overtime_cost),
            "square": exact(offer.holding_cost) * exact(offer.processing_time) / 2,
            "carry": exact(offer.carry_cost),
            "vehicle": exact(supplier.vehicle_cost),
            "load": exact(supplier.load_cost),
            "delay": exact(supplier.delay_penalty),
        }
        self.scale = math.lcm(*(rate.denominator for rate in rates.values()))
        self.rates = {name: int(rate * self.scale) for name, rate in rates.items()}
        self._rest = cache(self._rest)

    def rest(self, period, made, sent):
        """The least (TC, A, B) after `period`, or None if the goal is out of reach."""
        least = self._rest(period, made, sent)
        return least and (Fraction(least[0], self.scale), *least[1:])

    def _rest(self, period, made, sent):
        to_make, to_send = self.to_make - made, self.quantity - sent
        if period == self.periods:
            return None if to_make or to_send else (0, 0, 0)
        t, rates, options = self.start + period, self.rates, []
        most = self.regular + self.overtime[min(t, len(self.overtime)) - 1]
        makes = range(0, min(most, to_make) + 1, self.lot)
        sends = range(0, min(self.vehicles * self.load, to_send) + 1, self.lot)
        if period + 1 == self.periods:
            makes, sends = makes[-1:], sends[-1:]
        for send in sends:
            late, short = max(0, t - self.early) * send, max(0, t - self.late) * send
            sending = rates["load"] * send + rates["delay"] * late
            sending += _loading(
                send, self.vehicles, self.load, self.lot, rates["vehicle"], rates["square"]
            )
            for make in makes:
                stock = self.offer.safety_stock + made + make - sent - send
                if not 0 <= stock <= self.offer.warehouse_capacity:
                    continue
                if rest := self._rest(period + 1, made + make, sent + send):
                    cost = sending + rates["carry"] * stock + rates["setup"] * (make > 0)
                    cost += rates["regular"] * min(make, self.regular)
                    cost += rates["overtime"] * max(0, make - self.regular)
                    options.append((cost + rest[0], late + rest[1], short + rest[2]))
        return min(options, default=None)

    def answer(self):
        """(supplier_cost, spend, shortage_cost) as fractions, before any `price_factor`."""
        cost, late, short = self.rest(0, 0, 0)
        cost += exact(self.offer.regular_cost) * (self.quantity - self.to_make)
        billed = cost - exact(self.supplier.delay_penalty) * late
        spend = (1 + exact(self.supplier.profit_rate)) * billed
        return cost, spend, exact(self.shortage_penalty) * short

    def quote(self):
        """(supplier_cost, unit_price, shortage_cost)."""
        cost, spend, shortage = self.answer()
        return float(cost), float(spend / self.quantity), float(shortage)


def _own_or_general(row, general, field):
    return getattr(general if getattr(row, field) is None else row, field)


@cache
def _loading(units, vehicles, largest, lot, per_vehicle, per_square):
    """The least cost of sharing the units among the vehicles."""
    return min(
        sum(per_vehicle + per_square * load**2 for load in loads if load)
        for loads in itertools.combinations_with_replacement(range(0, largest + 1, lot), vehicles)
        if sum(loads) == units
    )


def quantities(item, offer):
    return [
        quantity
        for quantity in range(max(1, offer.min_quantity), offer.max_quantity + 1)
        if quantity % item.lot_size == 0
    ]


def awards(instance):
    """Every award that meets the demand, as (objective, {(supplier, item): (quantity, spend)})."""
    buyer, splits = instance.buyer, []
    for item in instance.items:
        choices = [
            [
                None,
                *(_priced(instance, offer, q) for q in quantities(item, offer) if q <= item.demand),
            ]
            for offer in instance.offers
            if offer.item == item.id
        ]
        every = ([row for row in split if row] for split in itertools.product(*choices))
        splits.append([split for split in every if sum(row[1] for row in split) == item.demand])
    for combination in itertools.product(*splits):
        rows = [row for split in combination for row in split]
        winners = {pair[0] for pair, *_ in rows}
        fixed = sum(row.fixed_cost for row in instance.suppliers if row.id in winners)
        objective = buyer.cost_weight * fixed + sum(row[3] for row in rows)
        yield objective, {pair: (quantity, spend) for pair, quantity, spend, _ in rows}


def _priced(instance, offer, quantity):
    _, price, shortage = Plant(instance, offer.supplier, offer.item, quantity).quote()
    cost = instance.buyer.cost_weight * (price * quantity + offer.ordering_cost)
    pair = (offer.supplier, offer.item)
    return pair, quantity, price * quantity, cost + instance.buyer.delay_weight * shortage


def keeps(instance, rule, award):
    demand = {item.id: item.demand for item in instance.items if item.demand}
    suppliers = set(rule.suppliers or (row.id for row in instance.suppliers))
    items = set(rule.items or demand) & demand.keys()
    by_supplier = [{one} for one in suppliers] if "supplier" in rule.per else [suppliers]
    by_item = [{one} for one in items] if "item" in rule.per or not items else [items]
    for sellers, goods in itertools.product(by_supplier, by_item):
        won = {pair: row for pair, row in award.items() if pair[0] in sellers and pair[1] in goods}
        units = sum(quantity for quantity, _ in won.values())
        value = {
            "quantity": units,
            "share": units / sum(demand[good] for good in goods),
            "spend": sum(spend for _, spend in won.values()),
            "time": sum(
                instance.find(*pair)[2].processing_time * q for pair, (q, _) in won.items()
            ),
            "suppliers": len({supplier for supplier, _ in won}),
        }[rule.measure]
        if rule.min is not None and value < rule.min * (1 - 1e-9):
            return False
        if rule.max is not None and value > rule.max * (1 + 1e-9):
            return False
    return True


def optimum(instance, rules=None, every_award=None):
    """The least objective that keeps the rules, or None."""
    rules = instance.rules if rules is None else rules
    ranked = sorted(every_award or awards(instance), key=lambda entry: entry[0])
    allowed = (cost for cost, award in ranked if all(keeps(instance, r, award) for r in rules))
    return next(allowed, None)
