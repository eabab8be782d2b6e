"""A component whose offers book lines, and its pricing. Its solutions hold orders, not just lots.

Its segments are those of each curve at the curve's first start. The rows of the plants' periods
follow the other coupling constraints.
"""

from functools import cached_property
from typing import Any

import numpy as np

from procure_ray.buyer.branch_and_price.component import Choices, Component
from procure_ray.buyer.branch_and_price.coupling import Coupling, with_capacities
from procure_ray.buyer.branch_and_price.pricing import NodeBounds, Priced, Pricer
from procure_ray.buyer.lines.menus import Board, probe, scratch_for, write_menus
from procure_ray.buyer.lines.timetable import Lines
from procure_ray.knapsack import dense
from procure_ray.knapsack.batch import Knapsacks
from procure_ray.knapsack.piecewise import cheapest_splits
from procure_ray.numeric.arrays import Flags, Floats, Ints, ranges, starts_of
from procure_ray.supplier.orders import lots_in, order_of, start_in
from procure_ray.supplier.segments import Quotes

_DENSE_DEMAND = 20_000
"""Up to so many lots, probing works out what each quantity forces on the rest of its item."""
_NEAR_STARTS = np.arange(-2, 3)
_ROUNDING, _ANY_COST = 1e-9, 1e300


class BookedComponent(Component):
    def __init__(self, lines: Lines, *arguments: Any) -> None:
        """The other arguments are a `Component`'s."""
        super().__init__(*arguments)
        assert self.segments.curve is not None
        self.timetable, self.curves = lines.timetable.take(self.offers), lines.curves
        self.curve = self.segments.curve
        """By segment."""
        self._by_curve = self.segments._replace(offer=self.curve)
        self.capacities = self.timetable.by_row(self.timetable.lines)
        self.books = self.timetable.books

    @cached_property
    def coupling(self) -> Coupling:  # type: ignore[override]
        return with_capacities(super().coupling, self.capacities)

    @property
    def period_rows(self) -> slice:
        return slice(len(self.coupling.rows.low) - len(self.capacities), None)

    @property
    def greatest_orders(self) -> Ints:
        largest = self.domain.largest
        return np.where(largest > 0, order_of(largest, self.timetable.last_start), 0)

    def find(self, offers: Ints, orders: Ints) -> Ints:
        curves = self.curves.find(self.offers[offers], start_in(orders))
        return self._by_curve.find(curves, lots_in(orders))

    def quotes(self, segments: Ints, orders: Ints) -> Quotes:
        spend, shortage = self.segments.at(segments, lots := lots_in(orders))
        return Quotes(spend, shortage + self._delay(segments, orders) * lots)

    def slopes(self, segments: Ints, orders: Ints) -> Floats:
        per_shortage = self.costs.per_shortage[self.segments.offer[segments]]
        return self.slope[segments] + per_shortage * self._delay(segments, orders)

    def booked(self, offers: Ints, orders: Ints) -> tuple[Ints, Ints, Floats]:
        index, rows = self.timetable.cells(offers, orders)
        return index, self.period_rows.start + rows, np.ones(len(rows))

    def cost_of(self, orders: Ints) -> float:
        return super().cost_of(orders) if self.timetable.holds(orders) else np.inf

    def violation(self, orders: Ints) -> float:
        """How far a solution on these segments is from keeping the hard rules, in no unit."""
        winners, spend = np.flatnonzero(orders), np.zeros(len(orders))
        spend[winners] = self.quotes(self.find(winners, orders[winners]), orders[winners]).spend
        standing = self.policy.standing(lots_in(orders), spend)
        return float(np.log1p(standing.excess[standing.broken]).sum())

    def choices_near(self, offers: Ints, orders: Ints) -> Choices:
        """The orders themselves, and the same quantities a little earlier or later."""
        offers, lots = (np.repeat(x, len(_NEAR_STARTS)) for x in (offers, lots_in(orders)))
        starts, timetable = (start_in(orders)[:, None] + _NEAR_STARTS).ravel(), self.timetable
        lengths = timetable.lengths(offers, lots)
        fits = (starts >= 1) & (starts <= timetable.last_start[offers])
        fits &= starts + lengths - 1 <= timetable.periods[offers]
        found = self.find(offers[fits], order_of(lots[fits], starts[fits]))
        pieces = np.column_stack((found, starts[fits], lengths[fits]))[found >= 0]
        segment, start, length = np.unique(pieces, axis=0).T
        low, high = self.segments.low[segment], self.segments.high[segment]
        pace = timetable.pace[self.segments.offer[segment]]
        low = np.maximum(low, (length - 1) * pace + 1)
        high = np.where(pace, np.minimum(high, length * pace), high)
        return Choices(segment, order_of(low, start), order_of(high, start))

    @cached_property
    def board(self) -> Board:
        """At the true costs, with no prices and every line free."""
        timetable, offer, first = self.timetable, self.segments.offer, self.curves.first[self.curve]
        rows = np.arange(len(self.capacities))
        return Board(
            self.segment_starts,
            self.segments.low,
            self.segments.high,
            self.base,
            self.slope,
            first,
            self.curves.last[self.curve],
            self.costs.per_shortage[offer] * (first >= timetable.late[offer]),
            np.zeros(len(self.offers), np.int64),
            self.greatest_orders,
            timetable,
            np.zeros(len(rows) + 1),
            timetable.by_row(timetable.first_row + timetable.periods) - rows,
        )

    def _delay(self, segments: Ints, orders: Ints) -> Ints:
        late = self.timetable.late[self.segments.offer[segments]]
        return self.curves.delay(self.curve[segments], start_in(orders), late)


