"""The templates' filters: the wording that all reports share, and what only pages need."""

from collections.abc import Callable, Mapping
from datetime import datetime
from typing import Any

from procure_api.console.figures import shifted
from procure_ray.model.fields import Kind, as_written
from procure_ray.model.tables import Rule
from procure_ray.model.tables.attributes import Value
from procure_ray.model.tables.rules import Scoped, measure_of
from procure_ray.reports import policy_wording
from procure_ray.reports import wording as shared
from procure_ray.reports.winning import target, worth_text
from procure_ray.schemas.notation import short_id
from procure_ray.schemas.records import Failure, Run, StoredInstance

_ORIGINS = {
    "upload": "Upload",
    "version": "New version",
    "merge": "Bids added",
    "correction": "Correction",
}


def moment(time: datetime | None, seconds: bool = False) -> str:
    return "–" if time is None else f"{time:%Y-%m-%d %H:%M{':%S' if seconds else ''}} UTC"


def duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.1f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


def run_title(run: Run) -> str:
    return run.name or f"{'Replay' if run.replay_of else 'Run'} {short_id(run.id)}"


def outcome(name: str) -> str:
    """A result's field as a buyer would name it."""
    return shared.label(name)


def origin(name: str) -> str:
    """How a revision came about."""
    return _ORIGINS[name]


def sizes(stored: StoredInstance) -> list[str]:
    """`['4 suppliers', '12 items', '96 prices']`, without the tables that are empty."""
    counts = {
        "supplier": stored.suppliers,
        "item": stored.items,
        "price": stored.bids,
        "plant offer": stored.offers,
        "sealed bid": stored.sealed_bids,
        "rebate tier": stored.discounts,
        "rule": stored.rules,
        "adjustment": stored.adjustments,
    }
    return [shared.counted(count, noun) for noun, count in counts.items() if count]


def policy_text(row: Scoped, shown: int = 4, currency: str | None = None) -> str:
    """A rule or an adjustment in words."""
    if isinstance(row, Rule):
        return policy_wording.rule_text(row, shown, currency)
    kind = "paid" if row.paid else "a preference, not paid"
    return f"{policy_wording.adjustment_text(row, shown, currency)}; {kind}"


def is_percentage(row: Scoped) -> bool:
    """Whether a rule's bounds, or an adjustment's rate, are typed as percentages."""
    return measure_of(row.measure).kind is Kind.RATE if isinstance(row, Rule) else row.on == "spend"


def percent_typed(share: float | None) -> str:
    return "" if share is None else f"{shifted(share, 2)}%"


def limit_text(value: float, rule: Rule, currency: str | None) -> str:
    """A bound with every digit, since one that is rounded again might not be enough."""
    kind = measure_of(rule.measure).kind
    if kind is Kind.RATE:
        return percent_typed(value)
    return f"{shared.quantity(value)} {currency if currency and kind is Kind.MONEY else ''}".strip()


def cause(failure: Failure) -> list[str]:
    """The lines of a failure's message, without those on loosenings, which have a table."""
    lines = (failure.message[:1].upper() + failure.message[1:]).splitlines()
    told = {str(loosening) for loosening in failure.loosenings}
    first = next((at for at, line in enumerate(lines) if line.strip() in told), None)
    return lines if first is None else lines[: first - 1]


def attributes_text(attributes: Mapping[str, Value] | None, shown: int = 4) -> str:
    """`plant: Lyon · co2: 0.4`."""
    pairs = list((attributes or {}).items())[:shown]
    return " · ".join(f"{name}: {shared.value_text(value)}" for name, value in pairs)


def typed(value: Any) -> str:
    """A value as one would type it into a field, with every digit."""
    if isinstance(value, list | tuple):
        return "|".join(map(typed, value))
    if isinstance(value, Mapping):
        return "; ".join(f"{name} = {typed(entry)}" for name, entry in value.items())
    if isinstance(value, float):
        return format(as_written(value), "f").removesuffix(".0")
    return "" if value is None else str(value)


_FUNCTIONS: tuple[Callable[..., Any], ...] = (
    *(shared.money, shared.price, shared.whole, shared.quantity, shared.plain, shared.signed),
    *(shared.percent, shared.gap, shared.counted, shared.words, shared.some),
    *(policy_wording.measured, policy_wording.rule_text, shared.changes),
    *(
        policy_wording.reached_text,
        policy_wording.effect_text,
        policy_wording.policy_cost_text,
        shared.periods,
    ),
    *(shared.value_text, limit_text, attributes_text, worth_text),
    *(shared.amount, shared.heading, shared.stage, shared.listed, target),
    *(short_id, moment, duration, run_title, outcome, origin, sizes, typed),
    *(policy_text, cause, is_percentage, percent_typed),
)
FILTERS = {function.__name__: function for function in _FUNCTIONS}
