"""Databases saved by this and earlier releases must open, read and resume."""

import gzip
import hashlib
import subprocess
from contextlib import closing

import psycopg
import pytest

from procure_ray import verify
from procure_ray.model.change.overrides import Overrides
from procure_ray.model.instance import Instance
from procure_ray.model.read.mapping import SheetMapping
from procure_ray.schemas.bundle import Bundle
from procure_ray.schemas.requests import RunFilter, RunRequest
from procure_ray.store import Store, schema
from procure_ray.store.embedded import programs
from procure_ray.worker import drain
from tests.fixtures.api import served
from tests.samples import OPTIMA, case_data
from tests.store.save_database import ANSWERS, KEY, SAVED


def restore(dump, url):
    psql = [programs() / "psql", "--quiet", "--no-psqlrc", "--set=ON_ERROR_STOP=1", url]
    subprocess.run(psql, input=gzip.decompress(dump.read_bytes()), check=True)


def test_this_revision_has_a_saved_database():
    assert (SAVED / f"{schema.REVISION}.sql.gz").exists(), "run python -m tests.store.save_database"


@pytest.mark.parametrize("dump", sorted(SAVED.glob("*.sql.gz")), ids=lambda path: path.name)
def test_a_saved_database_opens(dump, empty_database_url):
    restore(dump, empty_database_url)
    with closing(Store(empty_database_url)) as store:
        store.migrate()
        store.check()
        assert store.keys.authenticate(KEY).role == "admin"
        runs = {run.name: run for run in store.runs.page().items}
        has_policy = dump.name >= "0006"
        assert len(runs) == 5 + has_policy
        for name, run in runs.items():
            export, instance = store.history.export(run.id), store.instances.load(run.instance_id)
            status = "succeeded" if name in ("scenario", "policy") else name
            assert run.status == export.events[-1].status == status
            assert instance.content_hash() == run.instance_hash
            assert name == "failed" or verify(instance, export.result) == []
            if name not in ("failed", "paused"):
                assert run.procurement_cost == export.result.procurement_cost
                unpaid = run.preference_cost, run.penalty_cost
                assert unpaid == (export.result.preference_cost, export.result.penalty_cost)
                assert all(unpaid) == (name == "policy")
            assert list(Bundle(**dict(export)).record_problems(instance)) == []
        assert runs["failed"].failure.conflict
        answers = store.instances.reading(runs["succeeded"].instance_id).mapping
        assert answers == (ANSWERS if dump.name >= "0004" else SheetMapping())
        assert store.runs.page(RunFilter(labels={"plant": "north"})).items == [runs["succeeded"]]
        assert store.history.award_totals().runs == 2 + has_policy

        store.runs.resume(runs["paused"].id, "purchasing")
        replay, _ = store.runs.replay(runs["succeeded"].id, "purchasing")
        drain(store)
        assert store.runs.get(replay.id).reproduced
        resumed = store.runs.get(runs["paused"].id)
        assert resumed.status == "succeeded", store.history.attempts(resumed.id)[-1].detail
        assert resumed.objective == pytest.approx(OPTIMA["3x5"], rel=1e-9)
        assert store.history.attempts(resumed.id)[-1].resumed_from == 0


def test_the_first_releases_data_goes_to_default_and_its_keys_keep_their_reach(empty_database_url):
    restore(SAVED / "0001.sql.gz", empty_database_url)
    with psycopg.connect(empty_database_url) as connection:
        for role in ("read", "submit"):
            row = (role, role, hashlib.sha256(role.encode()).hexdigest())
            connection.execute(
                "INSERT INTO api_keys (name, role, secret_hash) VALUES (%s, %s, %s)", row
            )
    admin, reader, buyer = ({"Authorization": f"Bearer {key}"} for key in (KEY, "read", "submit"))
    with closing(Store(empty_database_url)) as store:
        store.migrate()
        with served(store) as api:
            for path in ("/v1/runs", "/v1/instances", "/v1/batches", "/v1/awards"):
                rows = api.http.get(path, headers=reader).json()["items"]
                assert {row["project"] for row in rows} == {"default"}
            assert api.http.post("/v1/instances", json={}, headers=reader).status_code == 403
            again = api.http.post("/v1/instances", json=case_data("3x5"), headers=buyer)
            assert again.status_code == 200
            stranger = api.key("north", "admin", ["north"])
            assert api.http.get("/v1/runs", headers=stranger).json()["items"] == []

            path = f"/v1/instances/{again.json()['id']}"
            assert api.http.delete(path, headers=buyer).status_code == 403
            assert api.http.delete(path, headers=admin).json()["items"][0]["runs"] == 4
            assert store.batches.page().items == []


def test_a_tender_stored_earlier_gets_its_currency(empty_database_url):
    restore(SAVED / "0003.sql.gz", empty_database_url)
    with psycopg.connect(empty_database_url) as connection:
        connection.execute(
            "INSERT INTO instances (content_hash, project, suppliers, items, offers, rules, "
            "size_bytes, submitter, content) VALUES ('a', 'default', 0, 0, 0, 0, 1, 'buyer', %s)",
            ['{"buyer": {"currency": "EUR"}}'],
        )
    with closing(Store(empty_database_url)) as store:
        store.migrate()
        data = case_data("3x5")
        data["buyer"]["currency"] = "CHF"
        stored, _ = store.instances.add(Instance.from_dict(data), "buyer")
        run, _ = store.runs.submit(RunRequest(instance_id=stored.id), "buyer")
        assert store.runs.get(run.id).currency == "CHF"
        assert [row.currency for row in store.instances.page().items] == ["CHF", "EUR", None, None]


def test_a_bundle_of_the_first_release_verifies():
    bundle = Bundle.model_validate_json(
        gzip.decompress((SAVED / "0001-bundle.json.gz").read_bytes())
    )
    instance = Instance.from_dict(bundle.instance)
    assert [*bundle.record_problems(instance), *verify(instance, bundle.result)] == []

    def problems(asked, used):
        run = bundle.run.model_copy(update={"overrides": asked and Overrides(**asked)})
        result = bundle.result.model_copy(update={"overrides": Overrides(**used)})
        changed = bundle.model_copy(update={"run": run, "result": result})
        return [problem.field for problem in changed.record_problems(instance)]

    # The solver may add lots of its own choice, but change nothing that was asked for.
    lots = {"lot_sizes": {"P001": 10}}
    assert problems(None, lots) == problems(lots, {"lot_sizes": {"P001": 10, "P002": 5}}) == []
    assert problems(lots, {"lot_sizes": {"P001": 20}}) == ["overrides"]
    assert problems(None, lots | {"delay_penalty": 1}) == ["overrides"]
