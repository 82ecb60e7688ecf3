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


class BedOutlooks:
    """Makes the units' outlooks for any schedule of one day."""

    def __init__(self, day: Day) -> None:
        self._day = day
        self._bookings = {state.case.id: state.case for state in day.cases}
        self._held: dict[BedUnit, list[BedStay]] = {unit: [] for unit in BED_UNITS}
        for stay in day.beds:
            self._held[stay.unit].append(stay)
        self._releases = {
            unit: {stay.case: stay.until for stay in held} for unit, held in self._held.items()
        }
        self._stays = {unit: _stays(day, held, {}) for unit, held in self._held.items()}

    def of(self, cases: Sequence[PlannedCase]) -> Iterator[BedOutlook]:
        """Yield the outlook of each unit that is limited or in use."""
        arrivals, stays = self._arrivals(cases), self._stays
        if holding := self._held["holding"]:
            entries = {case.id: case.in_room for case in cases if case.status == "scheduled"}
            stays = {**stays, "holding": _stays(self._day, holding, entries)}
        for unit, held in self._held.items():
            capacity = self._day.site.beds.capacity(unit)
            if held or arrivals[unit] or capacity is not None:
                yield BedOutlook(
                    unit=unit,
                    capacity=capacity,
                    occupied=len(held),
                    cases=tuple(stay.case for stay in held if stay.case is not None),
                    stays=stays[unit],
                    arrivals=tuple(sorted(arrivals[unit], key=attrgetter("start", "case"))),
                )

    def _arrivals(self, cases: Sequence[PlannedCase]) -> defaultdict[BedUnit, list[Stay]]:
        arrivals, timezone = defaultdict(list), self._day.site.timezone
        for planned in cases:
            name = planned.id
            recovered = self._releases["recovery"].get(name)
            for unit, stay in _stays_ahead(planned, self._bookings[name], timezone, recovered):
                if name not in self._releases[unit]:
                    arrivals[unit].append(stay)
        return arrivals


def _stays(day: Day, held: list[BedStay], leaving: dict[str, dt.datetime]) -> tuple[Stay, ...]:
    """Return the unit's stays, alike ones merged. `leaving` has each patient's planned exit."""

    def end(stay: BedStay) -> dt.datetime | None:
        return leaving.get(stay.case, stay.until) if stay.case else stay.until

    alike = defaultdict(list)
    for stay in sorted(held, key=lambda stay: (end(stay) is None, end(stay) or stay.since)):
        alike[stay.case, end(stay)].append(stay.since)
    return tuple(
        _stay(day.site.timezone, case, min(since), until, len(since))
        for (case, until), since in alike.items()
    )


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
