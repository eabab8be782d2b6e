"""Checks of attributes, and of the rules and adjustments that name them.

They need tables that are otherwise sound, and so come after the other checks.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from procure_ray.model import limits
from procure_ray.model.check.prices import some
from procure_ray.model.errors import NUMBER_MISSING, Problem, suggest
from procure_ray.model.read.draft import Draft
from procure_ray.model.tables import Adjustment, Buyer, Item, Rule, Supplier
from procure_ray.model.tables.attributes import INCUMBENT, NUMBER, Value, listed
from procure_ray.model.tables.bid_table import Breaks
from procure_ray.model.tables.ladders import ladders
from procure_ray.model.tables.rules import MEASURES, ON_WORDS, PER_WORDS, RESERVED, Scoped
from procure_ray.model.tables.scopes import Coded, Scopes
from procure_ray.numeric.arrays import Flags

_MOST_PROBLEMS = 1_000
_BEFORE_ANY_BID = "; if bidders are to state it, list it in the buyer's bid_attributes"
_INSTEAD = {"supplier": "suppliers", "item": "items", "category": "categories", "tag": "tags"}


def policy_problems(draft: Draft) -> Iterator[Problem]:
    """Each stage counts on the one before."""
    tables = draft.fields()
    asked = tables["buyer"].bid_attributes
    parts = {name: tables[name] for name in ("suppliers", "items", "bids", "offers", "sealed_bids")}
    scopes, is_text = Scopes(**parts, asked=asked), dict[str, bool]()
    if any(item.incumbent for item in tables["items"]):
        is_text[INCUMBENT] = True
    scoped = [*enumerate(tables["rules"], 1), *enumerate(tables["adjustments"], 1)]
    stages: list[Iterable[Problem]] = [
        _name_problems(draft, is_text),
        _differing_in_a_bid(draft),
        (p for row, scope in scoped for p in _reference_problems(row, scope, scopes, is_text)),
        _too_many_groups(tables["rules"], scopes),
        (p for row, scope in scoped for p in _missing_numbers(row, scope, scopes, draft)),
        _too_cheap(draft, scopes),
    ]
    for stage in stages:
        if problems := [found for found, _ in zip(stage, range(_MOST_PROBLEMS), strict=False)]:
            yield from problems
            return


def _sets(draft: Draft) -> Iterator[tuple[str, int | None, Mapping[str, Value]]]:
    """Each table's distinct attributes, with the first row that has them."""
    for table in ("suppliers", "items"):
        rows = getattr(draft, table).rows.items()
        yield from ((table, number, row.attributes) for number, row in rows if row.attributes)
    if draft.buyer and (asked := draft.buyer.bid_attributes):
        yield "buyer", None, {n: 0 if own == NUMBER else own[0] for n, own in asked.items()}
    for table, prices in (("bids", draft.bids), ("offers", draft.offers)):
        if sets := prices.names("attributes"):
            codes, firsts = np.unique(prices.codes("attributes"), return_index=True)
            for code, first in zip(codes.tolist(), firsts.tolist(), strict=True):
                if code >= 0:
                    yield table, first + 1, sets[code]
    sealed = draft.sealed_bids.rows.items()
    yield from (("sealed_bids", number, bid.attributes) for number, bid in sealed if bid.attributes)


def _name_problems(draft: Draft, is_text: dict[str, bool]) -> Iterator[Problem]:
    """Fills in `is_text` for every name."""
    first: dict[str, tuple[str, Problem]] = {}
    told = set()
    for table, row, attributes in _sets(draft):
        owner = table if table in ("suppliers", "items") else "bids"
        for name, value in attributes.items():
            text = isinstance(value, str)
            if name in first and first[name][0] == owner and is_text[name] == text:
                continue
            field = f"{'bid_' * (table == 'buyer')}attributes.{name}"
            if name not in first:
                first[name], is_text[name] = (owner, Problem("", table, row)), text
                if len(first) > limits.MAX_ATTRIBUTES:
                    message = (
                        f"brings the tender past {limits.MAX_ATTRIBUTES} attributes, the limit"
                    )
                    yield Problem(message, table, row, field)
                    return
                if name in RESERVED:
                    message = f"{name!r} has a meaning of its own in rules; choose another name"
                    yield Problem(message, table, row, field)
                continue
            other = str(first[name][1]).removesuffix(": ")
            if first[name][0] == owner:
                kinds = ("text", "a number") if text else ("a number", "text")
                message = f"is {kinds[0]}, {value!r}, but {kinds[1]} in {other}; use one kind"
                yield Problem(message, table, row, field)
            elif (name, owner) not in told:
                told.add((name, owner))
                message = f"is also in {other}; a name belongs to items, to suppliers, or to bids"
                yield Problem(message, table, row, field)


