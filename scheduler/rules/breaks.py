"""No elective starts in a break, unless a person pins it there. A case may run into one."""

from collections.abc import Iterator

from scheduler.checker.context import Breach, CheckContext
from scheduler.model.job import ENTRY, Window
from scheduler.model.problem_builder import ProblemBuilder
from scheduler.model.resources import Cause
from scheduler.model.times import union
from scheduler.wording import listing


def apply(builder: ProblemBuilder) -> None:
    windows, clock = {}, builder.site.clock
    for room, breaks in builder.day.breaks().items():
        spans = listing([f"from {clock(start)} to {clock(end)}" for start, end in breaks])
        reason = f"{room} has a break {spans}"
        cause = Cause("break", room, reason, lambda short: f"to start in a break in {short.room}")
        windows[room] = Window(cause, ~union(builder.clock.touched(*span) for span in breaks))
    for staffing in builder.staffings() if windows else ():
        pin = staffing.job.state.pin
        if not staffing.case.is_emergency and not (pin and pin.start):
            staffing.keep_within_by_room(ENTRY, windows)


def check(context: CheckContext) -> Iterator[Breach]:
    breaks = context.day.breaks()
    for entry in context.unchecked if breaks else ():
        planned, pin = entry.planned, entry.state.pin
        is_in_one = any(
            start <= planned.in_room < end for start, end in breaks.get(planned.room, ())
        )
        if is_in_one and not entry.case.is_emergency and not (pin and pin.start):
            yield entry.breach("break", f"starts in a break of {planned.room}")
