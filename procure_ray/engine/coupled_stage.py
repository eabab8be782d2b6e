"""Under rules, fixed costs and rebates: the search by prices and the tree, and whose turn it is.

The tree of branch and price proves small tenders at once, but is slow to find an award for a large
one. So there the search by prices goes first, and the tree joins in as that runs out of gains.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, Any, Literal, NoReturn

import numpy as np

from procure_ray.buyer.branch_and_price.decomposition import ANY_SOLUTION, Decomposition, one_by_one
from procure_ray.buyer.branch_and_price.search import MAX_NODES, Advanced, TreeTask, advance
from procure_ray.buyer.market import Market
from procure_ray.buyer.rules.groups import Policy
from procure_ray.engine.conflicts import Conflicts
from procure_ray.engine.executor import Executor, InProcess, call_each, without_waiting
from procure_ray.engine.incumbent import Incumbent
from procure_ray.knapsack import KnapsackTooLarge, piecewise
from procure_ray.model.errors import OutOfTimeError, TooLargeError
from procure_ray.model.options import Options
from procure_ray.numeric.arrays import Floats, Ints
from procure_ray.numeric.interrupts import never

if TYPE_CHECKING:
    from procure_ray.engine.priced_stage import Phase, PricedStage

_SEGMENTS_WORTH_A_CLUSTER = 50_000
"""In one step's components. Fewer are searched here, and start no Ray."""
_LARGE_ITEMS, _LARGE_OFFERS = 100, 1_500
_TREE_ALONE = 9_000_000
"""The work that a small tender's tree is allowed first, and a third of it if it finds no award."""
_TREE_FIRST_ON_PLANTS = _TREE_ALONE
"""The same for large tenders of plants, once the swarm on quantities or a sketch has an award.
Their curves have so many segments that one round of heuristics takes longer than all of this."""
_IDLE_TO_HAND_OVER, _PATIENCE, _SELDOM = 4, 10, 4
"""In idle rounds. Past the second, the heuristics have one round in so many as the third."""
_EASY_ROWS, _HOPELESS_ROWS = 1_200, 30_000
"""Of the master problem. Past the second, a run ends with the gap that prices have proved."""
_CLOSED = 5e-7


@contextmanager
def sized() -> Iterator[None]:
    try:
        yield
    except KnapsackTooLarge:
        raise TooLargeError(
            "an item's demand is too large to search under these rules; "
            "give the largest items a larger lot_size"
        ) from None


def advance_compiled(task: TreeTask) -> Advanced:
    """A Ray worker cannot tell from its own share that the whole work is large."""
    piecewise.compile_now()
    return advance(task)


def is_within(cost: float, bound: float, target_gap: float) -> bool:
    """Whether there is a solution, and it is proved that close to the optimum."""
    return cost < np.inf and (
        target_gap >= 1 or cost - bound <= max(target_gap, _CLOSED) * abs(cost)
    )


def is_large(market: Market) -> bool:
    """Whether the search by prices goes first. On less, the tree alone is usually quicker."""
    coupled = bool(market.instance.rules) or market.has_supplier_terms
    return coupled and len(market.items) >= _LARGE_ITEMS and len(market.item_of) >= _LARGE_OFFERS


