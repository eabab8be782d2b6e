"""Tenders solved by trying every award, in exact fractions.

It reads a tender's plain data, and shares no code with the solver or the checker. A plant's
answers come from `brute_force`, and rules and adjustments from `enumerated_policy`.
"""

import base64
import itertools
import math
import struct
import zlib
from collections import Counter
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

from procure_ray.model.instance import Instance
from tests.brute_force import Plant, exact
from tests.enumerated_policy import SLACK, Policy
from tests.tiny_policies import draw_lines, draw_policy
from tests.tiny_tenders import draw_tender


class Line(NamedTuple):
    """One award. `cost` is its spend, ordering cost, extra cost and paid adjustments."""

    supplier: str
    item: str
    variant: str | None
    quantity: Fraction
    spend: Fraction
    cost: Fraction
    shortage: Fraction
    time: Fraction = Fraction(0)
    start: int | None = None
    end: int | None = None
    preference: Fraction = Fraction(0)


class Optimum(NamedTuple):
    objective: Fraction
    procurement_cost: Fraction
    lines: tuple[Line, ...]
    shortage_cost: Fraction
    preference_cost: Fraction
    penalty_cost: Fraction


class _Choice(NamedTuple):
    """A split, with the least that it adds to the objective and the periods that it books."""

    bound: float
    lines: tuple[Line, ...]
    slots: frozenset[tuple[str, int]]


def tiny_tender(seed):
    """A seeded tender, as plain data. For every third seed, its rules raise its optimum."""
    for attempt in itertools.count():
        data, must_bind = draw_tender(f"{seed}/{attempt}"), seed % 3 == 0
        if must_bind and not data["rules"]:
            continue
        try:
            every = Enumeration(data, most_awards=3000)
        except OverflowError:
            continue
        best = must_bind and every.best()
        if not must_bind or (best and best.objective > every.best(with_rules=False).objective):
            return data | {"name": f"tiny-{seed}"}


def policy_tender(seed):
    """A seeded tender with attributes, adjustments and every kind of rule.

    Every eighth seed is taken as it comes, and may be infeasible. The others are feasible, and
    their rules raise the optimum.
    """

    def binds(every, best):
        return best.objective > every.best(with_rules=False).objective

    return _first_that(binds, draw_policy, seed) | {"name": f"tiny-policy-{seed}"}


def lines_tender(seed):
    """A seeded tender whose plants have lines; for odd seeds it has a policy too.

    Every eighth seed is taken as it comes, and may be infeasible. The others are feasible, and
    would be cheaper if no plant ever ran out of lines.
    """

    def binds(every, best):
        return best.objective > every.best(with_lines=False).objective

    def draw(text):
        return draw_lines(text, with_policy=bool(seed % 2))

    return _first_that(binds, draw, seed) | {"name": f"tiny-lines-{seed}"}


def _first_that(binds, draw, seed):
    for attempt in itertools.count():
        data = draw(f"{seed}/{attempt}")
        try:
            every = Enumeration(data, most_awards=3000, most_steps=1500)
            best = every.best()
            if seed % 8 == 7 or (best and binds(every, best)):
                return data
        except OverflowError:
            continue


def optimum(data):
    """The least objective, or None where no award is feasible."""
    best = Enumeration(data).best()
    return best and best.objective


