"""What bidders must state, what the buyer set, and due periods by item, on the round trip."""

import io
import json

import pytest
from openpyxl import Workbook, load_workbook

import procure_ray
from procure_ray.engine.sealing import seal
from procure_ray.model.errors import InputError
from procure_ray.model.instance import Instance, scopes_of
from procure_ray.negotiation import correct, merge, request_sheet, request_sheets, tender_changes
from procure_ray.negotiation.plants import disclosed_page, plant_tender, sealed_bid_bytes
from tests.negotiation.sheets import answered, filled, rows, saved
from tests.tiny import tiny

ASKED = {"co2": "number", "origin": ["DE", "CN", "007"]}
STATED = {"co2": 1.5, "origin": "DE"}


def tender(asked=ASKED, **tables):
    data = {
        "buyer": {"bid_attributes": asked},
        "suppliers": [{"id": "Acme", "attributes": {"parent": "Holding"}}, {"id": "Brix"}],
        "items": [
            {"id": "Bolt", "demand": 500, "incumbent": "Acme", "attributes": {"plant": "Leeds"}},
            {"id": "Nut", "demand": 900},
        ],
    }
    return Instance.from_dict(data | tables)


def bid(item="Bolt", unit_price=2, variant=None, min_quantity=0, **attributes):
    row = {"supplier": "Acme", "item": item, "variant": variant, "min_quantity": min_quantity}
    return row | {"unit_price": unit_price, "attributes": attributes}


def replied(before, **prices):
    return merge(before, [("Acme.xlsx", answered(request_sheet(before, "Acme"), **prices))])


def refusal(before, content, name="Acme.xlsx"):
    with pytest.raises(InputError) as caught:
        merge(before, [(name, content)])
    return str(caught.value)


def attributes(of, item, variant=None, supplier="Acme"):
    return scopes_of(of).attributes(scopes_of(of).find(supplier, item, variant))


def test_a_request_lists_the_allowed_values_in_drop_downs():
    book = load_workbook(io.BytesIO(request_sheet(tender(ASKED | {"grade": [1, 2.5]}), "Acme")))
    headings = {cell.column_letter: cell.value for cell in book["bids"][1]}
    offered = {}
    for rule in book["bids"].data_validations.dataValidation:
        sheet, cells = rule.formula1.split("!")
        offered[headings[str(rule.sqref)[0]]] = [cell.value for (cell,) in book[sheet][cells]]
    assert offered == {"origin": ["DE", "CN", "007"], "grade": [1, 2.5]}
    assert "co2" in headings.values()


def test_a_reply_states_its_attributes_and_the_next_request_repeats_them():
    first, warnings = replied(tender(), Bolt={"unit_price": 2, "co2": 0, "origin": "007"})
    assert (first.bids[0].attributes, warnings) == ({"co2": 0, "origin": "007"}, [])
    again, warnings = merge(first, [("Acme.xlsx", request_sheet(first, "Acme"))])
    assert (again, warnings) == (first, [])


def test_names_that_look_like_columns_formulas_or_each_other_stay_apart():
    names = ["currency", "Unit price", "CO2 (kg)", "CO2 (t)", "=1+1", "%", "attributes.x", "a[0]"]
    before = tender(dict.fromkeys(names, "number"))
    request = request_sheet(before, "Acme")
    header = load_workbook(io.BytesIO(request))["bids"][1]
    assert {cell.data_type for cell in header} == {"s"}
    first = [cell.value for cell in header].index("unit_price") + 1
    cells = {cell.value: n for n, cell in enumerate(header[first : first + len(names)])}
    after, warnings = replied(before, Bolt={"unit_price": 99} | cells)
    assert after.bids[0].attributes == {name: n for n, name in enumerate(names)}
    assert (after.bids[0].unit_price, warnings) == (99, [])


