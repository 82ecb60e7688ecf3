"""The day as it stands at one moment, which is the planner's whole input."""

import datetime as dt
from collections import Counter
from collections.abc import Iterable
from typing import Literal, Self

from domain.alert import Alert
from domain.caching import memoize
from domain.case import Case
from domain.date_hours import DateHours, date_hours
from domain.durations import Durations, Estimate, name_key
from domain.errors import InputError
from domain.lists import with_sessions_assigned
from domain.resources import Room
from domain.sessions import Session
from domain.site import Opening, Site
from domain.values import BedUnit, Instant, Milestone, Model, ResourceKind, Status, minutes

_REJECTION_PERIOD = minutes(90)
_AS_BOOKED = Estimate()
_LONG_PAST_MIN = 120


class Pin(Model):
    """The room, surgeon or start that a person has fixed for a case."""

    room: str | None = None
    """The room that the case is held to."""
    surgeon: str | None = None
    """The surgeon that it is held to."""
    start: Instant | None = None
    """The time at which it must enter the room."""


class Placing(Model):
    """Where a case is to go. Its start settles its place in the list, and may still slip."""

    case: str
    """The case's id."""
    room: str
    """Its room."""
    surgeon: str | None = None
    """Its surgeon."""
    start: Instant
    """Its time into the room, which sets its turn in the list."""


PatientStage = Literal["expected", "arrived", "not_ready", "ready", "sent_for", "in_holding"]


class Hold(Model):
    """A report that the patient is not ready."""

    until: Instant | None = None
    reason: str | None = None


