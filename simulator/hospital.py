"""A virtual hospital: it follows the plan that it was last given, as far as reality allows.

It does no I/O and keeps its own clock, in whole minutes. A driver takes turns with it:

    hospital.expect(truth)
    while hospital.now < end:
        events = hospital.step(until=end)
        hospital.follow(plan_after(events))
"""

import datetime as dt
import math
from collections import Counter, defaultdict
from collections.abc import Generator, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import simpy

from domain.case import Case
from domain.day import CaseState
from domain.events import Event, parse_event
from domain.plan import Plan
from domain.site import Site
from domain.values import BED_UNITS, DAY_MIN, WEEKDAYS, BedUnit, minutes, minutes_between
from simulator.sessions import DaySessions
from simulator.truth import Arrival, Cancellation, ExternalPatient, GroundTruth

SOURCE = "simulator"
OUT_OF_TIME = "Out of theatre time"
_UNLIMITED = 10**9

Process = Generator[simpy.Event, Any, None]


@dataclass(frozen=True)
class ListEntry:
    """A case's place on a room's list."""

    id: str
    room: str
    in_room: dt.datetime | None = None
    """The patient may go in from this time on. None: not until further notice."""
    surgeon: str | None = None
    assistant: str | None = None
    overrides: tuple[str, ...] = ()
    is_staff_decision: bool = False
    """A person chose its start, which then holds even in a break or before its session."""


def firm_lists(plan: Plan) -> list[ListEntry]:
    """Returns the lists of the firm plan, which is the only one that staff act on."""
    return [
        ListEntry(
            case.id,
            case.room,
            case.overdue_since or case.in_room,  # A case that is overdue goes as soon as it can.
            case.surgeon,
            case.assistant,
            case.overrides,
            is_staff_decision=bool(case.agreed or (case.pin and case.pin.start)),
        )
        for case in sorted(plan.firm_view().cases, key=lambda case: case.in_room)
    ]


def send_for_times(plan: Plan) -> dict[str, dt.datetime]:
    """Returns when the firm plan says to send for each patient."""
    return {case.id: case.send_for_at for case in plan.firm_view().cases if case.send_for_at}


