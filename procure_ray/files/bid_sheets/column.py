"""One column of a buyer's table, and what is known about it."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property

from procure_ray.files.bid_sheets.block import Block, Cells, Label
from procure_ray.files.bid_sheets.doubts import Doubt, Option
from procure_ray.files.bid_sheets.glossary import Meaning
from procure_ray.files.bid_sheets.units import is_unit
from procure_ray.files.formats.sheet import column_letters
from procure_ray.numeric.arrays import Floats

OF_THE_LINE = (
    "item", "site", "description", "unit", "demand", "category", "current_price", "current_total",
    "lot_size", "supplier",
)  # fmt: skip
NAMING = ("item", "line", "description")
"""The roles that say which line a row is about."""
PRICES = ("unit_price", "total")
TERMS = (
    "min_quantity", "minimum_order", "max_quantity", "lead_time", "pack_size", "ordering_cost",
    "extra_cost", "currency", "pricing", "price_per", "discount", "variant", "named_in_row",
    "stock", "minimum_value", "quoted_unit", "tax_included",
)  # fmt: skip
"""What a bid may state beside its price."""
KEPT = ("attribute", "item_attribute", "supplier_attribute", "bid_attribute", "incumbent", "duty")
"""The roles that play no part in reading the prices."""
BY_ROW = ("min_quantity", "minimum_order", "variant")
"""The terms for which one bidder may have several rows about one line."""


@dataclass(eq=False, kw_only=True)
class Column(Meaning):
    """One column: what its heading means, and what is learnt after. `role` is None till then."""

    block: Block = field(repr=False)
    index: int
    heading: str
    per_pack: bool = False
    taxed: bool | None = None
    """Whether its prices include tax, if the sheet says."""
    tax_rate: float | None = None
    """In percent, as the user stated it."""
    labels: list[Label] = field(default_factory=list)
    """The texts above it that are not its heading."""
    hint: str | None = None
    """The role that its heading suggests."""
    stated: bool = False
    """Whether the user gave its role."""
    extends: "Column | None" = None
    """The unit prices that give this column when multiplied by the quantity."""
    proved: bool = False
    """Whether an extension or a printed total shows that it is multiplied by the quantity."""
    why_not: str | None = None
    """Why it is not read."""
    is_spare: bool = False
    """Whether that reason leaves it free to be an attribute, as being derived would not."""
    kept_as: str | None = None
    """The one of `KEPT` that the user stated. To the reading of the prices, it is ignored."""
    attribute: str | None = None
    """Its name, once it is kept as one."""
    is_rate: bool = False
    """Whether that attribute's values are percentages."""
    outcome: str | None = None
    """What became of it, in words, if it is kept."""

    @property
    def cells(self) -> Cells:
        return self.block.cells(self.index)

    @property
    def empty(self) -> bool:
        return not self.cells.distinct

    @property
    def numeric(self) -> bool:
        return self.cells.numeric

    @cached_property
    def sample(self) -> Floats:
        return self.cells.numbers[self.block.sample]

    @cached_property
    def subject(self) -> str:
        """Its heading, with the text above where the last row of headings gives only a unit."""
        own = [
            n.text for n in self.block.labels.get(self.index, ()) if n.line >= self.block.first_line
        ]
        if len(own) > 1 and (not own[-1][0].isalnum() or is_unit(own[-1])):
            return f"{own[-2]} ({own[-1].strip('()[]')})"
        return self.heading

    @property
    def letter(self) -> str:
        return column_letters(self.index)

    @property
    def place(self) -> str:
        return self.block.sheet.place(self.block.last_line or 1, self.index)

    def __str__(self) -> str:
        where = f"row {self.index + 1}" if self.block.turned else self.letter
        return f"{where} ({self.heading[:60]!r})" if self.heading else where

    @property
    def title(self) -> str:
        """`column D ('Price')`."""
        return str(self) if self.block.turned else f"column {self}"

    def dismiss(self, why: str, is_spare: bool = False) -> None:
        self.role, self.why_not, self.is_spare = "ignore", why, is_spare

    def flags(self, value: str, flag: str = "--column") -> tuple[str, ...]:
        """The flags that state something about this column."""
        block = self.block
        if block.turned:
            name = block.prefix + block.lasting_name(self.index)
            return "--bidders-in", "rows", flag, f"{name}={value}"
        return flag, f"{block.prefix}{self.letter}={value}"


def with_role(columns: Iterable[Column], role: str) -> Column | None:
    return next((column for column in columns if column.role == role), None)


def stating(columns: Iterable[Column], value: str, flag: str = "--column") -> tuple[str, ...]:
    """The flags that state the same about each of these columns."""
    return sum((column.flags(value, flag) for column in columns), ())


def doubt_about(
    columns: list[Column], text: str, options: list[Option], always: bool = False
) -> Doubt:
    block = columns[0].block
    letters = () if block.turned else tuple(column.letter for column in columns)
    return Doubt(text, options, columns[0].place, block.title, letters, always)


def choice_among(sets: list[list[Column]], role: str, text: str) -> Doubt:
    """Which column has the role, in each of these sets alike. The others may be attributes."""
    options = []
    rest = {c: "ignore" if c.hint or c.proved else "attribute" for columns in sets for c in columns}
    for chosen in zip(*sets, strict=True):
        flags = (c.flags(role if c in chosen else rest[c]) for columns in sets for c in columns)
        name = repr(chosen[0].heading) if len(sets) > 1 else sentence(chosen[0].title)
        options.append(Option(name, sum(flags, ())))
    return doubt_about([column for columns in sets for column in columns], text, options)


def sentence(text: str) -> str:
    return text[:1].upper() + text[1:]
