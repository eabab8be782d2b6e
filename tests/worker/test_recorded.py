"""Runs that are solved by the process that submits them."""

import os
import signal
import threading
from contextlib import nullcontext

import psutil
import pytest

from procure_ray import generate, solve
from procure_ray.checker import verify
from procure_ray.cli.recorded import Recorder
from procure_ray.model.errors import InfeasibleError, ProcureError
from procure_ray.model.options import Options
from procure_ray.model.result import Result
from procure_ray.settings import Settings
from procure_ray.store import open_store
from procure_ray.store.embedded import keeper
from procure_ray.store.errors import ConflictError, DatabaseUnavailable
from procure_ray.store.instances import Instances
from tests.fixtures.processes import is_alive, wait_for
from tests.samples import CASES, ROOT, case
from tests.soak.workload import Recipe, coupled_bids
from tests.store.samples import TERMS
from tests.worker import scene
from tests.worker.scene import MID_SWARM, gate

pytestmark = pytest.mark.slow

SOLVE = """
from procure_ray.cli.recorded import Recorder
from tests.worker.scene import INSTANCE, OPTIONS
Recorder(lambda run: print(run, flush=True), id).solve(INSTANCE, OPTIONS)
"""


@pytest.fixture
def here(service, on_ray, monkeypatch):
    """Solves in this process use the test's database, and a driver that has already joined Ray."""
    monkeypatch.setattr("procure_ray.engine.ray.ray_executor", lambda *_: nullcontext(on_ray))
    for name, value in service.env.items():
        monkeypatch.setenv(name, value)
    scene.unbroken()


def resume(run_id, on_progress=id):
    return Recorder(id, on_progress).resume(run_id)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.long
def test_an_interrupted_solve_is_paused_and_resumes(store, here, number):
    ids, steps, kept, handler = [], [], [], signal.getsignal(number)

    def interrupt(progress):
        assert store.queue.claim(TERMS) is None
        if progress.iteration == MID_SWARM:
            signal.raise_signal(number)

    with pytest.raises(KeyboardInterrupt):
        recorder = Recorder(ids.append, interrupt, keep=lambda _, best: kept.append(best))
        recorder.solve(scene.INSTANCE, scene.OPTIONS, name="glass")
    assert signal.getsignal(number) == handler
    run = store.runs.get(ids[0])
    assert (run.status, run.iteration, run.name) == ("paused", MID_SWARM, "glass")
    assert store.runs.result(run.id).objective == pytest.approx(run.objective, rel=1e-12)
    assert kept == [store.runs.result(run.id)]
    assert run.submitter.startswith("user:")

    assert resume(run.id, steps.append) == resume(run.id) == (scene.INSTANCE, scene.unbroken()[0])
    assert steps[0].iteration == MID_SWARM + 1
    scene.assert_as_if_unbroken(store, run.id)


@pytest.mark.long
def test_a_killed_solve_resumes_at_once(store, database_url, service, here):
    with gate(database_url, MID_SWARM) as held:
        solving = service.python("-c", SOLVE, PYTHONPATH=ROOT, PROCURE_LEASE_SECONDS=3600)
        held.reached(MID_SWARM)
        solving.signal(signal.SIGSTOP)
        held.drop(MID_SWARM)
    run_id = solving.output.strip()
    with pytest.raises(ConflictError, match=f":{solving.pid} is solving"):
        resume(run_id)
    solving.end()
    resume(run_id)
    scene.assert_as_if_unbroken(store, run_id)


