"""The time to read a buyer's own large sheet, against another checkout. About 2 minutes.

    git worktree add ../earlier 17bbef1
    python -m benchmarks.reading_sheets ../earlier

Each reading runs in a process of its own, and the two checkouts take turns. Times are the median
processor seconds of three. The sheets are synthetic CSV files, so little time goes on the cells.
"""

import argparse
import os
import random
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.reporting import print_table

_ROWS = 200_000
_REPEATS = 3
_MEASURE = """
import sys, time
from procure_ray import files
start = time.process_time()
tender = files.read_tender(sys.argv[1]).instance
print(time.process_time() - start, tender.content_hash())
"""


def _long_list(draw: random.Random) -> Iterator[str]:
    yield "Item,Description,Unit,Quantity,Vendor,Unit price,Extension"
    for line in range(_ROWS // 10):
        count, usual = draw.randint(1, 5_000), draw.uniform(1, 500)
        for seller in draw.sample(range(50), 10):
            price = round(usual * draw.uniform(0.8, 1.2), 2)
            yield f"P{line},Part {line},ea,{count},S{seller},{price},{count * price:.2f}"


def _breaks(draw: random.Random) -> Iterator[str]:
    yield "Vendor,Part,Annual demand,Min qty,Price,Lead time"
    for line in range(_ROWS // 20):
        count, usual = draw.randint(1, 5_000), draw.uniform(1, 500)
        for seller in draw.sample(range(50), 5):
            price, days = usual * draw.uniform(0.8, 1.2), draw.randint(1, 60)
            for tier in range(4):
                yield f"S{seller},P{line},{count},{10**tier},{price * 0.9**tier:.2f},{days}"


def _tabulation(draw: random.Random) -> Iterator[str]:
    """A tender has at most 100,000 lines, so this has as many bids, in half as many rows."""
    yield ",,,Acme,,Zenith,\nItem,Description,Qty,Unit price,Total,Unit price,Total"
    for line in range(_ROWS // 2):
        count, usual = draw.randint(1, 5_000), draw.uniform(1, 500)
        prices = [round(usual * draw.uniform(0.8, 1.2), 2) for _ in range(2)]
        yield f"P{line},Part {line},{count}," + ",".join(f"{p},{count * p:.2f}" for p in prices)


def _measure(checkout: Path, sheet: Path) -> tuple[float, str]:
    environment = os.environ | {"PYTHONPATH": str(checkout)}
    command = [sys.executable, "-c", _MEASURE, str(sheet)]
    output = subprocess.check_output(command, cwd=checkout, env=environment, text=True)
    seconds, content_hash = output.split()
    return float(seconds), content_hash


def _rows(earlier: Path, folder: Path) -> Iterator[list[str]]:
    layouts = {"long list": _long_list, "price breaks": _breaks, "tabulation": _tabulation}
    checkouts, sheet = (earlier, Path(__file__).parents[1]), folder / "bids.csv"
    for name, lines in layouts.items():
        sheet.write_text("\n".join(lines(random.Random(1))))
        runs = [[_measure(checkout, sheet) for checkout in checkouts] for _ in range(_REPEATS)]
        assert len({content_hash for run in runs for _, content_hash in run}) == 1
        before, now = (statistics.median(run[side][0] for run in runs) for side in (0, 1))
        yield [name, f"{before:.2f} s", f"{now:.2f} s", f"{now / before:.2f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("earlier", type=Path, help="the folder of the other checkout")
    earlier = parser.parse_args().earlier.resolve()
    with tempfile.TemporaryDirectory() as folder:
        print_table(("200,000 bids", "earlier", "now", "ratio"), _rows(earlier, Path(folder)))


if __name__ == "__main__":
    main()
