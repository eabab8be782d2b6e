"""The commands for rounds, awards and projects, against a server and a worker in this process."""

import json
import threading

import pytest

from procure_ray.worker import drain
from tests.fixtures.commands import command_runner
from tests.negotiation.sheets import all_text, filled

TAB = "Item,Quantity,Acme,Zenith,Last year\nKerb,100,4.00,5.00,6\nSand,12.5,30.00,20.00,25\n"


@pytest.fixture
def procure(api, monkeypatch, capsys, tmp_path):
    monkeypatch.setenv("PROCURE_URL", api.url)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "tab.csv").write_text(TAB)
    return command_runner(monkeypatch, capsys)


@pytest.fixture
def working(api):
    done = threading.Event()

    def work():
        while not done.wait(0.05):
            drain(api.store)

    worker = threading.Thread(target=work)
    worker.start()
    yield
    done.set()
    worker.join()


@pytest.mark.slow
def test_from_a_bid_tab_through_a_second_round_to_award_sheets(procure, working, tmp_path):
    submitted = procure("submit", "tab.csv", "--column", "E=current_price", "--wait", "--json")
    assert json.loads(submitted.out)["procurement_cost"] == 650
    assert "Zenith" in submitted.err
    (first,) = json.loads(procure("list", "--json").out)
    why = json.loads(procure("why", first["id"][:8], "--json").out)
    cuts = {(bid["supplier"], bid["item"]): bid["cut"] for bid in why["bids"]}
    assert cuts["Zenith", "Kerb"] == pytest.approx(0.2)
    assert "Zenith" in procure("why", first["id"], "--supplier", "Zenith").out
    procure("feedback", first["id"], "feedback", "--disclose", "price-to-win")
    assert "Acme" not in all_text((tmp_path / "feedback" / "Zenith.xlsx").read_bytes())

    procure("tenders", "rfq", first["instance_id"], "requests")
    assert "--force" in procure("tenders", "rfq", first["instance_id"], "requests", code=2).err
    reply = tmp_path / "requests" / "Zenith.xlsx"
    reply.write_bytes(filled(reply.read_bytes(), bids={2: {"unit_price": 3.5}}))
    second = procure("tenders", "merge", first["instance_id"], reply).out.strip()
    changes = procure("tenders", "changes", second, "--solve").out
    assert all(
        words in changes for words in ("5 -> 3.5", "650.00 -> 600.00", "Former winners: Acme")
    )

    (run,) = json.loads(procure("list", "--instance", second, "--json").out)
    assert "adopt it first" in procure("award-sheets", run["id"], "sheets", code=1).err
    procure("adopt", run["id"][-8:], "--reason", "Best and final")
    procure("award-sheets", run["id"], "sheets")
    assert [path.name for path in (tmp_path / "sheets").iterdir()] == ["Zenith.xlsx"]
    assert "Spend 600.00" in procure("awards", "--supplier", "Zenith", "--adopted").err
    assert "600.00" in procure("list", "--adopted").out
    assert "Verified" in procure("verify", procure("export", run["id"]).out.strip()).out
    procure("withdraw", run["id"], "--reason", "No budget")
    assert "withdrawn by local: No budget" in procure("tenders", "show", second).out

    usual = procure(
        "batch", second, "--name", "x", "--usual", "--prices", "Acme=-50%", "--wait", "--json"
    )
    costs = [entry["outcome"]["procurement_cost"] for entry in json.loads(usual.out)["runs"]]
    assert costs == pytest.approx([387.5, 387.5, 430])


def test_projects_corrections_and_erasure(procure, database_url, monkeypatch):
    flags = ("--project", "north", "--column", "E=ignore")
    first = procure("tenders", "upload", "tab.csv", *flags).out.strip()
    assert "is not TABLE.ROW" in procure("tenders", "correct", first, "demand=3", code=2).err
    values = ("items.1.demand=120", "buyer.allow_surplus=true", "items.1.attributes.No. of site=7")
    second = procure("tenders", "correct", first, *values, "--note", "More").out.strip()
    changes = procure("tenders", "changes", second).out
    assert "demand 100 -> 120" in changes and "attributes.No. of site" in changes
    assert "Nothing changed" in procure("tenders", "correct", second, values[0]).err

    assert "0 of 1" in procure("projects", "set", "north", "max_queued_runs=1").out
    procure("submit", second)
    assert "max_queued_runs" in procure("submit", second, code=1).err
    assert "max_queued_runs" in procure("projects", "set", "north", "max_queued=1", code=2).err
    procure("projects", "set", "north", "retention_days=30")
    _, north = json.loads(procure("projects", "list", "--json").out)
    assert (north["limits"]["max_queued_runs"], north["limits"]["retention_days"]) == (1, 30)

    procure("tenders", "rfq", second, "requests")
    assert first in procure("erase", second, "--reason", "Wrong file").err
    assert "Wrong file" in procure("projects", "erasures").out
    assert "erased  rfq.zip" in procure("projects", "downloads").out

    monkeypatch.setenv("PROCURE_DATABASE_URL", database_url)
    monkeypatch.setenv("PROCURE_URL", "unused")
    listed = procure("tenders", "list", "--direct").out
    assert first in listed and listed.endswith(" tab\n")
    assert "erased: 0" in procure("projects", "sweep").out
    procure("erase", first, "--direct")
    assert "user:" in procure("projects", "erasures", "--direct").out
