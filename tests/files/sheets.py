"""Synthetic sheets of bids, typed as text and saved in each format that buyers use."""

import io
import re
from xml.sax.saxutils import escape

import pytest
import xlwt

from procure_ray import files
from procure_ray.files.formats.archive import zip_bytes
from tests.files.samples import as_workbook, csv_text


def grid(text):
    """Rows of cells between bars. What looks like a plain number is one."""

    def cell(entry):
        if re.fullmatch(r"-?(0|[1-9]\d*)(\.\d+)?", entry):
            return float(entry) if "." in entry else int(entry)
        return entry or None

    return [[cell(entry.strip()) for entry in line.split("|")] for line in text.strip().split("\n")]


def _csv(book, encoding, spell=str, **dialect):
    contents = {}
    for title, rows in book.items():
        width = max(map(len, rows))
        rows = [[spell(c) if isinstance(c, int | float) else c for c in row] for row in rows]
        padded = [row + [None] * (width - len(row)) for row in rows]
        contents[f"{title}.csv"] = csv_text(padded, **dialect).encode(encoding, "replace")
    return zip_bytes(contents)


def as_english_csv(book):
    return _csv(book, "utf-8")


def as_german_csv(book):
    """As Excel saves it there: a code page, semicolons, and 1.234,50."""

    def spell(number):
        text = f"{number:,}" if isinstance(number, int) else f"{number:,.4f}"
        return text.translate(str.maketrans(",.", ".,"))

    return _csv(book, "cp1252", spell, delimiter=";")


def as_unicode_text(book):
    return _csv(book, "utf-16", delimiter="\t")


def as_xls(book, style=None, edit=None):
    """`style` gives xlwt's description of a cell's style and its number format."""
    workbook, content = xlwt.Workbook(), io.BytesIO()
    for title, rows in book.items():
        sheet = workbook.add_sheet(title)
        for line, row in enumerate(rows):
            for column, value in enumerate(row):
                own = style and style(line, column)
                sheet.write(line, column, value, *([xlwt.easyxf(*own)] if own else []))
        if edit:
            edit(sheet)
    workbook.save(content)
    return content.getvalue()


def as_ods(book):
    def cell(value):
        if value is None:
            return "<table:table-cell/>"
        kind = '"string"' if isinstance(value, str) else f'"float" office:value="{value}"'
        text = f"<text:p>{escape(str(value))}</text:p>"
        return f"<table:table-cell office:value-type={kind}>{text}</table:table-cell>"

    # Spreadsheets pad each row and each sheet to its greatest size.
    padding = '<table:table-cell table:number-columns-repeated="16000"/></table:table-row>'
    tables = (
        f'<table:table table:name="{title}">'
        + "".join(f"<table:table-row>{''.join(map(cell, row))}{padding}" for row in rows)
        + f'<table:table-row table:number-rows-repeated="1048000">{padding}</table:table>'
        for title, rows in book.items()
    )
    names = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text", "style")
    )
    body = f"<office:body><office:spreadsheet>{''.join(tables)}</office:spreadsheet></office:body>"
    styles = "<office:automatic-styles></office:automatic-styles>"
    xml = f"<office:document-content {names}>{styles}{body}</office:document-content>"
    return zip_bytes({"content.xml": xml.encode()})


FORMATS = [as_workbook, as_xls, as_ods, as_english_csv, as_german_csv, as_unicode_text]
every_format = pytest.mark.parametrize("save", FORMATS)


def read(book, save=as_workbook, **mapping):
    """`book` is the text of one sheet, or such texts by title."""
    book = {"Tab": book} if isinstance(book, str) else book
    content = save({title: grid(text) for title, text in book.items()})
    return files.read_tender(content, mapping=files.SheetMapping(**mapping))


def refusal(book, save=as_workbook, **mapping):
    with pytest.raises(files.loading.InputError) as caught:
        read(book, save, **mapping)
    return caught.value


def asked(book, save=as_workbook, **mapping):
    """The one question about a sheet: its text, and the text of each answer."""
    (question,) = refusal(book, save, **mapping).questions
    return [question.text, *(answer.text for answer in question.answers)]


def answered(book, *choices, figure=None, save=as_workbook):
    """The reading after taking these answers, by their numbers from 0, to its questions."""
    mapping = files.SheetMapping()
    for choice in choices:
        answer = refusal(book, save, **dict(mapping)).questions[0].answers[choice]
        mapping = mapping.with_flags(answer.flags or answer.flags_with(figure))
    return read(book, save, **dict(mapping))


def demands(reading):
    return {item.id: item.demand for item in reading.instance.items}


def prices(reading):
    """Each bid's breaks, as `{"Acme Bolt": {0: 2.5}}`."""
    found = {}
    for bid in reading.instance.bids:
        found.setdefault(f"{bid.supplier} {bid.item}", {})[bid.min_quantity] = bid.unit_price
    return found


def warned(reading, words):
    return [str(warning) for warning in reading.warnings if words in str(warning)]
