"""What `verify` takes beside `solve`, with and without the proof. About 5 minutes."""

from collections.abc import Iterator
from functools import partial

import procure_ray
from benchmarks.reporting import print_table, timed
from procure_ray.synthetic import example
from tests.samples import case

_CASES = (
    *("8x30", "20x100", "rules-few-suppliers", "rules-spend-cap"),
    *("faults/large-volumes", "faults/long-horizon"),
    *("bids/price-lists", "bids/rebates", "bids/policy"),
)
_WITH_LINES = "auto-glass-lines"


def _rows() -> Iterator[tuple[str, ...]]:
    tenders = {name: case(name) for name in _CASES} | {_WITH_LINES: example(_WITH_LINES)}
    for name, tender in tenders.items():
        solving, result = timed(partial(procure_ray.solve, tender, algorithm="exact"))
        check = partial(procure_ray.verify, tender, result)
        (checking, faults), (proving, false_claims) = (
            timed(check),
            timed(partial(check, prove=True)),
        )
        assert not faults and not false_claims
        yield name, f"{solving:.1f} s", f"{checking:.2f} s", f"{proving:.1f} s"


def main() -> None:
    small = case("bids/mixed")  # Compiling is paid once, and not counted.
    procure_ray.verify(small, procure_ray.solve(small, algorithm="exact"), prove=True)
    print_table(("case", "solve", "verify", "verify --prove"), _rows())


if __name__ == "__main__":
    main()
