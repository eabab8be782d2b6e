"""Spare columns as attributes of the lines, the bidders or the bids, and as incumbents.

This comes after the prices are read, and changes none of them. A column that cannot be kept is
left out with the reason. Only one whose role the user stated can be refused.
"""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np

from procure_ray.files.bid_sheets.arithmetic import joined, kinds
from procure_ray.files.bid_sheets.block import comparable, filled_down
from procure_ray.files.bid_sheets.incumbents import read_incumbents
from procure_ray.files.bid_sheets.spare import Spare, Whereabouts
from procure_ray.files.bid_sheets.topics import is_cost, is_incumbent, likely_owner
from procure_ray.files.formats.number_formats import without_noise
from procure_ray.files.formats.sheet import Cell
from procure_ray.files.tables.attribute_cells import Typed, name_in, stated_attribute, typed
from procure_ray.files.tables.attributes import TOO_MANY, AttributeNames
from procure_ray.files.tables.cell_warnings import listed
from procure_ray.files.tables.values import Values
from procure_ray.model.errors import InputError, Problem
from procure_ray.model.limits import MAX_ATTRIBUTE_SETS, MAX_ROWS
from procure_ray.model.tables.attributes import Value
from procure_ray.model.tables.scopes import Coded, Owner
from procure_ray.numeric.arrays import Flags, Ints

Keys = dict[Owner, Ints]
"""For each cell, the index of the line, the bidder or the bid that it may be about."""

_STATED: dict[str | None, Owner] = {
    "item_attribute": "items",
    "supplier_attribute": "suppliers",
    "bid_attribute": "bids",
}
_NOUNS = {"items": "line", "suppliers": "bidder", "bids": "bid"}
_MOST_TEXTS = 10_000
"""More different texts than this, on bids, are references that no rule would list."""


class _Unfit(Exception):
    """Why some columns cannot be kept."""


