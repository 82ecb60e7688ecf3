"""No more patients are in rooms than there are nursing and anaesthesia teams on shift.

To meet its target an emergency may run past the end of a shift. One that calls staff in also starts
with no team on shift, or rather than wait for an hour.
"""

import datetime as dt
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise

from domain.values import WEEKDAYS
from domain.wording import counted
from scheduler.checker.context import Breach, CheckContext, Claim
from scheduler.model.problem_builder import ProblemBuilder
from scheduler.model.resources import Cause, Shortfall
from scheduler.model.times import FOR_EVER, between


def apply(builder: ProblemBuilder) -> None:
    for kind in dict.fromkeys(shift.kind for shift in builder.site.teams):
        levels = _levels(builder, kind)

        def remedy(short: Shortfall, kind: str = kind) -> str:
            return f"{counted(short.amount, f'more {kind} team')} from {short.start}"

        cause = Cause(
            "teams", kind, f"no {kind} team is free", remedy, call=f"the {kind} team on call"
        )
        pool = builder.pool(cause, max(on_shift for _, on_shift in levels))
        for (start, on_shift), (end, _) in pairwise([*levels, (FOR_EVER, 0)]):
            pool.take(between(start, end), pool.capacity - on_shift)
        started_cases = [
            started for started in builder.started_cases if not started.is_long_overdue
        ]
        for started in started_cases:
            pool.take(builder.clock.touched(started.in_room, started.out_of_room))
        for staffing in builder.staffings():
            staffing.use(pool, staffing.in_room)
        for job in (job for job in builder.jobs if job.case.is_emergency):
            job.may_outlast.append(pool)
            if job.calls_staff_in and not levels[0][1]:
                job.may_override.add("teams")
        running = [started for started in started_cases if started.running]
        if len(running) > (on_shift_now := levels[0][1]):
            message = f"More cases are running than the {on_shift_now} {kind} teams on shift."
            builder.alert("teams_overstretched", message, running[-1].id, kind)


def _levels(builder: ProblemBuilder, kind: str) -> list[tuple[int, int]]:
    """The number of teams on shift from each minute at which it changes, starting with now."""
    steps = Counter({0: 0})
    for shift in builder.site.teams:
        for date in builder.dates:
            if shift.kind == kind and WEEKDAYS[date.weekday()] in shift.days:
                start, end = builder.site.span(date, shift.start, shift.end)
                steps[max(builder.clock.floor(start), 0)] += shift.count
                steps[max(builder.clock.floor(end), 0)] -= shift.count
    levels, on_shift = [], 0
    for minute in sorted(steps):
        on_shift += steps[minute]
        levels.append((minute, on_shift))
    return levels


def check(context: CheckContext) -> Iterator[Breach]:
    dates = [context.day.date + dt.timedelta(days) for days in range(-1, 5)]
    for kind in {shift.kind for shift in context.site.teams}:
        claims = [
            Claim(one.planned.in_room, one.planned.out_of_room, one) for one in context.holding
        ]
        # Against a capacity of nothing, a shift is a claim that gives teams back.
        claims += [
            Claim(*context.site.span(date, shift.start, shift.end), None, -shift.count)
            for shift in context.site.teams
            for date in dates
            if shift.kind == kind and WEEKDAYS[date.weekday()] in shift.days
        ]
        for entry in context.over_capacity("teams", claims, 0):
            yield entry.breach("teams", f"needs a {kind} team when none is free")
