"""A sheet's questions over HTTP, and the answers that stay with its tender."""

import json

import pytest

from procure_ray import MappingError, SheetMapping, load
from tests.files.doubts import ALTERNATE, APRIL, MARCH, TAXED, cheapest, needing_a_figure
from tests.fixtures.commands import command_runner


def test_the_problem_document_has_the_question_and_takes_its_flags_back(api):
    refused = api.http.post("/v1/instances", content=ALTERNATE)
    assert refused.status_code == 422 and not api.store.instances.page().items
    (question,) = refused.json()["questions"]
    flags = next(answer["flags"] for answer in question["answers"] if "2,000.00" in answer["text"])
    stored = api.http.post("/v1/instances", content=ALTERNATE, params={"flag": flags}).json()
    assert cheapest(api.store.instances.load(stored["id"])) == 2000
    in_form = api.http.post("/v1/instances", files={"file": ALTERNATE}, data={"flag": flags})
    assert in_form.json()["id"] == stored["id"]


@pytest.mark.parametrize("flags", [["--column"], ["--seed", "1"], ["--column", "C=price"]])
def test_bad_flags_are_bad_input(api, flags):
    assert api.http.post("/v1/instances", content=MARCH, params={"flag": flags}).status_code == 422


def test_the_client_raises_the_question_that_reading_here_would(api):
    with pytest.raises(MappingError) as here:
        load(TAXED)
    with pytest.raises(MappingError) as there:
        api.client.upload(TAXED)
    answers = there.value.questions[0].answers
    assert answers == here.value.questions[0].answers
    mapping = SheetMapping().with_flags(answers[needing_a_figure(answers)].flags_with("18"))
    upload = api.client.upload(TAXED, mapping=mapping)
    assert cheapest(api.client.instance(upload.id)) == pytest.approx(12_000)


def test_a_stored_tender_s_answers_read_the_next_export(api):
    march = api.client.upload(MARCH, mapping={"columns": {"C": "current_price"}})
    reading = api.client.reading(march.id)
    assert (reading.understood, reading.mapping) == (march.understood, march.mapping)
    saved = json.dumps(api.http.get(f"/v1/instances/{march.id}/reading").json()["mapping"])
    april = api.http.post("/v1/instances", files={"file": APRIL, "mapping": saved.encode()})
    assert cheapest(api.store.instances.load(april.json()["id"])) == 4000
    assert api.client.reading(api.upload()).mapping == SheetMapping()


def test_commands_for_a_service_ask_and_save_alike(api, monkeypatch, capsys, tmp_path):
    monkeypatch.setenv("PROCURE_URL", api.url)
    procure, sheet = command_runner(monkeypatch, capsys), tmp_path / "tab.csv"
    sheet.write_bytes(ALTERNATE)
    (question,) = json.loads(procure("submit", sheet, "--json", code=2).out)["questions"]
    first, second = tmp_path / "first.json", tmp_path / "second.json"
    flags = question["answers"][0]["flags"]
    stored = procure("tenders", "upload", sheet, *flags, "--save-mapping", first).out.strip()
    assert "As answered" in procure("tenders", "show", stored, "--save-mapping", second).err
    assert first.read_text() == second.read_text()
    assert procure("tenders", "upload", sheet, "--mapping", second).out.strip() == stored
