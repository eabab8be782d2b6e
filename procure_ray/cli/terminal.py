"""Standard output for results, standard error for the rest, and exit codes."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from rich.console import Console

from procure_ray.model.errors import InfeasibleError, InputError, ProcureError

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
        for line in str(error).splitlines():
            err.print(f"error: {line}", style="red")
        if isinstance(error, InputError):
            sys.exit(BAD_INPUT)
        sys.exit(INFEASIBLE if isinstance(error, InfeasibleError) else FAILED)
