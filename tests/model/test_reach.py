import pytest
from hypothesis import given
from hypothesis import strategies as st

from procure_ray.model import reach
from procure_ray.model.errors import InfeasibleError
from procure_ray.model.instance import Instance
from tests.samples import case_data


@given(st.lists(st.tuples(st.integers(1, 20), st.integers(0, 3)), max_size=6), st.integers(0, 70))
def test_a_split_is_found_exactly_when_one_exists(offers, demand):
    spans, totals = [(low, low + width) for low, width in offers], {0}
    for low, high in spans:
        totals |= {total + lots for total in totals for lots in range(low, high + 1)}
    split = reach.split(spans, demand)
    assert (split is not None) == (demand in totals)
    if split is not None:
        assert sum(split) == demand
        assert all(n == 0 or low <= n <= high for n, (low, high) in zip(split, spans, strict=True))


@pytest.mark.parametrize(
    ("demand", "offers", "nearest"),
    [(100, 2, "are 0 and 127"), (901, 2, "is 900"), (5, 0, "no usable offer")],
)
def test_an_unreachable_demand_names_the_item_and_the_nearest_totals(demand, offers, nearest):
    data = case_data("2x1")
    data["items"][0]["demand"] = demand
    with pytest.raises(InfeasibleError, match=f"row 1, demand: .*'P001'.*{nearest}"):
        reach.check_reachable(Instance.from_dict(data | {"offers": data["offers"][:offers]}))
