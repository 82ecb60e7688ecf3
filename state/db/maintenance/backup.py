"""Makes and restores backups. A backup is a SQLite file with a checksum, whatever its source."""

import hashlib
import os
import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from sqlalchemy import URL, Connection, Engine, MetaData, Table, func, select, text

from domain.errors import InputError
from state.db.database import connect_database
from state.db.schema import schema_revision, upgrade

Rows = dict[str, int]
"""The number of rows in each table."""

_CHECKSUM_TABLE = "backup_seal"
_REVISION_TABLE = "alembic_version"
_ROWS_AT_ONCE = 1000
_OTHER_CLIENTS = text(
    "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() "
    "AND pid <> pg_backend_pid() AND usename IS NOT NULL "
    "AND (state, query) IS DISTINCT FROM ('idle', 'DISCARD ALL')"  # A pooler's spare connection.
)


def back_up(source: Engine, file: Path) -> Rows:
    """Write a consistent copy of the database, in its own schema, without holding up writers."""
    if file.exists() and not _is_backup(file):
        raise InputError(f"{file} exists and is not a backup, so it was not replaced.")
    with _temporary_file_in(file.parent) as temporary, source.connect() as reading:
        if reading.dialect.name == "sqlite":
            reading.exec_driver_sql("BEGIN")
        else:
            reading.execution_options(isolation_level="REPEATABLE READ", postgresql_readonly=True)
        if (revision := schema_revision(reading)) is None:
            raise InputError("The database holds nothing of Theatreflow's to back up.")
        with _sqlite(temporary) as writing:
            try:
                upgrade(writing, revision)
            except InputError as error:
                raise InputError(f"The database cannot be backed up: {error}") from None
            rows = _copy(_tables(writing), reading, writing)
        with closing(sqlite3.connect(temporary)) as database, database:
            checksum = _checksum(database)
            database.execute(f"CREATE TABLE {_CHECKSUM_TABLE} AS SELECT ? AS sha256", [checksum])
        temporary.replace(file)
    _fsync(file.parent)
    return rows


def restore_into(target: Engine, backup: Connection) -> Rows:
    """Fill an empty database from `opened_backup`, in one transaction."""
    tables = _tables(backup)
    with target.connect() as writing:
        if writing.dialect.name == "sqlite":
            writing.exec_driver_sql("BEGIN IMMEDIATE")
        elif writing.scalar(_OTHER_CLIENTS):
            raise InputError("The database is in use. Stop every worker, and close other clients.")
        upgrade(writing)
        for table in tables:
            if writing.execute(select(1).select_from(table).limit(1)).first():
                raise InputError(
                    f"The database is not empty (it has {table.name}), and was left as it is. "
                    "Restore into a new one."
                )
        rows = _copy(tables, backup, writing)
        if writing.dialect.name == "postgresql":
            _update_counters_and_statistics(tables, writing)
        writing.commit()
    return rows


@contextmanager
def opened_backup(file: Path) -> Iterator[Connection]:
    """Open a temporary copy of the backup, verified and migrated to this release's schema."""
    with _temporary_file_in(Path(tempfile.gettempdir())) as temporary:
        try:
            shutil.copyfile(file, temporary)
        except OSError as error:
            raise InputError(f"{file}: cannot be read ({error.strerror or error}).") from None
        _verify(temporary, file)
        with _sqlite(temporary) as backup:
            try:
                upgrade(backup)
            except InputError as error:
                raise InputError(f"{file}: {error}") from None
            yield backup


def _verify(copy: Path, file: Path) -> None:
    try:
        with closing(sqlite3.connect(copy)) as database:
            if not _has_checksum(database):
                raise InputError(f"{file} is not a file made by theatreflow backup.")
            stored = database.execute(f"SELECT * FROM {_CHECKSUM_TABLE}").fetchall()
            is_whole = database.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
            if not is_whole or stored != [(_checksum(database),)]:
                raise InputError(f"{file} is damaged: its contents do not match its checksum.")
    except (sqlite3.DatabaseError, UnicodeDecodeError):
        raise InputError(f"{file} is damaged, or is not a backup.") from None


def _is_backup(file: Path) -> bool:
    address = f"{file.resolve().as_uri()}?immutable=1"
    try:
        # A backup that is being run as a database has a write-ahead log, and is one no longer.
        with closing(sqlite3.connect(address, uri=True)) as database, file.open("rb") as header:
            return _has_checksum(database) and header.read(19)[18] == 1
    except sqlite3.DatabaseError:
        return False


def _has_checksum(database: sqlite3.Connection) -> bool:
    return bool(
        database.execute("SELECT 1 FROM sqlite_master WHERE name = ?", [_CHECKSUM_TABLE]).fetchall()
    )


def _checksum(database: sqlite3.Connection) -> str:
    """Return a digest of every value, since SQLite's own check covers only the structure."""
    digest = hashlib.sha256()
    tables = "SELECT name, sql FROM sqlite_master WHERE type = 'table' AND name <> ? ORDER BY name"
    for name, definition in database.execute(tables, [_CHECKSUM_TABLE]).fetchall():
        digest.update(definition.encode())
        quoted = name.replace('"', '""')
        for row in database.execute(f'SELECT * FROM "{quoted}" NOT INDEXED'):
            for value in row:
                data = value if isinstance(value, bytes) else str(value).encode()
                digest.update(b"%d:%b" % (-1 if value is None else len(data), data))
    return digest.hexdigest()


def _tables(connection: Connection) -> list[Table]:
    """Return the tables as the database has them. The models may be newer."""
    schema = MetaData()
    schema.reflect(connection)
    return [
        table
        for table in schema.sorted_tables
        if table.name not in (_CHECKSUM_TABLE, _REVISION_TABLE)
    ]


def _copy(tables: list[Table], reading: Connection, writing: Connection) -> Rows:
    rows = dict.fromkeys((table.name for table in tables), 0)
    for table in tables:
        everything = select(table).execution_options(yield_per=_ROWS_AT_ONCE)
        for some in reading.execute(everything).mappings().partitions():
            writing.execute(table.insert(), [dict(row) for row in some])
            rows[table.name] += len(some)
    return rows


def _update_counters_and_statistics(tables: list[Table], postgresql: Connection) -> None:
    """Update PostgreSQL's serial counters and planner statistics for the rows copied in."""
    for table in tables:
        if (serial := table.autoincrement_column) is not None:
            counter = func.pg_get_serial_sequence(table.name, serial.name)
            postgresql.execute(select(func.setval(counter, func.max(serial))))
        name = postgresql.dialect.identifier_preparer.format_table(table)
        postgresql.exec_driver_sql(f"ANALYZE {name}")


@contextmanager
def _sqlite(path: Path) -> Iterator[Connection]:
    engine = connect_database(URL.create("sqlite", database=str(path)))
    try:
        with engine.begin() as connection:
            connection.exec_driver_sql("BEGIN")  # Or each statement of a migration is synced.
            yield connection
    finally:
        engine.dispose()


@contextmanager
def _temporary_file_in(folder: Path) -> Iterator[Path]:
    """Yield a file that only its owner can read, removed with its journal unless it is moved."""
    try:
        scratch = tempfile.TemporaryDirectory(prefix=".theatreflow-", dir=folder)
    except OSError as error:
        raise InputError(f"Cannot write in {folder}: {error.strerror}.") from None
    with scratch:
        temporary = Path(scratch.name, "backup").resolve()
        temporary.touch(mode=0o600)
        yield temporary


def _fsync(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
