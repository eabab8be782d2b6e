"""Tenders: stored once for each content and project, and never changed, only revised."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any, NamedTuple

from pydantic import TypeAdapter
from sqlalchemy import Connection, RowMapping, Text, cast, func, select
from sqlalchemy.dialects.postgresql import insert

from procure_ray.model.errors import Problem
from procure_ray.model.instance import Instance
from procure_ray.model.read.mapping import SheetMapping
from procure_ray.reports.warnings import in_force
from procure_ray.schemas.projects import checked_project
from procure_ray.schemas.records import DEFAULT_PROJECT, Origin, Page, SheetReading, StoredInstance
from procure_ray.store import lookup, packing, scope
from procure_ray.store.quotas import lock_project
from procure_ray.store.tables import instances, readings

_SUMMARY = select(instances.c.number, *lookup.columns(instances, StoredInstance))
_COUNTED = (
    *("suppliers", "items", "offers", "bids", "sealed_bids"),
    *("discounts", "rules", "adjustments"),
)
_MAX_READINGS = 20
"""Files of equal content store no new tender, so they must not store warnings without end."""
_WARNINGS = TypeAdapter(tuple[Problem, ...])


class Lineage(NamedTuple):
    """Where a revision comes from."""

    parent_id: str
    origin: Origin
    note: str | None = None


class Instances(scope.Part):
    def add(
        self,
        instance: Instance,
        submitter: str,
        *,
        project: str = DEFAULT_PROJECT,
        warnings: Sequence[Problem] = (),
        understood: Sequence[str] = (),
        mapping: SheetMapping | None = None,
        lineage: Lineage | None = None,
        name: str | None = None,
    ) -> tuple[StoredInstance, bool]:
        """The stored instance, and whether it is new. Equal content keeps its first id.

        A revision joins its parent's project. It is new unless it equals its parent, or another
        revision of that parent. `warnings`, `understood` and `mapping` are from reading its file.
        A tender with no name of its own is listed under its parent's, or else under `name`.
        """
        if lineage:
            parent = self.get(lineage.parent_id)
            project, name = parent.project, parent.name or name
        scope.check_project(self._database, checked_project(project))
        digest = instance.content_hash()
        equal = _SUMMARY.where(instances.c.project == project, instances.c.content_hash == digest)
        if lineage:
            near = (instances.c.id, instances.c.parent_id)
            itself, sibling = (lookup.has_id(column, lineage.parent_id) for column in near)
            equal = equal.where(itself | sibling)
        equal = equal.order_by(instances.c.number).limit(1)
        # Packing a large tender takes seconds, for which no lock should be held.
        packed = None if lookup.rows(self._database, equal) else packing.pack(instance)
        with self._database.transaction() as connection:
            lock_project(connection, project)
            found = lookup.every(connection, StoredInstance, equal)
            if not found:
                packed = packed or packing.pack(instance)
                self._quotas.admit_bytes(connection, project, packed.size)
                row = insert(instances).values(
                    project=project,
                    content_hash=digest,
                    name=instance.name or name,
                    currency=instance.buyer.currency,
                    submitter=submitter,
                    size_bytes=packed.size,
                    **sizes(instance),
                    **_content(packed),
                    **(_descent(connection, lineage) if lineage else {}),
                )
                connection.execute(row)
            (stored,) = found or lookup.every(connection, StoredInstance, equal)
            _add_reading(connection, stored.id, _marked(instance, warnings), understood, mapping)
        return stored, not found

    def get(self, instance_id: str) -> StoredInstance:
        return StoredInstance(**lookup.by_id(self._database, _SUMMARY, instances, instance_id))

    def document(self, instance_id: str) -> str:
        """The instance as JSON text, without the cost of parsing it."""
        row = self._content(instance_id)
        return str(row["content"] or packing.document(row["packed"]).decode())

    def load(self, instance_id: str) -> Instance:
        row = self._content(instance_id)
        if row["content"] is None:
            return packing.unpack(row["packed"])
        return Instance.from_dict(json.loads(row["content"]))

    def warnings(self, instance_id: str, *, answered: bool = False) -> tuple[Problem, ...]:
        """Those of every file that held this tender, each once.

        `answered` adds those that its adjustments answer, for a run or revision that may lack them.
        """
        rows = (warning for row in self._readings(instance_id) for warning in row["warnings"])
        wanted = [warning for warning in rows if answered or not warning.get("answered")]
        return tuple(dict.fromkeys(_WARNINGS.validate_python(wanted)))

    def reading(self, instance_id: str) -> SheetReading:
        """Of the last file about which the buyer stated anything, or else of the first sheet."""
        rows = self._readings(instance_id)
        answered = [row for row in reversed(rows) if row["mapping"]]
        for row in answered or [row for row in rows if row["understood"]]:
            return SheetReading(understood=row["understood"] or (), mapping=row["mapping"] or {})
        return SheetReading()

    def answered(self, project: str | None = None, limit: int = 20) -> list[StoredInstance]:
        """The newest tenders that were read with answers, which may fit a later export."""
        with_answers = select(readings.c.instance_id).where(readings.c.mapping.is_not(None))
        query = _SUMMARY.where(instances.c.id.in_(with_answers))
        query = query.where(*lookup.in_project(instances, project))
        newest = query.order_by(instances.c.number.desc()).limit(limit)
        return lookup.every(self._database, StoredInstance, newest)

    def revisions(self, instance_id: str) -> list[StoredInstance]:
        """This tender and all its earlier and later revisions, oldest first."""
        query = _SUMMARY.where(instances.c.family == family_of(self._database, instance_id))
        return lookup.every(self._database, StoredInstance, query.order_by(instances.c.number))

    def page(
        self, cursor: str | None = None, limit: int = 50, *, project: str | None = None
    ) -> Page[StoredInstance]:
        """Newest first."""
        query = _SUMMARY.where(*lookup.in_project(instances, project))
        return lookup.page(self._database, StoredInstance, query, instances.c.number, cursor, limit)

    def _content(self, instance_id: str) -> dict[str, Any]:
        query = select(cast(instances.c.content, Text).label("content"), instances.c.packed)
        return lookup.by_id(self._database, query, instances, instance_id)

    def _readings(self, instance_id: str) -> Sequence[RowMapping]:
        query = select(readings).where(readings.c.instance_id == self.get(instance_id).id)
        return lookup.rows(self._database, query.order_by(readings.c.id))


def sizes(instance: Instance) -> dict[str, int]:
    """The rows of each table that a tender's summary counts."""
    return {table: len(getattr(instance, table)) for table in _COUNTED}


