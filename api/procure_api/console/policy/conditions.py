"""The lines under a sentence that narrow it: "Only where country is CN"."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from procure_api.console.figures import number_in
from procure_api.console.policy.vocabulary import BETWEEN, IS, SCOPE_FIELDS, Vocabulary
from procure_api.console.wording import typed
from procure_ray.files.formats.sheet import join_list, split_list
from procure_ray.model.errors import InputError, Problem
from procure_ray.model.tables.attributes import listed
from procure_ray.model.tables.rules import Scoped

_MOST_BOXES = 12


def numbered(fields: Mapping[str, str], pattern: str) -> dict[int, str]:
    """The values of the fields whose names are `pattern` with a number for its `#`, in order."""
    shape = re.compile(re.escape(pattern).replace(r"\#", "([0-9]{1,6})"))
    found = ((shape.fullmatch(name), value) for name, value in fields.items() if value)
    return dict(sorted((int(match[1]), value) for match, value in found if match))


@dataclass(frozen=True)
class Condition:
    field: str
    """What the names of its fields begin with."""
    subject: str
    chosen: list[str]
    ends: dict[str, str]
    """The `min` and `max` of a range, as typed."""

    @property
    def is_range(self) -> bool:
        return self.subject.startswith(BETWEEN)

    @property
    def attribute(self) -> str | None:
        return None if self.subject in SCOPE_FIELDS else self.subject.partition(":")[2]

    @property
    def place(self) -> str:
        """Its field in the row, as a problem names it."""
        return self.subject if self.attribute is None else f"where.{self.attribute}"

    @property
    def text(self) -> str:
        return join_list(self.chosen)

    def boxes(self, words: Vocabulary) -> dict[str, int]:
        """The values to tick, or none if there are too many. Their numbers keep the order."""
        shown = list(words.listed(self.subject) | dict.fromkeys(self.chosen, ""))
        if len(shown) > _MOST_BOXES:
            return {}
        order = list(dict.fromkeys((*self.chosen, *shown)))
        return {value: order.index(value) for value in shown}

    def value(self, words: Vocabulary) -> Any:
        """As a row has it. Raises an `InputError`."""
        if not (self.ends if self.is_range else self.chosen):
            wanted = "give a least or a greatest value" if self.is_range else "choose a value"
            raise InputError([Problem(f"{wanted}, or drop this condition", field=self.field)])
        if self.is_range:
            return {end: number_in(text, self.field) for end, text in self.ends.items()}
        if self.attribute in words.numbers:
            return [number_in(text, self.field) for text in self.chosen]
        return self.chosen


def conditions_in(fields: Mapping[str, str]) -> Iterator[Condition]:
    for number, subject in numbered(fields, "where.#.subject").items():
        own = f"where.{number}"
        ticked = numbered(fields, f"{own}.value.#").values()
        chosen = [*ticked, *filter(None, split_list(fields.get(f"{own}.values", "")))]
        ends = {end: text for end in ("min", "max") if (text := fields.get(f"{own}.{end}"))}
        yield Condition(own, subject, chosen, ends)


def fields_of_scope(row: Scoped, stated: Mapping[str, Any]) -> dict[str, str]:
    """The fields that show a row's scope, without the conditions that its sentence has `stated`."""
    lines = [
        {"subject": field, "values": join_list(names)}
        for field in SCOPE_FIELDS
        if (names := getattr(row, field))
    ]
    for name, wanted in (row.where or {}).items():
        if isinstance(wanted, Mapping):
            lines.append({"subject": BETWEEN + name} | {k: typed(v) for k, v in wanted.items()})
        elif name not in stated:
            lines.append({"subject": IS + name, "values": join_list(map(typed, listed(wanted)))})
    return {f"where.{n}.{key}": text for n, line in enumerate(lines) for key, text in line.items()}
