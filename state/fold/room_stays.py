"""Places started cases in their rooms, and infers skipped milestones from their neighbours."""

import datetime as dt
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Self

from domain.alert import Alert
from domain.day import CaseState
from domain.site import Site
from domain.values import Milestone, minutes
from state.fold.beds import Patient
from state.fold.departures import day_and_month
from state.fold.next_operation import LONG_OVERDUE
from state.fold.requests import expected_out

_InferredTimes = tuple[dt.datetime, dt.datetime | None, dt.datetime | None, bool]


@dataclass(frozen=True, slots=True)
class StartedOperation:
    """An operation that has started, as far as its own reports tell."""

    state: CaseState
    """The case with its reported milestones alone, so there may be gaps."""
    position: tuple[dt.datetime, int]
    """Its place in the day's order."""
    alerts: Sequence[Alert]
    """These stay for as long as the case is in the day."""
    patient: Patient
    first: dt.datetime
    last: dt.datetime
    entry: dt.datetime
    exit: dt.datetime | None
    """When the patient left or was fit to leave. None while surgery is not known to be over."""
    in_bed: dt.datetime | None
    """When a bed report showed the patient to be elsewhere."""
    filled: dict[_InferredTimes, CaseState] = field(default_factory=dict, compare=False)
    """The latest gapless state, which seldom changes from one re-plan to the next."""

    @classmethod
    def of(
        cls,
        state: CaseState,
        position: tuple[dt.datetime, int],
        alerts: Sequence[Alert],
        first: dt.datetime,
        last: dt.datetime,
        in_bed: dt.datetime | None,
        straight_there: bool,
    ) -> Self:
        case = state.case
        lead_min = 0 if state.in_room else case.prep_min
        if not (state.in_room or state.surgery_start):
            lead_min += case.surgery_length(state.surgeon)
            lead_min += 0 if state.surgery_end else case.wake_min
        out = state.out_of_room
        if out is None and state.surgery_end and not straight_there:
            out = state.surgery_end + minutes(case.wake_min)
        out = min(filter(None, (out, in_bed)), default=None)
        entry = first - minutes(lead_min)
        return cls(state, position, alerts, Patient.of(case), first, last, entry, out, in_bed)

    def precedes(self, moment: dt.datetime) -> bool:
        """Return whether something at that moment can have come after this operation."""
        return moment > self.last or (moment == self.last and self.exit is not None)


@dataclass(slots=True)
class RoomStay:
    """A started operation among the others in its room.

    `bound_stays` sets the bounds on its times, and `PatientFlow` sets `left`.
    """

    operation: StartedOperation
    date: dt.date
    """The date on which it started."""
    number: int
    """Its turn, from 1, among the operations that its id started on that date."""
    name: str
    """The id that the day lists it under."""
    entered: dt.datetime
    left: dt.datetime | None = None
    may_leave: dt.datetime | None = None
    """From when the patient is taken to leave, given a bed."""
    gone_by: dt.datetime | None = None
    """When the patient has left, bed or no bed."""
    known_over: dt.datetime | None = None
    """When the evidence for its end came, which can be well after the end."""
    room_ready: dt.datetime | None = None
    successor: "RoomStay | None" = None
    next_operation: "RoomStay | None" = None
    """The next under the same id."""

    def cleanup(self, site: Site) -> dt.timedelta:
        case = self.operation.state.case
        count = site.cleanup_min(case)
        if case.infected and not (self.successor and self.successor.operation.state.case.infected):
            count += site.day.infected_cleanup_min
        return minutes(count)

    def is_past(self, site: Site, midnight: dt.datetime, now: dt.datetime) -> bool:
        """Return whether it was over before that midnight, and its room is clean by now."""
        if self.left is None or max(self.left, self.known_over or self.left) >= midnight:
            return False
        return (self._room_free(site) or self.left + self.cleanup(site)) <= now

    def state(self, site: Site) -> CaseState:
        """Return the case with every skipped milestone inferred."""
        inferred_times = (self.entered, self.left, self._room_free(site), self.room_ready is None)
        filled = self.operation.filled
        if inferred_times not in filled:
            filled.clear()
            filled[inferred_times] = _without_gaps(self.operation.state, *inferred_times)
        return filled[inferred_times]

    def _room_free(self, site: Site) -> dt.datetime | None:
        if self.left is None:
            return None
        if self.room_ready:
            return max(self.room_ready, self.left)
        if self.successor and self.successor.entered < self.left + self.cleanup(site):
            return max(self.successor.entered, self.left)
        return None


