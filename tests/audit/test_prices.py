"""Who changed which price between two revisions."""

import itertools
import random

import pytest

from procure_ray import audit
from procure_ray.model.errors import InputError
from procure_ray.model.instance import Instance
from procure_ray.model.tables.sealed import pack_curve
from procure_ray.schemas.audit import PriceQuery
from procure_ray.store import packing
from tests.audit.scene import ACME, BOLT, add, bid, tender
from tests.samples import case_data


def changes(store, stored, start=None, end=None, **only):
    named = {"from_revision": start and str(start), "to_revision": end and str(end)}
    return audit.price_changes(store, stored.id, PriceQuery(**named, **only), limit=10_000).items


def between(store, old, new, **only):
    first = add(store, old)
    rows = changes(store, add(store, new, "ben", first), **only)
    return {(row.supplier, row.subject()): row.values() for row in rows}


def test_each_change_has_its_own_revision_and_person_on_any_way(store):
    first = add(store, tender(bid(ACME, BOLT, 5)))
    second = add(store, tender(bid(ACME, BOLT, 4)), "ben", first, "A call")
    add(store, tender(bid(ACME, BOLT, 5)), "cleo", second)
    branch = add(store, tender(bid(ACME, BOLT, 6)), "dan", first)

    def told(start, end):
        rows = changes(store, first, start, end)
        return [(r.revision, r.actor, r.before, r.after, r.direction, r.undone) for r in rows]

    assert told(1, 3) == [(2, "ben", 5, 4, "forward", True), (3, "cleo", 4, 5, "forward", True)]
    assert told(2, 1) == [(2, "ben", 5, 4, "backward", False)]
    assert told(2, branch.id) == [
        (2, "ben", 5, 4, "backward", False),
        (4, "dan", 5, 6, "forward", False),
    ]
    assert told(None, None) == told(1, 4) and told(2, 2) == []
    (row,) = changes(store, branch, 1, 2)
    assert (row.at, row.instance_id, row.note) == (second.created_at, second.id, "A call")
    with pytest.raises(InputError, match=r"to_revision.*'9' is no revision.*1, 2, 3, 4"):
        told(1, 9)

    # Nobody can say any more whether Ben or Cleo made a change.
    last = add(store, tender(bid(ACME, BOLT, 7)), "eve", branch)
    store.erasures.erase(branch.id, "admin")
    assert told(3, last.id) == [(5, None, 5, 7, "forward", False)]


def test_breaks_terms_currencies_and_rebates(store):
    def version(rate, rebate, *bids):
        rebates = [{"supplier": ACME, "min": 300, "rate": rebate}]
        rates = [{"id": "USD", "rate": rate}, {"id": "GBP", "rate": rate + 0.25}]
        return tender(*bids, currencies=rates, discounts=rebates)

    old = version(
        0.5,
        0.02,
        bid(ACME, BOLT, 5),
        bid(ACME, BOLT, 4, min_quantity=50, extra_cost=1),
        bid("Gone", BOLT, 9),
        bid("Still", BOLT, 8, lead_time=2),
    )
    new = version(
        0.75,
        0.03,
        bid("Still", BOLT, 8, lead_time=3),
        bid(ACME, BOLT, 4, min_quantity=80, currency="USD", pricing="incremental"),
        bid(ACME, BOLT, 5, extra_cost=1),
        bid("New", BOLT, 7, variant="reel", ordering_cost=20),
    )
    expected = {
        (None, "USD: exchange rate"): ("0.5", "0.75"),
        (None, "GBP: exchange rate"): ("0.75", "1"),
        (ACME, "Bolt: unit price"): ("5 EUR", "5 USD"),
        (ACME, "Bolt, from 50: unit price"): ("4 EUR", ""),
        (ACME, "Bolt, from 80: unit price"): ("", "4 USD"),
        (ACME, "Bolt: pricing"): ("all-units", "incremental"),
        (ACME, "spend, from 300: rebate rate"): ("0.02", "0.03"),
        ("Gone", "Bolt: unit price"): ("9 EUR", ""),
        ("New", "Bolt, reel: unit price"): ("", "7 EUR"),
        ("New", "Bolt, reel: ordering cost"): ("", "20 EUR"),
    }
    assert between(store, old, new) == expected
    of_acme = {key: values for key, values in expected.items() if key[0] == ACME}
    rate = {(ACME, "USD: exchange rate"): ("0.5", "0.75")}
    assert between(store, old, new, supplier=ACME) == of_acme | rate
    assert len(between(store, old, new, item=BOLT)) == 7


