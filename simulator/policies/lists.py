"""Baselines that work through each room's list in its booked order."""

import datetime as dt
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

from domain.case import Case
from domain.day import CaseState
from domain.durations import booked_min
from domain.site import Site
from domain.values import minutes, minutes_between
from scheduler import Planner
from simulator.hospital import ListEntry
from simulator.policies.baseline import BaselinePolicy
from simulator.policies.staffing import Team

PRESSING_MIN = 60
"""This close to its target, the coordinator gives an emergency the first free room."""


class _Place(NamedTuple):
    room: str | None
    surgeon: str | None


class SlippingLists(BaselinePolicy):
    """Moves no elective. An emergency takes the first free room, and that list slips."""

    def __init__(self, site: Site, budget_s: float) -> None:
        super().__init__(site)
        self._budget_s = budget_s

    @cached_property
    def _places(self) -> dict[str, _Place]:
        """Returns each elective's place, in list order. A morning plan fills in missing rooms."""
        states = self._electives()
        places = {state.id: _Place(state.case.room, state.case.surgeon) for state in states}
        starts = {state.id: state.booked_start for state in states}
        if unbooked := {name for name, place in places.items() if place.room not in self._rooms}:
            day = self._suite.bookings(self._now).model_copy(update={"cases": tuple(states)})
            for case in Planner().replan(day, self._budget_s, workers=1)[0].cases:
                if case.id in unbooked:
                    places[case.id] = _Place(case.room, case.booked_surgeon or case.surgeon)
                    starts[case.id] = case.booked_start or case.in_room
        by_time = sorted(states, key=lambda state: starts[state.id] or self._now)
        return {state.id: places[state.id] for state in sorted(by_time, key=self._turn)}

    def _turn(self, state: CaseState) -> tuple[dt.datetime, bool, bool, int]:
        case = state.case
        session_start = self._sessions.booked_start(case)
        return session_start, case.last_on_list, case.order is None, case.order or 0

    def _starts(self) -> Iterator[ListEntry]:
        lists = {room: self._list(room) for room in self._free_rooms()}
        # A room that is waiting for its next session has finished a list too.
        finished = [
            room
            for room, listed in lists.items()
            if not listed or self._sessions.booked_start(listed[0].case) > self._now
        ]
        for state in self._emergencies():
            spare = (room for room in finished if self._fits_before(state.case, lists[room]))
            yield from self._start_in(state, spare)
            if not self._can_wait(state):
                yield from self._start_in(state, sorted(lists, key=self._expected_finish))
        for room in sorted(lists, key=self._expected_finish, reverse=True):
            listed = lists[room]
            for state in listed if listed and listed[0].case.order is not None else listed[:1]:
                if not self._takes_surgeon_from_a_list(state):
                    yield from self._start_in(state, [room])
        for room in finished:
            yield from self._starts_in_finished_room(room)

    def _takes_surgeon_from_a_list(self, state: CaseState) -> bool:
        """Returns whether it is an add-on whose surgeon's ordered list would be kept waiting."""
        case = state.case
        if state.booked_start or case.order is not None or case.surgeon is None:
            return False
        return any(
            other.case.order is not None and other.case.surgeon == case.surgeon
            for room in self._rooms
            if room != case.room
            for other in self._list(room)
            if not self._fits_before(case, [other])
        )

    def _fits_before(self, case: Case, listed: Sequence[CaseState]) -> bool:
        """Returns whether the case, started now, would leave that list's session on time."""
        end = self._now + minutes(self._room_min(case, case.surgeon))
        return not listed or end <= self._sessions.booked_start(listed[0].case)

    def _room_min(self, case: Case, surgeon: str | None) -> int:
        length = booked_min(case, surgeon)
        return length + self._site.cleanup_min(case)

    def _later(self) -> Iterator[ListEntry]:
        for name, place in self._places.items():
            if place.room and name in self._suite.waiting:
                yield ListEntry(name, place.room)

    def _to_send_for(self) -> Iterator[str]:
        """Yields each room's next patient, once the bookings say that it will want them."""
        wanted_by = self._now + minutes(self._site.day.send_for_min)
        for room in self._rooms:
            if self._suite.expected_free(room, self._now) > wanted_by:
                continue
            if not (listed := self._list(room)):
                yield from self._to_send_for_elsewhere(room)
            for count, state in enumerate(listed[:2], 1):
                length = minutes(self._room_min(state.case, self._places[state.id].surgeon))
                if self._expected_finish(room, listed[:count]) - length <= wanted_by:
                    yield state.id

    def _to_send_for_elsewhere(self, room: str) -> Iterator[str]:
        """Yields the patients whom a room that is about to finish its list may take."""
        return (one.id for one in self._electives() if self._places[one.id].room not in self._rooms)

    def _can_wait(self, emergency: CaseState) -> bool:
        return False

    def _starts_in_finished_room(self, room: str) -> Iterator[ListEntry]:
        """Yields cases that a room with a finished list could take: here, those on no list."""
        for state in self._electives():
            if self._places[state.id].room not in self._rooms:
                yield from self._start_in(state, [room])

    def _preference(self, case: Case, team: Team) -> float:
        place = self._places.get(case.id)
        return 0 if team.surgeon == (place or case).surgeon else super()._preference(case, team)

    def _booked(self, room: str) -> list[CaseState]:
        waiting = self._suite.waiting
        names = (name for name, place in self._places.items() if place.room == room)
        return [waiting[name] for name in names if name in waiting]

    def _list(self, room: str) -> list[CaseState]:
        """Returns the room's waiting cases, less those that can no longer be done there."""
        return [state for state in self._booked(room) if self._could_run(state.case, room)]

    def _expected_finish(self, room: str, cases: Sequence[CaseState] | None = None) -> dt.datetime:
        free = self._suite.expected_free(room, self._now)
        for state in self._list(room) if cases is None else cases:
            case, surgeon = state.case, self._places[state.id].surgeon
            early = minutes(self._site.day.max_early_min)
            here = state.earliest or (state.booked_start - early if state.booked_start else free)
            start = self._sessions.first_entry(case, room, max(free, here))
            free = start + minutes(self._room_min(case, surgeon))
        return free


