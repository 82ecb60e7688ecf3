"""How a day has gone so far, worked out from its plan alone."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from statistics import fmean
from typing import Literal

from domain.plan import Plan, PlannedCase, RoomOutlook
from domain.values import ELECTIVE, minutes_between

ON_TIME_GRACE_MIN = 5
LONGEST_TURNOVER_MIN = 90

_Span = tuple[dt.datetime, dt.datetime]


@dataclass(frozen=True)
class Kpi:
    key: str
    label: str
    definition: str
    value: float | None
    """None where nothing has happened yet to measure it by."""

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
        f"{ON_TIME_GRACE_MIN} minutes of its booked start.",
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
        "Cases cancelled on the day for which they were booked.",
    ),
    "recovery_holds": (
        "Recovery holds",
        "Patients who had to wait in the room because no recovery bed was free.",
    ),
}


def kpis(
    *plans: Plan, same_day_cancellations: int | None = None, recovery_holds: int | None = None
) -> list[Kpi]:
    """The KPIs of one day, or of several pooled.

    A plan does not show cancellations or holds, so these appear only where they are supplied.
    """
    rooms = [room for plan in plans for room in _room_days(plan)]
    started = [case for room in rooms for case in room.cases]
    open_min = sum(room.open_min for room in rooms)
    firsts = [delays[0] for room in rooms if (delays := _delays(room.cases))]
    waits = [wait for plan in plans for wait in _emergency_waits(plan)]
    values = {
        "cases_done": sum(case.status == "done" for case in started),
        "first_case_on_time_pct": _mean([100 * (late <= ON_TIME_GRACE_MIN) for late in firsts]),
        "turnover_min": _mean([gap for room in rooms for gap in room.turnovers()]),
        "raw_utilisation_pct": _percent(sum(room.used_min() for room in rooms), open_min),
        "capped_utilisation_pct": _percent(sum(room.capped_min() for room in rooms), open_min),
        "overtime_min": round(sum(room.overtime_min() for room in rooms)),
        "patient_delay_min": _mean(_delays(started)),
        "emergency_wait_min": _mean([wait for wait, _ in waits]),
        "emergency_misses": sum(missed for _, missed in waits),
    }
    supplied = {"same_day_cancellations": same_day_cancellations, "recovery_holds": recovery_holds}
    values |= {key: count for key, count in supplied.items() if count is not None}
    return [Kpi(key, *DEFINITIONS[key], value) for key, value in values.items()]


@dataclass(frozen=True)
class _RoomDay:
    room: RoomOutlook
    now: dt.datetime
    cases: Sequence[PlannedCase]
    """Those that have started, in order."""

    @property
    def open_min(self) -> float:
        hours = self._hours()
        return _covered([hours]) if hours else 0

    def turnovers(self) -> list[float]:
        gaps = (minutes_between(a.out_of_room, b.in_room) for a, b in pairwise(self.cases))
        return [gap for gap in gaps if 0 <= gap <= LONGEST_TURNOVER_MIN]

    def used_min(self) -> float:
        return _covered((case.in_room, min(case.out_of_room, self.now)) for case in self.cases)

    def capped_min(self) -> float:
        if (hours := self._hours()) is None:
            return 0
        opens, until = hours
        return _covered((max(c.in_room, opens), min(c.out_of_room, until)) for c in self.cases)

    def overtime_min(self) -> float:
        close = self.room.close
        spans = []
        for case in self.cases:
            start = case.in_room
            if close is not None:
                start = close if case.urgency == ELECTIVE else max(start, close)
            spans.append((start, min(case.room_free, self.now)))
        return _covered(spans)

    def _hours(self) -> _Span | None:
        if self.room.open is None or self.room.close is None:
            return None
        return self.room.open, min(self.room.close, self.now)


def _room_days(plan: Plan) -> list[_RoomDay]:
    started: dict[str, list[PlannedCase]] = defaultdict(list)
    for case in sorted(plan.cases, key=lambda case: case.in_room):
        if case.status != "scheduled":
            started[case.room].append(case)
    rooms = {name: RoomOutlook(id=name) for name in started} | {r.id: r for r in plan.rooms}
    return [_RoomDay(room, plan.as_of, started[name]) for name, room in rooms.items()]


def _delays(cases: Iterable[PlannedCase]) -> list[float]:
    return [
        max(0, minutes_between(case.booked_start, case.in_room))
        for case in cases
        if case.urgency == ELECTIVE and case.booked_start
    ]


def _emergency_waits(plan: Plan) -> Iterator[tuple[float, bool]]:
    """Each emergency's wait so far, and whether that is past its target."""
    for case in plan.cases:
        until = plan.as_of if case.status == "scheduled" else case.in_room
        if case.arrived and case.arrived <= plan.as_of:
            wait = max(0, minutes_between(case.arrived, until))
            yield wait, case.target is not None and until > case.target


def _covered(spans: Iterable[_Span]) -> float:
    """The minutes in at least one of the spans. One that ends before it starts is empty."""
    total, reached = 0.0, None
    for start, end in sorted(spans):
        start = max(start, reached or start)
        if end > start:
            total, reached = total + minutes_between(start, end), end
    return total


def _mean(values: Sequence[float]) -> float | None:
    return round(fmean(values), 1) if values else None


def _percent(part: float, whole: float) -> float | None:
    return round(100 * part / whole, 1) if whole else None
