"""Where plants have lines: the root's relaxation, rounds of annealing, and then the tree too.

Curves are quoted lazily. The relaxation starts on their lower bounds, and between its steps those
that its multipliers make promising are quoted. Annealing sees only the segments that add little to
the bound, and the tree only those that can be part of a better award than the one in hand.

Which curves count as quoted is part of the state, so no result depends on what is in a cache.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Literal, NamedTuple, NoReturn, cast

import numpy as np

from procure_ray.buyer.branch_and_price import booked_root
from procure_ray.buyer.branch_and_price.booked import BookedComponent, BookedPricer
from procure_ray.buyer.branch_and_price.booked_annealing import anneal
from procure_ray.buyer.branch_and_price.booked_root import Root
from procure_ray.buyer.branch_and_price.decomposition import ANY_SOLUTION
from procure_ray.buyer.branch_and_price.search import Advanced, TreeTask
from procure_ray.buyer.rules.groups import Policy
from procure_ray.engine.conflicts import Conflicts
from procure_ray.engine.coupled_stage import CoupledStage, advance_compiled, sized
from procure_ray.engine.executor import Executor, InProcess, Shared, call_each
from procure_ray.engine.incumbent import Incumbent
from procure_ray.engine.quotes import BookedQuotes
from procure_ray.model.errors import OutOfTimeError
from procure_ray.model.options import Options
from procure_ray.numeric.arrays import Flags, Floats, Ints
from procure_ray.numeric.interrupts import Interrupted, StopCheck, stoppable
from procure_ray.supplier.orders import start_in
from procure_ray.supplier.segments import Segments

_FEW_QUANTITIES = 100_000
"""So many are simply all quoted."""
_FEW_PERIODS = 100
"""Column generation needs no ascent before it to price so many."""
_ASCENT_ROUNDS, _ROOT_WORK, _MOST_ROOT_STEPS = 60, 80_000_000, 16
_PROMISING, _CORE = 0.002, 0.015
"""What a segment may add to the bound, as a share of an item's cost: to be quoted, and annealed."""
_TEMPERATURES = (0.002, 0.002, 0.001, 0.004)
"""A task for each, as a share of an item's cost."""
_WORK_PER_SEGMENT, _MOST_WORK = 600, 30_000_000
_GAIN, _PATIENCE, _SELDOM = 1e-6, 4, 3
"""After so many rounds without such a gain the tree begins. Every few of its steps have a round."""
_TREE_EFFORT, _FEWEST_TREE_STEPS = 2_500, 10
"""Without a time limit, the tree has this many steps over the number of items."""
_CLOSED = 5e-7

Job = Callable[[], Any]


