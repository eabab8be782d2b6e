"""Bytes to text, whichever way an editor or a spreadsheet saved them."""

import codecs
import re
from collections.abc import Mapping

from procure_ray.model.errors import InputError, Problem

# UTF-32 comes first: its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
_WESTERN = "cp1252"
_CODE_PAGES = (
    *(_WESTERN, "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp1258"),
    *("cp932", "gb18030", "cp949", "cp950", "cp874"),
)
_FOREIGN_WORD = re.compile(rb'[^\s,;"|]{0,40}[\x80-\xff][^\r\n\t,;"|]{0,40}')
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
        found = (_FOREIGN_WORD.findall(content[:_SAMPLE_BYTES]) for content in legacy.values())
        words = list(dict.fromkeys(word for words in found for word in words))[:500]
        encoding = _code_page(b" ".join(words))
        example = words[0].decode(encoding, "replace") if words else ""
        message = (
            f"is not UTF-8, and was read as {encoding}, which gives {example!r}; if that is "
            "wrong, save it as UTF-8 or name its code page to `procure convert --encoding`"
        )
        warnings.append(Problem(message, place=", ".join(legacy)))
    for name, content in legacy.items():
        texts[name] = _decoded(name, content, encoding or _WESTERN)
    return {name: texts[name] for name in files}, warnings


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


def _code_page(sample: bytes) -> str:
    # A few short names are too little for statistics, and Western text is easy to tell:
    # its accented letters stand alone or in pairs among plain ones.
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]|\w[\xa3\xb3\xb9\xbf]\w", sample):
        return _WESTERN
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=list(_CODE_PAGES)).best()
    return _WESTERN if best is None else best.encoding
