"""Bid tabulations: a row for each line, and columns for each bidder."""

import json
import math

import pytest

from procure_ray import files
from tests.files.samples import as_workbook
from tests.files.sheets import (
    answered,
    as_english_csv,
    asked,
    demands,
    every_format,
    grid,
    prices,
    read,
    refusal,
    warned,
)
from tests.samples import OUTSIDE

DEMANDS = {"1": 1200, "2": 2.5}
PRICES = {"Acme 1": {0: 3.5}, "Acme 2": {0: 1400}, "Böhm 1": {0: 3.25}, "Böhm 2": {0: 1500}}
PLAIN = """
    Item | Description | Qty | Unit | Acme | Böhm
    1 | Kerb | 1200 | m | 3.5 | 3.25
    2 | Seed | 2.5 | ha | 1400 | 1500
"""
PAIRS = """
    1 | Kerb | 1200 | m | 3.5 | 4200 | 3.25 | 3900
    2 | Seed | 2.5 | ha | 1400 | 3500 | 1500 | 3750
"""
HEADINGS = "Item No. | Description | Est. Qty | UOM | Unit Price | Total | Unit Price | Total"
NAMED = f"Road works | | | | Acme | | Böhm\n{HEADINGS}{PAIRS}"

SHAPES = {
    "a column each": PLAIN,
    "names above pairs": NAMED + "| Total bid | | | | 7700 | | 7650",
    "names beside the headings": "Line | Work item | Quantity | Unit | Acme | | Böhm\n"
    "| | | | Unit cost | Extension | Unit cost | Extension" + PAIRS,
    "names above totals": f"| | | | | Acme | | Böhm\n{HEADINGS}{PAIRS}",
    "ranks and addresses": "Opened 3 May | | | | Low bidder | | Bidder 2\n| | | | Acme | | Böhm\n"
    f"| | | | 12 Mill Road | | 9 Quay Street\n| | | | Leeds | | Hull\n{HEADINGS}{PAIRS}",
    "a labelled row of names": "| | | | North | | South\n| | | Contractor: | Acme | | Böhm\n"
    f"| | | Bid bond: | Yes | | Yes\n{HEADINGS}{PAIRS}",
    "names in the headings": "# | Description | Qty | UM | Acme unit price | Acme total | "
    "Price (Böhm) | Total (Böhm)" + PAIRS,
    "headings over two rows": "| | | | Acme | | Böhm\nItem | | Approx. | | Unit | Total | Unit | "
    "Total\nNo. | Description | Quantity | Unit | Price | Price | Price | Price" + PAIRS,
    "unit and amount": "| | | | Acme | | Böhm\n"
    "Item | Description | Qty | Unit | Unit | Amount | Unit | Amount" + PAIRS,
    "price and cost": "| | | | Acme | | Böhm\n"
    "Item | Description | Qty | Unit | Price | Cost | Price | Cost" + PAIRS,
    "pairs without headings": "Item | Description | Qty | Unit | Acme | | Böhm |" + PAIRS,
    "german": "| | | | Acme | | Böhm\nPos. | Bezeichnung | Menge | ME | EP | GP | EP | GP"
    + PAIRS
    + "| Summe | | | | 7700 | | 7650",
    "one heading over the names": PLAIN.replace("Item |", "| | | | Unit price\nItem |"),
    "statistics": "Item | Qty | Acme | Böhm | Low bid | Average | Savings % | Winner\n"
    "1 | 1200 | 3.5 | 3.25 | 3.25 | 3.4 | 7 | Böhm\n2 | 2.5 | 1400 | 1500 | 1400 | 1450 | 6 | Acme",
    "names in each row": """Item | Qty | Vendor 1 | Price 1 | Vendor 2 | Price 2
        1 | 1200 | Acme | 3.5 | Böhm | 3.25
        2 | 2.5 | Böhm | 1500 | Acme | 1400""",
    "a brand before each price": """| | Acme | | Böhm
        Item | Qty | Make | Price | Make | Price
        1 | 1200 | Kerbex | 3.5 | Stonia | 3.25
        2 | 2.5 | Lawn | 1400 | Meadow | 1500""",
    "a quantity before each price": """| Acme | | Böhm
        Item | Qty | Price | Qty | Price
        1 | 1200 | 3.5 | 1200 | 3.25
        2 | 2.5 | 1400 | 2.5 | 1500""",
    "signs in columns of their own": """Item | Qty | | Acme | | Böhm
        1 | 1200 | $ | 3.5 | $ | 3.25
        2 | 2.5 | $ | 1400 | $ | 1500""",
    "a section's sum above its lines": f"| | | | Acme | | Böhm\n{HEADINGS}\n"
    f"Base bid | | | | | 7700 | | 7650{PAIRS}",
    "bidders first": "Acme | Böhm | Qty | Item\n3.5 | 3.25 | 1200 | 1\n1400 | 1500 | 2.5 | 2",
    "quantity last": "Item | Acme | Böhm | Annual usage\n1 | 3.5 | 3.25 | 1200\n"
    "2 | 1400 | 1500 | 2.5",
    "sections, subtotals and notes": f"""| | | | Acme | | Böhm
        {HEADINGS}
        Section A: Roads
        1 | Kerb | 1200 | m | 3.5 | 4200 | 3.25 | 3900
        Subtotal A | | | | | 4200 | | 3900
        B | Landscape
        2 | Seed | 2.5 | ha | 1400 | 3500 | 1500 | 3750
        | | | | Subtotal: | 3500 | Subtotal: | 3750
        GRAND TOTAL | | 1202.5 | | | 7700 | | 7650
        Addenda acknowledged | | | | Yes | | Yes
        * Corrected by the clerk""",
    "headings on every page": f"""| | | | Acme | | Böhm
        {HEADINGS}
        1 | Kerb | 1200 | m | 3.5 | 4200 | 3.25 | 3900
        Page 2 | | | | Acme | | Böhm
        {HEADINGS}
        2 | Seed | 2.5 | ha | 1400 | 3500 | 1500 | 3750""",
    "more bidders further down": """| | Acme
        Item | Qty | Unit price
        1 | 1200 | 3.5
        2 | 2.5 | 1400
        | | Böhm
        Item | Qty | Unit price
        1 | 1200 | 3.25
        2 | 2.5 | 1500""",
    "more bidders on another sheet": {
        "Cover": "Road works\nOpened | 3 May",
        "One": "Item | Qty | Acme\n1 | 1200 | 3.5\n2 | 2.5 | 1400",
        "Two": "Item | Qty | Böhm\n2 | 2.5 | 1500\n1 | 1200 | 3.25",
        "Summary": "Bidder | Total\nAcme | 7700\nBöhm | 7650",
    },
    "a sheet for each bidder": {
        "First": "Vendor: | Acme\nItem | Qty | Price\n1 | 1200 | 3.5\n2 | 2.5 | 1400",
        "Second": "Bidder name: Böhm\nItem | Qty | Price\n1 | 1200 | 3.25\n2 | 2.5 | 1500",
    },
    "demand on its own sheet": {
        "Quotes": "Part | Acme | Böhm\n1 | 3.5 | 3.25\n2 | 1400 | 1500",
        "Needs": "Part | Annual demand\n1 | 1200\n2 | 2.5",
    },
    "under the name of our own table": {"Bids": PLAIN},
    "under the name of the offers": {"Offers": PLAIN},
    "under the name of the items": {"Items": PLAIN.replace("Qty", "Demand")},
}


