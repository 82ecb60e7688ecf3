"""Tracks the sessions that events have booked, amended and cancelled."""

import datetime as dt
from bisect import bisect_left, insort
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from pydantic import ValidationError

from domain.alert import Alert
from domain.amendments import SessionChanges
from domain.day import CaseState, Day
from domain.errors import faults
from domain.events import SessionAmended, SessionBooked
from domain.lists import with_sessions_assigned
from domain.sessions import Session
from domain.site import Site
from domain.values import DAY_MIN
from state.fold.timed_events import EventKey, TimedEvent

_DAY = dt.timedelta(days=1)
# In the order in which their sessions have a claim to an id that several of them use.
_DAYS_SHOWN = (0, -1, 1, 2, 3)

_Renamed = dict[tuple[str | None, dt.date | None], str]
"""By id and date, the ids that a day gives to sessions which cannot keep their own."""


@dataclass
class _DatedSession:
    session: Session
    booked_by: TimedEvent | None = None
    """The latest booking. None for a session of the timetable that is as the site file has it."""
    timed_by: TimedEvent | None = None
    """The latest booking or amendment that gave it its hours."""
    cancelled: bool = False
    events: list[TimedEvent] = field(default_factory=list)
    relieved: set[tuple[str, str]] = field(default_factory=set)
    """The role and name of each surgeon or anaesthetist whom staff have replaced in it."""

    def change_to(self, session: Session) -> None:
        for role in ("surgeon", "anaesthetist"):
            if (name := getattr(self.session, role)) not in (None, getattr(session, role)):
                self.relieved.add((role, name))
        self.session = session


@dataclass
class _SessionHistory:
    """What the events about one session id add up to."""

    by_date: dict[dt.date, _DatedSession] = field(default_factory=dict)
    dates: list[dt.date] = field(default_factory=list)
    """The keys of `by_date`, in order."""
    alerts: dict[dt.date, list[tuple[TimedEvent, Alert]]] = field(default_factory=dict)

    def warn(self, timed: TimedEvent, kind: str, message: str) -> None:
        self.alerts.setdefault(timed.date, []).append((timed, Alert(kind=kind, message=message)))

    def entry_for(self, session: Session) -> _DatedSession:
        """Return the entry for the session's date, adding one if there is none."""
        if session.date not in self.by_date:
            self.by_date[session.date] = _DatedSession(session)
            insort(self.dates, session.date)
        return self.by_date[session.date]


