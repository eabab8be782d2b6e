"""One table of a result, with its number formats and the notes on its headings."""

from collections.abc import Iterable, Sequence

from procure_ray.files.formats.sheet import OutputTable, Value

FORMATS = {
    name: number_format
    for number_format, names in {
        "#,##0.00": "objective procurement_cost shortage_cost lower_bound swarm_objective spend "
        "ordering_cost extra_cost fixed_cost rebate rebates supplier_cost current_spend saving "
        "objective_without_rules procurement_cost_without_rules policy_cost policy_cost_in_money "
        "baseline_objective baseline_procurement_cost baseline_shortage_cost baseline_excess "
        "time_used time_available left_to_gain paid spend_rounded cost_rounded "
        "paid_adjustments preference_cost penalty_cost not_paid spend_kept spend_lost spend_gained "
        "baseline_preference_cost baseline_penalty_cost",
        "#,##0.00####": "unit_price current_price",
        "0.00%": "gap share share_of_item saving_ratio baseline_excess_ratio load_ratio",
    }.items()
    for name in names.split()
}
_UNROUNDED = (
    "spend",
    "ordering_cost",
    "extra_cost",
    "rebate",
    "procurement_cost",
    "paid",
    "paid_adjustments",
    "saving",
)
"""Columns that hold exact amounts, and so show their fractions of a cent."""
_OPTIONAL = {
    *("variant", "description", "unit", "extra_cost", "rebate", "supplier_cost"),
    *("currency", "spend_rounded", "cost_rounded", "paid_adjustments", "preference_cost"),
    *("start", "end", "incumbent", "not_paid", "group", "penalty"),
}
"""Columns that are left out where no row has a value."""
_NOTES = {
    "share": "Of all suppliers' spend.",
    "share_of_item": "Of the item's demand.",
    "spend_rounded": "To the cent, such that the lines add up to the summary's spend.",
    "cost_rounded": "To the cent, such that the suppliers add up to the summary's total.",
    "paid": "All that you pay. An item has its part of fixed costs and rebates.",
    "not_paid": "A preference, which steers the award and is no part of the total.",
    "preference_cost": "It steers the award, and is not paid.",
    "penalty_cost": "It steers the award, and is not paid.",
    "line": "A plant's lines are alike, so this is one way to place its orders.",
    "total": "The attribute times the quantity.",
    "binding": "Whether the rule limits the award.",
}


def page(name: str, header: str | Sequence[str], rows: Iterable[Sequence[Value]]) -> OutputTable:
    names, table = header.split() if isinstance(header, str) else header, list(rows)
    kept = [
        column
        for column, heading in enumerate(names)
        if heading not in _OPTIONAL or any(row[column] not in (None, "") for row in table)
    ]
    formats = FORMATS | dict.fromkeys(_UNROUNDED, "#,##0.00##")
    formats |= {heading: "#,##0.00##" for heading in names if heading.startswith("paid: ")}
    if "quantity" in names and all(isinstance(row[names.index("quantity")], int) for row in table):
        formats = formats | {"quantity": "#,##0"}
    cells = [[row[column] for column in kept] for row in table]
    return OutputTable(name, [names[column] for column in kept], cells, formats, _NOTES)


def yes(flag: bool) -> str:
    return "yes" if flag else "no"
