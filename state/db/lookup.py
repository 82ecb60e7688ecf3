"""Looks up what the log already says of a case, bed or room, for feeds that repeat themselves."""

import datetime as dt
import json
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from typing import Any

from sqlalchemy import (
    BindParameter,
    ColumnElement,
    CompoundSelect,
    Connection,
    Engine,
    Row,
    RowMapping,
    Select,
    bindparam,
    func,
    select,
    union_all,
)
from sqlmodel import col

from domain.events import MILESTONE_TYPES, Event, EventRetracted
from domain.site import Site
from domain.values import DAY_MIN, minutes
from state.db.rows import BOOKING_TYPES, IN_FORCE, as_stored, entry_of, in_parts, retractions_of
from state.db.tables import EventRow
from state.fold.decisions import cases_decided
from state.fold.log import LogEntry
from state.fold.timed_events import EventKey

STATUS_TYPES = (*BOOKING_TYPES, "case.amended", "case.cancelled", *MILESTONE_TYPES)
"""The events that decide whether a case waits, for which date and how urgently."""

_MAX_EVENTS_PER_CASE = 300
_MICROSECOND = dt.timedelta.resolution
_LATEST_OF_SOURCE = 8
_TIME = col(EventRow.time)


def _of_date(*conditions: ColumnElement[bool]) -> CompoundSelect[Any]:
    """Build the query for the events that state a date, or else happened on it."""
    undated, is_local = col(EventRow.booked_for).is_(None), col(EventRow.is_local)
    alternatives = (  # One query for each, so that each goes by an index.
        col(EventRow.booked_for) == bindparam("date"),
        undated & is_local & _TIME.between(bindparam("local_start"), bindparam("local_end")),
        undated & ~is_local & _TIME.between(bindparam("start"), bindparam("end")),
    )
    events = select(
        col(EventRow.sequence), col(EventRow.subject), col(EventRow.source), col(EventRow.id)
    )
    events = events.where(col(EventRow.site) == bindparam("site"), IN_FORCE, *conditions)
    return union_all(*(events.where(condition) for condition in alternatives))


# Building a statement takes longer than running it, and one request may name thousands of dates.
_GIVES_NEW_DATE = (col(EventRow.type) == "case.amended") & col(EventRow.booked_for).is_not(None)
_BOOKINGS_FOR = _of_date(col(EventRow.type).in_(BOOKING_TYPES) | _GIVES_NEW_DATE)
_OUTAGES_ON = _of_date(col(EventRow.type) == "resource.unavailable")
_MILESTONES_ON = _of_date(col(EventRow.type).in_(MILESTONE_TYPES))
_EVENTS = select(EventRow).where(col(EventRow.site) == bindparam("site"), IN_FORCE)
_NAMES: BindParameter[list[str]] = bindparam("names", expanding=True)
_OF_CASES = _EVENTS.where(col(EventRow.subject).in_(_NAMES))
_STATUS_EVENTS = _OF_CASES.where(col(EventRow.type).in_(STATUS_TYPES))
_WITH_URGENCY = _OF_CASES.where(col(EventRow.body).contains('"urgency":'))
_CANCELLATIONS = _OF_CASES.where(col(EventRow.type) == "case.cancelled")
_RETRACTIONS = _EVENTS.where(col(EventRow.retracts).in_(_NAMES))
_BY_KEY = _EVENTS.filter_by(source=bindparam("source"), id=bindparam("id"))


