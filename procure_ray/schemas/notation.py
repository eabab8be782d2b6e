"""How people write ids, shares and grids. The command line and the console both read them here."""

import re
from collections.abc import Mapping
from decimal import Decimal, InvalidOperation
from typing import Any

from procure_ray.model.errors import InputError, Problem

_SHORT = 8
_PAIR_FORMS = {
    "weights": "0.4 (0 to 1) or as 0.4:0.6",
    "due_periods": "early:late, like 1:2",
}
_NAMED_FORMS = {
    "prices": "SUPPLIER=FACTOR, like Acme=0.95 or Acme=-5%",
    "rule_bounds": "RULE:min=VALUE or RULE:max=VALUE, like Share cap:max=60%",
    "line_counts": "SUPPLIER=LINES, like Acme=2,3",
}


def short_id(identifier: str) -> str:
    """The form of an id to show.

    >>> short_id("3f2a9c1e-0000-4000-8000-00005b7d2e64")
    '3f2a9c1e'
    """
    return identifier[:_SHORT]


def parse_short_id(typed: str) -> str | None:
    """The first or last eight characters of an id, in lower case; None for any other text."""
    short = typed.strip().lower()
    return short if re.fullmatch(f"[0-9a-f]{{{_SHORT}}}", short) else None


def parse_share(text: str) -> float:
    """A share from either way to write it. Raises an `InputError` for other text.

    >>> parse_share("0.6"), parse_share("60%")
    (0.6, 0.6)
    """
    return float(_decimal(text, percent=True))


def parse_factor(text: str) -> float:
    """A factor, as a share of the present value or as a signed change to it.

    >>> parse_factor("0.95"), parse_factor("95%"), parse_factor("-5%"), parse_factor("+10%")
    (0.95, 0.95, 0.95, 1.1)
    """
    value = _decimal(text, percent=True)
    return float(value + 1 if re.fullmatch(r"\s*[-+−].*%\s*", text) else value)


def parse_grid(texts: Mapping[str, str], *, decimal_commas: bool = False) -> dict[str, list[Any]]:
    """The data of a `Grid`, from the text for each of its axes.

    Numbers are separated by commas, spaces, `;` or `|`. Names may hold commas and spaces, so only
    `;`, `|` and line breaks separate the entries of `prices`, `dropouts`, `rule_bounds` and
    `line_counts`.

    Args:
        texts: By axis. An empty text gives an empty axis.
        decimal_commas: Whether the writer may mean one number by `0,5`, as in a browser's form.
            It is then refused. Beside other values that are set apart by spaces, it always is.

    Raises:
        InputError: With a problem for each axis that cannot be read.

    >>> parse_grid({"weights": "0.2 0.5:0.5", "prices": "Acme=-5%,-10%"})["weights"]
    [[0.2, 0.8], [0.5, 0.5]]
    """
    grid, problems = {}, []
    for axis, text in texts.items():
        try:
            grid[axis] = _axis(axis, text, decimal_commas)
        except InputError as error:
            problems.append(Problem(str(error), field=axis))
    if problems:
        raise InputError(problems)
    return grid


def _axis(axis: str, text: str, decimal_commas: bool) -> list[Any]:
    entries = [entry.strip() for entry in re.split(r"[;|\n]", text) if entry.strip()]
    if axis == "dropouts":
        return entries
    if axis in _NAMED_FORMS:
        return [value for entry in entries for value in _named(axis, entry, decimal_commas)]
    words = [word for entry in entries for word in _words(entry, decimal_commas)]
    if axis in _PAIR_FORMS:
        return [_pair(axis, word) for word in words]
    return [parse_factor(w) if axis == "demand_factors" else float(_decimal(w)) for w in words]


def _words(text: str, decimal_commas: bool) -> list[str]:
    spaced = re.sub(r"\s+%", "%", text).split()
    for word in spaced:
        if re.fullmatch(r"[-+]?\d+,\d+%?,?", word) and (decimal_commas or len(spaced) > 1):
            raise InputError(
                f"{word!r} can be one value or two; use a decimal point, and spaces between"
            )
    return [part for word in spaced for part in word.split(",") if part]


def _pair(axis: str, word: str) -> list[float]:
    numbers = [_decimal(part, percent=axis == "weights") for part in word.split(":")]
    if axis == "weights" and len(numbers) == 1 and 0 <= numbers[0] <= 1:
        numbers.append(1 - numbers[0])
    if len(numbers) != 2:
        raise InputError(f"{word!r} is not a pair; write each as {_PAIR_FORMS[axis]}")
    return [float(number) for number in numbers]


def _named(axis: str, entry: str, decimal_commas: bool) -> list[dict[str, Any]]:
    name, _, values = (part.strip() for part in entry.rpartition("="))
    rule, _, side = (part.strip() for part in name.rpartition(":"))
    words = _words(values, decimal_commas) if name else []
    if words and axis == "prices":
        return [{"supplier": name, "factor": parse_factor(word)} for word in words]
    if words and axis == "line_counts":
        return [{name: float(_decimal(word))} for word in words]
    if words and rule and side in ("min", "max"):
        return [{"rule": rule, side: parse_share(word)} for word in words]
    raise InputError(f"{entry[:200]!r} is not {_NAMED_FORMS[axis]}")


def _decimal(text: str, percent: bool = False) -> Decimal:
    digits = text.strip().replace("−", "-")
    in_percent = percent and digits.endswith("%")
    try:
        number = Decimal(digits[:-1] if in_percent else digits)
        if number.is_finite() and abs(number.adjusted()) < 300:
            return number.scaleb(-2) if in_percent else number
    except InvalidOperation:
        pass
    raise InputError(f"{text[:200]!r} is not a number")