class Keeper:
    """Gathers what the spare columns say, and then adds it to a tender's data."""

    def __init__(self, where: Whereabouts, names: AttributeNames, values: Values) -> None:
        self._where, self._names, self._values = where, names, values
        self._kept: dict[Owner, dict[str, Coded]] = {owner: {} for owner in _STATED.values()}
        """Each attribute by item, by supplier, or by row of bids."""
        self._taken: dict[Owner, list[str]] = defaultdict(list)
        self._incumbents: dict[str, str] = {}
        self._duties: list[dict[str, Any]] = []
        self.warnings: list[Problem] = []

    def keep_directory(self, rows: list[dict[str, Any]]) -> None:
        """Take the attributes in a table of suppliers for the bidders that it names."""
        spelled = self._where.spellings.bidder
        sets = {spelled(str(row.get("id"))): row.get("attributes") for row in rows}
        sets |= {row.get("id"): row.get("attributes") for row in rows}
        own = list(map(sets.get, self._where.bidders))
        for name in dict.fromkeys(name for attributes in own for name in attributes or ()):
            self._kept["suppliers"][name] = Coded.of(name, own)

    def keep(self, spares: Iterable[Spare], policy: str) -> None:
        """Past the limit, what the user stated comes first, and then what the `policy` mentions."""
        alike: dict[Any, list[Spare]] = defaultdict(list)
        seen: dict[Any, int] = defaultdict(int)
        of_incumbents = []
        for spare in spares:
            column = spare.column
            role = column.kept_as
            if role == "incumbent" or (role is None and is_incumbent(spare.heading)):
                of_incumbents.append(spare)
                continue
            meaning = spare.about, comparable(spare.heading), role
            # One heading twice is one attribute only if it is of two bidders or in two tables.
            place = meaning, id(column.block), spare.bidder
            seen[place] += 1
            alike[meaning, seen[place]].append(spare)
        self._incumbents, self.warnings = read_incumbents(of_incumbents, self._where)

        def priority(own: list[Spare]) -> tuple[bool, bool]:
            return not own[0].column.kept_as, name_in(own[0].heading) not in policy

        for own in sorted(alike.values(), key=priority):
            try:
                self._read_attribute(own)
            except _Unfit as unfit:
                self._leave_out(own, str(unfit))

    def added_to(self, data: dict[str, Any]) -> dict[str, Any]:
        where, changes = self._where, dict[str, Any]()
        if self._kept["items"] or self._incumbents:
            sets, incumbents = _sets(self._kept["items"]), self._incumbents
            changes["items"] = [
                row | {"incumbent": incumbents.get(row["id"]), "attributes": sets.get(index)}
                for index, row in enumerate(data["items"])
            ]
        if self._kept["suppliers"]:
            own = {where.bidders[at]: own for at, own in _sets(self._kept["suppliers"]).items()}
            changes["suppliers"] = [
                row | {"attributes": own.get(row.get("id"), {}) | (row.get("attributes") or {})}
                for row in data.get("suppliers") or [{"id": name} for name in where.bidders]
            ]
        if of_bids := self._kept["bids"]:
            combined = joined(*(coded.codes for coded in of_bids.values()))
            _, firsts, codes = np.unique(combined, return_index=True, return_inverse=True)
            sets = _sets({name: coded.take(firsts) for name, coded in of_bids.items()})
            distinct = list(map(sets.get, range(len(firsts))))
            changes["bids"] = where.table.with_coded("attributes", distinct, codes)
        if self._duties:
            changes["adjustments"] = [*data.get("adjustments", ()), *self._duties]
        return data | changes

    def _read_attribute(self, spares: list[Spare]) -> None:
        first = spares[0]
        stated, role = stated_attribute(first.heading), first.column.kept_as
        coded, read = self._typed(spares, False if role == "duty" else stated and stated.is_text)
        if not coded.values:
            raise _Unfit("it has no value for the lines that are read")
        targets = np.concatenate([spare.targets for spare in spares])
        keys = {first.about: targets}
        if first.about == "bids":
            # Bids that the columns say nothing about are gaps in them.
            codes = np.full(len(self._where.table), -1)
            codes[targets] = coded.codes
            coded, keys = Coded(codes, coded.values), self._where.keys
        owner = self._owner(first, coded, keys, read.is_text)
        if owner == "bids":
            self._check_room(coded, read.is_text and not role)
        if role == "duty":
            coded = _as_rates(first, coded, read)
        name = self._names.claim(first.heading, owner, read.is_text, self._taken[first.about])
        if name is None:
            raise _Unfit(TOO_MANY)
        self._taken[first.about].append(name)
        indices = np.arange(len(coded.codes)) if owner == "bids" else keys[owner]
        self._store(owner, name, coded, indices)
        if role == "duty":
            self._add_duties(name, coded.values)
        self._report(spares, name, owner, coded, read)

    def _report(
        self, spares: list[Spare], name: str, owner: Owner, coded: Coded, read: Typed
    ) -> None:
        """Note on the columns what became of them, and warn of what did not fit."""
        first, role = spares[0], spares[0].column.kept_as
        kind = "text" if read.is_text else "4% as 0.04" if read.is_percent else "a number"
        outcome = f"the attribute {name!r} of each {_NOUNS[owner]} ({kind})"
        if role == "duty":
            shares = (f"{float(rate) * 100:.6g}%" for rate in sorted(coded.values))
            outcome = f"paid on top of the price, at {listed(shares)}"
        is_money = not (read.is_text or read.is_percent or role == "duty") and is_cost(
            first.heading
        )
        if is_money and len(self._where.table.names("currency")) > 1:
            message = f"{first.column.title} is not converted; give it in your own currency"
            self.warnings.append(Problem(message, place=first.column.place))
        for spare in spares:
            column = spare.column
            column.attribute, column.outcome = name, outcome
            column.is_rate = read.is_percent
            if read.fault and read.odd_cell in column.cells.distinct:
                place = _place(spare, read.odd_cell)
                self.warnings.append(Problem(read.remark, place=place))
                self._names.why_text[name] = f"{place}: {read.fault}"

    def _typed(self, spares: list[Spare], is_text: bool | None) -> tuple[Coded, Typed]:
        """The columns' cells, one column after the other."""
        parts, cells = [], list[Cell]()
        for spare in spares:
            own = spare.column.cells
            codes = (filled_down(own.codes) if spare.column.role == "site" else own.codes)[spare.at]
            used = np.flatnonzero(np.bincount(codes[codes >= 0]))
            renumbered = np.full(len(own.distinct) + 1, -1)
            renumbered[used] = len(cells) + np.arange(len(used))
            parts.append(renumbered[codes])
            cells += map(own.distinct.__getitem__, used.tolist())
        read = typed(cells, self._values.decimal_marks(spares[0].column.block.sheet), is_text)
        known: dict[Value, int] = {}
        by_cell = [-1 if v is None else known.setdefault(v, len(known)) for v in read.of(cells)]
        return Coded(np.array(by_cell, np.int64), list(known)).take(np.concatenate(parts)), read

    def _owner(self, first: Spare, coded: Coded, keys: Keys, is_text: bool) -> Owner:
        """The line or the bidder, if the values recur with it; else the bid."""
        stated = _STATED.get(first.column.kept_as)
        if stated and stated not in keys:
            raise _Unfit(f"it stands beside no {_NOUNS[stated]}")
        given = coded.codes >= 0
        has_one = {
            owner: _has_one_value(own[given], coded.codes[given]) for owner, own in keys.items()
        }
        if not has_one[needed := stated or first.about]:
            raise _Unfit(f"it has several values for one {_NOUNS[needed]}")
        if stated or first.about != "bids":
            return needed
        likely, bids = likely_owner(first.heading), _count(keys["bids"][given])
        is_proved: dict[Owner, bool] = {}
        for owner in (owner for owner in keys if owner != "bids" and has_one[owner]):
            own = keys[owner]
            recurs = _count(own[given]) < bids
            fills_gaps = _count(keys["bids"][np.isin(own, own[given])]) > bids
            is_outline = fills_gaps and not first.bidder and _only_in_first_rows(own, given)
            # An empty cell among numbers may mean none, so it takes no value from another row.
            if not fills_gaps or owner == likely or (is_text and (recurs or is_outline)):
                is_proved[owner] = (recurs or fills_gaps) and len(coded.values) > 1
        proved = [owner for owner in is_proved if is_proved[owner]]
        if len(proved) == 1:
            return proved[0]
        return likely if likely in is_proved or likely == "bids" else next(iter(is_proved), "bids")

    def _check_room(self, coded: Coded, is_unasked_text: bool) -> None:
        if is_unasked_text and len(coded.values) > _MOST_TEXTS:
            raise _Unfit(f"it has over {_MOST_TEXTS:,} different texts")
        earlier = (own.codes for own in self._kept["bids"].values())
        may_be_full = len(coded.codes) > MAX_ATTRIBUTE_SETS
        if may_be_full and kinds(coded.codes, *earlier) > MAX_ATTRIBUTE_SETS:
            raise _Unfit(f"over {MAX_ATTRIBUTE_SETS:,} bids would differ in their attributes")

    def _store(self, owner: Owner, name: str, coded: Coded, indices: Ints) -> None:
        """Where two sheets give a line one attribute, the first holds."""
        where = self._where
        count = len({"items": where.ids, "suppliers": where.bidders, "bids": where.table}[owner])
        earlier = self._kept[owner].get(name) or Coded(np.full(count, -1), [])
        given = (coded.codes >= 0) & (earlier.codes[indices] < 0)
        earlier.codes[indices[given]] = coded.codes[given] + len(earlier.values)
        self._kept[owner][name] = Coded(earlier.codes, earlier.values + coded.values)

    def _add_duties(self, name: str, values: list[Value]) -> None:
        rates = sorted(float(value) for value in values if value)
        if len(self._duties) + len(rates) > (limit := MAX_ROWS["adjustments"]):
            raise _Unfit(f"it has over {limit:,} different rates")
        self._duties += [
            {"name": name.capitalize(), "rate": rate, "paid": True, "where": {name: rate}}
            for rate in rates
        ]

    def _leave_out(self, spares: list[Spare], why: str) -> None:
        for column in (spare.column for spare in spares):
            if column.kept_as not in (None, "attribute"):
                message = f"{column.title} cannot be read as stated, since {why}"
                raise InputError([Problem(message, place=column.place)])
            column.why_not, column.is_spare = why, False
        if why == TOO_MANY or spares[0].column.kept_as:
            message = f"{spares[0].column.title} is not kept, since {why}"
            self.warnings.append(Problem(message, place=spares[0].column.place))