@every_format
@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_gives_the_same_tender(shape, save):
    reading = read(SHAPES[shape], save)
    assert (demands(reading), prices(reading)) == (DEMANDS, PRICES)
    assert [w for w in reading.warnings if "UTF-8" not in w.message] == []


def test_names_merged_over_their_columns():
    def merge(workbook):
        for cells in ("A1:H1", "E2:F2", "G2:H2", "A2:A3", "B2:B3", "C2:C3", "D2:D3"):
            workbook["Tab"].merge_cells(cells)

    rows = grid(f"Road works\n{SHAPES['names beside the headings']}")
    reading = files.read_tender(as_workbook({"Tab": rows}, merge))
    assert (demands(reading), prices(reading)) == (DEMANDS, PRICES)


def test_what_was_understood_is_said_and_descriptions_are_kept():
    reading = read(NAMED)
    assert reading.understood[0] == (
        "Read sheet Tab, with headings in row 2: 2 lines and 2 bidders: 'Acme', 'Böhm'."
    )
    assert "  Column G ('Unit Price'): unit price of 'Böhm'." in reading.understood
    assert [(i.description, i.unit) for i in reading.instance.items] == [
        ("Kerb", "m"),
        ("Seed", "ha"),
    ]


@pytest.mark.parametrize("mark", ["", "No bid", "NO-BID", "N/B", "n/a", "-", "—", "$ -", "0"])
def test_what_counts_as_no_bid(mark):
    reading = read(PLAIN.replace("3.25", mark))
    assert prices(reading).keys() == PRICES.keys() - {"Böhm 1"}
    assert len(warned(reading, "cell F2: a price of 0 of 'Böhm' is taken for no")) == (mark == "0")


