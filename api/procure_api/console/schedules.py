"""A run's plants: the bookings of their lines, their load, and their plans period by period."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from fastapi import APIRouter, Response

from procure_api.apart import APART
from procure_api.console import frames
from procure_api.console.gantt import Scale
from procure_api.console.pages import PageRoute, Slice, render
from procure_api.console.visitor import SIGNED_IN
from procure_api.console.why import Answers
from procure_api.service import Served
from procure_ray.model.result import Award, PlanPeriod
from procure_ray.model.tables.parties import Due
from procure_ray.reports.plant_load import overload_warning, plant_loads
from procure_ray.reports.summary import AwardReport
from procure_ray.reports.totals import SupplierTotal

router = APIRouter(prefix="/console/runs/{run_id}", route_class=PageRoute, dependencies=SIGNED_IN)

_PERIODS_SHOWN = 10
_PLANTS_SHOWN = 10
_BANDS_SHOWN, _BANDS_OF_EACH = 12, 2


class PeriodTotal(NamedTuple):
    regular: int
    overtime: int
    sent: int
    vehicles: int


class Plan(NamedTuple):
    award: Award
    due: Due
    steps: dict[int, PlanPeriod]
    """By period."""


@router.get("/schedules", dependencies=[APART])
def schedules(
    service: Served, run_id: str, supplier: str = "", page: int = 1, periods: int = 1, part: int = 1
) -> Response:
    context = frames.run_heading(service, run_id)
    result = service.store.runs.result(run_id)
    plants = {award.supplier for award in result.awards if award.plan} if result else set()
    if result is None or not plants:
        return render(service.request, "run_schedules.html", totals=[], **context)
    report = frames.report(service, context["run"], result)
    totals = [total for total in report.suppliers if total.supplier in plants]
    chosen = next((total for total in totals if total.supplier == supplier), None)
    context |= {"report": report, "totals": totals}
    if chosen is None and report.schedules:
        context |= _all_plants(report, page) | {"answers": Answers.of(service, run_id)}
        return render(service.request, "run_lines.html", chosen=None, **context)
    context |= _one_plant(report, chosen or totals[0], page, periods, part)
    return render(service.request, "run_schedules.html", **context)


def _all_plants(report: AwardReport, page: int) -> dict[str, Any]:
    scale, plants = Scale.of(report.schedules), Slice.of(report.schedules, page, _PLANTS_SHOWN)
    charts = [scale.draw(plant, scale.windows(plant)[:_BANDS_OF_EACH]) for plant in plants.rows]
    return {"plants": plants, "charts": charts}


def _one_plant(
    report: AwardReport, chosen: SupplierTotal, page: int, periods: int, part: int
) -> dict[str, Any]:
    tender, name = report.tender, chosen.supplier
    plans = [
        Plan(
            award, Due.of(tender.buyer, tender.item(award.item)), {s.period: s for s in award.plan}
        )
        for award in sorted(report.result.awards, key=lambda award: award.start or 1)
        if award.supplier == name and award.plan
    ]
    window = Slice.of(sorted({t for plan in plans for t in plan.steps}), periods, _PERIODS_SHOWN)
    active = [plan for plan in plans if not plan.steps.keys().isdisjoint(window.rows)]
    loads = [load for load in plant_loads(tender, report.result) if load.supplier == name]
    dues = {plan.due[:2]: plan.due for plan in plans}
    context: dict[str, Any] = {
        "chosen": chosen,
        "loads": {load.period: load for load in loads},
        "overload": overload_warning(loads),
        "due": plans[0].due if len(dues) == 1 else None,
        "plans": Slice.of(active, page),
        "window": window,
        "sums": [_total(active, period) for period in window.rows],
    }
    for schedule in (plant for plant in report.schedules if plant.supplier == name):
        scale = Scale.of([schedule])
        windows = Slice.of(scale.windows(schedule), part, _BANDS_SHOWN)
        context |= {"windows": windows, "chart": scale.draw(schedule, windows.rows)}
    return context


def _total(plans: Sequence[Plan], period: int) -> PeriodTotal:
    steps = [plan.steps[period] for plan in plans if period in plan.steps]
    return PeriodTotal(
        regular=sum(step.regular for step in steps),
        overtime=sum(step.overtime for step in steps),
        sent=sum(sum(step.loads) for step in steps),
        vehicles=sum(len(step.loads) for step in steps),
    )
