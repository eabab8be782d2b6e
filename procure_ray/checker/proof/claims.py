"""Whether a result's lower bound, and its optimum without rules, are true.

Both come down to one question: is there an award with an objective below a given figure? Items
that nothing couples to others are solved one by one, and the rest are searched together.
"""

from collections.abc import Iterator, Sequence

from procure_ray.checker.entries import Entry, grouped
from procure_ray.checker.ledger import add_up
from procure_ray.checker.measures import measurements
from procure_ray.checker.order import TOLERANCE
from procure_ray.checker.proof.curves import CurveStore
from procure_ray.checker.proof.knapsack import cheapest_split
from procure_ray.checker.proof.search import award_below
from procure_ray.checker.tender import CheckedTender
from procure_ray.checker.totals import allowed_gap
from procure_ray.model.errors import Problem
from procure_ray.model.result import Result
from procure_ray.model.tables import Item


def false_claims(
    tender: CheckedTender, result: Result, entries: Sequence[Entry]
) -> Iterator[Problem]:
    """`entries` is the result's award, already checked. Raises a `TooLargeError` if undecided."""
    store = CurveStore(tender)
    store.starts.check_size()
    instance, bound = store.instance, result.lower_bound
    margin = TOLERANCE * max(add_up(tender, entries).size, abs(bound)) or TOLERANCE
    found = _Prover(store, tender, entries).objective_below(bound - margin)
    if found is not None:
        cheaper = f"an award that keeps the rules has an objective of {found:.12g}"
        yield Problem(f"is {bound:.12g}, but {cheaper}", "result", field="lower_bound")

    if (free := result.objective_without_rules) is None:
        return
    prover = _Prover(store, tender.part(tender.wanted.values(), with_rules=False), entries)
    fault, slack = None, allowed_gap(instance) * abs(free) + margin
    if (found := prover.objective_below(free - slack)) is not None:
        fault = f"an award without rules has an objective of {found:.12g}"
    elif prover.objective_below(free + slack) is None:
        fault = "no award without rules is as cheap"
    if fault:
        message = f"is {free:.12g}, but {fault}, so policy_cost is false too"
        yield Problem(message, "result", field="objective_without_rules")


class _Prover:
    """One tender, with or without its rules, and an award of it that is known to be feasible."""

    def __init__(self, store: CurveStore, tender: CheckedTender, entries: Sequence[Entry]) -> None:
        self._store, self._tender = store, tender
        self._coupled = tender.part(_coupled_items(tender))
        self._known = [entry for entry in entries if entry.source.item in self._coupled.wanted]
        by_item = grouped(entries, "source.item")
        self._separate = sum(
            self._item_optimum(item, by_item[name])
            for name, item in tender.wanted.items()
            if name not in self._coupled.wanted
        )

    def objective_below(self, figure: float) -> float | None:
        """That of some award below `figure`; None if there is none."""
        coupled, cutoff = self._coupled, figure - self._separate
        known = add_up(coupled, self._known)
        if known.objective < cutoff:
            return self._separate + known.objective
        if not coupled.wanted:
            return None
        curves = [c for item in coupled.wanted.values() for c in self._store.exact_curves(item)]
        found = award_below(coupled, curves, self._known, cutoff, cheapest=False)
        return self._separate + add_up(coupled, found).objective if found else None

    def _item_optimum(self, item: Item, known: Sequence[Entry]) -> float:
        alone, best = self._tender.part([item]), self._cheapest_without_rules(item)
        # Where a soft rule gives way, a dearer split may save its penalty.
        if best is None or any(any(rule.outside()) for rule in measurements(alone, best)):
            curves, own = self._store.exact_curves(item), add_up(alone, known)
            cutoff = own.objective - own.size * TOLERANCE / 4
            best = award_below(alone, curves, known, cutoff, cheapest=True)
        return add_up(alone, best or known).objective

    def _cheapest_without_rules(self, item: Item) -> list[Entry] | None:
        """An offer is priced only once its lower bound wins. None if the item is too much work."""
        curves = self._store.quick_curves(item)
        while (steps := cheapest_split(self._store.instance.buyer, item.lots, curves)) is not None:
            won = [at for at, count in enumerate(steps) if count]
            true = {at: self._store.exact(curves[at]) for at in won}
            if all(true[at] is curves[at] for at in won):
                return [entry for at in won if (entry := curves[at].entry(steps[at]))]
            curves = [true.get(at, curve) for at, curve in enumerate(curves)]
        return None


def _coupled_items(tender: CheckedTender) -> list[Item]:
    """The items that a fixed cost, a plant's lines, a rebate or a rule across items concerns."""
    coupled: set[str] = set()
    for ladder in tender.ladders:
        coupled |= ladder.items
    for scope in tender.rules:
        for items in scope.item_sets.values():
            coupled.update(items if len(items) > 1 else ())
    if shared := {row.id for row in tender.instance.suppliers if row.fixed_cost or row.lines}:
        coupled.update(
            name
            for name, item in tender.wanted.items()
            if name not in coupled and any(s.supplier in shared for s in tender.sources(item))
        )
    return [item for name, item in tender.wanted.items() if name in coupled]
