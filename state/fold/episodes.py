"""Divides one case id's events into episodes, one for each operation that has used the id."""

import datetime as dt
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from pydantic import ValidationError

from domain.alert import Alert
from domain.amendments import amended
from domain.case import Case
from domain.day import CaseState
from domain.errors import faults
from domain.events import (
    BedOccupied,
    BedReleased,
    CaseAmended,
    CaseBooked,
    CaseCancelled,
    CaseInRoom,
    EmergencyArrived,
    MilestoneEvent,
)
from domain.site import Site
from state.fold.amendments import PLACE_KEYS, Amendments
from state.fold.derived_ids import parse_derived_id
from state.fold.feed_conflicts import warn_of_conflicts
from state.fold.next_operation import early_entry, is_about_next, is_about_previous
from state.fold.rebookings import Booking
from state.fold.timed_events import STEP, TimedEvent
from state.fold.unfinished_electives import date_moved_to, list_ends, on_date

# For one operation on one date, so that a feed in a loop does not bury the other alerts.
_ALERTS_OF_A_KIND = 5


@dataclass
class Episode:
    """The events of one operation, from its booking to its last bed, added in time order."""

    site: Site
    id: str
    number: int = 1
    """Its turn among the id's operations that started on the same date."""
    timed_events: list[TimedEvent] = field(default_factory=list)
    booking: CaseState | None = None
    """The latest booking, with its amendments."""
    booked_by: TimedEvent | None = None
    """The latest whole booking."""
    placed_by: TimedEvent | None = None
    """The latest booking or amendment that changed its place in the lists."""
    first_booked_by: TimedEvent | None = None
    """The first booking for the date that it is booked for."""
    bookings: list[Booking] = field(default_factory=list)
    assumptions: list[Alert] = field(default_factory=list)
    cancelled: bool = False
    cancelled_by: TimedEvent | None = None
    """The latest cancellation since the latest booking, even if it came after the start."""
    dates_left: set[dt.date] = field(default_factory=set)
    """The dates whose day it was taken out of, by a cancellation or a change of date."""
    requests: list[TimedEvent] = field(default_factory=list)
    """Readiness, delays, pins, amendments and decisions."""
    milestones: list[TimedEvent] = field(default_factory=list)
    beds: list[TimedEvent] = field(default_factory=list)
    alerts: list[tuple[dt.date, Alert]] = field(default_factory=list)
    reentry: TimedEvent | None = None
    """The latest report of entering a room that came after the end."""
    _amendments: Amendments = field(default_factory=Amendments)
    _alert_counts: Counter[tuple[dt.date, str]] = field(default_factory=Counter)
    _first_at: dict[int, dt.datetime] = field(default_factory=dict)
    """By step, when each milestone or bed was first reported, from the start on."""

    def add(self, timed: TimedEvent) -> None:
        self.timed_events.append(timed)
        match timed.event:
            case CaseBooked(data=case) | EmergencyArrived(data=case):
                self._book(timed, self._amendments.applied_to(timed.event.source, case))
            case CaseAmended(data=data):
                self._amend(timed, data.changes)
            case CaseCancelled() if self.milestones:
                self.cancelled_by = timed
                self.warn(timed, "cancelled_after_start", "was cancelled but has already started")
            case CaseCancelled():
                self._leave_day(timed)
                self.cancelled, self.cancelled_by = True, timed
            case MilestoneEvent():
                if self.cancelled:
                    self.warn(timed, "started_after_cancellation", "was cancelled but has started")
                    self.cancelled, self.cancelled_by = False, None
                if self.ended and isinstance(timed.event, CaseInRoom):
                    self.reentry = timed
                self.milestones.append(timed)
                self._first_at.setdefault(timed.step, timed.time)
            case BedOccupied() | BedReleased():
                self.beds.append(timed)
                if self.milestones:
                    self._first_at.setdefault(timed.step, timed.time)
            case _:
                waiting = None if self.cancelled or self.milestones else self.booking
                if waiting and (date := date_moved_to(self.site, waiting, timed)):
                    self._replace_booking(timed, on_date(waiting, date))
                self.requests.append(timed)

    def warn(
        self, timed: TimedEvent, kind: str, predicate: str, resource: str | None = None
    ) -> None:
        """Raise an alert about this case, for the event's date."""
        alert = Alert(kind=kind, message=f"{self.id} {predicate}.", case=self.id, resource=resource)
        self._alert_counts[timed.date, kind] += 1
        if self._alert_counts[timed.date, kind] <= _ALERTS_OF_A_KIND:
            self.alerts.append((timed.date, alert))

    @property
    def date(self) -> dt.date | None:
        """Return the date that it is booked for."""
        return self.booking.case.date if self.booking else None

    @property
    def position(self) -> tuple[dt.datetime, int]:
        """Return the time and sequence of its first booking, or else of its first report."""
        first = self.first_booked_by or self.timed_events[0]
        return first.time, first.sequence

    @property
    def last_date(self) -> dt.date:
        """Return the last date that it affects. An emergency, a room or a bed may last longer."""
        listed = self.date or dt.date.min
        if not (self.milestones or self.cancelled):
            listed += dt.timedelta(days=1)
        return max(self.timed_events[-1].date, listed, *self.dates_left)

    @property
    def work_date(self) -> dt.date | None:
        """Return the date on which it started, or that of its list if that ran past midnight."""
        if not self.milestones:
            return None
        start, case = self.milestones[0], self.booking.case if self.booking else None
        if case and case.date and case.date < start.date and not case.is_emergency:
            return (
                case.date if start.time < list_ends(self.site, case.room, case.date) else start.date
            )
        return start.date

    @property
    def ended(self) -> bool:
        return self.reached("surgery.ended", "case.out_of_room") is not None

    def reached(self, *steps: str) -> dt.datetime | None:
        """Return the time of the first of those steps that has been reported, if any has."""
        return next(filter(None, (self._first_at.get(STEP[step]) for step in steps)), None)

    def _book(self, timed: TimedEvent, case: Case) -> None:
        before = self.booking
        arrived = before.arrived if before and case.is_emergency and not self.cancelled else None
        if before and case.is_emergency and self.ended:
            advice = "is already over. If the patient is coming back, give a new start or case id"
            self.warn(timed, "emergency_already_over", advice)
        elif before and case.is_emergency and self.milestones and not before.case.is_emergency:
            advice = "became an emergency while in a room. If the patient had left, report the exit"
            self.warn(timed, "emergency_already_started", advice)
        state, self.assumptions = CaseState.booked(self.site, case, arrived or timed.time)
        latest = self.bookings[-1] if self.bookings else None
        if before and latest and self.milestones and case == latest.stated:
            state = before  # Sent again after midnight, a booking with no date is still the same.
        self.bookings.append(Booking(case, state))
        # A feed that repeats the old date does not undo the move that staff made to another.
        if latest and self.date and latest.state.case.date == state.case.date != self.date:
            state = on_date(state, self.date)
        self._replace_booking(timed, state)
        self.booked_by, self.cancelled, self.cancelled_by = timed, False, None

    def _amend(self, timed: TimedEvent, changes: dict[str, Any]) -> None:
        if before := self.booking:
            stated = self.bookings[-1].stated
            # The booking may have been given another date since, or an assumed length or class.
            base = before.case.model_copy(
                update={"duration_min": stated.duration_min, "urgency": stated.urgency}
            )
            if not base.duration_min and not base.surgery_min and "urgency" in changes:
                base = before.case
            try:
                case = amended(base, changes)
            except ValidationError as error:
                problem = f"was not amended: {faults(error, Case)[0]}"
                self.warn(timed, "amendment_does_not_apply", problem)
                return
            state, self.assumptions = CaseState.booked(
                self.site, case, before.arrived or timed.time
            )
            self.bookings.append(Booking(case, state))
            self._replace_booking(timed, state)
            self.requests.append(timed)
        self._amendments.record(timed.event.source, changes)

    def _replace_booking(self, timed: TimedEvent, state: CaseState) -> None:
        if self.booking is None or _place(self.booking) != _place(state):
            self.placed_by = timed
        if state.case.date != self.date:
            self.first_booked_by = timed
            if self.booking and not self.milestones:
                self._leave_day(timed)
                # What was said before the new date was said about the old one.
                self.requests = [one for one in self.requests if one.date == state.case.date]
        self.booking = state

    def _leave_day(self, timed: TimedEvent) -> None:
        if self.booking and self.date and not self.cancelled:
            self.dates_left.add(self.date)
            waited = (timed.date - self.date).days
            if waited == 1 or (waited > 1 and self.booking.case.is_emergency):
                self.dates_left.add(timed.date)


