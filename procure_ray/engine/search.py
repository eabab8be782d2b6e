"""A run, one step at a time: the swarm, each item's proof, and then what ties items together."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from procure_ray.buyer.branch_and_price.decomposition import ANY_SOLUTION
from procure_ray.buyer.market import Market
from procure_ray.buyer.rules.groups import Policy
from procure_ray.engine import checkpoint as checkpoints
from procure_ray.engine.clock import Clock
from procure_ray.engine.coupled_stage import CoupledStage, is_large
from procure_ray.engine.executor import Executor, without_waiting
from procure_ray.engine.incumbent import Incumbent
from procure_ray.engine.kernels import (
    ensure_compiled,
    get_ready_for_lines,
    get_ready_for_prices,
    speed_up_knapsacks,
)
from procure_ray.engine.proof_stage import ProofStage
from procure_ray.engine.quotes import book_for
from procure_ray.engine.reporter import Reporter
from procure_ray.engine.sketch import sketch_award
from procure_ray.model.change.lots import automatic_lots, in_lots, lots_as_a_cause
from procure_ray.model.change.overrides import Overrides
from procure_ray.model.errors import InfeasibleError, OutOfTimeError, ProcureError
from procure_ray.model.instance import Instance
from procure_ray.model.options import Options
from procure_ray.model.pack.allocation import Allocation
from procure_ray.model.result import Progress, Result, Stage
from procure_ray.numeric.arrays import Ints
from procure_ray.numeric.interrupts import StopCheck, never, stoppable
from procure_ray.supplier.orders import lots_in, order_of

if TYPE_CHECKING:
    from procure_ray.engine.swarm_stage import SwarmStage

_SWARM_SHARE = 0.25
"""Of a time limit, where a proof is to follow. The proof finds the bound, and better solutions.

