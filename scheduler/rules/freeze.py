"""A case due within `freeze_min` keeps its room and its place in the list.

It is released if its patient is delayed beyond the freeze, or it slips by over `max_slip_min`. The
freeze ranks below emergencies' targets and above all else, so only they or a loss can break it.
"""

from collections.abc import Iterator

from domain.values import minutes
from scheduler.checker.audit import Audit, Breach
from scheduler.model.draft import Draft
from scheduler.model.job import Job
from scheduler.model.objective import FREEZE_BREAK


def apply(draft: Draft) -> None:
    if not draft.day.live or not draft.site.day.freeze_min:
        return
    room_free = {
        fact.room: fact.room_free for fact in sorted(draft.facts, key=lambda f: f.room_free)
    }
    soon = draft.day.now + minutes(draft.site.day.freeze_min)
    for job in draft.jobs:
        told, state = job.told, job.state
        if told.room not in draft.openings or told.in_room is None or told.in_room > soon:
            continue
        possible = max(draft.day.now, room_free.get(told.room, draft.day.now))
        slipped = possible - (told.frozen_for or told.in_room) > minutes(
            draft.site.day.max_slip_min
        )
        delayed = state.not_before is not None and state.not_before > soon
        if not (slipped or delayed or state.pin):
            job.room_penalties.append((told.room, FREEZE_BREAK))
            job.unplaced_penalty += FREEZE_BREAK
            job.overtakers_allowed = frozenset(
                other.index for other in draft.jobs if _may_go_first(other, job)
            )


def _may_go_first(other: Job, frozen: Job) -> bool:
    if other.state.pin and other.state.pin.start:
        return True
    if other.told.room != frozen.told.room or None in (other.told.position, frozen.told.position):
        return False
    return (other.told.position or 0) <= (frozen.told.position or 0)


def check(audit: Audit) -> Iterator[Breach]:
    settings, now = audit.site.day, audit.day.now
    if audit.previous is None or audit.previous.date != audit.day.date or not settings.freeze_min:
        return
    soon = now + minutes(settings.freeze_min)
    before = {case.id: case for case in audit.previous.cases if case.status == "scheduled"}
    for entry in audit.scheduled:
        planned, state, was = entry.planned, entry.state, before.get(entry.planned.id)
        if was is None or was.told is None or was.tentative or was.in_room > soon or state.pin:
            continue
        booking = (was.booked_start, was.booked_room, was.booked_surgeon)
        started = [one.planned.room_free for one in audit.lists[was.room] if not one.is_scheduled]
        slip = max([now, *started]) - (was.told.frozen_for or was.in_room)
        if (
            booking != (state.booked_start, entry.case.room, entry.case.surgeon)
            or slip > minutes(settings.max_slip_min)
            or (state.not_before or now) > soon
            or was.room not in audit.rooms
        ):
            continue
        if planned.room != was.room:
            yield entry.breach("freeze", f"was moved from {was.room} though it is due soon")
            continue
        for other in audit.lists[was.room][: audit.lists[was.room].index(entry)]:
            earlier = before.get(other.planned.id)
            was_behind = earlier and (earlier.room != was.room or earlier.in_room > was.in_room)
            is_new_emergency = earlier is None and other.case.is_emergency and not other.case.room
            unchanged = earlier is None or (
                not earlier.tentative
                and (earlier.booked_start, earlier.booked_room, earlier.booked_surgeon)
                == (other.state.booked_start, other.case.room, other.case.surgeon)
            )
            if (
                other.is_scheduled
                and not other.state.pin
                and unchanged
                and (was_behind or is_new_emergency)
            ):
                yield entry.breach("freeze", f"lost its place to {other.planned.id}")
