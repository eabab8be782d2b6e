"""Attributes, adjustments, soft rules and lines in this project's own tables."""

import json

import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from procure_ray import Adjustment, Instance, Rule, files
from procure_ray.files.formats import json_large, json_text
from procure_ray.model.tables.rules import RESERVED
from tests.files.samples import as_csv, as_workbook, either_format, problems
from tests.samples import CASES

NAMES = ["unit_price", "id", "Spend", "Items", "Plant", "plant", "a, b and c", "x (text)", "%"]
NAMES += ["工厂", "=A1", 'a"b|c;d', "007", "Incumbent", "curve 2", "_x0041_", "currency"]
TEXTS = [
    "007",
    "1e5",
    "TRUE",
    "=A1",
    "12",
    "a,b",
    "x; y = z",
    "n/a",
    "-",
    "4%",
    '"',
    "number",
    "北",
]


def with_attributes(names, texts, number=1.125):
    """Each name in turn belongs to the items, the suppliers and the bids."""
    items, suppliers, bids = names[::3], names[1::3], names[2::3]
    counted = dict.fromkeys(bids, number)
    rules = [{"measure": name, "max": 1e15, "average": True, "penalty": 2} for name in bids]
    rules += [{"measure": "spend", "max": 9, "per": ["item", *items, *suppliers]}]
    where = dict.fromkeys(items + suppliers, texts) | {n: {"min": number} for n in bids}
    return Instance(
        buyer={"bid_attributes": dict.fromkeys(bids, "number") | {"asked for": texts}},
        items=[
            {"id": f"P{at}", "demand": 1, "attributes": dict.fromkeys(items, text)}
            for at, text in enumerate(texts)
        ],
        suppliers=[{"id": "A", "attributes": dict.fromkeys(suppliers, texts[0])}],
        bids=[{"supplier": "A", "item": "P0", "unit_price": 1, "attributes": counted}],
        rules=rules,
        adjustments=[{"rate": -0.125, "where": where}, *({"on": n, "rate": 2} for n in bids)],
    )


def read_back(tender, format):
    return files.read_tender(files.instance_bytes(tender, format)).instance


@pytest.mark.parametrize("format", ["json", "xlsx", "zip"])
@pytest.mark.parametrize("turn", range(3))
def test_awkward_names_and_values_survive(turn, format):
    tender = with_attributes(NAMES[turn:] + NAMES[:turn], TEXTS[turn * 2 :])
    assert read_back(tender, format).content_hash() == tender.content_hash()


_LETTERS = st.characters(exclude_categories=["C", "Z"]) | st.sampled_from("'=|\\\" ,;0<>!“”.%(s")
_TEXTS = st.text(_LETTERS, max_size=5).map(str.strip).filter(lambda t: t and t not in RESERVED)


@settings(max_examples=30)
@given(st.sets(_TEXTS, min_size=3, max_size=3), st.sets(_TEXTS, min_size=1), st.floats(0, 1e15))
def test_any_name_and_value_survive(names, texts, number):
    tender = with_attributes(sorted(names), sorted(texts), number)
    assert read_back(tender, "zip").content_hash() == tender.content_hash()


@pytest.mark.parametrize("kind", ["policy", "lines"])
def test_the_tiny_tenders_survive(kind):
    cases = json.loads((CASES / kind / "tiny.json").read_text())
    for number, case in enumerate(cases[::6]):
        tender = Instance.from_dict(case["instance"])
        format = "zip" if number % 5 else "xlsx"
        assert read_back(tender, format).content_hash() == tender.content_hash()


def typed_by_hand(**changes):
    tables = {
        "items": [["id", "demand", "Plant", "incumbent"], ["Box", 10, "Lyon", "A"], ["Lid", 5, 7]],
        "suppliers": [["id", "Country of origin"], ["A", "CN"], ["B", "DE"]],
        "bids": [
            ["supplier", "item", "unit_price", "CO2 (kg)"],
            ["A", "Box", 1, "1.5"],
            ["B", "Lid", 2, 3],
        ],
        "rules": [
            ["measure", "min", "max", "per", "where", "average", "penalty"],
            ["Spend share", "70%", None, None, "Incumbent = Yes", None, "$500"],
            ["CO2", None, 4, "Suppliers and Plant", "plant = 7|Lyon; co2 >= 1; co2 ≤ 9", "yes"],
        ],
        "adjustments": [
            ["on", "rate", "paid", "where"],
            [None, "4%", "yes", "Country of Origin = CN"],
            ["CO2", "$0.08"],
        ],
    }
    return tables | changes


