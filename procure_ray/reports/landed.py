"""The landed cost, by which bids for an item are ranked, and the solver's score in money."""

from collections.abc import Sequence
from typing import NamedTuple

from procure_ray.model.explanation import PriceToWin
from procure_ray.model.instance import Instance, scopes_of
from procure_ray.model.tables import Buyer
from procure_ray.reports.wording import beside_money, money, price

LANDED = (
    "A landed cost is for one unit, in your money: the price, the ordering cost spread over the "
    "quantity, your extra costs and paid adjustments, and any cost of lateness. Rebates and fixed "
    "costs belong to a supplier's whole award, and are not in it. Nor is a preference, though it "
    "counts in the ranks."
)


class LandedCost(NamedTuple):
    """What one unit of a bid costs the buyer at some quantity, by its parts."""

    price: float
    ordering: float = 0.0
    extra: float = 0.0
    lateness: float = 0.0
    """The shortage cost, at the weight that the buyer gives it against money."""
    adjustments: float = 0.0
    """Those that are paid."""
    preference: float = 0.0
    """The adjustments that are not paid. They count in `decisive`, and not in `total`."""

    @classmethod
    def of(
        cls,
        buyer: Buyer,
        quantity: float,
        *,
        spend: float,
        ordering_cost: float = 0.0,
        extra_cost: float = 0.0,
        shortage_cost: float = 0.0,
        paid_adjustments: float = 0.0,
        preference_cost: float = 0.0,
    ) -> "LandedCost":
        """From the amounts for the whole quantity."""
        lateness = in_money(buyer, buyer.delay_weight * shortage_cost)
        parts = (spend, ordering_cost, extra_cost, lateness, paid_adjustments, preference_cost)
        return cls(*(part / quantity for part in parts))

    @classmethod
    def of_standing(cls, bid: PriceToWin) -> "LandedCost | None":
        """None for a bid that cannot be awarded, or one explained by an earlier release."""
        if bid.unit_price is None or bid.landed_cost is None:
            return None
        return cls(
            bid.unit_price,
            bid.unit_ordering_cost,
            bid.unit_extra_cost,
            bid.unit_lateness_cost,
            bid.unit_paid_adjustments,
            bid.unit_preference_cost,
        )

    @property
    def total(self) -> float:
        return self.price + self.ordering + self.extra + self.lateness + self.adjustments

    def in_words(self, decimals: int) -> list[str]:
        """The parts, unless the price is all: `['price 1.2400', 'ordering 0.0057']`."""
        names = ("price", "ordering", "extra", "adjustments", "lateness")
        amounts = {name: getattr(self, name) for name in names}
        parts = [f"{name} {money(part, decimals)}" for name, part in amounts.items() if part]
        if self.preference:
            parts.append(f"ranked with a preference of {self.preference:+,.{decimals}f}")
        return parts if any(self[1:]) else []

    def decisive(self, buyer: Buyer) -> float:
        """What ranks bids: the total and any preference, unless money has no weight at all."""
        return self.total + self.preference if buyer.cost_weight else self.lateness


class Landing:
    """A tender's landed costs, with its adjustments."""

    def __init__(self, tender: Instance) -> None:
        self._buyer = tender.buyer
        self._surcharges = {
            name: scopes_of(tender).surcharges(rows)
            for name, paid in (("paid_adjustments", True), ("preference_cost", False))
            if (rows := [row for row in tender.adjustments if row.paid == paid])
        }

    def cost(
        self, candidate: int | None, quantity: float, spend: float, **costs: float
    ) -> LandedCost:
        """`candidate` is a number of the tender's `Scopes`, and `costs` go to `LandedCost.of`."""
        for name, rates in self._surcharges.items():
            assert candidate is not None, "only a tender without adjustments may leave it out"
            per_spend, per_unit, per_award = (column.item(candidate) for column in rates)
            costs[name] = per_spend * spend + per_unit * quantity + per_award
        return LandedCost.of(self._buyer, quantity, spend=spend, **costs)


def decimals_for(rivals: Sequence[LandedCost]) -> int:
    """Rivals' costs share their decimals, or rounding could show a dearer one as the cheaper.

    These are as many as their prices have, and up to two more where that tells the lowest apart.
    """
    least = max((len(price(cost.price).partition(".")[2]) for cost in rivals), default=2)
    lowest = sorted({float(f"{cost.total:.12g}") for cost in rivals})[:4]
    options = range(least, least + 2)
    telling = (n for n in options if len({round(total, n) for total in lowest}) == len(lowest))
    return next(telling, least + 2)


def in_money(buyer: Buyer, score: float) -> float:
    """The money that is worth so much of the objective.

    >>> in_money(Buyer(cost_weight=0.4), 100)
    250.0
    """
    return score / (buyer.cost_weight or buyer.delay_weight)


def is_weighted(buyer: Buyer) -> bool:
    """Whether the buyer's own weights make the objective differ from the money paid."""
    return buyer.cost_weight != 1 or bool(buyer.delay_weight and buyer.shortage_penalty)


def has_score(tender: Instance) -> bool:
    """Whether the objective can differ from the money paid, and so is a figure of its own."""
    return is_weighted(tender.buyer) or bool(beside_money(tender))
