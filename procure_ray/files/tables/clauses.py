"""Cells that name attributes: `where`, `bid_attributes`, `measure`, `on` and `per`.

    where           country = CN|VN; quality >= 80
    bid_attributes  co2; country = CN|DE|VN

Double quotes keep a name or a value as it stands, and as text. A quote within them is doubled.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from procure_ray.files.formats.sheet import key, number_text, split_list
from procure_ray.files.tables.numbers import is_number
from procure_ray.model.tables.attributes import INCUMBENT, NUMBER, Condition, Value, listed
from procure_ray.model.tables.rules import PER_WORDS

Known = Mapping[str, bool]
"""The tender's attributes, each with whether it is text. Rules in a file of their own know none."""
ReadNumber = Callable[[str], float]

_SIGN = "[<>!]=|<>|==|[=<>≥≤≠;|]"
_TOKEN = re.compile(rf'\s*(?:"((?:[^"]|"")*+)"|[“„]([^“”]*)[”“]|({_SIGN})|((?:(?!{_SIGN}).)+))')
_NEEDS_QUOTES = re.compile(r'[=<>≥≤≠;|,"“”„]|!$')
_ENDS = {">=": "min", "≥": "min", "<=": "max", "≤": "max"}
_FORM = "write conditions as in: country = CN|VN; quality >= 80"


class _Term(NamedTuple):
    """A name or a value."""

    text: str
    is_quoted: bool


class _Clause(NamedTuple):
    name: _Term
    sign: str | None
    values: list[_Term]


def read_conditions(text: str, known: Known, number: ReadNumber) -> dict[str, Any]:
    """A `where`. Raises a `ValueError` that says what is wrong with it."""
    conditions: dict[str, Any] = {}
    for term, sign, values in _clauses(text):
        name = term.text if term.is_quoted else word_or_attribute(term.text, [INCUMBENT], known)
        earlier = conditions.get(name, {})
        if sign in _ENDS and len(values) == 1:
            condition: Any = {_ENDS[sign]: number(values[0].text)}
            is_repeated = not isinstance(earlier, dict) or _ENDS[sign] in earlier
            condition = condition if is_repeated else earlier | condition
        elif sign in ("=", "=="):
            is_text = name == INCUMBENT or known.get(name)
            condition, is_repeated = _values(values, is_text, number), name in conditions
            if name == INCUMBENT:
                condition = [value.lower() for value in condition]
        else:
            cause = "has no sign" if sign is None else "needs =, or >= or <= with one number"
            raise ValueError(f"the condition on {name[:40]!r} {cause}; {_FORM}")
        if is_repeated:
            raise ValueError(f"names {name[:40]!r} twice; {_FORM}")
        conditions[name] = condition
    return conditions


def read_asked(text: str, number: ReadNumber) -> dict[str, Any]:
    """`bid_attributes`. Raises a `ValueError` that says what is wrong with them."""
    asked: dict[str, Any] = {}
    for (name, is_quoted), sign, values in _clauses(text):
        has_comma = "," in name and not is_quoted
        if sign not in (None, "=") or has_comma or name in asked:
            raise ValueError("must name each attribute once, as in: co2; country = CN|DE|VN")
        is_any_number = values in ([], [_Term(NUMBER, False)])
        asked[name] = NUMBER if is_any_number else _values(values, None, number)
    return asked


def conditions_text(conditions: Mapping[str, Condition]) -> str:
    """
    >>> conditions_text({"zone": ("12", "North"), "quality": {"min": 80}})
    'zone = "12"|North; quality >= 80'
    """
    clauses = []
    for name, condition in conditions.items():
        if isinstance(condition, Mapping):
            ends = ((">=" if end == "min" else "<=", bound) for end, bound in condition.items())
            clauses += [f"{_quoted(name)} {sign} {_quoted(bound)}" for sign, bound in ends]
        else:
            clauses.append(f"{_quoted(name)} = {'|'.join(map(_quoted, listed(condition)))}")
    return "; ".join(clauses)


def asked_text(asked: Mapping[str, Condition]) -> str:
    return "; ".join(
        _quoted(name) if allowed == NUMBER else conditions_text({name: allowed})
        for name, allowed in asked.items()
    )


def word_or_attribute(text: str, words: Iterable[str], known: Known) -> str:
    """The word or attribute that is meant, in any case and spacing; else the text as it stands."""
    if text in known or not (wanted := key(text)):
        return text
    fitting = [word for word in words if key(word) == wanted]
    fitting = fitting or [name for name in known if key(name) == wanted]
    return fitting[0] if len(fitting) == 1 else text


def read_per(text: str, known: Known) -> list[str]:
    """`supplier|Plant`, and also `Suppliers, items and plant`."""

    def meant(entry: str) -> str:
        singular = re.sub("ies$", "y", entry.lower()).removesuffix("s")
        name = word_or_attribute(entry, PER_WORDS, known)
        return singular if name not in known and singular in PER_WORDS else name

    def names_in(entry: str, separators: list[str]) -> list[str]:
        if (name := meant(entry)) in known or not separators:
            return [name]
        parts = filter(None, re.split(separators[0], entry))
        names = [found for part in parts for found in names_in(part.strip(), separators[1:])]
        # A space may also lie within the name of an attribute that is not known here.
        is_clear = len(separators) > 1 or all(n in PER_WORDS or n in known for n in names)
        return names if is_clear else [name]

    separators = [r"(?i)\s*(?:[,;+&]\s*(?:and\s)?|\sand\s)", r"\s+"]
    return [name for entry in split_list(text) if entry for name in names_in(entry, separators)]


def _clauses(text: str) -> Iterator[_Clause]:
    tokens: list[_Term | str] = []
    for found in _TOKEN.finditer(f"{text};"):
        straight, curly, sign, bare = found.groups()
        if sign == ";":
            yield from [_clause(tokens)] if tokens else []
            tokens = []
        elif sign or bare:
            tokens.append(sign or _Term(bare.strip(), False))
        else:
            tokens.append(_Term(curly if straight is None else straight.replace('""', '"'), True))


def _clause(tokens: list[_Term | str]) -> _Clause:
    """A name, alone or with a sign and values."""
    terms = [token for token in tokens[::2] if isinstance(token, _Term)]
    signs = [token for token in tokens[1::2] if isinstance(token, str)]
    is_whole = len(terms) == len(signs) + 1 and len(terms) + len(signs) == len(tokens)
    is_unclosed = any(term.text.startswith('"') and not term.is_quoted for term in terms)
    if not is_whole or is_unclosed or set(signs[1:]) - {"|"}:
        raise ValueError(f"cannot be read; {_FORM}, with quotes around a value that holds a sign")
    return _Clause(terms[0], signs[0] if signs else None, terms[1:])


def _values(terms: list[_Term], is_text: bool | None, number: ReadNumber) -> list[Any]:
    """Where the attribute is not known, they are numbers if all of them look so."""
    if is_text is None:
        is_text = any(term.is_quoted or not is_number(term.text) for term in terms)
    for text, is_quoted in terms:
        if is_text and "," in text and not is_quoted:
            raise ValueError(
                f"{text[:40]!r} holds a comma; put | between values, or quote this one"
            )
    return [term.text if is_text or term.is_quoted else number(term.text) for term in terms]


def _quoted(value: Value) -> str:
    if not isinstance(value, str):
        return number_text(value)
    is_plain = not (_NEEDS_QUOTES.search(value) or is_number(value) or value == NUMBER)
    return value if is_plain else '"' + value.replace('"', '""') + '"'