@either_format
def test_a_policy_typed_by_hand(save):
    tender, warnings, *_ = files.read_tender(save(typed_by_hand()))
    assert [(w.code, w.place[-2:]) for w in warnings] == [("attribute-missing", "E2")]
    assert [item.attributes for item in tender.items] == [{"plant": "Lyon"}, {"plant": "7"}]
    assert [bid.attributes for bid in tender.bids] == [{"co2": 1.5}, {"co2": 3}]
    where = {"plant": ["7", "Lyon"], "co2": {"min": 1, "max": 9}}
    assert tender.rules == (
        Rule(measure="spend_share", min=0.7, where={"incumbent": "yes"}, penalty=500),
        Rule(measure="co2", max=4, per=["supplier", "plant"], where=where, average=True),
    )
    assert tender.adjustments == (
        Adjustment(rate=0.04, paid=True, where={"country of origin": "CN"}),
        Adjustment(on="co2", rate=0.08),
    )


@pytest.mark.parametrize(
    ("where", "cause"),
    [
        ("plant", "has no sign"),
        ("co2 > 3", "needs =, or >= or <="),
        ("plant != Lyon", "needs =, or >= or <="),
        ("plant = Lyon, Graz", "put | between values"),
        ("plant = Lyon and co2 = 3", "cannot be read"),
        ('plant = "Lyon', "cannot be read"),
        ("plant = ", "cannot be read"),
        ("plant = Lyon; plant = Graz", "twice"),
        ("co2 >= much", "must be a number"),
        ("co2 >= 3; co2 <= 2", "max must be at least min"),
        ("plnt = Lyon", "did you mean 'plant'"),
    ],
)
def test_a_bad_condition_is_named_by_its_cell(where, cause):
    (problem,) = problems(as_csv(typed_by_hand(adjustments=[["rate", "where"], [0.1, where]])))
    assert "adjustments.csv, cell B2" in problem and cause in problem


def bids_with(heading, *cells):
    rows = [["A", "Box", 0, 1], ["A", "Box", 5, 0.9], ["B", "Lid", 0, 2]]
    header = ["supplier", "item", "min_quantity", "unit_price", heading]
    bids = [header, *([*row, cell] for row, cell in zip(rows, cells, strict=True))]
    return {"items": typed_by_hand()["items"], "bids": bids}


@pytest.mark.parametrize(
    ("heading", "cells", "kept", "said"),
    [
        ("lead_tme", (1, 1, 2), None, "is ignored; did you mean 'lead_time'?"),
        ("Notes", ("a", "a", "b"), None, "is ignored"),
        ("Mould", ("a", "b", "c"), None, "since it differs within a bid"),
        ("Weeks", (1, None, 2), {"weeks": 2}, "kept as the attribute 'weeks'"),
        ("Plant", ("a", "a", "b"), {"bid plant": "b"}, "kept as the attribute 'bid plant'"),
        ("Share", ("4%", "4%", "5%"), {"bid share": 0.05}, "kept as the attribute 'bid share'"),
        ("Delta", (1, 1, -2), {"delta": "-2"}, "'-2' is below 0, so the column is kept as text"),
        ("Freight", (1, 1, 2), {"freight": 2}, "costs nothing until an adjustment names it"),
    ],
)
def test_a_spare_column_is_never_passed_over_in_silence(heading, cells, kept, said):
    tender, warnings, *_ = files.read_tender(as_workbook(bids_with(heading, *cells)))
    assert tender.bids[2].attributes == kept
    assert any(
        said in str(warning) and "sheet bids, cell E" in str(warning) for warning in warnings
    )


