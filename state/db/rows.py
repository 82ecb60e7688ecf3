"""Converts events and plans to the database's rows, and back."""

import contextlib
import datetime as dt
import json
import sys
from collections.abc import Collection, Iterable, Iterator
from typing import Any, TypeVar

from sqlalchemy import ColumnElement, Connection, Row, Select, select
from sqlmodel import col

from domain.events import (
    CaseAmended,
    CaseBooked,
    ClockTicked,
    EmergencyArrived,
    Event,
    EventRetracted,
    SessionAmended,
    SessionBooked,
    SessionCancelled,
    dump_event,
    parse_event,
)
from domain.plan import Plan
from domain.privacy import private_values, without_private
from state.db import plan_bodies
from state.db.tables import EventRow, PlanRow
from state.fold.log import LogEntry, Resolution
from state.fold.minimal_emergency import reduced

VALUES_PER_QUERY = 450
"""SQLite before 3.32 takes 999 bound values in a statement, and one query has two lists."""
BOOKING_TYPES = ("case.booked", "emergency.arrived")
SESSION_TYPES = ("session.booked", "session.amended", "session.cancelled")
IN_FORCE = ~col(EventRow.set_aside)
"""Leaves out events that have become dead letters, as the fold does."""
_FIRST_YEAR = 1900
T = TypeVar("T")
_HEADING = {"site", "version", "through", "settled", "as_of", "changes", "cost"}


def event_columns(event: Event) -> dict[str, object]:
    """Return the event's body, and the columns by which an index finds it."""
    private = private_values(event)
    if not isinstance(event, CaseAmended):  # Only an amendment can clear one.
        private = {key: value for key, value in private.items() if value}
    return {
        "source": event.source,
        "id": event.id,
        "type": event.type,
        "subject": event.subject,
        "body": json.dumps(dump_event(without_private(event)), separators=(",", ":")),
        "private": json.dumps(private) if private else None,
        "time": None if isinstance(event, ClockTicked) else as_stored(event.time),
        "is_local": event.time.tzinfo is None,
        "booked_for": stated_date(event) or _session_date(event),
        "retracts": event.data.id if isinstance(event, EventRetracted) else None,
    }


def entry_of(row: Row[Any], event: Event | None = None) -> LogEntry:
    """Return a row as a log entry. Pass the `event` that it was written from to skip parsing."""
    received = in_utc(row.received)
    try:
        event = event or parse_event(json.loads(row.body))
        resolution = Resolution.model_validate_json(row.resolution) if row.resolution else None
    except ValueError:
        if not (row.set_aside or row.reduced):
            raise
        event, resolution = _from_columns(row, received), None
    if row.reduced and isinstance(event, CaseBooked | EmergencyArrived):
        event = reduced(event)
    return LogEntry(row.sequence, event, resolution, received, row.set_aside)


def _from_columns(row: Row[Any], received: dt.datetime) -> Event:
    """Return a stand-in for an event whose body cannot be read."""
    time = row.time if row.is_local else row.time and in_utc(row.time)
    envelope = {"id": row.id, "source": row.source, "subject": row.subject}
    if row.reduced:
        return EmergencyArrived.model_validate(envelope | {"time": time})
    return ClockTicked.model_validate(envelope | {"time": time or received})


def stated_date(event: Event) -> dt.date | None:
    """Return the date that a booking or an amendment names, in whatever offset it was written."""
    if not isinstance(event, CaseBooked | EmergencyArrived | CaseAmended):
        return None
    case = vars(event.data)
    times = (case["booked_start"], case["earliest"])
    dates = (when.date() for when in times if isinstance(when, dt.datetime))
    return case["date"] or next(dates, None)


def _session_date(event: Event) -> dt.date | None:
    """Return the date that a session's event states, or with which its id begins."""
    if isinstance(event, SessionBooked | SessionAmended) and event.data.date:
        return event.data.date
    if isinstance(event, SessionAmended | SessionCancelled):
        with contextlib.suppress(ValueError):
            date = dt.date.fromisoformat(event.data.id[:10])
            return date if date.year >= _FIRST_YEAR else None
    return None


def as_stored(time: dt.datetime) -> dt.datetime:
    """Return the time in UTC with no offset. One that came without an offset is unchanged."""
    return time.astimezone(dt.UTC).replace(tzinfo=None) if time.tzinfo else time


def in_utc(stored: dt.datetime) -> dt.datetime:
    """Return a time that was stored in UTC, with its offset."""
    return stored.replace(tzinfo=dt.UTC)


def stored_now() -> dt.datetime:
    return as_stored(dt.datetime.now(dt.UTC))


def retracted_rows(
    connection: Connection, among: Select[Any], rows: Iterable[Row[Any]]
) -> Iterator[Row[Any]]:
    """Yield the events that the rows retract, those that these retract, and so on."""
    pending, seen = list(rows), set()
    while pending:
        event = entry_of(pending.pop()).event
        if isinstance(event, EventRetracted) and event.target not in seen:
            seen.add(event.target)
            source, name = event.target
            for row in connection.execute(among.filter_by(source=source, id=name)).all():
                pending.append(row)
                yield row


def retractions_of(
    connection: Connection,
    among: Select[Any],
    entries: Collection[LogEntry],
    through: int = sys.maxsize,
) -> list[LogEntry]:
    """Return the entries' retractions, the retractions of those, and so on, if not yet given."""
    seen = {entry.sequence for entry in entries}
    found: list[LogEntry] = []
    while ids := list({entry.event.id for entry in entries}):
        queries = (among.where(col(EventRow.retracts).in_(some)) for some in in_parts(ids))
        rows = (row for query in queries for row in connection.execute(query))
        entries = [entry_of(r) for r in rows if r.sequence <= through and r.sequence not in seen]
        seen.update(entry.sequence for entry in entries)
        found += entries
    return found


def plan_columns(
    connection: Connection, encoder: plan_bodies.Encoder, plan: Plan, document: bytes
) -> dict[str, object]:
    date = plan.date or plan.as_of.date()
    return {
        "site": plan.site,
        "version": plan.version,
        "date": date,
        "through": plan.through,
        "has_changes": bool(plan.changes),
        "heading": plan.model_dump_json(include=_HEADING),
        "body": encoder.encode(connection, plan.site, plan.version, date, document),
    }


def last_plan(connection: Connection, site_id: str, *met: ColumnElement[bool]) -> Plan | None:
    query = select(col(PlanRow.body)).where(col(PlanRow.site) == site_id, *met)
    body = connection.scalar(query.order_by(col(PlanRow.version).desc()).limit(1))
    return Plan.model_validate_json(plan_bodies.decode(connection, site_id, body)) if body else None


def in_parts(values: list[T]) -> Iterator[list[T]]:
    """Yield the values in lists that are short enough for one query."""
    for start in range(0, len(values), VALUES_PER_QUERY):
        yield values[start : start + VALUES_PER_QUERY]
