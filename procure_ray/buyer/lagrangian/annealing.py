"""From prices to an award: simulated annealing with ejection chains, under a fixed setting.

At good prices each item's cheapest split is nearly right, and only a few rows are broken. An award
costs the Lagrangian bound, plus its splits' reduced costs, plus the price of the room that it
leaves in rows. That sum is annealed, with a penalty on each broken row that grows until it holds.
On a soft row it grows only until it is the rule's own.

A move gives one item another split. If that breaks a row or wastes room in it, the chain goes on
with the best move that mends that row, and is kept up to its cheapest point.
"""

from typing import NamedTuple

import numpy as np

from procure_ray.buyer.lagrangian.assignment import (
    UNUSABLE,
    Assignment,
    class_charges,
    priced_costs,
    reduced_costs,
)
from procure_ray.buyer.lagrangian.splits import Splits
from procure_ray.numeric.arrays import Floats, Ints, starts_of
from procure_ray.numeric.interrupts import stop_requested
from procure_ray.numeric.jit import kernel

_DEPTH = 4
_SCANNED = 32
"""Of a row's splits, in search of the next move of a chain."""
_PHASES = 200
"""After each, the temperature falls and the penalties adapt."""
_HOT, _COLD = 0.6, 0.04
"""In reduced costs of the last split that the award is expected to need."""
_MOVES_PER_ROW = 40
_LEAST_BREACH = 0.02
"""Of a row's mass. It is added to any breach, or a tiny one would never be worth mending."""


class Annealed(NamedTuple):
    chosen: Ints
    """A split for each item: the cheapest that keep every hard row, or else the last tried."""
    feasible: bool


class _Moves(NamedTuple):
    """The splits that may be chosen, with what each adds to rows, in the order of the rows."""

    item_starts: Ints
    item: Ints
    cost: Floats
    reduced: Floats
    starts: Ints
    row: Ints
    value: Floats
    row_starts: Ints
    in_row: Ints
    """The splits that raise each row. A share of spend has all others too, but they do little."""


