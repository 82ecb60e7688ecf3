"""Works out the hours of a session that a list names only as AM, PM or all day."""

import datetime as dt
from collections.abc import Iterable
from typing import NamedTuple

from domain.case import Case
from domain.sessions import Session
from domain.site import DaySettings, Site
from domain.values import DAY_MIN
from streams.feeds.files.lists.booked_times import booked_length
from streams.feeds.files.sites.infer import clock
from streams.feeds.files.tables.vocabulary import Part

_NOON, _MORNING_ENDS, _AFTERNOON_STARTS, _AFTERNOON_ENDS = 720, 750, 810, 1050
_LATEST_OPENING = 540
_HALF_DAY_MIN = 240
_SHORTEST_SESSION_MIN = 120


class RoomDay(NamedTuple):
    date: dt.date
    room: str


class Span(NamedTuple):
    """Minutes from a midnight. The end may be on the next day."""

    start: int
    end: int

    def __str__(self) -> str:
        return "{start} to {end}".format(**self.as_times())

    def as_times(self) -> dict[str, str]:
        end = min(self.end, self.start + DAY_MIN - 1)
        return {"start": clock(self.start), "end": clock(end if end <= DAY_MIN else end - DAY_MIN)}


def booked_span(case: Case) -> Span | None:
    """Return when the case is booked to be in its room, if that is given in local time."""
    if case.booked_start is None or case.booked_start.tzinfo:
        return None
    start = case.booked_start.hour * 60 + case.booked_start.minute
    return Span(start, start + booked_length(case))


class UsualHours:
    """One room's hours on one date, by the site's timetable, its opening hours, or custom."""

    def __init__(self, site: Site | None, key: RoomDay) -> None:
        self._site, self._key = site, key

    def timetable(self) -> list[Session]:
        sessions = self._site.timetable(self._key.date) if self._site else ()
        return sorted(
            (one for one in sessions if one.room == self._key.room), key=lambda s: s.start
        )

    def of_session(
        self, part: Part | None, start: int | None, end: int | None, cases: Iterable[Case]
    ) -> Span:
        """Return the hours that are given, completed by the usual ones and by the bookings."""
        if start is not None and end is not None:
            return Span(start, _end_after(start, end))
        if part is None:
            part = "all day" if start is None or start < _NOON else "afternoon"
        usual, is_timetabled = self._of_part(part)
        spans = [booked_span(case) for case in cases]
        booked = [span for span in spans if span]
        if start is None:
            first = spans[0] if spans and not is_timetabled else None
            # With no site to say when the room opens, a day's list starts with an early first case.
            is_early = first and self._site is None and first.start <= _LATEST_OPENING
            starts_when_booked = first and (part != "all day" or is_early)
            start = min(span.start for span in [*booked, *([] if starts_when_booked else [usual])])
        if end is not None:
            return Span(start, _end_after(start, end))
        ends = [usual.end, *(() if is_timetabled else (span.end for span in booked))]
        if not is_timetabled and start - usual.start >= _SHORTEST_SESSION_MIN and part != "morning":
            ends.append(start + _HALF_DAY_MIN)
        return Span(start, max(ends) if max(ends) > start else start + _HALF_DAY_MIN)

    def _of_part(self, part: Part) -> tuple[Span, bool]:
        """Return the usual hours of that part of the day, and whether the timetable gives them."""
        opens, closes = self._opening(by_timetable=part == "all day")
        is_open_late = closes >= _AFTERNOON_STARTS + _SHORTEST_SESSION_MIN
        evening = _AFTERNOON_ENDS
        usual = {
            "morning": Span(min(opens, _MORNING_ENDS - _SHORTEST_SESSION_MIN), _MORNING_ENDS),
            "afternoon": Span(_AFTERNOON_STARTS, min(closes, evening) if is_open_late else evening),
            "evening": Span(evening, evening + _HALF_DAY_MIN),
            "all day": Span(opens, closes),
        }[part]
        sessions = self.timetable()
        if part == "all day":
            return usual, bool(sessions)
        for session in sessions:
            ends_near = abs(session.end_min - usual.end) < _SHORTEST_SESSION_MIN
            if ends_near and abs(session.start - usual.start) < _SHORTEST_SESSION_MIN:
                return Span(session.start, session.end_min), True
        return usual, False

    def _opening(self, by_timetable: bool) -> Span:
        site, (date, name) = self._site, self._key
        if site is None:
            return Span(DaySettings().open, _AFTERNOON_ENDS)
        for room in (room for room in site.rooms if room.id == name):
            opening = site.opening(room, date, None if by_timetable else ())
            opens = opening.open.astimezone(site.zone)
            start = opens.hour * 60 + opens.minute
            if length := round((opening.close - opening.open).total_seconds() / 60):
                return Span(start, start + length)
        return Span(site.day.open, site.day.close)


def _end_after(start: int, end: int) -> int:
    """Return an end that is after the start.

    An earlier end has lost its "pm" if that makes a plausible session, or else is on the next day.
    """
    if end > start:
        return end
    return end + _NOON if end < _NOON and start < min(end + _NOON, 18 * 60) else end + DAY_MIN
