"""The state of one component's branch-and-bound tree."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from procure_ray.buyer.branch_and_price.branching import Restriction
from procure_ray.buyer.branch_and_price.component import Component
from procure_ray.numeric.arrays import Floats, Ints

MAX_NODES = 200_000
"""A component's search ends here with the gap that it has proved, which bounds its memory."""
_ITEM_COST = 4096.0
"""Costs are scaled to about this for an item, whatever the unit of money."""


class Node(NamedTuple):
    bound: float
    restrictions: list[Restriction]
    """The last is the branch that made it."""
    side: int = 0
    distance: float = 0.0


@dataclass
class Tree:
    """A search in progress. Plain data, for checkpoints and for Ray."""

    nodes: list[Node] = field(default_factory=lambda: [Node(-np.inf, [])])
    """Those still open; the last is the newest."""
    closed_bound: float = np.inf
    """The least bound of the nodes closed."""
    compact_bound: float = -np.inf
    best_cost: float = np.inf
    best: Ints | None = None
    scaled_for: float = np.inf
    """The cost of a known solution when the search began, which sets its scale."""
    visited: int = 0
    next_heuristic: int = 0
    compact_tries: int = 0
    pauses: int = 0
    """How many steps in a row have ended in the middle of the node in hand."""
    pool: Ints = field(default_factory=lambda: np.zeros((0, 3), np.int64))
    lazy_rows: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    multipliers: Floats | None = None
    """The last node's, to start the next from."""
    root_multipliers: Floats | None = None
    pseudo_costs: Floats | None = None

    @property
    def bound(self) -> float:
        by_nodes = min((self.closed_bound, *(node.bound for node in self.nodes)))
        return min(self.best_cost, max(by_nodes, self.compact_bound))

    def is_done(self, target_gap: float) -> bool:
        """A `target_gap` of 1 asks for any solution at all."""
        if not self.nodes or self.visited >= MAX_NODES:
            return True
        gap = self.best_cost - self.bound
        return self.best is not None and (
            target_gap >= 1 or gap <= target_gap * abs(self.best_cost)
        )

    def is_too_coarse(self, component: Component) -> bool:
        """Whether HiGHS's absolute tolerances would blur solutions as cheap as the best.

        That happens where a prohibitive price, such as 999,999,999, has set the scale.
        """
        gross = (self.best_cost + component.most_lump_sums) / len(component.domain.demand)
        return (
            bool(self.nodes)
            and 0 < gross * cost_scale(component, self.scaled_for) < _ITEM_COST / 64
        )


def cost_scale(component: Component, known_cost: float) -> float:
    """What to multiply costs by for HiGHS, given the cost of a known solution or infinity."""
    items, segments = len(component.domain.demand), component.segments
    typical = (known_cost + component.most_lump_sums) / items
    if known_cost == np.inf:
        demand = component.domain.demand[component.item_of[segments.offer]]
        whole_item = (component.base / segments.high + component.slope) * demand
        typical = whole_item.sum() / max(1, len(whole_item))
        typical += np.abs(component.coupling.variables.cost).sum() / items
    return float(2.0 ** np.round(np.log2(_ITEM_COST / typical))) if typical > 1e-200 else 1.0
