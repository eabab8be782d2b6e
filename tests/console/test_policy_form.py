"""The sentences that state rules and adjustments, as a browser without scripts sends them."""

import json

import pytest

from procure_api.console.policy.editor import Editor
from procure_api.console.policy.form import PolicyForm
from procure_api.console.policy.vocabulary import Vocabulary
from procure_api.console.visitor import Form
from procure_ray.model.change.overrides import Overrides
from procure_ray.model.errors import InputError
from procure_ray.model.instance import Instance
from procure_ray.model.tables import Adjustment, Rule
from tests.console.conftest import fields_of, id_of
from tests.console.samples import fasteners, sites
from tests.samples import CASES

KEPT, MOVED = {"incumbent": "yes"}, {"incumbent": "no"}
AWKWARD = 'a|b\\ "c" <i>'


def stated(button, typed):
    """The rows of a sentence that was added, and then filled in."""
    noun = button.split()[1]
    policy = PolicyForm(sites())
    policy.press(button)
    fields = getattr(policy, f"{noun}s").entries[0].editor.fields | typed
    form = Form({f"{noun}.0.{name}": value for name, value in fields.items() if value})
    rows = PolicyForm.sent(sites(), form).overrides()[f"{noun}s"]
    return [row.model_dump(mode="json", exclude_defaults=True, exclude={"name"}) for row in rows]


@pytest.mark.parametrize(
    ("sentence", "typed", "rule"),
    [
        ("incumbents", {"min": "70"}, {"measure": "spend_share", "min": 0.7, "where": KEPT}),
        ("moves", {"max": "20"}, {"measure": "items", "max": 20, "where": MOVED}),
        ("sites", {"max": "2"}, {"measure": "suppliers", "max": 2, "per": ["plant"]}),
        ("parents", {"max": "30 %"}, {"measure": "spend_share", "max": 0.3, "per": ["parent"]}),
        ("budget", {"max": "120 000"}, {"measure": "co2", "max": 120_000}),
        (
            "average",
            {"min": "85"},
            {"measure": "quality", "average": True, "min": 85, "per": ["category"]},
        ),
        (
            "capacity",
            {"max": "9000", "where.0.value.2": "Far"},
            {"measure": "hours", "max": 9000, "suppliers": ["Far"]},
        ),
        (
            "soft-sources",
            {"penalty": "500", "least_share": ""},
            {"measure": "suppliers", "min": 2, "per": ["item"], "penalty": 500},
        ),
        (
            "item-share",
            {"max": "57,5", "penalty": "1.1", "where.0.subject": "between:co2", "where.0.min": "2"},
            {"measure": "share", "max": 0.575, "per": ["supplier", "item"], "penalty": 110}
            | {"where": {"co2": {"min": 2}}},
        ),
        (
            "incumbents",
            {"min": "70", "penalty": "5", "where.3.subject": "is:plant", "where.3.values": "Lyon"},
            {"measure": "spend_share", "min": 0.7, "penalty": 0.05}
            | {"where": KEPT | {"plant": "Lyon"}},
        ),
    ],
)
def test_each_sentence_states_its_rule(sentence, typed, rule):
    assert stated(f"add rule {sentence}", typed) == [rule]


@pytest.mark.parametrize(
    ("sentence", "typed", "adjustment"),
    [
        (
            "duty",
            {"rate": "4", "where.0.value.0": "CN"},
            {"rate": 0.04, "paid": True, "where": {"country": "CN"}},
        ),
        ("freight", {}, {"on": "freight", "rate": 1, "paid": True}),
        ("carbon", {"rate": "0.08"}, {"on": "co2", "rate": 0.08}),
        ("switching", {"saving": "3"}, {"rate": -0.03, "where": KEPT}),
        ("other", {"rate": "-0.5%"}, {"rate": -0.005}),
        (
            "other",
            {"rate": "25", "on": "award", "paid": "on"},
            {"on": "award", "rate": 25, "paid": True},
        ),
    ],
)
def test_each_sentence_states_its_adjustment(sentence, typed, adjustment):
    assert stated(f"add adjustment {sentence}", typed) == [adjustment]


