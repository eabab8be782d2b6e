"""Quotes spelled out for people: units, money, and the plan period by period."""

from functools import lru_cache

import numpy as np

from procure_ray.buyer.market import Market
from procure_ray.model import terms
from procure_ray.model.instance import Instance
from procure_ray.model.result import Award, PlanPeriod
from procure_ray.supplier import plant
from procure_ray.supplier.answers import ASTAR, TOO_LARGE, find_plan
from procure_ray.supplier.kernel import Ints

_REMEMBERED = 20_000


def award(instance: Instance, supplier_id: str, item_id: str, quantity: int) -> Award:
    """The supplier's exact answer to a quantity that it offers."""
    supplier, item, offer = instance.find(supplier_id, item_id)
    lot, room = item.lot_size, terms.capacity(supplier, item, offer)
    lots = quantity // lot
    # The same ceiling as in a solve, so that rates are rounded alike.
    ceiling = max(lots, min(room.largest, item.demand // lot))
    packed, scale = plant.pack(instance.buyer, supplier, item, offer, room, ceiling)
    row = np.array(packed, np.int64)
    totals, cost, tie = find_plan(row, lots, ASTAR, 0)
    if cost == TOO_LARGE:
        raise plant.too_large(supplier.id, item.id)
    late, short = divmod(tie, 2**plant.TIE_SHIFT)
    billed = cost - plant.Plant(*packed[:16], row).delay_penalty * late

    periods, stock = [], room.stock
    steps = zip(*np.diff(totals).tolist(), plant.load_counts(row, totals).tolist(), strict=True)
    for period, (made, sent, loads) in enumerate(steps, 1):
        stock += made - sent
        regular = min(made, room.regular)
        periods.append(
            PlanPeriod(
                period=period,
                regular=regular * lot,
                overtime=(made - regular) * lot,
                loads=tuple((sent + loads - 1 - load) // loads * lot for load in range(loads)),
                inventory=stock * lot,
            )
        )
    return Award(
        supplier=supplier.id,
        item=item.id,
        quantity=quantity,
        unit_price=(1 + supplier.profit_rate) / scale * billed / quantity,
        supplier_cost=cost / scale,
        shortage_cost=instance.buyer.shortage_penalty * lot * short,
        plan=tuple(periods),
    )


class AwardWriter:
    """Spells out whole awards. From one step to the next most of their plans stay the same."""

    def __init__(self, market: Market) -> None:
        @lru_cache(maxsize=max(_REMEMBERED, 4 * len(market.items)))
        def one(offer: int, lots: int) -> Award:
            row, quantity = market.offers[offer], lots * int(market.lot_size[offer])
            return award(market.instance, row.supplier, row.item, quantity)

        self._one = one

    def __call__(self, lots: Ints) -> tuple[Award, ...]:
        winners = np.flatnonzero(lots)
        return tuple(map(self._one, winners.tolist(), lots[winners].tolist()))
