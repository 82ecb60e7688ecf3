"""Tells a waiting list from a day's list."""

from collections import Counter
from dataclasses import replace

from domain.errors import InputError
from domain.values import DAY_MIN
from streams.feeds.files.lists.booked_times import booked_length
from streams.feeds.files.options import ReadOptions
from streams.feeds.files.reader import parse_cases
from streams.feeds.files.records import CaseFile, Record

_LIMITS = ("release_date", "due_date", "preferred_from", "preferred_until")


def is_waiting_list(data: bytes, name: str, reading: ReadOptions, contents: CaseFile) -> bool:
    """Return whether a file that was read as a day's list holds cases that wait for a date.

    Most of its cases must be unscheduled. Then it has either more than 24 hours of work for one
    room or surgeon, or dates to wait by and no rooms.
    """
    cases = [record.case for record in contents.records if _is_unscheduled(record)]
    half = len(contents.records) / 2
    if len(cases) <= half:
        return False
    work: Counter[tuple[str, str]] = Counter()
    for case in cases:
        for key in ("room", "surgeon"):
            if owner := getattr(case, key):
                work[key, owner] += booked_length(case)
    if max(work.values(), default=0) > DAY_MIN:
        return True
    return sum(case.room is None for case in cases) > half and _has_limits(data, name, reading)


def _is_unscheduled(record: Record) -> bool:
    case, actual = record.case, record.actual
    has_run = record.recorded() or actual.actual_duration_min is not None
    return not (record.date() or case.booked_start or case.session or has_run)


def _has_limits(data: bytes, name: str, reading: ReadOptions) -> bool:
    """Return whether it has dates such as "Breach date", which a day's list leaves unread."""
    try:
        cases = parse_cases(data, name, replace(reading, waiting_list=True)).cases
    except InputError:
        return True  # Only those columns can be at fault, so the file has them.
    return any(getattr(case, key) for case in cases for key in _LIMITS)
