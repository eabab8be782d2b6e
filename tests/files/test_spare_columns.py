"""The columns that a buyer's own sheet has beside its prices."""

import random

import pytest

import procure_ray
from procure_ray import files
from procure_ray.model.limits import MAX_ATTRIBUTES
from procure_ray.reports.warnings import file_warnings
from tests.files.samples import csv_text
from tests.files.sheets import answered, asked, every_format, grid, prices, read, refusal, warned

LONG = """
Item | Plant | Demand | Incumbent | Supplier  | Country | Price | CO2 (kg) | Rank | Notes
Box  | Lyon  | 100    | ACME Inc. | Acme      | CN      | 1.2   | 0.4      | 1    | call back
Box  | Lyon  | 100    |           | Böhm GmbH | DE      | 1.3   | 0.2      | 2    |
Box  | Graz  | 200    | Bohm      | Acme      | CN      | 1.4   | 0.9      | 2    |
Box  | Graz  | 200    |           | Böhm GmbH | DE      | 1.1   | 0.5      | 1    |
"""
WIDE = [
    """
    Tab  |       |     |           | Acme       |     |         | Böhm GmbH  |     |
    Item | Plant | Qty | Incumbent | Unit price | CO2 | Country | Unit price | CO2 | Country
    Box  | Lyon  | 100 | Acme      | 1.2        | 0.4 | CN      | 1.3        | 0.2 | DE
    Box  | Graz  | 200 | Böhm      | 1.4        | 0.9 | CN      | 1.1        | 0.5 | DE
    """,
    """
    Item    | Plant | Qty | Current vendor | Acme | Acme CO2 | Böhm GmbH | CO2 (Böhm GmbH)
    Country |       |     |                | CN   |          | DE        |
    Box     | Lyon  | 100 | acme           | 1.2  | 0.4      | 1.3       | 0.2
    Box     | Graz  | 200 | BÖHM           | 1.4  | 0.9      | 1.1       | 0.5
    """,
    {
        "Tab": """
        Tab  |       |     | Price |           | CO2  |           | Incumbent? |
        Item | Plant | Qty | Acme  | Böhm GmbH | Acme | Böhm GmbH | Acme       | Böhm GmbH
        Box  | Lyon  | 100 | 1.2   | 1.3       | 0.4  | 0.2       | x          |
        Box  | Graz  | 200 | 1.4   | 1.1       | 0.9  | 0.5       |            | x
        """,
        "Vendors": "Vendor | Country | Email\nACME Ltd | CN | a@a.example\nBöhm | DE |\nZed | FR |",
    },
]


def described(tender):
    return (
        {item.id: (item.incumbent, item.attributes) for item in tender.items},
        {supplier.id: supplier.attributes for supplier in tender.suppliers},
        {(bid.supplier, bid.unit_price): bid.attributes for bid in tender.bids},
    )


EXPECTED = (
    {"Box (Lyon)": ("Acme", {"plant": "Lyon"}), "Box (Graz)": ("Böhm GmbH", {"plant": "Graz"})},
    {"Acme": {"country": "CN"}, "Böhm GmbH": {"country": "DE"}},
    {
        ("Acme", 1.2): {"co2": 0.4},
        ("Acme", 1.4): {"co2": 0.9},
        ("Böhm GmbH", 1.3): {"co2": 0.2},
        ("Böhm GmbH", 1.1): {"co2": 0.5},
    },
)


@every_format
def test_a_long_list_gives_each_column_to_its_owner(save):
    reading = read(LONG, save)
    assert described(reading.instance) == EXPECTED
    assert len(reading.warnings) == len(warned(reading, "is not UTF-8"))
    assert reading.understood[-4:] == [
        "  Column D ('Incumbent'): the incumbent, taking 'ACME Inc.' as 'Acme', "
        "'Bohm' as 'Böhm GmbH'.",
        "  Column F ('Country'): the attribute 'country' of each bidder (text).",
        "  Column H ('CO2 (kg)'): the attribute 'co2' of each bid (a number).",
        "  Not read: I ('Rank'), J ('Notes').",
    ]


