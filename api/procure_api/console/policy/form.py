"""The lists of rules and adjustments in the start form, and what their buttons do.

The service keeps nothing between two presses, so the page carries the lists. A row that is not
being edited travels as JSON, and so comes back exactly as it was. One that is saved with the
tender and unchanged does not travel at all.
"""

import json
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import count
from typing import Any

from procure_api.console.policy.editor import Editor
from procure_api.console.policy.sentences import SENTENCES
from procure_api.console.policy.vocabulary import Vocabulary
from procure_api.console.visitor import Form
from procure_ray import files
from procure_ray.model.change.overrides import Overrides
from procure_ray.model.errors import InputError, Problem
from procure_ray.model.instance import Instance
from procure_ray.model.problems import parse
from procure_ray.model.tables import Adjustment, Rule
from procure_ray.model.tables.rules import Scoped

_SHOWN = 200
_INCOMPLETE = "the form is incomplete; reload the page and try again"
_EARLIER_FIELDS = {"most_suppliers", "sources", "most_share", "least_share", "keep_rules"}
"""Those of an earlier release's page. Its rules would otherwise be dropped in silence."""
_USER_OF_A_NUMBER = re.compile(r"but (rules|adjustments), row (\d+) adds it up")


@dataclass
class Entry:
    """One line of a list."""

    saved: Scoped | None = None
    """The tender's own row in this place."""
    row: Scoped | None = None
    """As last stated; None while a new one is being filled in."""
    editor: Editor | None = None
    is_removed: bool = False
    problems: list[Problem] = field(default_factory=list)
    warnings: list[Problem] = field(default_factory=list)

    @property
    def carried(self) -> str | None:
        if self.row is None or self.row == self.saved:
            return None
        return json.dumps(self.row.model_dump(mode="json", exclude_defaults=True))

    def messages(self, *fields: str | None) -> list[str]:
        return [problem.message for problem in self.problems if problem.field in fields]


