"""Works out the events that put a case at another place in a room's list."""

import datetime as dt
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from domain.plan import Plan, PlannedCase, UnplacedCase
from domain.values import ELECTIVE

Listed = PlannedCase | UnplacedCase


@dataclass(frozen=True)
class Slot:
    """A place that a case could be given."""

    room: str
    session: str | None
    position: int
    """How many of the room's other waiting cases are ahead of it."""


def room_of(case: Listed) -> str | None:
    """Return the room whose card shows the case. One at risk stays on the list that it was on."""
    if isinstance(case, PlannedCase):
        return case.room
    return (case.told and case.told.room) or case.booked_room


def waiting_in(plan: Plan, room: str) -> list[Listed]:
    """Return the room's cases that have not started, in order, with those at risk last."""
    planned = sorted((c for c in plan.cases if c.status == "scheduled"), key=lambda c: c.in_room)
    starts: dict[str | None, dt.datetime] = {one.id: one.start for one in plan.sessions}
    # Each session numbers its own cases.
    at_risk = sorted(plan.unplaced, key=lambda c: (starts.get(c.session, plan.as_of), c.order or 0))
    cases: list[Listed] = [*planned, *at_risk]
    return [case for case in cases if room_of(case) == room]


def slots_for(plan: Plan, case: Listed, room: str) -> list[Slot]:
    """Return the case's possible places in the room, from first to last.

    The end of one session and the start of the next are two places with the same position.
    """
    others = _others(plan, case, room)
    in_use = {other.session for other in (case, *others)}
    sessions = [
        session.id
        for session in sorted(plan.sessions, key=lambda session: session.start)
        if session.room == room and not session.cancelled
        if session.end > plan.as_of or session.id in in_use
    ]
    if case.urgency != ELECTIVE or not sessions:
        return [Slot(room, None, position) for position in range(len(others) + 1)]
    slots: list[Slot] = []
    for session in sessions:
        members = [index for index, other in enumerate(others) if other.session == session]
        first = members[0] if members else slots[-1].position if slots else 0
        slots += (Slot(room, session, at) for at in (first, *(index + 1 for index in members)))
    return slots


def nearest_slot(plan: Plan, case: Listed, room: str, position: int | None) -> Slot:
    """Return the place nearest to that position, in the case's own session if it borders on it.

    With no position, it is the case's present place, or else the last.
    """
    slots, waiting = slots_for(plan, case, room), waiting_in(plan, room)
    if position is None:
        position = waiting.index(case) if case in waiting else len(waiting)
    wanted = position
    return min(slots, key=lambda one: (abs(one.position - wanted), one.session != case.session))


def rest_of_list(plan: Plan, case: Listed) -> list[Listed]:
    """Return the other waiting electives of an elective's room and session, in order."""
    room = room_of(case)
    if room is None or case.urgency != ELECTIVE:
        return []
    others = _others(plan, case, room)
    return [one for one in others if one.urgency == ELECTIVE and one.session == case.session]


def ways_to_move(
    plan: Plan, case: Listed, slot: Slot, rest: Sequence[Listed] = ()
) -> Iterator[list[dict[str, Any]]]:
    """Yield sets of events that may put the case there: an order, and then a firmer pin.

    Each first lifts any pin that would prevent the move. The `rest` of its list go with it, and
    keep their order.
    """
    others, is_elective = _others(plan, case, slot.room), case.urgency == ELECTIVE
    pin = case.pin.model_dump(mode="json", exclude_none=True) if case.pin else {}
    lifted = {key: pin[key] for key in ("room", "start") if pin.get(key, slot.room) != slot.room}
    unpin = [{"type": "case.unpinned", "subject": case.id, "data": lifted}] if lifted else []
    moving = [one for one in waiting_in(plan, room_of(case) or "") if one == case or one in rest]
    # Those at risk are shown last, but a list that moves takes up its stated order again.
    moving = sorted(moving or [case], key=lambda one: (one.order is None, one.order or 0))
    ids = [
        one.id
        for one in (*others[: slot.position], *moving, *others[slot.position :])
        if (one.urgency == ELECTIVE) == is_elective
        if one in moving or slot.session in (None, one.session)
    ]
    order = {"room": slot.room, "cases": ids} | ({"session": slot.session} if slot.session else {})
    reorder = {"type": "list.reordered", "data": order}
    yield [*unpin, reorder]
    # Only a time holds an emergency at a place that its class would not give it.
    start = None if is_elective else _start_at(case, others, slot)
    if start or slot.room != room_of(case):
        data = {"room": slot.room} | ({"start": start.isoformat()} if start else {})
        yield [*unpin, reorder, {"type": "case.pinned", "subject": case.id, "data": data}]


def has_place(before: Plan, after: Plan, case: Listed, slot: Slot) -> bool:
    """Return whether the later plan has the case in that room, between the intended cases."""
    moved = after.case(case.id)
    others = (after.case(other.id) for other in _others(before, case, slot.room))
    return (
        moved is not None
        and moved.room == slot.room
        and all(
            (other.in_room < moved.in_room) == (position < slot.position)
            for position, other in enumerate(others)
            if other and other.room == slot.room and other.status == "scheduled"
        )
    )


def _others(plan: Plan, case: Listed, room: str) -> list[Listed]:
    return [other for other in waiting_in(plan, room) if other.id != case.id]


def _start_at(case: Listed, others: list[Listed], slot: Slot) -> dt.datetime | None:
    """Return when the room would be free for the case, if those ahead of it closed up."""
    planned = [other for other in others if isinstance(other, PlannedCase)]
    if not planned:
        return None
    ahead = planned[: slot.position]
    start = ahead[-1].room_free if ahead else planned[0].in_room
    if isinstance(case, PlannedCase) and case.room == slot.room and case.in_room < start:
        start -= case.room_free - case.in_room
    return start