@pytest.mark.parametrize("book", WIDE, ids=["under names", "in headings", "in blocks"])
def test_a_tabulation_says_the_same(book):
    assert described(read(book).instance) == EXPECTED


def test_a_mapping_can_say_otherwise():
    columns = {"Country": "bid_attribute", "CO2 (kg)": "ignore", "Rank": "attribute"}
    reading = read(LONG, columns=columns)
    assert reading.instance.bids[0].attributes == {"country": "CN", "rank": 1}
    assert reading.mapping.columns == columns
    bare = read(LONG, spare_columns="ignore").instance
    assert described(bare)[0] == dict.fromkeys(EXPECTED[0], (None, None))
    assert not bare.bids.states("attributes")
    error = str(refusal(LONG, columns={"F": "item_attribute"}))
    assert "cell F1" in error and "it has several values for one line" in error


def test_the_preview_shows_what_is_kept():
    (sheet,) = files.preview(csv_text(grid(LONG)).encode())
    assert [sheet.columns[letter] for letter in "DFI"] == ["incumbent", "attribute", "ignore"]


def beside(heading, *cells):
    rows = ["Box | 100 | Acme | 2", "Box | 100 | Brix | 2.1", "Lid | 10 | Acme | 5"]
    rows.append("Lid | 10 | Brix | 4.5")
    lines = (f"{row} | {cell}" for row, cell in zip(rows, cells, strict=True))
    return "\n".join([f"Item | Demand | Supplier | Price | {heading}", *lines])


@pytest.mark.parametrize(
    ("heading", "cells", "name", "values"),
    [
        ("Recycled", ("4%", "n/a", "-", "12.5%"), "recycled", [0.04, None, None, 0.125]),
        ("Mass", ("1.5 kg", "2 kg", "tbd", "3 kg"), "mass", [1.5, 2, None, 3]),
        ("Mass", ("1.5 kg", "2 lb", "1 kg", "3 kg"), "mass", ["1.5 kg", "2 lb", "1 kg", "3 kg"]),
        ("Zone", ("007", 8, 9, 10), "zone", ["007", "8", "9", "10"]),
        ("Drift", (-1, 8, 9, 10), "drift", ["-1", "8", "9", "10"]),
        ("Time", (1, 8, 9, 10), "bid time", [1, 8, 9, 10]),
        ("Rebate", (3, "", "", 3), "rebate", [3, None, None, 3]),
        ("attributes.Price", (1, 2, 3, 4), "Price", [1, 2, 3, 4]),
    ],
)
def test_odd_cells_are_kept_as_far_as_they_can_be(heading, cells, name, values):
    tender = read(beside(heading, *cells)).instance
    assert [(bid.attributes or {}).get(name) for bid in tender.bids] == values


def test_no_spare_cell_changes_a_price():
    cells = ["", "4%", "n/a", -3, 1e18, "1,250", "2027-01-31", "x" * 300, "007", "=A1", "#REF!"]
    cells += ["a\x01b", "€5", "$5", 0, 7, "yes", "Acme"]
    headings = ["Score", "Spend", "Incumbent", "Plant", "Duty", "Colour", "%", "é" * 300, "(x)"]
    plain, draw = prices(read(beside("", "", "", "", ""))), random.Random(1)
    for _ in range(60):
        rows = grid(beside(draw.choice(headings), 0, 0, 0, 0))
        for row in rows[1:]:
            row[-1] = draw.choice(cells)
        content = csv_text(rows).encode()
        try:
            bare = files.read_tender(content, mapping=files.SheetMapping(spare_columns="ignore"))
        except files.loading.InputError:
            continue
        assert prices(files.read_tender(content)) == prices(bare)
        assert prices(bare) == plain or rows[0][-1] == "Plant"


def test_columns_past_the_limit_are_left_out_but_not_those_that_a_rule_names():
    names = [f"Tag {first}{second}" for first in "abc" for second in "abcdefghijklmnopqrst"]
    cells = (" | ".join([text] * len(names)) for text in ("up", "up", "down", "down"))
    rules = "measure | max | per\nsuppliers | 1 | tag ct"
    reading = read({"Bids list": beside(" | ".join(names), *cells), "rules": rules})
    assert len(reading.instance.items[0].attributes) == MAX_ATTRIBUTES
    assert len(warned(reading, "at most 50 attributes")) == len(names) - MAX_ATTRIBUTES


