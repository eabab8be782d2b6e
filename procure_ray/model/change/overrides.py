"""What one run may change in a stored instance, so that it serves many scenarios."""

from collections.abc import Iterator, Sequence
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from procure_ray.model import limits
from procure_ray.model.change.edits import Edit
from procure_ray.model.check.consistency import Ids, tags_of, unknown_names
from procure_ray.model.errors import InputError, Problem
from procure_ray.model.fields import Amount, Many, Period, PositiveQuantity, Text, Units, omitted
from procure_ray.model.instance import Instance
from procure_ray.model.tables import Adjustment, Row, Rule


class _Change(Row):
    _table = "overrides"


class BuyerOverrides(_Change):
    """Fields of the buyer to replace; the others stay."""

    cost_weight: Amount | None = None
    delay_weight: Amount | None = None
    early_due_period: Period | None = None
    late_due_period: Period | None = None
    shortage_penalty: Amount | None = None
    max_lead_time: Period | None = omitted(None, "Bid rows with a longer lead time cannot win.")
    allow_surplus: bool | None = omitted(None, "Awards may exceed the demand.", strict=True)
    skip_unmet: bool | None = omitted(None, "Leave out items that cannot be met.", strict=True)
    last_period: Period | None = omitted(None, "No offer's booking may end after it.")


class PriceChange(_Change):
    """One supplier's unit prices multiplied, for one item or for all."""

    supplier: Text
    item: Text | None = Field(default=None, description="Default all.")
    factor: Annotated[float, Field(strict=True, ge=0, le=1000)] = Field(
        description="0.95 is 5% off."
    )


class Preference(_Change):
    """A supplier that wins a tie, for one item or for all. A bare name stands for all items."""

    supplier: Text
    item: Text | None = Field(default=None, description="Default all.")

    @model_validator(mode="before")
    @classmethod
    def _bare_name(cls, data: Any) -> Any:
        return {"supplier": data} if isinstance(data, str) else data


class RuleBound(_Change):
    """New bounds for one rule. A bound that is not given stays."""

    rule: Text = Field(description="The rule's name, or 'rule 3' for the third if it has none.")
    min: Amount | None = None
    max: Amount | None = None

    @model_validator(mode="after")
    def _has_bound(self) -> Self:
        if self.min is None and self.max is None:
            raise ValueError("needs a min, a max or both")
        return self


