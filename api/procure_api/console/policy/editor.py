"""One sentence while it is filled in: its blanks, and the row that they state."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from math import inf
from typing import Any, NamedTuple

from procure_api.console.figures import number_in, share_in, share_text, shifted
from procure_api.console.policy.conditions import conditions_in, fields_of_scope, numbered
from procure_api.console.policy.sentences import GENERAL, SENTENCES
from procure_api.console.policy.vocabulary import AVERAGE, TOTAL, Options, Vocabulary
from procure_ray.model.errors import InputError, Problem
from procure_ray.model.fields import Kind
from procure_ray.model.problems import parse
from procure_ray.model.tables import Adjustment, Rule
from procure_ray.model.tables.rules import MEASURES, ON_WORDS, Scoped, measure_of
from procure_ray.negotiation.scenarios import counts_sources, with_least_share
from procure_ray.reports.wording import some
from procure_ray.schemas.requests import fitted_name

_FIGURES = {
    "min": "At least",
    "max": "At most",
    "rate": "Rate",
    "saving": "Least saving",
    "least_share": "Each source's least share",
    "penalty": "Cost of giving way",
}
_PAID = {"": "a preference, which you do not pay", "on": "money that you pay"}
_ON = {"spend": "of the spend", "quantity": "for each unit", "award": "for each award"}
_OUTSIDE = {
    "suppliers": "for each supplier too {count}",
    "items": "for each item too {count}",
    "quantity": "for each unit outside the limit",
    "share": "for each percentage point outside the limit",
    "time": "for each unit of time outside the limit",
    "spend": "of the spend outside the limit",
    "spend_share": "of the spend outside the limit",
}


class Blank(NamedTuple):
    field: str
    label: str
    value: str
    options: Options | None = None
    """None for a figure."""
    unit: str = ""


class Editor:
    """`fields` are the form's, without their prefix: `sentence`, `min`, `where.0.subject`..."""

    def __init__(self, model: type[Scoped], fields: Mapping[str, str], words: Vocabulary) -> None:
        self.model, self.fields, self.words = model, fields, words
        self.key = fields["sentence"] if fields.get("sentence") in SENTENCES[model] else GENERAL
        self.sentence = SENTENCES[model][self.key]
        self.conditions = list(conditions_in(fields))
        self._per = list(numbered(fields, "per.#").values())
        self._summed, self._average = self._what_is_summed()

    @classmethod
    def of(cls, row: Scoped, words: Vocabulary) -> "Editor":
        """In the first sentence that gives this very row back."""
        for key, sentence in SENTENCES[type(row)].items():
            editor = cls(type(row), _choices(row) | {"sentence": key}, words)
            scope = fields_of_scope(row, sentence.fixed.get("where", {}))
            fields = {**editor.fields, **scope, **editor._figures_of(row)}
            if row.name is None:
                fields["unnamed"] = "on"
            elif row.name != cls(type(row), fields, words).default_name:
                fields["name"] = row.name
            editor = cls(type(row), fields, words)
            with suppress(InputError):
                if "least_share" not in sentence.blanks and editor.rows() == [row]:
                    break
        return editor

    @property
    def parts(self) -> Iterator[str | Blank]:
        """The sentence's words and blanks, in order."""
        for piece in self.sentence.text.split("}"):
            text, _, blank = piece.partition("{")
            yield text
            yield from self._blanks(blank) if blank else ()

    @property
    def penalty(self) -> tuple[Blank, str]:
        """The blank that makes a rule soft, and the words after it."""
        name = self._summed or "the measure"
        unit = f"unit bought and each point of {name}" if self._average else f"unit of {name}"
        sides = {"max": "many", "min": "few"}
        count = " or too ".join(sides[side] for side in sides if side in self.sentence.blanks)
        after = _OUTSIDE.get(self._summed, "for each {unit} outside the limit")
        after = after.format(unit=unit, count=count)
        return self._figure("penalty"), after

    @property
    def next_condition(self) -> int:
        return max(numbered(self.fields, "where.#.subject"), default=-1) + 1

    @property
    def default_name(self) -> str:
        measure = MEASURES[self._summed].label.lower() if self._summed in MEASURES else self._summed
        per = self._per if {"per", "pers", "party"}.intersection(self.sentence.blanks) else ()
        name = self.sentence.name.format(
            per=f"for each {' and '.join(per)}" if per else "",
            **dict.fromkeys(("attribute", "measure", "on"), measure or "…"),
        ).strip()
        chosen = [value for condition in self.conditions for value in condition.chosen]
        is_telling = len(self.conditions) == 1 and chosen and chosen[0] not in ("yes", "no")
        return fitted_name(f"{name}: {some(chosen, 2)}" if is_telling else name)

    def rows(self) -> list[Scoped]:
        """The row, and after it any floor for its sources. Raises an `InputError`."""
        data, problems = self._chosen(), list[Problem]()
        for blank in (*self.parts, self._figure("penalty")):
            if isinstance(blank, Blank) and not blank.value and self._is_required(blank):
                wanted = "needs a number" if blank.options is None else "choose one"
                problems.append(Problem(wanted, field=blank.field))
        figures = (*self.sentence.blanks, *(["penalty"] if self.model is Rule else []))
        for field in (field for field in _FIGURES if field in figures and self.fields.get(field)):
            try:
                data[field] = self._number(field)
            except InputError as error:
                problems += error.problems
        for condition in self.conditions:
            holder = data if condition.attribute is None else data["where"]
            try:
                if (key := condition.attribute or condition.subject) in holder:
                    raise InputError([Problem("is stated twice", field=condition.field)])
                holder[key] = condition.value(self.words)
            except InputError as error:
                problems += error.problems
        if data.get("min", 0) > data.get("max", inf):
            problems.append(Problem("must not be below the first limit", field="max"))
        if self.key == "bar" and not self.conditions:
            problems.append(Problem("say whom or what to bar, or nothing could be bought"))
        if problems:
            raise InputError(problems)
        least_share = data.pop("least_share", 0)
        if "saving" in data:
            data["rate"] = -data.pop("saving")
        try:
            row = parse(self.model, data | {"where": data["where"] or None})
        except InputError as error:
            raise InputError(map(self.located, error.problems)) from None
        if not (isinstance(row, Rule) and counts_sources(row)):
            return [row]
        floors = with_least_share(row, least_share)[1:]
        return [row, *(floor.model_copy(update={"penalty": None}) for floor in floors)]

    def located(self, problem: Problem) -> Problem:
        """A problem of the row, with the name of the form's field; None for the whole sentence."""
        place = problem.field or ""
        for condition in self.conditions:
            if place == condition.place or place.startswith(f"{condition.place}["):
                return replace(problem, field=condition.field)
        shown = [part.field for part in self.parts if isinstance(part, Blank)]
        other = {"measure": "attribute", "on": "attribute", "per": "per.0", "rate": "saving"}
        fields = (place, other.get(place.partition("[")[0]))
        known = (field for field in fields if field in (*shown, "penalty", "name"))
        return replace(problem, field=next(known, None))

    def _what_is_summed(self) -> tuple[str, bool]:
        """A rule's `measure` and `average`, or what an adjustment is `on`."""
        fixed, fields = self.sentence.fixed, self.fields
        if "attribute" in self.sentence.blanks:
            return fields.get("attribute", ""), "average" in fixed
        if self.model is Adjustment:
            return fields.get("on", "spend") if self.key == GENERAL else "spend", False
        chosen = fixed.get("measure") or fields.get("measure", "")
        return chosen.split(":", 1)[-1], chosen.startswith(AVERAGE)

    def _chosen(self) -> dict[str, Any]:
        """The row's fields but for its figures and conditions."""
        fields, blanks = self.fields, self.sentence.blanks
        name = fields.get("name") or (None if "unnamed" in fields else self.default_name)
        data: dict[str, Any] = {"name": name}
        if self.model is Adjustment:
            data |= {"on": self._summed, "paid": "paid" in blanks and bool(fields.get("paid"))}
        else:
            per = self._per if "pers" in blanks else self._per[: int(self.key != "bar")]
            data |= {"measure": self._summed, "average": self._average, "per": per}
            data["winners_only"] = self.key == GENERAL and bool(fields.get("winners_only"))
        fixed = self.sentence.fixed
        return {**data, **fixed, "where": dict(fixed.get("where", {}))}

    def _is_required(self, blank: Blank) -> bool:
        if blank.field in ("min", "max") and self.key == GENERAL:
            return not (self.fields.get("min") or self.fields.get("max"))
        if blank.field == "penalty":
            return self.sentence.is_soft
        if blank.field == "per.0":
            return "party" in self.sentence.blanks
        return blank.field in ("min", "max", "rate", "saving", "measure", "attribute")

    def _is_percent(self, field: str) -> bool:
        if field in ("min", "max"):
            return measure_of(self._summed).kind is Kind.RATE
        return field == "least_share" or self._summed in ("spend", "spend_share")

    def _shift(self, field: str) -> int:
        """A share's penalty is typed for one point of the hundred."""
        return 2 if (field, self._summed) == ("penalty", "share") else 0

    def _number(self, field: str) -> float:
        text = self.fields[field]
        if not self._is_percent(field):
            return number_in(text, field, self._shift(field))
        share = share_in(text, field)
        is_part = field in ("saving", "least_share") or (
            field in ("min", "max") and self._summed == "spend_share"
        )
        if (share < 0 and field != "rate") or (is_part and share > 1):
            allowed = "from 0% to 100%" if is_part else "at least 0%"
            raise InputError([Problem(f"must be {allowed}, but is {text!r}", field=field)])
        return share

    def _figures_of(self, row: Scoped) -> dict[str, str]:
        values = {field: getattr(row, field, None) for field in _FIGURES}
        if isinstance(row, Adjustment):
            values["saving"] = -row.rate
        return {
            field: share_text(value)
            if self._is_percent(field)
            else shifted(value, -self._shift(field))
            for field, value in values.items()
            if value is not None
        }

    def _figure(self, field: str) -> Blank:
        is_money = field in ("rate", "penalty") or self._summed == "spend"
        unit = "%" if self._is_percent(field) else (self.words.currency or "") if is_money else ""
        return Blank(field, _FIGURES[field], self.fields.get(field, ""), unit=unit)

    def _blanks(self, kind: str) -> Iterator[Blank]:
        def choice(field: str, label: str, options: Options, value: str | None = None) -> Blank:
            value = self.fields.get(field, "") if value is None else value
            # What the tender lacks stays in view, so that its message makes sense.
            unknown = {} if value in options else {value: value or "choose…"}
            return Blank(field, label, value, unknown | options)

        words, per = self.words, [*self._per, ""]
        match kind:
            case "attribute":
                yield choice(kind, "Column", {name: name for name in words.numbers})
            case "measure":
                yield choice(kind, "What to limit", words.measures)
            case "on":
                by_attribute = {name: f"for each unit of {name}" for name in words.numbers}
                yield choice(kind, "What it is on", _ON | by_attribute, self._summed)
            case "paid":
                yield choice(kind, "Whether you pay it", _PAID)
            case "party":
                parties = ("supplier", *words.of("suppliers"))
                yield choice("per.0", "Who", {name: name for name in parties}, per[0])
            case "per" | "pers":
                for number, value in enumerate(per if kind == "pers" else per[:1]):
                    none, each = ("–", "and each") if number else ("in all", "for each")
                    options = {"": none} | {name: f"{each} {name}" for name in words.groups}
                    yield choice(f"per.{number}", each.capitalize(), options, value)
            case _:
                yield self._figure(kind)


def _choices(row: Scoped) -> dict[str, str]:
    """What a row chooses from lists, for the blanks of every sentence."""
    if isinstance(row, Adjustment):
        attribute = "" if row.on in ON_WORDS else row.on
        return {"on": row.on, "attribute": attribute, "paid": "on" if row.paid else ""}
    fields = {f"per.{number}": word for number, word in enumerate(row.per)}
    fields["winners_only"] = "on" if row.winners_only else ""
    if row.measure in MEASURES:
        return fields | {"measure": row.measure}
    measure = (AVERAGE if row.average else TOTAL) + row.measure
    return fields | {"measure": measure, "attribute": row.measure}
