"""Checks of bids, offers and sealed bids against each other and the rest of a tender."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from procure_ray.model.errors import Problem
from procure_ray.model.fields import Kind
from procure_ray.model.read.draft import Draft
from procure_ray.model.tables import (
    Bid,
    BidTable,
    Due,
    Item,
    Offer,
    OfferTable,
    PlantSupplier,
    columns_of,
    terms,
)
from procure_ray.model.tables.bid_table import Breaks
from procure_ray.numeric.arrays import Flags, Floats

_MOST_OF_A_KIND = 1_000
_SEALED = "sealed_bids"
_MAX_CELLS = 500_000_000
"""In all curves together. A few bytes of text can unpack to very many."""
_BID_AGAIN = "send a new request, and ask for a new bid"


def bid_problems(
    bids: BidTable, offers: OfferTable, items_with_offers: set[str]
) -> Iterator[Problem]:
    if not len(bids):
        return
    numbers, breaks, columns = bids.row_numbers(), Breaks(bids), columns_of(Bid).values()
    rows, start = numbers[breaks.order], breaks.stated("min_quantity")
    for at in some(~breaks.opens & (start == np.roll(start, 1))):
        message = (
            f"row {rows[at - 1]} of the same bid also starts at {start[at]:.15g}; "
            "give each break its own min_quantity, or each alternative a variant"
        )
        yield Problem(message, "bids", int(rows[at]), "min_quantity")
    for field in (column.name for column in columns if column.whole_bid):
        for index, earlier in breaks.differing(breaks.stated(field)):
            message = f"differs from row {numbers[earlier]}, but holds for the whole bid"
            yield Problem(message, "bids", int(numbers[index]), field)

    if not items_with_offers:
        return
    supplier, item = (offers.positions(field, bids.names(field)) for field in ("supplier", "item"))
    both = (supplier * len(bids.names("item")) + item)[(supplier >= 0) & (item >= 0)]
    for index in some(np.isin(bids.pair_codes(), both)):
        row = bids[index]
        message = f"{row.supplier!r} has an offer for {row.item!r}, so it cannot also bid for it"
        yield Problem(message, "bids", int(numbers[index]), "item")
    whole = bids.has("item", items_with_offers)
    for field in (column.name for column in columns if column.kind is Kind.UNITS):
        values = bids.numbers(field)
        for index in some(whole & (values % 1 > 0)):
            message = f"must be a whole number, since the item has offers, but is {values[index]}"
            yield Problem(message, "bids", int(numbers[index]), field)


def offer_problems(draft: Draft) -> Iterator[Problem]:
    offers, numbers = draft.offers, draft.offers.row_numbers().tolist()
    plants = {s.id: s for s in draft.suppliers.rows.values() if isinstance(s, PlantSupplier)}
    items = {item.id: item for item in draft.items.rows.values() if not item.lot_size % 1}
    for index in doubtful_offers(offers, plants, items):
        offer = offers[index]
        if offer.supplier in plants and offer.item in items:
            yield from plant_problems(
                numbers[index], plants[offer.supplier], items[offer.item], offer
            )


def doubtful_offers(
    offers: OfferTable, suppliers: Mapping[str, PlantSupplier], items: Mapping[str, Item]
) -> list[int]:
    """The indices of the offers that may have `plant_problems`. The others surely have none."""

    def related(link: str, rows: Mapping[str, Any], field: str) -> Floats:
        return offers.lookup(link, {id: getattr(row, field) for id, row in rows.items()}, np.nan)

    def plant(field: str) -> Floats:
        return related("supplier", suppliers, field)

    own = offers.numbers
    lot, demand = related("item", items, "lot_size"), related("item", items, "demand")
    time, vehicles = (
        np.where(np.isnan(own(f)), plant(f), own(f)) for f in ("regular_time", "vehicles")
    )
    pace, stock, carry = own("processing_time"), own("safety_stock"), own("carry_cost")
    # `terms.worst_cost` for the whole demand in one load, and as slowly as one lot a period.
    per_unit = own("overtime_cost") + plant("load_cost") + own("holding_cost") * pace * demand
    per_period = own("setup_cost") + plant("vehicle_cost") + carry * stock
    per_period += (carry + plant("delay_penalty")) * demand
    sure = (
        (stock % lot == 0)
        & (time > pace * lot * (1 + 1e-9))
        & (np.minimum(own("vehicle_capacity"), own("warehouse_capacity")) >= lot)
        & (vehicles >= 1)
        & (per_unit * demand + per_period * demand / lot < terms.COST_CEILING / 2)
    )
    indices: list[int] = np.flatnonzero(~sure).tolist()
    return indices


def plant_problems(
    row: int, supplier: PlantSupplier, item: Item, offer: Offer
) -> Iterator[Problem]:
    room = terms.capacity(supplier, item, offer)
    one = "one unit" if item.lot_size == 1 else f"one lot of {item.lot_size}"
    faults: list[tuple[str, str]] = []
    if offer.safety_stock % item.lot_size:
        message = f"{offer.safety_stock} is not a multiple of lot_size {item.lot_size}"
        faults.append(("safety_stock", message))
    if room.regular < 1:
        time = supplier.regular_time if offer.regular_time is None else offer.regular_time
        message = (
            f"{supplier.id!r} cannot make {one} in a regular_time of {time:.15g} "
            f"at a processing_time of {offer.processing_time:.15g}"
        )
        faults.append(
            ("processing_time" if offer.regular_time is None else "regular_time", message)
        )
    if room.load < 1:
        by_vehicle = offer.vehicle_capacity <= offer.warehouse_capacity
        field = "vehicle_capacity" if by_vehicle else "warehouse_capacity"
        faults.append((field, f"must hold at least {one}"))
    if room.vehicles < 1:
        faults.append(("vehicles", f"{supplier.id!r} has no vehicles for {item.id!r}"))
    for field, message in faults:
        yield Problem(message, "offers", row, field)

    lots = min(room.largest, item.lots)
    if not faults and lots >= room.smallest:
        worst = terms.worst_cost(supplier, item, offer, room, lots)
        if worst >= terms.COST_CEILING:
            message = (
                f"an order of {lots * item.lot_size} could cost {worst:.3g}, which overflows "
                f"the limit of {terms.COST_CEILING:.3g}; state money in a larger unit"
            )
            yield Problem(message, "offers", row, "max_quantity")


def sealed_problems(draft: Draft) -> Iterator[Problem]:
    for row, bid in draft.sealed_bids.rows.items():
        for table, rival in ((draft.offers, "an offer"), (draft.bids, "a bid")):
            if table.rows_for(bid.supplier, bid.item):
                message = f"{bid.supplier!r} also has {rival} for {bid.item!r}; keep only one"
                yield Problem(message, _SEALED, row, "item")
    if draft.sealed_bids.rows:
        yield from _curve_problems(draft)


def _curve_problems(draft: Draft) -> Iterator[Problem]:
    """Curves that are damaged, or that answer another request than this tender's."""
    sealed, buyer, items = draft.sealed_bids.rows, draft.buyer, draft.items.rows.values()
    if sum(bid.cells for bid in sealed.values()) > _MAX_CELLS:
        yield Problem(f"the curves hold more than {_MAX_CELLS:,} numbers; use larger lots", _SEALED)
        return
    lot_sizes = {item.id: item.lot_size for item in items}
    early = {item.id: Due.of(buyer, item).early_due_period for item in items} if buyer else {}
    with_lines = {row.id for row in draft.suppliers.rows.values() if row.lines}
    told: set[tuple[object, ...]] = set()
    late: set[str] = set()
    for row, bid in sealed.items():
        if fault := bid.fault():
            yield Problem(fault, _SEALED, row, "curve")
        if (lot := lot_sizes.get(bid.item, bid.lot_size)) % bid.lot_size:
            message = f"is {bid.lot_size}, but {bid.item!r} is bought in lots of {lot}"
            yield Problem(f"{message}; {_BID_AGAIN}", _SEALED, row, "lot_size")
        wanted = early.get(bid.item, bid.early_due_period)
        if wanted != bid.early_due_period and (bid.supplier, wanted) not in told:
            told.add((bid.supplier, wanted))
            message = (
                f"the prices of {bid.supplier!r} hold for an early due period of "
                f"{bid.early_due_period}, not {wanted}; {_BID_AGAIN}"
            )
            yield Problem(message, _SEALED, row, "early_due_period")
        if bid.supplier in with_lines:
            with_lines.remove(bid.supplier)
            message = (
                f"{bid.supplier!r} has lines, but a sealed bid is priced for period 1 and books "
                "none; remove its lines, or use its offers"
            )
            yield Problem(message, _SEALED, row, "supplier")
        last_period = buyer.last_period if buyer else None
        if last_period is not None and bid.last_period > last_period and bid.supplier not in late:
            late.add(bid.supplier)
            message = (
                f"is {bid.last_period}, after the buyer's last_period of {last_period}, which the "
                f"bid of {bid.supplier!r} was not priced for"
            )
            yield Problem(f"{message}; {_BID_AGAIN}", _SEALED, row, "last_period")


def some(faulty: Flags) -> list[int]:
    """The indices of the first faults of one kind."""
    found: list[int] = np.flatnonzero(faulty)[:_MOST_OF_A_KIND].tolist()
    return found
