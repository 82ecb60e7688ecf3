"""Draws booked against actual times, with a lane for each room under one time axis."""

import datetime as dt
from collections.abc import Collection, Sequence
from zoneinfo import ZoneInfo

from domain.plan import Plan
from domain.values import minutes
from monitor.board.render import empty_html, render
from monitor.board.wall.timeline import HOUR, MOST_TICKS, Window
from monitor.reports.review.models import OUTCOMES, ReviewedCase, ReviewedRoom


def plan_lanes_html(
    plan: Plan, zone: ZoneInfo, now: dt.datetime | None, marked: Collection[str] = ()
) -> str:
    """Return the timeline of a plan, in which expected times stand for actual ones."""
    cases = [ReviewedCase.of(case, case.status) for case in plan.cases]
    cases += (ReviewedCase.of(case, "at_risk") for case in plan.unplaced)
    rooms = [
        ReviewedRoom(id=room.id, open=room.open, close=room.close, overtime_min=room.overtime_min)
        for room in plan.rooms
    ]
    return lanes_html(rooms, cases, zone, now, marked)


def lanes_html(
    rooms: Sequence[ReviewedRoom],
    cases: Sequence[ReviewedCase],
    zone: ZoneInfo,
    now: dt.datetime | None,
    marked: Collection[str] = (),
) -> str:
    """Return the timeline as HTML, with a line at `now` and the `marked` cases highlighted."""
    booked = [
        (case, case.booked_start, case.booked_start + minutes(case.booked_min or 0))
        for case in cases
        if case.booked_start
    ]
    moments = [moment for _, *ends in booked for moment in ends]
    moments += filter(None, (moment for room in rooms for moment in (room.open, room.close)))
    moments += filter(None, (moment for case in cases for moment in (case.in_room, case.room_free)))
    if not moments:
        return empty_html("No case has a time yet")
    axis = Window(min(moments).replace(minute=0, second=0), max(moments) + minutes(20))
    count = (axis.end - axis.start) // HOUR
    return render(
        "review/lanes.html",
        rooms=rooms,
        cases=cases,
        booked=booked,
        axis=axis,
        hours=[axis.start + n * HOUR for n in range(0, count + 1, 1 + count // MOST_TICKS)],
        zone=zone,
        now=now if now and axis.holds(now) else None,
        marked=marked,
        outcomes=OUTCOMES,
    )
