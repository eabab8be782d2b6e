"""The least that one rule must be loosened for a tender to have an award, by bisection.

Every award that a trial finds shows a bound that is enough, so the answer never rests on a
tolerance. A trial just inside that bound, if it has no award, proves that nothing nearer will do.
"""

from collections.abc import Callable
from typing import Literal, NamedTuple

from procure_ray.buyer.supplier_terms import TOLERANCE
from procure_ray.model.errors import Loosening
from procure_ray.model.tables import Rule

_RESOLUTION = 1e-6
"""Relative. Bounds that are closer than this count as the same."""
_MOST_UNDECIDED = 3

Side = Literal["min", "max"]
_SIDES: tuple[Side, Side] = ("min", "max")


class Reached(NamedTuple):
    """The least and the greatest measure among a rule's groups, in an award."""

    min: float
    max: float


Verdict = Reached | Literal["infeasible", "undecided"]
Trial = Callable[[Rule], Verdict]
"""Looks for an award with this in place of the rule. It may have neither of its bounds."""


def least_loosening(rule: Rule, label: str, trial: Trial, most_trials: int) -> Loosening:
    """`rule` as it stands leaves no award. `most_trials` is for each bound that is searched.

    Of two bounds, one is held as near as it can be, and the other gives way. The order that moves
    them less in all is chosen.
    """
    lifted = _with(rule, min=None, max=None)
    if isinstance(free := trial(lifted), str):
        return Loosening(label, rule.measure, "not_alone" if free == "infeasible" else "unknown")
    sides = [side for side in _SIDES if getattr(rule, side) is not None]
    answers = []
    for order in dict.fromkeys((tuple(sides), tuple(reversed(sides)))):
        loosened, reached, proved = lifted, free, True
        for side in order:
            reached, is_least = _nearest(loosened, side, rule, reached, trial, most_trials)
            bound = _needed(rule, side, reached)
            loosened, proved = _with(loosened, **{side: bound}), proved and is_least
        moved = {x: getattr(loosened, x) for x in sides if getattr(loosened, x) != getattr(rule, x)}
        distance = sum(abs(bound - getattr(rule, side)) for side, bound in moved.items())
        answers.append((distance, not proved, moved))
    _, unproved, moved = min(answers, key=lambda answer: answer[:2])
    return Loosening(label, rule.measure, "enough" if unproved else "least", **moved)


def _nearest(
    loosened: Rule, side: Side, rule: Rule, reached: Reached, trial: Trial, most_trials: int
) -> tuple[Reached, bool]:
    """An award that comes as near to this bound of `rule` as any, and whether that is proved."""
    stated: float = getattr(rule, side)
    outward, too_tight, undecided = -1 if side == "min" else 1, stated, 0
    other: Side = "max" if side == "min" else "min"
    may_hold = getattr(loosened, other) != getattr(rule, other)
    for turn in range(-may_hold, most_trials):
        enough = _needed(rule, side, reached)
        step = _RESOLUTION * (enough or stated)
        if enough == stated or (turn >= 0 and abs(enough - too_tight) <= 1.5 * step):
            return reached, enough == stated or not undecided
        probe = enough - outward * step if turn % 3 == 2 else (enough + too_tight) / 2
        probe = stated if turn < 0 else probe
        if isinstance(verdict := trial(_with(loosened, **{side: probe})), Reached):
            reached = verdict
            continue
        # A proof for this bound covers the tighter ones that were left undecided.
        too_tight, undecided = probe, undecided + 1 if verdict == "undecided" else 0
        if undecided == _MOST_UNDECIDED:
            break
    return reached, False


def _needed(rule: Rule, side: Side, reached: Reached) -> float:
    """The bound that the award needs, to ten digits, since bounds hold to nine."""
    stated: float = getattr(rule, side)
    value = float(f"{getattr(reached, side):.10g}")
    if abs(getattr(reached, side) - stated) <= TOLERANCE * stated:
        return stated
    return min(stated, value) if side == "min" else max(stated, value)


def _with(rule: Rule, **bounds: float | None) -> Rule:
    return rule.model_copy(update=bounds)
