"""The figures that answer one question about one award, and the tasks that find them."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from procure_ray.buyer.market import Market
from procure_ray.engine.executor import Executor, InProcess, never
from procure_ray.engine.explain import cuts, solves
from procure_ray.engine.explain.items import item_tasks, standings
from procure_ray.model.errors import InputError
from procure_ray.model.explanation import LineWorth, PriceCurve, PriceToWin, Question, RuleCost
from procure_ray.model.instance import Instance, plant_pairs
from procure_ray.model.result import Result
from procure_ray.model.tables import Due
from procure_ray.reports.landed import LandedCost, Landing
from procure_ray.reports.winning import Notation, notations

_CURVE_POINTS = 80
_SMALL_WORK = 5_000
"""Solves times rows of bids that are done sooner than Ray starts."""

_Task = TypeVar("_Task")
_Figure = TypeVar("_Figure")
_Pair = tuple[str, str]
"""A supplier and an item."""


class _Standing(NamedTuple):
    """A supplier's best bid for an item, at the most that it offers of the demand."""

    rank: int
    bidders: int
    quantity: float
    landed: LandedCost
    notation: Notation
    cut: float
    """For a loser, where items are separate. It is infinite if no price would do."""

    def target(self) -> cuts.Cut:
        if self.cut == math.inf:
            return cuts.Cut(None, "exact")
        below = self.notation.below(self.landed.price, self.cut)
        return cuts.Cut(self.cut, "exact", next(below, None))

    def costs(self) -> dict[str, Any]:
        """As fields of a `PriceToWin`."""
        return {
            "landed_cost": _tidy(self.landed.total),
            "unit_ordering_cost": _tidy(self.landed.ordering),
            "unit_extra_cost": _tidy(self.landed.extra),
            "unit_lateness_cost": _tidy(self.landed.lateness),
            "unit_paid_adjustments": _tidy(self.landed.adjustments),
            "unit_preference_cost": _tidy(self.landed.preference),
            "currency": self.notation.currency,
        }