@pytest.mark.long
@pytest.mark.parametrize("kind", ["bids", "lines"])
def test_a_coupled_run_that_is_killed_resumes_to_the_same_result(
    store, database_url, service, tmp_path, kind
):
    instance = coupled_bids(seed=1) if kind == "bids" else generate(3, 4, seed=2, lines=1)
    recipe = Recipe(kind, instance, Options())
    result, steps = recipe.unbroken
    coupled = [step.iteration for step in steps if step.stage == "rules"]
    assert len(coupled) >= 2, "there must be a checkpoint from within the coupled search"
    lost, tender = coupled[len(coupled) // 2], tmp_path / "tender.json"
    tender.write_text(recipe.instance.model_dump_json())
    with gate(database_url, lost) as held:
        solving = service.start("solve", tender, "--json")
        held.reached(lost)
        solving.signal(signal.SIGKILL)
        solving.wait()
        held.drop(lost)
    [run] = store.runs.page().items

    resumed = service.run("solve", "--resume", run.id, "--json")
    assert Result.model_validate_json(resumed.output) == result
    assert result.optimal
    assert scene.attempts(store, run.id) == [(None, "lease_expired"), (lost - 1, "succeeded")]


@pytest.fixture
def many_items(here, monkeypatch):
    """A tender that counts as slow to store, and whose items are proved ahead of their steps."""
    monkeypatch.setattr("procure_ray.cli.recorded._SLOW_TO_STORE_ROWS", 0)
    return generate(3, 240)


def is_proving_ahead():
    return any(thread.name.startswith("proof") for thread in threading.enumerate())


@pytest.mark.parametrize("options", [Options(algorithm="exact"), Options(iterations=1)])
@pytest.mark.long
def test_proving_ahead_changes_no_result_even_across_a_pause(store, many_items, options):
    ids, ahead = [], []

    def interrupt(progress):
        if progress.stage == "proof":
            ahead.append(is_proving_ahead())
            signal.raise_signal(signal.SIGINT)

    with pytest.raises(KeyboardInterrupt):
        Recorder(ids.append, interrupt).solve(many_items, options)
    assert ahead == [True] and not is_proving_ahead()
    result = resume(ids[0], lambda _: ahead.append(is_proving_ahead()))[1]
    assert ahead[1] and result == solve(many_items, options)


def test_a_failure_to_store_is_reported_and_ends_the_proving_ahead(store, many_items, monkeypatch):
    def refuse(*_, **__):
        assert is_proving_ahead()
        raise DatabaseUnavailable("the disk is full", "disk_full")

    monkeypatch.setattr(Instances, "add", refuse)
    with pytest.raises(ProcureError, match="the disk is full"):
        Recorder(id, id).solve(many_items, Options(algorithm="exact"))
    assert not is_proving_ahead() and not store.runs.page().items


def test_a_failure_is_recorded_and_raised(store, here):
    ids = []
    with pytest.raises(InfeasibleError) as caught:
        Recorder(ids.append, id).solve(case("rules-conflict"), Options(algorithm="exact"))
    with pytest.raises(InfeasibleError) as again:
        resume(ids[0])
    assert again.value.conflict == caught.value.conflict


def test_a_solve_can_be_cancelled_through_the_service(store, here):
    def cancel(run_id):
        store.runs.cancel(run_id, "purchasing")

    with pytest.raises(ProcureError, match="was cancelled"):
        Recorder(cancel, id).solve(scene.INSTANCE, scene.OPTIONS)


def test_a_solve_that_is_stopped_through_the_service_succeeds_with_its_best_award(store, here, api):
    ids = []

    def stop(progress):
        if progress.completed == 1:
            assert api.client.stop(ids[0]).status == "succeeded"

    result = Recorder(ids.append, stop).solve(scene.INSTANCE, scene.OPTIONS)
    bundle = api.client.export(ids[0])
    assert not result.optimal and result.lower_bound <= scene.unbroken()[0].objective
    assert [*verify(scene.INSTANCE, result), *bundle.record_problems(scene.INSTANCE)] == []
    assert bundle.result == result and "stopped early" in bundle.events[-1].detail
    assert api.client.stop(ids[0]) == bundle.run


def test_ctrl_c_leaves_no_process_of_the_database_or_of_ray(processes):
    scene.unbroken()
    solving = processes.start("solve", CASES / "3x5.json", "--iterations", 100_000)
    wait_for(lambda: keeper.is_ready(processes.home / "postgres"))
    with open_store(Settings(home=processes.home)) as store:
        wait_for(lambda: any(run.iteration for run in store.runs.page().items))
    family = solving.descendants()
    assert {"postgres", "raylet"} <= {
        found.info["name"] for found in psutil.process_iter(["name"]) if found in family
    }
    for _ in range(2):
        os.killpg(solving.pid, signal.SIGINT)
    assert solving.wait() != 0
    assert [found for found in family if is_alive(found)] == []
    assert "--resume" in solving.errors and "Traceback" not in solving.errors
    with open_store(Settings(home=processes.home)) as store:
        assert [run.status for run in store.runs.page().items] == ["paused"]
