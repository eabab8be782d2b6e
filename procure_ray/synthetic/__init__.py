"""Synthetic tenders, for examples, tests and benchmarks."""

import json
from pathlib import Path
from typing import Literal

from procure_ray.model import limits
from procure_ray.model.errors import InputError
from procure_ray.model.instance import Instance

Example = Literal["packaging", "auto-glass", "auto-glass-lines"]


def example(name: Example) -> Instance:
    """A year's packaging as bids, or the paper's case of automotive glass as plants."""
    shipped = Path(__file__).parents[1] / "_examples"
    # An editable install has no copy inside the package.
    folder = shipped if shipped.is_dir() else shipped.parents[1] / "examples"
    return Instance.from_dict(json.loads((folder / f"{name}.json").read_bytes()))


def check_sizes(**rows: int) -> None:
    """Refuse a table that is too long before any of it is drawn."""
    for table, count in rows.items():
        if not 1 <= count <= limits.MAX_ROWS[table]:
            raise InputError(f"{table} must number 1 to {limits.MAX_ROWS[table]:,}, not {count:,}")
