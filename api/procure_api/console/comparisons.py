"""Runs side by side as tables to download."""

from collections.abc import Mapping, Sequence

from procure_api.console.wording import run_title
from procure_ray.files.formats.sheet import OutputTable, Value
from procure_ray.model.tables import Buyer
from procure_ray.reports.wording import changes, label
from procure_ray.schemas.messages import ComparedRun


def runs_table(entries: Sequence[ComparedRun], buyers: Mapping[str, Buyer]) -> OutputTable:
    """`buyers` is by run id."""
    amounts = ("procurement_cost", "saving", "shortage_cost", "objective")
    header = ("Run", "Status", "Changes to the tender", "Currency", *map(label, amounts))
    header += ("Proved optimal", "Winners", "Items with another split", "Why there is no award")
    rows: list[Sequence[Value]] = []
    for entry in entries:
        run, found = entry.run, entry.outcome
        figures: Sequence[Value] = [None] * 7
        if found:
            exact = (found.procurement_cost, found.savings, found.shortage_cost, found.objective)
            figures = [
                *(None if value is None else round(value, 2) for value in exact),
                "yes" if run.optimal else "no",
                len(found.suppliers),
                len({move.item for move in found.moves}),
            ]
        named = (run_title(run), run.status, "; ".join(changes(run.overrides)) or None)
        failure = run.failure.message if run.failure else None
        rows.append((*named, buyers[run.id].currency, *figures, failure))
    return OutputTable("comparison", header, rows)


def moves_table(entries: Sequence[ComparedRun]) -> OutputTable:
    header = ("Run", "Item", "Supplier", "Quantity in the reference", "Quantity", "Change")
    rows = [
        (run_title(entry.run), move.item, move.supplier, move.before, move.after, move.change)
        for entry in entries
        for move in (entry.outcome.moves if entry.outcome else ())
    ]
    return OutputTable("moves", header, rows)
