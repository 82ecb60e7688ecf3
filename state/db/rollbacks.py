"""Works out what a rollback of the database has lost, and keeps a record of it."""

import datetime as dt
from dataclasses import asdict, dataclass, replace
from typing import Self

from sqlalchemy import Connection, Engine, delete, func, insert, select
from sqlmodel import col

from state.db.counters import HighWaterMark, SiteCounters
from state.db.maintenance.tables import HorizonRow, RollbackRow
from state.db.rows import as_stored, in_utc
from state.db.tables import EventRow

_SEQUENCE, _RECEIVED = col(EventRow.sequence), col(EventRow.received)


class RolledBackError(Exception):
    """The database has gone back, so what was read from it earlier must be read again."""


@dataclass(frozen=True)
class Rollback:
    """A site's log lost the sequences after `kept`, through `seen`. Times are in UTC."""

    site: str
    kept: int
    seen: int
    found_at: dt.datetime
    kept_until: dt.datetime | None
    """When the last surviving event was received, or None if there is none."""
    restored: int = 0
    """How many of the lost events the workers have stored again from memory."""

    @property
    def missing(self) -> int:
        """The most events that are known to need sending again."""
        return max(self.seen - self.kept - self.restored, 0)

    def __str__(self) -> str:
        if self.seen <= self.kept:
            return "the database has gone back. It lost plans, but no event that is known of."
        since = f"since {self.kept_until:%Y-%m-%d %H:%M:%S} UTC" if self.kept_until else "so far"
        advice = f" Senders should send again all that they have sent {since}." * bool(self.missing)
        return (
            f"the database has gone back, and lost events {self.kept + 1} to {self.seen}. "
            f"Stored again from memory: {self.restored}. Still missing: {self.missing}.{advice}"
        )

    @classmethod
    def find(cls, connection: Connection, stored: SiteCounters, mark: HighWaterMark) -> Self | None:
        """Compare the site's locked counters and its log with the mark. Return None if they fit."""
        site, kept = stored.site, min(stored.sequence, mark.sequence)
        events = select(_SEQUENCE, _RECEIVED).filter_by(site=site).order_by(_SEQUENCE.desc())
        if is_event_lost := _is_event_lost(connection, site, mark):
            # A worker that knew less may have used the lost sequences again since.
            events = events.where(mark.event.received >= _RECEIVED)
        elif stored.sequence >= mark.sequence and stored.version >= mark.version:
            return None
        last = connection.execute(events.where(kept >= _SEQUENCE).limit(1)).first()
        if is_event_lost:
            gaps = select(func.max(col(RollbackRow.seen))).filter_by(site=site)
            earlier_gaps = gaps.where(col(RollbackRow.found_at) <= mark.event.received)
            kept = max(last.sequence if last else 0, connection.scalar(earlier_gaps) or 0)
        kept_until = in_utc(last.received) if last else None
        return cls(site, kept, mark.sequence, dt.datetime.now(dt.UTC), kept_until)

    def record(self, connection: Connection) -> Self:
        """Store and return it, merged with what another worker has found of the same loss."""
        whole, key = self, {"site": self.site, "kept": self.kept}
        if other := connection.execute(select(RollbackRow).filter_by(**key)).first():
            seen, restored = max(self.seen, other.seen), self.restored + other.restored
            whole = replace(self, seen=seen, restored=restored)
            connection.execute(delete(RollbackRow).filter_by(**key))
        row = asdict(whole) | {"found_at": as_stored(self.found_at)}
        row["kept_until"] = self.kept_until and as_stored(self.kept_until)
        connection.execute(insert(RollbackRow), row)
        return whole


def rollbacks_since(engine: Engine, since: dt.datetime) -> list[Rollback]:
    """Return every site's rollbacks that were found since then, oldest first."""
    found_at = col(RollbackRow.found_at)
    query = select(RollbackRow).where(found_at >= as_stored(since)).order_by(found_at)
    with engine.connect() as connection:
        rows = [row._asdict() for row in connection.execute(query)]
    for row in rows:
        row |= {k: row[k] and in_utc(row[k]) for k in ("found_at", "kept_until")}
    return [Rollback(**row) for row in rows]


def _is_event_lost(connection: Connection, site_id: str, mark: HighWaterMark) -> bool:
    """Return whether the marked event is gone, other than by retention."""
    sequence, received = mark.event
    stored = select(_RECEIVED).filter_by(site=site_id, sequence=sequence)
    pruned = select(col(HorizonRow.through)).filter_by(site=site_id)
    return connection.scalar(stored) != received and (connection.scalar(pruned) or 0) < sequence
