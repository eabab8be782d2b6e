"""Large coupled tenders in a minute, by `procure solve`, beside HiGHS, SCIP and CP-SAT.

    python -m benchmarks.large_tenders [ours] [peers] [cores] [parts] [TENDER ...]

`ours` takes about 20 minutes, `peers` 40, `cores` 4 and `parts` 15. Naming tenders keeps to those.
Public instances are used where `OUTSIDE_DATA` names their folder.
"""

import gzip
import json
import sys
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import procure_ray
from benchmarks.orlib import ASSIGNMENT_OPTIMA, read_assignment, read_cap
from benchmarks.peers.general import race
from benchmarks.processes import Measured, Sample, solve_command
from benchmarks.reporting import print_table
from procure_ray.buyer.lagrangian import moves
from procure_ray.engine.warm import compile_kernels
from procure_ray.model.instance import Instance
from procure_ray.model.result import relative_gap
from procure_ray.synthetic.freight import generate_freight
from procure_ray.synthetic.price_lists import generate_bids
from tests.samples import OUTSIDE

SEED = 9101
"""Fixed, like the list of tenders, before any result was seen. Nothing is tuned on it."""
_LIMIT, _EARLY, _LIMIT_FOR_CORES, _LIMIT_FOR_PARTS = 60, 10, 90, 20


class Tender(NamedTuple):
    name: str
    load: Callable[[], Instance]
    reference: float | None = None
    """The published optimum, or the best award that a simple search found."""
    raced: bool = True
    """Of each public family, the peers get one instance."""


def _kept(name: str, reference: float | None = None) -> Tender:
    path = Path(__file__).with_name("tenders") / f"{name}.json.gz"
    return Tender(
        name, lambda: Instance.from_dict(json.loads(gzip.decompress(path.read_bytes()))), reference
    )


def _tenders() -> Iterator[Tender]:
    yield _kept("rebates-20x200", 5_291_780.97)
    yield _kept("rebates-40x1000", 25_980_586.66)
    yield _kept("policy-40x1000")
    yield _kept("caps-30x500")
    yield _kept("freight-30x300")
    yield _kept("freight-60x2000", 671_719_141.14)
    yield _kept("freight-150x10000", 3_286_292_582.34)
    yield Tender("new-freight-150x10000", partial(generate_freight, 150, 10_000, SEED), raced=False)
    yield Tender(
        "new-both-30x600", partial(generate_bids, 30, 600, SEED, rebates=True, policy=True)
    )
    if not (public := OUTSIDE / "more").is_dir():
        print(f"Skipped the public instances: there is no folder {public}", file=sys.stderr)
        return
    for name, value in ASSIGNMENT_OPTIMA.items():
        load = partial(read_assignment, public / "assignment" / f"{name}.txt.gz")
        yield Tender(name, load, value, raced=name == "d10200")
    optima = {5000: 13656379.578, 6000: 13361927.449, 7000: 13198556.434, 8000: 13082516.496}
    for capacity, optimum in optima.items():
        load = partial(read_cap, public / "orlib" / "capb.txt.gz", capacity)
        yield Tender(f"capb-{capacity}", load, optimum, raced=capacity == 7000)


def _while_solving(run: Measured) -> list[Sample]:
    """The samples from the start of the first step to the end of the last."""
    first, last = run.steps[0], run.steps[-1]
    start, end = first.at.timestamp() - first.seconds, last.at.timestamp()
    return [sample for sample in run.samples if start <= sample.at <= end]


def _cores_busy(run: Measured) -> float:
    first, *_, last = _while_solving(run)
    return (last.cpu_seconds - first.cpu_seconds) / (last.at - first.at)


def _driver_alone(run: Measured) -> float:
    """The share of the solve in which no Ray task was running."""
    samples = _while_solving(run)
    alone = sum(after.at - each.at for each, after in pairwise(samples) if not each.has_tasks)
    return alone / (samples[-1].at - samples[0].at)


def _gap(objective: float | None, bound: float | None) -> str:
    if objective is None or bound is None:
        return "none"
    return f"{relative_gap(objective, bound):.3%}"


