"""Commands that check, convert and make instances."""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from procure_ray.cli.flags import Json, PolicyFiles, TenderFile, policy_in
from procure_ray.cli.reading import Sheet, read_aloud
from procure_ray.cli.terminal import err, out, warn
from procure_ray.model.change.overrides import Overrides
from procure_ray.model.errors import InputError
from procure_ray.model.instance import Instance, scopes_of
from procure_ray.model.read.mapping import SheetMapping
from procure_ray.reports.wording import counted, listed, value_text

_WRITTEN = ".json, .xlsx, .zip, or a folder for CSV files"
_READ = "The tender: JSON, a workbook (.xlsx, .xls, .ods), a CSV file, or a folder or zip of them."
_BIDS = "With --bids"
_VALUES_SHOWN = 6


def validate(
    file: TenderFile, mapping: Sheet, as_json: Json = False, policy: PolicyFiles = None
) -> None:
    """Check a tender, and that every demand can be met. --json prints it as understood."""
    from procure_ray.model.change.lots import automatic_lots, describe_lots
    from procure_ray.model.pack.reach import check_reachable

    instance = _read(file, mapping, policy)
    if instance.offers or instance.bids or instance.sealed_bids:
        check_reachable(instance)
        note = describe_lots(instance, automatic_lots(instance))
    else:
        note = "It has no bids yet. `procure rfq` writes a sheet for each supplier to fill in."
    if as_json:
        _print_instance(instance)
    else:
        out.print(f"Valid: {_contents(instance)}.", soft_wrap=True)
        for line in _attributes(instance):
            out.print(f"  {line}.", soft_wrap=True)
    if note:
        (err if as_json else out).print(note, soft_wrap=True)


def convert(
    source: Annotated[Path, Argument(metavar="IN", help=_READ)],
    target: Annotated[
        Path, Argument(metavar="OUT", help=f"{_WRITTEN}; or .mps for the integer program.")
    ],
    mapping: Sheet,
    policy: PolicyFiles = None,
) -> None:
    """Write a tender as JSON, a workbook or CSV, or its integer program as MPS."""
    instance = _read(source, mapping, policy)
    if source.resolve() == target.resolve():
        raise InputError("IN and OUT are the same, which would lose what is not part of a tender")
    if target.suffix.lower() != ".mps":
        return _save(instance, target)
    from procure_ray.checker import mps_bytes
    from procure_ray.files.export.writing import target_format, write_file

    target_format(target, ["mps"])
    write_file(target, mps_bytes(instance))
    return err.print(f"Wrote {target}: the integer program for {_contents(instance)}.")


def _read(file: Path, mapping: SheetMapping | None, policy: list[Path] | None) -> Instance:
    overrides = Overrides(**policy_in(policy or ()))
    own = read_aloud(file, mapping, overrides).instance
    instance = overrides.apply(own)
    told = {warning.message for warning in own.warnings()}
    warn(warning for warning in instance.warnings() if warning.message not in told)
    return instance


def _attributes(instance: Instance) -> Iterator[str]:
    """What rules and adjustments can name, each with its values."""
    scopes = scopes_of(instance)
    for name, owner in scopes.owners.items():
        values = scopes.coded(name).values
        if not values:
            shown = "awaited from the bidders"
        elif isinstance(values[0], str):
            shown = listed(list(map(repr, values)), _VALUES_SHOWN)
        else:
            shown = " to ".join(map(value_text, dict.fromkeys((min(values), max(values)))))
        yield f"Attribute {name!r} of {owner}: {shown}"
    if held := sum(item.incumbent is not None for item in instance.items):
        yield f"Items with an incumbent: {held:,} of {len(instance.items):,}"
    if lines := [row.lines for row in instance.suppliers if row.lines]:
        yield f"Lines to book: {sum(lines):,} at {counted(len(lines), 'plant')}"


def _switch(text: str) -> Any:
    return Option(help=text, rich_help_panel=_BIDS)


def generate(
    suppliers: Annotated[int, Option(help="Number of suppliers.")] = 5,
    items: Annotated[int, Option(help="Number of items.")] = 25,
    seed: Annotated[int, Option(min=0, help="The same seed gives the same instance.")] = 0,
    output: Annotated[
        Path | None, Option("--output", "-o", help=f"Instead of standard output: {_WRITTEN}.")
    ] = None,
    bids: Annotated[bool, Option("--bids", help="Price lists in place of plants.")] = False,
    bidders: Annotated[int | None, _switch("Suppliers that bid for each item; default 8.")] = None,
    rebates: Annotated[bool, _switch("Add rebates across items.")] = False,
    policy: Annotated[bool, _switch("Add award rules.")] = False,
    packs: Annotated[bool, _switch("Add pack sizes.")] = False,
    fixed_costs: Annotated[bool, _switch("Add a fixed cost for each supplier.")] = False,
    caps: Annotated[bool, _switch("Add a tight cap on each supplier's spend.")] = False,
    freight: Annotated[
        bool, Option("--freight", help="Carriers and lanes, under a shipper's policy.")
    ] = False,
) -> None:
    """Make a synthetic tender: plants in the paper's ranges, price lists, or freight."""
    from procure_ray.synthetic import plants, price_lists
    from procure_ray.synthetic.freight import generate_freight

    features = {"rebates": rebates, "policy": policy, "packs": packs, "fixed_costs": fixed_costs}
    features["caps"] = caps
    if bids and freight:
        raise InputError("give --bids or --freight, not both")
    if bids:
        count = 8 if bidders is None else bidders
        instance = price_lists.generate_bids(suppliers, items, seed, bidders=count, **features)
    elif bidders is not None or any(features.values()):
        raise InputError(
            "--bidders, --rebates, --policy, --packs, --fixed-costs and --caps need --bids"
        )
    elif freight:
        instance = generate_freight(suppliers, items, seed)
    else:
        instance = plants.generate(suppliers, items, seed)
    if output is None:
        _print_instance(instance)
    else:
        _save(instance, output)


def template(
    target: Annotated[Path, Argument(metavar="OUT", help="The new .xlsx file.")],
    bids: Annotated[
        bool, Option("--bids", help="A short one for price lists, with no plant fields.")
    ] = False,
) -> None:
    """Write a workbook to fill in, with an example and each column explained."""
    from procure_ray.files import save_template

    save_template(target, bids)
    err.print(f"Wrote {target}. Its first sheet explains each column.")


def _save(instance: Instance, target: Path) -> None:
    from procure_ray.files import save_instance

    save_instance(instance, target)
    err.print(f"Wrote {target}: {_contents(instance)}.")


def _print_instance(instance: Instance) -> None:
    from procure_ray.files.export.writing import instance_chunks

    # Bytes, so that the output is UTF-8 whatever the terminal's locale.
    sys.stdout.buffer.writelines(instance_chunks(instance, "json"))
    sys.stdout.buffer.flush()


def _contents(instance: Instance) -> str:
    counts = {
        "supplier": len(instance.suppliers),
        "item": len(instance.items),
        "offer": len(instance.offers),
        "bid row": len(instance.bids),
        "sealed bid": len(instance.sealed_bids),
        "discount": len(instance.discounts),
        "rule": len(instance.rules),
        "adjustment": len(instance.adjustments),
    }
    return ", ".join(
        counted(count, noun)
        for noun, count in counts.items()
        if count or noun in ("supplier", "item", "rule")
    )