def test_faulty_cells_are_refused_all_at_once():
    error = refusal(PLAIN.replace("3.25", "3.2x").replace("1400", "-5").replace("1200", "TBD"))
    assert sorted(problem.place[-2:] for problem in error.problems) == ["C2", "E3", "F2"]


def test_a_quantity_that_is_not_available_is_named():
    error = refusal(PLAIN.replace("1200", "n/a"))
    assert str(error).endswith("cell C2): must be the quantity to buy, but is 'n/a'")


@pytest.mark.parametrize("headings", [HEADINGS, f"| | | | Acme\n{HEADINGS}", "Nimike | Määrä"])
def test_a_sheet_with_only_headings_says_so(headings):
    assert str(refusal(headings)).endswith("has only headings, and no lines beneath them")


def test_a_line_that_nobody_priced_is_left_out():
    reading = read(PLAIN + "3 | Fence | 40 | m | N/B |")
    assert demands(reading) == DEMANDS
    assert warned(reading, "cell A4: left out, since nobody gave a price: '3'")


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("Engineer's Estimate", (4, 1600)),
        ("County estimate", (4, 1600)),
        ("Current price", (4, 1600)),
        ("Budget", (4, 1600)),
        ("Budget", (4800, 4000)),
        ("Estimate total", (4800, 4000)),
    ],
)
def test_an_estimate_is_the_current_price(heading, cells):
    rows = zip(PLAIN.strip().split("\n"), (heading, *cells), strict=True)
    reading = read("\n".join(f"{row} | {cell}" for row, cell in rows))
    assert prices(reading) == PRICES
    assert [item.current_price for item in reading.instance.items] == [4, 1600]


@pytest.mark.parametrize(
    "name", ["Budget Paving", "Total", "Delta", "Best Buy", "Price Bros", "3M"]
)
def test_a_bidder_may_have_an_awkward_name(name):
    reading = read(NAMED.replace("Acme", f"{name} Ltd"))
    assert [supplier.id for supplier in reading.instance.suppliers] == [f"{name} Ltd", "Böhm"]
    reading = read(PLAIN.replace("Acme", f"{name} Ltd"))
    assert [supplier.id for supplier in reading.instance.suppliers] == [f"{name} Ltd", "Böhm"]


def test_a_line_may_be_called_total_station():
    assert demands(read(PLAIN.replace("Kerb", "Total station").replace("| m |", "| |"))) == DEMANDS


