"""Reads from the log whether a case is cancelled, and who decided that, which no plan shows."""

from collections.abc import Callable
from typing import NamedTuple

from domain.events import CaseCancelled
from domain.site import Site
from state.db.lookup import EventLookup
from state.fold.feed_conflicts import FEED_SOURCES, is_from_staff
from streams.feeds.known_events import CaseHistory


class CaseStatus(NamedTuple):
    is_cancelled: bool = False
    is_by_staff: bool = False
    """Whether staff made its last cancellation or, if that no longer holds, took it back."""
    reason: str | None = None
    """Why it is cancelled."""


StatusOf = Callable[[str, int], CaseStatus]
"""Gives a case's status as of a sequence in the log."""


def logged_status(site: Site, lookup: EventLookup, case_id: str, through: int) -> CaseStatus:
    """Return the status that the events up to that sequence give the case."""
    entries = (entry for entry in lookup.case_entries(case_id) if entry.sequence <= through)
    history = CaseHistory(site, case_id, entries)
    operation = history.latest
    event = operation.cancelled_by.event if operation.cancelled_by else None
    if operation.cancelled and isinstance(event, CaseCancelled):
        reason = site.reasons.text(event.data, cancellation=True)
        return CaseStatus(True, is_from_staff(event), reason or None)
    cancellations = (one for one in history.events if isinstance(one.event, CaseCancelled))
    last, booking = max((one.sequence for one in cancellations), default=0), operation.booked_by
    is_by_feed = booking and booking.sequence > last and booking.event.source in FEED_SOURCES
    return CaseStatus(is_by_staff=not is_by_feed)


def unknown_status(case_id: str, through: int) -> CaseStatus:
    """Return the status of any case where there is no log to read."""
    return CaseStatus()
