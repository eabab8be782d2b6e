"""Rules and adjustments in plain words: what they ask, and how an award stands against them."""

from collections.abc import Mapping

from procure_ray.model.fields import Kind
from procure_ray.model.result import Breach, Result, RuleStatus
from procure_ray.model.tables import Adjustment, Rule
from procure_ray.model.tables.attributes import INCUMBENT, Condition
from procure_ray.model.tables.rules import Scoped, measure_of
from procure_ray.reports.totals import policy_money
from procure_ray.reports.wording import (
    NAMES_SHOWN,
    amount,
    exact_price,
    money,
    plain,
    quantity,
    share,
    some,
    value_text,
)

_UNITS = {"quantity": "unit", "suppliers": "supplier", "items": "item"}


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


def rule_text(rule: Rule, shown: int = NAMES_SHOWN, currency: str | None = None) -> str:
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
    adjustment: Adjustment, shown: int = NAMES_SHOWN, currency: str | None = None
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


def _where_text(where: Mapping[str, Condition], shown: int = NAMES_SHOWN) -> str:
    """Conditions as a clause: `country is CN or VN and co2 is at most 3`."""
    return " and ".join(_condition_text(name, wanted, shown) for name, wanted in where.items())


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
    text = f" where {_where_text(scope.where, shown)}" if scope.where else ""
    return text + "".join(f"; {name}: {some(ids, shown)}" for name, ids in lists.items() if ids)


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
