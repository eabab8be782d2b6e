"""Prices to win as they are shown. Each is rounded toward winning, so that bidding it does win.

At the exact threshold a supplier only ties, so a shown price lies strictly below it, and a shown
cut strictly above.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from procure_ray.model.explanation import LineWorth, PriceToWin
from procure_ray.model.instance import Instance
from procure_ray.model.tables.bid_table import Breaks
from procure_ray.reports import wording
from procure_ray.reports.money import decimals_of, round_down, round_up

_FEWEST_DECIMALS, _MOST_DECIMALS = 2, 8
_REFINEMENTS = 5
_NOISE = 2e-9
"""A computed cut can fall short of the true one by this, as bounds and tiers hold only to 1e-9."""
_CUT_DECIMALS = 4
"""Of the share, which makes two of the percentage."""


class Notation(NamedTuple):
    """How a bid's prices are written."""

    currency: str | None = None
    """None for the buyer's own."""
    rate: float = 1.0
    decimals: int | None = None
    """None for prices that were computed, and not written."""

    def below(self, unit_price: float, cut: float) -> Iterator[float]:
        """The nearest prices past a cut: in these decimals, and then in more and more.

        `unit_price` is in the buyer's money, and the prices are in this currency.
        """
        price = max(0.0, unit_price * (1 - cut - _NOISE) / self.rate)
        first = self.decimals or wording.price_decimals(price)
        for decimals in range(first, first + _REFINEMENTS + 1):
            if (lower := round(round_up(price, decimals) - 10**-decimals, decimals)) > 0:
                yield lower


class Target(NamedTuple):
    """A bid's price to win and its cut, in words and figures. Either may be empty."""

    price: str
    cut: str = ""


class RoundTarget(NamedTuple):
    """What a bidder is told: a cut in whole percent, since the exact one can be a rival's price."""

    bid: float
    bid_decimals: int
    percent: int
    price: float
    decimals: int

    @classmethod
    def of(cls, unit_price: float, cut: float) -> "RoundTarget":
        """`unit_price` is in the bid's currency."""
        bid = float(f"{unit_price:.14g}")
        percent = min(100, math.floor(cut * 100 + 1e-6) + 1)
        price, shown = bid * (100 - percent) / 100, decimals_of([bid], least=2, otherwise=4)
        # The bid's own decimals do, unless rounding to them asks for another half percent.
        precise = (n for n in range(shown, 15) if price - round_down(price, n) <= bid / 200)
        decimals = next(precise, shown)
        return cls(bid, shown, percent, round_down(price, decimals), decimals)


def notations(tender: Instance) -> dict[tuple[str, str, str | None], Notation]:
    """By supplier, item and variant, for every price list."""
    bids = tender.bids
    if not len(bids):
        return {}
    breaks = Breaks(bids)
    prices = breaks.stated("unit_price")
    decimals = np.zeros(len(prices), np.int64)
    for count in range(_MOST_DECIMALS, _FEWEST_DECIMALS - 1, -1):
        decimals[np.isclose(prices, prices.round(count), rtol=1e-13, atol=0)] = count
    rates = {row.id: row.rate for row in tender.currencies}
    suppliers, items, variants, codes = (
        np.array([*bids.names(field), None], object)[breaks.code(field)]
        for field in ("supplier", "item", "variant", "currency")
    )
    codes[codes == tender.buyer.currency] = None
    written = zip(codes, np.maximum.reduceat(decimals, breaks.firsts).tolist(), strict=True)
    found = (Notation(code, rates.get(code, 1.0), count or None) for code, count in written)
    return dict(zip(zip(suppliers, items, variants, strict=True), found, strict=True))


def winning_bid(bid: PriceToWin) -> float | None:
    """The price to show. An explanation of an earlier release has only the threshold."""
    if bid.landed_cost is None and bid.unit_price and bid.cut is not None and not bid.won:
        return next(Notation().below(bid.unit_price, bid.cut), None)
    return bid.winning_bid


def winning_cut(bid: PriceToWin) -> float | None:
    if bid.cut is None or winning_bid(bid) is None:
        return None
    cut = round_down(bid.cut + _NOISE, _CUT_DECIMALS) + 10**-_CUT_DECIMALS
    return min(round(cut, _CUT_DECIMALS), 1.0)


def target(bid: PriceToWin, currency: str | None) -> Target:
    """`currency` is the buyer's. A figure that is only a bound says so."""
    if bid.won:
        return Target("Won")
    if bid.status == "not_computed":
        return Target("Not worked out")
    if bid.cut is None:
        return Target("No price would do" if bid.status == "exact" else "None was found")
    if (price := winning_bid(bid)) is None:
        return Target("A tie at best" if bid.status == "exact" else "None was found")
    shown = f"{wording.exact_price(price)} {bid.currency or currency or ''}".rstrip()
    cut = wording.percent(winning_cut(bid), _CUT_DECIMALS - 2)
    if bid.status == "at_most":
        return Target(f"at least {shown}", f"at most {cut}")
    if bid.status == "at_least":
        return Target(f"at most {shown}", f"at least {cut}")
    return Target(shown, cut)


def worth_text(worth: LineWorth) -> str:
    """What one more line takes off the objective. A range is rounded outward."""
    if worth.most is None:
        return "Not worked out"
    if worth.exact or not worth.most:
        return wording.money(worth.most) if worth.most else "Nothing"
    least, most = round_down(worth.least, 2), wording.money(round_up(worth.most, 2))
    return f"between {wording.money(least)} and {most}" if least else f"at most {most}"
