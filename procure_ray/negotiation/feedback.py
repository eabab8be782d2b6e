"""Each bidder's letter of feedback: what it won and, if the buyer chooses, how near it came.

A letter must not give away the buyer's policy. So its words are the same for every tender, and
its prices are the bidder's own, before any adjustment. The rank and the cut both count all
adjustments: were a preference in only one of them, a bidder that ranked first could read it off
its cut. As it is, any letter could as well have come from other prices of its rivals.
"""

import math
from typing import get_args

from procure_ray.model.errors import InputError
from procure_ray.model.explanation import Disclosure, Explanation, PriceToWin
from procure_ray.model.instance import Instance, plant_pairs
from procure_ray.model.result import Result
from procure_ray.negotiation.letters import Correspondence, Letterhead
from procure_ray.negotiation.names import workbooks
from procure_ray.reports.money import Entry, Printed, decimals_of
from procure_ray.reports.totals import total_quantity
from procure_ray.reports.winning import RoundTarget, winning_bid
from procure_ray.reports.wording import counted

_RANK = (
    "Rank 1 is the best bid for one unit as we weigh it: the price and any cost per order, with "
    "anything else that we count, such as late delivery. The first in rank does not always win."
)
_CUT = (
    "The cut is the share off all your prices for the item at which you would have won some of "
    "it, had nothing else changed. It is rounded up, and the price to win down. It is no promise."
)
_TARGET = ("For a quantity of", "Your price", "Cut", "Price to win", "Note")
_NONE_FOUND = "No price to win can be given"


def feedback_sheet(
    instance: Instance,
    result: Result,
    supplier: str,
    disclosure: Disclosure,
    explanation: Explanation | None = None,
    *,
    reference: str | None = None,
    letterhead: Letterhead | None = None,
) -> bytes:
    """A bidder's letter: what it won of each item that it priced, and what `disclosure` adds.

    Args:
        instance: The tender as stored. The result's overrides are applied to it.
        result: The run that the feedback is about.
        supplier: The bidder.
        disclosure: `nothing`, `rank`, or `price-to-win`, which also gives the rank. The cut is
            rounded up to the next whole percent, since the exact one can be a rival's price.
        explanation: The result's, from `procure_ray.explain`. `nothing` does not need it.
        reference: Text that names the round.
        letterhead: The buyer's name, the date and anything to add.

    Raises:
        InputError: The supplier priced nothing, or the explanation is missing or another run's.

    >>> from procure_ray import solve
    >>> tender = Instance.from_dict({
    ...     "items": [{"id": "Bolt", "demand": 500}],
    ...     "bids": [{"supplier": "Acme", "item": "Bolt", "unit_price": 0.4}],
    ... })
    >>> workbook = feedback_sheet(tender, solve(tender), "Acme", "nothing")
    """
    letters = Correspondence(instance, result, reference, letterhead)
    return _Feedback(letters, disclosure, explanation).letter(supplier)


def feedback_sheets(
    instance: Instance,
    result: Result,
    disclosure: Disclosure,
    explanation: Explanation | None = None,
    *,
    reference: str | None = None,
    letterhead: Letterhead | None = None,
) -> dict[str, bytes]:
    """Each bidder's `feedback_sheet`, by file name."""
    letters = Correspondence(instance, result, reference, letterhead)
    feedback = _Feedback(letters, disclosure, explanation)
    bidders = [row.id for row in instance.suppliers if feedback.items(row.id)]
    return workbooks((row.id for row in instance.suppliers), bidders, feedback.letter)


class _Feedback:
    def __init__(
        self, letters: Correspondence, disclosure: Disclosure, explanation: Explanation | None
    ) -> None:
        _check_disclosure(letters.result, disclosure, explanation)
        self._letters, self._disclosure = letters, disclosure
        self._standing = {(b.supplier, b.item): b for b in explanation.bids} if explanation else {}
        self._priced = letters.tender.bids.pairs() | plant_pairs(letters.tender)
        self._won: dict[tuple[str, str], list[float]] = {}
        for award in letters.result.awards:
            self._won.setdefault((award.supplier, award.item), []).append(award.quantity)

    def items(self, supplier: str) -> list[str]:
        """The items with a demand that the supplier priced."""
        asked = (item.id for item in self._letters.tender.items if item.demand)
        return [item for item in asked if (supplier, item) in self._priced]

    def letter(self, supplier: str) -> bytes:
        letters = self._letters
        if not (items := self.items(letters.tender.supplier(supplier).id)):
            raise InputError(f"{supplier!r} priced nothing, so it has no feedback")
        bids, lines = letters.bids(supplier), []
        for item in items:
            won = total_quantity(self._won.get((supplier, item), ()))
            standing = self._standing.get((supplier, item))
            line = letters.item_cells(item)
            line["Outcome"] = "Won" if won else "Not won"
            line["Quantity won"] = Printed(won, decimals_of([won])) if won else None
            if self._disclosure != "nothing":
                line["Rank"] = Printed(standing.rank) if standing and standing.rank else None
            if self._disclosure == "price-to-win":
                rows = [row for variant in bids.get(item, {}).values() for row in variant]
                cells = [None] * len(_TARGET) if won else _target(standing, *letters.currency(rows))
                line |= zip(_TARGET, cells, strict=True)
            lines.append(line)
        wins = sum((supplier, item) in self._won for item in items)
        outcome = f"all or part of {wins:,}" if wins else "none"
        opening = (
            f"Thank you for your bid for {counted(len(items), 'item')}. "
            f"As the bids stand, it wins {outcome}. This letter is not an order."
        )
        explained = [_RANK, _CUT][: get_args(Disclosure).index(self._disclosure)]
        return letters.write(
            supplier,
            "feedback",
            "Feedback on your bid",
            [opening],
            lines,
            sections=[("How to read this", explained)],
        )


def _check_disclosure(result: Result, disclosure: str, explanation: Explanation | None) -> None:
    if disclosure not in get_args(Disclosure):
        raise InputError(
            f"feedback is one of {', '.join(get_args(Disclosure))}, not {disclosure!r}"
        )
    if disclosure != "nothing" and explanation is None:
        raise InputError(f"feedback with the {disclosure} needs the run's explanation")
    if explanation and not math.isclose(explanation.objective, result.objective, rel_tol=1e-9):
        raise InputError("the explanation is of another award")


def _target(standing: PriceToWin | None, currency: str | None, rate: float) -> list[Entry]:
    """The cells of `_TARGET` for a bid that lost."""
    if standing is None or standing.status == "not_computed":
        return [None, None, None, None, "Not worked out"]
    is_exact = standing.status == "exact"
    if standing.cut is None or standing.unit_price is None or standing.quantity is None:
        return [None, None, None, None, "No price would have won" if is_exact else _NONE_FOUND]
    if winning_bid(standing) is None:
        return [None, None, None, None, "A tie at best" if is_exact else _NONE_FOUND]
    if not standing.round_cut_wins:
        return [None, None, None, None, _NONE_FOUND]
    told = RoundTarget.of(standing.unit_price / rate, standing.cut)
    return [
        Printed(standing.quantity, decimals_of([standing.quantity])),
        Printed(told.bid, told.bid_decimals, currency),
        Printed(told.percent / 100, 0, "%"),
        Printed(told.price, told.decimals, currency),
        {"at_most": "Less may do", "at_least": "More may be needed"}.get(standing.status),
    ]
