"""Why an award is as it is: each bid's rank and price to win, and each rule's cost."""

from typing import Annotated, Literal

from pydantic import Field

from procure_ray.model.fields import Open, Record, Report, ReportedUnits, Text, omitted

Disclosure = Literal["nothing", "rank", "price-to-win"]
"""How much a bidder is told beyond whether it won."""
Precision = Literal["exact", "at_most", "at_least", "not_computed"]
"""`at_most` and `at_least` mark a figure that is only a bound on the true one."""


class Question(Record):
    """What to explain.

    By default that is every rank, each rule's cost, and the prices to win that need no new solve
    of the whole tender. A supplier or an item narrows it to those bids, at whatever effort.
    """

    supplier: Text | None = Field(None, description="Only this supplier's bids.")
    item: Text | None = Field(None, description="Only the bids for this item.")
    rules: bool = Field(True, strict=True, description="Cost each rule, unless bids are named.")
    every_price: bool = Field(
        False, strict=True, description="Solve again for every loser, where that is needed."
    )
    extra_lines: bool = omitted(
        False, "Solve again with one more line at each plant, or at the supplier's.", strict=True
    )
    time_limit: Annotated[float, Field(strict=True, gt=0, le=10**7)] | None = Field(
        None, description="Seconds for each figure that needs a solve; then it is only a bound."
    )

    @property
    def names_bids(self) -> bool:
        """Whether it asks about particular bids."""
        return self.supplier is not None or self.item is not None


class PriceToWin(Report):
    """How one supplier stands on one item."""

    supplier: str
    item: str
    won: bool
    rank: int | None = Field(
        description="By landed cost at `quantity`; null if no quantity can be awarded."
    )
    bidders: int = Field(description="How many suppliers have a rank for the item.")
    quantity: ReportedUnits | None = Field(description="The most that it offers of the demand.")
    unit_price: float | None = Field(description="At that quantity, in the buyer's money.")
    cut: float | None = Field(
        description="The least share off its prices for the item at which a cheapest award gives "
        "it some. 0 for a winner; null if no price would do, or if it was not computed."
    )
    price_to_win: float | None = Field(
        description="unit_price less the cut. At exactly this price the supplier only ties."
    )
    status: Open[Precision] = Field(description="Of the cut.")
    landed_cost: float | None = Field(
        None, description="Of one unit at `quantity`: unit_price and the next four."
    )
    unit_ordering_cost: float = omitted(0.0, "The ordering cost, spread over `quantity`.")
    unit_extra_cost: float = omitted(0.0, "The buyer's own cost for each unit.")
    unit_lateness_cost: float = omitted(0.0, "The shortage cost, at its weight against money.")
    unit_paid_adjustments: float = omitted(0.0, "Duty, freight and the like, for each unit.")
    unit_preference_cost: float = omitted(
        0.0, "The adjustments that are not paid. They count in the rank, but not in landed_cost."
    )
    currency: str | None = omitted(None, "Of the bid, where that is not the buyer's own.")
    winning_bid: float | None = omitted(
        None, "A price that does win: just below price_to_win, in the bid's currency and decimals."
    )
    round_cut_wins: bool = omitted(
        True, "False if the cut loses again once a letter has rounded it up to a whole percent."
    )


class RuleCost(Report):
    """What lifting one rule alone would save."""

    name: str
    cost: float | None = Field(description="In the objective, which is weighted.")
    procurement_cost: float | None = Field(description="In money paid, at that cheaper award.")
    status: Open[Precision] = Field(description="Of the cost.")


class LineWorth(Report):
    """What one more line at a plant would save, before what the line itself costs."""

    supplier: str
    lines: int = Field(description="How many it has now.")
    least: float = Field(description="The objective, which is weighted, falls by at least this.")
    most: float | None = Field(description="And by at most this; null if it was not computed.")
    exact: bool = Field(True, description="Whether both optima are proved, so that the two agree.")
    procurement_cost: float | None = Field(
        description="In money paid, if exact. It is below 0 where the line buys punctuality."
    )


class PriceCurve(Report):
    """An offer's unit price at a sample of its quantities, to draw."""

    supplier: str
    item: str
    points: tuple[tuple[ReportedUnits, float], ...] = Field(description="Quantity and unit price.")


class Explanation(Report):
    """The answer to a `Question` about one award."""

    objective: float
    procurement_cost: float
    optimal: bool = Field(description="Whether the award explained is a proved optimum.")
    separate: bool = Field(description="Whether nothing ties one item's award to another's.")
    currency: str | None = omitted(None, "The buyer's, in which the amounts are.")
    rules: tuple[RuleCost, ...] = ()
    bids: tuple[PriceToWin, ...] = ()
    curves: tuple[PriceCurve, ...] = Field((), description="Of the offers for an item named.")
    extra_lines: tuple[LineWorth, ...] = omitted((), "Of the plants with lines, if asked for.")

    def find(self, supplier: str, item: str) -> PriceToWin | None:
        """The line for this supplier and item, if there is one."""
        return next((b for b in self.bids if (b.supplier, b.item) == (supplier, item)), None)

    def updated(self, other: "Explanation") -> "Explanation":
        """This explanation with the figures of another one of the same award folded in."""
        bids = {(bid.supplier, bid.item): bid for bid in self.bids}
        for bid in other.bids:
            known = bids.setdefault((bid.supplier, bid.item), bid)
            if bid.status == "exact" or (known.status != "exact" and bid.status != "not_computed"):
                bids[bid.supplier, bid.item] = bid
        curves = {(curve.supplier, curve.item): curve for curve in (*self.curves, *other.curves)}
        plants = {worth.supplier: worth for worth in self.extra_lines}
        for worth in other.extra_lines:
            if worth.exact or not plants.setdefault(worth.supplier, worth).exact:
                plants[worth.supplier] = worth
        update = {
            "bids": tuple(bids.values()),
            "rules": other.rules or self.rules,
            "curves": tuple(curves.values()),
            "extra_lines": tuple(plants.values()),
        }
        return self.model_copy(update=update)
