"""Computes a day's key performance indicators (KPIs) so far, from its plan alone."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

from domain.plan import Plan, PlannedCase, RoomOutlook
from domain.values import ELECTIVE, minutes_between

ON_TIME_GRACE_MIN = 5
LONGEST_TURNOVER_MIN = 90
SHORTEST_HOLD_MIN = 5

Tally = dict[str, tuple[float, float | None]]
"""The sums behind each KPI, by key: a total, and its divisor if it is a mean or a share. Tallies of
several rooms or days can be added.
"""
_Span = tuple[dt.datetime, dt.datetime]


@dataclass(frozen=True)
class Kpi:
    """One KPI's value, with its label and definition."""

    key: str
    label: str
    definition: str
    value: float | None
    """The value, or None if nothing has happened yet to measure it by."""

    @property
    def unit(self) -> Literal["%", "min", ""]:
        return "%" if self.key.endswith("_pct") else "min" if self.key.endswith("_min") else ""

    @property
    def text(self) -> str:
        if self.value is None:
            return "-"
        return f"{self.value:,.0f}{' min' if self.unit == 'min' else self.unit}"


DEFINITIONS = {
    "cases_done": ("Cases done", "Cases whose patient has left the room."),
    "first_case_on_time_pct": (
        "First cases on time",
        "The share of rooms whose first elective case was in the room within "
        f"{ON_TIME_GRACE_MIN} minutes of its booked start, or else of its session's.",
    ),
    "turnover_min": (
        "Turnover",
        "The mean time from one patient leaving a room to the next entering it, leaving out "
        f"overlaps and gaps of more than {LONGEST_TURNOVER_MIN} minutes.",
    ),
    "raw_utilisation_pct": (
        "Raw utilisation",
        "All the time with a patient in a room, as a share of the rooms' opening hours so far.",
    ),
    "capped_utilisation_pct": (
        "Capped utilisation",
        "The time with a patient in a room within its opening hours, as a share of those hours "
        "so far.",
    ),
    "overtime_min": (
        "Overtime",
        "The time so far from each room's close to the end of its list's last clean-up, plus the "
        "time that later emergencies took.",
    ),
    "patient_delay_min": (
        "Patient delay",
        "The mean time by which elective patients entered the room after their booked start, "
        "with an early start counted as none.",
    ),
    "emergency_wait_min": (
        "Emergency wait",
        "The mean time from an emergency's arrival to being in a room, or to now if it is "
        "still waiting.",
    ),
    "emergency_misses": (
        "Missed targets",
        "Emergencies that entered a room after their target time, or are still waiting past it.",
    ),
    "same_day_cancellations": (
        "Same-day cancellations",
        "Cases cancelled, or rebooked for another date, on the day for which they were booked.",
    ),
    "recovery_holds": (
        "Recovery holds",
        f"Patients kept in the room for {SHORTEST_HOLD_MIN} minutes or more after surgery and "
        "their booked waking time, while every recovery bed was taken.",
    ),
}


def kpis(*plans: Plan, same_day_cancellations: int | None = None) -> list[Kpi]:
    """Return the KPIs of one day or of several together, less those that plans do not show."""
    tallies = [tally(plan) for plan in plans]
    if same_day_cancellations is not None:
        tallies.append({"same_day_cancellations": (same_day_cancellations, None)})
    return kpis_of(tallies)


def kpis_of(tallies: Iterable[Tally]) -> list[Kpi]:
    """Add the tallies up and return their KPIs, in the order of `DEFINITIONS`."""
    found = []
    pooled = _add_tallies(tallies)
    for key in filter(pooled.__contains__, DEFINITIONS):
        total, count = pooled[key]
        value = round(total) if count is None else round(total / count, 1) if count else None
        found.append(Kpi(key, *DEFINITIONS[key], value))
    return found


def tally(plan: Plan) -> Tally:
    """Return the sums behind the KPIs of the firm plan."""
    plan = plan.firm_view()
    waits = list(_emergency_waits(plan))
    return _add_tallies(room.tally() for room in _room_days(plan)) | {
        "emergency_wait_min": _mean([wait for wait, _ in waits]),
        "emergency_misses": (sum(missed for _, missed in waits), None),
    }


def room_tallies(plan: Plan) -> list[tuple[RoomOutlook, Tally]]:
    """Return each room with the sums behind its own KPIs."""
    return [(room.room, room.tally()) for room in _room_days(plan)]


