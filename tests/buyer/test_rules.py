import pytest

import procure_ray
from procure_ray.buyer.branch_and_price import search
from procure_ray.buyer.rules.conflict import minimal_conflict
from procure_ray.engine import conflicts
from procure_ray.engine.clock import Clock
from procure_ray.model.errors import InfeasibleError
from tests import brute_force
from tests.samples import OPTIMA, OUTSIDE, case
from tests.tiny import tiny

FEASIBLE = [name for name, value in OPTIMA.items() if name.startswith("rules") and value]


@pytest.mark.parametrize("algorithm", ["exact", "pso-astar"])
@pytest.mark.parametrize("name", FEASIBLE)
def test_reference_optima(name, algorithm):
    result = procure_ray.solve(case(name), algorithm=algorithm, iterations=20)
    assert result.objective == pytest.approx(OPTIMA[name], rel=1e-9)
    assert result.optimal
    assert procure_ray.verify(case(name), result) == []


@pytest.mark.parametrize("memory", ["item", "particle"])
@pytest.mark.parametrize("name", FEASIBLE)
def test_an_uncertified_result_keeps_the_rules(name, memory):
    result = procure_ray.solve(case(name), certify=False, memory=memory, iterations=30)
    assert procure_ray.verify(case(name), result) == []
    assert result.lower_bound <= OPTIMA[name] <= result.objective * (1 + 1e-9)
    assert result.swarm_objective == result.objective or memory == "particle"


@pytest.fixture(params=["as shipped", "compact program"])
def method(request, monkeypatch):
    """Tiny instances are settled by branching, unless HiGHS gets its turn after one node."""
    if request.param == "compact program":
        monkeypatch.setattr(search, "_FIRST_COMPACT", 1)


def check_against_brute_force(instance, **options):
    every = list(brute_force.awards(instance))
    expected = brute_force.optimum(instance, every_award=every)
    if expected is not None:
        result = procure_ray.solve(instance, **options)
        assert result.objective == pytest.approx(expected, rel=1e-6, abs=1e-9)
        assert result.optimal
        assert result.lower_bound <= expected * (1 + 1e-9)
        without = brute_force.optimum(instance, (), every)
        assert result.objective_without_rules == pytest.approx(without, rel=1e-6, abs=1e-9)
        assert procure_ray.verify(instance, result) == []
        return "solved"
    with pytest.raises(InfeasibleError) as raised:
        procure_ray.solve(instance, **options)
    named = [r for i, r in enumerate(instance.rules) if r.label(i) in raised.value.conflict]
    assert brute_force.optimum(instance, named, every) is None
    for rule in named:
        fewer = [other for other in named if other is not rule]
        assert brute_force.optimum(instance, fewer, every) is not None
    return "conflict" if named else "unreachable"


@pytest.mark.slow
@pytest.mark.long
def test_random_rules_match_brute_force(method):
    outcomes = []
    for seed in range(120):
        instance = tiny(seed, suppliers=3, items=1 + seed % 3, size=6, rules=1 + seed % 4)
        options = {"iterations": 3, "particles": 4} if seed % 2 else {"algorithm": "exact"}
        outcomes.append(check_against_brute_force(instance, **options))
    assert outcomes.count("solved") > 30
    assert outcomes.count("conflict") > 20


def with_a_prohibitive(field, seed):
    data = tiny(seed, suppliers=3, items=1 + seed % 3, size=6, rules=1).to_dict()
    changes = {
        "price": (data["offers"][0], ("regular_cost", "overtime_cost")),
        "fixed cost": (data["suppliers"][0], ("fixed_cost",)),
        "shortage": (data["buyer"], ("shortage_penalty",)),
    }
    row, names = changes[field]
    row |= dict.fromkeys(names, 1e12)
    return procure_ray.Instance.from_dict(data)


@pytest.mark.parametrize("field", ["price", "fixed cost", "shortage"])
@pytest.mark.slow
def test_one_prohibitive_cost_does_not_blur_the_others(field, method):
    instances = (with_a_prohibitive(field, seed) for seed in range(60))
    outcomes = [check_against_brute_force(each, algorithm="exact") for each in instances]
    assert outcomes.count("solved") > 20


