"""A list as the events that book it in a running service."""

import datetime as dt
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

from domain.errors import InputError
from domain.events import Event, EventRetracted
from streams.files.events import SOURCE, booking_events
from streams.files.records import CaseFile, Record


def records_to_book(name: str, contents: CaseFile, asked: dt.date | None) -> list[Record]:
    """Those of the date that was asked for, with the undated ones, and one for each id."""
    records = [r for r in contents.records if asked is None or r.date() in (None, asked)]
    if not records:
        dates = sorted({str(record.date()) for record in contents.records})
        raise InputError(f"{name} has no cases on {asked}, only from {dates[0]} to {dates[-1]}.")
    live = Counter(record.case.id for record in records if not record.cancelled)
    for case_id, count in live.items():
        if count > 1:
            raise InputError(
                f'{name}: the id "{case_id}" is used on {count} dates, and each booking would '
                "replace the last. Give every case an id of its own."
            )
    # A row that was cancelled and booked again under its id stands as booked.
    return [record for record in records if not (record.cancelled and record.case.id in live)]


def list_events(
    records: Sequence[Record],
    asked: dt.date | None,
    now: dt.datetime | None,
    zone: dt.tzinfo,
    last_ids: Mapping[str, str],
) -> list[Event]:
    """`now` is the service's, and None on an event clock that has not started."""
    date = asked or (now or dt.datetime.now(dt.UTC)).astimezone(zone).date()
    # Booking at the service's own "now" moves no clock, and comes after any earlier booking.
    first = min(record.date() or date for record in records)
    time = now or dt.datetime.combine(first, dt.time(), zone)
    return [event for record in records for event in booking_events(record, date, time, last_ids)]


def last_file_ids(log: Iterable[Event]) -> dict[str, str]:
    """The `last_ids` of a log. A retracted row counts as edited, so that it can be booked again."""
    last_ids, void = {}, set()
    for event in log:
        if isinstance(event, EventRetracted):
            void.add((event.data.source or event.source, event.data.id))
        elif event.source == SOURCE and event.subject:
            last_ids[event.subject] = event.id
    return {case: f"!{last}" if (SOURCE, last) in void else last for case, last in last_ids.items()}
