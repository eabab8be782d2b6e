"""A particle swarm over the choice of winners and tiers, and the prices on the rules.

A position has a score for each level, and a shift for each row's price. It is decoded by taking
each switch's highest score, improving that setting a little, and making an award of it. What the
improvement changes is written back, so the swarm combines local optima (a memetic swarm).
"""

from typing import NamedTuple

import numpy as np

from procure_ray.buyer.lagrangian import moves
from procure_ray.buyer.lagrangian.moves import Finding, from_setting
from procure_ray.buyer.lagrangian.settings import Ground, rounded
from procure_ray.model.options import Options
from procure_ray.numeric.arrays import Floats

_PATIENCE = 3
"""The swarm ends after so many iterations in a row that gain next to nothing."""
_GAIN = 2e-5
_HORIZON = 12
"""Inertia falls over at most so many iterations, since the swarm seldom needs more."""
_PRICE_RANGE = 0.2
"""From a shift of 0 to one of 1, a price changes by this share."""


class Flock(NamedTuple):
    """The swarm's whole state. Its matrices have a row for each particle."""

    positions: Floats
    velocities: Floats
    own_best: Floats
    own_cost: Floats
    """With `own_best`, pbest. The cheapest of them is gbest."""
    iteration: int = 0
    stalled: int = 0

    def has_ended(self, options: Options) -> bool:
        return self.iteration > options.iterations or self.stalled >= _PATIENCE


def scattered(ground: Ground, particles: int, random: np.random.Generator) -> Flock:
    """Around the relaxation's shares, each particle further from them than the one before.

    The first stands at the leading setting.
    """
    reach = np.linspace(0.1, 1.0, particles)[:, None]
    middle = np.append(ground.shares, np.full(len(ground.prices), 0.5))
    positions = middle + reach * random.uniform(-0.5, 0.5, (particles, len(middle)))
    if ground.lead is not None:
        positions[0, : len(ground.shares)] = 0.0
        positions[0, ground.lead.setting] = 1.0
    return Flock(positions, 0 * positions, positions, np.full(particles, np.inf))


def decode(ground: Ground, random: np.random.Generator, position: Floats) -> Finding:
    scores, shifts = np.split(position, [len(ground.shares)])
    prices = ground.prices * (1 + _PRICE_RANGE * (shifts - 0.5))
    return from_setting(
        ground, rounded(ground.network, scores, ground.firm), prices, moves.WORK // 6, random
    )


def flown(
    flock: Flock, findings: list[Finding], levels: int, options: Options,
    random: np.random.Generator,
) -> Flock:  # fmt: skip
    """Keep pbest and gbest, and move every particle (Eq. 26 to 29)."""
    positions, costs = flock.positions.copy(), np.empty(len(findings))
    for particle, (candidate, _, cost, _) in enumerate(findings):
        assert candidate is not None
        scores = positions[particle, :levels]
        scores[:] = scores.clip(0.0, 0.4)
        scores[candidate.setting] += 0.6
        # An estimate tells settings apart better than one quick award does, but not prices.
        costs[particle] = candidate.cost if levels or cost == np.inf else cost
    better = costs < flock.own_cost
    own_best = np.where(better[:, None], positions, flock.own_best)
    own_cost = np.minimum(costs, flock.own_cost)
    gained = flock.own_cost.min() - own_cost.min() > _GAIN * abs(own_cost.min())

    age = min(1.0, flock.iteration / max(1, min(options.iterations, _HORIZON)))
    inertia = options.inertia_max - (options.inertia_max - options.inertia_min) * age
    velocities = inertia * flock.velocities
    for pull, goal in ((options.c1, own_best), (options.c2, own_best[own_cost.argmin()])):
        velocities += pull * random.random(positions.shape) * (goal - positions)
    velocities = velocities.clip(-options.velocity_limit, options.velocity_limit)
    return Flock(
        (positions + velocities).clip(0.0, 1.0), velocities, own_best, own_cost,
        flock.iteration + 1, 0 if gained else flock.stalled + 1,
    )  # fmt: skip
