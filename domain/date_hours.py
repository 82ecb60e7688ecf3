"""A date's sessions, and the rooms' hours and breaks that follow from them."""

import datetime as dt
from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import replace
from functools import cached_property

from domain.caching import memoize
from domain.resources import Room
from domain.sessions import Session
from domain.site import Opening, Site


class DateHours:
    """One date's sessions, openings and breaks. It is shared, so callers get copies of them."""

    def __init__(
        self, site: Site, date: dt.date, booked: Iterable[Session], cancelled: Collection[str]
    ) -> None:
        self._site, self._date = site, date
        self.sessions = _merged(site.timetable(date), booked, cancelled)
        """In order of start, the cancelled included."""
        self.running = [one for one in self.sessions if one.id not in cancelled]
        self._by_room: dict[str, list[Session]] = {}
        for one in self.running:
            self._by_room.setdefault(one.room, []).append(one)
        self._stood_down = {one.room for one in self.sessions} - self._by_room.keys()

    def opening(self, room: Room) -> Opening:
        """Return a room's hours. One whose sessions are all cancelled is closed."""
        opening = self._site.opening(room, self._date, self._by_room.get(room.id, ()))
        if room.id not in self._stood_down:
            return opening
        midnight = self._site.at(self._date, 0)
        return replace(opening, open=midnight, close=midnight, max_overtime_min=0)

    @cached_property
    def openings(self) -> dict[str, Opening]:
        return {room.id: self.opening(room) for room in self._site.rooms}

    @cached_property
    def breaks(self) -> dict[str, list[tuple[dt.datetime, dt.datetime]]]:
        spans = {room.id: set(room.breaks) for room in self._site.rooms}
        for session in self.running:
            spans.get(session.room, set()).update(session.breaks)
        return {
            room: [self._site.span(self._date, *span) for span in sorted(own)]
            for room, own in spans.items()
            if own
        }


@memoize(32)  # Each re-plan asks about the same few dates many times.
def date_hours(
    site: Site, date: dt.date, booked: tuple[Session, ...], cancelled: frozenset[str]
) -> DateHours:
    """Return the date's hours, given its booked sessions and the ids of the cancelled."""
    return DateHours(site, date, booked, cancelled)


def _merged(
    timetable: list[Session], booked: Iterable[Session], cancelled: Collection[str]
) -> list[Session]:
    """Return the timetable with the date's booked sessions in place of any that they overlap."""
    by_id = {one.id: one for one in timetable}
    by_room: dict[str, dict[str, Session]] = defaultdict(dict)
    for one in by_id.values():
        by_room[one.room][one.id] = one
    for new in booked:
        same_room = () if new.id in cancelled else by_room[new.room].values()
        for name in {new.id, *(one.id for one in same_room if one.overlaps(new))}:
            if replaced := by_id.pop(name, None):
                del by_room[replaced.room][name]
        by_id[new.id] = by_room[new.room][new.id] = new
    return sorted(by_id.values(), key=lambda session: (session.start, session.room))
