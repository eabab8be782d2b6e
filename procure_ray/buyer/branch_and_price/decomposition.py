"""The search for the cheapest solution under a policy: a tree for each independent component."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from procure_ray.buyer.branch_and_price.component import Component, Partition
from procure_ray.buyer.branch_and_price.search import Advanced, Node, Tree, TreeTask, advance
from procure_ray.buyer.market import Market
from procure_ray.buyer.rules.groups import Policy
from procure_ray.numeric.arrays import Floats, Ints
from procure_ray.numeric.interrupts import Interrupted
from procure_ray.supplier.segments import Segments

ANY_SOLUTION = 1.0
"""As a target gap."""
_STEP_WORK = 3_000_000
"""In segments priced, not seconds, so that steps end in the same places on any machine."""
_COMPONENTS_PER_STEP = 64


def one_by_one(tasks: Sequence[TreeTask]) -> list[Advanced]:
    return list(map(advance, tasks))


class Decomposition:
    def __init__(self, market: Market, policy: Policy, item_bounds: Floats | None) -> None:
        """`item_bounds` bound each item's cost at the top rates, with no rules.

        Without them the search is only for feasibility, and leaves out the suppliers' terms and
        the soft rules. No cost or bound here has the policy's `unavoidable_penalty` in it.
        """
        self.partition = partition = Partition(market, policy, with_terms=item_bounds is not None)
        self._components: dict[int, Component] = {}
        self._trees = [Tree() for _ in range(partition.count)]
        self._least = np.full(partition.count, -np.inf)
        if item_bounds is not None:
            self._least = np.bincount(partition.label_of_item, item_bounds, partition.count)
            self._least = self._least - partition.most_lump_sums

    def begin_from(self, pool: Ints, multipliers: Floats) -> None:
        """Give the one component's tree, before its first step, what is known of its root."""
        self._trees = [Tree(pool=pool, multipliers=multipliers)]

    def state(self) -> dict[str, Any]:
        return {"trees": [dict(vars(tree)) for tree in self._trees]}

    def restore(self, state: dict[str, Any]) -> None:
        self._components.clear()
        self._trees = [
            Tree(**tree | {"nodes": [Node(*node) for node in tree["nodes"]]})
            for tree in state["trees"]
        ]

    @property
    def infeasible(self) -> bool:
        exhausted = any(not tree.nodes and tree.best is None for tree in self._trees)
        return exhausted or self.partition.infeasible

    @property
    def proved(self) -> bool:
        return all(not tree.nodes or tree.bound >= tree.best_cost for tree in self._trees)

    @property
    def steps_per_round(self) -> int:
        """How many steps it takes to give every component a turn."""
        return 1 + len(self._trees) // _COMPONENTS_PER_STEP

    def is_done(self, target_gap: float) -> bool:
        return self.infeasible or all(tree.is_done(target_gap) for tree in self._trees)

    @property
    def bound(self) -> float:
        return math.fsum(np.maximum([tree.bound for tree in self._trees], self._least).tolist())

    @property
    def cost(self) -> float:
        """Of `solution`, or infinity."""
        return math.fsum(tree.best_cost for tree in self._trees)

    def solution(self, rest: Ints | None = None) -> Ints | None:
        """The best so far, once every component has one, or with `rest` for those that do not."""
        found = np.array([tree.best is not None for tree in self._trees], np.bool_)
        if rest is None and not found.all():
            return None
        labels = self.partition.label_of_item[self.partition.market.item_of]
        lots = np.zeros(len(labels), np.int64) if rest is None else rest.copy()
        order = np.argsort(labels, kind="stable")
        bests = [tree.best for tree in self._trees if tree.best is not None]
        lots[order[found[labels[order]]]] = np.concatenate([lots[:0], *bests])
        return lots

    def advance(
        self,
        segments: Segments,
        start: Ints | None,
        target_gap: float,
        run: Callable[[Sequence[TreeTask]], list[Advanced]] = one_by_one,
        may_hand_over: bool = True,
    ) -> int:
        """One step's work: on components with no solution yet, then on those with the widest gaps.

        Returns the work allowed. `start` is a solution to try first. A `target_gap` of 1 asks for
        any solution at all. After `Interrupted`, whatever was found until then is kept.
        """
        trees = self._trees
        if len(trees) > 1 and start is None and any(tree.best is None for tree in trees):
            target_gap = 1.0  # One component without a solution leaves the tender without one.

        def urgency(label: int) -> tuple[bool, float]:
            tree = trees[label]
            return (False, 0.0) if tree.best is None else (True, tree.bound - tree.best_cost)

        waiting = [label for label, tree in enumerate(trees) if not tree.is_done(target_gap)]
        labels = sorted(waiting, key=urgency)[:_COMPONENTS_PER_STEP]
        work, tasks = max(_STEP_WORK // max(1, len(labels)), _STEP_WORK // 16), []
        for label in labels:
            component = self._component(label, segments)
            own_start = None if start is None else start[component.offers]
            tasks.append(
                TreeTask(component, trees[label], own_start, work, target_gap, may_hand_over)
            )
        answers = run(tasks)
        for label, task, (tree, _) in zip(labels, tasks, answers, strict=True):
            if tree.is_too_coarse(task.component):
                # Search again at the scale of the best solution. Nothing else is to be trusted.
                tree = Tree(best=tree.best, best_cost=tree.best_cost, scaled_for=tree.best_cost)
            if not tree.nodes or not (tree.visited or tree.pauses):
                del self._components[label]
            trees[label] = tree
        if any(interrupted for _, interrupted in answers):
            raise Interrupted
        return _STEP_WORK

    def _component(self, label: int, segments: Segments) -> Component:
        if label not in self._components:
            known_cost = self._trees[label].scaled_for
            self._components[label] = self.component(label, segments, known_cost)
        return self._components[label]

    def component(self, label: int | None, segments: Segments, upper_bound: float) -> Component:
        """As the partition's, with the plants' lines if the segments are by start."""
        lines = self.partition.market.lines
        if lines is None or segments.curve is None:
            return self.partition.component(label, segments, upper_bound)
        from procure_ray.buyer.branch_and_price.booked import BookedComponent  # It loads Numba.

        kind = partial(BookedComponent, lines)
        return self.partition.component(label, segments, upper_bound, kind)
