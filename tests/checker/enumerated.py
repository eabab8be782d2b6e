"""Results written from an enumeration, to test the checker without the solver's search."""

import procure_ray
from procure_ray.model.result import Result, relative_gap


def result_of(instance, every, chosen, lower_bound, **fields):
    objective = float(chosen.objective)
    return Result(
        objective=objective,
        procurement_cost=chosen.procurement_cost,
        shortage_cost=chosen.shortage_cost,
        preference_cost=chosen.preference_cost,
        penalty_cost=chosen.penalty_cost,
        lower_bound=lower_bound,
        gap=relative_gap(objective, lower_bound),
        optimal=False,
        awards=[_award(instance, line) for line in chosen.lines],
        rebates=[
            dict(zip(("supplier", "min", "amount"), rebate, strict=True))
            for rebate in every.rebates(chosen.lines)
        ],
        unawarded=[{"item": item, "reason": "cannot be met"} for item in every.skipped],
        **fields,
    )


def _award(instance, line):
    award = {"supplier_cost": None, "plan": ()}
    if instance.has_offer(line.supplier, line.item):
        order = line.supplier, line.item, int(line.quantity)
        quote = procure_ray.quote(instance, *order, start=line.start)
        award = quote.model_dump()
    figures = {"unit_price": line.spend / line.quantity, "shortage_cost": line.shortage}
    return award | line._asdict() | figures
