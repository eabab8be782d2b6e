import contextlib
import json
import struct

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from procure_ray import files
from procure_ray.files.formats.archive import zip_bytes
from procure_ray.model.errors import InputError
from procure_ray.model.pack.allocation import Allocation
from tests.files.samples import (
    DATA,
    TENDER,
    as_csv,
    as_workbook,
    changed,
    csv_text,
    grids,
    problems,
    warnings_of,
)


def test_the_content_tells_the_format(tmp_path):
    (tmp_path / "tender.JSON").write_bytes(as_workbook(grids()))
    assert files.load(str(tmp_path / "tender.JSON")) == TENDER


def test_a_zipped_folder_as_macos_makes_it():
    texts = {f"tender/{name}.CSV": csv_text(rows).encode() for name, rows in grids().items()}
    clutter = {"__MACOSX/tender/._items.CSV": b"\0\5", "tender/.DS_Store": b"\0"}
    assert warnings_of(zip_bytes(texts | clutter)) == []
    assert "holds both" in problems(zip_bytes(texts | {"old/items.csv": b""}))[0]


@pytest.mark.parametrize("prefix", ["tender-", "Glass 2030 - "])
def test_files_named_as_spreadsheets_export_their_sheets(prefix):
    assert warnings_of(as_csv({prefix + name: rows for name, rows in grids().items()})) == []


def test_load_passes_warnings_on():
    with pytest.warns(files.InputWarning, match="'Notes' is ignored"):
        files.load(as_csv(grids() | {"Notes": []}))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "is damaged"),
        (b"%PDF-1.7", "is a PDF"),
        (b"name,colour\nP1,red\n", "has no table of lines with quantities or prices"),
        (zip_bytes({"content.xml": b""}), "is damaged"),
        (zip_bytes({}), "holds no CSV files"),
        (zip_bytes({"xl/workbook.xml": b"<"}), "is damaged"),
        (zip_bytes({"items.csv": b"id"})[:-30], "is damaged"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_files_are_refused_with_the_cause(content, cause):
    assert cause in problems(content)[0]


def test_paths_that_hold_no_tender(tmp_path):
    assert "no such file" in problems(tmp_path / "absent.json")[0]
    assert "holds no CSV files" in problems(tmp_path)[0]
    assert "not a valid path" in problems("a\0b")[0]


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "huge.json").open("wb") as file:
        file.truncate(2**36)
    assert problems(tmp_path / "huge.json")[0].endswith("is more than the limit of 2,048 MiB")


def test_unpacked_size_is_capped_whatever_the_zip_declares():
    content = zip_bytes({"items.csv": b"0" * 3 * 2**20})
    assert "unpacks to more than the limit of 1 MiB" in problems(content, max_bytes=2**20)[0]
    lying = content.replace(struct.pack("<I", 3 * 2**20), struct.pack("<I", 10))
    assert "is damaged" in problems(lying, max_bytes=2**20)[0]


_CELLS = st.none() | st.floats() | st.text() | st.text("0123456789.,|%$-e' ", max_size=8)


@settings(max_examples=150)
@given(st.sampled_from(list(grids())), st.integers(0, 6), st.integers(0, 13), _CELLS)
@pytest.mark.slow
def test_no_cell_causes_anything_but_an_input_error(table, row, column, cell):
    tables = grids()
    cells = tables[table][row % len(tables[table])]
    cells[column % len(cells)] = cell
    try:
        assert files.read_tender(as_csv(tables)).instance.offers
    except InputError as error:
        assert all(problem.place for problem in error.problems)


@given(st.binary() | st.text('{}[]",:0e-Na\\').map(str.encode))
def test_no_bytes_cause_anything_but_an_input_error(content):
    assert problems(content)
    with contextlib.suppress(InputError):
        assert files.load_policy(content, warn=list)[0] == ()


@pytest.mark.parametrize(
    "content",
    [
        json.dumps(DATA["rules"]).encode(),
        json.dumps(DATA).encode(),
        csv_text(grids()["rules"], delimiter=";").encode(),
        as_workbook({"Sheet1": grids()["rules"]}),
        as_workbook(grids()),
    ],
    ids=["list", "instance", "csv", "sheet", "workbook"],
)
def test_rules_from_any_format(content):
    assert files.load_policy(content)[0] == TENDER.rules


def test_bad_rules_are_named_by_cell():
    content = csv_text(changed("rules", "max", 60)["rules"]).encode()
    (problem,) = problems(content, files.load_policy, name="policy.csv")
    assert problem.startswith("rules, row 1, max (policy.csv, cell C2): a share lies between")
    assert "unknown field" in problems(b'[{"measure": "time", "mx": 1}]', files.load_policy)[0]


def test_an_award_that_the_buyer_brings():
    rows = [
        ["Awards of 2029"],
        ["Item", "Supplier", "Qty", "Note"],
        ["007", "S02", 1250, "late"],
    ]
    expected = (Allocation(supplier="S02", item="007", quantity=1250),)
    assert files.load_allocations(csv_text(rows).encode()) == expected
    assert files.load_allocations(as_workbook({"Notes": [["x"]], "2029": rows})) == expected
    rows[2][2] = "some"
    assert (
        "cell C3): must be a number"
        in problems(as_workbook({"2029": rows}), files.load_allocations)[0]
    )
