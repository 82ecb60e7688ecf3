"""An emergency that can wait starts at night only to meet its target, in as few rooms as it can.

Night is from the overtime limit to the next opening. Whether a target could wait for the morning
is the planner's judgement, so only the number of rooms is checked.
"""

import datetime as dt
from collections.abc import Iterator

from domain.values import minutes
from domain.wording import counted
from scheduler.checker.context import Breach, CheckContext, Claim
from scheduler.model.job import ENTRY, NIGHT, Window
from scheduler.model.problem_builder import ProblemBuilder
from scheduler.model.ranks import Rank, weight
from scheduler.model.resources import Cause
from scheduler.model.times import before, union

NAME = "night_rooms"
_ANOTHER_ROOM = weight(Rank.DRIFT, 30)


def apply(builder: ProblemBuilder) -> None:
    emergencies = [job for job in builder.jobs if job.case.is_emergency]
    if not emergencies:
        return
    site, clock, rooms = builder.site, builder.clock, len(builder.site.rooms)
    usual = (site.usual_opening(date) for date in builder.dates)
    daytime = union(clock.inside(hours.open, hours.limit) for hours in usual)
    cause = Cause(NIGHT, None, "it would start at night")
    windows = {room: Window(cause, daytime | own) for room, own in builder.staffed_times.items()}
    reason = f"no more than {counted(site.day.night_rooms, 'room')} should be open at night"
    open_rooms = builder.pool(Cause(NAME, None, reason, call="another night team"), rooms)
    open_rooms.take(~daytime, max(rooms - site.day.night_rooms, 0))
    in_use = None
    for started in builder.started_cases:
        taken = clock.touched(started.in_room, started.room_free + minutes(started.extra_cleanup))
        if started.case.is_emergency and taken and not started.is_long_overdue:
            open_rooms.take(taken)
            in_use = started.room
    for job in emergencies:
        job.may_override |= {NIGHT, NAME}
        if in_use in builder.openings and not daytime & before(1):
            job.room_penalties.append((in_use, _ANOTHER_ROOM))
        for staffing in job.staffings:
            staffing.use(open_rooms, staffing.room_taken)
            if not job.calls_staff_in:
                staffing.keep_within_by_room(ENTRY, windows)


def check(context: CheckContext) -> Iterator[Breach]:
    claims = [
        Claim(entry.planned.in_room, entry.planned.room_free, entry)
        for entry in context.holding
        if entry.case.is_emergency
    ]
    # By day every room may be open, which is a claim that gives rooms back.
    for days in range(-1, 5) if claims else ():
        hours = context.site.usual_opening(context.day.date + dt.timedelta(days))
        claims.append(Claim(hours.open, hours.limit, None, -len(claims)))
    for entry in context.over_capacity(NAME, claims, context.site.day.night_rooms):
        yield entry.breach(NAME, "opens a room too many at night")