def test_marks_name_the_incumbent_even_where_it_gave_no_price():
    sheet = beside("Incumbent", 0, 1, 1, 0).replace("| 5 |", "| no bid |")
    assert [item.incumbent for item in read(sheet).instance.items] == ["Brix", "Acme"]
    assert read(sheet).instance.items[0].current_price is None
    twice = read(beside("Is incumbent", "yes", "yes", "no", "no"))
    assert [item.incumbent for item in twice.instance.items] == [None, None]
    assert warned(twice, "left with none: 'Box' (Acme, Brix)")


def test_an_incumbent_that_is_no_bidder_is_not_guessed():
    reading = read(beside("Bisheriger Lieferant", "Acme East", "Acme East", "neu", ""))
    assert [item.incumbent for item in reading.instance.items] == ["Acme East", None]
    assert warned(reading, "'Acme East' is no bidder")


@pytest.mark.parametrize(
    ("heading", "cells"),
    [("Duty", ("10%", "0%")), ("Duty %", (10, 0)), ("Zollsatz", (0.1, 0))],
)
def test_duty_is_flagged_until_it_is_counted(heading, cells):
    sheet = beside(heading, *cells, *cells)
    (warning,) = read(sheet).warnings
    assert warning.code == "cost-not-read" and "(--column E=duty)" in warning.message
    reading = read(sheet, columns={"E": "duty"})
    result = procure_ray.solve(reading.instance)
    assert (reading.warnings, result.procurement_cost) == ([], pytest.approx(210 + 45))
    lifted = reading.instance.replace(adjustments=())
    assert [warning.code for warning in file_warnings(lifted)] == ["cost-not-read"]


def test_freight_is_counted_once():
    sheet = beside("Freight", 0.5, 0.1, 0.2, 0.3)
    assert asked(sheet)[-1] == "By an adjustment of mine, which this total lacks: 245.00"
    assert warned(answered(sheet, 3), "add a paid adjustment on 'freight'")
    book = {"List": sheet, "adjustments": "on | rate | paid\nFreight | 1 | yes"}
    for reading in (read(book), answered(sheet, 1)):
        assert reading.warnings == []
        assert procure_ray.solve(reading.instance).procurement_cost == pytest.approx(220 + 48)
    assert "but is 'Freight'" in str(refusal(book, columns={"List!E": "extra_cost"}))


def test_a_cost_within_a_landed_price_is_not_offered_again():
    cells = ("10% | 0.3 | 2.5", "0% | 0.1 | 2.2", "10% | 0.2 | 5.7", "0% | 0.3 | 4.8")
    sheet = beside("Duty | Freight | Landed", *cells)
    reading = read(sheet, columns={"D": "ignore", "G": "unit_price"})
    assert reading.warnings == [] and not reading.instance.bids.states("attributes")
    assert "since it is a part of column G ('Landed'): E ('Duty'), F" in reading.understood[-1]


def test_further_sheets_describe_lines_bidders_and_bids():
    reading = read(
        {
            "Quotes": "SKU | Vendor | Price\nBox | Acme | 1\nBox | Brix | 1.1\nLid | Brix | 2",
            "Needs": "SKU | Demand | Site\nBox | 10 | Lyon\nLid | 20 | Graz",
            "Today": "SKU | Current supplier\nBox | Acme\nLid | Brix",
            "Suppliers": "Supplier | Parent | Lines\nACME | P | Tubes\nOther | Q | Caps",
            "Footprints": "SKU | Vendor | CO2\nBox | Acme | 3\nLid | Brix | 5",
            "Adjustments": "Date | Rate | Reason\nMay | high | typo",
        }
    )
    assert described(reading.instance) == (
        {"Box": ("Acme", {"site": "Lyon"}), "Lid": ("Brix", {"site": "Graz"})},
        {"Acme": {"parent": "P", "lines": "Tubes"}, "Brix": None},
        {("Acme", 1): {"co2": 3}, ("Brix", 1.1): None, ("Brix", 2): {"co2": 5}},
    )