class _State(NamedTuple):
    quoted: Flags
    """By curve."""
    root: Root | None = None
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
        self, incumbent: Incumbent, policy: Policy, item_bounds: Floats, executor: Executor,
        options: Options,
    ) -> None:  # fmt: skip
        super().__init__(incumbent, policy, item_bounds, executor, options)
        assert incumbent.market.lines
        self._lines, self._book = incumbent.market.lines, cast(BookedQuotes, incumbent.book)
        self._policy, self._item_bounds, self._large = policy, item_bounds, False
        lines, listing = self._lines, self._lines.source.listing
        quantities = (listing.largest - listing.smallest + 1)[~listing.closed_form].sum()
        # Where a higher spend can help, a lower bound on it is no relaxation.
        at_once = ~lines.timetable.books | lines.spend_can_help | (quantities <= _FEW_QUANTITIES)
        self.now = _State(at_once[lines.curves.offer])
        self._kept: dict[str, tuple[object, Any]] = {}

    def state(self) -> dict[str, Any]:
        return super().state() | {"lines": self.now._asdict()}

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        root = state["lines"]["root"]
        self.now = _State(**state["lines"])._replace(root=root and Root(*root))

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
        elif self.phase == "improvement":
            self._take_better_awards()
            self._end_round(self._run_jobs(self._annealing(_TEMPERATURES)))
        else:
            self._take_better_awards()
            self._branch(target_gap)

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
        if (root := alone._root).bound < np.inf:
            raise conflicts.too_few_lines(None)
        plants = booked_root.plants_that_fall_short(alone._whole(), root.multipliers)
        raise conflicts.too_few_lines(plants.tolist())

    def _without_rules(self, timed_out: StopCheck) -> "LinesStage | None":
        """A search for any award with the rules lifted, unless one is certain or time is up."""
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
        whole, state = self._whole(), self.now
        root = state.root or Root(np.zeros(len(whole.coupling.rows.low)))
        ascends = root.gain or (not state.root_steps and len(whole.capacities) > _FEW_PERIODS)
        if ascends and state.root_steps < _MOST_ROOT_STEPS // 2:
            root, interrupted = booked_root.ascend(whole, root, _ASCENT_ROUNDS), False
        else:
            root, interrupted = booked_root.relax(whole, root, _ROOT_WORK)
        self.now = state._replace(root=root, root_steps=state.root_steps + 1)
        if interrupted:
            raise Interrupted
        if root.bound == np.inf:
            return
        if self._incumbent.best is None:
            # An award to have in hand. The incumbent quotes it, as these costs are only bounds.
            first = anneal(whole, root, None, (self._options.seed, 0), 0.0, _MOST_WORK // 10)
            if first is not None:
                self._incumbent.update(first)
        promising = whole.curve[self._added(_PROMISING * self._item_cost) < np.inf]
        is_exact = root.support is not None and not self._quote_orders(*root.support[:, 1:].T)
        self._quote(promising)
        self.now = self.now._replace(is_relaxed=is_exact or state.root_steps >= _MOST_ROOT_STEPS)

    def _annealing(self, temperatures: Sequence[float]) -> list[Job]:
        """A round's tasks. While rounds are idle, they may use more of the segments."""
        state, doublings = self.now, min(self.now.idle // 2, 1)
        if state.best is None:
            doublings = 2 * min(state.idle, _PATIENCE)
        allowed = min(_CORE * self._item_cost * 2**doublings, self._gap(state.cost))
        core = Shared(self._component(self._segments_within(allowed)))
        core.value.coupling = self._whole().coupling  # The multipliers are for its rows.
        work = min(_WORK_PER_SEGMENT * len(core.value.base), _MOST_WORK)
        root, jobs = self._root._replace(pool=self._root.pool[:0]), list[Job]()
        for task, temperature in enumerate(temperatures):
            seed, heat = (self._options.seed, state.rounds, task), temperature * self._item_cost
            jobs.append(partial(_anneal, core, root, state.best, seed, heat, work))
        return jobs

    def _end_round(self, found: list[Ints | None]) -> None:
        before = self.now.cost
        for orders in found:
            self._offer(orders)
        state = self.now
        gained = state.cost < np.inf and before - state.cost > _GAIN * abs(state.cost)
        self.now = state = state._replace(
            rounds=state.rounds + 1, idle=0 if gained else state.idle + 1
        )
        # The moves do not look at rules, so it is for the tree to find an award that keeps them.
        is_lost = state.best is None and self._whole().period_rows.start > 0
        if state.cutoff is None and (is_lost or state.idle >= _PATIENCE):
            self.now = state._replace(cutoff=state.cost)

    def _branch(self, target_gap: float) -> None:
        """A step of the tree, and now and then a round of annealing in the same batch."""
        state = self.now
        if state.tree_steps == 0:
            self._kept.pop("viable", None)  # Finding them quotes curves, which a stop undoes.
        segments = self._remembered("viable", state.cutoff, self._viable)
        if state.tree_steps == 0 and self._tree.partition.count == 1:
            pool = booked_root.splits_within(self._component(segments), self._root.pool)
            self._tree.begin_from(pool, self._root.multipliers)
        joins = state.best is not None and (state.idle == 0 or state.tree_steps % _SELDOM == 1)
        jobs, found = self._annealing(_TEMPERATURES[:2]) if joins else [], list[Any]()

        def run(tasks: Sequence[TreeTask]) -> list[Advanced]:
            both = self._run_jobs([*(partial(advance_compiled, task) for task in tasks), *jobs])
            found.extend(both[len(tasks) :])
            return both[: len(tasks)]

        self._tree.advance(segments, state.best, target_gap, run if jobs else self._run)
        self.now = self.now._replace(tree_steps=state.tree_steps + 1)
        if jobs:
            self._end_round(found)

    def _viable(self) -> Segments:
        """All that an award as cheap as the cutoff can use. Later quotes do not change them."""
        assert self.now.cutoff is not None
        if self.now.cutoff == np.inf:
            self._quote(np.arange(len(self.now.quoted)))
            return self._whole().segments
        return self._segments_within(self._gap(self.now.cutoff), with_best=False)

    def _segments_within(self, allowed: float, with_best: bool = True) -> Segments:
        """The true segments that add at most so much to the root's bound."""
        self._quote(self._whole().curve[self._added(allowed) < np.inf])
        whole, best = self._whole(), self.now.best
        kept = (self._added(allowed) < np.inf) & self.now.quoted[whole.curve]
        if with_best and best is not None:
            kept[whole.find(np.flatnonzero(best), best[best > 0])] = True
        return whole.segments.select(kept)

    def _added(self, allowed: float) -> Floats:
        """By segment of the whole: what it adds to the bound, or infinity if above `allowed`."""
        whole, multipliers = self._whole(), self._root.multipliers

        def probe() -> Floats:
            pricer = BookedPricer(whole, booked_root.whole_range(whole))
            return pricer.added_costs(pricer.price(multipliers), allowed)

        key = (self.now.quoted.tobytes(), multipliers.tobytes(), allowed)
        return cast(Floats, self._remembered("added", key, probe))

    def _whole(self) -> BookedComponent:
        """The tender with the curves quoted so far, and lower bounds for the rest."""
        quoted = self.now.quoted
        whole = self._remembered(
            "whole", quoted.tobytes(), lambda: self._component(self._book.segments(quoted))
        )
        return cast(BookedComponent, whole)

    def _component(self, segments: Segments) -> BookedComponent:
        return cast(BookedComponent, self._tree.component(None, segments, np.inf))

    def _remembered(self, name: str, key: object, make: Callable[[], Any]) -> Any:
        if name not in self._kept or self._kept[name][0] != key:
            self._kept[name] = key, make()
        return self._kept[name][1]

    def _quote(self, curves: Ints) -> bool:
        """Count these curves as quoted. Says whether any was not."""
        quoted = self.now.quoted.copy()
        is_new, quoted[curves] = not quoted[curves].all(), True
        self.now = self.now._replace(quoted=quoted)
        return is_new

    def _quote_orders(self, offers: Ints, orders: Ints) -> bool:
        return self._quote(self._lines.curves.find(offers, start_in(orders)))

    def _offer(self, orders: Ints | None) -> None:
        if orders is not None:
            self._quote_orders(np.flatnonzero(orders), orders[orders > 0])
            if (cost := self._whole().cost_of(orders)) < self.now.cost:
                self.now = self.now._replace(best=orders, cost=cost)

    def _take_better_awards(self) -> None:
        """The tree's, and the incumbent's once a round has shown that it is worth starting from."""
        incumbent, cost = self._incumbent, self.now.cost
        if self._tree.cost < cost:
            self._offer(self._tree.solution())
            self.now = self.now._replace(idle=0)
        elif self.now.rounds and incumbent.objective is not None:
            own = cost + self._unavoidable
            if own == np.inf or incumbent.objective < own - _GAIN * abs(own):
                self._offer(incumbent.best)

    def _run_jobs(self, jobs: Sequence[Job]) -> list[Any]:
        is_small = len(self._whole().base) <= _FEW_QUANTITIES // 50
        return call_each(InProcess() if is_small else self._executor, jobs)

    def _gap(self, cost: float) -> float:
        """From the bound that the root's multipliers prove, with room for rounding."""
        return cost - self._root.bound + 1e-8 * (abs(cost) + abs(self._root.bound))

    @property
    def _root(self) -> Root:
        return self.now.root or Root(np.zeros(0))

    @property
    def _item_cost(self) -> float:
        return (abs(self._root.bound) + self._incumbent.market.most_lump_sums) / len(
            self._item_bounds
        )

    @property
    def _is_infeasible(self) -> bool:
        return self._root.bound == np.inf or self._tree.infeasible

    @property
    def _bound(self) -> float:
        return max(self._tree.bound, self._root.bound if self._root.bound < np.inf else -np.inf)

    def _is_within(self, target_gap: float) -> bool:
        if (cost := min(self.now.cost, self._tree.cost)) == np.inf:
            return False
        return target_gap >= 1 or cost - self._bound <= max(target_gap, _CLOSED) * abs(cost)