def test_soft_sources_have_a_hard_least_share():
    sources, floor = stated("add rule soft-sources", {"penalty": "500"})
    assert sources["penalty"] == 500 and floor["min"] == 0.2 and "penalty" not in floor


@pytest.mark.parametrize(
    ("button", "typed", "field", "cause"),
    [
        ("rule incumbents", {}, "min", "needs a number"),
        ("rule incumbents", {"min": "0.7"}, "min", "'0.7' can mean 70% or 0.7%"),
        ("rule incumbents", {"min": "170"}, "min", "from 0% to 100%"),
        ("rule budget", {"max": "120,000"}, "max", "can mean 120 or 120000"),
        ("rule budget", {"max": "5%"}, "max", "not a percentage"),
        ("rule budget", {"max": "1e999"}, "max", "must be"),
        ("rule budget", {"max": "5", "penalty": "0"}, "penalty", "must be above 0"),
        ("rule other", {"measure": "share", "min": "60", "max": "50"}, "max", "first limit"),
        ("rule soft-sources", {}, "penalty", "needs a number"),
        ("rule bar", {"where.0.subject": ""}, None, "whom or what"),
        ("adjustment duty", {"rate": "4"}, "where.0", "choose a value"),
        ("adjustment carbon", {"rate": "-1"}, "rate", "below 0 only on spend"),
        (
            "adjustment switching",
            {"saving": "3", "where.0.subject": "is:incumbent", "where.0.values": "no"},
            "where.0",
            "twice",
        ),
    ],
)
def test_a_fault_names_its_field(button, typed, field, cause):
    with pytest.raises(InputError) as refusal:
        stated(f"add {button}", typed)
    (problem,) = refusal.value.problems
    assert problem.field == field and cause in problem.message


def test_every_row_of_the_policy_cases_comes_back_from_its_sentence():
    keys = set()
    for case in json.loads((CASES / "policy/tiny.json").read_text()):
        tender = Instance.from_dict(case["instance"])
        for row in (*tender.rules, *tender.adjustments):
            editor = Editor.of(row, Vocabulary(tender))
            assert editor.rows() == [row]
            keys.add(editor.key)
    assert {"incumbents", "suppliers", "average", "duty", "carbon", "switching", "other"} <= keys


def test_a_files_rows_survive_being_listed_opened_saved_and_run_again(visit, store):
    data = sites().to_dict()
    data["suppliers"][0]["attributes"] |= {AWKWARD: AWKWARD, "total:x": 0.1 + 0.2}
    rules = [
        Rule(measure="share", min=1 / 300, max=2 / 3, per=["item", "plant", "parent"], penalty=0.7),
        Rule(name=AWKWARD, measure="total:x", average=True, max=1e-7, where={AWKWARD: AWKWARD}),
        Rule(measure="items", min=1, winners_only=True, where={"country": ["VN", "PL", "CN"]}),
        Rule(measure="spend", max=1.234, items=["Lid", "Box"], where={"co2": [3, 1], **MOVED}),
    ]
    adjustments = [Adjustment(rate=-0.00125, where={"quality": {"max": 85.5}}, suppliers=["Mid"])]
    policy = Overrides(rules=rules, adjustments=adjustments)
    attach = {"rules_file": ("policy.json", policy.model_dump_json(exclude_defaults=True))}
    tender = visit.upload(Instance.from_dict(data))
    page = visit.post(f"{tender}/runs", attach=attach, policy="load rule")
    for entry in ("rule 0", "rule 1", "rule 2", "rule 3", "adjustment 0"):
        page = visit.post(f"{tender}/runs", **fields_of(page), policy=f"edit {entry}")
        assert page.text.count('class="editor"') == 1 and "<i>" not in page.text
    run = store.runs.get(id_of(visit.post(f"{tender}/runs", **fields_of(page)).url.path))
    assert run.overrides == policy
    again = fields_of(visit.get(tender, like=run.id)) | {"save_rules": "on"}
    saved = store.runs.get(id_of(visit.post(f"{tender}/runs", **again).url.path))
    assert saved.overrides is None
    assert store.instances.load(saved.instance_id) == policy.apply(Instance.from_dict(data))


