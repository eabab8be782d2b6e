import csv

import pytest

from tests.files.samples import as_csv, changed, grids, problems, warnings_of


@pytest.mark.parametrize(
    "way",
    [
        {"delimiter": ";"},
        {"delimiter": "\t"},
        {"quoting": csv.QUOTE_ALL},
        {"lineterminator": "\r"},
        {"lineterminator": ",\n"},
        {"delimiter": ";", "edit": lambda text: f"sep=;\r\n{text}"},
        {"delimiter": ";", "edit": lambda text: f"Tender, glass, 2030, final\n\n{text};;;\n  \n"},
        {"edit": lambda text: text.replace(",", ", ")},
        {"edit": lambda text: f"```csv\n{text}```\n"},
        {"edit": lambda text: text.replace("007", '"=""007"""').replace("P2", "P2\0")},
    ],
)
def test_dialects_read_the_same(way):
    assert warnings_of(as_csv(grids(), **way)) == []


def test_an_unquoted_comma_is_not_read_as_two_values():
    found = problems(as_csv(grids(), edit=lambda text: text.replace("1234.5", "1234,5")))
    assert found == [
        "items (items.csv, row 2): has more values than headings; quote any that holds ','"
    ]
    found = problems(as_csv(grids(), edit=lambda text: text.replace("penalty,1.5", "penalty,1,5")))
    assert "buyer.csv, cell B7): shortage_penalty has two values" in found[0]


def test_an_open_quote_does_not_swallow_the_rows_after_it():
    (problem,) = problems(as_csv(grids(), edit=lambda text: text.replace("1234.5", '"1234.5')))
    assert problem.startswith("items (items.csv, row 2): has a double quote")


def test_control_codes_are_named():
    (problem,) = problems(as_csv(changed("rules", "name", "\x1b[1mCap")))
    assert problem.endswith("(rules.csv, cell A2): must not contain the character U+001B")
