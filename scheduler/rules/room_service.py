"""The planner puts a case only in a room, and a session, that suits its service.

A booked elective moves to a room that lists its service, or that lists none and has a booking of
that service the same day. It joins another surgeon's session only if that is of its service.
Emergencies and unbooked cases go by the rooms' `services` alone. A case's own `rooms`, and a
person's decision, outrank all this.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache

from domain.sessions import Session
from scheduler.checker.context import Breach, CheckContext, Entry
from scheduler.model.job import Staffing
from scheduler.model.problem_builder import ProblemBuilder
from scheduler.model.resources import Cause

NAME = "room_service"


def apply(builder: ProblemBuilder) -> None:
    site, move_to = builder.site, builder.site.day.move_to
    listed = {room.id: {name.casefold() for name in room.services} for room in site.rooms}
    booked: dict[str | None, set[str]] = defaultdict(set)
    """The services of the electives that are booked in each room, and in each session."""
    for case in (state.case for state in builder.day.cases):
        if case.service and not case.is_emergency and case.date == builder.day.date:
            booked[case.room].add(case.service.casefold())
            booked[f"session {case.session}"].add(case.service.casefold())
    suitable: dict[tuple[str, bool], frozenset[str]] = {}
    allowed: dict[tuple[object, ...], frozenset[str]] = {}
    for staffing in builder.staffings():
        case, state = staffing.case, staffing.job.state
        is_booked = case.room in listed and not case.is_emergency
        if is_booked and move_to == "any_room":
            continue
        service = (case.service or "").casefold()
        if (service, is_booked) not in suitable:
            suitable[service, is_booked] = frozenset(
                room
                for room, own in listed.items()
                if not service or service in (own or (booked[room] if is_booked else {service}))
            )
        rooms = frozenset(case.rooms) or suitable[service, is_booked]
        if staffing.sessions and not case.rooms:
            key = (id(staffing.sessions), service, is_booked, staffing.surgeon)
            if key not in allowed:
                there = staffing.sessions.keys() & rooms
                unsuited = {
                    room for room in there if not _suits(staffing.sessions[room], staffing, booked)
                }
                allowed[key] = rooms - unsuited
            rooms = allowed[key]
        if is_booked and move_to == "no_room":
            rooms = frozenset()
        if len(rooms) < len(listed):
            for place in (case, state.pin, state.agreed):
                if place and place.room and place.room not in rooms:
                    rooms |= {place.room}
            cause = _cause(case.room, case.service, is_booked, bool(staffing.sessions))
            staffing.only_in(rooms, cause)
            staffing.job.may_override.add(NAME)


def _suits(session: Session, staffing: Staffing, booked: dict[str | None, set[str]]) -> bool:
    if session.surgeon and session.surgeon == staffing.surgeon:
        return True
    services = {session.service.casefold()} if session.service else booked[f"session {session.id}"]
    if services and staffing.case.service:
        return staffing.case.service.casefold() in services
    return not (session.surgeon and staffing.surgeon)


@lru_cache(1024)
def _cause(room: str | None, service: str | None, is_booked: bool, has_sessions: bool) -> Cause:
    if has_sessions and not is_booked:
        reason = f"no list for {service or 'its team'} has time for it"
        return Cause(NAME, room, reason, lambda short: f"staff to put it in {short.room}")
    reason = f"the room is not meant for {service or 'its team'}"
    if is_booked:
        reason = f"it is booked in {room}, and only staff may put it elsewhere"
    return Cause(NAME, room, reason, lambda short: f"a move to {short.room}")


def check(context: CheckContext) -> Iterator[Breach]:
    sessions = {one.id: one for one in context.day.sessions()}
    move_to = context.site.day.move_to
    for entry in context.unchecked:
        case, state, room = entry.case, entry.state, context.rooms.get(entry.planned.room)
        if entry.planned.room == case.room:
            continue
        chosen = [one.room for one in (state.pin, state.agreed) if one]
        is_booked = case.room in context.rooms and not case.is_emergency
        if room is None or room.id in chosen or (is_booked and move_to == "any_room"):
            continue
        if is_booked and move_to == "no_room":
            yield entry.breach(NAME, "is moved, though the site moves no elective")
        elif case.rooms:
            continue
        elif case.service and not _is_offered(context, entry, is_booked):
            yield entry.breach(NAME, f"is in {room.id}, which is not meant for {case.service}")
        elif _is_another_teams(context, entry, sessions.get(entry.planned.session or "")):
            yield entry.breach(NAME, f"is in another team's session in {room.id}")


def _is_offered(context: CheckContext, entry: Entry, is_booked: bool) -> bool:
    room = context.rooms[entry.planned.room]
    offered = list(room.services)
    if is_booked and not offered:
        offered = [name for there, _, name in context.booked_services if there == room.id] or [""]
    return not offered or (entry.case.service or "").casefold() in map(str.casefold, offered)


def _is_another_teams(context: CheckContext, entry: Entry, session: Session | None) -> bool:
    surgeon, service = entry.planned.surgeon, entry.case.service
    if session is None or entry.case.is_emergency or (surgeon and surgeon == session.surgeon):
        return False
    offered = [name for _, there, name in context.booked_services if there == session.id]
    if service and (offered := [session.service] if session.service else offered):
        return service.casefold() not in map(str.casefold, offered)
    return bool(surgeon and session.surgeon)