def _ours(tenders: Sequence[Tender]) -> None:
    def row(tender: Tender) -> Sequence[str]:
        instance = tender.load()
        run = solve_command(instance, "--time-limit", str(_LIMIT))
        result, awarded = run.result, [step for step in run.steps if step.objective is not None]
        assert not procure_ray.verify(instance, result)
        early = [_gap(s.objective, s.lower_bound) for s in awarded if s.seconds <= _EARLY]
        return (
            tender.name, f"{len(instance.suppliers)} x {len(instance.items):,}",
            f"{len(instance.bids):,}", f"{awarded[0].seconds:.1f} s",
            early[-1] if early else "none",
            f"proved in {awarded[-1].seconds:.0f} s" if result.optimal else f"{result.gap:.3%}",
            f"{result.objective:,.0f}",
            f"{result.objective / tender.reference - 1:+.3%}" if tender.reference else "",
            f"{_cores_busy(run):.2f}", f"{_driver_alone(run):.0%}", f"{run.total_mb / 1024:.1f} GB",
        )  # fmt: skip

    header = ("tender", "size", "rows", "first award", f"gap at {_EARLY} s", f"gap at {_LIMIT} s")
    header += ("award", "against the reference", "cores busy", "driver alone", "memory")
    print_table(header, map(row, tenders))


def _peers(tenders: Sequence[Tender]) -> None:
    def row(tender: Tender) -> Iterator[str]:
        yield tender.name
        for _, (objective, bound) in race(tender.load(), _LIMIT):
            yield (
                "no award" if objective is None else f"{objective:,.0f} ({_gap(objective, bound)})"
            )

    rows = (list(row(tender)) for tender in tenders if tender.raced)
    print_table(("tender", "HiGHS", "SCIP", "CP-SAT"), rows)


def _cores(_: Sequence[Tender]) -> None:
    instance = generate_bids(60, 3_000, SEED, rebates=True)
    limit = ("--time-limit", str(_LIMIT_FOR_CORES))
    alone, on_ray = solve_command(instance, *limit, "--in-process"), solve_command(instance, *limit)
    rows = [
        (name, f"{run.result.objective:,.0f}", f"{run.result.gap:.4%}", cores)
        for name, run, cores in (
            ("in process", alone, ""),
            ("on Ray", on_ray, f"{_cores_busy(on_ray):.2f}"),
        )
    ]
    print_table(("60 x 3,000 with rebates", "award", "gap", "cores busy"), rows)


def _parts(tenders: Sequence[Tender]) -> None:
    """Each part of the search is left out in turn, in process, and its time goes to the others."""

    def without(instance: Instance, part: moves.Heuristic | None, algorithm: str) -> float:
        rounds = {
            name: tuple(each for each in getattr(moves, name) if each is not part)
            for name in ("FIRST", "BESIDE_SWARM", "ON_SETTINGS", "ON_AWARDS")
        }
        with patch.multiple(moves, **rounds):
            result = procure_ray.solve(instance, algorithm=algorithm, time_limit=_LIMIT_FOR_PARTS)
        return result.objective

    parts = {
        "the swarm": (None, "exact"),
        "dives": (moves.dive_again, "pso-astar"),
        "neighbourhoods": (moves.search_neighbourhoods, "pso-astar"),
        "longer annealing": (moves.anneal_again, "pso-astar"),
    }

    def row(tender: Tender) -> Sequence[str]:
        whole = without(instance := tender.load(), None, "pso-astar")
        changes = (f"{without(instance, *part) / whole - 1:+.3%}" for part in parts.values())
        return tender.name, f"{whole:,.0f}", *changes

    chosen = {"rebates-20x200", "rebates-40x1000", "policy-40x1000", "new-both-30x600"}
    chosen |= {"freight-30x300", "freight-60x2000", "d10200", "e20400", "c30900"}
    rows = (row(tender) for tender in tenders if tender.name in chosen)
    print_table(("tender", "award", *(f"without {name}" for name in parts)), rows)


def main(words: list[str]) -> None:
    tables = {"ours": _ours, "peers": _peers, "cores": _cores, "parts": _parts}
    tenders = list(_tenders())
    if unknown := set(words).difference(tables, (tender.name for tender in tenders)):
        sys.exit(f"Neither a table nor a tender: {', '.join(sorted(unknown))}")
    compile_kernels()
    for name in [word for word in words if word in tables] or tables:
        tables[name]([tender for tender in tenders if tender.name in words] or tenders)


if __name__ == "__main__":
    main(sys.argv[1:])
