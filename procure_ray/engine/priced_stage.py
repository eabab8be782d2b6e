"""The search by prices, a round at a time: the relaxation, the swarm, and then improvement.

A round is a fixed list of seeded tasks, whose findings are merged in that order. So any number of
CPUs gives one result.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Literal, NamedTuple

import numpy as np

from procure_ray.buyer.branch_and_price.component import Component
from procure_ray.buyer.lagrangian import moves, relaxation, swarm
from procure_ray.buyer.lagrangian.formulation import network_of
from procure_ray.buyer.lagrangian.moves import Finding, Heuristic
from procure_ray.buyer.lagrangian.network import Network
from procure_ray.buyer.lagrangian.relaxation import Ascent, Duals
from procure_ray.buyer.lagrangian.settings import Candidate, Ground
from procure_ray.buyer.lagrangian.splits import Splits, awards_of, lots_of, merged, splits_of
from procure_ray.buyer.lagrangian.swarm import Flock
from procure_ray.engine.executor import Shared
from procure_ray.knapsack import piecewise
from procure_ray.model.options import Options
from procure_ray.numeric.arrays import Ints

_SETTLED_EPOCHS = 8
"""By then the shares are good enough to start the swarm from. The bound goes on beside it."""
_ROUNDS_BEFORE_RESCUE = 2
_GAIN = 1e-6
"""Relative. A round that gains less counts as idle."""
_MOST_SPLITS = 60
"""For an item on average, besides its sole sources."""

Job = Callable[[], Any]
Phase = Literal["relaxation", "swarm", "improvement"]


class _State(NamedTuple):
    ascent: Ascent
    known: Ints
    """The pool's splits."""
    rounds: int = 0
    idle: int = 0
    """How many rounds of improvement in a row have gained nothing."""
    flock: Flock | None = None
    swarm_ended: bool = False
    swarm_cost: float | None = None
    lead: Candidate | None = None
    best: Ints | None = None
    cost: float = np.inf


class _Round(NamedTuple):
    """The parts of a `Ground`, by how often they change."""

    tender: Shared[tuple[Component, Network]]
    splits: Shared[Splits]
    rest: Shared[tuple[Any, ...]]

    def ground(self) -> Ground:
        return Ground(*self.tender.value, self.splits.value, *self.rest.value)


def _try(heuristic: Heuristic, parts: _Round, seed: tuple[int, ...]) -> Finding:
    piecewise.compile_now()
    return heuristic(parts.ground(), np.random.default_rng(seed))


def _ascend(parts: _Round, ascent: Ascent) -> tuple[Ascent, list[Ints]]:
    piecewise.compile_now()
    component, network, splits, *_ = parts.ground()
    ascent, found = relaxation.ascend(component, network, splits, ascent)
    return ascent, [awards_of(component, lots) for lots in found]


