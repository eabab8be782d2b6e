"""Particle swarm optimisation with an inertia weight, as a value that asks for quotes.

    velocity ← w·velocity + c1·r1·(own best − position) + c2·r2·(swarm's best − position)

Steps and equations are those of Kaheh, Baradaran Kazemzadeh, Masehian and Husseinzadeh Kashan,
arXiv:2006.13140.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from procure_ray.buyer.market import Market
from procure_ray.buyer.rules.groups import Policy
from procure_ray.buyer.rules.presolve import domain_of
from procure_ray.buyer.rules.unfolding import SPEND
from procure_ray.buyer.swarm.motion import Coordinates, move
from procure_ray.buyer.swarm.ranking import Entries, Memberships, rank_items, rank_particles
from procure_ray.buyer.swarm.repair import Lots, repair, scatter
from procure_ray.model.errors import TooLargeError
from procure_ray.model.options import Options
from procure_ray.numeric.arrays import Flags, Floats, Ints, starts_of

_MAX_COORDINATES = 50_000_000
_MOST_NARROW_LOTS = 2**20
"""Up to here, a 32-bit float holds a position with its fraction."""


class SwarmState(NamedTuple):
    """All that the swarm remembers. Arrays are [particles, offers], but `best` is one row."""

    iteration: int
    positions: Coordinates
    """Lots, with the fraction that the last move left; 0 for an offer that wins nothing."""
    velocities: Coordinates
    own_best: Lots
    best: Lots
    generator: dict[str, Any]


@dataclass(frozen=True)
class Request:
    """The swarm after its move, and the quotes that it needs to judge the move."""

    moved: SwarmState
    table: Lots
    rows: Ints
    offers: Ints
    lots: Ints


class Swarm:
    """Moves and ranks states. It never changes one, so a step that is cut short leaves no trace."""

    def __init__(self, market: Market, policy: Policy, options: Options) -> None:
        self._market, self._item_of, self._options = market, market.item_of, options
        self._domain, self._memberships = domain_of(market, policy)[0], _memberships(market, policy)
        offers = len(market.item_of)
        if options.particles * offers > _MAX_COORDINATES:
            raise TooLargeError(
                f"options, particles: {options.particles} particles over {offers:,} offers do not "
                f"fit in memory; use at most {_MAX_COORDINATES // offers}, or the exact algorithm"
            )

    def start(self, fallback: Ints, warm_start: Ints | None = None) -> Request:
        """Random positions at rest (Step 1). `fallback` is any solution that meets the demand."""
        domain, rng = self._domain, np.random.Generator(np.random.PCG64(self._options.seed))
        narrow = self._market.listing.largest.max(initial=0) <= _MOST_NARROW_LOTS
        whole, real = (np.int32, np.float32) if narrow else (np.int64, np.float64)
        lots: Lots = np.zeros((self._options.particles, len(fallback)), whole)
        for particle in lots:
            scatter(domain, particle, rng)
            repair(domain, particle, fallback.astype(whole), rng)
        lots = np.where(self._off_offer(lots), fallback, lots).astype(whole)
        if warm_start is not None:
            lots[0] = warm_start
        positions: np.ndarray = lots.astype(real)
        state = SwarmState(
            0, positions, np.zeros_like(positions), lots, lots[0], dict(rng.bit_generator.state)
        )
        return self._request(state, lots)

    def ask(self, state: SwarmState) -> Request:
        """Move every particle (Step 3) and repair it (Step 4)."""
        options, iteration = self._options, state.iteration + 1
        rng = np.random.Generator(np.random.PCG64(0))
        rng.bit_generator.state = state.generator
        fall = (options.inertia_max - options.inertia_min) / options.iterations
        pulls = (options.inertia_max - fall * iteration, options.c1, options.c2)  # Eq. 28
        positions, velocities = state.positions.copy(), state.velocities.copy()
        lots = move(
            self._domain, positions, velocities, state.own_best, state.best,
            pulls, options.velocity_limit, rng,
        )  # fmt: skip
        if (refused := self._off_offer(lots)).any():
            lots[refused] = positions[refused] = state.own_best[refused]
        generator = dict(rng.bit_generator.state)
        moved = SwarmState(iteration, positions, velocities, state.own_best, state.best, generator)
        return self._request(moved, lots)

    def tell(self, request: Request, costs: Floats, spends: Floats) -> SwarmState:
        """Update the best positions (Step 6), given each requested quote's cost and spend."""
        table, item_of = request.table, self._item_of
        particles, items = self._options.particles, len(self._domain.demand)
        cells = request.rows * items + item_of[request.offers]
        starts = np.concatenate(([0], np.bincount(cells, minlength=len(table) * items).cumsum()))
        improved, leaders = np.zeros((items, particles), np.int64), np.zeros(items, np.int64)
        rank = rank_items if self._options.memory == "item" else rank_particles
        entries = Entries(starts, request.offers, request.lots, costs, spends)
        rank(self._memberships, entries, improved, leaders)
        replaced = np.repeat(improved.T.astype(np.bool_), np.diff(self._domain.item_starts), axis=1)
        return request.moved._replace(
            own_best=np.where(replaced, table[:particles], table[particles:-1]),
            best=table[leaders[item_of], np.arange(len(item_of))],
        )

    def _off_offer(self, lots: Lots) -> Flags:
        """Marks each particle's splits that ask a price list for a quantity in one of its gaps."""
        market = self._market
        refused = np.zeros((len(lots), len(market.items)), np.bool_)
        if not market.listing.closed_form.any():
            return np.zeros(lots.shape, np.bool_)
        particles, offers = np.nonzero(lots)
        bad = ~market.on_offer(offers, lots[particles, offers].astype(np.int64))
        refused[particles[bad], market.item_of[offers[bad]]] = True
        return refused[:, market.item_of]

    @staticmethod
    def _request(state: SwarmState, lots: Lots) -> Request:
        # The best positions are asked for again, so that no cost has to be part of the state.
        table = np.vstack((lots, state.own_best, state.best))
        winning = np.flatnonzero(table.ravel() > 0)
        rows, offers = np.divmod(winning, max(1, table.shape[1]))
        return Request(state, table, rows, offers, table.ravel()[winning].astype(np.int64))


def _memberships(market: Market, policy: Policy) -> Memberships:
    groups, (group, offer, _, base) = policy.groups, policy.members
    weight, penalty = market.instance.buyer.cost_weight, groups.penalty.copy()
    penalty[groups.is_soft] *= weight
    count, order = len(groups.kind), np.argsort(offer, kind="stable")
    items, item_groups = np.divmod(np.unique(market.item_of[offer] * count + group), max(1, count))
    return Memberships(
        starts_of(np.bincount(offer, minlength=len(market.item_of))),
        group[order],
        policy.weights[order],
        (groups.ratio[group] * base)[order],
        policy.in_scope[order],
        policy.indicator[order],
        starts_of(policy.most_counted),
        groups.kind == SPEND,
        groups.low,
        groups.high,
        groups.winners_only,
        penalty,
        starts_of(np.bincount(items, minlength=len(market.items))),
        item_groups,
        market.supplier_of,
        weight * market.terms.fixed_cost,
    )
