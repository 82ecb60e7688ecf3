"""Compares a version of a resource with its earlier ones, and adds the events for what differs.

FHIR sends states, not changes, so content alone cannot tell a resend from a change back. Each
event's id therefore says which resource gave it, in what turn, from which version, and a digest.
"""

import datetime as dt
import hashlib
import json
import re
from collections.abc import Iterable
from typing import NamedTuple

from domain.events import MILESTONE_TYPES, Event
from streams.feeds.context import FeedContext
from streams.feeds.fhir.report import BOOKING_TYPES, Report, Statement, Version

SOURCE = "fhir"
OUTDATED = "is older than a version that came before it"
_EVENT_ID = re.compile(r"(\w+)-(\d+)-(\d+)\.(\d+)-(\w+)")


class _PastEvent(NamedTuple):
    """An event that an earlier version of the resource gave, with the parts of its id."""

    turn: int
    version: Version
    digest: str
    event: Event
    is_withdrawn: bool
    """Whether the feed has retracted it. A resend must not undo a retraction made by staff."""


class Revision:
    """One version of a resource, set against the events that its earlier versions gave."""

    def __init__(self, context: FeedContext, report: Report, cases: Iterable[str]) -> None:
        """`cases` are the ids under which its events may be, since one may precede its booking."""
        self._context, self._report = context, report
        self._key = _digest(
            report.type, context.case if report.type == "Appointment" else report.name
        )
        self._version_key = f"{SOURCE}/version/{context.known.digest(self._key)}"
        self._past = []
        for history in map(context.history, dict.fromkeys(cases)):
            undone = {key for key, by in history.retractions.items() if by.event.source == SOURCE}
            for event in (one.event for one in history.events if one.event.source == SOURCE):
                if (parts := _EVENT_ID.fullmatch(event.id)) and parts[1] == self._key:
                    version = Version(int(parts[3]), int(parts[4]))
                    digest = parts[5] if event.type in MILESTONE_TYPES else _name(event.type)
                    is_withdrawn = (SOURCE, event.id) in undone
                    self._past.append(
                        _PastEvent(int(parts[2]), version, digest, event, is_withdrawn)
                    )
        self._past.sort(key=lambda past: past.turn)

    @property
    def stamp(self) -> str:
        """The prefix for the ids of this version's events."""
        turn, version = self._past[-1].turn + 1 if self._past else 1, self._report.version
        return f"{self._key}-{turn}-{version.updated_ms}.{version.number}"

    @property
    def is_outdated(self) -> bool:
        """Whether a newer version has been received already."""
        latest = Version(*(self._context.recall(self._version_key) or ()))
        versions = (latest, *(past.version for past in self._past))
        return any(map(self._report.version.precedes, versions))

    @property
    def last_booking(self) -> list[Event]:
        """The latest booking, change or cancellation that it gave, if it gave one."""
        return [past.event for past in self._past if past.event.type in BOOKING_TYPES][-1:]

    def remember_version(self) -> None:
        if any(self._report.version):
            self._context.remember(self._version_key, list(self._report.version))

    def take_over(self) -> None:
        """Leave to other resources the milestones that they have given, and retract the wrong."""
        context, report = self._context, self._report
        assert context.case
        own = {past.event.id for past in self._past}
        for timed in context.history(context.case).latest.milestones:
            event = timed.event
            if event.source == SOURCE and event.id not in own and event.type.startswith("surgery"):
                same = [
                    s for s in report.statements if (s.type, s.time) == (event.type, timed.time)
                ]
                report.statements = [one for one in report.statements if one not in same]
                if not same:
                    self._retract(event)

    def add_statements(self) -> list[Event]:
        """Add the events that are new, retract the wrong, and return those that are repeated."""
        wanted = {self._digest_of(statement): statement for statement in self._report.statements}
        in_force = [past for past in self._past if not past.is_withdrawn]
        latest = {past.event.type: past for past in in_force}
        kept = {
            past.digest: past.event
            for past in latest.values()
            if past.digest in wanted and past.event.subject == self._context.case
        }
        new = [digest for digest in wanted if digest not in kept]
        wrong = self._report.withdraws | {wanted[digest].type for digest in new}
        for past in in_force:
            if past.event.type in wrong and past.event not in kept.values():
                self._retract(past.event)
        for digest in new:
            statement = wanted[digest]
            self._add(statement, statement.time or self._context.time, digest, self._context.case)
        return list(kept.values())

    def _retract(self, event: Event) -> None:
        report, now = self._report, self._context.time
        statement = Statement("event.retracted", {"id": event.id, "source": event.source})
        # An event clock that a wrong time has pushed ahead must be free to fall back.
        time = report.said_at or min(now, report.about or now)
        self._add(statement, time, _digest(event.id), event.subject)

    def _add(self, statement: Statement, time: dt.datetime, label: str, case: str | None) -> None:
        context, data = self._context, statement.data
        event = context.event(statement.type, label, case, time=context.site.local(time), data=data)
        context.add(event, f"The {self._report.type} states it.")

    def _digest_of(self, statement: Statement) -> str:
        if statement.type in MILESTONE_TYPES:
            return _digest(self._context.case, statement)
        return _name(statement.type)


def _name(event_type: str) -> str:
    return event_type.replace(".", "_")


def _digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, default=str, sort_keys=True).encode()).hexdigest()[:20]
