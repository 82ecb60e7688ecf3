"""Events: what hospital systems and staff report, as CloudEvents 1.0."""

import typing
from typing import Any, Literal, Self

from pydantic import ConfigDict, ValidationError, field_validator, model_validator

from domain.amendments import CaseChanges, Changes, SessionChanges
from domain.case import Case
from domain.errors import Fault, InputError, did_you_mean, faults
from domain.event_data import (
    AlertRef,
    BedRef,
    Census,
    Delay,
    EventRef,
    Explanation,
    ListOrder,
    Moves,
    Note,
    NotReady,
    PinRequest,
    Place,
    Rejection,
    ResourceRef,
    RoomRef,
    SessionRef,
)
from domain.sessions import Session
from domain.values import (
    ELECTIVE,
    Id,
    Model,
    Timestamp,
)

DEFAULT_SOURCE = "unspecified"
UNCLASSIFIED = "unclassified"


class Envelope(Model):
    """The CloudEvents attributes that every event has."""

    # CloudEvents allows any extension attribute. They are dropped, not stored.
    model_config = ConfigDict(extra="ignore")

    specversion: Literal["1.0"] = "1.0"
    """The version of CloudEvents."""
    id: Id
    """With `source`, the event's identity. Sending the pair again changes nothing."""
    source: Id = DEFAULT_SOURCE
    """The sending system."""
    time: Timestamp
    """When it happened, not when it was sent. With no offset, it is the site's local time."""
    subject: Id | None = None
    """The case's id, which an event about a case needs. Never a patient's name or number."""
    actor: Id | None = None
    """The member of staff who entered the event."""
    caller: Id | None = None
    """Set by the service: the name of the token that the event came with."""
    statedtime: Timestamp | None = None
    """Set by the service: the `time` that was sent, if that was in the future."""

    @model_validator(mode="before")
    @classmethod
    def _null_data_is_no_data(cls, raw: Any) -> Any:
        if isinstance(raw, dict) and raw.get("data", {}) is None:
            return {key: value for key, value in raw.items() if key != "data"}
        return raw


class CaseEvent(Envelope):
    """An event about one case."""

    subject: Id
    """The case's id."""


class _Booking(CaseEvent):
    data: Case

    @model_validator(mode="before")
    @classmethod
    def _id_given_once_is_enough(cls, raw: Any) -> Any:
        if not isinstance(raw, dict):
            return raw
        data = raw.get("data") or {}
        if isinstance(data, Case):
            return {**raw, "subject": raw.get("subject") or data.id}
        if isinstance(data, dict) and (case_id := raw.get("subject") or data.get("id")):
            return {**raw, "subject": case_id, "data": {"id": case_id, **data}}
        return raw

    @model_validator(mode="after")
    def _one_case(self) -> Self:
        if self.subject != self.data.id:
            raise ValueError("subject and data.id name different cases")
        return self


class CaseBooked(_Booking):
    """Books a case.

    Sent again, it replaces the booking, keeps what was reported, and undoes a cancellation. After
    the operation, it may book a second one.
    """

    type: Literal["case.booked"] = "case.booked"


class EmergencyArrived(_Booking):
    """Books a case as an emergency, whose wait counts from the event's time.

    Sent again, it keeps the first arrival time. A missing duration or an unknown `urgency` is
    assumed, with an alert.
    """

    type: Literal["emergency.arrived"] = "emergency.arrived"

    @field_validator("data", mode="before")
    @classmethod
    def _never_elective(cls, data: Any) -> Any:
        if isinstance(data, Case) and not data.is_emergency:
            return data.model_copy(update={"urgency": UNCLASSIFIED})
        if isinstance(data, dict):
            urgency = str(data.get("urgency") or "").strip().lower()
            if urgency in ("", ELECTIVE):
                return {**data, "urgency": UNCLASSIFIED}
        return data


class CaseAmended(CaseEvent):
    """Changes some keys of a case's booking, and leaves the rest.

    It undoes no cancellation. A case that gets a new emergency class loses its booked start,
    session and order, and one that was elective has its target counted from `time`. A sender that
    repeats its booking keeps other senders' amendments to the keys that it has not changed.
    """

    type: Literal["case.amended"] = "case.amended"
    data: CaseChanges = CaseChanges()

    @model_validator(mode="before")
    @classmethod
    def _id_may_be_repeated(cls, raw: Any) -> Any:
        if not (isinstance(raw, dict) and isinstance(data := raw.get("data"), dict)):
            return raw
        subject = raw.get("subject") or data.get("id")
        if str(data.get("id", subject)) != str(subject):
            raise ValueError("subject and data.id name different cases")
        return {**raw, "subject": subject, "data": {key: data[key] for key in data if key != "id"}}


