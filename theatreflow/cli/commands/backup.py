"""`theatreflow backup`: the whole database as one file."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument

from domain.errors import InputError
from theatreflow.cli.input.database import database_of
from theatreflow.cli.input.setting_flags import takes_settings
from theatreflow.cli.output.backup import contents
from theatreflow.cli.output.terminal import echo
from theatreflow.service.settings import load_settings


@takes_settings("data", "database")
def backup(
    file: Annotated[Path, Argument(metavar="FILE", help="A new file, or a backup to replace.")],
    **flags: Any,
) -> None:
    """Copy the database to one file, while the service runs or not."""
    from state.db.maintenance.backup import back_up

    with database_of(load_settings(**flags), "No backup was written.") as engine:
        # SQLite would make an empty one.
        if engine.dialect.name == "sqlite" and not Path(engine.url.database or "").is_file():
            raise InputError(
                f"There is no database at {engine.url.database}. Name it with --data or --database."
            )
        rows = back_up(engine, file)
    echo(f"Saved {contents(rows)} to {file}.")
