"""Standard output for results, standard error for the rest, and exit codes."""

import shlex
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from rich.console import Console

from procure_ray.model.errors import InfeasibleError, InputError, MappingError, ProcureError

# Ids and names are the user's text, never markup.
out = Console(markup=False, emoji=False, highlight=False)
err = Console(markup=False, emoji=False, highlight=False, stderr=True, soft_wrap=True)

FAILED = 1
BAD_INPUT = 2
INFEASIBLE = 3


def warn(messages: Iterable[object]) -> None:
    for message in messages:
        err.print(f"warning: {message}", style="yellow")


@contextmanager
def reported() -> Iterator[None]:
    """End with a message and its exit code, not a traceback, on a failure meant for users."""
    try:
        yield
    except ProcureError as error:
        if isinstance(error, MappingError) and error.questions:
            _print_questions(error)
        else:
            for line in str(error).splitlines():
                err.print(f"error: {line}", style="red")
        if isinstance(error, InputError):
            sys.exit(BAD_INPUT)
        sys.exit(INFEASIBLE if isinstance(error, InfeasibleError) else FAILED)


def _print_questions(error: MappingError) -> None:
    from procure_ray.schemas.answers import beside_questions

    for problem in beside_questions(error):
        err.print(f"error: {problem}", style="red")
    for question in error.questions:
        err.print(f"error: this needs an answer: {question.text}", style="red")
        for number, answer in enumerate(question.answers, 1):
            err.print(f"  {number}. {answer.text}")
            if answer.flags is not None:
                err.print(f"     {shlex.join(answer.flags)}")
            elif answer.template:
                err.print(f"     {shlex.join(answer.flags_with('X'))}   (X: {answer.figure})")
    err.print("Add the flags of the right answer to the command.")
