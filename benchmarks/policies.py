"""Large tenders that are awarded on more than price, by `procure solve` on Ray.

    python -m benchmarks.policies [rules] [assignments]

`rules` takes about 3 minutes. `assignments` takes 2, and needs the folder `OUTSIDE_DATA`.
"""

import sys
from collections.abc import Sequence
from typing import NamedTuple

import procure_ray
from benchmarks.large_tenders import SEED
from benchmarks.orlib import ASSIGNMENT_OPTIMA, read_assignment
from benchmarks.processes import solve_command
from benchmarks.reporting import print_table
from procure_ray.engine.warm import compile_kernels
from procure_ray.model.result import relative_gap
from procure_ray.synthetic.policies import USUAL_RULES, with_policy
from procure_ray.synthetic.price_lists import generate_bids
from tests.samples import OUTSIDE

_LIMIT, _TARGET, _ENOUGH = 60, 0.01, 0.005
"""A run ends at the limit, or once it has proved the last of these gaps."""
_LIMIT_FOR_ASSIGNMENTS = 12


class Tender(NamedTuple):
    suppliers: int
    items: int
    rules: Sequence[str]
    rebates: bool = False


_TENDERS = (
    Tender(40, 1_000, USUAL_RULES),
    Tender(40, 1_000, USUAL_RULES, rebates=True),
    Tender(40, 1_000, ("few changes", "parents", "carbon", "quality", "two sources")),
    Tender(100, 5_000, USUAL_RULES),
)
"""Fixed, like the seed, before any result for them was seen."""


def _rules() -> None:
    def row(tender: Tender) -> Sequence[str]:
        bids = generate_bids(tender.suppliers, tender.items, SEED, rebates=tender.rebates)
        instance = with_policy(bids, tender.rules, SEED)
        run = solve_command(instance, "--time-limit", str(_LIMIT), "--target-gap", str(_ENOUGH))
        result = run.result
        assert not procure_ray.verify(instance, result)
        gaps = [
            (s.seconds, relative_gap(s.objective, s.lower_bound)) for s in run.steps if s.objective
        ]
        close = [seconds for seconds, gap in gaps if gap <= _TARGET]
        return (
            f"{tender.suppliers} x {tender.items:,}" + ", rebates" * tender.rebates,
            ", ".join(tender.rules),
            f"{sum(status.binding for status in result.rules)} of {len(result.rules)}",
            f"{gaps[0][0]:.1f} s",
            f"{close[0]:.1f} s" if close else "not reached",
            f"{result.gap:.3%} at {gaps[-1][0]:.1f} s",
        )

    header = ("tender", "rules", "binding", "first award", f"{_TARGET:.0%} proved", "last gap")
    print_table(header, map(row, _TENDERS))


def _assignments() -> None:
    """In process, since Ray's start would take as long as the search."""
    if not (folder := OUTSIDE / "more" / "assignment").is_dir():
        print(f"Skipped the public instances: there is no folder {folder}", file=sys.stderr)
        return

    def cell(name: str, by_attribute: bool) -> str:
        instance = read_assignment(folder / f"{name}.txt.gz", by_attribute)
        result = procure_ray.solve(instance, time_limit=_LIMIT_FOR_ASSIGNMENTS)
        assert not procure_ray.verify(instance, result)
        return f"{result.objective:,.0f} ({result.gap:.3%})"

    rows = (
        (name, f"{optimum:,}", cell(name, False), cell(name, True))
        for name, optimum in ASSIGNMENT_OPTIMA.items()
    )
    print_table(("instance", "published", "caps on spend", "caps on an attribute"), rows)


def main(words: list[str]) -> None:
    tables = {"rules": _rules, "assignments": _assignments}
    if unknown := set(words).difference(tables):
        sys.exit(f"Not a table: {', '.join(sorted(unknown))}")
    compile_kernels()
    for name in words or tables:
        tables[name]()


if __name__ == "__main__":
    main(sys.argv[1:])
