"""A pinned room, surgeon or start holds. A pinned start that has passed means next.

A pinned start slips only for another emergency's target, a started case or another pin.
An elective whose start alone is pinned stays in its room. Where one part of a pin cannot be kept,
the others are.
"""

from collections.abc import Iterator

from domain.values import DAY_MIN
from scheduler.checker.context import Breach, CheckContext
from scheduler.model.job import ENTRY, Ramp
from scheduler.model.problem_builder import ProblemBuilder
from scheduler.model.ranks import Rank, weight
from scheduler.model.resources import Cause, Shortfall
from scheduler.model.times import after

# A minute on a pin counts for more than the frozen cases that could stand in its way.
_MINUTE_LATE = weight(Rank.DECISIONS, 10)
_LEFT_OUT = _MINUTE_LATE * 2 * DAY_MIN


def apply(builder: ProblemBuilder) -> None:
    for job in builder.jobs:
        if (pin := job.state.pin) is None:
            continue
        job.dropped_if_impossible[:0] = ["pin.surgeon", "pin.room", "pin.start"]
        job.unplaced_penalty += _LEFT_OUT
        if pin.start is not None:
            job.pinned_start = max(builder.clock.ceil(pin.start), 0)
            job.ramps.append(Ramp(job.pinned_start, _MINUTE_LATE))
        for staffing in job.staffings:
            if pin.room is not None:
                staffing.only_in([pin.room], _pinned_to("room", pin.room, pin.room))
            elif pin.start and job.told.room in builder.openings and not job.case.is_emergency:
                staffing.only_in([job.told.room], _pinned_to("room", job.told.room, job.told.room))
            if pin.surgeon not in (None, staffing.surgeon):
                staffing.forbid(_pinned_to("surgeon", f"{pin.surgeon}", pin.surgeon))
            if job.pinned_start:
                cause = _pinned_to("start", builder.clock.text(job.pinned_start), None)
                staffing.keep_within(ENTRY, cause, after(job.pinned_start))


def _pinned_to(part: str, what: str, resource: str | None) -> Cause:
    def remedy(short: Shortfall) -> str:
        # Lifting the whole pin would bring back the rules from which its other parts free it.
        new = {"room": short.room, "start": short.start}.get(part)
        return f"its pin changed to {new}" if new else f"its pin to {what} lifted"

    return Cause(f"pin.{part}", resource, f"it is pinned to {what}", remedy)


def check(context: CheckContext) -> Iterator[Breach]:
    for entry in context.unchecked:
        planned, pin = entry.planned, entry.state.pin
        if pin is None:
            continue
        if pin.room not in (None, planned.room) or pin.surgeon not in (None, planned.surgeon):
            yield entry.breach("pin", "is not with its pinned room and surgeon")
        was = context.planned_before.get(planned.id)
        keeps_room = pin.start and not (pin.room or entry.case.is_emergency)
        has_moved = was and was.room != planned.room and was.room in context.rooms
        if keeps_room and was and has_moved and entry.stands_as_told(was):
            yield entry.breach("pin", f"has left {was.room}, though only its start is pinned")
        if pin.start is None or pin.start < context.day.now:
            continue
        if not 0 <= (planned.in_room - pin.start).total_seconds() < 60:
            yield entry.breach("pin", "is not at its pinned start")
