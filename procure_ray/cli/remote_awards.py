"""Commands for the award on a running service: asking why, deciding, and telling suppliers."""

from enum import StrEnum
from itertools import islice
from typing import TYPE_CHECKING, Annotated

import typer

from procure_ray.cli import remote_views
from procure_ray.cli.explain import print_explanation
from procure_ray.cli.letters import Reference, mention_sender, with_letterhead
from procure_ray.cli.remote_flags import (
    PANEL,
    Adopted,
    Folder,
    Force,
    InProject,
    Json,
    Limit,
    RunId,
    Url,
    connect,
    write_zipped,
)
from procure_ray.cli.terminal import err, out
from procure_ray.reports import wording

if TYPE_CHECKING:
    from procure_ray.negotiation import Letterhead

app = typer.Typer()

Reason = Annotated[str, typer.Option(help="Why; it stays on record.")]


class _Disclosure(StrEnum):
    NOTHING = "nothing"
    RANK = "rank"
    PRICE_TO_WIN = "price-to-win"


@app.command(rich_help_panel=PANEL)
def why(
    run_id: RunId,
    supplier: Annotated[str | None, typer.Option(help="Only this supplier's bids.")] = None,
    item: Annotated[str | None, typer.Option(help="Only the bids for this item.")] = None,
    every_price: Annotated[
        bool, typer.Option("--every-price", help="Solve again for every loser, where needed.")
    ] = False,
    time_limit: Annotated[
        float | None, typer.Option(help="Seconds for each solve; then its figure is only a bound.")
    ] = None,
    as_json: Json = False,
    url: Url = None,
) -> None:
    """Explain a run: each bid's rank and price to win, and what each rule costs."""
    with connect(url) as client, err.status("Waiting for a worker's answer"):
        answer = client.explain(
            run_id, supplier, item, every_price=every_price, time_limit=time_limit
        )
    if as_json:
        print(answer.model_dump_json(indent=2))
    else:
        print_explanation(answer, named=supplier is not None or item is not None)


@app.command(rich_help_panel=PANEL)
def adopt(
    run_id: RunId,
    reason: Reason,
    replace: Annotated[
        bool, typer.Option("--replace", help="First withdraw the award that stands, if any.")
    ] = False,
    url: Url = None,
) -> None:
    """Make a run that succeeded the award of its tender."""
    with connect(url) as client:
        decision = client.adopt(run_id, reason, replace=replace)
    out.print(remote_views.decision_text(decision), soft_wrap=True)


@app.command(rich_help_panel=PANEL)
def withdraw(run_id: RunId, reason: Reason, url: Url = None) -> None:
    """Withdraw an adopted award. The adoption stays on record."""
    with connect(url) as client:
        out.print(remote_views.decision_text(client.withdraw(run_id, reason)), soft_wrap=True)


@app.command(rich_help_panel=PANEL)
@with_letterhead
def award_sheets(
    run_id: RunId,
    folder: Folder,
    letterhead: "Letterhead",
    reference: Reference = None,
    force: Force = False,
    url: Url = None,
) -> None:
    """Write each winner of an adopted run its own letter of award."""
    with connect(url) as client:
        zipped = client.award_sheets(run_id, reference=reference, letterhead=letterhead)
    write_zipped(zipped, folder, force, "award sheet")
    mention_sender(letterhead)


@app.command(rich_help_panel=PANEL)
@with_letterhead
def feedback(
    run_id: RunId,
    folder: Folder,
    letterhead: "Letterhead",
    disclose: Annotated[
        _Disclosure, typer.Option(help="What a bidder learns beyond whether it won.")
    ] = _Disclosure.NOTHING,
    reference: Reference = None,
    force: Force = False,
    url: Url = None,
) -> None:
    """Write each bidder its feedback for the next round."""
    with connect(url) as client, err.status("Preparing the feedback"):
        zipped = client.feedback(run_id, disclose.value, reference=reference, letterhead=letterhead)
    write_zipped(zipped, folder, force, "feedback sheet")
    mention_sender(letterhead)


@app.command(rich_help_panel=PANEL)
def awards(
    supplier: Annotated[str | None, typer.Option(help="What this supplier won.")] = None,
    item: Annotated[str | None, typer.Option(help="Who won this item.")] = None,
    since: Annotated[str | None, typer.Option(help="From this date or time (UTC).")] = None,
    until: Annotated[str | None, typer.Option(help="Before this date or time.")] = None,
    adopted: Adopted = False,
    project: InProject = None,
    limit: Limit = 50,
    as_json: Json = False,
    url: Url = None,
) -> None:
    """List who won what, newest first, with totals."""
    from procure_ray.client.base import Filters

    wanted = Filters(
        supplier=supplier,
        item=item,
        since=since,
        until=until,
        project=project,
        adopted=adopted or None,
    )
    with connect(url) as client:
        rows, totals = list(islice(client.awards(**wanted), limit)), client.award_totals(**wanted)
    remote_views.print_awards(rows, as_json)
    lines, runs = wording.counted(totals.awards, "award"), wording.counted(totals.runs, "run")
    trials = "" if adopted else " That counts trial runs too; --adopted leaves them out."
    err.print(f"Spend {wording.money(totals.spend)} before rebates, in {lines} of {runs}.{trials}")
