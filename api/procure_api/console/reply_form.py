"""The form that adds suppliers' replies, and that asks about their currencies.

Nothing is stored while a question is open, so the page carries the files and the answers so far
in hidden fields.
"""

import base64
import json
from collections.abc import Sequence
from typing import NamedTuple

from procure_api.console import mapping_form
from procure_api.console.visitor import File, Form
from procure_ray.model.errors import Answer, InputError, Problem
from procure_ray.negotiation.currency import Answers
from procure_ray.schemas.answers import typed_figure


class Replies(NamedTuple):
    files: list[File]
    answers: list[str]
    """The flags of all the answers so far."""
    left_out: list[str]
    """The names of the files that the buyer would rather not add than answer for."""
    problems: list[Problem]
    """Of the answers just given, which are then asked for again."""


def read(form: Form) -> Replies:
    values = form.values
    try:
        carried = [
            File(base64.b64decode(values.get(f"content.{field[10:]}", "")), _texts(name)[0])
            for field, name in values.items()
            if field.startswith("file_name.")
        ]
        answers, left_out = (_texts(values.get(name, "[]")) for name in ("answers", "left_out"))
        problems = []
        for chosen in (value for field, value in values.items() if field.startswith("question.")):
            if f"leave.{chosen}" in values:
                left_out += _texts(values[f"leave.{chosen}"])
                continue
            flags = tuple(_texts(values[f"flags.{chosen}"]))
            figure = values.get(f"figure.{chosen}", "")
            flags = Answer("", None, template=flags).flags_with(typed_figure(figure))
            try:
                Answers.of(flags)
                answers += flags
            except InputError:
                wanted = "a rate such as 1.25" if flags[0] == "--exchange-rate" else "a code"
                problems.append(Problem(f"that answer needs {wanted}, but got {figure!r}"))
    except (LookupError, TypeError, ValueError, RecursionError):
        raise InputError("the form is incomplete; choose the files again") from None
    if not (files := form.all_files or carried):
        raise InputError("choose the files that the suppliers sent back")
    return Replies(files, answers, left_out, problems)


def carried(files: Sequence[File], max_upload_bytes: int) -> list[tuple[str, str]]:
    """Each file's name and content as text; none if they are too large to carry."""
    together = File(b"".join(file.content for file in files), "")
    if mapping_form.carried(together, max_upload_bytes) is None:
        return []
    return [(file.name, base64.b64encode(file.content).decode()) for file in files]


def _texts(field: str) -> list[str]:
    return [str(entry) for entry in json.loads(field)]
