"""What award letters and feedback share: who writes to whom, and the supplier's own bids.

A letter is built from its supplier's own rows alone. It holds no plant's costs or production,
and none of the buyer's own figures: weights, penalties, extra and fixed costs, current prices,
incumbents, rules and adjustments. Of all attributes it shows only the item's site.
"""

import datetime
from collections.abc import Mapping, Sequence
from typing import Any

from pydantic import Field, field_validator

from procure_ray.model.errors import InputError
from procure_ray.model.fields import Description, Record, Text
from procure_ray.model.instance import Instance
from procure_ray.model.result import Result
from procure_ray.negotiation.sites import sites
from procure_ray.reports.money import Entry, Printed
from procure_ray.reports.summary import AwardReport
from procure_ray.reports.wording import plain

Rows = Sequence[dict[str, Any]]


class Letterhead(Record):
    """The buyer's part of a letter. What is not given is left out.

    >>> Letterhead(buyer="City works", terms="Net 30 days.\\nDelivered duty paid.").terms
    ('Net 30 days.', 'Delivered duty paid.')
    """

    buyer: Description | None = Field(None, description="Your organisation, with any address.")
    signatory: Text | None = Field(None, description="Who signs the letter.")
    date: datetime.date | None = Field(None, description="The letter's date; by default today.")
    terms: tuple[Description, ...] = Field(
        (), max_length=100, description="Paragraphs to add, such as payment and delivery terms."
    )
    site: Text | None = Field(
        None,
        description="The attribute of items that names each line's site, or none. By default, "
        "those called site, plant, location, ship to and the like.",
    )

    @field_validator("terms", mode="before")
    @classmethod
    def _paragraphs(cls, given: Any) -> Any:
        texts = [given] if isinstance(given, str) else given
        if not isinstance(texts, list | tuple) or not all(isinstance(t, str) for t in texts):
            return given
        lines = (" ".join(line.split()) for text in texts for line in text.splitlines())
        return [line for line in lines if line]


class Correspondence:
    """The letters about one result."""

    def __init__(
        self,
        instance: Instance,
        result: Result,
        reference: str | None,
        letterhead: Letterhead | None,
    ) -> None:
        self.report = AwardReport(instance, result)
        self.tender, self.result = self.report.tender, result
        self._reference, self._head = reference, letterhead or Letterhead()
        self._sites = sites(instance, self._head.site)
        self._rates = {row.id: row.rate for row in self.tender.currencies}
        try:
            self.lines = self.report.lines
        except InputError as error:
            raise InputError(f"the result is not of this tender: {error}") from None

    def bids(self, supplier: str) -> dict[str, dict[str | None, list[dict[str, Any]]]]:
        """The supplier's rows of bids, by item and variant."""
        bids: dict[str, dict[str | None, list[dict[str, Any]]]] = {}
        for row in self.tender.bids.of_supplier(supplier):
            bids.setdefault(row["item"], {}).setdefault(row.get("variant"), []).append(row)
        return bids

    def currency(self, rows: Rows) -> tuple[str | None, float]:
        """A bid's currency, and the buyer's money for one unit of it."""
        stated = (row["currency"] for row in rows if "currency" in row)
        code = next(stated, self.tender.buyer.currency)
        return code, self._rates.get(code or "", 1.0)

    def item_cells(self, name: str) -> dict[str, Entry]:
        item = self.tender.item(name)
        return {
            "Item": item.id,
            "Description": item.description,
            "Site": self._sites.get(item.id),
            "Unit": item.unit,
        }

    def write(
        self,
        supplier: str,
        name: str,
        title: str,
        opening: Sequence[str],
        lines: Sequence[Mapping[str, Entry]],
        totals: Sequence[tuple[str, Printed]] = (),
        sections: Sequence[tuple[str, Sequence[str]]] = (),
    ) -> bytes:
        """The workbook. `lines` share their headings, and a column that none fills is left out."""
        from procure_ray.files.formats.letter_out import Letter, letter_bytes

        head, date = self._head, self._head.date or datetime.date.today()
        facts = {
            "From": head.buyer,
            "To": supplier,
            "Date": f"{date.day} {date:%B %Y}",
            "Tender": self.tender.name,
            "Reference": self._reference,
        }
        headings = [h for h in lines[0] if any(line[h] is not None for line in lines)]
        signature = [text for text in (head.signatory, head.buyer) if text]
        letter = Letter(
            name=name,
            title=title,
            facts=[(label, value) for label, value in facts.items() if value],
            opening=["Dear Sir or Madam,", *opening, *self._repriced(supplier)],
            headings=headings,
            lines=[[line[heading] for heading in headings] for line in lines],
            totals=totals,
            sections=[("Terms" if totals else "Please note", head.terms), *sections],
            closing=["Yours faithfully,", "", "", *signature],
        )
        return letter_bytes(letter)

    def _repriced(self, supplier: str) -> list[str]:
        """A scenario's prices are not those that the supplier bid, and it must be told so."""
        return [
            f"The prices below are those of your bid for {change.item or 'all items'}, "
            f"times {plain(change.factor)}."
            for change in (self.result.overrides.prices if self.result.overrides else ())
            if change.supplier == supplier
        ]
