"""Opens the database for commands that work on it, whether or not a service is using it."""

import contextlib
import sqlite3
from collections.abc import Iterator
from typing import TYPE_CHECKING

from domain.errors import InputError
from theatreflow.cli.output.terminal import fail
from theatreflow.service.settings import Settings

if TYPE_CHECKING:
    from sqlalchemy import Engine

    from state.db.store import Store


@contextlib.contextmanager
def opened_store(settings: Settings, may_be_new: bool = False) -> Iterator["Store"]:
    """Open the store, and end the command with a message if the database fails."""
    from sqlalchemy.exc import SQLAlchemyError

    from state.db.database import cause_of
    from state.db.store import DATABASE_FILE, Store

    if settings.database:
        store = Store.open(settings.database.get_secret_value())
    elif may_be_new or (settings.data / DATABASE_FILE).exists():
        with contextlib.suppress(OSError):  # The store says what is wrong.
            settings.data.mkdir(mode=0o700, parents=True, exist_ok=True)
        store = Store.in_folder(settings.data)
    else:
        raise InputError(f"{settings.data} holds no database. Name it with --data or --database.")
    with contextlib.closing(store):
        try:
            yield store
        except SQLAlchemyError as error:
            fail(f"The database failed: {cause_of(error)}")


@contextlib.contextmanager
def database_of(settings: Settings, consequence: str) -> Iterator["Engine"]:
    """Open the database without migrating it. A database or disk error ends the command."""
    from sqlalchemy import URL
    from sqlalchemy.exc import SQLAlchemyError

    from state.db.database import cause_of, connect_database
    from state.db.store import DATABASE_FILE

    in_folder = URL.create("sqlite", database=str((settings.data / DATABASE_FILE).resolve()))
    address = settings.database.get_secret_value() if settings.database else in_folder
    engine = connect_database(address)
    try:
        yield engine
    except (SQLAlchemyError, sqlite3.Error, OSError) as error:
        fail(f"{cause_of(error).rstrip('.')}. {consequence}")
    finally:
        engine.dispose()
