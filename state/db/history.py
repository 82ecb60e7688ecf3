"""Reads the events and plans of a past date, by index, however long the log is."""

import datetime as dt
import functools
import sys
from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

from sqlalchemy import (
    ColumnElement,
    Connection,
    DateTime,
    Engine,
    Select,
    bindparam,
    case,
    func,
    select,
)
from sqlalchemy.orm import aliased
from sqlmodel import col

from domain.day import CaseState
from domain.events import CaseBooked, EmergencyArrived, Event, SessionBooked
from domain.plan import Plan
from domain.site import Site
from state.db.rows import (
    BOOKING_TYPES,
    IN_FORCE,
    SESSION_TYPES,
    as_stored,
    entry_of,
    in_utc,
    last_plan,
    retracted_rows,
    retractions_of,
    stated_date,
)
from state.db.tables import EventRow, PlanRow, SiteVersionRow
from state.fold.log import LogEntry

_DAY = dt.timedelta(days=1)


class DayOnRecord(NamedTuple):
    date: dt.date
    events: int
    plan_versions: int


def booked_date(site: Site, event: Event) -> dt.date | None:
    """Return the date that a booking is for or an amendment gives, or else None."""
    if not isinstance(event, CaseBooked | EmergencyArrived):
        return stated_date(event)
    return CaseState.booked(site, event.data, site.instant(event.time))[0].case.date


@functools.lru_cache(maxsize=16)  # A trend asks for the same few on every date.
def _site_of(body: str) -> Site:
    return Site.model_validate_json(body)


