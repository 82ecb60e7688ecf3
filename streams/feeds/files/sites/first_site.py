"""Proposes a hospital's first site, from all that its list or log shows of it."""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import accumulate

from domain.case import Case
from domain.sessions import Session
from domain.site import DEFAULT_URGENCY, DaySettings, Site
from domain.values import DAY_MIN, WEEKDAYS, Weekday, minutes
from streams.feeds.files.lists.booked_times import BookedTimes, booked_length
from streams.feeds.files.records import Record, elapsed
from streams.feeds.files.sites.infer import clock, infer_site, natural_order

_DEFAULTS = DaySettings()
_ANY_DATE = dt.date(2000, 1, 1)
_FEWEST_DATES = 10
"""Two working weeks: with less, a weekday's hours or its emptiness may be chance."""


def propose_site(
    records: Sequence[Record],
    rooms_used: Iterable[str],
    timezone: str | None,
    sessions: Sequence[Session] = (),
    *,
    waiting_list: bool = False,
) -> Site:
    """Return a first site, with only what the records and sessions are evidence of.

    It is stricter than the site that is assumed for one run, which is short of nothing.
    """
    worked = [_booked_as_actual(record) for record in records]
    rooms = [*rooms_used, *filter(None, (record.actual.actual_room for record in records))]
    site, _ = infer_site(worked, rooms, timezone, sessions, waiting_list=waiting_list)
    features = _features(site, records)
    return Site.model_validate(
        {
            "id": site.id,
            "timezone": site.timezone,
            "day": {**_hours(site, worked, sessions), "cleanup_min": site.day.cleanup_min},
            "rooms": [
                room.model_copy(update={"features": tuple(sorted(features[room.id]))})
                for room in site.rooms
            ],
            "sessions": site.sessions,
            "surgeons": [{"id": name} for name in _surgeons(records)],
            "anaesthetists": site.anaesthetists,
            "equipment": [
                {"id": item.id, "count": min(item.count, _most_at_once(site, worked, item.id))}
                for item in sorted(site.equipment, key=lambda item: natural_order(item.id))
            ],
            "urgency": _urgency(record.case for record in records),
        }
    )


def _booked_as_actual(record: Record) -> Record:
    """Return the record, with its actual times in place of a missing booked start or length."""
    times = record.milestones(record.date() or _ANY_DATE)
    is_booked = record.case.booked_start and record.is_booked_length
    if is_booked or not times.keys() >= {"in_room", "out_of_room"}:
        return record
    length = round(elapsed(times["in_room"], times["out_of_room"]).total_seconds() / 60)
    booking: dict[str, object] = {
        "booked_start": record.actual.in_room,
        "room": record.actual.actual_room or record.case.room,
        "duration_min": max(length, 1),
        "surgery_min": {},
    }
    return replace(record.with_case(**booking), is_booked_length=True)


def _hours(site: Site, records: Sequence[Record], sessions: Sequence[Session]) -> dict[str, object]:
    """Return the opening hours, by weekday if the file has enough dates to show them."""
    electives = [record for record in records if not (record.case.is_emergency or record.cancelled)]
    dates = [date for record in electives if (date := record.date(site))]
    if len(dates) < len(electives) or len(set(dates)) < _FEWEST_DATES:
        # A few days show that the rooms were open then, not that they were shut otherwise.
        return _span(min(site.day.open, _DEFAULTS.open), max(site.day.close, _DEFAULTS.close))

    by_weekday: dict[Weekday, list[Record]] = defaultdict(list)
    for date, record in zip(dates, electives, strict=True):
        by_weekday[WEEKDAYS[date.weekday()]].append(record)
    hours = {
        day: BookedTimes(by_weekday[day], sessions, site.zone).hours(site.day.cleanup_min)
        for day in WEEKDAYS
        if day in by_weekday
    }
    usual = Counter(hours.values()).most_common(1)[0][0]
    others = {
        day: _span(*hours[day]) if day in hours else {"closed": True}
        for day in WEEKDAYS
        if hours.get(day) != usual
    }
    return {**_span(*usual), "weekdays": others}


def _span(opens: int, closes: int) -> dict[str, object]:
    return {"open": clock(opens), "close": clock(closes)}


def _features(site: Site, records: Sequence[Record]) -> dict[str, set[str]]:
    """Return the features that each room's cases needed. All rooms get those that none has."""
    has: dict[str, set[str]] = {room.id: set() for room in site.rooms}
    for record in records:
        booked = [record.case.room] if record.case.room else record.case.rooms
        for room in filter(None, (*booked, record.actual.actual_room)):
            has[room].update(record.case.features)
    needs = {frozenset(record.case.features) for record in records}
    unmet = [need for need in needs if not any(map(need.issubset, has.values()))]
    return {room: features.union(*unmet) for room, features in has.items()}


def _surgeons(records: Sequence[Record]) -> list[str]:
    names: set[str | None] = set()
    for record in records:
        case = record.case
        names.update((case.surgeon, record.actual.actual_surgeon))
        names.update(case.surgeons, case.surgery_min, case.assistants, case.co_surgeons)
    return sorted(filter(None, names), key=natural_order)


def _most_at_once(site: Site, records: Sequence[Record], item: str) -> int:
    """Return the most of an item that is booked at one time. An untimed case needs it all day."""
    changes = []
    for record in records:
        case, date = record.case, record.date(site) or _ANY_DATE
        if count := case.equipment.count(item) + bool(case.device and case.device.id == item):
            start = site.instant(case.booked_start or dt.time(), date)
            length = booked_length(case) if case.booked_start else DAY_MIN
            changes += [(start, count), (start + minutes(length), -count)]
    return max(accumulate(change for _, change in sorted(changes)))


def _urgency(cases: Iterable[Case]) -> dict[str, int]:
    """Return the emergency classes. A hospital's own class is taken to be the most urgent."""
    own = {case.urgency.lower(): case.urgency for case in cases if case.is_emergency}
    names = sorted((own[name] for name in own.keys() - DEFAULT_URGENCY), key=natural_order)
    return DEFAULT_URGENCY | dict.fromkeys(names, min(DEFAULT_URGENCY.values()))
