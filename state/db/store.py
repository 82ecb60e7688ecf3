"""The durable store: each site's event log, published plans and latest snapshot."""

import datetime as dt
import json
import logging
import secrets
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, replace
from itertools import compress, islice
from pathlib import Path
from typing import Any, Self, TypeVar

from sqlalchemy import (
    URL,
    Connection,
    Engine,
    Executable,
    Text,
    bindparam,
    cast,
    func,
    insert,
    select,
    update,
)
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.exc import IntegrityError, InternalError, OperationalError
from sqlmodel import SQLModel, col

from domain.errors import InputError
from domain.events import Event, parse_event
from domain.plan import Plan
from domain.plan_json import plan_json
from domain.privacy import without_private
from domain.site import Site
from state.db import plan_bodies
from state.db.counters import MARKED_AT, BehindError, HighWaterMarks, SiteCounters
from state.db.database import open_database
from state.db.duplicates import already_stored
from state.db.history import History
from state.db.maintenance.tables import RollbackRow
from state.db.rollbacks import Rollback
from state.db.rows import as_stored, entry_of, event_columns, last_plan, plan_columns
from state.db.tables import EventRow, PlanRow, SiteRow, SnapshotRow
from state.fold.log import LogEntry, Resolution

_MOST_JUST_WRITTEN = 10_000
DATABASE_FILE = "theatreflow.db"
NOTIFY_CHANNEL = "theatreflow"
_WRITE_FAILURE_SHOWN_S = 5.0

# Building a statement takes longer than running it, so those that each event needs are built once.
_COUNTERS = select(col(SiteRow.id), col(SiteRow.last_sequence), col(SiteRow.last_version))
_SITE_COUNTERS = _COUNTERS.add_columns(MARKED_AT).where(col(SiteRow.id) == bindparam("site"))
_EVENTS_AFTER = (
    select(EventRow)
    .where(col(EventRow.site) == bindparam("site"), col(EventRow.sequence) > bindparam("after"))
    .order_by(col(EventRow.sequence))
    .limit(bindparam("limit"))
)
_ADD_EVENTS, _ADD_PLAN = insert(EventRow), insert(PlanRow)

T = TypeVar("T")
_Written = tuple[Event, dict[str, Any]]
"""An event, and its columns."""

log = logging.getLogger(__name__)


class VersionConflictError(Exception):
    """The plan does not follow the latest one stored, because another worker has published."""


@dataclass(frozen=True)
class Appended:
    """The result of appending events to a log."""

    accepted: int
    duplicates: int
    sequence: int
    """The end of the log, so a plan through it reflects the duplicates too."""
    new: tuple[bool, ...]
    """For each event given, whether it was stored now."""

    def split(self, sizes: Iterable[int]) -> list["Appended"]:
        """Return the results of appending runs of those sizes one after another."""
        parts, rest, sequence = [], iter(self.new), self.sequence - self.accepted
        for size in sizes:
            new = tuple(islice(rest, size))
            sequence += sum(new)
            parts.append(Appended(sum(new), size - sum(new), sequence, new))
        return parts


