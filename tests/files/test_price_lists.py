"""Long lists with a row for each bidder or break, and price breaks across columns."""

import pytest

from procure_ray import files
from tests.files.samples import as_workbook
from tests.files.sheets import asked, demands, every_format, grid, prices, read, refusal, warned

DEMANDS = {"Bolt": 1500, "Nut": 40}
PRICES = {"Acme Bolt": {1: 2.5, 100: 2.25, 1000: 2}, "Böhm Bolt": {100: 2.125}, "Böhm Nut": {1: 7}}
NEEDS = "Part number | Annual demand\nBolt | 1500\nNut | 40"
ROWS = """
    Acme | Bolt | 1 | 2.5
    Acme | Bolt | 100 | 2.25
    Acme | Bolt | 1000 | 2
    Böhm | Bolt | 100 | 2.125
    Böhm | Nut | 1 | 7
"""
ACROSS = """
    Acme | Bolt | 1500 | 2.5 | 2.25 | 2
    Böhm | Bolt | 1500 | - | 2.125 |
    Böhm | Nut | 40 | 7 | |
"""
TIERS = """
    Acme | Bolt | 1500 | 1 | 2.5 | 100 | 2.25 | 1000 | 2
    Böhm | Bolt | 1500 | 100 | 2.125
    Böhm | Nut | 40 | 1 | 7
"""
WITH_DEMAND = ROWS.replace("Bolt |", "Bolt | 1500 |").replace("Nut |", "Nut | 40 |")
LEFT = "Vendor | Part | Demand"

SHAPES = {
    "demand on each row": "Vendor | Part | Annual demand | MOQ | Price" + WITH_DEMAND,
    "qty beside the demand": "Bidder | Product | EAU | Qty | Unit cost" + WITH_DEMAND,
    "qty beside the minimum": "Supplier name | SKU | Qty | Min. qty | Price ea." + WITH_DEMAND,
    "demand on a sheet": {"Quotes": "Vendor | Part # | Qty | Price" + ROWS, "Needs": NEEDS},
    "under the names of our tables": {
        "Bids": "Supplier | Item | MOQ | Unit price" + ROWS,
        "Items": NEEDS,
        "Suppliers": "Name | Phone\nAcme | 555 0100",
    },
    "odoo": {
        "product.supplierinfo": "Vendor | Product Template | Quantity | Price" + ROWS,
        "demand": "Product | Quantity | Shelf\nBolt | 1500 | 12\nNut | 40 | 3",
    },
    "odoo's field names": {
        "export": "partner_id | product_tmpl_id | min_qty | price" + ROWS,
        "demand": "product_id | product_qty\nBolt | 1500\nNut | 40",
    },
    "erpnext": {
        "Item Price": "supplier | item_code | min_qty | price_list_rate" + ROWS,
        "Material Request": "Item Code (Items) | Quantity (Items)\nBolt | 1500\nNut | 40",
    },
    "german": "Lieferant | Artikel-Nr. | Jahresbedarf | ab Menge | Preis" + WITH_DEMAND,
    "numbered rows": "No. | Vendor | Description | Demand | From qty | Price\n"
    + "\n".join(f"{n} | {row}" for n, row in enumerate(WITH_DEMAND.strip().split("\n"), 1)),
    "items given once": """Part | Demand | Vendor | Break | Price
        Bolt | 1500 | Acme | 1+ | 2.5
        | | Acme | 100+ | 2.25
        | | Acme | 1,000+ | 2
        | | Böhm | 100+ | 2.125
        Nut | 40 | Böhm | 1+ | 7""",
    "plus signs": f"{LEFT} | 1+ | 100+ | 1,000+{ACROSS}",
    "plain numbers": f"{LEFT} | 1 | 100 | 1000{ACROSS}",
    "at quantities": f"{LEFT} | Price @ 1 | Price @ 100 | Price @ 1k{ACROSS}",
    "price and quantity": f"{LEFT} | Price 1 | Price 100 | Price 1000{ACROSS}",
    "pieces": f"{LEFT} | 1 pc | 100 pcs | >= 1.000{ACROSS}",
    "breaks beneath a heading": f"{LEFT} | Unit price\n| | | 1+ | 100+ | 1000+{ACROSS}",
    "numbers beneath a heading": f"{LEFT} | Price breaks\n| | | 1 | 100 | 1000{ACROSS}",
    "numbered breaks": f"{LEFT} | Break 1 qty | Break 1 price | Break 2 qty | Break 2 price | "
    f"Break 3 qty | Break 3 price{TIERS}",
    "a minimum and breaks": f"{LEFT} | MOQ | Price | Qty 2 | Price 2 | Qty 3 | Price 3{TIERS}",
    "repeated pairs": f"{LEFT} | Qty | Price | Qty | Price | Qty | Price{TIERS}",
    "breaks under each bidder": """| | Acme | | | Böhm
        Part | Qty | 1+ | 100+ | 1000+ | 1+ | 100+ | 1000+
        Bolt | 1500 | 2.5 | 2.25 | 2 | | 2.125
        Nut | 40 | | | | 7""",
    "breaks down and bidders across": """Part | Demand | Min qty | Acme | Böhm
        Bolt | 1500 | 1 | 2.5
        Bolt | 1500 | 100 | 2.25 | 2.125
        Bolt | 1500 | 1000 | 2
        Nut | 40 | 1 | | 7""",
}


