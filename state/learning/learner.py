"""Learns while the service runs: a date's durations come from the cases of the dates before it.

They are fitted afresh from those cases, so no restart or repeated event can count one twice.
"""

import datetime as dt
from collections import Counter
from collections.abc import Collection, Iterable

from domain.durations import Durations
from domain.events import EventRetracted, MilestoneEvent
from domain.site import Site
from state.fold.timed_events import EventKey, TimedEvent
from state.learning.finished import FinishedCase, retracted_keys, started_cases
from state.learning.fit import fit
from state.learning.observations import Observation

CASES_KEPT = 10_000


class Learner:
    """Keeps one site's finished cases, and fits its durations again when those change."""

    def __init__(self, site: Site, base: Durations | None) -> None:
        self.archive: list[FinishedCase] = []
        """The latest cases among those whose events have been forgotten, oldest first."""
        self._site, self._base = site, base
        self._base_dates = frozenset(base.dates if base else ())
        self._first_milestones: dict[dt.date, int] = {}
        self._event_counts: Counter[dt.date] = Counter()
        self._retraction_count = 0
        self._cache_key: object = None
        self._observations: list[Observation] = []
        self._durations = base

    def record_event(self, timed: TimedEvent) -> None:
        """Record that an event has arrived. Call it once for each."""
        self._event_counts[timed.date] += 1
        if isinstance(timed.event, EventRetracted):
            self._retraction_count += 1
        elif isinstance(timed.event, MilestoneEvent):
            first = self._first_milestones.get(timed.date, timed.sequence)
            self._first_milestones[timed.date] = min(first, timed.sequence)

    def durations(
        self, date: dt.date, events: Collection[TimedEvent], archived: dt.date
    ) -> Durations | None:
        """Return the durations for a date. `archived` is the last date in the archive.

        Once the date's work has begun, later entries of the log wait for the next date.
        """
        begun = self._first_milestones.get(date)
        earlier = sum(count for on, count in self._event_counts.items() if on < date)
        cache_key = (date, begun) if begun else (date, archived, earlier, self._retraction_count)
        if cache_key != self._cache_key:
            known = [timed for timed in events if begun is None or timed.sequence < begun]
            retracted = retracted_keys(known)
            counting = (
                timed for timed in known if timed.date < date and timed.key not in retracted
            )
            cases = [*self.archive, *self._finished(counting, archived, date)]
            self._refit(case.observation for case in _unretracted(cases[-CASES_KEPT:], retracted))
            self._cache_key = cache_key
        return self._durations

    def archive_cases(
        self, events: Iterable[TimedEvent], archived: dt.date, through: dt.date
    ) -> None:
        """Archive the cases that started after `archived` and by `through`."""
        if through > archived:
            self.archive = [*self.archive, *self._finished(events, archived, through)][-CASES_KEPT:]
            for date in [date for date in self._event_counts if date <= through]:
                del self._event_counts[date]
                self._first_milestones.pop(date, None)

    def drop_retracted(self, retracted: set[EventKey]) -> None:
        """Remove the archived cases that rest on these events, before they are forgotten."""
        self.archive = _unretracted(self.archive, retracted)

    def _finished(
        self, events: Iterable[TimedEvent], after: dt.date, through: dt.date
    ) -> list[FinishedCase]:
        cases = (
            case for case in started_cases(self._site, events) if isinstance(case, FinishedCase)
        )
        due = (case for case in cases if after < (case.observation.date or after) <= through)
        return sorted(due, key=lambda case: (case.observation.date, case.observation.case))

    def _refit(self, observations: Iterable[Observation]) -> None:
        new = [seen for seen in observations if seen.date not in self._base_dates]
        if new != self._observations:
            self._durations = fit(new, self._base).durations
            self._observations = new


def _unretracted(cases: list[FinishedCase], retracted: set[EventKey]) -> list[FinishedCase]:
    return [case for case in cases if retracted.isdisjoint(case.evidence)]
