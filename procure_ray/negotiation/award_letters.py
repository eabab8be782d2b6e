"""Each winner's letter of award: its lines, totals and terms, in the currency of its bid."""

from collections.abc import Iterator, Sequence
from math import fsum, isclose
from typing import NamedTuple, assert_never

from procure_ray.model.errors import InputError
from procure_ray.model.instance import Instance
from procure_ray.model.result import Rebate, Result
from procure_ray.model.tables.ladders import RebateMeasure
from procure_ray.negotiation.letters import Correspondence, Letterhead
from procure_ray.negotiation.names import workbooks
from procure_ray.reports import wording
from procure_ray.reports.lines import AwardLine
from procure_ray.reports.money import Entry, Printed, apportion, decimals_of

_BOOKINGS = (
    "Each order has one of your lines for all the periods booked, and is priced for its start. "
    "Your lines are taken to be alike: the numbers show one way in which all the orders fit."
)


def award_sheet(
    instance: Instance,
    result: Result,
    supplier: str,
    *,
    reference: str | None = None,
    letterhead: Letterhead | None = None,
) -> bytes:
    """A winner's letter, as a workbook that prints. Its amounts add up to its totals.

    Args:
        instance: The tender as stored. The result's overrides are applied to it.
        result: The run that is the award.
        supplier: The winner.
        reference: Text that names the decision, such as an order number.
        letterhead: The buyer's name, the date and the terms.

    Raises:
        InputError: The supplier won nothing, or the result is not of this tender.

    >>> from procure_ray import solve
    >>> tender = Instance.from_dict({
    ...     "items": [{"id": "Bolt", "demand": 500}],
    ...     "bids": [{"supplier": "Acme", "item": "Bolt", "unit_price": 0.4}],
    ... })
    >>> head = Letterhead(buyer="City works", terms="Net 30 days.")
    >>> workbook = award_sheet(tender, solve(tender), "Acme", reference="17", letterhead=head)
    """
    return _letter(Correspondence(instance, result, reference, letterhead), supplier)


def award_sheets(
    instance: Instance,
    result: Result,
    *,
    reference: str | None = None,
    letterhead: Letterhead | None = None,
) -> dict[str, bytes]:
    """Each winner's `award_sheet`, by file name."""
    letters = Correspondence(instance, result, reference, letterhead)
    winners = dict.fromkeys(award.supplier for award in result.awards)
    everyone = (row.id for row in instance.suppliers)
    return workbooks(everyone, winners, lambda supplier: _letter(letters, supplier))


class _Ordered(NamedTuple):
    """A line in the currency of its bid, with its amounts to the cent."""

    line: AwardLine
    currency: str | None
    price: float
    spend: float
    ordering_cost: float

    @property
    def amount(self) -> float:
        return round(self.spend + self.ordering_cost, 2)


def _letter(letters: Correspondence, supplier: str) -> bytes:
    seller = letters.tender.supplier(supplier)
    if not (ordered := _ordered(letters, supplier)):
        raise InputError(f"{supplier!r} won nothing, so it has no award sheet")
    mixed = len({entry.currency for entry in ordered}) > 1
    has_ordering = any(entry.ordering_cost for entry in ordered)
    decimals = decimals_of((entry.price for entry in ordered), least=2)
    plants = (plant for plant in letters.report.schedules if plant.supplier == supplier)
    booked = {booking.item: booking for plant in plants for booking in plant.bookings}
    lines: list[dict[str, Entry]] = []
    for entry in ordered:
        award, code = entry.line.award, entry.currency
        booking = booked.get(award.item)
        lines.append(
            letters.item_cells(award.item)
            | {
                "Variant": award.variant,
                "Your line": Printed(booking.line) if booking else None,
                "Periods booked": wording.periods(booking.start, booking.end) if booking else None,
                "Delivery": _delivery(entry.line),
                "Currency": code if mixed else None,
                "Quantity": Printed(award.quantity, decimals_of([award.quantity])),
                "Unit price": Printed(entry.price, decimals, code),
                "Cost per order": Printed(entry.ordering_cost, 2, code) if has_ordering else None,
                "Amount": Printed(entry.amount, 2, code),
            }
        )
    count = wording.counted(len({entry.line.item.id for entry in ordered}), "item")
    remarks = []
    if any(not isclose(e.price, round(e.price, decimals), rel_tol=1e-12) for e in ordered):
        remarks.append("Unit prices are shown rounded. Amounts are from the exact prices.")
    if any(abs(e.spend - e.price * e.line.award.quantity) > 0.005 for e in ordered):
        remarks.append("Amounts are rounded up or down to two decimals, to add up to the total.")
    if seller.fixed_cost:
        remarks.append("The total leaves out any one-off charge that you stated in your bid.")
    return letters.write(
        supplier,
        "award",
        "Letter of award",
        [f"Thank you for your bid. We are pleased to award you {count}, as set out below."],
        lines,
        list(_totals(letters, supplier, ordered)),
        [
            ("Notes that came with your bid", seller.bid_notes),
            ("About the bookings", [_BOOKINGS] if booked else []),
            ("About the amounts", remarks),
        ],
    )