@every_format
@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_gives_the_same_tender(shape, save):
    reading = read(SHAPES[shape], save)
    assert (demands(reading), prices(reading)) == (DEMANDS, PRICES)
    assert [w for w in reading.warnings if "UTF-8" not in w.message] == []


@pytest.mark.parametrize("shape", [name for name, text in SHAPES.items() if isinstance(text, str)])
def test_the_preview_is_a_mapping_that_reads_the_same(shape):
    (sheet,) = files.preview(as_workbook({"Tab": grid(SHAPES[shape])}))
    stated = {name: getattr(sheet, name) for name in ("header_row", "columns", "bidders", "breaks")}
    reading = read(SHAPES[shape], **stated)
    assert (demands(reading), prices(reading)) == (DEMANDS, PRICES)


def test_a_price_list_for_each_supplier_is_called_by_its_sheet():
    acme = "Part | 1+ | 100+ | 1000+\nBolt | 2.5 | 2.25 | 2\nWasher | 1 | 1 | 1"
    other = "Part | MOQ | Price\nBolt | 100 | 2.125\nNut | 1 | 7"
    reading = read({"Acme": acme, "Böhm": other, "Needs": NEEDS + "\nPin | 5"})
    assert (demands(reading), prices(reading)) == (DEMANDS, PRICES)
    assert warned(reading, "sheet Acme: names no bidder, so it is called 'Acme'")
    assert warned(reading, "has no demand for them: 'Washer'")
    assert warned(reading, "nobody gave a price: 'Pin'")


def test_ranges_end_where_they_say():
    across = read(f"{LEFT} | 1-99 | 100 to 499\nA | P | 200 | 3 | 2")
    down = read(f"{LEFT} | Qty | Price\nA | P | 200 | 1-99 | 3\nA | P | 200 | 100-499 | 2")
    for reading in (across, down):
        spans = [(bid.min_quantity, bid.max_quantity) for bid in reading.instance.bids]
        assert spans == [(1, 99), (100, 499)]


def test_a_minimum_order_cuts_off_the_breaks_below_it():
    reading = read(f"{LEFT} | MOQ | 1+ | 100+ | 1000+\nA | P | 900 | 250 | 3 | 2.5 | 2")
    assert prices(reading) == {"A P": {250: 2.5, 1000: 2}}


def test_a_plain_quantity_is_the_demand_if_each_item_has_one():
    reading = read("Bidder | Pay item | Qty | Price\nA | P | 10 | 3\nB | P | 10 | 4")
    assert (demands(reading), prices(reading)) == ({"P": 10}, {"A P": {0: 3}, "B P": {0: 4}})


@pytest.mark.parametrize(
    ("book", "words"),
    [
        ("Vendor | Part | Qty | Price" + ROWS, "has prices, but no quantity to buy"),
        ("Vendor | Part | Qty | Price\nA | P | 10 | 3\nB | P | 50 | 4", "cell C2 has 10"),
        ("Part | Qty | Acme | Böhm\nP | 100 | 3 | 4\nP | 500 | 2 | 3", "a line of its own?"),
        (
            {"Quotes": "Vendor | Part | Qty | Price\nA | Bolt | 10 | 3", "Needs": NEEDS},
            "Where its price starts: 4,500.00",
        ),
    ],
)
def test_a_quantity_that_could_be_two_things_stops(book, words):
    assert words in str(refusal(book))


def test_two_prices_stop_until_one_is_chosen():
    text = "Vendor | Part | Qty | List price | Net price\nA | P | 10 | 4 | 3"
    assert asked(text)[1:] == ["Column D ('List price'): 40.00", "Column E ('Net price'): 30.00"]
    assert prices(read(text, columns={"E": "unit_price"})) == {"A P": {0: 3}}
    assert prices(read(text, columns={"Net price": "ignore"})) == {"A P": {0: 4}}


def test_prices_without_any_demand_are_refused():
    assert "no quantity to buy" in str(refusal("Vendor | Part | MOQ | Price" + ROWS))


def test_demands_that_disagree_name_both_cells():
    error = refusal(f"{LEFT} | Price\nA | P | 10 | 3\nB | P | 12 | 4")
    assert str(error).endswith("cell C3): is 12 for 'P', but sheet Tab, cell C2 has 10")


def test_several_projects_must_be_chosen():
    text = "Project ID | Bidder | Pay item | Qty | Price\nN | A | P | 10 | 3\nS | A | P | 12 | 4"
    error = refusal(text)
    assert error.choices == {"A": ("N", "S")}
    assert asked(text)[1:] == ["'N': 30.00", "'S': 48.00", "All, as one tender: 78.00"]
    assert demands(read(text, only={"Project ID": "S"})) == {"P": 12}
    assert "only 'N', 'S'" in str(refusal(text, only={"A": "W"}))


