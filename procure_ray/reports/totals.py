"""What a buyer reads off a result: totals, and how results differ."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from fractions import Fraction
from math import fsum
from typing import NamedTuple

from procure_ray.model.fields import exact, units
from procure_ray.model.instance import Instance
from procure_ray.model.result import Award, Rebate, Result
from procure_ray.reports.lines import AwardLine

Number = int | float
"""A quantity: an `int` if it is whole, in Python and in JSON."""


class RunLabel(NamedTuple):
    """The run that a report is about."""

    name: str
    date: datetime


class SupplierTotal(NamedTuple):
    supplier: str
    items: int
    quantity: Number
    spend: float
    """Unit prices times quantities."""
    ordering_cost: float
    fixed_cost: float
    procurement_cost: float
    shortage_cost: float
    share: float
    """Of all suppliers' spend."""
    extra_cost: float = 0.0
    rebate: float = 0.0
    paid_adjustments: float = 0.0
    """Duty, freight and the like, which are in `procurement_cost`."""
    preference_cost: float = 0.0
    """Not paid, and not in `procurement_cost`."""

    @property
    def payable(self) -> float:
        """What goes to the supplier itself, which extra costs and paid adjustments do not."""
        return self.spend + self.ordering_cost + self.fixed_cost - self.rebate


@dataclass(frozen=True)
class Move:
    """A supplier's quantity of an item, where two awards differ."""

    item: str
    supplier: str
    before: Number
    after: Number

    @property
    def change(self) -> Number:
        return total_quantity((self.after, -self.before))


@dataclass(frozen=True)
class Comparison:
    """One result, and how it differs from the first of those compared."""

    objective: float
    procurement_cost: float
    shortage_cost: float
    suppliers: list[str]
    objective_change: float
    entered: list[str]
    left: list[str]
    units_moved: Number
    """Units that went from one supplier to another."""
    moves: list[Move]
    savings: float | None = None
    preference_cost: float = 0.0
    penalty_cost: float = 0.0


def total_quantity(quantities: Iterable[Number]) -> Number:
    """A sum without binary rounding: 0.1 and 0.2 make 0.3."""
    return units(Fraction(sum(q if isinstance(q, int) else exact(q) for q in quantities)))


def totals_of_lines(
    instance: Instance, awarded: Sequence[AwardLine], earned: Sequence[Rebate]
) -> list[SupplierTotal]:
    """The winners, largest spend first."""
    won, rebates = defaultdict(list), defaultdict(list)
    for line in awarded:
        won[line.award.supplier].append(line)
    for paid in earned:
        rebates[paid.supplier].append(paid.amount)
    whole = fsum(line.spend for line in awarded)
    totals = []
    for supplier, lines in won.items():
        spend, fixed = fsum(line.spend for line in lines), instance.supplier(supplier).fixed_cost
        ordering = fsum(line.ordering_cost for line in lines)
        extra, rebate = fsum(line.extra_cost for line in lines), fsum(rebates[supplier])
        adjustments = fsum(line.paid_adjustments for line in lines)
        totals.append(
            SupplierTotal(
                supplier=supplier,
                items=len({line.award.item for line in lines}),
                quantity=total_quantity(line.award.quantity for line in lines),
                spend=spend,
                ordering_cost=ordering,
                fixed_cost=fixed,
                procurement_cost=spend + ordering + fixed + extra - rebate + adjustments,
                shortage_cost=fsum(line.award.shortage_cost for line in lines),
                share=spend / whole if whole else 0.0,
                extra_cost=extra,
                rebate=rebate,
                paid_adjustments=adjustments,
                preference_cost=fsum(line.preference_cost for line in lines),
            )
        )
    return sorted(totals, key=lambda total: (-total.spend, total.supplier))


def policy_money(result: Result) -> float | None:
    """How much more the buyer pays under the rules than without them, where that is known.

    It is negative where the rules lead to an award that is cheaper, but later or less preferred.
    """
    free = result.procurement_cost_without_rules
    return None if free is None else result.procurement_cost - free


def moves(before: Iterable[Award], after: Iterable[Award]) -> list[Move]:
    """Where two awards differ. A supplier's variants of an item are added up."""
    old, new = _quantities(before), _quantities(after)
    pairs = (Move(*pair, old.get(pair, 0), new.get(pair, 0)) for pair in sorted(old | new))
    return [move for move in pairs if move.change]


def compare(results: Sequence[Result]) -> list[Comparison]:
    """Each result against the first, which is compared with itself."""
    return [_compared(results[0], result) for result in results]


def _compared(first: Result, result: Result) -> Comparison:
    before, after = ({award.supplier for award in r.awards} for r in (first, result))
    moved = moves(first.awards, result.awards)
    # Runs of different tenders may differ in demand, which is not a move between suppliers.
    gained: dict[str, list[Number]] = defaultdict(list)
    lost: dict[str, list[Number]] = defaultdict(list)
    for move in moved:
        (gained if move.change > 0 else lost)[move.item].append(abs(move.change))
    exchanged = (min(total_quantity(gained[item]), total_quantity(lost[item])) for item in gained)
    return Comparison(
        objective=result.objective,
        procurement_cost=result.procurement_cost,
        shortage_cost=result.shortage_cost,
        suppliers=sorted(after),
        objective_change=result.objective - first.objective,
        entered=sorted(after - before),
        left=sorted(before - after),
        units_moved=total_quantity(exchanged),
        moves=moved,
        savings=result.savings,
        preference_cost=result.preference_cost,
        penalty_cost=result.penalty_cost,
    )


def _quantities(awards: Iterable[Award]) -> dict[tuple[str, str], Number]:
    won = defaultdict(list)
    for award in awards:
        won[award.item, award.supplier].append(award.quantity)
    return {pair: total_quantity(quantities) for pair, quantities in won.items()}