class Store:
    """Reads and writes logs, plans and snapshots.

    It is synchronous, and safe to share between threads and between processes. A failing database
    raises `SQLAlchemyError`. Each write is all or nothing. It recovers by itself from a
    rollback of the database.
    """

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self.is_shared = engine.dialect.name != "sqlite"
        """Whether other workers may be using it."""
        self.name = secrets.token_hex(8)
        """Tells this writer's notifications from those of others."""
        # SQLite's own waiting writers sleep and poll. A lock hands over at once.
        self._write_lock: AbstractContextManager[object] = (
            nullcontext() if self.is_shared else threading.Lock()
        )
        self.marks, self._recovery_lock = HighWaterMarks(), threading.Lock()
        self.rollbacks_found = 0
        """How often this worker has found that the database went back. Drop caches if it rises."""
        self._failing_until = 0.0
        self._just_written: dict[object, Event] = {}
        """Events by body. Parsing them again would take a fifth of the time under load."""
        self._encoder = plan_bodies.Encoder()
        self._advancing = self._advancing_statement()

    @classmethod
    def open(cls, url: str | URL, time_limits: bool = True) -> Self:
        return cls(open_database(url, time_limits))

    @classmethod
    def in_folder(cls, path: Path | str) -> Self:
        try:
            Path(path).mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{path}: cannot be the data folder ({error.strerror}).") from None
        return cls.open(URL.create("sqlite", database=str(Path(path, DATABASE_FILE).resolve())))

    @property
    def engine(self) -> Engine:
        """The engine, for the modules that keep other tables of the same database."""
        return self._engine

    @property
    def refuses_writes(self) -> bool:
        """Whether a write has just failed. On a full disk, reads still succeed."""
        return time.monotonic() < self._failing_until

    def close(self) -> None:
        self._engine.dispose()

    def append(self, site_id: str, events: Sequence[Event]) -> Appended:
        """Store the events that are new. They are durable when this returns."""
        written = [(event, event_columns(event)) for event in events]
        if len(self._just_written) > _MOST_JUST_WRITTEN:  # Another worker is reading them.
            self._just_written.clear()
        try:
            return self._recovering(site_id, lambda: self._append(site_id, written))
        except IntegrityError:
            # Another worker stored one of them meanwhile. This time, look while holding the lock.
            return self._recovering(site_id, lambda: self._append(site_id, written, lock=True))

    def read(self, site_id: str, after: int, limit: int) -> list[LogEntry]:
        """Return the entries that follow that sequence, in log order."""
        page = {"site": site_id, "after": after, "limit": limit}
        with self._engine.connect() as connection:
            rows = connection.execute(_EVENTS_AFTER, page).all()
        return [entry_of(row, self._just_written.pop(row.body, None)) for row in rows]

    def history(self, site: Site) -> History:
        return History(self._engine, site)

    def counters(self, site_id: str) -> SiteCounters:
        """Return the site's counters, which are never lower than they have been."""

        def read() -> SiteCounters:
            with self._engine.connect() as connection:
                return self.marks.check(connection, site_id)

        return self._recovering(site_id, read)

    def last_sequence(self, site_id: str) -> int:
        return self.counters(site_id).sequence

    def last_version(self, site_id: str) -> int:
        return self.counters(site_id).version

    def progress(self) -> list[SiteCounters]:
        """Return the counters of every site that has stored anything."""
        with self._engine.connect() as connection:
            stored = {row.id: SiteCounters(*row) for row in connection.execute(_COUNTERS)}
        for site_id in stored.keys() | self.marks.sites():
            _, version, event = self.marks[site_id]
            if stored.get(site_id, (site_id, 0, 0)) != (site_id, event.sequence, version):
                stored[site_id] = self.counters(site_id)
        return list(stored.values())

    def last_received(self, site_id: str) -> dt.datetime | None:
        """Return the wall time at which the newest event was stored."""
        query = select(col(EventRow.received)).where(col(EventRow.site) == site_id)
        with self._engine.connect() as connection:
            received = connection.scalar(query.order_by(col(EventRow.sequence).desc()).limit(1))
        return received.replace(tzinfo=dt.UTC) if received else None

    def save_resolutions(
        self, site_id: str, resolutions: Mapping[int, Resolution]
    ) -> dict[int, Resolution]:
        """Store each unless its event has one already, and return those that stand."""
        if not resolutions:
            return {}
        of_site, sequence = col(EventRow.site) == site_id, col(EventRow.sequence)
        fill = (
            update(EventRow)
            .where(of_site, sequence == bindparam("at"), col(EventRow.resolution).is_(None))
            .values(resolution=bindparam("text"))
        )
        values = [
            {"at": at, "text": resolutions[at].model_dump_json(exclude_none=True)}
            for at in sorted(resolutions)
        ]
        stored = select(sequence, col(EventRow.resolution)).where(
            of_site, sequence.between(min(resolutions), max(resolutions))
        )
        with self.writing() as connection:
            connection.execute(fill, values)
            return {
                at: Resolution.model_validate_json(text)
                for at, text in connection.execute(stored)
                if text and at in resolutions
            }

    def save_plan(self, plan: Plan) -> bytes:
        """Store the next plan and return its JSON. Any other raises `VersionConflictError`."""
        document = plan_json(plan)
        with self.writing() as connection:
            if (due := self._advance(connection, plan.site, plans=1).version) != plan.version:
                raise VersionConflictError(
                    f"Plan {plan.version} of {plan.site} does not follow the stored plan {due - 1}."
                )
            connection.execute(_ADD_PLAN, plan_columns(connection, self._encoder, plan, document))
        self.marks.note(SiteCounters(plan.site, 0, plan.version))
        return document

    def latest_plan(self, site_id: str) -> Plan | None:
        with self._engine.connect() as connection:
            return last_plan(connection, site_id)

    def save_snapshot(self, site_id: str, through: int, data: bytes) -> None:
        """Replace the site's snapshot, unless the stored one is further on."""
        row = self.insert(SnapshotRow).values(site=site_id, through=through, body=data)
        upsert = row.on_conflict_do_update(
            index_elements=["site"],
            set_={"through": row.excluded.through, "body": row.excluded.body},
            where=col(SnapshotRow.through) <= through,
        )
        with self.writing() as connection:
            connection.execute(upsert)

    def load_snapshot(self, site_id: str) -> bytes | None:
        """Return the site's snapshot, unless it may hold events that a rollback has lost."""
        through, lost = col(SnapshotRow.through), select(RollbackRow).filter_by(site=site_id)
        lost = lost.where(through.between(col(RollbackRow.kept) + 1, col(RollbackRow.seen)))
        query = select(col(SnapshotRow.body)).filter_by(site=site_id).where(~lost.exists())
        with self._engine.connect() as connection:
            return connection.scalar(query)

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        """Open a transaction that is committed at the end."""
        try:
            with self._write_lock, self._engine.begin() as connection:
                yield connection
        except (OperationalError, InternalError):  # A read-only server gives the second.
            self._failing_until = time.monotonic() + _WRITE_FAILURE_SHOWN_S
            raise
        self._failing_until = 0.0

    def insert(self, table: type[SQLModel]) -> sqlite.Insert | postgresql.Insert:
        """Return an INSERT, in the database's dialect, that supports ON CONFLICT."""
        return postgresql.insert(table) if self.is_shared else sqlite.insert(table)

    @staticmethod
    def try_insert(
        connection: Connection, statement: Executable, values: Mapping[str, object] | None = None
    ) -> bool:
        """Run an INSERT of one row with ON CONFLICT, and return whether it wrote the row."""
        options = {"preserve_rowcount": True}
        return connection.execute(statement, values, execution_options=options).rowcount > 0

    def _append(self, site_id: str, events: list[_Written], lock: bool = False) -> Appended:
        with self.writing() as connection:
            if lock:
                self._advance(connection, site_id)
            new = _which_are_new(connection, site_id, events)
            if count := sum(new):
                counters = self._advance(connection, site_id, events=count, checks_mark=True)
            else:
                counters = self.marks.check(connection, site_id)
            rows = self._add_events(connection, counters, list(compress(events, new)))
        self.marks.note_events(site_id, rows)
        self.marks.note(counters)
        return Appended(count, len(events) - count, counters.sequence, new)

    def _add_events(
        self, connection: Connection, counters: SiteCounters, events: list[_Written]
    ) -> list[dict[str, Any]]:
        """Insert the events that the counters were advanced for, and return their rows."""
        if not events:
            return []
        self._just_written.update((row["body"], without_private(event)) for event, row in events)
        common = {"site": counters.site, "received": as_stored(dt.datetime.now(dt.UTC))}
        numbered = enumerate(events, counters.sequence - len(events) + 1)
        rows = [row | common | {"sequence": sequence} for sequence, (_, row) in numbered]
        connection.execute(_ADD_EVENTS, rows)
        return rows

    def _recovering(self, site_id: str, work: Callable[[], T]) -> T:
        """Do work that checks the site's counters, first recovering from any rollback."""
        try:
            return work()
        except BehindError:
            with self._recovery_lock:
                self._recover(site_id)
            return work()

    def _recover(self, site_id: str) -> None:
        """Move the counters past all that has been seen, and store this worker's lost events again.

        No number is then used twice, so readers' cursors stay good.
        """
        mark = self.marks[site_id]
        with self.writing() as connection:
            stored = self._advance(connection, site_id)
            if (rollback := Rollback.find(connection, stored, mark)) is None:
                self.marks.forget_events(site_id, after=sys.maxsize)
                return
            # One version more than any seen, which makes every planner start again from the store.
            skipped = max(mark.sequence - stored.sequence, 0), max(mark.version - stored.version, 0)
            counters = self._advance(connection, site_id, events=skipped[0], plans=skipped[1] + 1)
            events = [
                (
                    event := parse_event(json.loads(body)),
                    event_columns(event) | {"private": private},
                )
                for body, private in self.marks.own_events(site_id, rollback.kept)
            ]
            new = _which_are_new(connection, site_id, events)
            advanced = self._advance(connection, site_id, events=sum(new))
            rows = self._add_events(connection, advanced, list(compress(events, new)))
            rollback = replace(rollback, restored=len(events)).record(connection)
        self.rollbacks_found += 1
        self.marks.forget_events(site_id, after=rollback.kept)
        self.marks.note(counters)
        self.marks.note_events(site_id, rows)
        log.error("Site %s: %s", site_id, rollback, extra={"site": site_id})

    def _advance(
        self,
        connection: Connection,
        site_id: str,
        events: int = 0,
        plans: int = 0,
        checks_mark: bool = False,
    ) -> SiteCounters:
        """Add to the site's counters and return them. They stay locked until the commit.

        If it `checks_mark`, which costs no further query, a rollback raises `BehindError`.
        """
        mark = self.marks[site_id]
        asked = {"site": site_id, "marked": mark.event.sequence}
        added = {"site": site_id, "events": events, "plans": plans}
        if self.is_shared:
            result = connection.execute(self._advancing, asked | added)
        else:  # SQLite has RETURNING only from 3.35.
            connection.execute(self._advancing, added)
            result = connection.execute(_SITE_COUNTERS, asked)
        _, sequence, version, marked_at, *_ = result.one()
        if checks_mark:
            mark.check(SiteCounters(site_id, sequence - events, version - plans), marked_at)
        return SiteCounters(site_id, sequence, version)

    def _advancing_statement(self) -> Executable:
        first = self.insert(SiteRow).values(
            id=bindparam("site"), last_sequence=bindparam("events"), last_version=bindparam("plans")
        )
        sums = {
            "last_sequence": col(SiteRow.last_sequence) + first.excluded.last_sequence,
            "last_version": col(SiteRow.last_version) + first.excluded.last_version,
        }
        counters = _COUNTERS.selected_columns
        advancing = first.on_conflict_do_update(index_elements=["id"], set_=sums)
        if not self.is_shared:
            return advancing
        payload = cast(func.json_build_array(cast(self.name, Text), *counters), Text)
        return advancing.returning(*counters, MARKED_AT, func.pg_notify(NOTIFY_CHANNEL, payload))


def _which_are_new(
    connection: Connection, site_id: str, events: list[_Written]
) -> tuple[bool, ...]:
    """Return, for each event, whether it is neither stored nor a repeat of an earlier one."""
    seen = already_stored(connection, site_id, ((one.source, one.id) for one, _ in events))
    new = []
    for event, _ in events:
        new.append((event.source, event.id) not in seen)
        seen.add((event.source, event.id))
    return tuple(new)
