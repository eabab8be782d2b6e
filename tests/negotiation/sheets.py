"""A tender full of secrets, and the means to read and fill in workbooks as a person would."""

import io
import zipfile
from itertools import takewhile
from types import SimpleNamespace

from openpyxl import load_workbook

from procure_ray.model.instance import Instance
from procure_ray.model.result import Award, Result

HOSTILE = '=HYPERLINK("x")/../..'
BUYERS_SECRETS = ("7771", "7772", "7773", "7774", "7775", "7776", "7777", "Secret")
SECRETS = {"Acme": ("Acme", "4.0101", "3.0102", "9103"), HOSTILE: ("HYPERLINK", "5.0201", "9202")}


def secret_tender(**tables):
    """Every figure of the buyer's and of each supplier's is one that is easy to search for."""
    data = {
        "name": "+Fasteners",
        "buyer": {
            "cost_weight": 0.7771,
            "early_due_period": 2,
            "late_due_period": 7772,
            "shortage_penalty": 7773,
            "currency": "USD",
        },
        "suppliers": [
            {"id": "Acme", "fixed_cost": 7774, "tags": ["Secret tag"]},
            {"id": HOSTILE},
            {"id": "Newcomer"},
        ],
        "items": [
            {"id": "007", "demand": 500, "current_price": 7775, "description": "=1+1"},
            {"id": "@Sand", "demand": 12.5, "unit": "t"},
            {"id": "Secret item", "demand": 0},
        ],
        "bids": [
            {"supplier": "Acme", "item": "007", "unit_price": 4.0101, "extra_cost": 0.7776},
            {"supplier": "Acme", "item": "007", "min_quantity": 100, "unit_price": 3.0102},
            {"supplier": HOSTILE, "item": "007", "unit_price": 5.0201},
            {"supplier": HOSTILE, "item": "@Sand", "unit_price": 8, "currency": "EUR"}
            | {"lead_time": 3, "ordering_cost": 10},
        ],
        "discounts": [
            {"supplier": "Acme", "min": 9103, "rate": 0.02},
            {"supplier": HOSTILE, "min": 9202, "amount": 5, "items": ["007", "@Sand"]},
        ],
        "currencies": [{"id": "EUR", "rate": 1.25}],
        "rules": [{"name": "Secret rule", "measure": "spend", "max": 7777}],
    }
    return Instance.from_dict(data | tables)


def result_of(*lines, **fields):
    keys = ("supplier", "item", "quantity", "unit_price")
    awards = [
        Award(**dict(zip(keys, line, strict=True)), supplier_cost=None, shortage_cost=0, plan=())
        for line in lines
    ]
    cost = sum(award.quantity * award.unit_price for award in awards)
    totals = {"objective": cost, "procurement_cost": cost, "lower_bound": cost}
    return Result(**totals, shortage_cost=0, gap=0, optimal=True, awards=awards, **fields)


def all_text(workbook):
    """Everything in the file that could carry data, seen or not."""
    archive = zipfile.ZipFile(io.BytesIO(workbook))
    names = (name for name in archive.namelist() if "theme" not in name and "vml" not in name)
    return "".join(archive.read(name).decode() for name in names)


def rows(workbook, sheet):
    header, *body = load_workbook(io.BytesIO(workbook))[sheet].values
    return [{k: v for k, v in zip(header, row, strict=True) if v is not None} for row in body]


def letter(workbook):
    """A letter's `lines` by heading, its `totals` and `facts` by label, and all its `text`."""
    (sheet,) = load_workbook(io.BytesIO(workbook))
    grid = list(sheet.values)
    top = next(at for at, row in enumerate(grid) if row[0] == "Item")
    body = list(takewhile(any, grid[top + 1 :]))
    labels = ("Total", "Your rebate")
    return SimpleNamespace(
        sheet=sheet,
        facts={row[0]: row[1] for row in grid[:top] if row[1] is not None},
        lines=[
            {k: v for k, v in zip(grid[top], row, strict=True) if v is not None}
            for row in body
            if not row[0].startswith(labels)
        ],
        totals={row[0]: row[-1] for row in body if row[0].startswith(labels)},
        text=" ".join(cell for row in grid for cell in row if isinstance(cell, str)),
    )


def saved(book):
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


def answered(request, currency=None, **prices):
    """A request with the currency on its cover, and a price or several cells for each item."""
    book = load_workbook(io.BytesIO(request))
    for field, value, _ in book["request"].iter_rows():
        if field.value == "bid_currency" and currency is not None:
            value.value = currency or None
    header, *body = book["bids"].iter_rows()
    columns = {cell.value: at for at, cell in enumerate(header)}
    for row in body:
        if (cells := prices.pop(row[0].value, None)) is not None:
            for name, value in (
                cells if isinstance(cells, dict) else {"unit_price": cells}
            ).items():
                row[columns[name]].value = value
    assert not prices
    return saved(book)


def filled(workbook, **sheets):
    """The workbook with cells set: for each sheet, values by row number and heading."""
    book = load_workbook(io.BytesIO(workbook))
    for name, changes in sheets.items():
        header = [cell.value for cell in book[name][1]]
        for line, values in changes.items():
            for heading, value in values.items():
                if heading not in header:
                    header.append(heading)
                    book[name].cell(1, len(header), heading)
                book[name].cell(line, header.index(heading) + 1).value = value
    return saved(book)
