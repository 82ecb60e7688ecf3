"""An elective does not start before its session, nor move into a gap between a room's sessions.

Its own session may overrun. One that the planner brings to a session must fit inside it, except
that a room's last session may end in overtime. Each choice of session is a staffing of the job.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from itertools import pairwise, zip_longest
from typing import NamedTuple

from domain.sessions import Session
from scheduler.checker.context import Breach, CheckContext, Entry
from scheduler.model.job import ENTRY, Job, Staffing, Window
from scheduler.model.problem_builder import ProblemBuilder
from scheduler.model.resources import Cause, Shortfall
from scheduler.model.times import after, before

STAGE = -2


def apply(builder: ProblemBuilder) -> None:
    if not (builder.sessions or builder.day.cancelled_sessions):
        return
    bounds = _Bounds(builder)
    for job in builder.jobs:
        if job.case.is_emergency or job.case.date != builder.day.date:
            continue
        pin, agreed = job.state.pin, job.state.agreed
        if pin and pin.start:
            for staffing in job.staffings:
                staffing.sessions = _sessions_at(builder, pin.start)
        elif job.case.session in builder.day.cancelled_sessions and not (agreed or pin):
            cause = Cause(
                "session.cancelled", None, "its session was cancelled", lambda _: "another session"
            )
            for staffing in job.staffings:
                staffing.forbid(cause)
        else:
            job.staffings = [
                one
                for staffing in job.staffings
                for one in bounds.staffings_by_session(job, staffing)
            ]


def _sessions_at(builder: ProblemBuilder, moment: dt.datetime) -> dict[str, Session]:
    """Each room's latest session to have begun by then, or else its first."""
    return {
        room: next(
            (one for one in reversed(own) if builder.site.at(one.date, one.start) <= moment), own[0]
        )
        for room, own in builder.sessions.items()
    }


def _extended(end: str, short: Shortfall) -> str:
    return f"the session in {short.room} that ends at {end} extended by {short.amount} min"


class _Choice(NamedTuple):
    """A session in each room, and by room the windows for a case there."""

    sessions: dict[str, Session]
    rooms: frozenset[str]
    entry: dict[str, Window]
    limits: list[dict[str, Window]]
    """The windows for a case that is brought in: one on its entry, then two on its whole stay."""


