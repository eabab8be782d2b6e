"""Tenders built in code: from typed rows, and from pandas and Polars frames."""

import subprocess
import sys
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest

from procure_ray import Bid, Buyer, InputError, Instance, Item, Overrides, Rule, Supplier, solve
from tests.samples import case, case_data

ITEMS = [Item(id="7", demand=500), Item(id="8", demand=12.5, category="Steel")]
BIDS = [
    Bid(supplier="Acme", item="7", unit_price=0.1, max_quantity=300),
    Bid(supplier="Brix", item="7", unit_price=0.3, variant="reel"),
    Bid(supplier="Brix", item="8", unit_price=2),
]
COLUMNS = {
    "supplier": ["Acme", "Brix", "Brix"],
    "item": [7, 7, 8],
    "unit_price": [0.1, 0.3, 2.0],
    "max_quantity": [300, None, None],
    "variant": [None, "reel", None],
}
TENDER = Instance(items=ITEMS, bids=BIDS)
FRAMES = pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])


def test_rows_make_the_same_tender_as_data():
    assert Instance.from_dict(TENDER.to_dict()) == TENDER and TENDER.buyer.cost_weight == 1
    data = case_data("2x1")
    suppliers = (Supplier(**row) for row in data["suppliers"])
    assert Instance(**data | {"buyer": Buyer(**data["buyer"]), "suppliers": suppliers}) == case(
        "2x1"
    )
    assert Item(id=np.int64(7), demand=np.int32(500), current_price=None) == ITEMS[0]
    assert Bid(**dict(BIDS[0]) | {"unit_price": Decimal("0.1")}) == BIDS[0]


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Item(id="A", demand=-1), "items, demand: must be at least 0, but is -1"),
        (lambda: Item(id="A", demand=np.True_), "items, demand: must be a number, but is True"),
        (lambda: Rule(measure="spend", max=1, penalty=0), "rules, penalty: must be above 0"),
        (lambda: Overrides(demand_factor=0), "overrides, demand_factor: must be above 0"),
        (lambda: Instance(items=ITEMS[:1], bids=BIDS), "bids, row 3, item: there is no item '8'"),
        (lambda: Instance(items=ITEMS[0]), "items: must be a list of rows"),
        (lambda: Instance(items=BIDS), "items, row 1: must be an object with named fields"),
    ],
)
def test_bad_values_raise_an_input_error(build, message):
    with pytest.raises(InputError, match=message):
        build()


@FRAMES
def test_frames_are_tables(frame):
    items = frame({"id": [7, 8], "demand": [500.0, 12.5], "category": [None, "Steel"]})
    assert Instance(items=items, bids=frame(COLUMNS), suppliers=frame(), rules=frame()) == TENDER
    data = case_data("rules-multi-source")
    tables = {name: frame(rows) for name, rows in data.items() if isinstance(rows, list)}
    assert Instance(**data | tables).content_hash() == case("rules-multi-source").content_hash()


def test_a_frame_s_types_and_index_do_not_matter():
    plain = pd.DataFrame(COLUMNS)
    for bids in (
        plain.convert_dtypes(),
        plain.astype({"unit_price": "float32", "supplier": "category", "item": "float64"}),
        plain.set_index(["supplier", "item"]),
        plain.assign(item=pd.Series([np.int64(7), np.str_("7"), 8], dtype=object)),
        pl.DataFrame(COLUMNS).cast({"unit_price": pl.Float32}),
        pl.DataFrame(COLUMNS).cast({"unit_price": pl.Decimal(9, 2)}),
    ):
        assert Instance(items=ITEMS, bids=bids) == TENDER


@FRAMES
def test_a_frame_s_faults_name_table_row_and_field(frame):
    def problems(**columns):
        with pytest.raises(InputError) as raised:
            Instance(items=ITEMS, bids=frame(COLUMNS | columns))
        return str(raised.value).splitlines()

    assert problems(unit_price=[0.1, None, -2.0]) == [
        "bids, row 2, unit_price: is required",
        "bids, row 3, unit_price: must be at least 0, but is -2.0",
    ]
    assert problems(leadtime=[1, 2, 3]) == [
        "bids, leadtime: unknown field; did you mean 'lead_time'?"
    ]


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_awards_come_as_a_frame(library):
    frame = solve(TENDER).awards_frame(library)
    assert type(frame).__module__.startswith(library)
    assert frame["quantity"].to_list() == [300, 200, 12.5]
    assert frame["spend"].to_list() == pytest.approx([30, 60, 25])


def test_dropping_a_supplier_hides_no_misspelt_name():
    rule = Rule(measure="spend", max=1, suppliers=["Brixx"])
    with pytest.raises(InputError, match="there is no supplier 'Brixx'"):
        Overrides(rules=[rule], without_suppliers=["Acme"]).apply(TENDER)


def test_larger_lots_hide_no_fault_in_a_new_demand():
    with pytest.raises(
        InputError, match="items, row 1, demand: 33 is not a multiple of lot_size 2"
    ):
        tender = TENDER.replace(items=[Item(id="7", demand=500, lot_size=2), ITEMS[1]])
        Overrides(demands={"7": 33}, lot_sizes={"7": 10}).apply(tender)


def test_neither_library_is_imported():
    code = (
        "import sys, procure_ray; procure_ray.Instance(items=[]); "
        "assert not {'pandas', 'polars'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
