"""A round of bidding: requests out, bids in, and what changed, in files or in a stored revision."""

import io
import json
import sys
import zipfile
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar

from typer import Argument, Option

from procure_ray.cli.flags import Folder, Force, Json, Service, TenderFile, TenderId
from procure_ray.cli.reading import Sheet, on_a_terminal, read_aloud, until_answered
from procure_ray.cli.run_views import follow, succeeded
from procure_ray.cli.terminal import err, out, print_json, warn
from procure_ray.model.errors import InputError, MappingError
from procure_ray.reports.wording import amount, counted, money

if TYPE_CHECKING:
    from procure_ray.model.change.changes import AwardChanges, TenderChanges

Replies = Annotated[list[Path], Argument(metavar="BID...", help="Filled requests and sealed bids.")]
ReplyCurrency = Annotated[
    list[str] | None,
    Option(metavar="SUPPLIER=CURRENCY", help="Of its prices that state none. May be repeated."),
]
OwnCurrency = Annotated[
    str | None, Option(metavar="CURRENCY", help="Yours, if the tender names none.")
]
_CHANGES_SHOWN = 20

_Merged = TypeVar("_Merged")


def write_files(folder: Path, files: Mapping[str, bytes], force: bool) -> None:
    """Write them all, or none if one exists: it may be a sheet that someone has filled in."""
    from procure_ray.files.export.writing import target_format, write_file

    for name in files:
        target_format(folder / name, ("xlsx",))
        if not force and (folder / name).exists():
            raise InputError(f"{folder / name} exists; choose another folder, or give --force")
    for name, content in files.items():
        write_file(folder / name, content)


def write_zipped(zipped: bytes, folder: Path, force: bool, noun: str) -> None:
    """Write the suppliers' workbooks in the service's zip to a folder."""
    with zipfile.ZipFile(io.BytesIO(zipped)) as archive:
        workbooks = {Path(name).name: archive.read(name) for name in archive.namelist()}
    _hand_out(workbooks, folder, force, noun)


def _hand_out(workbooks: Mapping[str, bytes], folder: Path, force: bool, noun: str) -> None:
    write_files(folder, workbooks, force)
    err.print(f"Wrote {counted(len(workbooks), noun)} to {folder}. Send each supplier its own.")


def rfq(
    tender: TenderFile,
    folder: Folder,
    mapping: Sheet,
    invite: Annotated[
        list[str] | None,
        Option(metavar="SUPPLIER", help="Another supplier to ask. May be repeated."),
    ] = None,
    own_currency: OwnCurrency = None,
    force: Force = False,
) -> None:
    """Write each supplier a request for quotation to fill in."""
    from procure_ray.negotiation import requests

    instance = read_aloud(tender, mapping).instance
    names = invite or ([] if instance.suppliers else _whom_to_invite())
    if names or own_currency:
        instance = requests.invite(instance, names, own_currency)
    if instance.suppliers:
        _hand_out(requests.request_sheets(instance), folder, force, "request")
    else:
        write_files(folder, {"request.xlsx": requests.open_request(instance)}, force)
        err.print(
            f"Wrote {folder / 'request.xlsx'}, in which any supplier can enter its name. "
            "Whom do you invite? Add --invite SUPPLIER for each, and each gets its own."
        )


def _whom_to_invite() -> list[str]:
    """The names that the user types, if there is one to ask."""
    if not on_a_terminal():
        return []
    err.print("Whom do you invite? Type one supplier a line, and end with an empty line.")
    return list(iter(lambda: sys.stdin.readline().strip(), ""))


