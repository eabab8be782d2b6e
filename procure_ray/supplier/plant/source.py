"""Plant models as a source of quotes: packing, the choice of A* or the sweep, and the mark-up."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from procure_ray.model.instance import Instance
from procure_ray.model.options import Options
from procure_ray.model.pack.periods import DueColumns
from procure_ray.model.result import Award, PlanPeriod
from procure_ray.model.tables import Item
from procure_ray.numeric.arrays import Floats, Ints, ranges, starts_of
from procure_ray.supplier.plant import answers, costs
from procure_ray.supplier.plant.lower_bounds import least_per_lot, range_bounds
from procure_ray.supplier.plant.packing import Packed, pack_offer, pack_offers
from procure_ray.supplier.plant.starts import delayed, timing_of
from procure_ray.supplier.segments import Quotes
from procure_ray.supplier.source import Effort, Listing, QuoteSource, Timing

_NAMED_BY = ("supplier", "item")
_METHODS = {"pso-greedy": answers.GREEDY, "pso-sa": answers.ANNEALING}


@dataclass(frozen=True, eq=False)
class PlantSource(QuoteSource):
    """Quotes from suppliers that plan their production and deliveries for each quantity."""

    listing: Listing
    names: list[tuple[str, str]]
    """Each offer's supplier and item."""
    rows: Ints
    row_starts: Ints
    """An offer's packed row is `rows[row_starts[offer] : row_starts[offer + 1]]`."""
    scale: Floats
    """Fixed-point cost units in one unit of money."""
    markup: Floats
    """Turns TC - γA, in fixed point, into what the buyer spends (Eq. 20)."""
    lot_size: Ints
    shortage_penalty: Floats
    start: Ints
    overdue: Ints
    """[offers, 2]: the periods by which the early and the late due period precede the booking."""
    method: int = answers.EXACT
    open_limit: int = 0

    @classmethod
    def of(cls, instance: Instance, items: Sequence[Item]) -> Self:
        """The instance's offers that can win some of these items."""
        item = instance.offers.positions("item", [item.id for item in items])
        offers = instance.offers
        if (item < 0).any():
            offers, item = offers.take(np.flatnonzero(item >= 0)), item[item >= 0]
        # Only an item without offers can have a fractional lot size.
        lot, demand = np.array([(i.lot_size, i.lots) for i in items], np.int64).reshape(-1, 2).T
        due = DueColumns._make(column[item] for column in DueColumns.of(instance.buyer, items))
        packed = pack_offers(instance, offers, lot[item], demand[item], due)
        kept, item = packed.kept, item[packed.kept]
        ids = (np.array(offers.names(f), object)[offers.codes(f)[kept]] for f in _NAMED_BY)
        return cls._of(instance, list(zip(*ids, strict=True)), item, lot[item], packed)

    @classmethod
    def single(cls, instance: Instance, supplier: str, item: str, lots: int) -> Self:
        """One offer, good for an order of `lots` even if that is more than the demand."""
        lot_size = np.array([instance.item(item).lot_size], np.int64)
        packed = pack_offer(instance, supplier, item, lots)
        return cls._of(instance, [(supplier, item)], np.zeros(1, np.int64), lot_size, packed)

    @classmethod
    def _of(
        cls, instance: Instance, names: list[tuple[str, str]], item: Ints, lot: Ints, packed: Packed
    ) -> Self:
        columns, count = packed.columns, len(names)
        listing = Listing(
            supplier=packed.supplier,
            item=item,
            smallest=packed.smallest,
            largest=packed.largest,
            step=np.ones(count, np.int64),
            ordering_cost=columns["ordering_cost"],
            extra_cost=np.zeros(count),
            time=lot * columns["processing_time"],
            closed_form=np.zeros(count, np.bool_),
        )
        markup = columns["price_factor"] * (1 + columns["profit_rate"]) / packed.scale
        return cls(
            listing,
            names,
            packed.rows,
            packed.row_starts,
            packed.scale,
            markup,
            lot,
            columns["shortage_penalty"],
            start=np.ones(count, np.int64),
            overdue=np.zeros((count, 2), np.int64),
        )

    def take(self, offers: Ints) -> Self:
        return self._part(offers, *self._rows_of(offers), self.start[offers], self.overdue[offers])

    def starting(self, offers: Ints, starts: Ints) -> Self:
        assert (self.start == 1).all(), "a later start has lost the calendar's first periods"
        heads, ends = self.row_starts[offers], self.row_starts[offers + 1]
        largest = self.listing.largest[offers]
        rows, row_starts, overdue = delayed(self.rows, heads, ends, starts - 1, largest)
        return self._part(offers, rows, row_starts, starts, overdue)

    def timing(self, offers: Ints) -> Timing:
        return timing_of(*self._rows_of(offers))

    def _part(self, offers: Ints, rows: Ints, row_starts: Ints, start: Ints, overdue: Ints) -> Self:
        return replace(
            self,
            listing=self.listing.take(offers),
            names=[self.names[offer] for offer in offers.tolist()],
            rows=rows,
            row_starts=row_starts,
            scale=self.scale[offers],
            markup=self.markup[offers],
            lot_size=self.lot_size[offers],
            shortage_penalty=self.shortage_penalty[offers],
            start=start,
            overdue=overdue,
        )

    def inexact(self, options: Options) -> Self:
        method = _METHODS.get(options.algorithm, answers.ASTAR)
        if method == answers.ASTAR and not options.open_list_limit:
            return self
        return replace(self, method=method, open_limit=options.open_list_limit or 0)

    def quote(self, offers: Ints, lots: Ints) -> Quotes:
        return self._priced(offers, lots, self._answer(offers, lots, self.method, self.open_limit))

    def quote_ranges(self, offers: Ints, first: Ints, last: Ints) -> Quotes:
        lengths = last - first + 1
        asked, lots = np.repeat(offers, lengths), ranges(first, lengths)
        return self._priced(asked, lots, self._answer(asked, lots, answers.EXACT, 0))

    def effort(self, offers: Ints, first: Ints, last: Ints) -> Effort:
        search, sweep = answers.efforts(*self._rows_of(offers), first, last)
        return Effort(search, np.minimum(sweep, (last - first + 1) * search))

    def lower_bounds(self, offers: Ints) -> Quotes:
        first, last = self.listing.smallest[offers], self.listing.largest[offers]
        bounds, lengths = range_bounds(*self._rows_of(offers), first, last), last - first + 1
        return self._priced(np.repeat(offers, lengths), ranges(first, lengths), bounds)

    def least_spend_per_lot(self, offers: Ints) -> Floats:
        ends = self.listing.smallest[offers], self.listing.largest[offers]
        return self.markup[offers] * least_per_lot(*self._rows_of(offers), *ends)

    def award(self, offer: int, lots: int) -> Award:
        row = self.rows[self.row_starts[offer] : self.row_starts[offer + 1]]
        totals, cost, tie = answers.find_plan(row, lots, answers.ASTAR, 0)
        if cost == answers.TOO_LARGE:
            raise costs.too_large(*self.names[offer])
        plant = dict(zip(costs.Plant._fields, row.tolist(), strict=False))
        late, short = divmod(tie, 2**costs.TIE_SHIFT)
        billed, lot = cost - plant["delay_penalty"] * late, int(self.lot_size[offer])
        start, (past_early, past_late) = int(self.start[offer]), self.overdue[offer].tolist()
        cost += plant["delay_penalty"] * past_early * lots
        short += past_late * lots
        loads = costs.load_counts(row, totals)
        return Award(
            supplier=self.names[offer][0],
            item=self.names[offer][1],
            quantity=lots * lot,
            unit_price=float(self.markup[offer]) * billed / (lots * lot),
            supplier_cost=cost / float(self.scale[offer]),
            shortage_cost=float(self.shortage_penalty[offer]) * lot * short,
            start=start,
            end=start + len(loads) - 1,
            plan=tuple(_periods(totals, loads, plant["regular"], plant["stock"], lot, start)),
        )

    def _rows_of(self, offers: Ints) -> tuple[Ints, Ints]:
        lengths = self.row_starts[offers + 1] - self.row_starts[offers]
        return self.rows[ranges(self.row_starts[offers], lengths)], starts_of(lengths)

    def _answer(self, offers: Ints, lots: Ints, method: int, open_limit: int) -> Ints:
        found = answers.answer(self.rows, self.row_starts, offers, lots, method, open_limit)
        for offer in offers[found[:, 0] < 0]:
            raise costs.too_large(*self.names[offer])
        return found

    def _priced(self, offers: Ints, lots: Ints, found: Ints) -> Quotes:
        shortage = found[:, 1] + self.overdue[offers, 1] * lots
        return Quotes(self.markup[offers] * found[:, 0], shortage.astype(np.float64))


def _periods(
    totals: Ints, loads: Ints, regular: int, stock: int, lot: int, start: int
) -> Iterator[PlanPeriod]:
    made, sent = totals.tolist()
    for t, count in enumerate(loads.tolist(), 1):
        making, sending = made[t] - made[t - 1], sent[t] - sent[t - 1]
        yield PlanPeriod(
            period=start + t - 1,
            regular=min(making, regular) * lot,
            overtime=max(0, making - regular) * lot,
            loads=tuple((sending + later) // count * lot for later in reversed(range(count))),
            inventory=(stock + made[t] - sent[t]) * lot,
        )
