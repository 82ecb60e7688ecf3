"""Stores what the HL7 and FHIR feeds have said, so that their next message can be compared with it.

The log cannot tell that alone: a message that changes nothing there still sets what its feed
will repeat.
"""

import datetime as dt
import json
from collections.abc import Mapping
from typing import Any, NamedTuple

from sqlalchemy import Engine, bindparam, select
from sqlmodel import col

from state.db.store import Store
from state.db.tables import FeedMemoryRow

_ONE = select(col(FeedMemoryRow.body), col(FeedMemoryRow.last_date)).where(
    col(FeedMemoryRow.site) == bindparam("site"), col(FeedMemoryRow.key) == bindparam("key")
)


class MemoryEntry(NamedTuple):
    """One remembered JSON value."""

    value: Any
    last_date: dt.date
    """The last date that it is about. Retention removes it along with that date."""


def load_record(engine: Engine, site_id: str, key: str) -> MemoryEntry | None:
    """Return the record under that key, if there is one."""
    with engine.connect() as connection:
        row = connection.execute(_ONE, {"site": site_id, "key": key}).first()
    return MemoryEntry(json.loads(row.body), row.last_date) if row else None


def save_records(store: Store, site_id: str, records: Mapping[str, MemoryEntry]) -> None:
    """Store the records in one commit, each in place of any under its key."""
    rows = [
        {"site": site_id, "key": key, "body": json.dumps(value), "last_date": last_date}
        for key, (value, last_date) in records.items()
    ]
    if not rows:
        return
    insert = store.insert(FeedMemoryRow)
    new = {"body": insert.excluded.body, "last_date": insert.excluded.last_date}
    replace = insert.on_conflict_do_update(index_elements=["site", "key"], set_=new)
    with store.writing() as connection:
        connection.execute(replace, rows)
