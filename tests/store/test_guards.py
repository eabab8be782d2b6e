"""The database itself keeps the history, whatever SQL it is sent."""

import psycopg
import pytest

from tests.store.samples import request, succeeded

CHANGES = {
    "instances": "name = 'other'",
    "batches": "name = 'other'",
    "runs": "objective = 1",
    "run_labels": "value = 'other'",
    "attempts": "worker = 'other'",
    "events": "actor = 'other'",
    "iterations": "objective = 1",
    "results": "content = '{}'",
    "awards": "quantity = 1",
}


def test_history_cannot_be_changed(store, database_url):
    run = succeeded(store, labels={"plant": "north"})
    store.batches.submit("study", [request(store)], "a")
    before = store.history.export(run.id)
    statements = [
        *(f"UPDATE {table} SET {change}" for table, change in CHANGES.items()),
        *(f"DELETE FROM {table}" for table in (*CHANGES, "api_keys")),
        *(f"TRUNCATE {table} CASCADE" for table in (*CHANGES, "api_keys")),
        "UPDATE runs SET options = '{}' WHERE status = 'queued'",
        "INSERT INTO awards SELECT id + 1, run_id, run_number, awarded_at, 'S09', item,"
        " 1, 1, 1, 1, 1 FROM awards",
    ]
    with psycopg.connect(database_url, autocommit=True) as connection:
        for statement in statements:
            with pytest.raises(psycopg.errors.RestrictViolation, match="audit history"):
                connection.execute(statement)
    assert store.history.export(run.id) == before