def _differing_in_a_bid(draft: Draft) -> Iterator[Problem]:
    if not (sets := draft.bids.names("attributes")):
        return
    breaks = Breaks(draft.bids)
    own = draft.bids.codes("attributes")[breaks.order].astype(np.int64)
    for name in dict.fromkeys(name for attributes in sets for name in attributes):
        codes = Coded.of(name, sets).take(own).codes
        for row, earlier in breaks.differing(np.where(codes < 0, np.nan, codes)):
            message = f"differs from row {earlier + 1}, but holds for the whole bid"
            yield Problem(message, "bids", row + 1, f"attributes.{name}")


def _summed(scope: Scoped) -> tuple[str, str, Sequence[str]]:
    """The field that says what is added up, its value, and the words that are no attributes."""
    if isinstance(scope, Rule):
        return "measure", scope.measure, list(MEASURES)
    return "on", scope.on, ON_WORDS


def _reference_problems(
    row: int, scope: Scoped, scopes: Scopes, is_text: Mapping[str, bool]
) -> Iterator[Problem]:
    remedy = "" if len(scopes.item_of) else _BEFORE_ANY_BID

    def unknown(name: str, words: Sequence[str], remedy: str = "") -> str:
        choices = f"{', '.join(map(repr, words))} or an attribute's name"
        return f"must be {choices}, but is {name!r}{suggest(name, [*words, *is_text]) or remedy}"

    field, summed, words = _summed(scope)
    if summed not in words and is_text.get(summed, True):
        message = f"{summed!r} is text, which cannot be added up"
        yield Problem(
            message if summed in is_text else unknown(summed, words, remedy),
            *_at(scope, row, field),
        )
    for name in scope.per if isinstance(scope, Rule) else ():
        if name == INCUMBENT or scopes.owners.get(name) == "bids":
            message = (
                f"cannot go through {name!r}, which is an attribute of neither items nor "
                "suppliers; write a rule with where for each of its values"
            )
            yield Problem(message, "rules", row, "per")
        elif name not in PER_WORDS and name not in is_text:
            yield Problem(unknown(name, PER_WORDS), "rules", row, "per")
    for name, condition in (scope.where or {}).items():
        if name not in is_text:
            hint = f"; use {_INSTEAD[name]}" if name in _INSTEAD else suggest(name, is_text)
            message = f"no row has the attribute {name!r}{hint or remedy}"
            message = "no item names an incumbent" if name == INCUMBENT else message
            yield Problem(message, *_at(scope, row, f"where.{name}"))
        elif is_text[name] and isinstance(condition, Mapping):
            message = f"is a range, but {name!r} is text; list its values"
            yield Problem(message, *_at(scope, row, f"where.{name}"))


def _at(scope: Scoped, row: int, field: str) -> tuple[str, int, str]:
    return scope._table, row, field


def _too_many_groups(rules: Sequence[Rule], scopes: Scopes) -> Iterator[Problem]:
    count = 0
    for row, rule in enumerate(rules, 1):
        if rule.per and (rule.penalty or set(rule.per) - set(PER_WORDS)):
            parts = scopes.supplier_groups(rule), scopes.item_groups(rule)
            count += max(1, len(set(parts[0].values()))) * len(set(parts[1].values()))
            if count > limits.MAX_GROUPS:
                message = (
                    f"brings the soft rules and those per attribute to {count:,} groups; "
                    f"the limit is {limits.MAX_GROUPS:,}"
                )
                yield Problem(message, "rules", row, "per")
                return