The swarm on prices may go on to twice that.
"""
_PROVED = 1e-6
_PRICING_ROUNDS = 100
"""About how often branch and price solves each knapsack on a tender of modest size."""
_GRACE_SECONDS = 1.0
"""Past a time limit, for pricing the solution in hand."""


class Search:
    """To resume, pass the same arguments and the newest checkpoint. The result is the same."""

    def __init__(
        self,
        instance: Instance,
        options: Options,
        executor: Executor,
        *,
        overrides: Overrides | None = None,
        warm_start: Sequence[Allocation] = (),
        baseline: Sequence[Allocation] | None = None,
        checkpoint: bytes | None = None,
        bare: bool = False,
    ) -> None:
        """A `bare` search looks for no smaller conflict, and not for the optimum without rules."""
        self._bare, stated = bare, None if bare else instance
        saved = None if checkpoint is None else checkpoints.decode(checkpoint)
        has_own_lots = bool(overrides and overrides.lot_sizes)
        instance, overrides = _as_planned(instance, overrides, options, saved)
        self.options, self._executor, self._warm_start = options, executor, warm_start
        self._lot_sizes = overrides and overrides.lot_sizes
        has_deadline = instance.buyer.last_period is not None
        self._lengthening = (self._lot_sizes if has_deadline and not has_own_lots else None) or {}
        """The automatic lots, where a longer horizon can make an order impossible."""
        with self._naming_automatic_lots():
            self._market = market = Market(instance)
        for item in market.skipped.keys() & self._lengthening.keys():
            market.skipped[item] += f"; {lots_as_a_cause({item: self._lengthening[item]})}"
        _get_ready(market, executor)
        self._incumbent = Incumbent(market, Policy.of(market), book_for(market, executor))
        self._reporter = Reporter(self._incumbent, overrides, baseline, stated)
        self._proof = ProofStage(self._incumbent, executor)
        self._swarm: SwarmStage | None = None
        if options.algorithm != "exact" and market.has_plants:
            from procure_ray.engine import swarm_stage  # It loads Numba.

            self._swarm = swarm_stage.SwarmStage(self._incumbent, options, executor)
        self._with_rules: CoupledStage | None = None
        self._without_rules: CoupledStage | None = None
        self._steps, self._seconds, self._timed_out = 0, 0.0, False
        self._incumbent.raise_bound(self._proof.bound)
        if saved is not None:
            self._restore(saved)
        if market.has_plants:
            _ = executor.width  # The wait for Ray is no part of the run's time.

    @property
    def finished(self) -> bool:
        return self._steps > 0 and (self._timed_out or self._next_stage() is None)

    def step(self, should_stop: StopCheck = never) -> Progress:
        """Raises `Interrupted`, with nothing changed, if `should_stop` fires."""
        with stoppable(should_stop):
            speed_up_knapsacks()
            phases = {x.phase for x in (self._with_rules, self._without_rules) if x}
            if "relaxation" in phases and not self._market.lines:
                get_ready_for_prices()
        before, quotes, clock = self._state(), self._quotes(), Clock(self._seconds)
        stage, incumbent = self._next_stage() or "proof", self._incumbent
        try:
            with stoppable(should_stop):
                self._timed_out = self._step_in_time(stage, clock)
        except BaseException:
            self._restore(before)
            raise
        if self._timed_out and incumbent.best is None:
            found = "fitted the plants' lines" if self._market.lines else "was priced"
            found = "kept the rules" if self._market.instance.rules else found
            raise OutOfTimeError(f"the time limit passed before any award {found}")
        self._steps, self._seconds = self._steps + 1, clock.seconds
        return Progress(
            iteration=self._steps - 1,
            stage=stage,
            objective=incumbent.objective,
            lower_bound=incumbent.lower_bound,
            quotes=self._quotes() - quotes,
            seconds=self._seconds,
            completed=self._completed(stage),
        )

    def run(self, on_progress: Callable[[Progress], None] | None = None) -> Result:
        """Take all the steps that are left, and give the result."""
        while not self.finished:
            progress = self.step()
            if on_progress:
                on_progress(progress)
        result = self.result()
        assert result is not None, "a search that finishes without an award raises"
        return result

    def work_ahead(self, should_stop: StopCheck) -> None:
        """Let the executor go on to later steps while the caller saves. Then `close` is due.

        A time limit counts the steps alone, so under one nothing is done between them. And under
        rules the first step needs the executor for its sketch.
        """
        may_begin = self._steps or not (self._market.instance.rules or self._warm_start)
        if may_begin and not self.options.time_limit and self._next_stage() == "proof":
            self._proof.work_ahead(should_stop)

    def close(self) -> None:
        self._proof.close()

    def has_reached(self, phase: Literal["improvement", "tree"]) -> bool:
        """Whether a large coupled tender has an award, and its search has come at least so far."""
        coupled = self._with_rules
        is_long = is_large(self._market) or self._market.lines is not None
        has_award = is_long and self._incumbent.best is not None
        return has_award and coupled is not None and coupled.phase in (phase, "tree")

    def stop(self) -> None:
        """End the search with the award in hand, as a time limit does. Without one, it goes on."""
        if self._incumbent.best is not None:
            self._timed_out = True

    def checkpoint(self) -> bytes:
        return checkpoints.encode(self._state())

    def result(self) -> Result | None:
        """The best solution so far, or None while none keeps the rules."""
        swarm_objective = self._with_rules.swarm_objective if self._with_rules else None
        if self._swarm:
            swarm_objective = self._swarm.objective
        return self._reporter.result(swarm_objective, self._optimum_without_rules())

    def _step_in_time(self, stage: Stage, clock: Clock) -> bool:
        """Returns whether the time limit has passed."""
        limit, incumbent = self.options.time_limit or math.inf, self._incumbent
        if self._steps == 0 and limit < math.inf:
            # Price a first solution before anything else, to have one in hand at the limit.
            with clock.until(limit + _GRACE_SECONDS):
                incumbent.appraise(self._proof.lots)
        swarm_end = limit * _SWARM_SHARE if self.options.certify else limit
        with clock.until(swarm_end if self._swarm_on_quotes() else limit):
            self._advance(stage, limit - clock.seconds)
        if self._swarm and swarm_end < limit and clock.seconds >= swarm_end:
            self._swarm.end_early()
        if (coupled := self._with_rules) and stage == "swarm" and clock.seconds >= 2 * swarm_end:
            coupled.end_swarm()
        late = clock.seconds >= limit
        with clock.until(limit + _GRACE_SECONDS):
            if coupled:
                coupled.report()
            if late and (incumbent.best is None or (self.options.certify and not coupled)):
                incumbent.update(self._proof.lots)
        if incumbent.best is None and coupled and coupled.has_failed:
            with self._naming_automatic_lots():
                coupled.fail(lambda: self._bare or clock.seconds >= limit)
        return late

    @contextmanager
    def _naming_automatic_lots(self) -> Iterator[None]:
        try:
            yield
        except InfeasibleError as error:
            if self._lengthening:
                error.args = (f"{error}\nNote that {lots_as_a_cause(self._lengthening)}.",)
            raise

    @property
    def _is_coupled_without_rules(self) -> bool:
        return self._market.has_supplier_terms or self._market.lines is not None

    def _swarm_on_quotes(self) -> "SwarmStage | None":
        """The paper's swarm, while it has iterations left."""
        return self._swarm if self._swarm and self._swarm.completed < 1 else None

    def _next_stage(self) -> Stage | None:
        incumbent, options, market = self._incumbent, self.options, self._market
        if self._swarm_on_quotes():
            return "swarm"
        coupled = self._with_rules
        if incumbent.objective is not None:
            if not options.certify and (self._swarm or (coupled and coupled.swarm_has_ended)):
                return None
            if options.target_gap and incumbent.gap <= options.target_gap:
                return None
        if self._proof.completed < 1:
            return "proof"
        if not self._is_coupled_without_rules and not market.instance.rules:
            return None
        if coupled is None:
            if incumbent.gap < 1e-12 and not self._is_coupled_without_rules:
                return None
            return "rules"
        if not coupled.is_done(self._target_gap()):
            return "swarm" if coupled.phase == "swarm" else "rules"
        # What the policy costs needs the optimum without it, which can be a search too.
        wanted = (
            self._is_coupled_without_rules and market.instance.rules and incumbent.gap < _PROVED
        )
        if wanted and not (options.target_gap or self._bare):
            lifted = self._without_rules
            return None if lifted and lifted.is_done(0.0) else "rules"
        return None

    def _advance(self, stage: Stage, seconds: float) -> None:
        warm_start = self._warm_lots() if self._steps == 0 and self._warm_start else None
        if warm_start is not None:
            self._incumbent.update(warm_start)
        under_rules = self._market.instance.rules and self.options.certify
        if self._steps == 0 and under_rules and self._incumbent.best is None:
            sketch_award(self._incumbent)
        if swarm := self._swarm_on_quotes():
            swarm.step(self._proof.lots, None if warm_start is None else lots_in(warm_start))
        elif stage == "proof":
            self._proof.step(seconds)
        elif self._with_rules and self._with_rules.is_done(self._target_gap()):
            self._without_rules = self._without_rules or self._coupled(ruled=False)
            self._without_rules.step(0.0)
        else:
            self._with_rules = self._with_rules or self._coupled(ruled=True)
            self._with_rules.step(self._target_gap())

    def _coupled(self, ruled: bool) -> CoupledStage:
        policy = self._incumbent.policy if ruled else Policy.of(self._market, ())
        bounds = self._proof.item_bounds
        if self._market.lines:
            from procure_ray.engine.lines_stage import LinesStage  # It loads Numba.

            return LinesStage(self._incumbent, policy, bounds, self._executor, self.options)
        return CoupledStage(self._incumbent, policy, bounds, self._executor, self.options)

    def _target_gap(self) -> float:
        """Without `certify`, branch and price is only there to find what the swarm did not."""
        options = self.options
        return ANY_SOLUTION if self._swarm and not options.certify else options.target_gap

    def _warm_lots(self) -> Ints:
        """The warm start, for each item whose demand it meets."""
        market = self._market
        lots, starts = market.lots_and_starts_of(self._warm_start)
        orders = order_of(lots, np.maximum(starts, 1))
        return np.where(market.meets_demand(lots)[market.item_of], orders, self._proof.lots)

    def _optimum_without_rules(self) -> Ints | None:
        """Where there are rules, and it is proved."""
        if not self._market.instance.rules or self._proof.completed < 1:
            return None
        if not self._is_coupled_without_rules:
            return self._proof.lots
        lifted = self._without_rules
        return lifted.solution() if lifted and lifted.proved else None

    def _completed(self, stage: Stage) -> float:
        if stage == "rules":
            # The gap falls by orders of magnitude, to the 1e-6 at which it counts as closed.
            digits = math.log10(min(max(self._incumbent.gap, 1e-6), 1.0)) / math.log10(1e-6)
            return 1.0 if self.finished else min(abs(digits), 0.99)
        if self._with_rules and stage != "proof":
            return self._with_rules.swarm_completed
        return self._swarm.completed if self._swarm and stage == "swarm" else self._proof.completed

    def _quotes(self) -> int:
        books = {self._incumbent.book, self._swarm.book if self._swarm else self._incumbent.book}
        return sum(book.computed for book in books) + self._proof.quotes

    def _state(self) -> dict[str, Any]:
        stages = {"swarm": self._swarm, "rules": self._with_rules, "unruled": self._without_rules}
        return {
            "offers": len(self._market.item_of),
            "options": self.options.model_dump(),
            "lot_sizes": self._lot_sizes,
            "steps": self._steps,
            "seconds": self._seconds,
            "timed_out": self._timed_out,
            "incumbent": self._incumbent.state(),
            "proof": self._proof.state(),
        } | {name: stage.state() if stage else None for name, stage in stages.items()}

    def _restore(self, state: dict[str, Any]) -> None:
        if (state["offers"], Options(**state["options"])) != (
            len(self._market.item_of),
            self.options,
        ):
            raise ProcureError("the checkpoint is of another instance, or of other options")
        self._steps, self._seconds = state["steps"], state["seconds"]
        self._timed_out = state["timed_out"]
        self._incumbent.restore(state["incumbent"])
        self._proof.restore(state["proof"])
        if self._swarm:
            self._swarm.restore(state["swarm"])
        self._with_rules = self._resumed(self._with_rules, state["rules"], ruled=True)
        self._without_rules = self._resumed(self._without_rules, state["unruled"], ruled=False)

    def _resumed(self, stage: CoupledStage | None, saved: Any, ruled: bool) -> CoupledStage | None:
        if not saved:
            return None
        stage = stage or self._coupled(ruled)
        stage.restore(saved)
        return stage


