"""The theatre state: a pure fold of one site's log, in event time."""

import datetime as dt
from collections.abc import Collection, Container, Iterator
from contextlib import contextmanager
from typing import Self

from domain.alert import Alert
from domain.day import Day
from domain.durations import Durations
from domain.events import (
    AlertAcknowledged,
    ClockTicked,
    EventRetracted,
    ResourceAvailable,
    ResourceUnavailable,
    SessionEvent,
)
from domain.site import Site
from state.fold.case_index import CaseIndex
from state.fold.departures import undone
from state.fold.log import LogEntry
from state.fold.outages import Outages
from state.fold.patient_progress import with_holds
from state.fold.reordering import with_reordered_lists
from state.fold.retractions import retracted, targets_of, with_retractions
from state.fold.sessions import SessionIndex
from state.fold.set_aside import SetAsideEvents
from state.fold.snapshot import StaleSnapshotError, decode, encode
from state.fold.timed_events import EventKey, TimedEvent
from state.fold.timeline import Handover, Timeline
from state.learning.learner import Learner

__all__ = ["StaleSnapshotError", "TheatreState"]

# Dates with events are counted, not dates on the calendar, so that one event from a clock that
# is years ahead cannot make everything else look old.
_DATES_KEPT = 7
_TICKS_KEPT = 100