def bound_stays(
    site: Site,
    stays: Sequence[RoomStay],
    ready: Mapping[str, Sequence[dt.datetime]],
    now: dt.datetime,
) -> list[Alert]:
    """Bound each stay by its room's other patients and by the times the room was ready.

    An id's stays, and each room's times, must come oldest first.
    """
    by_room = defaultdict(list)
    latest: dict[str, RoomStay] = {}
    for stay in stays:
        if earlier := latest.get(stay.operation.patient.id):
            earlier.next_operation = stay
        latest[stay.operation.patient.id] = stay
        if room := stay.operation.state.room:
            by_room[room].append(stay)
    alerts: list[Alert] = []
    for room, in_room in by_room.items():
        in_room.sort(key=lambda s: (s.operation.first, s.operation.last, s.operation.patient.id))
        alerts += _link_neighbours(site, room, in_room, ready.get(room, ()))
    for stay in stays:
        if alert := _bound_exit(site, stay, now):
            alerts.append(alert)
    return alerts


def _link_neighbours(
    site: Site, room: str, stays: Sequence[RoomStay], ready: Sequence[dt.datetime]
) -> Iterator[Alert]:
    firsts = [stay.operation.first for stay in stays]
    for index, stay in enumerate(stays):
        operation = stay.operation
        later = bisect_left(firsts, True, index + 1, key=operation.precedes)
        if later > index + 1:
            other = stays[index + 1]
            names = f"{stay.name} and {other.name}"
            message = (
                f"{names} were both reported in {room} at {site.clock(other.operation.first)}."
            )
            yield Alert(kind="room_overlap", message=message, case=other.name, resource=room)
        next_ready = bisect_left(ready, True, key=operation.precedes)
        stay.room_ready = ready[next_ready] if next_ready < len(ready) else None
        if later < len(stays):
            successor = stay.successor = stays[later]
            if stay.room_ready and stay.room_ready > successor.operation.first:
                stay.room_ready = None
            vacant = stay.room_ready or operation.exit or operation.last
            successor.entered = max(successor.entered, min(vacant, successor.operation.first))


def _bound_exit(site: Site, stay: RoomStay, now: dt.datetime) -> Alert | None:
    operation, state = stay.operation, stay.operation.state
    if state.out_of_room:
        stay.gone_by = state.out_of_room
        return None
    vacant = stay.room_ready or (stay.successor.entered if stay.successor else None)
    sign = "was reported ready" if stay.room_ready else "has had another patient"
    sign = f"{state.room} {sign}"
    if (again := stay.next_operation) and not (vacant and vacant <= again.operation.first):
        vacant, sign = max(again.operation.first, operation.last), f"{again.name} has gone in since"
    stay.gone_by = stay.known_over = min(filter(None, (vacant, operation.in_bed)), default=None)
    if operation.exit:
        # A feed that reports entries reports exits too, so its report is waited for.
        assumed = operation.exit + minutes(site.day.grace_min if state.in_room else 0)
        stay.known_over = min(assumed, stay.gone_by or assumed)
        if stay.gone_by or assumed <= now:
            stay.may_leave = min(operation.exit, stay.known_over)
        return None
    due = max(expected_out(state) or operation.last, operation.last)
    if vacant:
        before_cleanup = vacant - stay.cleanup(site)
        if before_cleanup > operation.last:
            stay.gone_by = due if before_cleanup > due + LONG_OVERDUE else before_cleanup
        message = f"No end was reported for {stay.name}. {sign}, so it counts as over."
        return Alert(kind="end_not_reported", message=message, case=stay.name, resource=state.room)
    if now >= due + LONG_OVERDUE:
        when, date = site.clock(due), site.local_date(due)
        if date != site.local_date(now):
            when += f" on {day_and_month(date)}"
        message = f"{stay.name} was due out at {when}. Is it still in the room?"
        return Alert(kind="long_overrun", message=message, case=stay.name, resource=state.room)
    return None


def _without_gaps(
    state: CaseState,
    entered: dt.datetime,
    left: dt.datetime | None,
    room_free: dt.datetime | None,
    room_free_inferred: bool,
) -> CaseState:
    start, end = state.surgery_start, state.surgery_end
    prepared = entered + minutes(state.case.prep_min)
    if left and not end:
        end = max(left - minutes(state.case.wake_min), start or min(prepared, left))
    if end and not start:
        start = min(prepared, end)
    times: dict[Milestone, dt.datetime | None] = {
        "in_room": entered,
        "surgery_start": start,
        "surgery_end": end,
        "out_of_room": left,
    }
    inferred = [name for name, time in times.items() if time and not getattr(state, name)]
    if room_free and room_free_inferred:
        inferred.append("room_free")
    update: dict[str, object] = {"room_free": room_free, "inferred": tuple(inferred)}
    update.update(times.items())
    return state.model_copy(update=update)
