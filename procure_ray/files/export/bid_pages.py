"""Every bid as one table to download: its landed cost, and its rank and price to win."""

from collections.abc import Iterator, Sequence

from procure_ray.files.formats.sheet import OutputTable, Value
from procure_ray.model.explanation import Explanation
from procure_ray.reports.contests import Contest
from procure_ray.reports.landed import LandedCost
from procure_ray.reports.totals import total_quantity
from procure_ray.reports.winning import winning_bid, winning_cut

_LANDED = (
    *("unit_price", "unit_ordering_cost", "unit_extra_cost", "unit_lateness_cost"),
    *("unit_paid_adjustments", "landed_cost", "unit_preference_cost"),
)
_OPTIONAL = ("unit_paid_adjustments", "unit_preference_cost")
"""Columns that are left out where every row has 0."""


def landed_page(contests: Sequence[Contest], currency: str | None) -> OutputTable:
    """A row for each supplier and item with a bid that could be awarded."""

    def rows() -> Iterator[Sequence[Value]]:
        for contest in contests:
            item, lowest = contest.item, {entry.supplier for entry in contest.lowest}
            for supplier, entry in contest.entries.items():
                won = (line.award for line in contest.won if line.award.supplier == supplier)
                yield (
                    *(item.id, item.description, item.demand, item.unit, _tidy(contest.at_stake)),
                    *(supplier, entry.quantity),
                    *map(_tidy, _parts(entry.landed, entry.landed.total)),
                    *(currency, "yes" if supplier in lowest else "no"),
                    total_quantity(award.quantity for award in won),
                )

    header = ["item", "description", "demand", "unit", "at_stake", "supplier", "quantity"]
    header += (*_LANDED, "currency", "lowest", "quantity_won")
    return _page("landed_costs", header, list(rows()))


def ranks_page(explanation: Explanation, currency: str | None) -> OutputTable:
    """Prices to win are rounded toward winning, in the currency of each bid."""

    def rows() -> Iterator[Sequence[Value]]:
        for bid in explanation.bids:
            parts: Sequence[Value] = [bid.unit_price, *[None] * (len(_LANDED) - 1)]
            if (landed := LandedCost.of_standing(bid)) and bid.landed_cost is not None:
                parts = _parts(landed, bid.landed_cost)
            yield (
                *(bid.item, bid.supplier, "yes" if bid.won else "no", bid.rank, bid.bidders),
                *(bid.quantity, *parts, currency),
                *(winning_bid(bid), bid.currency or currency, winning_cut(bid), bid.status),
            )

    header = ["item", "supplier", "won", "rank", "bidders", "quantity", *_LANDED]
    header += ("currency", "price_to_win", "bid_currency", "cut", "cut_status")
    return _page("ranks", header, list(rows()))


def _parts(landed: LandedCost, total: float) -> Sequence[float]:
    """In the order of `_LANDED`. A preference is no part of the total, and so follows it."""
    return (*landed[:-1], total, landed.preference)


def _page(name: str, header: Sequence[str], rows: Sequence[Sequence[Value]]) -> OutputTable:
    kept = [
        column
        for column, heading in enumerate(header)
        if heading not in _OPTIONAL or any(row[column] for row in rows)
    ]
    cells = [[row[column] for column in kept] for row in rows]
    return OutputTable(name, [header[column] for column in kept], cells)


def _tidy(amount: float) -> float:
    return float(f"{amount:.13g}")
