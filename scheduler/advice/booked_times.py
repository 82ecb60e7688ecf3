"""Suggesting honest booked times for a day ahead, from the likely durations.

Each list keeps its room and its order. It is simulated as if every patient were there whenever the
room is, and a case is given a time by which it would then probably have started.
"""

import datetime as dt
from collections import defaultdict

import numpy as np

from domain.day import CaseState, Day
from domain.durations import booked_min
from domain.plan import SuggestedTime
from domain.values import DAY_MIN, minutes
from scheduler.model.duration_simulation import DurationSimulation
from scheduler.model.option import Slot
from scheduler.model.schedule import Schedule
from scheduler.model.times import after, first
from scheduler.model.triage import build_problem
from scheduler.report.unplaced import packed
from scheduler.solve.repair import repair

_STEP_MIN = 5
_NOTABLE_MIN = 10
"""A booking that is nearer than this to an honest time stands."""
_PERCENTILES = (10, 20, 50, 70)
"""Of a case's start: the earliest, an early one, the median, and one that most days keep."""
_DELIBERATE_GAP_MIN = 45
"""A gap this long in a list's bookings was left for a reason that the list does not state."""


def suggest_times(day: Day) -> tuple[SuggestedTime, ...]:
    """Return a time for each elective that has a booked room and fits there, in order of time."""
    schedule = packed(repair(build_problem(_with_patients_present(day)), [None]))
    simulation, found = DurationSimulation(schedule), []
    for slots in schedule.lists.values():
        for slot in slots:
            case = slot.option.job.case
            if not case.is_emergency and case.room == slot.room:
                found.append(_suggestion(day, schedule, simulation, slot, slot is slots[0]))
    return tuple(sorted(found, key=lambda one: (one.start, one.room)))


def _with_patients_present(day: Day) -> Day:
    """Return the day with no moves, and no wait for a booked time unless it starts a run."""
    changes = {"max_early_min": DAY_MIN, "move_to": "no_room", "buffer_percent": 0}
    site = day.site.model_copy(update={"day": day.site.day.model_copy(update=changes)})
    lists: dict[str | None, list[tuple[dt.datetime, CaseState]]] = defaultdict(list)
    for state in day.cases:
        if state.listed_start and not state.case.is_emergency:
            lists[state.case.room].append((state.listed_start, state))
    held = {}
    for booked in lists.values():
        surgeon, free, run_start = None, None, None
        for start, state in sorted(booked, key=lambda pair: pair[0]):
            case = state.case
            is_first = free is None or start - free >= minutes(_DELIBERATE_GAP_MIN)
            if is_first or case.surgeon != surgeon:
                run_start = start
            # The rest of a run wait for its start too, or they would go ahead of its first case.
            if state.earliest is None:
                held[state.id] = state.model_copy(update={"earliest": run_start})
            surgeon = case.surgeon
            free = start + minutes(booked_min(case, surgeon) + day.site.cleanup_min(case))
    cases = tuple(held.get(state.id, state) for state in day.cases)
    return day.model_copy(update={"site": site, "cases": cases})


def _suggestion(
    day: Day, schedule: Schedule, simulation: DurationSimulation, slot: Slot, is_first: bool
) -> SuggestedTime:
    job, clock, settings = slot.option.job, schedule.problem.clock, day.site.day
    offset = round(clock.origin.timestamp() / 60)

    def on_step(minute: float) -> int:
        return int((minute + offset) // _STEP_MIN * _STEP_MIN - offset)

    def allowed_from(minute: int) -> int:
        allowed = slot.option.starts(slot.room) & after(minute)
        return first(allowed) if allowed else minute

    # A list's first case keeps its time even where it usually starts late: a later one would too.
    earliest = early = median = likely = slot.start
    if not is_first:
        earliest, early, median, likely = np.percentile(simulation.starts[job.index], _PERCENTILES)
    # A patient comes at most `max_early_min` ahead, so a later time could keep the room waiting.
    booked = job.state.booked_start
    latest = max(early + settings.max_early_min, clock.floor(booked) if booked else slot.start)
    soonest, minute = (allowed_from(on_step(min(one, latest))) for one in (median, likely))
    start = clock.moment(minute)
    if booked and soonest - _NOTABLE_MIN < clock.floor(booked) < minute + _NOTABLE_MIN:
        start = day.site.local(booked)
    needed = on_step(
        min(earliest, clock.floor(start)) - settings.send_for_min - job.case.holding_min
    )
    return SuggestedTime(
        case=job.id,
        room=slot.room,
        booked_start=booked and day.site.local(booked),
        start=start,
        arrive_by=clock.moment(needed),
    )
