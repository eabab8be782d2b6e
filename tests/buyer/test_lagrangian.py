"""The search by prices on its own, with no tree behind it, against known optima."""

import json

import numpy as np
import pytest

from procure_ray import InfeasibleError, Instance, Options
from procure_ray.buyer.branch_and_price.component import Partition
from procure_ray.buyer.lagrangian.formulation import network_of
from procure_ray.buyer.lagrangian.relaxation import Duals, exact_bound
from procure_ray.buyer.lagrangian.settings import rounded, setting_of
from procure_ray.buyer.market import Market
from procure_ray.buyer.rules.groups import Policy
from procure_ray.engine.priced_stage import PricedStage
from procure_ray.synthetic.freight import generate_freight
from tests.samples import CASES

pytestmark = pytest.mark.slow


def whole(instance):
    market = Market(instance)
    segments = market.source.segments(np.arange(len(market.item_of)))
    return Partition(market, Policy.of(market)).component(None, segments, np.inf)


@pytest.fixture(scope="module")
def tiny():
    """The tiny tenders in which something ties items together, with their optima."""
    found = []
    cases = [json.loads((CASES / kind / "tiny.json").read_text()) for kind in ("bids", "policy")]
    for entry in (*cases[0], *cases[1][::10]):
        try:
            market = Market(instance := Instance.from_dict(entry["instance"]))
        except InfeasibleError:
            continue
        policy = Policy.of(market)
        if entry["optimum"] is not None and Partition(market, policy).couples_items:
            constant = instance.buyer.cost_weight * policy.unavoidable_penalty
            found.append((whole(instance), entry["optimum"] - constant))
    assert len(found) > 50
    return found


def test_any_prices_and_tolls_give_a_true_bound(tiny):
    random = np.random.default_rng(0)
    for component, optimum in tiny:
        network = network_of(component)
        rows, spread = network.rows, network.spread.mean()
        for size in (0.1, 1, 10):
            prices = size * spread * random.normal(size=len(rows.low)) / np.maximum(rows.mass, 1)
            prices *= np.isfinite(np.where(prices > 0, rows.low, rows.high))
            tolls = size * spread * random.random(network.link_starts[-1])
            duals = Duals(prices, tolls, np.zeros(len(network.levels.cost)))
            assert exact_bound(component, network, duals)[0] <= optimum + 1e-9


def test_prices_alone_bound_every_tiny_tender_and_solve_nearly_all(tiny, prices_first):
    solved = 0
    for component, optimum in tiny:
        stage = PricedStage(component, Options(particles=3, iterations=1))
        for _ in range(7):
            stage.step(lambda jobs: [job() for job in jobs])
        assert stage.bound <= optimum + 1e-9
        assert stage.now.cost >= optimum - 1e-9 * (1 + abs(optimum))
        solved += stage.now.cost == pytest.approx(optimum)
    assert solved >= 0.9 * len(tiny)


def test_rounding_keeps_a_short_list_and_prefers_the_highest_scores():
    network = network_of(whole(generate_freight(15, 75)))
    levels = network.levels
    scores = np.where(levels.barred, 0.0, 1.0 + levels.switch)
    setting = rounded(network, scores, np.isinf(network.rows.penalty))
    assert np.flatnonzero(~levels.barred[setting]).tolist() == [*range(9, 15)]


def test_a_solution_stands_at_the_tiers_that_it_reaches():
    bids = [{"supplier": name, "item": item, "unit_price": 1} for name in "AB" for item in "PQ"]
    component = whole(
        Instance.from_dict(
            {
                "suppliers": [{"id": name, "fixed_cost": 1} for name in "AB"],
                "items": [{"id": item, "demand": 10} for item in "PQ"],
                "bids": bids,
                "discounts": [{"supplier": "A", "min": x, "rate": x / 100} for x in (10, 15)],
            }
        )
    )
    network = network_of(component)
    # The offers are A and B for P, and then for Q. A's levels are barred, open and two tiers.
    for lots, levels in (
        ((0, 10, 0, 10), [0, 1]),
        ((9, 1, 0, 10), [1, 1]),
        ((10, 0, 4, 6), [2, 1]),
        ((10, 0, 10, 0), [3, 0]),
    ):
        setting = setting_of(component, network, np.array(lots))
        assert (setting - network.levels.starts[:-1]).tolist() == levels
