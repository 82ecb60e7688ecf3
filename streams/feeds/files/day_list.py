"""Reading one day's list from a file: its date, its cases, and a site if none is given."""

import datetime as dt
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from domain.case import Case
from domain.errors import InputError
from domain.sessions import Session
from domain.site import Site
from domain.wording import counted
from streams.feeds.files.json_files import EventFile
from streams.feeds.files.lists.kind import is_waiting_list
from streams.feeds.files.options import ReadOptions
from streams.feeds.files.reader import parse_cases
from streams.feeds.files.records import CaseFile, Record
from streams.feeds.files.sites.infer import infer_site
from streams.feeds.files.text import read_bytes

Note = Callable[[str], None]
"""Takes one sentence about what had to be assumed or left out."""
_MOST_DATES_LISTED = 8


class DayList(NamedTuple):
    """One day's list.

    Attributes:
        site: The site that was given, or else one inferred from the list.
        date: The day.
        cases: Its cases, less any that are marked as cancelled.
        sessions: The sessions that the list states.
    """

    site: Site
    date: dt.date
    cases: list[Case]
    sessions: list[Session]


def read_day_list(
    path: Path,
    site: Site | None,
    reading: ReadOptions,
    asked: dt.date | None,
    note: Note,
    warn: Note,
) -> DayList:
    """Read one day's cases and sessions. Note what was assumed, and warn of skipped rows."""
    reading = replace(reading, date=asked, site=site, booked_only=True)
    data = read_bytes(path)
    contents = parse_cases(data, str(path), reading)
    report_reading(contents, note, warn)
    if waiting := is_waiting_list(data, str(path), reading, contents):
        note(
            "This looks like a waiting list, not one day's work. "
            "To spread it over several days, use theatreflow week."
        )
    # Dates depend on the time zone, and an inferred timetable depends on the date.
    for_dates = site or infer_site(contents.records)[0]
    days = contents.by_date(for_dates)
    date = choose_date(path, for_dates, days, asked, note)
    sessions = [session for session in contents.sessions if session.date == date]
    site = site or assumed_site(contents.records, (), note, sessions, waiting_list=waiting)
    return DayList(site, date, [record.case for record in records_on(days, date, note)], sessions)


def report_reading(contents: CaseFile | EventFile, note: Note, warn: Note) -> None:
    """Note what was assumed and ignored while a file was read, and warn of each skipped row."""
    for assumption in contents.assumptions:
        note(assumption)
    if isinstance(contents, CaseFile) and contents.ignored_columns:
        note(f"Columns ignored: {', '.join(contents.ignored_columns)}.")
    for fault in contents.skipped:
        warn(f"Skipped {fault}")


def assumed_site(
    records: Sequence[Record],
    rooms_used: Iterable[str],
    note: Note,
    sessions: Sequence[Session] = (),
    *,
    waiting_list: bool = False,
) -> Site:
    """Infer a site from the cases, and note what was assumed."""
    site, assumed = infer_site(records, rooms_used, None, sessions, waiting_list=waiting_list)
    note("With no --site, this was assumed:")
    for line in assumed:
        note(f"  {line}")
    return site


def choose_date(
    path: Path,
    site: Site,
    in_file: Collection[dt.date | None],
    asked: dt.date | None,
    note: Note,
) -> dt.date:
    """Return the date to work on: the one asked for, the file's first, or today.

    `in_file` has the file's dates, and None if some cases have no date of their own.
    """
    dates = sorted(date for date in in_file if date)
    if asked:
        if asked in in_file or None in in_file:
            return asked
        raise InputError(f"{path} has no cases on {asked}. It has {_dates_in_words(dates, asked)}.")
    if not dates:
        today = site.local_date(dt.datetime.now(dt.UTC))
        note(f"The file has no dates, so the day is today, {today} (see --date).")
        return today
    if len(dates) > 1:
        note(
            f"The file has {len(dates)} dates, from {dates[0]} to {dates[-1]}. "
            "This is the first: choose another with --date.",
        )
    return dates[0]


def records_on(days: dict[dt.date | None, list[Record]], date: dt.date, note: Note) -> list[Record]:
    """Return the date's records and the undated ones, less the cancelled."""
    records = [*days.get(date, ()), *days.get(None, ())]
    if cancelled := [record.case.id for record in records if record.cancelled]:
        what = counted(len(cancelled), "cancelled case")
        note(f"Left out {what} on {date}: {', '.join(cancelled)}.")
    return [record for record in records if not record.cancelled]


def _dates_in_words(dates: Sequence[dt.date], asked: dt.date) -> str:
    if len(dates) <= _MOST_DATES_LISTED:
        return ", ".join(map(str, dates))
    before, after = sorted(sorted(dates, key=lambda date: abs(date - asked))[:2])
    return f"{len(dates)} dates from {dates[0]} to {dates[-1]}; nearest are {before} and {after}"
