"""The incumbent of a search, written out as a result."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from procure_ray.buyer.rules.status import statuses
from procure_ray.engine.baseline import with_starts
from procure_ray.engine.incumbent import Incumbent
from procure_ray.engine.ties import Ties
from procure_ray.model.change.overrides import Overrides
from procure_ray.model.instance import Instance
from procure_ray.model.pack.allocation import Allocation, check_allocations
from procure_ray.model.result import Award, Baseline, Rebate, Result, Unawarded, relative_gap
from procure_ray.numeric.arrays import Ints
from procure_ray.reports.lines import AwardLine, award_lines
from procure_ray.reports.savings import savings
from procure_ray.reports.warnings import Review
from procure_ray.supplier.orders import lots_in, start_in

_AWARDS_REMEMBERED = 20_000


class Reporter:
    def __init__(
        self,
        incumbent: Incumbent,
        overrides: Overrides | None,
        baseline: Sequence[Allocation] | None,
        stated: Instance | None = None,
    ) -> None:
        """`stated` is the tender before its overrides. With it, results are complete enough to
        sign: they have savings and warnings, and ties are settled as the buyer prefers.
        """
        self._incumbent, self._overrides, market = incumbent, overrides, incumbent.market
        # From one step to the next, most awards and their plans stay the same.
        self._award = lru_cache(max(_AWARDS_REMEMBERED, 4 * len(market.items)))(self._spelled_out)
        self._review = None if stated is None else Review(stated, market.instance, overrides)
        self._ties = Ties(incumbent, overrides.prefer if overrides else ())
        self._lines: dict[tuple[object, ...], AwardLine] = {}
        self._baseline = None
        if baseline is not None:
            check_allocations(market.instance, baseline)
            self._baseline = with_starts(incumbent, *market.lots_and_starts_of(baseline))

    def result(self, swarm_objective: float | None, without_rules: Ints | None) -> Result | None:
        """`without_rules` is the proved optimum with the rules lifted, where that is known."""
        incumbent, market, lots = self._incumbent, self._incumbent.market, self._incumbent.best
        if lots is None:
            return None
        lots, ties = (lots, ()) if self._review is None else self._ties.settle(lots)
        best = incumbent.appraise(lots)
        objective, bound = best.totals.objective, incumbent.lower_bound
        if bound == incumbent.objective:
            # Settling a tie can move the last digit of the sum.
            bound = objective
        coupled = market.has_supplier_terms or incumbent.policy.spans_items()
        coupled |= bool(market.instance.adjustments or market.lines)
        outside_without = lifted = None
        if without_rules is not None:
            outside_without = incumbent.appraise(without_rules).outside
            both = map(incumbent.without_rules, (lots, without_rules))
            lifted = min(both, key=lambda totals: totals.objective)
        result = Result(
            **best.totals._asdict(),
            lower_bound=bound,
            gap=relative_gap(objective, bound),
            optimal=incumbent.gap < (1e-6 if coupled else 1e-9),
            swarm_objective=swarm_objective,
            objective_without_rules=None if lifted is None else lifted.objective,
            procurement_cost_without_rules=None if lifted is None else lifted.procurement_cost,
            policy_cost=None if lifted is None else objective - lifted.objective,
            rules=statuses(market, incumbent.policy, lots_in(lots), best.spend, outside_without),
            overrides=self._overrides,
            baseline=None if self._baseline is None else self._priced(self._baseline, objective),
            rebates=tuple(
                Rebate(
                    supplier=market.instance.suppliers[ladder.supplier].id,
                    min=tier.min,
                    amount=paid,
                )
                for ladder, tier, paid in market.terms.rebates(lots_in(lots), best.spend)
            ),
            unawarded=tuple(
                Unawarded(item=item, reason=why) for item, why in market.skipped.items()
            ),
            ties=ties,
            awards=self._awards(lots),
        )
        if self._review is None:
            return result
        figures = {"savings": self._savings(result), "warnings": self._review.warnings(result)}
        return result.model_copy(update=figures)

    def _savings(self, result: Result) -> float | None:
        tender = self._incumbent.market.instance
        if all(item.current_price is None for item in tender.items):
            return None
        # Looking up an award's terms takes longer than all the rest, so known ones are kept.
        keys = [(a.supplier, a.item, a.variant, a.quantity, a.start) for a in result.awards]
        new = {key: a for key, a in zip(keys, result.awards, strict=True) if key not in self._lines}
        known = self._lines | dict(zip(new, award_lines(tender, list(new.values())), strict=True))
        self._lines = {key: known[key] for key in keys}
        found = savings(tender, list(self._lines.values()), result.rebates)
        return found.saving if found else None

    def _awards(self, lots: Ints) -> tuple[Award, ...]:
        winners = np.flatnonzero(lots)
        return tuple(map(self._award, winners.tolist(), lots[winners].tolist()))

    def _spelled_out(self, offer: int, order: int) -> Award:
        source = self._incumbent.market.source
        if (start := start_in(order)) > 1:
            source, offer = source.starting(np.array([offer]), np.array([start])), 0
        return source.award(offer, lots_in(order))

    def _priced(self, lots: Ints, objective: float) -> Baseline:
        incumbent = self._incumbent
        appraisal, rules = incumbent.appraise(lots), incumbent.market.instance.rules
        broken = np.unique(incumbent.policy.groups.rule[appraisal.broken]).tolist()
        labels, market = [rules[index].label(index) for index in broken], incumbent.market
        for supplier in market.lines.timetable.overbooked(lots).tolist() if market.lines else ():
            labels.append(f"lines of {market.instance.suppliers[supplier].id!r}")
        excess = appraisal.totals.objective - objective
        return Baseline(
            **appraisal.totals._asdict(),
            excess=excess,
            excess_ratio=excess / abs(objective) if objective else None,
            broken_rules=tuple(labels),
            awards=self._awards(lots),
        )
