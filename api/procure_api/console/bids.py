"""A tender's bids: the grid of items by suppliers, one item's prices, and corrections."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Literal, NamedTuple

from fastapi import APIRouter, HTTPException, Response

from procure_api import actions
from procure_api.apart import APART
from procure_api.console import charts, frames
from procure_api.console.figures import share_in
from procure_api.console.inputs import Input, inputs
from procure_api.console.listings import ListedBid, Order, listings
from procure_api.console.pages import PageRoute, Slice, render
from procure_api.console.policy.vocabulary import Vocabulary
from procure_api.console.visitor import SIGNED_IN, Form, SubmittedForm
from procure_api.console.why import Answers
from procure_api.excerpts import Excerpts, changed
from procure_api.service import Served
from procure_ray.files.export.bid_pages import landed_page
from procure_ray.model.change.changes import Correction
from procure_ray.model.errors import InputError, Problem
from procure_ray.model.explanation import Explanation
from procure_ray.model.instance import Instance
from procure_ray.model.problems import parse
from procure_ray.model.result import Award
from procure_ray.model.tables import Item
from procure_ray.model.tables.attributes import NUMBER
from procure_ray.reports.contests import Contest, Contests
from procure_ray.reports.landed import LANDED
from procure_ray.reports.wording import value_text

router = APIRouter(
    prefix="/console/tenders/{instance_id}", route_class=PageRoute, dependencies=[*SIGNED_IN, APART]
)

_ITEMS_SHOWN = 50
_SUPPLIERS_SHOWN = 15
_CURVES_SHOWN = 12
_LISTS_SHOWN = 40
_SHOWN_VALUE = re.compile(r"was\.((\w+)\.([0-9]{1,9})\.(.+))")


@router.get("/bids")
def grid(
    service: Served,
    instance_id: str,
    run: str = "",
    find: str = "",
    sort: Order = "stake",
    show: Literal["all", "lowest-lost", "uncontested"] = "all",
    page: int = 1,
    columns: int = 1,
) -> Response:
    view, wanted = _View(service, instance_id, run), find.strip().casefold()
    tender, winners_of = view.as_run(view.excerpts.outline), defaultdict(list)
    for item_id, supplier in view.won:
        winners_of[item_id].append(supplier)

    def matches(item: Item, ranking: _Ranking) -> bool:
        texts = (item.id, item.description or "", item.category or "", *winners_of[item.id])
        texts += (item.incumbent or "", *map(value_text, (item.attributes or {}).values()))
        kind = {"lowest-lost": ranking.lowest_lost, "uncontested": ranking.bidders < 2}
        return kind.get(show, True) and any(wanted in text.casefold() for text in texts)

    found = [pair for pair in zip(tender.items, view.rankings(), strict=True) if matches(*pair)]
    if sort == "stake":
        found.sort(key=lambda pair: -pair[1].at_stake)
    items = Slice.of([item for item, _ in found], page, _ITEMS_SHOWN)
    priced = view.as_run(view.excerpts.of_items([item.id for item in items.rows]).tender)
    rows = Slice(view.contests(priced, items.rows), items.page, items.pages, items.total)
    # The suppliers that win most on this page come first, so that its first columns matter most.
    stakes: dict[str, float] = defaultdict(float)
    for contest in rows.rows:
        winners = [line.award.supplier for line in contest.won]
        for name in winners or [entry.supplier for entry in contest.lowest]:
            stakes[name] += contest.at_stake
    suppliers = list(tender.suppliers)
    if len(suppliers) > _SUPPLIERS_SHOWN:
        suppliers.sort(key=lambda supplier: -stakes[supplier.id])
    listed = listings(priced, items.rows)
    return render(
        service.request,
        "tender_bids.html",
        **view.context,
        contests=rows,
        suppliers=Slice.of(suppliers, columns, _SUPPLIERS_SHOWN),
        kinds={(item, one.supplier): one.kind for item, bids in listed.items() for one in bids},
        landed_note=LANDED,
    )


@router.get("/bids.csv")
def grid_file(service: Served, instance_id: str, run: str = "") -> Response:
    view = _View(service, instance_id, run)
    tender = view.as_run(view.excerpts.whole)
    table = landed_page(view.contests(tender, tender.items), tender.buyer.currency)
    return frames.table_file(service, table, view.stored.id, view.run.id if view.run else None)


@router.get("/item")
def item_prices(
    service: Served, instance_id: str, item: str, run: str = "", page: int = 1
) -> Response:
    return _item_page(service, instance_id, item, run, page)


@router.get("/terms")
def terms(service: Served, instance_id: str, page: int = 1) -> Response:
    return _terms_page(service, instance_id, page)


@router.post("/corrections")
def correct(service: Served, form: SubmittedForm, instance_id: str, page: int = 1) -> Response:
    stored = service.store.instances.get(instance_id)
    try:
        revision, _ = actions.tenders.correct_tender(
            service, stored.id, _corrections(form), form.values.get("note")
        )
    except InputError as error:
        if item := form.values.get("item"):
            return _item_page(service, stored.id, item, "", page, form, error.problems)
        return _terms_page(service, stored.id, page, form, error.problems)
    return frames.show_revision(service, form, stored.id, revision)


def _corrections(form: Form) -> list[Correction]:
    """The fields whose text differs from what the page showed, which it sends as `=text`."""
    found = []
    for name, shown in form.values.items():
        if cell := _SHOWN_VALUE.fullmatch(name):
            typed = form.values.get(cell[1], "")
            if typed != shown[1:]:
                data = {"table": cell[2], "row": int(cell[3]) or None, "field": cell[4]}
                correction = parse(Correction, data | {"value": typed or None})
                is_share = typed and f"share.{cell[1]}" in form.values
                found.append(_as_share(correction, typed) if is_share else correction)
    if attribute := form.values.get("asked_name"):
        asked = {"field": f"bid_attributes.{attribute}", "value": form.values.get("asked", NUMBER)}
        found.append(parse(Correction, asked | {"table": "buyer"}))
    if not found:
        raise InputError("no value was changed")
    return found


def _as_share(correction: Correction, typed: str) -> Correction:
    """In a field that shows a percentage, 5 means 5%."""
    try:
        return correction.model_copy(update={"value": share_in(typed, correction.field)})
    except InputError as error:
        table, row = correction.table, correction.row
        raise InputError(replace(own, table=table, row=row) for own in error.problems) from None


class _Ranking(NamedTuple):
    """All that the grid needs of an item's contest to sort and filter by it."""

    at_stake: float
    lowest_lost: bool
    bidders: int