def test_saved_rows_are_edited_removed_and_restored_in_place(visit, store):
    rules = [Rule(measure="suppliers", max=3), Rule(measure="co2", max=400)]
    tender = visit.upload(sites(rules=rules, adjustments=[{"rate": 0.1}]))
    page = visit.get(tender)
    for button, typed in (
        ("remove adjustment 0", {}),
        ("remove rule 0", {}),
        ("edit rule 1", {}),
        ("done rule 1", {"rule.1.max": "300"}),
        ("restore adjustment 0", {}),
        ("add rule moves", {}),
        ("cancel rule 2", {}),
    ):
        page = visit.post(f"{tender}/runs", **fields_of(page) | typed, policy=button)
    listed = "rule 1 Left out of this run", "rule 2 Changed for this run Total co2 at most 300"
    assert all(words in page.words for words in listed)
    run = store.runs.get(id_of(visit.post(f"{tender}/runs", **fields_of(page)).url.path))
    assert run.overrides == Overrides(rules=[Rule(name="rule 2", measure="co2", max=300)])
    assert all(words in visit.get(tender, like=run.id).words for words in listed)


def test_what_the_tender_refuses_is_shown_at_the_sentence_and_nothing_typed_is_lost(visit, store):
    data = sites().to_dict()
    del data["bids"][4]["attributes"]["co2"], data["suppliers"][1]["attributes"]["parent"]
    address = f"{visit.upload(Instance.from_dict(data))}/runs"
    fields = {"name": "Q3", "rule.0.sentence": "bar", "rule.0.where.0.subject": "items"}
    fields |= {"rule.0.where.0.values": "Bax", "rule.0.name": "Mine"}
    page = visit.post(address, **fields, policy="done rule 0")
    assert 'id="rule.0.where.0.fault"' in page.text and "did you mean 'Box'?" in page.words
    assert {"Q3", "Bax", "Mine"} <= set(fields_of(page).values())

    fields = {"rule.0.sentence": "parents", "rule.0.per.0": "parent", "rule.0.max": "80"}
    fields |= {"rule.1.sentence": "budget", "rule.1.attribute": "co2", "rule.1.max": "200"}
    page = visit.post(address, **fields, policy="done rule 1")
    assert "1 supplier has no parent, and so is left out: 'Mid'" in page.words
    page = visit.post(address, 422, **fields_of(page))
    assert "at most 200 Bids, row 5, attributes.co2: is missing, but this adds it up" in page.words
    assert store.runs.page().items == []


def test_a_sentence_that_the_tender_cannot_state_says_what_it_needs(visit):
    page = visit.get(visit.upload(fasteners()))
    assert "Incumbents keep 70% of spend Needs an Incumbent column" in page.words
    assert "A carbon budget Needs a column of numbers, such as CO2" in page.words
    assert "add rule incumbents" not in page.text and "add adjustment duty" in page.text
    assert "Needs a" not in visit.get(visit.upload(sites())).words


def test_rules_get_names_of_their_own_and_adjustments_may_share_one():
    values = {f"rule.{n}.{k}": v for n in (0, 1) for k, v in (("sentence", "sites"), ("max", "2"))}
    values |= {
        f"adjustment.{n}.{k}": v for n in (0, 1) for k, v in (("name", "Tax"), ("rate", "2"))
    }
    tables = PolicyForm.sent(sites(), Form(values)).overrides().values()
    names = [row.name for rows in tables for row in rows]
    assert names == ["Most suppliers", "Most suppliers (2)", "Tax", "Tax"]


def test_a_page_from_before_an_upgrade_starts_no_run_without_its_rules(visit, store):
    refusal = visit.post(f"{visit.upload(fasteners())}/runs", 422, most_suppliers="1")
    assert "reload it" in refusal.text
    assert store.runs.page().items == []