class _Bounds:
    """The times that each session allows, worked out once for all jobs."""

    def __init__(self, builder: ProblemBuilder) -> None:
        self._builder = builder
        self._by_id = {one.id: one for own in builder.sessions.values() for one in own}
        self._begun: dict[str, Window] = {}
        self._running: dict[str, Window] = {}
        self._not_over: dict[str, Window] = {}
        self._before_next: dict[str, Window] = {}
        self._nth: list[dict[str, Session]] = [
            {one.room: one for one in layer if one}
            for layer in zip_longest(*builder.sessions.values())
        ]
        """For each number, every room's session of that number."""
        for name, session in self._by_id.items():
            start, end = builder.site.span(session.date, session.start, session.end)
            begun, over = after(builder.clock.ceil(start)), before(builder.clock.floor(end))
            starts = Cause(
                "session",
                session.room,
                f"the session in {session.room} starts at {builder.site.clock(start)}",
            )
            ends = Cause(
                "session.end",
                session.room,
                f"the session in {session.room} ends at {builder.site.clock(end)}",
                partial(_extended, builder.site.clock(end)),
            )
            is_last = session is builder.sessions[session.room][-1]
            self._begun[name] = Window(starts, begun)
            (self._running if is_last else self._not_over)[name] = Window(ends, over)
        # The ends imply this. It keeps a remedy from extending one session into the next.
        for room, own in builder.sessions.items():
            for session, following in pairwise(own):
                start = builder.site.at(following.date, following.start)
                reason = f"{room} is needed for its next session from {builder.site.clock(start)}"
                times = before(builder.clock.floor(start)) | self._not_over[session.id].times
                self._before_next[session.id] = Window(Cause("session", room, reason), times)
        self._layers = [
            _Choice(
                layer,
                frozenset(layer),
                {room: self._begun[one.id] for room, one in layer.items()},
                [
                    {room: windows[one.id] for room, one in layer.items() if one.id in windows}
                    for windows in (self._running, self._not_over, self._before_next)
                ],
            )
            for layer in self._nth or [{}]
        ]
        self._choices: dict[tuple[int | str | None, ...], _Choice] = {}

    def staffings_by_session(self, job: Job, staffing: Staffing) -> Iterator[Staffing]:
        agreed, own = job.state.agreed, self._by_id.get(job.case.session or "")
        if agreed:
            own = _sessions_at(self._builder, agreed.start).get(agreed.room)
        # A case that staff have been told of in another session may overrun that like its own.
        told = self._by_id.get(job.told.session or "")
        pinned = job.state.pin.room if job.state.pin else None
        for number in range(len(self._layers)):
            key = (number, own.id if own else None, told.id if told and told is not own else None)
            if (choice := self._choices.get((*key, pinned))) is None:
                choice = self._choices[*key, pinned] = self._choice(number, own, told, pinned)
            sessions = choice.sessions
            if number and not sessions:
                continue
            one = Staffing(
                job,
                staffing.surgeon,
                staffing.assistant,
                staffing.surgery,
                staffing.in_room,
                staffing.cleanup,
                sessions,
            )
            if number:
                one.only_in(choice.rooms, Cause("session", None, "it is on another session's list"))
            if own:
                one.keep_within(ENTRY, *self._begun[own.id])
            one.keep_within_by_room(ENTRY, choice.entry)
            for span, windows in zip((ENTRY, one.in_room, one.in_room), choice.limits, strict=True):
                one.keep_within_by_room(span, windows)
            yield one

    def _choice(
        self, number: int, own: Session | None, told: Session | None, pinned: str | None
    ) -> _Choice:
        layer = self._layers[number]
        sessions, entry = layer.sessions.copy(), layer.entry.copy()
        limits = [windows.copy() for windows in layer.limits]
        rooms = layer.rooms
        if own and number:
            sessions.pop(own.room, None)
            rooms -= {own.room}
        elif own:
            sessions[own.room] = own
        last_where_pinned = self._builder.sessions.get(pinned or "", [])[-1:]
        for joined in filter(None, (own, told, *last_where_pinned)):
            if sessions.get(joined.room) is joined:
                entry[joined.room] = self._begun[joined.id]
            elif joined.room not in sessions:
                entry.pop(joined.room, None)
            else:
                continue
            for windows in limits:
                windows.pop(joined.room, None)
        return _Choice(sessions, rooms, entry, limits)


def check(context: CheckContext) -> Iterator[Breach]:
    by_room = defaultdict(list)
    for session in context.day.sessions():
        by_room[session.room].append(session)
    starts = {
        one.id: context.site.at(one.date, one.start) for own in by_room.values() for one in own
    }
    for entry in context.unchecked:
        planned, (case, state) = entry.planned, (entry.case, entry.state)
        if case.is_emergency or case.date != context.day.date or (state.pin and state.pin.start):
            continue
        if case.session in context.day.cancelled_sessions and not (state.agreed or state.pin):
            yield entry.breach("session", "is planned, though its session was cancelled")
        if not state.agreed and planned.in_room < starts.get(case.session or "", planned.in_room):
            yield entry.breach("session", "starts before its session")
        elif planned.room in by_room:
            yield from _outside_its_session(context, entry, by_room[planned.room])


def _outside_its_session(
    context: CheckContext, entry: Entry, sessions: list[Session]
) -> Iterator[Breach]:
    planned, state = entry.planned, entry.state
    session = next((one for one in sessions if one.id == planned.session), None)
    if session is None:
        yield entry.breach("session", f"is in none of the sessions of {planned.room}")
        return
    start, end = context.site.span(session.date, session.start, session.end)
    is_own = session.id == entry.case.session
    if planned.in_room < start:
        yield entry.breach("session", "starts before its session")
    elif is_own or context.is_there_already(entry):
        return
    elif not state.agreed and any(one.id == entry.case.session for one in sessions):
        yield entry.breach("session", "is on the list of another session than its own")
    elif planned.in_room >= end or (session is not sessions[-1] and planned.out_of_room > end):
        yield entry.breach("session", f"is moved to outside the sessions of {planned.room}")
