"""Derived ids, such as "A1 (1)", under which a day lists a case id's earlier operations."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping

from domain.events import CaseBooked, EmergencyArrived
from domain.limits import ID_CHARACTERS
from state.fold.decisions import cases_named
from state.fold.timed_events import TimedEvent

_DERIVED = re.compile(r"(.+) \(([1-9]\d{0,5})\)")


def derived_id(case_id: str, number: int) -> str:
    suffix = f" ({number})"
    return case_id[: ID_CHARACTERS - len(suffix)] + suffix


def parse_derived_id(name: str) -> tuple[str, int] | None:
    """Return the case id and the number, if the name has the form of a derived id."""
    match = _DERIVED.fullmatch(name)
    return (match[1], int(match[2])) if match else None


def reported_case(name: str, events: Mapping[str, Collection[TimedEvent]]) -> str:
    """Return the case that reports under this name are about, given each name's events.

    A name that has a booking of its own, or that a decision names, is a case in its own right.
    """
    parts = parse_derived_id(name)
    if parts is None or not _is_a_case(events.get(parts[0], ())):
        return name
    return name if _is_a_case(events.get(name, ())) else parts[0]


def events_by_case(events: Iterable[TimedEvent]) -> dict[str, list[TimedEvent]]:
    """Return each case's events, with the decisions that name it and reports under derived ids."""
    by_name = defaultdict(list)
    for timed in events:
        for name in cases_named(timed):
            by_name[name].append(timed)
    by_case: dict[str, list[TimedEvent]] = defaultdict(list)
    for name, own in by_name.items():
        by_case[reported_case(name, by_name)] += own
    return by_case


def _is_a_case(events: Collection[TimedEvent]) -> bool:
    return any(
        timed.case_id is None or isinstance(timed.event, CaseBooked | EmergencyArrived)
        for timed in events
    )