def load_as_read(stored: Instances, instance_id: str) -> Instance:
    """The tender with the warnings of its files, which its results repeat."""
    return stored.load(instance_id).with_warnings(stored.warnings(instance_id, answered=True))


def family_of(source: lookup.Source, instance_id: str) -> str:
    return str(lookup.by_id(source, select(instances.c.family), instances, instance_id)["family"])


def _content(packed: packing.PackedTender) -> dict[str, Any]:
    return {"content": lookup.as_json(packed.text)} if packed.text else {"packed": packed.data}


def _descent(connection: Connection, lineage: Lineage) -> dict[str, Any]:
    family = family_of(connection, lineage.parent_id)
    newest = select(func.max(instances.c.revision)).where(instances.c.family == family)
    revision = connection.execute(newest).scalar_one() + 1
    return lineage._asdict() | {"family": family, "revision": revision}


def _marked(instance: Instance, warnings: Sequence[Problem]) -> list[dict[str, Any]]:
    """The warnings as JSON, with any that the reader left out as answered by an adjustment."""
    known = dict.fromkeys((*warnings, *instance.file_warnings))
    standing, given = set(in_force(known, instance.adjustments)), set(warnings)
    return [
        asdict(warning) | ({} if warning in standing else {"answered": True})
        for warning in known
        if warning in given or warning not in standing
    ]


def _add_reading(
    connection: Connection,
    instance_id: str,
    warnings: list[dict[str, Any]],
    understood: Sequence[str],
    mapping: SheetMapping | None,
) -> None:
    stated = mapping.model_dump(mode="json", exclude_defaults=True) if mapping else {}
    earlier = select(func.count()).where(readings.c.instance_id == instance_id)
    notable = warnings or understood or stated
    if notable and connection.execute(earlier).scalar_one() < _MAX_READINGS:
        values = {
            "warnings": warnings,
            "understood": list(understood),
            **({"mapping": stated} if stated else {}),
        }
        digest = hashlib.sha256(json.dumps(values).encode()).hexdigest()
        row = insert(readings).values(instance_id=instance_id, digest=digest, **values)
        connection.execute(row.on_conflict_do_nothing())
