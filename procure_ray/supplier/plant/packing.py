"""Many offers as rows of integers, a column at a time.

The rows are those of `costs.pack`, which takes one offer at a time in decimal arithmetic and is
twenty times slower. It is still used for an offer whose rates have to be rounded, or that is too
large and must be refused.
"""

from itertools import chain
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from procure_ray.model.errors import TooLargeError
from procure_ray.model.instance import Instance
from procure_ray.model.limits import MAX_BOOKED_QUANTITIES
from procure_ray.model.pack.periods import DueColumns, largest_orders, units_in
from procure_ray.model.pack.plant_work import MAX_LOTS, MAX_PERIODS
from procure_ray.model.tables import Offer, OfferTable, terms
from procure_ray.model.tables.parties import Due
from procure_ray.numeric.arrays import Flags, Floats, Ints, ranges, starts_of
from procure_ray.supplier.plant import costs

_OFFER_FIELDS = tuple(
    name
    for name in Offer.model_fields
    if name not in ("supplier", "item", "overtime", "attributes")
)
_SUPPLIER_FIELDS = ("profit_rate", "vehicle_cost", "load_cost", "delay_penalty")
_EITHER_FIELDS = ("regular_time", "vehicles")
"""The supplier's, unless the offer states its own. So is `overtime`."""
_MOST_DECIMALS = 18


class Packed(NamedTuple):
    """The offers that can win something."""

    kept: Ints
    """Their places among the offers given."""
    supplier: Ints
    smallest: Ints
    largest: Ints
    rows: Ints
    row_starts: Ints
    scale: Floats
    columns: dict[str, Floats]
    """The numbers of each offer and its supplier, by field."""