class CaseCancelled(CaseEvent):
    """Takes a case that has not started out of the plan."""

    type: Literal["case.cancelled"] = "case.cancelled"
    data: Note = Note()


class PatientArrived(CaseEvent):
    """The patient is in the hospital. It moves nothing."""

    type: Literal["patient.arrived"] = "patient.arrived"
    data: Note = Note()


class PatientNotReady(CaseEvent):
    """Holds the case back until a time, or until the patient is ready or sent for.

    It takes back both of those.
    """

    type: Literal["patient.not_ready"] = "patient.not_ready"
    data: NotReady = NotReady()


class PatientSentFor(CaseEvent):
    """The patient is on their way, and keeps their room and turn.

    It clears earlier delays. `bed.occupied` for `holding` says that they have come.
    """

    type: Literal["patient.sent_for"] = "patient.sent_for"
    data: Note = Note()


class PatientReady(CaseEvent):
    """The patient can go now, however early. It clears earlier delays."""

    type: Literal["patient.ready"] = "patient.ready"
    data: Note = Note()


class MilestoneEvent(CaseEvent):
    """A report that a case has reached one of the four milestones in its room."""

    data: Place = Place()


class CaseInRoom(MilestoneEvent):
    """The patient has entered the room. This or any later milestone starts the case."""

    type: Literal["case.in_room"] = "case.in_room"


class SurgeryStarted(MilestoneEvent):
    """The surgeon has begun."""

    type: Literal["surgery.started"] = "surgery.started"


class SurgeryEnded(MilestoneEvent):
    """The surgeon has finished."""

    type: Literal["surgery.ended"] = "surgery.ended"


class CaseOutOfRoom(MilestoneEvent):
    """The patient has left the room."""

    type: Literal["case.out_of_room"] = "case.out_of_room"


class CaseDelayed(CaseEvent):
    """Holds back a case that has not started, or extends a running one."""

    type: Literal["case.delayed"] = "case.delayed"
    data: Delay


class CaseExplained(CaseEvent):
    """Gives the reason for a late start or an overrun, and changes no time."""

    type: Literal["case.explained"] = "case.explained"
    data: Explanation


class RoomReady(Envelope):
    """The room is empty and clean."""

    type: Literal["room.ready"] = "room.ready"
    data: RoomRef


class BedOccupied(Envelope):
    """A bed is taken.

    With a `subject`, it confirms that case's bed and frees the one that it came from. Without,
    another patient has taken a bed.
    """

    type: Literal["bed.occupied"] = "bed.occupied"
    data: BedRef


class BedReleased(Envelope):
    """A bed is free.

    With a `subject`, it is that case's. Without, it is the longest-held anonymous bed, or else the
    most overdue one.
    """

    type: Literal["bed.released"] = "bed.released"
    data: BedRef


class BedsCounted(Envelope):
    """Sets a unit's total.

    Extra patients are anonymous. A surplus comes off overdue unconfirmed beds, then anonymous ones,
    then those due soonest. Counts are capped at 2,000, or the unit's size if that is larger.
    """

    type: Literal["beds.counted"] = "beds.counted"
    data: Census


class ResourceUnavailable(Envelope):
    """Takes a room, a surgeon or equipment out of use.

    Sent again, it revises `until`. Counts of equipment add up. With `start` and `until` it blocks
    that period, beside any others.
    """

    type: Literal["resource.unavailable"] = "resource.unavailable"
    data: ResourceRef


class ResourceAvailable(Envelope):
    """Brings a room, a surgeon or equipment back now.

    Blocks that lie ahead stay. With `start` and `until`, it opens that period of the blocks
    instead.
    """

    type: Literal["resource.available"] = "resource.available"
    data: ResourceRef


class CasePinned(CaseEvent):
    """Adds a room, surgeon or start to a case's pin. With none, it fixes the planned room."""

    type: Literal["case.pinned"] = "case.pinned"
    data: PinRequest = PinRequest()


class CaseUnpinned(CaseEvent):
    """Lifts the parts that it names, or the whole pin if it names none."""

    type: Literal["case.unpinned"] = "case.unpinned"
    data: PinRequest = PinRequest()


class CasesMoved(Envelope):
    """Staff have agreed new places.

    Unlike a pin, that does not stop a later move. A later booking ends an agreed move.
    """

    type: Literal["cases.moved"] = "cases.moved"
    data: Moves


class ListReordered(Envelope):
    """Staff have put a room's waiting cases in a new order.

    It pins no time. A later move, or a booking or amendment with another date, room, start, session
    or order, ends it for that case.
    """

    type: Literal["list.reordered"] = "list.reordered"
    data: ListOrder


class ProposalRejected(Envelope):
    """Leaves a proposal's cases out of further proposals for a while."""

    type: Literal["proposal.rejected"] = "proposal.rejected"
    data: Rejection