def _sets(attributes: dict[str, Coded]) -> dict[int, dict[str, Value]]:
    """The attributes of each row that has any."""
    sets: dict[int, dict[str, Value]] = defaultdict(dict)
    for name, (codes, values) in attributes.items():
        for index, code in enumerate(codes.tolist()):
            if code >= 0:
                sets[index][name] = values[code]
    return sets


def _count(keys: Ints) -> int:
    return int(np.count_nonzero(np.bincount(keys)))


def _has_one_value(keys: Ints, codes: Ints) -> bool:
    """Whether the rows of each key all have the same."""
    of_key = np.empty(keys.max(initial=0) + 1, np.int64)
    of_key[keys] = codes
    return bool((of_key[keys] == codes).all())


def _only_in_first_rows(keys: Ints, given: Flags) -> bool:
    """Whether a value stands once, at the top of its line's or its bidder's rows."""
    firsts = np.unique(keys, return_index=True)[1]
    return int(given[firsts].sum()) == int(given.sum()) > len(firsts) / 2


def _as_rates(first: Spare, coded: Coded, read: Typed) -> Coded:
    """Percentages as fractions, whether they are written as `4%`, as 4 or as 0.04."""
    if read.fault:
        raise InputError([Problem(read.fault, place=_place(first, read.odd_cell))])
    highest = max(map(float, coded.values))
    if read.is_percent or (highest < 1 and "%" not in first.heading) or not highest:
        return coded
    if highest < 1:
        raise _Unfit(f"{highest:g} can mean {highest:g}% or {highest * 100:g}%; put % in the cells")
    return Coded(coded.codes, [without_noise(float(value) / 100) for value in coded.values])


def _place(spare: Spare, cell: Cell) -> str:
    column = spare.column
    if cell not in column.cells.distinct:
        return column.place
    return column.block.place(column.block.rows[column.cells.raw.index(cell)], column.index)