class Explainer:
    def __init__(
        self, tender: Instance, result: Result, question: Question, executor: Executor
    ) -> None:
        self._tender, self._result, self._question = tender, result, question
        self._executor = executor
        self._market = market = Market(tender)
        self._lots = market.lots_of(solves.allocations(result))
        if (
            np.count_nonzero(self._lots) < len(result.awards)
            or not market.meets_demand(self._lots).all()
        ):
            raise InputError("the result is not an award of this tender")
        with_offers = set(tender.offers.names("supplier"))
        self._plants = [row.id for row in tender.suppliers if row.lines and row.id in with_offers]
        """Those that book lines."""
        self.separate = not (tender.rules or market.has_supplier_terms or self._plants)
        self._suppliers = [supplier.id for supplier in tender.suppliers]

    def rule_costs(self) -> list[RuleCost]:
        if self._question.names_bids or not self._question.rules:
            return []
        tender, result = self._tender, self._result
        if result.optimal and result.policy_cost == 0:
            labels = (rule.label(index) for index, rule in enumerate(tender.rules))
            return [RuleCost(name=n, cost=0, procurement_cost=0, status="exact") for n in labels]
        limit = self._question.time_limit
        tasks = [solves.RuleTask(tender, result, rule, limit) for rule in range(len(tender.rules))]
        return self._solved(solves.rule_cost, tasks)

    def extra_lines(self) -> list[LineWorth]:
        question = self._question
        tasks = [
            solves.LineTask(self._tender, self._result, plant, question.time_limit)
            for plant in self._plants
            if question.extra_lines and question.supplier in (None, plant)
        ]
        return self._solved(solves.line_worth, tasks)

    def prices_to_win(self) -> Iterator[PriceToWin]:
        won = {(award.supplier, award.item) for award in self._result.awards}
        figures = self._standings()
        targets = self._targets({pair: row for pair, row in figures.items() if pair not in won})
        targets |= dict.fromkeys(won, cuts.Cut(0.0, "exact"))
        bidders = {item: row.bidders for (_, item), row in figures.items()}
        for pair in self._priced_pairs():
            row = figures.get(pair)
            unknown = cuts.Cut(None, "not_computed" if row else "exact")
            cut, status, winning_bid, round_cut_wins = targets.get(pair, unknown)
            price = _tidy(row.landed.price) if row else None
            yield PriceToWin(
                supplier=pair[0],
                item=pair[1],
                won=pair in won,
                rank=row.rank if row else None,
                bidders=bidders.get(pair[1], 0),
                quantity=row.quantity if row else None,
                unit_price=price,
                cut=None if cut is None else round(cut, 12),
                price_to_win=None if cut is None or price is None else _tidy(price * (1 - cut)),
                status=status,
                winning_bid=winning_bid if self._tender.buyer.cost_weight or cut else None,
                round_cut_wins=round_cut_wins,
                **(row.costs() if row else {}),
            )

    def _targets(self, losers: dict[_Pair, _Standing]) -> dict[_Pair, cuts.Cut]:
        """The least cut and the winning bid of those for whom they are to be worked out."""
        if self.separate:
            return {pair: row.target() for pair, row in losers.items()}
        question = self._question
        # Beside `extra_lines`, a supplier alone names a plant and not all of its bids.
        is_named = question.item or (question.supplier and not question.extra_lines)
        if not (is_named or question.every_price):
            return {}
        tasks = [self._cut_task(pair, row) for pair, row in losers.items()]
        return dict(zip(losers, self._solved(cuts.least_cut, tasks), strict=True))

    def curves(self) -> Iterator[PriceCurve]:
        market, listing = self._market, self._market.listing
        for index, item in enumerate(market.items):
            for offer in market.offers_of(index).tolist() if item.id == self._question.item else ():
                supplier = self._suppliers[listing.supplier[offer]]
                if self._asks(supplier, item.id) and self._tender.has_offer(supplier, item.id):
                    spread = np.linspace(
                        listing.smallest[offer], listing.largest[offer], _CURVE_POINTS
                    )
                    lots = np.unique(spread.round().astype(np.int64))
                    spend = market.source.quote(np.full(len(lots), offer), lots).spend
                    units = lots * item.lot_size
                    points = zip(units.tolist(), (spend / units).tolist(), strict=True)
                    yield PriceCurve(supplier=supplier, item=item.id, points=tuple(points))

    def _asks(self, supplier: str, item: str) -> bool:
        return self._question.supplier in (None, supplier) and self._question.item in (None, item)

    def _standings(self) -> dict[_Pair, _Standing]:
        """The figures of each supplier and item asked about that has a quantity to award."""
        market, question, lots = self._market, self._question, self._lots
        if self.separate and not self._result.optimal:
            best = solves.optimum(self._tender, self._executor, solves.exact())
            assert best is not None
            lots = market.lots_of(solves.allocations(best))
        asked = np.array([question.supplier in (None, s) for s in self._suppliers], np.bool_)
        asked = asked[market.supplier_of]
        asked &= np.array([question.item in (None, i.id) for i in market.items], bool)[
            market.item_of
        ]
        pairs = market.item_of * len(self._suppliers) + market.supplier_of
        wanted = asked & ~np.isin(pairs, pairs[self._lots > 0]) & self.separate
        tasks = list(item_tasks(market, np.flatnonzero(market.items_with(asked)), lots, wanted))
        executor = self._executor if len(tasks) > 1 else InProcess()
        figures, buyer, written = {}, self._tender.buyer, notations(self._tender)
        landing = Landing(self._tender)
        for found in executor.map(standings, tasks, never):
            columns = (column.tolist() for column in found)
            for by, at, rank, bidders, offer, count, spend, late, cut in zip(*columns, strict=True):
                item, name = market.items[at], self._suppliers[by]
                if self._asks(name, item.id):
                    quantity = item.quantity(count)
                    penalty = Due.of(buyer, item).shortage_penalty or 0.0
                    landed = landing.cost(
                        market.candidates.item(offer) if self._tender.adjustments else None,
                        quantity,
                        spend=spend,
                        ordering_cost=float(market.listing.ordering_cost[offer]),
                        extra_cost=float(market.listing.extra_cost[offer]) * count,
                        shortage_cost=penalty * item.lot_size * late,
                    )
                    key = name, item.id, market.source.variant(offer)
                    notation = written.get(key, Notation())
                    figures[key[:2]] = _Standing(rank, bidders, quantity, landed, notation, cut)
        return figures

    def _priced_pairs(self) -> list[_Pair]:
        """Every supplier and item asked about that has a price, in the tender's order."""
        tender = self._tender
        pairs = tender.bids.pairs() | plant_pairs(tender)
        suppliers = {name: index for index, name in enumerate(self._suppliers)}
        items = {item.id: index for index, item in enumerate(tender.items)}
        asked = (pair for pair in pairs if self._asks(*pair))
        return sorted(asked, key=lambda pair: (items[pair[1]], suppliers[pair[0]]))

    def _cut_task(self, pair: _Pair, row: _Standing) -> cuts.CutTask:
        market, result = self._market, self._result
        offers = market.offers_of([item.id for item in market.items].index(pair[1]))
        own = market.source.take(
            offers[market.supplier_of[offers] == self._suppliers.index(pair[0])]
        )
        return cuts.CutTask(
            self._tender, pair[0], pair[1], own, result.objective, result.optimal,
            self._question.time_limit, solves.allocations(result), row.landed.price, row.notation,
        )  # fmt: skip

    def _solved(self, solve: Callable[[_Task], _Figure], tasks: Sequence[_Task]) -> list[_Figure]:
        tender = self._tender
        small = not tender.offers and len(tasks) * len(self._lots) < _SMALL_WORK
        executor = InProcess() if small or len(tasks) <= 1 else self._executor
        return executor.map(solve, tasks, never)


def _tidy(price: float) -> float:
    """Without the last digits, which division leaves uncertain."""
    return float(f"{price:.13g}")
