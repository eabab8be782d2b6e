import json
import logging
import sys

import pytest

from procure_ray.logs import JsonFormatter, masked


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("at postgresql://procure:p@ss:word@db:5432/x", "at postgresql://procure:***@db:5432/x"),
        ("host=db password=s3cr3t user=x", "host=db password=*** user=x"),
        ("Authorization: Bearer abc.def", "Authorization: Bearer ***"),
        ("key 'prk_Ab-9_z' refused", "key 'prk_***' refused"),
        ("token the-ray-token given", "token *** given"),
        ("serving at http://127.0.0.1:8000/v1", "serving at http://127.0.0.1:8000/v1"),
    ],
)
def test_secrets_are_masked(text, shown, monkeypatch):
    monkeypatch.setenv("RAY_AUTH_TOKEN", "the-ray-token")
    assert masked(text) == shown


def test_an_entry_is_one_line_of_json_with_its_extras():
    try:
        raise ValueError("password=" + "s3cr3t")
    except ValueError:
        fields = {"msg": "two\nlines", "exc_info": sys.exc_info(), "run_id": "r", "attempt": 2}
    line = JsonFormatter().format(logging.makeLogRecord(fields))
    entry = json.loads(line)
    assert "\n" not in line
    assert (entry["message"], entry["run_id"], entry["attempt"]) == ("two\nlines", "r", 2)
    assert entry["exception"].endswith("ValueError: password=***")
