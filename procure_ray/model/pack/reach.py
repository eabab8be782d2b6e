"""Which demands cannot be met even with no rules, so that they are refused or skipped at once."""

from collections import deque
from collections.abc import Iterator, Sequence
from functools import cache, partial
from itertools import groupby, islice

import numpy as np

from procure_ray.knapsack import KnapsackTooLarge
from procure_ray.knapsack.feasibility import Supply, any_split, totals_of
from procure_ray.model.errors import InfeasibleError, TooLargeError
from procure_ray.model.instance import Instance
from procure_ray.model.pack.periods import largest_orders
from procure_ray.model.pack.price_lists import PriceLists, price_lists
from procure_ray.model.tables import Item
from procure_ray.numeric.arrays import Ints

_USUALLY_ENOUGH = 8


def check_reachable(instance: Instance, lists: PriceLists | None = None) -> dict[str, str]:
    """The items that `skip_unmet` leaves out, and why. Without it they raise an `InfeasibleError`.

    A caller that has the instance's `price_lists` spares the time to make them again.
    """
    unmet, lines = {}, []
    buyer, cut_short = instance.buyer, cache(partial(_cut_short, instance))
    surplus = buyer.allow_surplus
    for index, supplies in _doubtful(instance, price_lists(instance) if lists is None else lists):
        item, offers = instance.items[index], list(islice(supplies, _USUALLY_ENOUGH))
        try:
            if _can_meet(offers, item.lots, surplus):
                continue
            if _can_meet(offers := [*offers, *supplies], item.lots, surplus):
                continue
            reason = f"no split of {item.id!r} adds up to {item.demand}; {_nearest(offers, item)}"
        except KnapsackTooLarge:
            raise TooLargeError(
                f"the offers for {item.id!r} add up to too many separate totals; "
                "give it a larger lot_size, or allow a surplus"
            ) from None
        if item.id in cut_short():
            reason += f"; offers count only what they finish by last_period {buyer.last_period}"
        unmet[item.id] = reason
        remedy = "--skip-unmet (buyer.skip_unmet) would leave it out"
        if _can_meet(offers, item.lots, surplus=True):
            remedy = f"--allow-surplus (buyer.allow_surplus) would buy more, and {remedy}"
        lines.append(f"items, row {index + 1}, demand: {reason}; {remedy}")
    if lines and not buyer.skip_unmet:
        raise InfeasibleError("\n".join(lines))
    return unmet


def plant_ranges(instance: Instance) -> Ints:
    """Supplier, item, least and most lots: a row for each offer and sealed bid that allows any."""
    suppliers = {row.id: index for index, row in enumerate(instance.suppliers)}
    items, offers = {row.id: index for index, row in enumerate(instance.items)}, instance.offers
    columns = [offers.lookup("supplier", suppliers, -1), offers.lookup("item", items, -1)]
    columns += [offers.numbers("min_quantity"), offers.numbers("max_quantity")]
    sealed = [
        (suppliers[bid.supplier], items[bid.item], bid.min_quantity, bid.max_quantity)
        for bid in instance.sealed_bids
    ]
    rows = np.vstack([np.column_stack(columns), np.reshape(sealed, (-1, 4))]).astype(np.int64)
    lot = np.array([row.lot_size for row in instance.items], np.int64)[rows[:, 1]]
    rows[:, 2], rows[:, 3] = np.maximum(1, -(-rows[:, 2] // lot)), rows[:, 3] // lot
    rows[: len(offers), 3] = largest_orders(instance, offers, lot[: len(offers)])
    usable: Ints = rows[rows[:, 2] <= rows[:, 3]]
    return usable


def _cut_short(instance: Instance) -> set[str]:
    """The items of which some offer would accept more, were it not for `last_period`."""
    offers = instance.offers
    item = offers.positions("item", [row.id for row in instance.items])
    lot = np.array([row.lot_size for row in instance.items], np.int64)[item]
    cut = largest_orders(instance, offers, lot) < offers.numbers("max_quantity") // lot
    return {instance.items[index].id for index in np.unique(item[cut]).tolist()}


def _doubtful(instance: Instance, lists: PriceLists) -> Iterator[tuple[int, Iterator[Supply]]]:
    """Each item with a demand that no single bid meets exactly, and all that is on offer for it."""
    demand = np.array([item.lots for item in instance.items], np.int64)
    item = lists.item[lists.bid]
    exact_fit = (lists.low <= demand[item]) & (demand[item] <= lists.high)
    exact_fit &= demand[item] % lists.step[lists.bid] == 0
    doubtful = demand > 0
    doubtful[item[exact_fit]] = False
    rows = np.flatnonzero(doubtful[item])
    rows = rows[np.argsort(item[rows], kind="stable")]
    starts = np.searchsorted(item[rows], np.arange(len(demand) + 1))

    plants = plant_ranges(instance)
    plants = plants[np.argsort(plants[:, 1], kind="stable")]
    firsts = np.searchsorted(plants[:, 1], np.arange(len(demand) + 1))

    def supplies(index: int) -> Iterator[Supply]:
        for plant in range(firsts[index], firsts[index + 1]):
            yield Supply([(plants.item(plant, 2), plants.item(plant, 3))])
        own = rows[starts[index] : starts[index + 1]]
        columns = (lists.bid[own].tolist(), lists.low[own].tolist(), lists.high[own].tolist())
        for bid, group in groupby(zip(*columns, strict=True), key=lambda row: row[0]):
            yield Supply([row[1:] for row in group], int(lists.step[bid]))

    return ((index, supplies(index)) for index in np.flatnonzero(doubtful).tolist())


def _can_meet(offers: Sequence[Supply], demand: int, surplus: bool) -> bool:
    return any_split(offers if surplus else _up_to(offers, demand), demand, surplus) is not None


def _up_to(offers: Sequence[Supply], demand: int) -> list[Supply]:
    cut = (
        Supply(
            [(low, min(high, demand // step * step)) for low, high in spans if low <= demand], step
        )
        for spans, step in offers
    )
    return [offer for offer in cut if offer.spans]


def _nearest(offers: Sequence[Supply], item: Item) -> str:
    if not offers:
        return "it has no usable offer or bid, so only a total of 0 can be met"
    if (most := sum(offer.spans[-1][1] for offer in offers)) < item.lots:
        return f"the nearest total that can be met is {item.quantity(most)}, all that is on offer"
    if any(offer.step > 1 for offer in offers):
        return "no choice of whole packs within the bids' ranges gives that total"
    totals = deque(totals_of([offer.spans for offer in offers], item.lots), maxlen=1)[0]
    below = item.quantity(max(end for _, end in totals if end < item.lots))
    above = item.quantity(next(start for start, _ in totals if start > item.lots))
    return f"the nearest totals that can be met are {below} and {above}"