class _View:
    """A tender, and the run whose winners are marked in it."""

    def __init__(self, service: Served, instance_id: str, run_id: str) -> None:
        heading, runs = frames.tender_heading(service, instance_id), service.store.runs
        self._store, self.stored = service.store, heading["stored"]
        self.excerpts = Excerpts(service.store, self.stored.id)
        run = runs.get(run_id) if run_id else actions.runs.leading_run(service, self.stored.id)
        if run and run.instance_id != self.stored.id:
            raise HTTPException(404, "that run is of another tender")
        self.run, self._result = run, runs.result(run.id) if run else None
        self._report = self.excerpts.report(run.id, self._result) if run and self._result else None
        self.won: dict[tuple[str, str], list[Award]] = {}
        for award in self._result.awards if self._result else ():
            self.won.setdefault((award.item, award.supplier), []).append(award)
        self.context: dict[str, Any] = heading | {"run": run, "won": self.won}
        self.context["instance"] = self.excerpts.outline

    def as_run(self, tender: Instance) -> Instance:
        return changed(tender, self._result.overrides if self._result else None)

    def contests(self, as_run: Instance, items: Sequence[Item]) -> list[Contest]:
        """`as_run` has at least the prices of these items."""
        return Contests(as_run, self._report, self._explanation).of(items)

    def rankings(self) -> list[_Ranking]:
        """Of every item, in the tender's order."""

        def work_out() -> list[_Ranking]:
            tender = self.as_run(self.excerpts.whole)
            contests = self.contests(tender, tender.items)
            return [_Ranking(one.at_stake, one.lowest_lost, len(one.entries)) for one in contests]

        # An unfinished run's award changes, and so does what has been explained.
        sources = [self._result, self._explanation]
        version = [source and source.model_dump_json() for source in sources]
        name = f"grid {self.run.id if self.run else ''}"
        return [_Ranking(*row) for row in self.excerpts.kept(name, work_out, version=version)]

    @cached_property
    def _explanation(self) -> Explanation | None:
        # Only the solver can price a plant, so an offer has a price here once its run is explained.
        if self.run and self.stored.offers:
            return self._store.explanations.combined(self.run.id)
        return None


