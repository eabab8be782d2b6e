"""A choice that the evidence leaves open. `questions` tries its options, and asks if it matters."""

from dataclasses import dataclass, field
from typing import NamedTuple


class Option(NamedTuple):
    """One candidate reading, as the flags that state it."""

    text: str
    flags: tuple[str, ...]
    figure: str | None = None
    """What the user must supply to complete the flags that end in `=`."""


@dataclass
class Doubt:
    """The reading goes on with a guess, which need not be the first and likeliest option."""

    text: str
    options: list[Option]
    place: str
    sheet: str | None = None
    columns: tuple[str, ...] = ()
    always: bool = False
    """Whether to ask even if all options that can be tried agree, as the truth may be another."""
    sheets: tuple[str, ...] = ()
    choices: dict[str, list[str]] = field(default_factory=dict)
    """With `sheets`, what a `MappingError` has under these names."""
