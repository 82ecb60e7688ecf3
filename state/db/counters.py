"""Reads each site's counters, and notices when they are behind what this worker has seen.

That is a rollback: a standby that lagged was promoted, or a backup was restored.
"""

import datetime as dt
import threading
from collections import defaultdict, deque
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from sqlalchemy import Connection, bindparam, select
from sqlalchemy.exc import SQLAlchemyError
from sqlmodel import col

from state.db.tables import EventRow, SiteRow

EVENTS_REMEMBERED = 10_000
"""How many of its latest events a worker keeps for each site, to store again after a rollback."""

_SEQUENCE, _RECEIVED = col(EventRow.sequence), col(EventRow.received)
_OF_SITE = col(EventRow.site) == bindparam("site")
MARKED_AT = select(_RECEIVED).where(_OF_SITE, bindparam("marked") == _SEQUENCE).scalar_subquery()
"""When the event with the sequence `marked` was received, for `HighWaterMark.check`."""
_COUNTERS_AND_EVENTS = select(
    col(SiteRow.last_sequence),
    col(SiteRow.last_version),
    MARKED_AT,
    *(
        select(column).where(_OF_SITE).order_by(_SEQUENCE.desc()).limit(1).scalar_subquery()
        for column in (_SEQUENCE, _RECEIVED)
    ),
).where(col(SiteRow.id) == bindparam("site"))


class SiteCounters(NamedTuple):
    """How far a site's log and plans have got. A rollback leaves a gap in both."""

    site: str
    sequence: int
    """The highest sequence that has been given to an event."""
    version: int
    """The highest version that has been given to a plan."""


class EventMark(NamedTuple):
    """Identifies a stored event. Another that took its sequence would have a later time."""

    sequence: int = 0
    received: dt.datetime | None = None


class HighWaterMark(NamedTuple):
    """The furthest that this worker has known a site to be."""

    sequence: int = 0
    version: int = 0
    event: EventMark = EventMark()

    def check(self, stored: SiteCounters, marked_at: dt.datetime | None) -> None:
        """Raise `BehindError` unless the database has all of this. Read it after the mark."""
        is_behind = stored.sequence < self.sequence or stored.version < self.version
        if is_behind or marked_at != self.event.received:
            raise BehindError(f"The database has lost part of the log of {stored.site}.")


class BehindError(SQLAlchemyError):
    """The database lacks something that it had."""


class HighWaterMarks:
    """Remembers what has been committed, by site. It is safe to share between threads."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._marks: dict[str, HighWaterMark] = {}
        self._own_events: dict[str, deque[tuple[int, str, str | None]]] = defaultdict(
            lambda: deque(maxlen=EVENTS_REMEMBERED)
        )

    def __getitem__(self, site_id: str) -> HighWaterMark:
        return self._marks.get(site_id, HighWaterMark())

    def sites(self) -> list[str]:
        return list(self._marks)

    def check(self, connection: Connection, site_id: str) -> SiteCounters:
        """Return the site's committed counters, or raise `BehindError`."""
        mark = self[site_id]  # Before the query, which must then see all of it.
        asked = {"site": site_id, "marked": mark.event.sequence}
        row = connection.execute(_COUNTERS_AND_EVENTS, asked).first() or (0, 0, None, None, None)
        sequence, version, marked_at, last, last_at = row
        counters = SiteCounters(site_id, sequence, version)
        mark.check(counters, marked_at)
        self.note(counters, EventMark(last or 0, last_at))
        return counters

    def note(self, counters: SiteCounters, event: EventMark | None = None) -> None:
        """Raise the mark to counters that are committed."""
        with self._lock:
            old = self[counters.site]
            self._marks[counters.site] = HighWaterMark(
                max(old.sequence, counters.sequence),
                max(old.version, counters.version),
                event if event and event.sequence > old.event.sequence else old.event,
            )

    def note_events(self, site_id: str, rows: Sequence[Mapping[str, Any]]) -> None:
        """Remember the rows of events that this worker has committed."""
        if rows:
            last = EventMark(rows[-1]["sequence"], rows[-1]["received"])
            with self._lock:
                own = ((row["sequence"], row["body"], row["private"]) for row in rows)
                self._own_events[site_id].extend(own)
            self.note(SiteCounters(site_id, last.sequence, 0), last)

    def own_events(self, site_id: str, after: int) -> list[tuple[str, str | None]]:
        """Return the body and private column of this worker's later events, in log order."""
        with self._lock:
            return [one[1:] for one in sorted(self._own_events[site_id]) if one[0] > after]

    def forget_events(self, site_id: str, after: int) -> None:
        """Stop looking for the marked event, and forget own events with a later sequence."""
        with self._lock:
            self._marks[site_id] = self[site_id]._replace(event=EventMark())
            kept = (one for one in self._own_events[site_id] if one[0] <= after)
            self._own_events[site_id] = deque(kept, EVENTS_REMEMBERED)
