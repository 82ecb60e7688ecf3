"""The durable store: each site's event log, published plans and latest snapshot."""

import datetime as dt
import json
import secrets
import threading
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import NamedTuple, Self

from sqlalchemy import URL, Connection, Engine, bindparam, func, insert, select, update
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.exc import OperationalError
from sqlmodel import SQLModel, col

from domain.errors import InputError
from domain.events import Event
from domain.plan import Plan
from domain.site import Site
from state.database import open_database
from state.history import History
from state.log import LogEntry, Resolution
from state.rows import as_stored, entry_of, event_columns, in_parts, last_plan, plan_columns
from state.tables import EventRow, PlanRow, SiteRow, SnapshotRow
from state.upkeep.tombstones import pruned_among

_MOST_JUST_WRITTEN = 10_000
DATABASE_FILE = "theatreflow.db"
NEWS_CHANNEL = "theatreflow"
_DOUBT_S = 5.0

# Building a statement takes longer than running it, so those that each event needs are built once.
_OF_SITE = col(SiteRow.id) == bindparam("site")
_PROGRESS = select(col(SiteRow.id), col(SiteRow.last_sequence), col(SiteRow.last_version))
_SITE_PROGRESS = _PROGRESS.where(_OF_SITE)
_ADVANCE = (
    update(SiteRow)
    .where(_OF_SITE)
    .values(last_sequence=bindparam("sequence"), last_version=bindparam("version"))
)
_ADVANCE_AND_TELL = _ADVANCE.returning(func.pg_notify(NEWS_CHANNEL, bindparam("news")))
_EVENTS_AFTER = (
    select(EventRow)
    .where(col(EventRow.site) == bindparam("site"), col(EventRow.sequence) > bindparam("after"))
    .order_by(col(EventRow.sequence))
    .limit(bindparam("limit"))
)
_STORED_IDS = select(col(EventRow.id)).where(
    col(EventRow.site) == bindparam("site"),
    col(EventRow.source) == bindparam("source"),
    col(EventRow.id).in_(bindparam("ids", expanding=True)),
)
_ADD_EVENTS, _ADD_PLAN = insert(EventRow), insert(PlanRow)


class VersionConflictError(Exception):
    """The plan does not follow the latest one stored: another worker has published."""


class Progress(NamedTuple):
    site: str
    sequence: int
    """The end of its log."""
    version: int
    """That of its latest plan."""


@dataclass(frozen=True)
class Appended:
    accepted: int
    duplicates: int
    sequence: int
    """The end of the log, so a plan through it reflects the duplicates too."""
    new: tuple[bool, ...]
    """For each event given, whether it was stored now."""

    def split(self, sizes: Iterable[int]) -> list["Appended"]:
        """What appending those runs of the events one after another would have given."""
        parts, rest, sequence = [], iter(self.new), self.sequence - self.accepted
        for size in sizes:
            new = tuple(islice(rest, size))
            sequence += sum(new)
            parts.append(Appended(sum(new), size - sum(new), sequence, new))
        return parts


