"""The --durations flag of the commands that work on one site."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from domain.wording import counted

if TYPE_CHECKING:
    from domain.durations import Durations

DurationsFile = Annotated[
    Path | None,
    Option(
        "--durations",
        metavar="FILE",
        help="Lengths from theatreflow learn. Default: THEATREFLOW_DURATIONS, or as booked.",
    ),
]


def chosen_durations(
    path: Path | None, site_id: str, note: Callable[[str], None]
) -> "Durations | None":
    """Read the durations in the flag's file, or else in the one that the environment names."""
    from streams.feeds.files.durations import path_for_site, read_durations
    from theatreflow.service.settings.group import PREFIX, split_paths

    path = path or path_for_site(split_paths(os.environ.get(f"{PREFIX}DURATIONS", "")), site_id)
    if path is None:
        return None
    durations = read_durations(path)
    note(f"Lengths are learned from {counted(durations.cases, 'case')} ({path}).")
    return durations
