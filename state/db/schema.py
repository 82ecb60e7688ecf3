"""Reads the revision of a database's schema, and upgrades it."""

from pathlib import Path

from sqlalchemy import Connection, inspect, text

from domain.errors import InputError

_MIGRATIONS = Path(__file__).with_name("migrations")
REVISIONS = sorted(file.name[1:5] for file in _MIGRATIONS.glob("versions/r*.py"))
"""All revisions in order, read from the names of the migrations' files."""


def schema_revision(connection: Connection) -> str | None:
    if not inspect(connection).has_table("alembic_version"):
        return None
    revision: str | None = connection.scalar(text("SELECT version_num FROM alembic_version"))
    return revision


def upgrade(connection: Connection, revision: str = REVISIONS[-1]) -> None:
    current = schema_revision(connection)
    if (named := current or revision) not in REVISIONS:
        raise InputError(
            f"it was written by a newer release (schema {named}), and has been left untouched. "
            "Use that release, or a backup from before the upgrade."
        )
    if current != revision:
        # Loading Alembic would slow every start.
        from alembic import command
        from alembic.config import Config

        config = Config(attributes={"connection": connection})
        config.set_main_option("script_location", str(_MIGRATIONS).replace("%", "%%"))
        command.upgrade(config, revision)