class Store:
    """Synchronous, and safe to share between threads and between processes.

    A failing database raises `SQLAlchemyError`. Each write is all or nothing.
    """

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self.is_shared = engine.dialect.name != "sqlite"
        """Whether other workers may be using it."""
        self.name = secrets.token_hex(8)
        """Tells this writer's news from that of others."""
        # SQLite's own waiting writers sleep and poll. A lock hands over at once.
        self._turn: AbstractContextManager[object] = (
            nullcontext() if self.is_shared else threading.Lock()
        )
        self._doubted_until = 0.0
        self._just_written: dict[object, Event] = {}
        """By body. Parsing them again for the fold would take a fifth of a flood's time."""
        self._lock_row = (
            self.insert(SiteRow)
            .values(id=bindparam("site"), last_sequence=0, last_version=0)
            .on_conflict_do_update(
                index_elements=["id"], set_={"last_sequence": col(SiteRow.last_sequence)}
            )
            .returning(*_PROGRESS.selected_columns)
        )

    @classmethod
    def open(cls, url: str | URL, patient: bool = False) -> Self:
        return cls(open_database(url, patient))

    @classmethod
    def in_folder(cls, path: Path | str) -> Self:
        try:
            Path(path).mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{path}: cannot be the data folder ({error.strerror}).") from None
        return cls.open(URL.create("sqlite", database=str(Path(path, DATABASE_FILE).resolve())))

    @property
    def engine(self) -> Engine:
        """For the modules that keep other tables of the same database."""
        return self._engine

    @property
    def refuses_writes(self) -> bool:
        """Whether one has just failed. On a full disk, reading goes on as if all were well."""
        return time.monotonic() < self._doubted_until

    def close(self) -> None:
        self._engine.dispose()

    def append(self, site_id: str, events: Sequence[Event]) -> Appended:
        """Store the events that are new. They are durable when this returns."""
        columns = [event_columns(event) for event in events]
        if len(self._just_written) > _MOST_JUST_WRITTEN:  # Another worker is reading them.
            self._just_written.clear()
        with self.writing() as connection:
            _, last, version = self._lock_site(connection, site_id)
            seen = _already_stored(connection, site_id, events)
            shared = {"site": site_id, "received": as_stored(dt.datetime.now(dt.UTC))}
            rows, new = [], []
            for event, own in zip(events, columns, strict=True):
                new.append((event.source, event.id) not in seen)
                if new[-1]:
                    seen.add((event.source, event.id))
                    last += 1
                    rows.append({**shared, **own, "sequence": last})
                    self._just_written[own["body"]] = event
            if rows:
                connection.execute(_ADD_EVENTS, rows)
                self._advance(connection, Progress(site_id, last, version))
        return Appended(len(rows), len(events) - len(rows), last, tuple(new))

    def read(self, site_id: str, after: int, limit: int) -> list[LogEntry]:
        """The entries that follow that sequence, in log order."""
        page = {"site": site_id, "after": after, "limit": limit}
        with self._engine.connect() as connection:
            rows = connection.execute(_EVENTS_AFTER, page).all()
        return [entry_of(row, self._just_written.pop(row.body, None)) for row in rows]

    def history(self, site: Site) -> History:
        return History(self._engine, site)

    def last_sequence(self, site_id: str) -> int:
        return self._progress_of(site_id).sequence

    def last_version(self, site_id: str) -> int:
        return self._progress_of(site_id).version

    def progress(self) -> list[Progress]:
        with self._engine.connect() as connection:
            return [Progress(*row) for row in connection.execute(_PROGRESS)]

    def last_received(self, site_id: str) -> dt.datetime | None:
        """The wall time at which the newest event was stored."""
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
        standing = select(sequence, col(EventRow.resolution)).where(
            of_site, sequence.between(min(resolutions), max(resolutions))
        )
        with self.writing() as connection:
            connection.execute(fill, values)
            return {
                at: Resolution.model_validate_json(text)
                for at, text in connection.execute(standing)
                if text and at in resolutions
            }

    def save_plan(self, plan: Plan) -> bytes:
        """Store the plan and give its JSON. Unless it is the next: `VersionConflictError`."""
        document = plan.model_dump_json().encode()
        row = plan_columns(plan, document)
        with self.writing() as connection:
            _, sequence, latest = self._lock_site(connection, plan.site)
            if plan.version != latest + 1:
                raise VersionConflictError(
                    f"Plan {plan.version} of {plan.site} does not follow the stored plan {latest}."
                )
            connection.execute(_ADD_PLAN, row)
            self._advance(connection, Progress(plan.site, sequence, plan.version))
        return document

    def latest_plan(self, site_id: str) -> Plan | None:
        with self._engine.connect() as connection:
            return last_plan(connection, site_id)

    def save_snapshot(self, site_id: str, through: int, data: bytes) -> None:
        """Replace the site's snapshot, unless the stored one is further on."""
        row = self.insert(SnapshotRow).values(site=site_id, through=through, body=data)
        replace = row.on_conflict_do_update(
            index_elements=["site"],
            set_={"through": row.excluded.through, "body": row.excluded.body},
            where=col(SnapshotRow.through) <= through,
        )
        with self.writing() as connection:
            connection.execute(replace)

    def load_snapshot(self, site_id: str) -> bytes | None:
        query = select(col(SnapshotRow.body)).where(col(SnapshotRow.site) == site_id)
        with self._engine.connect() as connection:
            return connection.scalar(query)

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        """A transaction, committed at the end."""
        try:
            with self._turn, self._engine.begin() as connection:
                yield connection
        except OperationalError:
            self._doubted_until = time.monotonic() + _DOUBT_S
            raise
        self._doubted_until = 0.0

    def insert(self, table: type[SQLModel]) -> sqlite.Insert | postgresql.Insert:
        """One that can be told what to do on a conflict."""
        return postgresql.insert(table) if self.is_shared else sqlite.insert(table)

    def _progress_of(self, site_id: str) -> Progress:
        with self._engine.connect() as connection:
            row = connection.execute(_SITE_PROGRESS, {"site": site_id}).first()
        return Progress(*row) if row else Progress(site_id, 0, 0)

    def _lock_site(self, connection: Connection, site_id: str) -> Progress:
        """Its counters, held against other writers until the commit."""
        return Progress(*connection.execute(self._lock_row, {"site": site_id}).one())

    def _advance(self, connection: Connection, progress: Progress) -> None:
        if self.is_shared:
            news = json.dumps([self.name, *progress])
            connection.execute(_ADVANCE_AND_TELL, progress._asdict() | {"news": news})
        else:
            connection.execute(_ADVANCE, progress._asdict())


def _already_stored(
    connection: Connection, site_id: str, events: Sequence[Event]
) -> set[tuple[str, str]]:
    # One source at a time: SQLite scans the site's whole log for a list of (source, id) pairs.
    ids_by_source = defaultdict(list)
    for event in events:
        ids_by_source[event.source].append(event.id)
    stored: set[tuple[str, str]] = set()
    for source, ids in ids_by_source.items():
        for part in in_parts(ids):
            some = {"site": site_id, "source": source, "ids": part}
            stored.update((source, found) for found in connection.scalars(_STORED_IDS, some))
    # Second, so that an event which is being pruned is found in one place or the other.
    return stored | pruned_among(connection, site_id, ((e.source, e.id) for e in events))
