"""What a search reports along the way must not colour what it reports next."""

import pytest

from procure_ray import Options
from procure_ray.engine.executor import InProcess
from procure_ray.engine.search import Search
from procure_ray.synthetic import example


def test_savings_follow_an_order_to_another_start():
    options = Options(particles=10, iterations=30, certify=False)
    whole = example("auto-glass-lines")
    items = whole.items[:5]
    offers = [offer for offer in whole.offers if offer.item in {item.id for item in items}]
    search = Search(whole.replace(items=items, offers=offers), options, InProcess())
    today, priced = sum(item.demand * item.current_price for item in items), {}
    while not search.finished:
        search.step()
        if result := search.result():
            assert result.savings == pytest.approx(today - result.procurement_cost)
            for award in result.awards:
                order = award.supplier, award.item, award.quantity
                priced.setdefault(order, set()).add(award.unit_price)
    assert any(len(prices) > 1 for prices in priced.values())
