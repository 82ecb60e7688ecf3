"""Draws booked against actual times, with a lane for each room under one time axis."""

import datetime as dt
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from zoneinfo import ZoneInfo

from domain.plan import Plan
from domain.values import minutes
from monitor.board.render import empty_html, render
from monitor.reports.review.models import OUTCOMES, ReviewedCase, ReviewedRoom

_HOUR = dt.timedelta(hours=1)
_MOST_HOUR_LABELS = 13


@dataclass(frozen=True)
class Axis:
    """The time axis, which turns times into CSS positions."""

    start: dt.datetime
    end: dt.datetime

    @property
    def hours(self) -> list[dt.datetime]:
        count = (self.end - self.start) // _HOUR
        return [self.start + n * _HOUR for n in range(0, count + 1, 1 + count // _MOST_HOUR_LABELS)]

    def style(self, start: dt.datetime, end: dt.datetime) -> str:
        left, right = (min(max(self._percent(moment), 0), 100) for moment in (start, end))
        return f"left: {left:.2f}%; width: {max(right - left, 0):.2f}%"

    def _percent(self, moment: dt.datetime) -> float:
        return 100 * ((moment - self.start) / (self.end - self.start))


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
    axis = Axis(min(moments).replace(minute=0, second=0), max(moments) + minutes(20))
    return render(
        "review/lanes.html",
        rooms=rooms,
        cases=cases,
        booked=booked,
        axis=axis,
        zone=zone,
        now=now if now and axis.start <= now <= axis.end else None,
        marked=marked,
        outcomes=OUTCOMES,
    )
