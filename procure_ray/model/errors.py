"""The failures that a user can act on. Anything else is a bug or an outage."""

import difflib
import shlex
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from dataclasses import field as field_of_dataclass
from typing import Literal

COST_NOT_READ = "cost-not-read"
"""The code of a warning that qualifies any proof, and so stays with a tender as it is revised."""
NUMBER_MISSING = "number-missing"
"""The code of a fault: a row lacks an attribute that a rule or an adjustment adds up."""

_PROBLEMS_SHOWN = 200


@dataclass(frozen=True)
class Problem:
    """One thing wrong with an input, and where it is."""

    message: str
    table: str | None = None
    row: int | None = None
    """Counts the table's records from 1."""
    field: str | None = None
    place: str | None = None
    """The spot in the user's own file, such as a cell, where the reader knows it."""
    code: str | None = field_of_dataclass(default=None, compare=False)
    """The kind of a warning or a fault, for programs, such as `cost-not-read`."""

    def __str__(self) -> str:
        row = None if self.row is None else f"row {self.row}"
        where = ", ".join(part for part in (self.table, row, self.field) if part)
        if self.place:
            where = f"{where} ({self.place})" if where else self.place
        return f"{where}: {self.message}" if where else self.message


def suggest(word: str, choices: Iterable[str]) -> str:
    """'; did you mean ...?' for the closest choice, or nothing."""
    by_lower = {choice.lower(): choice for choice in choices}
    close = difflib.get_close_matches(word.lower(), by_lower, n=1)
    return f"; did you mean {by_lower[close[0]]!r}?" if close else ""


class ProcureError(Exception):
    """A failure that trying again cannot cure. Its message is meant for the user."""


class InputError(ProcureError, ValueError):
    """Bad input, with every problem found in it. It is also a `ValueError`.

    >>> from procure_ray import Instance
    >>> try:
    ...     Instance.from_dict({"items": [{"id": "Bolt", "demand": -5}]})
    ... except InputError as error:
    ...     print(error.problems[0])
    items, row 1, demand: must be at least 0, but is -5
    """

    def __init__(self, problems: Iterable[Problem] | str) -> None:
        self.problems = (Problem(problems),) if isinstance(problems, str) else tuple(problems)
        """Each is a `Problem`, with its `message`, `table`, `row`, `field` and `place`."""
        super().__init__(self.problems)

    def __str__(self) -> str:
        lines = [str(problem) for problem in self.problems[:_PROBLEMS_SHOWN]]
        if len(self.problems) > _PROBLEMS_SHOWN:
            lines.append(f"... and {len(self.problems) - _PROBLEMS_SHOWN} more")
        return "\n".join(lines)


@dataclass(frozen=True)
class Answer:
    """One way to settle a `Question`. Its text ends in the total that it leads to."""

    text: str
    flags: tuple[str, ...] | None
    """To add to the command, or to `SheetMapping.with_flags`. None where a figure is needed."""
    figure: str | None = None
    """Where `flags` is None: what to ask the user for, such as a tax rate."""
    template: tuple[str, ...] = ()
    """Where `flags` is None: the flags, each of which ends in `=` if it awaits the figure."""

    def flags_with(self, figure: str) -> tuple[str, ...]:
        """The flags, once the user has supplied the figure.

        >>> Answer("Yes", None, "The rate in percent", ("--tax-rate", "C=")).flags_with("18")
        ('--tax-rate', 'C=18')
        """
        return tuple(flag + figure if flag.endswith("=") else flag for flag in self.template)


@dataclass(frozen=True)
class Question:
    """A doubt about a sheet that changes the award. The likeliest answer comes first."""

    text: str
    answers: tuple[Answer, ...]
    sheet: str | None = None
    columns: tuple[str, ...] = ()
    """With `sheet`, the letters of the columns that it is about."""


class MappingError(InputError):
    """A spreadsheet's layout is in doubt, and a `SheetMapping` can settle it."""

    def __init__(
        self,
        problems: Iterable[Problem] | str,
        sheets: Iterable[str] = (),
        choices: Mapping[str, Sequence[str]] | None = None,
        questions: Iterable[Question] = (),
    ) -> None:
        super().__init__(problems)
        self.questions = tuple(questions)
        """What to ask the user. Answering may bring up a further question."""
        self.sheets = tuple(sheets)
        """The sheets that may hold the bids."""
        self.choices = {column: tuple(values) for column, values in (choices or {}).items()}
        """Where a sheet holds several projects: their names, by column."""

    def __str__(self) -> str:
        answers = (answer for question in self.questions for answer in question.answers)
        options = (f"  {a.text}  [{shlex.join(a.flags or a.template)}]" for a in answers)
        return "\n".join([super().__str__(), *options])


class TooLargeError(InputError):
    """A search would pass its memory bound."""


@dataclass(frozen=True)
class Loosening:
    """How far one rule of a conflict must be loosened, with all other rules left as they are."""

    rule: str
    measure: str
    outcome: Literal["least", "enough", "not_alone", "unknown"]
    """With the first two the new bounds make the tender feasible, and `least` proves that nothing
    nearer does. `not_alone`: the tender is infeasible even without this rule. `unknown`: the search
    ended before it found out."""
    min: float | None = None
    max: float | None = None
    """With `min`, the bound to enter. None for one that stays."""

    def __str__(self) -> str:
        if self.outcome == "not_alone":
            return f"{self.rule!r}: no loosening of this rule alone is enough"
        if self.outcome == "unknown":
            return f"{self.rule!r}: the search ended before it found a loosening that is enough"
        sides = (("lower min", self.min), ("raise max", self.max))
        changes = " and ".join(f"{how} to {to:.15g}" for how, to in sides if to is not None)
        caveat = "" if self.outcome == "least" else " (that is enough, but less may do)"
        return f"{self.rule!r}: {changes}{caveat}"


class InfeasibleError(ProcureError):
    """No award meets the demand and the rules."""

    def __init__(
        self,
        message: str,
        conflict: Iterable[str] = (),
        minimal: bool = True,
        loosenings: Iterable[Loosening] = (),
    ) -> None:
        super().__init__(message)
        self.conflict = tuple(conflict)
        """Names of hard rules that cannot hold together."""
        self.minimal = minimal
        """Whether any fewer of them can. False where the time limit cut that search short."""
        self.loosenings = tuple(loosenings)
        """A `Loosening` for each rule of the conflict, with its `outcome`, `min` and `max`."""


class OutOfTimeError(ProcureError):
    """The time limit passed before any feasible award was found."""
