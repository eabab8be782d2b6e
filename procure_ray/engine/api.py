"""The functions that `procure_ray` offers to programs."""

import numbers
from collections.abc import Callable, Iterable, Mapping
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np

from procure_ray.engine.executor import Executor, InProcess
from procure_ray.engine.search import Search
from procure_ray.model.change.overrides import Overrides
from procure_ray.model.errors import InputError
from procure_ray.model.fields import exact, units
from procure_ray.model.instance import Instance
from procure_ray.model.options import Options
from procure_ray.model.pack.allocation import Allocation, Catalogue
from procure_ray.model.problems import parse
from procure_ray.model.result import Award, Progress, Result
from procure_ray.supplier.combined import single_source

Awards = Iterable[Award | Allocation | Mapping[str, Any]]


def quote(
    instance: Instance,
    supplier: str,
    item: str,
    quantity: float,
    variant: str | None = None,
    start: int | None = None,
) -> Award:
    """One supplier's answer to a quantity of an item.

    An offer answers with its cheapest plan, by exact A*, and a bid from its price list.

    Args:
        instance: The tender.
        supplier: The supplier's id.
        item: The item's id.
        quantity: Units. It may be more than the demand.
        variant: Which bid, where the supplier has several for the item.
        start: The first period booked, for an offer of a supplier with `lines`. By default 1.

    Raises:
        InputError: A `ValueError`. The quantity is not on offer.

    >>> tender = Instance.from_dict({
    ...     "items": [{"id": "Bolt", "demand": 500}],
    ...     "bids": [
    ...         {"supplier": "Acme", "item": "Bolt", "unit_price": 0.4},
    ...         {"supplier": "Acme", "item": "Bolt", "min_quantity": 1000, "unit_price": 0.3},
    ...     ],
    ... })
    >>> quote(tender, "Acme", "Bolt", 2000).unit_price
    0.3
    """
    wanted = instance.item(str(item))
    if not _is_number(quantity) or not (
        quantity % 1 == 0 or (wanted.lot_size % 1 and quantity % 1 > 0)
    ):
        raise InputError(f"the quantity must be a whole number, but is {quantity!r}")
    if start is not None and not (_is_number(start) and start >= 1 and start % 1 == 0):
        raise InputError(f"the start must be a whole number from 1, but is {start!r}")
    entry = Allocation.model_construct(
        supplier=str(supplier),
        item=wanted.id,
        variant=variant,
        start=start and int(start),
        quantity=units(exact(float(quantity))),
    )
    catalogue = Catalogue(instance)
    catalogue.check(entry)
    lots = exact(entry.quantity) // exact(wanted.lot_size)
    source = single_source(instance, catalogue, entry, lots)
    return source.starting(np.array([0]), np.array([entry.start or 1])).award(0, lots)


def solve(
    instance: Instance,
    options: Options | None = None,
    *,
    ray: bool = False,
    overrides: Overrides | Mapping[str, Any] | None = None,
    warm_start: Awards = (),
    baseline: Awards | None = None,
    on_progress: Callable[[Progress], None] | None = None,
    **option_fields: Any,
) -> Result:
    """The cheapest award of a tender, with a bound that proves it.

    Args:
        instance: The tender.
        options: How to solve. Its fields may also be given as keywords, such as `seed=1`.
        ray: Compute on Ray, at `PROCURE_RAY_ADDRESS` or else a local one. The result is the same.
            A small tender of bids alone starts no Ray even so.
        overrides: A scenario: changes to the buyer, demand, prices, suppliers or rules.
        warm_start: Awards to start from, such as an earlier result's. Items whose demand they do
            not meet start afresh.
        baseline: Awards of your own (supplier, item, variant, quantity), to price beside the
            optimum.
        on_progress: Called after every step with its `iteration`, `stage`, `objective`,
            `lower_bound`, `quotes` and `seconds`.
        **option_fields: Fields of `Options`, which replace those of `options`.

    Raises:
        InputError: Bad options, or a search too large for memory.
        InfeasibleError: No award meets the demand and the rules.
        OutOfTimeError: The time limit passed before any award kept the rules.

    >>> tender = Instance.from_dict({
    ...     "items": [{"id": "Bolt", "demand": 500}],
    ...     "bids": [
    ...         {"supplier": "Acme", "item": "Bolt", "unit_price": 0.4, "max_quantity": 300},
    ...         {"supplier": "Brill", "item": "Bolt", "unit_price": 0.5},
    ...     ],
    ... })
    >>> result = solve(tender)
    >>> [(award.supplier, award.quantity) for award in result.awards], result.optimal
    ([('Acme', 300), ('Brill', 200)], True)
    """
    settings = parse(Options, (options or Options()).model_dump() | option_fields, "options")
    scenario = None if overrides is None else parse(Overrides, overrides, "overrides")
    start, brought = _allocations(warm_start), None if baseline is None else _allocations(baseline)
    with executor_for(ray) as executor:
        search = Search(
            instance, settings, executor, overrides=scenario, warm_start=start, baseline=brought
        )
        return search.run(on_progress)


def executor_for(ray: bool) -> AbstractContextManager[Executor]:
    if not ray:
        return nullcontext(InProcess())
    from procure_ray.engine.ray import lazy_ray_executor
    from procure_ray.settings import Settings

    return lazy_ray_executor(Settings())


def _is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def _allocations(awards: Awards) -> list[Allocation]:
    rows = (row if isinstance(row, Mapping) else vars(row) for row in awards)
    wanted = ({name: row.get(name) for name in Allocation.model_fields} for row in rows)
    return [parse(Allocation, row, "awards") for row in wanted]
