"""Checks across the tables of a tender. Start at `checked`."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from procure_ray.model import limits
from procure_ray.model.check import prices
from procure_ray.model.check.policy import policy_problems
from procure_ray.model.errors import InputError, Problem, suggest
from procure_ray.model.fields import exact
from procure_ray.model.read.draft import ROWS, Draft, RowTable, names_in, texts_in
from procure_ray.model.tables import Buyer, Due, Item, Row, Rule, Supplier, columns_of
from procure_ray.model.tables.columnar import PriceTable
from procure_ray.model.tables.ladders import ladders
from procure_ray.model.tables.rules import measure_of

_SUGGESTION_BUDGET = 50


@dataclass
class Ids:
    """The names that references of one kind may hold."""

    noun: str
    known: set[str]
    _misses: int = 0

    def check(self, wanted: str, table: str, row: int | None, field: str) -> Iterator[Problem]:
        if wanted not in self.known:
            # Suggestions cost a pass over all ids, too much for a file with every row wrong.
            self._misses += 1
            hint = suggest(wanted, self.known) if self._misses <= _SUGGESTION_BUDGET else ""
            yield Problem(f"there is no {self.noun} {wanted!r}{hint}", table, row, field)


def checked(draft: Draft) -> dict[str, Any]:
    """The fields of an instance. Raises an `InputError` with every problem, in the file's order."""
    if problems := [*draft.problems, *_problems(draft)] or list(policy_problems(draft)):
        order = [None, *ROWS]
        raise InputError(sorted(problems, key=lambda p: (order.index(p.table), p.row or 0)))
    return draft.fields()


def _problems(draft: Draft) -> Iterator[Problem]:
    buyer, ids = draft.buyer, _ids(draft)
    for table in ("suppliers", "items", "currencies"):
        keys = {row: f"id {name!r}" for row, name in getattr(draft, table).texts("id").items()}
        yield from _duplicates(table, "id", keys)
    for name in ROWS:
        if isinstance(rows := getattr(draft, name), PriceTable):
            yield from _unknown_in_columns(rows, ids)
        elif isinstance(rows, RowTable):
            for number, row in rows.rows.items():
                yield from unknown_names(number, row, ids)
    yield from _repeated_plants(draft)
    with_offers = {*names_in(draft.offers, "item"), *draft.sealed_bids.texts("item").values()}
    for number, item in draft.items.rows.items():
        yield from item_problems(number, item, item.id in with_offers)
    yield from prices.offer_problems(draft)
    yield from prices.sealed_problems(draft)
    yield from prices.bid_problems(draft.bids, draft.offers, with_offers)
    yield from _rebate_problems(draft)
    for number, rule in draft.rules.rows.items():
        yield from rule_problems(number, rule, {}, bool(buyer and buyer.allow_surplus))
    if buyer:
        yield from _due_problems(buyer, draft.items.rows)
        for number, currency in draft.currencies.rows.items():
            if currency.id == buyer.currency and currency.rate != 1:
                yield Problem(
                    "must be 1 for the buyer's own currency", "currencies", number, "rate"
                )


def _due_problems(buyer: Buyer, items: Mapping[int, Item]) -> Iterator[Problem]:
    """Order and pairing, on the values in force for each item."""
    own = {
        number: Due.of(buyer, item)
        for number, item in items.items()
        if (item.early_due_period, item.late_due_period, item.shortage_penalty) != (None,) * 3
    }
    in_force: list[tuple[str, int | None, Due | Buyer]] = [("items", *pair) for pair in own.items()]
    if not own or len(own) < len(items):
        in_force.append(("buyer", None, buyer))
    pair = ["late_due_period", "shortage_penalty"]
    for table, number, due in in_force:
        for missing, given in (pair, pair[::-1]):
            if getattr(due, missing) is None and getattr(due, given) is not None:
                yield Problem(f"is required with {given}", table, number, missing)
        early, late = due.early_due_period, due.late_due_period
        if number and early is not None and late is not None and late < early:
            field = "early_due_period" if items[number].late_due_period is None else pair[0]
            message = f"the late due period in force, {late}, is before the early one, {early}"
            yield Problem(message, table, number, field)


def _ids(draft: Draft) -> dict[str, Ids]:
    """By a column's `refers_to`. A kind is absent where its names cannot be told for faults."""
    nouns = {
        "suppliers": "supplier",
        "items": "item",
        "currencies": "rate in the currencies table for",
    }
    ids = {
        table: Ids(noun, set(getattr(draft, table).texts("id").values()))
        for table, noun in nouns.items()
        if table not in draft.unreadable and (draft.buyer or table != "currencies")
    }
    if "currencies" in ids and draft.buyer and draft.buyer.currency:
        ids["currencies"].known.add(draft.buyer.currency)
    if "items" in ids and not draft.items.bad_rows:
        ids["categories"] = Ids(
            "item in category", {i.category for i in draft.items.rows.values() if i.category}
        )
    if "suppliers" in ids and not draft.suppliers.bad_rows:
        ids["tags"] = Ids("supplier with tag", tags_of(draft.suppliers.rows.values()))
    return ids


