"""Where plants have lines: the root's relaxation, rounds of annealing, and then the tree too.

The relaxation starts on the curves' lower bounds, and between its steps the promising ones are
quoted. If it leaves winners or tiers undecided, a dive settles them, and its multipliers guide the
annealing. That sees only the segments that add little to the bound, and the tree only those that
can be part of a better award than the one in hand.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Literal, NamedTuple, NoReturn, cast

import numpy as np

from procure_ray.buyer.branch_and_price import booked_root
from procure_ray.buyer.branch_and_price.booked import BookedComponent
from procure_ray.buyer.branch_and_price.booked_annealing import anneal
from procure_ray.buyer.branch_and_price.booked_root import Root
from procure_ray.buyer.branch_and_price.decomposition import ANY_SOLUTION
from procure_ray.buyer.branch_and_price.search import Advanced, TreeTask
from procure_ray.buyer.rules.groups import Policy
from procure_ray.engine.conflicts import Conflicts
from procure_ray.engine.coupled_stage import CoupledStage, advance_compiled, is_within, sized
from procure_ray.engine.executor import Executor, InProcess, Shared, call_each
from procure_ray.engine.incumbent import Incumbent
from procure_ray.engine.lazy_curves import LazyCurves
from procure_ray.engine.quotes import BookedQuotes
from procure_ray.model.errors import OutOfTimeError
from procure_ray.model.options import Options
from procure_ray.numeric.arrays import Floats, Ints
from procure_ray.numeric.interrupts import Interrupted, StopCheck, stoppable
from procure_ray.supplier.segments import Segments

_FEW_PERIODS = 100
"""Column generation needs no ascent before it to price so many."""
_ASCENT_STEPS, _ROOT_STEPS, _DIVE_STEPS = 8, 16, 40
"""By which step each has ended."""
_EASY_ROWS = 1_000
_STALLED = 1e-3
"""Relative. A master that a step does not solve is given up once its bound gains less."""
_PROMISING, _CORE = 0.002, 0.015
"""What a segment may add to the bound, as a share of an item's cost: to be quoted, and annealed."""
_TEMPERATURES = (0.002, 0.002, 0.001, 0.004)
"""A task for each, as a share of an item's cost."""
_WORK_PER_SEGMENT, _MOST_WORK = 600, 30_000_000
_SEGMENTS_WORTH_A_CLUSTER = 2_000
_GAIN, _PATIENCE, _SELDOM = 1e-6, 4, 3
"""After so many rounds without such a gain the tree begins. Every few of its steps have a round."""
_TREE_EFFORT, _FEWEST_TREE_STEPS = 2_500, 10
"""Without a time limit, the tree has this many steps over the number of items."""

Job = Callable[[], Any]


class _State(NamedTuple):
    root: Root
    guide: Root
    """The root as far as the dive has taken it."""
    root_steps: int = 0
    is_relaxed: bool = False
    rounds: int = 0
    idle: int = 0
    best: Ints | None = None
    cost: float = np.inf
    cutoff: float | None = None
    """The cost in hand when the tree began."""
    tree_steps: int = 0


def _anneal(core: Shared[BookedComponent], *arguments: Any) -> Ints | None:
    return anneal(core.value, *arguments)