class BookedPricer(Pricer):
    """Takes each quantity's best start under the multipliers, and then solves the knapsacks."""

    def __init__(self, component: BookedComponent, node: NodeBounds) -> None:
        self._booked, books, offers = component, component.books, len(component.offers)
        low, high = node.low.copy(), node.high.copy()
        # The node's orders bound a quantity only together with its start, which the board does.
        low[:offers][books] = low[:offers][books] > 0
        high[:offers][books] = np.minimum(high[:offers], component.domain.largest)[books]
        super().__init__(component, NodeBounds(low, high))
        board, segments, allowed = component.board, self.segments, self.allowed
        self._board = board._replace(
            segment_starts=self._batch.segment_starts,
            low=segments.low,
            high=segments.high,
            first=board.first[allowed],
            last=board.last[allowed],
            delay_cost=board.delay_cost[allowed],
            least=node.low[:offers].copy(),
            most=node.high[:offers].copy(),
        )
        self._scratch = scratch_for(self._board)
        self._points = starts_of((component.domain.largest + 1) * books)
        quantities = (component.domain.largest - component.domain.smallest + 1).clip(0)
        self.menu_size = int(np.where(books, quantities, np.diff(board.segment_starts)).sum())

    def board(self, multipliers: Floats, cost_weight: float = 1.0) -> Board:
        """With the multipliers in its costs and its prices."""
        batch, prices = (
            self._charged(multipliers, cost_weight),
            -multipliers[self._booked.period_rows],
        )
        return self._board._replace(
            base=batch.base,
            slope=batch.slope,
            delay_cost=cost_weight * self._board.delay_cost,
            price_before=np.concatenate(([0.0], np.cumsum(prices))),
        )

    def blank_menu(self) -> tuple[Knapsacks, Ints]:
        """Room for `write_menus`."""
        low, high, starts = np.empty((3, self.menu_size), np.int64)
        base, slope = np.empty((2, self.menu_size))
        segment_starts = np.zeros_like(self._batch.segment_starts)
        menu = self._batch._replace(segment_starts=segment_starts, low=low, high=high)
        return menu._replace(base=base, slope=slope), starts

    def segments_within(self, priced: Priced, allowed: float) -> Flags:
        """Which of the component's segments add no more than `allowed` to the bound."""
        within = np.zeros(len(self._booked.base), np.bool_)
        within[self.allowed] = self._probe(priced, allowed, 0)[0] < np.inf
        return within

    def choices_below(self, multipliers: Floats | None, cutoff: float, most: int) -> Choices | None:
        rows = len(self._booked.coupling.rows.low)
        priced = self.price(np.zeros(rows) if multipliers is None else multipliers)
        if priced.bound == np.inf:
            return None
        allowed = min(cutoff - priced.bound + _ROUNDING * abs(cutoff), _ANY_COST)
        _, pieces, count = self._probe(priced, allowed, most)
        listed = np.flatnonzero(~self._booked.books[self.segments.offer])
        if not 0 < count + len(listed) <= most:
            return None
        at, start, low, high = pieces[:count].T
        return Choices(
            self.allowed[np.append(at, listed)],
            np.append(order_of(low, start), self.segments.low[listed]),
            np.append(order_of(high, start), self.segments.high[listed]),
        )

    def _cheapest(self, multipliers: Floats, cost_weight: float) -> tuple[Ints, Floats]:
        menu, starts = self._menu(self.board(multipliers, cost_weight))
        orders, costs = cheapest_splits(menu)
        orders *= np.isfinite(costs)[self._booked.item_of]
        for offer in np.flatnonzero(orders * self._booked.books).tolist():
            first, stop = menu.segment_starts[offer : offer + 2]
            start = starts[first + menu.low[first:stop].searchsorted(orders[offer])]
            orders[offer] = order_of(orders[offer], start)
        return orders, costs

    def _menu(self, board: Board) -> tuple[Knapsacks, Ints]:
        menu, starts = self.blank_menu()
        write_menus(board, (0, len(menu.step)), 1.0, self._scratch, menu, starts)
        used = slice(menu.segment_starts[-1])
        columns = {name: getattr(menu, name)[used] for name in ("low", "high", "base", "slope")}
        return menu._replace(**columns), starts

    def _probe(self, priced: Priced, allowed: float, most: int) -> tuple[Floats, Ints, int]:
        board, books = self.board(priced.multipliers), self._booked.books
        menu = self._menu(board)[0]
        offer = np.repeat(np.arange(len(books)), np.diff(menu.segment_starts))
        forced = np.zeros(len(offer))
        for item in np.flatnonzero(menu.demand <= _DENSE_DEMAND * (not menu.surplus)).tolist():
            first, stop = menu.segment_starts[menu.offer_starts[item : item + 2]]
            if books[offer[first:stop]].any() and allowed < _ANY_COST and priced.bound < np.inf:
                least = priced.item_costs[item]
                costs = _forced_costs(menu, offer, slice(first, stop), item, least + allowed)
                forced[first:stop] = np.maximum(costs - least, 0.0)
        rest, point = np.full(self._points[-1], np.inf), books[offer]
        rest[self._points[offer[point]] + menu.low[point]] = (forced - menu.base)[point]
        pieces = np.empty((most, 4), np.int64)
        added, count = probe(board, rest, self._points, allowed, pieces)
        return np.where(books[self.segments.offer], added, 0.0), pieces, count


def _forced_costs(menu: Knapsacks, offer: Ints, own: slice, item: int, most: float) -> Floats:
    """For each of an item's segments, a bound on the cheapest split that takes its low end.

    The item's own rules and its packs are left out, which can only lower it.
    """
    low, high, local = menu.low[own], menu.high[own], np.unique(offer[own], return_inverse=True)[1]
    opens = np.diff(local, prepend=-1) != 0
    smallest, largest = low[opens], high[np.roll(opens, -1)]
    starts = starts_of(largest - smallest + 1)
    places, widths = (starts[:-1] - smallest)[local] + low, high - low + 1
    costs, at = np.full(starts[-1], np.inf), np.repeat(np.arange(len(low)), widths)
    costs[ranges(places, widths)] = menu.base[own][at] + menu.slope[own][at] * ranges(low, widths)
    forced: Floats = dense.forced_costs(
        dense.Menu(costs, starts, smallest, int(menu.demand[item])), most
    )
    at_low_ends: Floats = forced[places]
    return at_low_ends
