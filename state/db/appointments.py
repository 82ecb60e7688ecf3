"""Stores each case's FHIR Appointment as it was last served, so that changes can be searched for.

The rows are made from the log and the plans. Only their times and version numbers are new.
"""

import datetime as dt
import json
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from sqlalchemy import ColumnElement, and_, delete, false, func, insert, or_, select, tuple_, update
from sqlmodel import col

from state.db.feed_tables import AppointmentCursorRow, AppointmentRow
from state.db.rows import IN_FORCE, as_stored, in_parts, in_utc, retracted_rows
from state.db.store import Store
from state.db.tables import EventRow

TimeKey = Literal["start", "updated"]
_MILLISECOND = dt.timedelta(milliseconds=1)
_NEVER = dt.datetime(1970, 1, 1, tzinfo=dt.UTC)


class Cursor(NamedTuple):
    """How far the stored Appointments have been brought."""

    version: int = -1
    through: int = 0
    updated: dt.datetime = _NEVER
    """No Appointment was updated later, and every later change will be."""


@dataclass(frozen=True)
class StoredAppointment:
    case_id: str
    in_plan: bool
    start: dt.datetime
    """The time that a search by date goes by."""
    room: str
    terms: frozenset[str]
    """Each value that it is found by, such as `status=booked`."""
    resource: dict[str, Any]
    """The resource, without `meta`."""
    version: int = field(default=0, compare=False)
    updated: dt.datetime = field(default=_NEVER, compare=False)


class Interval(NamedTuple):
    """The times from `start` up to, but not at, `end`. None is no limit."""

    start: dt.datetime | None
    end: dt.datetime | None


class Position(NamedTuple):
    """An Appointment's place in a sorted result."""

    time: dt.datetime
    room: str
    case_id: str


@dataclass
class AppointmentQuery:
    """Every criterion must hold, each by any one of its alternatives."""

    terms: list[set[str]] = field(default_factory=list)
    times: list[tuple[TimeKey, list[Interval]]] = field(default_factory=list)
    only_in_plan: bool = False
    sort: TimeKey = "start"
    descending: bool = False
    after: Position | None = None
    limit: int = 1

    def position_of(self, appointment: StoredAppointment) -> Position:
        return Position(getattr(appointment, self.sort), appointment.room, appointment.case_id)


