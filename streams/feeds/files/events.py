"""Converts between a file's records and the events that a hospital's systems would have sent."""

import datetime as dt
import hashlib
from collections.abc import Iterable

from domain.case import Case
from domain.events import (
    EVENT_TYPES,
    MILESTONE_TYPES,
    CaseBooked,
    CaseCancelled,
    EmergencyArrived,
    Event,
    MilestoneEvent,
    SessionBooked,
)
from domain.privacy import without_private
from domain.sessions import Session
from domain.site import Site
from streams.feeds.files.records import MILESTONES, Actual, Record

SOURCE = "file"
_TYPE_OF = dict(zip(MILESTONES, MILESTONE_TYPES, strict=True))


def recorded_events(site: Site, date: dt.date, records: Iterable[Record]) -> list[Event]:
    """Return a logged day's events. Electives are booked at midnight, emergencies on arrival."""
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
            model = EVENT_TYPES[_TYPE_OF[name]]
            events.append(model.model_validate({**fields, "time": time}))
    return events


def booking_events(
    record: Record, time: dt.datetime, last_id: str, tag: str, private_tag: str
) -> list[Event]:
    """Return a row's booking, and its cancellation if it is cancelled.

    `last_id` is that of the case's latest event from a file. `tag` is its patient's keyed digest,
    and `private_tag` that of its note and initials.
    """
    case = record.case
    content = f"{without_private(case).model_dump_json(exclude_defaults=True)} {record.cancelled}"
    content += private_tag
    booking = _booking(case, _event_id(content, last_id.removesuffix("-cancelled"), tag), time)
    if not record.cancelled:
        return [booking]
    cancellation_id = f"{booking.id}-cancelled"
    return [booking, CaseCancelled(id=cancellation_id, source=SOURCE, time=time, subject=case.id)]


def session_event(session: Session, time: dt.datetime, last_id: str) -> Event:
    """Return the booking of a session whose latest event from a file had `last_id`."""
    event_id = _event_id(session.model_dump_json(exclude_defaults=True), last_id)
    return SessionBooked(id=event_id, source=SOURCE, time=time, data=session)


def patient_tag(event_id: str) -> str:
    """Return the tag in the id of a booking from a file, or "" if it has none."""
    return event_id.partition("-")[0].partition(".")[2]


def _event_id(content: str, last_id: str, tag: str = "") -> str:
    """Return the last id again, unless the content or the patient has changed since.

    An id ends in a count of edits, or else an edit that is undone would be taken for a resend.
    """
    digest = hashlib.sha256(content.encode()).hexdigest()[:24]
    edits, last_tag = last_id.partition("-")[2], patient_tag(last_id)
    if last_id.startswith(digest) and (tag == last_tag or not (tag and last_tag)):
        return last_id
    return f"{digest}{'.' * bool(tag)}{tag}-{int(edits) + 1 if edits.isdecimal() else 1}"


def booked_records(events: Iterable[Event]) -> list[Record]:
    """Return the latest booking of each case in a file of events."""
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
    """Return the dates on which a case started."""
    starts: dict[str, dt.datetime] = {}
    for event in events:
        if isinstance(event, MilestoneEvent):
            time = site.instant(event.time)
            starts[event.subject] = min(time, starts.get(event.subject, time))
    return sorted({site.local_date(time) for time in starts.values()})


def _booking(case: Case, event_id: str, time: dt.datetime) -> Event:
    model = EmergencyArrived if case.is_emergency else CaseBooked
    return model(id=event_id, source=SOURCE, time=time, subject=case.id, data=case)
