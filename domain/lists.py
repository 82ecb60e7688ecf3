"""Assigns bookings to sessions, and derives due times and limits from a day's lists."""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

from domain.alert import Alert
from domain.caching import memoize
from domain.case import Case
from domain.durations import booked_min
from domain.sessions import Session
from domain.site import Site
from domain.values import minutes

if TYPE_CHECKING:
    from domain.day import CaseState, Day


_MinutesBySession = Counter[tuple[dt.date, str]]


def with_sessions_assigned(day: "Day") -> "Day":
    """Return the day with each booked elective in a session of its room, if that has any.

    A case takes from its session the room, surgeon, service and anaesthetist that it lacks.
    """
    if not (day.booked_sessions or day.site.sessions or any(s.case.session for s in day.cases)):
        return day
    dates = {state.case.date or day.date for state in day.cases}
    by_id, by_room = {}, defaultdict[tuple[dt.date, str | None], list[Session]](list)
    for date in dates:
        for one in day.sessions(date, cancelled_too=True):
            by_id[date, one.id] = one
            by_room[date, one.room].append(one)
    filled_min = _MinutesBySession()
    states, alerts = [], []
    for state in day.cases:
        case = state.case
        date = case.date or day.date
        named = list(filter(None, [by_id.get((date, case.session or ""))]))
        in_room = by_room[date, case.room]
        if case.session and not named and state.in_room is None:
            message = f'{case.id} is booked for the session "{case.session}", which is not known.'
            alerts.append(Alert(kind="unknown_session", message=message, case=case.id))
        # A booking that names both a room and another room's session goes by the room.
        choices = [one for one in named if case.room in (None, one.room)] or in_room
        if choices and (named or not case.is_emergency):
            session = _likeliest(day, state, choices, filled_min)
            filled_min[session.date, session.id] += _room_min(day, case)
            state = _in_session(state, day.site, session)
        elif case.session:
            state = state.model_copy(update={"case": case.model_copy(update={"session": None})})
        states.append(state)
    return day.model_copy(update={"cases": tuple(states), "alerts": (*day.alerts, *alerts)})


def _likeliest(
    day: "Day",
    state: "CaseState",
    sessions: Sequence[Session],
    filled_min: _MinutesBySession,
) -> Session:
    """Choose a session by booked time, else by surgeon or service, else the first with time."""
    case, site, start = state.case, day.site, state.booked_start
    for one in sessions if start else ():
        opens, closes = site.span(one.date, one.start, one.end)
        if start and opens <= start < closes:
            return one
    sessions = (
        [one for one in sessions if one.surgeon and one.surgeon in case.allowed_surgeons]
        or [one for one in sessions if same_service(one.service, case.service)]
        or [one for one in sessions if one.id not in day.cancelled_sessions]
        or sessions
    )
    if start:
        begun = [one for one in sessions if site.at(one.date, one.start) <= start]
        return begun[-1] if begun else sessions[0]
    needed = _room_min(day, case) // 2
    with_time = (
        one for one in sessions if one.start + filled_min[one.date, one.id] + needed <= one.end_min
    )
    return next(with_time, sessions[-1])


@memoize()
def _in_session(state: "CaseState", site: Site, session: Session) -> "CaseState":
    case = state.case
    update = {
        "session": session.id,
        "room": session.room,
        "service": case.service or session.service,
        "anaesthetist": case.anaesthetist or session.anaesthetist,
    }
    if not case.allowed_surgeons:
        update["surgeon"] = session.surgeon
    state = _waiting_from_its_session(site, state, session)
    return state.model_copy(update={"case": case.model_copy(update=update)})


def _stated_order(state: "CaseState") -> tuple[bool, bool, int]:
    return state.case.last_on_list, state.case.order is None, state.case.order or 0


def _waiting_from_its_session(site: Site, state: "CaseState", session: Session) -> "CaseState":
    """Count an emergency's wait from its session's start, unless its class is most urgent."""
    start = site.at(session.date, session.start)
    if not (state.arrived and state.target) or state.case.urgency == site.urgency_classes[0]:
        return state
    later = max(min(start, state.in_room or start) - state.arrived, minutes(0))
    return state.model_copy(
        update={"arrived": state.arrived + later, "target": state.target + later}
    )


def _room_min(day: "Day", case: Case) -> int:
    return booked_min(case, case.surgeon) + day.site.cleanup_min(case)


def same_service(one: str | None, other: str | None) -> bool:
    return bool(one and other and one.casefold() == other.casefold())


@memoize()  # Planning asks, and so does each check.
def rooms_at_once(day: "Day") -> Mapping[str, int]:
    """Return how many rooms each anaesthetist may cover: as the site says, or as booked."""
    limits = {state.case.anaesthetist: 1 for state in day.cases if state.case.anaesthetist}
    if not limits:
        return {}
    limits |= {one.id: one.rooms_at_once for one in day.site.anaesthetists}
    booked = defaultdict(list)
    for case, start, end in _booked_times(day):
        if case.anaesthetist:
            booked[case.anaesthetist].append((start, end, case.room))
    for name, spans in booked.items():
        for moment, _, _ in spans:
            rooms = {room for start, end, room in spans if start <= moment < end}
            limits[name] = max(limits[name], len(rooms))
    return limits


def due_times(day: "Day") -> dict[str, dt.datetime]:
    """Return when each case is due: as booked, or in an ordered list after the one before."""
    due = {state.id: state.booked_start for state in day.cases if state.booked_start}
    if any(state.case.order is not None and state.id not in due for state in day.cases):
        due |= {case.id: start for case, start, _ in _booked_times(day) if case.order is not None}
    return due


def _booked_times(day: "Day") -> Iterable[tuple[Case, dt.datetime, dt.datetime]]:
    """Yield each booked elective's time in its room.

    One with no time follows the last, and is booked no further than its session's end.
    """
    site, sessions = day.site, {one.id: one for one in day.sessions()}
    opens = {room: opening.open for room, opening in day.openings().items()}
    free: dict[tuple[str, str | None], dt.datetime] = {}
    for state in sorted(day.cases, key=_stated_order):
        case = state.case
        if (
            case.room is None
            or case.room not in opens
            or case.is_emergency
            or case.date != day.date
        ):
            continue
        session = sessions.get(case.session or "")
        first = site.at(session.date, session.start) if session else opens[case.room]
        start = state.booked_start or free.get((case.room, case.session), first)
        free[case.room, case.session] = start + minutes(_room_min(day, case))
        end = start + minutes(booked_min(case, case.surgeon))
        if session and state.booked_start is None:
            end = min(end, site.span(session.date, session.start, session.end)[1])
        yield case, start, end