@pytest.mark.parametrize(
    ("cells", "said"),
    [
        ({"co2": 1}, "F2): is required with a price: state one of 'DE', 'CN', '007'"),
        ({"origin": "DE"}, "E2): is required with a price: state a number"),
        (STATED | {"origin": "cn"}, "F2): must be one of 'DE', 'CN', '007', but is 'cn'; did"),
        (STATED | {"co2": "low"}, "E2)"),
        (STATED | {"co2": -1}, "E2): must be from 0"),
        (STATED | {"incumbent": "yes"}, "N1: 'incumbent' is not asked for"),
        (STATED | {"attributes.parent": "None"}, "N1: 'attributes.parent' is not asked for"),
    ],
)
def test_a_reply_that_departs_from_what_is_asked_is_refused_by_its_cell(cells, said):
    reply = filled(request_sheet(tender(), "Acme"), bids={2: {"unit_price": 2} | cells})
    message = refusal(tender(), reply)
    assert said in message and "Acme.xlsx" in message and "bids" in message


def test_a_request_from_before_the_question_is_refused_unless_it_has_no_price():
    old = request_sheet(tender(None), "Acme")
    assert "the column 'origin' is missing" in refusal(tender(), answered(old, Bolt=2))
    assert not merge(tender(), [("Acme.xlsx", old)]).instance.bids


def test_one_row_speaks_for_its_bid_but_not_for_a_variant():
    request, first = request_sheet(tender(), "Acme"), {"unit_price": 2} | STATED
    second = {"unit_price": 1, "min_quantity": 100, "Remarks": "Ex works"}
    after, warnings = merge(tender(), [("a", filled(request, bids={2: first, 3: second}))])
    assert [row.attributes for row in after.bids] == [STATED, None]
    assert any("Ex works" in warning.message for warning in warnings)
    variant = filled(request, bids={2: first, 3: second | {"variant": "Air"}})
    assert "E3): is required" in refusal(tender(), variant)
    differing = filled(request, bids={2: first, 3: second | {"origin": "CN"}})
    assert "F3): differs from row 2" in refusal(tender(), differing)


def test_merging_keeps_what_the_buyer_set():
    before = tender(bids=[bid(**STATED, quality=0), bid(min_quantity=50, audit="Failed")])
    assert merge(before, request_sheets(before).items()).instance == before
    changes = {2: {"unit_price": 1.5, "origin": "CN"}, 3: {"min_quantity": 80}}
    after, warnings = merge(before, [("a", filled(request_sheet(before, "Acme"), bids=changes))])
    assert attributes(after, "Bolt") == attributes(before, "Bolt") | {"origin": "CN"}
    assert (after.items, after.suppliers) == (before.items, before.suppliers)
    assert [warning.message for warning in warnings] == ["'Acme' changes its origin for 'Bolt'"]


def test_a_column_cannot_overwrite_the_buyers_attribute_where_nothing_is_asked():
    before = tender(None, bids=[bid(quality=40)])
    own = {"quality": 99, "attributes.parent": "None", "incumbent": "no"}
    after, _ = merge(before, [("a", filled(request_sheet(before, "Acme"), bids={2: own}))])
    assert attributes(after, "Bolt") == attributes(before, "Bolt")
    assert "quality: 99" in after.supplier("Acme").bid_notes[0]


def test_a_renamed_variant_sheds_no_attribute_unnoticed():
    variants = [bid(variant=name, mode=name, zone="Far") for name in ("Air", "Sea")]
    before = tender(None, bids=variants)
    reply = filled(request_sheet(before, "Acme"), bids={2: {"variant": "Fast"}})
    after, warnings = merge(before, [("a", reply)])
    assert [row.attributes for row in after.bids] == [{"zone": "Far"}, variants[1]["attributes"]]
    assert "lacks your attribute 'mode'" in warnings[0].message


def test_a_new_line_cannot_escape_the_buyers_freight():
    freight = {"on": "freight", "rate": 1, "paid": True}
    before = tender(None, bids=[bid(freight=0.2)], adjustments=[freight])
    reply = answered(request_sheet(before, "Acme"), Nut=1)
    assert "add it to the buyer's bid_attributes" in refusal(before, reply)


