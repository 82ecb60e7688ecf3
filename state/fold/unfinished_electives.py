"""Rules for leftovers, which are electives that still wait when their booked date ends."""

import datetime as dt

from domain.day import CaseState, Day
from domain.events import CasePinned, CasesMoved
from domain.site import Site
from domain.values import DAY_MIN
from state.fold.timed_events import TimedEvent

NIGHT_ENDS_MIN = 6 * 60
"""Until 06:00 at least, work on a leftover belongs to the date that it was booked for."""


def list_ends(site: Site, room_id: str | None, date: dt.date) -> dt.datetime:
    """Return the moment until which an elective still belongs to that date's list."""
    night_ends = site.at(date, DAY_MIN + NIGHT_ENDS_MIN)
    openings = (site.opening(room, date) for room in site.rooms if room.id == room_id)
    return max([night_ends, *(one.limit for one in openings)])


def last_close(day: Day, date: dt.date) -> dt.datetime:
    """Return when the date's last room closes, or the site's usual close if none opens."""
    closes = (one.close for one in day.openings(date).values() if not one.closed)
    return max(closes, default=day.site.at(date, day.site.day.close))


def date_moved_to(site: Site, state: CaseState, timed: TimedEvent) -> dt.date | None:
    """Return the later date for which the event pins or moves a waiting elective, if it does."""
    case = state.case
    match timed.event:
        case CasePinned(data=pin):
            start = pin.start
        case CasesMoved() if move := timed.moves[case.id]:
            start = move.start
        case _:
            return None
    moment = timed.moment(site, start, case.date) if start else timed.time
    date = site.local_date(moment)
    if case.is_emergency or case.date is None or date <= case.date:
        return None
    return date if moment >= list_ends(site, case.room, case.date) else None


def on_date(state: CaseState, date: dt.date) -> CaseState:
    """Return the booking for another date, without the times and list that it had on the old."""
    times = dict.fromkeys(("booked_start", "earliest", "latest"))
    case = state.case.model_copy(update={**times, "date": date, "session": None, "order": None})
    return state.model_copy(update={**times, "case": case})
