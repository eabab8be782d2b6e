"""A tender with lines, of which only the curves that multipliers make promising are quoted."""

from collections.abc import Callable
from typing import Any, cast

import numpy as np

from procure_ray.buyer.branch_and_price.booked import BookedComponent
from procure_ray.buyer.branch_and_price.booked_root import Root
from procure_ray.buyer.branch_and_price.decomposition import Decomposition
from procure_ray.buyer.lines.timetable import Lines
from procure_ray.engine.quotes import BookedQuotes
from procure_ray.numeric.arrays import Flags, Ints
from procure_ray.supplier.orders import start_in
from procure_ray.supplier.segments import Segments

_FEW_QUANTITIES = 100_000
"""So many are simply all quoted."""


class LazyCurves:
    """`quoted` is all its state, so no result depends on what happens to be in the book."""

    def __init__(self, lines: Lines, book: BookedQuotes, decomposition: Decomposition) -> None:
        self._curves, self._book, self._decomposition = lines.curves, book, decomposition
        listing = lines.source.listing
        quantities = (listing.largest - listing.smallest + 1)[~listing.closed_form].sum()
        # Where a higher spend can help, a lower bound on it is no relaxation.
        at_once = ~lines.timetable.books | lines.spend_can_help | (quantities <= _FEW_QUANTITIES)
        self.quoted: Flags = at_once[lines.curves.offer]
        """By curve. It is replaced, not changed."""
        self._kept: dict[str, tuple[object, Any]] = {}

    @property
    def whole(self) -> BookedComponent:
        """The tender with the curves that count as quoted, and lower bounds for the rest."""
        whole = self._remembered("whole", (), lambda: self.on(self._book.segments(self.quoted)))
        return cast(BookedComponent, whole)

    def on(self, segments: Segments) -> BookedComponent:
        """The tender with these segments alone."""
        return cast(BookedComponent, self._decomposition.component(None, segments, np.inf))

    def quote_orders(self, offers: Ints, orders: Ints) -> bool:
        """Count the curves of these orders as quoted. Says whether any was not."""
        return self._quote(self._curves.find(offers, start_in(orders)))

    def quote_within(self, root: Root, allowed: float) -> None:
        """The same for the curves that may add no more than `allowed` to the root's bound."""
        self._quote(self.whole.curve[self._are_within(root, allowed)])

    def within(self, root: Root, allowed: float, solution: Ints | None = None) -> Segments:
        """The true segments that add no more than that, and those of a quoted `solution`."""
        if allowed == np.inf:
            self._quote(np.arange(len(self.quoted)))
            return self.whole.segments
        self.quote_within(root, allowed)
        kept = self._are_within(root, allowed) & self.quoted[self.whole.curve]
        if solution is not None:
            kept[self.whole.find(np.flatnonzero(solution), solution[solution > 0])] = True
        return self.whole.segments.select(kept)

    def _are_within(self, root: Root, allowed: float) -> Flags:
        def probe() -> Flags:
            pricer = root.pricer(self.whole)
            return pricer.segments_within(pricer.price(root.multipliers), allowed)

        key = (root.multipliers.tobytes(), repr(root.fixings), allowed)
        return cast(Flags, self._remembered("within", key, probe))

    def _quote(self, curves: Ints) -> bool:
        is_new, self.quoted = not self.quoted[curves].all(), self.quoted.copy()
        self.quoted[curves] = True
        return is_new

    def _remembered(self, name: str, key: object, make: Callable[[], Any]) -> Any:
        key = self.quoted.tobytes(), key
        if name not in self._kept or self._kept[name][0] != key:
            self._kept[name] = key, make()
        return self._kept[name][1]
