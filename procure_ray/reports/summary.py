"""The report of an award: every figure that an output shows, with its name and its meaning."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from math import fsum
from typing import NamedTuple

from procure_ray.model.errors import COST_NOT_READ
from procure_ray.model.instance import Instance
from procure_ray.model.result import Result, ResultWarning
from procure_ray.model.tables.parties import Due
from procure_ray.reports import policy_wording, totals, wording
from procure_ray.reports.bookings import Schedule, schedules
from procure_ray.reports.landed import has_score, in_money
from procure_ray.reports.lines import AwardLine, award_lines
from procure_ray.reports.money import apportion
from procure_ray.reports.savings import Savings, paid_by_item, savings
from procure_ray.reports.warnings import Review


class Figure(NamedTuple):
    """One amount of a report."""

    key: str
    """Its field in the workbook's summary."""
    label: str
    value: float
    note: str = ""
    is_money: bool = True
    is_adjustment: bool = False


class Verdict(NamedTuple):
    """Whether an award is proved, and what the proof does not cover. These belong in one box."""

    title: str
    detail: str
    caveats: list[ResultWarning]
    is_clean: bool
    """Proved, and with no caveat."""


class AdjustmentTotal(NamedTuple):
    """What one row of the tender's adjustments adds to the award."""

    name: str
    text: str
    paid: bool
    awards: int
    """How many it adds anything to."""
    amount: float


class Concession(NamedTuple):
    """One group in which a soft rule gave way, in words."""

    rule: str
    group: str
    """Empty for a rule without `per`."""
    asked: str
    reached: str
    excess: str
    cost: float
    """The penalty, which is not paid."""

    def __str__(self) -> str:
        place = f" for {self.group}" if self.group else ""
        return (
            f"{self.rule} gave way{place}: {self.reached} against {self.asked} ({self.excess}), "
            f"at a penalty of {wording.money(self.cost)}."
        )


