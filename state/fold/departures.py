"""Words the clauses that say why a case is no longer in a day."""

import datetime as dt
from collections.abc import Iterable
from itertools import count

from domain.day import CaseState, Day
from domain.events import CaseBooked, CaseCancelled, EmergencyArrived, MilestoneEvent
from domain.site import Site
from state.fold.derived_ids import derived_id
from state.fold.episodes import Episode
from state.fold.timed_events import TimedEvent

_BOOKING_UNDONE = "its booking was undone"


def day_and_month(date: dt.date) -> str:
    return f"{date.day} {date:%B}"


def done_on(date: dt.date) -> str:
    return f"it was done on {day_and_month(date)}"


def not_done_on(date: dt.date) -> str:
    return f"it was not done on {day_and_month(date)}"


def departures_of(episode: Episode) -> dict[dt.date, str]:
    """Return why the operation has left each date's day. It may have come back to one since."""
    if episode.date is None:
        return {}
    clause = f"it is now booked for {day_and_month(episode.date)}"
    cancellation = episode.cancelled_by.event if episode.cancelled_by else None
    if episode.cancelled and isinstance(cancellation, CaseCancelled):
        reason = episode.site.reasons.text(cancellation.data, cancellation=True)
        says_more = reason and reason.casefold() != "cancelled"
        clause = f"it was cancelled ({reason})" if says_more else "it was cancelled"
    found = dict.fromkeys(episode.dates_left, clause)
    if episode.milestones and (started := episode.milestones[0].date) != episode.date:
        found[episode.date] = done_on(started)
    return found


def undone(day: Day, retracted: Iterable[TimedEvent]) -> dict[str, str]:
    """Return, by id, the departures from the day that the retraction of those events explains."""
    listed, found = {state.id: state for state in day.cases}, {}
    for timed in sorted(retracted, reverse=True):
        if not (timed.case_id and (clause := _undone(day.site, timed, day.date))):
            continue
        state = listed.get(timed.case_id)
        if state is None:
            found[timed.case_id] = clause
        elif clause == _BOOKING_UNDONE and state.in_room and state.in_room < timed.time:
            # With the second operation gone, the first has its id back.
            names = (derived_id(state.id, number) for number in count(1))
            name = next(name for name in names if name not in listed)
            found[name] = f"it is listed as {state.id} again, as the later booking was undone"
    return found


def _undone(site: Site, timed: TimedEvent, date: dt.date) -> str | None:
    """Return the clause for a retracted event, if that event had put its case in the date's day."""
    match timed.event:
        case CaseBooked(data=case) | EmergencyArrived(data=case):
            waited = (date - (CaseState.booked(site, case, timed.time)[0].case.date or date)).days
            if waited in (0, 1) or (waited > 1 and case.is_emergency):
                return _BOOKING_UNDONE
        case MilestoneEvent() if 0 <= (date - timed.date).days <= 1:
            return "its start was undone"
    return None
