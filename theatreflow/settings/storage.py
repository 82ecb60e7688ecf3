"""Where events and plans are kept, and how they travel."""

from pathlib import Path
from typing import Annotated

from pydantic import SecretStr

from theatreflow.settings.group import Flag, Group


class StorageSettings(Group):
    data: Annotated[
        Path, Flag("DIR", "Where the SQLite database lives. Default: theatreflow-data.")
    ] = Path("theatreflow-data")
    database: Annotated[
        SecretStr | None, Flag("URL", "A database to use instead of the one in --data.")
    ] = None
