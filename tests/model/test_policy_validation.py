"""Attributes, conditions, adjustments and lines: what they mean, and what is bad input."""

import json
import pickle

import pytest

from procure_ray import Adjustment, InputError, Instance, Rule
from procure_ray.model import limits
from procure_ray.model.instance import scopes_of
from tests.samples import case_data

ITEMS = [
    {"id": "Box", "demand": 10, "incumbent": "A", "attributes": {"plant": "Leeds"}},
    {"id": "Lid", "demand": 10, "attributes": {"plant": "Lyon"}},
]
SUPPLIERS = [{"id": "A", "attributes": {"country": "DE"}}, {"id": "B"}]


def bid(supplier, item, **fields):
    return {"supplier": supplier, "item": item, "unit_price": 2} | fields


BIDS = [
    bid("A", "Box", attributes={"co2": 3}),
    bid("A", "Box", min_quantity=5, attributes={"grade": "x"}),
    bid("B", "Box", attributes={"co2": 1.5}),
    bid("B", "Lid"),
]


def tender(**tables):
    return Instance.from_dict({"items": ITEMS, "suppliers": SUPPLIERS, "bids": BIDS} | tables)


def refusal(**tables):
    with pytest.raises(InputError) as caught:
        tender(**tables)
    return str(caught.value.problems[0])


def rules(**fields):
    return {"rules": [{"measure": "spend", "max": 1} | fields]}


def second_item(**attributes):
    return {"items": [ITEMS[0], ITEMS[1] | {"attributes": attributes}]}


def test_an_award_has_the_attributes_of_its_whole_bid_its_item_and_its_supplier():
    scopes = scopes_of(tender())
    assert scopes.attributes(scopes.find("A", "Box")) == {
        "plant": "Leeds",
        "country": "DE",
        "co2": 3,
        "grade": "x",
        "incumbent": "yes",
    }
    assert scopes.attributes(scopes.find("B", "Lid")) == {"plant": "Lyon"}


@pytest.mark.parametrize(
    ("where", "covered", "items"),
    [
        ({"incumbent": "no"}, [("B", "Box")], ["Box"]),
        ({"plant": ["Lyon", "Linz"]}, [("B", "Lid")], ["Lid"]),
        ({"country": "DE"}, [("A", "Box")], ["Box", "Lid"]),
        ({"co2": {"max": 1.5}}, [("B", "Box")], ["Box", "Lid"]),
        ({"co2": {"min": 0}, "grade": "X"}, [], ["Box", "Lid"]),
    ],
)
def test_only_conditions_on_items_and_incumbents_narrow_a_group_s_items(where, covered, items):
    instance = tender(**rules(where=where))
    scopes, (rule,) = scopes_of(instance), instance.rules
    assert scopes.covers(rule).nonzero()[0].tolist() == [scopes.find(*pair) for pair in covered]
    assert list(scopes.item_groups(rule)) == items


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (second_item(plant=7), "items, row 2, attributes.plant: is a number"),
        (second_item(country="FR"), "items, row 2, attributes.country: is also in suppliers"),
        (second_item(spend=1), "items, row 2, attributes.spend: 'spend' has a meaning"),
        (second_item(weight=-1), "items, row 2, attributes.weight: must be from 0"),
        (second_item(weight=float("nan")), "items, row 2, attributes.weight: must be from 0"),
        (second_item(fragile=True), "items, row 2, attributes.fragile: must be text or a number"),
        (
            {"bids": [*BIDS, bid("B", "Box", min_quantity=2, attributes={"co2": 2})]},
            "bids, row 5, attributes.co2: differs from row 3",
        ),
        (rules(where={"contry": "DE"}), "rules, row 1, where.contry: no row has"),
        (rules(where={}), "rules, row 1, where: "),
        (rules(where={"country": []}), "rules, row 1, where.country: must list"),
        (rules(where={"co2": {}}), "rules, row 1, where.co2: a range needs"),
        (rules(where={"country": {"min": 1}}), "rules, row 1, where.country: is a range"),
        (rules(per=["co2"]), "rules, row 1, per: cannot go through 'co2'"),
        (rules(per=["incumbent"]), "rules, row 1, per: cannot go through 'incumbent'"),
        (rules(per=["site"]), "rules, row 1, per: must be 'supplier'"),
        (rules(measure="plant"), "rules, row 1, measure: 'plant' is text"),
        (rules(measure="co2"), "bids, row 4, attributes.co2: is missing, but rules, row 1"),
        (rules(average=True), "rules, row 1, average: needs an attribute"),
        ({"adjustments": [{"on": "co2", "rate": 1}]}, "bids, row 4, attributes.co2: is missing"),
        ({"adjustments": [{"on": "award", "rate": -1}]}, "adjustments, row 1, rate: may be below"),
        (
            {"adjustments": [{"rate": 0.1, "suppliers": ["C"]}]},
            "adjustments, row 1, suppliers: there is no supplier 'C'",
        ),
        (
            {
                "adjustments": [{"rate": -0.6}],
                "discounts": [{"supplier": "B", "min": 1, "rate": 0.4}],
            },
            "adjustments, row 1, rate: the rates on the spend of 'B'",
        ),
        ({"items": [ITEMS[0], ITEMS[1] | {"late_due_period": 2}]}, "items, row 2, shortage_pen"),
        ({"suppliers": [SUPPLIERS[0], {"id": "B", "lines": 0}]}, "suppliers, row 2, lines: "),
        (rules(where={}), "rules, row 1, where: must not be empty"),
    ],
)
def test_bad_input_is_named_by_table_row_and_field(tables, message):
    assert refusal(**tables).startswith(message)


