"""Why a run came out as it did: `explain` for a file, and `why` for a run on the service."""

import json
from collections import defaultdict
from pathlib import Path
from typing import Annotated

from rich.table import Table
from typer import Option

from procure_ray.cli.flags import Json, RunId, Scenario, Service, TenderFile
from procure_ray.cli.reading import Sheet, read_aloud
from procure_ray.cli.terminal import err, out, print_json, table_of
from procure_ray.model.errors import InputError
from procure_ray.model.explanation import Explanation, PriceToWin
from procure_ray.reports import wording
from procure_ray.reports.landed import LANDED, LandedCost, decimals_for
from procure_ray.reports.winning import target, worth_text
from procure_ray.reports.wording import heading, money

InProcess = Annotated[bool, Option("--in-process", help="Do not use Ray.")]
TimeLimit = Annotated[
    float | None, Option(help="Seconds for each figure; then it is only a bound.")
]
_Supplier = Annotated[str | None, Option(help="Only this supplier's bids.")]
_Item = Annotated[str | None, Option(help="Only the bids for this item.")]
_EveryPrice = Annotated[
    bool, Option("--every-price", help="Solve again for every loser, where needed.")
]
_ExtraLines = Annotated[
    bool, Option("--extra-lines", help="Show what one more line at each plant would be worth.")
]
_BOUNDS = {"at_most": "at most ", "at_least": "at least "}
_LOSERS_SHOWN = 40


def explain(
    tender: TenderFile,
    overrides: Scenario,
    mapping: Sheet,
    supplier: _Supplier = None,
    item: _Item = None,
    result: Annotated[
        Path | None, Option(help="A result as JSON, to explain in place of a new solve.")
    ] = None,
    every_price: _EveryPrice = False,
    extra_lines: _ExtraLines = False,
    time_limit: TimeLimit = None,
    as_json: Json = False,
    in_process: InProcess = False,
) -> None:
    """Show each losing bid's rank and price to win, and what each rule costs."""
    from procure_ray import files
    from procure_ray.engine import explain as engine

    found = engine.explain(
        read_aloud(tender, mapping, overrides).instance,
        supplier,
        item,
        result=None if result is None else files.load_result(result),
        overrides=overrides,
        every_price=every_price,
        extra_lines=extra_lines,
        time_limit=time_limit,
        ray=not in_process,
    )
    one_bid = supplier is not None and item is not None
    if one_bid and not found.bids:
        raise InputError(f"{supplier!r} is not in this scenario")
    if as_json:
        totals = found.model_dump(exclude={"rules", "bids", "curves"})
        answer = totals | found.bids[0].model_dump() if one_bid else found.model_dump()
        print(json.dumps(answer, indent=2))
    else:
        _print(found, supplier, item, extra_lines)


def why(
    run_id: RunId,
    client: Service,
    supplier: _Supplier = None,
    item: _Item = None,
    every_price: _EveryPrice = False,
    extra_lines: _ExtraLines = False,
    time_limit: TimeLimit = None,
    as_json: Json = False,
) -> None:
    """Explain a run: each bid's rank and price to win, and what each rule costs."""
    with err.status("Waiting for a worker's answer"):
        found = client.explain(
            run_id,
            supplier,
            item,
            every_price=every_price,
            extra_lines=extra_lines,
            time_limit=time_limit,
        )
    if as_json:
        return print_json(found)
    _print(found, supplier, item, extra_lines)


def _print(found: Explanation, supplier: str | None, item: str | None, extra_lines: bool) -> None:
    """Every bid is listed if a supplier or an item was named; else the losers that came nearest."""
    named = supplier is not None or item is not None
    proved = "" if found.optimal else " It is not proved the cheapest."
    out.print(f"The award costs {wording.amount(found.procurement_cost, found.currency)}.{proved}")
    if found.rules:
        out.print(_rules(found))
    if found.extra_lines:
        out.print(_extra_lines(found))
    elif extra_lines:
        out.print("No plant that was asked about has lines.")
    if found.extra_lines and any(bid.status == "not_computed" for bid in found.bids):
        return
    losers = [bid for bid in found.bids if named or not bid.won]
    if not named:
        losers.sort(key=lambda bid: (2 if bid.cut is None else bid.cut, bid.rank or 2**31))
    shown = losers if named else losers[:_LOSERS_SHOWN]
    if shown:
        out.print(_bids(shown, found.currency))
    if any(bid.landed_cost not in (None, bid.unit_price) for bid in shown):
        out.print(f"Ranks are by landed cost. {LANDED}", style="dim", soft_wrap=True)
    if len(shown) < len(losers):
        out.print(f"These are the nearest of {len(losers):,} losing bids; --json has all.")
    if any(bid.status == "not_computed" for bid in losers):
        out.print(
            "Under rules, fixed costs, rebates or lines a price to win takes new solves: "
            "ask with --supplier and --item, or with --every-price.",
            soft_wrap=True,
        )


def _rules(found: Explanation) -> Table:
    has_score = found.objective != found.procurement_cost or any(
        rule.procurement_cost is not None and money(rule.cost) != money(rule.procurement_cost)
        for rule in found.rules
    )
    table = table_of(("Rule",), (heading("Costs you", found.currency), "Score")[: 1 + has_score])
    for rule in found.rules:
        score = _BOUNDS.get(rule.status, "") + money(rule.cost)
        paid = "about " * (rule.status != "exact" and rule.procurement_cost is not None)
        cells = (paid + money(rule.procurement_cost), score) if has_score else (score,)
        table.add_row(rule.name, *cells)
    return table


def _extra_lines(found: Explanation) -> Table:
    has_score = found.objective != found.procurement_cost or any(
        worth.exact and money(worth.least) != money(worth.procurement_cost)
        for worth in found.extra_lines
    )
    paid = heading("One more saves you", found.currency)
    table = table_of(("Plant",), ("Lines", paid, "Score saved")[: 2 + has_score])
    for worth in sorted(found.extra_lines, key=lambda worth: (-worth.least, -(worth.most or 0))):
        cells = (money(worth.procurement_cost),) if has_score else ()
        table.add_row(worth.supplier, str(worth.lines), *cells, worth_text(worth))
    return table


def _bids(bids: list[PriceToWin], currency: str | None) -> Table:
    heads = ("Rank", "Quantity", heading("Landed cost", currency), "Cut", "Price to win")
    table, rivals = table_of(("Item", "Supplier"), heads), defaultdict(list)
    if any(bid.unit_paid_adjustments or bid.unit_preference_cost for bid in bids):
        table.columns[4].min_width = len("adjustments")
    for bid in bids:
        if landed := LandedCost.of_standing(bid):
            rivals[bid.item].append(landed)
    decimals = {item: decimals_for(costs) for item, costs in rivals.items()}
    for bid in bids:
        rank = f"{bid.rank} of {bid.bidders}" if bid.rank else ""
        cost = wording.price(bid.unit_price)
        if landed := LandedCost.of_standing(bid):
            cost = "\n".join(
                (money(landed.total, decimals[bid.item]), *landed.in_words(decimals[bid.item]))
            )
        price, cut = target(bid, currency)
        table.add_row(
            bid.item, bid.supplier, rank, wording.quantity(bid.quantity), cost, cut, price
        )
    return table
