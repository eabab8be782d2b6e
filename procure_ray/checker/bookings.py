"""Whether awards keep to their plants' lines.

Each plan is held to the time and the vehicles of one line, in the periods that it books. So where
no period has more bookings than lines, none asks more of a plant than its lines have.
"""

from collections.abc import Iterator, Sequence

from procure_ray.checker.entries import Entry, grouped
from procure_ray.checker.order import Order
from procure_ray.checker.tender import CheckedTender
from procure_ray.model import limits
from procure_ray.model.errors import Problem
from procure_ray.model.instance import Instance
from procure_ray.model.result import Award

_ITEMS_NAMED = 5


def start_fault(award: Award, has_lines: bool) -> str | None:
    """Without lines, an award need not state its start, and earlier releases stated none."""
    if award.start is None:
        return "is missing, but the supplier has lines" if has_lines else None
    if not 1 <= award.start <= limits.MAX_QUANTITY:
        return f"is {award.start}, outside 1..{limits.MAX_QUANTITY}"
    if award.start > 1 and not has_lines:
        return f"is {award.start}, but a supplier without lines starts in period 1"
    return None


def end_fault(award: Award, order: Order, has_lines: bool) -> str | None:
    first, last = order.booking[0], order.booking[-1]
    if award.end == last or (award.end is None and not has_lines):
        return None
    stated = "missing" if award.end is None else award.end
    return f"is {stated}, but {award.quantity} units take the periods {first} to {last}"


def schedule_problems(
    tender: CheckedTender, awards: Sequence[Award], entries: Sequence[Entry]
) -> Iterator[Problem]:
    for row, end in _overruns(tender, awards):
        whose = f"{awards[row - 1].supplier!r} for {awards[row - 1].item!r}"
        last_period = tender.instance.buyer.last_period
        message = f"{whose}: ends in period {end}, after the buyer's last_period of {last_period}"
        yield Problem(message, "awards", row, "end")
    for message in overbooked(tender.instance, entries).values():
        yield Problem(message, "awards", field="start")


def broken_limits(
    tender: CheckedTender, awards: Sequence[Award], entries: Sequence[Entry]
) -> list[str]:
    """The same for a baseline, which may break them if it lists them among its broken rules."""
    broken = [f"lines of {supplier!r}" for supplier in overbooked(tender.instance, entries)]
    return [*broken, "last_period"] if any(_overruns(tender, awards)) else broken


def _overruns(tender: CheckedTender, awards: Sequence[Award]) -> Iterator[tuple[int, int]]:
    """The row and the true end of each award that ends after the buyer's `last_period`."""
    if (last_period := tender.instance.buyer.last_period) is None:
        return
    for row, award in enumerate(awards, 1):
        if (order := tender.order_of(award)) and order.booking[-1] > last_period:
            yield row, order.booking[-1]


def overbooked(instance: Instance, entries: Sequence[Entry]) -> dict[str, str]:
    """By supplier, in words, the first period that has more bookings than it has lines."""
    found = {}
    booked = grouped((entry for entry in entries if entry.booking), "source.supplier")
    for supplier, own in booked.items():
        lines, running = instance.supplier(supplier).lines or 0, 0
        changes = [(entry.booking.start, 1) for entry in own]
        changes += [(entry.booking.stop, -1) for entry in own]
        for period, change in sorted(changes):
            running += change
            if running > lines:
                items = [repr(entry.source.item) for entry in own if period in entry.booking]
                named = ", ".join(items[:_ITEMS_NAMED]) + ", ..." * (len(items) > _ITEMS_NAMED)
                found[supplier] = (
                    f"{supplier!r} has {len(items)} bookings in period {period} ({named}), "
                    f"but only {lines} line{'s' * (lines > 1)}"
                )
                break
    return found
