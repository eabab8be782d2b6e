"""Which columns each table has, and what kind of value each holds."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

from pydantic import BaseModel

from procure_ray.files.formats.sheet import Cell, key
from procure_ray.model.fields import Kind
from procure_ray.model.pack.allocation import Allocation
from procure_ray.model.read.draft import ROWS
from procure_ray.model.tables import Row, columns_of

_NAMESAKES = {"quantity": Kind.UNITS, "start": Kind.WHOLE} | {
    name: column.kind
    for table in (*ROWS, "items", "discounts", "bids")
    for name, column in columns_of(ROWS[table]).items()
}
"""The kind of each field's name, for layouts that are no table. A later table's prevails."""


@dataclass(frozen=True)
class Layout:
    name: str
    model: type[BaseModel]
    keys: tuple[str, ...] = ()
    """The fields that tell one row from another."""
    aliases: Mapping[str, str] = field(default_factory=dict)
    """Other headings for a field, used where its own is absent."""
    extra: tuple[str, ...] = ()
    open_ended: bool = False
    """Whether other columns are expected, as a result has them beside an award's three."""
    own_kinds: Mapping[str, Kind] = field(default_factory=dict)
    """Fields that have no namesake in the tables."""
    without: tuple[str, ...] = ()
    """The model's fields that it does not read as such."""
    numbered: bool = True
    """Whether messages give a row's number among the records, besides its cell."""

    @cached_property
    def kinds(self) -> dict[str, Kind]:
        declared = columns_of(self.model) if issubclass(self.model, Row) else {}
        kinds = (
            _NAMESAKES | {name: own.kind for name, own in declared.items()} | dict(self.own_kinds)
        )
        names = (*self.extra, *self.model.model_fields)
        return {name: kinds[name] for name in names if name not in ("attributes", *self.without)}

    @property
    def has_attributes(self) -> bool:
        """Each of them is a column of its own."""
        return "attributes" in self.model.model_fields

    @cached_property
    def required(self) -> list[str]:
        return [name for name, info in self.model.model_fields.items() if info.is_required()]

    @cached_property
    def _fields(self) -> dict[str, str]:
        return {key(name): name for name in self.kinds}

    def field_of(self, heading: Cell) -> str | None:
        return self._fields.get(key(heading))

    def alias_of(self, heading: Cell) -> str | None:
        return self.aliases.get(key(heading))


_RESULT_TABLES = (
    "awards unawarded supplier_totals savings rebates_earned rule_status plant_load production "
    "deliveries baseline_awards baseline_changes adjustment_totals rules_given_way by_attribute "
    "attribute_totals incumbents switches bookings"
)
_PAIR = {"supplierid": "supplier", "itemid": "item"}
_INCUMBENT = dict.fromkeys(("incumbentsupplier", "currentsupplier"), "incumbent")

BUYER = Layout("buyer", ROWS["buyer"], extra=("name",), numbered=False)
SUPPLIERS = Layout("suppliers", ROWS["suppliers"], ("id",), {"supplier": "id", "supplierid": "id"})
BIDDERS = replace(SUPPLIERS, without=("lines",))
"""Beside a buyer's own sheet of bids, where no supplier has a plant."""
ITEMS = Layout("items", ROWS["items"], ("id",), {"item": "id", "itemid": "id"} | _INCUMBENT)
OFFERS = Layout("offers", ROWS["offers"], ("supplier", "item"), _PAIR)
BIDS = Layout("bids", ROWS["bids"], ("supplier", "item"), _PAIR)
SEALED_BIDS = Layout("sealed_bids", ROWS["sealed_bids"], ("supplier", "item"), _PAIR)
DISCOUNTS = Layout("discounts", ROWS["discounts"], (), {"supplierid": "supplier", "minimum": "min"})
CURRENCIES = Layout("currencies", ROWS["currencies"], (), {"currency": "id", "code": "id"})
RULES = Layout("rules", ROWS["rules"], (), {"minimum": "min", "maximum": "max"})
ADJUSTMENTS = Layout("adjustments", ROWS["adjustments"])
AWARDS = Layout(
    "awards", Allocation, ("supplier", "item"), _PAIR | {"qty": "quantity"}, open_ended=True
)

POLICY = (RULES, ADJUSTMENTS)
INSTANCE = (BUYER, SUPPLIERS, ITEMS, OFFERS, BIDS, SEALED_BIDS, DISCOUNTS, CURRENCIES, *POLICY)
HEADINGS = frozenset(map(key, _NAMESAKES))
GUIDE = "guide"
"""The template's sheet of explanations."""
NOT_READ = frozenset(map(key, (GUIDE, *_RESULT_TABLES.split())))
"""Sheets that this project writes beside a tender's, and skips without a warning."""