def pack_offers(
    instance: Instance, offers: OfferTable, lot: Ints, demand: Ints, due: DueColumns
) -> Packed:
    """Pack `offers`, given for each its item's lot size, demand in lots and due periods."""
    columns = {name: offers.numbers(name) for name in _OFFER_FIELDS}
    smallest = np.maximum(1, -(-columns["min_quantity"].astype(np.int64) // lot))
    ceiling = np.maximum(demand, smallest) if instance.buyer.allow_surplus else demand
    largest = np.minimum(largest_orders(instance, offers, lot), ceiling)
    kept = np.flatnonzero(smallest <= largest)
    lot, lots = lot[kept], largest[kept]
    columns |= due._asdict()
    columns = {name: column[kept] for name, column in columns.items()}

    supplier = offers.positions("supplier", [row.id for row in instance.suppliers])[kept]
    for name in (*_SUPPLIER_FIELDS, *_EITHER_FIELDS, "lines"):
        usual = np.array([getattr(row, name) or 0 for row in instance.suppliers], float)[supplier]
        own = columns.get(name, usual)
        columns[name] = np.where(np.isnan(own), usual, own)
    overtimes = [*(row.overtime or 0 for row in instance.suppliers), *offers.names("overtime")]
    stated = offers.codes("overtime")[kept]
    calendar = np.where(stated < 0, supplier, len(instance.suppliers) + stated)
    rows, row_starts, scale, exact = _rows(columns, overtimes, calendar, lot, lots)
    for at in np.flatnonzero(~exact).tolist():
        found = instance.find(*attrgetter("supplier", "item")(offers[int(kept[at])]))
        own_due, room = Due.of(instance.buyer, found[1]), terms.capacity(*found)
        row, scale[at] = costs.pack(own_due, *found, room, int(lots[at]))
        rows[row_starts[at] : row_starts[at + 1]] = row
    return Packed(kept, supplier, smallest[kept], lots, rows, row_starts, scale, columns)


def pack_offer(instance: Instance, supplier_id: str, item_id: str, at_least: int) -> Packed:
    """Pack one offer, for orders of up to the demand or `at_least` lots, whichever is more."""
    supplier, item, offer = instance.find(supplier_id, item_id)
    room = terms.capacity(supplier, item, offer)
    ceiling = max(item.lots, room.smallest) if instance.buyer.allow_surplus else item.lots
    lots = max(at_least, room.smallest, min(room.largest, ceiling))
    due = Due.of(instance.buyer, item)
    row, scale = costs.pack(due, supplier, item, offer, room, lots)
    numbers = vars(offer) | {name: getattr(supplier, name) for name in _SUPPLIER_FIELDS}
    columns = {name: np.array([numbers[name]], float) for name in _OFFER_FIELDS + _SUPPLIER_FIELDS}
    columns["shortage_penalty"] = np.array([due.shortage_penalty or 0.0])
    place = [row.id for row in instance.suppliers].index(supplier.id)
    wholes = ([0], [place], [room.smallest], [lots], row, [0, len(row)])
    return Packed._make((*map(np.array, wholes), np.array([scale]), columns))


def _rows(
    columns: dict[str, Floats],
    overtimes: list[Any],
    calendar: Ints,
    lot: Ints,
    lots: Ints,
) -> tuple[Ints, Ints, Floats, Flags]:
    """The rows, where each starts, their scales, and which of them are right."""
    processing = columns["processing_time"]
    regular = units_in(columns["regular_time"], processing) // lot
    stock, warehouse, vehicle = (
        columns[name].astype(np.int64) // lot
        for name in ("safety_stock", "warehouse_capacity", "vehicle_capacity")
    )
    sizes = (regular, columns["vehicles"].astype(np.int64), np.minimum(vehicle, warehouse))
    regular, vehicles, load = (np.minimum(size, np.minimum(lots, MAX_LOTS)) for size in sizes)
    periods = -(-lots // np.minimum(regular, vehicles * load))

    per_unit = (
        columns["overtime_cost"]
        + columns["load_cost"]
        + columns["holding_cost"] * processing * (load * lot) / 2
        + (columns["carry_cost"] + columns["delay_penalty"]) * periods
    )
    worst = (
        per_unit * (lots * lot)
        + (columns["setup_cost"] + columns["carry_cost"] * columns["safety_stock"]) * periods
        + columns["vehicle_cost"] * np.minimum(lots, vehicles * periods)
    )
    rates, decimals, exact = _rates(columns, lot, worst)
    exact &= (lots <= MAX_LOTS) & (periods <= MAX_PERIODS)
    spare = terms.COST_CEILING / np.maximum(1.0, worst * 10.0**decimals)
    grain = np.clip(spare, 1, costs.FINEST_GRAIN).astype(np.int64)
    rates[1] -= rates[0]
    sizes_and_due = (regular, vehicles, load, stock, warehouse, columns["early"], columns["late"])
    heads = np.stack((*sizes_and_due, grain, *(rates * grain)), axis=1).astype(np.int64, copy=False)

    calendars = [times if isinstance(times, tuple) else (times,) for times in overtimes]
    firsts = starts_of(np.array([len(times) for times in calendars], np.int64))
    lengths = np.diff(firsts)[calendar]
    lengths = np.where(columns["lines"], lengths, np.minimum(lengths, periods))
    if lengths.sum() > MAX_BOOKED_QUANTITIES and columns["lines"].any():
        raise TooLargeError(
            f"with lines, the offers' overtime calendars may hold {MAX_BOOKED_QUANTITIES:,} "
            f"periods in all, but these hold {lengths.sum():,}; use longer periods"
        )
    times = np.fromiter(chain.from_iterable(calendars), float)[ranges(firsts[calendar], lengths)]
    owner = np.repeat(np.arange(len(lots)), lengths)
    overtime = np.minimum(units_in(times, processing[owner]) // lot[owner], lots[owner])

    row_starts = starts_of(heads.shape[1] + lengths)
    rows, in_head = np.empty(row_starts[-1], np.int64), np.ones(row_starts[-1], np.bool_)
    in_head[ranges(row_starts[:-1] + heads.shape[1], lengths)] = False
    rows[in_head], rows[~in_head] = heads.ravel(), overtime
    return rows, row_starts, 10.0**decimals * grain, exact


def _rates(columns: dict[str, Floats], lot: Ints, worst: Floats) -> tuple[Ints, Ints, Flags]:
    """`terms.rates` as int64[8, offers], their decimals, and where they needed no rounding."""
    holding, holding_places = _as_written(columns["holding_cost"])
    time, time_places = _as_written(columns["processing_time"])

    def rate(name: str, times: Ints | int) -> tuple[Ints, Ints]:
        digits, places = _as_written(columns[name])
        return digits * times, places

    parts = (
        rate("regular_cost", lot),
        rate("overtime_cost", lot),
        rate("setup_cost", 1),
        rate("vehicle_cost", 1),
        rate("load_cost", lot),
        # Half is five tenths.
        (5 * holding * time * lot * lot, np.where(holding, holding_places + time_places + 1, 0)),
        rate("carry_cost", lot),
        rate("delay_penalty", lot),
    )
    digits, places = (np.stack(column) for column in zip(*parts, strict=True))
    decimals = places.max(axis=0)
    # No rate is above `worst`, so where this holds, nothing has overflowed.
    exact = np.maximum(worst, 1e-12) * 10.0**decimals <= terms.COST_CEILING / 2
    exact &= decimals <= _MOST_DECIMALS
    rates = digits * 10 ** (decimals - places) * exact
    decimals *= exact
    spare = np.flatnonzero(decimals)
    while len(spare := spare[(decimals[spare] > 0) & (rates[:, spare] % 10 == 0).all(axis=0)]):
        rates[:, spare] //= 10
        decimals[spare] -= 1
    return rates, decimals, exact


def _as_written(numbers: Floats) -> tuple[Ints, Ints]:
    """Digits and decimal places; too many places for a number that has over 15 digits."""
    digits, places = np.ones(len(numbers), np.int64), np.full(len(numbers), _MOST_DECIMALS + 1)
    left = np.arange(len(numbers))
    for count in range(_MOST_DECIMALS + 1):
        scaled = np.rint(numbers[left] * 10.0**count)
        fits = (scaled / 10.0**count == numbers[left]) & (scaled < 1e15)
        digits[left[fits]], places[left[fits]] = scaled[fits], count
        if not len(left := left[~fits]):
            break
    return digits, places
