"""The examples in the manual and in the docstrings do what they say."""

import doctest
import os
import re
import shlex
import subprocess
import sys
from importlib import import_module
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from openpyxl import load_workbook

import procure_ray
from procure_ray.buyer import market
from procure_ray.cli import terminal
from tests.fixtures.commands import command_runner
from tests.samples import ROOT

WITH_EXAMPLES = [
    ".".join(path.relative_to(top).with_suffix("").parts).removesuffix(".__init__")
    for top, package in ((ROOT, "procure_ray"), (ROOT / "api", "procure_api"))
    for path in sorted((top / package).rglob("*.py"))
    if ">>> " in path.read_text()
]


def blocks(page):
    """A page's fenced blocks, each as its language and its text."""
    (path,) = [*ROOT.glob(page), *(ROOT / "docs").rglob(page)]
    return re.findall(r"^```(\w*)\n(.*?)^```", path.read_text(), re.M | re.S)


def run_python(page):
    names = {"__name__": __name__}
    for language, code in blocks(page):
        if language == "python":
            exec(code, names)
    return names


@pytest.fixture
def clone(tmp_path, monkeypatch):
    """A working folder that has the examples, as the top of a clone does."""
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize("module", WITH_EXAMPLES)
def test_docstring_examples(module, clone):
    failed, attempted = doctest.testmod(import_module(module), verbose=False)
    assert attempted and not failed


@pytest.mark.parametrize("module", ["procure_ray", "procure_ray.negotiation", "procure_ray.client"])
def test_every_public_name_has_a_docstring(module):
    public = import_module(module)
    assert [name for name in public.__all__ if not getattr(public, name).__doc__] == []


def test_the_readme_s_sheet_gives_the_award_that_it_shows(clone, monkeypatch, capsys):
    shown = dict(blocks("README.md"))
    command, *lines = shown["console"].splitlines()
    arguments = command.removeprefix("$ procure ").split()
    assert (clone / arguments[-1]).read_text() == shown["csv"]
    printed = command_runner(monkeypatch, capsys)(*arguments, "--in-process").out
    assert set(lines) <= {line.rstrip() for line in printed.splitlines()}


@pytest.mark.slow
def test_the_tutorial_prints_what_it_shows(clone):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    env = os.environ | {"PATH": path, "PROCURE_HOME": str(clone / "home"), "COLUMNS": "100"}
    printed = ""
    for language, text in blocks("tutorial.md"):
        if language == "sh":
            done = subprocess.run(["sh", "-ec", text], env=env, capture_output=True, text=True)
            assert done.returncode == 0, done.stderr
            printed = " ".join((done.stderr + done.stdout).split())
        else:
            for line in text.splitlines():
                assert " ".join(line.split()) in printed

    sheets = load_workbook(clone / "letters" / "awards" / "Harbour civil.xlsx")
    cells = {cell for sheet in sheets for row in sheet.values for cell in row}
    assert {"A10", 840, 92} <= cells
    assert "A20" not in cells


@pytest.mark.slow
@pytest.mark.parametrize("page", ["rules.md", "plants.md"])
def test_a_guide_prints_what_it_shows(page, clone, monkeypatch, capsys):
    monkeypatch.setattr(terminal.out, "width", 100)
    procure, found = command_runner(monkeypatch, capsys), blocks(page)
    examples = "".join(path.read_text() for path in (clone / "examples").iterdir())
    assert all(text in examples for language, text in found if language in ("csv", "json"))
    commands = [pair for pair in pairwise(found) if pair[0][0] == "sh"]
    assert commands
    for (_, script), (_, shown) in commands:
        preparation, _, command = script.partition("procure ")
        subprocess.run(["sh", "-ec", preparation], check=True)
        done = procure(*shlex.split(command), "--in-process", code=3 if "error:" in shown else 0)
        printed = " ".join((done.err + done.out).split())
        assert [line for line in shown.splitlines() if " ".join(line.split()) not in printed] == []


@pytest.mark.slow
def test_the_python_page(clone):
    names = run_python("python.md")
    assert names["saved"] == names["result"]
    assert names["busier"].procurement_cost > names["result"].procurement_cost
    assert len(list(clone.glob("*.xlsx"))) == len({a.supplier for a in names["result"].awards})
    assert sum(sum(period.loads) for period in names["answer"].plan) == 200


def test_the_guide_s_new_source_is_solved_with_no_other_change(monkeypatch):
    kind = run_python("extending.md")["LearningCurveSource"]

    def learning_curves(*arguments):
        listing = price_lists(*arguments).listing._replace(closed_form=np.zeros(2, bool))
        names = [("Acme", "Bolt"), ("Brill", "Bolt")]
        return kind(listing, names, np.array([5.0, 3.0]), np.array([0.8, 0.95]))

    price_lists = market.source_for
    monkeypatch.setattr(market, "source_for", learning_curves)
    bids = [
        {"supplier": name, "item": "Bolt", "unit_price": 1, "max_quantity": 70}
        for name in ("Acme", "Brill")
    ]
    tender = procure_ray.Instance.from_dict(
        {"items": [{"id": "Bolt", "demand": 100}], "bids": bids}
    )
    result = procure_ray.solve(tender)
    cheapest = min(5 * q**0.8 + 3 * (100 - q) ** 0.95 for q in range(30, 71))
    assert result.optimal
    assert result.objective == pytest.approx(cheapest)
