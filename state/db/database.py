"""Opens a database with durable settings, and brings its schema up to date."""

import logging
import sqlite3
import threading
import time
from urllib.parse import unquote

from sqlalchemy import URL, Connection, Engine, create_engine, event, func, make_url, select
from sqlalchemy.exc import ArgumentError, DataError, DBAPIError, NoSuchModuleError, SQLAlchemyError

from domain.errors import InputError
from state.db.schema import REVISIONS, schema_revision, upgrade

_OLDEST_SQLITE = (3, 26)
_LOCK_WAIT_S = 30
_KEPT_WAL_BYTES = 16 * 2**20
_MIGRATION_LOCK_ID = 0x7468_6561_7472
# Alembic keeps the running migration in module globals.
_one_migration_at_a_time = threading.Lock()

log = logging.getLogger(__name__)


def open_database(address: str | URL, time_limits: bool = True, needs: str | None = None) -> Engine:
    """Return an engine for the migrated database.

    With `time_limits`, each statement on PostgreSQL has a few seconds. If the caller `needs` only
    an earlier revision of the schema, a database that has reached it is left as it is.
    """
    url = parse_database_url(address)
    engine = connect_database(url)
    try:
        _migrate(engine, needs)
    except (DBAPIError, InputError) as error:
        engine.dispose()
        raise InputError(f"Database {_name(url)}: {cause_of(error)}") from None
    if not time_limits or engine.dialect.name == "sqlite":
        return engine
    engine.dispose()
    return _engine(url, time_limits=True)


def connect_database(address: str | URL) -> Engine:
    """Return an engine without time limits, and leave the schema as it is."""
    try:
        return _engine(parse_database_url(address), time_limits=False)
    except (ImportError, NoSuchModuleError) as error:
        raise InputError(f"The database's driver cannot be loaded ({error}).") from None
    except ArgumentError as error:
        raise InputError(f"The database URL is not valid: {error}") from None


def is_outage(error: Exception) -> bool:
    """Return whether the database is at fault, and not what was to be stored in it."""
    return isinstance(error, SQLAlchemyError) and not isinstance(error, DataError)


def cause_of(error: BaseException) -> str:
    """Return the error in one line, without the SQL statement that met it."""
    return str(getattr(error, "orig", None) or error).partition("\n")[0] or type(error).__name__


def parse_database_url(address: str | URL) -> URL:
    """Return the address as SQLAlchemy needs it, or raise `InputError`."""
    try:
        if isinstance(address, str) and address.startswith("postgres"):
            from state.db.postgres import postgres_url

            address = postgres_url(address)
        url = make_url(address)
    except (ArgumentError, ValueError):
        url = None
    if url and url.drivername in ("postgres", "postgresql"):
        return url.set(drivername="postgresql+psycopg")
    if url is None or url.get_backend_name() not in ("sqlite", "postgresql"):
        raise InputError("The database URL must be sqlite:///FILE or postgresql://HOST/NAME.")
    if url.get_backend_name() == "sqlite" and url.database in (None, "", ":memory:"):
        raise InputError("The database URL names no file, so no event would survive a restart.")
    return url


def _name(url: URL) -> str:
    """Return where the database is, without any password."""
    if url.get_backend_name() == "sqlite":
        return str(url.database)
    return unquote(str(url.difference_update_query(url.query.keys() - {"host", "port"})))


def _engine(url: URL, time_limits: bool) -> Engine:
    if url.get_backend_name() != "sqlite":
        from state.db.postgres import postgres_engine  # Loading the driver would slow every start.

        return postgres_engine(url, time_limits)
    if sqlite3.sqlite_version_info < _OLDEST_SQLITE:
        raise InputError(
            f"It takes SQLite 3.26 or later, and this Python has {sqlite3.sqlite_version}. "
            "Use a newer one, or PostgreSQL with --database."
        )
    engine = create_engine(url, hide_parameters=True, connect_args={"timeout": _LOCK_WAIT_S})
    engine.dialect.insert_returning = False  # So that every version of SQLite runs the same SQL.
    event.listen(engine, "connect", _set_pragmas)
    return engine


def _set_pragmas(connection: sqlite3.Connection, _record: object) -> None:
    connection.execute("PRAGMA synchronous = FULL")
    connection.execute("PRAGMA secure_delete = ON")  # Or erased notes would stay in free pages.
    # The log grows for as long as a backup reads, and would keep that size.
    connection.execute(f"PRAGMA journal_size_limit = {_KEPT_WAL_BYTES}")


def _migrate(engine: Engine, needs: str | None) -> None:
    """Apply all pending migrations or none, one process at a time, since workers start together."""
    sqlite = engine.dialect.name == "sqlite"
    with _one_migration_at_a_time, engine.connect() as connection:
        if sqlite:
            connection.exec_driver_sql("BEGIN IMMEDIATE")
        else:
            # A worker that froze or was cut off here would keep all the others from starting.
            connection.exec_driver_sql(
                f"SET LOCAL idle_in_transaction_session_timeout = '{_LOCK_WAIT_S}s'"
            )
            connection.execute(select(func.pg_advisory_xact_lock(_MIGRATION_LOCK_ID)))
        found = schema_revision(connection)
        if found is None or found not in REVISIONS[:-1]:
            upgrade(connection)
        elif needs is None or found < needs:
            _upgrade_from(found, connection)
        connection.commit()
        if sqlite:
            # Last, because it rewrites the header of a file that might have been refused.
            _switch_to_wal(connection)


def _upgrade_from(revision: str, connection: Connection) -> None:
    """Migrate an earlier release's database, and tell the operator what that means."""
    step = f"from schema {revision} to {REVISIONS[-1]}"
    try:
        upgrade(connection)
        connection.commit()
    except DBAPIError as error:
        raise InputError(
            f"the upgrade {step} failed ({cause_of(error)}). "
            "Nothing was changed, so the earlier release can still use it."
        ) from None
    log.warning("The database was upgraded %s. Earlier releases can no longer open it.", step)


def _switch_to_wal(connection: Connection) -> None:
    """Turn on the write-ahead log, retrying because SQLite does not wait for a writer here."""
    deadline = time.monotonic() + _LOCK_WAIT_S
    while True:
        try:
            connection.exec_driver_sql("PRAGMA journal_mode = WAL")
            return
        except DBAPIError as error:
            if cause_of(error) != "database is locked" or time.monotonic() > deadline:
                raise
        time.sleep(0.05)