def test_printed_totals_are_checked():
    reading = read(NAMED.replace("3900", "3990") + "Total | | | | | 7,700.00* | | 7740")
    assert prices(reading) == PRICES
    assert [str(warning) for warning in reading.warnings] == [
        "sheet Tab, cell H3: the line total of 'Böhm' is 3,990.00, but 1,200 at 3.25 is 3,900.00; "
        "the unit price holds",
        "sheet Tab, cell H5: the printed total of 'Böhm' is 7,740.00, but its lines add up to "
        "7,650.00",
    ]


def test_line_totals_stand_in_for_missing_unit_prices():
    reading = read(NAMED.replace("| 3.25 |", "| Not stated |").replace("| 1500 |", "| |"))
    assert prices(reading) == PRICES
    assert warned(reading, "cells H3, H4: no unit price of 'Böhm' is given")
    text = "Item | Qty | Acme\n1 | 1200 | 4200\n2 | 2.5 | 3500\nTotal | | 7700"
    assert asked(text)[1:] == ["Line totals: 7,700.00", "Unit prices: 5,048,750.00"]
    assert prices(answered(text, 0)) == {"Acme 1": {0: 3.5}, "Acme 2": {0: 1400}}


def test_lump_sums_and_amounts_below_the_lines():
    reading = read(PLAIN + "3 | Set-up | | LS | 900 | 800\n| Sales tax | | | 600 | 590")
    assert demands(reading) == DEMANDS | {"3": 1}
    assert warned(reading, "row 5: left out: it has amounts but no quantity")
    error = refusal(PLAIN.replace("1200", ""))
    assert str(error) == "items, demand (sheet Tab, cell C2): is required"


def test_sections_that_count_anew_keep_their_lines_apart():
    text = "Item | Qty | Acme\nNorth\n1 | 10 | 3\n2 | 5 | 4\nSouth\n1 | 10 | 3.5"
    assert demands(read(text)) == {"1 (North)": 10, "2": 5, "1 (South)": 10}
    assert "sheet Tab, row 2 of the same bid" in str(
        refusal("Item | Qty | A\n1 | 9 | 3\n1 | 9 | 3")
    )


def test_terms_under_a_bidders_name_are_that_bidders():
    reading = read(
        """| | | Acme | | | Böhm (EUR)
        Part | Qty | MOQ | Price | Lead time | Notes | Price | Lead time
        P | 100 | 20 | 3 | 2 weeks | late | 4 | 10 days""",
        exchange_rates={"EUR": 1.1},
    )
    terms = [(b.min_quantity, b.lead_time, b.currency) for b in reading.instance.bids]
    assert terms == [(20, 14, None), (20, 10, "EUR")]


def test_sheets_with_different_lines_must_be_chosen():
    book = {"Base": PLAIN, "Alternate": PLAIN.replace("Kerb", "Wall").replace("2.5", "7")}
    error = refusal(book)
    assert error.sheets == ("Base", "Alternate")
    assert asked(book)[1:] == [
        "'Base': 7,400.00",
        "'Alternate': 13,700.00",
        "'Base', 'Alternate': 21,100.00",
    ]
    assert demands(read(book, sheets=["base"])) == DEMANDS
    assert list(demands(read(book, sheets=list(book))))[1:3] == ["Base 2", "Alternate 1"]
    assert "did you mean 'Base'?" in str(refusal(book, sheets=["Bass"]))
    rounds = {"Round 1": PLAIN, "Round 2": PLAIN.replace("3.25", "3")}
    assert asked(rounds)[1:] == ["'Round 1': 7,400.00", "'Round 2': 7,100.00"]


def test_two_tenders_on_one_sheet_must_be_chosen():
    other = PLAIN.replace("Kerb", "Wall").replace("2.5", "7")
    text = f"Project 12{PLAIN}Project 13{other}"
    assert [answer[-9:] for answer in asked(text)[1:]] == [" 7,400.00", "13,700.00", "21,100.00"]
    assert len(demands(answered(text, 2))) == 4
    assert demands(read(text, header_row=2)) == DEMANDS
    assert demands(read(text, header_row=6)) == {"1": 1200, "2": 7}


