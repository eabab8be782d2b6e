"""A sheet's questions at a prompt, in JSON and in a script, and answers saved for next month."""

import json
import os
import pty
import re
import select
import shlex
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

import procure_ray
from tests.files.doubts import ALTERNATE, APRIL, MARCH, TAXED, cheapest, needing_a_figure
from tests.fixtures.commands import command_runner

SOLVE = ("solve", "--in-process", "--algorithm", "exact")


@pytest.fixture
def procure(monkeypatch, capsys, tmp_path):
    monkeypatch.chdir(tmp_path)
    sheets = {"alternate": ALTERNATE, "taxed": TAXED, "march": MARCH, "april": APRIL}
    for name, content in sheets.items():
        Path(f"{name}.csv").write_bytes(content)
    return command_runner(monkeypatch, capsys)


def total(outcome):
    return json.loads(outcome.out)["procurement_cost"]


def question_about(content):
    with pytest.raises(procure_ray.MappingError) as caught:
        procure_ray.load(content)
    return caught.value.questions[0]


class Terminal:
    """A command whose standard input and error are a real terminal."""

    def __init__(self, process, descriptor):
        self.process, self._descriptor, self._unread = process, descriptor, ""

    def wait_for(self, text):
        """What was shown up to this text."""
        while text not in self._unread:
            assert select.select([self._descriptor], [], [], 120)[0], self._unread
            self._unread += os.read(self._descriptor, 4096).decode(errors="replace")
        before, _, self._unread = self._unread.partition(text)
        return before

    def type(self, text):
        os.write(self._descriptor, text.encode())

    def output(self):
        """Standard output, once the command has ended."""
        while self.process.poll() is None:
            if select.select([self._descriptor], [], [], 0.05)[0]:
                os.read(self._descriptor, 4096)
        return self.process.stdout.read()


@contextmanager
def on_a_terminal(*arguments):
    ours, theirs = pty.openpty()
    with subprocess.Popen(
        [sys.executable, "-m", "procure_ray", *arguments],
        stdin=theirs,
        stdout=subprocess.PIPE,
        stderr=theirs,
        text=True,
        env=os.environ | {"TERM": "xterm"},
    ) as process:
        try:
            yield Terminal(process, ours)
        finally:
            process.kill()
            os.close(ours)
            os.close(theirs)


@pytest.mark.parametrize("command", [SOLVE, ("validate",), ("explain", "--in-process")])
def test_json_holds_only_the_question(procure, command):
    (question,) = json.loads(procure(*command, "alternate.csv", "--json", code=2).out)["questions"]
    assert question["text"] == question_about(ALTERNATE).text


def test_each_answer_s_flags_lead_to_the_total_that_it_names(procure):
    (question,) = json.loads(procure(*SOLVE, "alternate.csv", "--json", code=2).out)["questions"]
    totals = set()
    for answer in question["answers"]:
        totals.add(found := total(procure(*SOLVE, "alternate.csv", "--json", *answer["flags"])))
        assert f"{found:,.2f}" in answer["text"]
    assert totals >= {2000, 2500}


def test_a_script_is_told_flags_that_it_can_paste(procure):
    asked = procure("convert", "alternate.csv", "tender.json", code=2)
    assert asked.out == "" and not Path("tender.json").exists()
    flags = re.search(r"2,500\.00\n +(--.*)", asked.err)[1]
    procure("convert", "alternate.csv", "tender.json", *shlex.split(flags))
    assert cheapest(procure_ray.load("tender.json")) == 2500
    assert re.search(r"--tax-rate \S+=X", procure("validate", "taxed.csv", code=2).err)


@pytest.mark.slow
def test_a_prompt_takes_an_answer_and_its_figure(procure):
    question = question_about(TAXED)
    number = needing_a_figure(question.answers)
    with on_a_terminal(*SOLVE, "taxed.csv", "--save-mapping", "saved.json") as terminal:
        terminal.wait_for(question.text)
        for typed in ("", "99", str(number + 1)):
            # The progress bar, which redraws its line, is gone while the prompt waits.
            assert "\x1b[2K" not in terminal.wait_for("or q to stop): ")
            terminal.type(f"{typed}\n")
        terminal.wait_for(question.answers[number].figure)
        terminal.type("much\n")
        terminal.wait_for("will not do")
        terminal.type("18,0 %\n")
        terminal.wait_for("Next time, add --tax-rate")
        assert "12,000.00" in terminal.output() and terminal.process.returncode == 0
    again = procure(*SOLVE, "taxed.csv", "--json", "--mapping", "saved.json")
    assert total(again) == pytest.approx(12_000)


@pytest.mark.slow
def test_questions_that_only_want_a_figure_follow_one_another(procure):
    Path("two.csv").write_text("Item,Quantity,Harlow,Kestrel\nChair,100,USD 11,EUR 9\n")
    with on_a_terminal(*SOLVE, "two.csv") as terminal:
        for _ in range(2):
            currency = re.findall("USD|EUR", terminal.wait_for("exchange rate?"))[-1]
            terminal.type({"USD": "1\n", "EUR": "1,1\n"}[currency])
        assert "990.00" in terminal.output()


@pytest.mark.slow
@pytest.mark.parametrize("typed", ["q\n", "\x04"])
def test_leaving_the_prompt_shows_the_flags(procure, typed):
    with on_a_terminal("validate", "alternate.csv") as terminal:
        terminal.wait_for("or q to stop): ")
        terminal.type(typed)
        terminal.wait_for("Add the flags of the right answer")
        assert terminal.output() == "" and terminal.process.returncode == 2


@pytest.mark.slow
def test_json_never_prompts(procure):
    with on_a_terminal("validate", "alternate.csv", "--json") as terminal:
        assert json.loads(terminal.output())["questions"] and terminal.process.returncode == 2


def test_saved_answers_follow_a_column_that_has_moved(procure):
    stated = ("--column", "C=current_price", "--save-mapping", "saved.json")
    assert total(procure(*SOLVE, "march.csv", "--json", *stated)) == 2000
    assert json.loads(Path("saved.json").read_text()) == {"columns": {"Marsh": "current_price"}}
    april = procure(*SOLVE, "april.csv", "--json", "--mapping", "saved.json")
    assert total(april) == 4000 and "Column 'Marsh': estimate" in april.err
    assert "Marsh" in procure("validate", "taxed.csv", "--mapping", "saved.json", code=2).err


def test_answers_are_saved_and_taken_again_in_python(tmp_path):
    mapping = procure_ray.SheetMapping(columns={"C": "current_price"})
    procure_ray.save_mapping(mapping, tmp_path / "saved.json", sheet_file=MARCH)
    saved = procure_ray.load_mapping(tmp_path / "saved.json")
    assert cheapest(procure_ray.load(APRIL, mapping=saved)) == 4000


def test_saving_answers_destroys_no_other_file(procure):
    procure("generate", "-o", "tender.json")
    before = Path("tender.json").read_bytes()
    for target, cause in (("tender.json", "holds no mapping"), ("march.csv", "must end in .json")):
        assert cause in procure("validate", "march.csv", "--save-mapping", target, code=2).err
    assert Path("tender.json").read_bytes() == before and Path("march.csv").read_bytes() == MARCH
    wrong = procure("validate", "march.csv", "--mapping", "tender.json", code=2)
    assert "(tender.json): unknown field" in wrong.err
