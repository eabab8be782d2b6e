"""Numbers, labels and scenarios as a buyer reads them: in the terminal, workbooks and console."""

import math
from collections.abc import Sequence

from procure_ray.model.change.lots import describe_lots
from procure_ray.model.change.overrides import Overrides
from procure_ray.model.fields import as_written
from procure_ray.model.instance import Instance
from procure_ray.model.result import Stage
from procure_ray.model.tables.attributes import Value

_NONE = "–"
NAMES_SHOWN = 4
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


def listed(names: Sequence[str], shown: int = NAMES_SHOWN) -> str:
    """As `some`, for use in a sentence: `A, B and C`."""
    if 1 < len(names) <= shown:
        return f"{', '.join(names[:-1])} and {names[-1]}"
    return some(names, shown)


def some(names: Sequence[str], shown: int = NAMES_SHOWN) -> str:
    rest = f" and {len(names) - shown:,} more" if len(names) > shown else ""
    return ", ".join(names[:shown]) + rest


def value_text(value: Value | None) -> str:
    """An attribute's value. A number may be a code, such as plant 1200, so it is not grouped."""
    if value is None:
        return "Not stated"
    return value if isinstance(value, str) else f"{value:.15g}"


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