def _item_page(
    service: Served,
    instance_id: str,
    item_id: str,
    run_id: str,
    page: int,
    refused: Form | None = None,
    problems: Sequence[Problem] = (),
) -> Response:
    view = _View(service, instance_id, run_id)
    instance, run = view.excerpts.outline, view.run
    numbered = ((number, row) for number, row in enumerate(instance.items, 1) if row.id == item_id)
    number, item = next(numbered, (0, None))
    if item is None:
        raise HTTPException(404, "the tender has no such item")
    awards = [award for (name, _), won in view.won.items() if name == item.id for award in won]
    winners = {award.supplier for award in awards}
    prices = view.excerpts.of_items([item.id])
    as_run = view.as_run(prices.tender)
    found = listings(prices.tender, [item], prices.numbers["bids"])[item.id]
    offers = zip(prices.numbers["offers"], prices.tender.offers, strict=True)
    found.sort(key=lambda one: (one.supplier not in winners, one.nearest[1] if one.nearest else 0))
    curves = {_caption(one): one.curve for one in found if one.curve}
    answers = Answers.of(service, run.id) if run else None
    for curve in answers.explanation.curves if answers and answers.explanation else ():
        if curve.item == item.id:
            curves.setdefault(curve.supplier, [curve.points])
    drawn = dict(list(curves.items())[:_CURVES_SHOWN])
    marks = {_caption(award): (award.quantity, award.unit_price) for award in awards}
    return render(
        service.request,
        "tender_item.html",
        422 if refused else 200,
        **view.context,
        item=item,
        item_row=number,
        inputs={table: inputs(instance, table) for table in ("items", "bids", "offers")},
        awards=awards,
        contest=view.contests(as_run, [as_run.item(item.id)])[0],
        landed_note=LANDED,
        listings=found,
        lists=Slice.of([one for one in found if one.rows], page, _LISTS_SHOWN),
        offers=[pair for pair in offers if pair[1].item == item.id],
        chart=charts.price_chart(drawn, item.demand, marks),
        undrawn=len(curves) - len(drawn),
        unpriced=[one for one in found if one.kind == "plant" and one.supplier not in curves],
        answers=answers,
        typed=refused.values if refused else None,
        problems=problems,
    )


def _terms_page(
    service: Served,
    instance_id: str,
    page: int,
    refused: Form | None = None,
    problems: Sequence[Problem] = (),
) -> Response:
    context = frames.tender_heading(service, instance_id)
    excerpts = Excerpts(service.store, instance_id)
    instance, of_suppliers = excerpts.outline, inputs(excerpts.outline, "suppliers")
    column = (refused.values if refused else service.request.query_params).get("column", "").strip()
    if column and all(own.field != f"attributes.{column}" for own in of_suppliers):
        of_suppliers.append(Input(f"attributes.{column}", column))
    suppliers = Slice.of(list(enumerate(instance.suppliers, 1)), page)
    shown = {supplier.id for _, supplier in suppliers.rows}
    return render(
        service.request,
        "tender_terms.html",
        422 if refused else 200,
        **context,
        instance=instance,
        buyer=excerpts.buyer,
        words=Vocabulary(instance),
        column=column,
        inputs={"suppliers": of_suppliers, "buyer": inputs(instance, "buyer")},
        run=actions.runs.leading_run(service, instance_id),
        suppliers=suppliers,
        discounts=[pair for pair in enumerate(instance.discounts, 1) if pair[1].supplier in shown],
        typed=refused.values if refused else None,
        problems=problems,
    )


def _caption(bid: ListedBid | Award) -> str:
    return f"{bid.supplier} ({bid.variant})" if bid.variant else bid.supplier
