"""What the log already says of one case, bed or room, for feeds that repeat themselves."""

import datetime as dt
from collections.abc import Collection
from typing import Any

from sqlalchemy import ColumnElement, Engine, Select, func, select
from sqlmodel import col

from state.facts import Key
from state.history import entry_of
from state.log import LogEntry
from state.tables import EventRow

_LONGEST_STORY = 300
_TIME = col(EventRow.time)


class Lookup:
    """Every query goes by an index. Times are compared as stored, so they need an offset."""

    def __init__(self, engine: Engine, site_id: str) -> None:
        self._engine = engine
        self._events = select(EventRow).where(col(EventRow.site) == site_id)

    def holds(self, key: Key) -> bool:
        source, name = key
        named = col(EventRow.source) == source, col(EventRow.id) == name
        return bool(self._entries(self._events.where(*named)))

    def story(self, case_id: str) -> list[LogEntry]:
        """The latest events about a case, with their retractions and the retractions of those."""
        about = self._events.where(col(EventRow.subject) == case_id)
        new = self._entries(about.order_by(_TIME.desc()).limit(_LONGEST_STORY))
        found: dict[int, LogEntry] = {}
        while new := [entry for entry in new if entry.sequence not in found]:
            found.update((entry.sequence, entry) for entry in new)
            ids = [entry.event.id for entry in new]
            new = self._entries(self._events.where(col(EventRow.retracts).in_(ids)))
        return list(found.values())

    def latest_from(self, source: str, until: dt.datetime) -> list[LogEntry]:
        """That source's last event up to then, if it has one. Retractions are passed over."""
        # A bare column would have the database walk its index of times, and not that of sources.
        time: ColumnElement[Any] = func.coalesce(_TIME, None)
        query = self._events.where(
            col(EventRow.source) == source, col(EventRow.retracts).is_(None), time <= _utc(until)
        )
        return self._entries(query.order_by(time.desc(), col(EventRow.sequence).desc()).limit(1))

    def between(
        self, types: Collection[str], start: dt.datetime, end: dt.datetime
    ) -> list[LogEntry]:
        span = _TIME.between(_utc(start), _utc(end))
        return self._entries(self._events.where(span, col(EventRow.type).in_(types)))

    def _entries(self, query: Select[Any]) -> list[LogEntry]:
        with self._engine.connect() as connection:
            return [entry_of(row) for row in connection.execute(query)]


def _utc(time: dt.datetime) -> dt.datetime:
    return time.astimezone(dt.UTC).replace(tzinfo=None)