def _ordered(letters: Correspondence, supplier: str) -> list[_Ordered]:
    """The winner's lines, one currency after the other."""
    bids, own = letters.bids(supplier), letters.tender.buyer.currency
    groups: dict[tuple[str | None, float], list[tuple[AwardLine, float]]] = {}
    for line, spend in zip(letters.lines, letters.report.line_spend, strict=True):
        if line.award.supplier == supplier:
            rows = bids.get(line.item.id, {}).get(line.award.variant, ())
            groups.setdefault(letters.currency(rows), []).append((line, spend))
    ordered = []
    for (code, rate), pairs in groups.items():
        lines = [line for line, _ in pairs]
        # In the buyer's own money, the amounts are those of every other report of the award.
        reported = code == own and len(groups) == 1
        spends = [s for _, s in pairs] if reported else apportion([x.spend / rate for x in lines])
        costs = apportion([line.ordering_cost / rate for line in lines])
        ordered += [
            _Ordered(line, code, float(f"{line.award.unit_price / rate:.14g}"), spend, cost)
            for line, spend, cost in zip(lines, spends, costs, strict=True)
        ]
    return ordered


def _totals(
    letters: Correspondence, supplier: str, ordered: Sequence[_Ordered]
) -> Iterator[tuple[str, Printed]]:
    """A total for each currency, and the rebates, which are in the buyer's."""
    own = letters.tender.buyer.currency
    rebates = [rebate for rebate in letters.result.rebates if rebate.supplier == supplier]
    sums = {
        code: round(fsum(entry.amount for entry in ordered if entry.currency == code), 2)
        for code in dict.fromkeys(entry.currency for entry in ordered)
    }
    for code, total in sums.items():
        label = "Total before rebates" if rebates else "Total"
        yield wording.heading(label, code), Printed(total, 2, code)
    amounts = apportion([rebate.amount for rebate in rebates])
    for rebate, amount in zip(rebates, amounts, strict=True):
        yield f"Your rebate {_tier(letters.tender, rebate)}", Printed(-amount, 2, own)
    if rebates and list(sums) == [own]:
        yield wording.heading("Total", own), Printed(round(sums[own] - fsum(amounts), 2), 2, own)


def _tier(tender: Instance, rebate: Rebate) -> str:
    tiers = (row for row in tender.discounts if row.supplier == rebate.supplier)
    measure: RebateMeasure = next(
        (row.measure for row in tiers if row.min == rebate.min), "quantity"
    )
    if measure == "spend":
        return f"from a spend of {wording.amount(rebate.min, tender.buyer.currency)}"
    if measure == "share":
        return f"from {wording.share(rebate.min)} of demand"
    if measure == "quantity":
        return f"from a quantity of {wording.quantity(rebate.min)}"
    assert_never(measure)


def _delivery(line: AwardLine) -> str | None:
    """A plan's deliveries or a bid's lead time. A sealed bid tells neither."""
    loads = [(step.period, sum(step.loads)) for step in line.award.plan if step.loads]
    if len(loads) > 1:
        return "; ".join(f"{units:,} by period {period}" for period, units in loads)
    return f"By period {line.last_delivery}" if line.last_delivery else None
