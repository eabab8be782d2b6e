import pytest

import procure_ray
from procure_ray.worker import drain
from tests.api.checks import every_page, places, problem
from tests.negotiation.test_explain_policy import queue
from tests.samples import case
from tests.store import samples


def test_each_point_of_a_grid_is_solved_and_compared(api):
    body = {
        "instance_id": api.upload(),
        "name": "sensitivity",
        "options": {"algorithm": "exact"},
        "overrides": {"buyer": {"shortage_penalty": 4}},
        "grid": {
            "weights": [[1, 0], [0.1, 0.9]],
            "due_periods": [[0, 1]],
            "delay_penalties": [0, 3],
        },
    }
    key = {"Idempotency-Key": "study-1"}
    batch = api.http.post("/v1/batches", json=body, headers=key).json()
    assert batch["statuses"] == {"queued": 4}
    assert batch["runs"][2]["name"] == "weights 0.1:0.9, due periods 0:1, delay penalty 0"
    assert api.http.post("/v1/batches", json=body, headers=key).json() == batch
    assert [row["id"] for row in every_page(api, "/v1/batches")] == [batch["id"]]

    drain(api.store)
    compared = api.http.get("/v1/comparison", params={"batch_id": batch["id"]}).json()["runs"]
    points = [(weights, penalty) for weights in ((1, 0), (0.1, 0.9)) for penalty in (0, 3)]
    for entry, ((cost, delay), penalty) in zip(compared, points, strict=True):
        buyer = {"early_due_period": 0, "late_due_period": 1, "shortage_penalty": 4}
        buyer |= {"cost_weight": cost, "delay_weight": delay}
        scenario = {"buyer": buyer, "delay_penalty": penalty}
        alone = procure_ray.solve(case("3x5"), algorithm="exact", overrides=scenario)
        assert entry["outcome"]["objective"] == alone.objective


def test_a_comparison_shows_what_moved_and_passes_over_runs_with_no_award(api):
    before = samples.succeeded(api.store, samples.result(100, [("S01", "P001", 10)]))
    after = samples.succeeded(
        api.store, samples.result(90, [("S01", "P001", 4), ("S02", "P001", 6)])
    )
    queued = samples.submit(api.store)
    answer = api.http.get("/v1/comparison", params={"run": [queued.id, before.id, after.id]})
    none, _, moved = (entry["outcome"] for entry in answer.json()["runs"])
    assert none is None
    assert (moved["objective_change"], moved["entered"], moved["units_moved"]) == (-10, ["S02"], 6)
    assert moved["moves"][0] == {"item": "P001", "supplier": "S01", "before": 10, "after": 4}
    problem(api.http.get("/v1/comparison"), 422)
    problem(api.http.get("/v1/comparison", params={"run": "nothing"}), 404)


@pytest.mark.parametrize(
    ("grid", "fields"),
    [
        ({}, ["grid"]),
        ({"delay_penalties": list(range(15)), "shortage_penalties": list(range(15))}, ["grid"]),
        (
            {"weights": [[1, 0], [0, 0]], "due_periods": [[3, 2]]},
            ["grid.weights[2]", "grid.due_periods[1]"],
        ),
    ],
)
def test_a_bad_grid_queues_nothing(api, grid, fields):
    body = {"instance_id": api.upload(), "name": "study", "grid": grid}
    assert [field for *_, field in places(api.http.post("/v1/batches", json=body))] == fields
    assert not list(api.client.runs())


def test_a_sweep_and_the_worth_of_a_line_come_from_stored_runs(api):
    client = api.client
    stored = client.upload(queue().replace(rules=[{"name": "Few", "measure": "items", "max": 2}]))
    batch = client.submit_batch(stored.id, "How few", sweep="Few", options={"algorithm": "exact"})
    assert [run.name for run in batch.runs] == ["Few at most 3", "Few at most 2"]
    problem(
        api.http.post("/v1/batches", json={"instance_id": stored.id, "name": "x", "sweep": "Many"}),
        422,
    )
    drain(api.store)
    solved, infeasible = client.batch(batch.id).runs
    assert infeasible.failure.reason == "infeasible"
    api.http.post(f"/v1/runs/{solved.id}/explanations", json={"extra_lines": True})
    drain(api.store)
    assert client.explain(solved.id, extra_lines=True, timeout=0).extra_lines[0].least == 20