def _missing_numbers(row: int, scope: Scoped, scopes: Scopes, draft: Draft) -> Iterator[Problem]:
    """Nothing in scope may escape a cap or a cost by silence."""
    field, name, words = _summed(scope)
    user = f"{scope._table}, row {row}"
    if name not in words and (scopes.coded(name).codes < 0).any():
        lacking = scopes.covers(scope) & np.isnan(scopes.numbers(name))
        for table, number, whose in _places(scopes, name, lacking, draft):
            message = (
                f"is missing, but {user} adds it up; state it for {whose}, or narrow that scope"
            )
            yield Problem(message, table, number, f"attributes.{name}", code=NUMBER_MISSING)
    elif name == "time" and draft.sealed_bids.rows:
        sealed = list(draft.sealed_bids.rows.values())
        covered = zip(sealed, scopes.covers(scope)[-len(sealed) :], strict=True)
        if bid := next((b for b, is_in in covered if is_in and b.processing_time is None), None):
            message = (
                f"bounds time, but the sealed bid of {bid.supplier!r} tells no processing time; "
                "ask for a bid made with --disclose-time, or leave the supplier out of the rule"
            )
            yield Problem(message, "rules", row, field)


def _places(
    scopes: Scopes, name: str, candidates: Flags, draft: Draft
) -> Iterator[tuple[str, int, str]]:
    """The rows where these candidates' attribute belongs, with the names that a sheet has there."""
    if (owner := scopes.owners[name]) != "bids":
        rows = (scopes.item_of if owner == "items" else scopes.supplier_of)[candidates]
        for number in (np.unique(rows) + 1).tolist():
            yield owner, number, repr(getattr(draft, owner).rows[number].id)
        return
    for at in some(candidates):
        supplier = draft.suppliers.rows[scopes.supplier_of.item(at) + 1].id
        item = draft.items.rows[scopes.item_of.item(at) + 1].id
        yield *scopes.place(at), f"{supplier!r} and {item!r}"


def _too_cheap(draft: Draft, scopes: Scopes) -> Iterator[Problem]:
    """An award whose cost falls as its price rises would make the dearest bid the best."""
    on_spend = {n: row for n, row in draft.adjustments.rows.items() if row.on == "spend"}
    if all(row.rate >= 0 for row in on_spend.values()):
        return
    suppliers, items = list(draft.suppliers.rows.values()), list(draft.items.rows.values())
    top: dict[str, float] = defaultdict(float)
    for ladder in ladders(list(draft.discounts.rows.values()), items):
        top[ladder.supplier] += ladder.tiers[-1].rate
    rebates = np.array([top[row.id] for row in suppliers])[scopes.supplier_of]
    net = scopes.surcharges(on_spend.values()).per_spend - rebates
    for number, row in on_spend.items():
        for at in some(scopes.covers(row) & (net <= -1 + 1e-12))[:1] if row.rate < 0 else ():
            pair = suppliers[scopes.supplier_of[at]].id, items[scopes.item_of[at]].id
            message = (
                f"the rates on the spend of {pair[0]!r} for {pair[1]!r}, less that supplier's top "
                f"rebate rates, come to {net[at]:.6g}; they must stay above -1 (3% off is -0.03)"
            )
            yield Problem(message, "adjustments", number, "rate")


