"""A case does not start before its patient can be there. An overdue elective slides in steps.

On a day when staff report sending for patients, a move to another room allows the time to send.
"""

from collections.abc import Iterator
from functools import cache

from domain.values import minutes
from scheduler.checker.context import Breach, CheckContext
from scheduler.model.job import ENTRY, Job, Window
from scheduler.model.problem_builder import ProblemBuilder
from scheduler.model.resources import Cause, Shortfall
from scheduler.model.times import after
from scheduler.wording import START_UNREPORTED, why_held


def apply(builder: ProblemBuilder) -> None:
    for job in builder.jobs:
        # Staff who say until when a patient is not ready, as after a meal, cannot hasten it.
        hold = job.state.hold
        remedy = None if hold and hold.until and hold.until > builder.day.now else _ready_sooner
        for minute, reason in _waits(builder, job):
            if minute > 0:
                cause = Cause("patient", None, reason, remedy)
                for staffing in job.staffings:
                    staffing.keep_within(ENTRY, cause, after(minute))
    if any(state.sent_for for state in builder.day.cases):
        _allow_time_to_send(builder)


def _ready_sooner(short: Shortfall) -> str:
    return f"the patient ready by {short.start}"


def _allow_time_to_send(builder: ProblemBuilder) -> None:
    """Keep each elective who is still on the ward out of other rooms until they could come."""
    cause = Cause("patient", None, "the patient has yet to be sent for")
    window = Window(cause, after(builder.site.day.send_for_min))

    @cache
    def elsewhere(own: str) -> dict[str, Window]:
        return {room: window for room in builder.openings if room != own}

    for job in builder.jobs:
        state, room = job.state, job.told.room
        if room and not (state.ready or state.pin or job.case.is_emergency):
            for staffing in job.staffings:
                staffing.keep_within_by_room(ENTRY, elsewhere(room))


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
            minute = clock.ceil(moment)
            yield minute, f"{words} {clock.text(minute)}"
    if state.not_before and state.not_before > builder.day.now:
        minute = clock.ceil(state.not_before)
        yield minute, why_held(state, clock.text(minute))
    if not job.case.is_emergency and _is_overdue(builder, job):
        yield clock.next_step(), START_UNREPORTED


def _is_overdue(builder: ProblemBuilder, job: Job) -> bool:
    """Return whether the job's time has passed, in its room or in one that it has just left."""
    planned, told, now = job.last_planned, job.told, builder.day.now
    if job.expected_at is not None and job.expected_at < now:
        return not _has_just_come_ready(builder, planned.room if planned else told.room)
    if planned is None or builder.clock.floor(planned.in_room) != builder.clock.next_step():
        return False
    # Or a case that moved because its slide left it no place would slide back, and move again.
    return any(
        place.room != planned.room and place.in_room is not None and place.in_room < now
        for place in (told, *told.earlier)
    )


def _has_just_come_ready(builder: ProblemBuilder, room: str | None) -> bool:
    """Return whether the room was reported ready in this minute, so that it was the hold-up."""
    last = builder.last_started.get(room or "")
    return bool(last and last.state.room_free and builder.clock.ceil(last.room_free) == 0)


def check(context: CheckContext) -> Iterator[Breach]:
    for entry in context.unchecked:
        state = entry.state
        bounds = [state.arrived, state.not_before]
        if state.ready is not None:
            bounds.append(state.ready)
        elif state.earliest is not None:
            bounds.append(state.earliest)
        elif state.listed_start is not None and (state.pin is None or state.pin.start is None):
            bounds.append(state.listed_start - minutes(context.site.day.max_early_min))
        if entry.planned.in_room < max(filter(None, bounds), default=entry.planned.in_room):
            yield entry.breach("patient", "starts before the patient is available")
