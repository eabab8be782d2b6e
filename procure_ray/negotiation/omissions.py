"""What a buyer might not expect of a reply: what it no longer states, and what a new line lacks."""

from collections.abc import Collection, Iterable, Iterator
from functools import cached_property
from itertools import chain
from typing import Any

from procure_ray.model.errors import COST_NOT_READ, Problem, suggest
from procure_ray.model.instance import Instance, plant_pairs, scopes_of
from procure_ray.model.tables import Bid, columns_of
from procure_ray.negotiation.buyers_own import buyers_attributes
from procure_ray.negotiation.currency import currencies_of
from procure_ray.reports.wording import counted, plain, some

CHANGED = "reply-changed"
"""The code of a warning about what one round changed."""

_Lines = dict[str, list[dict[str, Any]]]
"""One supplier's rows of bids, by item."""

_TERMS = {
    "lead_time": "lead time",
    "ordering_cost": "cost per order",
    "pack_size": "pack size",
    "max_quantity": "largest quantity",
}
_TERMS |= {
    name: column.label.lower()
    for name, column in columns_of(Bid).items()
    if column.ask and name not in (*_TERMS, *Bid._key, "unit_price", "pricing", "currency")
}
"""What a bid may cease to state. Those left out are compared in their own ways."""
_NAMED = 8


class Omissions:
    """A tender before and after a merge."""

    def __init__(self, before: Instance, after: Instance) -> None:
        self._before, self._after = before, after
        self._plants = plant_pairs(before), plant_pairs(after)

    def of(self, supplier: str, place: str) -> Iterator[Problem]:
        """The warnings about one supplier, whose file is `place`."""
        was, now = _lines(self._before, supplier), _lines(self._after, supplier)
        for message in (
            *self._of_supplier(supplier, was, now),
            *self._dropped_terms(supplier, was, now),
            *self._of_sums(supplier, now),
            *self._of_attributes(supplier),
        ):
            yield Problem(message, place=place, code=CHANGED)
        for field, message in self._lacking(supplier, was, now):
            code = COST_NOT_READ if field == "extra_cost" else "lead-time-missing"
            yield Problem(message, field=field, place=place, code=code)

    def _of_supplier(self, supplier: str, was: _Lines, now: _Lines) -> Iterator[str]:
        known = [row.id for row in self._before.suppliers]
        if known and supplier not in known:
            yield f"{supplier!r} is added as a new supplier{suggest(supplier, known)}"
        priced_before, priced = (
            {*lines, *(item for seller, item in pairs if seller == supplier)}
            for lines, pairs in zip((was, now), self._plants, strict=True)
        )
        if not priced:
            yield f"holds no price, so {supplier!r} bids for nothing"
        elif gone := sorted(priced_before - priced):
            yield f"{supplier!r} no longer bids for {_listed(gone)}"
        if lost := [item for item in was if item not in now and _states(was[item], "extra_cost")]:
            yield f"your extra cost for {_listed(lost)} goes with the price list of {supplier!r}"
        booked = [item for item in now if self._before.has_offer(supplier, item)]
        if booked and self._after.supplier(supplier).lines:
            yield (
                f"the price list of {supplier!r} replaces its offers for {_listed(booked)}, "
                "so those orders no longer book its lines"
            )

    def _of_attributes(self, supplier: str) -> Iterator[str]:
        """Either can take a bid out of the scope of a duty or a cap."""
        tenders = self._before, self._after
        if not scopes_of(self._before).owners:
            return
        was, now = (buyers_attributes(tender, supplier) for tender in tenders)
        lost: dict[str, dict[str, None]] = {}
        changed: dict[str, dict[str, None]] = {}
        bids = [(item, variant) for item, variants in now.items() for variant in variants]
        for item, variant in bids:
            earlier = was.get(item, {})
            had = earlier[variant] if variant in earlier else chain(*earlier.values())
            for name in (name for name in had if name not in now[item][variant]):
                lost.setdefault(name, {})[item] = None
            if variant in earlier:
                old, new = (_attributes(tender, supplier, item, variant) for tender in tenders)
                for name in (name for name in new if old.get(name, new[name]) != new[name]):
                    changed.setdefault(name, {})[item] = None
        for name, items in lost.items():
            yield (
                f"a new variant of {supplier!r} for {_listed(items)} lacks your attribute "
                f"{name!r}, on which the earlier ones differed"
            )
        for name, items in changed.items():
            yield f"{supplier!r} changes its {name} for {_listed(items)}"

    def _dropped_terms(self, supplier: str, was: _Lines, now: _Lines) -> Iterator[str]:
        both = [item for item in now if item in was]
        dropped = {
            words: [i for i in both if _states(was[i], field) and not _states(now[i], field)]
            for field, words in _TERMS.items()
        }
        dropped["minimum order"] = [i for i in both if _minimum(was[i]) and not _minimum(now[i])]
        dropped["incremental pricing"] = [
            item for item in both if _is_incremental(was[item]) and not _is_incremental(now[item])
        ]
        for words, items in dropped.items():
            if items:
                yield f"{supplier!r} no longer states its {words} for {_listed(items)}"
        own, moved = self._after.buyer.currency, dict[str, list[str]]()
        for item in both:
            old, new = (
                sorted({code or own or "your own" for code in currencies_of(rows, own).values()})
                for rows in (was[item], now[item])
            )
            if old != new:
                moved.setdefault(f"{some(new)}, and no longer in {some(old)}", []).append(item)
        for change, items in moved.items():
            yield f"{supplier!r} now prices {_listed(items)} in {change}"

    def _of_sums(self, supplier: str, now: _Lines) -> Iterator[str]:
        """The fixed cost and rebates, which a sheet replaces and never converts."""
        fixed_before = next((r.fixed_cost for r in self._before.suppliers if r.id == supplier), 0)
        fixed = self._after.supplier(supplier).fixed_cost
        if fixed_before and fixed != fixed_before:
            verb = "falls" if fixed < fixed_before else "rises"
            change = f"{verb} from {plain(fixed_before)} to {plain(fixed)}"
            yield f"the fixed cost of {supplier!r} {change}"
        old, new = (
            [row for row in tender.discounts if row.supplier == supplier]
            for tender in (self._before, self._after)
        )
        if len(new) < len(old):
            left = f"only {len(new)} of its" if new else "none of its"
            yield f"{supplier!r} restates {left} {counted(len(old), 'rebate tier')}"
        own = self._after.buyer.currency
        sums = any(row.amount or row.measure == "spend" for row in new if row not in old)
        rows = (row for rows in now.values() for row in rows)
        if (sums or fixed != fixed_before) and any(currencies_of(rows, own).values()):
            yield (
                f"the fixed cost and rebates of {supplier!r} are taken in "
                f"{own or 'your own currency'}, although it prices in another"
            )

    def _lacking(self, supplier: str, was: _Lines, now: _Lines) -> Iterator[tuple[str, str]]:
        """A term left out counts as 0, which favours the line over those that state it."""
        new = [item for item in now if item not in was]
        for field, words, effect in (
            ("extra_cost", "extra cost (freight, duty)", "may look too cheap"),
            ("lead_time", "lead time", "counts as delivered at once"),
        ):
            has_own = any(_states(rows, field) for rows in (*was.values(), *now.values()))
            bare = [item for item in new if not _states(now[item], field)]
            # A supplier whose earlier lines went without is not expected to have the term.
            if not has_own:
                bare = [item for item in bare if not was and item in self._stating[field]]
            if bare:
                others = "its other lines have" if has_own else "rival bids have"
                yield (
                    field,
                    (
                        f"{supplier!r} newly prices {_listed(bare)} without the {words} "
                        f"that {others}, so it {effect}"
                    ),
                )
        partly = [
            item
            for item, rows in now.items()
            if _has_gap_in_lead_times(rows) and not _has_gap_in_lead_times(was.get(item, ()))
        ]
        if partly:
            yield (
                "lead_time",
                (
                    f"{supplier!r} gives a lead time for only some prices of {_listed(partly)}, "
                    "so the others count as delivered at once"
                ),
            )

    @cached_property
    def _stating(self) -> dict[str, set[str]]:
        """The items for which any bid states an extra cost, and those with a lead time."""
        bids = self._after.bids
        names = bids.names("item")
        return {
            field: {names[code] for code in set(bids.codes("item")[bids.numbers(field) > 0])}
            for field in ("extra_cost", "lead_time")
        }


