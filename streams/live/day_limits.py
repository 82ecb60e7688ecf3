"""The limits that keep one day small enough to plan.

They are checked on the way in, and not by the models, so that every stored event still parses.
"""

import datetime as dt
import functools
import operator
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence

from domain import limits
from domain.errors import Fault
from domain.events import (
    CaseAmended,
    CaseBooked,
    CasesMoved,
    EmergencyArrived,
    Event,
    MilestoneEvent,
    ProposalRejected,
    ResourceUnavailable,
    SessionBooked,
)
from domain.site import Site
from state.db.lookup import EventLookup
from state.db.rows import stated_date
from streams.live.emergency_limit import emergency_faults, states_emergency

Faults = Iterator[tuple[int, Fault]]
"""Faults, each with the place in the batch of the event that is over a limit."""
_ItemsByDate = dict[dt.date, list[tuple[int, str]]]
"""For each date, the events' places in the batch, each with the name that it is counted by."""


def booking_date(site: Site, event: Event) -> dt.date | None:
    """Return the date that the event books a case for or amends it to, if it does."""
    if isinstance(event, CaseBooked | EmergencyArrived):
        return stated_date(event) or site.local_date(site.instant(event.time))
    return stated_date(event)


class DayLimits:
    def __init__(
        self, site: Site, lookup: EventLookup, booked_on: Callable[[dt.date], Collection[str]]
    ) -> None:
        """`booked_on` gives the cases that have had a booking for a date, and is cheap to ask."""
        self._site, self._lookup, self._booked_on = site, lookup, booked_on

    def faults(self, events: Sequence[Event], bookings: dict[dt.date, set[str]]) -> Faults:
        """Yield what is over a limit. `bookings` are the cases that the events book, by date."""
        yield from _long_lists(events)
        yield from self._cases(events, bookings)
        yield from self._emergencies(events, bookings)
        yield from self._unbooked(events, bookings)
        yield from self._sessions(events)
        yield from self._outages(events)

    def _cases(self, events: Sequence[Event], bookings: dict[dt.date, set[str]]) -> Faults:
        most = limits.CASES_A_DAY
        for date, named in self._on_crowded_dates(events, bookings, most).items():
            held = self._lookup.booked_on(self._site, date, cancelled=False)
            electives = [(item, case) for item, case in named if not states_emergency(events[item])]
            message = f"{date} has {most:,} cases, the most for one day"
            yield from _over_limit(most, held, electives, Fault("data.date", message))

    def _emergencies(self, events: Sequence[Event], bookings: dict[dt.date, set[str]]) -> Faults:
        crowded = self._on_crowded_dates(events, bookings, limits.WAITING_EMERGENCIES)
        items = {item for named in crowded.values() for item, _ in named}
        return emergency_faults(self._site, self._lookup, events, items)

    def _unbooked(self, events: Sequence[Event], bookings: dict[dt.date, set[str]]) -> Faults:
        site, most, found = self._site, limits.CASES_A_DAY, _ItemsByDate()
        for item, event in enumerate(events):
            if isinstance(event, MilestoneEvent):
                date = site.local_date(site.instant(event.time))
                if not any(
                    event.subject in cases
                    for cases in (bookings.get(date, ()), self._booked_on(date))
                ):
                    found.setdefault(date, []).append((item, event.subject))
        for date, named in found.items():
            held = self._lookup.reported_on(site, date).difference(self._booked_on(date))
            message = (
                f"{date} has milestones of {most:,} cases with no booking, the most for one day"
            )
            yield from _over_limit(most, held, named, Fault("subject", message))

    def _sessions(self, events: Sequence[Event]) -> Faults:
        rooms_on = functools.cache(self._lookup.sessions_on)
        for item, event in enumerate(events):
            if not isinstance(event, SessionBooked):
                continue
            date, room, rooms = event.data.date, event.data.room, rooms_on(event.data.date)
            if rooms.get(event.data.id) == room:
                continue
            if event.data.id not in rooms and len(rooms) >= (most := limits.SESSIONS_A_DAY):
                yield (
                    item,
                    Fault("data.date", f"{date} has {most:,} sessions, the most for one day"),
                )
            elif operator.countOf(rooms.values(), room) >= (most := limits.SESSIONS_A_ROOM_A_DAY):
                yield (
                    item,
                    Fault("data.room", f"has {most:,} sessions on {date}, the most for one room"),
                )
            else:
                rooms[event.data.id] = room

    def _outages(self, events: Sequence[Event]) -> Faults:
        site, most, found = self._site, limits.OUTAGES_A_DAY, _ItemsByDate()
        for item, event in enumerate(events):
            if isinstance(event, ResourceUnavailable):
                date = site.local_date(site.instant(event.time))
                found.setdefault(date, []).append((item, f"{event.source} {event.id}"))
        for date, named in found.items():
            held = {f"{source} {name}" for source, name in self._lookup.outages_on(site, date)}
            message = f"{date} has {most:,} reports of outages, the most for one day"
            yield from _over_limit(most, held, named, Fault("time", message))

    def _on_crowded_dates(
        self, events: Sequence[Event], bookings: dict[dt.date, set[str]], most: int
    ) -> _ItemsByDate:
        """Return the bookings for dates that may have more than `most` cases."""
        dates = {d for d, cases in bookings.items() if len(self._booked_on(d)) + len(cases) > most}
        found: _ItemsByDate = defaultdict(list)
        for item, event in enumerate(events if dates else ()):
            if event.subject and (date := booking_date(self._site, event)) and date in dates:
                found[date].append((item, event.subject))
        return found


def _over_limit(most: int, held: set[str], named: list[tuple[int, str]], fault: Fault) -> Faults:
    """Yield the fault for each event that would add a name once `most` are held."""
    for item, name in named:
        if len(held) < most or name in held:
            held.add(name)
        else:
            yield item, fault


def _long_lists(events: Sequence[Event]) -> Faults:
    for item, event in enumerate(events):
        if isinstance(event, CaseBooked | EmergencyArrived | CaseAmended):
            keys, most = ["equipment", "co_surgeons"], limits.HELD_BY_A_CASE
        elif isinstance(event, CasesMoved):
            keys, most = ["moves", "deferred"], limits.CASES_A_DAY
        elif isinstance(event, ProposalRejected):
            keys, most = ["cases"], limits.CASES_A_DAY
        else:
            continue
        for key in keys:
            if (count := len(getattr(event.data, key) or ())) > most:
                yield item, Fault(f"data.{key}", f"has {count:,} items, and the most is {most:,}")
