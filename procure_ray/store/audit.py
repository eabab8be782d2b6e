"""What happened in a period, across tenders."""

from collections.abc import Iterator
from datetime import datetime
from typing import Any, NamedTuple

from sqlalchemy import (
    BigInteger,
    ColumnElement,
    Select,
    Text,
    case,
    cast,
    exists,
    func,
    literal,
    null,
    select,
    tuple_,
    union_all,
)

from procure_ray.schemas.audit import AwardState, DecisionEntry, Period, SupplierQuery
from procure_ray.schemas.records import AwardRow, Page, StoredInstance, every_entry
from procure_ray.store import lookup, reading
from procure_ray.store.scope import Part
from procure_ray.store.tables import ID, awards, decisions, downloads, instances, runs

_SUPPLIERS_FILES = ("rfq", "award-sheet", "feedback")
_AT_ONCE = 5_000
_OWN = decisions.alias("own")
_OF_RUN = _OWN.c.run_id == runs.c.id


class Occasion(NamedTuple):
    """A revision, an award, a decision or a supplier's file. The first three fields order them."""

    at: datetime
    rank: int
    number: int
    kind: str
    """`revision`, `award`, a decision's kind, or a download's."""
    actor: str
    detail: str | None
    """A revision's note, a run's name, a decision's reason, or the supplier whom a file is for."""
    project: str
    instance_id: str
    run_id: str | None
    tender: str | None
    revision: int
    currency: str | None
    award: AwardState | None
    overridden: bool


class Audit(Part):
    def decisions(
        self, period: Period, cursor: str | None = None, limit: int = 100
    ) -> Page[DecisionEntry]:
        """Oldest first."""
        query = (
            select(
                decisions,
                *runs.c["instance_id", "procurement_cost", "winners", "optimal"],
                *runs.c["preference_cost", "penalty_cost"],
                *instances.c["revision", "currency"],
                runs.c.name.label("run_name"),
                instances.c.name.label("tender"),
                reading.STANDS.label("stands"),
            )
            .select_from(decisions.join(runs).join(instances))
            .where(*reading.in_period(decisions.c.at, period))
        )
        key = decisions.c.id
        return lookup.page(
            self._database, DecisionEntry, query, key, cursor, limit, newest_first=False
        )

    def every_decision(self, period: Period) -> Iterator[DecisionEntry]:
        return every_entry(lambda cursor: self.decisions(period, cursor, _AT_ONCE))

    def revised(self, project: str | None, cursor: str | None = None) -> Page[StoredInstance]:
        """The newest revision of each tender that has several, newest first."""
        kin = instances.alias("kin")
        same = kin.c.family == instances.c.family
        query = select(instances.c.number, *lookup.columns(instances, StoredInstance)).where(
            exists().where(same, kin.c.revision < instances.c.revision),
            ~exists().where(same, kin.c.revision > instances.c.revision),
            *lookup.in_project(instances, project),
        )
        return lookup.page(self._database, StoredInstance, query, instances.c.number, cursor, 100)

    def occasions(
        self, wanted: SupplierQuery, start: tuple[datetime, int, int] | None = None
    ) -> Iterator[Occasion]:
        """All that may concern a supplier, oldest first. Only the tender can tell what does."""
        every = union_all(*_sources(wanted)).subquery()
        order = every.c["at", "rank", "number"]
        last = select(_OWN.c.kind).where(_OF_RUN).order_by(_OWN.c.id.desc()).limit(1)
        state = case((runs.c.id.is_not(None), func.coalesce(last.scalar_subquery(), "trial")))
        query = (
            select(
                every,
                instances.c.name.label("tender"),
                *instances.c["revision", "currency"],
                state.label("award"),
                runs.c.overrides.is_not(None).label("overridden"),
            )
            .select_from(
                every.join(instances, instances.c.id == every.c.instance_id).outerjoin(
                    runs, runs.c.id == every.c.run_id
                )
            )
            .where(*reading.in_period(every.c.at, wanted))
            .order_by(*order)
            .limit(_AT_ONCE + 1)
        )
        while True:
            rest = query if start is None else query.where(tuple_(*order) >= start)
            found = [Occasion(**row) for row in lookup.rows(self._database, rest)]
            yield from found[:_AT_ONCE]
            if len(found) <= _AT_ONCE:
                return
            start = found[-1][:3]

    def awards(self, run_id: str) -> list[AwardRow]:
        """All that one run awarded."""
        query = select(awards).where(awards.c.run_id == run_id).order_by(awards.c.id)
        return lookup.every(self._database, AwardRow, query)


def _sources(wanted: SupplierQuery) -> Iterator[Select[Any]]:
    """A query for each kind of occasion, with the first fields of `Occasion` as its columns."""

    def source(*columns: ColumnElement[Any]) -> Select[Any]:
        return select(*(c.label(name) for c, name in zip(columns, Occasion._fields, strict=False)))

    yield source(
        instances.c.created_at,
        literal(0, BigInteger),
        instances.c.number,
        literal("revision", Text),
        *instances.c["submitter", "note", "project", "id"],
        cast(null(), ID),
    )
    yield source(
        decisions.c.at,
        literal(1),
        *decisions.c["id", "kind", "actor", "reason", "project"],
        *runs.c["instance_id", "id"],
    ).join_from(decisions, runs)
    # An item is won when its award is adopted, which may be a quarter after it was solved.
    award = (literal(2), runs.c.number, literal("award", Text))
    run = runs.c["name", "project", "instance_id", "id"]
    is_first = ~exists().where(_OWN.c.run_id == decisions.c.run_id, _OWN.c.id < decisions.c.id)
    adopted = source(decisions.c.at, *award, decisions.c.actor, *run)
    yield adopted.join_from(decisions, runs).where(is_first)
    if wanted.trials:
        yield source(runs.c.finished_at, *award, runs.c.submitter, *run).where(
            runs.c.status == "succeeded",
            runs.c.replay_of.is_(None),
            reading.IS_RUN,
            ~exists().where(_OF_RUN),
        )
    yield source(
        downloads.c.at,
        literal(3),
        *downloads.c["id", "kind", "actor", "supplier", "project", "instance_id", "run_id"],
    ).where(
        downloads.c.kind.in_(_SUPPLIERS_FILES),
        downloads.c.supplier.is_(None) | (downloads.c.supplier == wanted.supplier),
    )
