"""Steps that the file commands share: read a list, and print what was assumed."""

import datetime as dt
from pathlib import Path

from domain.site import Site
from streams.feeds.files import day_list
from streams.feeds.files.day_list import Note
from streams.feeds.files.json_files import EventFile
from streams.feeds.files.options import ReadOptions
from streams.feeds.files.records import CaseFile
from theatreflow.cli.output.terminal import echo_err


def report_reading(contents: CaseFile | EventFile, note: Note) -> None:
    """Print what was assumed, ignored and skipped. Skipped rows always go to standard error."""
    day_list.report_reading(contents, note, warn=echo_err)


def read_day_list(
    cases: Path,
    site: Site | None,
    reading: ReadOptions,
    asked: dt.date | None,
    note: Note,
) -> day_list.DayList:
    """Read one day's list, and print whatever had to be assumed."""
    return day_list.read_day_list(cases, site, reading, asked, note, warn=echo_err)
