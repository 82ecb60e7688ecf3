"""Finds the event that keeps a site from being planned, and turns it into a dead letter.

An emergency is spared if another event can be blamed, and is otherwise kept in its barest form.
"""

import bisect
import contextlib
import logging
from collections.abc import Callable
from dataclasses import dataclass

from sqlalchemy.exc import SQLAlchemyError

from domain.durations import Durations
from domain.events import dump_event
from domain.plan import Plan
from domain.site import Site
from scheduler import Planner
from state.db.dead_letters import DeadLetter, DeadLetters
from state.db.lookup import EventLookup
from state.db.maintenance.log_reader import LogReader, PrunedMeanwhileError
from state.db.store import Store
from state.fold.log import LogEntry, resent_id
from state.fold.minimal_emergency import is_emergency, is_reduced
from streams.kafka.dead_letters.redaction import redacted
from streams.live.clock import Clock
from streams.live.log_follower import PAGE, fold
from streams.live.reference_plan import ReferencePlan

INFRASTRUCTURE_ERRORS = (SQLAlchemyError, MemoryError, OSError, PrunedMeanwhileError)
"""Errors that no event can be blamed for."""
_ARRIVAL = "emergency.arrived"

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class PoisonEventFinder:
    site: Site
    store: Store
    clock: Clock
    durations: Durations | None = None
    learns: bool = False

    def set_aside(self) -> bool:
        """Take one event out of planning, or reduce it if it is an emergency's.

        Return False if no event is to blame: the site can be planned after all, or not even empty.
        """
        plan, end = self.store.latest_plan(self.site.id), self.store.last_sequence(self.site.id)
        if not self._failure(plan, end):
            return False
        # An old event can be at fault too, such as a booking whose date has just come.
        starts = (plan.through, 0) if plan else (0,)
        last_good = next((start for start in starts if not self._failure(plan, start)), None)
        if last_good is None:
            return False
        sequence = _first_failing(last_good + 1, end, lambda last: self._failure(plan, last))
        failure, entry = self._failure(plan, sequence), self._entry(sequence)
        if (
            entry
            and is_emergency(entry.event)
            and (other := self._earlier_poison_event(plan, entry))
        ):
            sequence, entry = other, self._entry(other)
        self._take_out(sequence, entry, failure)
        return True

    def _earlier_poison_event(self, plan: Plan | None, emergency: LogEntry) -> int | None:
        """Return an earlier event to blame in place of the emergency's, if there is one."""
        last = emergency.sequence
        if self._failure(plan, 0, emergency):
            return None
        other = _first_failing(1, last - 1, lambda before: self._failure(plan, before, emergency))
        if is_reduced(emergency.event):
            return other
        if (entry := self._entry(other)) and is_reduced(entry.event):
            return None
        # If one event is not enough, many patients might lose their place for the sake of one.
        return None if self._failure(plan, last, without=other) else other

    def _take_out(self, sequence: int, entry: LogEntry | None, failure: str | None) -> None:
        if entry:
            reduces = is_emergency(entry.event) and not is_reduced(entry.event)
        else:
            reduces = EventLookup(self.store.engine, self.site.id).type_of(sequence) == _ARRIVAL
        dead_letters, dead_letter = (
            DeadLetters(self.store),
            self._dead_letter(sequence, entry, failure),
        )
        (dead_letters.reduce if reduces else dead_letters.set_aside)(sequence, dead_letter)
        rest = LogReader(self.site, self.store, self.durations, self.learns, {sequence}).state
        if rest.through >= sequence and (marked := self._entry(sequence)):
            rest.apply(marked)
            self.store.save_snapshot(self.site.id, rest.through, rest.snapshot())
        message = "Site %s: event %d is now dead letter %s."
        message += " Its emergency is kept in its barest form." if reduces else ""
        log.error(message, self.site.id, sequence, dead_letter.id, extra={"site": self.site.id})

    def _failure(
        self, plan: Plan | None, last: int, *also: LogEntry, without: int | None = None
    ) -> str | None:
        """Return what planning would raise if the log ended at `last`, with those changes."""
        try:
            left_out = _LeftOut(last, without)
            reader = LogReader(self.site, self.store, self.durations, self.learns, left_out)
            theatre = reader.state
            reference = ReferencePlan(self.site, plan, theatre, self.clock)
            for entries in reader.pages(last, PAGE):
                fold(theatre, (one for one in entries if one.sequence != without), reference)
                theatre.through = entries[-1].sequence
                theatre.forget(self.clock.now(theatre.latest_time))
            fold(theatre, also, reference)
            Planner(plan).repair(theatre.day(self.clock.now(theatre.latest_time)))
        except INFRASTRUCTURE_ERRORS:
            raise
        except Exception as error:
            return type(error).__name__
        return None

    def _entry(self, sequence: int) -> LogEntry | None:
        """Return the entry with that sequence, or None if its row cannot be read."""
        with contextlib.suppress(ValueError):
            (entry,) = self.store.read(self.site.id, sequence - 1, 1)
            return entry
        return None

    def _dead_letter(
        self, sequence: int, entry: LogEntry | None, failure: str | None
    ) -> DeadLetter:
        # Under its own id, it would only ever count as a duplicate.
        new_id = {"id": resent_id(self.site.id, sequence)}
        body = redacted(dump_event(entry.event) | new_id) if entry else None
        origin = f"log of {self.site.id}, sequence {sequence}"
        cause = f"The site could not be planned with this event ({failure})."
        return DeadLetter.of(origin, b"", self.site.id, cause, body)


@dataclass(frozen=True)
class _LeftOut:
    """The sequences after `last`, and perhaps one more."""

    last: int
    without: int | None

    def __contains__(self, sequence: object) -> bool:
        return isinstance(sequence, int) and (sequence > self.last or sequence == self.without)


def _first_failing(low: int, high: int, failure: Callable[[int], str | None]) -> int:
    """Return the first sequence from `low` at which planning fails, as it does at `high`."""
    return bisect.bisect_left(range(high), True, low, key=lambda last: bool(failure(last)))