class AppointmentStore:
    def __init__(self, store: Store, site_id: str) -> None:
        self._store, self._site_id = store, site_id
        self._rows = select(AppointmentRow).filter_by(site=site_id)

    def cursor(self) -> Cursor:
        with self._store.engine.connect() as connection:
            query = select(AppointmentCursorRow).filter_by(site=self._site_id)
            row = connection.execute(query).first()
        return Cursor(row.version, row.through, in_utc(row.updated)) if row else Cursor()

    def cases_named(self, after: int, through: int) -> set[str]:
        """Return the subjects of the events between those sequences, and of what they retract."""
        events = select(EventRow).filter_by(site=self._site_id).where(IN_FORCE)
        new = events.where(col(EventRow.sequence).between(after + 1, through))
        with self._store.engine.connect() as connection:
            names = set(connection.scalars(new.with_only_columns(col(EventRow.subject)).distinct()))
            retractions = connection.execute(new.where(col(EventRow.retracts).is_not(None))).all()
            names.update(row.subject for row in retracted_rows(connection, events, retractions))
        return set(filter(None, names))

    def in_plan_or_named(self, case_ids: Collection[str]) -> dict[str, StoredAppointment]:
        """Return, by case, the Appointments of the last plan that was stored and of those cases."""
        named = (col(AppointmentRow.case_id).in_(part) for part in in_parts(list(case_ids)))
        with self._store.engine.connect() as connection:
            return {
                row.case_id: _appointment(row)
                for condition in (col(AppointmentRow.in_plan), *named)
                for row in connection.execute(self._rows.where(condition))
            }

    def save(
        self,
        before: Cursor,
        version: int,
        through: int,
        appointments: Sequence[StoredAppointment],
        earlier: Mapping[str, StoredAppointment],
    ) -> bool:
        """Replace those Appointments and move the cursor, unless another worker has moved it.

        Each whose resource differs from the `earlier` one gets the next version and a new time.
        """
        now = dt.datetime.now(dt.UTC)
        now = now.replace(microsecond=now.microsecond // 1000 * 1000)
        now = max(now, before.updated + _MILLISECOND)  # Workers' clocks differ, and can go back.
        rows = [self._columns(one, earlier.get(one.case_id), now) for one in appointments]
        first = {"site": self._site_id, "version": -1, "through": 0, "updated": as_stored(_NEVER)}
        move = update(AppointmentCursorRow).filter_by(site=self._site_id, version=before.version)
        move = move.values(version=version, through=through, updated=as_stored(now))
        with self._store.writing() as connection:
            row = self._store.insert(AppointmentCursorRow).values(first)
            connection.execute(row.on_conflict_do_nothing())
            if not connection.execute(move).rowcount:
                return False
            for part in in_parts(rows):
                replaced = col(AppointmentRow.case_id).in_([row["case_id"] for row in part])
                own = delete(AppointmentRow).filter_by(site=self._site_id)
                connection.execute(own.where(replaced))
                connection.execute(insert(AppointmentRow), part)
        return True

    def find(self, query: AppointmentQuery) -> tuple[list[StoredAppointment], int]:
        """Return a page of the matches, and how many there are on all pages."""
        matches = self._rows.where(*_conditions(query))
        keys = getattr(AppointmentRow, query.sort), AppointmentRow.room, AppointmentRow.case_id
        page = matches.order_by(*(col(key).desc() if query.descending else key for key in keys))
        if query.after:
            place, last = tuple_(*keys), (as_stored(query.after.time), *query.after[1:])
            page = page.where(place < last if query.descending else place > last)
        with self._store.engine.connect() as connection:
            total = connection.execute(matches.with_only_columns(func.count())).scalar_one()
            return [_appointment(row) for row in connection.execute(page.limit(query.limit))], total

    def _columns(
        self, new: StoredAppointment, old: StoredAppointment | None, now: dt.datetime
    ) -> dict[str, Any]:
        version, updated = (old.version, old.updated) if old else (0, now)
        if old is None or old.resource != new.resource:
            version, updated = version + 1, now
        return {
            "site": self._site_id,
            "case_id": new.case_id,
            "in_plan": new.in_plan,
            "start": as_stored(new.start),
            "room": new.room,
            "terms": "\n".join(("", *sorted(new.terms), "")),
            "body": json.dumps(new.resource, separators=(",", ":")),
            "version": version,
            "updated": as_stored(updated),
        }


def _conditions(query: AppointmentQuery) -> list[ColumnElement[bool]]:
    terms = col(AppointmentRow.terms)
    # LIKE would ignore letter case on SQLite, and not on PostgreSQL.
    conditions = [
        or_(false(), *(func.replace(terms, f"\n{term}\n", "") != terms for term in alternatives))
        for alternatives in query.terms
    ]
    for key, intervals in query.times:
        time = col(getattr(AppointmentRow, key))
        spans = (
            and_(
                time >= as_stored(start or dt.datetime.min),
                time < as_stored(end or dt.datetime.max),
            )
            for start, end in intervals
        )
        conditions.append(or_(*spans))
    if query.only_in_plan:
        conditions.append(col(AppointmentRow.in_plan).is_(True))
    return conditions


def _appointment(row: Any) -> StoredAppointment:
    terms, resource = frozenset(row.terms.strip("\n").split("\n")), json.loads(row.body)
    start, updated = in_utc(row.start), in_utc(row.updated)
    return StoredAppointment(
        row.case_id, row.in_plan, start, row.room, terms, resource, row.version, updated
    )
