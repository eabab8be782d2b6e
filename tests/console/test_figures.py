"""Each headline figure is the same in all four outputs, and is what the checker adds up."""

import io
import random
import re
from decimal import Decimal

import openpyxl
import pytest

from procure_ray.checker import ledger
from procure_ray.checker.tender import CheckedTender
from procure_ray.cli.summary import print_summary
from procure_ray.model.instance import Instance
from procure_ray.model.result import Result
from procure_ray.reports.summary import AwardReport
from tests.console.conftest import id_of
from tests.samples import case_data

FIGURES = {
    "Total cost": ("procurement_cost", "procurement_cost"),
    "Savings": ("savings", "saving"),
    "Cost of lateness": ("shortage_cost", "shortage_cost"),
    "Score": ("objective", "objective"),
}
"""By label: the field in JSON, and the one in the workbook."""


def tenders(count):
    """Synthetic ones that mix every feature, given current prices and fractions of a cent."""
    draw = random.Random(20)
    solvable = [entry for entry in case_data("bids/tiny") if entry["optimum"] is not None]
    for entry in draw.sample(solvable, count):
        data = entry["instance"]
        items = [
            item | {"current_price": round(draw.uniform(0, 12), 3) if draw.random() < 0.7 else None}
            for item in data["items"]
        ]
        yield Instance.from_dict(
            data
            | {
                "buyer": data.get("buyer", {}) | {"currency": "CHF"},
                "items": items,
                "bids": [row | {"unit_price": row["unit_price"] * 1.0007} for row in data["bids"]],
            }
        )


def checked(tender, result):
    checker = CheckedTender(tender, {entry.item for entry in result.unawarded})
    entries = [checker.entry(award) for award in result.awards]
    true = ledger.add_up(checker, entries)
    return true._asdict() | {"savings": ledger.savings(checker, entries, true)}


def shown(label, text):
    found = re.search(rf"{label} +(-?[\d,]+\.\d\d)( CHF)?", text)
    assert found is None or bool(found[2]) == (label != "Score"), "only money has a currency"
    return found and found[1]


def cents(amounts):
    return sum(Decimal(f"{amount:.2f}") for amount in amounts)


def test_the_outputs_and_the_checker_agree(visit, store, capsys):
    seen = []
    for tender in tenders(30):
        run = visit.solve(store, tender)
        if store.runs.get(id_of(run)).failure:
            continue
        data = visit.get(f"/v1/runs/{id_of(run)}/result").json()
        result = Result.model_validate(data)
        workbook = openpyxl.load_workbook(io.BytesIO(visit.get(f"{run}/award.xlsx").content))
        summary, page = dict(workbook["summary"].values), visit.get(run).words
        print_summary(tender, result)
        terminal, true = capsys.readouterr().out, checked(tender, result)
        for label, (field, cell) in FIGURES.items():
            assert data[field] == summary.get(cell) == pytest.approx(true[field], abs=1e-9)
            printed = shown(label, terminal)
            assert printed == shown(label, page)
            if printed:
                assert printed == f"{data[field]:z,.2f}"
                seen.append(label)
            else:
                assert data[field] in (None, 0, data["procurement_cost"])
        listed = list(workbook["warnings"].values)[1:] if "warnings" in workbook else []
        assert listed == [(warning["code"], warning["message"]) for warning in data["warnings"]]

        report, total = AwardReport(tender, result), cents([result.procurement_cost])
        assert cents(part.value for part in report.parts) == total
        assert cents(report.supplier_cost) == cents(report.item_cost.values()) == total
        spend = cents([report.parts[0].value])
        assert cents(report.line_spend) == cents(report.supplier_spend) == spend
        assert cents(report.item_saving.values()) == cents([result.savings or 0])
    assert all(seen.count(label) >= 3 for label in FIGURES)