def anneal(
    assignment: Assignment, splits: Splits, prices: Floats, chains: int, seed: int, breadth: int = 1
) -> Annealed:
    """`breadth` multiplies the number of splits that are considered."""
    rows, prices = assignment.rows, assignment.own(prices)
    reduced, tight = reduced_costs(assignment, splits, prices), int((prices != 0).sum()) + 5
    count = len(splits.item_starts) + breadth * _MOVES_PER_ROW * tight
    count = min(count, int((reduced < UNUSABLE / 2).sum()))
    limit = np.partition(reduced, count - 1)[count - 1]
    kept = np.flatnonzero(reduced <= limit)
    moves = _moves(assignment, splits.select(kept), reduced[kept])
    dearer = np.sort(moves.reduced[moves.reduced > 1e-9 * limit])
    usual = (
        float(dearer[min(2 * tight, len(dearer)) - 1])
        if len(dearer)
        else assignment.barred_cost * 1e-3
    )
    penalties = usual / np.where(rows.mass > 0, rows.mass, 1.0)
    chosen = np.lexsort((moves.reduced, moves.item))[moves.item_starts[:-1]]
    least_breach = _LEAST_BREACH * rows.mass
    sides = np.column_stack((rows.low, rows.high, prices, penalties, least_breach, rows.penalty))
    feasible = _anneal(moves, sides, chosen, usual, max(1, chains // _PHASES), seed % 2**32)
    return Annealed(kept[chosen], feasible)


def _moves(assignment: Assignment, splits: Splits, reduced: Floats) -> _Moves:
    award, row, weights = assignment.classes.of_each(splits.kind)
    value = weights[:, 0] * splits.lots[award] + weights[:, 1] * splits.spend[award] + weights[:, 2]
    split = np.repeat(np.arange(len(reduced)), np.diff(splits.award_starts))[award]
    cells, cell_of = np.unique(split << 32 | row, return_inverse=True)
    split, row = cells >> 32, cells & 2**32 - 1
    value = np.bincount(cell_of, value, len(cells)).astype(np.float64)
    count = len(assignment.rows.low)
    raises = (value >= 0) | (np.bincount(row, value >= 0, count) == 0)[row]
    return _Moves(
        splits.item_starts,
        splits.item,
        priced_costs(splits, class_charges(assignment, np.zeros(len(assignment.rows.low)))),
        reduced,
        starts_of(np.bincount(split, minlength=len(reduced))),
        row,
        value,
        starts_of(np.bincount(row[raises], minlength=count)),
        split[raises][np.argsort(row[raises], kind="stable")],
    )


@kernel
def _anneal(moves: _Moves, sides: Floats, best: Ints, usual: float, chains: int, seed: int) -> bool:
    """`sides` is [rows, 6]: low, high, price, penalty, least breach and the rule's own penalty.

    `best` holds the start, and is left holding the answer.
    """
    item_starts, item_of, cost, reduced, starts, rows, values, row_starts, in_row = moves
    np.random.seed(seed)
    chosen, sums, first_penalty = best.copy(), np.zeros(len(sides)), sides[:, 3].copy()
    free = np.flatnonzero(item_starts[item_of + 1] - item_starts[item_of] > 1)
    undo, mend = np.empty(_DEPTH, np.int64), np.empty(len(sides), np.int64)
    least, was_feasible = np.inf, False

    def loss(row: int, total: float) -> float:
        """The penalty for a broken row, and the price of the room left in it."""
        low, high, price = sides[row, 0], sides[row, 1], sides[row, 2]
        inside = min(max(total, low), high)
        lost = 0.0 if price == 0 else price * (inside - (low if price > 0 else high))
        if total != inside:
            breach, refund = abs(total - inside), price * (total - inside)
            if sides[row, 5] < np.inf:
                growing = sides[row, 3] * (breach + sides[row, 4]) + max(0.0, refund)
                lost += min(growing, sides[row, 5] * breach + refund)
            else:
                lost += sides[row, 3] * (breach + sides[row, 4])
                lost += max(0.0, refund)
        return float(lost)

    def is_broken(row: int) -> bool:
        return bool(sums[row] < sides[row, 0] or sums[row] > sides[row, 1])

    def fine(row: int) -> float:
        """What a soft row costs."""
        return float(sides[row, 5] * max(0.0, sides[row, 0] - sums[row], sums[row] - sides[row, 1]))

    def change_for(new: int) -> float:
        old = chosen[item_of[new]]
        change, a, b = reduced[new] - reduced[old], starts[old], starts[new]
        while a < starts[old + 1] or b < starts[new + 1]:
            leaves = b == starts[new + 1] or (a < starts[old + 1] and rows[a] <= rows[b])
            row, shift = (rows[a], -values[a]) if leaves else (rows[b], 0.0)
            a += leaves
            if b < starts[new + 1] and rows[b] == row:
                shift, b = shift + values[b], b + 1
            change += loss(row, sums[row] + shift) - loss(row, sums[row])
        return float(change)

    def take(new: int) -> tuple[int, float]:
        """Returns how many more hard rows are broken, and how much more the soft ones cost."""
        more, fines = 0, 0.0
        for split, sign in ((chosen[item_of[new]], -1.0), (new, 1.0)):
            for at in range(starts[split], starts[split + 1]):
                row = rows[at]
                if sides[row, 5] < np.inf:
                    fines -= fine(row)
                    sums[row] += sign * values[at]
                    fines += fine(row)
                else:
                    more -= is_broken(row)
                    sums[row] += sign * values[at]
                    more += is_broken(row)
        chosen[item_of[new]] = new
        return more, fines

    for phase in range(_PHASES):
        # Summing afresh keeps rounding errors from piling up.
        sums[:], broken, listed, paid = 0.0, 0, 0, 0.0
        for split in chosen:
            paid += cost[split]
            for at in range(starts[split], starts[split + 1]):
                sums[rows[at]] += values[at]
        for row in range(len(sides)):
            if not is_broken(row):
                continue
            if sides[row, 3] + abs(sides[row, 2]) < sides[row, 5]:
                mend[listed], listed, sides[row, 3] = row, listed + 1, 1.3 * sides[row, 3]
            if sides[row, 5] < np.inf:
                paid += fine(row)
            else:
                broken += 1
        if was_feasible:
            sides[:, 3] = np.maximum(0.9 * sides[:, 3], first_penalty)
        was_feasible = False
        heat = usual * _HOT * (_COLD / _HOT) ** (phase / _PHASES)
        for _ in range(chains):
            was_feasible |= not broken
            if not broken and paid < least:
                least, best[:] = paid, chosen
            if not len(free) or stop_requested():
                break
            new, allowance = free[np.random.randint(len(free))], -heat * np.log(np.random.random())
            row = mend[np.random.randint(listed)] if listed else 0
            if listed and is_broken(row) and row_starts[row] < row_starts[row + 1]:
                new = in_row[np.random.randint(row_starts[row], row_starts[row + 1])]
                new = np.random.randint(item_starts[item_of[new]], item_starts[item_of[new] + 1])
            depth, change, change_of_new = 0, 0.0, change_for(new)
            while new >= 0 and new != chosen[item_of[new]]:
                old = undo[depth] = chosen[item_of[new]]
                depth, change = depth + 1, change + change_of_new
                more, fines = take(new)
                broken, paid = broken + more, paid + cost[new] - cost[old] + fines
                if change <= allowance:
                    depth = 0
                    break
                worst, most = -1, 0.0
                for split in (old, new):
                    for at in range(starts[split], starts[split + 1]):
                        lost = loss(rows[at], sums[rows[at]])
                        if lost > most:
                            worst, most = rows[at], lost
                # The chain can hardly win back more than twice what its worst row loses.
                if depth == _DEPTH or change - 2 * most > allowance:
                    break
                too_full = sums[worst] > sides[worst, 1] or (
                    sides[worst, 2] > 0 and sums[worst] > sides[worst, 0]
                )
                size = row_starts[worst + 1] - row_starts[worst]
                place, new, change_of_new, seen = np.random.randint(size), -1, np.inf, 0
                for turn in range(min(size, 4 * _SCANNED)):
                    split = in_row[row_starts[worst] + (place + turn) % size]
                    item = item_of[split]
                    if (chosen[item] == split) != too_full or seen > _SCANNED:
                        continue
                    moved_before = False
                    for earlier in undo[:depth]:
                        moved_before |= item_of[earlier] == item
                    first, stop = (
                        (item_starts[item], item_starts[item + 1])
                        if too_full
                        else (split, split + 1)
                    )
                    for other in range(first, first if moved_before else stop):
                        hopeless = (
                            change + reduced[other] - reduced[chosen[item]] - 2 * most > allowance
                        )
                        if other != chosen[item] and not hopeless:
                            trial, seen = change_for(other), seen + 1
                            if trial < change_of_new:
                                new, change_of_new = other, trial
            for old in undo[:depth][::-1]:
                paid += cost[old] - cost[chosen[item_of[old]]]
                more, fines = take(old)
                broken, paid = broken + more, paid + fines
    if least == np.inf:
        best[:] = chosen
    return least < np.inf
