"""Branch and price on one component.

Column generation bounds each node. The search dives while the bound is promising, and otherwise
takes the node with the best bound. Now and then HiGHS searches the segments that the master uses
for a better solution. A tree that stays open hands the compact program to HiGHS, less the segments
that probing rules out, with a node limit that grows at each try.
"""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import NamedTuple, cast

import numpy as np

from procure_ray.buyer.branch_and_price import branching, heuristics
from procure_ray.buyer.branch_and_price.branching import Branch, Restriction
from procure_ray.buyer.branch_and_price.compact import solve_compact
from procure_ray.buyer.branch_and_price.component import Choices, Component
from procure_ray.buyer.branch_and_price.highs import own_scheduler
from procure_ray.buyer.branch_and_price.master import Master, OutOfWork, Relaxation
from procure_ray.buyer.branch_and_price.pricing import NodeBounds, Priced, Pricer
from procure_ray.numeric.arrays import Floats, Ints
from procure_ray.numeric.interrupts import Interrupted

_FIRST_COMPACT = 1_000
_COMPACT_SEGMENTS = 20_000
_OPTIMAL = 9e-7
"""The gap at which a bound from HiGHS ends the search: just under that of `optimal`."""
_HIGHS_MARGIN = 1e-7
"""Relative. It comes off any bound that HiGHS states, whose errors have been seen to reach 2e-8."""
_NODE_WORK, _PAUSES_TO_DOUBLE = 6_000_000, 4
"""A step ends in a node that takes more. The allowance grows, as each resume solves the LP anew."""
_WORTH_A_DIVE = 12
"""Fractional indicators at the root. With fewer, the search itself soon reaches a leaf."""
_LONGEST_BLIND_DIVE = 60
_ROUGH = 1e-4
"""How closely a node's bound is worked out before it is branched on."""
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

        That happens where a prohibitive price, such as 999,999,999, or penalty has set the scale.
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
        coupling = component.coupling
        typical += (np.abs(coupling.variables.cost).sum() + coupling.stakes) / items
    return float(2.0 ** np.round(np.log2(_ITEM_COST / typical))) if typical > 1e-200 else 1.0


class TreeTask(NamedTuple):
    component: Component
    tree: Tree
    start: Ints | None
    work: int
    target_gap: float
    may_hand_over: bool


Advanced = tuple[Tree, bool]


def advance(task: TreeTask) -> Advanced:
    """The tree after about `work` more, and whether a stop cut that short. It stays true then.

    Handing the compact program over to HiGHS can take much longer than that.
    """
    tree = replace(task.tree, nodes=list(task.tree.nodes))
    try:
        with own_scheduler():
            _TreeSearch(task.component, tree).run(*task[2:])
    except Interrupted:
        return tree, True
    return tree, False


def node_bounds(component: Component, restrictions: Iterable[Restriction]) -> NodeBounds:
    variables = np.ones(len(component.coupling.variables.cost), np.int64)
    high = np.append(component.greatest_orders, variables)
    low = np.zeros_like(high)
    for index, least, most in restrictions:
        low[index], high[index] = max(low[index], least), min(high[index], most)
    indicators, offers = component.coupling.guards.T
    high[offers[high[len(component.offers) + indicators] == 0]] = 0
    return NodeBounds(low, high)


def pricer_for(component: Component, node: NodeBounds) -> Pricer:
    if component.segments.curve is None:
        return Pricer(component, node)
    from procure_ray.buyer.branch_and_price import booked  # It loads Numba.

    return booked.BookedPricer(cast(booked.BookedComponent, component), node)