class Hospital:
    """A discrete-event simulation of a suite, which reports what happens as events."""

    def __init__(self, site: Site, start: dt.datetime) -> None:
        self.site = site
        self._start = start.astimezone(dt.UTC)
        self._env = simpy.Environment()
        self._reports: list[Event] = []
        self._reported = 0
        self._to_come = 0
        self._waiting: dict[str, tuple[CaseState, GroundTruth]] = {}
        self._lists: dict[str, list[ListEntry]] = {}
        self._send_for_at: Mapping[str, dt.datetime] = {}
        self._here_at: dict[str, dt.datetime] = {}
        """For each patient who has been sent for."""
        self._rooms_taken: set[str] = set()
        self._patients_in_rooms = 0
        self._in_holding: set[str] = set()
        self._sessions: dict[dt.date, DaySessions] = {}
        self._rooms_covered: Counter[str | None] = Counter()
        """By anaesthetist."""
        self._surgeons: defaultdict[str, simpy.Container] = defaultdict(lambda: self._stock(1))
        self._equipment = {item.id: self._stock(item.count) for item in site.equipment}
        self._beds = {unit: self._stock(site.beds.capacity(unit)) for unit in BED_UNITS}

    @property
    def now(self) -> dt.datetime:
        return self.site.local(self._start + minutes(self._env.now))

    @property
    def has_work(self) -> bool:
        """Returns whether a patient is waiting, in a room or still to come, or a room is dirty."""
        return bool(self._to_come or self._waiting or self._rooms_taken)

    def expect(self, truth: GroundTruth) -> None:
        """Books that day's sessions and list now, and lets the rest of it happen in its time."""
        day = truth.as_booked(self.site)
        self._sessions[truth.date] = DaySessions(day)
        for session in truth.sessions:
            self._reports.append(self._event("session.booked", None, session))
        for state in day.cases:
            self._admit("case.booked", state.case, truth)
        for arrival in truth.emergencies:
            self._to_come += 1
            self._env.process(self._arrive(arrival, truth))
        for cancellation in truth.cancellations:
            self._env.process(self._cancel(cancellation))
        for external_patient in truth.external_patients:
            self._env.process(self._host_external_patient(external_patient))
        self._env.process(self._close_lists(truth))

    def follow(self, plan: Plan) -> None:
        """Replaces the lists with those of the plan's firm view."""
        self.set_lists(firm_lists(plan), send_for_times(plan))

    def set_lists(
        self, entries: Iterable[ListEntry], send_for_at: Mapping[str, dt.datetime] | None = None
    ) -> None:
        """Replaces the lists, and when to send for whom. A room takes its entries in order."""
        self._send_for_at = send_for_at or {}
        self._lists = defaultdict(list)
        for entry in entries:
            self._lists[entry.room].append(entry)

    def step(self, until: dt.datetime) -> list[Event]:
        """Runs to the next moment with events, and returns them. Empty only at `until`.

        Cases start last in each minute, so a new plan can still use that minute.
        """
        while True:
            self._finish_minute()
            if not self._reports:
                self._start_cases()
                self._finish_minute()
            if self._reports or self.now >= until:
                reports, self._reports = self._reports, []
                return reports
            self._env.run(until=self._env.now + 1)

    def advance(self, until: dt.datetime) -> list[Event]:
        """Runs to that moment under the present plan, and returns every event on the way."""
        events = []
        while batch := self.step(until):
            events += batch
        return events

    def tick(self) -> Event:
        """Returns an event that tells the time, for a listener that has no clock of its own."""
        return self._event("clock.ticked", None, {})

    def _finish_minute(self) -> None:
        while self._env.peek() <= self._env.now:
            self._env.step()

    def _start_cases(self) -> None:
        now = self.now
        for case_id, moment in self._send_for_at.items():
            if moment <= now:
                self._send_for(case_id)
        for room in self._lists:
            self._send_to_holding(room, now)
            entry = None if room in self._rooms_taken else self._next_in(room)
            if entry is None or entry.in_room is None or entry.in_room > now:
                continue
            state, truth = self._waiting[entry.id]
            self._send_for(entry.id)
            items = Counter(item for item in state.case.equipment if item in self._equipment)
            is_equipped = all(self._equipment[item].level >= n for item, n in items.items())
            is_staffed = self._has_team(entry, now) and self._has_list_team(state, entry, truth)
            if is_equipped and is_staffed and self._is_here(state, now):
                del self._waiting[entry.id]
                self._leave_holding(entry.id)
                self._rooms_taken.add(room)
                self._patients_in_rooms += 1
                self._rooms_covered[state.case.anaesthetist] += 1
                for item, count in items.items():
                    self._equipment[item].get(count)
                self._env.process(self._treat(state.case, entry, truth))

    def _send_for(self, case_id: str) -> None:
        if case_id in self._waiting and case_id not in self._here_at:
            state, truth = self._waiting[case_id]
            if truth.must_send_for and not state.case.is_emergency:
                self._here_at[case_id] = self.now + minutes(self.site.day.send_for_min)
                self._report("patient.sent_for", case_id)

    def _send_to_holding(self, room: str, now: dt.datetime) -> None:
        """Moves the room's next patient to holding, if it has a bed."""
        entry = self._next_in(room)
        if entry is None or entry.id in self._in_holding or not self._beds["holding"].level:
            return
        holding_min = self._waiting[entry.id][0].case.holding_min
        if entry.in_room and now < entry.in_room <= now + minutes(holding_min):
            self._beds["holding"].get(1)
            self._in_holding.add(entry.id)
            self._report("bed.occupied", entry.id, unit="holding")

    def _leave_holding(self, case_id: str) -> None:
        if case_id in self._in_holding:
            self._in_holding.remove(case_id)
            self._beds["holding"].put(1)
            self._report("bed.released", case_id, unit="holding")

    def _next_in(self, room: str) -> ListEntry | None:
        return next((case for case in self._lists.get(room, ()) if case.id in self._waiting), None)

    def _is_here(self, state: CaseState, now: dt.datetime) -> bool:
        if self._here_at.get(state.id, now) > now:
            return False
        if state.earliest or state.arrived or not state.booked_start:
            return (state.earliest or now) <= now
        return state.booked_start - minutes(self.site.day.max_early_min) <= now

    def _has_team(self, entry: ListEntry, now: dt.datetime) -> bool:
        """Returns whether a team is free. One stays past its shift only to finish a case."""
        return "teams" in entry.overrides or all(
            self._patients_in_rooms < count for count in _teams_on_shift(self.site, now).values()
        )

    def _has_list_team(self, state: CaseState, entry: ListEntry, truth: GroundTruth) -> bool:
        """Returns whether the anaesthetist is free and, for an elective, the session is at work."""
        case, sessions, now = state.case, self._sessions[truth.date], self.now
        name = None if "anaesthetist" in entry.overrides else case.anaesthetist
        if name and self._rooms_covered[name] >= sessions.rooms_at_once(name):
            return False
        late = minutes(truth.late_start_min.get(entry.room, 0))
        if late and not case.is_emergency and now < sessions.openings[entry.room].open + late:
            return False
        is_exempt = case.is_emergency or entry.is_staff_decision
        return is_exempt or sessions.first_entry(case, entry.room, now) <= now

    def _treat(self, case: Case, entry: ListEntry, truth: GroundTruth) -> Process:
        actual = truth.with_true_lengths(case)
        self._report("case.in_room", case.id, room=entry.room, surgeon=entry.surgeon)
        yield self._env.timeout(actual.prep_min)
        yield from self._operate(case, actual, entry, case.id in truth.forewarned)
        yield self._env.timeout(actual.wake_min)

        stays = _stays(case, truth)
        if stays:
            yield self._beds[stays[0][0]].get(1)
        self._patients_in_rooms -= 1
        self._rooms_covered[case.anaesthetist] -= 1
        self._report("case.out_of_room", case.id, room=entry.room)
        self._env.process(self._recover(case, stays))
        for item in self.site.equipment:
            for _ in range(case.equipment.count(item.id)):
                self._env.process(self._give_back(self._equipment[item.id], item.reprocess_min))

        yield self._env.timeout(self._cleanup_min(case, entry.room, truth))
        self._rooms_taken.remove(entry.room)
        self._report("room.ready", None, room=entry.room)

    def _operate(self, case: Case, actual: Case, entry: ListEntry, warns: bool) -> Process:
        # Always taken in the same order, so that two teams cannot wait for each other.
        team = sorted(
            {name for name in (entry.surgeon, entry.assistant, *case.co_surgeons) if name}
        )
        for name in team:
            yield self._surgeons[name].get(1)
        self._report("surgery.started", case.id, room=entry.room)
        booked_min = case.surgery_length(entry.surgeon)
        true_min = actual.surgery_length(entry.surgeon)
        yield self._env.timeout(min(booked_min, true_min))
        if (over_min := true_min - booked_min) > 0:
            if warns:
                end = self.now + minutes(over_min + actual.wake_min)
                self._report("case.delayed", case.id, expected_end=end)
            yield self._env.timeout(over_min)
        self._report("surgery.ended", case.id, room=entry.room)
        for name in team:
            pause_min = self.site.day.surgeon_pause_min
            self._env.process(self._give_back(self._surgeons[name], pause_min))

    def _recover(self, case: Case, stays: list[tuple[BedUnit, int]]) -> Process:
        """Takes the patient through their beds. They leave each only when the next is theirs."""
        for index, (unit, stay_min) in enumerate(stays):
            self._report("bed.occupied", case.id, unit=unit)
            yield self._env.timeout(stay_min)
            if index + 1 < len(stays):
                yield self._beds[stays[index + 1][0]].get(1)
            self._report("bed.released", case.id, unit=unit)
            self._beds[unit].put(1)

    def _cleanup_min(self, case: Case, room: str, truth: GroundTruth) -> int:
        usual = round(self.site.cleanup_min(case) * truth.cleanup_ratios.get(case.id, 1))
        following = self._next_in(room)
        if not case.infected or (following and self._waiting[following.id][0].case.infected):
            return usual
        return usual + self.site.day.infected_cleanup_min

    def _arrive(self, arrival: Arrival, truth: GroundTruth) -> Process:
        yield self._wait_until(arrival.at)
        self._to_come -= 1
        self._admit("emergency.arrived", arrival.case, truth)

    def _admit(self, event_type: str, case: Case, truth: GroundTruth) -> None:
        case = case.model_copy(update={"date": truth.date})
        self._waiting[case.id] = CaseState.booked(self.site, case, self.now)[0], truth
        self._reports.append(self._event(event_type, case.id, case))

    def _cancel(self, cancellation: Cancellation) -> Process:
        yield self._wait_until(cancellation.at)
        if self._waiting.pop(cancellation.case, None):
            self._leave_holding(cancellation.case)
            self._report("case.cancelled", cancellation.case, reason=cancellation.reason)

    def _close_lists(self, truth: GroundTruth) -> Process:
        """Sends home the electives that are still waiting when no room may run any longer."""
        openings = self._sessions[truth.date].openings.values()
        end = max(opening.close + minutes(opening.max_overtime_min) for opening in openings)
        for case in truth.bookings:
            yield from self._cancel(Cancellation(end, case.id, OUT_OF_TIME))

    def _host_external_patient(self, external_patient: ExternalPatient) -> Process:
        yield self._wait_until(external_patient.at)
        yield self._beds[external_patient.unit].get(1)
        self._report("bed.occupied", None, unit=external_patient.unit)
        yield self._env.timeout(external_patient.stay_min)
        self._report("bed.released", None, unit=external_patient.unit)
        self._beds[external_patient.unit].put(1)

    def _give_back(self, stock: simpy.Container, after_min: int) -> Process:
        yield self._env.timeout(after_min)
        stock.put(1)

    def _stock(self, count: int | None) -> simpy.Container:
        # Unlike a simpy Resource, a Container can have none at all. Its capacity is left open.
        return simpy.Container(self._env, init=_UNLIMITED if count is None else count)

    def _wait_until(self, moment: dt.datetime) -> simpy.Event:
        return self._env.timeout(max(0, math.ceil(minutes_between(self.now, moment))))

    def _report(self, event_type: str, subject: str | None, **data: object) -> None:
        self._reports.append(self._event(event_type, subject, data))

    def _event(self, event_type: str, subject: str | None, data: object) -> Event:
        self._reported += 1
        envelope = {"id": str(self._reported), "source": SOURCE, "time": self.now}
        return parse_event({**envelope, "type": event_type, "subject": subject, "data": data})


def _teams_on_shift(site: Site, now: dt.datetime) -> dict[str, int]:
    teams: dict[str, int] = {shift.kind: 0 for shift in site.teams}
    for shift in site.teams:
        for date in (now.date() - dt.timedelta(days=1), now.date()):
            start, end = site.span(date, shift.start, shift.end)
            if WEEKDAYS[date.weekday()] in shift.days and start <= now < end:
                teams[shift.kind] += shift.count
    return teams


def _stays(case: Case, truth: GroundTruth) -> list[tuple[BedUnit, int]]:
    stays: list[tuple[BedUnit, int]] = []
    if case.recovery_min:
        stays.append(("recovery", case.recovery_min + truth.blocked_min.get(case.id, 0)))
    if case.destination != "home":
        days = 1 if case.stay_days is None else case.stay_days
        stays.append((case.destination, round(days * DAY_MIN)))
    return stays
