"""A field is declared once, and everything else follows from that."""

import json
import os
import re
import shutil
import subprocess
import sys
import textwrap
from pathlib import Path
from typing import get_args

import pytest

import procure_ray
from procure_ray import InputError, Instance, Rule, files
from procure_ray.model.change.changes import TableName
from procure_ray.model.read.draft import ROWS
from procure_ray.model.tables.declaration import Row, column, columns_of
from procure_ray.model.tables.rules import MEASURES, Measure
from tests.docs import field_tables
from tests.samples import CASES, ROOT

COSTS = """
tooling_cost: Money | None = optional("A", whole_bid=True, adds_to="ordering_cost", ask="Optional.")
carbon_cost: Money | None = optional("B", whole_bid=True, adds_to="extra_cost")
"""
HASHES = json.loads((CASES / "content-hashes.json").read_text())


def edit(path, old, new):
    assert path.read_text().count(old) == 1
    path.write_text(path.read_text().replace(old, new))


def test_fields_added_as_the_guide_says_flow_through(tmp_path, database_url):
    source = shutil.copytree(ROOT / "procure_ray", tmp_path / "procure_ray")
    guide = (ROOT / "docs" / "how-to" / "extending.md").read_text()
    fields = textwrap.indent(re.search(r"```py\n(.*?)```", guide, re.S)[1] + COSTS, "    ")
    edit(source / "model/tables/bid_table.py", "import Row,", "import Row, optional,")
    edit(source / "model/tables/bid_table.py", "\n\ndef parts_of", f"{fields}\n\ndef parts_of")
    edit(
        source / "checker/price_lists.py", '("ordering_cost",)', '("ordering_cost", "tooling_cost")'
    )
    edit(source / "checker/price_lists.py", '("extra_cost",)', '("extra_cost", "carbon_cost")')
    shutil.copy(CASES / "bids" / "mixed.json", tmp_path / "tender.json")
    script = Path(__file__).with_name("with_new_fields.py")
    done = subprocess.run(
        [sys.executable, script, database_url, HASHES["tests/cases/bids/mixed.json"]],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr


def test_released_tenders_keep_their_content_hashes():
    found = {name: files.read_tender(ROOT / name).instance.content_hash() for name in HASHES}
    # This sheet has a spare column, Plant, which is part of the tender unless it is ignored.
    name, mapping = "tests/cases/buyer/lines-without-bids.csv", {"spare_columns": "ignore"}
    assert found[name] != HASHES[name]
    assert found | {name: files.load(ROOT / name, mapping=mapping).content_hash()} == HASHES


def test_the_manual_s_tables_are_current():
    page = field_tables.PAGE.read_text()
    assert field_tables.regenerated(page) == page, "run: python -m tests.docs.field_tables"
    assert set(re.findall(r"generated: (\w+)", page)) == {*ROWS, "measures"} - {"sealed_bids"}


def test_names_that_type_checkers_need_match_the_declarations():
    assert set(get_args(Measure)) == set(MEASURES)
    assert set(get_args(TableName)) == set(ROWS) == set(Instance.model_fields) - {"name"}


def test_a_field_of_no_known_kind_is_refused():
    class Odd(Row):
        weight: float = column("Sheets could not tell how to read this.")

    with pytest.raises(TypeError, match="weight needs a type that has a Kind"):
        columns_of(Odd)


def test_an_unknown_measure_is_never_taken_for_quantity():
    tables = {
        "items": [{"id": "Bolt", "demand": 5}],
        "bids": [{"supplier": "Acme", "item": "Bolt", "unit_price": 1}],
    }
    rules = (Rule(measure="carbon", max=9),)
    with pytest.raises(InputError, match=r"rules, row 1, measure: must be .* but is 'carbon'"):
        Instance(**tables, rules=rules)
    unchecked = Instance(**tables).model_copy(update={"rules": rules})
    result = procure_ray.solve(Instance(**tables))
    with pytest.raises((ValueError, InputError), match="carbon"):
        procure_ray.solve(unchecked)
    with pytest.raises((ValueError, InputError), match="carbon"):
        procure_ray.verify(unchecked, result)
