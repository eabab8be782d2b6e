"""The scope of a store, each project's limits, and turns in the queue."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress

import pytest
from sqlalchemy import func, select, text, update

from procure_ray.model.errors import InputError
from procure_ray.schemas.projects import ProjectLimits
from procure_ray.schemas.requests import RunRequest
from procure_ray.store import Store
from procure_ray.store.errors import NotFoundError, QueueFullError
from procure_ray.store.quotas import StorageFullError
from procure_ray.store.scope import scoped
from procure_ray.store.tables import metadata, runs
from tests.store.confidential import award_of, fill, solved, tender
from tests.store.samples import TERMS, progress


def wanted(store, project, **fields):
    stored, _ = store.instances.add(tender("a", 1), "buyer", project=project)
    return RunRequest(instance_id=stored.id, **fields)


def queue(store, project, count=1, **fields):
    return store.batches.submit("study", [wanted(store, project, **fields)] * count, "buyer")


def limit(store, project, **limits):
    store.projects.set_limits(project, ProjectLimits(**limits), "operator")


def project_of(store, lease):
    return lease and store.runs.get(lease.run_id).project


def test_a_scope_hides_every_row_of_every_table_or_refuses_the_table(store):
    fill(store, "north", "boreal", 4.5)
    seen = set()
    with (
        scoped(store.database, ["south"]).connect() as south,
        scoped(store.database, ["north", "west"]).connect() as north,
    ):
        for table in metadata.tables.values():
            with suppress(TypeError):
                assert south.scalar(select(func.count()).select_from(table)) == 0, table.name
                if north.execute(select(table)).first():
                    seen.add(table.name)
        assert south.execute(update(runs).values(seconds=1)).rowcount == 0
        with pytest.raises(TypeError, match="cannot be confined"):
            south.execute(text("SELECT * FROM runs"))
    assert seen >= {"instances", "runs", "awards", "events", "results", "checkpoints", "readings"}
    # The pool's connections keep no scope, and a narrower view cannot widen itself.
    assert store.runs.page().items
    assert not store.within(["south"]).within(["*"]).runs.page().items
    with pytest.raises(NotFoundError):
        store.within(["south"]).instances.add(tender("a", 1), "buyer", project="north")


def test_a_large_batch_does_not_starve_another_project(store):
    queue(store, "north", 20, priority=1000)
    queue(store, "south", 2)
    queue(store, "west", 1)
    order = []
    for _ in range(7):
        lease = store.queue.claim(TERMS)
        order.append(project_of(store, lease))
        lease.succeed(award_of(tender("a", 1)), None)
    assert order == ["north", "south", "west", "north", "south", "north", "north"]


def test_a_free_worker_goes_to_the_project_with_the_fewest_running(store):
    queue(store, "north", 5)
    store.queue.claim(TERMS), store.queue.claim(TERMS)
    queue(store, "south", 5)
    assert [project_of(store, store.queue.claim(TERMS)) for _ in range(3)] == [
        "south",
        "south",
        "north",
    ]


def test_limits_on_runs_hold_among_processes(store, database_url):
    limit(store, "north", max_queued_runs=5, max_running_runs=2)
    request = wanted(store, "north")

    def submit(own):
        with suppress(QueueFullError):
            return own.within(["north"]).runs.submit(request, "buyer")

    with closing(Store(database_url)) as other, ThreadPoolExecutor(8) as pool:
        stores = [store, other] * 6
        assert sum(map(bool, pool.map(submit, stores))) == 5
        with pytest.raises(QueueFullError, match=r"'north' and its limit is 5 \(max_queued_runs\)"):
            store.runs.submit(request, "buyer")
        leases = [*pool.map(lambda own: own.queue.claim(TERMS), stores), store.queue.claim(TERMS)]
    first, _ = filter(None, leases)
    queue(store, "south")
    assert [project_of(store, store.queue.claim(TERMS)) for _ in range(2)] == ["south", None]
    first.succeed(award_of(tender("a", 1)), None)
    assert project_of(store, store.queue.claim(TERMS)) == "north"


def test_the_services_limit_on_the_queue_is_counted_for_each_project(store):
    for project in ("north", "south"):
        store.within(["*"], max_queued=1).runs.submit(wanted(store, project), "buyer")
    with pytest.raises(QueueFullError, match="PROCURE_MAX_QUEUED_RUNS"):
        store.within(["*"], max_queued=1).runs.submit(wanted(store, "south"), "buyer")


def test_solving_time_is_limited_and_an_erasure_frees_none(store):
    limit(store, "north", max_daily_seconds=5, max_run_seconds=60)
    with pytest.raises(InputError, match="at most 60, the max_run_seconds"):
        queue(store, "north", options={"time_limit": 61})
    queue(store, "north", 2)
    lease = store.queue.claim(TERMS)
    assert lease.job().options.time_limit == 60
    lease.succeed(award_of(tender("a", 1)), progress(60))
    assert store.queue.claim(TERMS) is None
    store.erasures.erase(store.runs.get(lease.run_id).instance_id, "admin")
    assert store.projects.get("north").usage.daily_seconds == 6
    with pytest.raises(QueueFullError, match="max_daily_seconds"):
        queue(store, "north")


def test_storage_counts_tenders_and_runs_and_an_erasure_frees_it(store):
    stored, _ = store.instances.add(tender("a", 1), "buyer", project="north")
    solved(store, stored.id)
    used = store.projects.get("north").usage.storage_bytes
    assert used > stored.size_bytes + len(award_of(tender("a", 1)).model_dump_json())
    limit(store, "north", max_storage_bytes=used)
    assert store.instances.add(tender("a", 1), "buyer", project="north") == (stored, False)
    with pytest.raises(StorageFullError, match="max_storage_bytes"):
        store.instances.add(tender("b", 1), "buyer", project="north")
    with pytest.raises(StorageFullError, match="max_storage_bytes"):
        queue(store, "north")
    store.erasures.erase(stored.id, "admin")
    assert store.instances.add(tender("b", 1), "buyer", project="north")[1]


def test_a_projects_own_limit_replaces_the_default(database_url, monkeypatch):
    monkeypatch.setenv("PROCURE_PROJECT_MAX_QUEUED_RUNS", "3")
    with closing(Store(database_url)) as store:
        limit(store, "north", max_queued_runs=0, max_running_runs=1)
        assert store.projects.get("south").limits == ProjectLimits(max_queued_runs=3)
        assert store.projects.get("north").limits.max_queued_runs == 0
        limit(store, "north", max_queued_runs=None)
        assert store.projects.get("north").limits == ProjectLimits(
            max_queued_runs=3, max_running_runs=1
        )
    monkeypatch.setenv("PROCURE_PROJECT_RETENTION_DAYS", "0")
    with pytest.raises(InputError, match="PROCURE_PROJECT_RETENTION_DAYS"):
        Store(database_url)
