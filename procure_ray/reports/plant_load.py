"""How much of each plant's working time the schedules take together.

Without `lines`, each item has the whole plant, so schedules that are each feasible may not fit in
it side by side. This is the rough-cut capacity check that shows where.
"""

from collections import defaultdict
from collections.abc import Sequence
from math import fsum, inf
from typing import NamedTuple

from procure_ray.model.instance import Instance
from procure_ray.model.result import Result
from procure_ray.model.tables import Offer, Supplier
from procure_ray.reports.wording import counted, percent

REMEDIES = (
    "To share a plant among its items, set its supplier's lines: how many orders it works on at "
    "once. Each order then books a line, and the schedules can all be carried out."
)


class PlantLoad(NamedTuple):
    """One supplier's production in one period, over all its items."""

    supplier: str
    period: int
    time_used: float
    time_available: float
    """The supplier's regular time and overtime, on all its lines."""

    @property
    def ratio(self) -> float | None:
        """None where the supplier states no working time of its own."""
        return self.time_used / self.time_available if self.time_available else None

    @property
    def over(self) -> bool:
        return self.time_used > self.time_available * (1 + 1e-9)


def plant_loads(instance: Instance, result: Result) -> list[PlantLoad]:
    """The load of each winner with a plan, in every period that it has planned or booked."""
    times: dict[tuple[str, int], list[float]] = defaultdict(list)
    booked: dict[tuple[str, int], list[Offer]] = defaultdict(list)
    for award in (award for award in result.awards if award.plan):
        unit_time = instance.offers.number_for(award.supplier, award.item, "processing_time")
        for step in award.plan:
            times[award.supplier, step.period].append(unit_time * (step.regular + step.overtime))
        if award.start and award.end and instance.supplier(award.supplier).lines:
            _, _, offer = instance.find(award.supplier, award.item)
            for period in range(award.start, award.end + 1):
                booked[award.supplier, period].append(offer)
    loads = []
    for name, period in sorted(times.keys() | booked.keys()):
        supplier = instance.supplier(name)
        # A booked line has the time that its offer states, where that has its own.
        count = supplier.lines or 1
        busy = [_working_time(period, offer, supplier) for offer in booked[name, period][:count]]
        idle = (count - len(busy)) * _working_time(period, supplier)
        loads.append(PlantLoad(name, period, fsum(times[name, period]), fsum(busy) + idle))
    return loads


def _working_time(period: int, *rows: Offer | Supplier) -> float:
    """Regular time and overtime, each from the first of the rows that states it."""
    regular = next((row.regular_time for row in rows if row.regular_time is not None), 0.0)
    overtime = next((row.overtime for row in rows if row.overtime is not None), 0.0)
    if isinstance(overtime, tuple):
        overtime = overtime[min(period, len(overtime)) - 1]
    return regular + overtime


def overload_warning(loads: Sequence[PlantLoad]) -> str | None:
    """The worst overload, how many plants have one, and the remedies; None if all fit."""
    over = [load for load in loads if load.over]
    if not over:
        return None
    worst = max(over, key=lambda load: load.ratio or inf)
    if worst.ratio is None:
        asked = "more than"
    else:
        asked = f"{worst.ratio:,.1f} times" if worst.ratio >= 2 else f"{percent(worst.ratio)} of"
    others = len({load.supplier for load in over}) - 1
    also = f", and overload {counted(others, 'other plant')}" if others else ""
    return (
        f"Each item is planned as if it had the whole plant. Together the schedules ask "
        f"{worst.supplier} for {asked} its working time in period {worst.period}{also}. {REMEDIES}"
    )
