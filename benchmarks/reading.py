"""The time to read and check one tender in each format. About 3 minutes."""

import statistics
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import procure_ray
from benchmarks.instances import UNSEEN_SEEDS
from benchmarks.reporting import print_table, timed
from procure_ray.files import save_instance

_FORMATS = {"JSON": "tender.json", "CSV folder": "tender", "workbook": "tender.xlsx"}
_REPEATS = {(20, 100): 5, (200, 1000): 1}


def _rows(folder: Path) -> Iterator[list[str]]:
    for size, repeats in _REPEATS.items():
        instance, row = procure_ray.generate(*size, UNSEEN_SEEDS[0]), ["{} x {:,}".format(*size)]
        for name in _FORMATS.values():
            save_instance(instance, folder / name)
            runs = [timed(partial(procure_ray.load, folder / name)) for _ in range(repeats)]
            assert all(loaded == instance for _, loaded in runs)
            row.append(f"{statistics.median(seconds for seconds, _ in runs):.2f} s")
        yield row


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        print_table(("suppliers x items", *_FORMATS), _rows(Path(folder)))


if __name__ == "__main__":
    main()
