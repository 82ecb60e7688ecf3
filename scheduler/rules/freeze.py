"""A case that is due within `freeze_min`, or has been sent for, keeps its room and its place.

The freeze lapses if its patient is delayed beyond it, its room or surgeon is lost, or it has not
been sent for and cannot start within `max_slip_min` of when it was due. Until then only an
emergency's target outranks it.
"""

from collections import defaultdict
from collections.abc import Iterator

from domain.plan import PlannedCase
from domain.values import minutes
from scheduler.checker.context import Breach, CheckContext, Entry
from scheduler.model.job import Freeze, Job
from scheduler.model.problem_builder import ProblemBuilder
from scheduler.model.times import FOR_EVER


def apply(builder: ProblemBuilder) -> None:
    day, settings = builder.day, builder.site.day
    if not day.live:
        return
    soon = day.now + minutes(settings.freeze_min)
    pinned = frozenset(one.index for one in builder.jobs if one.state.pin and one.state.pin.start)
    lists = defaultdict(list)
    for job in builder.jobs:
        lists[job.told.room].append(job)
    for job in builder.jobs:
        told, state = job.told, job.state
        if told.room not in builder.openings:
            continue
        if (state.not_before or soon) > soon or state.pin or job.was_at_risk:
            continue
        holds_until = FOR_EVER
        if not state.sent_for:
            if not settings.freeze_min or told.in_room is None or told.in_room > soon:
                continue
            lapses = (told.frozen_for or told.in_room) + minutes(settings.max_slip_min)
            last = builder.last_started.get(told.room)
            if day.now > lapses or (last and last.room_free > lapses):
                continue
            holds_until = builder.clock.ceil(lapses)
        lost = builder.outages("room", told.room) + builder.outages("surgeon", told.surgeon or "")
        is_lost = any(one.start <= soon and (one.until or soon) >= soon for one in lost)
        job.freeze = Freeze(
            may_go_first=pinned.union(one.index for one in lists[told.room] if _is_ahead(one, job)),
            holds_until=-1 if is_lost else holds_until,
        )


def _is_ahead(other: Job, frozen: Job) -> bool:
    position, own = other.told.position, frozen.told.position
    if own is None:
        return frozen.state.sent_for is not None  # It has only a room to keep, and no turn yet.
    return position is not None and position <= own


def check(context: CheckContext) -> Iterator[Breach]:
    before, soon = context.planned_before, context.day.now + minutes(context.site.day.freeze_min)
    for room, entries in context.lists.items():
        waiting = [entry for entry in entries if entry.is_scheduled and not entry.state.pin]
        for place, entry in enumerate(waiting):
            was = before.get(entry.case.id)
            if was is None or (was.in_room > soon and not entry.state.sent_for):
                continue
            if not _is_frozen(context, entry, was):
                continue
            if room != was.room:
                yield entry.breach("freeze", f"was moved from {was.room} though it is due soon")
            for other in waiting[:place]:
                if _was_not_ahead(context, other, before.get(other.case.id), was):
                    yield entry.breach("freeze", f"lost its place to {other.case.id}")


def _is_frozen(context: CheckContext, entry: Entry, was: PlannedCase) -> bool:
    """Return whether a case that is due soon, or has been sent for, must keep its place."""
    settings, now = context.site.day, context.day.now
    soon = now + minutes(settings.freeze_min)
    if was.room not in context.rooms or not entry.stands_as_told(was):
        return False
    if entry.state.sent_for:
        return (entry.state.not_before or now) <= soon
    if not settings.freeze_min:
        return False
    rooms_free = [
        one.planned.room_free for one in context.lists.get(was.room, ()) if not one.is_scheduled
    ]
    slip = max([now, *rooms_free]) - ((was.told and was.told.frozen_for) or was.in_room)
    return slip <= minutes(settings.max_slip_min) and (entry.state.not_before or now) <= soon


def _was_not_ahead(
    context: CheckContext, other: Entry, other_was: PlannedCase | None, frozen: PlannedCase
) -> bool:
    if other_was is None:
        # One that was at risk may still have the place that it was last told.
        told = context.told_before(other.case.id)
        return other.state.list_room is None and not (told and told.room)
    own, others = (one.told and one.told.position for one in (frozen, other_was))
    # A case that has just gone back has its old turn, but still the time that it had elsewhere.
    is_later = others > own if own and others else other_was.in_room > frozen.in_room
    return (other_was.room != frozen.room or is_later) and other.stands_as_told(other_was)
