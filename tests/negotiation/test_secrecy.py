"""No file for a supplier tells of incumbents, rules, adjustments or others' attributes."""

import io
import re
import zipfile
from datetime import date

import pytest

import procure_ray
from procure_ray.model.errors import InputError
from procure_ray.model.instance import Instance
from procure_ray.negotiation import (
    Letterhead,
    award_sheet,
    award_sheets,
    feedback_sheet,
    feedback_sheets,
    request_sheet,
    request_sheets,
)
from procure_ray.negotiation.requests import open_request
from procure_ray.negotiation.sites import sites
from tests.negotiation.sheets import letter

HEAD = Letterhead(date=date(2030, 1, 1))
POLICY_WORDS = ("incumbent", "adjustment", "preference", "penalt", "duty", "rule", "secret")
POLICY_FIGURES = ("0.0437", "4.37", "0.0319", "3.19", "0.6173", "8191", "5557", "4243", "6007")
OWN = {"Acme": ("Acme", "1.0111"), "Brix": ("Brix", "2.0222"), "Cole": ("Cole", "3.0333")}


def tender():
    prices = {"Acme": (9, 6), "Brix": (10.1, 5), "Cole": (9.9, 7)}
    own = {"Secret score": 4243, "Secret mode": "Secret air"}
    return Instance.from_dict(
        {
            "buyer": {"bid_attributes": {"co2": "number"}},
            "suppliers": [
                {"id": name, "attributes": {"Secret country": f"Secret land {number}"}}
                for number, name in enumerate(prices)
            ],
            "items": [
                {"id": item, "demand": 100, "incumbent": "Brix"}
                | {"attributes": {"Plant": plant, "Secret risk": 6007, "current plant": "Secret"}}
                for item, plant in (("Bolt", "=Leeds"), ("Nut", "Lyon"))
            ],
            "bids": [
                {"supplier": name, "item": item, "unit_price": price}
                | {"attributes": own | {"co2": float(OWN[name][1])}}
                for name, both in prices.items()
                for item, price in zip(("Bolt", "Nut"), both, strict=True)
            ],
            "rules": [
                {"name": "Secret cap", "measure": "co2", "max": 8191},
                {"name": "Secret share", "measure": "items", "max": 0.6173, "penalty": 0.5557}
                | {"where": {"incumbent": "yes"}},
            ],
            "adjustments": [
                {"name": "Secret duty", "rate": 0.0437, "paid": True}
                | {"where": {"Secret country": "Secret land 2"}},
                {"name": "Secret favour", "rate": -0.0319, "where": {"incumbent": "yes"}},
            ],
        }
    )


def parts(workbook):
    """Every member of the archive, but for the time at which it was written."""
    archive = zipfile.ZipFile(io.BytesIO(workbook))
    texts = {name: archive.read(name).decode() for name in archive.namelist()}
    return {name: re.sub(r"\d{4}-\d\d-\d\dT[\d:]+Z", "", text) for name, text in texts.items()}


def test_no_byte_of_any_file_holds_the_policy_or_a_rival():
    stated = tender()
    result = procure_ray.solve(stated, algorithm="exact")
    why = procure_ray.explain(stated, result=result, every_price=True)
    files = [
        *request_sheets(stated).items(),
        ("Anybody.xlsx", open_request(stated)),
        *award_sheets(stated, result, letterhead=HEAD).items(),
        *feedback_sheets(stated, result, "price-to-win", why, letterhead=HEAD).items(),
    ]
    assert len(files) == 9
    for name, content in files:
        members = parts(content)
        text = re.sub(r' width="[\d.]+"', "", "".join([*members, *members.values()]).lower())
        rivals = [word for who, own in OWN.items() if f"{who}.xlsx" != name for word in own]
        found = [word for word in (*POLICY_WORDS, *POLICY_FIGURES, *rivals) if word.lower() in text]
        assert not found, name


def test_a_request_and_an_award_letter_are_the_same_without_the_policy():
    stated = tender()
    result = procure_ray.solve(stated, algorithm="exact")
    items = [item.model_copy(update={"incumbent": None}) for item in stated.items]
    bare = stated.replace(rules=[], adjustments=[], items=items)
    for name in OWN:
        assert parts(request_sheet(stated, name)) == parts(request_sheet(bare, name))
    for name in {award.supplier for award in result.awards}:
        with_policy, without = (
            award_sheet(t, result, name, letterhead=HEAD) for t in (stated, bare)
        )
        assert parts(with_policy) == parts(without)


def contest(rival_price, adjustments):
    prices = {"Acme": 10, "Brix": rival_price}
    stated = Instance.from_dict(
        {
            "items": [{"id": "Bolt", "demand": 100, "incumbent": "Brix"}],
            "bids": [{"supplier": s, "item": "Bolt", "unit_price": p} for s, p in prices.items()],
            "adjustments": adjustments,
        }
    )
    result = procure_ray.solve(stated, algorithm="exact")
    why = procure_ray.explain(stated, result=result, every_price=True)
    return feedback_sheet(stated, result, "Acme", "price-to-win", why, letterhead=HEAD)


@pytest.mark.parametrize(
    ("adjustment", "equivalent_price"),
    [
        ({"rate": -0.1, "where": {"incumbent": "yes"}}, 10.5 * 0.9),
        ({"rate": 0.2, "paid": True, "suppliers": ["Acme"]}, 10.5 / 1.2),
        ({"rate": 1.25, "on": "quantity", "where": {"incumbent": "no"}}, 10.5 - 1.25),
    ],
)
def test_feedback_under_an_adjustment_is_that_of_a_cheaper_rival(adjustment, equivalent_price):
    """Acme has the lowest price and loses. Ranked first, it could read the rate off its cut."""
    told = contest(10.5, [adjustment])
    assert parts(told) == parts(contest(equivalent_price, []))
    (line,) = letter(told).lines
    assert (line["Rank"], line["Your price"]) == (2, 10)
    assert line["Price to win"] < equivalent_price


def test_letters_name_each_lines_site():
    stated = tender()
    result = procure_ray.solve(stated, algorithm="exact")
    told = letter(feedback_sheet(stated, result, "Cole", "nothing"))
    assert [line["Site"] for line in told.lines] == ["=Leeds", "Lyon"]
    assert all(cell.data_type != "f" for row in told.sheet.iter_rows() for cell in row)
    winner = result.awards[0].supplier
    for site, shown in ((None, "=Leeds"), ("Secret risk", "6007"), ("none", None)):
        sheet = award_sheet(stated, result, winner, letterhead=Letterhead(site=site))
        assert letter(sheet).lines[0].get("Site") == shown
    with pytest.raises(InputError, match="site: no item has the attribute 'Secret country'"):
        award_sheet(stated, result, winner, letterhead=Letterhead(site="Secret country"))


@pytest.mark.parametrize(
    ("attributes", "site"),
    [
        ({"Ship-To": "Dock 4", "plant": 1200}, "Dock 4, 1200"),
        ({"Delivery location": "Plant A"}, "Plant A"),
        ({"supplier site": "Hull", "incumbent plant": "Hull", "origin": "Hull"}, None),
        ({"plant": "BRIX Hull"}, None),
        ({"plant": "Brixton"}, "Brixton"),
    ],
)
def test_only_a_column_that_plainly_holds_the_buyers_sites_is_shown_unasked(attributes, site):
    item = {"id": "Bolt", "demand": 1, "incumbent": "Brix", "attributes": attributes}
    stated = Instance.from_dict({"suppliers": [{"id": "A"}], "items": [item]})
    assert sites(stated).get("Bolt") == site
