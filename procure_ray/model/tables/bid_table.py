"""The `bids` table: price lists, with one row for each price break."""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
from pydantic_core import core_schema

from procure_ray.model.fields import (
    NUMERIC,
    Money,
    Period,
    PositiveUnits,
    Text,
    Units,
)
from procure_ray.model.tables.attributes import Attributes
from procure_ray.model.tables.columnar import PriceTable
from procure_ray.model.tables.declaration import Row, column, columns_of, optional
from procure_ray.numeric.arrays import Floats, Ints


class Bid(Row):
    """One price break. A bid is the rows with one supplier, item and variant.

    Some fields, such as `currency`, hold for the whole bid: one row may state them for all.
    """

    _table, _key = "bids", ("supplier", "item", "variant", "min_quantity")

    supplier: Text = column("The bidder.", refers_to="suppliers")
    item: Text = column("An id from the items table.", refers_to="items")
    variant: Text | None = column(
        "Tells apart a supplier's bids for one item.",
        default=None,
        ask="Optional: a name for each alternative, if you offer the item in several ways.",
    )
    min_quantity: Units = column(
        "Where this price starts.",
        default=0,
        label="From",
        ask="The quantity from which this price holds. The lowest is your minimum order.",
    )
    max_quantity: Units | None = column(
        "Where it ends, inclusive.",
        default=None,
        label="Up to",
        at_least="min_quantity",
        ask="Optional: the most that you supply at this price, or in all.",
    )
    unit_price: Money = column(
        "The price of one unit.", ask="Your price for one unit. Leave it empty to make no bid."
    )
    lead_time: Period = column(
        "The period in which the whole award arrives.",
        default=0,
        ask="Optional: the period in which the whole order arrives.",
    )
    pricing: Literal["all-units", "incremental"] | None = column(
        "all-units (the default), or incremental.",
        default=None,
        whole_bid=True,
        ask="Optional: incremental, if a break's price holds only for the units above it.",
    )
    pack_size: PositiveUnits | None = column(
        "An award is a multiple of this.",
        default=None,
        label="Pack",
        whole_bid=True,
        ask="Optional: an order must be a multiple of this.",
    )
    ordering_cost: Money | None = column(
        "Paid once per award.",
        default=None,
        whole_bid=True,
        adds_to="ordering_cost",
        ask="Optional: charged once for an order of this item.",
    )
    extra_cost: Money | None = column(
        "The buyer's own cost per unit, such as freight or duty.",
        default=None,
        label="Your extra cost",
        whole_bid=True,
        adds_to="extra_cost",
    )
    currency: Text | None = column(
        "Of unit_price and ordering_cost.",
        default=None,
        whole_bid=True,
        refers_to="currencies",
        ask="Optional: if this item's prices are in another currency than your others.",
    )
    attributes: Attributes | None = optional(
        "Further columns, such as co2. Each holds for the whole bid."
    )


def parts_of(cost: Literal["ordering_cost", "extra_cost"]) -> list[str]:
    """The fields that add up to a bid's cost per award, or to the buyer's own cost per unit."""
    return [field for field, declared in columns_of(Bid).items() if declared.adds_to == cost]


IN_THE_BIDS_CURRENCY = ("unit_price", *parts_of("ordering_cost"))


class BidTable(PriceTable[Bid]):
    """Bids by column.

    >>> BidTable.from_columns({"supplier": ["A"], "item": ["Bolt"], "unit_price": [2.5]})
    <1 rows of bids>
    """

    row_class = Bid

    @classmethod
    def _serializer(cls) -> Any:
        """A dump of bids never names a field that a row leaves out."""
        return core_schema.plain_serializer_function_ser_schema(lambda rows: list(rows.dicts()))


class Breaks:
    """A table's rows sorted into bids, and each bid's rows by `min_quantity`."""

    def __init__(self, bids: BidTable) -> None:
        keys = [bids.codes(field) for field in ("variant", "supplier", "item")]
        columns: list[np.ndarray] = [bids.numbers("min_quantity"), *keys]
        self._bids, self.order = bids, np.lexsort(columns)
        self.opens = np.arange(len(bids)) == 0
        """Whether the row at this place in `order` is the first of its bid."""
        for key in keys:
            self.opens[1:] |= np.diff(key[self.order]) != 0
        self.firsts = np.flatnonzero(self.opens)
        self.bid: Ints = np.cumsum(self.opens) - 1
        """Each place's bid, as an index into `firsts`, which has the places where bids open."""

    def stated(self, field: str) -> Floats:
        """A column in this order, with codes as numbers, and NaN where a row states nothing."""
        if columns_of(Bid)[field].kind in NUMERIC:
            return self._bids.numbers(field)[self.order]
        codes = self._bids.codes(field)[self.order]
        return np.where(codes < 0, np.nan, codes)

    def differing(self, stated: Floats, most: int = 1_000) -> list[tuple[int, int]]:
        """The first rows that state another value than an earlier row of their bid, with that."""
        given = np.flatnonzero(~np.isnan(stated))
        at = np.flatnonzero((np.diff(self.bid[given]) == 0) & (np.diff(stated[given]) != 0))[:most]
        rows = self.order[given]
        return list(zip(rows[at + 1].tolist(), rows[at].tolist(), strict=True))

    def number(self, field: str) -> Floats:
        """For each bid, a number that holds for all of it; 0 if no row states it."""
        return np.nan_to_num(np.fmax.reduceat(self.stated(field), self.firsts))

    def code(self, field: str) -> Ints:
        """For each bid, the code of a name that holds for all of it; -1 if no row states it."""
        codes = self._bids.codes(field)[self.order].astype(np.int64)
        return np.maximum.reduceat(codes, self.firsts)

    def lookup(self, field: str, values: Mapping[Any, Any], otherwise: Any) -> np.ndarray:
        """For each bid, what `values` holds for that name."""
        found = [values.get(name, otherwise) for name in self._bids.names(field)]
        return np.array([*found, otherwise])[self.code(field)]
