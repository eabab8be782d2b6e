"""`solve` against enumeration. TINY_TENDERS=2000 in the environment tries more tenders."""

import os

import pytest

import procure_ray
from procure_ray.checker.totals import allowed_gap
from tests.engine.enumerated import solved_as_enumerated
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
    solved_as_enumerated(instance, every, options, allowed_gap(instance))
