"""Who has each line today: a column of names, or of yes and no beside each bid."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

from procure_ray.files.formats.number_formats import shown
from procure_ray.files.formats.sheet import Cell, Memo
from procure_ray.files.tables.numbers import says_no_bid
from procure_ray.files.tables.values import FLAGS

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
_MARKS = FLAGS | dict.fromkeys(("✓", "✔", "si", "sí", "sì", "sim", "j", "tak", "да", "是"), True)
_MARKS |= dict.fromkeys(("incumbent", "current", "existing"), True)
_MARKS |= dict.fromkeys(("new", "challenger", "não", "nee", "nie", "нет", "否"), False)
_NOBODY = re.compile(r"(new|no)( (item|part|line|business|one|incumbent))?|tb[dc]|unknown|neu|\?+")


class Spellings:
    """Finds the bidder that a name means, where only one fits."""

    def __init__(self, bidders: Sequence[str]) -> None:
        self._bidders = bidders
        self._words: list[tuple[str, ...]] | None = None
        self.bidder = Memo[str, str | None](self._find).__getitem__

    def _find(self, name: str) -> str | None:
        """`ACME, Inc.` is `Acme`, and `Acme` is `Acme Packaging`; `Acme East` is neither."""
        if name in self._bidders:
            return name
        if self._words is None:
            self._words = list(map(_words, self._bidders))
        if not (words := _words(name)):
            return None
        pairs = list(zip(self._bidders, self._words, strict=True))
        fitting = [bidder for bidder, own in pairs if "".join(own) == "".join(words)]
        fitting = fitting or [bidder for bidder, own in pairs if own[: len(words)] == words]
        return fitting[0] if len(fitting) == 1 else None


def are_marks(cells: Iterable[Cell]) -> bool:
    """Whether all say yes or no."""
    return all(shown(cell).lower() in _MARKS or names_nobody(cell) for cell in cells)


def says_yes(cell: Cell) -> bool:
    return _MARKS.get(shown(cell).lower(), False)


def names_nobody(cell: Cell) -> bool:
    text = shown(cell)
    return not text or text[0] == "#" or says_no_bid(text) or bool(_NOBODY.fullmatch(text.lower()))


def _words(name: str) -> tuple[str, ...]:
    """Without case, accents, punctuation and legal form."""
    letters = unicodedata.normalize("NFKD", name[:200].casefold().replace(".", ""))
    plain = "".join(letter for letter in letters if not unicodedata.combining(letter))
    words = re.findall(r"[^\W_]+", plain)
    return (*words[:1], *(word for word in words[1:] if word not in _LEGAL_FORMS))
