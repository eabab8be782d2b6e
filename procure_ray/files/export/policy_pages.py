"""The pages of a result that only some tenders have: of attributes, policy and booked lines."""

from collections.abc import Iterator, Sequence

from procure_ray.files.export.page import page, yes
from procure_ray.files.formats.sheet import OutputTable, Value
from procure_ray.model.instance import scopes_of
from procure_ray.model.tables.attributes import INCUMBENT
from procure_ray.reports import breakdown
from procure_ray.reports.summary import AwardReport

_MOST_VALUES = 200
"""An attribute with more, such as each bid's own carbon, is no way to cut an award."""


def policy_pages(report: AwardReport) -> list[OutputTable]:
    """Each has no rows unless the tender uses what it shows."""
    held, currency = breakdown.incumbency(report), report.currency
    totals = breakdown.attribute_totals(report)
    return [
        page(
            "adjustment_totals",
            "adjustment terms awards paid not_paid currency",
            _adjustments(report),
        ),
        page(
            "rules_given_way",
            "rule group asks_for awarded outside_by penalty_cost currency",
            ((*concession, currency) for concession in report.concessions),
        ),
        page(
            "by_attribute",
            "attribute value items suppliers quantity spend share paid currency",
            _slices(report),
        ),
        page(
            "attribute_totals",
            "attribute total average quantity on_every_award",
            ((*total[:-1], yes(total.is_complete)) for total in totals),
        ),
        page(
            "incumbents",
            "supplier items_held spend_kept spend_lost spend_gained currency",
            ((*holder, currency) for holder in (held.suppliers if held else ())),
        ),
        page(
            "switches",
            "item incumbent supplier quantity spend currency",
            ((*switch, currency) for switch in (held.switches if held else ())),
        ),
        page(
            "bookings",
            "supplier line item quantity start end last_delivery early_due_period late_due_period "
            "late units_late shortage_cost",
            (
                (*booking[:-2], yes(booking.units_late > 0), *booking[-2:])
                for schedule in report.schedules
                for booking in schedule.bookings
            ),
        ),
    ]


def _adjustments(report: AwardReport) -> Iterator[Sequence[Value]]:
    """Money that is paid comes first, in a column of its own."""
    for row in sorted(report.adjustments, key=lambda row: not row.paid):
        amounts = (row.amount, None) if row.paid else (None, row.amount)
        yield row.name, row.text, row.awards, *amounts, report.currency


def _slices(report: AwardReport) -> Iterator[Sequence[Value]]:
    """The rows of each attribute add up to the whole award."""
    names = breakdown.attribute_names(report.tender)
    if scopes_of(report.tender).owners or INCUMBENT in names:
        for name in names:
            if len(slices := breakdown.by_attribute(report, name)) <= _MOST_VALUES:
                yield from ((name, *own, report.currency) for own in slices)
