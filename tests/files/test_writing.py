import csv
import io
import os
import re
import zipfile

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import procure_ray
from procure_ray import files
from procure_ray.model.change.overrides import Overrides
from procure_ray.model.instance import Instance
from procure_ray.model.pack.allocation import Allocation
from tests.files.samples import DATA, TENDER, problems
from tests.samples import case

AWKWARD = ["007", "1e5", "1,000", "=1+1", "'=1", "-A", "@a", 'a;"b",c', "a|b", "a\\|b\\", "_x0041_"]
AWKWARD += ["#N/A", "TRUE", "Total", "id", '="7"', "```", "_x005F_", "<b>&amp;", "玻璃 👩‍💻"]


def with_ids(ids, times=(60.0,), price=1.0):
    suppliers = [DATA["suppliers"][0] | {"id": name, "overtime": list(times)} for name in ids]
    pairs = [{"supplier": name, "item": name, "overtime": times[0]} for name in ids]
    rule = {"name": ids[0], "measure": "spend", "max": 1e9, "suppliers": ids, "items": ids[:1]}
    return Instance.from_dict(
        {
            "name": ids[-1],
            "buyer": DATA["buyer"],
            "suppliers": suppliers,
            "items": [{"id": name, "demand": 200, "current_price": price} for name in ids],
            "offers": [DATA["offers"][0] | pair for pair in pairs],
            "rules": [rule],
        }
    )


@pytest.mark.parametrize("name", ["a.json", "a.XLSX", "a.zip", "new/folder"])
@pytest.mark.parametrize(
    "instance",
    [with_ids(AWKWARD, price=0.1 + 0.2), with_ids(["a"], (1.125, 0, 1e-7)), case("8x30")],
    ids=["awkward", "calendar", "8x30"],
)
def test_saving_and_loading_loses_nothing(instance, name, tmp_path):
    files.save_instance(instance, tmp_path / name)
    loaded, warnings, *_ = files.read_tender(tmp_path / name)
    assert (loaded.to_dict(), warnings) == (instance.to_dict(), [])
    assert loaded.content_hash() == instance.content_hash()


_LETTERS = st.characters(exclude_categories=["C", "Z"]) | st.sampled_from("'=|\\\" ,;0")
_IDS = st.text(_LETTERS, max_size=6).map(str.strip).filter(bool)
_AMOUNTS = st.floats(0, 1e15)


@settings(max_examples=25)
@given(_IDS, st.lists(_AMOUNTS, min_size=1, max_size=3), _AMOUNTS)
def test_any_id_and_any_number_survive(name, times, price):
    instance = with_ids([name], times, price)
    for format in ("xlsx", "zip"):
        assert files.load(files.instance_bytes(instance, format)) == instance


def test_a_list_too_long_for_a_cell_is_refused_not_cut():
    instance = with_ids(["a"], [100.25] * 10_000)
    assert "too long" in problems(instance, files.instance_bytes, format="xlsx")[0]
    assert files.load(files.instance_bytes(instance, "zip")) == instance


def test_a_folder_keeps_no_rules_of_an_earlier_instance(tmp_path):
    files.save_instance(TENDER, tmp_path)
    files.save_instance(case("2x1"), tmp_path)
    assert files.load(tmp_path) == case("2x1")


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    files.save_instance(TENDER, tmp_path / "a.json")
    monkeypatch.setattr(os, "fsync", full)
    assert (
        "no space left" in problems(case("2x1"), files.save_instance, path=tmp_path / "a.json")[0]
    )
    assert [files.load(path) for path in tmp_path.iterdir()] == [TENDER]


def test_a_bad_target_is_refused_before_solving(tmp_path):
    (tmp_path / "file").touch()
    (tmp_path / "folder.json").mkdir()
    causes = {"a.pdf": "must end in", "file": "is a file", "file/a.json": "not writable"}
    for name, cause in (causes | {"folder.json": "is a folder"}).items():
        assert cause in problems(tmp_path / name, files.check_result_path)[0]