def _as_planned(
    instance: Instance, overrides: Overrides | None, options: Options, saved: dict[str, Any] | None
) -> tuple[Instance, Overrides | None]:
    """The tender with its overrides and any automatic lots, and the overrides that say so.

    A resumed run keeps the lots of its `saved` state, whatever this release would choose.
    """
    overrides = overrides or Overrides()
    instance = overrides.apply(instance)
    if options.auto_lots and not overrides.lot_sizes:
        lot_sizes = automatic_lots(instance) if saved is None else saved["lot_sizes"]
        if lot_sizes:
            instance = in_lots(instance, lot_sizes)
            overrides = overrides.model_copy(update={"lot_sizes": lot_sizes})
    return instance, None if overrides == Overrides() else overrides


def _get_ready(market: Market, executor: Executor) -> None:
    """Compile what this tender needs, and start Ray if it does. A small one needs neither."""
    instance = market.instance
    if market.has_plants or is_large(market):
        without_waiting(executor)  # Ray starts meanwhile.
    if market.has_plants:
        ensure_compiled()
    if market.lines:
        get_ready_for_lines()
    elif is_large(market):
        get_ready_for_prices()
    rounds = _PRICING_ROUNDS if instance.rules or market.has_supplier_terms else 1
    is_piecewise = instance.bids or rounds > 1 or instance.buyer.allow_surplus
    # A plant's curve has many short segments, which make each knapsack harder as well as longer.
    points = (market.listing.largest - market.listing.smallest + 1)[~market.listing.closed_form]
    segments = len(instance.bids) + 10 * int(points.sum())
    if is_piecewise:
        speed_up_knapsacks(rounds * segments)
