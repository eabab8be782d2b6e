"""`solve` against enumeration. TINY_TENDERS=2000 in the environment tries more tenders."""

import os

import pytest

import procure_ray
from procure_ray.checker.totals import allowed_gap
from procure_ray.model.errors import InfeasibleError
from tests.enumeration import Enumeration, tiny_tender


@pytest.fixture(params=["by the tree", "by prices first"])
def method(request):
    if request.param != "by the tree":
        request.getfixturevalue("prices_first")


@pytest.mark.parametrize("seed", range(int(os.environ.get("TINY_TENDERS", 40))))
def test_solve_finds_the_optimum_of_a_tiny_tender(seed, method):
    every = Enumeration(data := tiny_tender(seed))
    instance = procure_ray.Instance.from_dict(data)
    options = {"algorithm": "exact"} if seed % 2 else {"particles": 4, "iterations": 3}
    if (best := every.best()) is None:
        with pytest.raises(InfeasibleError):
            procure_ray.solve(instance, **options)
        return
    result, optimum = procure_ray.solve(instance, **options), float(best.objective)
    assert result.optimal
    assert result.objective == pytest.approx(optimum, rel=allowed_gap(instance), abs=1e-9)
    assert result.lower_bound <= optimum + 1e-12 * (1 + abs(optimum))
    assert [entry.item for entry in result.unawarded] == every.skipped
    if instance.rules:
        free = float(every.best(with_rules=False).objective)
        assert result.objective_without_rules == pytest.approx(free, rel=1e-6, abs=1e-9)
    assert procure_ray.verify(instance, result) == []
