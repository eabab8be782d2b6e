"""A whole tender, and how untrusted data becomes one."""

import hashlib
import json
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, Generic, Self, TypeVar

from pydantic import TypeAdapter, ValidationError, model_validator

from procure_ray.model import consistency, limits
from procure_ray.model.errors import InputError, Problem
from procure_ray.model.fields import Record, Text
from procure_ray.model.problems import describe
from procure_ray.model.tables import Buyer, Item, Offer, Rule, Supplier

_Row = TypeVar("_Row", bound=Record)
_TEXT: TypeAdapter[str] = TypeAdapter(Text)


class Instance(Record):
    """A tender: what the buyer needs, who offers it, and the rules of the award."""

    name: Text | None = None
    buyer: Buyer
    suppliers: tuple[Supplier, ...]
    items: tuple[Item, ...]
    offers: tuple[Offer, ...]
    rules: tuple[Rule, ...] = ()

    @classmethod
    def from_dict(cls, data: Any) -> "Instance":
        """Validate JSON-like data. Raises an `InputError` that lists every problem."""
        return _parse(data)

    def to_dict(self) -> dict[str, Any]:
        """The instance as understood: JSON-like, with defaults filled in."""
        return self.model_dump(mode="json", exclude_none=True)

    def content_hash(self) -> str:
        """SHA-256 of the content, the same whichever file format it came from."""
        # Defaults stay out, so that a later release's new optional field changes no hash.
        content = self.model_dump(mode="json", exclude_defaults=True)
        text = json.dumps(content, sort_keys=True, separators=(",", ":"))
        return hashlib.sha256(text.encode()).hexdigest()

    def warnings(self) -> list[Problem]:
        """What is allowed but probably not meant."""
        return list(consistency.skipped_offers(self.items, self.offers))

    def find(self, supplier: str, item: str) -> tuple[Supplier, Item, Offer]:
        """The three rows behind one offer. Raises an `InputError` if there is none."""
        suppliers, items, offers = self._index
        if supplier not in suppliers:
            hint = consistency.suggest(str(supplier), suppliers)
            raise InputError(f"there is no supplier {supplier!r}{hint}")
        if item not in items:
            raise InputError(f"there is no item {item!r}{consistency.suggest(str(item), items)}")
        if (supplier, item) not in offers:
            raise InputError(f"{supplier!r} has no offer for {item!r}")
        return suppliers[supplier], items[item], offers[supplier, item]

    @cached_property
    def _index(self) -> tuple[dict[str, Supplier], dict[str, Item], dict[tuple[str, str], Offer]]:
        return (
            {supplier.id: supplier for supplier in self.suppliers},
            {item.id: item for item in self.items},
            {(offer.supplier, offer.item): offer for offer in self.offers},
        )

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        copy = super().model_copy(update=update, deep=deep)
        copy.__dict__.pop("_index", None)
        return copy

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        _parse({field: getattr(self, field) for field in type(self).model_fields})
        return self


class _Table(Generic[_Row]):
    """One table's good rows by number, and what is wrong with the others."""

    def __init__(self, name: str, model: type[_Row], data: Any) -> None:
        self.rows: dict[int, _Row] = {}
        self.problems: list[Problem] = []
        self._raw: Sequence[Any] | None = data if isinstance(data, list | tuple) else None
        if self._raw is None:
            message = "is required" if data is None else "must be a list of rows"
            self.problems.append(Problem(message, name))
        for row, raw in enumerate(self._raw or (), 1):
            try:
                self.rows[row] = model.model_validate(_without_nulls(raw, model))
            except ValidationError as error:
                self.problems.extend(describe(error, model, name, row))

    def column(self, field: str) -> dict[int, str]:
        """A text column, read from bad rows too, so that one fault is not reported as many."""
        values = {}
        for row, raw in enumerate(self._raw or (), 1):
            if row in self.rows:
                values[row] = getattr(self.rows[row], field)
            elif isinstance(raw, Mapping):
                try:
                    values[row] = _TEXT.validate_python(raw.get(field))
                except ValidationError:
                    continue
        return values

    def ids(self, noun: str) -> consistency.Ids:
        return consistency.Ids(noun, None if self._raw is None else set(self.column("id").values()))


