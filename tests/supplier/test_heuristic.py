import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from procure_ray.model.tables import terms
from procure_ray.model.tables.parties import Due
from procure_ray.numeric.jit import UNREACHED
from procure_ray.supplier.plant import costs as plant
from procure_ray.supplier.plant import heuristic, minplus
from procure_ray.supplier.plant.bands import bands
from tests import brute_force
from tests.tiny import tiny


@given(st.integers(0, 10**6), st.integers(0, 3))
@settings(max_examples=150)
@pytest.mark.slow
def test_the_heuristic_is_admissible_in_every_state_that_can_finish(seed, refinements):
    instance = tiny(seed)
    supplier, item, offer = rows = instance.find("S0", "P0")
    room, lot = terms.capacity(*rows), item.lot_size
    row, scale = plant.pack(Due.of(instance.buyer, rows[1]), *rows, room, room.largest)
    unpacked, lots = plant.unpack(np.array(row)), room.largest
    tables = heuristic.start(unpacked, *bands(unpacked, lots))
    for _ in range(refinements):
        heuristic.refine(unpacked, tables, UNREACHED)

    truth = brute_force.Plant(instance, "S0", "P0", lots * lot)
    for period in range(truth.periods + 1):
        totals = (range(tables.low[side, period], tables.high[side, period] + 1) for side in (0, 1))
        for made, sent in itertools.product(*totals):
            if not 0 <= room.stock + made - sent <= room.warehouse:
                continue
            unsent = (lots - sent) * lot
            # The search leaves out what all plans pay alike, and charges delay as it accrues.
            alike = (
                offer.regular_cost * (truth.to_make - made * lot)
                + supplier.load_cost * unsent
                + offer.carry_cost * offer.safety_stock * (truth.periods - period)
                + supplier.delay_penalty * unsent * max(0, period + 1 - unpacked.early)
            )
            rest = truth.rest(period, made * lot, sent * lot)[0]
            assert heuristic.estimate(tables, period, made, sent) / scale + alike <= rest + 1e-9


@pytest.mark.parametrize("sign", [1, -1])
@given(seed=st.integers(0, 10**6))
@settings(max_examples=30)
def test_a_piecewise_convolution_equals_trying_every_step(sign, seed):
    rng = np.random.default_rng(seed)
    source, shift = rng.integers(0, 5000, rng.integers(1, 400)), int(rng.integers(-200, 200))
    costs = np.concatenate(
        [np.arange(rng.integers(1, 250)) ** 2 // 2 * 2 + 9 * n for n in range(3)]
    )
    target = np.full(rng.integers(1, 400), UNREACHED)
    pieces = minplus.convex_pieces(costs)
    minplus.lower_piecewise(target, source, shift, sign, costs, pieces, np.empty_like(target))
    for i, value in enumerate(target):
        at = i + shift + sign * np.arange(len(costs))
        inside = (at >= 0) & (at < len(source))
        assert value == (source[at[inside]] + costs[inside]).min(initial=UNREACHED)
