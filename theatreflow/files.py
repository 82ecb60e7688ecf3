"""Public functions that read a site file and a theatre list, as the commands do."""

import datetime as dt
import logging
from collections.abc import Mapping
from pathlib import Path

from domain.errors import InputError
from domain.site import Site
from streams.feeds.files.day_list import DayList, Note, read_day_list
from streams.feeds.files.options import ReadOptions
from streams.feeds.files.sites.site_file import read_site

__all__ = ["DayList", "InputError", "load_site", "read_list"]
_log = logging.getLogger(__name__)


def load_site(path: str | Path) -> Site:
    """Read and check a site file.

    Args:
        path: The TOML file.

    Returns:
        The site.

    Raises:
        InputError: The file cannot be read or is not valid. The message names the line at fault.

    Examples:
        >>> from theatreflow.examples import example_files
        >>> site_file, _ = example_files("orthopaedic")
        >>> len(load_site(site_file).rooms)
        4
    """
    return read_site(path)


def read_list(
    path: str | Path,
    site: Site | None = None,
    date: dt.date | None = None,
    *,
    columns: Mapping[str, str] | None = None,
    day_first: bool | None = None,
    sheet: str | None = None,
    note: Note = _log.info,
) -> DayList:
    """Read one day of a theatre list from a spreadsheet, delimited text or JSON.

    Args:
        path: The list. Its headings are recognised as `theatreflow plan` recognises them.
        site: The site whose rooms and words the list uses. Default: one inferred from the list.
        date: The day to read. Default: the list's first, or today if it has no dates.
        columns: The heading for each key of a case that is not recognised, such as
            `{"surgeon": "Operateur"}`.
        day_first: Whether 02/03/2027 is in March. Default: as the list's other dates show.
        sheet: The sheet of a workbook. Default: the one that holds the cases.
        note: Called with each sentence about what was assumed or left out. Default: log it.

    Returns:
        The site, the date, and that day's cases and sessions.

    Raises:
        InputError: The file cannot be read, or has bad rows. The message names each.

    Examples:
        >>> from domain.day import Day
        >>> from scheduler import Planner
        >>> from theatreflow.examples import example_files
        >>> site_file, list_file = example_files("orthopaedic")
        >>> site, date, cases, sessions = read_list(list_file, load_site(site_file))
        >>> plan, _ = Planner().replan(Day.ahead(site, date, cases, sessions=sessions), budget_s=0)
        >>> len(plan.cases) + len(plan.unplaced) == len(cases)
        True
    """
    reading = ReadOptions(columns=columns or {}, day_first=day_first, sheet=sheet)
    return read_day_list(Path(path), site, reading, date, note, warn=note)