def test_a_conflict_names_the_rules_in_it_and_no_others():
    rules = [
        {"name": "harmless", "measure": "suppliers", "max": 5},
        {"name": "keep S01", "measure": "share", "min": 0.3, "suppliers": ["S01"]},
        {"name": "dual", "measure": "suppliers", "min": 2, "per": ["item"]},
        {"name": "cap", "measure": "spend", "max": 3000, "per": ["supplier"], "suppliers": ["S01"]},
    ]
    with pytest.raises(InfeasibleError, match=r"'keep S01', 'cap'\n") as raised:
        procure_ray.solve(case("rules-spend-cap"), algorithm="exact", overrides={"rules": rules})
    assert raised.value.conflict == ("keep S01", "cap")


def test_a_minimal_conflict_among_many_takes_few_tests():
    tests = []

    def can_hold(rules):
        tests.append(rules)
        return not {17, 600} <= set(rules)

    assert minimal_conflict(list(range(1000)), can_hold) == [17, 600]
    assert len(tests) < 45


def test_the_result_says_what_binds_and_what_the_policy_costs():
    instance = case("rules-spend-cap")
    rules = [*instance.rules, {"name": "loose", "measure": "time", "max": 1e6, "per": ["supplier"]}]
    result = procure_ray.solve(instance, algorithm="exact", overrides={"rules": rules})
    free = procure_ray.solve(instance, algorithm="exact", overrides={"rules": []})
    assert [(rule.name, rule.binding) for rule in result.rules] == [
        ("rule 1", True),
        ("loose", False),
    ]
    assert result.policy_cost == pytest.approx(OPTIMA["rules-spend-cap"] - free.objective)


def test_a_target_gap_ends_a_hard_search_early():
    rules = [{"measure": "spend", "max": 85_000, "per": ["supplier"]}]
    result = procure_ray.solve(
        case("5x25"), algorithm="exact", overrides={"rules": rules}, target_gap=0.005
    )
    assert result.gap <= 0.005
    assert result.rules[0].binding
    assert procure_ray.verify(case("5x25"), result) == []


@pytest.mark.skipif(not OUTSIDE.exists(), reason="OR-Library's cap41 is not distributed with us")
@pytest.mark.filterwarnings("ignore:offers, row")
def test_cap41_gives_its_published_optimum():
    result = procure_ray.solve(procure_ray.load(OUTSIDE / "cap41.json"))
    assert result.objective == pytest.approx(1040444.375, rel=1e-9)
    assert result.optimal


def test_no_bound_lies_above_an_optimum_that_is_within_the_tolerances_of_highs(method):
    instance = case("faults/bound-above-optimum")
    result = procure_ray.solve(instance, algorithm="exact")
    assert result.lower_bound <= 4412066.9535
    assert result.objective == pytest.approx(4412066.953, rel=1e-6)
    assert result.optimal


def test_a_conflict_that_the_time_limit_cuts_short_says_so(monkeypatch):
    """The clock jumps past the limit just as the search for a smaller set begins."""
    real = conflicts.minimal_conflict

    def late(*arguments):
        monkeypatch.setattr(Clock, "seconds", 1e6)
        return real(*arguments)

    monkeypatch.setattr(conflicts, "minimal_conflict", late)
    with pytest.raises(InfeasibleError, match="time limit ended the search") as raised:
        procure_ray.solve(case("rules-conflict"), algorithm="exact", time_limit=1000)
    assert not raised.value.minimal
    assert len(raised.value.conflict) == len(case("rules-conflict").rules)


@pytest.mark.parametrize("limit", [0.001, 0.05, 0.3])
def test_a_limit_that_passes_during_the_sweep_ends_in_a_public_error(limit):
    with pytest.raises((InfeasibleError, procure_ray.OutOfTimeError)):
        procure_ray.solve(case("faults/limit-during-conflict"), algorithm="exact", time_limit=limit)
