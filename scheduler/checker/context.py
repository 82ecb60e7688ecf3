"""What a rule's check is given: the day and the published plan, with no type from the solvers."""

import datetime as dt
import operator
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from domain.day import CaseState, Day
from domain.plan import Plan, PlannedCase, Told
from domain.values import ResourceKind, minutes_between

END_OF_TIME = dt.datetime(9000, 1, 1, tzinfo=dt.UTC)
Period = tuple[dt.datetime, dt.datetime]


@dataclass(frozen=True)
class Breach:
    """One way in which a plan breaks a rule, with the case at fault and a message."""

    rule: str
    case: str | None
    message: str

    def __str__(self) -> str:
        return f"{self.rule}: {self.message}"


class Entry:
    """A case as the plan has it and as the day has it."""

    __slots__ = ("case", "is_scheduled", "people", "planned", "state")

    def __init__(self, planned: PlannedCase, state: CaseState) -> None:
        self.planned, self.state, self.case = planned, state, state.case
        self.is_scheduled = state.in_room is None
        self.people = [planned.surgeon] if planned.surgeon else []
        if planned.assistant or self.case.co_surgeons:
            named = {planned.surgeon, planned.assistant, *self.case.co_surgeons}
            self.people = sorted(name for name in named if name)

    def stands_as_told(self, was: PlannedCase) -> bool:
        """Whether an earlier plan had it firmly placed, with no rebooking or move since."""
        now = (self.state.booked_start, self.case.room, self.case.surgeon, self.state.agreed)
        is_firm = was.status == "scheduled" and not was.tentative
        return (
            is_firm
            and self.case.order == was.order
            and (self.state.reordered and self.state.reordered.at) == was.reordered_at
            and now
            == (
                was.booked_start,
                was.booked_room,
                was.booked_surgeon,
                was.agreed,
            )
        )

    def breach(self, rule: str, complaint: str) -> Breach:
        return Breach(rule, self.planned.id, f"{self.planned.id} {complaint}.")


class Claim(NamedTuple):
    """Units of something held for a period, by a case or, with no entry, by anything else."""

    start: dt.datetime
    end: dt.datetime
    entry: Entry | None = None
    amount: int = 1


