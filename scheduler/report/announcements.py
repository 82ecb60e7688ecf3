"""Recording the place that staff are told for each case once a firm schedule is published."""

import datetime as dt
from dataclasses import dataclass, field

from domain.caching import memoize
from domain.day import CaseState
from domain.plan import Told
from domain.site import Site
from domain.values import minutes
from scheduler.model.job import Job
from scheduler.model.objective import out_of_order
from scheduler.model.option import Slot
from scheduler.model.problem_builder import position_at
from scheduler.model.schedule import Schedule


@dataclass
class Announcements:
    """Each job's announced room, surgeon and position."""

    told: dict[Job, Told] = field(default_factory=dict)
    reordered: set[Job] = field(default_factory=set)
    """The fewest jobs whose moves account for each room's new order."""


def announce(firm: Schedule) -> Announcements:
    """Return each placed job's place in the firm schedule, and which have changed their turns."""
    announcements = Announcements()
    for room, slots in firm.lists.items():
        jobs = [slot.option.job for slot in slots]
        stayed = [job for job in jobs if job.told.room == room and job.told.position is not None]
        positions = [job.told.position or 0 for job in stayed]
        reordered = {stayed[place] for place in out_of_order(positions)}
        kept = {
            job: position
            for job, position in zip(stayed, positions, strict=True)
            if job not in reordered
        }
        for slot, position in zip(slots, _positions(firm, slots, kept), strict=True):
            job = slot.option.job
            announcements.told[job] = _told(firm, slot, position, job in reordered)
        announcements.reordered |= reordered
    return announcements


def _positions(firm: Schedule, slots: list[Slot], kept: dict[Job, int]) -> list[int]:
    """Number the list. Jobs that keep their turns keep their numbers, so that others can return."""
    positions: list[int] = []
    for slot in reversed(slots):
        wanted = kept.get(slot.option.job) or position_at(firm.problem.clock.moment(slot.start))
        is_bounded = positions and slot.option.job not in kept
        positions.append(min(wanted, positions[-1] - 1) if is_bounded else wanted)
    positions.reverse()
    for place in range(1, len(positions)):
        positions[place] = max(positions[place], positions[place - 1] + 1)
    return positions


def _told(firm: Schedule, slot: Slot, position: int, is_reordered: bool) -> Told:
    day, job, surgeon = firm.problem.day, slot.option.job, slot.option.staffing.surgeon
    was, in_room = job.told, firm.problem.clock.moment(slot.start)
    freezes_at = day.now + minutes(day.site.day.freeze_min)
    frozen_for = None
    if in_room <= freezes_at and day.live:
        was_due = was.room == slot.room and was.in_room is not None and was.in_room <= freezes_at
        frozen_for = (was.frozen_for or was.in_room) if was_due else in_room
    has_moved = is_reordered or was.room != slot.room or was.surgeon not in (None, surgeon)
    left = was if has_moved and was.room in firm.lists and day.live else None
    place = slot.room, surgeon, slot.session, position
    return _new_told(job.state, day.site, in_room, place, frozen_for, was.earlier, left)


@memoize()
def _new_told(
    _state: CaseState,
    site: Site,
    in_room: dt.datetime,
    place: tuple[str, str | None, str | None, int],
    frozen_for: dt.datetime | None,
    earlier: tuple[Told, ...],
    left: Told | None,
) -> Told:
    """Return what staff are told of a case, as the same object for as long as it stays the same."""
    if left is not None:
        in_room_then = left.in_room and site.local(left.in_room)
        left = left.model_copy(update={"in_room": in_room_then, "frozen_for": None, "earlier": ()})
        earlier = (*earlier[:1], left)
    room, surgeon, session, position = place
    return Told(
        room=room,
        surgeon=surgeon,
        session=session,
        in_room=in_room,
        position=position,
        frozen_for=frozen_for and site.local(frozen_for),
        earlier=earlier,
    )
