"""Commands for the tenders that a running service stores, and their rounds of bidding."""

import functools
import re
from collections.abc import Sequence
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from procure_ray.cli import rounds
from procure_ray.cli.awards import print_decision
from procure_ray.cli.direct import Records
from procure_ray.cli.flags import (
    Folder,
    Force,
    InProject,
    Json,
    Limit,
    Service,
    TenderFile,
    TenderId,
)
from procure_ray.cli.reading import Sheet, report_reading, save_answers
from procure_ray.cli.terminal import err, print_records
from procure_ray.model.errors import InputError

if TYPE_CHECKING:
    from procure_ray.schemas.messages import Upload
    from procure_ray.schemas.records import StoredInstance


_Note = Annotated[str | None, Option(help="What is new in this revision.")]


def upload(
    file: TenderFile,
    mapping: Sheet,
    client: Service,
    project: InProject = None,
    revises: Annotated[
        str | None, Option(metavar="ID", help="Store it as a new version of this tender.")
    ] = None,
    note: _Note = None,
) -> None:
    """Store a tender, and print its id."""
    if revises is None and note is not None:
        raise InputError("--note is for a revision; give --revises too")
    if revises is not None and project is not None:
        raise InputError("a revision stays in its tender's project; leave out --project")
    if revises is None:
        _print_stored(client.upload(file, project=project, mapping=mapping))
    else:
        _print_stored(client.revise(revises, file, note=note, mapping=mapping), revises)


def list_(
    records: Records, project: InProject = None, limit: Limit = 20, as_json: Json = False
) -> None:
    """List the stored tenders, newest first."""
    _print_tenders(list(islice(records.instances(project), limit)), as_json)


def show(
    instance_id: TenderId,
    client: Service,
    save_mapping: Annotated[
        Path | None, Option(metavar="FILE", help="Save the answers about its sheet.")
    ] = None,
) -> None:
    """Show a tender's revisions, the decisions on its award, and how its file was read."""
    _print_tenders(client.revisions(instance_id), as_json=False)
    for decision in client.decisions(instance_id):
        print_decision(decision)
    reading = client.reading(instance_id)
    report_reading(reading.understood, reading.mapping, client.warnings(instance_id))
    if save_mapping is not None:
        save_answers(reading.mapping, save_mapping)


def rfq(instance_id: TenderId, folder: Folder, client: Service, force: Force = False) -> None:
    """Write each supplier a request for quotation to fill in."""
    rounds.write_zipped(client.rfq(instance_id), folder, force, "request")


def merge(
    instance_id: TenderId,
    bids: rounds.Replies,
    client: Service,
    note: _Note = None,
    reply_currency: rounds.ReplyCurrency = None,
    exchange_rate: Annotated[
        list[str] | None,
        Option(metavar="CURRENCY=RATE", help="Your money for one unit. May be repeated."),
    ] = None,
    own_currency: rounds.OwnCurrency = None,
) -> None:
    """Make a revision with these suppliers' bids added or replaced, and print its id."""
    attempt = functools.partial(client.merge, instance_id, *bids, note=note)
    stored = rounds.merge_asking(
        lambda flags: attempt(answers=flags), reply_currency, exchange_rate, own_currency
    )
    _print_stored(stored, instance_id)


def correct(
    instance_id: TenderId,
    values: Annotated[
        list[str],
        Argument(
            metavar="TABLE.ROW.FIELD=VALUE...",
            help="As in bids.12.unit_price=4.5, suppliers.2.attributes.country=PL or "
            "buyer.allow_surplus=true. Rows count from 1.",
        ),
    ],
    client: Service,
    note: _Note = None,
) -> None:
    """Make a revision with these values changed, and print its id. An empty value clears one."""
    _print_stored(client.correct(instance_id, list(map(_correction, values)), note), instance_id)


def _print_tenders(tenders: Sequence["StoredInstance"], as_json: bool) -> None:
    figures = ("REVISION", "SUPPLIERS", "ITEMS", "PRICES")
    rows = (
        (
            *(row.id, row.project, row.created_at, row.revision, row.suppliers, row.items),
            row.bids + row.offers + row.sealed_bids,
            ": ".join(filter(None, (row.name, row.note))),
        )
        for row in tenders
    )
    heads = ("TENDER", "PROJECT", "STORED (UTC)", *figures, "NAME")
    print_records(tenders, as_json, heads, rows, "No tenders.", figures)


def _print_stored(stored: "Upload", parent_id: str | None = None) -> None:
    report_reading(stored.understood, stored.mapping, stored.warnings)
    if parent_id is not None and stored.id == parent_id.lower():
        err.print("Nothing changed, so there is no new revision.")
    elif parent_id is not None:
        err.print(f"Revision {stored.revision}; see `procure tenders changes {stored.id}`.")
    print(stored.id)


def _correction(text: str) -> dict[str, Any]:
    """A field may go on with an attribute's name, as in `attributes.co2`."""
    found = re.fullmatch(r"(\w+)\.(?:([0-9]{1,18})\.)?([a-z]\w*(?:\.[^=]+)?)=(.*)", text, re.S)
    if not found:
        raise InputError(f"{text!r} is not TABLE.ROW.FIELD=VALUE, or buyer.FIELD=VALUE")
    table, row, field, value = found.groups()
    return {
        "table": table,
        "row": int(row) if row else None,
        "field": field,
        "value": value or None,
    }


COMMANDS = upload, list_, show, rfq, merge, correct, rounds.changes
