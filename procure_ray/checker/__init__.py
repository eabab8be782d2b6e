"""Rechecks a result from the model's definitions, with none of the solver's code."""

from collections.abc import Iterator, Sequence

from procure_ray.checker import rules, totals
from procure_ray.checker.awards import Unchecked, award_problems, unawarded_problems
from procure_ray.checker.bookings import overbooked
from procure_ray.checker.entries import Entry
from procure_ray.checker.ledger import add_up, savings
from procure_ray.checker.measures import broken_rules
from procure_ray.checker.tender import CheckedTender
from procure_ray.model.errors import InputError, Problem, TooLargeError
from procure_ray.model.instance import Instance
from procure_ray.model.result import Award, Result

__all__ = ["mps_bytes", "verify"]


def verify(instance: Instance, result: Result, *, prove: bool = False) -> list[Problem]:
    """Everything wrong with `result`; an empty list if it is right.

    Plans, bookings, prices, demands, rebates, adjustments, rules, their status, totals and savings
    are worked out again.

    Args:
        instance: The tender as stored. The result's own `overrides` are applied to it first.
        result: What `solve` gave, or what another program wrote in the same format.
        prove: Also establish `lower_bound`, `objective_without_rules` and so `policy_cost`, by
            solving the tender again. Without it, they need only agree with the other figures.

    Raises:
        InputError: Nothing is wrong, but something is too large to check or to prove.

    >>> tender = Instance.from_dict({
    ...     "items": [{"id": "Bolt", "demand": 100}],
    ...     "bids": [{"supplier": "Acme", "item": "Bolt", "unit_price": 5},
    ...              {"supplier": "Best", "item": "Bolt", "unit_price": 4}],
    ... })
    >>> award = Award(supplier="Acme", item="Bolt", quantity=100, unit_price=5,
    ...               supplier_cost=None, shortage_cost=0, plan=())
    >>> claim = Result(objective=500, procurement_cost=500, shortage_cost=0,
    ...                lower_bound=500, gap=0, optimal=True, awards=[award])
    >>> verify(tender, claim)
    []
    >>> print(verify(tender, claim, prove=True)[0])
    result, lower_bound: is 500, but an award that keeps the rules has an objective of 400
    """
    if result.overrides is not None:
        try:
            instance = result.overrides.apply(instance)
        except InputError as error:
            return [Problem(str(misfit), "result", field="overrides") for misfit in error.problems]
    skipped = {entry.item for entry in result.unawarded if instance.buyer.skip_unmet}
    tender = CheckedTender(instance, skipped)
    entries = _entries(tender, result.awards)
    found = list(_problems(tender, result, entries))
    faults = [problem for problem in found if not isinstance(problem, Unchecked)]
    if found and not faults:
        raise TooLargeError(found)
    if prove and entries is not None and not faults:
        from procure_ray.checker.proof.claims import false_claims

        try:
            return list(false_claims(tender, result, entries))
        except TooLargeError as why:
            raise TooLargeError(f"the award holds, but its bound cannot be proved: {why}") from None
    return faults


def mps_bytes(instance: Instance) -> bytes:
    """The buyer's integer program as an MPS file. Its optimum is the tender's least objective.

    Raises:
        InputError: The offers allow too many quantities to price them all.
    """
    from procure_ray.checker.proof.mps import mps_of

    return mps_of(instance)


def _problems(
    tender: CheckedTender, result: Result, entries: Sequence[Entry] | None
) -> Iterator[Problem]:
    instance = tender.instance
    yield from award_problems(tender, result.awards, "awards")
    yield from unawarded_problems(tender, result.unawarded)
    if entries is not None:
        for message in overbooked(instance, entries).values():
            yield Problem(message, "awards", field="start")
        true = add_up(tender, entries)
        yield from totals.total_problems(result, true, "result")
        yield from totals.rebate_problems(result, true)
        yield from totals.savings_problems(result, savings(tender, entries, true))
        costly = totals.rules_cost_something(result)
        yield from rules.rule_problems(tender, true.rules, result.rules, costly)
    yield from totals.bound_problems(instance, result)
    yield from totals.policy_problems(instance, result)
    if (baseline := result.baseline) is not None:
        yield from award_problems(tender, baseline.awards, "baseline.awards")
        if (own := _entries(tender, baseline.awards)) is not None:
            true = add_up(tender, own)
            broken = broken_rules(true.rules)
            broken += [f"lines of {supplier!r}" for supplier in overbooked(instance, own)]
            yield from totals.baseline_problems(result, baseline, true, broken)


def _entries(tender: CheckedTender, awards: Sequence[Award]) -> list[Entry] | None:
    """None where some award is too wrong to be added up; `award_problems` says why."""
    entries = [entry for award in awards if (entry := tender.entry(award))]
    return entries if len(entries) == len(awards) else None
