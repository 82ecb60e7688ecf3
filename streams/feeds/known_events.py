"""One view of a site's stored events and of those that the request being read will add."""

import datetime as dt
import hmac
import secrets
from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property
from typing import Any

from domain.events import (
    MILESTONE_TYPES,
    CaseBooked,
    EmergencyArrived,
    Event,
    EventRetracted,
    MilestoneEvent,
)
from domain.outputs import Placement
from domain.plan import Plan
from domain.site import Site
from state.db.feed_memory import MemoryEntry, load_record, save_records
from state.db.list_keys import site_key
from state.db.lookup import EventLookup
from state.db.output_queue import sent_placements, sent_to_record_systems
from state.db.private_details import private_details
from state.db.store import Store
from state.fold.episodes import Episode, split_episodes
from state.fold.log import LogEntry
from state.fold.retractions import retracted, targets_of
from state.fold.timed_events import EventKey, TimedEvent

_AFTER_THE_LOG = 2**62
_BED_EVENTS = ("bed.occupied", "bed.released")
_DECISIONS_REACH = dt.timedelta(days=30)
_LONGEST_IN_ROOM = dt.timedelta(hours=16)


class CaseHistory:
    """One case's events, in the order in which they apply.

    `events` has them all, and `in_force` those that are neither retractions nor retracted.
    """

    def __init__(self, site: Site, case_id: str, entries: Iterable[LogEntry]) -> None:
        self.case_id, self._site = case_id, site
        self.entries = list(entries)
        self.events = sorted(TimedEvent.of(site, entry) for entry in self.entries)
        targets = targets_of(self.events)
        void = retracted(targets)
        counting = [timed for timed in self.events if timed.key not in void]
        self.in_force = [timed for timed in counting if timed.key not in targets]
        self.retractions = {targets[timed.key]: timed for timed in counting if timed.key in targets}
        """By the event that each has made void."""

    @property
    def is_booked(self) -> bool:
        """Whether a booking is in force, even one that has been cancelled since."""
        return any(isinstance(one.event, CaseBooked | EmergencyArrived) for one in self.in_force)

    @cached_property
    def operations(self) -> list[Episode]:
        """The operations under the case's id, oldest first. There is always one."""
        return split_episodes(self._site, self.case_id, self.in_force)

    @property
    def latest(self) -> Episode:
        """The last operation, which alone can be yet to start."""
        return self.operations[-1]

    def operation(self, event: Event) -> Episode:
        """Return the operation that the event would be about. An id may be used more than once."""
        new = TimedEvent.of(self._site, LogEntry(2 * _AFTER_THE_LOG, event))
        episodes = split_episodes(self._site, self.case_id, [*self.in_force, new])
        return next(episode for episode in episodes if new in episode.timed_events)