def tags_of(suppliers: Iterable[Supplier]) -> set[str]:
    return {tag for supplier in suppliers for tag in supplier.tags}


def unknown_names(number: int, row: Row, ids: Mapping[str, Ids]) -> Iterator[Problem]:
    """The row's references to what `ids` does not have."""
    for field, column in columns_of(ROWS[row._table]).items():
        if column.refers_to and column.refers_to in ids and (value := getattr(row, field)):
            for name in [value] if isinstance(value, str) else value:
                yield from ids[column.refers_to].check(name, row._table, number, field)


def _unknown_in_columns(table: PriceTable[Any], ids: Mapping[str, Ids]) -> Iterator[Problem]:
    for field, column in columns_of(table.row_class).items():
        if column.refers_to and column.refers_to in ids:
            own, names = ids[column.refers_to], table.names(field)
            wanted = texts_in(table.bad_rows, field)
            if unknown := set(names) - own.known:
                numbers, codes = table.row_numbers(), table.codes(field)
                faulty = prices.some(table.has(field, unknown))
                wanted |= {int(numbers[index]): names[codes[index]] for index in faulty}
            for number, name in wanted.items():
                yield from own.check(name, table.row_class._table, number, field)


def _repeated_plants(draft: Draft) -> Iterator[Problem]:
    offers, sealed = draft.offers, draft.sealed_bids.rows
    if not np.diff(np.sort(offers.pair_codes())).all():
        rows = zip(offers.row_numbers().tolist(), offers.dicts(), strict=True)
        named = {
            number: f"offer of {row['supplier']!r} for {row['item']!r}" for number, row in rows
        }
        yield from _duplicates("offers", "item", named)
    named = {row: f"sealed bid of {b.supplier!r} for {b.item!r}" for row, b in sealed.items()}
    yield from _duplicates("sealed_bids", "item", named)


def _duplicates(table: str, field: str, keys: Mapping[int, str]) -> Iterator[Problem]:
    """Rows whose key, described in words, an earlier row has."""
    first: dict[str, int] = {}
    for row, key in keys.items():
        if first.setdefault(key, row) != row:
            yield Problem(f"duplicate {key}, first in row {first[key]}", table, row, field)


def item_problems(row: int, item: Item, has_offers: bool) -> Iterator[Problem]:
    fractions = [name for name in ("demand", "lot_size") if getattr(item, name) % 1]
    if has_offers and fractions:
        value = getattr(item, fractions[0])
        message = f"must be a whole number, but is {value}; only bids can serve a fraction"
        yield Problem(message, "items", row, fractions[0])
    elif item.lots > limits.MAX_LOTS:
        message = (
            f"{item.demand} is more than {limits.MAX_LOTS:,} lots of {item.lot_size}; "
            "round it to fewer decimals"
        )
        yield Problem(message, "items", row, "demand")
    elif item.lots * exact(item.lot_size) != exact(item.demand):
        message = f"{item.demand} is not a multiple of lot_size {item.lot_size}"
        yield Problem(message, "items", row, "demand")


def _rebate_problems(draft: Draft) -> Iterator[Problem]:
    totals: dict[str, Fraction] = defaultdict(Fraction)
    numbers, tiers = list(draft.discounts.rows), list(draft.discounts.rows.values())
    for ladder in ladders(tiers, draft.items.rows.values()):
        before = totals[ladder.supplier]
        totals[ladder.supplier] += exact(ladder.tiers[-1].rate)
        if before <= 1 < totals[ladder.supplier]:
            message = f"the top rates of {ladder.supplier!r} add up to more than 1 (100%)"
            yield Problem(message, "discounts", numbers[ladder.last_row], "rate")


def rule_problems(
    row: int, rule: Rule, ids: Mapping[str, Ids], allow_surplus: bool
) -> Iterator[Problem]:
    yield from unknown_names(row, rule, ids)
    measure = measure_of(rule.measure)
    if measure.of_spend or (measure.of_demand and not allow_surplus):
        for field, bound in (("min", rule.min), ("max", rule.max)):
            if bound is not None and bound > 1:
                message = f"a share lies between 0 and 1 (60% is 0.6), but is {bound:.15g}"
                yield Problem(message, "rules", row, field)
