"""Which revision a database is at, and bringing it to this release's."""

from pathlib import Path
from typing import TYPE_CHECKING

from sqlalchemy import Connection, exc, func, select, text

from procure_ray.store.database import Connections, Lock, lock
from procure_ray.store.errors import SchemaError

if TYPE_CHECKING:
    from alembic.config import Config

REVISION = "0006"
"""The newest in migrations/versions. Revisions are numbered, so they compare as text."""

VERSION_TABLE = "alembic_version"


def check(database: Connections) -> None:
    """Raise a `SchemaError` unless the database is at this release's revision."""
    with database.connect() as connection:
        _require_utf8(connection)
        found = _revision(connection)
    _refuse_newer(found)
    if found != REVISION:
        state = "has no tables yet" if found is None else f"is at revision {found}"
        raise SchemaError(
            f"the database {state}, and this release needs revision {REVISION}; "
            "run `procure migrate`"
        )


def migrate(database: Connections) -> str | None:
    """Upgrade in one transaction, and return the revision found. Several may try at once."""
    with database.transaction() as connection:
        _require_utf8(connection)
        # A migration may rewrite large tables, and waits for any other that has begun.
        connection.exec_driver_sql("SET LOCAL statement_timeout = 0")
        lock(connection, Lock.MIGRATION)
        found = _revision(connection)
        _refuse_newer(found)
        if found != REVISION:
            # Alembic is slow to import, and most starts have nothing to migrate.
            from alembic import command

            try:
                command.upgrade(alembic_config(connection), REVISION)
            except exc.ProgrammingError as error:
                cause = str(error.orig).partition("\n")[0]
                raise SchemaError(f"the migration failed and changed nothing: {cause}") from None
        return found


def alembic_config(connection: Connection | None = None) -> "Config":
    from alembic.config import Config

    package = Path(__file__).parent.parent
    shipped = package / "_migrations"
    # An editable install has no copy inside the package.
    folder = shipped if shipped.is_dir() else package.parent / "migrations"
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(folder).replace("%", "%%"))
    return config


def _require_utf8(connection: Connection) -> None:
    name, encoding = connection.execute(
        select(func.current_database(), func.current_setting("server_encoding"))
    ).one()
    if encoding != "UTF8":
        raise SchemaError(
            f"the database {name!r} has the encoding {encoding}, and names in tenders need UTF8; "
            "make one with `createdb --encoding=UTF8 --locale=C --template=template0 NAME`, "
            "and move any data to it with pg_dump and pg_restore"
        )


def _revision(connection: Connection) -> str | None:
    if connection.scalar(select(func.to_regclass(VERSION_TABLE))) is None:
        return None
    found: str | None = connection.scalar(text(f"SELECT version_num FROM {VERSION_TABLE}"))
    return found


def _refuse_newer(found: str | None) -> None:
    if found is not None and not (found.isdigit() and found <= REVISION):
        raise SchemaError(
            f"the database is at revision {found}, which this release (revision {REVISION}) "
            "does not know; upgrade procure-ray, or check PROCURE_DATABASE_URL"
        )