class PricedStage:
    """`component` is the whole tender. Where it stands `now` is replaced, not changed."""

    def __init__(
        self, component: Component, options: Options, saved: dict[str, Any] | None = None
    ) -> None:
        self._component, self._options = component, options
        self._network = network = network_of(component)
        self._tender = Shared((component, network))
        self._pool: tuple[Ints, Shared[Splits]] | None = None
        if saved is None:
            ascent, lots = relaxation.begin(component, network)
            known = merged(component, np.zeros((0, 3), np.int64), [awards_of(component, lots)])
            self.now = _State(ascent, known, swarm_ended=options.algorithm == "exact")
        else:
            self.restore(saved)

    def state(self) -> dict[str, Any]:
        return self.now._asdict()

    def restore(self, saved: dict[str, Any]) -> None:
        ascent, flock, lead = Ascent(*saved["ascent"]), saved["flock"], saved["lead"]
        self.now = _State(**saved)._replace(
            ascent=ascent._replace(duals=ascent.duals and Duals(*ascent.duals)),
            flock=flock and Flock(*flock),
            lead=lead and Candidate(*lead),
        )

    @property
    def bound(self) -> float:
        """Infinite if some item has no split at all."""
        return self.now.ascent.bound

    @property
    def master_rows(self) -> int:
        """About how many rows the master problem of branch and price would come to."""
        in_doubt = (self.now.ascent.shares > 0.01) & (self.now.ascent.shares < 0.99)
        options, links = self._network.options, np.bincount(self._network.class_of)
        doubtful = np.repeat(links, np.diff(options.starts))[in_doubt[options.level]].sum()
        return len(self._network.spread) + int(doubtful) // 3

    @property
    def phase(self) -> Phase:
        if self.now.ascent.epoch < _SETTLED_EPOCHS:
            return "relaxation"
        return "improvement" if self.now.swarm_ended else "swarm"

    @property
    def swarm_completed(self) -> float:
        """A guess, since the swarm ends when it stops gaining."""
        flock = self.now.flock
        return 1.0 if self.now.swarm_ended else 1 - 0.8 ** (flock.iteration if flock else 0)

    def end_swarm(self) -> None:
        self.now = self.now._replace(flock=None, swarm_ended=True)

    def offer(self, lots: Ints | None) -> None:
        """Take a solution that was found elsewhere, if it is the best."""
        state = self.now
        if lots is None or (state.best is not None and np.array_equal(lots, state.best)):
            return
        if (cost := self._component.cost_of(lots)) < state.cost:
            self.now = state._replace(best=lots, cost=cost, idle=0)

    def rest(self) -> None:
        """Count a round that is left to the tree as an idle one."""
        self.now = self.now._replace(idle=self.now.idle + 1)

    def step(self, run: Callable[[Sequence[Job]], list[Any]]) -> None:
        """One round, whose tasks `run` carries out."""
        state, phase, options = self.now, self.phase, self._options
        ascent, flock = state.ascent, state.flock
        rest = (ascent.shares, ascent.prices, state.lead, state.best, state.cost)
        parts = _Round(self._tender, self._splits(), Shared(rest))
        random = np.random.default_rng((options.seed, state.rounds))
        heuristics: Sequence[Heuristic] = moves.FIRST if state.rounds else moves.OPENING
        if phase == "swarm":
            flock = flock or swarm.scattered(parts.ground(), options.particles, random)
            particles = (partial(swarm.decode, position=row) for row in flock.positions)
            heuristics = (*moves.BESIDE_SWARM, *particles)
        elif phase == "improvement":
            heuristics = moves.ON_SETTINGS if len(ascent.shares) else moves.ON_AWARDS
            heuristics = (*moves.ON_AWARDS, *heuristics)
        if state.best is None and state.rounds >= _ROUNDS_BEFORE_RESCUE:
            heuristics = (*heuristics, *moves.RESCUE)
        jobs: list[Job] = [
            partial(_try, heuristic, parts, (options.seed, state.rounds, number + 1))
            for number, heuristic in enumerate(heuristics)
        ]

        found: list[Ints] = []
        if ascent.duals is None or (not state.rounds and state.best is None):
            findings = run(jobs)
        else:
            (ascent, found), *findings = run([partial(_ascend, parts, ascent), *jobs])
        after = self._merged(findings, found)._replace(ascent=ascent, rounds=state.rounds + 1)
        if phase == "swarm" and flock:
            decoded = findings[len(moves.BESIDE_SWARM) :][: len(flock.positions)]
            flock = swarm.flown(flock, decoded, len(ascent.shares), options, random)
            ended, reached = flock.has_ended(options), after.cost if after.cost < np.inf else None
            after = after._replace(
                flock=None if ended else flock, swarm_ended=ended, swarm_cost=reached
            )
        if phase == "improvement":
            gained = after.cost < np.inf and state.cost - after.cost > _GAIN * abs(after.cost)
            after = after._replace(idle=0 if gained else state.idle + 1)
        self.now = after

    def _splits(self) -> Shared[Splits]:
        known = self.now.known
        if self._pool is None or self._pool[0] is not known:
            self._pool = known, Shared(splits_of(self._component, self._network, known))
        return self._pool[1]

    def _merged(self, findings: list[Finding], found: list[Ints]) -> _State:
        state, component = self.now, self._component
        best, cost, known = state.best, state.cost, state.known
        for finding in sorted(findings, key=lambda finding: finding.cost):
            if finding.awards is None or finding.cost >= state.cost:
                break
            lots = lots_of(component, finding.awards)
            if best is None or best is state.best:
                best, cost = lots, finding.cost
            elif finding.candidate is None:
                # Neighbourhoods that changed different items can often all be taken.
                changed = np.bincount(component.item_of, lots != state.best) > 0
                both = np.where(changed[component.item_of], lots, best)
                if (own_cost := component.cost_of(both)) < cost:
                    best, cost = both, own_cost

        found = [*found, *(awards for finding in findings for awards in finding.splits)]
        if len(known) < 2 * _MOST_SPLITS * len(self._network.spread):
            grown = merged(component, known, found)
            known = grown if len(grown) > len(known) else known
        leads = [x for x in (*(finding.candidate for finding in findings), state.lead) if x]
        # A setting's newest estimate replaces its older ones, which may have been too hopeful.
        newest = {lead.setting.tobytes(): lead for lead in reversed(leads)}
        lead = min(newest.values(), key=lambda lead: lead.cost, default=None)
        return state._replace(known=known, lead=lead, best=best, cost=cost)