class Coordinator(SlippingLists):
    """Holds an emergency for a finished list while it can, and relieves lists set to overrun."""

    def _can_wait(self, emergency: CaseState) -> bool:
        assert emergency.target
        is_immediate = emergency.case.urgency == self._site.urgency_classes[0]
        return not is_immediate and minutes_between(self._now, emergency.target) > PRESSING_MIN

    def _starts_in_finished_room(self, room: str) -> Iterator[ListEntry]:
        offers = [
            (self._saving(state, donor, room), entry)
            for donor in self._rooms
            if donor != room and self._overtime(donor, self._booked(donor))
            for state in self._booked(donor)
            for entry in self._start_in(state, [room])
        ]
        for saved, entry in sorted(offers, key=lambda offer: -offer[0]):
            if saved > 0:
                yield entry
        yield from super()._starts_in_finished_room(room)

    def _to_send_for_elsewhere(self, room: str) -> Iterator[str]:
        yield from super()._to_send_for_elsewhere(room)
        for donor in self._rooms:
            if donor != room and self._overtime(donor, self._booked(donor)):
                for state in self._booked(donor):
                    if self._could_run(state.case, room) and self._saving(state, donor, room) > 0:
                        yield state.id

    def _saving(self, state: CaseState, donor: str, room: str) -> float:
        """Returns the overtime cost that the move spares by the bookings, less a room change."""
        listed = self._booked(donor)
        rest = [other for other in listed if other is not state]
        relief = self._overtime(donor, listed) - self._overtime(donor, rest)
        later = self._list(room)
        burden = self._overtime(room, [state, *later]) - self._overtime(room, later)
        return relief - burden - self._site.costs.room_change

    def _overtime(self, room: str, cases: Sequence[CaseState]) -> float:
        """Returns the cost of the room's overtime if it were left with those cases."""
        opening = self._sessions.openings[room]
        over_min = max(0, minutes_between(opening.close, self._expected_finish(room, cases)))
        return over_min * opening.overtime_per_hour / 60