@dataclass(frozen=True)
class _RoomDay:
    """One room's started cases on one date."""

    room: RoomOutlook
    date: dt.date | None
    now: dt.datetime
    cases: Sequence[PlannedCase]
    """The cases that have started, in order."""
    session_starts: Mapping[str | None, dt.datetime]

    def tally(self) -> Tally:
        delays = _delays(self.cases, self.date)
        on_time = [100 * (late <= ON_TIME_GRACE_MIN) for late in self._first_delay() or delays[:1]]
        return {
            "cases_done": (sum(case.status == "done" for case in self.cases), None),
            "first_case_on_time_pct": _mean(on_time),
            "turnover_min": _mean(self.turnovers()),
            "raw_utilisation_pct": (100 * self.used_min(), self.open_min),
            "capped_utilisation_pct": (100 * self.capped_min(), self.open_min),
            "overtime_min": (self.overtime_min(), None),
            "patient_delay_min": _mean(delays),
        }

    @property
    def open_min(self) -> float:
        hours = self._hours()
        return covered_min([hours]) if hours else 0

    def _first_delay(self) -> list[float]:
        """Return how long after its session's start the first elective went in, if untimed."""
        first = next((case for case in self.cases if case.urgency == ELECTIVE), None)
        if first is None or first.booked_start or first.session not in self.session_starts:
            return []
        return [minutes_between(self.session_starts[first.session], first.in_room)]

    def turnovers(self) -> list[float]:
        gaps = (minutes_between(a.out_of_room, b.in_room) for a, b in pairwise(self.cases))
        return [gap for gap in gaps if 0 <= gap <= LONGEST_TURNOVER_MIN]

    def used_min(self) -> float:
        return covered_min((case.in_room, min(case.out_of_room, self.now)) for case in self.cases)

    def capped_min(self) -> float:
        if (hours := self._hours()) is None:
            return 0
        opens, until = hours
        return covered_min((max(c.in_room, opens), min(c.out_of_room, until)) for c in self.cases)

    def overtime_min(self) -> float:
        close = self.room.close
        spans = []
        for case in self.cases:
            start = case.in_room
            if close is not None:
                start = close if case.urgency == ELECTIVE else max(start, close)
            spans.append((start, min(case.room_free, self.now)))
        return covered_min(spans)

    def _hours(self) -> _Span | None:
        if self.room.open is None or self.room.close is None:
            return None
        return self.room.open, min(self.room.close, self.now)


def _room_days(plan: Plan) -> list[_RoomDay]:
    started: dict[str, list[PlannedCase]] = defaultdict(list)
    for case in sorted(plan.cases, key=lambda case: case.in_room):
        if case.status != "scheduled":
            started[case.room].append(case)
    rooms = {room.id: room for room in plan.rooms}
    rooms |= {name: RoomOutlook(id=name) for name in started if name not in rooms}
    starts: dict[str | None, dt.datetime] = {one.id: one.start for one in plan.sessions}
    return [
        _RoomDay(room, plan.date, plan.as_of, started[name], starts) for name, room in rooms.items()
    ]


def _delays(cases: Iterable[PlannedCase], date: dt.date | None) -> list[float]:
    """Return how late each booked elective started, leaving out any from an earlier date."""
    return [
        max(0, minutes_between(case.booked_start, case.in_room))
        for case in cases
        if case.urgency == ELECTIVE and case.booked_start
        if date is None or case.booked_start.date() >= date
    ]


def _emergency_waits(plan: Plan) -> Iterator[tuple[float, bool]]:
    """Yield each emergency's wait so far, and whether that is past its target."""
    for case in plan.cases:
        until = plan.as_of if case.status == "scheduled" else case.in_room
        if case.arrived and case.arrived <= plan.as_of:
            wait = max(0, minutes_between(case.arrived, until))
            yield wait, case.target is not None and until > case.target


def covered_min(spans: Iterable[_Span]) -> float:
    """Return the minutes that at least one span covers. A backward span counts as empty."""
    total, reached = 0.0, None
    for start, end in sorted(spans):
        start = max(start, reached or start)
        if end > start:
            total, reached = total + minutes_between(start, end), end
    return total


def _mean(values: Sequence[float]) -> tuple[float, float]:
    return sum(values), len(values)


def _add_tallies(tallies: Iterable[Tally]) -> Tally:
    pooled: Tally = {}
    for one in tallies:
        for key, (total, count) in one.items():
            so_far, counted = pooled.get(key, (0, 0))
            pooled[key] = so_far + total, None if count is None else (counted or 0) + count
    return pooled
