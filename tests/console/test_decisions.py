import io
import zipfile

from procure_ray.worker import drain
from tests.console.conftest import id_of
from tests.console.samples import fasteners
from tests.negotiation.sheets import letter


def names_in(download):
    return sorted(zipfile.ZipFile(io.BytesIO(download.content)).namelist())


def test_ranks_and_prices_to_win(visit, store):
    run = visit.solve(store, fasteners())
    assert "Work it out" in visit.get(f"{run}/why").words
    assert "Working it out" in visit.post(f"{run}/why").words
    drain(store)
    words = visit.get(f"{run}/why").words
    assert "Acme 1 of 2 3.00 Won Brix 2 of 2 3.75 2.99 USD 20.01%" in words
    assert "Zinc bolt" not in visit.get(f"{run}/why", find="sand").words


def test_under_a_rule_its_cost_is_shown_and_a_price_is_worked_out_on_request(visit, store):
    rules = [{"name": "One winner", "measure": "suppliers", "max": 1}]
    run = visit.solve(store, fasteners(rules=rules))
    assert "The rules cost 75.00 USD." in visit.get(run).words
    assert "One winner Number of suppliers at most 1" in visit.get(f"{run}/audit").words
    visit.post(f"{run}/why")
    drain(store)
    words = visit.get(f"{run}/why").words
    assert "One winner Number of suppliers at most 1 75.00" in words and "Work out all 2" in words
    visit.post(f"{run}/why", supplier="Brix", item="M8/Bolt")
    drain(store)
    # With all of Brix's 2,000 down to Acme's 1,700, a bolt is 0.60 cheaper.
    assert "Brix 2 of 2 3.75 3.14 USD 16.01%" in visit.get(f"{run}/why").words


def test_adopting_replacing_and_withdrawing(visit, store):
    first, second = (visit.solve(store, fasteners(), name=name) for name in ("First", "Second"))
    visit.get(f"{first}/award-sheets", 409)
    assert "Give a reason" in visit.post(f"{first}/adopt", 422).words
    assert "This run is the award" in visit.post(f"{first}/adopt", reason="Cheapest").words
    assert names_in(visit.get(f"{first}/award-sheets")) == ["Acme.xlsx", "Brix.xlsx"]
    assert names_in(visit.get(f"{first}/feedback")) == ["Acme.xlsx", "Brix.xlsx"]
    head = {"buyer": "City works", "terms": "Net 30\r\nDDP", "date": "", "reference": "PO 7"}
    found = letter(visit.get(f"{first}/award-sheets", supplier="Brix", **head).content)
    assert (found.facts["From"], found.facts["Reference"]) == ("City works", "PO 7")
    assert found.totals == {"Total (EUR)": 100} and "Terms Net 30 DDP" in found.text
    assert "date" in visit.get(f"{first}/feedback", 422, date="soon").words
    words = visit.get("/console", status="adopted").words
    assert "First" in words and "Second" not in words

    assert "Withdraw the award that stands" in visit.get(f"{second}/decision").words
    visit.post(f"{second}/adopt", 409, reason="Newer")
    visit.post(f"{second}/adopt", reason="Newer", replace="on")
    words = visit.post(f"{second}/withdraw", reason="Budget cut").words
    assert "Adopt this run" in words and "Withdrawn This run local Budget cut" in words
    assert "Adopted local – Cheapest" in visit.get(f"{first}/audit").words
    table = f"/console/tenders/{store.runs.get(id_of(first)).instance_id}/rounds.csv"
    assert visit.get(table, name="decisions").text.endswith(",local,Budget cut\r\n")
    assert visit.get(table, name="revisions").text.endswith(",1625\r\n")
    assert not store.runs.get(id_of(first)).adopted