def test_a_pay_item_that_recurs_is_two_lines():
    rows = [(b, *line) for b in "AB" for line in (("P", 10), ("Q", 1), ("P", 20))]
    text = "\n".join(f"{b} | {item} | {count} | 2 | {2 * count}" for b, item, count in rows)
    reading = read(f"Bidder | Pay item | Quantity | Unit price | Extension\n{text}")
    assert demands(reading) == {"P (1)": 10, "Q": 1, "P (2)": 20}


def test_numbered_lines_may_share_a_pay_item():
    rows = [f"{b} | {n} | P | {n}0 | 2 | {2 * n}0" for b in "AB" for n in (1, 2)]
    text = "\n".join(["Vendor | Line | Item | Quantity | Unit price | Extension", *rows])
    assert demands(read(text)) == {"1": 10, "2": 20}


def test_an_estimate_among_the_bidders_and_a_total_for_each():
    reading = read("""Bidder | Item | Qty | Unit price | Amount
        Engineer's Estimate | P | 10 | 5 | 50
        Total | P | 10 | 3 | 30
        | Q | 2 | 4 | 8
        | Total | | | 39""")
    assert prices(reading) == {"Total P": {0: 3}, "Total Q": {0: 4}}
    assert reading.instance.items[0].current_price == 5
    assert warned(reading, "cell A4: names no bidder, so the one above is taken")
    assert warned(reading, "the printed total is 39.00, but its lines add up to 38.00")


@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        ("Price per 100", "250"),
        ("Price (per 1,000)", "2500"),
        ("Price | Price unit", "250 | 100"),
        ("Price | Discount (%)", "5 | 50"),
        ("Price | Discount", "5 | 50%"),
        ("Price", "$2.50/ea"),
    ],
)
def test_a_price_is_brought_to_one_unit(headings, cells):
    assert prices(read(f"{LEFT} | {headings}\nA | P | 10 | {cells}")) == {"A P": {0: 2.5}}


def test_a_supplier_spelled_in_two_ways_brings_a_warning():
    reading = read(f"{LEFT} | Price\nAcme | P | 10 | 3\nACME. | P | 10 | 4\nTotal | | 20 | 7")
    assert warned(reading, "cell A3): 'ACME.' and 'Acme' count as two")
    assert len(reading.instance.bids) == 2


def test_a_cost_that_is_not_read_brings_a_warning():
    sheet = f"{LEFT} | Price | Duty | Shelf\nA | P | 10 | 3 | 500 | 7"
    reading = read(sheet, spare_columns="ignore")
    assert [warning.message for warning in reading.warnings] == [
        "column E ('Duty') may bear on the cost, but is not read"
    ]
    assert "  Not read: E ('Duty'), F ('Shelf')." in reading.understood


def test_currencies_need_rates_unless_there_is_only_one():
    text = f"{LEFT} | Price | Currency\nA | P | 10 | 3 | usd\nB | P | 10 | 4 | €"
    assert read(text.replace("€", "USD")).instance.buyer.currency == "USD"
    assert asked(text)[0] == "Some prices are in USD. What is its exchange rate?"
    rates = {"USD": 1, "EUR": 1.1}
    signs = f"{LEFT} | Price\nA | P | 10 | $3\nB | P | 10 | 4 €"
    for book in (text, signs):
        bids = read(book, exchange_rates=rates).instance.bids
        assert [bid.currency for bid in bids] == ["USD", "EUR"]
    assert "is in €, but sheet Tab, cell D2 is in $" in str(refusal(signs))
    assert "shows $, but its currency is EUR" in str(
        refusal(text.replace("4", "$4"), exchange_rates=rates)
    )


def test_our_other_tables_are_read_beside_a_buyers_sheet():
    book = {"Quotes": SHAPES["plus signs"], "rules": "measure | min | per\nsuppliers | 2 | item"}
    assert read(book).instance.rules[0].min == 2
    book["discounts"] = "supplier | min | rate\nAkme | 100 | 2%"
    assert "(sheet discounts, cell A2): there is no supplier 'Akme'" in str(refusal(book))


def test_a_stated_decimal_mark_settles_a_doubtful_number():
    text = f"{LEFT} | Price\nA | P | 10 | 1,250"
    assert "can mean 1.25 or 1250" in str(refusal(text))
    assert prices(read(text, decimal_mark=",")) == {"A P": {0: 1.25}}


def test_a_list_of_lines_is_a_tender_that_awaits_its_bids():
    reading = read({"Tab": NEEDS, "Suppliers": "Supplier\nAcme", "Notes": "Draft"}, sheets=["Tab"])
    assert [supplier.id for supplier in reading.instance.suppliers] == ["Acme"]
    assert reading.understood[-1] == "Sheets not read: 'Notes'."
    assert (demands(reading), len(reading.instance.bids)) == (DEMANDS, 0)
