"""Who goes ahead of a patient who is held up: the next on the list, or the next session."""

from collections.abc import Iterator, Mapping

from scheduler.model.job import ENTRY, Job, Window
from scheduler.model.problem_builder import ProblemBuilder
from scheduler.model.resources import Cause, public_name, short_of
from scheduler.model.times import FOR_EVER, Times, after, before, clashing_starts, first
from scheduler.wording import why_held

_WORTH_PASSING_MIN, _PUT_BACK_PER_GAINED = 15, 6
_SHORTAGES = ("holding_bed", "recovery_bed", "icu_bed", "ward_bed", "icu_share", "equipment")


def with_passing(
    builder: ProblemBuilder,
    room: str,
    number: int,
    queue: list[Job],
    free: int,
    operating: Mapping[str, int],
) -> tuple[list[Job], int]:
    """The order in which the list would run if it were alone, and the minute at which it ends."""
    sessions = builder.sessions.get(room)
    opens = builder.openings[room].open
    if sessions and number:
        opens = builder.site.at(builder.day.date, sessions[number - 1].start)
    free = max(free, 0, builder.clock.ceil(opens) if number else 0)
    waiting, running = queue.copy(), []
    needs_agreement = builder.site.day.advisory and builder.day.live
    holds = {job: list(_holds(builder, job)) for job in queue}
    frozen = [job for job in queue if _may_stay_ahead(job)]
    surgeon_free = {job: _surgeon_free(job, operating) for job in queue}
    while waiting:
        job = _frozen_ahead(waiting[0], frozen) or waiting[0]
        start = _start(job, holds[job], max(free, surgeon_free[job]))
        passed: list[tuple[Job, Cause]] = []
        for other in waiting if job is waiting[0] and not needs_agreement else ():
            soonest = max(free, surgeon_free[other])
            others_start = _start(other, holds[other], soonest)
            if not other.case.last_on_list and start - others_start >= _least_gain(other, passed):
                job, start = other, others_start
                _note_passing(builder, job, passed)
                passed = []
            if (cause := _held_by(holds[other], _start(other, [], soonest))) is None:
                break
            passed.append((other, cause))
        waiting.remove(job)
        frozen = [other for other in frozen if other is not job]
        running.append(job)
        free = start + job.staffings[0].room_taken.end if start < FOR_EVER else free
    return running, free


def give_up_after_its_session(builder: ProblemBuilder, room: str, number: int, job: Job) -> None:
    """Make the next list wait for an overrun, but not for a case that cannot begin before it."""
    following = builder.sessions.get(room, [])[number : number + 1] if number else []
    for session in following:
        starts = builder.clock.floor(builder.site.at(session.date, session.start))
        holds = [*_holds(builder, job), *_surgeons_hours(job)]
        latest = max(starts, job.booked_from, 0) + _WORTH_PASSING_MIN
        if _start(job, holds, 0) > latest and (held := _held_by(holds, latest)):
            needed = f"{room} is needed for its next session from {builder.clock.text(starts)}"
            reason = f"{held.reason}, and {needed}"
            window = Window(Cause("session", room, reason), before(starts))
            for staffing in job.staffings:
                staffing.keep_within_by_room(ENTRY, {room: window})


def _least_gain(job: Job, passed: list[tuple[Job, Cause]]) -> int:
    """Return the minutes that the job must gain to go ahead of those who are held."""
    if any(cause.rule in _SHORTAGES for _, cause in passed):
        # A brief shortage is only a forecast, and no reason to put a patient back by hours.
        return max(_WORTH_PASSING_MIN, job.staffings[0].room_taken.end // _PUT_BACK_PER_GAINED)
    return _WORTH_PASSING_MIN


def _surgeon_free(job: Job, operating: Mapping[str, int]) -> int:
    """Return the first minute at which it could go in, given its surgeon's running operation."""
    return min(operating.get(one.surgeon or "", 0) - one.surgery.start for one in job.staffings)


def _may_stay_ahead(job: Job) -> bool:
    is_due = job.told.frozen_for or (job.state.sent_for and job.last_planned)
    return bool(job.freeze and is_due and not job.case.last_on_list)


def _frozen_ahead(next_due: Job, frozen: list[Job]) -> Job | None:
    """Return a patient who went ahead and is now due soon, and who therefore stays ahead."""
    head = next_due.told
    for job in frozen:
        if job.told.room == head.room and (job.told.position or 0) < (head.position or 0):
            return job
    return None


def _holds(builder: ProblemBuilder, job: Job) -> Iterator[tuple[Cause, Times]]:
    """What keeps the patient from starting, whatever the other waiting cases do."""
    state, staffing = job.state, job.staffings[0]
    if state.not_before:
        minute = builder.clock.ceil(state.not_before)
        yield Cause("patient", None, why_held(state, builder.clock.text(minute))), after(minute)
    if state.earliest and not state.ready:
        minute = builder.clock.ceil(state.earliest)
        reason = f"the patient is not available before {builder.clock.text(minute)}"
        yield Cause("patient", None, reason), after(minute)
    for pool, span, amount in staffing.uses:
        if pool.cause.rule in _SHORTAGES:
            yield pool.cause, ~clashing_starts(short_of(pool.load, amount), span)


def _surgeons_hours(job: Job) -> Iterator[tuple[Cause, Times]]:
    """The starts at which its surgeon is there, if no other could lead it."""
    if len({staffing.surgeon for staffing in job.staffings}) == 1:
        for span, (cause, times) in job.staffings[0].windows:
            if public_name(cause.rule) == "surgeon_available":
                yield cause, ~clashing_starts(~times, span)


def _start(job: Job, holds: list[tuple[Cause, Times]], free: int) -> int:
    starts = after(max(free, job.booked_from))
    for _, times in holds:
        starts &= times
    return first(starts) if starts else FOR_EVER


def _held_by(holds: list[tuple[Cause, Times]], minute: int) -> Cause | None:
    return next((cause for cause, times in holds if not times >> minute & 1), None)


def _note_passing(builder: ProblemBuilder, job: Job, passed: list[tuple[Job, Cause]]) -> None:
    for other, cause in passed:
        if other.passed_because is None:
            other.passed_because = cause.reason
            message = f"{job.id} goes ahead of {other.id}, for whom {cause.reason}."
            message = message.replace(", for whom the patient is", ", who is")
            builder.alert("out_of_turn", message, other.id, job.state.list_room, "info")
