"""A file's records as the events that a hospital's systems would have sent."""

import datetime as dt
import hashlib
from collections.abc import Iterable, Mapping

from domain.case import Case
from domain.events import (
    EVENT_TYPES,
    CaseBooked,
    CaseCancelled,
    EmergencyArrived,
    Event,
    MilestoneEvent,
)
from domain.site import Site
from streams.files.records import MILESTONES, Actual, Record

SOURCE = "file"
_MILESTONE_TYPES = dict(
    zip(
        MILESTONES,
        ("case.in_room", "surgery.started", "surgery.ended", "case.out_of_room"),
        strict=True,
    )
)


def recorded_events(site: Site, date: dt.date, records: Iterable[Record]) -> list[Event]:
    """A logged day: electives booked by midnight, emergencies as they came, then the times."""
    events: list[Event] = []
    for record in records:
        case, actual = record.case.model_copy(update={"date": date}), record.actual
        times = {name: site.instant(when) for name, when in record.milestones(date).items()}
        booked_at = site.at(date, 0)
        if case.is_emergency:
            stated = case.earliest or case.booked_start
            known = [*([site.instant(stated, date)] if stated else []), *times.values()]
            booked_at = min(known, default=site.at(date, site.day.open))
        events.append(_booking(case, f"{len(events)}", booked_at))
        place = {"room": actual.actual_room or case.room}
        place["surgeon"] = actual.actual_surgeon or case.surgeon
        for name, time in times.items():
            fields = {"id": f"{len(events)}", "source": SOURCE, "subject": case.id, "data": place}
            model = EVENT_TYPES[_MILESTONE_TYPES[name]]
            events.append(model.model_validate({**fields, "time": time}))
    return events


def booking_events(
    record: Record, date: dt.date | None, time: dt.datetime, last_ids: Mapping[str, str]
) -> list[Event]:
    """A row's booking, with the id that it had last time unless the row has changed since.

    `last_ids` has the id of the latest event from a file, by case. An id ends in a count of the
    row's edits, because content alone would take an edit that is undone for a resend.
    """
    case = record.case if record.date() else record.case.model_copy(update={"date": date})
    content = f"{case.model_dump_json(exclude_defaults=True)} {record.cancelled}"
    digest = hashlib.sha256(content.encode()).hexdigest()[:24]
    last_digest, _, edits = last_ids.get(case.id, "").removesuffix("-cancelled").partition("-")
    revision = int(edits) + (last_digest != digest) if edits.isdecimal() else 1
    booking = _booking(case, f"{digest}-{revision}", time)
    if not record.cancelled:
        return [booking]
    cancellation_id = f"{booking.id}-cancelled"
    return [booking, CaseCancelled(id=cancellation_id, source=SOURCE, time=time, subject=case.id)]


def booked_records(events: Iterable[Event]) -> list[Record]:
    """The latest booking of each case in a file of events."""
    cases = {}
    for event in events:
        if isinstance(event, CaseBooked | EmergencyArrived):
            record = Record(event.data, Actual())
            dated = event.data.model_copy(update={"date": record.date() or event.time.date()})
            cases[event.subject] = Record(dated, Actual())
    return list(cases.values())


def rooms_used(events: Iterable[Event]) -> set[str]:
    milestones = (event for event in events if isinstance(event, MilestoneEvent))
    return {event.data.room for event in milestones if event.data.room}


def dates_worked(site: Site, events: Iterable[Event]) -> list[dt.date]:
    """The dates on which a case started."""
    starts: dict[str, dt.datetime] = {}
    for event in events:
        if isinstance(event, MilestoneEvent):
            time = site.instant(event.time)
            starts[event.subject] = min(time, starts.get(event.subject, time))
    return sorted({site.local_date(time) for time in starts.values()})


def _booking(case: Case, event_id: str, time: dt.datetime) -> Event:
    model = EmergencyArrived if case.is_emergency else CaseBooked
    return model(id=event_id, source=SOURCE, time=time, subject=case.id, data=case)