class CoupledStage:
    """The cheapest solution under `policy`, which is the incumbent's own or has no rules at all."""

    def __init__(
        self, incumbent: Incumbent, policy: Policy, item_bounds: Floats, executor: Executor,
        options: Options,
    ) -> None:  # fmt: skip
        self._incumbent, self._executor, self._options = incumbent, executor, options
        self._tree = Decomposition(incumbent.market, policy, item_bounds)
        self._large = is_large(incumbent.market) and self._tree.partition.couples_items
        self._unavoidable = incumbent.market.instance.buyer.cost_weight * policy.unavoidable_penalty
        """Both searches leave this part of the objective out."""
        self._tree_work = 0
        self._priced: PricedStage | None = None

    def state(self) -> dict[str, Any]:
        priced = self._priced and self._priced.state()
        return {"tree": self._tree.state(), "tree_work": self._tree_work, "priced": priced}

    def restore(self, state: dict[str, Any]) -> None:
        self._tree.restore(state["tree"])
        self._tree_work = state["tree_work"]
        if state["priced"] and self._priced:
            self._priced.restore(state["priced"])
        else:
            self._priced = state["priced"] and self._begin_pricing(state["priced"])

    @property
    def phase(self) -> "Phase | Literal['tree']":
        """What will lead the next step."""
        priced = self._priced
        if priced is None:
            return "relaxation" if self._needs_prices else "tree"
        return "tree" if priced.now.idle >= _PATIENCE or priced.bound == np.inf else priced.phase

    @property
    def swarm_objective(self) -> float | None:
        cost = self._priced.now.swarm_cost if self._priced else None
        return None if cost is None else cost + self._unavoidable

    @property
    def swarm_has_ended(self) -> bool:
        """Whether the swarm led on this tender, and is done."""
        led = self._large and self._options.algorithm != "exact"
        return led and self._priced is not None and self._priced.phase == "improvement"

    @property
    def swarm_completed(self) -> float:
        return self._priced.swarm_completed if self._priced else 0.0

    def end_swarm(self) -> None:
        if self._priced:
            self._priced.end_swarm()

    def solution(self) -> Ints | None:
        priced, lots = self._priced, self._tree.solution()
        return priced.now.best if priced and priced.now.cost < self._tree.cost else lots

    @property
    def proved(self) -> bool:
        return self._tree.proved or self._is_within(0.0)

    def is_done(self, target_gap: float) -> bool:
        priced = self._priced
        if self._tree.is_done(target_gap) or self._is_within(target_gap):
            return True
        if priced is None or priced.now.best is None:
            return False
        return priced.master_rows > _HOPELESS_ROWS and self.phase == "tree"

    @sized()
    def step(self, target_gap: float) -> None:
        """On `Interrupted`, the bound and solution found until then are kept."""
        phase, start = self.phase, self._incumbent.best
        if self._tree.infeasible:
            return
        if self._priced is None and phase == "relaxation" and not self._tree_goes_first:
            self._priced = self._begin_pricing(None)
        if (priced := self._priced) is None or priced.bound == np.inf:
            self._advance_tree(start, target_gap, self._run)
            return
        priced.offer(start)
        priced.offer(self._tree.solution())
        if phase == "tree" and priced.now.idle % _SELDOM:
            self._advance_tree(priced.now.best, target_gap, self._run)
            priced.rest()
        elif self._tree_joins(priced):
            priced.step(partial(self._beside_tree, priced, target_gap))
        else:
            priced.step(self._run_jobs)

    def report(self) -> None:
        """Pass the bound and the best solution so far on to the incumbent."""
        incumbent, lots = self._incumbent, self.solution()
        if lots is None and incumbent.policy.groups.is_soft.any():
            # The first award ignores every penalty, so it must not wait for the last component.
            lots = self._tree.solution(rest=incumbent.best)
        if not self._tree.infeasible:
            incumbent.raise_bound(self._bound + self._unavoidable)
            if lots is not None and lots is not incumbent.best:
                incumbent.update(lots)

    @property
    def has_failed(self) -> bool:
        """Whether the search has ended without a solution."""
        return self._tree.is_done(ANY_SOLUTION) and (
            self._tree.infeasible or self.solution() is None
        )

    @sized()
    def fail(self, timed_out: Callable[[], bool]) -> NoReturn:
        """Raise the error for a search that ended with no solution."""
        if not self._tree.infeasible:
            raise OutOfTimeError(f"no award that keeps the rules was found in {MAX_NODES:,} nodes")
        raise Conflicts(self._incumbent, self._run, timed_out).error()

    def _run(self, tasks: Sequence[TreeTask]) -> list[Advanced]:
        size = sum(len(task.component.base) for task in tasks)
        if len(tasks) > 1 and size >= _SEGMENTS_WORTH_A_CLUSTER:
            return self._executor.map(advance_compiled, tasks, never)
        return one_by_one(tasks)

    @property
    def _needs_prices(self) -> bool:
        """A small tender gets them once the tree has had its chance, or if that finds no award."""
        if self._large:
            return True
        lacks_award = self._incumbent.best is None and self._tree.solution() is None
        waited = self._tree_work >= _TREE_ALONE / (3 if lacks_award else 1)
        return waited and self._tree.partition.couples_items

    @property
    def _tree_goes_first(self) -> bool:
        market, has_award = self._incumbent.market, self._incumbent.best is not None
        return market.has_plants and has_award and self._tree_work < _TREE_FIRST_ON_PLANTS

    @property
    def _bound(self) -> float:
        priced = self._priced.bound if self._priced else -np.inf
        return max(self._tree.bound, priced if priced < np.inf else -np.inf)

    def _is_within(self, target_gap: float) -> bool:
        priced = self._priced
        return bool(
            priced and is_within(min(priced.now.cost, self._tree.cost), self._bound, target_gap)
        )

    def _begin_pricing(self, saved: dict[str, Any] | None) -> "PricedStage":
        from procure_ray.engine.priced_stage import PricedStage  # It loads Numba.

        whole = self._tree.partition.component(None, self._incumbent.book.segments(), np.inf)
        return PricedStage(whole, self._options, saved)

    def _tree_joins(self, priced: "PricedStage") -> bool:
        """The tree takes a core from the heuristics only if it may well do better with it."""
        if priced.phase == "relaxation":
            return False
        if priced.master_rows > _EASY_ROWS:
            return priced.now.idle >= (1 if priced.now.best is None else _PATIENCE)
        return priced.now.best is None or priced.now.idle > 0 or self._tree_work < _TREE_ALONE

    def _advance_tree(
        self, start: Ints | None, target_gap: float,
        run: Callable[[Sequence[TreeTask]], list[Advanced]], may_hand_over: bool = True,
    ) -> None:  # fmt: skip
        segments = self._incumbent.book.segments()
        self._tree_work += self._tree.advance(segments, start, target_gap, run, may_hand_over)

    def _beside_tree(
        self, priced: "PricedStage", target_gap: float, jobs: Sequence[Callable[[], Any]]
    ) -> list[Any]:
        """Run a round's jobs, and in the same batch a step of the tree."""
        answers: list[Any] = []

        def run(tasks: Sequence[TreeTask]) -> list[Advanced]:
            both = self._run_jobs([*(partial(advance_compiled, task) for task in tasks), *jobs])
            answers.extend(both[len(tasks) :])
            return both[: len(tasks)]

        self._advance_tree(priced.now.best, target_gap, run, priced.now.idle >= _IDLE_TO_HAND_OVER)
        return answers

    def _run_jobs(self, jobs: Sequence[Callable[[], Any]]) -> list[Any]:
        on_ray = len(jobs) > 1 and (self._large or self._incumbent.market.has_plants)
        executor = without_waiting(self._executor) if on_ray else InProcess()
        return call_each(executor, jobs)
