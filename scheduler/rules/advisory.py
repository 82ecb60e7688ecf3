"""In advisory mode an elective stays as staff were told, until they agree to something else.

It stays even past the overtime limit, with an alert, because deferring it is their decision too.
A case whose move they have just rejected is held in the same way while proposals are sought.
"""

from collections.abc import Iterator

from domain.day import Pin
from scheduler.checker.context import Breach, CheckContext
from scheduler.model.job import Job
from scheduler.model.problem_builder import ProblemBuilder
from scheduler.model.ranks import Rank, weight
from scheduler.model.resources import Cause


def apply(builder: ProblemBuilder) -> None:
    with_pins = {job.told.room for job in builder.jobs if job.state.pin and job.state.pin.start}
    later_sessions = {one.id for own in builder.sessions.values() for one in own[1:]}
    later_begun = later_sessions & {one.case.session for one in builder.started_cases}
    for job in builder.jobs:
        state = job.state
        is_held = builder.site.day.advisory or state.declined_at or state.deferred
        if not is_held or state.case.is_emergency or not builder.day.live:
            continue
        is_declined = state.is_declined(builder.day.now)
        if state.deferred:
            for staffing in job.staffings:
                staffing.forbid(Cause("deferred", None, "it was deferred by staff"))
        elif (builder.site.day.advisory or is_declined) and job.told.room in builder.openings:
            _hold(job)
            is_ordered = job.case.order is not None or job.case.last_on_list
            if is_ordered or job.told.room in with_pins or job.case.session in later_begun:
                # A rule sets its turn, so leaving it out is no way to keep the old order.
                job.unplaced_penalty += weight(Rank.DECISIONS)


def _hold(job: Job) -> None:
    told, pin = job.told, job.state.pin or Pin()
    cause = Cause(
        "advisory",
        told.room,
        f"it cannot stay in {told.room}",
        lambda short: f"a move to {short.room} agreed",
    )
    keeps_surgeon = any(staffing.surgeon == told.surgeon for staffing in job.staffings)
    # A pin agrees to what it names alone, so one that is dropped leaves the case as it was told.
    for staffing in job.staffings:
        staffing.only_in(filter(None, (told.room, pin.room)), cause)
        if keeps_surgeon and staffing.surgeon not in (told.surgeon, pin.surgeon or told.surgeon):
            staffing.forbid(cause)
    if not job.was_at_risk:
        job.waived.add("overtime")


def check(context: CheckContext) -> Iterator[Breach]:
    is_advisory = context.site.day.advisory
    for entry in context.unchecked:
        state, room = entry.state, entry.planned.room
        if not (state.deferred or is_advisory) or entry.case.is_emergency or not context.day.live:
            continue
        if state.deferred:
            yield entry.breach("deferred", "is planned, though it was deferred")
        if not is_advisory or (state.pin and state.pin.room == room):
            continue
        was = context.planned_before.get(entry.case.id)
        if was and entry.stands_as_told(was) and was.room in context.rooms and was.room != room:
            yield entry.breach("advisory", f"was moved from {was.room} with nobody's agreement")
