"""Explanations spread over a real Ray."""

import pytest

from procure_ray.engine.executor import InProcess
from procure_ray.engine.explain import answer, explainer, items
from procure_ray.model.explanation import Question
from tests.negotiation.test_explain import flat
from tests.samples import case

pytestmark = pytest.mark.slow


class Counting:
    def __init__(self, executor):
        self.width, self._executor, self.names = executor.width, executor, set()

    def map(self, function, tasks, should_stop):
        self.names.add(function.__name__)
        return self._executor.map(function, tasks, should_stop)


def test_ray_gives_the_same_explanation(on_ray, monkeypatch):
    monkeypatch.setattr(items, "_BIDS_IN_A_TASK", 300)
    monkeypatch.setattr(explainer, "_SMALL_WORK", 0)
    rules = [{"measure": "share", "max": 0.5, "per": ["supplier"]}, {"measure": "spend", "min": 1}]
    ruled = flat({"AP": 4, "BP": 5, "CP": 6, "DP": 7}, {"P": 10}, rules=rules)
    executor, question = Counting(on_ray), Question(every_price=True)
    for tender in (case("3x5"), ruled):
        assert answer(tender, question, executor) == answer(tender, question, InProcess())
    assert {"standings", "rule_cost", "least_cut"} <= executor.names
