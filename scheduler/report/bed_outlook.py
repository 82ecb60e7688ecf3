"""Who is in each bed unit, and who the plan will send there."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import lru_cache
from operator import attrgetter

from domain.caching import memoize
from domain.case import Case
from domain.day import BedStay, Day
from domain.plan import BedOutlook, PlannedCase, Stay
from domain.site import in_zone
from domain.values import BED_UNITS, DAY_MIN, BedUnit, minutes


def bed_outlooks(day: Day, cases: Sequence[PlannedCase]) -> Iterator[BedOutlook]:
    arrivals = _arrivals(day, cases)
    entries = {case.id: case.in_room for case in cases if case.status == "scheduled"}
    for unit in BED_UNITS:
        held = [stay for stay in day.beds if stay.unit == unit]
        capacity = day.site.beds.capacity(unit)
        if held or arrivals[unit] or capacity is not None:
            yield BedOutlook(
                unit=unit,
                capacity=capacity,
                occupied=len(held),
                cases=tuple(stay.case for stay in held if stay.case is not None),
                stays=_stays(day, held, entries if unit == "holding" else {}),
                arrivals=tuple(sorted(arrivals[unit], key=attrgetter("start", "case"))),
            )


def _stays(day: Day, held: list[BedStay], leaving: dict[str, dt.datetime]) -> tuple[Stay, ...]:
    """Return the unit's stays, alike ones merged. `leaving` says when the plan sends for a
    patient.
    """

    def end(stay: BedStay) -> dt.datetime | None:
        return leaving.get(stay.case, stay.until) if stay.case else stay.until

    alike = defaultdict(list)
    for stay in sorted(held, key=lambda stay: (end(stay) is None, end(stay) or stay.since)):
        alike[stay.case, end(stay)].append(stay.since)
    return tuple(
        _stay(day.site.timezone, case, min(since), until, len(since))
        for (case, until), since in alike.items()
    )


def _arrivals(day: Day, cases: Sequence[PlannedCase]) -> defaultdict[BedUnit, list[Stay]]:
    bookings = {state.case.id: state.case for state in day.cases}
    held = {(stay.case, stay.unit) for stay in day.beds}
    recovering = {stay.case: stay.until for stay in day.beds if stay.unit == "recovery"}
    arrivals, timezone = defaultdict(list), day.site.timezone
    for planned in cases:
        name = planned.id
        for unit, stay in _stays_ahead(planned, bookings[name], timezone, recovering.get(name)):
            if (name, unit) not in held:
                arrivals[unit].append(stay)
    return arrivals


@memoize()
def _stays_ahead(
    planned: PlannedCase, case: Case, timezone: str, recovered: dt.datetime | None
) -> list[tuple[BedUnit, Stay]]:
    return [
        (unit, _stay(timezone, case.id, start, start + minutes(length), 1))
        for unit, start, length in _units_ahead(case, planned, recovered)
        if length
    ]


@lru_cache(4096)  # Few stays move from one plan to the next.
def _stay(
    timezone: str, case_id: str | None, start: dt.datetime, end: dt.datetime | None, beds: int
) -> Stay:
    start, end = in_zone(timezone, start), end and in_zone(timezone, end)
    return Stay(case=case_id, beds=beds, start=start, end=end)


def _units_ahead(
    case: Case, planned: PlannedCase, recovered: dt.datetime | None
) -> Iterator[tuple[BedUnit, dt.datetime, int]]:
    """The units that are still ahead of the patient, from when, and for how many minutes.

    `recovered` is when a patient who is in recovery now should leave it.
    """
    if planned.status == "scheduled":
        yield "holding", planned.in_room - minutes(case.holding_min), case.holding_min
    if planned.status != "done":
        yield "recovery", planned.out_of_room, case.recovery_min
        recovered = planned.out_of_room + minutes(case.recovery_min)
    if recovered and case.destination != "home":
        days = 1 if case.stay_days is None else case.stay_days
        yield case.destination, recovered, round(days * DAY_MIN)
