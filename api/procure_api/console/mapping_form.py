"""The form in which a buyer answers a spreadsheet's questions, or says what each column is.

An empty field leaves that choice to detection. The service keeps nothing until the tender is
stored, so the page carries the file and the answers so far in hidden fields, and any replica can
take the next step.
"""

import base64
import json
import re
from contextlib import suppress
from itertools import pairwise
from typing import Any, NamedTuple

from procure_api.actions.tenders import File
from procure_api.console.visitor import Form
from procure_ray import files
from procure_ray.model.errors import Answer, InputError, Problem, Question
from procure_ray.model.problems import parse
from procure_ray.model.read.mapping import SheetMapping
from procure_ray.schemas.answers import typed_figure

_MAX_CARRIED_BYTES = 16 * 2**20
_COLUMN_FIELD = re.compile(r"(columns|bidders|breaks)\.([0-9]{1,4})\.([A-Z]{1,3})")
_ROW_SPAN = re.compile(r"([0-9]+)(?:-([0-9]+))?")
_INCOMPLETE = "the form is incomplete; upload the file again"


class Stated(NamedTuple):
    """What the buyer has said about the file, as far as it could be taken."""

    answers: SheetMapping
    """Given to questions, or taken from an earlier export. The page carries them on."""
    mapping: SheetMapping
    """The answers together with the form's own fields."""
    problems: tuple[Problem, ...] = ()


def file_of(form: Form) -> File:
    """The file that was chosen, or else the one that the page carried."""
    if "file" in form.files:
        return form.files["file"]
    if "content" in form.values:
        with suppress(ValueError):
            return File(base64.b64decode(form.values["content"]), form.values.get("file_name", ""))
    raise InputError("choose a file to upload")


def carried(file: File, max_upload_bytes: int) -> str | None:
    """The file as a hidden field's text, or None if it is so large that it must be chosen again."""
    if len(file.content) > min(_MAX_CARRIED_BYTES, max_upload_bytes // 2):
        return None
    return base64.b64encode(file.content).decode()


def spots_in_question(
    question: Question | None, sheet: files.SheetPreview
) -> tuple[tuple[str, ...], set[int]]:
    """The columns and rows to mark. The rows are those that the answers' flags name."""
    if question is None or question.sheet not in (None, sheet.name):
        return (), set()
    names = {
        value.rpartition("=")[0].removeprefix(f"{sheet.name}!")
        for answer in question.answers
        for flag, value in pairwise(answer.flags or ())
        if flag == "--rows"
    }
    spans = [found for name in names if (found := _ROW_SPAN.fullmatch(name))]
    texts = names - {span[0] for span in spans}
    return question.columns, {
        number
        for number, cells in sheet.rows
        if texts.intersection(cells) or any(int(s[1]) <= number <= int(s[2] or s[1]) for s in spans)
    }


def read(form: Form, earlier: SheetMapping | None) -> Stated:
    """`earlier` holds the answers of the stored tender that the buyer has chosen, if any."""
    answers = mapping = SheetMapping()
    try:
        if "forget" not in form.values:
            if "answers" in form.values:
                answers = mapping = files.load_mapping(form.values["answers"].encode())
            if saved := form.files.get("saved"):
                answers = mapping = files.load_mapping(saved.content, name=saved.name)
            elif earlier is not None:
                answers = mapping = earlier
        mapping = _with_fields(answers, form)
        flags = _chosen_flags(form.values)
        return Stated(answers.with_flags(flags), mapping.with_flags(flags))
    except InputError as error:
        return Stated(answers, mapping, error.problems)


def _chosen_flags(values: dict[str, str]) -> tuple[str, ...]:
    """The flags of the answer whose button was pressed, or whose figure was typed and entered."""
    typed = (name.removeprefix("figure.") for name in values if name.startswith("figure."))
    if (chosen := values.get("answer") or next(typed, None)) is None:
        return ()
    try:
        flags = tuple(map(str, json.loads(values[f"flags.{chosen}"])))
    except (KeyError, TypeError, ValueError, RecursionError):
        raise InputError(_INCOMPLETE) from None
    if f"needs_figure.{chosen}" not in values:
        return flags
    figure = values.get(f"figure.{chosen}", "")
    flags = Answer("", None, template=flags).flags_with(typed_figure(figure))
    try:
        SheetMapping().with_flags(flags)
    except InputError:
        found = f", but got {figure!r}" if figure else ""
        raise InputError(f"that answer needs a number such as 1.25{found}") from None
    return flags


def _with_fields(answers: SheetMapping, form: Form) -> SheetMapping:
    """Where a field and an answer are about the same thing, the field holds."""
    values = form.values
    data: dict[str, Any] = {}
    for name, value in values.items():
        kind, _, index = name.partition(".")
        if kind == "sheet":
            data.setdefault("sheets", []).append(_exact(values, f"name.{index}"))
        elif kind == "only":
            data.setdefault("only", {})[_exact(values, f"column.{index}")] = _exact(values, name)
        elif found := _COLUMN_FIELD.fullmatch(name):
            column = f"{_exact(values, f'name.{found[2]}')}!{found[3]}"
            data.setdefault(kind, {})[column] = _number(value, kind) if kind == "breaks" else value
    if "header_row" in values:
        data["header_row"] = _number(values["header_row"], "header_row")
    for pair in re.split(r"[\s;]+", re.sub(r"\s*=\s*", "=", values.get("exchange_rates", ""))):
        if pair:
            code, _, rate = pair.partition("=")
            data.setdefault("exchange_rates", {})[code] = _number(rate, "exchange_rates")
    chosen = ("decimal_mark", "encoding", "spare_columns")
    data |= {name: values[name] for name in chosen if name in values}
    stated = answers.model_dump(exclude_defaults=True)
    for name, entry in data.items():
        stated[name] = stated.get(name, {}) | entry if isinstance(entry, dict) else entry
    return parse(SheetMapping, stated)


def _exact(values: dict[str, str], name: str) -> str:
    """Text from the file comes back as JSON, since a form's reader drops the spaces around it."""
    with suppress(KeyError, ValueError):
        if values[name].startswith('"'):
            return str(json.loads(values[name]))
    raise InputError(_INCOMPLETE)


def _number(text: str, field: str) -> float:
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    raise InputError([Problem(f"must be a number such as 1.25, but is {text!r}", field=field)])