def plant_case(seed=1, **buyer):
    """A tender that awaits bids, whose items have due periods of their own, and its plant."""
    data = tiny(seed, suppliers=1, items=3).to_dict()
    data["buyer"] |= {"bid_attributes": ASKED} | buyer
    data["items"][0] |= {"early_due_period": 0, "late_due_period": 1, "shortage_penalty": 7}
    data["items"][1] |= {"early_due_period": 2, "late_due_period": 2}
    data["offers"] = [row | {"attributes": STATED} for row in data["offers"]]
    for item, offer in zip(data["items"], data["offers"], strict=True):
        item["demand"] = item["demand"] or item["lot_size"]
        offer |= {"min_quantity": 0, "max_quantity": item["demand"]}
    plant = {"suppliers": data["suppliers"], "offers": data["offers"]}
    return Instance.from_dict(data), plant


def sealed(request, plant):
    content = plant if isinstance(plant, bytes) else json.dumps(plant).encode()
    own, warnings = plant_tender(request, content)
    return sealed_bid_bytes(own, seal(own)), warnings


@pytest.mark.parametrize("seed", range(12))
def test_sealed_bids_follow_each_items_due_periods_and_carry_attributes(seed):
    books, plant = plant_case(seed)
    books = books.replace(adjustments=[{"on": "co2", "rate": 0.5, "paid": True}])
    request = request_sheet(books, "S0")
    early = {item.id: item.early_due_period for item in books.items}
    for row in rows(request, "items"):
        own = early[row["item"]]
        assert row["early_due_period"] == (books.buyer.early_due_period if own is None else own)
    after = merge(books, [("S0.json", sealed(request, plant)[0])]).instance
    assert not after.offers and all(bid.attributes == STATED for bid in after.sealed_bids)
    found, wanted = (procure_ray.solve(t, algorithm="exact") for t in (after, books))
    assert found.procurement_cost == pytest.approx(wanted.procurement_cost, rel=1e-9)
    assert found.shortage_cost == pytest.approx(wanted.shortage_cost, rel=1e-9)
    assert disclosed_page(after.sealed_bids).rows[0][-2:] == (1.5, "DE")


def test_a_plant_in_a_workbook_states_what_is_asked_and_keeps_the_rest_to_itself():
    books, plant = plant_case()
    request, book = request_sheet(books, "S0"), Workbook()
    for name, table in plant.items():
        flat = [row | row.get("attributes", {}) | {"margin": 0.3} for row in table]
        header = [field for field in flat[0] if field != "attributes"]
        sheet = book.create_sheet(name)
        sheet.append(header)
        for row in flat:
            cells = (row[field] for field in header)
            sheet.append(["|".join(map(str, c)) + "|" if type(c) is list else c for c in cells])
    content, _ = sealed(request, saved(book))
    assert content == sealed(request, plant)[0]
    plant["offers"][0]["attributes"] = STATED | {"margin": 0.3}
    private, warnings = sealed(request, plant)
    assert private == content and "leaves out 'margin'" in warnings[-1].message
    plant["offers"][0]["attributes"] = {"co2": 1}
    with pytest.raises(InputError, match=r"offers, row 1, attributes\.origin.*is required"):
        sealed(request, plant)


def test_a_sealed_bid_keeps_the_buyers_attributes_and_cannot_state_them():
    books, plant = plant_case()
    rated = books.replace(offers=[o | {"attributes": {"quality": 40}} for o in plant["offers"]])
    data = json.loads(sealed(request_sheet(rated, "S0"), plant)[0])
    first = data["sealed_bids"][0]
    first["item"] += " "
    after = merge(rated, [("S0.json", json.dumps(data).encode())]).instance
    assert after.sealed_bids[0].attributes == STATED | {"quality": 40}
    for stated, said in [
        (STATED | {"quality": 99}, "'quality' is not asked for"),
        (STATED | {"origin": ["DE"]}, "must be one of"),
        ({"co2": 1}, "is required"),
        ("DE", "must be an object"),
    ]:
        first["attributes"] = stated
        message = refusal(rated, json.dumps(data).encode(), "S0.json")
        assert said in message and "sealed_bids, row 1, attributes" in message


