"""Finds the periods in which a day's lists need more beds or equipment than the site has.

A valid plan never shows a clash, only the waits that avoid it. So the lists are laid out again with
no limit on beds and equipment, and what they then use is counted.
"""

import datetime as dt
from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

from domain.day import Day
from domain.day_ahead import Clash
from domain.plan import BedOutlook, Plan
from domain.resources import Beds, Equipment
from domain.values import DAY_MIN, minutes, minutes_between
from scheduler import Planner
from scheduler.checker.context import END_OF_TIME

_UNLIMITED = 10_000


class _Use(NamedTuple):
    start: dt.datetime
    end: dt.datetime
    amount: int
    case: str | None
    """None for an outage, or for a patient of an earlier day."""


class _Period(NamedTuple):
    start: dt.datetime
    end: dt.datetime
    needed: int
    available: int
    cases: list[str]


def find_clashes(day: Day, plan: Plan) -> list[Clash]:
    """Return the day's clashes in order of time, each with what the plan does about it."""
    site = day.site
    if not site.equipment and all(unit.capacity is None for unit in plan.beds):
        return []
    free = Planner().repair(_without_limits(day)).firm_view()
    free_starts = {case.id: case.in_room for case in free.cases}
    later = {
        case.id: round(minutes_between(free_starts[case.id], case.in_room))
        for case in plan.cases
        if case.id in free_starts
    }
    midnight = site.at(day.date, DAY_MIN)
    devices = {state.id for state in day.cases if state.case.device}
    clashes = []
    for kind, resource, capacity, uses in _resources(day, free):
        for period in _shortages(uses, capacity, midnight):
            delayed = {name: later[name] for name in period.cases if later.get(name, 0) > 0}
            at_risk = [name for name in period.cases if name not in later]
            # Uses of a shared device can often be staggered within the surgery, at no cost.
            if delayed or at_risk or kind != "equipment" or devices.isdisjoint(period.cases):
                times = {"start": site.local(period.start), "end": site.local(period.end)}
                found = {"kind": kind, "resource": resource, **period._asdict(), **times}
                effect = {"delayed_min": delayed, "at_risk": at_risk}
                clashes.append(Clash.model_validate(found | effect))
    return sorted(clashes, key=lambda clash: clash.start)


def _without_limits(day: Day) -> Day:
    equipment = [item.model_copy(update={"count": _UNLIMITED}) for item in day.site.equipment]
    site = day.site.model_copy(update={"beds": Beds(), "equipment": tuple(equipment)})
    outages = tuple(outage for outage in day.outages if outage.kind != "equipment")
    return day.model_copy(update={"site": site, "outages": outages})


def _resources(day: Day, free: Plan) -> Iterator[tuple[str, str, int, list[_Use]]]:
    """Yield the kind, name, capacity and uses of everything that has a limit."""
    beds = day.site.beds
    for item in day.site.equipment:
        yield "equipment", item.id, item.count, list(_equipment_uses(day, free, item))
    for unit in free.beds:
        if (capacity := beds.capacity(unit.unit)) is not None:
            yield "beds", unit.unit, capacity, _bed_uses(day, unit, electives_only=False)
            if unit.unit == "icu" and beds.elective_icu_share < 1:
                uses = _bed_uses(day, unit, electives_only=True)
                yield "elective_beds", "icu", beds.elective_icu, uses


def _equipment_uses(day: Day, free: Plan, item: Equipment) -> Iterator[_Use]:
    bookings = {state.id: state.case for state in day.cases}
    for planned in free.cases:
        case = bookings[planned.id]
        if amount := case.equipment.count(item.id):
            back = planned.out_of_room + minutes(item.reprocess_min)
            yield _Use(planned.in_room, back, amount, case.id)
        if case.device and case.device.id == item.id:
            yield from (_Use(use.start, use.end, 1, case.id) for use in planned.device_uses)
    for outage in day.outages:
        if (outage.kind, outage.id) == ("equipment", item.id):
            yield _Use(outage.start, outage.until or END_OF_TIME, outage.count or item.count, None)


def _bed_uses(day: Day, unit: BedOutlook, electives_only: bool) -> list[_Use]:
    emergencies = {state.id for state in day.cases if state.case.is_emergency}
    taken = [
        _Use(stay.since, stay.until or END_OF_TIME, 1, None)
        for stay in day.beds
        if stay.unit == unit.unit and (stay.elective or not electives_only)
    ]
    return taken + [
        _Use(stay.start, stay.end or END_OF_TIME, 1, stay.case)
        for stay in unit.arrivals
        if not (electives_only and stay.case in emergencies)
    ]


def _shortages(uses: Sequence[_Use], capacity: int, until: dt.datetime) -> Iterator[_Period]:
    """Yield each unbroken period before `until` in which the cases need more than is left."""
    moments = sorted({min(moment, until) for use in uses for moment in (use.start, use.end)})
    steps = []
    for start, end in pairwise(moments):
        active = [use for use in uses if use.start <= start < use.end]
        needed = sum(use.amount for use in active if use.case)
        available = max(0, capacity - sum(use.amount for use in active if not use.case))
        steps.append(_Period(start, end, needed, available, [u.case for u in active if u.case]))
    for is_short, group in groupby(steps, key=lambda step: step.needed > step.available):
        if is_short:
            run = list(group)
            worst = max(run, key=lambda step: step.needed - step.available)
            cases = list(dict.fromkeys(name for step in run for name in step.cases))
            yield worst._replace(start=run[0].start, end=run[-1].end, cases=cases)
