"""Why an award is as it is: each bid's rank and price to win, and what each rule costs.

Where nothing ties items together, `items` finds every price to win from each item's own knapsack.
Under rules, fixed costs, rebates or lines, `cuts` finds one by solving the whole tender again.
"""

from collections.abc import Mapping
from typing import Any

from procure_ray.engine.api import executor_for
from procure_ray.engine.executor import Executor
from procure_ray.engine.explain import solves
from procure_ray.engine.explain.explainer import Explainer
from procure_ray.model.change.overrides import Overrides
from procure_ray.model.errors import InputError
from procure_ray.model.explanation import Explanation, Question
from procure_ray.model.instance import Instance
from procure_ray.model.options import Options
from procure_ray.model.problems import parse
from procure_ray.model.result import Result


def explain(
    instance: Instance,
    supplier: str | None = None,
    item: str | None = None,
    *,
    result: Result | None = None,
    overrides: Overrides | Mapping[str, Any] | None = None,
    every_price: bool = False,
    extra_lines: bool = False,
    time_limit: float | None = None,
    ray: bool = False,
) -> Explanation:
    """Each bid's rank and price to win, and what each rule costs.

    A bid's `cut` is the least share off all its supplier's prices for the item at which a
    cheapest award gives it some. Under rules, fixed costs, rebates or lines each cut takes several
    solves, so it is worked out only for the bids that are named, or with `every_price`.

    Args:
        instance: The tender.
        supplier: Explain only this supplier's bids, and no rule.
        item: Explain only the bids for this item, and no rule.
        result: The award to explain, with its overrides. By default the tender is solved first.
        overrides: A scenario to solve, where no result is given.
        every_price: Work out every cut, however many solves that takes.
        extra_lines: Also find what one more line is worth at each plant, or at `supplier`'s.
        time_limit: Seconds for each figure that needs a solve. Its `status` then marks a bound.
        ray: Spread the work over Ray. The answer is the same.

    Raises:
        InputError: The tender has no such bid, or the result is not of this tender.
        InfeasibleError: No award meets the demand and the rules.

    >>> tender = Instance.from_dict({
    ...     "items": [{"id": "Bolt", "demand": 500}],
    ...     "bids": [{"supplier": "Acme", "item": "Bolt", "unit_price": 4},
    ...              {"supplier": "Best", "item": "Bolt", "unit_price": 5}],
    ... })
    >>> loser = explain(tender).find("Best", "Bolt")
    >>> loser.rank, loser.cut, loser.price_to_win, loser.winning_bid
    (2, 0.2, 4.0, 3.99)
    """
    if result is not None and overrides is not None:
        raise InputError("a result has its own overrides; give one or the other")
    asked = {"supplier": supplier, "item": item, "every_price": every_price}
    question = parse(Question, asked | {"extra_lines": extra_lines, "time_limit": time_limit})
    scenario = None if overrides is None else parse(Overrides, overrides, "overrides")
    with executor_for(ray) as executor:
        return answer(instance, question, executor, result=result, overrides=scenario)


def answer(
    instance: Instance,
    question: Question,
    executor: Executor,
    *,
    result: Result | None = None,
    overrides: Overrides | None = None,
) -> Explanation:
    """`explain` on a given executor."""
    supplier = question.supplier and instance.supplier(question.supplier).id
    item = question.item and instance.item(question.item).id
    if supplier and item and not instance.has_price(supplier, item):
        raise InputError(f"{supplier!r} has no price for {item!r}")
    if result is None:
        options = Options(algorithm="exact", time_limit=question.time_limit)
        result = solves.optimum(instance, executor, options, overrides, bare=False)
    assert result is not None
    tender = result.overrides.apply(instance) if result.overrides else instance
    explainer = Explainer(tender, result, question, executor)
    return Explanation(
        objective=result.objective,
        procurement_cost=result.procurement_cost,
        optimal=result.optimal,
        separate=explainer.separate,
        currency=tender.buyer.currency,
        rules=tuple(explainer.rule_costs()),
        bids=tuple(explainer.prices_to_win()),
        curves=tuple(explainer.curves()),
        extra_lines=tuple(explainer.extra_lines()),
    )
