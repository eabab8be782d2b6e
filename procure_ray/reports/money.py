"""Rounding money for people, so that what they read adds up and what they are told holds."""

from collections.abc import Iterable, Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from math import fsum, isclose
from typing import NamedTuple

_MOST_DECIMALS = 10


class Printed(NamedTuple):
    """A number as it is to be printed."""

    value: float
    decimals: int = 0
    unit: str | None = None
    """A currency, or `%` for a ratio."""

    @property
    def pattern(self) -> str:
        digits = "#,##0" + "." * bool(self.decimals) + "0" * self.decimals
        if self.unit == "%":
            return f"{digits}%"
        return f'{digits} "{self.unit.replace(chr(34), "")}"' if self.unit else digits

    def __str__(self) -> str:
        return f"{self.value:,.{self.decimals}f} {self.unit or ''}".strip()


Entry = str | Printed | None
"""A cell of a letter's table."""


def apportion(amounts: Sequence[float], total: float | None = None) -> list[float]:
    """The amounts to the cent, such that they add up to their total to the cent.

    This is the largest remainder method: each amount is rounded up or down, and those nearest to
    the middle take the difference. `total` is the sum as it is printed elsewhere, if it is.

    >>> apportion([1.144, 2.144, 1.144])
    [1.14, 2.15, 1.14]
    """
    cents = [_cents(amount) for amount in amounts]
    missing = _cents(fsum(amounts) if total is None else total) - sum(cents)
    step = 1 if missing > 0 else -1
    lost = [step * (100 * amount - kept) for amount, kept in zip(amounts, cents, strict=True)]
    rounded = [index for index, remainder in enumerate(lost) if remainder > 1e-6]
    rounded.sort(key=lambda index: (-round(lost[index], 6), -abs(amounts[index])))
    for index in rounded[: abs(missing)]:
        cents[index] += step
    return [count / 100 for count in cents]


def round_down(value: float, decimals: int) -> float:
    """The greatest number with so many decimals that is not above `value`.

    >>> round_down(1.245714, 4), round_down(0.1 + 0.7, 1)
    (1.2457, 0.8)
    """
    return _rounded(value, decimals, ROUND_FLOOR)


def round_up(value: float, decimals: int) -> float:
    """The least number with so many decimals that is not below `value`."""
    return _rounded(value, decimals, ROUND_CEILING)


def _rounded(value: float, decimals: int, rounding: str) -> float:
    # Digits after the twelfth are the noise of binary arithmetic, and must not cost a whole step.
    steps = Decimal(f"{value:.12g}").scaleb(decimals).to_integral_value(rounding)
    return float(steps.scaleb(-decimals))


def _cents(amount: float) -> int:
    return round(100 * round(amount, 2))


def decimals_of(values: Iterable[float], least: int = 0, otherwise: int = 6) -> int:
    """The fewest decimals that show every value whole; `otherwise` for one that has no end."""

    def needed(value: float) -> int:
        counts = range(least, _MOST_DECIMALS + 1)
        enough = (n for n in counts if isclose(value, round(value, n), rel_tol=1e-13))
        return next(enough, otherwise)

    return max(map(needed, values), default=least)