class Overrides(_Change):
    """A scenario: changes to an instance for one run.

    >>> tender = Instance.from_dict({
    ...     "items": [{"id": "Bolt", "demand": 500}],
    ...     "bids": [{"supplier": "Acme", "item": "Bolt", "unit_price": 0.4}],
    ... })
    >>> scenario = Overrides(demand_factor=1.1, prices=[{"supplier": "Acme", "factor": 0.5}])
    >>> changed = scenario.apply(tender)
    >>> changed.items[0].demand, changed.bids[0].unit_price
    (550, 0.2)
    """

    buyer: BuyerOverrides | None = None
    delay_penalty: Amount | None = Field(default=None, description="Replaces every supplier's.")
    rules: Annotated[Many[Rule], Field(max_length=limits.MAX_ROWS["rules"])] | None = Field(
        default=None, description="Replace the instance's rules; an empty list lifts them."
    )
    lot_sizes: dict[Text, PositiveQuantity] | None = omitted(
        None, "Lots to plan these items in. Demand and safety stock are rounded to fit."
    )
    demands: dict[Text, Units] | None = omitted(None, "Replace these items' demands.")
    demand_factor: Annotated[float, Field(strict=True, gt=0, le=1000)] | None = omitted(
        None, "Multiplies every other item's demand, which is then rounded up to whole lots."
    )
    prices: Many[PriceChange] = omitted((), "Suppliers' prices to change.", max_length=1000)
    without_suppliers: Many[Text] = omitted(
        (), "Suppliers that drop out of the tender, and out of its rules and adjustments."
    )
    rule_bounds: Many[RuleBound] = omitted((), "Rules' bounds to change.", max_length=1000)
    prefer: Many[Preference] = omitted(
        (), "Who wins a tie; the first listed comes first.", max_length=1000
    )
    adjustments: (
        Annotated[Many[Adjustment], Field(max_length=limits.MAX_ROWS["adjustments"])] | None
    ) = omitted(None, "Replace the instance's adjustments; an empty list lifts them.")
    lines: dict[Text, PositiveQuantity] | None = omitted(None, "Replace these suppliers' lines.")

    def apply(self, instance: Instance) -> Instance:
        """The instance with these changes. Raises an `InputError` if they do not fit it."""
        if self == Overrides():
            return instance
        rules = instance.rules if self.rules is None else self.rules
        if problems := list(self._misfits(instance, rules)):
            raise InputError(problems)
        if self == Overrides(prefer=self.prefer):
            return instance
        edit = Edit(instance)
        edit.rules = list(rules)
        if self.adjustments is not None:
            edit.adjustments = list(self.adjustments)
        for index, row in enumerate(edit.suppliers):
            if lines := (self.lines or {}).get(row.id):
                edit.suppliers[index] = row.model_copy(update={"lines": lines})
        for index, rule in enumerate(rules if self.rule_bounds else ()):
            bounds = (bound for bound in self.rule_bounds if bound.rule == rule.label(index))
            stated = {k: v for bound in bounds for k, v in bound if k != "rule" and v is not None}
            if stated:
                edit.rules[index] = edit.revised(rule, index + 1, stated)
        if self.buyer is not None:
            edit.buyer = edit.revised(edit.buyer, None, self.buyer.model_dump(exclude_none=True))
        if self.delay_penalty is not None:
            update = {"delay_penalty": self.delay_penalty}
            edit.suppliers = [row.model_copy(update=update) for row in edit.suppliers]
        edit.set_demands(self.demands or {}, self.demand_factor)
        if self.prices:
            edit.scale_prices([(p.supplier, p.item, p.factor) for p in self.prices])
        if self.without_suppliers:
            edit.drop_suppliers(set(self.without_suppliers))
        if self.lot_sizes:
            edit.set_lots(self.lot_sizes)
        return edit.checked()

    def in_words(self) -> list[str]:
        """A phrase for each change, but for those to weights, due periods, rules and lots.

        >>> Overrides(demand_factor=1.1, without_suppliers=["Acme"]).in_words()
        ['demand +10%', 'without Acme']
        """
        buyer, words = self.buyer or BuyerOverrides(), []
        if buyer.max_lead_time is not None:
            words.append(f"lead time at most {buyer.max_lead_time}")
        if buyer.allow_surplus is not None:
            words.append("surplus allowed" if buyer.allow_surplus else "no surplus")
        if buyer.skip_unmet is not None:
            words.append("unmet items skipped" if buyer.skip_unmet else "no item skipped")
        if buyer.last_period is not None:
            words.append(f"done by period {buyer.last_period}")
        if self.adjustments is not None:
            words.append(_counted(len(self.adjustments), "adjustment"))
        for supplier, lines in (self.lines or {}).items():
            words.append(f"{_counted(lines, 'line')} at {supplier}")
        if self.demand_factor is not None:
            words.append(f"demand {_percent(self.demand_factor)}")
        words += [f"demand of {item} {units:,}" for item, units in (self.demands or {}).items()]
        for change in self.prices:
            scope = f" for {change.item}" if change.item else ""
            words.append(f"prices of {change.supplier}{scope} {_percent(change.factor)}")
        if self.without_suppliers:
            words.append(f"without {', '.join(self.without_suppliers)}")
        for bound in self.rule_bounds:
            sides = (("at least", bound.min), ("at most", bound.max))
            stated = (f"{side} {value:,.12g}" for side, value in sides if value is not None)
            words.append(f"{bound.rule} {' and '.join(stated)}")
        for choice in self.prefer:
            ties = f"tie for {choice.item}" if choice.item else "ties"
            words.append(f"{ties} to {choice.supplier}")
        return words

    def _misfits(self, instance: Instance, rules: Sequence[Rule]) -> Iterator[Problem]:
        """Names that the instance lacks, and changes that could have no effect on it."""
        suppliers = Ids("supplier", {row.id for row in instance.suppliers})
        items = Ids("item", {row.id for row in instance.items})
        labels = [rule.label(index) for index, rule in enumerate(rules)]
        references = [
            ("lot_sizes", items, sorted(self.lot_sizes or ())),
            ("demands", items, list(self.demands or ())),
            ("lines", suppliers, list(self.lines or ())),
            ("prices", suppliers, [change.supplier for change in self.prices]),
            ("prices", items, [change.item for change in self.prices if change.item]),
            ("without_suppliers", suppliers, list(self.without_suppliers)),
            ("prefer", suppliers, [choice.supplier for choice in self.prefer]),
            ("prefer", items, [choice.item for choice in self.prefer if choice.item]),
            ("rule_bounds", Ids("rule", set(labels)), [bound.rule for bound in self.rule_bounds]),
        ]
        for field, ids, names in references:
            for name in names:
                yield from ids.check(name, "overrides", None, field)
        # A rule whose suppliers all drop out is dropped, which must not hide a misspelt name.
        sellers = {
            "suppliers": suppliers,
            "tags": Ids("supplier with tag", tags_of(instance.suppliers)),
        }
        for rows in (rules, self.adjustments or ()) if self.without_suppliers else ():
            for number, row in enumerate(rows, 1):
                yield from unknown_names(number, row, sellers)
        for name in self.lines or ():
            if name in suppliers.known and not instance.offers.has("supplier", [name]).any():
                message = f"{name!r} has no offers, and only an offer books a line"
                yield Problem(message, "overrides", field="lines")
        for bound in self.rule_bounds:
            if labels.count(bound.rule) > 1:
                message = f"several rules are named {bound.rule!r}; give each its own name"
                yield Problem(message, "overrides", field="rule_bounds")
        for change in self.prices:
            supplier, item = change.supplier, change.item
            known = supplier in suppliers.known and item in items.known
            if item is not None and known and not instance.has_price(supplier, item):
                message = f"{supplier!r} has no price for {item!r}"
                yield Problem(message, "overrides", field="prices")
        if self.delay_penalty is not None and instance.sealed_bids:
            message = "cannot change a sealed bid, which only its supplier can price again"
            yield Problem(message, "overrides", field="delay_penalty")


def _counted(number: int, noun: str) -> str:
    return f"{number or 'no'} {noun}{'' if number == 1 else 's'}"


def _percent(factor: float) -> str:
    return f"{round((factor - 1) * 100, 8):+.10g}%"
