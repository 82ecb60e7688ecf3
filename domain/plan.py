"""The plan: the one document that the API, Kafka, the command line and the board all share."""

import datetime as dt
from typing import Annotated, Literal

from domain.alert import Alert, CriticalAlert
from domain.day import PatientStage, Pin, Placing
from domain.values import ELECTIVE, STAFF_ONLY, BedUnit, Instant, Milestone, Model, Status

COST_TERMS = (
    "overtime",
    "room_idle",
    "surgeon_wait",
    "patient_delay",
    "emergency_wait",
    "room_change",
    "order_change",
    "surgeon_change",
)


class Span(Model):
    """A time from a start to an end."""

    start: Instant
    """Its first moment."""
    end: Instant
    """The moment at which it is over."""


class Told(Model):
    """Where and when staff were last firmly told that a case would be."""

    room: str | None = None
    """The room's id."""
    surgeon: str | None = None
    """The surgeon's id."""
    session: str | None = None
    """The session's id."""
    in_room: Instant | None = None
    """The time into the room."""
    position: int | None = None
    """Orders the room's list: lower goes first."""
    frozen_for: Instant | None = None
    """The time that the case was due when it froze, from which its slip is measured."""
    earlier: "tuple[Told, ...]" = ()
    """Its first place and its last one before this, to which it returns if a move stops paying."""


class ListedCase(Model):
    """What a plan repeats of the booking, so that a screen needs nothing else."""

    id: str
    """The case's id."""
    procedure: str | None = None
    """As booked."""
    side: str | None = None
    """As booked."""
    anaesthetic: str | None = None
    """As booked."""
    service: str | None = None
    """As booked."""
    urgency: str = ELECTIVE
    """`elective`, or an emergency class."""
    priority: int = 1
    """From 1 to 10, which comes first."""
    infected: bool = False
    """As booked."""
    session: str | None = None
    """The one that it is planned in, or was booked for if it has no place."""
    order: int | None = None
    """As booked."""
    last_on_list: bool = False
    """As booked."""
    anaesthetist: str | None = None
    """The case's own, or else its session's."""
    co_surgeons: tuple[str, ...] = ()
    """Those who operate with the surgeon."""
    booked_start: Instant | None = None
    """When it was booked to enter the room."""
    booked_room: str | None = None
    """The room that it was booked in."""
    booked_surgeon: str | None = None
    """The surgeon that it was booked with."""
    booked_min: int | None = None
    """Its booked time from in room to out of room."""
    arrived: Instant | None = None
    """When an emergency arrived."""
    target: Instant | None = None
    """When an emergency should be in a room."""
    ready: bool = False
    """Whether the patient has been reported ready."""
    patient: PatientStage | None = None
    """How far the patient has got. None once the case has started."""
    not_ready_until: Instant | None = None
    """When a patient who is not ready is expected to be."""
    sent_for_at: Instant | None = None
    """When the patient was sent for."""
    delay_code: str | None = None
    """The `reason_code` that came with `delay_reason`."""
    delay_reason: str | None = None
    """The latest reason that staff gave for a delay, a late start or an overrun, in words."""
    initials: Annotated[str | None, STAFF_ONLY] = None
    """Like `note` and `link`, given to staff alone, and never stored with the plan."""
    note: Annotated[str | None, STAFF_ONLY] = None
    """What the list says about the patient."""
    link: Annotated[str | None, STAFF_ONLY] = None
    """The case's address in the record system."""
    reordered_at: Instant | None = None
    """When staff gave it its `order`, `session` and `booked_room`, by reordering its list."""
    pin: Pin | None = None
    """What staff have fixed."""
    agreed: Placing | None = None
    """The place that staff have agreed."""
    told: Told | None = None
    """Where and when staff were last firmly told that it would be."""


class PlannedCase(ListedCase):
    """A case with its room, its people and its times, actual or expected."""

    status: Status = "scheduled"
    """Whether it is yet to start, in its room or done."""
    room: str
    """The room's id."""
    surgeon: str | None = None
    """Who leads."""
    assistant: str | None = None
    """Who assists."""
    tentative: bool = False
    """The move away from `told` is not firm yet."""
    in_room: Instant
    """When the patient enters the room."""
    surgery_start: Instant
    """When the surgeon begins."""
    surgery_end: Instant
    """When the surgeon finishes."""
    out_of_room: Instant
    """When the patient leaves the room."""
    room_free: Instant
    """When the clean-up ends."""
    reported: tuple[Milestone, ...] = ()
    """The milestones that a feed or a person reported."""
    inferred: tuple[Milestone, ...] = ()
    """The milestones that have passed unreported, with times taken from their neighbours."""
    likely_start: Span | None = None
    """The case is in its room within this range four times in five, if the plan stands."""
    send_for_at: Instant | None = None
    """When to send for the patient, while that has yet to be done."""
    overdue_since: Instant | None = None
    """When the case could have started, if no start has been reported since."""
    device_uses: tuple[Span, ...] = ()
    """When it has the shared device."""
    overrides: tuple[str, ...] = ()
    """Rules set aside for this case, each with an alert."""