def policy_warnings(
    buyer: Buyer, suppliers: Sequence[Supplier], items: Sequence[Item],
    rules: Sequence[Rule], adjustments: Sequence[Adjustment], scopes: Scopes,
) -> Iterator[Problem]:  # fmt: skip
    """What is allowed, but would let the policy say less than was meant."""
    yield from _absent_incumbents(suppliers, items, scopes)
    rows: dict[str, Sequence[Any]] = {"suppliers": suppliers, "items": items}
    scoped: list[tuple[int, Scoped]] = [*enumerate(rules, 1), *enumerate(adjustments, 1)]
    for number, scope in scoped:
        per = [n for n in (scope.per if isinstance(scope, Rule) else ()) if n not in PER_WORDS]
        for name, condition in (scope.where or {}).items():
            known = _values_of(name, buyer, scopes)
            for value in (value for value in listed(condition) if value not in known):
                hint = suggest(str(value), [own for own in known if isinstance(own, str)][:1000])
                message = f"nothing has {value!r} as its {name}{hint}"
                yield Problem(message, *_at(scope, number, f"where.{name}"), code="unused-value")
        for name in dict.fromkeys((*(scope.where or ()), *per)):
            if lacking := _lacking(name, scope, rows, scopes):
                field = "per" if name in per else f"where.{name}"
                yield Problem(lacking, *_at(scope, number, field), code="attribute-missing")
        if (scope.where or per) and not scopes.item_groups(scope):
            message = "covers no item with a demand, so it has no effect"
            yield Problem(message, scope._table, number, code="empty-scope")
    for number, row in enumerate(adjustments, 1):
        if row.on == "spend" and abs(row.rate) >= 1:
            message = (
                f"is {row.rate * 100:,.12g}% of the spend; "
                f"for {row.rate:.12g}%, write {row.rate / 100:.12g}"
            )
            yield Problem(message, "adjustments", number, "rate", code="large-rate")
    for number, rule in enumerate(rules, 1):
        if rule.penalty and not buyer.cost_weight:
            message = "counts for nothing, since cost_weight is 0; the rule has no effect"
            yield Problem(message, "rules", number, "penalty", code="penalty-void")
        if buyer.allow_surplus and (rule.average or rule.measure == "spend_share"):
            what = "an average" if rule.average else "a share of spend"
            message = f"with allow_surplus, {what} can be met by buying more than you need"
            yield Problem(message, "rules", number, "measure", code="wasteful-rule")


def _absent_incumbents(
    suppliers: Sequence[Supplier], items: Sequence[Item], scopes: Scopes
) -> Iterator[Problem]:
    firsts = {item.incumbent: row for row, item in reversed(list(enumerate(items, 1)))}
    if firsts.keys() <= {None} or not len(scopes.supplier_of):
        return
    bidders = {suppliers[index].id for index in np.unique(scopes.supplier_of).tolist()}
    absent = sorted((row, name) for name, row in firsts.items() if name and name not in bidders)
    for count, (row, name) in enumerate(absent[:_MOST_PROBLEMS]):
        hint = suggest(name, bidders) if count < 50 else ""
        message = f"{name!r} is no bidder, so none of its items can stay with it{hint}"
        yield Problem(message, "items", row, "incumbent", code="incumbent-absent")


def _values_of(name: str, buyer: Buyer, scopes: Scopes) -> set[Value]:
    if scopes.owners.get(name, "bids") != "bids":
        return set(scopes.by_row(name).values)
    allowed = (buyer.bid_attributes or {}).get(name, NUMBER)
    is_awaited = allowed != NUMBER and not len(scopes.item_of)
    return set(allowed if is_awaited else scopes.coded(name).values)


def _lacking(name: str, scope: Scoped, rows: Mapping[str, Sequence[Any]], scopes: Scopes) -> str:
    """Words for the rows that only the lack of this attribute may keep out of the scope."""
    others = {n: condition for n, condition in (scope.where or {}).items() if n != name}
    wider = scope.model_copy(update={"where": others or None, "per": ()})
    owner = "items" if name == INCUMBENT else scopes.owners[name]
    if owner != "bids" and name != INCUMBENT and (scopes.by_row(name).codes >= 0).all():
        return ""
    if owner == "bids":
        found = np.flatnonzero(scopes.covers(wider) & (scopes.coded(name).codes < 0))
        pairs = zip(scopes.supplier_of[found[:3]], scopes.item_of[found[:3]], strict=True)
        names = [f"{rows['suppliers'][s].id!r} for {rows['items'][i].id!r}" for s, i in pairs]
        count = len(found)
    else:
        within = scopes.item_groups(wider) if owner == "items" else scopes.supplier_groups(wider)
        names = [
            repr(row.id)
            for row in rows[owner]
            if row.id in within
            if not (row.incumbent if name == INCUMBENT else name in (row.attributes or ()))
        ]
        count = len(names)
    if not count:
        return ""
    shown = ", ".join(names[:3]) + (f" and {count - 3:,} more" if count > 3 else "")
    subject = f"1 {owner[:-1]} has" if count == 1 else f"{count:,} {owner} have"
    return f"{subject} no {name}, and so {'is' if count == 1 else 'are'} left out: {shown}"
