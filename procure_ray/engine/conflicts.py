"""Why a tender has no award: the hard rules that conflict, or the plants whose lines fall short."""

import copy
import itertools
from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np

from procure_ray.buyer.branch_and_price.decomposition import ANY_SOLUTION, Decomposition
from procure_ray.buyer.branch_and_price.search import Advanced, TreeTask
from procure_ray.buyer.rules.conflict import minimal_conflict
from procure_ray.buyer.rules.groups import Policy
from procure_ray.buyer.rules.loosening import Reached, Verdict, least_loosening
from procure_ray.engine.incumbent import Incumbent
from procure_ray.model.errors import InfeasibleError, Loosening
from procure_ray.model.tables import Rule
from procure_ray.numeric.interrupts import Interrupted, StopCheck, poll, stoppable
from procure_ray.reports.obstacles import obstacles
from procure_ray.supplier.orders import lots_in

_TRIAL_SEGMENTS, _FEWEST_TRIALS, _MOST_TRIALS = 400_000, 9, 90
"""A bound gets as many trials as the first number holds the tender's segments."""
_STEPS_PER_TRIAL = 3
"""With an award in sight. The trial without the rule has four times as many."""


class Conflicts:
    """For a tender that is proved infeasible. `run` carries out the steps of trees."""

    def __init__(
        self,
        incumbent: Incumbent,
        run: Callable[[Sequence[TreeTask]], list[Advanced]],
        timed_out: StopCheck,
    ) -> None:
        self._incumbent, self._run, self._timed_out = incumbent, run, timed_out
        self._instance = incumbent.market.instance
        rules = enumerate(self._instance.rules)
        self._hard = {index: rule for index, rule in rules if not rule.penalty}

    def error(self) -> InfeasibleError:
        conflict, minimal = self._smallest()
        names = [self._hard[index].label(index) for index in conflict]
        listed = ", ".join(map(repr, names))
        what = "these rules cannot hold together" if len(names) > 1 else "this rule cannot hold"
        caveat = "" if minimal else " (the time limit ended the search for a smaller set)"
        lines = [f"no award is feasible: {what}: {listed}{caveat}"]
        lines += obstacles(self._instance, conflict)
        if plants := self._plants({index: self._hard[index] for index in conflict}, []):
            lines.append(f"It comes to that because {self._shortfall(plants)}.")
        loosenings = list(map(self._loosening, conflict, names))
        if any(loosening.outcome != "unknown" for loosening in loosenings):
            lines.append("Loosening one rule at a time:")
            lines += [f"  {loosening}" for loosening in loosenings]
        return InfeasibleError("\n".join(lines), names, minimal, loosenings)

    def too_few_lines(self, plants: list[int] | None) -> InfeasibleError:
        """For a tender that has no award even without rules. `plants` fall short, if known."""
        plants = plants or self._plants({}, self._with_lines)
        return InfeasibleError(
            f"no award is feasible: {self._shortfall(plants)}; give them more lines, "
            "or set a later buyer.last_period, or none so that orders queue"
        )

    def _shortfall(self, plants: list[int]) -> str:
        rows = [self._instance.suppliers[plant] for plant in plants]
        named = [f"{row.id!r} ({row.lines} line{'s' * (row.lines != 1)})" for row in rows]
        return (
            f"the lines of {', '.join(named)} fall short of the orders that they would have to "
            f"finish by last_period {self._instance.buyer.last_period}"
        )

    @property
    def _with_lines(self) -> list[int]:
        lines = self._incumbent.market.lines
        if lines is None or self._instance.buyer.last_period is None:
            return []
        return list(np.unique(lines.timetable.supplier[lines.timetable.books]).tolist())

    def _plants(self, rules: Mapping[int, Rule], if_undecided: list[int]) -> list[int]:
        """Suppliers whose lines leave no award under these rules, while fewer of them would."""

        def can_hold(plants: list[int]) -> bool:
            return not self._searched(rules, plants=plants).infeasible

        try:
            with stoppable(self._timed_out):
                if not self._with_lines or not can_hold([]):
                    return []
                return minimal_conflict(self._with_lines, can_hold)
        except Interrupted:
            if not self._timed_out():
                raise
            return if_undecided

    def _smallest(self) -> tuple[list[int], bool]:
        """Rules that cannot hold together, and whether any fewer of them can."""
        smallest = list(self._hard)

        def can_hold(indices: list[int]) -> bool:
            nonlocal smallest
            search = self._searched({index: self._hard[index] for index in indices})
            if search.infeasible:
                smallest = min(smallest, indices, key=len)
            return not search.infeasible

        try:
            with stoppable(self._timed_out):
                return minimal_conflict(smallest, can_hold), True
        except Interrupted:
            if not self._timed_out():
                raise
            return smallest, len(smallest) == 1

    def _loosening(self, index: int, label: str) -> Loosening:
        segments = max(1, len(self._incumbent.book.segments().offer))
        trials = min(max(_TRIAL_SEGMENTS // segments, _FEWEST_TRIALS), _MOST_TRIALS)
        return least_loosening(self._hard[index], label, partial(self._trial, index), trials)

    def _trial(self, index: int, rule: Rule) -> Verdict:
        """All the hard rules, with this one in the place of that at `index`."""
        steps = _STEPS_PER_TRIAL * (4 if rule.min is None and rule.max is None else 1)
        try:
            with stoppable(self._timed_out):
                poll()
                search = self._searched(self._hard | {index: rule}, steps)
                if search.infeasible or (orders := search.solution()) is None:
                    return "infeasible" if search.infeasible else "undecided"
                spend = self._incumbent.appraise(orders).spend
        except Interrupted:
            if not self._timed_out():
                raise
            return "undecided"
        policy = self._incumbent.policy
        standing = policy.standing(lots_in(orders), spend)
        measures = standing.measures[(policy.groups.rule == index) & ~standing.waived]
        measures = measures[~np.isnan(measures)]
        return Reached(float(measures.min(initial=np.inf)), float(measures.max(initial=0.0)))

    def _searched(
        self, rules: Mapping[int, Rule], steps: int | None = None, plants: list[int] | None = None
    ) -> Decomposition:
        """A search for any award under these rules, to its end or for so many steps a component.

        If `plants` are named, all others have a line for every item.
        """
        market, book = self._incumbent.market, self._incumbent.book
        if plants is not None and (lines := market.lines):
            timetable, market = lines.timetable, copy.copy(market)
            counts = np.where(
                np.isin(timetable.supplier, plants), timetable.lines, len(market.items)
            )
            market.lines = lines._replace(timetable=timetable._replace(lines=counts))
        search = Decomposition(market, Policy.of_rules(market, rules), None)
        for _ in itertools.count() if steps is None else range(steps * search.steps_per_round):
            if search.is_done(ANY_SOLUTION):
                break
            search.advance(book.segments(), None, ANY_SOLUTION, self._run)
        return search
