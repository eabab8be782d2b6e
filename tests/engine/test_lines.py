"""Plants with lines. TINY_TENDERS=2000 in the environment tries more tenders."""

import os

import pytest

import procure_ray
from procure_ray.model.errors import InfeasibleError
from tests.enumeration import Enumeration, lines_tender
from tests.samples import case_data


def test_tiny_tenders_have_their_known_optima():
    for number, case in enumerate(case_data("lines/tiny")):
        instance = procure_ray.Instance.from_dict(case["instance"])
        if case["optimum"] is None:
            with pytest.raises(InfeasibleError):
                procure_ray.solve(instance, algorithm="exact")
            continue
        result = procure_ray.solve(instance, algorithm="exact")
        assert result.optimal, number
        assert result.objective == pytest.approx(case["optimum"], rel=1e-6), number


@pytest.mark.parametrize("seed", range(int(os.environ.get("TINY_TENDERS", 40))))
def test_solve_equals_enumeration(seed):
    every = Enumeration(data := lines_tender(seed))
    instance = procure_ray.Instance.from_dict(data)
    options = {"algorithm": "exact"} if seed % 3 else {"particles": 4, "iterations": 3}
    if (best := every.best()) is None:
        with pytest.raises(InfeasibleError):
            procure_ray.solve(instance, **options)
        return
    result, optimum = procure_ray.solve(instance, **options), float(best.objective)
    assert result.optimal
    assert result.objective == pytest.approx(optimum, rel=1e-6, abs=1e-9)
    assert result.lower_bound <= optimum + 1e-12 * (1 + abs(optimum))
    assert every.could_start_earlier(every.evaluate(result.awards)) == []
    assert [entry.item for entry in result.unawarded] == every.skipped
    if instance.rules:
        free = float(every.best(with_rules=False).objective)
        assert result.objective_without_rules == pytest.approx(free, rel=1e-6, abs=1e-9)
    assert procure_ray.verify(instance, result) == []
