"""HiGHS, set up to be quiet, repeatable and stoppable."""

from collections.abc import Callable
from typing import Any

import highspy
import numpy as np

from procure_ray.buyer.panel import starts_of
from procure_ray.supplier.kernel import Floats, Ints

Status = highspy.HighsModelStatus


class Solver:
    """`poll` is called during long solves; what it raises ends the solve and is raised again."""

    def __init__(self, low: Floats, high: Floats, poll: Callable[[], None], **options: Any) -> None:
        self.highs = highspy.Highs()
        for name, value in ({"output_flag": False, "threads": 1} | options).items():
            self.highs.setOptionValue(name, value)
        none = np.zeros(0, np.int32)
        self.highs.addRows(len(low), low, high, 0, none, none, np.zeros(0))
        self._rows, self._poll = len(low), poll

    def add_columns(
        self, cost: Floats, low: Floats, high: Floats, entries: tuple[Ints, Ints, Floats]
    ) -> None:
        """`entries` are (column among the new ones, row, value); repeats add up."""
        column, row, value = entries
        cells, back = np.unique(column * self._rows + row, return_inverse=True)
        sums = np.bincount(back, value, len(cells)).astype(np.float64)
        column, row = np.divmod(cells[sums != 0], self._rows)
        starts = starts_of(np.bincount(column, minlength=len(cost)))[:-1].astype(np.int32)
        self.highs.addCols(
            len(cost), cost, low, high, len(row), starts, row.astype(np.int32), sums[sums != 0]
        )

    def run(self, integer: bool = False) -> Any:
        raised: list[BaseException] = []

        def interrupt(event: Any) -> None:
            try:
                self._poll()
            except BaseException as error:
                raised.append(error)
                event.interrupt()

        if integer:
            self.highs.cbMipInterrupt.subscribe(interrupt)
        self.highs.run()
        if raised:
            raise raised[0]
        return self.highs.getModelStatus()
