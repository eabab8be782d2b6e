"""Each item's contest: who bid, at what landed cost, who won, and how much money is at stake."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from procure_ray.model.explanation import Explanation
from procure_ray.model.instance import Instance, scopes_of
from procure_ray.model.pack.price_lists import price_lists
from procure_ray.model.tables import Item
from procure_ray.model.tables.parties import Due
from procure_ray.reports.landed import LandedCost, Landing, decimals_for
from procure_ray.reports.lines import AwardLine
from procure_ray.reports.summary import AwardReport

_TIE = 1e-12


class Entry(NamedTuple):
    """A supplier's best bid for an item, at the most that it offers of the demand."""

    supplier: str
    quantity: float
    landed: LandedCost


class Contest(NamedTuple):
    item: Item
    entries: dict[str, Entry]
    """By supplier, in the order of their ranks. Only bids that could be awarded are here."""
    lowest: list[Entry]
    """The first in rank, counting any preference. Several, if they are tied."""
    won: list[AwardLine]
    at_stake: float
    """All that is paid for it, or without an award, the demand at the lowest landed cost."""

    @property
    def decimals(self) -> int:
        return decimals_for([entry.landed for entry in self.entries.values()])

    @property
    def lowest_lost(self) -> bool:
        """Whether something was awarded, but none of it to a bid of the lowest landed cost."""
        winners = {line.award.supplier for line in self.won}
        lowest = {entry.supplier for entry in self.lowest}
        return bool(winners and lowest) and winners.isdisjoint(lowest)


class Contests:
    """The contests of a tender, which needs no solver unless it has plant offers.

    Those have a price only in an `explanation`. The quantities and costs are those of its ranks.
    """

    def __init__(
        self,
        tender: Instance,
        report: AwardReport | None = None,
        explanation: Explanation | None = None,
    ) -> None:
        """With a `report`, `tender` is its own: the one with the run's overrides applied."""
        self._tender, self._explanation = tender, explanation
        self._report, self._landing = report, Landing(tender)

    def of(self, items: Sequence[Item]) -> list[Contest]:
        wanted, buyer = {item.id for item in items}, self._tender.buyer
        entries, won = defaultdict(list), defaultdict(list)
        for item, entry in (*self._listed(wanted), *self._of_plants(wanted)):
            entries[item].append(entry)
        for line in self._report.lines if self._report else ():
            won[line.item.id].append(line)
        contests = []
        for row in items:
            best: dict[str, Entry] = {}
            for entry in sorted(entries[row.id], key=lambda entry: entry.landed.decisive(buyer)):
                best.setdefault(entry.supplier, entry)
            costs = [entry.landed.decisive(buyer) for entry in best.values()]
            lowest = list(best.values())[: sum(cost * (1 - _TIE) <= costs[0] for cost in costs)]
            at_stake = self._report.item_cost.get(row.id, 0.0) if self._report else 0.0
            if lowest and not won[row.id]:
                at_stake = lowest[0].landed.total * row.demand
            contests.append(Contest(row, best, lowest, won[row.id], at_stake))
        return contests

    def _listed(self, wanted: set[str]) -> Iterator[tuple[str, Entry]]:
        tender, buyer = self._tender, self._tender.buyer
        lists = price_lists(tender)
        demand = np.array([item.lots * (item.id in wanted) for item in tender.items], np.int64)
        bid, step, demand = lists.bid, lists.step[lists.bid], demand[lists.item[lists.bid]]
        high = np.minimum(lists.high, lists.ceiling[bid])
        within = np.minimum(high, demand // step * step)
        fits = within >= lists.low
        lots = np.where(fits, within, lists.low)
        # Each bid's last segment within the demand, or else its first, which needs a surplus.
        order = np.lexsort((np.where(fits, -lots, lots), ~fits, bid))
        order = order[((lists.low <= high) & (demand > 0))[order]]
        chosen = order[np.diff(bid[order], prepend=-1) != 0]
        of_bids = (lists.item, lists.supplier, lists.ordering_cost, lists.extra_cost)
        of_segments = (bid, lots, lists.base, lists.unit_price, lists.lead_time)
        columns = [column[bid[chosen]] for column in of_bids]
        columns += [column[chosen] for column in of_segments]
        dues = {item.id: Due.of(buyer, item) for item in tender.items if item.id in wanted}
        for at, by, ordering, extra, candidate, count, base, price, lead_time in zip(
            *(column.tolist() for column in columns), strict=True
        ):
            item = tender.items[at]
            quantity, (_, late, penalty) = item.quantity(count), dues[item.id]
            periods_late = 0 if late is None else max(lead_time - late, 0)
            landed = self._landing.cost(
                candidate,
                quantity,
                spend=base + price * quantity,
                ordering_cost=ordering,
                extra_cost=extra * quantity,
                shortage_cost=(penalty or 0.0) * periods_late * quantity,
            )
            yield item.id, Entry(tender.suppliers[by].id, quantity, landed)

    def _of_plants(self, wanted: set[str]) -> Iterator[tuple[str, Entry]]:
        tender, buyer = self._tender, self._tender.buyer
        for sealed in (row for row in tender.sealed_bids if row.item in wanted):
            quantities, item = sealed.quantities(), tender.item(sealed.item)
            at = int(np.searchsorted(quantities, item.demand, "right")) - 1
            if item.demand and (at >= 0 or buyer.allow_surplus):
                at, (_, late, penalty) = max(at, 0), Due.of(buyer, item)
                overdue = 0 if late is None else int(sealed.overdue(late)[at])
                landed = self._landing.cost(
                    scopes_of(tender).find(sealed.supplier, sealed.item),
                    quantity := int(quantities[at]),
                    spend=float(sealed.spend()[at]),
                    ordering_cost=sealed.ordering_cost,
                    shortage_cost=(penalty or 0.0) * overdue,
                )
                yield sealed.item, Entry(sealed.supplier, quantity, landed)
        for bid in self._explanation.bids if self._explanation and tender.offers else ():
            is_offer = bid.item in wanted and tender.has_offer(bid.supplier, bid.item)
            if is_offer and bid.quantity and (quoted := LandedCost.of_standing(bid)):
                yield bid.item, Entry(bid.supplier, bid.quantity, quoted)