def test_one_bidder_s_number_is_not_lent_to_another():
    tender = read(
        "Item | Qty | Acme | Acme CO2 | Brix\nA | 5 | 2 | 7 | 3\nB | 9 | 4 | 8 | 5"
    ).instance
    assert [bid.attributes for bid in tender.bids] == [{"co2": 7}, {"co2": 8}, None, None]


def test_the_bidders_countries_do_not_split_a_line():
    rows = [
        f"{item} | {demand} | S{number} | {country} | {price + number / 10}"
        for item, demand, price in (("Box", 5, 2), ("Lid", 9, 4))
        for number, country in enumerate(("CN", "CN", "DE", "DE"))
    ]
    tender = read("\n".join(["Item | Demand | Supplier | Country | Price", *rows])).instance
    assert len(tender.items) == 2 and tender.supplier("S2").attributes == {"country": "DE"}


def test_a_further_sheet_describes_an_item_at_each_of_its_sites():
    tender = read({"List": LONG, "Customs": "Item | Duty\nBox | 4%\nCup | 6%"}).instance
    assert [item.attributes["duty"] for item in tender.items] == [0.04, 0.04]
    reading = read({"List": LONG, "Customs": "Item | Duty\nBox | 4%\nBox | 6%"})
    assert "duty" not in reading.instance.items[0].attributes and warned(reading, "is not read")


def test_freight_among_several_currencies_is_not_converted_in_silence():
    sheet = beside("Currency | Freight", "EUR | 1", "USD | 2", "EUR | 3", "USD | 4")
    reading = read(sheet, columns={"F": "attribute"}, exchange_rates={"EUR": 1, "USD": 0.9})
    assert warned(reading, "is not converted")


def before_the_bidders(heading, numbers=(0.2, 0.4, 0.1, 0.3), after=""):
    rows = ["1000 | {} | 0.5 | 0.48", "2000 | {} | 0.9 | 0.95", "500 | {} | 0.2 | 0.19"]
    rows.append("700 | {} | 0.33 | 0.31")
    lines = (f"P{at} | {row.format(f'{numbers[at]}{after}')}" for at, row in enumerate(rows))
    return "\n".join([f"Part | Annual volume | {heading} | Acme | Corvo", *lines])


@pytest.mark.parametrize(
    "heading",
    [
        "Weight kg",
        "Net wt. (lb)",
        "Volume m3",
        "Machine hours",
        "Pallets",
        "Poids en kg",
        "kg",
        "Gewicht pro Stück",
        "Distance [km]",
        "CO2e kg",
        "Quality",
        "重量",
    ],
)
def test_a_known_measure_is_no_bidder(heading):
    tender = read(before_the_bidders(heading)).instance
    assert [supplier.id for supplier in tender.suppliers] == ["Acme", "Corvo"]
    assert list(tender.items[1].attributes.values()) == [0.4]


@pytest.mark.parametrize(
    ("sheet", "reason"),
    [
        (before_the_bidders("Tare kg"), "ends in a unit"),
        (before_the_bidders("Factor | Unit", after=" | each"), "among the columns"),
        (before_the_bidders("Factor", (0.3, 0.4, 0.4, 0.5)), "does not rise and fall"),
    ],
)
def test_an_unknown_measure_is_asked_about(sheet, reason):
    assert reason in asked(sheet)[0]
    tender = answered(sheet, 0).instance
    assert len(tender.suppliers) == 2 and list(tender.items[1].attributes.values()) == [0.4]


def test_hours_may_still_be_the_quantity():
    tender = read("Service | Hours | Acme | Corvo\nAudit | 40 | 95.5 | 99\nPlan | 8 | 120.5 | 115")
    assert [item.demand for item in tender.instance.items] == [40, 8]


def test_a_column_with_no_heading_can_be_stated_as_an_attribute():
    tender = read(beside("", "a", "b", "c", "d"), columns={"E": "attribute"}).instance
    assert tender.bids[0].attributes == {"other": "a"}
