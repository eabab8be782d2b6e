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
from procure_ray.files.bid_sheets.incumbents import are_marks, names_nobody, says_yes
from procure_ray.files.bid_sheets.spare import Spare, Whereabouts, spare_role
from procure_ray.files.bid_sheets.topics import likely_owner
from procure_ray.files.formats.number_formats import shown, without_noise
from procure_ray.files.formats.sheet import Cell
from procure_ray.files.tables.attribute_cells import Typed, name_in, stated_attribute, typed
from procure_ray.files.tables.attributes import TOO_MANY, AttributeNames
from procure_ray.files.tables.cell_warnings import listed
from procure_ray.files.tables.values import Values
from procure_ray.model.errors import InputError, Problem
from procure_ray.model.limits import MAX_ATTRIBUTE_SETS, MAX_ROWS
from procure_ray.model.tables.attributes import Value
from procure_ray.model.tables.scopes import Coded, Owner
from procure_ray.numeric.arrays import Ints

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
        self._incumbents: dict[str, dict[str, Spare]] = defaultdict(dict)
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
        for spare in spares:
            column = spare.column
            if spare_role(column, None) == "incumbent":
                self._read_incumbents(spare)
                continue
            meaning = spare.about, comparable(spare.heading), column.kept_as
            seen[meaning, id(column.block), spare.bidder] += 1
            alike[meaning, seen[meaning, id(column.block), spare.bidder]].append(spare)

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
            sets, incumbents = _sets(self._kept["items"]), self._sole_incumbents()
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
        owner, keys = self._owner(first, coded, targets, read.is_text)
        if owner == "bids":
            self._check_room(coded, targets, read.is_text and not role)
        if role == "duty":
            coded = _as_rates(first, coded, read)
        name = self._names.claim(first.heading, owner, read.is_text, self._taken[first.about])
        if name is None:
            raise _Unfit(TOO_MANY)
        self._taken[first.about].append(name)
        self._store(owner, name, coded, targets if owner == "bids" else keys)
        kind = "text" if read.is_text else "4% as 0.04" if read.is_percent else "a number"
        outcome = f"the attribute {name!r} of each {_NOUNS[owner]} ({kind})"
        if role == "duty":
            outcome = self._add_duties(first, name, coded.values)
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
        codes = [-1 if v is None else known.setdefault(v, len(known)) for v in read.of(cells)]
        return Coded(np.array(codes, np.int64), list(known)).take(np.concatenate(parts)), read

    def _owner(
        self, first: Spare, coded: Coded, targets: Ints, is_text: bool
    ) -> tuple[Owner, Ints]:
        """Whose the values are, and for each cell the index of that line, bidder or bid."""
        keys = {first.about: targets}
        if first.about == "bids":
            keys = {owner: own[targets] for owner, own in self._where.keys.items()}
        stated = _STATED.get(first.column.kept_as)
        if stated and stated not in keys:
            raise _Unfit(f"it stands beside no {_NOUNS[stated]}")
        given = coded.codes >= 0
        counts = {owner: kinds(own[given]) for owner, own in keys.items()}
        fitting = [o for o in keys if kinds(keys[o][given], coded.codes[given]) == counts[o]]
        if (needed := stated or first.about) not in fitting:
            raise _Unfit(f"it has several values for one {_NOUNS[needed]}")
        if stated or first.about != "bids":
            return needed, keys[needed]
        likely = likely_owner(first.heading)
        # An empty cell among numbers may mean none, so it takes no value from another row.
        fills_gaps = {o: np.isin(keys[o][~given], keys[o][given]).any() for o in fitting[:-1]}
        repeats = {o: counts["bids"] - counts[o] for o in fills_gaps}
        allowed = [
            owner
            for owner, fills in fills_gaps.items()
            if not fills
            or owner == likely
            or (is_text and repeats[owner])
            or (is_text and _only_in_first_rows(keys[owner], given))
        ]
        proved = [owner for owner in allowed if repeats[owner] or fills_gaps[owner]]
        if len(proved) == 1 and len(coded.values) > 1:
            owner = proved[0]
        elif likely in allowed or likely == "bids":
            owner = likely or "bids"
        else:
            owner = max(allowed, key=repeats.__getitem__, default="bids")
        return owner, keys[owner]

    def _check_room(self, coded: Coded, rows: Ints, is_unasked_text: bool) -> None:
        if is_unasked_text and len(coded.values) > _MOST_TEXTS:
            raise _Unfit(f"it has over {_MOST_TEXTS:,} different texts")
        if len(self._where.table) > MAX_ATTRIBUTE_SETS:
            codes = np.full(len(self._where.table), -1)
            codes[rows] = coded.codes
            earlier = (own.codes for own in self._kept["bids"].values())
            if kinds(codes, *earlier) > MAX_ATTRIBUTE_SETS:
                raise _Unfit(f"over {MAX_ATTRIBUTE_SETS:,} bids would differ in their attributes")

    def _store(self, owner: Owner, name: str, coded: Coded, indices: Ints) -> None:
        """Where two sheets give a line one attribute, the first holds."""
        where = self._where
        count = len({"items": where.ids, "suppliers": where.bidders, "bids": where.table}[owner])
        earlier = self._kept[owner].get(name) or Coded(np.full(count, -1), [])
        given = (coded.codes >= 0) & (earlier.codes[indices] < 0)
        earlier.codes[indices[given]] = coded.codes[given] + len(earlier.values)
        self._kept[owner][name] = Coded(earlier.codes, earlier.values + coded.values)

    def _add_duties(self, first: Spare, name: str, values: list[Value]) -> str:
        rates = sorted(float(value) for value in values if value)
        if len(self._duties) + len(rates) > (limit := MAX_ROWS["adjustments"]):
            raise _Unfit(f"it has over {limit:,} different rates")
        shares = (f"{rate * 100:.6g}%" for rate in rates)
        self._duties += [
            {"name": name.capitalize(), "rate": rate, "paid": True, "where": {name: rate}}
            for rate in rates
        ]
        return f"paid on top of the price, at {listed(shares) or '0%'}"

    def _leave_out(self, spares: list[Spare], why: str) -> None:
        for column in (spare.column for spare in spares):
            if column.kept_as not in (None, "attribute"):
                message = f"{column.title} cannot be read as stated, since {why}"
                raise InputError([Problem(message, place=column.place)])
            column.why_not, column.is_spare = why, False
        if why == TOO_MANY or spares[0].column.kept_as:
            message = f"{spares[0].column.title} is not kept, since {why}"
            self.warnings.append(Problem(message, place=spares[0].column.place))

    def _read_incumbents(self, spare: Spare) -> None:
        column, where = spare.column, self._where
        if spare.found is None:
            items = spare.targets if spare.about != "bids" else where.keys["items"][spare.targets]
            lines = [where.ids[index] for index in items] if spare.about != "suppliers" else []
            sellers = where.keys["suppliers"][spare.targets] if spare.about == "bids" else None
            bidders = None if sellers is None else [where.bidders[index] for index in sellers]
            at = spare.at
        else:
            # An incumbent that gave no price this time has a row, but no bid.
            found = spare.found
            lines, at = found.values["item"], np.searchsorted(column.block.rows, found.body.lines)
            bidder = spare.bidder or next((group.bidder for group in found.plan.groups), None)
            bidders = found.column("supplier", bidder) if spare.about == "bids" else None
        cells = list(map(column.cells.raw.__getitem__, at.tolist()))
        distinct = [cell for cell in dict.fromkeys(cells) if cell is not None]
        is_marked = are_marks(distinct) and not any(
            where.spellings.bidder(shown(c)) for c in distinct
        )
        if not lines or (is_marked and bidders is None):
            why = "it does not say which bidder has which line"
            column.why_not, column.is_spare = why, False
            self.warnings.append(
                Problem(f"{column.title} is not read, since {why}", place=column.place)
            )
            return
        column.outcome = "the incumbent"
        if is_marked and bidders is not None:
            marked = set(filter(says_yes, distinct))
            rows = zip(lines, bidders, cells, strict=True)
            pairs = dict.fromkeys((line, name) for line, name, cell in rows if cell in marked)
            column.outcome = "whether the bidder is the incumbent"
        else:
            names = typed(distinct, (), is_text=True).values
            meant = {c: where.spellings.bidder(str(name)) for c, name in names.items()}
            held = {
                c: meant[c] or str(n) for c, n in names.items() if meant[c] or not names_nobody(c)
            }
            rows_named = dict.fromkeys(zip(lines, map(held.get, cells), strict=True))
            pairs = dict.fromkeys(pair for pair in rows_named if pair[1])
            if other := [
                f"{names[c]!r} as {name!r}" for c, name in held.items() if name != names[c]
            ]:
                column.outcome += f", taking {listed(other, 5)}"
        for line, name in pairs:
            self._incumbents[line].setdefault(name, spare)

    def _sole_incumbents(self) -> dict[str, str]:
        shared = {line: own for line, own in self._incumbents.items() if len(own) > 1}
        if shared:
            place = next(iter(next(iter(shared.values())).values())).column.place
            lines = listed(f"{line!r} ({listed(own, 3)})" for line, own in shared.items())
            message = f"a line can have only one incumbent, so these are left with none: {lines}"
            self.warnings.append(Problem(message, place=place, code="incumbent-absent"))
        return {line: next(iter(own)) for line, own in self._incumbents.items() if len(own) == 1}


def _sets(attributes: dict[str, Coded]) -> dict[int, dict[str, Value]]:
    """The attributes of each row that has any."""
    sets: dict[int, dict[str, Value]] = defaultdict(dict)
    for name, (codes, values) in attributes.items():
        for index, code in enumerate(codes.tolist()):
            if code >= 0:
                sets[index][name] = values[code]
    return sets


def _only_in_first_rows(keys: Ints, given: np.ndarray) -> bool:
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