def bid(
    request: Annotated[Path, Argument(metavar="RFQ", help="The buyer's request.")],
    plant: Annotated[Path, Argument(help="Your row of suppliers, and your offers.")],
    output: Annotated[Path, Option("--output", "-o", help="The sealed bid, as JSON.")],
    headroom: Annotated[
        float, Option(min=0, max=100, help="Also price more than the demand; 0.2 is 20%.")
    ] = 0.0,
    disclose_time: Annotated[
        bool, Option("--disclose-time", help="Tell processing times, for the buyer's rules.")
    ] = False,
    show: Annotated[
        Path | None, Option(help="Also write every price that the bid holds to a CSV file.")
    ] = None,
) -> None:
    """As a supplier, price a request from your plant model without showing your costs."""
    from procure_ray.engine.sealing import seal
    from procure_ray.files.export.writing import write_file
    from procure_ray.files.formats.csv_text import csv_bytes
    from procure_ray.negotiation import plants

    paths = [path.resolve() for path in (request, plant, output, show) if path]
    if len(set(paths)) < len(paths):
        raise InputError("RFQ, PLANT and the files to write must all differ")
    if output.suffix.lower() in (".xlsx", ".csv", ".zip"):
        raise InputError(f"a sealed bid is JSON, so {output} should end in .json")
    loaded = plants.plant_tender(request, plant)
    warn(loaded.warnings)
    with err.status("Pricing") as status:
        bids = seal(
            loaded.instance,
            headroom=headroom,
            disclose_time=disclose_time,
            on_progress=lambda done, count: status.update(f"Priced {done:,} of {count:,} items"),
        )
    write_file(output, plants.sealed_bid_bytes(loaded.instance, bids))
    if show is not None:
        write_file(show, csv_bytes(plants.disclosed_page(bids)))
    err.print(
        f"Wrote {output}: prices and lateness for {counted(len(bids), 'item')}. It states no "
        "cost or plan, but a buyer can infer a good deal from a whole price curve."
    )


def merge(
    tender: TenderFile,
    bids: Replies,
    output: Annotated[Path, Option("--output", "-o", help="The new tender, in any format.")],
    mapping: Sheet,
    reply_currency: ReplyCurrency = None,
    own_currency: OwnCurrency = None,
    as_json: Json = False,
) -> None:
    """Add suppliers' bids to a tender, or replace their earlier ones."""
    from procure_ray import files, negotiation

    if output.resolve() in {path.resolve() for path in (tender, *bids)}:
        raise InputError(f"{output} is also read; keep each round in a file of its own")
    before, told, *_ = read_aloud(tender, mapping)
    rates = [f"{code}={rate!r}" for code, rate in mapping.exchange_rates.items()] if mapping else []
    merged = merge_asking(
        lambda flags: negotiation.merge(before, [(str(p), p) for p in bids], answers=flags),
        reply_currency,
        rates,
        own_currency,
        as_json,
    )
    warn(warning for warning in merged.warnings if warning not in told)
    files.save_instance(merged.instance, output)
    changes = negotiation.tender_changes(before, merged.instance, _CHANGES_SHOWN)
    if as_json:
        said = [{"code": w.code or "file", "message": str(w)} for w in merged.warnings]
        print(json.dumps(changes.model_dump() | {"warnings": said}, indent=2))
    else:
        _print_changes(changes)
    err.print(f"Wrote {output}.")


def merge_asking(
    attempt: Callable[[Sequence[str]], _Merged],
    reply_currencies: Sequence[str] | None,
    rates: Sequence[str] | None,
    own_currency: str | None,
    as_json: bool = False,
) -> _Merged:
    """Merge with these answers about the replies, and with any more that the user then gives."""
    from procure_ray.negotiation.currency import Answers

    given = {
        "--reply-currency": reply_currencies or (),
        "--exchange-rate": rates or (),
        "--own-currency": [own_currency] if own_currency else (),
    }
    flags = [part for name, values in given.items() for value in values for part in (name, value)]
    try:
        return until_answered(lambda more: attempt([*flags, *more]), Answers.of, as_json)
    except MappingError as error:
        # As a plain refusal, it is not taken for a question about the tender's own sheet.
        raise InputError(error.problems) from None


