"""Cases that have started: reported times as they are, and the rest projected."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

from domain.case import Case
from domain.day import CaseState, Day
from domain.plan import PlannedCase, Span
from domain.values import BedUnit, minutes, minutes_between
from scheduler.model.forecast import allowance_after_missed_end, expected_length
from scheduler.model.job import team
from scheduler.model.resources import Cause, Pool
from scheduler.model.times import NEVER, Clock, after, first

_TIME_TO_FIND_BED_MIN = 30


@dataclass(slots=True)
class StartedCase:
    """A case whose patient has entered a room, with its reported or projected times."""

    state: CaseState
    last_planned: PlannedCase | None
    room: str
    surgeon: str | None
    in_room: dt.datetime
    surgery_start: dt.datetime
    surgery_end: dt.datetime
    out_of_room: dt.datetime
    cleanup: dt.timedelta
    is_long_overdue: bool
    """Whether it is probably over, so that it holds nothing but its room."""
    extra_cleanup: int = 0
    waits_for_bed: BedUnit | None = None
    device_uses: tuple[Span, ...] = ()
    case: Case = field(init=False)
    id: str = field(init=False)
    running: bool = field(init=False)

    def __post_init__(self) -> None:
        self.case, self.id = self.state.case, self.state.case.id
        self.running = self.state.out_of_room is None

    @property
    def room_free(self) -> dt.datetime:
        return self.state.room_free or self.out_of_room + self.cleanup

    @property
    def assistant(self) -> str | None:
        planned = self.last_planned.assistant if self.last_planned else None
        return planned if planned != self.surgeon else None

    @property
    def people(self) -> list[str]:
        return team(self.surgeon, self.assistant, self.case)

    @property
    def overrun_min(self) -> int:
        booked = self.case.prep_min + self.case.surgery_length(self.surgeon) + self.case.wake_min
        return round(minutes_between(self.in_room, self.out_of_room)) - booked


def project_started_cases(
    day: Day, clock: Clock, last_planned: dict[str, PlannedCase]
) -> list[StartedCase]:
    """The day's started cases, in order of entry."""
    entered = [(state.in_room, state) for state in day.cases if state.in_room is not None]
    # A surgeon who works two rooms reaches the second only after finishing in the first.
    entered.sort(key=lambda entry: (entry[1].surgery_start is None, entry[0]))
    operating_until: dict[str | None, dt.datetime] = {}
    started_cases, by_surgeon = [], defaultdict(list)
    for _, state in entered:
        by_surgeon[state.surgeon].append(state)
    for in_room, state in entered:
        started = _project(day, clock, state, in_room, last_planned.get(state.id), operating_until)
        if state.surgery_end is None:
            _release_surgeon(day, started, by_surgeon[started.surgeon])
        if started.surgeon is not None and state.surgery_start is not None:
            free = started.surgery_end + minutes(day.site.day.surgeon_pause_min)
            operating_until[started.surgeon] = max(free, operating_until.get(started.surgeon, free))
        started_cases.append(started)
    _hold_for_beds(day, clock, started_cases, "recovery")
    _hold_for_beds(day, clock, started_cases, "icu")
    return sorted(started_cases, key=lambda started: started.in_room)


def _project(
    day: Day,
    clock: Clock,
    state: CaseState,
    in_room: dt.datetime,
    planned: PlannedCase | None,
    operating_until: dict[str | None, dt.datetime],
) -> StartedCase:
    case, step = state.case, day.site.day.slide_min
    is_same_booking = planned is not None and planned.booked_surgeon == case.surgeon
    surgeon = state.surgeon or (planned.surgeon if planned and is_same_booking else case.surgeon)
    room = state.room or (planned.room if planned else case.room) or day.site.rooms[0].id
    wake, length = minutes(case.wake_min), day.surgery_min(case, surgeon)
    start = state.surgery_start or max(
        in_room + minutes(case.prep_min), operating_until.get(surgeon, in_room)
    )
    end, out = state.surgery_end, state.out_of_room
    if out is None and state.expected_end is not None and state.expected_end > day.now:
        out = max(state.expected_end, end or state.surgery_start or in_room)
        if state.surgery_start is None:
            start = min(start, out)
        elif end is None:
            # Surgery that is reported as started is not over until it is reported as ended.
            end = min(out, max(out - wake, start, clock.origin + minutes(1)))
    if out is not None:
        end = end or max(start, out - wake)
    elif end is not None:
        out = end + wake
        if out <= day.now:
            out = clock.origin + minutes(clock.next_step() or step)
    else:
        elapsed, spread = minutes_between(start, day.now), day.estimate(case, surgeon).spread
        end = start + minutes(expected_length(length, elapsed, step, spread))
        if state.expected_end and state.expected_end > start:
            overdue = minutes_between(state.expected_end, day.now)
            end = min(end, state.expected_end + minutes(allowance_after_missed_end(overdue)))
        out = end + wake
    cleanup = minutes(day.cleanup_min(case))
    return StartedCase(
        state, planned, room, surgeon, in_room, start, end, out, cleanup, day.is_long_overdue(state)
    )


def _release_surgeon(day: Day, started: StartedCase, entered: Iterable[CaseState]) -> None:
    """End an unreported surgery when its surgeon was seen elsewhere, or if it is long overdue."""
    began = started.state.surgery_start
    booked_end = (began or started.in_room + minutes(started.case.prep_min)) + minutes(
        day.surgery_min(started.case, started.surgeon)
    )
    ends = [booked_end] if started.is_long_overdue else []
    for other in entered if started.surgeon else ():
        if other.surgeon != started.surgeon or other is started.state or other.in_room is None:
            continue
        if began and other.surgery_start and other.surgery_start > began:
            ends.append(other.surgery_start)
        elif other.in_room >= max(booked_end, started.state.expected_end or booked_end):
            ends.append(other.in_room)
    if ends and min(ends) < started.surgery_end:
        started.surgery_end = min(ends)
        started.surgery_start = began or min(
            started.surgery_start, started.in_room + minutes(started.case.prep_min)
        )


def _hold_for_beds(day: Day, clock: Clock, started_cases: list[StartedCase], unit: BedUnit) -> None:
    """Keep each running patient in the room until the bed that they go to next is expected."""
    if not (capacity := day.site.beds.capacity(unit)):
        return
    beds = Pool(0, Cause(f"{unit}_bed", unit, ""), capacity)
    stays = [stay for stay in day.beds if stay.unit == unit]
    for stay in stays:
        beds.take(clock.touched(stay.since, stay.until))
    for started in sorted(started_cases, key=lambda started: started.out_of_room):
        case = started.case
        goes_to = "recovery" if case.recovery_min else case.destination
        if (
            started.is_long_overdue
            or not started.running
            or goes_to != unit
            or any(stay.case == started.id for stay in stays)
        ):
            continue
        leaves = max(clock.floor(started.out_of_room), 0)
        # A bed with no release in sight is found somehow, and the rest of the list goes on.
        free = (
            ~beds.load[-1]
            | (NEVER if unit == "recovery" else after(leaves + _TIME_TO_FIND_BED_MIN))
        ) & after(leaves)
        if free and first(free) > leaves:
            started.out_of_room = clock.origin + minutes(first(free))
            started.waits_for_bed = unit
        stay_end = started.out_of_room + minutes(case.recovery_min) if unit == "recovery" else None
        beds.take(clock.touched(started.out_of_room, stay_end))
