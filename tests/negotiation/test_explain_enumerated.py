"""Explanations of tenders with a policy or with lines, against enumeration.

TINY_TENDERS=200 in the environment tries more tenders.
"""

import copy
import os

import pytest

from procure_ray.engine.explain import explain
from procure_ray.model.instance import Instance
from tests.enumeration import Enumeration, lines_tender, optimum, policy_tender

SEEDS = [seed for seed in range(int(os.environ.get("TINY_TENDERS", 4))) if seed % 8 != 7]
WITH_RULES_ON_SPEND = [33, 65, 70, 113]
STEP = 1e-5


def rebid(data, bid, factor):
    data = copy.deepcopy(data)
    for table in ("bids", "offers", "sealed_bids"):
        for row in data.get(table, ()):
            if (row["supplier"], row["item"]) == (bid.supplier, bid.item):
                field = "unit_price" if table == "bids" else "price_factor"
                row[field] = row.get(field, 1) * factor
    return data


def margin(data, bid, cut, target):
    """By how much the cheapest award that gives the bid something beats `target`; else None."""
    every = Enumeration(rebid(data, bid, 1 - cut))
    own = (bid.supplier, bid.item)
    every.splits[bid.item] = [
        split for split in every.splits[bid.item] if any(line[:2] == own for line in split)
    ]
    best = every.best()
    return best and float(target - best.objective)


def check_cut(data, bid, target, grid=4):
    """The bid wins at its cut and its winning bid. If that is exact, it loses at smaller cuts."""
    tolerance = 2e-6 * (1 + abs(float(target)))

    def wins(cut, by):
        found = margin(data, bid, cut, target)
        return found is not None and found >= by

    if bid.cut is not None and bid.status != "at_least":
        nearby = (min(1, max(0, bid.cut + shift)) for shift in (0, 1e-8, -1e-8, 1e-10, -1e-10))
        assert any(wins(cut, -tolerance) for cut in nearby), bid
    if bid.winning_bid is not None and bid.status != "at_least":
        rate = 1.1 if bid.currency else 1
        assert wins(1 - bid.winning_bid * rate / bid.unit_price, -tolerance), bid
    if bid.status == "exact":
        top = 1.0 if bid.cut is None else bid.cut - STEP
        for cut in (top * (n + 1) / grid for n in range(grid) if top > 0):
            assert not wins(cut, 1e-3 * tolerance), (bid, cut)


def check(data, losers=2):
    tender, target = Instance.from_dict(data), optimum(data)
    found = explain(tender, extra_lines=True)
    about = {"abs": 3e-6 * (1 + abs(float(target)))}
    for index, rule in enumerate(found.rules):
        lifted = data | {"rules": data["rules"][:index] + data["rules"][index + 1 :]}
        assert rule.status == "exact"
        assert rule.cost == pytest.approx(float(target - optimum(lifted)), **about)
    plants = {row["supplier"] for row in data["offers"]}
    with_lines = [row for row in data["suppliers"] if "lines" in row and row["id"] in plants]
    for row, worth in zip(with_lines, found.extra_lines, strict=True):
        more = [s | {"lines": s["lines"] + 1} if s is row else s for s in data["suppliers"]]
        saved = pytest.approx(float(target - optimum(data | {"suppliers": more})), **about)
        assert (worth.supplier, worth.exact, worth.least, worth.most) == (
            row["id"],
            True,
            saved,
            saved,
        )
    bids = [bid for bid in found.bids if bid.rank and not bid.won][:losers]
    bids = [explain(tender, bid.supplier, bid.item).bids[0] for bid in bids]
    for bid in bids:
        check_cut(data, bid, target)
    return bids


@pytest.mark.parametrize("seed", SEEDS + WITH_RULES_ON_SPEND)
def test_with_a_policy(seed):
    check(policy_tender(seed))


@pytest.mark.parametrize("seed", SEEDS)
def test_with_adjustments_alone(seed):
    data = policy_tender(seed) | {"rules": [], "discounts": []}
    data["suppliers"] = [row | {"fixed_cost": 0} for row in data["suppliers"]]
    assert explain(Instance.from_dict(data)).separate
    assert all(bid.status == "exact" for bid in check(data, losers=4))


@pytest.mark.parametrize("seed", SEEDS)
def test_with_lines(seed):
    check(lines_tender(seed), losers=1)
