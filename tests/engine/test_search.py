"""One seed gives one result, however the run is executed, interrupted or resumed."""

import itertools
import subprocess
import sys

import pytest

from procure_ray.buyer.branch_and_price import decomposition
from procure_ray.engine import checkpoint, lazy_curves
from procure_ray.engine.executor import InProcess, Interrupted
from procure_ray.engine.ray import ray_executor
from procure_ray.engine.search import Search
from procure_ray.model.change.overrides import Overrides
from procure_ray.model.errors import ProcureError
from procure_ray.model.options import Options
from procure_ray.model.result import Result
from tests.samples import CASES, OPTIMA, ROOT, case

SWARM = Options(seed=7, iterations=12, certify=False)
CAPS = Overrides(rules=[{"measure": "spend", "max": 14_000, "per": ["supplier"]}])
LINES = Overrides(
    lines={"S01": 1, "S02": 1, "S03": 2},
    lot_sizes={f"P00{item}": 20 for item in range(1, 6)},
    rules=[{"measure": "suppliers", "max": 2}],
)
RUNS = {
    "swarm by item": ("8x30", SWARM, None),
    "swarm by particle": ("3x5", SWARM.model_copy(update={"memory": "particle"}), None),
    "annealing": ("3x5", Options(algorithm="pso-sa", iterations=3), None),
    "proof": ("8x30", Options(iterations=2), None),
    "rules and fixed costs": ("rules-fixed-cost", Options(iterations=2), CAPS),
    "bids under a policy": ("bids/policy", Options(), None),
    "bids beside offers": ("bids/mixed", Options(iterations=2), None),
    "lines": ("3x5", Options(iterations=2), LINES),
}


def start(run, executor=None, saved=None):
    name, options, overrides = RUNS[run]
    return Search(
        case(name), options, executor or InProcess(), overrides=overrides, checkpoint=saved
    )


def finish(search):
    while not search.finished:
        search.step()
    return search.result()


@pytest.fixture
def short_steps(monkeypatch):
    monkeypatch.setattr(decomposition, "_STEP_WORK", 100_000)
    monkeypatch.setattr(lazy_curves, "_FEW_QUANTITIES", 0)


@pytest.mark.parametrize("run", RUNS)
@pytest.mark.slow
def test_restoring_after_every_step_changes_nothing(run, short_steps):
    search = start(run)
    while not search.finished:
        search.step()
        best, search = search.result(), start(run, saved=search.checkpoint())
        assert search.result() == best
    assert search.result() == finish(start(run))


@pytest.mark.parametrize("run", RUNS)
def test_an_interrupted_step_leaves_no_trace(run, short_steps):
    search, interruptions = start(run), 0
    while not search.finished:
        for patience in (0, 3, 10**9):
            before, polls = search.checkpoint(), itertools.count()
            try:
                search.step(lambda: next(polls) >= patience)  # noqa: B023
                break
            except Interrupted:
                interruptions += 1
                assert search.checkpoint() == before
    assert interruptions > 1
    assert search.result() == finish(start(run))


@pytest.mark.slow
def test_another_process_resumes_to_the_same_result():
    search = start("swarm by item")
    for _ in range(5):
        search.step()
    program = (
        "import sys; from tests.engine.test_search import finish, start;"
        "print(finish(start('swarm by item', saved=sys.stdin.buffer.read())).model_dump_json())"
    )
    printed = subprocess.check_output(
        [sys.executable, "-c", program], input=search.checkpoint(), cwd=ROOT
    )
    assert Result.model_validate_json(printed) == finish(search)


@pytest.mark.parametrize("cpus", [1, 2])
@pytest.mark.slow
@pytest.mark.long
def test_ray_gives_the_result_of_this_process(cpus, tmp_path):
    with ray_executor(None, tmp_path, cpus) as executor:
        assert executor.width == cpus
        for run in RUNS:
            assert finish(start(run, executor)) == finish(start(run)), run


def test_the_swarm_sends_every_request_to_the_executor_once():
    requests = []

    class Listening(InProcess):
        width = 3

        def map(self, function, batches, should_stop):
            for batch in batches:
                source, (offers, lots) = batch.func.__self__, batch.args
                listing = source.listing.take(offers)
                requests.extend(zip(listing.supplier, listing.item, lots, strict=True))
            return super().map(function, batches, should_stop)

    search = start("swarm by item", Listening())
    counted = sum(search.step().quotes for _ in range(13))
    assert len(requests) == len(set(requests)) == counted > 1000


def test_a_checkpoint_that_does_not_fit_is_refused():
    search = start("swarm by item")
    search.step()
    saved = search.checkpoint()
    later = saved.replace(b"ray\0\3", b"ray\0\4", 1)
    for data, message in ((b"junk", "not a"), (saved[:-50], "damaged"), (later, "later release")):
        with pytest.raises(ProcureError, match=message):
            start("swarm by item", saved=data)
    with pytest.raises(ProcureError, match="other options"):
        start("proof", saved=saved)


@pytest.mark.parametrize(
    "path", sorted(CASES.glob("checkpoints/*.bin")), ids=lambda path: path.stem
)
def test_a_released_checkpoint_resumes(path):
    name, saved = path.stem.split(".")[0], path.read_bytes()
    options = Options(**checkpoint.decode(saved)["options"])
    result = finish(Search(case(name), options, InProcess(), checkpoint=saved))
    assert result.objective == pytest.approx(OPTIMA[name], rel=1e-9)
