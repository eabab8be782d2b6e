"""Branch and price for one part of the tender.

Column generation bounds each node. Its prices also show which quantities could still be in a better
award: when few are left, HiGHS settles the node on those, and when many are, it looks for a good
award among the most promising. Otherwise the node is split on a switch, or on an offer.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from procure_ray.buyer.rules import stretches
from procure_ray.buyer.rules.highs import Outcome
from procure_ray.buyer.rules.master import Master, Relaxation
from procure_ray.buyer.rules.parts import Part
from procure_ray.buyer.rules.pricing import Box, Priced, penalties, price
from procure_ray.supplier.kernel import Floats, Ints

_FEW_STRETCHES = 150
_STRETCHES_PER_ITEM = 10
_MAX_DIRECT = 5_000
_MIP_NODES = 500
_COMBINE_NODES = 50
_ROUGH = 1e-4
"""How closely a node's bound is worked out before it is split."""
_WHOLE = 1e-6

Limit = list[int]
"""[offer or switch, least, most]."""


@dataclass
class Tree:
    """A search in progress, in the part's scaled costs. Plain data, for checkpoints."""

    nodes: list[tuple[float, list[Limit]]] = field(default_factory=lambda: [(0.0, [])])
    """Open nodes with their bounds; the last is the newest."""
    closed_bound: float = np.inf
    best_cost: float = np.inf
    best: Ints | None = None
    visited: int = 0
    next_look: int = 0
    """The count of visited nodes at which to look for a good award again."""
    pool: Ints = field(default_factory=lambda: np.zeros((0, 3), np.int64))
    duals: Floats | None = None

    @property
    def bound(self) -> float:
        return min(self.best_cost, self.closed_bound, *(bound for bound, _ in self.nodes))


