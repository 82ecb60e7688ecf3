"""The hospital's own plan, measured as it stands, whatever rules it breaks."""

import datetime as dt
from collections.abc import Sequence
from itertools import accumulate
from typing import get_args

from domain.case import Case
from domain.errors import InputError
from domain.plan import PlannedCase
from domain.values import Milestone, minutes
from domain.week import WeekPlan
from scheduler.report.planned_cases import listed_fields
from scheduler.week.horizon import Horizon
from scheduler.week.report import Samples, left_on_list, measured_plan


def own_plan(horizon: Horizon, bookings: Sequence[Case], samples: Samples) -> WeekPlan:
    """Returns the bookings as a measured plan, with the waiting list's lengths."""
    left, cases = {case.id: case for case in horizon.listed}, []
    for booking in bookings:
        if booking.id not in left:
            raise InputError(f"In the own plan, {booking.id} is repeated or is not on the list.")
        start = _start(horizon, booking)
        if start is not None and start.date() in horizon.dates:
            cases.append(_as_booked(horizon, left.pop(booking.id), booking, start))
    reason = "It is not in the own plan."
    unplaced = [left_on_list(horizon, case, reason=reason) for case in left.values()]
    return measured_plan(horizon, cases, unplaced, samples)


def _start(horizon: Horizon, booking: Case) -> dt.datetime | None:
    when, date = booking.booked_start, booking.date
    if when is None and date is None:
        return None
    if when is None or (date is None and not isinstance(when, dt.datetime)):
        raise InputError(f"In the own plan, {booking.id} needs both a date and a start.")
    return horizon.site.local(horizon.site.instant(when, date))


def _as_booked(horizon: Horizon, case: Case, booking: Case, start: dt.datetime) -> PlannedCase:
    if all(room.id != booking.room for room in horizon.open_rooms(start.date())):
        raise InputError(f"In the own plan, {booking.id} needs a room that is open that day.")
    day, surgeon = horizon.day(start.date(), [case]), booking.surgeon or case.surgeon
    surgery_min, cleanup = day.planned_surgery_min(case, surgeon), day.cleanup_min(case)
    offsets = accumulate((0, case.prep_min, surgery_min, case.wake_min, cleanup))
    times = {key: start + minutes(at) for key, at in zip(get_args(Milestone), offsets, strict=True)}
    fields = listed_fields(day.site, day.cases[0], surgeon)
    return PlannedCase(**fields, **times, room=booking.room, surgeon=surgeon)
