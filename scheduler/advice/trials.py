"""Planning a supposed day quickly, and saying how it differs from the real one."""

from collections.abc import Iterator, Mapping
from typing import Any

from domain.advice import Displacement, Effect, WhatIf
from domain.day import Day
from domain.plan import Plan
from domain.values import minutes_between
from scheduler.model.triage import pose
from scheduler.report.publish import publish
from scheduler.solve.kernel.annealer import Annealer, library
from scheduler.solve.repair import repair
from scheduler.solve.tidy import tidy

_MOVES_PER_JOB = 300
_NOTABLE_MIN = 5


def what_if(day: Day, supposed: Day, plan: Plan) -> WhatIf:
    """How the day would be planned if it were as supposed. The same question gets the same answer."""
    after = trial_plan(supposed, plan)
    return WhatIf(**dict(effect(trial_plan(day, plan), after)), plan=after)


def trial_plan(day: Day, previous: Plan) -> Plan:
    """The repair and a short search, counted in moves so that it repeats."""
    schedule = repair(pose(day, previous), [previous])
    problem, slots = schedule.problem, schedule.slots()
    if kernel := library():
        moves = _MOVES_PER_JOB * len(problem.jobs) + 1
        found = Annealer(kernel, problem, slots).run(slots, 5, hot=2, cold=0.2, seed=0, moves=moves)
        schedule = min(schedule, tidy(found), key=lambda one: one.score())
    return publish(schedule, settled=False)


def supposing(day: Day, changes: Mapping[str, Mapping[str, Any]]) -> Day:
    """The day with those fields of those cases replaced."""
    cases = (state.model_copy(update=changes.get(state.id, {})) for state in day.cases)
    return day.model_copy(update={"cases": tuple(cases)})


def effect(before: Plan, after: Plan) -> Effect:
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
