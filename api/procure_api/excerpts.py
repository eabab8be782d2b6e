"""What a page reads in place of the whole tender.

Nearly all of a large tender is its prices: bids, offers and sealed bids. An excerpt is the tender
with every other table whole, and only the prices that a page shows, so reports and templates take
it as they would the tender. Each is cut once, when it is first needed, and kept in the store.

A rule may name an attribute that only the other prices have. So an excerpt's buyer lists those of
all prices as its `bid_attributes`; `Excerpts.buyer` is the buyer as stated.
"""

import hashlib
import json
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import suppress
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from procure_ray.model.change.overrides import Overrides
from procure_ray.model.instance import Instance, scopes_of
from procure_ray.model.result import Result, ResultWarning
from procure_ray.model.tables import Adjustment, Buyer
from procure_ray.model.tables.attributes import NUMBER, Value
from procure_ray.model.tables.columnar import PriceTable
from procure_ray.numeric.arrays import Ints
from procure_ray.reports.summary import AwardReport
from procure_ray.store import Store
from procure_ray.store.errors import DatabaseUnavailable
from procure_ray.store.instances import load_as_read

_FORMAT = 1
"""Raise it when the content of anything kept changes, and each is then worked out again."""
_BY_COLUMN = ("bids", "offers")
_PRICE_TABLES = (*_BY_COLUMN, "sealed_bids")
_MOST_VALUES = 1_000
"""Of one attribute, for a form to offer. Others can still be typed."""

_Prices = dict[str, list[tuple[int, dict[str, Any]]]]
"""By table: each row's number in the whole tender, from 1, and its fields."""


class ItemPrices(NamedTuple):
    tender: Instance
    numbers: dict[str, list[int]]
    """By table: the number that each row of prices has in the whole tender."""


class Excerpts:
    """Of one stored tender, for one request, which then loads the whole at most once."""

    def __init__(self, store: Store, instance_id: str, whole: Instance | None = None) -> None:
        self._store, self._id = store, instance_id
        if whole is not None:
            self.whole = whole

    @cached_property
    def whole(self) -> Instance:
        """For working out what is then kept, and for files that hold everything."""
        return load_as_read(self._store.instances, self._id)

    @cached_property
    def outline(self) -> Instance:
        """With a sample of the prices that shows who has which kind, and any lead time."""
        return self._tender({})

    @property
    def buyer(self) -> Buyer:
        """Kept on its own, since a page that refreshes itself asks for it every second."""
        return Buyer.model_validate(self.kept("buyer", lambda: self._outline["buyer"]))

    @property
    def adjustments(self) -> list[Adjustment]:
        """Kept on their own, as `buyer` is."""
        rows = self.kept("adjustments", lambda: self._outline.get("adjustments", []))
        return list(map(Adjustment.model_validate, rows))

    def keep_outline(self) -> dict[str, Any]:
        """The outline as data, which is cut unless it is kept already."""

        def cut() -> dict[str, Any]:
            known = {name: values or NUMBER for name, values in bid_values(self.whole).items()}
            return _sample(self.whole).to_dict() | {"bid_attributes": list(known.items())}

        return dict(self.kept("outline", cut))

    def report(self, run_id: str, result: Result) -> AwardReport:
        """The report of a result, on the prices of its winners."""
        awards = (*result.awards, *(result.baseline.awards if result.baseline else ()))
        won = {(award.supplier, award.item) for award in awards}
        states_warnings = "warnings" in result.model_fields_set

        def cut() -> dict[str, Any]:
            # A result of an earlier release has no warnings, and finding them takes every price.
            warnings = () if states_warnings else AwardReport(self.whole, result).warnings
            return {
                "prices": _prices(self.whole, _rows_of(self.whole, won)),
                "warnings": [warning.model_dump(mode="json") for warning in warnings],
            }

        kept = self.kept(f"award {run_id}", cut, version=sorted(won))
        tender = self._with(kept["prices"]).tender
        changes: dict[str, Any] = {"overrides": _fitted(result.overrides, tender)}
        if not states_warnings:
            changes["warnings"] = tuple(map(ResultWarning.model_validate, kept["warnings"]))
        return AwardReport(tender, result.model_copy(update=changes))

    def of_items(self, items: Collection[str]) -> ItemPrices:
        """With every price of these items."""
        keys = {
            row.id: f"item {number}/{_FORMAT}" for number, row in enumerate(self.outline.items, 1)
        }
        wanted = {keys[item] for item in items}
        found = self._store.excerpts.get(self._id, wanted)
        if len(found) < len(wanted):

            def every() -> Iterator[tuple[str, _Prices]]:
                for item, prices in _prices_by_item(self.whole):
                    if keys[item] in wanted:
                        found[keys[item]] = prices
                    yield keys[item], prices

            self._keep(every(), "item ")
        by_table = {
            table: sorted(row for prices in found.values() for row in prices[table])
            for table in _PRICE_TABLES
        }
        return self._with(by_table)

    def kept(
        self,
        name: str,
        work_out: Callable[[], Any],
        *,
        version: Any = None,
        other_id: str | None = None,
    ) -> Any:
        """JSON-like data, worked out again only when `version` has changed."""
        digest = hashlib.sha256(json.dumps([_FORMAT, version]).encode()).hexdigest()
        key = f"{name}/{digest[:32]}"
        if not (found := self._store.excerpts.get(self._id, [key])):
            found = {key: work_out()}
            self._keep(found.items(), f"{name}/", other_id)
        return found[key]

    def _keep(
        self, contents: Iterable[tuple[str, Any]], replacing: str, other_id: str | None = None
    ) -> None:
        # Pages must go on working while the database is read-only or full.
        with suppress(DatabaseUnavailable):
            self._store.excerpts.keep(self._id, contents, replacing=replacing, other_id=other_id)

    @cached_property
    def _outline(self) -> dict[str, Any]:
        return self.keep_outline()

    def _with(self, prices: _Prices) -> ItemPrices:
        tables = {table: [row for _, row in rows] for table, rows in prices.items()}
        numbers = {table: [number for number, _ in rows] for table, rows in prices.items()}
        return ItemPrices(self._tender(tables), numbers)

    def _tender(self, prices: dict[str, Any]) -> Instance:
        tables = self._outline | prices
        if known := dict(tables.pop("bid_attributes", ())):
            tables["buyer"] = tables["buyer"] | {"bid_attributes": known}
        return Instance.from_dict(tables)