@pytest.mark.parametrize(
    ("tables", "codes"),
    [
        (rules(measure="co2", items=["Box"]), []),
        (rules(where={"plant": "leeds"}), ["unused-value", "empty-scope"]),
        (rules(per=["country"]), ["attribute-missing"]),
        (rules(penalty=5) | {"buyer": {"cost_weight": 0}}, ["penalty-void"]),
        (rules(measure="spend_share") | {"buyer": {"allow_surplus": True}}, ["wasteful-rule"]),
        ({"adjustments": [{"rate": 4}]}, ["large-rate"]),
        ({"adjustments": [{"rate": 0.99}, {"on": "award", "rate": 4}]}, []),
        ({"items": [ITEMS[0], ITEMS[1] | {"incumbent": "Gone"}]}, ["incumbent-absent"]),
    ],
)
def test_a_policy_that_says_less_than_it_seems_to_gets_a_warning(tables, codes):
    assert [warning.code for warning in tender(**tables).warnings()] == codes


@pytest.mark.parametrize("fields", [{"measure": "noise"}, {"where": {"noise": 3}}])
def test_before_any_bid_an_unknown_attribute_points_to_bid_attributes(fields):
    assert refusal(bids=[], **rules(**fields)).endswith("list it in the buyer's bid_attributes")
    assert "bid_attributes" not in refusal(**rules(**fields))


def test_rules_may_name_what_bidders_have_yet_to_state():
    awaiting = tender(
        bids=[],
        buyer={"bid_attributes": {"co2": "number", "origin": ["CN", "DE"]}},
        rules=[Rule(measure="co2", max=9)],
        adjustments=[Adjustment(rate=0.04, paid=True, where={"origin": "CN"})],
    )
    assert awaiting.warnings() == []


def test_too_many_attributes_or_groups_are_refused():
    names = {f"column {n}": n for n in range(limits.MAX_ATTRIBUTES)}
    assert f"past {limits.MAX_ATTRIBUTES} attributes" in refusal(**second_item(**names))
    items = [{"id": n, "demand": 1, "attributes": {"site": n}} for n in range(1001)]
    suppliers = [{"id": n, "attributes": {"parent": n}} for n in range(500)]
    large = {"items": items, "suppliers": suppliers, "bids": [bid(0, 0)]}
    assert "to 500,500 groups" in refusal(**large, **rules(per=["site", "parent"]))


@pytest.mark.parametrize("folder", ["policy", "lines"])
def test_a_tender_survives_json_and_pickling_with_its_hash(folder):
    for entry in case_data(f"{folder}/tiny")[::10]:
        instance = Instance.from_dict(entry["instance"])
        again = Instance.from_dict(json.loads(json.dumps(instance.to_dict())))
        assert again == instance == pickle.loads(pickle.dumps(instance))
        assert again.content_hash() == instance.content_hash()


def test_attributes_count_in_the_hash_but_not_their_order():
    def hashed(**attributes):
        return tender(bids=[bid("A", "Box", attributes=attributes)]).content_hash()

    assert hashed(co2=2, grade="x") == hashed(grade="x", co2=2.0) != hashed(co2=3, grade="x")
    assert hashed() == tender(bids=[bid("A", "Box")]).content_hash()