def diff(
    old: Annotated[Path, Argument(help="A tender.")],
    new: Annotated[Path, Argument(help="A later version of it.")],
    mapping: Sheet,
    results: Annotated[
        tuple[Path, Path] | None,
        Option(metavar="OLD NEW", help="Their results as JSON, to compare the awards too."),
    ] = None,
    limit: Annotated[int, Option(min=0, help="The most changes to list.")] = 1000,
    as_json: Json = False,
) -> None:
    """Show what changed between two versions of a tender, and between their awards."""
    from procure_ray import files, negotiation

    before, after = (read_aloud(path, mapping).instance for path in (old, new))
    changes = negotiation.tender_changes(before, after, limit)
    award = negotiation.award_changes(*map(files.load_result, results)) if results else None
    if as_json:
        found = changes.model_dump() | {"award": award and award.model_dump()}
        print(json.dumps(found, indent=2))
        return
    _print_changes(changes)
    if award:
        _print_award_changes(award, limit, after.buyer.currency)


def changes(
    instance_id: TenderId,
    client: Service,
    solve: Annotated[
        bool, Option("--solve", help="Solve it and its parent first, where that is needed.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Show what a revision changed, and what that did to the award."""
    found = client.changes(instance_id)
    if solve and found.award is None:
        # The revision is solved as its parent last was.
        earlier = next(client.runs("succeeded", instance_id=found.parent_id), None)
        earlier = earlier or client.submit(found.parent_id, options={"algorithm": "exact"})
        later = client.submit(instance_id, options=earlier.options, overrides=earlier.overrides)
        for run in (earlier, later):
            succeeded(follow(client, run))
        found = client.changes(instance_id)
    if as_json:
        return print_json(found)
    _print_changes(found.tender)
    if found.award is None:
        err.print("Add --solve to see what that does to the award.")
    else:
        _print_award_changes(found.award, len(found.award.lines))


def _print_changes(found: "TenderChanges") -> None:
    for change in found.changes:
        sides = ((change.before, change.currency_before), (change.after, change.currency_after))
        before, after = (f"{_shown(value)} {currency or ''}".rstrip() for value, currency in sides)
        if change.kind == "changed":
            what = f"{change.field} {before} -> {after}" if before != after else str(change.field)
        else:
            figure = after if change.kind == "added" else before
            what = f"{change.kind}, {change.field} {figure}" if change.field else change.kind
        where = "buyer" if change.table == "buyer" else f"{change.table}: {change.key}"
        out.print(f"{where}: {what}", soft_wrap=True)
    unlisted = found.total - len(found.changes)
    out.print(counted(found.total, "change") + (f", {unlisted:,} not listed." if unlisted else "."))


def _print_award_changes(award: "AwardChanges", limit: int, currency: str | None = None) -> None:
    before, after = award.procurement_cost_before, award.procurement_cost_after
    out.print(f"You pay {money(before)} -> {amount(after, currency)} ({after - before:+,.2f}).")
    for label, was, now in (
        ("Preferences", award.preference_cost_before, award.preference_cost_after),
        ("Penalties", award.penalty_cost_before, award.penalty_cost_after),
    ):
        if was or now:
            out.print(f"{label}, not paid: {money(was)} -> {amount(now, currency)}.")
    for label, names in (("New", award.new_winners), ("Former", award.former_winners)):
        if names:
            out.print(f"{label} winners: {', '.join(names)}", soft_wrap=True)
    for line in award.lines[:limit]:
        sides = (
            f"{quantity:,} at {_shown(price)} {currency or ''}".rstrip() if quantity else "nothing"
            for quantity, price in (
                (line.quantity_before, line.unit_price_before),
                (line.quantity_after, line.unit_price_after),
            )
        )
        key = ", ".join(filter(None, (line.supplier, line.item, line.variant)))
        moved = f"; starts in period {line.start_before} -> {line.start_after}"
        what = " -> ".join(sides) + (moved if line.start_after else "")
        out.print(f"awards: {key}: {what}", soft_wrap=True)


def _shown(value: object) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{end} {_shown(bound)}" for end, bound in value.items())
    if isinstance(value, list):
        return "|".join(map(_shown, value)) or "none"
    return f"{value:,.10g}" if isinstance(value, float) else "none" if value is None else str(value)
