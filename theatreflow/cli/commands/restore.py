"""`theatreflow restore`: fill an empty database from a backup."""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, Any

from typer import Argument

from theatreflow.cli.input.database import database_of
from theatreflow.cli.input.setting_flags import takes_settings
from theatreflow.cli.output.backup import contents
from theatreflow.cli.output.terminal import echo
from theatreflow.service.settings import load_settings


@takes_settings("data", "database")
def restore(
    file: Annotated[Path, Argument(metavar="FILE", help="A file from theatreflow backup.")],
    **flags: Any,
) -> None:
    """Fill an empty database, SQLite or PostgreSQL, from a backup of either."""
    from state.db.maintenance.backup import opened_backup, restore_into
    from theatreflow.service.startup import claim_folder

    settings = load_settings(**flags)
    with database_of(settings, "Nothing was restored.") as engine, ExitStack() as stack:
        backup = stack.enter_context(opened_backup(file))
        if not settings.database:
            stack.enter_context(claim_folder(settings.data))
        rows = restore_into(engine, backup)
    echo(f"Restored {contents(rows)} from {file}.")