class ListPlace(Model):
    """A case's place in the order that staff last gave its list."""

    room: str
    session: str | None = None
    number: int
    """From 1."""
    at: Instant
    sequence: int
    """With `at`, the event's place in the log."""
    due: Instant | None = None
    """The earliest booked start among it and the cases behind it, from which it may go."""

    @property
    def position(self) -> int:
        """Return a number that sorts the list, on the scale of minutes that bookings use."""
        return int(self.at.timestamp() // 60) + self.number


class CaseState(Model):
    """A booking with its times made definite, and what has been reported about it since.

    Milestones are filled from the first on: where one is set, so is every earlier one, in order.
    """

    case: Case
    """Always has a date, a duration and, unless it is elective, a class that the site knows."""
    booked_start: Instant | None = None
    earliest: Instant | None = None
    """As the booking states it. The default from `max_early_min` is the planner's to apply."""
    latest: Instant | None = None
    arrived: Instant | None = None
    """Set, with `target`, for emergencies and for them alone."""
    target: Instant | None = None

    amended: tuple[str, ...] = ()
    """The keys of the case that amendments have given."""
    ready: Instant | None = None
    """When the patient was reported ready. That lifts `earliest` and any delay before it."""
    patient_arrived: Instant | None = None
    hold: Hold | None = None
    sent_for: Instant | None = None
    """With it, `ready` is when the patient is expected at the room."""
    in_holding: bool = False
    delay_code: str | None = None
    delay_reason: str | None = None
    """The latest reason given for a delay, in words."""
    not_before: Instant | None = None
    expected_end: Instant | None = None
    pin: Pin | None = None
    agreed: Placing | None = None
    """From the latest `cases.moved`. A later booking clears it."""
    reordered: ListPlace | None = None
    deferred: bool = False
    """Taken off today's lists by a person, until it is booked, moved or pinned again."""
    declined_at: Instant | None = None
    """When a proposal to move it was last rejected."""

    room: str | None = None
    """Where the case took place, once it has started. It may be a room unknown to the site."""
    surgeon: str | None = None
    in_room: Instant | None = None
    surgery_start: Instant | None = None
    surgery_end: Instant | None = None
    out_of_room: Instant | None = None
    room_free: Instant | None = None
    """Set where a report settles it. Otherwise the planner goes by the clean-up time."""
    inferred: tuple[Milestone, ...] = ()

    @classmethod
    def booked(cls, site: Site, case: Case, at: dt.datetime) -> tuple[Self, list[Alert]]:
        """Return the state of a case booked at that moment, and an alert for each assumption."""
        case, alerts = _with_defaults(site, case)
        date = case.date or _date_of_times(site, case) or site.local_date(at)
        times = {
            key: site.instant(when, date)
            for key in ("booked_start", "earliest", "latest")
            if (when := getattr(case, key)) is not None
        }
        if case.go_early:
            times.setdefault("latest", site.at(date, site.day.go_early_by))
        if case.is_emergency:
            if date > site.local_date(at):
                # It is on a later day's list, so its wait does not count from tonight.
                at = (
                    times.get("earliest")
                    or times.get("booked_start")
                    or site.at(date, site.day.open)
                )
            times |= {"arrived": at, "target": at + minutes(site.urgency[case.urgency])}
        return cls.model_validate({"case": case.model_copy(update={"date": date}), **times}), alerts

    @property
    def id(self) -> str:
        return self.case.id

    @property
    def list_room(self) -> str | None:
        """Return the room that staff agreed to move the case to, or else the booked one."""
        return self.agreed.room if self.agreed else self.case.room

    @property
    def listed_start(self) -> dt.datetime | None:
        """Return its booked start, or the earlier one that a reordered list has given it."""
        return self.reordered.due if self.reordered else self.booked_start

    @property
    def patient(self) -> PatientStage | None:
        """Return how far the patient has got, or None once the case has started."""
        if self.in_room:
            return None
        stages: dict[PatientStage, object] = {
            "not_ready": self.hold,
            "in_holding": self.in_holding,
            "sent_for": self.sent_for,
            "ready": self.ready,
            "arrived": self.patient_arrived,
        }
        return next((stage for stage, reached in stages.items() if reached), "expected")

    def is_declined(self, now: dt.datetime) -> bool:
        """Return whether a proposal to move it was rejected too recently to be made again."""
        return self.declined_at is not None and now < self.declined_at + _REJECTION_PERIOD

    @property
    def status(self) -> Status:
        if self.in_room is None:
            return "scheduled"
        return "in_progress" if self.out_of_room is None else "done"


class Outage(Model):
    """A time in which a room, a surgeon or some equipment is out of use."""

    kind: ResourceKind
    id: str
    start: Instant
    until: Instant | None = None
    """Open-ended where it is not given."""
    count: int | None = None
    """Items of equipment lost. Default: all of them."""
    reason: str | None = None


class BedStay(Model):
    """A bed that is occupied now."""

    unit: BedUnit
    case: str | None = None
    since: Instant
    until: Instant | None = None
    """The expected release, always ahead of now. None if it is not expected in the near future."""
    elective: bool = False


class Margin(Model):
    """The minutes by which a robust plan lets each part of a case stray, either way."""

    surgery_min: int = 0
    recovery_min: int = 0
    stay_min: int = 0


_NO_MARGIN = Margin()


class Day(Model):
    """A site's cases, sessions, outages and beds at one moment."""

    site: Site
    date: dt.date
    now: Instant
    live: bool = True
    """False for a day planned once, ahead: nothing is frozen, and every move is firm."""
    cases: tuple[CaseState, ...] = ()
    """The date's cases less the cancelled, and earlier ones that ran or waited into it.

    They are in the order in which they were first booked, which settles ties.
    """
    departures: dict[str, str] = {}
    """By id, why cases are no longer among them, as a clause such as "it was cancelled"."""
    booked_sessions: tuple[Session, ...] = ()
    """From lists and events, for dates about this one. They replace any that they overlap."""
    cancelled_sessions: tuple[str, ...] = ()
    """Ids of booked sessions, or of the timetable's."""
    outages: tuple[Outage, ...] = ()
    """Those that have not ended."""
    beds: tuple[BedStay, ...] = ()
    training_min: dict[str, int] = {}
    """Surgery minutes that each surgeon led this month before this date, as the log has them."""
    alerts: tuple[Alert, ...] = ()
    durations: Durations | None = None
    """Without them, each case is expected to take as long as it is booked for."""
    margins: dict[str, Margin] = {}
    """By case."""

    def sessions(self, date: dt.date | None = None, cancelled_too: bool = False) -> list[Session]:
        """Return a date's sessions, booked or from the timetable, in order of start."""
        hours = self._on(date)
        return list(hours.sessions if cancelled_too else hours.running)

    def opening(self, room: Room, date: dt.date | None = None) -> Opening:
        return self.openings(date, [room])[room.id]

    def openings(
        self, date: dt.date | None = None, rooms: Iterable[Room] | None = None
    ) -> dict[str, Opening]:
        """Return the rooms' hours on a date. A room whose sessions are all cancelled is closed."""
        hours = self._on(date)
        if rooms is None:
            return hours.openings.copy()
        return {room.id: hours.opening(room) for room in rooms}

    def breaks(self) -> dict[str, list[tuple[dt.datetime, dt.datetime]]]:
        """Return the date's breaks in order, for each room that has any."""
        return {room: own.copy() for room, own in self._on(None).breaks.items()}

    @memoize(8)
    def _on(self, date: dt.date | None) -> DateHours:
        date = date or self.date
        booked = tuple(one for one in self.booked_sessions if one.date == date)
        return date_hours(self.site, date, booked, frozenset(self.cancelled_sessions))

    def is_long_overdue(self, state: CaseState) -> bool:
        """Return whether a running case is so far past its end that it is probably over."""
        if state.in_room is None or state.out_of_room is not None:
            return False
        case = state.case
        length = case.prep_min + self.surgery_min(case, state.surgeon) + case.wake_min
        end = state.expected_end or (state.surgery_start or state.in_room) + minutes(length)
        return self.now > max(end, state.surgery_end or end) + minutes(max(length, _LONG_PAST_MIN))

    def margin(self, case: Case) -> Margin:
        return self.margins.get(case.id, _NO_MARGIN)

    def estimate(self, case: Case, surgeon: str | None) -> Estimate:
        return self.durations.estimate(case, surgeon) if self.durations else _AS_BOOKED

    def cleanup_min(self, case: Case) -> int:
        """Return the minutes of clean-up after a case: its own, the learned or the site's."""
        learned = self.durations.room_times if self.durations else None
        if case.cleanup_min is not None or learned is None or learned.cleanup_min is None:
            return self.site.cleanup_min(case)
        return learned.cleanup_by_service.get(name_key(case.service), learned.cleanup_min)

    def first_start_late_min(self, room: str) -> int:
        """Return how late the room's first patient usually goes in, if that has been learned."""
        learned = self.durations.room_times if self.durations else None
        if learned is None:
            return 0
        return learned.first_start_late_by_room.get(room, learned.first_start_late_min)

    def surgery_min(self, case: Case, surgeon: str | None) -> int:
        """Return the likeliest minutes between prep and wake, which take their booked times."""
        booked = case.surgery_length(surgeon)
        if self.durations is None:
            return max(1, booked)
        ratio = self.durations.estimate(case, surgeon).ratio
        return max(1, booked + round((ratio - 1) * (case.prep_min + booked + case.wake_min)))

    def planned_surgery_min(self, case: Case, surgeon: str | None) -> int:
        """Return `surgery_min` with the site's buffer and any margin, for a waiting case."""
        planned = self.surgery_min(case, surgeon)
        if percent := self.site.day.buffer_percent:
            planned += round((case.prep_min + planned + case.wake_min) * percent / 100)
        return planned + self.margin(case).surgery_min if self.margins else planned

    @classmethod
    def ahead(
        cls,
        site: Site,
        date: dt.date,
        cases: Iterable[Case],
        durations: Durations | None = None,
        sessions: Iterable[Session] = (),
    ) -> "Day":
        """Return a day on which nothing has happened yet, ready to be planned.

        An emergency counts as arriving at its `earliest`, its booked start or the day's opening.

        Args:
            site: The theatre suite.
            date: The date to plan.
            cases: The bookings. Those for another date are left out.
            durations: Learned durations. Without them, each case takes its booked time.
            sessions: Sessions besides the timetable's. They replace any that they overlap.

        Returns:
            The day as at the midnight before it, for `Planner.replan`.

        Raises:
            InputError: Two of the date's cases have the same id.

        Examples:
            >>> site = Site(id="general", timezone="UTC", rooms=[{"id": "OR1"}])
            >>> cases = [Case(id="A1", duration_min=60, booked_start="09:00")]
            >>> day = Day.ahead(site, dt.date(2027, 3, 2), cases)
            >>> day.cases[0].booked_start.isoformat()
            '2027-03-02T09:00:00+00:00'
        """
        states, alerts = [], []
        for case in cases:
            if (case.date or _date_of_times(site, case) or date) != date:
                continue
            when = case.earliest or case.booked_start
            arrival = site.instant(when, date) if when else site.at(date, site.day.open)
            state, assumed = CaseState.booked(site, case.model_copy(update={"date": date}), arrival)
            states.append(state)
            alerts += assumed
        for case_id, count in Counter(state.id for state in states).items():
            if count > 1:
                raise InputError(f'The case id "{case_id}" is used {count} times on {date}.')
        day = cls(
            site=site,
            date=date,
            now=site.at(date, 0),
            live=False,
            cases=tuple(states),
            alerts=tuple(alerts),
            durations=durations,
            booked_sessions=tuple(sessions),
        )
        return with_sessions_assigned(day)


def assumed_duration_min(site: Site, case: Case) -> int:
    """Return the length to assume for an emergency that came without one."""
    return max(site.day.emergency_duration_min, case.prep_min + case.wake_min + 1)


def _date_of_times(site: Site, case: Case) -> dt.date | None:
    for when in (case.booked_start, case.earliest):
        if isinstance(when, dt.datetime):
            return site.local_date(site.instant(when))
    return None


def _with_defaults(site: Site, case: Case) -> tuple[Case, list[Alert]]:
    alerts = []
    if case.is_emergency and case.urgency not in site.urgency:
        known = {name.lower(): name for name in site.urgency}.get(case.urgency.lower())
        urgency = known or site.urgency_classes[0]
        if known is None:
            message = f'{case.id} has unknown urgency "{case.urgency}", so it counts as {urgency}.'
            alerts.append(Alert(kind="unknown_urgency", message=message, case=case.id))
        case = case.model_copy(update={"urgency": urgency})
    if case.duration_min is None and not case.surgery_min:
        duration = assumed_duration_min(site, case)
        message = f"{case.id} came with no duration, so {duration} min is assumed."
        alerts.append(Alert(kind="assumed_duration", message=message, case=case.id))
        case = case.model_copy(update={"duration_min": duration})
    return case, alerts
