"""`python -m tests.store.save_database` saves a database for later releases to be tested on.

Run it once for each revision, before its release. A saved file never changes after that.
"""

import gzip
import subprocess
import tempfile
from contextlib import closing
from pathlib import Path

from procure_ray.engine.executor import InProcess
from procure_ray.engine.search import Search
from procure_ray.model.change.overrides import Overrides
from procure_ray.model.instance import Instance
from procure_ray.model.read.mapping import SheetMapping
from procure_ray.schemas.requests import RunRequest
from procure_ray.store import Store, schema
from procure_ray.store.embedded import embedded_postgres, programs
from procure_ray.worker import drain
from procure_ray.worker.attempt import Saver
from tests.samples import case, case_data
from tests.store.samples import TERMS, request, submit

SAVED = Path(__file__).parent / "saved"
KEY = "a-key-for-the-saved-database"
ANSWERS = SheetMapping(columns={"Budget": "current_price"})
SMALL = {"particles": 4, "iterations": 4}


def policy_request(store):
    """Plants with lines, an incumbent, a duty, a preference and a soft rule that gives way."""
    data = case_data("3x5")
    for number, supplier in enumerate(data["suppliers"]):
        supplier |= {"lines": 2, "attributes": {"country": "CN" if number else "DE"}}
    data["items"] = [data["items"][0] | {"incumbent": "S01", "late_due_period": 3}]
    data["offers"] = [offer for offer in data["offers"] if offer["item"] == "P001"]
    data["rules"] = [{"measure": "items", "max": 0, "per": ["country"], "penalty": 5}]
    duty = {"rate": 0.04, "paid": True, "where": {"country": "CN"}}
    data["adjustments"] = [duty, {"rate": 0.01, "where": {"incumbent": ["yes", "no"]}}]
    stored, _ = store.instances.add(Instance.from_dict(data), "purchasing")
    return RunRequest(instance_id=stored.id, name="policy", options=SMALL)


def fill(store):
    store.keys.bootstrap(KEY)
    store.instances.add(case("3x5"), "purchasing", understood=["Read tab.csv."], mapping=ANSWERS)
    first = submit(store, name="succeeded", labels={"plant": "north"}, options=SMALL)
    submit(store, name="failed", instance="rules-conflict", options={"algorithm": "exact"})
    drain(store)
    awards = store.runs.result(first.id).awards
    scenario = request(
        store,
        name="scenario",
        options=SMALL,
        overrides=Overrides(delay_penalty=2),
        warm_start_from=first.id,
        baseline=[award.model_dump(include={"supplier", "item", "quantity"}) for award in awards],
    )
    store.batches.submit("study", [scenario], "purchasing")
    drain(store)
    store.runs.submit(policy_request(store), "purchasing")
    drain(store)
    for name, stop in (("cancelled", store.runs.cancel), ("paused", store.runs.pause)):
        run = submit(store, name=name, options=SMALL)
        search = Search(case("3x5"), run.options, InProcess())
        Saver(store.queue.claim(TERMS), search).save(search.step())
        stop(run.id, "purchasing")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as home, embedded_postgres(Path(home)) as url:
        with closing(Store(url)) as opened:
            opened.migrate()
            fill(opened)
        dump = subprocess.check_output([programs() / "pg_dump", "--no-owner", url])
    (SAVED / f"{schema.REVISION}.sql.gz").write_bytes(gzip.compress(dump, mtime=0))
