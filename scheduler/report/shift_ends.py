"""Forecasts how many rooms will still be running when each shift ends."""

import datetime as dt
from collections.abc import Collection, Iterator, Sequence
from itertools import accumulate

import numpy as np

from domain.plan import RoomOutlook, ShiftEnd
from domain.site import Site
from domain.values import DAY_MIN, WEEKDAYS
from scheduler.model.duration_simulation import DRAWS, Draws, DurationSimulation
from scheduler.model.problem import Problem

_NOTABLE_CHANCE = 0.2
"""The chance of still running from which a room is named."""
_FOLLOWS_ON_MIN = 10
"""A room whose next patient comes this soon after the clean-up keeps its team in between."""
_NIGHT_ENDS_MIN = DAY_MIN + 9 * 60
"""The shifts that end by 09:00 the next morning are the day's own."""


def shift_ends(
    problem: Problem, rooms: Sequence[RoomOutlook], simulation: DurationSimulation
) -> Iterator[ShiftEnd]:
    """Yield the outlook for each coming shift end at which a room may be running, in order."""
    day, site = problem.day, problem.day.site
    by_room = {room: rows for room, rows in simulation.lists.items() if rows}
    if not by_room:
        return
    firsts = list(accumulate(map(len, by_room.values()), initial=0))[:-1]
    starts, stops = _times_in_use(simulation, by_room.values())
    ends = _ends_of_shifts(site, day.date) if site.teams else _closing_times(rooms)
    for moment, kind, teams in sorted(end for end in ends if end[0] > day.now):
        minute = problem.clock.floor(moment)
        running = np.logical_or.reduceat((starts <= minute) & (minute < stops), firsts)
        counts = np.sort(running.sum(axis=0))
        if not (at_most := int(counts[DRAWS - DRAWS // 10 - 1])):
            continue
        chances = dict(zip(by_room, (running.sum(axis=1) / DRAWS).tolist(), strict=True))
        likeliest = sorted(chances, key=lambda room: (-chances[room], room))
        yield ShiftEnd(
            at=site.local(moment),
            kind=kind or None,
            teams=teams,
            rooms=int(counts[DRAWS // 2]),
            rooms_at_most=at_most,
            short_chance=round(np.count_nonzero(counts > teams) / DRAWS, 2),
            running=tuple(room for room in likeliest if chances[room] >= _NOTABLE_CHANCE),
        )


def _ends_of_shifts(site: Site, date: dt.date) -> set[tuple[dt.datetime, str, int]]:
    """Return each shift's end, its kind, and how many teams of that kind are on duty from then."""
    shifts = [
        (*site.span(on, shift.start, shift.end), shift)
        for on in (date + dt.timedelta(days) for days in (-1, 0, 1))
        for shift in site.teams
        if WEEKDAYS[on.weekday()] in shift.days
    ]

    def on_duty(kind: str, moment: dt.datetime) -> int:
        return sum(s.count for start, end, s in shifts if s.kind == kind and start <= moment < end)

    latest = site.at(date, _NIGHT_ENDS_MIN)
    return {(end, s.kind, on_duty(s.kind, end)) for _, end, s in shifts if end <= latest}


def _closing_times(rooms: Sequence[RoomOutlook]) -> set[tuple[dt.datetime, str, int]]:
    """Return each time at which a room closes, and how many rooms stay open and in use after it."""
    hours = [(one.open, one.close, one.unavailable) for one in rooms if one.open and one.close]

    def open_at(moment: dt.datetime) -> int:
        return sum(
            start <= moment < end and not any(one.start <= moment < one.end for one in lost)
            for start, end, lost in hours
        )

    return {(close, "", open_at(close)) for _, close, _ in hours}


def _times_in_use(
    simulation: DurationSimulation, lists: Collection[list[int]]
) -> tuple[Draws, Draws]:
    """Return when each case of the lists enters, and when it leaves or the next one follows on."""
    rows = np.array([row for own in lists for row in own])
    following = np.array([row for own in lists for row in (*own[1:], own[-1])])
    out, next_in = simulation.out_of_room[rows], simulation.in_room[following]
    follows_on = next_in <= simulation.room_free[rows] + _FOLLOWS_ON_MIN
    return simulation.in_room[rows], np.maximum(out, next_in, out=out, where=follows_on)
