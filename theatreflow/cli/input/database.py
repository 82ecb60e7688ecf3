"""Opens the database for commands that work on it, whether or not a service is using it."""

import contextlib
import sqlite3
from collections.abc import Iterator
from typing import TYPE_CHECKING

from domain.errors import InputError
from theatreflow.cli.output.terminal import fail
from theatreflow.service.settings import Settings

if TYPE_CHECKING:
    from sqlalchemy import URL, Engine

    from state.db.store import Store

_SCHEMA_NEEDED = "0006"
"""The first release's, in which tokens and dead letters are stored as they are now."""


@contextlib.contextmanager
def opened_store(settings: Settings, may_be_new: bool = False) -> Iterator["Store"]:
    """Open the store for its tokens or dead letters. A database error ends the command.

    An earlier release may still be serving from the database, so it is not upgraded.
    """
    from sqlalchemy.exc import SQLAlchemyError

    from state.db.database import cause_of, open_database
    from state.db.store import DATABASE_FILE, Store

    folder = settings.data
    if not (settings.database or (folder / DATABASE_FILE).exists()):
        if not may_be_new:
            raise InputError(f"{folder} holds no database. Name it with --data or --database.")
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{folder}: cannot be the data folder ({error.strerror}).") from None
    store = Store(open_database(_address(settings), needs=_SCHEMA_NEEDED))
    with contextlib.closing(store):
        try:
            yield store
        except SQLAlchemyError as error:
            fail(f"The database failed: {cause_of(error)}")


@contextlib.contextmanager
def database_of(settings: Settings, consequence: str) -> Iterator["Engine"]:
    """Open the database without migrating it. A database or disk error ends the command."""
    from sqlalchemy.exc import SQLAlchemyError

    from state.db.database import cause_of, connect_database

    engine = connect_database(_address(settings))
    try:
        yield engine
    except (SQLAlchemyError, sqlite3.Error, OSError) as error:
        fail(f"{cause_of(error).rstrip('.')}. {consequence}")
    finally:
        engine.dispose()


def _address(settings: Settings) -> "str | URL":
    from sqlalchemy import URL

    from state.db.store import DATABASE_FILE

    if settings.database:
        return settings.database.get_secret_value()
    return URL.create("sqlite", database=str((settings.data / DATABASE_FILE).resolve()))
