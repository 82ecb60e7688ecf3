"""The base of the baseline policies: each minute, start whatever the rule picks and can start."""

import datetime as dt
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from domain.case import Case
from domain.day import CaseState
from domain.events import Event
from domain.site import Site
from domain.values import minutes
from simulator.hospital import ListEntry
from simulator.policies.policy import Instructions
from simulator.policies.staffing import CaseChoices, Team, staffing_of
from simulator.policies.turns import Turns
from simulator.sessions import DaySessions
from simulator.suite_state import SuiteState


class BaselinePolicy(ABC):
    def __init__(self, site: Site) -> None:
        self.announced: Counter[str] = Counter()
        self._site, self._suite = site, SuiteState(site)
        self._rooms = [room.id for room in site.rooms]
        self._surgeons = {surgeon.id: surgeon for surgeon in site.surgeons}
        self._staffing: dict[str, CaseChoices] = {}
        self._assistants: dict[str, str | None] = {}
        self._now: dt.datetime = site.at(dt.date(2000, 1, 1), 0)
        self._offered: ListEntry | None = None
        self._not_ready: set[str] = set()
        """The rooms in which a start has not happened when asked for, in this minute."""

    def decide(self, events: Sequence[Event], now: dt.datetime) -> Instructions:
        for event in events:
            self._suite.see(event)
        if now != self._now:
            self._not_ready.clear()
        elif self._offered and not events:
            self._not_ready.add(self._offered.room)
        self._now = now
        if not self._staffing or self._suite.waiting.keys() - self._staffing.keys():
            day = self._suite.bookings(now)
            self._sessions = DaySessions(day)
            self._staffing = staffing_of(day) | self._staffing
        for state in self._suite.waiting.values():
            if state.target:
                self._staffing[state.id].override_unless_in_time(
                    state.target, lambda room: self._suite.expected_free(room, now)
                )
        self._turns = Turns(self._suite, self._sessions, now, self._could_run)
        # One start at a time: its report brings the next question, within the same minute.
        self._offered = next(self._starts(), None)
        entries = [self._offered] if self._offered else []
        for entry in entries:
            self._assistants[entry.id] = entry.assistant
        review_at = now if entries else now + minutes(1)
        send_for_at = dict.fromkeys(self._to_send_for(), now)
        return Instructions([*entries, *self._later()], review_at, send_for_at)

    @abstractmethod
    def _starts(self) -> Iterator[ListEntry]:
        """Yields the cases that could start now, best first."""

    def _later(self) -> Iterable[ListEntry]:
        """Returns the rest of the lists, where the policy keeps any."""
        return ()

    def _to_send_for(self) -> Iterable[str]:
        """Returns the patients to send for now. With no lists, anyone may be next."""
        return (state.id for state in self._electives())

    def _free_rooms(self) -> list[str]:
        """Returns the empty rooms, with those kept for emergencies first."""
        rooms = sorted(self._site.rooms, key=lambda room: not room.emergencies_only)
        taken = self._suite.in_room.keys() | self._not_ready
        return [room.id for room in rooms if room.id not in taken]

    def _electives(self) -> list[CaseState]:
        return [state for state in self._suite.waiting.values() if state.target is None]

    def _emergencies(self) -> list[CaseState]:
        """Returns the waiting emergencies, by class and then by arrival."""
        waiting = (state for state in self._suite.waiting.values() if state.target)
        return sorted(waiting, key=lambda state: self._site.urgency[state.case.urgency])

    def _start_in(self, state: CaseState, rooms: Iterable[str]) -> Iterator[ListEntry]:
        """Yields an entry for each of those free rooms in which the case can start now."""
        case = state.case
        overrides = tuple({"anaesthetist", "teams"} & self._staffing[case.id].may_override)
        name = None if "anaesthetist" in overrides else case.anaesthetist
        if name and self._suite.rooms_covered(name) >= self._sessions.rooms_at_once(name):
            return
        for room in rooms:
            teams = self._staffing[case.id].teams(room, self._now)
            free = [
                team for team in teams if self._may_lead(case, team) and self._is_free(case, team)
            ]
            if (
                free
                and self._suite.has_equipment_for(case, self._now)
                and self._has_bed(case)
                and (case.is_emergency or self._turns.may_start(case, room))
            ):
                team = min(free, key=lambda team: self._preference(case, team))
                yield ListEntry(case.id, room, self._now, team.surgeon, team.assistant, overrides)

    def _preference(self, case: Case, team: Team) -> float:
        return case.surgery_length(team.surgeon)

    def _could_run(self, case: Case, room: str) -> bool:
        """Returns whether the case could still be done in that room today."""
        teams = self._staffing[case.id].teams(room, self._now, or_later=True)
        return (
            any(self._may_lead(case, team) for team in teams)
            and all(case.equipment.count(item.id) <= item.count for item in self._site.equipment)
            and self._has_bed(case)
            and not self._turns.is_closed_to(case, room)
        )

    def _may_lead(self, case: Case, team: Team) -> bool:
        surgeon = self._surgeons.get(team.surgeon or "")
        if surgeon is None or case.is_emergency:
            return True
        started = self._suite.started.values()
        led = [
            case,
            *(one.state.case for one in started if one.surgeon == surgeon.id),
        ]
        operating_min = sum(one.surgery_length(surgeon.id) for one in led)
        return all(
            cap is None or amount <= cap
            for amount, cap in (
                (len(led), surgeon.max_cases),
                (operating_min, surgeon.max_operating_min),
            )
        )

    def _is_free(self, case: Case, team: Team) -> bool:
        """Returns whether, by the bookings, the team will be free once the patient is prepared."""
        needed = self._now + minutes(case.prep_min - self._site.day.surgeon_pause_min)
        people = {person for person in (*team, *case.co_surgeons) if person}
        return all(
            one.expected_surgery_end(self._now) <= needed
            for case_id, one in self._suite.started.items()
            if people & {one.surgeon, self._assistants[case_id], *one.state.case.co_surgeons}
        )

    def _has_bed(self, case: Case) -> bool:
        return case.is_emergency or self._suite.has_bed_for(case)