class AwardReport:
    """What a buyer reads off a result. Each part is worked out when it is first asked for.

    >>> from procure_ray import solve
    >>> tender = Instance.from_dict({
    ...     "items": [{"id": "Bolt", "demand": 1000, "current_price": 1}],
    ...     "bids": [{"supplier": "Far", "item": "Bolt", "unit_price": 0.8, "extra_cost": 0.25}],
    ... })
    >>> [(figure.label, figure.value) for figure in AwardReport(tender, solve(tender)).headline]
    [('Total cost', 1050.0), ('Savings', -50.0)]
    """

    def __init__(self, instance: Instance, result: Result) -> None:
        """`instance` is the tender as stored, without the run's overrides."""
        self.instance, self.result = instance, result
        self.tender = result.overrides.apply(instance) if result.overrides else instance
        self.currency = self.tender.buyer.currency
        self.weighted = has_score(self.tender)

    @cached_property
    def lines(self) -> list[AwardLine]:
        return award_lines(self.tender, self.result.awards)

    @cached_property
    def suppliers(self) -> list[totals.SupplierTotal]:
        """The winners, largest spend first."""
        return totals.totals_of_lines(self.tender, self.lines, self.result.rebates)

    @cached_property
    def savings(self) -> Savings | None:
        return savings(self.tender, self.lines, self.result.rebates)

    @cached_property
    def warnings(self) -> tuple[ResultWarning, ...]:
        """The result's own. One of an earlier release states none, so they are found now."""
        if "warnings" in self.result.model_fields_set:
            return self.result.warnings
        return Review(self.instance, self.tender, self.result.overrides).warnings(self.result)

    @cached_property
    def left_to_gain(self) -> float:
        """The most money that any other award could save."""
        result = self.result
        return in_money(self.tender.buyer, max(0.0, result.objective - result.lower_bound))

    @cached_property
    def verdict(self) -> Verdict:
        result = self.result
        caveats = [warning for warning in self.warnings if warning.code == COST_NOT_READ]
        has_rules = any(not status.penalty for status in result.rules)
        other = "other award that keeps the rules" if has_rules else "other award"
        beside = wording.beside_money(self.tender)
        beside = [f"{name} at its weight" if name == "lateness" else name for name in beside]
        weighed = f", counting {wording.listed(beside)}" if beside else ""
        if result.optimal:
            title = "Proved optimal, but a cost was not read" if caveats else "Proved optimal"
            detail = f"No {other} costs less{weighed}."
        else:
            title = "Not proved optimal" + (", and a cost was not read" if caveats else "")
            most = f"{self.amount(self.left_to_gain)} ({wording.gap(result.gap)})"
            detail = f"At most {most} is left to gain{weighed}."
            if any(supplier.lines for supplier in self.tender.suppliers):
                detail += " With lines, a longer time limit lets the search go further."
        if caveats:
            detail += " That holds only for the costs that were read."
        return Verdict(title, detail, caveats, result.optimal and not caveats)

    @cached_property
    def headline(self) -> list[Figure]:
        """The total first, and then what it is measured against. All are money."""
        return list(self._headline())

    @cached_property
    def parts(self) -> list[Figure]:
        """What the total is made of, to the cent and adding up to it. Rebates are negative."""
        keys = ("spend", "ordering_cost", "extra_cost", "fixed_cost")
        exact = {key: fsum(getattr(total, key) for total in self.suppliers) for key in keys}
        figures = [_figure(key, value) for key, value in exact.items() if value or key == "spend"]
        figures += self._adjustment_figures(paid=True)
        if rebates := fsum(total.rebate for total in self.suppliers):
            figures.append(_figure("rebates", -rebates))
        return _adding_up(figures, self.result.procurement_cost)

    @cached_property
    def steering(self) -> list[Figure]:
        """What steered the award and is not paid: preferences by name, and then penalties."""
        figures = _adding_up(self._adjustment_figures(paid=False), self.result.preference_cost)
        if gave_way := [status.name for status in self.result.rules if status.gave_way]:
            note = f"{wording.listed(gave_way)} gave way"
            figures.append(_figure("penalty_cost", self.result.penalty_cost, note))
        return figures

    @cached_property
    def adjustments(self) -> list[AdjustmentTotal]:
        """One for each of the tender's, also where it adds nothing."""
        amounts = defaultdict(list)
        for line in self.lines:
            for charge in line.charges:
                amounts[charge.adjustment].append(charge.amount)
        return [
            AdjustmentTotal(
                name=row.label(index),
                text=policy_wording.adjustment_text(row, currency=self.currency),
                paid=row.paid,
                awards=len(amounts[index]),
                amount=fsum(amounts[index]),
            )
            for index, row in enumerate(self.tender.adjustments)
        ]

    @cached_property
    def concessions(self) -> list[Concession]:
        """Where soft rules gave way, the dearest first."""
        found = []
        for status in self.result.rules:
            for breach in status.gave_way:
                passed = status.model_copy(update={"max" if breach.side == "min" else "min": None})
                found.append(
                    Concession(
                        rule=status.name,
                        group=breach.group,
                        asked=policy_wording.bound_text(passed, self.currency),
                        reached=policy_wording.measured(breach.value, status, self.currency),
                        excess=policy_wording.excess_text(breach, status, self.currency),
                        cost=breach.cost,
                    )
                )
        return sorted(found, key=lambda concession: -concession.cost)

    @cached_property
    def schedules(self) -> list[Schedule]:
        return schedules(self.tender, self.result)

    @cached_property
    def score_text(self) -> str:
        return wording.objective_text(self.tender)

    @cached_property
    def scores(self) -> list[Figure]:
        """The solver's own figures, where they say something that the headline does not."""
        return list(self._scores())

    @cached_property
    def supplier_spend(self) -> list[float]:
        """Of each of `suppliers`, to the cent and adding up to the spend in `parts`."""
        return apportion([total.spend for total in self.suppliers], self.parts[0].value)

    @cached_property
    def supplier_cost(self) -> list[float]:
        """All that each of `suppliers` costs, to the cent and adding up to the total."""
        costs = [total.procurement_cost for total in self.suppliers]
        return apportion(costs, self.result.procurement_cost)

    @cached_property
    def line_spend(self) -> list[float]:
        """Of each of `lines`, to the cent and adding up to its supplier's `supplier_spend`."""
        places, rounded = defaultdict(list), [0.0] * len(self.lines)
        for place, line in enumerate(self.lines):
            places[line.award.supplier].append(place)
        for total, spend in zip(self.suppliers, self.supplier_spend, strict=True):
            own = places[total.supplier]
            amounts = apportion([self.lines[place].spend for place in own], spend)
            for place, amount in zip(own, amounts, strict=True):
                rounded[place] = amount
        return rounded

    @cached_property
    def item_cost(self) -> dict[str, float]:
        """All that is paid for each awarded item, to the cent and adding up to the total."""
        paid = paid_by_item(self.tender, self.lines, self.result.rebates)
        rounded = apportion(list(paid.values()), self.result.procurement_cost)
        return dict(zip(paid, rounded, strict=True))

    @cached_property
    def item_saving(self) -> dict[str, float]:
        """Of each item with a current price, to the cent and adding up to the savings."""
        rows = self.savings.items if self.savings else []
        rounded = apportion(
            [row.saving for row in rows], self.savings.saving if self.savings else 0
        )
        return {row.item: saving for row, saving in zip(rows, rounded, strict=True)}

    def amount(self, value: float | None) -> str:
        """Money with the name of its currency, where the tender names one."""
        return wording.amount(value, self.currency)

    def _adjustment_figures(self, paid: bool) -> list[Figure]:
        """Rows of one name are added up, such as a duty with a rate for each country."""
        named = defaultdict(list)
        for row in self.adjustments:
            if row.paid == paid and row.awards:
                named[row.name].append(row)
        return [
            Figure(
                key=f"{'paid' if paid else 'preference'}: {name}",
                label=name,
                value=fsum(row.amount for row in rows),
                note=rows[0].text if len(rows) == 1 else f"at {len(rows):,} rates",
                is_adjustment=True,
            )
            for name, rows in named.items()
        ]

    def _headline(self) -> Iterator[Figure]:
        result, total = self.result, self.result.procurement_cost
        items = wording.counted(len({award.item for award in result.awards}), "item")
        winners = wording.counted(len(self.suppliers), "supplier")
        yield _figure("procurement_cost", total, f"for {items} from {winners}")
        if saved := self.savings:
            yield _figure("saving", saved.saving, self._savings_note(saved))
        if not result.optimal:
            steers = [name for name in wording.beside_money(self.tender) if name != "lateness"]
            note = f"at most ({wording.gap(result.gap)})"
            note += f", counting {wording.listed(steers)}" if steers else ""
            yield _figure("left_to_gain", self.left_to_gain, note)
        if (free := result.procurement_cost_without_rules) is not None:
            more = round(total, 2) - round(free, 2)
            note = f"the rules {'cost' if more >= 0 else 'lower the bill by'}"
            yield _figure(
                "procurement_cost_without_rules", free, f"{note} {self.amount(abs(more))}"
            )
        if own := result.baseline:
            more = round(own.procurement_cost, 2) - round(total, 2)
            note = f"{self.amount(abs(more))} {'more' if more >= 0 else 'less'}"
            labels = {rule.label(index) for index, rule in enumerate(self.tender.rules)}
            overbooked = sum(n.startswith("lines of ") for n in set(own.broken_rules) - labels)
            if broken := len(own.broken_rules) - overbooked:
                note += f"; breaks {broken} of the rules"
            if overbooked:
                note += f"; overbooks {wording.counted(overbooked, 'plant')}"
            yield _figure("baseline_procurement_cost", own.procurement_cost, note)
        if result.shortage_cost:
            late = (self.tender.item(a.item) for a in result.awards if a.shortage_cost)
            dues = {Due.of(self.tender.buyer, item).late_due_period for item in late}
            due = f"period {dues.pop()}" if len(dues) == 1 else "their due periods"
            note = f"deliveries after {due}; not in the total"
            yield _figure("shortage_cost", result.shortage_cost, note)

    def _savings_note(self, saved: Savings) -> str:
        today = f"today's {self.amount(saved.current_spend)}"
        if len(saved.items) < len({award.item for award in self.result.awards}):
            today += f" for {wording.counted(len(saved.items), 'item')}"
        if saved.ratio is None:
            return f"against {today}"
        side = "more than" if round(saved.saving, 2) < 0 else "less than"
        return f"{wording.percent(abs(saved.ratio))} {side} {today}"

    def _scores(self) -> Iterator[Figure]:
        result = self.result

        def score(key: str, value: float) -> Figure:
            excess = value / abs(result.objective) - 1 if result.objective > 0 else None
            note = "" if excess is None else f"{excess:+z.2%} against this award"
            return Figure(key, wording.label(key), value, note, is_money=not self.weighted)

        if self.weighted:
            yield score("objective", result.objective)._replace(note=self.score_text)
            if (free := result.objective_without_rules) is not None:
                yield score("objective_without_rules", free)
            if result.baseline:
                yield score("baseline_objective", result.baseline.objective)
        if result.swarm_objective is not None:
            yield score("swarm_objective", result.swarm_objective)


def _figure(key: str, value: float, note: str = "") -> Figure:
    return Figure(key, wording.label(key), value, note)


def _adding_up(figures: list[Figure], total: float) -> list[Figure]:
    rounded = apportion([figure.value for figure in figures], total)
    return [figure._replace(value=value) for figure, value in zip(figures, rounded, strict=True)]
