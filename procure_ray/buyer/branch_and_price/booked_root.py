"""Before the tree, with lines: the root's relaxation, and awards from its multipliers."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from procure_ray.buyer.branch_and_price.booked import BookedComponent, BookedPricer
from procure_ray.buyer.branch_and_price.highs import own_scheduler
from procure_ray.buyer.branch_and_price.master import Master, OutOfWork
from procure_ray.buyer.branch_and_price.pricing import NodeBounds, Priced
from procure_ray.buyer.branch_and_price.search import cost_scale
from procure_ray.buyer.lines.menus import scratch_for
from procure_ray.buyer.lines.rebooking import Plan, Tools, anneal, book, put_back
from procure_ray.knapsack import piecewise
from procure_ray.knapsack.interpreted import workspace
from procure_ray.numeric.arrays import Floats, Ints, starts_of
from procure_ray.numeric.interrupts import Interrupted

_SLACK = 1e-5
_STATES = 16_384
KNOBS = np.array([6, 0.0, 1.0, 1.0])


class Root(NamedTuple):
    """Column generation at the root, between two steps."""

    multipliers: Floats
    bound: float = -np.inf
    """Infinite if there is no solution, which the multipliers then prove."""
    pool: Ints = np.zeros((0, 3), np.int64)
    lazy_rows: Ints = np.zeros(0, np.int64)
    support: Ints | None = None
    """Once the master is solved: its solution's rows of offer and order."""


def whole_range(component: BookedComponent) -> NodeBounds:
    high = np.append(
        component.greatest_orders, np.ones(len(component.coupling.variables.cost), int)
    )
    return NodeBounds(np.zeros_like(high), high)


def relax(
    component: BookedComponent, root: Root, start: Ints | None, work: float
) -> tuple[Root, bool]:
    """The root after about `work` more, and whether a stop cut that short."""
    node = whole_range(component)
    pricer = BookedPricer(component, node)
    best = pricer.price(root.multipliers)

    def on_bound(priced: Priced) -> bool:
        nonlocal best
        best = priced
        return False

    support, interrupted = None, False
    if best.bound < np.inf:
        with own_scheduler():
            pool = root.pool[
                ~np.isin(root.pool[:, 0], root.pool[component.find(*root.pool[:, 1:].T) < 0, 0])
            ]
            known = np.inf if start is None else component.cost_of(start)
            master = Master(component, cost_scale(component, known), pool, root.lazy_rows)
            master.most_work = work
            if known < np.inf:
                master.add_splits(start)
            try:
                with suppress(OutOfWork):
                    if relaxation := master.relax(node, pricer, best, _SLACK, on_bound):
                        support = relaxation.entries[:, 1:]
            except Interrupted:
                interrupted = True
            pool, lazy_rows = master.kept(500 + 30 * len(component.domain.demand))
            root = root._replace(pool=pool, lazy_rows=lazy_rows)
    return root._replace(
        multipliers=best.multipliers, bound=max(root.bound, best.bound), support=support
    ), interrupted


def plants_that_fall_short(component: BookedComponent, proof: Floats) -> Ints:
    """The suppliers whose periods' multipliers a `proof` of infeasibility cannot do without."""
    pricer = BookedPricer(component, whole_range(component))
    supplier, rows = component.timetable.by_row(component.timetable.supplier), component.period_rows
    for plant in np.unique(supplier[proof[rows] != 0]).tolist():
        without = proof.copy()
        without[rows][supplier == plant] = 0.0
        if pricer.price(without, 0.0).bound > 1e-7:
            proof = without
    return np.unique(supplier[proof[rows] != 0])


def rebook(
    component: BookedComponent, root: Root, start: Ints | None, seed: tuple[int, ...],
    temperatures: tuple[float, float], work: int,
) -> tuple[Ints, Ints]:  # fmt: skip
    """Ruin and recreate from `start`, or from nothing. Returns the best solution and the last.

    Either may leave items out, or break rules that `start` did not keep.
    """
    piecewise.compile_now()
    rng, timetable = np.random.default_rng(seed), component.timetable
    pricer, multipliers = BookedPricer(component, whole_range(component)), root.multipliers.copy()
    has_other_rows = component.period_rows.start > 0
    if rng.random() < 0.5:
        multipliers[: component.period_rows.start] = 0.0
    board, items = pricer.board(multipliers), len(component.domain.demand)
    by_plant = np.argsort(timetable.supplier, kind="stable")
    wishes = np.zeros((0, 2), np.int64) if root.support is None else np.unique(root.support, axis=0)
    wishes = wishes[component.books[wishes[:, 0]]]
    tools = Tools(
        scratch_for(board),
        *pricer.blank_menu(),
        workspace(len(component.offers), _STATES),
        component.item_of,
        starts_of(np.bincount(timetable.supplier)),
        by_plant,
        starts_of(np.bincount(component.item_of[wishes[:, 0]], minlength=items)),
        wishes,
    )

    def plan_of(orders: Ints) -> Plan:
        won = np.flatnonzero(orders)
        costs = np.bincount(
            component.item_of[won], pricer.charged_costs(board, won, orders[won]), items
        )
        plan = Plan(orders.copy(), costs.astype(float), component.capacities.copy())
        board.room[:] = component.board.room
        for item in range(items):
            book(board, tools, plan, item, 1)
        return plan

    board = board._replace(room=board.room.copy())
    plan = plan_of(np.zeros(len(component.offers), np.int64) if start is None else start)
    for item in rng.permutation(items).tolist():
        if not plan.orders[slice(*component.domain.item_starts[item : item + 2])].any():
            put_back(board, tools, plan, item, 1.0)
    best = plan.orders.copy()
    if not has_other_rows or start is None or (cost := component.cost_of(best)) == np.inf:
        anneal(board, tools, plan, best, rng, temperatures, work, False, KNOBS)
        return best, plan.orders
    least, kept = cost, (*plan, board.room)
    kept = tuple(array.copy() for array in kept)
    while work > 0:
        work -= (
            anneal(board, tools, plan, best.copy(), rng, temperatures, work, True, KNOBS) + 20_000
        )
        trial = component.cost_of(plan.orders)
        accepted = trial <= cost - temperatures[1] * np.log(1 - rng.random())
        for array, saved in zip((*plan, board.room), kept, strict=True):
            np.copyto(*((saved, array) if accepted else (array, saved)))
        cost = trial if accepted else cost
        if cost < least:
            least, best = cost, plan.orders.copy()
    return best, plan.orders
