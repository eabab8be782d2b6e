"""A bidder's name as another column or sheet spells it."""

import re
import unicodedata
from collections.abc import Sequence
from functools import cached_property

from procure_ray.files.formats.sheet import Memo

_LEGAL_FORMS = frozenset(
    [
        "inc",
        "llc",
        "ltd",
        "limited",
        "corp",
        "corporation",
        "co",
        "company",
        "plc",
        "gmbh",
        "ag",
        "kg",
        "srl",
        "spa",
        "sarl",
        "sa",
        "sas",
        "ltda",
        "bv",
        "nv",
        "ab",
        "oy",
        "as",
        "pty",
        "pvt",
        "the",
        "and",
    ]
)


class Spellings:
    """Finds the bidder that a name means, where only one fits.

    >>> known = Spellings(["Acme Packaging", "Böhm GmbH"])
    >>> known.bidder("ACME, Inc."), known.bidder("Bohm"), known.bidder("Acme East")
    ('Acme Packaging', 'Böhm GmbH', None)
    """

    def __init__(self, bidders: Sequence[str]) -> None:
        self._bidders = set(bidders)
        self.bidder = Memo[str, str | None](self._find).__getitem__

    def _find(self, name: str) -> str | None:
        if name in self._bidders:
            return name
        text = "".join(_words(name))
        whole, beginnings = self._by_words
        fitting = whole.get(text) or beginnings.get(text) or []
        return fitting[0] if text and len(fitting) == 1 else None

    @cached_property
    def _by_words(self) -> tuple[dict[str, list[str]], dict[str, list[str]]]:
        """The bidders by all their words, and by their first ones."""
        whole: dict[str, list[str]] = {}
        beginnings: dict[str, list[str]] = {}
        for bidder in self._bidders:
            words = _words(bidder)
            whole.setdefault("".join(words), []).append(bidder)
            for count in range(1, len(words)):
                beginnings.setdefault("".join(words[:count]), []).append(bidder)
        return whole, beginnings


def _words(name: str) -> tuple[str, ...]:
    """Without case, accents, punctuation and legal form."""
    letters = unicodedata.normalize("NFKD", name[:200].casefold().replace(".", ""))
    plain = "".join(letter for letter in letters if not unicodedata.combining(letter))
    words = re.findall(r"[^\W_]+", plain)
    return (*words[:1], *(word for word in words[1:] if word not in _LEGAL_FORMS))
