"""Files meant for a supplier: what they say, and what they must never hold."""

import io
import random
from decimal import Decimal

import pytest
from openpyxl import load_workbook

import procure_ray
from procure_ray.model.errors import InputError
from procure_ray.model.explanation import Explanation, PriceToWin
from procure_ray.model.instance import Instance
from procure_ray.model.result import Rebate
from procure_ray.negotiation import (
    Letterhead,
    award_sheet,
    award_sheets,
    feedback_sheet,
    feedback_sheets,
    file_names,
    request_sheets,
)
from tests.negotiation.sheets import (
    BUYERS_SECRETS,
    HOSTILE,
    SECRETS,
    all_text,
    letter,
    result_of,
    secret_tender,
)
from tests.samples import CASES, case

TENDER = secret_tender()
RESULT = result_of(
    ("Acme", "007", 500, 3.0102),
    (HOSTILE, "@Sand", 12.5, 10),
    rebates=[Rebate(supplier="Acme", min=9103, amount=1)],
)
LOSER = PriceToWin(
    supplier=HOSTILE, item="007", won=False, rank=2, bidders=2, quantity=500, unit_price=5.0201,
    cut=1 - 3.0102 / 5.0201, price_to_win=3.0102, status="exact",
)  # fmt: skip
WHY = Explanation(
    objective=RESULT.objective, procurement_cost=0, optimal=True, separate=True, bids=[LOSER]
)


@pytest.fixture(scope="module")
def every_file():
    owners = {f"{stem}.xlsx": id for id, stem in file_names(s.id for s in TENDER.suppliers).items()}
    folders = [request_sheets(TENDER), award_sheets(TENDER, RESULT, reference="=run")]
    folders += [
        feedback_sheets(TENDER, RESULT, d, WHY) for d in ("nothing", "rank", "price-to-win")
    ]
    assert [len(folder) for folder in folders] == [3, 2, 2, 2, 2]
    return [(owners[name], content) for folder in folders for name, content in folder.items()]


def test_no_file_holds_a_rivals_data_or_the_buyers_own(every_file):
    for owner, content in every_file:
        text = all_text(content)
        rivals = [word for name, words in SECRETS.items() if name != owner for word in words]
        assert [word for word in (*rivals, *BUYERS_SECRETS) if word in text] == []
        assert ("Newcomer" in text) == (owner == "Newcomer")


def test_users_text_stays_text(every_file):
    for owner, content in every_file:
        book = load_workbook(io.BytesIO(content))
        cells = [cell for sheet in book for row in sheet for cell in row]
        assert not [cell for cell in cells if cell.data_type == "f"]
        assert {owner, "+Fasteners"} <= {cell.value for cell in cells if cell.data_type == "s"}


def test_a_letter_has_the_parties_the_date_the_terms_and_the_suppliers_own_currency():
    head = Letterhead(buyer="City works", signatory="Purchasing", date="2026-03-02", terms="Net 30")
    found = letter(award_sheet(TENDER, RESULT, HOSTILE, reference="PO 17", letterhead=head))
    assert found.facts == {"From": "City works", "To": HOSTILE, "Date": "2 March 2026"} | {
        "Tender": "+Fasteners",
        "Reference": "PO 17",
    }
    assert found.lines == [
        {"Item": "@Sand", "Unit": "t", "Delivery": "By period 3", "Quantity": 12.5}
        | {"Unit price": 8, "Cost per order": 10, "Amount": 110}
    ]
    assert found.totals == {"Total (EUR)": 110}
    assert found.text.endswith("Terms Net 30 Yours faithfully, Purchasing City works")
    figures = [cell for row in found.sheet for cell in row if isinstance(cell.value, int | float)]
    assert [cell.value for cell in figures if "EUR" not in cell.number_format] == [12.5]
    assert found.sheet.sheet_properties.pageSetUpPr.fitToPage and found.sheet.print_title_rows


def test_a_rebate_comes_off_the_total():
    assert letter(award_sheet(TENDER, RESULT, "Acme")).totals == {
        "Total before rebates (USD)": 1505.10,
        "Your rebate from a spend of 9,103.00 USD": -1,
        "Total (USD)": 1504.10,
    }


def printed(amount):
    assert amount == round(amount, 2)
    return Decimal(f"{amount:.2f}")


def test_the_printed_lines_add_up_to_the_printed_total():
    tender = procure_ray.load(CASES / "buyer" / "cents.csv")
    found = letter(award_sheet(tender, procure_ray.solve(tender), "Acme"))
    assert sum(printed(line["Amount"]) for line in found.lines) == Decimal("1144.43")
    assert found.totals == {"Total": 1144.43} and "to add up to the total" in found.text