class Entries:
    """One table's list. The first numbers are those of the tender's own rows."""

    def __init__(self, model: type[Scoped], words: Vocabulary) -> None:
        self.model, self.words, self.table = model, words, model._table
        self.noun, self.sentences = self.table.removesuffix("s"), SENTENCES[model]
        self.saved: tuple[Scoped, ...] = getattr(words.tender, self.table)
        self.entries = {number: Entry(row, row) for number, row in enumerate(self.saved)}

    def read(self, values: Mapping[str, str]) -> None:
        found: dict[int, dict[str, str]] = defaultdict(dict)
        for name, value in values.items():
            if parts := re.fullmatch(rf"{self.noun}\.([0-9]{{1,6}})\.(.+)", name):
                found[int(parts[1])][parts[2]] = value
        for number, fields in sorted(found.items()):
            entry = self.entries.get(number, Entry())
            entry.is_removed = fields.pop("removed", None) is not None
            if carried := fields.pop("row", None):
                try:
                    entry.row = parse(self.model, json.loads(carried))
                except (ValueError, RecursionError):
                    raise InputError(_INCOMPLETE) from None
            entry.editor = Editor(self.model, fields, self.words) if fields else None
            if entry.row or entry.editor:
                self.entries[number] = entry

    def show(self, rows: Sequence[Scoped]) -> None:
        """List an earlier run's rows, each in the place of a saved one that it stands for."""
        by_label = {row.label(index): row for index, row in enumerate(rows)}
        for number, saved in enumerate(self.saved):
            row, entry = by_label.pop(saved.label(number), None), self.entries[number]
            entry.is_removed = row is None
            if row is not None and row != _named(saved, saved.label(number)):
                entry.row = row
        self.add(by_label.values())
        if [row for _, row in self.stated()] != list(rows):
            self.entries = {n: Entry(row, row, is_removed=True) for n, row in enumerate(self.saved)}
            self.add(rows)

    def add(self, rows: Iterable[Scoped]) -> None:
        first = self._next()
        self.entries |= {number: Entry(row=row) for number, row in enumerate(rows, first)}

    def press(self, verb: str, target: str) -> int | None:
        """Returns the number of the entry that the button was about."""
        if verb == "add" and (sentence := self.sentences.get(target)):
            if lack := sentence.lack(self.words):
                raise InputError(lack)
            fields = {"sentence": target, **sentence.start(self.words)}
            number = self._next()
            self.entries[number] = Entry(editor=Editor(self.model, fields, self.words))
            return number
        chosen = [number for number in self.entries if target in ("all", str(number))]
        for number in chosen:
            entry = self.entries[number]
            if verb == "edit" and entry.row is not None:
                entry.editor = Editor.of(entry.row, self.words)
            elif verb == "cancel" and entry.row is not None:
                entry.editor = None
            elif verb in ("remove", "restore") and entry.saved is not None:
                self.entries[number] = Entry(entry.saved, entry.saved, is_removed=verb == "remove")
            elif verb in ("remove", "cancel"):
                del self.entries[number]
        return chosen[0] if chosen else None

    def stated(self) -> list[tuple[Entry, Scoped]]:
        """The rows in force, each with its entry. A sentence with a fault gives none."""
        found: list[tuple[Entry, Scoped]] = []
        kept = {n: entry for n, entry in self.entries.items() if not entry.is_removed}
        names = {entry.row.name for entry in kept.values() if entry.row and not entry.editor}
        for number, entry in kept.items():
            try:
                rows = entry.editor.rows() if entry.editor else [entry.row] if entry.row else []
            except InputError as error:
                entry.problems = list(error.problems)
                continue
            for row in rows:
                if entry.editor and isinstance(row, Rule) and row.name:
                    row = row if row == entry.row else _named(row, _unlike(row.name, names))
                    names.add(row.name)
                elif entry.saved and len(found) != number:
                    # "rule 3" is still called that after a gap.
                    row = _named(row, row.label(number))
                found.append((entry, row))
        return found

    def close(self, stated: Iterable[tuple[Entry, Scoped]]) -> None:
        """List in words the sentences that have no fault."""
        edited = [(entry, row) for entry, row in stated if entry.editor and not entry.problems]
        for entry, row in edited:
            if entry.editor:
                entry.row, entry.editor = row, None
            else:
                self.add([row])

    def lines(self) -> Iterator[tuple[int, Entry, str | None]]:
        """Each entry with its label. Past the first ones, only one that needs the eye has any."""
        position = count()
        for place, (number, entry) in enumerate(self.entries.items()):
            index = number if entry.is_removed else next(position)
            label = entry.row.label(number if entry.saved else index) if entry.row else ""
            is_last = place >= len(self.entries) - 10
            is_shown = place < _SHOWN or is_last or entry.editor or entry.problems
            yield number, entry, label if is_shown else None

    def _next(self) -> int:
        return max(self.entries, default=-1) + 1


