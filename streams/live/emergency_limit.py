"""The limit on waiting emergencies, whichever event makes a case one.

In a flood it is checked for every request, so it reads a few columns of each event and not the
fold. That can miscount a case whose events contradict each other.
"""

import datetime as dt
import json
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from domain import limits
from domain.errors import Fault
from domain.events import CaseAmended, Event, EventRetracted
from domain.site import Site
from domain.values import ELECTIVE
from state.db.lookup import STATUS_TYPES, EventLookup
from state.db.rows import BOOKING_TYPES, event_columns, in_utc
from state.fold.minimal_emergency import is_emergency
from state.fold.retractions import retracted
from state.fold.timed_events import STEP

_Columns = Mapping[Any, Any]


class _Status(NamedTuple):
    """What a case's events have said of it so far."""

    date: dt.date | None = None
    """None until it is booked."""
    is_waiting: bool = False
    urgency: str = ELECTIVE
    sender: str = ""
    """Who gave it that urgency."""
    is_amended: bool = False


def states_emergency(event: Event) -> bool:
    """Return whether the event books an emergency, or amends a case to one."""
    if isinstance(event, CaseAmended):
        return (event.data.changes.get("urgency") or ELECTIVE).lower() != ELECTIVE
    return is_emergency(event)


def emergency_faults(
    site: Site, lookup: EventLookup, events: Sequence[Event], crowded: Collection[int]
) -> Iterator[tuple[int, Fault]]:
    """Yield a fault, with its event's place, for each emergency that a date has no room for.

    `crowded` has the places of the events that put a case on a date with more cases than the limit.
    """
    if not (items := _cases_to_check(lookup, events, crowded)):
        return
    sent = [event_columns(e) for e in events if e.type in (*STATUS_TYPES, "event.retracted")]
    stored = lookup.status_events(items)
    before, after = _waiting(site, stored), _waiting(site, [*stored, *sent])
    added: dict[dt.date | None, list[str]] = defaultdict(list)
    for case in filter(after.__contains__, items):
        if case not in before or before[case].date != after[case].date:
            added[after[case].date].append(case)
    is_alone = sum(map(len, added.values())) == 1
    for date, new in added.items():
        others = lookup.given_an_urgency(site, date).difference(new) if date else set()
        if len(others) + len(new) <= (most := limits.WAITING_EMERGENCIES):
            continue
        waiting = _waiting(site, [*lookup.status_events(others), *sent])
        senders = Counter(
            one.sender for case, one in waiting.items() if case in others and one.date == date
        )
        if is_alone:  # A flood must shut out neither other senders nor a patient who cannot wait.
            event = events[items[new[0]]]
            if senders[event.caller or event.source] < most // 10:
                most *= 3
            elif after[new[0]].urgency not in site.urgency_classes[1:]:
                most *= 2
        message = (
            f"{date} would have over {most:,} emergencies waiting, the most that can be planned. "
            "Report those that have started, and cancel or retract any that are not real"
        )
        for case in new[max(most - senders.total(), 0) :]:
            yield items[case], Fault("subject", message)


def _cases_to_check(
    lookup: EventLookup, events: Sequence[Event], crowded: Collection[int]
) -> dict[str, int]:
    """Return the cases that may become waiting emergencies, each with its last event's place."""
    targets = [event.target for event in events if isinstance(event, EventRetracted)]
    undone = lookup.cases_of(targets) if targets else {}
    found = {}
    for item, event in enumerate(events):
        if isinstance(event, EventRetracted) and event.target in undone:
            found[undone[event.target]] = item
        # A booking or a new date may be for a case that is an emergency already.
        elif event.subject and (states_emergency(event) or item in crowded):
            found[event.subject] = item
    return found


def _waiting(site: Site, rows: Sequence[_Columns]) -> dict[str, _Status]:
    """Return the emergencies that those events leave waiting."""
    statuses: dict[str, _Status] = defaultdict(_Status)
    for row in _in_force(site, rows):
        statuses[row["subject"]] = _status_after(site, statuses[row["subject"]], row)
    return {
        case: one
        for case, one in statuses.items()
        if one.is_waiting and one.urgency.lower() != ELECTIVE
    }


def _in_force(site: Site, rows: Iterable[_Columns]) -> list[_Columns]:
    """Return the events in the fold's order, without repeats, retractions and what they undo."""
    by_key: dict[tuple[str, str], _Columns] = {}
    for row in rows:
        by_key.setdefault((row["source"], row["id"]), row)
    targets = {
        key: (_read_body(row)[1].get("source") or row["source"], row["retracts"])
        for key, row in by_key.items()
        if row["retracts"]
    }
    void = retracted(targets).union(targets)
    kept = (row for key, row in by_key.items() if key not in void)
    return sorted(kept, key=lambda row: (_time(site, row), STEP[row["type"]]))


def _status_after(site: Site, status: _Status, row: _Columns) -> _Status:
    is_booking = row["type"] in BOOKING_TYPES
    if not is_booking and row["type"] != "case.amended":
        return status._replace(is_waiting=False)
    sender, data = _read_body(row)
    if is_booking:
        # As in the fold, an amendment outlasts the first booking and another sender's repeat.
        is_kept = status.is_amended and (status.date is None or status.sender != sender)
        date = row["booked_for"] or site.local_date(_time(site, row))
        status = status._replace(date=date, is_waiting=True)
        if is_kept and "urgency" not in data:
            return status
    elif status.date:
        status = status._replace(date=row["booked_for"] or status.date)
    if is_booking or "urgency" in data:
        urgency = str(data.get("urgency") or ELECTIVE)
        return status._replace(urgency=urgency, sender=sender, is_amended=not is_booking)
    return status


def _time(site: Site, row: _Columns) -> dt.datetime:
    return site.instant(row["time"]) if row["is_local"] else in_utc(row["time"])


def _read_body(row: _Columns) -> tuple[str, dict[str, Any]]:
    """Return the event's token or else its source, and its data. A damaged body has no data."""
    try:
        body = json.loads(row["body"])
        return body.get("caller") or row["source"], dict(body["data"])
    except (AttributeError, KeyError, TypeError, ValueError):
        return row["source"], {}