class History:
    """Reads one site's past events and plans. Clock ticks are left out."""

    def __init__(self, engine: Engine, site: Site) -> None:
        self._engine, self._site = engine, site
        self._events = select(EventRow).where(col(EventRow.site) == site.id)
        self._in_force = self._events.where(IN_FORCE)
        # A site on the event clock has a plan, dated 1970, before it has any event.
        self._of_plans = (col(PlanRow.site) == site.id) & (col(PlanRow.date) > dt.date(1970, 1, 1))

    def days(self, last: dt.date) -> Iterator[DayOnRecord]:
        """Yield the dates that have an event or a plan, from `last` backwards."""
        with self._engine.connect() as connection:
            while date := self._latest_date(connection, last):
                events = self._events.with_only_columns(func.count()).where(self._on(date))
                plans = select(func.count()).where(self._of_plans, col(PlanRow.date) == date)
                counts = (connection.execute(query).scalar_one() for query in (events, plans))
                yield DayOnRecord(date, *counts)
                last = date - _DAY

    def under(self, site: Site) -> "History":
        """Return the same past, with its dates as another version of the site reckons them."""
        return History(self._engine, site)

    def sites_on(self, date: dt.date) -> list[tuple[dt.datetime, Site]]:
        """Return the versions of the site that were in force on a date, each with its start.

        The first stored version stands for all earlier dates too.
        """
        version, since = col(SiteVersionRow.version), col(SiteVersionRow.since)
        start, end = (self._midnights(day)[1] for day in (date, date + _DAY))
        stored = select(SiteVersionRow).filter_by(site=self._site.id)
        numbers = stored.with_only_columns(version).limit(1)
        with self._engine.connect() as connection:
            first = connection.scalar(numbers.where(since < start).order_by(version.desc()))
            first = first or connection.scalar(numbers.order_by(version)) or 0
            in_force = (version == first) | ((version > first) & (since < end))
            rows = connection.execute(stored.where(in_force).order_by(version)).all()
        return [(in_utc(row.since), _site_of(row.body)) for row in rows]

    def plan(self, version: int) -> Plan | None:
        return self._last_plan(col(PlanRow.version) == version)

    def final_plan(self, date: dt.date, through: int = sys.maxsize) -> Plan | None:
        """Return the date's last plan, among those that reflect no event after `through`."""
        return self._last_plan((col(PlanRow.date) == date) & (col(PlanRow.through) <= through))

    def plan_headings(self, date: dt.date, after: int, limit: int, changed: bool) -> list[Plan]:
        """Return the date's plans in order, each with its changes and cost but not its cases."""
        version = col(PlanRow.version)
        query = select(col(PlanRow.heading)).where(
            self._of_plans, col(PlanRow.date) == date, version > after
        )
        if changed:
            query = query.where(col(PlanRow.has_changes))
        with self._engine.connect() as connection:
            headings = connection.scalars(query.order_by(version).limit(limit)).all()
        return [Plan.model_validate_json(heading) for heading in headings]

    def entries(self, date: dt.date, cases: Collection[str], through: int) -> list[LogEntry]:
        """Return, in log order and up to that sequence, all events that can affect a date.

        Those are its own events, the day before's that name no case, the events of each case that
        it names or that is given (from the booking to the end of the next date), the events of its
        sessions, and their retractions.
        """
        found: dict[int, LogEntry] = {}

        def gather(query: Select[Any], **values: object) -> list[LogEntry]:
            rows = [row for row in connection.execute(query, values) if row.sequence <= through]
            new = {row.sequence: entry_of(row) for row in rows if row.sequence not in found}
            found.update(new)
            return list(new.values())

        with self._engine.connect() as connection:
            own = gather(self._in_force.where(self._on(date)))
            bookings = self._bookings_for(connection, date, through)
            found.update((entry.sequence, entry) for entry in bookings)
            named = {entry.event.subject for entry in (*own, *bookings)} | set(cases)
            earlier: dict[str | None, dt.datetime] = {}
            for event in (entry.event for entry in bookings):
                time = as_stored(event.time)
                earlier[event.subject] = min(time, earlier.get(event.subject, time))
            case_events = self._case_events_query(date)
            day_before = dt.datetime.combine(date - _DAY, dt.time())
            for name in named - {None}:
                gather(
                    case_events, name=name, anchor=min(day_before, earlier.get(name, day_before))
                )
            gather(self._in_force.where(self._on(date - _DAY), col(EventRow.subject).is_(None)))
            near = col(EventRow.booked_for).between(date - _DAY, date + _DAY)
            gather(self._in_force.where(near, col(EventRow.type).in_(SESSION_TYPES)))
            events = (entry.event for entry in found.values())
            if booked := [as_stored(one.time) for one in events if isinstance(one, SessionBooked)]:
                since = (col(EventRow.time) >= min(booked) - _DAY) & self._before(date + _DAY)
                gather(self._in_force.where(since, col(EventRow.type).in_(SESSION_TYPES[1:])))
            retractions = retractions_of(connection, self._in_force, found.values(), through)
        return sorted([*found.values(), *retractions], key=lambda entry: entry.sequence)

    def earliest_date_affected(self, after: int, through: int) -> dt.date | None:
        """Return a date before which the events between those sequences have changed nothing."""
        added = self._events.where(col(EventRow.sequence).between(after + 1, through))
        # A bare column would have a database walk its whole index in search of the least.
        earliest = added.with_only_columns(
            func.min(func.coalesce(col(EventRow.time), None)),
            func.min(func.coalesce(col(EventRow.booked_for), None)),
        )
        with self._engine.connect() as connection:
            time, booked_for = connection.execute(earliest).one()
            dates = [time and time.date(), booked_for]
            rows = connection.execute(added.where(col(EventRow.type) == "event.retracted")).all()
            for row in retracted_rows(connection, self._events, rows):
                dates += [row.time and row.time.date(), row.booked_for]
        first: dt.date | None = min(filter(None, dates), default=None)
        # One day for the time zone, and one for a case that ran past midnight.
        return first - 2 * _DAY if first else None

    def _bookings_for(self, connection: Connection, date: dt.date, through: int) -> list[LogEntry]:
        # A start written with another offset can fall on the date before or after.
        near = self._in_force.where(col(EventRow.booked_for).between(date - _DAY, date + _DAY))
        entries = (entry_of(row) for row in connection.execute(near) if row.sequence <= through)
        return [entry for entry in entries if booked_date(self._site, entry.event) == date]

    def _case_events_query(self, date: dt.date) -> Select[Any]:
        """Build the query for a case's events since its last booking before `anchor`.

        Earlier ones are left out, because an id may be used again each day.
        """
        booking, anchor = aliased(EventRow), bindparam("anchor", type_=DateTime)
        booked = (
            select(col(booking.time))
            .where(col(booking.site) == self._site.id, col(booking.subject) == bindparam("name"))
            .where(col(booking.time) <= anchor, col(booking.type).in_(BOOKING_TYPES))
            .where(~col(booking.set_aside))
            .order_by(col(booking.time).desc())
            .limit(1)
        )
        return self._in_force.where(
            col(EventRow.subject) == bindparam("name"),
            col(EventRow.time) >= func.coalesce(booked.scalar_subquery(), anchor),
            self._before(date + 2 * _DAY),
        )

    def _latest_date(self, connection: Connection, last: dt.date) -> dt.date | None:
        plans = select(col(PlanRow.date)).where(self._of_plans, col(PlanRow.date) <= last)
        dates = [connection.scalar(plans.order_by(col(PlanRow.date).desc()).limit(1))]
        events = self._events.with_only_columns(col(EventRow.time), col(EventRow.is_local))
        events = events.where(self._before(last + _DAY)).order_by(col(EventRow.time).desc())
        if newest := connection.execute(events.limit(1)).first():
            # Times with and without an offset sort together, so a later one may be just behind.
            for row in connection.execute(events.where(col(EventRow.time) > newest.time - _DAY)):
                moment = row.time if row.is_local else in_utc(row.time)
                dates.append(self._site.local_date(self._site.instant(moment)))
                if dates[-1] == last:
                    break
        return max(filter(None, dates), default=None)

    def _last_plan(self, condition: ColumnElement[bool]) -> Plan | None:
        with self._engine.connect() as connection:
            return last_plan(connection, self._site.id, condition)

    def _on(self, date: dt.date) -> ColumnElement[bool]:
        local, utc = self._midnights(date)
        time = col(EventRow.time)
        is_after = time >= case((col(EventRow.is_local), local), else_=utc)
        return (time >= min(local, utc)) & is_after & self._before(date + _DAY)

    def _before(self, date: dt.date) -> ColumnElement[bool]:
        local, utc = self._midnights(date)
        time = col(EventRow.time)
        return (time < max(local, utc)) & (time < case((col(EventRow.is_local), local), else_=utc))

    def _midnights(self, date: dt.date) -> tuple[dt.datetime, dt.datetime]:
        """Return the start of the date in both stored forms: local time, and UTC."""
        return dt.datetime.combine(date, dt.time()), as_stored(self._site.at(date, 0))
