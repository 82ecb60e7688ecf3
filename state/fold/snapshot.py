"""Encodes and decodes snapshots of the state, which spare a fold of the whole log."""

import json
import zlib
from collections.abc import Iterable
from typing import NamedTuple

from pydantic import TypeAdapter

from domain.events import dump_event, parse_event
from domain.site import Site
from state.fold.log import LogEntry, Resolution
from state.fold.timed_events import TimedEvent
from state.fold.timeline import Handover
from state.learning.finished import FinishedCase

_FORMAT = 3
_HANDOVER = TypeAdapter(Handover)
_ARCHIVE: TypeAdapter[list[FinishedCase] | None] = TypeAdapter(list[FinishedCase] | None)


class StaleSnapshotError(Exception):
    """The snapshot cannot be used. Fold the log from its start instead."""


class Snapshot(NamedTuple):
    through: int
    origin: Handover
    entries: list[LogEntry]
    archive: list[FinishedCase] | None
    """None if the state was not learning."""


def encode(
    site: Site,
    through: int,
    origin: Handover,
    events: Iterable[TimedEvent],
    archive: list[FinishedCase] | None,
    set_aside: Iterable[LogEntry] = (),
) -> bytes:
    document = {
        "fits": _fingerprint(site),
        "through": through,
        "origin": _HANDOVER.dump_python(origin, mode="json"),
        "archive": _ARCHIVE.dump_python(archive, mode="json"),
        "entries": [
            (
                timed.sequence,
                dump_event(timed.event),
                timed.resolution.model_dump(mode="json", exclude_none=True),
            )
            for timed in events
        ],
        "set_aside": [(entry.sequence, dump_event(entry.event)) for entry in set_aside],
    }
    return zlib.compress(json.dumps(document, separators=(",", ":")).encode(), level=1)


def decode(site: Site, data: bytes) -> Snapshot:
    try:
        document = json.loads(zlib.decompress(data))
        if document["fits"] != _fingerprint(site):
            raise StaleSnapshotError(
                f"The snapshot is for {document['fits']}, not {_fingerprint(site)}."
            )
        entries = [
            LogEntry(sequence, parse_event(event), Resolution(**resolved) if resolved else None)
            for sequence, event, resolved in document["entries"]
        ]
        entries += (
            LogEntry(sequence, parse_event(event), set_aside=True)
            for sequence, event in document["set_aside"]
        )
        origin = _HANDOVER.validate_python(document["origin"])
        archive = _ARCHIVE.validate_python(document.get("archive"))
        return Snapshot(document["through"], origin, entries, archive)
    except (zlib.error, ValueError, KeyError, TypeError) as error:
        raise StaleSnapshotError("The snapshot cannot be read.") from error


def _fingerprint(site: Site) -> str:
    return f"site {site.id} in {site.timezone}, format {_FORMAT}"
