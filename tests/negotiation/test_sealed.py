"""Sealed bids give what open books give, and hold no more than they should."""

import json

import numpy as np
import pytest
from typer.testing import CliRunner

import procure_ray
from procure_ray import Instance, files
from procure_ray.cli import app
from procure_ray.engine.sealing import seal
from procure_ray.model.change.overrides import Overrides
from procure_ray.model.errors import InfeasibleError, InputError
from procure_ray.model.tables.sealed import pack_curve
from procure_ray.negotiation import merge, request_sheet, tender_changes
from procure_ray.negotiation.plants import plant_tender, sealed_bid_bytes
from tests.engine.test_lines import plants
from tests.samples import OPTIMA, case, case_data
from tests.tiny import tiny


def sealed_twin(tender, **options):
    return tender.replace(offers=[], sealed_bids=seal(tender, **options))


def objective(tender, **options):
    try:
        return procure_ray.solve(tender, **{"algorithm": "exact"} | options).objective
    except InfeasibleError:
        return None


def plant_of(data, supplier):
    own = [row for row in data["suppliers"] if row["id"] == supplier]
    return {"suppliers": own, "offers": [o for o in data["offers"] if o["supplier"] == supplier]}


def bid_file(name, supplier, **changes):
    plant = json.dumps(plant_of(case_data(name), supplier) | changes).encode()
    tender = plant_tender(request_sheet(case(name), supplier), plant).instance
    return sealed_bid_bytes(tender, seal(tender))


def run(*arguments):
    outcome = CliRunner().invoke(app, [str(argument) for argument in arguments])
    assert outcome.exit_code == 0, outcome.exception
    return outcome.stdout


@pytest.mark.slow
def test_8x30_split_into_sealed_bids_gives_its_optimum(tmp_path):
    data = case_data("8x30")
    names = [row["id"] for row in data["suppliers"]]
    bare = {"buyer": data["buyer"], "items": data["items"], "suppliers": [{"id": n} for n in names]}
    (tmp_path / "tender.json").write_text(json.dumps(bare))
    run("rfq", tmp_path / "tender.json", tmp_path / "rfq")
    bids = [tmp_path / f"{name}.json" for name in names]
    for name, bid in zip(names, bids, strict=True):
        (tmp_path / "plant.json").write_text(json.dumps(plant_of(data, name)))
        run("bid", tmp_path / "rfq" / f"{name}.xlsx", tmp_path / "plant.json", "-o", bid)
        assert bid.stat().st_size < 25_000
    run("merge", tmp_path / "tender.json", *bids, "-o", tmp_path / "round1.xlsx")
    merged = files.load(tmp_path / "round1.xlsx")
    result = procure_ray.solve(merged, seed=1, iterations=20)
    assert result.optimal and result.objective == pytest.approx(OPTIMA["8x30"], rel=1e-12)
    assert result.objective <= result.swarm_objective < 1.05 * result.objective
    assert procure_ray.verify(merged, result) == []


def test_a_bid_has_the_true_answer_for_every_late_period():
    """The last three plants have tied plans whose shortages differ in some later period."""
    for seed in (*range(25), 214, 259, 264):
        tender = tiny(seed, size=12)
        for bid in seal(tender):
            for late in range(bid.early_due_period, bid.last_period + 2):
                buyer = {"late_due_period": late, "shortage_penalty": 1}
                later = Overrides(buyer=buyer).apply(tender)
                quotes = [
                    procure_ray.quote(later, "S0", "P0", q) for q in bid.quantities().tolist()
                ]
                assert bid.overdue(late).tolist() == [quote.shortage_cost for quote in quotes]
                spend = [quote.unit_price * quote.quantity for quote in quotes]
                assert bid.spend() == pytest.approx(spend, rel=1e-13)


def test_sealed_bids_equal_open_books_with_ties_lots_fixed_costs_and_rules():
    solved = 0
    for seed in range(24):
        tender = tiny(seed, suppliers=3, items=2, size=7, rules=seed % 3)
        tender = Overrides(buyer={"allow_surplus": seed % 4 == 0}).apply(tender)
        expected = objective(tender)
        solved += expected is not None
        found = objective(sealed_twin(tender, disclose_time=True))
        assert found == (expected and pytest.approx(expected, rel=1e-12))
    assert solved >= 12


@pytest.mark.parametrize(("early", "last_period"), [(1, 2), (0, 3), (6, 2)])
def test_a_request_states_the_last_period_and_its_bid_keeps_to_it(early, last_period):
    data = plants(lines=(None, None), items=2, demand=20)
    data["buyer"] |= {"early_due_period": early, "late_due_period": early + 1}
    unlimited = Instance.from_dict(data)
    tender = Overrides(buyer={"last_period": last_period}).apply(unlimited)

    def replies(asked):
        for name in ("S0", "S1"):
            plant = json.dumps(plant_of(data, name)).encode()
            own = plant_tender(request_sheet(asked, name), plant).instance
            yield f"{name}.json", sealed_bid_bytes(own, seal(own))

    with pytest.raises(InputError, match="send a new request") as refused:
        merge(tender, replies(unlimited))
    assert len(refused.value.problems) == 2
    merged, warnings = merge(tender, replies(tender))
    assert {(bid.max_quantity, bid.demand) for bid in merged.sealed_bids} == {
        (5 * last_period, None)
    }
    assert objective(merged) == pytest.approx(objective(tender), rel=1e-12)
    assert not any("last_period" in str(warning) for warning in warnings)


