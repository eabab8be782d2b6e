"""Numbers, rules and scenarios as a buyer reads them: in the terminal, workbooks and console."""

import math
from collections.abc import Mapping, Sequence

from procure_ray.model.change.lots import describe_lots
from procure_ray.model.change.overrides import Overrides
from procure_ray.model.fields import Kind, as_written
from procure_ray.model.instance import Instance
from procure_ray.model.result import Breach, Result, RuleStatus, Stage
from procure_ray.model.tables import Adjustment, Rule
from procure_ray.model.tables.attributes import INCUMBENT, Condition, Value
from procure_ray.model.tables.rules import Scoped, measure_of
from procure_ray.reports.totals import policy_money

_NONE = "–"
_SCOPE_SHOWN = 4
_LABELS = {
    "procurement_cost": "Total cost",
    "spend": "Spend at bid prices",
    "ordering_cost": "Ordering costs",
    "extra_cost": "Your extra costs",
    "fixed_cost": "Winners' fixed costs",
    "paid_adjustments": "Paid adjustments",
    "preference_cost": "Preferences",
    "penalty_cost": "Penalties",
    "saving": "Savings",
    "shortage_cost": "Cost of lateness",
    "procurement_cost_without_rules": "Without rules",
    "baseline_procurement_cost": "Your award",
    "objective": "Score",
    "objective_without_rules": "Score without rules",
    "baseline_objective": "Score of your award",
    "swarm_objective": "Swarm alone",
    "lower_bound": "Best possible",
}
_STAGES: dict[Stage, str] = {
    "swarm": "Searching for a good award",
    "proof": "Finding each item's best split",
    "rules": "Improving the award and its proof",
}
_UNITS = {"quantity": "unit", "suppliers": "supplier", "items": "item"}
_BUYER_NUMBERS = (
    *("cost_weight", "delay_weight"),
    *("early_due_period", "late_due_period", "shortage_penalty"),
)


def money(value: float | None, decimals: int = 2) -> str:
    return _NONE if value is None else f"{value:z,.{decimals}f}"


def amount(value: float | None, currency: str | None) -> str:
    """Money with its currency, where the tender names one: `1,200.00 EUR`."""
    return f"{money(value)} {currency}" if currency and value is not None else money(value)


def heading(name: str, currency: str | None) -> str:
    """For a column of amounts, which then need no currency each: `Spend (EUR)`."""
    return f"{name} ({currency})" if currency else name


def price(value: float | None) -> str:
    """A quoted price keeps its decimals, up to five. Other small prices get more, to differ."""
    if not value:
        return money(value)
    least = price_decimals(value)
    quoted = (n for n in range(least, 6) if math.isclose(value, round(value, n), rel_tol=1e-12))
    return money(value, next(quoted, least))


def price_decimals(value: float) -> int:
    """For a price that was computed, and so has no decimals of its own."""
    return 6 if value < 0.01 else 4 if value < 1 else 2


def exact_price(value: float) -> str:
    """Every decimal, for a price that rounding again would falsify."""
    return money(value, max(2, -int(as_written(value).as_tuple().exponent)))


def whole(value: float | None) -> str:
    return money(value, 0)


def plain(value: float | None) -> str:
    return _NONE if value is None else f"{value:,.10g}"


def quantity(value: float | None) -> str:
    """Every digit, and decimals only where there are some: `1,200` and `12.5`."""
    return _NONE if value is None else f"{value:,.15g}"


def signed(value: float, decimals: int = 2) -> str:
    return f"{value:+,.{decimals}f}".replace("-", "−") if round(value, decimals) else "0"


def percent(ratio: float | None, decimals: int = 1) -> str:
    return _NONE if ratio is None else f"{ratio:z.{decimals}%}".replace("-", "−")


def share(ratio: float | None) -> str:
    """A percentage with no more decimals than it needs: `60%` and `33.33%`."""
    return _NONE if ratio is None else f"{float(f'{ratio * 100:.4g}'):,.10g}%"


def gap(ratio: float | None) -> str:
    """Never rounds an open gap down to nothing."""
    return "under 0.01%" if ratio and ratio < 0.00005 else percent(ratio, 2)


def periods(start: int | None, end: int | None) -> str:
    """Of a booking: `3 to 5`, or `3` alone. A bid has none."""
    if start is None or end is None:
        return ""
    return f"{start:,}" if start == end else f"{start:,} to {end:,}"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def words(name: str) -> str:
    return name.replace("_", " ").capitalize()


def label(field: str) -> str:
    """What a buyer calls a figure of a result."""
    return _LABELS.get(field) or words(field)


def stage(name: Stage) -> str:
    """What the solver is doing, for someone who does not know how it works."""
    return _STAGES[name]


def objective_text(tender: Instance) -> str:
    """What the objective is made of: `total cost + preferences + penalties`."""
    buyer, beside = tender.buyer, beside_money(tender)
    text = " + ".join(["total cost", *(word for word in beside if word != "lateness")])
    if "lateness" not in beside and buyer.cost_weight == 1:
        return text
    text = f"{plain(buyer.cost_weight)} × " + (f"({text})" if "+" in text else text)
    if "lateness" in beside:
        text += f" + {plain(buyer.delay_weight)} × cost of lateness"
    return text


