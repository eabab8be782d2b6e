"""Awards for a component with lines, by simulated annealing under the root's multipliers.

The moves of `buyer.lines` know nothing of rules or of suppliers' terms. Where there are any, each
move is judged here, by the component's own test.
"""

import numpy as np

from procure_ray.buyer.branch_and_price.booked import BookedComponent, BookedPricer
from procure_ray.buyer.branch_and_price.booked_root import Root
from procure_ray.buyer.branch_and_price.search import node_bounds
from procure_ray.buyer.lines.booking import list_scheduled
from procure_ray.buyer.lines.menus import scratch_for
from procure_ray.buyer.lines.plan import Layout, Plan, recount
from procure_ray.buyer.lines.rebooking import Tools, put_back, ruin_and_recreate
from procure_ray.buyer.lines.resequencing import resequence
from procure_ray.knapsack import piecewise
from procure_ray.knapsack.interpreted import workspace
from procure_ray.numeric.arrays import Ints, starts_of

_STATES = 16_384
_TURNS = 100
_COOLING = 0.05
_RESEQUENCED = 0.3
_REPAIRING = 10.0
"""Multiplies the temperature while a rule is broken."""
_JUDGING_WORK = 15_000
"""In the unit of `rebooking`, besides one for each offer."""


def anneal(
    component: BookedComponent,
    root: Root,
    start: Ints | None,
    seed: tuple[int, ...],
    temperature: float,
    work: int,
) -> Ints | None:
    """The best solution met in about so much `work`, from `start` or else from the root's."""
    piecewise.compile_now()
    rng, judged = np.random.default_rng(seed), component.period_rows.start > 0
    multipliers, closed = root.multipliers.copy(), []
    if start is not None and seed[-1] % 2:
        multipliers[: component.period_rows.start] = 0.0
    if start is None and root.variables is not None:
        unused = np.flatnonzero(component.coupling.variables.binary & (root.variables < 0.5))
        closed = [(len(component.offers) + variable, 0, 0) for variable in unused.tolist()]
    pricer = BookedPricer(component, node_bounds(component, closed))
    board = pricer.board(multipliers)
    board, layout = board._replace(room=board.room.copy()), _layout(component, root.likely)
    tools = Tools(
        scratch_for(board), *pricer.blank_menu(), workspace(len(component.offers), _STATES)
    )
    orders = _first_orders(component, root) if start is None else start.copy()
    plan = Plan(orders, np.zeros(len(component.domain.demand)), component.capacities.copy())
    recount(board, layout, plan)
    orders *= np.isfinite(plan.costs)[component.item_of]
    recount(board, layout, plan)
    for item in rng.permutation(np.flatnonzero(np.isinf(plan.costs))).tolist():
        put_back(board, layout, tools, plan, item, 1.0)

    best = kept = orders.copy()
    least = cost = component.cost_of(orders)
    done, violation = 0, np.inf
    while done < work:
        heat, is_placed = temperature * _COOLING ** (done / work), np.isfinite(plan.costs).all()
        boldness = _REPAIRING if cost == np.inf else 1.0
        effort = (rng, boldness * heat, work // _TURNS + 1, bool(judged and is_placed))
        if is_placed and rng.random() < _RESEQUENCED:
            done += resequence(board, layout, plan, *effort)
        else:
            done += ruin_and_recreate(board, layout, tools, plan, *effort)
        trial, done = component.cost_of(orders), done + _JUDGING_WORK + len(orders)
        accepted = not judged or trial <= cost + heat * rng.exponential()
        if judged and is_placed and trial == cost == np.inf:
            accepted = (after := component.violation(orders)) <= violation
            violation = min(violation, after)
        if accepted:
            kept, cost = orders.copy(), trial
        if cost < least:
            best, least = kept, cost
        orders[:] = kept
        recount(board, layout, plan)
    return best if least < np.inf else None


def _first_orders(component: BookedComponent, root: Root) -> Ints:
    """The root's likely splits in their order of starts, less the items that then end too late."""
    assert root.rounded is not None
    orders = list_scheduled(component.timetable, root.rounded)
    late = np.bincount(component.item_of, component.timetable.too_late(orders)) > 0
    return orders * ~late[component.item_of]


def _layout(component: BookedComponent, splits: Ints) -> Layout:
    """`splits` are rows of column, offer and order."""
    item_of, supplier = component.item_of, component.timetable.supplier
    booked = np.flatnonzero(component.books)
    column, offers, orders = splits[np.lexsort((splits[:, 0], item_of[splits[:, 1]]))].T.copy()
    firsts = np.flatnonzero(np.diff(column, prepend=-1))
    return Layout(
        component.domain.item_starts,
        item_of,
        starts_of(np.bincount(supplier[booked], minlength=supplier.max() + 1)),
        booked[np.argsort(supplier[booked], kind="stable")],
        starts_of(np.bincount(item_of[offers[firsts]], minlength=len(component.domain.demand))),
        np.append(firsts, len(column)),
        offers,
        orders,
    )
