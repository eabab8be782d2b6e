"""Where plants have lines: the root's relaxation, then rounds of rebooking, and then the tree.

Curves are quoted lazily. The relaxation starts on their lower bounds, and between its steps those
that its multipliers make promising are quoted. Which curves count as quoted is part of the state,
so that no result depends on what a process happens to have in its cache.
"""

from functools import partial
from typing import Any, Literal, NamedTuple

import numpy as np

from procure_ray.buyer.branch_and_price import booked_root
from procure_ray.buyer.branch_and_price.booked import BookedComponent, BookedPricer
from procure_ray.buyer.branch_and_price.booked_root import Root
from procure_ray.buyer.rules.groups import Policy
from procure_ray.engine.coupled_stage import CoupledStage
from procure_ray.engine.executor import Executor, Shared
from procure_ray.engine.incumbent import Incumbent
from procure_ray.engine.quotes import BookedQuotes
from procure_ray.model.options import Options
from procure_ray.numeric.arrays import Flags, Floats, Ints
from procure_ray.numeric.interrupts import Interrupted
from procure_ray.supplier.orders import start_in
from procure_ray.supplier.segments import Segments

_FEW_QUANTITIES = 100_000
_ROOT_WORK = 40_000_000
_PROMISING, _CORE = 0.002, 0.03
_TASKS = 2
_REBOOK_WORK = 30_000_000
_PATIENCE = 3
_TEMP = (0.002, 0.0002)


class _State(NamedTuple):
    quoted: Flags
    root: Root | None = None
    is_relaxed: bool = False
    rounds: int = 0
    idle: int = 0
    best: Ints | None = None
    cost: float = np.inf
    cutoff: float | None = None


def _rebook(core: Shared[BookedComponent], *arguments: Any) -> tuple[Ints, Ints]:
    return booked_root.rebook(core.value, *arguments)


class LinesStage(CoupledStage):
    def __init__(
        self, incumbent: Incumbent, policy: Policy, item_bounds: Floats, executor: Executor,
        options: Options,
    ) -> None:  # fmt: skip
        super().__init__(incumbent, policy, item_bounds, executor, options)
        assert incumbent.market.lines and isinstance(incumbent.book, BookedQuotes)
        self._lines, self._book, self._large = incumbent.market.lines, incumbent.book, False
        listing, offer = self._lines.source.listing, self._lines.curves.offer
        few = (listing.largest - listing.smallest + 1)[
            ~listing.closed_form
        ].sum() <= _FEW_QUANTITIES
        self.now = _State((~self._lines.timetable.books | self._lines.spend_can_help | few)[offer])
        self._cache: dict[str, tuple[Any, Any]] = {}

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
        return self.now.best if self.now.cost < self._tree.cost else self._tree.solution()

    def step(self, target_gap: float) -> None:
        if self._tree.infeasible:
            return
        if self.phase == "relaxation":
            self._relax()
        elif self.phase == "improvement":
            self._rebook()
        else:
            self._tree_work += self._tree.advance(
                self._viable(), self.now.best, target_gap, self._run
            )

    def _whole(self) -> BookedComponent:
        key = self.now.quoted.tobytes()
        if self._cache.get("whole", (None,))[0] != key:
            segments = self._book.segments(self.now.quoted)
            self._cache["whole"] = key, self._tree.component(None, segments, np.inf)
        return self._cache["whole"][1]

    def _within(self, allowed: float) -> Flags:
        whole = self._whole()
        pricer = BookedPricer(whole, booked_root.whole_range(whole))
        priced = pricer.price(self.now.root.multipliers)
        return pricer.added_costs(priced, allowed) <= allowed

    def _quote(self, curves: Ints) -> bool:
        quoted = self.now.quoted.copy()
        quoted[curves] = True
        if is_new := quoted.sum() > self.now.quoted.sum():
            self.now = self.now._replace(quoted=quoted)
        return is_new

    def _curves_of(self, offers: Ints, orders: Ints) -> Ints:
        return self._lines.curves.find(offers, start_in(orders))

    def _offer(self, orders: Ints | None) -> None:
        if orders is None:
            return
        self._quote(self._curves_of(np.flatnonzero(orders), orders[orders > 0]))
        if (cost := self._whole().cost_of(orders)) < self.now.cost:
            self.now = self.now._replace(best=orders, cost=cost)

    @property
    def _item_cost(self) -> float:
        return abs(self.now.root.bound) / len(self._incumbent.market.items)

    def _relax(self) -> None:
        self._offer(self._incumbent.best)
        whole = self._whole()
        root = self.now.root or Root(np.zeros(len(whole.coupling.rows.low)))
        root, interrupted = booked_root.relax(whole, root, self.now.best, _ROOT_WORK)
        self.now = self.now._replace(root=root)
        if interrupted:
            raise Interrupted
        if root.bound == np.inf:
            self.now = self.now._replace(is_relaxed=True, cutoff=np.inf)
            return
        promising = whole.curve[self._within(_PROMISING * self._item_cost)]
        is_exact = root.support is not None and not self._quote(self._curves_of(*root.support.T))
        self._quote(promising)
        self.now = self.now._replace(is_relaxed=is_exact)

    def _core(self, allowed: float) -> Segments:
        self._quote(self._whole().curve[self._within(allowed)])
        whole, best = self._whole(), self.now.best
        kept = self._within(allowed) & self.now.quoted[whole.curve]
        if best is not None:
            kept[whole.find(np.flatnonzero(best), best[best > 0])] = True
        return whole.segments.select(kept)

    def _viable(self) -> Segments:
        if "viable" not in self._cache:
            cutoff, bound = self.now.cutoff, self.now.root.bound
            self._cache["viable"] = (
                self._book.segments()
                if cutoff == np.inf
                else self._core(cutoff - bound + 1e-5 * abs(cutoff))
            )
        return self._cache["viable"]

    def _rebook(self) -> None:
        core = Shared(self._tree.component(None, self._core(_CORE * self._item_cost), np.inf))
        state = self.now
        temperatures = (_TEMP[0] * self._item_cost, _TEMP[1] * self._item_cost)
        work = min(_REBOOK_WORK, 300 * len(core.value.base))
        jobs = [
            partial(
                _rebook,
                core,
                state.root,
                state.best,
                (self._options.seed, state.rounds, task),
                temperatures,
                work,
            )
            for task in range(_TASKS)
        ]
        for best, _ in self._run_jobs(jobs):
            self._offer(best)
        idle = (
            state.idle + 1
            if self.now.cost >= state.cost - 1e-6 * abs(self.now.cost) or self.now.best is None
            else 0
        )
        self.now = self.now._replace(
            rounds=state.rounds + 1, idle=idle, cutoff=self.now.cost if idle >= _PATIENCE else None
        )

    @property
    def _bound(self) -> float:
        root = self.now.root
        return max(self._tree.bound, root.bound if root and root.bound < np.inf else -np.inf)

    def _is_within(self, target_gap: float) -> bool:
        if (cost := min(self.now.cost, self._tree.cost)) == np.inf:
            return False
        return target_gap >= 1 or cost - self._bound <= max(target_gap, 5e-7) * abs(cost)
