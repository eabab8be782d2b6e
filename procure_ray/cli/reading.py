"""Reading a tender in any command: the flags for a buyer's own sheet, and its questions.

A person answers at a prompt, and a program through JSON.
"""

import functools
import json
import shlex
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

from procure_ray.cli.flags import Command, Flags, flag
from procure_ray.cli.terminal import err, warn
from procure_ray.model.change.overrides import Overrides
from procure_ray.model.errors import Answer, InputError, MappingError, Problem
from procure_ray.model.read.mapping import FLAGS, SheetMapping
from procure_ray.reports.warnings import in_force
from procure_ray.schemas.answers import beside_questions, by_position, in_words, typed_figure

if TYPE_CHECKING:
    from procure_ray.files import Reading

_PANEL = "Reading a spreadsheet"
_PARAMETERS = {name.removeprefix("--").replace("-", "_"): said for name, said in FLAGS.items()}

_save_to: ContextVar[Path | None] = ContextVar("save_to", default=None)
"""The running command's `--save-mapping`, which is written once its tender has been read."""
_FLAGS = (
    *(
        flag(name, list[str] | None, f"{said.help} May be repeated.", _PANEL, said.form)
        if said.repeats
        else flag(name, str | None, said.help, _PANEL, said.form)
        for name, said in _PARAMETERS.items()
    ),
    flag("mapping", Path | None, "Take the answers saved in this file.", _PANEL, "FILE"),
    flag("save_mapping", Path | None, "Save the answers, as .json.", _PANEL, "FILE"),
)
_Answers = tuple[str, ...]
_Check = Callable[[_Answers], object]
_Read = TypeVar("_Read")


@contextmanager
def _stated(
    mapping: Path | None, save_mapping: Path | None, **given: Any
) -> Iterator[SheetMapping | None]:
    from procure_ray import files

    flags: list[str] = []
    for name, said in _PARAMETERS.items():
        for value in given[name] or () if said.repeats else [given[name]]:
            flags += [] if value is None else [said.name, value]
    if save_mapping is not None:
        files.check_mapping_path(save_mapping)
    saved = SheetMapping() if mapping is None else files.load_mapping(mapping)
    if given["sheet"]:
        # A sheet is often named after its month, so the flag replaces the saved name.
        saved = saved.model_copy(update={"sheets": ()})
    token = _save_to.set(save_mapping)
    try:
        yield saved.with_flags(flags) if flags or mapping or save_mapping else None
    finally:
        _save_to.reset(token)


Sheet = Annotated[SheetMapping | None, Flags(_stated, _FLAGS)]
"""What `--sheet` and its kin say: None if none is set."""


def asking(command: Command) -> Command:
    """Start a command that has a `mapping: Sheet` again whenever the user answers a question.

    So it must read its tender before it does anything that lasts.
    """
    if command.__annotations__.get("mapping") is not Sheet:
        return command

    @functools.wraps(command)
    def run(*, mapping: SheetMapping | None, **arguments: Any) -> None:
        stated = mapping or SheetMapping()
        # What came through a pipe cannot be read a second time.
        piped = any(isinstance(value, Path) and value.is_fifo() for value in arguments.values())
        until_answered(
            lambda more: command(**arguments, mapping=stated.with_flags(more) if more else mapping),
            stated.with_flags,
            arguments.get("as_json", False),
            may_prompt=not piped,
            hint="" if _save_to.get() else ", or keep your answers with --save-mapping FILE.json",
        )

    return run


def read_aloud(
    file: Path, mapping: SheetMapping | None, overrides: Overrides | None = None
) -> "Reading":
    """Read a tender, and tell the user what was understood and what looks wrong."""
    from procure_ray import files

    reading = files.read_tender(file, mapping=mapping)
    report_reading(reading.understood, reading.mapping, unanswered(reading.warnings, overrides))
    return reading


def unanswered(warnings: Sequence[Problem], overrides: Overrides | None) -> list[Problem]:
    """Without the warnings of a column's cost that a run's own adjustments count."""
    return in_force(warnings, (overrides and overrides.adjustments) or ())


def report_reading(
    understood: Sequence[str], mapping: SheetMapping, warnings: Sequence[Problem]
) -> None:
    """Say how a tender was read, here or by a service, and save the answers if that was asked."""
    for sentence in understood:
        err.print(sentence)
    if stated := " ".join(in_words(mapping)):
        err.print(f"As answered: {stated}")
    warn(warnings)
    if (path := _save_to.get()) is not None:
        save_answers(mapping, path)


def save_answers(mapping: SheetMapping, path: Path) -> None:
    from procure_ray import files

    files.save_mapping(mapping, path)
    err.print(f"Saved the answers. For the next export, add --mapping {shlex.quote(str(path))}")
    if shifting := ", ".join(by_position(mapping)):
        warn([f"{path} goes by the letter of column {shifting}; a later export may move it"])


def until_answered(
    attempt: Callable[[_Answers], _Read],
    check: _Check,
    as_json: bool,
    may_prompt: bool = True,
    hint: str = "",
) -> _Read:
    """Call `attempt` with the flags of the answers given so far, until it raises no question.

    If nobody can be asked, or the user gives up, its error is raised; with `as_json` the
    questions are printed first. `check` raises an `InputError` for a figure that will not do.
    """
    given: _Answers = ()
    while True:
        try:
            return attempt(given)
        except MappingError as error:
            if error.questions and as_json:
                print(json.dumps({"questions": list(map(asdict, error.questions))}, indent=2))
            if as_json or not (error.questions and may_prompt and on_a_terminal()):
                raise
            answered = _answer(error, check)
        err.print(f"Next time, add {shlex.join(answered)}{hint}\n", style="dim")
        given += answered


def _answer(error: MappingError, check: _Check) -> _Answers:
    """The flags of the answer that the user gives to the error's first question."""
    for problem in beside_questions(error):
        err.print(str(problem))
    question = error.questions[0]
    err.print(f"\n{question.text}", style="bold")
    choices = {str(number): choice for number, choice in enumerate(question.answers, 1)}
    try:
        if len(choices) == 1 and choices["1"].template:
            while (flags := _flags_of(choices["1"], check)) is None:
                err.print("It cannot be read without that; q stops.")
            return flags
        for number, choice in choices.items():
            err.print(f"  {number}. {choice.text}")
        while True:
            # There is no default, so that a stray Enter cannot decide an award.
            typed = _typed(f"Answer (1 to {len(choices)}, or q to stop)").rstrip(".")
            if typed in choices and (flags := _flags_of(choices[typed], check)) is not None:
                return flags
    except EOFError:
        err.print()
        raise error from None


def _flags_of(choice: Answer, check: _Check) -> _Answers | None:
    """None if the user gives no figure, and so goes back to the answers."""
    if choice.flags is not None:
        return choice.flags
    if not choice.template:
        err.print("That needs a change to the file itself.")
        return None
    while typed := _typed(choice.figure or "The figure"):
        flags = choice.flags_with(typed_figure(typed))
        try:
            check(flags)
            return flags
        except InputError:
            err.print(f"{typed!r} will not do. Give a number such as 1.25.")
    return None


def _typed(prompt: str) -> str:
    # `input` would prompt on standard output, which may be going to a file.
    err.print(f"{prompt}: ", end="")
    line = sys.stdin.buffer.readline().decode(errors="replace")
    if not line or line.strip().lower() == "q":
        raise EOFError
    return line.strip()


def on_a_terminal() -> bool:
    return sys.stdin is not None and sys.stdin.isatty() and sys.stderr.isatty()