def test_a_supplier_with_lines_cannot_seal():
    books, plant = plant_case()
    with_lines = [plant["suppliers"][0] | {"lines": 2}]
    booked = books.replace(suppliers=with_lines)
    request = request_sheet(booked, "S0")
    assert not any("procure bid" in row.get("note", "") for row in rows(request, "request"))
    with pytest.raises(InputError, match="suppliers, row 1, lines: 'S0' cannot seal"):
        sealed(request, plant | {"suppliers": with_lines})
    assert "'S0' has lines" in refusal(booked, sealed(request, plant)[0], "S0.json")
    listed = answered(request, P0={"unit_price": 1} | STATED)
    after, warnings = merge(booked, [("S0.xlsx", listed)])
    assert after.supplier("S0").lines == 2
    assert any("no longer book its lines" in warning.message for warning in warnings)


def test_corrections_reach_every_new_field_and_the_differences_list_them():
    before = tender(
        bids=[bid(**STATED), bid(min_quantity=50)],
        rules=[{"measure": "co2", "max": 5, "where": {"origin": "CN"}}],
        adjustments=[{"rate": 0.04, "where": {"origin": "CN"}}],
    )
    fixes = [
        ("buyer", None, "last_period", "9", 9),
        ("buyer", None, "bid_attributes.origin", "DE|CN", ["DE", "CN"]),
        ("buyer", None, "bid_attributes.weight", "number", "number"),
        ("items", 1, "incumbent", "Brix", "Brix"),
        ("items", 1, "attributes.plant", "12", "12"),
        ("items", 2, "early_due_period", "3", 3),
        ("items", 2, "attributes.zone", "007", "007"),
        ("suppliers", 1, "lines", "2", 2),
        ("suppliers", 1, "attributes.parent", None, None),
        ("suppliers", 1, "attributes.risk", "2.5", 2.5),
        ("bids", 2, "attributes.co2", "0,75", 0.75),
        ("rules", 1, "average", "yes", True),
        ("rules", 1, "penalty", "500", 500),
        ("rules", 1, "where.co2", {"max": 2}, {"max": 2}),
        ("adjustments", 1, "rate", "6%", 0.06),
        ("adjustments", 1, "paid", "yes", True),
        ("adjustments", 1, "where.origin", "CN|DE", ["CN", "DE"]),
    ]
    keys = ("table", "row", "field", "value")
    after = correct(before, [dict(zip(keys, fix, strict=False)) for fix in fixes])
    listed = {(c.table, c.field): c.after for c in tender_changes(before, after).changes}
    assert listed == {(table, field): value for table, _, field, _, value in fixes}
    assert attributes(after, "Bolt")["origin"] == "DE"
    typed = {"table": "rules", "row": 1, "field": "where", "value": "origin = CN; co2 <= 2"}
    assert correct(before, [typed]).rules[0].where == after.rules[0].where
    (gone,) = tender_changes(after, after.replace(adjustments=[])).changes
    assert (gone.key, gone.kind, gone.before) == ("adjustment 1", "removed", 0.06)


@pytest.mark.parametrize(
    ("field", "value", "said"),
    [
        ("attributes.co2", "low", "bids, row 1, attributes.co2"),
        ("attributes.plant", "York", "a name belongs to items, to suppliers, or to bids"),
        ("unit_price.x", "1", "unknown field"),
        ("attributes", "co2", "add a dot"),
    ],
)
def test_a_bad_correction_of_an_attribute_names_its_place(field, value, said):
    fix = {"table": "bids", "row": 1, "field": field, "value": value}
    with pytest.raises(InputError, match=said):
        correct(tender(bids=[bid(**STATED)]), [fix])