def bid_values(tender: Instance) -> dict[str, list[Value]]:
    """Each attribute of the prices, with the first values that it has or may have.

    Only a number that no bid has stated yet has none.
    """
    scopes, asked, found = scopes_of(tender), tender.buyer.bid_attributes or {}, {}
    for name in (name for name, owner in scopes.owners.items() if owner == "bids"):
        allowed = () if asked.get(name, NUMBER) == NUMBER else asked[name]
        found[name] = list(dict.fromkeys((*allowed, *scopes.coded(name).values)))[:_MOST_VALUES]
    return found


def changed(excerpt: Instance, overrides: Overrides | None) -> Instance:
    """An excerpt with a run's changes."""
    fitted = _fitted(overrides, excerpt)
    return excerpt if fitted is None else fitted.apply(excerpt)


def _fitted(overrides: Overrides | None, excerpt: Instance) -> Overrides | None:
    """Without the changes to prices that the excerpt lacks, which would be refused."""
    if overrides is None:
        return None
    prices = (p for p in overrides.prices if not p.item or excerpt.has_price(p.supplier, p.item))
    return overrides.model_copy(update={"prices": tuple(prices)})


def _sample(whole: Instance) -> Instance:
    """For each supplier, one item of each kind of price that it has, and one with a lead time."""
    pairs = set({bid.supplier: (bid.supplier, bid.item) for bid in whole.sealed_bids}.values())
    pairs |= _first_pairs(whole.bids, np.flatnonzero(whole.bids.numbers("lead_time") > 0))
    for table in (whole.bids, whole.offers):
        pairs |= _first_pairs(table, np.arange(len(table)))
    rows = _rows_of(whole, pairs)
    few: dict[str, Any] = {name: getattr(whole, name).take(rows[name]) for name in _BY_COLUMN}
    few["sealed_bids"] = tuple(whole.sealed_bids[index] for index in rows["sealed_bids"])
    return whole.model_copy(update=few)


def _first_pairs(table: PriceTable[Any], among: Ints) -> set[tuple[str, str]]:
    """Each supplier of these rows, with the item of its first."""
    _, first = np.unique(table.codes("supplier")[among], return_index=True)
    return table.take(among[first]).pairs()


def _rows_of(whole: Instance, pairs: set[tuple[str, str]]) -> dict[str, list[int]]:
    """By table: the indices of the prices of these suppliers for these items."""
    rows = {
        name: sorted(index for pair in pairs for index in getattr(whole, name).rows_for(*pair))
        for name in _BY_COLUMN
    }
    sealed = [i for i, bid in enumerate(whole.sealed_bids) if (bid.supplier, bid.item) in pairs]
    return rows | {"sealed_bids": sealed}


def _prices_by_item(whole: Instance) -> Iterator[tuple[str, _Prices]]:
    rows: dict[tuple[str, str], Any] = defaultdict(list)
    for name in _BY_COLUMN:
        table = getattr(whole, name)
        codes = table.codes("item")
        groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
        rows |= {(name, item): at for item, at in zip(table.names("item"), groups, strict=False)}
    for index, bid in enumerate(whole.sealed_bids):
        rows["sealed_bids", bid.item].append(index)
    for item in (row.id for row in whole.items):
        yield item, _prices(whole, {name: rows[name, item] for name in _PRICE_TABLES})


def _prices(whole: Instance, rows: dict[str, list[int]]) -> _Prices:
    """The rows at these indices, by table."""
    sealed = (whole.sealed_bids[index] for index in rows["sealed_bids"])
    fields = {name: getattr(whole, name).dicts(rows[name]) for name in _BY_COLUMN}
    fields["sealed_bids"] = (bid.model_dump(mode="json", exclude_none=True) for bid in sealed)
    return {
        name: [(int(index) + 1, row) for index, row in zip(at, fields[name], strict=True)]
        for name, at in rows.items()
    }
