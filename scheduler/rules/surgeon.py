"""A surgeon does one surgery at a time, with a pause between, and only while available.

They are not needed for prep or wake, so can work two rooms in turn. Assisting counts as surgery.
To meet its target an emergency may run past the end of their hours.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator
from functools import cache, partial

from domain.values import WEEKDAYS, minutes
from scheduler.checker.context import Breach, CheckContext, Claim, covered, overlaps
from scheduler.model.job import ENTRY, Staffing, Window
from scheduler.model.problem_builder import ProblemBuilder
from scheduler.model.resources import Cause, Pool
from scheduler.model.times import ALWAYS, Span, Times, union
from scheduler.wording import until

_SHIFT = "surgeon_available.shift"


def apply(builder: ProblemBuilder) -> None:
    pause = builder.site.day.surgeon_pause_min
    windows: dict[str, list[Window]] = {}
    pool_of = cache(partial(_pool, builder))
    for staffing in builder.staffings():
        for name in staffing.people:
            if name not in windows:
                windows[name] = list(availability(builder, name))
            staffing.use(pool_of(name), Span(staffing.surgery.start, staffing.surgery.end + pause))
            for cause, times in windows[name]:
                staffing.keep_within(staffing.surgery, cause, times)
                if cause.rule == _SHIFT and staffing.case.is_emergency:
                    _let_it_outlast_the_shift(staffing, cause, times)
    operating: dict[str, str] = {}
    for started in builder.started_cases:
        if busy := builder.clock.touched(
            started.surgery_start, started.surgery_end + minutes(pause)
        ):
            for name in started.people:
                pool_of(name).take(busy)
        if started.surgeon and started.state.surgery_start and not started.state.surgery_end:
            other = operating.setdefault(started.surgeon, started.id)
            if other != started.id:
                message = (
                    f"{started.surgeon} is reported as operating on both {other} and {started.id}."
                )
                builder.alert("surgeon_overlap", message, started.id, started.surgeon)


def _let_it_outlast_the_shift(staffing: Staffing, cause: Cause, on_duty: Times) -> None:
    staffing.job.may_override.add(_SHIFT)
    if not staffing.job.calls_staff_in:
        starts = on_duty | on_duty >> staffing.surgery.start
        staffing.keep_within(ENTRY, cause._replace(rule=f"{_SHIFT}_start"), starts)


def availability(builder: ProblemBuilder, name: str) -> Iterator[Window]:
    """The limits on when a surgeon is in the suite."""
    for outage in builder.outages("surgeon", name):
        reason = f"{name} is unavailable{until(builder.day, outage.until)}"
        cause = Cause("surgeon_available", name, reason, lambda short: short.another(name))
        yield Window(cause, ~builder.clock.touched(outage.start, outage.until))
    if (on_duty := _on_duty(builder, name)) != ALWAYS:
        cause = Cause(
            _SHIFT,
            name,
            f"it does not fit in the hours of {name}",
            lambda short: f"{name} on duty for {short.amount} min more",
            call=name,
        )
        yield Window(cause, on_duty)


def _on_duty(builder: ProblemBuilder, name: str) -> Times:
    surgeon = builder.surgeons.get(name)
    if surgeon is None or (surgeon.available is None and surgeon.days == WEEKDAYS):
        return ALWAYS
    return union(
        builder.clock.inside(*builder.site.span(date, start, end))
        for date in builder.dates
        if WEEKDAYS[date.weekday()] in surgeon.days
        for start, end in (((0, 0),) if surgeon.available is None else surgeon.available)
    )


def _pool(builder: ProblemBuilder, name: str) -> Pool:
    reason = f"{name} is busy with other cases"
    return builder.pool(Cause("surgeon", name, reason, lambda short: short.another(name)), 1)


def check(context: CheckContext) -> Iterator[Breach]:
    pause = minutes(context.site.day.surgeon_pause_min)
    claims = defaultdict(list)
    for entry in context.entries:
        planned = entry.planned
        for name in entry.people:
            claims[name].append(Claim(planned.surgery_start, planned.surgery_end + pause, entry))
    for name, surgeries in claims.items():
        for entry in context.over_capacity("surgeon", surgeries, 1):
            yield entry.breach("surgeon", f"needs {name}, who is operating or pausing then")
    for entry in context.unchecked:
        planned, case, pin = entry.planned, entry.case, entry.state.pin
        allowed: list[str | None] = [*case.allowed_surgeons] or [None]
        for decision in (pin, entry.state.agreed):
            if decision and decision.surgeon and not case.surgeons and not case.surgery_min:
                allowed.append(decision.surgeon)
        if planned.surgeon not in allowed:
            yield entry.breach("surgeon_allowed", f"may not be done by {planned.surgeon}")
        for name in entry.people:
            if not is_present(context, name, planned.surgery_start, planned.surgery_end):
                yield entry.breach("surgeon_available", f"needs {name}, who is not available then")


def is_present(context: CheckContext, name: str, start: dt.datetime, end: dt.datetime) -> bool:
    if context.day.outages and overlaps(start, end, context.outages("surgeon", name)):
        return False
    if (surgeon := context.surgeons.get(name)) is None:
        return True
    dates = [day for day in context.dates_around(start) if WEEKDAYS[day.weekday()] in surgeon.days]
    spans = [(0, 0)] if surgeon.available is None else surgeon.available
    duty = [context.site.span(date, *span) for date in dates for span in spans]
    return covered(start, end, duty)
