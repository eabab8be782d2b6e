"""Whether awards keep to their plants' lines.

Each plan is held to the time and the vehicles of one line, in the periods that it books. So where
no period has more bookings than lines, none asks more of a plant than its lines have.
"""

from collections.abc import Sequence

from procure_ray.checker.entries import Entry, grouped
from procure_ray.checker.order import Order
from procure_ray.model import limits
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


def end_fault(award: Award, order: Order, has_lines: bool, last_period: int | None) -> str | None:
    first, last = order.booking[0], order.booking[-1]
    horizon = f"{award.quantity} units take the periods {first} to {last}"
    if last_period is not None and last > last_period:
        return f"{horizon}, which passes the buyer's last_period of {last_period}"
    if award.end != last and (has_lines or award.end is not None):
        return f"is {'missing' if award.end is None else award.end}, but {horizon}"
    return None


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