class SessionIndex:
    """Holds session events by id. An id is folded again only once its events have changed."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._rooms = {room.id for room in site.rooms}
        self._events: dict[str, set[TimedEvent]] = defaultdict(set)
        self._histories: dict[str, _SessionHistory] = {}

    def set_present(self, timed: TimedEvent, session_id: str, present: bool) -> None:
        """Add an event, or remove one that was added."""
        self._histories.pop(session_id, None)
        if present:
            self._events[session_id].add(timed)
        else:
            self._events[session_id].remove(timed)
            if not self._events[session_id]:
                del self._events[session_id]

    def add_to(self, day: Day) -> Day:
        """Return the day with the sessions from yesterday to three days ahead, and their alerts."""
        booked, cancelled = [], set()
        for one, name in self._shown(day.date):
            if one.booked_by:
                named = one.session
                if name != named.id:
                    named = named.model_copy(update={"id": name})
                booked.append((one.booked_by, one.timed_by, named))
            if one.cancelled:
                cancelled.add(name)
        alerts = (alert for own in self._refreshed() for _, alert in own.alerts.get(day.date, ()))
        update = {"cancelled_sessions": tuple(sorted(cancelled)), "alerts": (*day.alerts, *alerts)}
        day = day.model_copy(update=update)
        # Each replaces any earlier one that it overlaps, so they go in the order of their hours.
        booked.sort(key=lambda one: (one[1] is not None, one[1] or one[0]))
        sessions: list[Session] = []
        for _, timed_by, session in booked:
            if timed_by and isinstance(timed_by.event, SessionAmended):
                sessions = _making_way(day, sessions, session)
            sessions.append(session)
        return day.model_copy(update={"booked_sessions": tuple(sessions)})

    def assign_cases(self, day: Day) -> Day:
        """Return the day with its cases in their sessions, and taking from them what they lack."""
        renamed: _Renamed = {
            (one.session.id, one.session.date): name
            for one, name in self._shown(day.date)
            if name != one.session.id
        }
        if renamed:
            cases = tuple(_with_session_renamed(state, renamed) for state in day.cases)
            day = day.model_copy(update={"cases": cases})
        day = with_sessions_assigned(day)
        changed = {
            (name, one.session.date): one for one, name in self._shown(day.date) if one.relieved
        }
        states = [_with_relief(state, changed) for state in day.cases] if changed else day.cases
        return day.model_copy(update={"cases": tuple(map(_with_session_place, states))})

    def _shown(self, today: dt.date) -> Iterator[tuple[_DatedSession, str]]:
        """Yield the sessions of that date's day, each with the id that the day gives it."""
        dates = [today + days * _DAY for days in _DAYS_SHOWN]
        for history in self._refreshed():
            shown = [history.by_date[date] for date in dates if date in history.by_date]
            shown.sort(key=lambda one: one.booked_by is not None)
            for one in shown:
                # A day lists cancellations by id alone, so one id cannot be both open and not.
                keeps_id, session = one.cancelled == shown[0].cancelled, one.session
                yield one, session.id if keeps_id else f"{session.id} ({session.date})"

    def needed_from(self, horizon: dt.date) -> Iterator[EventKey]:
        """Yield the events about sessions that can still bear on that date or a later one."""
        for history in self._refreshed():
            for date, one in history.by_date.items():
                if date >= horizon - _DAY:
                    yield from (timed.key for timed in one.events)
            for date, alerts in history.alerts.items():
                if date >= horizon:
                    yield from (timed.key for timed, _ in alerts)

    def _refreshed(self) -> Iterable[_SessionHistory]:
        for session_id in self._events.keys() - self._histories.keys():
            history = self._histories[session_id] = _SessionHistory()
            if session := _in_timetable(self._site, session_id):
                history.entry_for(session)
            for timed in sorted(self._events[session_id]):
                if isinstance(timed.event, SessionBooked):
                    self._book(history, timed, timed.event.data)
                elif isinstance(timed.event, SessionAmended):
                    self._amend(history, timed, timed.event.data)
                else:
                    self._cancel(history, timed, session_id)
        return self._histories.values()

    def _book(self, history: _SessionHistory, timed: TimedEvent, session: Session) -> None:
        if session.room not in self._rooms:
            message = (
                f'The session "{session.id}" was booked in {session.room}, '
                "which is not one of this site's rooms."
            )
            alert = Alert(kind="unknown_room", message=message, resource=session.room)
            for date in {timed.date, session.date}:
                history.alerts.setdefault(date, []).append((timed, alert))
            return
        one = history.entry_for(session)
        # A sender that changes its own session sends its changed cases too.
        if one.booked_by is None or one.booked_by.event.source != timed.event.source:
            one.change_to(session)
        one.session, one.booked_by, one.timed_by, one.cancelled = session, timed, timed, False
        one.events.append(timed)

    def _amend(self, history: _SessionHistory, timed: TimedEvent, data: SessionChanges) -> None:
        one = history.by_date.get(data.date or self._date_meant(history, timed))
        if one is None:
            message = f'The session "{data.id}" was amended, but none with that id is booked.'
            history.warn(timed, "unknown_session", message)
            return
        try:
            session = data.applied_to(one.session)
        except ValidationError as error:
            message = f'The session "{data.id}" was not amended: {faults(error, Session)[0]}.'
            history.warn(timed, "amendment_does_not_apply", message)
            return
        if (session.start, session.end) != (one.session.start, one.session.end):
            one.timed_by = timed
        one.change_to(session)
        one.booked_by = one.booked_by or timed
        one.events.append(timed)

    def _cancel(self, history: _SessionHistory, timed: TimedEvent, session_id: str) -> None:
        if one := history.by_date.get(self._date_meant(history, timed)):
            one.cancelled = True
            one.events.append(timed)
        else:
            message = f'The session "{session_id}" was cancelled, but none with that id is booked.'
            history.warn(timed, "unknown_session", message)

    def _date_meant(self, history: _SessionHistory, timed: TimedEvent) -> dt.date:
        """Return the date of the id's current or next session, or else the event's own date."""
        first = bisect_left(history.dates, timed.date - _DAY)
        to_come = (
            date
            for date in history.dates[first : first + 3]
            if self._site.at(date, history.by_date[date].session.end_min) > timed.time
        )
        return min(to_come, default=timed.date)


def _making_way(day: Day, booked: list[Session], extended: Session) -> list[Session]:
    """Return the booked sessions, with any that the extended one runs into cut short."""
    day = day.model_copy(update={"booked_sessions": tuple(booked)})
    for other in day.sessions(extended.date):
        if other.id == extended.id or not other.overlaps(extended):
            continue
        if other.start < extended.start:
            shorter = other.model_copy(update={"end": extended.start})
        elif extended.end_min < min(other.end_min, DAY_MIN):
            shorter = other.model_copy(update={"start": extended.end_min})
        else:
            continue
        booked = [*(one for one in booked if one is not other), shorter]
    return booked


def _with_relief(state: CaseState, changed: dict[tuple[str, dt.date], _DatedSession]) -> CaseState:
    """Give an unfinished case its session's new surgeon or anaesthetist in place of the old."""
    case = state.case
    one = changed.get((case.session, case.date)) if case.session and case.date else None
    if one is None or state.out_of_room:
        return state
    roles = {"anaesthetist"}
    if one.session.surgeon and not (state.in_room or case.surgeons or case.surgery_min):
        roles.add("surgeon")
    update = {
        role: getattr(one.session, role)
        for role in roles.difference(state.amended)
        if (role, getattr(case, role)) in one.relieved
    }
    return state.model_copy(update={"case": case.model_copy(update=update)})


def _in_timetable(site: Site, session_id: str) -> Session | None:
    """Return the timetable's session with that id, which begins with its date."""
    try:
        date = dt.date.fromisoformat(session_id[:10])
    except ValueError:
        return None
    sessions = site.timetable(date) if dt.date.min < date < dt.date.max else []
    return next((session for session in sessions if session.id == session_id), None)


def _with_session_place(state: CaseState) -> CaseState:
    """Give a started case its session's room and surgeon, if no report or plan gave any."""
    if not (state.in_room and state.case.session) or (state.room and state.surgeon):
        return state
    place = {"room": state.room or state.case.room, "surgeon": state.surgeon or state.case.surgeon}
    return state.model_copy(update=place)


def _with_session_renamed(state: CaseState, names: _Renamed) -> CaseState:
    if name := names.get((state.case.session, state.case.date)):
        return state.model_copy(update={"case": state.case.model_copy(update={"session": name})})
    return state