class EventLookup:
    """Indexed queries on one site's log. Times are compared as stored, so they need an offset."""

    def __init__(self, engine: Engine, site_id: str) -> None:
        self._engine, self._site_id = engine, site_id
        self._stored = select(EventRow).where(col(EventRow.site) == site_id)
        self._events = self._stored.where(IN_FORCE)

    def holds(self, key: EventKey) -> bool:
        """Return whether an event with that source and id is in the log."""
        source, name = key
        named = col(EventRow.source) == source, col(EventRow.id) == name
        return bool(self._entries(self._stored.where(*named)))

    def sent_by(self, source: str) -> list[Event]:
        """Return, in log order, all events from that source, and every retraction."""
        alternatives = (col(EventRow.source) == source, col(EventRow.retracts).is_not(None))
        found = {
            e.sequence: e.event
            for condition in alternatives
            for e in self._entries(self._stored.where(condition))
        }
        return [found[sequence] for sequence in sorted(found)]

    def case_entries(self, case_id: str) -> list[LogEntry]:
        """Return a case's latest events, with their retractions and the retractions of those."""
        about = self._events.where(col(EventRow.subject) == case_id)
        latest = about.order_by(_TIME.desc()).limit(_MAX_EVENTS_PER_CASE)
        with self._engine.connect() as connection:
            entries = [entry_of(row) for row in connection.execute(latest)]
            entries += retractions_of(connection, self._events, entries)
        return [_as_stated(entry) for entry in entries]

    def latest_from(self, source: str, until: dt.datetime) -> list[LogEntry]:
        """Return that source's last few events up to then, with their retractions."""
        # A bare column would have the database walk its index of times, and not that of sources.
        time: ColumnElement[Any] = func.coalesce(_TIME, None)
        query = self._events.where(
            col(EventRow.source) == source,
            col(EventRow.retracts).is_(None),
            time <= as_stored(until),
        )
        latest = query.order_by(time.desc(), col(EventRow.sequence).desc()).limit(_LATEST_OF_SOURCE)
        return self.with_retractions(self._entries(latest))

    def with_retractions(self, entries: list[LogEntry]) -> list[LogEntry]:
        """Return the entries, their retractions and the retractions of those."""
        with self._engine.connect() as connection:
            return entries + retractions_of(connection, self._events, entries)

    def decisions_about(self, case_id: str, since: dt.datetime) -> list[LogEntry]:
        """Return the moves and reorderings since then that name the case, with retractions."""
        query = self._events.where(
            as_stored(since) <= _TIME,
            col(EventRow.type).in_(("cases.moved", "list.reordered")),
            col(EventRow.body).contains(json.dumps(case_id), autoescape=True),
        )
        named = [e for e in self._entries(query) if case_id in (cases_decided(e.event) or ())]
        return self.with_retractions(named)

    def last_time(self, site: Site, date: dt.date) -> dt.datetime | None:
        """Return the time of the date's latest event."""
        bounds = self._date_values(site, date)
        query = self._events.with_only_columns(_TIME).order_by(_TIME.desc()).limit(1)
        is_local = col(EventRow.is_local)
        local = query.where(is_local, _TIME.between(bounds["local_start"], bounds["local_end"]))
        in_utc = query.where(~is_local, _TIME.between(bounds["start"], bounds["end"]))
        with self._engine.connect() as connection:
            found = ((connection.scalar(local), None), (connection.scalar(in_utc), dt.UTC))
        return max((site.instant(t.replace(tzinfo=zone)) for t, zone in found if t), default=None)

    def between(
        self, types: Collection[str], start: dt.datetime, end: dt.datetime
    ) -> list[LogEntry]:
        span = _TIME.between(as_stored(start), as_stored(end))
        return self._entries(self._events.where(span, col(EventRow.type).in_(types)))

    def emergencies_set_aside(self, since: dt.datetime) -> list[LogEntry]:
        """Return those since then that could not be planned even in their barest form."""
        marked = col(EventRow.set_aside), col(EventRow.reduced)
        return self._entries(self._stored.where(as_stored(since) <= _TIME, *marked))

    def type_of(self, sequence: int) -> str | None:
        """Return an event's type, which is known even if its body cannot be read."""
        query = self._stored.with_only_columns(col(EventRow.type))
        with self._engine.connect() as connection:
            return connection.scalar(query.where(col(EventRow.sequence) == sequence))

    def booked_on(self, site: Site, date: dt.date, cancelled: bool = True) -> set[str]:
        """Return the cases booked or amended for the date, with or without the `cancelled`."""
        with self._engine.connect() as connection:
            last = _last_sequences(connection.execute(_BOOKINGS_FOR, self._date_values(site, date)))
            if cancelled:
                return set(last)
            ended = _last_sequences(self._naming(connection, _CANCELLATIONS, last))
        return {case for case, sequence in last.items() if sequence > ended.get(case, 0)}

    def given_an_urgency(self, site: Site, date: dt.date) -> set[str]:
        """Return the cases that may be the date's emergencies, by a booking or an amendment."""
        cases = self.booked_on(site, date)
        with self._engine.connect() as connection:
            return {row.subject for row in self._naming(connection, _WITH_URGENCY, cases)}

    def status_events(self, cases: Collection[str]) -> list[RowMapping]:
        """Return in log order the cases' rows of `STATUS_TYPES`, with their retractions."""
        found: dict[int, RowMapping] = {}
        query, names = _STATUS_EVENTS, cases
        with self._engine.connect() as connection:
            while names:
                rows = self._naming(connection, query, names)
                new = {row.sequence: row._mapping for row in rows if row.sequence not in found}
                found |= new
                query, names = _RETRACTIONS, {row["id"] for row in new.values()}
        return [found[sequence] for sequence in sorted(found)]

    def cases_of(self, keys: Iterable[EventKey]) -> dict[EventKey, str]:
        """Return the subject of each of those events. A retraction's is that of its target."""
        found: dict[EventKey, str] = {}
        with self._engine.connect() as connection:
            for key in keys:
                seen, target = set[EventKey](), key
                while target not in seen:
                    seen.add(target)
                    asked = {"site": self._site_id, "source": target[0], "id": target[1]}
                    row = connection.execute(_BY_KEY, asked).first()
                    if row and row.retracts:
                        event = entry_of(row).event
                        target = event.target if isinstance(event, EventRetracted) else target
                    elif row and row.subject:
                        found[key] = row.subject
        return found

    def _naming(
        self, connection: Connection, query: Select[Any], names: Collection[str]
    ) -> Iterator[Row[Any]]:
        for some in in_parts(list(names)):
            yield from connection.execute(query, {"site": self._site_id, "names": some})

    def reported_on(self, site: Site, date: dt.date) -> set[str]:
        """Return the cases that have a milestone on the date."""
        with self._engine.connect() as connection:
            rows = connection.execute(_MILESTONES_ON, self._date_values(site, date))
            return {row.subject for row in rows}

    def outages_on(self, site: Site, date: dt.date) -> set[EventKey]:
        """Return the source and id of each report of an outage on the date."""
        with self._engine.connect() as connection:
            rows = connection.execute(_OUTAGES_ON, self._date_values(site, date))
            return {(row.source, row.id) for row in rows}

    def sessions_on(self, date: dt.date) -> dict[str, str]:
        """Return the room of each session that has been booked for the date, by its id."""
        query = self._events.filter_by(booked_for=date, type="session.booked")
        with self._engine.connect() as connection:
            rows = connection.execute(query.order_by(col(EventRow.sequence))).all()
        return {data["id"]: data["room"] for data in (json.loads(row.body)["data"] for row in rows)}

    def _date_values(self, site: Site, date: dt.date) -> dict[str, object]:
        midnight = dt.datetime.combine(date, dt.time())
        return {
            "site": self._site_id,
            "date": date,
            "local_start": midnight,
            "local_end": midnight + minutes(DAY_MIN) - _MICROSECOND,
            "start": as_stored(site.at(date, 0)),
            "end": as_stored(site.at(date, DAY_MIN)) - _MICROSECOND,
        }

    def tags_since(self, since: dt.datetime) -> dict[str, str]:
        """Return the case last booked with each tag, among the bookings made or due since then."""
        tagged = self._events.where(col(EventRow.body).contains('"tags":'))
        # One query for each index. An emergency may have no date of its own.
        periods = (col(EventRow.booked_for) >= since.date(), as_stored(since) <= _TIME)
        with self._engine.connect() as connection:
            rows = [row for when in periods for row in connection.execute(tagged.where(when))]
        return {
            tag: row.subject
            for row in sorted(rows, key=lambda row: row.sequence)
            for tag in json.loads(row.body)["data"].get("tags", ())
        }

    def _entries(self, query: Select[Any]) -> list[LogEntry]:
        with self._engine.connect() as connection:
            return [_as_stated(entry_of(row)) for row in connection.execute(query)]


def _last_sequences(rows: Iterable[Any]) -> dict[str, int]:
    return {row.subject: row.sequence for row in sorted(rows, key=lambda row: row.sequence)}


def _as_stated(entry: LogEntry) -> LogEntry:
    """Restore the time that the sender stated, or a repeat would be taken for a correction."""
    if (stated := entry.event.statedtime) is None:
        return entry
    return replace(entry, event=entry.event.model_copy(update={"time": stated}))
