"""The models of events' `data`. A booking's is a `Case`."""

from typing import Annotated, Self

from pydantic import Field, field_validator, model_validator

from domain.limits import CASES_A_DAY
from domain.values import (
    DAY_MIN,
    BedUnit,
    Count,
    Id,
    Model,
    NotBool,
    ResourceKind,
    Text,
    When,
)


class Note(Model):
    """The data of an event that needs nothing but an optional reason."""

    reason: Text | None = None
    """Free text. It is sent wherever the plan is, so it must never name the patient."""
    reason_code: Id | None = None
    """One of the codes in the site's `[reasons]`."""


class Place(Note):
    """The room and surgeon of a milestone. Default: as planned."""

    room: Id | None = None
    """The room's id."""
    surgeon: Id | None = None
    """The surgeon's id."""


class Delay(Note):
    """How late a case will start or end."""

    not_before: When | None = None
    """The earliest start of a case that is yet to start."""
    expected_end: When | None = None
    """When a running case is expected to leave its room."""
    minutes: Annotated[int, Field(ge=0, le=2 * DAY_MIN), NotBool] | None = None
    """For either: counted from the planned entry or exit, or from `time` if that has passed."""

    @model_validator(mode="after")
    def _says_how_late(self) -> Self:
        if self.not_before is None and self.expected_end is None and self.minutes is None:
            raise ValueError("needs not_before, expected_end or minutes")
        return self


class NotReady(Note):
    """Why a patient cannot go to theatre yet."""

    until: When | None = None
    """Default: until they are reported ready."""


class Explanation(Note):
    """The reason for a delay that has already happened."""

    @model_validator(mode="after")
    def _gives_a_reason(self) -> Self:
        if not (self.reason or self.reason_code):
            raise ValueError("needs reason_code or reason")
        return self


class RoomRef(Note):
    room: Id
    """The room's id."""


class SessionRef(Note):
    id: Id
    """The session's id, such as `2027-03-02-0830-OR1` for one of the timetable."""


class BedRef(Note):
    unit: BedUnit
    """The unit that the bed is in."""


class Census(BedRef):
    """How many beds of a unit are occupied."""

    occupied: Count
    """The total, with other departments' patients."""


class ResourceRef(Note):
    """A room, surgeon or item of equipment that goes out of use or comes back."""

    kind: ResourceKind
    """What kind of thing it is."""
    id: Id
    """Its id."""
    until: When | None = None
    """The end of the time out of use. Default: until it is reported available."""
    count: Annotated[int, Field(ge=1, le=100_000), NotBool] | None = None
    """How many items of equipment. Default: all of them."""
    start: When | None = None
    """With `until`, a period that is blocked or opened ahead of time. Default: from now."""

    @model_validator(mode="after")
    def _period_has_an_end(self) -> Self:
        if self.start and not self.until:
            raise ValueError("start needs until")
        return self


class PinRequest(Place):
    """The parts of a case's place that a pin fixes or an unpin lifts."""

    start: When | None = None
    """The time into the room."""


class EventRef(Note):
    """The event that a retraction takes back."""

    id: Id
    """That event's id."""
    source: Id | None = None
    """Default: the retraction's own source."""


class Move(Model):
    """The agreed new place of one case."""

    case: Id
    """The case's id."""
    room: Id
    """The room that it goes to."""
    surgeon: Id | None = None
    """Its surgeon there."""
    start: When
    """Settles its place in the room's list. To keep a list's order, move all its waiting cases."""


class Moves(Note):
    """The moves and deferrals that staff have agreed together."""

    moves: tuple[Move, ...] = ()
    """The new places."""
    deferred: tuple[Id, ...] = ()
    """Cases taken off today's lists.

    Each stays listed as at risk until it is booked, moved or pinned again.
    """
    proposal: Id | None = None
    """The id of the proposal that this accepts."""


class ListOrder(Note):
    """A room's waiting cases in their new order."""

    room: Id
    """The room's id."""
    cases: Annotated[tuple[Id, ...], Field(min_length=1, max_length=CASES_A_DAY)]
    """Their ids, first to last. One that is on another room's list is moved to this one."""
    session: Id | None = None
    """The session for all of them. Default: each keeps its own, or joins its neighbours'."""

    @field_validator("cases")
    @classmethod
    def _each_once(cls, cases: tuple[str, ...]) -> tuple[str, ...]:
        if len(set(cases)) < len(cases):
            raise ValueError("must name each case once")
        return cases


class AlertRef(Note):
    id: Id
    """The `id` of one of the plan's `critical_alerts`."""


class Rejection(Note):
    """A rejected proposal, and the cases that it would have changed."""

    proposal: Id
    """The proposal's id."""
    cases: tuple[Id, ...]
    """The ids of those cases."""
