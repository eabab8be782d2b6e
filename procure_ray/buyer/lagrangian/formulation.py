"""Building the `Network` of a tender from its coupling constraints and its rebates."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from procure_ray.buyer.branch_and_price.component import Component
from procure_ray.buyer.branch_and_price.coupling import Coupling
from procure_ray.buyer.branch_and_price.rule_rows import coupling_of
from procure_ray.buyer.lagrangian.network import Entries, Levels, Network, Options, Rows
from procure_ray.buyer.supplier_terms import RebateLadder
from procure_ray.numeric.arrays import Floats, Ints, ranges, scrambled, starts_of

_Entry = tuple[int, int, list[float]]
"""An owner, a row and the weights."""


class _Switch(NamedTuple):
    offers: Ints
    indicator: int | None
    ladder: RebateLadder | None


class _Level(NamedTuple):
    switch: int
    cost: float
    barred: bool = False
    rate: float = 0.0
    threshold: float = 0.0


def network_of(component: Component) -> Network:
    policy, terms = component.policy, component.terms
    coupling = coupling_of(policy, terms, component.weight, component.extent, plain=True)
    switches, offers = _switches(component, coupling), len(component.offers)
    first_tier_row = len(coupling.rows.low)
    # Each switch gets a row for its ladder's measure, which also tells which offers are in it.
    parts = [tuple(coupling.offers)]
    for number, (own, _, ladder) in enumerate(switches):
        weights = np.zeros((len(own), 3))
        if ladder is not None and ladder.per_lot is not None:
            # A share's cap on what each item counts is left out, so a tier may look too easy.
            weights[:, 0] = ladder.per_lot
        else:
            weights[:, 1] = 1.0
        parts.append((np.full(len(own), first_tier_row + number), own, weights))
    row, offer, weights = map(np.concatenate, zip(*parts, strict=True))
    by_offer = Entries.of(offers, offer, row, weights)
    examples, class_of = _alike(by_offer)
    table = [
        level
        for number, switch in enumerate(switches)
        for level in _levels(number, switch, coupling, component.weight)
    ]
    sides, levels, classes, options = _by_level(
        coupling, switches, table, len(examples), by_offer.of_each(examples)
    )
    spread = _spread(component, float(np.abs(levels.cost).sum()))
    low, high, penalty = sides
    sizes = _row_sizes(component, len(low), class_of, classes, options, spread)
    rows = Rows(low, high, penalty, *sizes)
    link_starts = starts_of(np.diff(options.starts)[class_of])
    return Network(rows, levels, class_of, classes, options, link_starts, spread)


def _switches(component: Component, coupling: Coupling) -> list[_Switch]:
    """An indicator and a ladder on the same offers share a switch, which bounds more tightly."""
    indicator, offer = coupling.guards.T
    sets = np.split(np.ascontiguousarray(offer), np.flatnonzero(np.diff(indicator)) + 1)
    switches = [_Switch(offers, number, None) for number, offers in enumerate(sets) if len(offers)]
    without_ladder = {switch.offers.tobytes(): number for number, switch in enumerate(switches)}
    for ladder in component.terms.ladders:
        if (number := without_ladder.pop(ladder.offers.tobytes(), None)) is None:
            switches.append(_Switch(ladder.offers, None, ladder))
        else:
            switches[number] = switches[number]._replace(ladder=ladder)
    return switches


def _levels(number: int, switch: _Switch, coupling: Coupling, weight: float) -> Iterator[_Level]:
    cost, ladder = 0.0, switch.ladder
    if switch.indicator is not None:
        cost = float(coupling.variables.cost[switch.indicator])
        yield _Level(number, 0.0, barred=True)
    top_rate, pays = ladder.tiers[-1].rate if ladder else 0.0, (0.0, 0.0)
    yield _Level(number, cost, rate=weight * top_rate)
    for tier, threshold in zip(ladder.tiers, ladder.thresholds, strict=True) if ladder else ():
        if (tier.rate, tier.amount) != pays:
            pays, forgone = (tier.rate, tier.amount), weight * (top_rate - tier.rate)
            yield _Level(number, cost - weight * tier.amount, False, forgone, threshold)


def _by_level(
    coupling: Coupling, switches: list[_Switch], table: list[_Level],
    count: int, entries: tuple[Ints, Ints, Floats],
) -> tuple[Floats, Levels, Entries, Options]:  # fmt: skip
    """State each row that concerns one ladder's switch alone once for each of its levels.

    That is Balas's convex hull of a disjunction. A supplier that is half at a tier must then reach
    half of the threshold within half of its capacity. `entries` are those of the `count` classes.
    The first result is [3, rows]: their low and high sides, and their penalties.
    """
    rows, first_tier_row = coupling.rows, len(coupling.rows.low)
    open_levels: list[list[int]] = [[] for _ in switches]
    for number, level in enumerate(table):
        open_levels[level.switch] += [number] * (not level.barred)
    on_variables: dict[int, dict[int, float]] = defaultdict(dict)
    for row, variable, weight in zip(*(part.tolist() for part in coupling.entries), strict=True):
        on_variables[row][variable] = weight
    kinds, in_row, weights = entries
    by_row = Entries.of(first_tier_row + len(switches), in_row, kinds, weights)
    switches_of: list[list[int]] = [[] for _ in range(count)]
    for kind, row in np.column_stack((kinds, in_row))[in_row >= first_tier_row].tolist():
        switches_of[kind].append(row - first_tier_row)
    options = [(k, x) for k, own in enumerate(switches_of) for s in own for x in open_levels[s]]
    option_of = {pair: number for number, pair in enumerate(options)}

    sides: list[tuple[float, float, float]] = []
    of_levels: list[_Entry] = []
    renumbered = np.full(first_tier_row + len(switches), -1)
    of_options: list[_Entry] = []

    def add_at_level(row: int, level: int, side: float, is_least: bool, penalty: float) -> None:
        of_levels.append((level, len(sides), [0.0, 0.0, -side]))
        own = slice(*by_row.starts[row : row + 2])
        members = zip(by_row.row[own].tolist(), by_row.weights[own].tolist(), strict=True)
        of_options.extend((option_of[kind, level], len(sides), added) for kind, added in members)
        sides.append((0.0, np.inf, penalty) if is_least else (-np.inf, 0.0, penalty))

    for number, level in enumerate(table):
        if level.threshold:
            add_at_level(first_tier_row + level.switch, number, level.threshold, True, np.inf)
    # Only a sum of terms that are never negative is sure to keep a low side of 0.
    signed = set(in_row[(weights < 0).any(axis=1)].tolist())
    for row, (low, high, penalty) in enumerate(zip(rows.low, rows.high, rows.penalty, strict=True)):
        members, variables = by_row.row[slice(*by_row.starts[row : row + 2])], on_variables[row]
        owners = [
            s for s in (switches_of[members[0]] if len(members) and row not in signed else ())
            if len(open_levels[s]) > 1 and set(variables) <= {switches[s].indicator}
            and all(s in switches_of[kind] for kind in members.tolist())
        ]  # fmt: skip
        if owners and low <= 0 <= high:
            shift = sum(variables.values())
            for number in open_levels[owners[0]]:
                if low - shift > 0:
                    add_at_level(row, number, low - shift, True, penalty)
                if high < np.inf:
                    add_at_level(row, number, high - shift, False, penalty)
        else:
            renumbered[row] = len(sides)
            for variable, weight in variables.items():
                of_levels += [(x, len(sides), [0.0, 0.0, weight]) for x in open_levels[variable]]
            sides.append((low, high, penalty))

    numbers, cost, barred, rate, _ = np.array(table, np.float64).reshape(-1, 5).T.copy()
    switch = numbers.astype(np.int64)
    starts = starts_of(np.bincount(switch))
    owner, level_of = np.array(options, np.int64).reshape(-1, 2).T.copy()
    kept = renumbered[in_row] >= 0
    return (
        np.array(sides, np.float64).reshape(-1, 3).T.copy(),
        Levels(starts, switch, cost, barred > 0, rate, _packed(len(table), of_levels)),
        Entries.of(count, kinds[kept], renumbered[in_row[kept]], weights[kept]),
        Options(
            starts_of(np.bincount(owner, minlength=count)),
            level_of,
            level_of + 1 == starts[switch[level_of] + 1],
            _packed(len(options), of_options),
        ),
    )


def _packed(count: int, entries: list[_Entry]) -> Entries:
    owner, row = np.array([entry[:2] for entry in entries], np.int64).reshape(-1, 2).T
    weights = np.array([entry[2] for entry in entries], np.float64).reshape(-1, 3)
    return Entries.of(count, owner, row, weights)


def _alike(entries: Entries) -> tuple[Ints, Ints]:
    """An offer of each class, and each offer's class.

    Offers are grouped by a hash, and any that then differs from its group's first is set apart.
    """
    starts, row, weights = entries
    bits = np.ascontiguousarray(weights).view(np.int64)
    hashes = scrambled(row)
    for column in bits.T:
        hashes = scrambled(hashes + column)
    sums = np.diff(starts_of(hashes)[starts])
    _, first, group = np.unique(sums, return_index=True, return_inverse=True)
    counts, offers = np.diff(starts), np.arange(len(group))
    model = np.where(counts[first[group]] == counts, first[group], offers)
    theirs = ranges(starts[model], counts)
    odd = np.repeat(offers, counts)[(row != row[theirs]) | (weights != weights[theirs]).any(axis=1)]
    model[odd] = odd
    return np.unique(model, return_inverse=True)


def _spread(component: Component, level_costs: float) -> Floats:
    segments, item_of, demand = component.segments, component.item_of, component.domain.demand
    whole = np.full(len(item_of), np.inf)
    rate = component.base / segments.high + component.slope
    np.minimum.at(whole, segments.offer, rate * demand[item_of[segments.offer]])
    item, whole = item_of[np.isfinite(whole)], whole[np.isfinite(whole)]
    whole = np.append(whole[np.lexsort((whole, item))], 0.0)
    starts = starts_of(np.bincount(item, minlength=len(demand)))
    least, middle = whole[starts[:-1]], whole[(starts[:-1] + starts[1:]) // 2]
    # The limit keeps a prohibitive price, such as 999,999,999, from setting the scale.
    usual = np.abs(least) + (np.abs(least).sum() + level_costs) / len(demand)
    spread: Floats = (middle - least).clip(0.0, 2 * usual) + 0.02 * np.abs(least) + 1e-5 * usual
    return np.where(spread > 0, spread, 1.0)


def _row_sizes(
    component: Component, count: int, class_of: Ints, classes: Entries, options: Options,
    spread: Floats,
) -> tuple[Floats, Floats, Floats]:  # fmt: skip
    """Each row's stiffness, mass and bulk, from what its offers add to it at their largest."""
    segments, kinds = component.segments, np.arange(len(classes.starts) - 1)
    last = np.flatnonzero(np.diff(segments.offer, append=-1))
    offer: Ints = segments.offer[last]
    lots = segments.high[last]
    amounts = np.stack((lots, segments.at(last, lots).spend, np.ones(len(lots))))
    option, *in_levels = options.entries.of_each(np.arange(len(options.level)))
    of_options = (np.repeat(kinds, np.diff(options.starts))[option], *in_levels)
    parts: list[np.ndarray] = [
        np.concatenate(x) for x in zip(classes.of_each(kinds), of_options, strict=True)
    ]
    kind, row, weights = parts

    def by_row(values: np.ndarray, power: int) -> np.ndarray:
        sums = np.column_stack([np.bincount(class_of[offer], x, len(kinds)) for x in values])
        return np.bincount(row, (np.abs(weights) ** power * sums[kind]).sum(axis=1), count)

    total = np.maximum(by_row(amounts, 1), 1e-300)
    stiffness = by_row(amounts**2 / spread[component.item_of[offer]], 2) / total
    mass, item = by_row(amounts**2, 2) / total, component.item_of[offer]
    if not (signed := np.bincount(row, (weights < 0).any(axis=1), count) > 0).any():
        return stiffness, mass, mass
    # As if each item were shared among all of its offers.
    shared = by_row(
        amounts * (component.domain.demand / np.bincount(item, lots, len(spread)).clip(1))[item], 1
    )
    return stiffness, mass, np.where(signed, np.maximum(shared, mass), mass)