def test_a_supplier_is_told_what_it_cannot_finish_by_the_last_period():
    data = plants(lines=(None,), items=2, buyer={"last_period": 1})
    request, plant = request_sheet(Instance.from_dict(data), "S0"), plant_of(data, "S0")
    plant["offers"][0]["min_quantity"] = 6
    own, (warning,) = plant_tender(request, json.dumps(plant).encode())
    assert "leaves out 'P0'" in warning.message and [bid.item for bid in seal(own)] == ["P1"]
    plant["offers"][1]["min_quantity"] = 6
    with pytest.raises(InputError, match="can be finished by the request's last_period, 1"):
        plant_tender(request, json.dumps(plant).encode())


def test_a_file_holds_no_field_of_the_plant():
    bid = json.loads(bid_file("3x5", "S02"))
    assert set(bid) == {"format", "format_version", "supplier", "tender", "sealed_bids"}
    assert set().union(*bid["sealed_bids"]) <= {
        "supplier", "item", "min_quantity", "max_quantity", "lot_size", "demand",
        "early_due_period", "last_period", "ordering_cost", "decimals", "curve",
    }  # fmt: skip


def test_a_bid_replaces_its_suppliers_offers_and_nobody_elses():
    tender, content = case("3x5"), bid_file("3x5", "S02")
    merged = merge(tender, [("S02.json", content)]).instance
    assert {change.supplier for change in tender_changes(tender, merged).changes} == {"S02"}
    assert objective(merged) == pytest.approx(OPTIMA["3x5"], rel=1e-12)

    cheaper = [row | {"price_factor": 0.5} for row in plant_of(case_data("3x5"), "S02")["offers"]]
    again = merge(merged, [("S02.json", bid_file("3x5", "S02", offers=cheaper))]).instance
    for change in tender_changes(merged, again).changes:
        assert (change.field, change.after) == ("unit_price", pytest.approx(change.before / 2))

    forged = json.loads(content)
    forged["sealed_bids"][1]["supplier"] = "S01"
    with pytest.raises(InputError, match=r"row 2, supplier \(x.json\): names another supplier"):
        merge(tender, [("x.json", json.dumps(forged).encode())])


def test_what_a_sealed_bid_cannot_follow_is_refused():
    sealed = sealed_twin(case("2x1"))
    for scenario, message in [
        ({"buyer": {"early_due_period": 0}}, "hold for an early due period of 1, not 0"),
        ({"delay_penalty": 2}, "cannot change a sealed bid"),
        ({"rules": [{"measure": "time", "max": 9}]}, "--disclose-time"),
    ]:
        with pytest.raises(InputError, match=message):
            Overrides(**scenario).apply(sealed)


def test_more_demand_needs_headroom_and_less_needs_nothing():
    tender = Overrides(demand_factor=0.5).apply(case("3x5"))
    more, less = Overrides(demand_factor=1.5), Overrides(demand_factor=0.9)
    assert "a new request may bring" in str(more.apply(sealed_twin(tender)).warnings())
    roomy = sealed_twin(tender, headroom=0.5)
    assert not more.apply(roomy).warnings()
    for scenario in (more, less):
        expected = objective(scenario.apply(tender))
        assert expected and objective(scenario.apply(roomy)) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("curve", "message"),
    [
        ("not base64!", "is damaged"),
        (pack_curve(np.array([[5, 6, 7]])), "is damaged"),
        (pack_curve(np.zeros((2, 10**6), np.int64)), "is damaged"),
        (pack_curve(np.array([[5, -1], [0, 0]])), "negative price"),
        (pack_curve(np.array([[5, 6], [0, 3]])), "no deliveries could have"),
    ],
    ids=["text", "short", "long", "negative", "late"],
)
def test_a_bad_curve_is_named(curve, message):
    row = {"supplier": "S01", "item": "P001", "min_quantity": 1, "max_quantity": 2, "decimals": 0}
    row |= {"early_due_period": 1, "last_period": 2, "curve": curve}
    with pytest.raises(InputError, match=f"sealed_bids, row 1, curve: .*{message}"):
        case("2x1").replace(offers=[], sealed_bids=[row])


def test_a_plant_must_be_the_requests_supplier_alone():
    data, request = case_data("3x5"), request_sheet(case("3x5"), "S01")
    faulty = plant_of(data, "S01")
    faulty["offers"] = [faulty["offers"][0] | {"setup_cost": -1}]
    for plant, message in [
        (plant_of(data, "S02"), "must have one supplier, 'S01'"),
        (data, "a plant holds only suppliers, offers, discounts"),
        (faulty, "offers, row 1, setup_cost"),
    ]:
        with pytest.raises(InputError, match=message):
            plant_tender(request, json.dumps(plant).encode())
