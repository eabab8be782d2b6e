"""Connections. Nothing here outlives a transaction, so a transaction pooler may sit in between."""

import enum
from collections.abc import Iterator
from contextlib import contextmanager

from sqlalchemy import URL, Connection, create_engine, exc, func, make_url, select

from procure_ray.model.errors import InputError
from procure_ray.store.errors import DatabaseUnavailable

# Without these, a server that vanishes from the network hangs its clients for a quarter of an hour.
_PATIENCE = {
    "connect_timeout": "5",
    "keepalives_idle": "10",
    "keepalives_interval": "5",
    "keepalives_count": "3",
    "tcp_user_timeout": "25000",
}
_LOCK_SPACE = 0x70726F63


class Lock(enum.IntEnum):
    MIGRATION = 1
    SUBMISSION = 2
    KEYS = 3


def lock(connection: Connection, which: Lock) -> None:
    """Wait for an advisory lock, and hold it until the transaction ends."""
    connection.execute(select(func.pg_advisory_xact_lock(_LOCK_SPACE, int(which))))


class Database:
    """A pool of connections, safe to share among threads."""

    def __init__(self, url: str) -> None:
        address = _parse(url)
        defaults = {"application_name": "procure-ray", "client_encoding": "utf8", **_PATIENCE}
        arguments = {name: value for name, value in defaults.items() if name not in address.query}
        self._engine = create_engine(
            address,
            connect_args={**arguments, "prepare_threshold": None},
            isolation_level="AUTOCOMMIT",
            pool_pre_ping=True,
            pool_timeout=10,
            # Parameters hold suppliers' costs, and errors end up in logs.
            hide_parameters=True,
        )

    @contextmanager
    def connect(self) -> Iterator[Connection]:
        """A connection on which each statement is a transaction of its own."""
        try:
            with self._engine.connect() as connection:
                yield connection
        except exc.TimeoutError:
            raise DatabaseUnavailable("every database connection is busy") from None
        except exc.DBAPIError as error:
            if not (error.connection_invalidated or _is_outage(error)):
                raise
            cause = str(error.orig).strip().partition("\n")[0]
            raise DatabaseUnavailable(f"the database is unavailable: {cause}") from None

    @contextmanager
    def transaction(
        self, idle_seconds: float = 60, *, snapshot: bool = False
    ) -> Iterator[Connection]:
        """One transaction. The server ends it, and frees its locks, if this process freezes."""
        with self.connect() as connection:
            level = "REPEATABLE READ" if snapshot else "READ COMMITTED"
            connection.execution_options(isolation_level=level)
            with connection.begin():
                connection.exec_driver_sql(
                    f"SET LOCAL idle_in_transaction_session_timeout = {round(idle_seconds * 1000)}"
                )
                yield connection

    def close(self) -> None:
        self._engine.dispose()


def _is_outage(error: exc.DBAPIError) -> bool:
    state = getattr(error.orig, "sqlstate", None) or ""
    # 25006: a standby answers during a failover. 54: a value passes a limit, which no retry cures.
    return state == "25006" or (isinstance(error, exc.OperationalError) and state[:2] != "54")


def _parse(url: str) -> URL:
    try:
        address = make_url(url.strip())
        # An @ left unescaped puts the password's tail in the host, which errors would then show.
        if address.get_backend_name() in ("postgres", "postgresql") and "@" not in (
            address.host or ""
        ):
            return address.set(drivername="postgresql+psycopg")
    except (exc.ArgumentError, ValueError):
        pass
    raise InputError(
        "PROCURE_DATABASE_URL: must look like postgresql://USER:PASSWORD@HOST:5432/DATABASE, "
        "with special characters in the password percent-encoded"
    )
