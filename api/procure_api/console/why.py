"""Why a run came out as it did: each bid's rank and price to win, and each rule's cost."""

import math
from collections import defaultdict
from collections.abc import Iterator
from functools import reduce
from typing import Literal, NamedTuple
from urllib.parse import urlencode

from fastapi import APIRouter, Response

from procure_api import actions
from procure_api.apart import APART
from procure_api.console import frames
from procure_api.console.listings import Order
from procure_api.console.pages import PageRoute, Slice, redirect, render
from procure_api.console.visitor import SIGNED_IN, SubmittedForm
from procure_api.service import Served
from procure_ray.files.export.bid_pages import ranks_page
from procure_ray.model.explanation import Explanation, PriceToWin, Question
from procure_ray.model.problems import parse
from procure_ray.model.tables import Item
from procure_ray.reports.landed import LANDED, LandedCost, decimals_for
from procure_ray.reports.summary import AwardReport
from procure_ray.schemas.negotiation import ExplanationJob
from procure_ray.schemas.records import Failure
from procure_ray.store.errors import ConflictError

router = APIRouter(prefix="/console/runs/{run_id}", route_class=PageRoute, dependencies=SIGNED_IN)

_ITEMS_SHOWN, _ITEMS_IN_FULL = 50, 20
_LOSERS_SHOWN = 3
_VIEW = ("find", "sort", "show", "page")


class Answers(NamedTuple):
    """All that has been worked out about one run."""

    explanation: Explanation | None
    complete: bool
    """Whether it covers every bid, and not only some that were asked about."""
    pending: list[ExplanationJob]
    """The questions that a worker has yet to answer."""
    failure: Failure | None
    """Of the latest question."""

    @classmethod
    def of(cls, service: Served, run_id: str) -> "Answers":
        jobs = service.store.explanations.of_run(run_id)
        found = [job.answer for job in jobs if job.answer is not None]
        return cls(
            reduce(Explanation.updated, found) if found else None,
            complete=any(job.answer and not job.question.names_bids for job in jobs),
            pending=[job for job in jobs if not job.finished],
            failure=jobs[-1].failure if jobs else None,
        )

    @property
    def open_bids(self) -> int:
        """How many prices to win would each take a solve of their own."""
        bids = self.explanation.bids if self.explanation else ()
        return sum(bid.status == "not_computed" for bid in bids)


class Standings(NamedTuple):
    """One item on the page."""

    item: Item
    at_stake: float
    bids: list[PriceToWin]
    """The winners, and then by rank the losers that are shown."""
    hidden: int
    least_cut: float
    """Of any loser; infinite if none has one."""

    @property
    def decimals(self) -> int:
        return decimals_for([cost for bid in self.bids if (cost := LandedCost.of_standing(bid))])


@router.get("/why", dependencies=[APART])
def why(
    service: Served,
    run_id: str,
    find: str = "",
    sort: Order | Literal["closest"] = "stake",
    show: Literal["nearest", "all"] = "nearest",
    page: int = 1,
) -> Response:
    context = frames.run_heading(service, run_id)
    run = context["run"]
    answers = Answers.of(service, run.id)
    if explanation := answers.explanation:
        report = frames.report(service, run, actions.runs.result_of(service, run.id))
        items = list(_standings(report, explanation, find.strip().casefold(), show == "all"))
        if sort != "tender":
            items.sort(key=lambda row: (row.least_cut if sort == "closest" else 0, -row.at_stake))
        context |= {
            "report": report,
            "items": Slice.of(items, page, _ITEMS_IN_FULL if show == "all" else _ITEMS_SHOWN),
            "rules": {rule.label(index): rule for index, rule in enumerate(report.tender.rules)},
            "landed": LandedCost.of_standing,
            "landed_note": LANDED,
        }
    return render(service.request, "run_why.html", **context, answers=answers)


@router.get("/why.csv", dependencies=[APART])
def why_file(service: Served, run_id: str) -> Response:
    run = service.store.runs.get(run_id)
    if (explanation := Answers.of(service, run.id).explanation) is None:
        raise ConflictError(f"run {run.id} has not been explained yet")
    table = ranks_page(explanation, frames.buyer_of(service, run).currency)
    return frames.table_file(service, table, run.instance_id, run.id)


def _standings(
    report: AwardReport, explanation: Explanation, wanted: str, every_bid: bool
) -> Iterator[Standings]:
    """The items that match, and the items of suppliers that do. Winners are always shown."""
    by_item = defaultdict(list)
    for bid in explanation.bids:
        by_item[bid.item].append(bid)
    for item in report.tender.items:
        bids = sorted(by_item[item.id], key=lambda bid: (not bid.won, bid.rank is None, bid.rank))
        winners, losers = [b for b in bids if b.won], [b for b in bids if not b.won]
        if any(
            wanted in (text or "").casefold() for text in (item.id, item.description, item.category)
        ):
            shown = losers if every_bid else losers[:_LOSERS_SHOWN]
        elif any(wanted in bid.supplier.casefold() for bid in bids):
            losers = shown = [bid for bid in losers if wanted in bid.supplier.casefold()]
        else:
            continue
        if bids:
            cut = min((bid.cut for bid in losers if bid.cut is not None), default=math.inf)
            at_stake = report.item_cost.get(item.id, 0.0)
            yield Standings(item, at_stake, winners + shown, len(losers) - len(shown), cut)


@router.post("/why/cancel", dependencies=[APART])
def cancel(service: Served, _: SubmittedForm, run_id: str) -> Response:
    run = service.store.runs.get(run_id)
    for job in Answers.of(service, run.id).pending:
        actions.runs.cancel_question(service, job.id)
    return redirect(f"/runs/{run.id}/why")


@router.post("/why", dependencies=[APART])
def ask(service: Served, form: SubmittedForm, run_id: str) -> Response:
    run, values = service.store.runs.get(run_id), form.values
    asked = {name: values[name] for name in ("supplier", "item") if name in values}
    switches = {name: name in values for name in ("every_price", "extra_lines")}
    question = parse(Question, asked | switches)
    actions.runs.ask_why(service, run.id, question)
    if question.extra_lines:
        return redirect(f"/runs/{run.id}/schedules#worth")
    if values.get("back") == "item":
        query = urlencode({"item": question.item, "run": run.id})
        return redirect(f"/tenders/{run.instance_id}/item?{query}")
    if values.get("back") == "decision":
        return redirect(f"/runs/{run.id}/decision")
    query = urlencode({name: value for name, value in values.items() if name in _VIEW})
    return redirect(f"/runs/{run.id}/why?{query}".rstrip("?"))