def _place(state: CaseState) -> list[object]:
    values = vars(state.case) | {"booked_start": state.booked_start}
    return [values[key] for key in PLACE_KEYS]


def split_episodes(site: Site, case_id: str, events: Iterable[TimedEvent]) -> list[Episode]:
    """Return the id's operations, oldest first. Only the last can be yet to start."""
    episodes = [Episode(site, case_id)]
    ordered = sorted(events)
    for timed, upcoming in zip(ordered, _upcoming(ordered), strict=True):
        _episode_for(episodes, timed, upcoming).add(timed)
        if len(episodes) > 1 and episodes[-1].milestones:
            previous, latest = episodes[-2:]
            same_date = previous.milestones[0].date == latest.milestones[0].date
            latest.number = previous.number + 1 if same_date else 1
    for episode in episodes:
        warn_of_conflicts(episode)
    return episodes


def _episode_for(
    episodes: list[Episode], timed: TimedEvent, upcoming: TimedEvent | None
) -> Episode:
    """Return the operation that the event is about, adding one to the list if it is new."""
    latest, previous = episodes[-1], episodes[-2] if len(episodes) > 1 else None
    if timed.case_id not in (None, latest.id) and (parts := parse_derived_id(timed.case_id or "")):
        numbered = (one for one in reversed(episodes) if one is not latest)
        return next((one for one in numbered if one.number == parts[1]), previous or latest)
    if not latest.milestones:
        is_past = previous and not is_about_next(previous, timed, upcoming, latest)
        return previous if previous and is_past else latest
    if previous and is_about_previous(previous, timed, latest):
        return previous
    if is_about_next(latest, timed, upcoming, None):
        episodes[-1:] = _with_next(latest, early_entry(latest, timed))
    return episodes[-1]


def _with_next(started: Episode, entry: TimedEvent | None) -> list[Episode]:
    """Return the operation and a new one, which takes over the reports from that entry on."""
    following = Episode(started.site, started.id)
    if entry is None:
        return [started, following]
    earlier = Episode(started.site, started.id, started.number)
    for timed in started.timed_events:
        is_report = not isinstance(timed.event, CaseBooked | EmergencyArrived)
        (following if is_report and timed >= entry else earlier).add(timed)
    return [earlier, following]


def _upcoming(events: Sequence[TimedEvent]) -> list[TimedEvent | None]:
    """Return, for each event, the next report of an entry or an end."""
    found: list[TimedEvent | None] = []
    following = None
    for timed in reversed(events):
        found.append(following)
        if timed.event.type in ("case.in_room", "surgery.ended", "case.out_of_room"):
            following = timed
    return found[::-1]