class SessionBooked(Envelope):
    """Opens a session, which replaces any that it overlaps in its room.

    Sent again for the same date, it changes the session and undoes a cancellation. The same id on
    another date is another session.
    """

    type: Literal["session.booked"] = "session.booked"
    data: Session


class SessionAmended(Envelope):
    """Changes some keys of a session, such as its end or its staff."""

    type: Literal["session.amended"] = "session.amended"
    data: SessionChanges


class SessionCancelled(Envelope):
    """Cancels the session with that id that is current or next at `time`, or else the one that
    ended earlier that day.
    """

    type: Literal["session.cancelled"] = "session.cancelled"
    data: SessionRef


class AlertAcknowledged(Envelope):
    """Someone has seen a critical alert."""

    type: Literal["alert.acknowledged"] = "alert.acknowledged"
    data: AlertRef


class EventRetracted(Envelope):
    """Undoes an earlier event. It may arrive before its target, and may itself be retracted."""

    type: Literal["event.retracted"] = "event.retracted"
    data: EventRef

    @property
    def target(self) -> tuple[str, str]:
        """Return the source and id of the event that it takes back."""
        return self.data.source or self.source, self.data.id


class ClockTicked(Envelope):
    """Moves the time under `--clock events`."""

    type: Literal["clock.ticked"] = "clock.ticked"
    data: Note = Note()


SessionEvent = SessionBooked | SessionAmended | SessionCancelled
Event = (
    CaseBooked
    | EmergencyArrived
    | CaseAmended
    | CaseCancelled
    | PatientArrived
    | PatientNotReady
    | PatientReady
    | PatientSentFor
    | CaseInRoom
    | SurgeryStarted
    | SurgeryEnded
    | CaseOutOfRoom
    | CaseDelayed
    | CaseExplained
    | RoomReady
    | BedOccupied
    | BedReleased
    | BedsCounted
    | ResourceUnavailable
    | ResourceAvailable
    | CasePinned
    | CaseUnpinned
    | CasesMoved
    | ListReordered
    | ProposalRejected
    | SessionBooked
    | SessionAmended
    | SessionCancelled
    | AlertAcknowledged
    | EventRetracted
    | ClockTicked
)
EVENT_TYPES: dict[str, type[Event]] = {
    model.model_fields["type"].default: model for model in typing.get_args(Event)
}
MILESTONE_TYPES = tuple(n for n, model in EVENT_TYPES.items() if issubclass(model, MilestoneEvent))
"""The types of the four milestones, in the order in which a case reaches them."""


class MalformedEventError(InputError):
    """An event is not valid. `faults` lists each thing that is wrong with it."""

    def __init__(self, found: list[Fault]) -> None:
        super().__init__("; ".join(map(str, found)))
        self.faults = found


def parse_event(raw: object) -> Event:
    """Validate a decoded JSON value as an event.

    Args:
        raw: A CloudEvent, as `json.loads` returns it. docs/events.md lists the types.

    Returns:
        The model of the event's `type`.

    Raises:
        MalformedEventError: It is not valid. The message names each field at fault.

    Examples:
        >>> raw = {"id": "1", "type": "case.in_room", "time": "2027-03-02T08:05:00Z"}
        >>> parse_event({**raw, "subject": "A1", "data": {"room": "OR1"}}).data.room
        'OR1'
    """
    if not isinstance(raw, dict):
        raise MalformedEventError([Fault("", "an event must be a JSON object")])
    name = raw.get("type")
    if name is None:
        raise MalformedEventError([Fault("type", "is required")])
    if not isinstance(name, str) or name not in EVENT_TYPES:
        hint = did_you_mean(str(name)[:100], EVENT_TYPES)
        raise MalformedEventError([Fault("type", f"unknown event type.{hint}")])
    try:
        return EVENT_TYPES[name].model_validate(raw)
    except ValidationError as error:
        raise MalformedEventError(faults(error, EVENT_TYPES[name])) from None


def dump_event(event: Event) -> dict[str, Any]:
    """Return an event as JSON values, from which `parse_event` gives the same event.

    Args:
        event: The event. Keys of its data that hold their defaults are left out.

    Returns:
        A CloudEvent, ready for `json.dumps`.

    Examples:
        >>> raw = {"id": "1", "type": "case.in_room", "time": "2027-03-02T08:05:00Z"}
        >>> dump_event(parse_event({**raw, "subject": "A1", "data": {"room": "OR1"}}))["data"]
        {'room': 'OR1'}
    """
    envelope = event.model_dump(mode="json", exclude={"data"}, exclude_none=True)
    data = event.data.model_dump(mode="json", exclude_defaults=not isinstance(event.data, Changes))
    return {**envelope, "data": data}
