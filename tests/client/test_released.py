"""The clients of earlier releases work against this server."""

import json
import subprocess
import sys
import time
from pathlib import Path

import pytest

from procure_ray.model.instance import Instance
from procure_ray.model.read.mapping import SheetMapping
from procure_ray.worker import drain
from tests.audit import scene
from tests.samples import CASES, OPTIMA, ROOT, case_data
from tests.store import samples

LISTING = """
import json, os, sys
import procure_ray.client
assert procure_ray.client.__file__.startswith(os.getcwd())
client = procure_ray.client.Client(sys.argv[1])
(hook,) = client.webhooks.all()
assert client.webhooks.rotate_secret(hook.id).events == hook.events
sent = [message.event for message in client.webhooks.deliveries(hook.id)]
print(json.dumps([hook.events, sent, [(row.kind, row.format) for row in client.downloads()]]))
"""

READING_RUNS = """
import json, sys
from procure_ray.client import Client
client = Client(sys.argv[1])
(run,) = client.runs()
assert client.wait(run.id) == client.compare(run.id).runs[0].run == client.export(run.id).run
result = client.result(run.id)
assert result == client.export(run.id).result
names = [[rule.name for rule in rules] for rules in (run.overrides.rules, result.rules)]
warned = [warning.code for warning in getattr(result, "warnings", ())[:1]]
if hasattr(client, "reading"):
    assert client.reading(run.instance_id).mapping.columns == {"Qty": "demand"}
print(json.dumps([*names, result.procurement_cost, warned]))
"""


def unpack(release, folder):
    archive = subprocess.run(
        ["git", "archive", release, "procure_ray"], cwd=ROOT, capture_output=True
    )
    if archive.returncode:
        pytest.skip(f"this checkout's history lacks commit {release}")
    subprocess.run(["tar", "-x"], cwd=folder, input=archive.stdout, check=True)


@pytest.mark.parametrize("release", ["17bbef1", "a57dae3"])
def test_a_strict_client_is_told_only_words_that_it_knows(api, tmp_path, release):
    unpack(release, tmp_path)
    events = ["award.adopted", "award.withdrawn"]
    hook = api.store.webhooks.add("default", "http://127.0.0.1/never-sent", events, "ann")
    run = samples.succeeded(api.store)
    api.store.decisions.adopt(run.id, "ann", "cheapest")
    api.store.decisions.withdraw(run.id, "ann", "too late")
    api.client.audit.decisions_file("csv")
    command = [sys.executable, "-c", LISTING, api.url]
    told = subprocess.check_output(command, cwd=tmp_path)
    assert json.loads(told) == [["award.adopted"], ["award.adopted"], [["tender", "csv"]]]
    # Today's client, and plain HTTP, are told everything.
    assert [message.event for message in api.client.webhooks.deliveries(hook.id)] == events[::-1]
    assert [row.kind for row in api.client.downloads()] == ["decision-audit"]
    assert api.http.get("/v1/webhooks").json()["items"][0]["events"] == events


@pytest.mark.slow
@pytest.mark.parametrize("release", ["2772d7f", "a57dae3", "cba4df2"])
def test_a_released_client_reads_a_run_with_newer_rules(api, tmp_path, release):
    unpack(release, tmp_path)
    rules = [
        {"name": "kept", "measure": "spend_share", "min": 0.1, "where": {"incumbent": "yes"}},
        {"name": "four", "measure": "suppliers", "max": 4},
        {"name": "per plant", "measure": "suppliers", "max": 3, "per": ["plant"]},
    ]
    tender = case_data("3x5")
    tender["items"][0] |= {"incumbent": "S01", "attributes": {"plant": "Lyon"}}
    answers = SheetMapping(columns={"Qty": "demand", "Site": "item_attribute"})
    stored = scene.add(api.store, Instance.from_dict(tender), mapping=answers)
    run = scene.solved(api.store, stored, overrides={"rules": rules})
    told = subprocess.check_output([sys.executable, "-c", READING_RUNS, api.url], cwd=tmp_path)
    warned = [] if release == "2772d7f" else ["client-outdated"]
    assert json.loads(told) == [["four"], ["four"], run.procurement_cost, warned]
    assert len(api.client.run(run.id).overrides.rules) == len(api.client.result(run.id).rules) == 3


@pytest.mark.slow
def test_a_program_of_the_first_release_still_works(api, tmp_path):
    unpack("2772d7f", tmp_path)
    program = Path(__file__).with_name("released_user.py").read_text()
    command = [sys.executable, "-c", program, api.url, CASES / "3x5.json", tmp_path]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, text=True) as user:
        try:
            while user.poll() is None:
                drain(api.store)
                time.sleep(0.05)
        finally:
            user.kill()
        assert user.returncode == 0
        assert float(user.stdout.read()) == pytest.approx(OPTIMA["3x5"], rel=1e-9)