class PolicyForm:
    """`tender` may be an outline."""

    def __init__(self, tender: Instance) -> None:
        self.words = Vocabulary(tender)
        self.rules, self.adjustments = Entries(Rule, self.words), Entries(Adjustment, self.words)
        self.lists = (self.rules, self.adjustments)
        self.focus = ""
        """The prefix of the entry, or the list, that the last button was about."""
        self._stated: dict[str, list[tuple[Entry, Scoped]]] = {}

    @classmethod
    def like(cls, tender: Instance, earlier: Overrides | None) -> "PolicyForm":
        policy = cls(tender)
        if earlier and earlier.rule_bounds:
            # Listed as they held, since a bound that was kept out of sight would undo an edit.
            bounded = Overrides(rules=earlier.rules, rule_bounds=earlier.rule_bounds)
            earlier = earlier.model_copy(update={"rules": bounded.apply(tender).rules})
        for entries in policy.lists:
            if (rows := getattr(earlier, entries.table, None)) is not None:
                entries.show(rows)
        return policy

    @classmethod
    def sent(cls, tender: Instance, form: Form) -> "PolicyForm":
        if _EARLIER_FIELDS & form.values.keys():
            raise InputError("this page is older than the service; reload it, and state your rules")
        policy = cls(tender)
        for entries in policy.lists:
            entries.read(form.values)
        return policy

    def add_files(self, form: Form, max_bytes: int) -> None:
        """List the rows of any chosen file, which the form then needs no more."""
        for name in (f"{entries.table}_file" for entries in self.lists):
            if file := form.files.get(name):
                tables = files.load_policy(
                    file.content, name=file.name, max_bytes=max_bytes, warn=form.warnings.extend
                )
                for entries, rows in zip(self.lists, tables, strict=True):
                    entries.add(rows or ())
                del form.files[name]

    def press(self, button: str) -> None:
        """`button` is like `edit rule 3` or `add adjustment duty`. Any other only redraws."""
        verb, noun, target = (*button.split(" ", 2), "", "")[:3]
        if verb in ("done", "add", "edit", "load"):
            self._check()
            for entries in self.lists:
                entries.close(self._stated[entries.table])
        for entries in (entries for entries in self.lists if entries.noun == noun):
            number = entries.press(verb, target)
            self.focus = f"{noun}.{number}" if number in entries.entries else noun

    def overrides(self) -> dict[str, Any]:
        """The tables that differ from the tender's. Raises an `InputError` for a faulty entry."""
        changed = self._changed()
        problems = [
            Problem(problem.message, entries.table, place, problem.field)
            for entries in self.lists
            for place, entry in enumerate(entries.entries.values(), 1)
            for problem in entry.problems
        ]
        if problems:
            raise InputError(problems)
        return changed

    def place(self, problems: Iterable[Problem]) -> None:
        """Show what the tender's checks found of the stated rows, each at its entry."""
        if any(entry.problems for own in self.lists for entry in own.entries.values()):
            return
        for problem in problems:
            self._place(problem)

    def _place(self, problem: Problem) -> None:
        if user := _USER_OF_A_NUMBER.search(problem.message):
            message = str(problem).replace(f"{user[1]}, row {user[2]}", "this")
            problem = Problem(message, user[1], int(user[2]))
        if entry := self._entry(problem):
            entry.problems.append(entry.editor.located(problem) if entry.editor else problem)

    def _entry(self, problem: Problem) -> Entry | None:
        stated = self._stated.get(problem.table or "", [])
        return stated[problem.row - 1][0] if problem.row and problem.row <= len(stated) else None

    def _changed(self) -> dict[str, Any]:
        self._stated = {entries.table: entries.stated() for entries in self.lists}
        tables = {table: tuple(row for _, row in rows) for table, rows in self._stated.items()}
        return {own.table: rows for own in self.lists if (rows := tables[own.table]) != own.saved}

    def _check(self) -> None:
        """An outline has few prices, so what is found of those waits for the run's start."""
        try:
            tender = parse(Overrides, self._changed()).apply(self.words.tender)
        except InputError as error:
            for problem in error.problems:
                if problem.table not in ("bids", "offers", "sealed_bids"):
                    self._place(problem)
            return
        for warning in tender.warnings():
            of_bids = self.words.owners.get((warning.field or "").removeprefix("where.")) == "bids"
            if not of_bids and (entry := self._entry(warning)):
                entry.warnings.append(warning)


def _named(row: Scoped, name: str) -> Scoped:
    return row.model_copy(update={"name": name})


def _unlike(name: str, taken: set[str | None]) -> str:
    """A scenario finds a rule by its name, so no two should share one."""
    others = (f"{name[:190]} ({number})" for number in count(2))
    return next(other for other in others if other not in taken) if name in taken else name
