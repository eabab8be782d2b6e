"""Numbers as people type them: 1,234.50, 1.234,50 €, 15%."""

import re
import unicodedata
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

_DOLLARS = "USD CAD AUD NZD SGD HKD TWD MXN ARS CLP COP"
_CODES = (
    f"{_DOLLARS} EUR GBP CHF JPY CNY INR KRW BRL RUB TRY PLN CZK HUF RON SEK NOK DKK ISK ZAR "
    "ILS AED SAR IRR THB VND IDR MYR PHP UAH NGN EGP"
)
_SIGNS = {code: code for code in _CODES.split()} | {
    **{"$": _DOLLARS, "US$": "USD", "C$": "CAD", "CA$": "CAD", "A$": "AUD", "AU$": "AUD"},
    **{"NZ$": "NZD", "S$": "SGD", "HK$": "HKD", "NT$": "TWD", "MX$": "MXN", "R$": "BRL"},
    **{"€": "EUR", "EURO": "EUR", "£": "GBP", "¥": "JPY CNY", "円": "JPY", "元": "CNY TWD"},
    **{"RMB": "CNY", "₹": "INR", "RS": "INR", "₩": "KRW", "₽": "RUB", "РУБ": "RUB", "₺": "TRY"},
    **{"ZŁ": "PLN", "KČ": "CZK", "FT": "HUF", "LEI": "RON", "KR": "SEK NOK DKK ISK", "FR": "CHF"},
    **{"₪": "ILS", "฿": "THB", "₫": "VND", "₱": "PHP", "₴": "UAH", "₦": "NGN"},
}

_ABBREVIATED = r"(?i:rs|fr|kr|ft|руб)\."
"""These are written with a point of their own: Rs.45 is 45, where $.45 and USD.45 are 0.45."""
_PARTS = re.compile(
    # The sign before the digits takes a point only if the digits cannot start with it.
    rf"(?P<sign>[-+]?) ?(?P<before>{_ABBREVIATED}|[^\d\s.,+-]+(?:\.(?!\d++(?![.,']| \d)))?)?"
    r" ?(?P<inner_sign>-?)"
    r"(?P<digits>[.,]?\d(?:[\d.,' ]*\d)?[.,]?)(?P<exponent>[eE][-+]?\d{1,3})? ?(?P<after>\D*)"
)
_DIGIT = re.compile(r"\d")
_SIMPLE = re.compile(r"[0-9]{1,20}(\.([0-9]{1,2}|[0-9]{4,20}))?")
"""The usual case, kept quick. A point before three digits could also group thousands."""
_PLAIN_CHARACTERS = str.maketrans(
    {"−": "-", "’": "'", "٫": ".", "٬": "'", "٪": "%", "\u200b": "", "\u200e": "", "\u200f": ""}
)


def _spelling(decimal: str, grouping: str) -> re.Pattern[str]:
    # Groups of three, or the Indian 12,34,567.
    grouped = rf"[1-9]\d{{0,2}}([{grouping}' ])(?:(?:\d{{3}}\1)*|(?:\d\d\1)+)\d{{3}}"
    return re.compile(rf"(?:{grouped}|\d*)(?:[{decimal}]\d*)?")


_SPELLINGS = {".": _spelling(".", ","), ",": _spelling(",", ".")}

_NO_BID = re.compile(
    r"no[ -]?(bids?|quote|offer|price|response)|n[/.]? ?[abq]\.?|none|nil|declined?|x|regret"
    r"|(did )?not (bid|bidding|quoted?|offered|available|provided|submitted|priced)|dnb|unavailable"
    r"|kein angebot|k\. ?a\.|entfällt|sans offre|sin oferta"
    r"|[^\w\s]? ?[-_\u2010-\u2015\u2212]+ ?[€£$]?",
    re.IGNORECASE,
)


class Number(NamedTuple):
    """What a text can mean, by the decimal mark that it would have to use."""

    readings: dict[str, float]
    percent: bool = False
    currency: str | None = None

    @property
    def mark(self) -> str | None:
        """The decimal mark that this text proves its writer to use."""
        return next(iter(self.readings)) if len(self.readings) == 1 else None


def currencies(sign: str) -> frozenset[str]:
    """The currencies that a sign or code can stand for; none if it is not one."""
    sign = unicodedata.normalize("NFKC", sign).upper().removesuffix(".")
    if sign in _SIGNS:
        return frozenset(_SIGNS[sign].split())
    return frozenset([sign] if len(sign) == 1 and unicodedata.category(sign) == "Sc" else [])


def says_no_bid(cell: object) -> bool:
    """Whether a price's cell holds "No bid", "N/B", a dash or the like."""
    return isinstance(cell, str) and _NO_BID.fullmatch(cell.strip('*"()')) is not None


def is_number(text: str) -> bool:
    """Whether it reads as one, and is no code such as 007."""
    if not _DIGIT.search(text) or (text.isdigit() and text[0] == "0" != text):
        return False
    try:
        parse_number(text)
    except ValueError:
        return False
    return True


@lru_cache(maxsize=65_536)
def parse_number(text: str) -> Number:
    """Raises a `ValueError` that says why the text is no number."""
    if _SIMPLE.fullmatch(text):
        return Number(dict.fromkeys("." if "." in text else ".,", float(text)))
    shown = repr(text if len(text) <= 40 else f"{text[:40]}...")
    plain = text[:100]
    if not plain.isascii():
        # Folding would turn 10² into 102.
        if any(unicodedata.category(character) == "No" for character in plain):
            raise ValueError(f"must be a number, but is {shown}")
        plain = unicodedata.normalize("NFKC", plain).translate(_PLAIN_CHARACTERS)
    # Accounting formats show zero as a dash beside the currency, and "12,-" for "12,00".
    if plain.count("-") == 1 and currencies(sign := plain.replace("-", "").strip()):
        return Number({".": 0.0, ",": 0.0}, currency=sign)
    parts = _PARTS.fullmatch(re.sub(r"(?<=\d[.,])[-–](?!\d)", "00", plain))
    if parts is None or len(text) > 100:
        hint = "; write the formula's value instead" if text.startswith("=") else ""
        raise ValueError(f"must be a number, but is {shown}{hint}")
    if text.startswith("#"):
        raise ValueError(f"holds the spreadsheet error {shown}")
    units = [unit.strip() for unit in (parts["before"], parts["after"]) if unit]
    percent = units == ["%"]
    if not percent and not all(currencies(unit) for unit in units):
        raise ValueError(f"must be a number with no word or unit beside it, but is {shown}")
    readings = {}
    for mark, spelling in _SPELLINGS.items():
        if spelling.fullmatch(parts["digits"]):
            digits = re.sub(rf"[^\d{mark}]", "", parts["digits"]).replace(",", ".")
            value = Decimal(digits + (parts["exponent"] or "")).scaleb(-2 if percent else 0)
            negative = "-" in (parts["sign"], parts["inner_sign"])
            readings[mark] = float(-value if negative else value)
    if not readings:
        hint = "separate a list's entries with |" if " " in parts["digits"] else "check its marks"
        raise ValueError(f"must be a number, but is {shown}; {hint}")
    return Number(readings, percent, units[0] if units and not percent else None)
