"""Electives run between opening and the overtime limit. Emergencies need only a staffed room.

An elective that is left over from yesterday keeps yesterday's room and limit. Only staff put
one in a room that is kept for emergencies, by reordering that room's list.
"""

from collections.abc import Iterator

from domain.wording import counted
from scheduler.checker.context import Breach, CheckContext, covered
from scheduler.model.job import ENTRY, Job, Staffing, Window
from scheduler.model.problem_builder import ProblemBuilder
from scheduler.model.resources import Cause
from scheduler.model.times import NEVER, after, before
from scheduler.wording import listing

_STARTS_STAFFED, _ENDS_STAFFED = "room_hours.start", "room_hours.end"


def apply(builder: ProblemBuilder) -> None:
    closed, opens, limits = _elective_windows(builder)
    has_emergency = any(job.case.is_emergency for job in builder.jobs)
    starts, ends = _emergency_windows(builder) if has_emergency else ({}, {})
    for staffing in builder.staffings():
        if staffing.case.is_emergency:
            staffing.keep_within_by_room(ENTRY, starts)
            staffing.keep_within_by_room(staffing.room_taken, ends)
            staffing.job.may_override.add(_ENDS_STAFFED)
            if staffing.job.calls_staff_in:
                staffing.job.may_override.add(_STARTS_STAFFED)
        elif staffing.case.date == builder.day.date:
            staffing.keep_within_by_room(ENTRY, _closed_to(builder, staffing.job, closed))
            staffing.keep_within_by_room(ENTRY, opens)
            staffing.keep_within_by_room(staffing.room_taken, limits)
        else:
            _keep_to_its_own_day(builder, staffing)
    for room in closed:
        if ids := [job.id for job in builder.jobs if _is_let_in(builder, job, room)]:
            message = f"{room} is kept for emergencies, and staff have put {listing(ids)} in it."
            builder.alert("elective_in_emergency_room", message, ids[-1], room)
    for started in builder.started_cases:
        opening = builder.openings.get(started.room)
        if opening is None or started.case.is_emergency or started.case.date != builder.day.date:
            continue
        if builder.clock.floor(started.room_free) > builder.clock.floor(opening.limit):
            message = f"{started.id} keeps {started.room} in use past its overtime limit."
            builder.alert("past_overtime_limit", message, started.id, started.room)


def _closed_to(builder: ProblemBuilder, job: Job, closed: dict[str, Window]) -> dict[str, Window]:
    """Return the rooms that are closed to an elective, less an emergency room that staff chose."""
    if not job.state.reordered:
        return closed
    return {room: window for room, window in closed.items() if not _is_let_in(builder, job, room)}


def _is_let_in(builder: ProblemBuilder, job: Job, room: str) -> bool:
    """Return whether staff put the elective on the list of that room, and it is open today."""
    is_chosen = job.state.reordered is not None and job.case.room == room
    return is_chosen and not (job.case.is_emergency or builder.openings[room].closed)


def _elective_windows(builder: ProblemBuilder) -> tuple[dict[str, Window], ...]:
    site, clock = builder.site, builder.clock
    closed, opens, limits = {}, {}, {}
    for room in site.rooms:
        opening = builder.openings[room.id]
        if opening.closed or room.emergencies_only:
            why = "kept for emergencies" if room.emergencies_only else "closed today"
            cause = Cause(
                "room_hours", room.id, f"{room.id} is {why}", lambda s: f"{s.room} opened"
            )
            closed[room.id] = Window(cause, NEVER)
        if opening.closed:
            continue
        cause = Cause("opening", room.id, f"{room.id} opens at {site.clock(opening.open)}")
        opens[room.id] = Window(cause, after(clock.ceil(opening.open)))
        limit = clock.floor(opening.limit)
        cause = Cause(
            "overtime",
            room.id,
            f"it would end after the overtime limit of {clock.text(limit)} in {room.id}",
            lambda short: f"{counted(short.amount, 'more minute')} of overtime in {short.room}",
        )
        limits[room.id] = Window(cause, before(limit))
    return closed, opens, limits


def _emergency_windows(builder: ProblemBuilder) -> tuple[dict[str, Window], dict[str, Window]]:
    starts, ends = {}, {}
    for room in (room.id for room in builder.site.rooms if not room.out_of_hours):
        reason, times = f"{room} is not staffed out of hours", builder.staffed_times[room]
        starts[room], ends[room] = (
            Window(Cause(rule, room, reason, call=f"a team for {room}"), times)
            for rule in (_STARTS_STAFFED, _ENDS_STAFFED)
        )
    return starts, ends


def _keep_to_its_own_day(builder: ProblemBuilder, staffing: Staffing) -> None:
    date = staffing.case.date or builder.day.date
    reason = f"it was not done on {date.day} {date:%B}"
    cause = Cause("date", None, reason, lambda _: "to be booked again or cancelled")
    own = [room for room in builder.site.rooms if room.id == staffing.job.told.room]
    staffing.only_in([room.id for room in own], cause)
    for room in own:
        limit = builder.clock.floor(builder.day.opening(room, date).limit)
        staffing.keep_within(
            staffing.room_taken, cause, NEVER if room.emergencies_only else before(limit)
        )


def check(context: CheckContext) -> Iterator[Breach]:
    day = context.day
    openings = {date: day.openings(date) for date in {one.case.date for one in context.unchecked}}
    for entry in context.unchecked:
        planned, room = entry.planned, context.rooms.get(entry.planned.room)
        if room is None or (entry.case.is_emergency and room.out_of_hours):
            continue
        if entry.case.is_emergency:
            days = [day.opening(room, date) for date in context.dates_around(planned.in_room)]
            if not covered(planned.in_room, planned.room_free, [(d.open, d.limit) for d in days]):
                yield entry.breach("room_hours", f"is in {room.id} when it is not staffed")
            continue
        hours = openings[entry.case.date][room.id]
        is_staffs_choice = planned.reordered_at and entry.case.room == room.id
        if hours.closed or (room.emergencies_only and not is_staffs_choice):
            yield entry.breach("room_hours", f"is in {room.id}, which takes no electives today")
        elif planned.in_room < hours.open:
            yield entry.breach("opening", f"starts before {room.id} opens")
        elif planned.room_free > hours.limit and entry.case.date != day.date:
            yield entry.breach("date", "is left over from a day whose hours it does not fit")
        elif planned.room_free > hours.limit:
            yield entry.breach("overtime", f"ends after the overtime limit of {room.id}")