class CheckContext:
    """The day, the plan and the plan before it, indexed for the rules' checks."""

    def __init__(
        self, day: Day, plan: Plan, previous: Plan | None, checked: Iterable[Entry] = ()
    ) -> None:
        """Index the plan. `checked` are those of the plan whose firm plan this is, if it is one."""
        self.day = day
        self.site = day.site
        self.plan = plan
        self.previous = previous
        self._next_minute = day.now + dt.timedelta(seconds=-day.now.timestamp() % 60)
        self.rooms = {room.id: room for room in day.site.rooms}
        self.surgeons = {surgeon.id: surgeon for surgeon in day.site.surgeons}
        states = {state.case.id: state for state in day.cases}
        known = {id(entry.planned): entry for entry in checked}
        self.entries = [
            known.get(id(case)) or Entry(case, states[case.id])
            for case in sorted(plan.cases, key=operator.attrgetter("in_room"))
            if case.id in states
        ]
        self.new_entries = [entry for entry in self.entries if id(entry.planned) not in known]
        """All, or in a firm plan those that are not the very same in the plan that holds it."""
        self.scheduled = [entry for entry in self.entries if entry.is_scheduled]
        """The cases yet to start. Only these can break a rule."""
        self.unchecked = [entry for entry in self.new_entries if entry.is_scheduled]
        """Those of them that are new. They are enough for a check of each case by itself."""
        self.holding = [
            one for one in self.entries if one.is_scheduled or not day.is_long_overdue(one.state)
        ]
        """All but the running cases that are probably over, which hold nothing but their rooms."""
        self._outages: dict[tuple[ResourceKind, str], list[Period]] = defaultdict(list)
        for lost in day.outages:
            self._outages[lost.kind, lost.id].append((lost.start, lost.until or END_OF_TIME))
        self.lists: dict[str, list[Entry]] = defaultdict(list)
        for entry in self.entries:
            self.lists[entry.planned.room].append(entry)

    @cached_property
    def booked_services(self) -> set[tuple[str | None, str | None, str]]:
        """Return the room, session and service of each of the date's electives."""
        cases = (state.case for state in self.day.cases if state.case.date == self.day.date)
        return {(c.room, c.session, c.service) for c in cases if c.service and not c.is_emergency}

    @cached_property
    def planned_before(self) -> dict[str, PlannedCase]:
        """Return the previous plan's cases by id, if it was for the same date."""
        previous = self.previous
        is_today = previous and previous.date == self.day.date
        return {case.id: case for case in previous.cases} if previous and is_today else {}

    @cached_property
    def _told(self) -> dict[str, Told | None]:
        listed = (*self.previous.cases, *self.previous.unplaced) if self.previous else ()
        return {case.id: case.told for case in listed}

    def told_before(self, case_id: str) -> Told | None:
        return self._told.get(case_id)

    def is_there_already(self, entry: Entry) -> bool:
        """Whether a person chose its room, or an earlier plan may have told staff of it."""
        room, state = entry.planned.room, entry.state
        told = self.told_before(state.id)
        places = (state.pin, state.agreed, told, *(told.earlier if told else ()))
        is_unknown = self.day.live and self.previous is None
        return is_unknown or any(place and place.room == room for place in places)

    def dates_around(self, moment: dt.datetime) -> list[dt.date]:
        date = self.site.local_date(moment)
        return [date + dt.timedelta(days) for days in (-1, 0, 1, 2)]

    def outages(self, kind: ResourceKind, resource: str) -> list[Period]:
        return list(self._outages.get((kind, resource), ()))

    def led_today(self, surgeon: str) -> list[tuple[Entry, float]]:
        """The surgeon's cases, less any carried over midnight, each with its surgery's minutes."""
        return [
            (entry, minutes_between(entry.planned.surgery_start, entry.planned.surgery_end))
            for entry in self.entries
            if entry.planned.surgeon == surgeon
            and self.site.local_date(entry.planned.in_room) >= self.day.date
        ]

    def over_capacity(self, rule: str, claims: Iterable[Claim], capacity: int) -> list[Entry]:
        """The scheduled cases that hold a unit at a moment, from now on, when too many are held.

        A case that openly overrides the rule is left out of the count.
        """
        claims = list(claims)
        if self._clearly_fit(claims, capacity):
            return []
        edges = []
        for number, claim in enumerate(claims):
            start = max(claim.start, self._next_minute)
            overrides = claim.entry is not None and rule in claim.entry.planned.overrides
            if claim.end > start and not overrides:
                edges += [(start, 1, number, claim), (claim.end, -1, number, claim)]
        edges.sort(key=lambda edge: edge[:3])
        held = 0
        holders: dict[int, Entry] = {}
        culprits: dict[str, Entry] = {}
        for place, (moment, sign, number, claim) in enumerate(edges):
            held += sign * claim.amount
            if sign < 0:
                holders.pop(number, None)
            elif claim.entry is not None and claim.entry.is_scheduled:
                holders[number] = claim.entry
            lasts = place + 1 < len(edges) and edges[place + 1][0] > moment
            if held > capacity and lasts:
                culprits |= {entry.planned.id: entry for entry in holders.values()}
        return list(culprits.values())

    def _clearly_fit(self, claims: list[Claim], capacity: int) -> bool:
        """Return whether the claims are of one unit each, and never too many at once."""
        starts, ends, now = [], [], self._next_minute
        for start, end, _, amount in claims:
            if amount != 1:
                return False
            if start < end > now:
                starts.append(start)
                ends.append(end)
        # With n units, each claim must wait for the end that is n places before its own.
        return all(map(operator.le, sorted(ends), sorted(starts)[capacity:]))

    def over_limit(
        self, rule: str, amounts: list[tuple[Entry, float]], limit: float
    ) -> Iterator[Entry]:
        """The scheduled cases that add to a total which is over its limit."""
        counted = [item for item in amounts if rule not in item[0].planned.overrides]
        # Reported times have seconds, and limits are in whole minutes.
        if sum(int(amount) for _, amount in counted) > limit:
            yield from (entry for entry, _ in counted if entry.is_scheduled)


def overlaps(start: dt.datetime, end: dt.datetime, periods: Iterable[Period]) -> bool:
    return any(start < other_end and other_start < end for other_start, other_end in periods)


def covered(start: dt.datetime, end: dt.datetime, periods: Iterable[Period]) -> bool:
    """Return whether the periods together cover the whole time from start to end."""
    for other_start, other_end in sorted(periods):
        if other_start <= start < other_end:
            start = other_end
    return start >= end