class _TreeSearch:
    def __init__(self, component: Component, tree: Tree) -> None:
        self._component, self.tree = component, tree
        self._items, self._offers = len(component.domain.demand), len(component.offers)
        self._scale = cost_scale(component, tree.scaled_for)
        self._tolerance = 2e-7 if self._items > 1 else 1e-10
        self._root = node_bounds(component, [])
        known = tree.pseudo_costs
        tree.pseudo_costs = self._pseudo = (
            np.zeros((len(self._root.high), 2, 2)) if known is None else known.copy()
        )

    def run(self, start: Ints | None, work: int, target_gap: float, may_hand_over: bool) -> None:
        tree, component = self.tree, self._component
        if start is not None:
            self._consider(start)
        master = Master(component, self._scale, tree.pool, tree.lazy_rows)
        while not tree.is_done(target_gap) and not tree.is_too_coarse(component):
            if may_hand_over and tree.visited >= _FIRST_COMPACT * 4**tree.compact_tries:
                self._try_compact()
                break
            self._select()
            master.most_work = master.work + _NODE_WORK * 2 ** (tree.pauses / _PAUSES_TO_DOUBLE)
            try:
                self._visit(master)
            except OutOfWork:
                tree.pauses += 1
                break
            tree.visited, tree.pauses = tree.visited + 1, 0
            if master.work >= work:
                break
        tree.pool, tree.lazy_rows = master.kept(500 + 30 * self._items if tree.nodes else 0)
        if not tree.nodes:
            tree.multipliers = tree.root_multipliers = tree.pseudo_costs = None

    @property
    def _cutoff(self) -> float:
        cost = self.tree.best_cost
        noise = 1e-13 * self._component.most_lump_sums
        return cost if cost == np.inf else cost - self._tolerance * abs(cost) - noise

    def _consider(self, lots: Ints) -> None:
        if (cost := self._component.cost_of(lots)) < self.tree.best_cost:
            self.tree.best_cost, self.tree.best = cost, lots.copy()

    def _select(self) -> None:
        """Put the node to visit last: the newest while it is promising, else the best."""
        nodes = self.tree.nodes
        lowest = min(range(len(nodes)), key=lambda index: nodes[index].bound)
        # With no solution to compare with, a dive could stay in a hopeless subtree for ever.
        lost = self.tree.best is None and self.tree.visited % _LONGEST_BLIND_DIVE == 0
        if lost or nodes[-1].bound > 0.75 * nodes[lowest].bound + 0.25 * self.tree.best_cost:
            nodes.append(nodes.pop(lowest))

    def _prune(self, bound: float = -np.inf) -> bool:
        """Record a bound for the node in hand, and close the node if that settles it."""
        tree = self.tree
        tree.nodes[-1] = node = tree.nodes[-1]._replace(bound=max(bound, tree.nodes[-1].bound))
        if node.bound < self._cutoff:
            return False
        tree.closed_bound = min(tree.closed_bound, tree.nodes.pop().bound)
        return True

    def _visit(self, master: Master) -> None:
        tree, component, node = self.tree, self._component, self.tree.nodes[-1]
        if self._prune():
            return
        bounds = node_bounds(self._component, node.restrictions)
        pricer, last_bound = pricer_for(component, bounds), node.bound

        def on_bound(priced: Priced) -> bool:
            nonlocal last_bound
            last_bound = max(last_bound, min(priced.bound, tree.best_cost))
            if priced.bound < np.inf and not node.restrictions:
                tree.multipliers = priced.multipliers
            return self._prune(priced.bound)

        rows = len(component.coupling.rows.low)
        priced = pricer.price(np.zeros(rows) if tree.multipliers is None else tree.multipliers)
        if not node.restrictions and priced.bound < np.inf:
            self._consider(priced.lots)
            if not rows:
                priced = priced._replace(bound=tree.best_cost)
        relaxation, branches = None, []
        for slack in () if on_bound(priced) else (self._slack(node), self._tolerance / 2):
            if tree.is_too_coarse(component):
                return
            if (relaxation := master.relax(bounds, pricer, priced, slack, on_bound)) is None:
                break
            priced = relaxation.priced
            tree.multipliers = priced.multipliers
            heaviest = heuristics.heaviest_columns(component, relaxation)
            lots = heuristics.rounded(component, branching.mean_lots(component, relaxation))
            self._consider(lots := heuristics.at_starts_of(heaviest, lots))
            self._consider(heaviest)
            if self._prune():
                relaxation = None
                break
            if branches := branching.choose(component, relaxation, self._pseudo):
                break
        if node.distance and last_bound < np.inf:
            gain = (last_bound - node.bound) / node.distance
            self._pseudo[node.restrictions[-1][0], node.side] += (gain, 1)
        if relaxation is not None:
            branches = branches or branching.around(bounds, lots, component.domain.surplus)
            self._branch(master, relaxation, bounds, branches)

    def _slack(self, node: Node) -> float:
        """Less than `_ROUGH` once the gap itself is that small."""
        cost = self.tree.best_cost
        if not np.isfinite(cost - node.bound) or not cost:
            return _ROUGH
        return max(self._tolerance / 2, min(_ROUGH, 0.1 * (cost - node.bound) / abs(cost)))

    def _branch(
        self, master: Master, relaxation: Relaxation, bounds: NodeBounds, branches: list[Branch]
    ) -> None:
        tree, component, priced = self.tree, self._component, relaxation.priced
        if not tree.nodes[-1].restrictions:
            tree.root_multipliers = priced.multipliers
        fractional = len(branching.fractional_variables(component, relaxation.variables))
        if not tree.visited and fractional > _WORTH_A_DIVE:
            with suppress(OutOfWork):
                self._dive(master, relaxation)
        if not fractional and tree.visited >= tree.next_heuristic:
            # With lines it takes as long as a hundred nodes, and annealing runs beside the tree.
            wait = (tree.visited // 2 + 10) * (4 if component.books.any() else 1)
            tree.next_heuristic = tree.visited + wait
            self._search_support(relaxation)
            if tree.best is None:
                self._combine_columns(master, relaxation)
            if self._prune():
                return
        # Reduced-cost fixing: a binary variable stays where it is if moving it passes the cutoff.
        moved = priced.bound + np.abs(priced.reduced_costs)
        free = (bounds.low < bounds.high)[self._offers :] & component.coupling.variables.binary
        fixed = np.flatnonzero(free & (moved >= self._cutoff))
        fixed = fixed[fixed + self._offers != branches[0].restriction[0]] if branches else fixed
        tree.closed_bound = min(tree.closed_bound, moved[fixed].min(initial=np.inf))
        values = (priced.reduced_costs[fixed] < 0).astype(int).tolist()
        fixings = list(zip((self._offers + fixed).tolist(), values, values, strict=True))
        bound, restrictions, *_ = tree.nodes.pop()
        tree.nodes += [Node(bound, [*restrictions, *fixings, b[0]], *b[1:]) for b in branches]

    def _dive(self, master: Master, relaxation: Relaxation) -> None:
        """Fractional diving: round the most decided third of the indicators, solve, and repeat."""
        component = self._component
        fixings: list[Restriction] = []
        while more := branching.most_decided(component, relaxation.variables):
            fixings += more
            pricer = pricer_for(component, bounds := node_bounds(self._component, fixings))
            priced = pricer.price(relaxation.priced.multipliers)
            if priced.bound >= self._cutoff:
                return
            found = master.relax(bounds, pricer, priced, _ROUGH, lambda p: p.bound >= self._cutoff)
            if found is None:
                return
            self._consider(heuristics.heaviest_columns(component, relaxation := found))
        self._search_support(relaxation)

    def _combine_columns(self, master: Master, relaxation: Relaxation) -> None:
        """Tight rules can leave no solution in the support, but one among all the columns."""
        binary = np.flatnonzero(self._component.coupling.variables.binary)
        values = np.round(relaxation.variables[binary]).astype(int).tolist()
        fixings = list(zip((self._offers + binary).tolist(), values, values, strict=True))
        if (lots := master.combine(node_bounds(self._component, fixings))) is not None:
            self._consider(lots)

    def _search_support(self, relaxation: Relaxation) -> None:
        """Search the segments that the master's solution or the best one uses (as RINS does)."""
        _, offers, orders = relaxation.entries.T
        if (best := self.tree.best) is not None:
            offers, orders = (
                np.append(offers, np.flatnonzero(best)),
                np.append(orders, best[best > 0]),
            )
        self._solve_compact(self._component.choices_near(offers, orders), 100, 32)

    def _try_compact(self) -> None:
        tree, pricer, tries = (
            self.tree,
            pricer_for(self._component, self._root),
            self.tree.compact_tries,
        )
        tree.compact_tries += 1
        choices = pricer.choices_below(tree.root_multipliers, tree.best_cost, _COMPACT_SEGMENTS)
        if choices is None:
            return
        bound = self._solve_compact(choices, 2000 * 4**tries, 1000 if tries else 32)
        if tree.best is None:
            # HiGHS's tolerances only widen what is feasible, so its "none" can be trusted.
            tree.nodes = [] if bound == np.inf else tree.nodes
        elif np.isfinite(bound):
            size = abs(bound) + self._component.most_lump_sums
            bound -= (_HIGHS_MARGIN + self._tolerance) * size
            tree.compact_bound = max(tree.compact_bound, bound)
            if self._items > 1 and tree.is_done(_OPTIMAL):
                tree.closed_bound, tree.nodes = tree.bound, []

    def _solve_compact(self, choices: Choices, node_limit: int, widest_integer: int) -> float:
        tree, component = self.tree, self._component
        gap = self._tolerance * abs(tree.nodes[-1].bound if tree.best is None else tree.best_cost)
        outcome = solve_compact(
            component, self._root, choices, scale=self._scale, cutoff=tree.best_cost, gap=gap,
            node_limit=node_limit, widest_integer=widest_integer,
        )  # fmt: skip
        for lots in heuristics.whole_solutions(
            component, self._root, choices, outcome, self._scale
        ):
            self._consider(lots)
        if outcome.interruption:
            raise outcome.interruption
        return outcome.bound
