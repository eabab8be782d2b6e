"""Write instances and results. A path's extension chooses the format; none means a CSV folder."""

import json
import os
import secrets
import shutil
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, TypeVar, cast

from procure_ray.files.export.instance_pages import instance_pages, with_curves_split
from procure_ray.files.export.result_pages import awards_page, result_pages
from procure_ray.files.formats.archive import zip_bytes
from procure_ray.files.formats.csv_text import csv_bytes, csv_chunks
from procure_ray.files.formats.file_bytes import name_of, os_errors, refusal
from procure_ray.files.formats.sheet import OutputTable
from procure_ray.files.tables.layouts import INSTANCE
from procure_ray.model.instance import Instance, dump_parts
from procure_ray.model.result import Result
from procure_ray.model.tables.columnar import PriceTable
from procure_ray.reports.summary import AwardReport
from procure_ray.reports.totals import RunLabel

InstanceFormat = Literal["json", "xlsx", "zip"]
ResultFormat = Literal["json", "xlsx", "zip", "csv"]
_Format = TypeVar("_Format", bound=str)
Target = str | os.PathLike[str]

MEDIA_TYPES = {
    "json": "application/json",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    "zip": "application/zip",
    "csv": "text/csv; charset=utf-8",
}
INSTANCE_FORMATS: tuple[InstanceFormat, ...] = ("json", "xlsx", "zip")
RESULT_FORMATS: tuple[ResultFormat, ...] = (*INSTANCE_FORMATS, "csv")


def instance_bytes(instance: Instance, format: InstanceFormat) -> bytes:
    """The tender as one file. `zip` holds a CSV file for each table."""
    return b"".join(instance_chunks(instance, format))


def instance_chunks(instance: Instance, format: InstanceFormat) -> Iterator[bytes]:
    """`instance_bytes` in pieces, so that millions of bids in JSON need little memory."""
    if format == "json":
        return (text.encode() for text in json_lines(dump_parts(instance)))
    return iter([_packed(instance_pages(instance), format)])


def result_bytes(
    instance: Instance, result: Result, format: ResultFormat, run: RunLabel | None = None
) -> bytes:
    """`zip` holds every table as CSV, and `csv` the awards alone. The summary names the `run`."""
    if format == "json":
        return result.model_dump_json(indent=2).encode() + b"\n"
    if format == "csv":
        return csv_bytes(awards_page(AwardReport(instance, result)))
    pages = result_pages(instance, result, run)
    return _packed([page for page in pages if page.rows or page.name == "awards"], format)


def save_instance(instance: Instance, path: Target) -> None:
    """Write the tender as .json, .xlsx or .zip, or with no extension as a folder of CSV files."""
    if format := target_format(path, INSTANCE_FORMATS):
        return write_file(path, instance_chunks(instance, format))
    # A table that an earlier tender left in the folder is emptied, or it would join this one.
    earlier = [table.name for table in INSTANCE if Path(path, f"{table.name}.csv").is_file()]
    return _write_folder(path, instance_pages(instance, also=earlier))


def save_result(
    instance: Instance, result: Result, path: Target, run: RunLabel | None = None
) -> None:
    """Write the result in a format of `result_bytes`, or as a folder of CSV files."""
    if format := target_format(path, RESULT_FORMATS):
        return write_file(path, result_bytes(instance, result, format, run))
    # Empty tables are written too, so that none of an earlier result stays behind.
    earlier = {file.stem for file in Path(path).glob("*.csv")}
    return _write_folder(path, result_pages(instance, result, run, also=earlier))


def check_result_path(path: Target) -> None:
    """Raise an `InputError` now if saving a result there would fail later."""
    target_format(path, RESULT_FORMATS)


def target_format(path: Target, formats: Sequence[_Format]) -> _Format | None:
    """The format that a writable path asks for; None for a CSV folder."""
    name, target = name_of(path), Path(path)
    with os_errors(name, "written"):
        format = target.suffix.lower().removeprefix(".")
        folder = not format or (target.is_dir() and format not in formats)
        if not folder and format not in formats:
            endings = ", ".join(f".{ending}" for ending in formats)
            raise refusal(name, f"must end in {endings}, or have no extension for a CSV folder")
        if target.exists() and target.is_dir() != folder:
            kind = "is a file, not a folder" if folder else "is a folder"
            raise refusal(name, f"cannot be written: it {kind}")
        existing = next(place for place in (target, *target.absolute().parents) if place.is_dir())
        blocked = any(place.is_file() for place in target.absolute().parents)
        if blocked or not os.access(existing, os.W_OK | os.X_OK):
            raise refusal(name, "cannot be written: its folder is not writable")
    return None if folder else cast(_Format, format)


def write_file(path: Target, content: bytes | Iterable[bytes]) -> None:
    _replace({Path(path): [content] if isinstance(content, bytes) else content}, name_of(path))


def _write_folder(path: Target, pages: Sequence[OutputTable]) -> None:
    files = {Path(path, name): content for name, content in _csv_files(pages).items()}
    _replace(files, name_of(path))


def _replace(files: Mapping[Path, Iterable[bytes]], name: str) -> None:
    """Write everything aside first, so that a failure leaves the old files whole."""
    drafts = {}
    with os_errors(name, "written"):
        try:
            for path, content in files.items():
                target = Path(os.path.realpath(path))
                target.parent.mkdir(parents=True, exist_ok=True)
                draft = target.with_name(f".{secrets.token_hex(8)}.tmp")
                with draft.open("xb") as file:
                    drafts[draft] = target
                    if target.exists():
                        shutil.copymode(target, draft)
                    file.writelines(content)
                    file.flush()
                    os.fsync(file.fileno())
            for draft, target in drafts.items():
                draft.replace(target)
        finally:
            for draft in drafts:
                draft.unlink(missing_ok=True)


def json_lines(parts: Mapping[str, Any]) -> Iterator[str]:
    """A JSON object with a line for each row of its tables, which reads well and diffs well."""
    encoder, between = json.JSONEncoder(ensure_ascii=False), ",\n    "
    for index, (name, part) in enumerate(parts.items()):
        yield f'{"," if index else "{"}\n  "{name}": '
        if isinstance(part, list | PriceTable) and part:
            rows = (
                map(encoder.encode, part)
                if isinstance(part, list)
                else part.json_rows(encoder, between)
            )
            yield from ((between if at else "[\n    ") + text for at, text in enumerate(rows))
            yield "\n  ]"
        else:
            yield "[]" if isinstance(part, PriceTable) else encoder.encode(part)
    yield "\n}\n"


def _csv_files(pages: Sequence[OutputTable]) -> dict[str, Iterator[bytes]]:
    return {f"{page.name}.csv": csv_chunks(page) for page in pages}


def _packed(pages: Sequence[OutputTable], format: str) -> bytes:
    if format == "zip":
        return zip_bytes(_csv_files(pages))
    from procure_ray.files.formats.workbook_out import workbook_bytes

    return workbook_bytes([with_curves_split(page) for page in pages])
