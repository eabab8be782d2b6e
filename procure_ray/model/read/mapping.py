"""What a user states about the layout of a spreadsheet, where it cannot be told from the file."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal, NamedTuple, get_args

from pydantic import Field

from procure_ray.model.errors import InputError
from procure_ray.model.fields import Amount, PositiveAmount, Record, Text, Units, omitted
from procure_ray.model.problems import parse

Role = Literal[
    "item", "description", "unit", "demand", "category", "current_price", "lot_size", "supplier",
    "variant", "unit_price", "total", "min_quantity", "minimum_order", "max_quantity", "lead_time",
    "pack_size", "ordering_cost", "extra_cost", "currency", "pricing", "price_per", "discount",
    "project", "site", "current_total", "pack_price", "stock", "minimum_value", "incumbent",
    "attribute", "item_attribute", "supplier_attribute", "bid_attribute", "duty", "ignore",
]  # fmt: skip

ROLES: dict[Role, str] = {
    "item": "Item or line number",
    "description": "Description",
    "unit": "Unit of measure",
    "demand": "Quantity to buy",
    "category": "Category",
    "current_price": "Estimate or current price",
    "lot_size": "Lot size",
    "supplier": "Bidder's name",
    "variant": "Variant",
    "unit_price": "Unit price",
    "total": "Line total",
    "min_quantity": "Quantity from which the price holds",
    "minimum_order": "Minimum order",
    "max_quantity": "Largest quantity",
    "lead_time": "Lead time",
    "pack_size": "Pack size",
    "ordering_cost": "Cost per order",
    "extra_cost": "Extra cost per unit",
    "currency": "Currency",
    "pricing": "All-units or incremental",
    "price_per": "Units that the price is for",
    "discount": "Percent off the price",
    "project": "Project",
    "site": "Site or lot that sets a line apart",
    "current_total": "Estimated line total",
    "pack_price": "Price of a whole pack",
    "stock": "Stock, which limits the order",
    "minimum_value": "Minimum order in money",
    "incumbent": "Incumbent, by name or as yes and no",
    "attribute": "Attribute",
    "item_attribute": "Attribute of the line",
    "supplier_attribute": "Attribute of the bidder",
    "bid_attribute": "Attribute of the bid",
    "duty": "Duty or other percentage that you pay on top",
    "ignore": "Ignore",
}
"""What a column can hold, each with its label for a buyer."""

RowUse = Literal["read", "ignore", "current_price", "fixed_cost", "discount"]

_FEW = Field(max_length=2_000)


class SheetMapping(Record):
    """How to read a bid tabulation or a price list. Whatever is not stated is detected.

    A column is named by its letter, by its heading, or as `Sheet name!E`.

    >>> SheetMapping(sheets=["Base bid"], columns={"C": "demand"}, bidders={"E": "Acme"}).sheets
    ('Base bid',)
    """

    sheets: Annotated[tuple[Text, ...], _FEW] = Field((), description="The sheets with the bids.")
    header_row: int | None = Field(None, ge=1, description="The row of the column headings.")
    columns: Annotated[dict[Text, Role], _FEW] = Field({}, description="What each column holds.")
    bidders: Annotated[dict[Text, Text], _FEW] = Field(
        {}, description="Whose prices each column holds."
    )
    breaks: Annotated[dict[Text, Units], _FEW] = Field(
        {}, description="The quantity from which each column's prices hold."
    )
    only: Annotated[dict[Text, Text], _FEW] = Field(
        {}, description="Read only the rows with this value in this column, such as one project."
    )
    exchange_rates: Annotated[dict[Text, PositiveAmount], _FEW] = Field(
        {}, description="The buyer's money for one unit of each currency."
    )
    decimal_mark: Literal[".", ","] | None = Field(None, description="Of numbers typed as text.")
    encoding: Text | None = Field(None, description="The code page of text that is not Unicode.")
    rows: Annotated[dict[Text, RowUse], _FEW] = omitted(
        {}, "What to do with the rows of these numbers, of this section, or with this text."
    )
    words: Annotated[dict[Text, Literal["no_bid", "zero", "included"]], _FEW] = omitted(
        {}, "What a word in place of a price means."
    )
    tax_rates: Annotated[dict[Text, Amount], _FEW] = omitted(
        {}, "The tax in percent that each column's prices include, to be taken off."
    )
    unit_sizes: Annotated[dict[Text, PositiveAmount], _FEW] = omitted(
        {}, "How many of a line's own unit make one of each other unit."
    )
    bidders_in: Literal["columns", "rows", "sections"] | None = omitted(
        None, "Whether a tabulation gives each bidder columns, a row or a section."
    )
    spare_columns: Literal["keep", "ignore"] | None = omitted(
        None, "Whether columns with no role are kept as attributes and incumbents, as by default."
    )

    @property
    def states_layout(self) -> bool:
        """Whether it says anything about rows or columns."""
        stated = (self.columns, self.bidders, self.breaks, self.only, self.rows, self.tax_rates)
        return bool(self.header_row or self.bidders_in or any(stated))

    def with_flags(self, flags: Sequence[str]) -> "SheetMapping":
        """This mapping and an answer's flags. Sheets add up, and otherwise the later flag holds.

        >>> SheetMapping().with_flags(["--column", "D=current_price"]).columns
        {'D': 'current_price'}
        """
        stated = self.model_dump(exclude_defaults=True)
        if len(flags) % 2:
            raise InputError(f"{flags[-1]} needs a value")
        for name, text in zip(flags[::2], flags[1::2], strict=True):
            if name not in FLAGS:
                raise InputError(f"{name} is no flag for reading a spreadsheet")
            flag = FLAGS[name]
            if flag.field == "sheets":
                stated["sheets"] = tuple(dict.fromkeys([*stated.get("sheets", ()), text]))
            elif flag.repeats:
                key, value = flag.pair(text)
                # The entry moves to the end, since it may name a column that another key names.
                earlier = {k: v for k, v in stated.get(flag.field, {}).items() if k != key}
                stated[flag.field] = earlier | {key: value}
            else:
                stated[flag.field] = text
        return parse(SheetMapping, stated, "mapping")


class Flag(NamedTuple):
    """A field of `SheetMapping` on the command line."""

    name: str
    field: str
    form: str
    """How its value is written."""
    help: str

    @property
    def repeats(self) -> bool:
        """Whether it may be given several times."""
        return "=" in self.form or self.field == "sheets"

    def pair(self, text: str) -> tuple[str, Any]:
        """The key and the value of `KEY=VALUE`. The side that is free text may hold a `=`."""
        free_value = self.field in ("bidders", "only")
        key, _, value = text.partition("=") if free_value else text.rpartition("=")
        numeric = self.form.endswith(("QUANTITY", "RATE", "PERCENT", "SIZE"))
        try:
            if not key or not value:
                raise ValueError
            if self.field == "tax_rates":
                value = value.removesuffix("%")
            return key, float(value) if numeric else value
        except ValueError:
            raise InputError(f"{self.name} takes {self.form}, but got {text!r}") from None


_ROW_USES = ", ".join(get_args(RowUse))
_FLAGS = (
    ("--sheet", "sheets", "NAME", "The sheet of a bid tabulation or price list."),
    ("--header-row", "header_row", "ROW", "The row of the column headings."),
    ("--column", "columns", "COLUMN=ROLE", f"What a column holds: {', '.join(ROLES)}."),
    ("--bidder", "bidders", "COLUMN=NAME", "Whose prices a column holds."),
    ("--break-at", "breaks", "COLUMN=QUANTITY", "The quantity from which a column's prices hold."),
    ("--only", "only", "COLUMN=VALUE", "Read only the rows with this value, such as one project."),
    ("--rows", "rows", "ROWS=USE", f"For 7, 7-9, a section or a text: {_ROW_USES}."),
    ("--word", "words", "WORD=MEANING", "A word in place of a price: no_bid, zero or included."),
    ("--tax-rate", "tax_rates", "COLUMN=PERCENT", "The tax to take off a column's prices."),
    ("--unit-size", "unit_sizes", "UNIT=SIZE", "How many of a line's own unit make this one."),
    ("--bidders-in", "bidders_in", "WHERE", "What each bidder has: columns, rows or sections."),
    ("--spare-columns", "spare_columns", "USE", "Those with no role: keep (default) or ignore."),
    ("--exchange-rate", "exchange_rates", "CURRENCY=RATE", "Your money for one unit of it."),
    ("--decimal-mark", "decimal_mark", "MARK", "Of numbers typed as text: . or ,"),
    ("--encoding", "encoding", "NAME", "Of text that is not Unicode, such as cp1250."),
)  # fmt: skip
FLAGS = {row[0]: Flag(*row) for row in _FLAGS}
"""Every field of `SheetMapping` as a flag, by the flag's name."""