def test_naming_the_currency_changes_no_price_but_replacing_it_does(store):
    unnamed, euros, francs = (
        tender(bid(ACME, BOLT, 5), buyer={"currency": code}) for code in (None, "EUR", "CHF")
    )
    assert between(store, unnamed, euros) == {}
    assert between(store, euros, francs) == {(ACME, "Bolt: unit price"): ("5 EUR", "5 CHF")}


def test_plants_and_sealed_bids(store):
    data = case_data("2x1")
    old, offer, plant = Instance.from_dict(data), data["offers"][0], data["suppliers"][1]
    profit = plant["profit_rate"]
    offer["price_factor"], plant["profit_rate"] = 0.9, 0.5
    assert between(store, old, Instance.from_dict(data)) == {
        (offer["supplier"], f"{offer['item']}: price factor"): ("1", "0.9"),
        (plant["id"], "profit rate"): (str(profit), "0.5"),
    }

    def sealed(*spend):
        row = {"supplier": ACME, "item": BOLT, "min_quantity": 1, "max_quantity": 3, "decimals": 0}
        row |= {"early_due_period": 1, "last_period": 1, "curve": pack_curve([spend])}
        buyer = {"early_due_period": 1, "late_due_period": 1, "shortage_penalty": 0}
        return tender(
            buyer=buyer,
            items=[{"id": BOLT, "demand": 3}],
            suppliers=[{"id": ACME}],
            sealed_bids=[row],
        )

    curve = (ACME, "Bolt: curve")
    assert between(store, sealed(10, 18, 24), sealed(10, 17, 24)).keys() == {curve}
    found = between(store, sealed(10, 18, 27), sealed(10, 18, 21))
    assert found == {curve: found[curve], (ACME, "Bolt, at 3: unit price"): ("9", "7")}


def test_the_changes_lead_from_any_revision_to_any_other_page_by_page(store, monkeypatch):
    monkeypatch.setattr(packing, "LARGEST_PLAIN", 0)
    chance, books, family = random.Random(1), {}, []
    keys = list(itertools.product("ABC", ("Bolt", "Nut"), (0, 10)))
    for number in range(5):
        prices = {key: chance.randint(1, 3) for key in chance.sample(keys, 10)}
        bids = (bid(s, item, price, min_quantity=low) for (s, item, low), price in prices.items())
        parent = chance.choice(family) if family else None
        family.append(add(store, tender(*bids), f"person {number}", parent))
        books[family[-1].revision] = prices
    for start, end in itertools.permutations(books, 2):
        state, rows = dict(books[start]), changes(store, family[0], start, end)
        for row in rows:
            key = row.supplier, row.item, row.threshold
            was, now = (row.before, row.after)[:: 1 if row.direction == "forward" else -1]
            assert state.get(key) == was and row.actor == f"person {row.revision - 1}"
            assert row.undone == (books[start].get(key) == books[end].get(key))
            state[key] = now
        assert {key: price for key, price in state.items() if price} == books[end]

    query, paged, cursor = PriceQuery(from_revision="5", to_revision="4"), [], None
    while cursor or not paged:
        page = audit.price_changes(store, family[0].id, query, cursor, limit=2)
        paged, cursor = paged + page.items, page.next
    assert paged == rows and len({row.revision for row in rows}) > 1


def test_attributes_incumbents_and_adjustments_are_audited_as_prices(store):
    def version(country, freight, incumbent, *adjustments):
        return tender(
            bid(ACME, BOLT, 5, attributes={"freight_eur": freight}),
            bid(ACME, BOLT, 4, min_quantity=50),
            suppliers=[{"id": ACME, "attributes": {"country": country}}],
            items=[{"id": BOLT, "demand": 100, "incumbent": incumbent}],
            adjustments=adjustments,
        )

    duty = {"name": "Duty", "rate": 0.04, "paid": True, "where": {"country": "CN"}}
    old = version("CN", 0, None, duty, duty)
    new = version("007", 0.25, ACME, duty | {"paid": False, "where": None}, duty | {"rate": 0.05})
    assert between(store, old, new) == {
        (ACME, "country"): ("CN", "007"),
        (ACME, "Bolt: freight_eur"): ("0", "0.25"),
        (None, "Bolt: incumbent"): ("", ACME),
        (None, "Duty: paid"): ("yes", "no"),
        (None, "Duty: scope"): ('{"where": {"country": "CN"}}', "all"),
        (None, "Duty (2): rate"): ("0.04", "0.05"),
    }
