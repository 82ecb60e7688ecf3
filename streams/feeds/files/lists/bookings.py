"""Turns a list into the events that book it in a running service."""

import datetime as dt
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass

from domain.errors import InputError, did_you_mean
from domain.events import Event
from streams.feeds.files.events import booking_events, session_event
from streams.feeds.files.lists.booking_ids import IdChooser
from streams.feeds.files.lists.existing_bookings import ExistingBookings
from streams.feeds.files.records import CaseFile, Record, first_few


@dataclass(frozen=True)
class TargetSite:
    """The site of a running service that a list is sent to."""

    rooms: Collection[str]
    zone: dt.tzinfo
    now: dt.datetime | None
    """None on an event clock that has not started."""
    booked: ExistingBookings
    secret: Callable[[dt.date], bytes] | None = None
    """Gives the key for a date's digests of patients."""


def list_events(
    name: str, contents: CaseFile, asked: dt.date | None, to: TargetSite
) -> tuple[list[Event], list[str]]:
    """Return the events that book the list's sessions and then its cases, and notes on them.

    With a date `asked` for, they are that date's cases and the undated ones.
    """
    today = (to.now or dt.datetime.now(dt.UTC)).astimezone(to.zone).date()
    records, notes = _dated_records(name, contents, asked, today), []
    if others := len(contents.records) - len(records):
        notes.append(f"Rows left out as they are not for {asked}: {others}.")
    chooser = IdChooser(to.booked.cases, today if to.now else None, to.secret)
    records = _without_superseded_cancellations(chooser.choose(records, notes), to.booked)
    notes += _warnings(records, to)

    dates = {date for record in records if (date := record.date())}
    # Booking at the service's own "now" moves no clock, and comes after any earlier booking.
    time = to.now or dt.datetime.combine(min(dates, default=today), dt.time(), to.zone)
    events: list[Event] = [
        session_event(session, time, to.booked.session_event_ids.get(session.id, ""))
        for session in contents.sessions
        if session.date in dates
    ]
    for record in records:
        last_id = to.booked.case_event_ids.get(record.case.id, "")
        events += booking_events(
            record, time, last_id, chooser.patient_tag(record), chooser.private_tag(record)
        )
    return events, notes


def _dated_records(
    name: str, contents: CaseFile, asked: dt.date | None, today: dt.date
) -> list[Record]:
    records = [r for r in contents.records if asked is None or r.date() in (None, asked)]
    if not records:
        dates = sorted({str(record.date()) for record in contents.records})
        raise InputError(f"{name} has no cases on {asked}, only from {dates[0]} to {dates[-1]}.")
    return [one if one.date() else one.with_case(date=asked or today) for one in records]


def _without_superseded_cancellations(
    records: Sequence[Record], booked: ExistingBookings
) -> list[Record]:
    """Drop each cancelled row whose case is booked again, in the file or on a later date."""
    dates = {name: one.date for name, one in booked.cases.items() if not one.cancelled}
    again = {record.case.id for record in records if not record.cancelled}

    def is_superseded(record: Record) -> bool:
        date = record.date() or dt.date.min
        return record.case.id in again or dates.get(record.case.id, date) > date

    return [record for record in records if not (record.cancelled and is_superseded(record))]


def _warnings(records: Sequence[Record], to: TargetSite) -> Iterator[str]:
    """Yield warnings of unknown rooms, and of earlier bookings that the list now lacks."""
    for room in dict.fromkeys(record.case.room for record in records if not record.cancelled):
        if room and room not in to.rooms:
            ids = [record.case.id for record in records if record.case.room == room]
            yield (
                f'The site has no room "{room}", which the list gives to {first_few(ids)}.'
                + (did_you_mean(room, to.rooms) if not room[-1].isdigit() else "")
            )
    lists = {(record.date(), record.case.room) for record in records if record.case.room}
    listed = {record.case.id for record in records}
    missing = [
        f"{name} ({one.case.procedure})" if one.case.procedure else name
        for name, one in to.booked.cases.items()
        if one.is_from_file and not one.cancelled and name not in listed
        if (one.date, one.case.room) in lists
    ]
    if missing:
        yield (
            f"An earlier list for these rooms had cases that this one lacks: {first_few(missing)}. "
            "They stay booked until they are cancelled."
        )
