"""Reads from the log the sessions that events have booked or cancelled on a week's dates."""

import datetime as dt
from collections.abc import Sequence

from sqlalchemy import Engine, select
from sqlmodel import col

from domain.day import Day
from domain.events import SessionEvent
from domain.sessions import Session
from domain.site import Site
from state.db.rows import IN_FORCE, SESSION_TYPES, entry_of, retractions_of
from state.db.tables import EventRow
from state.fold.retractions import retracted, targets_of
from state.fold.sessions import SessionIndex
from state.fold.timed_events import TimedEvent

_LONGEST_NOTICE = dt.timedelta(days=400)


def logged_sessions(
    engine: Engine, site: Site, dates: Sequence[dt.date]
) -> tuple[tuple[Session, ...], tuple[Session, ...]]:
    """Return those dates' booked sessions, and their cancelled ones, booked or timetabled."""
    index, booked, cancelled = _index(engine, site, dates[0] - _LONGEST_NOTICE), [], []
    for date in dates:
        day = index.add_to(Day.ahead(site, date, ()))
        booked += [one for one in day.booked_sessions if one.date == date]
        cancelled += [s for s in day.sessions(cancelled_too=True) if s.id in day.cancelled_sessions]
    return tuple(booked), tuple(cancelled)


def _index(engine: Engine, site: Site, since: dt.date) -> SessionIndex:
    events = select(EventRow).where(col(EventRow.site) == site.id, IN_FORCE)
    recent = col(EventRow.time) >= dt.datetime.combine(since, dt.time())
    query = events.where(col(EventRow.type).in_(SESSION_TYPES), recent)
    with engine.connect() as connection:
        entries = [entry_of(row) for row in connection.execute(query)]
        entries += retractions_of(connection, events, entries)
    timed = [TimedEvent.of(site, entry) for entry in entries]
    index, undone = SessionIndex(site), retracted(targets_of(timed))
    for one in timed:
        if isinstance(one.event, SessionEvent) and one.key not in undone:
            index.set_present(one, one.event.data.id, present=True)
    return index
