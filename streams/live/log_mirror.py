"""A read-only copy of a site's state, on which what-if events can be tried."""

import datetime as dt
from collections.abc import Sequence
from itertools import count

from domain.day import Day
from domain.durations import Durations
from domain.events import Event
from domain.plan import Plan
from domain.site import Site
from state.db.maintenance.log_reader import LogReader, PrunedMeanwhileError
from state.db.store import Store
from state.fold.log import LogEntry, needs_plan, resolve
from state.fold.theatre import TheatreState
from state.fold.timed_events import EventKey
from streams.live.clock import Clock
from streams.live.log_follower import PAGE, SNAPSHOT_EVERY
from streams.live.reference_plan import ReferencePlan


class LogMirror:
    """Folds a site's log from the store, and never writes to it. It is not thread-safe.

    It follows only as far as the plans that it is given: up to there, whoever runs the site has
    stored what each event left to the plan.
    """

    def __init__(
        self, site: Site, store: Store, clock: Clock, durations: Durations | None, learns: bool
    ) -> None:
        self.site, self._store, self._clock = site, store, clock
        self._durations, self._learns = durations, learns
        self._reader: LogReader | None = None
        self._restored_for, self._rollbacks = 0, store.rollbacks_found

    def day(self, plan: Plan) -> Day:
        theatre = self._state(plan)
        return theatre.day(self._clock.now(theatre.latest_time))

    def day_with_all_durations(self, plan: Plan) -> Day:
        """Return the day with every learned duration, for planning other days' cases."""
        day = self.day(plan)
        return day.model_copy(update={"durations": self._state(plan).learned(day.date)})

    def day_at(self, plan: Plan, moment: dt.datetime) -> Day:
        """Return the day at a later moment if nothing more is reported, with today's durations."""
        theatre = self._state(plan)
        with theatre.temporary_entries(self._clock.now(theatre.latest_time)):
            return theatre.day(moment)

    def days(self, plan: Plan, events: Sequence[Event]) -> tuple[Day, Day]:
        """Return the day as it is, and as it would be with those events, at one moment."""
        theatre = self._state(plan)
        with theatre.temporary_entries(self._clock.now(theatre.latest_time)):
            reference = ReferencePlan(self.site, plan, theatre, self._clock)
            for sequence, event in zip(count(theatre.through + 1), events):
                planned = reference.for_event(event) if needs_plan(event) else None
                theatre.apply(LogEntry(sequence, event, resolve(self.site, event, planned)))
                reference.note(event)
            supposed = theatre.day(self._clock.now(theatre.latest_time))
        return theatre.day(supposed.now), supposed

    def find(self, plan: Plan, key: EventKey) -> tuple[Event, bool] | None:
        """Return that event and whether it still counts, or None if the plan predates it."""
        theatre = self._state(plan)
        timed = theatre.timed_event(key)
        if timed is None or timed.sequence > plan.through:
            return None
        return timed.event, not theatre.is_retracted(key)

    def _state(self, plan: Plan) -> TheatreState:
        if self._rollbacks != (found := self._store.rollbacks_found):
            self._reader, self._rollbacks = None, found
        # Starting again from the latest snapshot also sheds whatever is long finished.
        if self._reader is None or plan.through - self._restored_for > 2 * SNAPSHOT_EVERY:
            self._reader = LogReader(self.site, self._store, self._durations, self._learns)
            self._restored_for = plan.through
        try:
            for entries in self._reader.pages(plan.through, PAGE):
                for entry in entries:
                    self._reader.state.apply(entry)
        except PrunedMeanwhileError:
            self._reader = None
            return self._state(plan)
        return self._reader.state
