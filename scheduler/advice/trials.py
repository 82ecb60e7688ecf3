"""Planning a hypothetical day quickly, and saying how it differs from the real one."""

from collections.abc import Iterator, Mapping
from typing import Any

from domain.advice import Displacement, Effect, WhatIf
from domain.day import Day
from domain.plan import Plan
from domain.values import minutes_between
from scheduler.model.option import Slot
from scheduler.model.schedule import Schedule
from scheduler.model.triage import build_problem
from scheduler.report.publish import publish
from scheduler.solve.at_risk import with_last_at_risk
from scheduler.solve.kernel.annealer import briefly_annealed
from scheduler.solve.repair import repair
from scheduler.solve.tidy import tidy

_MOVES_PER_JOB = 150
_NOTABLE_MIN = 5


def what_if(day: Day, supposed: Day, plan: Plan) -> WhatIf:
    """Return the plan for the `supposed` day, and how it differs from the real day's."""
    after = trial_plan(supposed, plan)
    return WhatIf(**dict(effect(trial_plan(day, plan), after)), plan=after)


def trial_plan(day: Day, previous: Plan) -> Plan:
    """Repair the plan and search the disturbed rooms briefly. The result is repeatable."""
    schedule = repair(build_problem(day, previous), [previous])
    problem, slots = schedule.problem, schedule.slots()
    disturbed = _disturbed_rooms(schedule, previous)
    if disturbed:
        # Gains elsewhere would be put down to the question that was asked.
        bystanders = [slot for slot in slots if slot.room not in disturbed]
        for slot in bystanders:
            slot.option.rooms = [slot.room]
            problem.options[slot.option.job.index] = [slot.option]
        found = briefly_annealed(schedule, _MOVES_PER_JOB)
        for room in set(problem.rooms) - disturbed:
            _restore(found, room, schedule.lists[room])
        schedule = min(schedule, with_last_at_risk(tidy(found)), key=Schedule.score)
    return publish(schedule, settled=False)


def _disturbed_rooms(schedule: Schedule, previous: Plan) -> set[str]:
    clock = schedule.problem.clock
    waiting = (case for case in previous.cases if case.status == "scheduled")
    before = {(case.id, case.room, clock.floor(case.in_room)) for case in waiting}
    after = {(slot.option.job.id, slot.room, slot.start) for slot in schedule.slots()}
    return {room for _, room, _ in before ^ after}


def _restore(schedule: Schedule, room: str, slots: list[Slot]) -> None:
    """Put a room's list back as it was, if it has gained no case and that is still possible."""
    searched = schedule.lists[room].copy()
    if {slot.option for slot in searched} == {slot.option for slot in slots}:
        schedule.swap(searched, ())
        restored = [slot for slot in slots if schedule.try_put(slot)]
        if len(restored) < len(slots):
            schedule.swap(restored, searched)


def supposing(day: Day, changes: Mapping[str, Mapping[str, Any]]) -> Day:
    """Return the day with those fields of those cases replaced."""
    cases = (state.model_copy(update=changes.get(state.id, {})) for state in day.cases)
    return day.model_copy(update={"cases": tuple(cases)})


def effect(before: Plan, after: Plan) -> Effect:
    """Return whom the second plan displaces, and how it changes overtime and cost."""
    overtime_before, overtime = (
        sum(room.overtime_min for room in one.rooms) for one in (before, after)
    )
    return Effect(
        displaced=tuple(_displaced(before, after)),
        overtime_min=overtime,
        overtime_change_min=overtime - overtime_before,
        cost_change=round(after.cost.total - before.cost.total, 2),
    )


def _displaced(before: Plan, after: Plan) -> Iterator[Displacement]:
    old, new = ({case.id: case for case in plan.cases} for plan in (before, after))
    at_risk = {case.id for case in after.unplaced}
    for name in new | old:
        was, now = old.get(name), new.get(name)
        later = round(minutes_between(was.in_room, now.in_room)) if was and now else 0
        if (
            was
            and now
            and (was.room, was.surgeon) == (now.room, now.surgeon)
            and abs(later) < _NOTABLE_MIN
        ):
            continue
        yield Displacement(
            case=name,
            room_before=was.room if was else None,
            room_after=now.room if now else None,
            start_before=was.in_room if was else None,
            start_after=now.in_room if now else None,
            later_min=later,
            at_risk=name in at_risk,
        )
