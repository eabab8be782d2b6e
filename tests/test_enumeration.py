"""The enumeration against optima that two other programs agree on."""

import json

import pytest

from tests.enumeration import optimum
from tests.samples import CASES


@pytest.mark.parametrize(("family", "step"), [("bids", 10), ("policy", 7), ("lines", 25)])
def test_it_finds_the_known_optima(family, step):
    for entry in json.loads((CASES / family / "tiny.json").read_text())[::step]:
        found, known = optimum(entry["instance"]), entry["optimum"]
        assert found is None if known is None else float(found) == pytest.approx(known, rel=1e-9)
