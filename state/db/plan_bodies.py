"""Stores a plan's JSON whole, or as its difference from the plan before it on the same date.

A whole body is a Zstandard frame, or a zlib stream in an older database. A difference is a marker,
the first and last versions of the chain that it builds on, and a Zstandard frame whose dictionary
is that last version's JSON. A chain begins with a whole body, and is read in one query.
"""

import datetime as dt
import struct
import zlib
from collections.abc import Iterable

import zstandard
from sqlalchemy import Connection, bindparam, select
from sqlalchemy.exc import NoResultFound
from sqlmodel import col

from state.db.tables import PlanRow

_HEADER = struct.Struct(">cQQ")
_DIFFERENCE = b"C"
"""Neither kind of whole body begins with this byte."""
_LONGEST_CHAIN = 32
_OF_SITE, _VERSION = col(PlanRow.site) == bindparam("site"), col(PlanRow.version)
_ROW = select(col(PlanRow.date), col(PlanRow.body)).where(
    _OF_SITE, bindparam("version") == _VERSION
)
_CHAIN = (
    select(col(PlanRow.body))
    .where(_OF_SITE, _VERSION.between(bindparam("first"), bindparam("last")))
    .order_by(_VERSION)
)


class Encoder:
    """Encodes plans. It remembers each site's last, so that it seldom has a chain to read."""

    def __init__(self) -> None:
        self._last: dict[str, tuple[bytes, bytes]] = {}
        """By site, a body and its JSON."""

    def encode(
        self, connection: Connection, site_id: str, version: int, date: dt.date, document: bytes
    ) -> bytes:
        """Return the body to store for a plan, in the transaction that stores it."""
        header, dictionary = b"", None
        previous = connection.execute(_ROW, {"site": site_id, "version": version - 1}).first()
        if previous is not None and previous.date == date:
            first = min(_chain(previous.body), default=version - 1)
            if version - first < _LONGEST_CHAIN:
                body, base = self._last.get(site_id, (b"", b""))
                if body != previous.body:
                    base = decode(connection, site_id, previous.body)
                header, dictionary = (
                    _HEADER.pack(_DIFFERENCE, first, version - 1),
                    _dictionary(base),
                )
        compressor = zstandard.ZstdCompressor(dict_data=dictionary, write_checksum=True)
        body = header + compressor.compress(document)
        self._last[site_id] = body, document
        return body


def decode(connection: Connection, site_id: str, body: bytes) -> bytes:
    """Return the JSON of a stored body."""
    if not (chain := _chain(body)):
        return _decode_whole(body)
    versions = {"site": site_id, "first": chain[0], "last": chain[-1]}
    bodies = connection.scalars(_CHAIN, versions).all()
    if len(bodies) < len(chain):
        raise NoResultFound(f"A plan that version {chain.stop} builds on has been removed.")
    document = _decode_whole(bodies[0])
    for difference in (*bodies[1:], body):
        decompressor = zstandard.ZstdDecompressor(_dictionary(document))
        document = decompressor.decompress(difference[_HEADER.size :])
    return document


def bases_of(connection: Connection, site_id: str, versions: Iterable[int]) -> set[int]:
    """Return the versions without which those cannot be read."""
    rows = (connection.execute(_ROW, {"site": site_id, "version": one}).first() for one in versions)
    return {base for row in rows if row for base in _chain(row.body)}


def _chain(body: bytes) -> range:
    """Return the versions that a body builds on."""
    if body[:1] != _DIFFERENCE:
        return range(0)
    _, first, last = _HEADER.unpack_from(body)
    return range(first, last + 1)


def _decode_whole(body: bytes) -> bytes:
    is_zstandard = body.startswith(zstandard.FRAME_HEADER)
    return zstandard.decompress(body) if is_zstandard else zlib.decompress(body)


def _dictionary(document: bytes) -> zstandard.ZstdCompressionDict:
    return zstandard.ZstdCompressionDict(document, zstandard.DICT_TYPE_RAWCONTENT)
