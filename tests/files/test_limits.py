"""Input past a limit is counted and refused before it is expanded, and the rest still reads."""

import json
import subprocess
import sys
from pathlib import Path
from xml.etree.ElementTree import ParseError

import pytest

from procure_ray import files
from procure_ray.files.formats import file_bytes, json_text
from procure_ray.files.formats.archive import damage
from procure_ray.model import limits
from procure_ray.model.errors import InputError
from tests.files import oversized
from tests.files.samples import problems
from tests.files.sheets import FORMATS

on_linux = pytest.mark.skipif(not Path("/proc/self/status").exists(), reason="needs Linux's /proc")
QUICK = [
    "ods repeated rows", "ods repeated line", "ods many repeated lines", "ods repeated rules",
    "ods repeated cells", "xlsx rows", "xlsx sparse sheets", "xlsx long row", "csv columns",
    "csv items", "csv lines", "json items", "json long row", "json nesting",
]  # fmt: skip


@on_linux
@pytest.mark.slow
@pytest.mark.parametrize("name", QUICK)
@pytest.mark.long
def test_a_file_past_a_limit_is_refused_in_little_memory(name, tmp_path):
    message, peak, _ = oversized.refusal(name, tmp_path)
    assert oversized.CASES[name][1] in message
    assert peak < 300e6


@on_linux
@pytest.mark.slow
def test_every_format_reads_under_a_cap_of_2_gib(tmp_path):
    paths = [tmp_path / save.__name__ for save in FORMATS]
    for path, save in zip(paths, FORMATS, strict=True):
        path.write_bytes(save({"Tab": oversized.TAB}))
    paths += [tmp_path / "tender.json", tmp_path / "folder"]
    for path in paths[-2:]:
        files.save_instance(files.load(paths[0]), path)
    script = (
        "import resource, sys; resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31))\n"
        "import procure_ray; print([len(procure_ray.load(path).bids) for path in sys.argv[1:]])"
    )
    command = [sys.executable, "-c", script, *paths, "/dev/stdin"]
    assert json.loads(subprocess.check_output(command, input=paths[-2].read_bytes())) == [4] * 9


@on_linux
def test_a_stream_without_an_end_is_refused():
    assert problems("/dev/zero", max_bytes=2**20) == ["/dev/zero: is more than the limit of 1 MiB"]


def test_padding_repeated_to_the_end_of_a_sheet_does_no_harm():
    padding = (
        b'<table:table-row table:number-rows-repeated="1000000">'
        b'<table:table-cell table:number-columns-repeated="2"/>'
        b'<table:table-cell office:value-type="string" table:number-columns-repeated="2">'
        b"<text:p>-</text:p></table:table-cell></table:table-row>"
    )
    content = oversized.ods([oversized.ods_row("Bolt"), oversized.ods_row("Nut"), padding])
    assert len(files.read_tender(content).instance.bids) == 4


def test_only_what_is_sure_to_be_read_counts_against_a_limit(monkeypatch):
    monkeypatch.setattr("procure_ray.files.bid_sheets.size.LARGE", (5, 10**6))
    monkeypatch.setitem(limits.MAX_ROWS, "items", 20)
    monkeypatch.setitem(limits.MAX_ROWS, "bids", 60)
    full = b"".join(oversized.tabulation(20, 3)) + b"Unpriced,7,,,\nTotal,107,400,400,400\n"
    assert len(files.read_tender(full).instance.bids) == 60
    longer = b"".join(oversized.tabulation(21, 2))
    assert problems(longer) == ["the file: brings the tender past the limit of 20 items"]
    chosen = files.read_tender(longer, mapping=files.SheetMapping(rows={"P7": "ignore"}))
    assert len(chosen.instance.items) == 20


def test_a_csv_table_may_reach_its_limit_among_titles_and_blank_lines(monkeypatch):
    monkeypatch.setitem(limits.MAX_ROWS, "rules", 150)
    full = b"Our rules\n\nmeasure,min\n" + b"suppliers,1\n,\n\n" * 150
    assert len(files.load_policy(full)[0]) == 150
    (problem,) = problems(full + b"suppliers,1\n" * 2, files.load_policy)
    assert problem == "the file: has more rows than the limit of 150"


@pytest.mark.parametrize("size", [1, 2, 7, 1_000])
def test_json_rows_are_counted_wherever_the_text_is_cut(size, monkeypatch):
    monkeypatch.setitem(limits.MAX_ROWS, "items", 3)

    def check(count):
        rows = [{"id": 'a\\"}],[{\\', "tags": ["", ",", "\\"]}] * count
        text = json.dumps({"name": '"items": [,,,,', "items": rows, "rules": [1] * 9}, indent=1)
        pieces = (text[start : start + size] for start in range(0, len(text), size))
        json_text.check_counts(pieces, "a", tender=True)

    check(3)
    with pytest.raises(InputError, match=r"items.*more rows than the limit of 3"):
        check(4)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_text_reads_alike_wherever_it_is_cut(encoding, end, monkeypatch):
    rows = [f'"Größe{end}{line}";5;7;9' for line in range(30)]
    content = end.join(["Item;Quantity;Müller GmbH;Zenith Ltd", *rows]).encode(encoding)
    expected = files.read_tender(content).instance
    monkeypatch.setattr(file_bytes, "CHUNK_BYTES", 61)
    assert files.read_tender(content).instance.bids == expected.bids


def test_a_lack_of_memory_is_not_taken_for_damage():
    in_the_parser = ParseError("out of memory")
    in_the_parser.code = 1
    for error in (MemoryError(), in_the_parser):
        with pytest.raises(MemoryError), damage("a.xlsx"):
            raise error
