"""The XML inside a workbook, read a piece at a time and whatever its namespaces."""

import posixpath
import zipfile
from collections.abc import Iterator
from typing import NamedTuple
from urllib.parse import unquote
from xml.etree.ElementTree import Element, TreeBuilder, XMLParser
from xml.parsers import expat

_CHUNK = 2**16


def chunks(archive: zipfile.ZipFile, path: str) -> Iterator[bytes]:
    """A part's bytes. Raises a `ValueError` for a DOCTYPE, which could declare entities."""
    started: list[bool] = []

    def refuse(*_: object) -> None:
        raise ValueError("a workbook has no document type")

    prolog = expat.ParserCreate()
    prolog.StartDoctypeDeclHandler = refuse
    prolog.StartElementHandler = lambda *_: started.append(True)
    with archive.open(path) as file:
        while chunk := file.read(_CHUNK if started else 512):
            if not started:
                prolog.Parse(chunk)
            yield chunk


def local_name(element: Element) -> str:
    return element.tag.rpartition("}")[2]


class Part:
    """One XML file of an archive."""

    def __init__(self, archive: zipfile.ZipFile, path: str) -> None:
        self._chunks = chunks(archive, path)
        builder = TreeBuilder()
        # An element opened beforehand gives access to the tree while it is being built.
        self._holder = builder.start("holder", {})
        self._parser = XMLParser(target=builder)

    def whole(self) -> Element:
        """The root, less anything that `children` has handed out."""
        for chunk in self._chunks:
            self._parser.feed(chunk)
        return self._holder[0]

    def children(self, parent_path: str) -> Iterator[Element]:
        """The children of one element, such as `{*}sheetData`, each dropped once it is read."""
        parent = None
        for chunk in self._chunks:
            self._parser.feed(chunk)
            if parent is None and len(self._holder):
                parent = self._holder[0].find(parent_path)
            if parent is not None:
                complete = parent[:-1]
                del parent[:-1]
                yield from complete
        self._parser.close()
        parent = self._holder[0].find(parent_path)
        yield from () if parent is None else parent


class Link(NamedTuple):
    """A relationship between two parts, in the terms of the Open Packaging Conventions."""

    id: str | None
    kind: str
    """The last word of its type, which transitional and strict workbooks share."""
    path: str


def links(archive: zipfile.ZipFile, source: str = "") -> list[Link]:
    """The relationships of a part, or by default of the whole package.

    Parts may have any names, in any case, so they are found only in this way.
    """
    entries = {_part_name(entry): entry for entry in archive.namelist()}
    folder, file = posixpath.split(_part_name(source))
    listing = entries.get(posixpath.join(folder, "_rels", f"{file}.rels"))
    found = []
    for link in Part(archive, listing).whole() if listing else ():
        target = _part_name(link.attrib["Target"], folder)
        kind = link.attrib["Type"].rpartition("/")[2]
        found.append(Link(link.get("Id"), kind, entries.get(target, target)))
    return found


def _part_name(path: str, folder: str = "/") -> str:
    path = unquote(path).replace("\\", "/").lower()
    return "/" + posixpath.normpath(posixpath.join(folder, path)).lstrip("/")