class LinesStage(CoupledStage):
    def __init__(
        self,
        incumbent: Incumbent,
        policy: Policy,
        item_bounds: Floats,
        executor: Executor,
        options: Options,
    ) -> None:
        super().__init__(incumbent, policy, item_bounds, executor, options)
        assert incumbent.market.lines
        self._item_bounds, self._large = item_bounds, False
        self._curves = LazyCurves(
            incumbent.market.lines, cast(BookedQuotes, incumbent.book), self._tree
        )
        self._viable: Segments | None = None
        self.now = _State(Root(np.zeros(0)), Root(np.zeros(0)))

    def state(self) -> dict[str, Any]:
        return super().state() | {"quoted": self._curves.quoted, "lines": self.now._asdict()}

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        saved, self._curves.quoted, self._viable = state["lines"], state["quoted"], None
        self.now = _State(**saved)._replace(root=Root(*saved["root"]), guide=Root(*saved["guide"]))

    @property
    def phase(self) -> Literal["relaxation", "improvement", "tree"]:
        if not self.now.is_relaxed:
            return "relaxation"
        return "improvement" if self.now.cutoff is None else "tree"

    def solution(self) -> Ints | None:
        return self.now.best if self.now.cost <= self._tree.cost else self._tree.solution()

    def is_done(self, target_gap: float) -> bool:
        if self._is_infeasible or self._tree.is_done(target_gap) or self._is_within(target_gap):
            return True
        steps = max(_TREE_EFFORT // len(self._item_bounds), _FEWEST_TREE_STEPS)
        return not self._options.time_limit and self.now.tree_steps >= steps

    @sized()
    def step(self, target_gap: float) -> None:
        if self._is_infeasible:
            return
        if self.phase == "relaxation":
            self._relax()
            return
        self._take_better_awards()
        if self.phase == "tree":
            self._branch(target_gap)
        else:
            self._end_round(self._run_jobs(self._annealing(_TEMPERATURES)))

    @property
    def has_failed(self) -> bool:
        return self.is_done(ANY_SOLUTION) and self.solution() is None

    @sized()
    def fail(self, timed_out: StopCheck) -> NoReturn:
        if not self._is_infeasible:
            raise OutOfTimeError(
                "no award that fits the plants' lines was found, and none is ruled out; "
                "with a time limit, the search goes on until then"
            )
        conflicts = Conflicts(self._incumbent, self._run, timed_out)
        if (alone := self._without_rules(timed_out)) is None or not alone._is_infeasible:
            raise conflicts.error()
        if (root := alone.now.root).bound < np.inf:
            raise conflicts.too_few_lines(None)
        plants = booked_root.plants_that_fall_short(alone._curves.whole, root)
        raise conflicts.too_few_lines(plants.tolist())

    def _without_rules(self, timed_out: StopCheck) -> "LinesStage | None":
        """A search for any award with the rules lifted, unless a queue makes one certain."""
        market = self._incumbent.market
        if all(rule.penalty for rule in market.instance.rules):
            return self
        if market.instance.buyer.last_period is None:
            return None
        stage = LinesStage(
            self._incumbent, Policy.of(market, ()), self._item_bounds, self._executor, self._options
        )
        try:
            with stoppable(timed_out):
                while not stage.is_done(ANY_SOLUTION):
                    stage.step(ANY_SOLUTION)
        except Interrupted:
            if not timed_out():
                raise
        return stage

    def _relax(self) -> None:
        """A step at the root, or of the dive below it."""
        whole, before, steps = self._curves.whole, self.now.guide, self.now.root_steps + 1
        if steps == 1:
            before = Root(np.zeros(len(whole.coupling.rows.low)))
        begins = steps == 1 and len(whole.capacities) > _FEW_PERIODS
        ascends = (begins or before.gain > 0) and (steps <= _ASCENT_STEPS or self._is_hard(before))
        if ascends:
            guide, interrupted = booked_root.ascend(whole, before), False
            has_stalled = not guide.gain and self._is_hard(guide)
        else:
            guide, interrupted = booked_root.relax(whole, before)
            gain = guide.bound - before.bound
            has_stalled = guide.support is None and gain < _STALLED * abs(guide.bound)
        root = self.now.root if guide.fixings else guide
        self.now = self.now._replace(root=root, guide=guide, root_steps=steps)
        if interrupted:
            raise Interrupted
        if guide.bound == np.inf:
            # The dive has failed: it turns back once, and then leaves it to the root to guide.
            turned = before.turned_back()
            self.now = self.now._replace(guide=turned or root, is_relaxed=turned is None)
            return
        self._sketch_award(whole, guide)
        is_exact = guide.support is not None and not self._curves.quote_orders(
            *guide.support[:, 1:].T
        )
        self._curves.quote_within(guide, _PROMISING * self._item_cost)
        may_dive = is_exact or bool(guide.fixings) or steps >= _ROOT_STEPS
        if may_dive and steps < _DIVE_STEPS and (deeper := guide.dived(whole)):
            self.now = self.now._replace(guide=deeper)
        elif is_exact or has_stalled or steps >= (_DIVE_STEPS if guide.fixings else _ROOT_STEPS):
            self.now = self.now._replace(is_relaxed=True)

    def _is_hard(self, root: Root) -> bool:
        """Whether the master would be too slow to wait for, and no dive needs it."""
        binding = len(self._item_bounds) + int(np.count_nonzero(root.multipliers))
        return binding > _EASY_ROWS and not self._curves.whole.coupling.variables.binary.any()

    def _sketch_award(self, whole: BookedComponent, guide: Root) -> None:
        """An award to have in hand. The incumbent quotes it, since costs here may be bounds."""
        assert guide.rounded is not None
        self._incumbent.update(guide.rounded)
        if self._incumbent.best is None:
            first = anneal(whole, guide, None, (self._options.seed, 0), 0.0, _MOST_WORK // 10)
            if first is not None:
                self._incumbent.update(first)

    def _annealing(self, temperatures: Sequence[float]) -> list[Job]:
        """A round's tasks. While rounds are idle, they may use more of the segments."""
        state, curves = self.now, self._curves
        doublings = min(state.idle, _PATIENCE) if state.best is None else min(state.idle // 2, 1)
        # The best award may have other winners and tiers than the dive's.
        guide = state.root if state.best is not None and state.idle % 2 else state.guide
        allowed = min(_CORE * self._item_cost * 2**doublings, self._gap(state.cost))
        core = Shared(curves.on(curves.within(guide, allowed, state.best)))
        core.value.coupling = curves.whole.coupling  # The multipliers are for its rows.
        work = min(_WORK_PER_SEGMENT * len(core.value.base), _MOST_WORK)
        work *= 1 + doublings * (state.best is None)
        guide, jobs = guide._replace(pool=guide.pool[:0]), list[Job]()
        for task, temperature in enumerate(temperatures):
            seed, heat = (self._options.seed, state.rounds, task), temperature * self._item_cost
            jobs.append(partial(_anneal, core, guide, state.best, seed, heat, work))
        return jobs

    def _end_round(self, found: list[Ints | None]) -> None:
        before = self.now.cost
        for orders in found:
            self._offer(orders)
        state = self.now
        gained = state.cost < np.inf and before - state.cost > _GAIN * abs(state.cost)
        self.now = state._replace(rounds=state.rounds + 1, idle=0 if gained else state.idle + 1)
        if state.cutoff is None and self.now.idle >= _PATIENCE * (1 + (state.best is None)):
            self.now = self.now._replace(cutoff=state.cost)

    def _branch(self, target_gap: float) -> None:
        """A step of the tree, and now and then a round of annealing in the same batch."""
        state, curves = self.now, self._curves
        assert state.cutoff is not None
        # Once these are quoted, no later quote changes which they are.
        self._viable = self._viable or curves.within(state.root, self._gap(state.cutoff))
        if state.tree_steps == 0 and self._tree.partition.count == 1:
            pool = booked_root.splits_within(curves.on(self._viable), state.root.pool)
            self._tree.begin_from(pool, state.root.multipliers)
        joins = state.idle == 0 or state.tree_steps % _SELDOM == 1
        jobs, found = self._annealing(_TEMPERATURES[:2]) if joins else [], list[Any]()

        def run(tasks: Sequence[TreeTask]) -> list[Advanced]:
            both = self._run_jobs([*(partial(advance_compiled, task) for task in tasks), *jobs])
            found.extend(both[len(tasks) :])
            return both[: len(tasks)]

        self._tree.advance(self._viable, state.best, target_gap, run if jobs else self._run)
        self.now = self.now._replace(tree_steps=state.tree_steps + 1)
        if jobs:
            self._end_round(found)

    def _offer(self, orders: Ints | None) -> None:
        if orders is not None:
            self._curves.quote_orders(np.flatnonzero(orders), orders[orders > 0])
            if (cost := self._curves.whole.cost_of(orders)) < self.now.cost:
                self.now = self.now._replace(best=orders, cost=cost)

    def _take_better_awards(self) -> None:
        """The tree's, and the incumbent's once a round has shown that it is worth starting from."""
        objective, own = self._incumbent.objective, self.now.cost + self._unavoidable
        if self._tree.cost < self.now.cost - _GAIN * abs(self._tree.cost):
            self._offer(self._tree.solution())
            self.now = self.now._replace(idle=0)
        elif self.now.rounds and objective is not None and objective + _GAIN * abs(objective) < own:
            self._offer(self._incumbent.best)

    def _run_jobs(self, jobs: Sequence[Job]) -> list[Any]:
        is_small = len(self._curves.whole.base) < _SEGMENTS_WORTH_A_CLUSTER
        return call_each(InProcess() if is_small else self._executor, jobs)

    def _gap(self, cost: float) -> float:
        """From the bound that the root's multipliers prove, with room for rounding."""
        bound = self.now.root.bound
        return cost - bound + 1e-8 * (abs(cost) + abs(bound))

    @property
    def _item_cost(self) -> float:
        gross = abs(self.now.root.bound) + self._incumbent.market.most_lump_sums
        return gross / len(self._item_bounds)

    @property
    def _is_infeasible(self) -> bool:
        return self.now.root.bound == np.inf or self._tree.infeasible

    @property
    def _bound(self) -> float:
        bound = self.now.root.bound
        return max(self._tree.bound, bound if bound < np.inf else -np.inf)

    def _is_within(self, target_gap: float) -> bool:
        return is_within(min(self.now.cost, self._tree.cost), self._bound, target_gap)