def test_a_column_that_could_be_two_things_stops_until_it_is_named():
    text = "Item | Gauge | Qty | Acme\n1 | 4 | 1200 | 3.5"
    assert asked(text.replace("| 4 |", "| 3 |"))[1:] == ["No: 4,200.00", "Yes: 3,600.00"]
    assert list(prices(read(text, columns={"Gauge": "ignore"}))) == ["Acme 1"]
    assert list(prices(read(text, bidders={"B": "Zed"}))) == ["Zed 1", "Acme 1"]
    assert "has no column 'Gage'" in str(refusal(text, columns={"Gage": "demand"}))


def test_unknown_headings_can_be_mapped():
    text = "Tarjous\nNimike | Määrä | Yksi | Kaksi\nP | 10 | 3 | 4"
    reading = read(text, as_english_csv, columns={"A": "item", "B": "demand"})
    assert prices(reading) == {"Yksi P": {0: 3}, "Kaksi P": {0: 4}}


@pytest.mark.parametrize(
    "shape",
    [name for name, text in SHAPES.items() if "further" not in name and isinstance(text, str)],
)
def test_the_preview_is_a_mapping_that_reads_the_same(shape):
    (sheet,) = files.preview(as_workbook({"Tab": grid(SHAPES[shape])}))
    stated = {name: getattr(sheet, name) for name in ("header_row", "columns", "bidders", "breaks")}
    reading = read(SHAPES[shape], **stated)
    assert (demands(reading), prices(reading), sheet.has_prices) == (DEMANDS, PRICES, True)


def public_tabulations():
    yield "bid-tabs/cargo-path.xlsx", None, 0, 784_844.00, 659_837.00
    yield "bid-tabs/joint-repair.xlsx", None, 0, 681_107.10, None
    yield "bid-tabs/twelve-bidders.xlsx", None, 0, 1_843_275.00, None
    yield "bid-tabs/base-and-alternate.xlsx", None, 1, 8_991_000.00, 6_628_447.73
    yield "bid-tabs/bridge-long.xls", None, 0, 2_957_008.87, None
    yield "bid-tabs/city-with-alternate.csv", None, 1, 715_937.75, 601_325.33
    yield "bid-tabs/state-abstract.csv", None, 1, 2_163_731.46, 1_884_223.35
    yield "bid-tabs/portal-export.xlsx", None, 0, 89_066.20, 85_916.20
    if (path := OUTSIDE / "more" / "bid-tabs" / "totals.json").exists():
        for name, own in json.loads(path.read_text()).items():
            yield f"more/bid-tabs/{name}", own["sheet"], 0, None, own["line_by_line"]


@pytest.mark.parametrize(
    ("name", "sheet", "questions", "one_winner", "line_by_line"), list(public_tabulations())
)
def test_public_tabulations_give_their_totals(name, sheet, questions, one_winner, line_by_line):
    if not (path := OUTSIDE / name).exists():
        pytest.skip("the public tabulations are not distributed")
    mapping = files.SheetMapping(sheets=[sheet] if sheet else [])
    for _ in range(questions):
        with pytest.raises(files.MappingError) as doubt:
            files.read_tender(path, mapping=mapping)
        mapping = mapping.with_flags(doubt.value.questions[0].answers[0].flags)
    tender = files.read_tender(path, mapping=mapping).instance
    costs = {(b.supplier, b.item): b.unit_price * tender.item(b.item).demand for b in tender.bids}
    table = [[costs.get((s.id, i.id), math.inf) for i in tender.items] for s in tender.suppliers]
    assert one_winner in (None, round(min(map(sum, table)), 2))
    assert line_by_line in (None, round(sum(map(min, zip(*table, strict=True))), 2))


def test_bidders_without_prices_are_refused():
    (problem,) = refusal(
        f"| | | | Acme | | Böhm\n{HEADINGS}\n1 | Kerb | 9 | m | | 0 | | 0"
    ).problems
    assert "but no unit price" in problem.message
