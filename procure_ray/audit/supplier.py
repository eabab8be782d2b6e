"""Everything about one supplier in a period."""

import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from itertools import islice
from typing import Any

from procure_ray.audit.price_book import Figure, PriceBook, Prices
from procure_ray.audit.prices import Position, ancestry, made_by, page_of, position_of
from procure_ray.schemas.audit import SupplierEntry, SupplierQuery
from procure_ray.schemas.records import AwardRow, Page
from procure_ray.store import Store
from procure_ray.store.audit import Occasion
from procure_ray.store.errors import NotFoundError

_EPOCH, _TICK = datetime(1970, 1, 1, tzinfo=UTC), timedelta(microseconds=1)
_FILES = {"rfq": "Request for bids", "award-sheet": "Award sheet", "feedback": "Feedback sheet"}

_Fields = dict[str, Any]


def supplier_history(
    store: Store, query: SupplierQuery, cursor: str | None = None, limit: int = 100
) -> Page[SupplierEntry]:
    """Oldest first."""
    return page_of(entries(store, query, cursor), limit)


def entries(
    store: Store, query: SupplierQuery, cursor: str | None = None
) -> Iterator[tuple[Position, SupplierEntry]]:
    """A position is that of an occasion, with its time in microseconds, and of an entry in it."""
    start = position_of(cursor, 4) if cursor else None
    first = (_EPOCH + start[0] * _TICK, start[1], start[2]) if start else None
    supplier = _Supplier(store, query.supplier)
    for occasion in store.audit.occasions(query, first):
        place = ((occasion.at - _EPOCH) // _TICK, occasion.rank, occasion.number)
        skipped = start[3] if start and start[:3] == place else 0
        common = {"supplier": query.supplier} | occasion._asdict()
        # A tender that is erased meanwhile is left out, as it would be a moment later.
        with suppress(NotFoundError):
            for index, fields in islice(enumerate(supplier.part_in(occasion)), skipped, None):
                yield (*place, index), SupplierEntry(**common | fields)


class _Supplier:
    """Says what an occasion meant for one supplier, as the fields that differ from its own."""

    def __init__(self, store: Store, name: str) -> None:
        self._store, self._name = store, name
        self._absent = set[str]()
        self._prices = lru_cache(maxsize=16)(self._read)

    def part_in(self, occasion: Occasion) -> Iterator[_Fields]:
        if occasion.kind == "revision":
            yield from self._revised(occasion.instance_id)
            return
        if (prices := self._prices(occasion.instance_id)) is None:
            return
        bids = _unit_prices(prices)
        awards = self._store.audit.awards(occasion.run_id) if occasion.run_id and bids else []
        won = [award for award in awards if award.supplier == self._name]
        if occasion.kind == "award":
            yield from self._outcome(occasion, bids, awards)
        elif occasion.kind in _FILES:
            # A zip holds a request for each supplier, but the other sheets only for some.
            in_zip = {"rfq": True, "award-sheet": bool(won), "feedback": bool(bids)}
            if occasion.detail or in_zip[occasion.kind]:
                among = "" if occasion.detail else ", in a zip with the other suppliers'"
                yield {"kind": "file", "detail": _FILES[occasion.kind] + among}
        elif bids:
            yield {"spend": sum(award.spend for award in won)}

    def _revised(self, instance_id: str) -> Iterator[_Fields]:
        family = self._store.instances.revisions(instance_id)
        revision = next(row for row in family if row.id == instance_id)
        earlier = ancestry(revision, family)[1:]
        old, new = self._prices(earlier[0].id) if earlier else None, self._prices(instance_id)
        made = made_by(revision)
        if new and not old and not _unit_prices(new):
            yield made | {"kind": "invited"}
        for key, fields in (new or Prices()).changes_from(old or Prices()):
            # An exchange rate does not leave with the supplier.
            if new or key.table != "currencies":
                yield made | fields

    def _outcome(
        self, run: Occasion, bids: dict[str, list[Figure]], awards: list[AwardRow]
    ) -> Iterator[_Fields]:
        """A line for each award of its own, and for each rival's of an item that it lost."""
        by_item = defaultdict[str, list[AwardRow]](list)
        for award in awards:
            by_item[award.item].append(award)
        changed = "solved with changes to the tender" if run.overridden else None
        for item, figures in bids.items():
            own = [award for award in by_item[item] if award.supplier == self._name]
            rivals = dict.fromkeys(a.supplier for a in by_item[item] if a.supplier != self._name)
            shared = f"shared with {', '.join(rivals)}" if own and rivals else None
            detail = "; ".join(filter(None, (run.detail, changed, shared)))
            line: _Fields = {"item": item, "detail": detail or None}
            for award in own:
                won = {"kind": "won", "variant": award.variant, "spend": award.spend}
                yield line | won | _awarded(award)
            if not own:
                for winner in map(_awarded, by_item[item]) if rivals else [{}]:
                    yield line | {"kind": "lost"} | _bid_range(figures) | winner

    def _read(self, instance_id: str) -> Prices | None:
        """None if the tender does not list the supplier."""
        instances = self._store.instances
        # Searching the text is far quicker than loading it. JSON escapes none of these characters.
        plain = max(re.findall("[A-Za-z0-9 ._-]*", self._name), key=len)
        if instance_id not in self._absent and plain in instances.document(instance_id):
            book = PriceBook(instances.load(instance_id))
            if self._name in book.suppliers:
                return book.of(self._name, with_rates=True)
        self._absent.add(instance_id)
        return None


def _unit_prices(prices: Prices) -> dict[str, list[Figure]]:
    """Each item that it bid for, with the prices of any price list."""
    found: dict[str, list[Figure]] = {}
    for key, figure in prices.stated.items():
        if key.item and key.table in ("bids", "offers", "sealed_bids"):
            listed = found.setdefault(key.item, [])
            if (key.table, key.field) == ("bids", "unit_price"):
                listed.append(figure)
    return found


def _awarded(award: AwardRow) -> _Fields:
    figures = award.model_dump(include={"quantity", "unit_price", "start_period", "end_period"})
    return {"winner": award.supplier, **figures}


def _bid_range(figures: list[Figure]) -> _Fields:
    """Nothing for a plant, whose price depends on the quantity, or for mixed currencies."""
    if len({figure.currency for figure in figures}) != 1:
        return {}
    low, high = min(figures), max(figures)
    return {"lowest_bid": low.value, "highest_bid": high.value, "bid_currency": low.currency}