class UnplacedCase(ListedCase):
    """A case that is at risk because it has no place in the day, and why."""

    reason: str
    """Why it has no place, in words for staff."""
    rule: str | None = None
    """The name of the rule that keeps it out."""
    resource: str | None = None
    """The room, person, equipment or bed unit concerned."""
    remedy: str | None = None
    """The smallest change found that would let the case in."""


class Change(Model):
    """One way in which a case's place has changed, and why."""

    case: str
    """The case's id."""
    reason: str
    """What changed and why, in words for staff."""
    kind: Literal[
        "added", "room", "order", "surgeon", "time", "unplaced", "returned", "removed"
    ] = "time"
    """What changed."""
    at: Instant | None = None
    """When it changed."""
    in_room: Instant | None = None
    """For a slip, the new time that it gives."""


class Proposal(Model):
    """In advisory mode, changes that belong together and wait for a person's decision."""

    id: str
    """The same for as long as the same thing is proposed."""
    changes: tuple[Change, ...]
    """For each case that would move or be deferred: what, and why."""
    gain: str
    """What it would gain, in words."""
    saving: float
    """In cost, after paying for the changes themselves."""
    overtime_saved_min: int
    """The overtime that it would save."""
    moves: tuple[Placing, ...]
    """Every waiting case of the rooms concerned, as it would then be."""
    deferred: tuple[str, ...] = ()
    """The ids of the cases that it would take off today's lists."""


class Cost(Model):
    """What a plan costs at the site's rates, in all and by term."""

    total: float = 0.0
    """The sum of the terms."""
    terms: dict[str, float] = {}
    """By the name of each rate in the site's `[costs]`, such as `overtime` or `room_change`."""


class RoomOutlook(Model):
    """One room's hours, and when it is expected to finish."""

    id: str
    """The room's id."""
    name: str | None = None
    """Its name on screens."""
    open: Instant | None = None
    """When it opens. None, as is `close`, on a day when the room takes no electives."""
    close: Instant | None = None
    """When its overtime would begin."""
    finish: Instant | None = None
    """The end of its last clean-up."""
    overtime_min: int = 0
    """The overtime that the plan gives it."""
    overtime_chance: float = 0.0
    """The chance of overtime, from 0 to 1, across the likely durations."""
    emergency_wait_min: int | None = None
    """Until the room could take an emergency. None if not within two days."""
    unavailable: tuple[Span, ...] = ()
    """The times when it is out of use."""
    breaks: tuple[Span, ...] = ()
    """The times when no elective starts in it."""


class SessionOutlook(Model):
    """One session's hours and team, and when it is expected to finish."""

    id: str
    """The session's id."""
    name: str | None = None
    """What staff call it, such as "AM"."""
    room: str
    """Its room's id."""
    start: Instant
    """When it starts."""
    end: Instant
    """When it is meant to end."""
    surgeon: str | None = None
    """Its surgeon."""
    service: str | None = None
    """The service that has it."""
    anaesthetist: str | None = None
    """Its anaesthetist."""
    staff: tuple[str, ...] = ()
    """The rest of its team."""
    cancelled: bool = False
    """Whether it has been cancelled."""
    finish: Instant | None = None
    """When its last elective leaves the room."""
    overrun_min: int = 0
    """From its end to its finish. The room's overtime starts only after its last session."""
    overrun_chance: float | None = None
    """The chance of any overrun, from 0 to 1, across the likely durations. None in a week plan."""
    delayed_min: int = 0
    """How late its first patient goes in because the session before it overruns."""


class ShiftEnd(Model):
    """How many rooms will probably still be running when a shift ends, and the teams then left."""

    at: Instant
    """When the shift ends."""
    kind: str | None = None
    """The kind of team. None if the site lists no teams, and this is a room's closing time."""
    teams: int
    """The teams on duty from that moment, or the rooms still open if the site lists no teams."""
    rooms: int
    """The median number of rooms that have a patient in them or are between two patients."""
    rooms_at_most: int
    """The number of such rooms that is not exceeded nine times in ten."""
    short_chance: float
    """The chance, from 0 to 1, that more rooms are running than there are teams."""
    running: tuple[str, ...] = ()
    """The rooms with at least one chance in five of still running, the likeliest first."""


