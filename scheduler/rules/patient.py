"""A case does not start before its patient can be there. An overdue elective slides in steps."""

from collections.abc import Iterator

from domain.values import minutes
from scheduler.checker.context import Breach, CheckContext
from scheduler.model.job import ENTRY, Job
from scheduler.model.problem_builder import ProblemBuilder
from scheduler.model.resources import Cause
from scheduler.model.times import after
from scheduler.wording import why_held


def apply(builder: ProblemBuilder) -> None:
    for job in builder.jobs:
        for minute, reason in _waits(builder, job):
            if minute > 0:
                cause = Cause("patient", None, reason, lambda s: f"the patient ready by {s.start}")
                for staffing in job.staffings:
                    staffing.keep_within(ENTRY, cause, after(minute))


def _waits(builder: ProblemBuilder, job: Job) -> Iterator[tuple[int, str]]:
    state, clock = job.state, builder.clock
    earliest = state.ready or state.earliest
    # A person who pins a start has sent for the patient, however far ahead of the booking.
    if earliest is None and state.listed_start and not (state.pin and state.pin.start):
        earliest = state.listed_start - minutes(builder.site.day.max_early_min)
        job.booked_from = clock.ceil(earliest)
    absent = "on the way until" if state.sent_for else "not available before"
    for moment, words in (
        (earliest, f"the patient is {absent}"),
        (state.arrived, "the patient arrives at"),
    ):
        if moment is not None and moment > builder.day.now:
            yield clock.ceil(moment), f"{words} {clock.text(clock.ceil(moment))}"
    if state.not_before and state.not_before > builder.day.now:
        minute = clock.ceil(state.not_before)
        yield minute, why_held(state, clock.text(minute))
    if not job.case.is_emergency and _is_overdue(builder, job):
        yield clock.next_step(), "its start has not been reported"


def _is_overdue(builder: ProblemBuilder, job: Job) -> bool:
    """Return whether the job's time has passed, in its room or in one that it has just left."""
    planned, told, now = job.last_planned, job.told, builder.day.now
    if planned is None:
        return told.in_room is not None and told.in_room < now
    if (planned.overdue_since or planned.in_room) < now:
        return True
    # Or a case that moved because its slide left it no place would slide back, and move again.
    return builder.clock.floor(planned.in_room) == builder.clock.next_step() and any(
        place.room != planned.room and place.in_room is not None and place.in_room < now
        for place in (told, *told.earlier)
    )


def check(context: CheckContext) -> Iterator[Breach]:
    for entry in context.scheduled:
        state = entry.state
        bounds = [state.arrived, state.not_before]
        if state.ready is not None:
            bounds.append(state.ready)
        elif state.earliest is not None:
            bounds.append(state.earliest)
        elif state.listed_start is not None and (state.pin is None or state.pin.start is None):
            bounds.append(state.listed_start - minutes(context.site.day.max_early_min))
        if any(bound is not None and entry.planned.in_room < bound for bound in bounds):
            yield entry.breach("patient", "starts before the patient is available")
