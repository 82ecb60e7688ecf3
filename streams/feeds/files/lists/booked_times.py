"""Lays out a file's electives as booked, to infer clean-up times, opening hours and cover."""

import datetime as dt
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple
from zoneinfo import ZoneInfo

from domain.case import Case
from domain.durations import booked_min
from domain.sessions import Session
from domain.site import DaySettings
from domain.values import DAY_MIN
from streams.feeds.files.records import Record

_DEFAULTS = DaySettings()
_LONGEST_CLEANUP_MIN = 60
_SHORTEST_FITTED_CLEANUP_MIN = 10
_HOURS_STEP_MIN = 15


class Slot(NamedTuple):
    """A case's time in its room, in minutes of the day."""

    date: dt.date | None
    start: int
    end: int
    case: Case


@dataclass
class _Run:
    """A case with a known start, and those that follow it with no time of their own."""

    date: dt.date | None
    start: int
    session: Session | None
    cases: list[Case]

    def length(self) -> int:
        """Return its minutes, less those of the clean-ups that are left to the site."""
        own_cleanups = sum(case.cleanup_min or 0 for case in self.cases[:-1])
        return sum(map(booked_length, self.cases)) + own_cleanups


class BookedTimes:
    """The times at which a file's electives are in their rooms, if its lists run as written."""

    def __init__(
        self, records: Sequence[Record], sessions: Iterable[Session], zone: ZoneInfo
    ) -> None:
        self._sessions = {session.id: session for session in sessions}
        rooms: dict[tuple[dt.date | None, object], list[Case]] = defaultdict(list)
        for record in records:
            if not (record.case.is_emergency or record.cancelled):
                # A case with no room is a list of its own: nothing is known to follow it.
                rooms[record.date(), record.case.room or id(record)].append(record.case)
        self._rooms = [self._runs(date, cases, zone) for (date, _), cases in rooms.items()]
        self._unbooked = {(r.date(), r.case.id) for r in records if not r.is_booked_length}
        self._needs_usual_hours = any(
            case.booked_start is None and case.session not in self._sessions
            for cases in rooms.values()
            for case in cases
        )

    def _runs(self, date: dt.date | None, cases: list[Case], zone: ZoneInfo) -> list[_Run]:
        runs: list[_Run] = []
        latest: dict[Session | None, _Run] = {}
        for case in sorted(cases, key=lambda case: case.order or 0):
            session, when = self._sessions.get(case.session or ""), case.booked_start
            if when is not None:
                if isinstance(when, dt.datetime) and when.tzinfo:
                    when = when.astimezone(zone)
                start = when.hour * 60 + when.minute
            elif session is None and case.order is None:
                continue
            elif session in latest:
                latest[session].cases.append(case)
                continue
            else:
                start = session.start if session else _DEFAULTS.open
            latest[session] = _Run(date, start, session, [case])
            runs.append(latest[session])
        return sorted(runs, key=lambda run: (run.start, run.length()))

    def cleanup_min(self) -> int:
        """Return the gap that nine bookings in ten leave, so that a few do not decide it.

        It is shortened where cases that follow on would otherwise not fit in their time.
        """
        usual = _tenth_percentile(self._gaps())
        if usual is None or usual > _LONGEST_CLEANUP_MIN:
            usual = _DEFAULTS.cleanup_min
        # A list that needs less than the shortest is overbooked, and says nothing of clean-up.
        limits = self._longest_cleanups_that_fit()
        fitting = _tenth_percentile(n for n in limits if n >= _SHORTEST_FITTED_CLEANUP_MIN)
        return min(usual, fitting or usual)

    def _gaps(self) -> Iterator[int]:
        for run, following in (pair for runs in self._rooms for pair in pairwise(runs)):
            end = run.start + run.length()
            breaks = run.session.breaks if run.session else ()
            if (
                len(run.cases) == 1
                and run.cases[0].cleanup_min is None
                and (run.date, run.cases[0].id) not in self._unbooked
                and run.session == following.session
                and end <= following.start
                and not any(run.start <= start < following.start for start, _ in breaks)
            ):
                yield following.start - end

    def _longest_cleanups_that_fit(self) -> Iterator[int]:
        for runs in self._rooms:
            for run, following in zip(runs, [*runs[1:], None], strict=False):
                cleanups = sum(case.cleanup_min is None for case in run.cases[:-1])
                if cleanups and following:
                    yield (following.start - run.start - run.length()) // (cleanups + 1)
                if cleanups and run.session:
                    yield (run.session.end_min - run.start - run.length()) // cleanups

    def slots(self, cleanup: int) -> Iterator[Slot]:
        for run in (run for runs in self._rooms for run in runs):
            start = run.start
            for case in run.cases:
                yield Slot(run.date, start, start + booked_length(case), case)
                start += booked_length(case) + cleanup_after(case, cleanup)

    def hours(self, cleanup: int) -> tuple[int, int]:
        """Return the minutes of the day between which the electives and their sessions fit."""
        spans = [
            (slot.start, slot.end + cleanup_after(slot.case, cleanup))
            for slot in self.slots(cleanup)
            if slot.case.session not in self._sessions
        ]
        sessions = {run.session for runs in self._rooms for run in runs if run.session}
        spans += ((session.start, session.end_min) for session in sessions)
        if not spans or self._needs_usual_hours:
            spans.append((_DEFAULTS.open, _DEFAULTS.close))
        opens = min(start for start, _ in spans) // _HOURS_STEP_MIN * _HOURS_STEP_MIN
        closes = math.ceil(max(end for _, end in spans) / _HOURS_STEP_MIN) * _HOURS_STEP_MIN
        return opens, min(closes, DAY_MIN)

    def rooms_at_once(self, cleanup: int) -> dict[str, int]:
        """Return the most rooms that each anaesthetist is booked to cover at one time.

        A list that would overrun its session is not a booking to be in two places.
        """
        own = defaultdict(list)
        for slot in self.slots(cleanup):
            session, end = self._sessions.get(slot.case.session or ""), slot.end
            if session and slot.case.booked_start is None:
                end = min(end, session.end_min)
            if slot.case.anaesthetist and slot.case.room:
                own[slot.case.anaesthetist, slot.date].append(slot._replace(end=end))
        most: dict[str, int] = {}
        for (name, _), slots in own.items():
            for slot in slots:
                rooms = {
                    other.case.room for other in slots if other.start <= slot.start < other.end
                }
                most[name] = max(most.get(name, 1), len(rooms))
        return most


def has_booked_length(record: Record) -> bool:
    """Return whether the file gives the case a length, as against one that stands in for it."""
    return record.is_booked_length and bool(record.case.duration_min or record.case.surgery_min)


def booked_length(case: Case) -> int:
    if case.duration_min is None and not case.surgery_min:
        return _DEFAULTS.emergency_duration_min
    return booked_min(case, case.surgeon)


def cleanup_after(case: Case, usual: int) -> int:
    return usual if case.cleanup_min is None else case.cleanup_min


def _tenth_percentile(values: Iterable[int]) -> int | None:
    ordered = sorted(values)
    return ordered[len(ordered) // 10] if ordered else None