def _without_nulls(raw: Any, model: type[Record]) -> Any:
    """A null means the same as leaving the field out."""
    if isinstance(raw, dict) and None in raw.values():
        return {k: v for k, v in raw.items() if v is not None or k not in model.model_fields}
    return raw


def _parse(data: Any) -> Instance:
    if not isinstance(data, Mapping):
        raise InputError("an instance must be an object with buyer, suppliers, items and offers")
    if oversized := list(_oversized(data)):
        raise InputError(oversized)
    problems = [
        Problem(
            f"unknown field{consistency.suggest(str(key)[:200], Instance.model_fields)}",
            field=ascii(key)[:200].strip("'"),
        )
        for key in data
        if key not in Instance.model_fields
    ]
    name = buyer = None
    try:
        name = None if data.get("name") in (None, "") else _TEXT.validate_python(data["name"])
    except ValidationError as error:
        problems.extend(Problem(p.message, field="name") for p in describe(error, Instance, None))
    try:
        buyer = Buyer.model_validate(_without_nulls(data.get("buyer"), Buyer))
    except ValidationError as error:
        problems.extend(describe(error, Buyer, "buyer"))

    suppliers = _Table("suppliers", Supplier, data.get("suppliers"))
    items = _Table("items", Item, data.get("items"))
    offers = _Table("offers", Offer, data.get("offers"))
    rules = _Table("rules", Rule, () if data.get("rules") is None else data["rules"])
    problems += suppliers.problems + items.problems + offers.problems + rules.problems
    problems += _inconsistencies(suppliers, items, offers, rules)
    if problems or buyer is None:
        order = [None, *Instance.model_fields]
        raise InputError(sorted(problems, key=lambda p: (order.index(p.table), p.row or 0)))
    return Instance.model_construct(
        name=name,
        buyer=buyer,
        suppliers=tuple(suppliers.rows.values()),
        items=tuple(items.rows.values()),
        offers=tuple(offers.rows.values()),
        rules=tuple(rules.rows.values()),
    )


def _oversized(data: Mapping[str, Any]) -> Iterator[Problem]:
    for table, limit in limits.MAX_ROWS.items():
        rows = data.get(table)
        if isinstance(rows, list | tuple) and len(rows) > limit:
            yield Problem(f"has {len(rows):,} rows; the limit is {limit:,}", table)


def _inconsistencies(
    suppliers: _Table[Supplier], items: _Table[Item], offers: _Table[Offer], rules: _Table[Rule]
) -> Iterator[Problem]:
    for name, ids in (("suppliers", suppliers.column("id")), ("items", items.column("id"))):
        yield from consistency.duplicates(name, "id", {r: f"id {i!r}" for r, i in ids.items()})
    for row, item in items.rows.items():
        yield from consistency.item_problems(row, item)

    supplier_ids, item_ids = suppliers.ids("supplier"), items.ids("item")
    sellers, goods = offers.column("supplier"), offers.column("item")
    for row, seller in sellers.items():
        yield from supplier_ids.check(seller, "offers", row, "supplier")
    for row, good in goods.items():
        yield from item_ids.check(good, "offers", row, "item")
    pairs = {r: f"offer of {s!r} for {goods[r]!r}" for r, s in sellers.items() if r in goods}
    yield from consistency.duplicates("offers", "item", pairs)

    supplier_of = {supplier.id: supplier for supplier in suppliers.rows.values()}
    item_of = {item.id: item for item in items.rows.values()}
    for row, offer in offers.rows.items():
        if offer.supplier in supplier_of and offer.item in item_of:
            supplier, item = supplier_of[offer.supplier], item_of[offer.item]
            yield from consistency.offer_problems(row, supplier, item, offer)
    yield from consistency.rule_problems(rules.rows, supplier_ids, item_ids)