def beside_money(tender: Instance) -> list[str]:
    """What the objective counts that nobody is paid for: lateness, preferences and penalties."""
    buyer = tender.buyer
    is_timed = buyer.shortage_penalty or any(item.shortage_penalty for item in tender.items)
    counts = {
        "lateness": buyer.delay_weight and is_timed,
        "preferences": buyer.cost_weight and any(not row.paid for row in tender.adjustments),
        "penalties": buyer.cost_weight and any(rule.penalty for rule in tender.rules),
    }
    return [name for name, does in counts.items() if does]


def listed(names: Sequence[str], shown: int = _SCOPE_SHOWN) -> str:
    """As `some`, for use in a sentence: `A, B and C`."""
    if 1 < len(names) <= shown:
        return f"{', '.join(names[:-1])} and {names[-1]}"
    return some(names, shown)


def some(names: Sequence[str], shown: int = _SCOPE_SHOWN) -> str:
    rest = f" and {len(names) - shown:,} more" if len(names) > shown else ""
    return ", ".join(names[:shown]) + rest


def measured(value: float | None, rule: Rule | RuleStatus, currency: str | None = None) -> str:
    """A value of the rule's measure."""
    measure = measure_of(rule.measure)
    if value is None or measure.kind is Kind.RATE:
        return share(value)
    if measure.sums == "attribute":
        return _significant(value)
    number = quantity(round(value, 9 if measure.sums == "quantity" else 2))
    return f"{number} {currency}" if currency and measure.kind is Kind.MONEY else number


def _significant(value: float) -> str:
    """For a figure in units of the buyer's own: to two decimals, or else to six digits."""
    return quantity(round(value, 2) if value >= 1000 else float(f"{value:.6g}"))


def bound_text(rule: Rule | RuleStatus, currency: str | None = None) -> str:
    """What the rule allows: `at most 60%`."""
    low, high = (measured(bound, rule, currency) for bound in (rule.min, rule.max))
    if rule.min is None or rule.max is None:
        return f"at most {high}" if rule.min is None else f"at least {low}"
    return f"exactly {low}" if rule.min == rule.max else f"from {low} to {high}"


def reached_text(status: RuleStatus, currency: str | None = None) -> str:
    """The values that an award has in the rule's groups: `0% to 55% of demand`."""
    low, high = (measured(end, status, currency) for end in (status.lowest, status.highest))
    reached = low if low == high else f"{low} to {high}"
    measure = measure_of(status.measure)
    if status.lowest is None or measure.kind is not Kind.RATE:
        return reached
    return f"{reached} of {'demand' if measure.of_demand else 'spend'}"


def excess_text(breach: Breach, status: RuleStatus, currency: str | None = None) -> str:
    """How far a group is outside a soft rule, in the unit that its penalty prices."""
    measure, excess = measure_of(status.measure), breach.excess
    if measure.of_demand:
        distance = f"{share(excess)} of demand"
    elif measure.sums == "spend":
        distance = f"{amount(excess, currency)} of spend"
    elif measure.sums in _UNITS:
        distance = f"{quantity(round(excess, 9))} {_UNITS[measure.sums]}"
        distance += "" if excess == 1 else "s"
    else:
        distance = f"{_significant(excess)} of {_summed(status)}"
    return f"{distance} {'short' if breach.side == 'min' else 'over'}"


def _summed(rule: Rule | RuleStatus) -> str:
    """Plant time or an attribute, in whose units a group is outside its bounds."""
    if rule.measure == "time":
        return "plant time"
    return f"{rule.measure} × quantity" if rule.average else rule.measure


def _penalty_text(rule: Rule, penalty: float, currency: str | None) -> str:
    """`500.00 EUR for each supplier short`. A share's is given for one point, not for a hundred."""
    measure = measure_of(rule.measure)
    side = "short" if rule.max is None else "over" if rule.min is None else "outside"
    if measure.sums == "spend":
        return f"{plain(penalty * 100)}% of the spend {side}"
    unit = _UNITS.get(measure.sums) or f"unit of {_summed(rule)}"
    if measure.of_demand:
        penalty, unit = float(f"{penalty / 100:.15g}"), "percentage point"
    return f"{_rate(penalty, currency)} for each {unit} {side}"


def _rate(value: float, currency: str | None) -> str:
    return f"{exact_price(value)} {currency or ''}".rstrip()


def effect_text(status: RuleStatus) -> str:
    """A rule that is merely met may still cost something; only lifting it can tell."""
    if not status.satisfied:
        return "Gave way" if status.penalty else "Broken"
    return "Limits the award" if status.binding else "Met"


