"""Getting the answer to a question about a sheet: at a prompt, or from a program through JSON."""

import json
import sys
from collections.abc import Callable
from dataclasses import asdict

from procure_ray.cli.terminal import err
from procure_ray.model.errors import Answer, InputError, MappingError

Flags = tuple[str, ...]
Check = Callable[[Flags], object]


def answer(
    error: MappingError, as_json: bool, check: Check | None = None, may_prompt: bool = True
) -> Flags:
    """The flags of the answer that the user gives to the error's first question.

    If nobody can be asked, or the user gives up, the error is raised again; with `as_json` its
    questions are printed first. `check` raises an `InputError` for a figure that will not do.
    """
    from procure_ray.schemas.answers import beside_questions

    if error.questions and as_json:
        print(json.dumps({"questions": [asdict(asked) for asked in error.questions]}, indent=2))
    if not (error.questions and not as_json and may_prompt and _on_a_terminal()):
        raise error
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


def _flags_of(choice: Answer, check: Check | None) -> Flags | None:
    """None if the user gives no figure, and so goes back to the answers."""
    from procure_ray.schemas.answers import typed_figure

    if choice.flags is not None:
        return choice.flags
    if not choice.template:
        err.print("That needs a change to the file itself.")
        return None
    while typed := _typed(choice.figure or "The figure"):
        flags = choice.flags_with(typed_figure(typed))
        try:
            if check is not None:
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


def _on_a_terminal() -> bool:
    return sys.stdin is not None and sys.stdin.isatty() and sys.stderr.isatty()
