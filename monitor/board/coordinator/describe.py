"""Describes events in a coordinator's words."""

import datetime as dt
from collections.abc import Iterable

from domain import events
from domain.values import UNIT_NAMES

MILESTONES = {
    "in_room": ("case.in_room", "In room"),
    "surgery_start": ("surgery.started", "Surgery started"),
    "surgery_end": ("surgery.ended", "Surgery ended"),
    "out_of_room": ("case.out_of_room", "Out of room"),
}
"""Each one's event type and name, in order."""
_CASE_WAS = {
    **{kind: name.lower() for kind, name in MILESTONES.values()},
    "case.booked": "booked",
    "emergency.arrived": "added as an emergency",
    "case.cancelled": "cancelled",
    "case.explained": "was late",
    "patient.arrived": "patient arrived",
    "patient.ready": "patient ready",
    "patient.sent_for": "sent for",
    "case.unpinned": "unpinned",
}


def describe(event: events.Event) -> str:
    if event.type in _CASE_WAS:
        return f"{event.subject} {_CASE_WAS[event.type]}"
    match event:
        case events.CaseDelayed(data=delay):
            until = delay.not_before or delay.expected_end
            how = f"until {until:%H:%M}" if until else f"by {delay.minutes} min"
            return f"{event.subject} delayed {how}"
        case events.PatientNotReady(data=wait):
            return f"{event.subject} not ready" + (
                f" until {wait.until:%H:%M}" if wait.until else ""
            )
        case events.CaseAmended(data=amendment):
            return f"{event.subject} edited{_keys(amendment.changes)}"
        case events.ListReordered(data=order):
            return f"{order.room} reordered: {', '.join(order.cases)}"
        case events.SessionAmended(data=changes):
            keys = changes.model_dump(exclude_unset=True, exclude={"id", "date"})
            return f"Session {changes.id} changed{_keys(keys)}"
        case events.AlertAcknowledged():
            return "Alert acknowledged"
        case events.ProposalRejected():
            return "Proposal rejected"
        case events.BedOccupied(subject=str(case)) if event.data.unit == "holding":
            return f"{case} in holding"
        case events.CasePinned(data=pin):
            return f"{event.subject} pinned {place(pin.room, pin.surgeon, pin.start)}".rstrip()
        case events.RoomReady(data=ready):
            return f"{ready.room} ready"
        case events.BedOccupied() | events.BedReleased():
            whose = f" ({event.subject})" if event.subject else ""
            return f"{UNIT_NAMES[event.data.unit]} bed {event.type.removeprefix('bed.')}{whose}"
        case events.BedsCounted(data=census):
            return f"{UNIT_NAMES[census.unit]} counted: {census.occupied} in use"
        case events.ResourceUnavailable(data=lost):
            return f"{lost.id} out of use" + (f" until {lost.until:%H:%M}" if lost.until else "")
        case events.ResourceAvailable(data=back):
            return f"{back.id} back in use"
        case events.SessionBooked(data=session):
            name = f"{session.name} session" if session.name else "Session"
            hours = "{start} to {end}".format_map(session.model_dump(mode="json"))
            date = f"{session.date.day} {session.date:%b}"
            return f"{name} booked in {session.room} for {date}, {hours}"
        case events.SessionCancelled(data=cancelled):
            return f"Session {cancelled.id} cancelled"
        case events.CasesMoved():
            return "Proposal accepted" if event.data.proposal else "Cases moved"
    return event.type.replace(".", " ").capitalize()


def place(room: str | None, surgeon: str | None, start: dt.datetime | dt.time | None) -> str:
    """Return a phrase such as "to OR1 with S2 at 09:30"."""
    parts = {"to": room, "with": surgeon, "at": f"{start:%H:%M}" if start else None}
    return " ".join(f"{word} {part}" for word, part in parts.items() if part)


def _keys(keys: Iterable[str]) -> str:
    names = ", ".join("length" if key == "duration_min" else key.replace("_", " ") for key in keys)
    return f": {names}" if names else ""