def rule_text(rule: Rule, shown: int = _SCOPE_SHOWN, currency: str | None = None) -> str:
    """A rule in plain words, with at most `shown` names of each list in its scope.

    >>> rule_text(Rule(measure="share", max=0.6, per=["supplier", "item"], categories=["Glass"]))
    'Share of demand at most 60% for each supplier and item; categories: Glass'
    """
    measure = measure_of(rule.measure)
    subject = measure.label
    if measure.sums == "attribute":
        subject = f"{'Average' if rule.average else 'Total'} {subject}"
    text = f"{subject} {bound_text(rule, currency)}"
    if rule.per:
        text += f" for each {' and '.join(rule.per)}"
    if rule.winners_only and rule.min:
        text += ", or else nothing at all"
    text += _scope_text(rule, shown)
    if rule.penalty:
        text += f"; may give way at {_penalty_text(rule, rule.penalty, currency)}"
    return text


def adjustment_text(
    adjustment: Adjustment, shown: int = _SCOPE_SHOWN, currency: str | None = None
) -> str:
    """An adjustment in plain words. Whether it is paid is for the place where it stands to say.

    >>> adjustment_text(Adjustment(rate=0.04, paid=True, where={"country": ["CN", "VN"]}))
    '4% on spend where country is CN or VN'
    >>> adjustment_text(Adjustment(on="co2", rate=0.08), currency="EUR")
    '0.08 EUR × co2 × quantity'
    """
    rate, on = adjustment.rate, adjustment.on
    cost = _rate(rate, currency)
    if on == "spend":
        text = f"{plain(abs(rate) * 100)}% {'off' if rate < 0 else 'on'} spend"
    elif on in ("quantity", "award"):
        text = f"{cost} for each {'unit' if on == 'quantity' else 'award'}"
    else:
        text = f"{on} × quantity" if rate == 1 else f"{cost} × {on} × quantity"
    return text + _scope_text(adjustment, shown)


def where_text(where: Mapping[str, Condition], shown: int = _SCOPE_SHOWN) -> str:
    """Conditions as a clause: `country is CN or VN and co2 is at most 3`."""
    return " and ".join(_condition_text(name, wanted, shown) for name, wanted in where.items())


def value_text(value: Value | None) -> str:
    """An attribute's value. A number may be a code, such as plant 1200, so it is not grouped."""
    if value is None:
        return "Not stated"
    return value if isinstance(value, str) else f"{value:.15g}"


def _condition_text(name: str, wanted: Condition, shown: int) -> str:
    if name == INCUMBENT and wanted in ("yes", "no"):
        return f"the supplier is {'' if wanted == 'yes' else 'not '}the incumbent"
    if isinstance(wanted, Mapping):
        low, high = (value_text(wanted.get(end)) for end in ("min", "max"))
        if len(wanted) > 1:
            return f"{name} is from {low} to {high}"
        return f"{name} is " + (f"at least {low}" if "min" in wanted else f"at most {high}")
    if isinstance(wanted, str | int | float):
        return f"{name} is {value_text(wanted)}"
    *others, last = map(value_text, wanted)
    if len(others) >= shown:
        others, last = others[:shown], f"{len(wanted) - shown:,} more"
    return f"{name} is {', '.join(others)} or {last}" if others else f"{name} is {last}"


def _scope_text(scope: Scoped, shown: int) -> str:
    lists = {
        "suppliers": scope.suppliers,
        "suppliers tagged": scope.tags,
        "items": scope.items,
        "categories": scope.categories,
    }
    text = f" where {where_text(scope.where, shown)}" if scope.where else ""
    return text + "".join(f"; {name}: {some(ids, shown)}" for name, ids in lists.items() if ids)


def changes(overrides: Overrides | None) -> list[str]:
    """A phrase for each thing that a run changed in its tender."""
    if overrides is None:
        return []
    values = [(name, getattr(overrides.buyer, name, None)) for name in _BUYER_NUMBERS]
    values.append(("delay_penalty", overrides.delay_penalty))
    found = [f"{words(name)} {plain(value)}" for name, value in values if value is not None]
    if overrides.rules is not None:
        found.append(counted(len(overrides.rules), "rule") if overrides.rules else "No rules")
    found += [phrase[0].upper() + phrase[1:] for phrase in overrides.in_words()]
    if overrides.lot_sizes:
        found.append(f"Larger lots for {counted(len(overrides.lot_sizes), 'item')}")
    return found


def lots_notice(instance: Instance, overrides: Overrides | None) -> str | None:
    """What it means that a run planned in larger lots than the stored tender states, if it did."""
    if overrides is None or not overrides.lot_sizes:
        return None
    without_lots = overrides.model_copy(update={"lot_sizes": None}).apply(instance)
    return describe_lots(without_lots, overrides.lot_sizes)


def policy_cost_text(result: Result, currency: str | None = None) -> str | None:
    """What the rules cost: in money, and in the score where that differs."""
    paid, weighted = policy_money(result), result.policy_cost
    if paid is None:
        return None if weighted is None else f"The rules add {money(weighted)} to the score."
    text = f"The rules cost {amount(paid, currency)}"
    if round(paid, 2) < 0:
        text = f"With the rules you pay {amount(-paid, currency)} less"
        is_steered = result.preference_cost or result.penalty_cost or not result.shortage_cost
        text += ", but score worse" if is_steered else ", but wait longer"
    if weighted is None or money(weighted) == money(paid):
        return f"{text}."
    return f"{text}; they add {money(weighted)} to the score."