class Brancher:
    """Advances a tree in place. Whatever `poll` raises leaves the tree's bound and award true."""

    def __init__(
        self, part: Part, tree: Tree, keeps_rules: Callable[[Ints], bool], poll: Callable[[], None]
    ) -> None:
        self._part, self._tree, self._keeps_rules, self._poll = part, tree, keeps_rules, poll
        self._items, self._offers = len(part.domain.demand), len(part.offers)
        self._tolerance = 1e-10 if self._items == 1 else 2e-7
        self._mip_work = 0

    def offer(self, lots: Ints) -> None:
        """Keep this award if it is allowed and the best so far."""
        part, tree, winners = self._part, self._tree, np.flatnonzero(lots)
        within = (lots >= part.domain.smallest) & (lots <= part.domain.largest)
        totals = np.bincount(part.item_of, lots, self._items)
        if within[winners].all() and (totals == part.domain.demand).all():
            cost = part.cost_of(lots)
            if cost < tree.best_cost and self._keeps_rules(lots):
                tree.best_cost, tree.best = cost, lots.copy()

    def advance(self, work: int, enough: Callable[[Tree], bool]) -> int:
        """Visit nodes until about `work` knapsacks are solved, or `enough`. Returns the work done."""
        tree, self._enough = self._tree, enough
        if not len(self._part.links.low):
            priced = price(self._part, self._box([]), np.zeros(0))
            self.offer(priced.lots)
            tree.nodes = []
            return 1
        master = Master(self._part, tree.pool, self._poll)
        done = 0
        while tree.nodes and not enough(tree) and done < work:
            self._pick()
            self._visit(master)
            tree.visited += 1
            done = master.rounds * (self._items + 10) + self._mip_work
        tree.pool = master.pool(200 + 20 * self._items if tree.nodes else 0)
        return done

    @property
    def _cutoff(self) -> float:
        return self._tree.best_cost * (1 - self._tolerance)

    def _pick(self) -> None:
        """Put the node to visit last: the newest while it is promising, else the lowest."""
        tree = self._tree
        lowest = min(range(len(tree.nodes)), key=lambda index: tree.nodes[index][0])
        floor = tree.nodes[lowest][0]
        if tree.nodes[-1][0] > floor + (tree.best_cost - floor) / 4:
            tree.nodes.append(tree.nodes.pop(lowest))

    def _box(self, limits: list[Limit]) -> Box:
        links = self._part.links
        high = np.concatenate(
            (self._part.domain.largest, np.ones(len(links.switch_cost), np.int64))
        )
        low = np.zeros_like(high)
        for index, least, most in limits:
            low[index], high[index] = max(low[index], least), min(high[index], most)
        high[links.guarded[high[self._offers + links.guard] == 0]] = 0
        return Box(low, high)

    def _raise_bound(self, bound: float) -> bool:
        """Record a bound for the node in hand, and close the node if that settles it."""
        tree = self._tree
        bound = max(bound, tree.nodes[-1][0])
        tree.nodes[-1] = (bound, tree.nodes[-1][1])
        if bound < self._cutoff:
            return False
        tree.closed_bound = min(tree.closed_bound, bound)
        tree.nodes.pop()
        return True

    def _visit(self, master: Master) -> None:
        tree, limits = self._tree, self._tree.nodes[-1][1]
        box = self._box(limits)
        if self._raise_bound(0.0) or (tree.visited == 0 and self._solve_directly(box)):
            return
        for slack in (_ROUGH, self._tolerance / 2):
            duals = np.zeros(len(self._part.links.low)) if tree.duals is None else tree.duals
            solved = master.relax(box, duals, slack, self._raise_bound)
            if solved is None:
                return
            mix, tree.duals = solved
            _, offers, lots = mix.entries.T
            mean = np.bincount(offers, mix.shares * lots, self._offers)
            self.offer(np.round(mean).astype(np.int64))
            if self._raise_bound(0.0):
                return
            if children := self._split(mix, mean):
                break
        whole = np.abs(mix.switches - np.round(mix.switches)).max(initial=0) < _WHOLE
        look = whole and tree.visited >= tree.next_look
        if look:
            tree.next_look = 2 * tree.visited + 20
            self._take(master.combine(box, self._cutoff, _COMBINE_NODES), 10 * self._items)
        if self._raise_bound(0.0) or self._shortlist(
            box, mix.priced, look and not self._enough(tree)
        ):
            return
        if not children:
            children = self._any_split(box, np.round(mean).astype(np.int64))
        bound, _ = tree.nodes.pop()
        tree.nodes += [(bound, [*limits, child]) for child in children]

    def _solve_directly(self, box: Box) -> bool:
        """Where prices are nearly linear, the whole part is one small integer program."""
        spans = stretches.stretches(self._part.curves, np.isfinite(self._part.curves.cost))
        if len(spans) > min(_MAX_DIRECT, self._offers + _FEW_STRETCHES):
            return False
        return self._solve_on(box, spans, self._part.domain.required, np.inf)

    def _shortlist(self, box: Box, priced: Priced, look: bool) -> bool:
        """Try the quantities that raise the bound least. True if that closes the node."""
        part, gap = self._part, self._cutoff - priced.bound
        # Penalties take long to work out far from the optimum, where they would drop little anyway.
        reach = min(gap, 0.02 * abs(priced.bound) / self._items + 1e-9)
        if reach < gap and not look:
            return False
        taken, left_out = penalties(part, box, priced, reach)
        spans = stretches.stretches(part.curves, taken <= reach)
        if len(spans) > _FEW_STRETCHES or reach < gap:
            if not look:
                return False
            allowed = _FEW_STRETCHES + _STRETCHES_PER_ITEM * self._items
            if len(spans) > allowed:
                scores = np.array([taken[first : last + 1].min() for first, last in spans])
                order = np.argsort(scores, kind="stable")
                spans, reach = spans[np.sort(order[:allowed])], scores[order[allowed]]
        return self._solve_on(box, spans, left_out > reach, priced.bound + reach)

    def _solve_on(self, box: Box, spans: Ints, needed: np.ndarray, elsewhere: float) -> bool:
        """`elsewhere` bounds the awards that the spans leave out."""
        if not len(spans):
            return self._raise_bound(elsewhere)
        outcome = stretches.solve(
            self._part, box, spans, needed,
            self._cutoff, self._tolerance / 2, _MIP_NODES, self._poll,
        )  # fmt: skip
        self._take(outcome, len(spans))
        return self._raise_bound(min(outcome.bound, elsewhere))

    def _take(self, outcome: Outcome, size: int) -> None:
        self._mip_work += (outcome.nodes + 100) * size // 100
        if outcome.values is not None:
            self.offer(outcome.values)

    def _split(self, mix: Relaxation, mean: Floats) -> list[Limit]:
        """Two children that each exclude the mix, the likelier last; none if it is one award."""
        _, offers, lots = mix.entries.T
        winning = np.bincount(offers, mix.shares, self._offers)
        for shares, first, most in ((mix.switches, self._offers, 1), (winning, 0, 2**31)):
            doubt = np.minimum(shares, 1 - shares)
            if doubt.max(initial=0) > _WHOLE:
                index = int(doubt.argmax())
                off, on = [first + index, 0, 0], [first + index, 1, most]
                return [off, on] if shares[index] >= 0.5 else [on, off]
        spread = np.bincount(offers, mix.shares * np.abs(lots - mean[offers]), self._offers)
        index = int(spread.argmax())
        sizes = lots[offers == index]
        if not len(sizes) or sizes.min() == sizes.max():
            return []
        cut = int(np.clip(np.floor(mean[index]), sizes.min(), sizes.max() - 1))
        return [[index, 0, cut], [index, cut + 1, 2**31]]

    def _any_split(self, box: Box, lots: Ints) -> list[Limit]:
        """For a mix that rounding errors passed off as an award: step around it, offer by offer."""
        for index in np.flatnonzero(lots).tolist():
            size = int(lots[index])
            if box.low[index] < box.high[index]:
                around = ([index, 0, size - 1], [index, size + 1, 2**31], [index, size, size])
                return list(around)
        return []