class TheatreState:
    """Folds log entries into a `Day`. It is not thread-safe.

    The same entries give the same day, in whatever order they are applied.
    """

    def __init__(
        self, site: Site, durations: Durations | None = None, learns: bool = False
    ) -> None:
        """Start with no events. If it `learns`, its finished cases add to the durations."""
        self.site = site
        self.through = 0
        """The highest sequence applied."""
        self._events: dict[EventKey, TimedEvent] = {}
        self._targets: dict[EventKey, EventKey] = {}
        self._void: set[EventKey] = set()
        self._void_is_stale = False
        self._latest: dt.datetime | None = None
        self._case_index = CaseIndex(site)
        self._acknowledgements: dict[TimedEvent, str] = {}
        self._outages = Outages(site)
        self._sessions = SessionIndex(site)
        self._set_aside = SetAsideEvents(site, self._case_index)
        self._timeline = Timeline(site, self._case_index, Handover())
        self._durations = durations
        self._learner = Learner(site, durations) if learns else None

    @classmethod
    def restore(
        cls,
        site: Site,
        data: bytes,
        durations: Durations | None = None,
        learns: bool = False,
        without: Container[int] = (),
    ) -> Self:
        """Return the state that `snapshot` saved, less the entries of the sequences `without`.

        Raises `StaleSnapshotError` if the snapshot no longer fits.
        """
        saved = decode(site, data)
        state = cls(site, durations, learns)
        if state._learner:
            if saved.archive is None:
                raise StaleSnapshotError("The snapshot was taken without learning.")
            state._learner.archive = saved.archive
        state.through = saved.through
        state._timeline.origin = saved.origin
        for entry in saved.entries:
            if entry.sequence not in without:
                state.apply(entry)
        return state

    def snapshot(self) -> bytes:
        archive = self._learner.archive if self._learner else None
        origin, set_aside = self._timeline.origin, self._set_aside.entries.values()
        return encode(self.site, self.through, origin, self._events.values(), archive, set_aside)

    def apply(self, entry: LogEntry) -> None:
        """Add a log entry. One whose source and id are already held is ignored."""
        self.through = max(self.through, entry.sequence)
        if entry.set_aside:
            self._set_aside.add(entry)
            return
        timed = TimedEvent.of(self.site, entry)
        if timed.key in self._events:
            return
        self._events[timed.key] = timed
        if self._learner:
            self._learner.record_event(timed)
        if isinstance(timed.event, EventRetracted):
            self._targets |= targets_of([timed])
            self._void_is_stale = True
        if timed.key not in self._void:
            self._set_present(timed, present=True)
            self._latest = max(self._latest or timed.time, timed.time)

    @contextmanager
    def temporary_entries(self, now: dt.datetime) -> Iterator[None]:
        """Take back, on leaving the block, every entry applied in it. None is learned from."""
        size = len(self._events)
        real = self.through, self.latest_time, self._learner, self._durations
        self._durations, self._learner = self.learned(self.site.local_date(now)), None
        try:
            yield
        finally:
            for key in list(self._events)[size:]:
                self._drop(key)
            self._apply_retractions()
            self.through, self._latest, self._learner, self._durations = real

    def timed_event(self, key: EventKey) -> TimedEvent | None:
        return self._events.get(key)

    def is_retracted(self, key: EventKey) -> bool:
        self._apply_retractions()
        return key in self._void

    @property
    def latest_time(self) -> dt.datetime | None:
        """Return the latest time of any event that has not been retracted, in UTC."""
        self._apply_retractions()
        return self._latest

    def acknowledgements(self) -> dict[str, tuple[dt.datetime, str | None]]:
        """Return, by alert id, when it was first acknowledged and by whom."""
        self._apply_retractions()
        return {
            alert: (self.site.local(timed.time), timed.event.actor or timed.event.caller)
            for timed, alert in sorted(self._acknowledgements.items(), reverse=True)
        }

    def day(self, now: dt.datetime) -> Day:
        """Return the day at that moment. `now` decides the date, and what silence implies."""
        self._apply_retractions()
        now = self.site.instant(now)
        # Not validated: the parts have been, and checking the site again takes milliseconds.
        day = Day.model_construct(site=self.site, date=self.site.local_date(now), now=now)
        day = self._sessions.add_to(day)
        day = self._sessions.assign_cases(self._timeline.day(day))
        day = with_holds(with_reordered_lists(day))
        alerts = {
            *day.alerts,
            *self._outages.alerts(day, self._events.values()),
            *self._unknown_retraction_alerts(day.date),
            *self._set_aside.alerts(day.date, self._events, self._void),
        }
        ordered = sorted(alerts, key=lambda alert: (alert.kind, alert.message))
        return day.model_copy(
            update={
                "outages": self._outages.at(day.now),
                "alerts": tuple(ordered),
                "durations": self._durations_for(day),
                "departures": dict(sorted((self._undone(day) | day.departures).items())),
            }
        )

    def forget(
        self, now: dt.datetime, before: dt.date | None = None, but: Collection[str] = ()
    ) -> None:
        """Drop what is long finished, or finished `before` a date, `but` for those cases.

        A later event about those dates changes little or nothing.
        """
        self._apply_retractions()
        today = self.site.local_date(now)
        dates = sorted({timed.date for timed in self._events.values() if timed.date <= today})
        kept = set(self._events)
        if before or len(dates) > _DATES_KEPT:
            horizon = before or dates[-_DATES_KEPT]
            origin = self._timeline.handover_to(horizon)
            if self._learner:
                counting = (timed for key, timed in self._events.items() if key not in self._void)
                self._learner.archive_cases(counting, self._timeline.origin.date, origin.date)
            self._timeline.origin = origin
            kept = {key for key, timed in self._events.items() if timed.date >= horizon}
            kept.update(self._case_index.needed_from(horizon, origin.cases, but))
            kept.update(self._outages.needed_from(horizon))
            kept.update(self._sessions.needed_from(horizon))
            kept.update(self._set_aside.forget(horizon, self._events, self._void))
        ticks = [
            timed
            for key, timed in self._events.items()
            if isinstance(timed.event, ClockTicked) and key not in self._void
        ]
        kept -= {timed.key for timed in sorted(ticks)[:-_TICKS_KEPT]}
        for key in self._events.keys() - with_retractions(kept, self._targets, self._void):
            self._drop(key)
        if self._learner and self._void_is_stale:
            self._learner.drop_retracted(self._void - retracted(self._targets))

    def _drop(self, key: EventKey) -> None:
        timed = self._events.pop(key)
        if key not in self._void:
            self._set_present(timed, present=False)
        if self._targets.pop(key, None):
            self._void_is_stale = True

    def learned(self, date: dt.date) -> Durations | None:
        """Return the durations to plan that date with."""
        if self._learner is None:
            return self._durations
        return self._learner.durations(date, self._events.values(), self._timeline.origin.date)

    def _durations_for(self, day: Day) -> Durations | None:
        durations = self.learned(day.date)
        return durations.about(state.case for state in day.cases) if durations else None

    def _set_present(self, timed: TimedEvent, present: bool) -> None:
        if isinstance(timed.event, ResourceUnavailable | ResourceAvailable):
            self._outages.set_present(timed, timed.event.data, present)
        elif isinstance(timed.event, SessionEvent):
            self._sessions.set_present(timed, timed.event.data.id, present)
        elif isinstance(timed.event, AlertAcknowledged):
            if present:
                self._acknowledgements[timed] = timed.event.data.id
            else:
                del self._acknowledgements[timed]
        elif not isinstance(timed.event, ClockTicked | EventRetracted):
            self._case_index.set_present(timed, present)

    def _apply_retractions(self) -> None:
        if not self._void_is_stale:
            return
        void = retracted(self._targets)
        for key in (void ^ self._void) & self._events.keys():
            self._set_present(self._events[key], present=key not in void)
        self._void, self._void_is_stale = void, False
        times = (timed.time for key, timed in self._events.items() if key not in void)
        self._latest = max(times, default=None)

    def _undone(self, day: Day) -> dict[str, str]:
        """Return the departures that retractions made since yesterday have caused."""
        yesterday = day.date - dt.timedelta(days=1)
        targets = {to for key, to in self._targets.items() if self._events[key].date >= yesterday}
        return undone(
            day, (self._events[key] for key in targets & self._void if key in self._events)
        )

    def _unknown_retraction_alerts(self, date: dt.date) -> Iterator[Alert]:
        for key, (source, name) in self._targets.items():
            is_known = (source, name) in self._events or (source, name) in self._set_aside.entries
            if not is_known and key not in self._void and self._events[key].date == date:
                message = f'The event "{name}" from "{source}" was retracted, but is not known.'
                yield Alert(kind="unknown_event", message=message, severity="info")
