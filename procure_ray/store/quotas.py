"""Each project's limits. They are counted in the database, so they hold across processes."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import timedelta
from typing import Any, Self

from pydantic import ValidationError
from sqlalchemy import ColumnElement, Connection, func, select
from sqlalchemy.dialects.postgresql import insert

from procure_ray.model.errors import InputError, Problem, ProcureError
from procure_ray.schemas.projects import ProjectLimits, ProjectUsage
from procure_ray.store import lookup
from procure_ray.store.database import Lock, lock
from procure_ray.store.errors import QueueFullError
from procure_ray.store.tables import erasures, instances, projects, runs

_PREFIX = "PROCURE_PROJECT_"
_A_DAY_AGO = func.now() - timedelta(days=1)
_STARTING = 0x7475726E
"""The space of the advisory locks, one for each project, under which its runs are started."""


class StorageFullError(ProcureError):
    """The project's limit on storage would be passed."""


def lock_project(connection: Connection, project: str) -> None:
    """Hold off other changes to the project's tenders and decisions until the transaction ends."""
    connection.execute(insert(projects).values(name=project).on_conflict_do_nothing())
    connection.execute(select(projects.c.name).where(projects.c.name == project).with_for_update())


@dataclass(frozen=True)
class Quotas:
    """`defaults` hold wherever a project has no limit of its own."""

    defaults: ProjectLimits = field(default_factory=ProjectLimits)
    max_queued: int | None = None
    """The API's limit for a project that has no `max_queued_runs`, not even by default."""

    @classmethod
    def from_environment(cls) -> Self:
        given = {name: os.getenv(_PREFIX + name.upper()) for name in ProjectLimits.model_fields}
        try:
            return cls(ProjectLimits.model_validate_strings({n: v for n, v in given.items() if v}))
        except ValidationError as error:
            raise InputError(
                Problem(fault["msg"], field=f"{_PREFIX}{fault['loc'][0]}".upper())
                for fault in error.errors()
            ) from None

    def limits(self, connection: Connection, project: str) -> ProjectLimits:
        query = select(*lookup.columns(projects, ProjectLimits)).where(projects.c.name == project)
        own = dict(connection.execute(query).mappings().first() or ())
        return self.defaults.model_copy(update={n: v for n, v in own.items() if v is not None})

    def admit_runs(self, connection: Connection, project: str, count: int, size: int) -> None:
        """Raise unless the project may queue `count` more runs, whose requests take `size` bytes.

        Other submissions wait until this transaction ends.
        """
        lock(connection, Lock.SUBMISSION)
        limits = self.limits(connection, project)
        own = limits.max_queued_runs
        if (most := self.max_queued if own is None else own) is not None:
            name = "PROCURE_MAX_QUEUED_RUNS" if own is None else "max_queued_runs"
            queued = _count(connection, project, "queued")
            if queued + count > most:
                raise QueueFullError(
                    f"the queue holds {queued:,} runs of project {project!r} and its limit is "
                    f"{most:,} ({name}), which leaves no room for {count:,} more"
                )
        if _out_of_time(connection, project, limits):
            raise QueueFullError(
                f"project {project!r} has used up its limit, max_daily_seconds, of "
                f"{limits.max_daily_seconds:,g} seconds of solving in 24 hours"
            )
        self.admit_bytes(connection, project, size)

    def admit_bytes(self, connection: Connection, project: str, size: int) -> None:
        """Raise unless the project may store `size` more bytes."""
        if (most := self.limits(connection, project).max_storage_bytes) is None:
            return
        if (used := _storage_bytes(connection, project)) + size > most:
            raise StorageFullError(
                f"project {project!r} stores {used:,} bytes and its limit, max_storage_bytes, is "
                f"{most:,}, which leaves no room for this; an admin can erase old tenders"
            )

    def with_time_limits(
        self, connection: Connection, project: str, requests: Sequence[dict[str, Any]]
    ) -> Sequence[dict[str, Any]]:
        """Give the project's longest time to runs that ask for none, and refuse a longer one."""
        if (most := self.limits(connection, project).max_run_seconds) is None:
            return requests
        limited = []
        for values in requests:
            seconds = values["options"].get("time_limit") or most
            if seconds > most:
                message = f"must be at most {most:,g}, the max_run_seconds of project {project!r}"
                raise InputError([Problem(message, field="options.time_limit")])
            limited.append(values | {"options": values["options"] | {"time_limit": seconds}})
        return limited

    def may_start(self, connection: Connection, project: str) -> bool:
        """Whether a worker may start one of the project's runs in this transaction."""
        limits = self.limits(connection, project)
        if _out_of_time(connection, project, limits):
            return False
        if limits.max_running_runs is None:
            return True
        # Two workers must not both see the last free place. The second turns to another project.
        alone = select(func.pg_try_advisory_xact_lock(_STARTING, func.hashtext(project)))
        return bool(connection.scalar(alone)) and (
            _count(connection, project, "running") < limits.max_running_runs
        )


def usage(connection: Connection, project: str) -> ProjectUsage:
    return ProjectUsage(
        queued_runs=_count(connection, project, "queued"),
        running_runs=_count(connection, project, "running"),
        daily_seconds=_daily_seconds(connection, project),
        storage_bytes=_storage_bytes(connection, project),
    )


def _out_of_time(connection: Connection, project: str, limits: ProjectLimits) -> bool:
    most = limits.max_daily_seconds
    return most is not None and _daily_seconds(connection, project) >= most


def _count(connection: Connection, project: str, status: str) -> int:
    query = select(func.count()).where(runs.c.project == project, runs.c.status == status)
    return connection.execute(query).scalar_one()


def recent_seconds(connection: Connection, which: ColumnElement[bool]) -> float:
    """The solving time of those of these runs that a worker took up within the last 24 hours."""
    query = select(func.sum(runs.c.seconds)).where(which, runs.c.claimed_at > _A_DAY_AGO)
    return float(connection.scalar(query) or 0)


def _daily_seconds(connection: Connection, project: str) -> float:
    erased = select(func.sum(erasures.c.recent_seconds)).where(
        erasures.c.project == project, erasures.c.at > _A_DAY_AGO
    )
    kept = recent_seconds(connection, runs.c.project == project)
    return kept + float(connection.scalar(erased) or 0)


def _storage_bytes(connection: Connection, project: str) -> int:
    return sum(
        int(connection.scalar(select(func.sum(size)).where(size.table.c.project == project)) or 0)
        for size in (instances.c.size_bytes, runs.c.stored_bytes)
    )