class Enumeration:
    """`splits` has every way to meet each item's demand, and `skipped` the items left out."""

    def __init__(self, data, most_awards=math.inf, most_steps=math.inf):
        """Raises an `OverflowError` where there are more awards than `most_awards`.

        They are counted before the rules, and whatever their starts. `best` raises one when it
        has tried `most_steps` splits.
        """
        self._room, self._most_steps = most_awards, most_steps
        self.data, self.buyer = data, data.get("buyer", {})
        weights = (0.4, 0.6) if data.get("offers") or data.get("sealed_bids") else (1, 1)
        self.cost_weight = exact(self.buyer.get("cost_weight", weights[0]))
        self.delay_weight = exact(self.buyer.get("delay_weight", weights[1]))
        prices = (*data.get("bids", ()), *data.get("sealed_bids", ()))
        bidders = [{"id": row["supplier"]} for row in prices]
        self.suppliers = {row["id"]: row for row in data.get("suppliers") or bidders}
        self.items = {row["id"]: row for row in data["items"]}
        self._lines = {name: row["lines"] for name, row in self.suppliers.items() if "lines" in row}
        self.policy = Policy(data, self.suppliers, self.items)
        at_first = {row["id"]: self._splits(row) for row in data["items"] if row["demand"]}
        self.skipped = []
        if self.buyer.get("skip_unmet"):
            self.skipped = [item for item, splits in at_first.items() if not splits]
        self.demand = {
            item: exact(self.items[item]["demand"]) for item in at_first if item not in self.skipped
        }
        self._starts = {
            line: [self.policy.adjusted(later) for later in self._at_each_start(line)]
            for line in {line for splits in at_first.values() for one in splits for line in one}
        }
        self._by_terms = {
            (line.supplier, line.item, line.variant, line.quantity): starts
            for line, starts in self._starts.items()
        }
        self.splits = {
            item: [
                timed
                for split in at_first[item]
                for timed in itertools.product(*(self._starts[line] for line in split))
            ]
            for item in self.demand
        }
        self.groups = self.policy.groups(self.demand)
        self.ladders = {}
        for tier in data.get("discounts", ()):
            if scope := frozenset(tier.get("items", self.demand)) & self.demand.keys():
                key = (tier["supplier"], tier.get("measure", "spend"), frozenset(scope))
                self.ladders.setdefault(key, []).append(tier)
        self._top_rates = Counter()
        for (supplier, *_), tiers in self.ladders.items():
            self._top_rates[supplier] += max(tier.get("rate", 0) for tier in tiers)

    def best(self, with_rules=True, above=-math.inf, with_lines=True, such_that=None):
        """The cheapest award that keeps the rules and has an objective `above` that, or None.

        `with_lines=False` gives every plant that has lines as many as it likes. `such_that` is a
        further test of the award's lines.
        """
        groups = self.groups if with_rules else []
        choices = [self._choices(item, groups) for item in self.splits]
        lump_sums = sum(tier.get("amount", 0) for tier in self.data.get("discounts", ()))
        best, limit, steps = None, math.inf, itertools.count()

        def extend(lines, bound, booked, rest):
            nonlocal best, limit
            if not rest:
                found = (not such_that or such_that(lines)) and self._priced(lines, groups)
                if found and above < found.objective < (best.objective if best else math.inf):
                    best = found
                    limit = float(best.objective) - 1e-12 * (1 + abs(bound))
                return
            full = {slot for slot, n in booked.items() if with_lines and n == self._lines[slot[0]]}
            own, *later = ((one for one in each if full.isdisjoint(one.slots)) for each in rest)
            least_later = sum(next((one.bound for one in each), math.inf) for each in later)
            for one in own:
                if bound + one.bound + least_later >= limit:
                    break
                if next(steps) > self._most_steps:
                    raise OverflowError("too many steps")
                extend(lines + one.lines, bound + one.bound, booked + Counter(one.slots), rest[1:])

        extend((), -float(self.cost_weight) * lump_sums, Counter(), choices)
        return best

    def evaluate(self, awards, with_rules=True):
        """A result's awards at their true costs, or None if they are not feasible."""
        lines = []
        for award in awards:
            terms = (award.supplier, award.item, award.variant, exact(award.quantity))
            starts = self._by_terms.get(terms, ())
            lines += [line for line in starts if (line.start or 1) == (award.start or 1)]
        if len(lines) < len(awards):
            return None
        for item, splits in self.splits.items():
            if {line for line in lines if line.item == item} not in map(set, splits):
                return None
        return self._feasible(tuple(lines), with_rules)

    def could_start_earlier(self, chosen):
        """The lines of an award that could, one at a time, start earlier at no cost."""
        movable = []
        for at, line in enumerate(chosen.lines):
            for earlier in self._by_terms[line[:4]][: (line.start or 1) - 1]:
                moved = self._feasible((*chosen.lines[:at], earlier, *chosen.lines[at + 1 :]))
                if moved and moved.objective <= chosen.objective:
                    movable.append(line)
                    break
        return movable

    def _feasible(self, lines, with_rules=True):
        booked = Counter(self._slots(lines))
        if any(count > self._lines[supplier] for (supplier, _), count in booked.items()):
            return None
        return self._priced(lines, self.groups if with_rules else [])

    def _priced(self, lines, groups):
        """None if a hard rule is broken."""
        if (penalty := self.policy.penalty(groups, lines)) is None:
            return None
        paid = self.procurement_cost(lines)
        short = sum(line.shortage for line in lines)
        preference = sum(line.preference for line in lines)
        objective = self.cost_weight * (paid + preference + penalty) + self.delay_weight * short
        return Optimum(objective, paid, lines, short, preference, penalty)

    def _choices(self, item, groups):
        """The item's splits that keep the rules on it alone, most promising first.

        A bound takes every top rate of rebate as paid. It only saves time.
        """
        own, choices = [group for group in groups if group.items == {item}], []
        for lines in self.splits[item]:
            if (penalty := self.policy.penalty(own, lines)) is not None:
                money = float(penalty) + sum(
                    float(x.cost) + float(x.preference) - self._top_rates[x.supplier] * x.spend
                    for x in lines
                )
                short = sum(float(line.shortage) for line in lines)
                bound = float(self.cost_weight) * money + float(self.delay_weight) * short
                choices.append(_Choice(bound, lines, frozenset(self._slots(lines))))
        return sorted(choices, key=lambda choice: choice.bound)

    def _slots(self, lines):
        for line in lines:
            if line.start and line.supplier in self._lines:
                yield from ((line.supplier, t) for t in range(line.start, line.end + 1))

    def procurement_cost(self, lines):
        winners = {line.supplier for line in lines}
        fixed = sum(exact(self.suppliers[name].get("fixed_cost", 0)) for name in winners)
        rebates = sum(amount for *_, amount in self.rebates(lines))
        return sum(line.cost for line in lines) + fixed - rebates

    def rebates(self, lines):
        """The supplier, the highest tier reached and the amount of each ladder that pays."""
        for (supplier, measure, scope), tiers in self.ladders.items():
            own = [line for line in lines if line.supplier == supplier and line.item in scope]
            value = spend = sum(line.spend for line in own)
            if measure != "spend":
                won = {i: sum(line.quantity for line in own if line.item == i) for i in scope}
                value = sum(won.values())
            if measure == "share":
                value = sum(min(won[item], self.demand[item]) for item in scope)
                value /= sum(self.demand[item] for item in scope)
            if reached := [tier for tier in tiers if value >= exact(tier["min"]) * (1 - SLACK)]:
                least, rate, amount = (
                    max(exact(tier.get(field, 0)) for tier in reached)
                    for field in ("min", "rate", "amount")
                )
                if paid := rate * spend + amount:
                    yield supplier, least, paid

    def _splits(self, item):
        """Every way to meet the demand, with each offer at period 1 and before adjustments."""
        demand, due, bids = exact(item["demand"]), self.buyer | item, {}
        places = next(n for n in itertools.count() if (demand * 10**n).denominator == 1)
        lot = exact(item["lot_size"]) if "lot_size" in item else Fraction(1, 10**places)
        for row in self._rows("bids", item):
            bids.setdefault((row["supplier"], row.get("variant")), []).append(row)
        sources = [self._bid_lines(rows, demand, lot, due) for rows in bids.values()]
        sources += [self._offer_lines(offer, demand, lot) for offer in self._rows("offers", item)]
        sources += [
            self._sealed_lines(bid, demand, lot, due) for bid in self._rows("sealed_bids", item)
        ]
        partial = [((), 0)]
        for lines in map(list, sources):
            partial += [
                ((*split, line), units + line.quantity)
                for split, units in partial
                for line in lines
                if self.buyer.get("allow_surplus") or units + line.quantity <= demand
            ]
            if len(partial) > self._room:
                raise OverflowError("too many awards")
        splits = [split for split, units in partial if units >= demand]
        self._room /= max(1, len(splits))
        return splits

    def _rows(self, table, item):
        return [row for row in self.data.get(table, ()) if row["item"] == item["id"]]

    def _quantities(self, demand, lot, pack, greatest_minimum):
        multiples = (lot * n for n in itertools.count(1) if lot * n % pack == 0)
        if not self.buyer.get("allow_surplus"):
            yield from itertools.takewhile(lambda quantity: quantity <= demand, multiples)
            return
        for quantity in multiples:
            yield quantity
            if quantity >= max(demand, greatest_minimum):
                return

    @cached_property
    def _instance(self):
        return Instance.from_dict(self.data)

    def _offer_lines(self, offer, demand, lot):
        for quantity in self._quantities(demand, lot, lot, offer["min_quantity"]):
            if offer["min_quantity"] <= quantity <= offer["max_quantity"]:
                line = self._offer_line(offer, quantity, 1)
                if line.end <= self.buyer.get("last_period", math.inf):
                    yield line

    def _offer_line(self, offer, quantity, start):
        pair = offer["supplier"], offer["item"]
        plant = Plant(self._instance, *pair, int(quantity), start)
        _, spend, shortage = plant.answer()
        spend *= exact(offer.get("price_factor", 1))
        cost, time = spend + exact(offer["ordering_cost"]), exact(offer["processing_time"])
        booking = start, start + plant.periods - 1
        return Line(*pair, None, quantity, spend, cost, shortage, time * quantity, *booking)

    def _at_each_start(self, line):
        yield line
        if line.start and line.supplier in self._lines:
            offers = self._rows("offers", self.items[line.item])
            offer = next(row for row in offers if row["supplier"] == line.supplier)
            for delay in range(1, self._last_periods[line.supplier] - line.end + 1):
                yield self._offer_line(offer, line.quantity, 1 + delay)

    @cached_property
    def _last_periods(self):
        """By plant, a period by which some optimum ends: once no plan changes, all queue up."""
        settled, queued = Counter(), Counter()
        for offer in self.data["offers"]:
            name, item = offer["supplier"], self.items[offer["item"]]
            lot = item.get("lot_size", 1)
            largest = min(offer["max_quantity"], max(item["demand"], offer["min_quantity"] + lot))
            plant = Plant(self._instance, name, item["id"], largest)
            settled[name] = max(settled[name], plant.late, len(plant.overtime))
            queued[name] += plant.periods
        last = self.buyer.get("last_period", math.inf)
        return {name: min(last, settled[name] + queued[name]) for name in queued}

    def _sealed_lines(self, bid, demand, lot, due):
        step = bid.get("lot_size", 1)
        priced = range(bid["min_quantity"], bid["max_quantity"] + 1, step)
        stored = zlib.decompress(base64.b64decode(bid["curve"]))
        spends, *overdue = (
            list(itertools.accumulate(itertools.accumulate(second_differences)))
            for second_differences in struct.iter_unpack(f"<{len(priced)}q", stored)
        )
        row = due["late_due_period"] - bid["early_due_period"]
        for quantity in self._quantities(demand, lot, lot, bid["min_quantity"]):
            if quantity in priced:
                at = priced.index(quantity)
                spend = exact(bid.get("price_factor", 1)) * spends[at] / 10 ** bid["decimals"]
                short = overdue[row][at] * step if row < len(overdue) else 0
                yield Line(
                    *(bid["supplier"], bid["item"], None, quantity, spend),
                    cost=spend + exact(bid.get("ordering_cost", 0)),
                    shortage=exact(due["shortage_penalty"]) * short,
                    time=exact(bid.get("processing_time", 0)) * quantity,
                )

    def _bid_lines(self, rows, demand, lot, due):
        rows = sorted(rows, key=lambda row: row.get("min_quantity", 0))
        bid = {field: value for row in rows for field, value in row.items()}
        starts = [exact(row.get("min_quantity", 0)) for row in rows]
        ends = [exact(row["max_quantity"]) if "max_quantity" in row else None for row in rows]
        prices = [exact(row["unit_price"]) for row in rows]
        rates = {row["id"]: exact(row["rate"]) for row in self.data.get("currencies", ())}
        rate = rates.get(bid.get("currency"), 1)
        boundaries = [0] + [
            start if end == start or lot.denominator > 1 else start - 1
            for start, end in zip(starts[1:], ends, strict=False)
        ]
        for quantity in self._quantities(
            demand, lot, exact(bid.get("pack_size", 0)) or lot, starts[-1]
        ):
            if quantity < starts[0]:
                continue
            at = max(index for index, start in enumerate(starts) if start <= quantity)
            capacities = [end for k, end in enumerate(ends[:at]) if end and end > starts[k + 1]]
            end = min(capacities, default=math.inf) if ends[at] is None else ends[at]
            lead_time = rows[at].get("lead_time", 0)
            if quantity > end or lead_time > self.buyer.get("max_lead_time", math.inf):
                continue
            spend = quantity * prices[at]
            if bid.get("pricing") == "incremental":
                spans = zip(prices, boundaries, [*boundaries[1 : at + 1], quantity], strict=False)
                spend = sum(price * (top - bottom) for price, bottom, top in spans)
            cost = (spend + exact(bid.get("ordering_cost", 0))) * rate
            cost += exact(bid.get("extra_cost", 0)) * quantity
            overdue = max(0, lead_time - due.get("late_due_period", lead_time))
            shortage = exact(due.get("shortage_penalty", 0)) * quantity * overdue
            names = (bid["supplier"], bid["item"], bid.get("variant"))
            yield Line(*names, quantity, spend * rate, cost, shortage)
