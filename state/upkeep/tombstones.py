"""Pruned events are remembered by a digest, or a resent one could reopen what has long closed."""

import hashlib
import json
from collections.abc import Iterable

from sqlalchemy import Connection, bindparam, insert, select
from sqlmodel import col

from state.facts import Key
from state.rows import in_parts
from state.upkeep.tables import PrunedEventRow

_DIGEST = col(PrunedEventRow.digest)
_KNOWN = select(_DIGEST).where(_DIGEST.in_(bindparam("digests", expanding=True)))


def remember_pruned(connection: Connection, site_id: str, keys: Iterable[Key]) -> None:
    connection.execute(insert(PrunedEventRow), [{"digest": _digest(site_id, key)} for key in keys])


def pruned_among(connection: Connection, site_id: str, keys: Iterable[Key]) -> set[Key]:
    by_digest = {_digest(site_id, key): key for key in keys}
    return {
        by_digest[found]
        for some in in_parts(list(by_digest))
        for found in connection.scalars(_KNOWN, {"digests": some})
    }


def _digest(site_id: str, key: Key) -> bytes:
    return hashlib.blake2b(json.dumps([site_id, *key]).encode(), digest_size=16).digest()