def test_a_stated_attribute_is_refused_at_its_bad_cell():
    assert problems(as_workbook(bids_with("attributes.co2", 1, 1, -2))) == [
        "bids, row 3, attributes.co2 (sheet bids, cell E4): '-2' is below 0; "
        "if the column is text, end its heading with (text)"
    ]
    (problem,) = problems(as_workbook(bids_with("attributes.co2", 1, 2, 3)))
    assert "cell E3" in problem and "holds for the whole bid" in problem


def test_a_rule_that_needs_numbers_names_the_cell_that_is_none():
    tables = bids_with("co2", 1, 1, "about 2") | {"rules": [["measure", "max"], ["co2", 5]]}
    (problem,) = problems(as_workbook(tables))
    assert problem.endswith("cannot be added up (sheet bids, cell E4: 'about 2' is no number)")


def test_a_rate_without_its_percent_sign_is_doubted():
    tender, warnings, *_ = files.read_tender(as_csv(typed_by_hand(adjustments=[["rate"], [4]])))
    assert tender.adjustments[0].rate == 4
    assert any("4 means 400%" in warning.message for warning in warnings)


def test_rules_and_adjustments_in_a_file_of_their_own():
    duty = Adjustment(rate=0.04, paid=True, where={"Country": "CN"})
    rule = Rule(measure="CO2", max=5, per=["supplier", "Ship to"])
    adjustments = [["Rate", "Paid", "Where"], ["4%", "yes", "Country = CN"]]
    rules = [["measure", "max", "per"], ["CO2", 5, "Suppliers, Ship to"]]
    both = {"rules": [rule.model_dump()], "adjustments": [duty.model_dump()]}
    for source in (as_workbook({"rules": rules, "adjustments": adjustments}), json.dumps(both)):
        source = source.encode() if isinstance(source, str) else source
        assert files.load_policy(source) == ((rule,), (duty,))
    assert files.load_policy(as_csv({"duty": adjustments})) == (None, (duty,))
    assert files.load_policy(json.dumps(both["adjustments"]).encode()) == (None, (duty,))
    assert files.load_policy(as_csv({"mine": rules})) == ((rule,), None)


@pytest.mark.parametrize("library", [pd, pl])
def test_frames_have_a_column_for_each_attribute(library):
    items = {"id": ["Box", "Lid"], "demand": [1, 2], "attributes.id": ["007", None]}
    bids = {"supplier": ["A", "B"], "item": ["Box"] * 2, "unit_price": [1, 2]}
    rates = [{"rate": 0.1, "where": {"id": "007"}}, {"rate": 0.2, "where": {"co2": {"min": 1}}}]
    tender = Instance(
        items=library.DataFrame(items),
        bids=library.DataFrame(bids | {"attributes.co2": [None, 1.5]}),
        adjustments=library.DataFrame(rates),
    )
    assert [item.attributes for item in tender.items] == [{"id": "007"}, None]
    assert [bid.attributes for bid in tender.bids] == [None, {"co2": 1.5}]
    assert tender.adjustments == tuple(Adjustment(**row) for row in rates)
    frame = library.DataFrame(bids | {"weight": [1, 2]})
    assert "call it 'attributes.weight'" in problems(frame, lambda f: tender.replace(bids=f))[0]


def test_large_json_with_attributes_stays_on_the_quick_path(monkeypatch):
    rows = [
        {"supplier": f"S{n}", "item": "P0", "unit_price": 1, "attributes": {"co2": n % 7}}
        for n in range(60)
    ]
    rule = {"measure": "co2", "max": 1, "where": {"co2": {"min": 1}}}
    text = json.dumps({"items": [{"id": "P0", "demand": 1}], "bids": rows, "rules": [rule]})
    monkeypatch.setattr(json_large, "RUN_BYTES", 500)
    twice = text.replace('"co2": 3', '"co2": 3, "co2": 4', 1).encode()
    assert "is given twice" in problems(twice, json_large.parse, name="a")[0]
    monkeypatch.delattr(json_text, "parse")
    data, _ = json_large.parse(text.encode(), "a")
    assert [row["attributes"] for row in data["bids"].dicts()] == [r["attributes"] for r in rows]