class KnownEvents:
    """Answers questions about the log and the feeds' memory, with what is pending as if stored.

    With no `store`, both are taken to be empty.
    """

    def __init__(self, site: Site, store: Store | None) -> None:
        self.site, self._store = site, store
        self._lookup = EventLookup(store.engine, site.id) if store else None
        self._records: dict[str, MemoryEntry | None] = {}
        self._changed: dict[str, MemoryEntry] = {}
        self._retractions: list[LogEntry] = []
        self._stored: dict[str, list[LogEntry]] = {}
        self._tags: dict[str, str] = {}
        self._stored_tags: dict[dt.datetime, dict[str, str]] = {}
        self._added: dict[EventKey, LogEntry] = {}
        self._by_case: dict[str | None, list[LogEntry]] = defaultdict(list)
        self._by_source: dict[str, list[LogEntry]] = defaultdict(list)
        self._by_date: dict[dt.date, list[LogEntry]] = defaultdict(list)

    def add(self, event: Event) -> None:
        """Add a pending event."""
        entry = LogEntry(_AFTER_THE_LOG + len(self._added), event)
        self._added[event.source, event.id] = entry
        self._by_case[event.subject].append(entry)
        if isinstance(event, EventRetracted):
            self._retractions.append(entry)
        else:
            self._by_source[event.source].append(entry)
            self._by_date[event.time.date()].append(entry)
        if isinstance(event, CaseBooked | EmergencyArrived):
            self._tags |= dict.fromkeys(event.data.tags, event.subject)

    def holds(self, event: Event) -> bool:
        """Return whether an event with that source and id is stored or pending."""
        key = event.source, event.id
        return key in self._added or bool(self._lookup and self._lookup.holds(key))

    def history(self, case_id: str, also: Iterable[Event] = ()) -> CaseHistory:
        """Return a case's history, with `also` as if those events were pending too."""
        if case_id not in self._stored:
            self._stored[case_id] = self._lookup.case_entries(case_id) if self._lookup else []
        stored = self._stored[case_id]
        last = _AFTER_THE_LOG + len(self._added)
        extra = (LogEntry(last + index, event) for index, event in enumerate(also))
        return CaseHistory(self.site, case_id, [*stored, *self._by_case[case_id], *extra])

    def with_decisions(self, history: CaseHistory, now: dt.datetime) -> CaseHistory:
        """Return the history with the staff's recent moves and deferrals, which have no subject."""
        if not (self._lookup and history.latest.booked_by):
            return history
        since = max(history.latest.booked_by.time - dt.timedelta(days=1), now - _DECISIONS_REACH)
        decisions = self._lookup.decisions_about(history.case_id, since)
        return CaseHistory(self.site, history.case_id, [*history.entries, *decisions])

    def bed_events(self, start: dt.datetime, end: dt.datetime) -> CaseHistory:
        """Return the bed events in that span, of all cases and of none."""
        lookup = self._lookup
        stored = lookup.with_retractions(lookup.between(_BED_EVENTS, start, end)) if lookup else []
        pending = (entry for entry in self._added.values() if entry.event.type in _BED_EVENTS)
        return CaseHistory(self.site, "", [*stored, *pending, *self._retractions])

    def last_time(self, date: dt.date) -> dt.datetime:
        """Return the time of the date's latest event, or else its midnight."""
        pending = (self.site.instant(entry.event.time) for entry in self._by_date[date])
        stored = self._lookup.last_time(self.site, date) if self._lookup else None
        return max([stored or self.site.at(date, 0), *pending])

    def published_places(self, case_id: str, since: int) -> list[Placement]:
        """Return where the outputs and the firm plan have put the case since that sequence."""
        if not self._store or since >= _AFTER_THE_LOG:
            return []
        sent = sent_placements(self._store.engine, self.site.id, case_id, since)
        planned = self._plan.case(case_id) if self._plan and self._plan.through >= since else None
        return [*sent, Placement.of(planned)] if planned else sent

    def is_cancellation_sent(self, case_id: str, since: int) -> bool:
        """Return whether a record system has been told since that sequence to cancel the case."""
        if not self._store or since >= _AFTER_THE_LOG:
            return False
        sent = sent_to_record_systems(self._store.engine, self.site.id, case_id, since)
        return any(one.type == "case.cancelled" for one in sent)

    def private_details(self, case_id: str, date: dt.date) -> dict[str, str]:
        """Return the initials and note that are stored for the case's operation on that date."""
        if not self._store:
            return {}
        return private_details(self._store.engine, self.site, [case_id], date).get(case_id, {})

    def digest(self, text: str) -> str:
        """Return a digest that is the same for this site always, and is made with its secret."""
        return hmac.digest(self._key, text.encode(errors="replace"), "sha256").hex()[:24]

    def recall(self, key: str) -> Any:
        """Return the JSON value that is remembered under the key, or None."""
        record = self._record(key)
        return record.value if record else None

    def remember(self, key: str, value: object, last_date: dt.date) -> None:
        """Keep a JSON value until retention removes that date. `save` stores it."""
        old = self._record(key)
        record = MemoryEntry(value, max(last_date, old.last_date) if old else last_date)
        if record != old:
            self._records[key] = self._changed[key] = record

    def save(self) -> None:
        """Store what has been remembered, once the pending events are stored.

        If this fails the sender is told to send again, and its resend is remembered instead.
        """
        if self._store:
            save_records(self._store, self.site.id, self._changed)

    def _record(self, key: str) -> MemoryEntry | None:
        if key not in self._records:
            store = self._store
            self._records[key] = load_record(store.engine, self.site.id, key) if store else None
        return self._records[key]

    @cached_property
    def _key(self) -> bytes:
        return site_key(self._store, self.site.id) if self._store else secrets.token_bytes(32)

    @cached_property
    def _plan(self) -> Plan | None:
        plan = self._store.latest_plan(self.site.id) if self._store else None
        return plan.firm_view() if plan else None

    def case_tagged(self, tag: str, since: dt.datetime) -> str | None:
        """Return the case last booked with the tag, among bookings made or due since then."""
        if since not in self._stored_tags:
            self._stored_tags[since] = self._lookup.tags_since(since) if self._lookup else {}
        return self._tags.get(tag) or self._stored_tags[since].get(tag)

    def latest_from(self, source: str, until: dt.datetime) -> TimedEvent | None:
        """Return that source's last event up to the given time that is not retracted."""
        stored = self._lookup.latest_from(source, until) if self._lookup else []
        entries = [*stored, *self._by_source[source], *self._retractions]
        events = (one for one in CaseHistory(self.site, "", entries).in_force if one.time <= until)
        return max(events, key=lambda timed: (timed.time, timed.sequence), default=None)

    def last_in_room(self, room: str, until: dt.datetime) -> str | None:
        """Return the case that was last reported in the room, up to the given time."""
        since = until - _LONGEST_IN_ROOM
        entries = self._lookup.between(MILESTONE_TYPES, since, until) if self._lookup else []
        entries += (entry for date in {since.date(), until.date()} for entry in self._by_date[date])
        for timed in sorted(self._timed_until(entries, until), reverse=True):
            event = timed.event
            if (
                isinstance(event, MilestoneEvent)
                and timed.time >= since
                and (event.data.room or timed.resolution.room) == room
                and timed.key not in self.history(event.subject).retractions
            ):
                return event.subject
        return None

    def _timed_until(self, entries: Iterable[LogEntry], until: dt.datetime) -> list[TimedEvent]:
        events = (TimedEvent.of(self.site, entry) for entry in entries)
        return [timed for timed in events if timed.time <= until]
