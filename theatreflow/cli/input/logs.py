"""Reads a log, which is a table or a file of events, as the days to replay."""

import datetime as dt
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from domain.errors import InputError
from domain.events import Event, MilestoneEvent, SessionBooked
from domain.sessions import Session
from domain.site import Site
from domain.wording import counted
from streams.feeds.files import day_list
from streams.feeds.files.day_list import Note
from streams.feeds.files.events import (
    SOURCE,
    booked_records,
    dates_worked,
    recorded_events,
    rooms_used,
)
from streams.feeds.files.json_files import EventFile
from streams.feeds.files.options import ReadOptions
from streams.feeds.files.reader import read_file
from streams.feeds.files.records import CaseFile, Record, first_few
from streams.feeds.files.sites.infer import infer_site
from streams.feeds.files.sites.site_file import read_site
from streams.feeds.files.sites.timetable import booked_sessions
from theatreflow.cli.input import files
from theatreflow.cli.input.log_gaps import (
    LogGaps,
    filled_in,
    has_minutes_only,
    notes_on,
    placeholder_room,
    room_of,
    with_room,
)


@dataclass(frozen=True)
class LoggedDay:
    events: Sequence[Event]
    gaps: LogGaps


@dataclass(frozen=True)
class Log:
    site: Site
    days: dict[dt.date, LoggedDay]
    times_cancellations: bool
    """Whether the log says when cases were cancelled. Events do, and a table does not."""


def read_log(
    path: Path,
    reading: ReadOptions,
    site_file: Path | None,
    asked: dt.date | None,
    note: Note,
    *,
    all_days: bool,
) -> Log:
    site = read_site(site_file) if site_file else None
    contents = read_file(path, replace(reading, site=site, date=asked))
    _require_times(path, contents)
    files.report_reading(contents, note)

    if isinstance(contents, EventFile):
        log = _from_events(path, contents.events, site, asked, note, all_days=all_days)
    else:
        log = _from_table(path, contents, site, asked, note, all_days=all_days)
    for line in notes_on([day.gaps for day in log.days.values()]):
        note(line)
    return log


def comparable_dates(path: Path, log: Log, note: Note) -> list[dt.date]:
    """Return the dates that are recorded fully enough to simulate, and name the others."""
    lacks = {date: day.gaps.lacks_for_comparison() for date, day in log.days.items()}
    partial = {str(date): what for date, what in lacks.items() if what}
    if partial:
        cause = f"on {next(iter(partial))}, {path} lacks {next(iter(partial.values()))}"
        if len(partial) == len(lacks):
            raise InputError(f"--what-if would compare with a made-up day: {cause}.")
        note(f"The comparison leaves out {first_few(list(partial))}: {cause}.")
    return [date for date, what in lacks.items() if not what]


def _from_events(
    path: Path,
    events: Sequence[Event],
    site: Site | None,
    asked: dt.date | None,
    note: Note,
    *,
    all_days: bool,
) -> Log:
    records, gaps = booked_records(events), LogGaps()
    if site is None:
        site = day_list.assumed_site(records, rooms_used(events), note)
        gaps = LogGaps(invented_hours=not _shows_hours(records, booked_sessions(events)))
        if not (rooms_used(events) or any(map(room_of, records))):
            rooms = frozenset(room.id for room in site.rooms)
            gaps = replace(gaps, invented_rooms=rooms, no_room=[r.case.id for r in records])
    dates = dates_worked(site, events)
    if not all_days:
        dates = [day_list.choose_date(path, site, dates, asked, note)]
    return Log(site, dict.fromkeys(dates, LoggedDay(events, gaps)), times_cancellations=True)


def _from_table(
    path: Path,
    contents: CaseFile,
    site: Site | None,
    asked: dt.date | None,
    note: Note,
    *,
    all_days: bool,
) -> Log:
    invented_hours = site is None and not _shows_hours(contents.records, contents.sessions)
    only_room = site.rooms[0].id if site and len(site.rooms) == 1 else None
    rooms = filter(None, (record.actual.actual_room for record in contents.records))
    if site is None and any(map(room_of, contents.records)):
        site = day_list.assumed_site(contents.records, rooms, note)
    site = site or infer_site(contents.records, [placeholder_room(1)])[0]
    by_date = contents.by_date(site)
    dates = sorted(date for date in by_date if date)
    if not (all_days and dates):
        dates = [day_list.choose_date(path, site, by_date, asked, note)]
    days = {}
    for date in dates:
        records = day_list.records_on(by_date, date, note)
        by_date.pop(None, None)  # Cases with no date belong to the first day alone.
        if untimed := [r.case.id for r in records if not (r.recorded() or has_minutes_only(r))]:
            what = counted(len(untimed), "case")
            note(f"No times are recorded for {what} on {date}: {', '.join(untimed)}.")
        records = [
            record if room_of(record) else with_room(record, only_room) for record in records
        ]
        records, gaps = filled_in(site, date, records, invented_hours=invented_hours)
        sessions = [
            SessionBooked(id=one.id, source=SOURCE, time=site.at(date, 0), data=one)
            for one in contents.sessions
            if one.date == date
        ]
        days[date] = LoggedDay([*sessions, *recorded_events(site, date, records)], gaps)
    return Log(site, days, times_cancellations=False)


def _shows_hours(records: Iterable[Record], sessions: Sequence[Session]) -> bool:
    electives = (record for record in records if not record.case.is_emergency)
    return bool(sessions) or any(r.case.booked_start and r.is_booked_length for r in electives)


def _require_times(path: Path, contents: CaseFile | EventFile) -> None:
    if isinstance(contents, EventFile):
        if not any(isinstance(event, MilestoneEvent) for event in contents.events):
            raise InputError(f"{path} has no event such as case.in_room, so nothing to replay.")
    elif not any(record.recorded() or has_minutes_only(record) for record in contents.records):
        raise InputError(
            f"{path} has no actual times, so nothing to replay. Name their columns with "
            '--column in_room="HEADING" --column out_of_room="HEADING", or use theatreflow plan.'
        )
