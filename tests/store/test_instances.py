from concurrent.futures import ThreadPoolExecutor

import pytest

from procure_ray.model.instance import Instance
from procure_ray.store.errors import NotFoundError
from tests.samples import case, case_data


def test_an_instance_comes_back_as_it_went_in(store):
    data = case_data("rules-incumbent") | {"name": "Glas für 2027 \\u0000 100%"}
    data["suppliers"][0] |= {"overtime": [60, 0.1 + 0.2], "vehicle_cost": 1e-7}
    instance = Instance.from_dict(data)
    stored, created = store.instances.add(instance, "purchasing")
    assert created
    assert store.instances.load(stored.id) == instance
    assert stored.content_hash == store.instances.load(stored.id).content_hash()
    assert (stored.offers, stored.rules) == (len(instance.offers), len(instance.rules))
    assert stored.size_bytes == len(store.instances.document(stored.id).encode())


def test_equal_content_is_stored_once_even_in_a_race(store):
    with ThreadPoolExecutor(6) as pool:
        answers = list(pool.map(lambda _: store.instances.add(case("5x25"), "a"), range(6)))
    assert len({stored.id for stored, _ in answers}) == 1
    assert sum(created for _, created in answers) == 1


def test_the_listing_is_newest_first(store):
    for name in ("2x1", "3x5", "5x25"):
        store.instances.add(case(name), "purchasing")
    first = store.instances.page(limit=2)
    rest = store.instances.page(first.next, limit=2)
    assert [stored.suppliers for stored in first.items + rest.items] == [5, 3, 2]
    assert rest.next is None


@pytest.mark.parametrize("wanted", ["", "nonsense", "\0", "0" * 32])
def test_an_unknown_or_malformed_id_is_not_found(store, wanted):
    for find in (store.instances.load, store.runs.result, store.history.events, store.batches.get):
        with pytest.raises(NotFoundError):
            find(wanted)
