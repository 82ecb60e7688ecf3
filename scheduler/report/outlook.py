"""What a plan says beyond its times: how sure they are, and how the rooms stand."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from domain.caching import memoize
from domain.plan import PlannedCase, RoomOutlook, Span
from domain.resources import Room
from domain.site import Opening, Site
from domain.values import DAY_MIN
from scheduler.model.duration_simulation import DRAWS, DurationSimulation
from scheduler.model.job import Job
from scheduler.model.problem import Problem
from scheduler.model.schedule import Schedule
from scheduler.model.times import ALWAYS, before, clashing_starts, first, union
from scheduler.model.times import Span as Minutes
from scheduler.report.costs import overtime_min

_LIKELY = [DRAWS // 10, DRAWS - DRAWS // 10 - 1]
"""The places of the 10th and 90th percentiles among the sorted draws."""
_STEP_MIN = 5
_TWO_DAYS = before(2 * DAY_MIN)


def likely_starts(schedule: Schedule, simulation: DurationSimulation) -> dict[Job, tuple[int, ...]]:
    """Return each job's likely range of starts, in minutes from its planned start.

    The range includes that start, and otherwise ends on five-minute steps of the clock.
    """
    slots = simulation.slots.values()
    offset = round(schedule.problem.clock.origin.timestamp() / 60) % _STEP_MIN
    early, late = np.sort(simulation.in_room[list(simulation.slots)])[:, _LIKELY].T
    steps = np.floor((early + offset) / _STEP_MIN), np.ceil((late + offset) / _STEP_MIN)
    in_steps = np.array(steps) * _STEP_MIN - offset
    early, late = np.where(early < late, in_steps, (early, late)).round()
    planned = np.array([slot.start for slot in slots])
    bounds = np.array((np.minimum(np.maximum(early, 0), planned), np.maximum(late, planned)))
    ranges = zip(*(bounds - planned).astype(int).tolist(), strict=True)
    return dict(zip([slot.option.job for slot in slots], ranges, strict=True))


class RoomOutlooks:
    """Makes the rooms' outlooks for any schedule of one problem."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        site, date, breaks = problem.day.site, problem.day.date, problem.day.breaks()
        midnight, next_midnight = site.at(date, 0), site.at(date, DAY_MIN)
        self._availability = []
        for room in site.rooms:
            lost = [(one.start, one.until) for one in problem.builder.outages("room", room.id)]
            lost += [(site.instant(one.start), site.instant(one.end)) for one in room.closures]
            unavailable = [
                (start, end or next_midnight)
                for start, end in sorted(lost, key=itemgetter(0))
                if start < next_midnight and (end is None or end > midnight)
            ]
            wait = _emergency_wait(problem, room, lost)
            self._availability.append(_Availability(wait, unavailable, breaks.get(room.id, [])))

    def of(self, cases: list[PlannedCase], simulation: DurationSimulation) -> Iterator[RoomOutlook]:
        """Yield each room's outlook. The cases are in order of entry."""
        site, openings = self._problem.day.site, self._problem.builder.openings
        chances = (np.count_nonzero(simulation.overtime() > 0, axis=1) / DRAWS).round(2).tolist()
        lists = defaultdict(list)
        for case in cases:
            lists[case.room].append(case)
        for room, availability, chance in zip(site.rooms, self._availability, chances, strict=True):
            opening, own = openings[room.id], lists[room.id]
            finish = max([case.room_free for case in own], default=None)
            overtime = round(overtime_min(opening, own)) if finish and finish > opening.close else 0
            yield _outlook(room, site, opening, availability, finish, overtime, chance)


class _Availability(NamedTuple):
    emergency_wait_min: int | None
    unavailable: list[tuple[dt.datetime, dt.datetime]]
    breaks: list[tuple[dt.datetime, dt.datetime]]


@memoize(3)
def _outlook(
    room: Room,
    site: Site,
    opening: Opening,
    availability: _Availability,
    finish: dt.datetime | None,
    overtime: int,
    overtime_chance: float,
) -> RoomOutlook:
    unavailable, breaks = (
        tuple(Span(start=site.local(start), end=site.local(end)) for start, end in periods)
        for periods in (availability.unavailable, availability.breaks)
    )
    return RoomOutlook(
        id=room.id,
        name=room.name,
        open=None if opening.closed else site.local(opening.open),
        close=None if opening.closed else site.local(opening.close),
        finish=finish,
        overtime_min=overtime,
        overtime_chance=overtime_chance,
        emergency_wait_min=availability.emergency_wait_min,
        unavailable=unavailable,
        breaks=breaks,
    )


def _emergency_wait(
    problem: Problem, room: Room, lost: list[tuple[dt.datetime, dt.datetime | None]]
) -> int | None:
    """Return the minutes until the room could take an emergency, if no elective is sent for."""
    site, clock, fixed = problem.day.site, problem.clock, problem.fixed[room.id]
    taken = fixed.taken | fixed.extra_cleanup
    if lost or not room.out_of_hours:
        staffed = ALWAYS if room.out_of_hours else problem.builder.staffed_times[room.id]
        taken |= ~staffed | union(clock.touched(*one) for one in lost)
    needed = Minutes(0, site.day.emergency_duration_min + site.day.cleanup_min)
    free = ~clashing_starts(taken, needed) & _TWO_DAYS
    return first(free) if free else None
