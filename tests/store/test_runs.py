from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest

from procure_ray import __version__
from procure_ray.model.errors import InputError
from procure_ray.model.options import Options
from procure_ray.schemas.requests import RunRequest
from procure_ray.store.errors import ConflictError, NotFoundError, QueueFullError
from tests.samples import case
from tests.store.samples import TERMS, kinds, request, result, save, submit, succeeded


def test_a_run_records_who_asked_for_what(store):
    fields = {"name": "Q3 glass", "labels": {"plant": "north"}, "priority": 3}
    run = submit(store, options={"seed": 2**53}, overrides={"rules": []}, **fields)
    assert run.model_dump(include=set(fields)) == fields
    assert (run.status, run.submitter, run.software_version) == (
        "queued",
        "purchasing",
        __version__,
    )
    assert run.instance_hash == case("3x5").content_hash()
    assert run.options == Options(seed=2**53)
    assert run.overrides.rules == ()
    assert store.runs.result(run.id) is None


@pytest.mark.parametrize(
    ("fields", "error", "words"),
    [
        ({"overrides": {"buyer": {"early_due_period": 99}}}, InputError, "late_due_period"),
        ({"baseline": [{"supplier": "S9", "item": "P001", "quantity": 1}]}, InputError, "'S9'"),
        ({"warm_start_from": "nothing"}, NotFoundError, "no run 'nothing'"),
    ],
)
def test_a_request_that_does_not_fit_is_refused(store, fields, error, words):
    with pytest.raises(error, match=words):
        submit(store, **fields)
    assert store.runs.page().items == []


def test_an_idempotency_key_makes_one_run_for_each_submitter(store):
    wanted = request(store)
    with ThreadPoolExecutor(6) as pool:
        answers = list(
            pool.map(lambda _: store.runs.submit(wanted, "a", idempotency_key="k"), range(6))
        )
    assert len({run.id for run, _ in answers}) == sum(created for _, created in answers) == 1
    spelled_out = request(store, options={"seed": 0})
    full = store.within(["*"], max_queued=0)
    assert not full.runs.submit(spelled_out, "a", idempotency_key="k")[1]
    assert store.runs.submit(wanted, "b", idempotency_key="k")[1]
    with pytest.raises(ConflictError, match="different request"):
        store.runs.submit(request(store, priority=1), "a", idempotency_key="k")
    with pytest.raises(InputError, match="Idempotency-Key"):
        store.runs.submit(wanted, "a", idempotency_key="\0")


def test_the_queue_limit_holds_in_a_race(store):
    wanted = request(store)

    def try_to_submit(_):
        with suppress(QueueFullError):
            return store.within(["*"], max_queued=5).runs.submit(wanted, "a")

    with ThreadPoolExecutor(10) as pool:
        assert sum(map(bool, pool.map(try_to_submit, range(30)))) == 5
    assert store.queue.figures().queued == 5


def test_resuming_respects_the_queue_limit(store):
    paused = store.runs.pause(submit(store).id, "a")
    submit(store)
    with pytest.raises(QueueFullError):
        store.within(["*"], max_queued=1).runs.resume(paused.id, "a")


def test_pause_keeps_the_checkpoint_and_the_best_so_far(store):
    run = submit(store)
    save(store.queue.claim(TERMS), 0, result(90))
    assert store.runs.pause(run.id, "a") == store.runs.pause(run.id, "a")
    assert store.queue.claim(TERMS) is None
    assert store.runs.result(run.id) == result(90)
    assert store.runs.resume(run.id, "a") == store.runs.resume(run.id, "a")
    assert store.queue.claim(TERMS).job().checkpoint == b"state 0"
    assert kinds(store, run.id) == ["submitted", "started", "paused", "resumed", "started"]


def test_cancel_keeps_the_best_so_far_but_awards_nothing(store):
    run = submit(store)
    save(store.queue.claim(TERMS), 0, result(90))
    assert store.runs.cancel(run.id, "a") == store.runs.cancel(run.id, "b")
    assert store.runs.result(run.id) == result(90)
    assert store.history.awards().items == []
    assert store.history.attempts(run.id)[0].outcome == "cancelled"
    for change in (store.runs.pause, store.runs.resume, store.runs.replay):
        with pytest.raises(ConflictError, match="cancelled"):
            change(run.id, "a")


def test_a_warm_start_is_frozen_at_submission(store):
    earlier = submit(store)
    with pytest.raises(ConflictError, match="no award"):
        submit(store, warm_start_from=earlier.id)
    lease = store.queue.claim(TERMS)
    save(lease, 0, result(90, [("S01", "P001", 10)]))
    later = submit(store, warm_start_from=earlier.id)
    lease.succeed(result(80, [("S02", "P001", 10)]), None)

    lease = store.queue.claim(TERMS)
    assert [row.supplier for row in lease.job().warm_start] == ["S01"]
    lease.succeed(result(), None)
    store.runs.replay(later.id, "audit")
    assert store.queue.claim(TERMS).job() == lease.job()


@pytest.mark.parametrize(("objective", "same"), [(100.0, True), (100.00000000000001, False)])
def test_a_replay_says_whether_it_came_out_the_same(store, objective, same):
    original = succeeded(store, result(100.0), options={"seed": 4})
    replay, _ = store.runs.replay(original.id, "audit")
    assert (replay.replay_of, replay.options.seed, replay.reproduced) == (original.id, 4, None)
    store.queue.claim(TERMS).succeed(result(objective), None)
    assert store.runs.get(replay.id).reproduced is same
    assert store.history.award_totals().runs == 1


def test_a_batch_is_queued_whole_and_in_order(store):
    requests = [request(store, options={"seed": seed}) for seed in range(3)]
    batch, _ = store.batches.submit("weights", requests, "a", idempotency_key="k")
    assert store.batches.submit("weights", requests, "a", idempotency_key="k") == (batch, False)
    assert [run.options.seed for run in store.batches.runs(batch.id)] == [0, 1, 2]
    store.batches.submit("other", requests[:1], "a")
    store.queue.claim(TERMS)
    statuses = [found.statuses for found in store.batches.page().items]
    assert statuses == [{"queued": 1}, {"queued": 2, "running": 1}]


def test_a_batch_that_cannot_be_queued_leaves_nothing(store):
    good = request(store)
    with pytest.raises(QueueFullError):
        store.within(["*"], max_queued=2).batches.submit("weights", [good] * 3, "a")
    with pytest.raises(NotFoundError):
        store.batches.submit("weights", [good, RunRequest(instance_id="gone")], "a")
    for name, requests in (("weights", []), ("a\0", [good])):
        with pytest.raises(InputError):
            store.batches.submit(name, requests, "a")
    assert store.batches.page().items == store.runs.page().items == []
