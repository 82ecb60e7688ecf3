"""A log of either kind, table or events, as the days to replay."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from domain.errors import InputError
from domain.events import Event, MilestoneEvent
from domain.site import Site
from streams.files.documents import EventFile
from streams.files.events import booked_records, dates_worked, recorded_events, rooms_used
from streams.files.options import ReadOptions
from streams.files.reader import read_file
from streams.files.records import CaseFile
from streams.files.site import read_site
from theatreflow.commands import _inputs
from theatreflow.commands._terminal import counted, say


@dataclass(frozen=True)
class Log:
    site: Site
    days: dict[dt.date, Sequence[Event]]
    times_cancellations: bool
    """Events say when a case was cancelled. A table says only that it was."""


def read_log(
    path: Path,
    reading: ReadOptions,
    site_file: Path | None,
    asked: dt.date | None,
    *,
    all_days: bool,
    aside: bool,
) -> Log:
    site = read_site(site_file) if site_file else None
    contents = read_file(path, _inputs.for_day(reading, site, asked, booked_only=False))
    _require_times(path, contents)
    _inputs.report_reading(contents, aside=aside)

    if isinstance(contents, EventFile):
        events = contents.events
        site = site or _inputs.assumed_site(booked_records(events), rooms_used(events), aside=aside)
        dates = dates_worked(site, events)
        if not all_days:
            dates = [_inputs.choose_date(path, site, dates, asked, aside=aside)]
        return Log(site, dict.fromkeys(dates, events), times_cancellations=True)

    rooms = filter(None, (record.actual.actual_room for record in contents.records))
    site = site or _inputs.assumed_site(contents.records, rooms, aside=aside)
    by_date = contents.by_date(site)
    dates = sorted(date for date in by_date if date)
    if not (all_days and dates):
        dates = [_inputs.choose_date(path, site, by_date, asked, aside=aside)]
    days: dict[dt.date, Sequence[Event]] = {}
    for date in dates:
        records = _inputs.records_on(by_date, date, aside=aside)
        by_date.pop(None, None)  # Cases with no date belong to the first day alone.
        if untimed := [record.case.id for record in records if not record.recorded()]:
            what = counted(len(untimed), "case")
            say(f"No times are recorded for {what} on {date}: {', '.join(untimed)}.", aside=aside)
        days[date] = recorded_events(site, date, records)
    return Log(site, days, times_cancellations=False)


def _require_times(path: Path, contents: CaseFile | EventFile) -> None:
    if isinstance(contents, EventFile):
        if not any(isinstance(event, MilestoneEvent) for event in contents.events):
            raise InputError(f"{path} has no event such as case.in_room, so nothing to replay.")
    elif not any(record.recorded() for record in contents.records):
        raise InputError(
            f"{path} has no actual times, so nothing to replay. Name their columns with "
            '--column in_room="HEADING" --column out_of_room="HEADING", or use theatreflow plan.'
        )
