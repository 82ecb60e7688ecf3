"""Stores dead letters: messages that could not be accepted or applied, each with its cause."""

import datetime as dt
import hashlib
from dataclasses import asdict, dataclass, replace
from typing import Literal, Self

from sqlalchemy import ColumnElement, Connection, delete, func, select, update
from sqlmodel import col

from state.db.rows import as_stored, in_utc
from state.db.store import Store
from state.db.tables import DayFiguresRow, DeadLetterRow, EventRow

State = Literal["waiting", "resending", "resent", "dropped"]
_LONGEST_CAUSE = 1000
_OPEN = col(DeadLetterRow.state).in_(("waiting", "resending"))


@dataclass(frozen=True)
class DeadLetter:
    id: str
    received: dt.datetime
    origin: str
    """Where the original is: a topic's partition and offset, or a sequence in a site's log."""
    site: str | None
    cause: str
    body: str | None
    """JSON, with only what an event may hold. None if nothing could safely be kept."""
    state: State = "waiting"

    @classmethod
    def of(
        cls, origin: str, original: bytes, site: str | None, cause: str, body: str | None
    ) -> Self:
        """Make a dead letter. A redelivered message gets the same id, and so is stored once."""
        name = hashlib.sha256(origin.encode() + b"\n" + original).hexdigest()[:12]
        return cls(name, dt.datetime.now(dt.UTC), origin, site, _storable(cause), body)


class DeadLetters:
    """Reads and writes the dead letters' table."""

    def __init__(self, store: Store) -> None:
        self._store = store

    def add(self, *dead_letters: DeadLetter) -> int:
        """Store the dead letters, and return how many were new."""
        with self._store.writing() as connection:
            return sum(self._insert(connection, letter) for letter in dead_letters)

    def set_aside(self, sequence: int, letter: DeadLetter) -> None:
        """Make an event a dead letter. It stays in its site's log, but the fold skips it."""
        self._mark(sequence, letter, set_aside=True)

    def reduce(self, sequence: int, letter: DeadLetter) -> None:
        """Make an emergency's event count only in its barest form. Its stored body is untouched."""
        self._mark(sequence, letter, reduced=True)

    def _mark(self, sequence: int, letter: DeadLetter, **flags: bool) -> None:
        event = update(EventRow).where(
            col(EventRow.site) == letter.site, col(EventRow.sequence) == sequence
        )
        with self._store.writing() as connection:
            connection.execute(event.values(flags))
            connection.execute(delete(DayFiguresRow).filter_by(site=letter.site))
            self._insert(connection, letter)

    def count_open(self) -> int:
        with self._store.engine.connect() as connection:
            return connection.execute(select(func.count()).where(_OPEN)).scalar_one()

    def open(self) -> list[DeadLetter]:
        """Return those that are neither resent nor dropped, oldest first."""
        return self._where(_OPEN)

    def resending(self) -> list[DeadLetter]:
        return self._where(col(DeadLetterRow.state) == "resending")

    def find(self, letter_id: str) -> DeadLetter | None:
        return next(iter(self._where(col(DeadLetterRow.id) == _storable(letter_id))), None)

    def ask_to_resend(self, letter_id: str, site: str, body: str) -> None:
        self._change(letter_id, state="resending", site=site, body=body)

    def record_failed_resend(self, letter_id: str, cause: str) -> None:
        self._change(letter_id, state="waiting", cause=_storable(cause))

    def close(self, letter_id: str, state: Literal["resent", "dropped"]) -> None:
        """Mark it as resent or dropped. Its row stays, so that a redelivery is recognised."""
        self._change(letter_id, state=state, body=None)

    def _insert(self, connection: Connection, letter: DeadLetter) -> bool:
        values = asdict(letter) | {"received": as_stored(letter.received)}
        row = self._store.insert(DeadLetterRow).on_conflict_do_nothing()
        return self._store.try_insert(connection, row, values)

    def _change(self, letter_id: str, **values: str | None) -> None:
        row = update(DeadLetterRow).where(col(DeadLetterRow.id) == letter_id, _OPEN)
        with self._store.writing() as connection:
            connection.execute(row.values(values))

    def _where(self, condition: ColumnElement[bool]) -> list[DeadLetter]:
        query = select(DeadLetterRow).where(condition).order_by(col(DeadLetterRow.received))
        with self._store.engine.connect() as connection:
            return [
                replace(DeadLetter(**row._asdict()), received=in_utc(row.received))
                for row in connection.execute(query)
            ]


def _storable(text: str) -> str:
    """Replace unprintable characters, since a cause may quote NUL, which PostgreSQL refuses."""
    return "".join(char if char.isprintable() else "?" for char in text[:_LONGEST_CAUSE])
