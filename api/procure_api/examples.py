"""Synthetic examples for the OpenAPI document."""

from typing import Any

INSTANCE_ID = "5f0c1d52-7b1e-4c0a-9d55-3a6f0e2b8c41"
RUN_ID = "c3a9e7d0-24f6-4b8d-8e13-6d2b7f5a9104"

_PLANT = {"regular_time": 480, "overtime": 120, "vehicles": 3, "load_cost": 0.2}
_OFFER = {
    "item": "windscreen",
    "min_quantity": 50,
    "max_quantity": 300,
    "ordering_cost": 60,
    "setup_cost": 80,
    "holding_cost": 0.002,
    "carry_cost": 0.1,
    "safety_stock": 20,
    "vehicle_capacity": 80,
    "warehouse_capacity": 150,
}

INSTANCES: dict[str, Any] = {
    "Two suppliers, one item": {
        "name": "windscreens",
        "buyer": {"early_due_period": 1, "late_due_period": 2, "shortage_penalty": 1.5},
        "suppliers": [
            {"id": "north", "profit_rate": 0.12, "vehicle_cost": 40, "delay_penalty": 0.9} | _PLANT,
            {"id": "south", "profit_rate": 0.15, "vehicle_cost": 25, "delay_penalty": 0.8} | _PLANT,
        ],
        "items": [{"id": "windscreen", "demand": 400}],
        "offers": [
            {"supplier": "north", "regular_cost": 21, "overtime_cost": 25, "processing_time": 4}
            | _OFFER,
            {"supplier": "south", "regular_cost": 20, "overtime_cost": 26, "processing_time": 5}
            | _OFFER,
        ],
    },
    "Bids with a price break": {
        "name": "cartons",
        "items": [{"id": "carton", "demand": 1200}],
        "bids": [
            {"supplier": "north", "item": "carton", "unit_price": 0.92},
            {"supplier": "north", "item": "carton", "unit_price": 0.81, "min_quantity": 1000},
            {"supplier": "south", "item": "carton", "unit_price": 0.85},
        ],
    },
    "Attributes, a duty and a soft rule": {
        "name": "pallets",
        "suppliers": [
            {"id": "north", "attributes": {"country": "DE"}},
            {"id": "south", "attributes": {"country": "CN"}},
        ],
        "items": [{"id": "pallet", "demand": 100, "incumbent": "north"}],
        "bids": [
            {"supplier": "north", "item": "pallet", "unit_price": 12, "attributes": {"co2": 4}},
            {"supplier": "south", "item": "pallet", "unit_price": 10, "attributes": {"co2": 9}},
        ],
        "rules": [{"name": "Carbon budget", "measure": "co2", "max": 500, "penalty": 0.1}],
        "adjustments": [
            {"name": "Duty", "rate": 0.05, "paid": True, "where": {"country": "CN"}},
            {"name": "Cost of switching", "rate": 0.03, "where": {"incumbent": "no"}},
        ],
    },
}

CORRECTIONS: dict[str, Any] = {
    "A larger demand": {
        "corrections": [{"table": "items", "row": 1, "field": "demand", "value": 450}],
        "note": "The forecast rose.",
    }
}

RUNS: dict[str, Any] = {
    "A named run": {
        "instance_id": INSTANCE_ID,
        "name": "spring tender",
        "labels": {"plant": "east"},
        "options": {"seed": 1, "time_limit": 600},
    },
    "A scenario with its own rules": {
        "instance_id": INSTANCE_ID,
        "overrides": {
            "buyer": {"cost_weight": 0.8, "delay_weight": 0.2},
            "rules": [{"measure": "share", "max": 0.6, "per": ["supplier", "item"]}],
        },
    },
    "Price the award in force": {
        "instance_id": INSTANCE_ID,
        "options": {"algorithm": "exact"},
        "baseline": [
            {"supplier": "north", "item": "windscreen", "quantity": 300},
            {"supplier": "south", "item": "windscreen", "quantity": 100},
        ],
    },
    "Start from an earlier run": {"instance_id": INSTANCE_ID, "warm_start_from": RUN_ID},
}

BATCHES: dict[str, Any] = {
    "Weights against delay penalties": {
        "instance_id": INSTANCE_ID,
        "name": "sensitivity",
        "options": {"algorithm": "exact"},
        "grid": {"weights": [[0.2, 0.8], [0.8, 0.2]], "delay_penalties": [0.8, 0.9, 0.97]},
    },
    "The usual set": {"instance_id": INSTANCE_ID, "name": "how many suppliers", "usual": True},
}

PROBLEM = {
    "type": "about:blank",
    "title": "Unprocessable Entity",
    "status": 422,
    "detail": "items, row 1, demand: must be at least 0, but is -5",
    "errors": [
        {
            "message": "must be at least 0, but is -5",
            "table": "items",
            "row": 1,
            "field": "demand",
            "place": None,
            "code": None,
        }
    ],
}

STREAM = (
    'id: 0\nevent: iteration\ndata: {"iteration":0,"stage":"swarm",...}\n\n'
    'event: run\ndata: {"status":"running",...}\n\n'
    'event: end\ndata: {"status":"succeeded",...}\n\n'
)
