"""What one heading can mean: a known term, a price break, or a bidder's name with a term."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from procure_ray.files.bid_sheets.glossary import (
    ABBREVIATIONS,
    COMPANY,
    DISCOUNT,
    EACH,
    ESTIMATE,
    PATTERNS,
    PRICE,
    SELLER,
    STATISTIC,
    WITH_TAX,
    WITHOUT_TAX,
)
from procure_ray.files.bid_sheets.units import is_measure
from procure_ray.files.tables.numbers import currencies


class Meaning(NamedTuple):
    """A role from `ROLES`, or one of these, which the data or the user must settle.

    `quantity` is the demand or a break, `amount` a unit price or a total, and `line` a running
    number. A `charge` is paid for each order or for each unit. `unused` bears on the cost but has
    no field, so ignoring it deserves a warning.
    """

    role: str
    rank: int = 0
    """Among several columns for one role, the lowest rank is taken."""
    bidder: str | None = None
    start: float | None = None
    """With `end`, the quantities for which a price column holds."""
    end: float | None = None
    tier: int | None = None
    """The 2 of `Break 2 price`."""
    currency: str | None = None
    per: float | None = None
    """The 100 of `Price per 100`."""
    unit: str | None = None
    """The kg of `Price per kg`."""


_YEAR = re.compile(r"^(19|20)\d\d[ _-]+(?=(unit )?(price|cost))", re.IGNORECASE)
_PER_UNIT = re.compile(r"(?:\bper |\bpro |/ ?)(\w+)[)\]]?$")
_BRACKETS = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")
_COUNT = r"(\d{1,3}(?:[,. ']\d{3})+|\d+(?:[.,]\d{1,2})?) ?(k?)"
_PIECES = r"(?:pcs?|pieces?|units?|ea|stk|stuck|st)\b\.?"
_BREAK = re.compile(
    rf"(?P<lead>(?:(?:unit )?(?:price|cost|preis)|qty|quantity|[ @:(_-]|at|for|per)*)"
    rf"(?P<sign>>=|≥|>|from|ab|min\.?|<=|≤|<|up to|bis)? ?{_COUNT}"
    rf"(?: ?(?:-|–|to|bis) ?{_COUNT})? ?(?P<unit>{_PIECES})? ?"
    r"(?P<open>\+|(?:and|or|&) (?:up|more|above|over))? ?"
    rf"(?P<tail>(?:{_PIECES}|qty|(?:unit )?price|[ )])*)"
)
_PER = re.compile(
    rf"(?:per|pro|je|/) ?(?:(10{{1,4}}|1[,. ]000)|(hundred)|(thousand))\b ?({_PIECES})?"
)
_PRICE_WORDS = (
    "unit price|unit cost|unit rate|price per unit|price each|total price|total cost|line total|"
    "extended (?:price|amount|cost)|ext\\.? price|total amount|extension|extended|total|amount|"
    "price|cost|rate|bid|quote|lead time|moq|min\\.? qty|currency|einzelpreis|gesamtpreis|preis"
)
_NAMED = (
    re.compile(rf"(?P<name>.+?)[ :,/|_–-]+\(?(?P<role>{_PRICE_WORDS})\)?", re.IGNORECASE),
    re.compile(rf"(?P<role>{_PRICE_WORDS})[ :,/|_–-]+\(?(?P<name>.+?)\)?", re.IGNORECASE),
)
_QUALIFIER = re.compile(r"(incl|excl|with|without|before|after|per|in|new|final|revised)\b.*")


def is_heading(text: str) -> bool:
    return meaning_of(text) is not None


def squeezed(text: str) -> str:
    """A heading without case, accents, spaces, punctuation, bracketed notes and abbreviations."""
    text = _folded(re.sub("(?<=[a-z])(?=[A-Z])", " ", text))
    words = re.findall(r"[^\W\d_]+|\d+", _BRACKETS.sub(" ", text).replace("#", " no "))
    return "".join(ABBREVIATIONS.get(word, word) for word in words)


@lru_cache(maxsize=8192)
def meaning_of(heading: str) -> Meaning | None:
    """What a heading says, or None if it is not a known one, and so may be a bidder's name.

    >>> [meaning_of(text).role for text in ("Min. qty", "EP", "Pay Item", "1,000+")]
    ['min_quantity', 'unit_price', 'item', 'unit_price']
    """
    if len(heading) > 120:
        return None
    heading = _YEAR.sub(
        "", without_tax_note(heading) if _term(squeezed(heading)) is None else heading
    )
    measure = _PER_UNIT.search(heading)
    unit = (
        measure[1] if measure and is_measure(measure[1]) and measure[1].lower() != "pack" else None
    )
    heading, currency = without_currency(heading)
    if unit and (bare := meaning_of(_PER_UNIT.sub("", heading).strip(" (["))):
        return bare._replace(unit=unit, currency=currency or bare.currency)
    per = _PER.search(_folded(heading))
    if per and (bare := _term(squeezed(_PER.sub("", _folded(heading))))):
        divisor = _count(per[1]) if per[1] else 100 if per[2] else 1000
        return bare._replace(per=divisor, currency=currency)
    meaning = _break(heading) or _named(heading, bracketed=True) or _term(squeezed(heading))
    if meaning is None and DISCOUNT.search(heading) and not is_company(heading):
        return Meaning("discount", rank=1)
    if meaning is None and "%" in heading:
        return Meaning("ignore")
    meaning = meaning or _tier(squeezed(heading)) or _named(heading)
    return meaning and meaning._replace(currency=currency)


def without_currency(heading: str) -> tuple[str, str | None]:
    """`Acme (EUR)` as the name and the currency. A lone `$` or `in EUR` counts too."""
    found = re.search(r"[(\[] ?(?:in )?(\S{1,4}?)(?:/\w+)? ?[)\]]|[ ,/](?:in )?(\S{1,4})$", heading)
    sign = found and (found[1] or found[2])
    if found and sign and currencies(sign) and (len(sign) != 2 or not sign.isalpha()):
        return (heading[: found.start()] + heading[found.end() :]).strip(), sign
    return heading, None


def includes_tax(text: str) -> bool | None:
    """What a heading or a note says of tax; None if nothing."""
    return False if WITHOUT_TAX.search(text) else True if WITH_TAX.search(text) else None


def without_tax_note(text: str) -> str:
    if includes_tax(text) is None:
        return text
    bare = WITH_TAX.sub("", WITHOUT_TAX.sub("", text))
    return re.sub(r"[(\[][\s\d%.,]*[)\]]", "", bare).strip(" ,-") or text


def is_company(name: str) -> bool:
    """Whether a name has a legal form in it, as no estimate or statistic does."""
    return COMPANY.search(name[:200]) is not None


def role_of_name(name: str) -> str | None:
    """`current_price` for an estimate and `ignore` for a statistic; None for a real bidder."""
    text = re.sub("(unit)?(price|cost|total)$", "", squeezed(name))
    known = _term(text)
    if known and known.role == "current_price":
        return "current_price"
    if STATISTIC.fullmatch(text) or "%" in name:
        return "ignore"
    return "current_price" if ESTIMATE.search(_folded(name)) else None


def quantity_range(text: str) -> tuple[float, float | None] | None:
    """The start and end of `100-499`, `1,000+` or `≥ 50`; None for a plain number or other text."""
    meaning = _break(text) if len(text) < 40 else None
    return None if meaning is None else (meaning.start or 0, meaning.end)


def _folded(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text.casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def _term(text: str) -> Meaning | None:
    for role, rank, pattern in PATTERNS:
        if pattern.fullmatch(text):
            return Meaning(role, rank)
    return Meaning("ignore") if STATISTIC.fullmatch(text) else None


def _count(digits: str, thousands: str = "") -> float:
    grouped = re.fullmatch(r"\d{1,3}([,. ']\d{3})+", digits)
    value = float(re.sub(r"\D", "", digits) if grouped else digits.replace(",", "."))
    return value * 1000 if thousands else value


def _break(heading: str) -> Meaning | None:
    found = _BREAK.fullmatch(_folded(heading))
    if found is None:
        return None
    first, last = _count(found[3], found[4]), found[5] and _count(found[5], found[6])
    sign, lead = found["sign"], found["lead"]
    marked = (
        sign or last or found["open"] or found["unit"] or found[4] or re.search("@|at|for", lead)
    )
    # "Price 2" and "Qty 2" number a tier, but "Price 100" names a quantity.
    if not marked and not (first >= 10 and (lead.strip() or found["tail"].strip())):
        return None
    step = first.is_integer()
    if sign in ("<", "<=", "≤", "up to", "bis"):
        return Meaning("unit_price", start=0, end=first - (sign == "<" and step))
    if last and last < first:
        return None
    return Meaning("unit_price", start=first + (sign == ">" and step), end=last or None)


def _tier(text: str) -> Meaning | None:
    """`Break 2 qty`, `Price 2` or `Tier 2`, whose number pairs a quantity with a price."""
    found = re.fullmatch(r"(\D*)(\d\d?)(\D*)", text)
    if found is None:
        return None
    words = found[1] + found[3]
    bare = re.sub("(price)?(break|tier|level|bracket|staffel)", "", words)
    meaning = _term(bare) if bare else Meaning("min_quantity") if "break" in words else None
    if meaning and meaning.role in ("quantity", "minimum_order", "min_quantity"):
        return Meaning("min_quantity", tier=int(found[2]))
    if meaning and meaning.role in ("unit_price", "max_quantity") and not re.match(SELLER, bare):
        return Meaning(meaning.role, tier=int(found[2]))
    return None


def _named(heading: str, bracketed: bool = False) -> Meaning | None:
    """`Acme price` or `Total - Acme`; with `bracketed`, only `Price (Acme)` or `Acme (Price)`."""
    if bracketed and not re.fullmatch(r".+\([A-Z][^()]*\)", heading):
        return None
    for pattern in _NAMED[::-1] if bracketed else _NAMED:
        if (found := pattern.fullmatch(heading)) and (meaning := _term(squeezed(found["role"]))):
            name = found["name"].strip()
            if span := _break(name):
                return span
            note = _QUALIFIER.fullmatch(_folded(name)) or re.fullmatch(
                rf"{EACH}|net|gross|items|days|weeks|optional|usd?|{PRICE}", squeezed(name)
            )
            if note or (bracketed and _term(squeezed(name)) and not role_of_name(name)):
                return None if bracketed else meaning
            return meaning._replace(bidder=name)
    return None
