"""Ties: other awards that cost exactly as much, and the buyer's choice among them.

An optimum need not be the only one, and which the solver finds follows from the order of the input.
Listing them all would take a search of its own, so this looks at the neighbours that a buyer would
call a tie: a rival takes over a winner's quantity of an item, or as much of it as it can; two
winners of an item swap their quantities; or a rival takes over all that one supplier wins.

Only price lists are compared, since a plant's answer to another quantity takes a search.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from procure_ray.engine.incumbent import Incumbent
from procure_ray.model.change.overrides import Preference
from procure_ray.model.result import Tie
from procure_ray.numeric.arrays import Flags, Floats, Ints
from procure_ray.supplier.orders import lots_in

_SAME = 1e-12
"""Costs this close, relative, differ only by the order of their arithmetic."""
_MOST_PAIRS = 2_000_000
"""Of a winner and a rival. Beyond this, the smallest awards are not compared."""
_MOST_MOVES = 20_000
_TRIAL_WORK = 3_000_000
"""Offers and rules' members that may be gone through to try moves, since results are frequent."""
_FEWEST_TRIALS, _MOST_TRIALS = 4, 200
_CHOICE_EFFORT = 25
"""How many times more is spent on what the buyer has asked for."""
_MOST_ROUNDS = 50


class _Moves(NamedTuple):
    """In each, a winning offer gives lots to another supplier's offer for the same item."""

    giver: Ints
    taker: Ints
    kept: Ints
    taken: Ints
    """With `kept`, the two offers' lots afterwards."""
    change: Floats
    """In the two offers' cost; infinite where a quantity is not on offer."""
    size: Floats
    """Their cost before."""

    def select(self, chosen: Ints | Flags | slice) -> "_Moves":
        return _Moves._make(column[chosen] for column in self)

    def applied(self, lots: Ints) -> Ints:
        moved = lots.copy()
        moved[self.giver], moved[self.taker] = self.kept, self.taken
        return moved


