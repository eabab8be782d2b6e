"""Kernels that every use of prices shares: charging for rows, summing them, and moving a price."""

import numpy as np

from procure_ray.buyer.lagrangian.network import Entries
from procure_ray.numeric.arrays import Floats
from procure_ray.numeric.jit import kernel


@kernel
def charges_of(entries: Entries, prices: Floats) -> Floats:
    """[owners, 3]: what the rows' prices add for a lot, for a unit of spend and for winning."""
    starts, row, weights = entries
    charges = np.zeros((len(starts) - 1, 3))
    for owner in range(len(charges)):
        for at in range(starts[owner], starts[owner + 1]):
            for part in range(3):
                charges[owner, part] -= prices[row[at]] * weights[at, part]
    return charges


@kernel
def add_to_rows(entries: Entries, amounts: Floats, sums: Floats) -> None:
    """Add to the rows' sums what each owner has won: [owners, 3], as for the charges."""
    starts, row, weights = entries
    for owner in range(len(amounts)):
        if amounts[owner, 2]:
            for at in range(starts[owner], starts[owner + 1]):
                for part in range(3):
                    sums[row[at]] += amounts[owner, part] * weights[at, part]


@kernel
def moved(price: float, step: float, total: float, low: float, high: float, cap: float) -> float:
    """A projected subgradient step. A price above 0 holds up `low`, and one below holds `high`."""
    price = max(0.0, price + step * (low - total)) + min(0.0, price + step * (high - total))
    return min(max(price, -cap), cap)


@kernel
def priced_sides(low: Floats, high: Floats, prices: Floats) -> float:
    total = 0.0
    for row in range(len(prices)):
        if prices[row]:
            total += prices[row] * (low[row] if prices[row] > 0 else high[row])
    return total


@kernel
def row_size(total: float, low: float, high: float) -> float:
    """The greatest of a row's sum and its finite sides."""
    return max(total, low) if high == np.inf else max(total, high)
