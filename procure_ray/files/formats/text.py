"""Bytes to text, whichever way an editor or a spreadsheet saved them."""

import codecs
import re
from collections.abc import Iterable, Mapping
from itertools import islice

from procure_ray.files.formats import code_pages
from procure_ray.model.errors import InputError, Problem

# UTF-32 comes first: its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
_FIELD = re.compile(rb'[^\r\n\t,;"]+')
_SAMPLE_BYTES = 2**20


def decode(
    files: Mapping[str, bytes], encoding: str | None = None
) -> tuple[dict[str, str], list[Problem]]:
    """Each file's text, and a warning where the code page had to be inferred.

    Files saved together share one code page, so that an id reads the same in all of them.
    """
    texts, legacy = {}, {}
    for name, content in files.items():
        if marked := _marked_encoding(content):
            texts[name] = _decoded(name, content, marked)
            continue
        try:
            texts[name] = content.decode()
        except UnicodeDecodeError as error:
            if encoding is None and _mostly_utf8(content):
                line = content.count(b"\n", 0, error.start) + 1
                message = "mixes UTF-8 with another encoding; type the accented text here again"
                raise InputError([Problem(message, place=f"{name}, line {line}")]) from None
            legacy[name] = content
    warnings = []
    if legacy and encoding is None:
        encoding, message = _inferred(legacy.values())
        warnings.append(Problem(message, place=", ".join(legacy)))
    for name, content in legacy.items():
        texts[name] = _decoded(name, content, str(encoding))
    return {name: texts[name] for name in files}, warnings


def _inferred(contents: Iterable[bytes]) -> tuple[str, str]:
    """The likeliest code page, and a warning that lets the user check it."""
    lines = (line for content in contents for line in content.splitlines() if not line.isascii())
    fields = (field for line in islice(lines, 5_000) for field in _FIELD.findall(line))
    words = list(dict.fromkeys(field.strip() for field in fields if not field.isascii()))[:500]
    pages = code_pages.candidates(b" ".join(words)[:_SAMPLE_BYTES])
    readings = [f"{page} ({words[0].decode(page, 'replace')[:40]!r})" for page in pages[:3]]
    others = f", though {' or '.join(readings[1:])} fits too" if readings[1:] else ""
    return pages[0], (
        f"is not UTF-8, and was read as {readings[0]}{others}; if that is wrong, save it as "
        "UTF-8 or state its encoding"
    )


def _mostly_utf8(content: bytes) -> bool:
    letters = re.findall(r"[^\x00-\x7f]", content[:_SAMPLE_BYTES].decode(errors="replace"))
    return letters.count("\ufffd") * 2 <= len(letters)


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # Without a mark, wide encodings show in where the zero bytes of ASCII characters fall.
    head = content[:4096]
    zeros = [lane.count(0) * 2 > len(lane) for lane in (head[start::4] for start in range(4))]
    return {
        (False, True, True, True): "utf-32-le",
        (True, True, True, False): "utf-32-be",
        (False, True, False, True): "utf-16-le",
        (True, False, True, False): "utf-16-be",
    }.get((zeros[0], zeros[1], zeros[2], zeros[3]))


def _decoded(name: str, content: bytes, encoding: str) -> str:
    try:
        return content.decode(encoding).lstrip("\ufeff")
    except LookupError:
        raise InputError(f"there is no text encoding {encoding!r}") from None
    except UnicodeError as error:
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        message = f"is not valid {encoding} text; save it as UTF-8"
        raise InputError([Problem(message, place=f"{name}, line {line}")]) from None
