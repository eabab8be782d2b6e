"""The model solved by trying everything, in exact arithmetic, with none of the solver's code."""

import itertools
import math
from fractions import Fraction
from functools import cache


def exact(number):
    return Fraction(repr(number))


class Plant:
    """One offer and one quantity. All amounts are in units."""

    def __init__(self, instance, supplier, item, quantity):
        self.buyer, self.quantity = instance.buyer, quantity
        self.supplier, item, self.offer = supplier, _, offer = instance.find(supplier, item)
        lot = self.lot = item.lot_size
        own = {
            field: getattr(supplier if getattr(offer, field) is None else offer, field)
            for field in ("regular_time", "overtime", "vehicles")
        }
        calendar = own["overtime"] if isinstance(own["overtime"], tuple) else (own["overtime"],)
        self.regular, *self.overtime = (
            exact(time) // exact(offer.processing_time) // lot * lot
            for time in (own["regular_time"], *calendar)
        )
        self.vehicles = own["vehicles"]
        self.load = min(offer.vehicle_capacity, offer.warehouse_capacity) // lot * lot
        self.periods = math.ceil(quantity / min(self.regular, self.vehicles * self.load))
        self.to_make = quantity if quantity > offer.safety_stock else 0
        self.rest = cache(self._rest)
        self.sending = cache(self._sending)

    def _sending(self, units):
        per_square = exact(self.offer.holding_cost) * exact(self.offer.processing_time) / 2
        sizes = range(0, self.load + 1, self.lot)
        return exact(self.supplier.load_cost) * units + min(
            sum(exact(self.supplier.vehicle_cost) + per_square * load**2 for load in loads if load)
            for loads in itertools.combinations_with_replacement(sizes, self.vehicles)
            if sum(loads) == units
        )

    def _rest(self, period, made, sent):
        """The least (TC, A, B) after `period`, or None if the goal is out of reach."""
        if period == self.periods:
            return (0, 0, 0) if (made, sent) == (self.to_make, self.quantity) else None
        t, offer, options = period + 1, self.offer, []
        most = self.regular + self.overtime[min(t, len(self.overtime)) - 1]
        for make in range(0, min(most, self.to_make - made) + 1, self.lot):
            making = exact(offer.setup_cost) * (make > 0)
            making += exact(offer.regular_cost) * min(make, self.regular)
            making += exact(offer.overtime_cost) * max(0, make - self.regular)
            fleet = min(self.vehicles * self.load, self.quantity - sent)
            for send in range(0, fleet + 1, self.lot):
                stock = offer.safety_stock + made + make - sent - send
                if 0 <= stock <= offer.warehouse_capacity:
                    rest = self.rest(t, made + make, sent + send)
                    late = max(0, t - self.buyer.early_due_period) * send
                    short = max(0, t - self.buyer.late_due_period) * send
                    cost = making + self.sending(send) + exact(offer.carry_cost) * stock
                    cost += exact(self.supplier.delay_penalty) * late
                    if rest:
                        options.append((cost + rest[0], late + rest[1], short + rest[2]))
        return min(options, default=None)

    def quote(self):
        """(supplier_cost, unit_price, shortage_cost)."""
        cost, late, short = self.rest(0, 0, 0)
        cost += exact(self.offer.regular_cost) * (self.quantity - self.to_make)
        billed = cost - exact(self.supplier.delay_penalty) * late
        price = (1 + exact(self.supplier.profit_rate)) * billed / self.quantity
        return float(cost), float(price), float(exact(self.buyer.shortage_penalty) * short)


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
