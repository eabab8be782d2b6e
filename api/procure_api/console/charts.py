"""Line charts as positions in percent of the plot, so that they fit any width with sharp text."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

from procure_ray.schemas.records import Iteration

Point = tuple[float, float]

_STAGES = {
    "swarm": "Searching",
    "proof": "Item by item",
    "rules": "Proving",
}
"""Short enough to head a band of the chart."""
_MAX_POINTS = 400
_MAX_OWN_TICKS = 7
_LEAST_TICK_DISTANCE = 12


class Mark(NamedTuple):
    position: float
    label: str


class Dot(NamedTuple):
    x: float
    y: float
    at: float
    value: float


@dataclass(frozen=True)
class Line:
    name: str
    pieces: list[list[Dot]]
    """The line is not drawn from one piece to the next."""

    @property
    def dots(self) -> list[Dot]:
        return [dot for piece in self.pieces for dot in piece]

    @property
    def path(self) -> str:
        """As the `d` of an SVG path. A piece of one point is drawn as a round end."""
        return "".join(
            "M" + " ".join(f"{dot.x},{dot.y}" for dot in (piece[0], *piece))
            for piece in self.pieces
            if piece
        )


@dataclass(frozen=True)
class Chart:
    lines: list[Line]
    x_ticks: list[Mark]
    y_ticks: list[Mark]
    stages: list[Mark]
    guides: list[Mark] = field(default_factory=list)
    """Upright lines, such as the demand."""
    rings: list[tuple[str, Dot]] = field(default_factory=list)
    """Points to single out, such as the awards, each with its caption."""


class _Axis:
    """A range widened to round numbers."""

    def __init__(self, low: float, high: float, smallest_step: float = 0) -> None:
        if high - low <= max(abs(high) * 1e-7, 1e-9):
            margin = abs(high) * 0.01 or 1
            low, high = (low - margin if low else 0), high + margin
        power = 10.0 ** math.floor(math.log10((high - low) / 5))
        step = next(size * power for size in (1, 2, 5, 10) if size * power * 6 >= high - low)
        self.step = max(step, smallest_step)
        first, last = math.floor(low / self.step + 1e-9), math.ceil(high / self.step - 1e-9)
        self.values = [index * self.step for index in range(first, last + 1)]
        self.low, self.high = self.values[0], self.values[-1]

    def position(self, value: float) -> float:
        return round(100 * (value - self.low) / (self.high - self.low), 2)

    def label(self, value: float) -> str:
        for size, suffix in ((1e12, "T"), (1e9, "B"), (1e6, "M"), (1e3, "k")):
            if value and self.high >= 10 * size and self.step >= size / 100:
                return f"{value / size:,.10g}{suffix}"
        return f"{value:z,.10g}"


def line_chart(
    series: Mapping[str, Sequence[Point]],
    *,
    unit: str = "",
    x_unit: str = "",
    whole: bool = False,
    now: float | None = None,
    stages: Sequence[tuple[float, str]] = (),
) -> Chart | None:
    """None without any point. `whole` keeps the vertical ticks at whole numbers.

    `now` is a value along the chart to mark, if it lies among the points.
    """
    points = [point for line in series.values() for point in line]
    if not points:
        return None
    xs, ys = sorted({x for x, _ in points}), [y for _, y in points]
    x_axis = _Axis(xs[0], xs[-1], 1 if all(x == int(x) for x in xs) else 0)
    y_axis = _Axis(min(ys), max(ys), 1 if whole else 0)
    if len(xs) > 1:
        x_axis.low, x_axis.high = xs[0], xs[-1]
    nearest = min((x_axis.position(b) - x_axis.position(a) for a, b in pairwise(xs)), default=100)
    own = len(xs) <= _MAX_OWN_TICKS and not stages and nearest >= _LEAST_TICK_DISTANCE
    x_values = xs if own else [x for x in x_axis.values if xs[0] <= x <= xs[-1]]

    def dot(x: float, y: float) -> Dot:
        return Dot(x_axis.position(x), round(100 - y_axis.position(y), 2), x, y)

    return Chart(
        [Line(name, [[dot(*point) for point in line]]) for name, line in series.items()],
        [Mark(x_axis.position(x), x_axis.label(x) + x_unit) for x in x_values],
        [Mark(100 - y_axis.position(y), y_axis.label(y) + unit) for y in y_axis.values],
        [Mark(x_axis.position(x), name) for x, name in stages],
        [Mark(x_axis.position(now), "Now")] if now is not None and xs[0] <= now <= xs[-1] else [],
    )


def price_chart(
    curves: Mapping[str, Sequence[Sequence[Point]]], demand: float, awards: Mapping[str, Point]
) -> Chart | None:
    """Unit price by quantity, with the demand and the awards marked. None without any curve."""
    points = [point for curve in curves.values() for piece in curve for point in piece]
    if not points:
        return None
    xs, ys = zip(*points, *awards.values(), strict=True)
    x_axis = _Axis(0, max(*xs, demand), 1 if demand >= 6 else 0)
    y_axis = _Axis(min(ys), max(ys))

    def dot(x: float, y: float) -> Dot:
        return Dot(x_axis.position(x), round(100 - y_axis.position(y), 2), x, y)

    return Chart(
        [
            Line(name, [[dot(*point) for point in piece] for piece in curve])
            for name, curve in curves.items()
        ],
        [Mark(x_axis.position(x), x_axis.label(x)) for x in x_axis.values],
        [Mark(100 - y_axis.position(y), y_axis.label(y)) for y in y_axis.values],
        stages=[],
        guides=[Mark(x_axis.position(demand), "Demand")],
        rings=[(name, dot(*point)) for name, point in awards.items()],
    )


def convergence(steps: Sequence[Iteration]) -> Chart | None:
    """The best objective and the lower bound by step, with the start of each stage."""
    stages: dict[str, float] = {}
    for step in steps:
        stages.setdefault(_STAGES[step.stage], max(step.iteration - 1, 0))
    shown = [*steps[: -1 : len(steps) // _MAX_POINTS + 1], *steps[-1:]]
    series = {
        "Best award": [(s.iteration, s.objective) for s in shown if s.objective is not None],
        "Best possible": [(s.iteration, s.lower_bound) for s in shown],
    }
    return line_chart(series, stages=[(start, name) for name, start in stages.items()])
