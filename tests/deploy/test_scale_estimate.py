import pytest

from benchmarks.serial_time import estimate, finish_time
from tests.samples import case


@pytest.mark.parametrize(
    ("cores", "per_task", "expected"), [(1, 0, 7), (2, 0, 4), (9, 0, 3), (9, 2, 7)]
)
def test_tasks_wait_for_a_core_and_for_the_driver(cores, per_task, expected):
    assert finish_time([3, 1, 2, 1], cores, per_task) == expected


def test_the_estimate_times_a_whole_recorded_run(store):
    rows = estimate(store, case("3x5"), cores=10, per_map=0.001, per_task=0.001)
    assert float(rows["one run"].removesuffix(" s")) > 0
    assert [run.status for run in store.runs.page().items] == ["succeeded"]
