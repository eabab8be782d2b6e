import re

import pytest

from tests.console.conftest import fields_of, id_of
from tests.files.doubts import ALTERNATE, APRIL, MARCH, TAXED, cheapest
from tests.files.samples import as_workbook

TAB = [["Item", "Description", "Qty", "Acme", "Brix"], [1, "Bolt", 10, 2, 3], [2, "Nut", 5, 4, 0]]


def upload(visit, name, content, status=200, **fields):
    return visit.post("/console/tenders", status, attach={"file": (name, content)}, **fields)


def as_text(rows):
    return "\n".join(",".join(map(str, row)) for row in rows).encode()


def test_what_was_understood_and_the_warnings_stay_with_the_tender(visit):
    tender = upload(visit, "tab.csv", as_text(TAB)).url.path
    words = visit.get(tender).words
    assert "How the file was read" in words and "Stored, with 1 warning" in words
    assert "2 lines and 2 bidders" in words and "Column D ('Acme'): unit price" in words
    run = visit.post(f"{tender}/runs").url.path
    assert "The tender has 1 warning" in visit.get(run).words


def test_a_choice_of_sheet_is_asked_for_without_a_second_upload(visit, store):
    other = [TAB[0], [1, "Gravel", 7, 20, 30]]
    page = upload(visit, "tab.xlsx", as_workbook({"Base ": TAB, "Alternate": other}), 422)
    assert "Which sheets hold the bids?" in page.words and "Gravel" in page.words
    assert store.instances.page().items == [] and "--sheet" not in page.words
    stored = visit.post("/console/tenders", **fields_of(page), **{"sheet.0": "on"})
    assert len(store.instances.load(id_of(stored.url.path)).items) == 2


def test_columns_can_be_stated_and_checked_before_anything_is_stored(visit, store):
    rows = [["Ref", "X", "Y", "Z"], ["Bolt", 10, 2, 3], ["Nut", 5, 4, 1]]
    fields = fields_of(upload(visit, "odd.csv", as_text(rows), 422))
    fields |= {"header_row": "1", "columns.0.A": "item", "columns.0.B": "demand"}
    fields |= {"bidders.0.C": "Acme", "bidders.0.D": "Acme", "breaks.0.D": "many"}
    page = visit.post("/console/tenders", 422, **fields)
    assert "must be a number" in page.words and 'name="bidders.0.C" value="Acme"' in page.text
    fields |= {"breaks.0.C": "1", "breaks.0.D": "8"}
    page = visit.post("/console/tenders", preview="on", **fields)
    assert "Read as 2 items and 1 supplier" in page.words and not store.instances.page().items
    instance = store.instances.load(id_of(visit.post("/console/tenders", **fields).url.path))
    assert {(bid.min_quantity, bid.unit_price) for bid in instance.bids if bid.item == "Bolt"} == {
        (1, 2),
        (8, 3),
    }


def test_one_project_is_chosen_out_of_several(visit, store):
    rows = [["Project", "Item", "Qty", "Bidder", "Unit price"]]
    rows += [["North", 1, 10, "Acme", 2], ["South", 1, 30, "Acme", 5]]
    page = upload(visit, "long.csv", as_text(rows), 422)
    assert "Keep only the rows where" in page.words
    stored = visit.post("/console/tenders", **fields_of(page), **{"only.0": '"South"'})
    assert store.instances.load(id_of(stored.url.path)).items[0].demand == 30


def answer_with(page, text):
    """The fields that pressing the answer with this text sends."""
    number = re.search(rf'name="answer" value="(\d+)">[^<]*{re.escape(text)}', page.text)[1]
    return fields_of(page) | {"answer": number}


def total_of(store, page):
    return cheapest(store.instances.load(id_of(page.url.path)))


def test_an_answer_is_pressed_and_stays_with_the_tender(visit, store):
    page = upload(visit, "tab.csv", ALTERNATE, 422)
    assert "Fencing" in page.words and "--" not in page.words
    assert re.findall(r'<tr class="asked"><th scope="row">(\d+)', page.text) == ["5"]
    stored = visit.post("/console/tenders", **answer_with(page, "2,000.00"))
    assert total_of(store, stored) == 2000 and "As answered" in stored.words


def test_a_preview_stays_a_preview_and_its_answers_can_be_forgotten(visit, store):
    page = upload(visit, "tab.csv", ALTERNATE, 422, preview="on")
    page = visit.post("/console/tenders", **answer_with(page, "2,500.00"))
    assert "Read as 3 items" in page.words and not store.instances.page().items
    assert "2,000.00" in visit.post("/console/tenders", 422, **fields_of(page), forget="on").words
    assert total_of(store, visit.post("/console/tenders", **fields_of(page))) == 2500


def test_a_bad_figure_is_asked_for_again(visit, store):
    page = upload(visit, "tab.csv", TAXED, 422)
    number = re.search(r'name="figure\.(\d+)"', page.text)[1]
    for typed in ("", "much", "-3"):
        fields = fields_of(page) | {"answer": number, f"figure.{number}": typed}
        page = visit.post("/console/tenders", 422, **fields)
        assert "needs a number" in page.words
    fields = fields_of(page) | {"answer": number, f"figure.{number}": "18,0"}
    assert total_of(store, visit.post("/console/tenders", **fields)) == pytest.approx(12_000)


def test_last_month_s_answers_are_taken_from_its_tender_or_from_a_file(visit, store):
    fields = fields_of(upload(visit, "march.csv", MARCH, preview="on"))
    march = visit.post("/console/tenders", **fields, **{"columns.0.C": "current_price"}).url.path
    saved = {"saved": ("mapping.json", visit.get(f"{march}/mapping.json").content)}
    april = upload(visit, "april.csv", APRIL, preview="on")
    assert f'<option value="{id_of(march)}">march' in april.text
    for choice in ({"tender": id_of(march)}, {"attach": saved}):
        page = visit.post("/console/tenders", **fields_of(april), **choice, preview="on")
        assert "Column 'Marsh': estimate" in page.words
        assert total_of(store, visit.post("/console/tenders", **fields_of(page))) == 4000
    page = visit.post("/console/tenders", 422, **fields_of(april), attach={"saved": ("a", b"[")})
    assert "Fencing" in page.words


def test_a_list_of_lines_with_no_bids_is_stored(visit, store):
    rows = [["Line", "Description", "Annual volume"], ["L1", "Box", 100], ["L2", "Tape", 200]]
    tender = store.instances.load(id_of(upload(visit, "lines.csv", as_text(rows)).url.path))
    assert [item.demand for item in tender.items] == [100, 200] and not tender.bids
