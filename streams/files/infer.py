"""A site worked out from a file's bookings, for users who have no site file yet."""

import datetime as dt
import math
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import pairwise
from zoneinfo import ZoneInfo, available_timezones

from domain.case import Case
from domain.site import DaySettings, Site
from domain.values import DAY_MIN
from streams.files.records import Record

_DEFAULTS = DaySettings()
_LONGEST_CLEANUP_MIN = 60
_HOURS_STEP_MIN = 15


def infer_site(
    records: Sequence[Record], rooms_used: Iterable[str] = (), timezone: str | None = None
) -> tuple[Site, list[str]]:
    """The site, and what was assumed for it. Recorded times play no part."""
    cases = [record.case for record in records]
    timezone = timezone or _timezone(cases)
    lists = _lists(records, ZoneInfo(timezone))
    cleanup = _cleanup_min(lists.values())
    opens, closes = _hours(lists.values(), cases, cleanup)
    named = {room for case in cases for room in (case.room, *case.rooms) if room}.union(rooms_used)
    rooms = sorted(named, key=natural_order) or _enough_rooms(records, cleanup, closes - opens)
    features = sorted({feature for case in cases for feature in case.features})
    equipment = _ample_equipment(cases, len(rooms))
    hours = {"open": clock(opens), "close": clock(closes)}
    site = Site.model_validate(
        {
            "id": "inferred",
            "timezone": timezone,
            "day": {**hours, "cleanup_min": cleanup},
            "rooms": [{"id": room, "features": features} for room in rooms],
            "equipment": [{"id": name, "count": count} for name, count in equipment.items()],
        }
    )
    source = "as the file names them" if named else "enough for the work, as the file names none"
    assumed = [
        f"rooms {', '.join(rooms)} ({source})",
        f"open {hours['open']} to {hours['close']}, with up to "
        f"{site.day.max_overtime_min} min of overtime, in the time zone {timezone}",
        f"{cleanup} min of clean-up after a case",
        "no shortage of beds or equipment, and every room fit for every case",
    ]
    return site, assumed


def booked_hours(site: Site, records: Sequence[Record]) -> tuple[int, int]:
    """The minutes of the day between which these bookings fit."""
    lists = _lists(records, site.zone).values()
    return _hours(lists, [record.case for record in records], site.day.cleanup_min)


def natural_order(name: str) -> list[tuple[int, str]]:
    """Puts OR2 before OR10."""
    parts = re.split(r"([0-9]+)", name)
    return [(int(part), part) if odd % 2 else (-1, part) for odd, part in enumerate(parts)]


def _timezone(cases: Sequence[Case]) -> str:
    """UTC, unless the bookings carry offsets: then a zone that has them, to keep days whole."""
    starts = (case.booked_start for case in cases)
    moments = [when for when in starts if isinstance(when, dt.datetime) and when.tzinfo]
    samples = {(when.date(), when.utcoffset()): when for when in moments}.values()

    def fits(name: str) -> bool:
        zone = ZoneInfo(name)
        return all(when.astimezone(zone).utcoffset() == when.utcoffset() for when in samples)

    if fits("UTC"):
        return "UTC"
    names = sorted(available_timezones(), key=lambda name: (not name.startswith("Etc/"), name))
    return next(filter(fits, names), "UTC")


_Slot = tuple[int, int, Case]
"""A booking's start and end, in minutes of the day."""


def _lists(records: Sequence[Record], zone: ZoneInfo) -> dict[object, list[_Slot]]:
    lists: dict[object, list[_Slot]] = defaultdict(list)
    for record in records:
        case, when = record.case, record.case.booked_start
        if when is None or case.is_emergency or record.cancelled:
            continue
        if isinstance(when, dt.datetime) and when.tzinfo:
            when = when.astimezone(zone)
        start = when.hour * 60 + when.minute
        # A case with no room is a list of its own: nothing is known to follow it.
        lists[record.date(), case.room or id(case)].append(
            (start, start + booked_length(case), case)
        )
    return {key: sorted(slots, key=lambda slot: slot[:2]) for key, slots in lists.items()}


def _cleanup_min(lists: Iterable[list[_Slot]]) -> int:
    """The gap that nine bookings in ten leave, so that a few tight ones do not decide it."""
    gaps = sorted(
        gap
        for slots in lists
        for (_, end, case), (start, _, _) in pairwise(slots)
        if case.cleanup_min is None and (gap := start - end) >= 0
    )
    usual = gaps[len(gaps) // 10] if gaps else _DEFAULTS.cleanup_min
    return usual if usual <= _LONGEST_CLEANUP_MIN else _DEFAULTS.cleanup_min


def _hours(lists: Iterable[list[_Slot]], cases: Sequence[Case], cleanup: int) -> tuple[int, int]:
    spans = [
        (start, end + _cleanup(case, cleanup)) for slots in lists for start, end, case in slots
    ]
    if not spans or any(case.booked_start is None and not case.is_emergency for case in cases):
        spans.append((_DEFAULTS.open, _DEFAULTS.close))
    opens = min(start for start, _ in spans) // _HOURS_STEP_MIN * _HOURS_STEP_MIN
    closes = math.ceil(max(end for _, end in spans) / _HOURS_STEP_MIN) * _HOURS_STEP_MIN
    return opens, min(closes, DAY_MIN)


def _enough_rooms(records: Sequence[Record], cleanup: int, open_min: int) -> list[str]:
    work: dict[dt.date | None, int] = defaultdict(int)
    for record in records:
        work[record.date()] += booked_length(record.case) + _cleanup(record.case, cleanup)
    count = math.ceil(max(work.values(), default=1) / open_min)
    return [f"OR{number}" for number in range(1, count + 1)]


def _ample_equipment(cases: Sequence[Case], rooms: int) -> dict[str, int]:
    counts: dict[str, int] = {}
    for case in cases:
        needs = [*case.equipment, *([case.device.id] if case.device else [])]
        for name in needs:
            counts[name] = max(counts.get(name, 0), rooms * needs.count(name))
    return counts


def booked_length(case: Case) -> int:
    if case.duration_min is None and not case.surgery_min:
        return _DEFAULTS.emergency_duration_min
    return case.prep_min + case.surgery_length(case.surgeon) + case.wake_min


def _cleanup(case: Case, usual: int) -> int:
    return usual if case.cleanup_min is None else case.cleanup_min


def clock(minute: int) -> str:
    return f"{minute // 60:02}:{minute % 60:02}"
