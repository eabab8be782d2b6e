"""Where tasks run. A task is a pure function of its argument, so any executor gives one result."""

from collections.abc import Callable, Sequence
from typing import Protocol, TypeVar

Task = TypeVar("Task")
Answer = TypeVar("Answer")

StopCheck = Callable[[], bool]
"""Polled often, and perhaps from another thread; True asks the work in hand to stop."""


class Interrupted(Exception):
    """The stop check fired. The step in hand left no trace, and may be taken again."""


def never() -> bool:
    return False


class Executor(Protocol):
    @property
    def width(self) -> int:
        """How many tasks can run at once just now. It sizes batches and never changes a result."""

    def map(
        self, function: Callable[[Task], Answer], tasks: Sequence[Task], should_stop: StopCheck
    ) -> list[Answer]:
        """Answers in the order of `tasks`. Raises `Interrupted`, or what a task raised."""


class InProcess:
    """Runs tasks one after another in the calling thread."""

    width = 1

    def map(
        self, function: Callable[[Task], Answer], tasks: Sequence[Task], should_stop: StopCheck
    ) -> list[Answer]:
        answers = []
        for task in tasks:
            if should_stop():
                raise Interrupted
            answers.append(function(task))
        return answers