@pytest.fixture(scope="module")
def solved():
    data = case("rules-multi-source").to_dict()
    data["items"][0]["current_price"] = 100
    data["suppliers"][0]["fixed_cost"] = 50
    instance = Instance.from_dict(data)
    free = procure_ray.solve(instance, algorithm="exact", overrides=Overrides(rules=()))
    own = files.load_allocations(files.result_bytes(instance, free, "json"))
    overrides = Overrides(buyer={"shortage_penalty": 3})
    return instance, procure_ray.solve(
        instance, algorithm="exact", baseline=own, overrides=overrides
    )


def test_the_workbook_of_a_result_adds_up(solved):
    instance, result = solved
    workbook = openpyxl.load_workbook(io.BytesIO(files.result_bytes(instance, result, "xlsx")))

    def column(sheet, name):
        return next(
            cells[1:] for cells in zip(*workbook[sheet].values, strict=True) if cells[0] == name
        )

    summary = dict(workbook["summary"].values)
    assert (summary["objective"], summary["optimal"]) == (result.objective, "yes")
    assert (summary["policy_cost"], summary["shortage_penalty"]) == (result.policy_cost, 3)
    assert summary["baseline_excess"] == result.baseline.excess
    assert sum(column("supplier_totals", "procurement_cost")) == pytest.approx(
        result.procurement_cost
    )
    demand = sum(item.demand for item in instance.items)
    assert sum(column("awards", "quantity")) == sum(column("baseline_awards", "quantity")) == demand
    assert (
        sum(column("production", "delivered")) == sum(column("deliveries", "delivered")) == demand
    )
    assert column("savings", "saving") == (summary["saving"],)
    assert column("rule_status", "binding") == tuple(
        "yes" if r.binding else "no" for r in result.rules
    )
    assert sum(column("baseline_changes", "change")) == 0


@pytest.mark.parametrize("name", ["a.json", "a.xlsx", "a.zip", "a.csv", "folder"])
def test_a_saved_result_can_be_brought_back_as_an_award(solved, name, tmp_path):
    instance, result = solved
    files.save_result(instance, result, tmp_path / name)
    # Only JSON states the start of an offer that books no line.
    start = 1 if name == "a.json" else None
    assert files.load_allocations(tmp_path / name) == tuple(
        Allocation(supplier=a.supplier, item=a.item, quantity=a.quantity, start=start)
        for a in result.awards
    )
    if name == "a.json":
        assert files.load_result(tmp_path / name) == result


def test_a_result_saved_beside_its_instance_replaces_none_of_it(solved, tmp_path):
    files.save_instance(solved[0], tmp_path)
    files.save_result(*solved, tmp_path)
    assert files.read_tender(tmp_path).instance == solved[0]


def test_users_text_never_becomes_a_formula():
    instance = with_ids(["=1+1", "+1", "-A", "@SUM(1)", "a;=1"])
    result = procure_ray.solve(instance, algorithm="exact")
    for format in ("xlsx", "zip"):
        for content in (
            files.instance_bytes(instance, format),
            files.result_bytes(instance, result, format),
        ):
            archive = zipfile.ZipFile(io.BytesIO(content))
            texts = [archive.read(name).decode("utf-8-sig") for name in archive.namelist()]
            assert any("@SUM(1)" in text for text in texts)
            assert not any("<f>" in text for text in texts)
            for text in texts if format == "zip" else ():
                cells = [cell for row in csv.reader(io.StringIO(text)) for cell in row]
                assert not [cell for cell in cells if re.match(r"[=+@]|-\D", cell)]


def test_the_template_is_a_tender_that_explains_every_column():
    content = files.template_bytes()
    instance, warnings, *_ = files.read_tender(content)
    assert warnings == []
    assert procure_ray.solve(instance, algorithm="exact").optimal
    workbook = openpyxl.load_workbook(io.BytesIO(content))
    explained = {(sheet, name) for sheet, name, _, meaning in workbook["guide"].values if meaning}
    for sheet in ("suppliers", "items", "offers", "rules"):
        assert {(sheet, heading.value) for heading in workbook[sheet][1]} <= explained
    assert {("buyer", field.value) for field in workbook["buyer"]["A"][1:]} <= explained