@pytest.mark.parametrize("seed", range(10))
def test_lines_add_up_in_every_currency_and_none_is_off_by_more_than_rounding(seed):
    draw = random.Random(seed)
    items = [{"id": f"P{n}", "demand": draw.choice([1, 7, 0.3, 12_345])} for n in range(30)]
    bids = [
        {
            "supplier": draw.choice("AB"),
            "item": item["id"],
            "unit_price": draw.randint(1, 9**6) / 1e4,
        }
        | {"currency": draw.choice(["EUR", "GBP", "JPY"][: 1 + seed % 3])}
        | {"ordering_cost": draw.choice([0, 2.505]), "extra_cost": 0.1}
        for item in items
    ]
    rates = [{"id": "GBP", "rate": 1.1713}, {"id": "JPY", "rate": 0.00613}]
    tender = Instance.from_dict(
        {"buyer": {"currency": "EUR"}, "items": items, "bids": bids, "currencies": rates}
    )
    bid_for = {bid["item"]: bid for bid in bids}
    for workbook in award_sheets(tender, procure_ray.solve(tender)).values():
        found, sums = letter(workbook), {}
        for line in found.lines:
            bid = bid_for[line["Item"]]
            exact = bid["unit_price"] * line["Quantity"] + bid["ordering_cost"]
            assert line["Unit price"] == bid["unit_price"]
            assert line["Amount"] == pytest.approx(exact, abs=0.02)
            label = f"Total ({bid['currency']})"
            sums[label] = sums.get(label, 0) + printed(line["Amount"])
        assert sums == {label: printed(total) for label, total in found.totals.items()}


def test_a_plants_award_has_its_deliveries_but_no_cost_or_production():
    tender = case("3x5")
    result = procure_ray.solve(tender, algorithm="exact")
    award = next(a for a in result.awards if sum(bool(step.loads) for step in a.plan) > 1)
    lines = letter(award_sheet(tender, result, award.supplier)).lines
    (line,) = (line for line in lines if line["Item"] == award.item)
    assert list(line) == ["Item", "Delivery", "Quantity", "Unit price", "Cost per order", "Amount"]
    assert sum(int(part.split()[0]) for part in line["Delivery"].split("; ")) == award.quantity


def test_feedback_tells_as_much_as_the_buyer_chooses():
    def lost(disclosure):
        return letter(feedback_sheet(TENDER, RESULT, HOSTILE, disclosure, WHY)).lines[0]

    least = {"Item": "007", "Description": "=1+1", "Outcome": "Not won"}
    assert lost("nothing") == least
    assert lost("rank") == least | {"Rank": 2}
    assert (lost("price-to-win")["Cut"], lost("price-to-win")["Price to win"]) == (0.41, 2.9618)


@pytest.mark.parametrize("scale", [0.001, 1, 1000])
def test_feedback_ranks_by_landed_cost_and_its_price_wins(scale):
    def tender(price):
        near = {"supplier": "Near", "item": "A", "unit_price": 1.24 * scale}
        far = {"supplier": "Far", "item": "A", "unit_price": price, "currency": "GBP"}
        return Instance.from_dict(
            {
                "buyer": {"currency": "EUR"},
                "items": [{"id": "A", "demand": 500}],
                "bids": [near, far | {"extra_cost": 0.2 * scale}],
                "currencies": [{"id": "GBP", "rate": 1.17}],
            }
        )

    first = tender(scale)
    result = procure_ray.solve(first)
    why = procure_ray.explain(first, result=result)
    (line,) = letter(feedback_sheet(first, result, "Far", "price-to-win", why)).lines
    assert (line["Rank"], line["Your price"], line["Cut"]) == (2, scale, 0.12)
    assert line["Price to win"] == pytest.approx(0.88 * scale)
    assert procure_ray.solve(tender(line["Price to win"])).awards[0].supplier == "Far"


def test_a_file_that_would_be_wrong_is_refused():
    with pytest.raises(InputError, match="'Newcomer' won nothing"):
        award_sheet(TENDER, RESULT, "Newcomer")
    with pytest.raises(InputError, match="not of this tender"):
        award_sheets(TENDER, result_of(("Acme", "@Sand", 12.5, 1)))
    with pytest.raises(InputError, match="needs the run's explanation"):
        feedback_sheets(TENDER, RESULT, "rank")
    with pytest.raises(InputError, match="of another award"):
        feedback_sheets(TENDER, result_of(("Acme", "007", 500, 1)), "rank", WHY)