def is_mended(warning: Problem, tender: Instance) -> bool:
    """Whether it warns that new lines lack a term, which all that supplier's lines now state."""
    if warning.table is not None or warning.field not in ("extra_cost", "lead_time"):
        return False
    named = (row.id for row in tender.suppliers if warning.message.startswith(f"{row.id!r} "))
    if (supplier := next(named, None)) is None:
        return False
    lines = _lines(tender, supplier).values()
    if warning.field == "lead_time":
        return all(row["lead_time"] for rows in lines for row in rows)
    return all(any("extra_cost" in row for row in rows) for rows in lines)


def _lines(tender: Instance, supplier: str) -> _Lines:
    lines: _Lines = {}
    for row in tender.bids.of_supplier(supplier):
        lines.setdefault(row["item"], []).append(row)
    return lines


def _attributes(tender: Instance, supplier: str, item: str, variant: str | None) -> dict[str, Any]:
    candidate = scopes_of(tender).find(supplier, item, variant)
    return {} if candidate is None else scopes_of(tender).attributes(candidate)


def _states(rows: Iterable[dict[str, Any]], field: str) -> bool:
    return any(row.get(field) for row in rows)


def _minimum(rows: Iterable[dict[str, Any]]) -> bool:
    return all(row["min_quantity"] > 1 for row in rows)


def _is_incremental(rows: Iterable[dict[str, Any]]) -> bool:
    return any(row.get("pricing") == "incremental" for row in rows)


def _has_gap_in_lead_times(rows: Collection[dict[str, Any]]) -> bool:
    return _states(rows, "lead_time") and not all(row["lead_time"] for row in rows)


def _listed(items: Iterable[str]) -> str:
    return some([repr(item) for item in items], _NAMED)