class Stay(Model):
    """A bed that is occupied, or that a planned case will occupy."""

    case: str | None = None
    """None for other departments' patients."""
    beds: int = 1
    """Other departments' patients who are due to leave together are counted as one stay."""
    start: Instant
    """When the bed is taken."""
    end: Instant | None = None
    """The expected release. None if it is not expected in the near future."""


class BedOutlook(Model):
    """One unit's beds, with their present and expected occupants."""

    unit: BedUnit
    """Which unit it is."""
    capacity: int | None = None
    """Its number of beds. None if it is unlimited."""
    occupied: int = 0
    """The beds that are taken now."""
    cases: tuple[str, ...] = ()
    """The occupants that are cases of this suite."""
    stays: tuple[Stay, ...] = ()
    """All the occupants, in order of expected release."""
    arrivals: tuple[Stay, ...] = ()
    """The stays to come if the plan stands, in order of arrival."""


class SuggestedTime(Model):
    """An honest booked time for a case on a day ahead. Only a person applies it."""

    case: str
    """The case's id."""
    room: str
    """The room that it is booked in."""
    booked_start: Instant | None
    """Its booked time. None for a patient who is to follow."""
    start: Instant
    """The time that is suggested."""
    arrive_by: Instant
    """When the patient should be ready on the ward, so that the room seldom waits for them."""


class Plan(Model):
    """A site's schedule for one day, with its reasons, alerts, costs and forecasts.

    Examples:
        >>> plan = Plan(site="general", as_of="2027-03-02T08:00:00Z")
        >>> Plan.model_validate_json(plan.model_dump_json()) == plan
        True
    """

    site: str
    """The site's id."""
    version: int = 0
    """It rises with each plan that the site stores."""
    through: int = 0
    """The sequence of the last event that the plan reflects."""
    settled: bool = False
    """Whether the search has finished with it."""
    as_of: Instant
    """The moment for which it was made, on the site's clock."""
    date: dt.date | None = None
    """The day that it plans."""
    basis: str = ""
    """A digest of what the plan was made from. While it stays the same, nothing is moved."""
    restores: Instant | None = None
    """The `as_of` of the plan that this one goes back to, because what followed that was undone."""
    cases: tuple[PlannedCase, ...] = ()
    """The cases that have a place. They hold the best assignment, tentative moves included."""
    unplaced: tuple[UnplacedCase, ...] = ()
    """The cases that are at risk."""
    changes: tuple[Change, ...] = ()
    """The firm moves of this re-plan. Slipping in the same order is not one."""
    recent_changes: tuple[Change, ...] = ()
    """The day's latest changes and notable slips, newest first."""
    advisory: bool = False
    """Whether the site is in advisory mode."""
    proposals: tuple[Proposal, ...] = ()
    """The changes that wait for a person's decision."""
    alerts: tuple[Alert, ...] = ()
    """What needs attention now."""
    critical_alerts: tuple[CriticalAlert, ...] = ()
    """Those that stand, wait to be acknowledged, or have just been. Newest first."""
    cost: Cost = Cost()
    """What it costs at the site's rates."""
    emergency_wait_min: int | None = None
    """Until any room could take an emergency."""
    rooms: tuple[RoomOutlook, ...] = ()
    """Each room's hours and expected finish."""
    sessions: tuple[SessionOutlook, ...] = ()
    """Each session's team, finish and overrun."""
    shift_ends: tuple[ShiftEnd, ...] = ()
    """The shift ends still to come at which a room may be running, in order."""
    beds: tuple[BedOutlook, ...] = ()
    """Each unit's present and expected occupants."""
    suggested_times: tuple[SuggestedTime, ...] = ()
    """For a day ahead, where they were asked for."""
    firm: "Plan | None" = None
    """What happens if no tentative move is made. None where there is no tentative move."""

    def firm_view(self) -> "Plan":
        """Return the firm plan, which is the one that staff see, with this plan's version."""
        if self.firm is None:
            return self
        shared = ("version", "through", "settled", "proposals", "critical_alerts")
        return self.firm.model_copy(update={key: getattr(self, key) for key in shared})

    def case(self, case_id: str) -> PlannedCase | None:
        """Return the planned case with that id, or None if it is unplaced or unknown."""
        return next((case for case in self.cases if case.id == case_id), None)
