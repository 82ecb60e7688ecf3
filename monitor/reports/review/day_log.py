"""Selects the events that count towards one date's review and audit trail."""

import datetime as dt
from collections.abc import Iterable, Iterator, Sequence

from domain.events import MilestoneEvent, dump_event
from domain.site import Site
from monitor.reports.review.models import AuditedEvent
from state.db.history import booked_date
from state.fold.decisions import cases_named
from state.fold.derived_ids import events_by_case, parse_derived_id
from state.fold.episodes import Episode, split_episodes
from state.fold.log import LogEntry
from state.fold.retractions import retracted, targets_of
from state.fold.timed_events import EventKey, TimedEvent


class DayLog:
    """The part of the log that concerns one date."""

    def __init__(self, site: Site, date: dt.date, entries: Sequence[LogEntry]) -> None:
        """Take the entries that `History.entries` returns for the date."""
        self.site, self.date = site, date
        self._entries = {entry.sequence: entry for entry in entries}
        self._all_events = [TimedEvent.of(site, entry) for entry in entries]
        self._targets = targets_of(self._all_events)
        self._retracted = retracted(self._targets)
        excluded = self._retracted | self._targets.keys()
        in_force = [timed for timed in self._all_events if timed.key not in excluded]
        worked_on = {
            timed.key
            for episode in self._episodes(in_force)
            if self.started(episode) or any(timed.date == date for timed in episode.milestones)
            for timed in episode.timed_events
        }
        self.events = sorted(
            timed
            for timed in in_force
            if timed.date <= date or timed.key in worked_on or self._books_the_date(timed)
        )
        """The events that count. What later became of a case left undone belongs to that day."""
        self.started_later = {
            timed.event.subject
            for timed in in_force
            if isinstance(timed.event, MilestoneEvent) and timed.date > date
        }

    def entry(self, timed: TimedEvent) -> LogEntry:
        return self._entries[timed.sequence]

    def episodes(self) -> list[Episode]:
        """Return the operations that the date's events describe."""
        return list(self._episodes(self.events))

    def trail(self, case: str | None = None) -> list[AuditedEvent]:
        """Return the date's events, its cases' events from other dates, and retractions."""
        shown = {timed.key for timed in self._all_events if timed.date == self.date}
        for episode in self._episodes(self._all_events):
            if self.started(episode) or any(map(self._books_the_date, episode.timed_events)):
                shown.update(timed.key for timed in episode.timed_events)
        if case is not None:
            names = {case, *(parse_derived_id(case) or ())[:1]}
            shown &= {
                timed.key
                for timed in self._all_events
                if timed.event.subject in names or names & cases_named(timed)
            }
        while more := {key for key, target in self._targets.items() if target in shown} - shown:
            shown |= more
        sequences = {timed.key: timed.sequence for timed in self._all_events}
        return [self._audited(timed, sequences) for timed in self._all_events if timed.key in shown]

    def started(self, episode: Episode) -> bool:
        """Return whether the operation has started as part of this date's work."""
        return episode.work_date == self.date

    def _episodes(self, timed_events: Iterable[TimedEvent]) -> Iterator[Episode]:
        for name, own in events_by_case(timed_events).items():
            yield from split_episodes(self.site, name, own)

    def _books_the_date(self, timed: TimedEvent) -> bool:
        return booked_date(self.site, timed.event) == self.date

    def _audited(self, timed: TimedEvent, sequences: dict[EventKey, int]) -> AuditedEvent:
        event, received = timed.event, self.entry(timed).received
        target = self._targets.get(timed.key)
        return AuditedEvent(
            sequence=timed.sequence,
            id=event.id,
            source=event.source,
            type=event.type,
            time=self.site.local(timed.time),
            received=received and self.site.local(received),
            subject=event.subject,
            actor=event.actor,
            caller=event.caller,
            data=dump_event(event)["data"],
            retracted=timed.key in self._retracted,
            retracts=sequences.get(target) if target else None,
        )