class Ties:
    """Settles the ties of a run's awards as the buyer prefers, and finds those that remain."""

    def __init__(self, incumbent: Incumbent, preferences: Sequence[Preference]) -> None:
        self._incumbent, self._market = incumbent, incumbent.market
        self._preferences = preferences
        self._coupled = bool(self._market.instance.rules) or self._market.has_supplier_terms
        self._trials_left = 0
        self._last: tuple[Ints, tuple[Ints, tuple[Tie, ...]]] | None = None

    def settle(self, lots: Ints) -> tuple[Ints, tuple[Tie, ...]]:
        """An award of the same cost in which preferred suppliers win their ties, and its ties."""
        if self._last is None or not np.array_equal(self._last[0], lots):
            chosen = self._as_preferred(lots) if self._preferences else lots
            self._last = lots.copy(), (chosen.copy(), self._open_ties(chosen))
        return self._last[1]

    def _as_preferred(self, lots: Ints) -> Ints:
        self._trials_left = _CHOICE_EFFORT * self._trials
        for _ in range(_MOST_ROUNDS):
            moves, rank = self._moves(lots), self._rank
            moves = moves.select(rank[moves.taker] < rank[moves.giver])
            moves = moves.select(np.argsort(rank[moves.taker], kind="stable"))
            # A move changes what the others for its item would do, so one batch is made at a time.
            if (batch := next(self._at_equal_cost(lots, moves, together=True), None)) is None:
                break
            lots = batch.applied(lots)
        return lots

    def _open_ties(self, lots: Ints) -> tuple[Tie, ...]:
        market, moves = self._market, self._moves(lots)
        if self._preferences:
            moves = moves.select(self._rank[moves.taker] <= self._rank[moves.giver])
        self._trials_left = self._trials
        rivals: dict[tuple[int, int], set[int]] = defaultdict(set)
        grouped = defaultdict(list)
        for batch in self._at_equal_cost(lots, moves, together=False):
            ids = (market.item_of[batch.giver], *market.supplier_of[[batch.giver, batch.taker]])
            for item, winner, rival in zip(*(column.tolist() for column in ids), strict=True):
                # Two winners that could each take from the other are one tie.
                if winner not in rivals.get((item, rival), ()):
                    rivals[item, winner].add(rival)
        for (item, winner), others in sorted(rivals.items()):
            grouped[winner, *sorted(others)].append(market.items[item].id)
        names = [supplier.id for supplier in market.instance.suppliers]
        return tuple(
            Tie(items=tuple(items), winner=names[winner], rivals=tuple(names[at] for at in others))
            for (winner, *others), items in grouped.items()
        )

    def _at_equal_cost(self, lots: Ints, moves: _Moves, *, together: bool) -> Iterator[_Moves]:
        """Batches of moves that leave the objective as it is and keep the rules.

        With `together`, parts of a batch that failed are tried on top of each other and yielded as
        one, so that all of it can be made.
        """
        objective = self._incumbent.appraise(lots).totals.objective if self._coupled else 0.0
        for takeover in self._takeovers(lots, moves) if self._coupled else ():
            if self._holds(takeover.applied(lots), objective):
                yield takeover
        even = moves.select(np.abs(moves.change) <= _SAME * moves.size).select(slice(_MOST_MOVES))
        while len(even.giver):
            _, firsts = np.unique(self._market.item_of[even.giver], return_index=True)
            passed, pending = firsts[:0], [firsts]
            while pending:
                part = pending.pop()
                tried = np.concatenate((passed, part)) if together else part
                if not self._coupled or self._holds(even.select(tried).applied(lots), objective):
                    passed = np.concatenate((passed, part))
                elif len(part) > 1 and self._trials_left > 0:
                    pending += np.array_split(part, 2)[::-1]
            if len(passed):
                yield even.select(passed)
            even = even.select(np.delete(np.arange(len(even.giver)), firsts))

    def _holds(self, lots: Ints, objective: float) -> bool:
        self._trials_left -= 1
        if self._trials_left < 0 or not self._market.meets_demand(lots).all():
            return False
        found = self._incumbent.appraise(lots)
        size = max(found.spend.sum(), found.totals.preference_cost) + found.totals.penalty_cost
        same = abs(found.totals.objective - objective) <= _SAME * size
        return bool(same and not found.broken.any())

    def _moves(self, lots: Ints) -> _Moves:
        """From every winner to every rival, the largest awards first."""
        market, listing = self._market, self._market.listing
        winners = np.flatnonzero((lots > 0) & listing.closed_form)
        cost = np.zeros(len(lots))
        cost[winners] = self._cost(winners, lots[winners])
        winners = winners[np.argsort(-cost[winners], kind="stable")]
        bidders = np.diff(market.item_starts)[market.item_of[winners]]
        affordable = np.cumsum(bidders) <= _MOST_PAIRS
        giver = np.repeat(winners[affordable], bidders[affordable])
        taker = market.offers_of_all(market.item_of[winners[affordable]])
        rival = listing.closed_form[taker] & (listing.supplier[taker] != listing.supplier[giver])
        giver, taker = giver[rival], taker[rival]

        awarded = np.bincount(market.item_of, lots_in(lots), len(market.items)).astype(np.int64)
        needed = lots[giver] + lots[taker] - (awarded - market.demand)[market.item_of[giver]]
        step = listing.step[taker]
        if market.instance.buyer.allow_surplus:
            taken = np.maximum(-(-needed // step) * step, listing.smallest[taker])
        else:
            taken = needed // step * step
        taken = np.minimum(taken, listing.largest[taker])
        kept = np.maximum(needed - taken, 0)
        swaps = np.flatnonzero((lots[taker] > 0) & (taken != lots[giver]))
        kept, taken = np.append(kept, lots[taker[swaps]]), np.append(taken, lots[giver[swaps]])
        giver, taker = np.append(giver, giver[swaps]), np.append(taker, taker[swaps])
        real = (taken > lots[taker]) & (kept < lots[giver])
        giver, taker, kept, taken = giver[real], taker[real], kept[real], taken[real]
        size = cost[giver] + cost[taker]
        change = self._cost(giver, kept) + self._cost(taker, taken) - size
        return _Moves(giver, taker, kept, taken, change, size)

    def _takeovers(self, lots: Ints, moves: _Moves) -> Iterator[_Moves]:
        """Where a rival could have all that a supplier wins for the same sum, though lines differ.

        That is the tie of a tender with one winner, or with fixed costs.
        """
        market, fixed = self._market, self._market.terms.fixed_cost
        moves = moves.select((moves.kept == 0) & np.isfinite(moves.change))
        count, to = len(fixed), market.supplier_of[moves.taker]
        if len(market.instance.bids.names("variant")):
            # Of a rival's variants for an item, the cheapest takes over.
            order = np.argsort(moves.change, kind="stable")
            _, firsts = np.unique((moves.giver * count + to)[order], return_index=True)
            moves, to = moves.select(order[firsts]), to[order[firsts]]
        keys = market.supplier_of[moves.giver] * count + to
        pairs, pair_of, covered = np.unique(keys, return_inverse=True, return_counts=True)
        leaver, heir = np.divmod(pairs, count)
        won = np.bincount(market.supplier_of[lots > 0], minlength=count)
        fees = market.instance.buyer.cost_weight * (fixed[heir] * (won[heir] == 0) - fixed[leaver])
        change, size = (np.bincount(pair_of, by, len(pairs)) for by in (moves.change, moves.size))
        even = np.abs(change + fees) <= _SAME * (size + np.abs(fees))
        found = np.flatnonzero(even & (covered == won[leaver]))
        if self._preferences:
            first = np.full(len(pairs), len(self._preferences))
            np.minimum.at(first, pair_of, self._rank[moves.taker])
            found = found[np.argsort(first[found], kind="stable")]
        for pair in found[: self._trials].tolist():
            yield moves.select(pair_of == pair)

    def _cost(self, offers: Ints, lots: Ints) -> Floats:
        cost, some = np.zeros(len(offers)), np.flatnonzero(lots)
        if len(some):
            quotes = self._market.source.quote(offers[some], lots[some])
            on_offer = np.isfinite(quotes.spend)
            quotes = quotes._replace(spend=np.where(on_offer, quotes.spend, 0.0))
            priced = self._market.costs.cost(offers[some], lots[some], quotes)
            cost[some] = np.where(on_offer, priced, np.inf)
        return cost

    @cached_property
    def _trials(self) -> int:
        work = len(self._market.item_of) + len(self._incumbent.policy.members.offer)
        return min(max(_TRIAL_WORK // max(work, 1), _FEWEST_TRIALS), _MOST_TRIALS)

    @cached_property
    def _rank(self) -> Ints:
        """For each offer, the place of the first preference that names it, or else the last."""
        market = self._market
        suppliers = {row.id: index for index, row in enumerate(market.instance.suppliers)}
        items = {item.id: index for index, item in enumerate(market.items)}
        rank = np.full(len(market.item_of), len(self._preferences))
        for place, wish in reversed(list(enumerate(self._preferences))):
            if wish.item is None:
                rank[market.supplier_of == suppliers.get(wish.supplier, -1)] = place
            elif wish.item in items:
                offers = market.offers_of(items[wish.item])
                rank[offers[market.supplier_of[offers] == suppliers.get(wish.supplier, -1)]] = place
        return rank
