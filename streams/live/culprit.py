"""Finds the event that keeps a site from being planned, and turns it into a dead letter."""

import bisect
import contextlib
import logging
import sys
from dataclasses import dataclass

from sqlalchemy.exc import SQLAlchemyError

from domain.durations import Durations
from domain.events import dump_event
from domain.plan import Plan
from domain.site import Site
from scheduler import Planner
from state.dead_letters import DeadLetter, DeadLetters
from state.store import Store
from state.upkeep.reader import LogReader, PrunedMeanwhileError
from streams.letters.redaction import redacted
from streams.live.clock import Clock
from streams.live.follower import PAGE, fold
from streams.live.reference import ReferencePlan

NO_EVENTS_FAULT = (SQLAlchemyError, MemoryError, OSError, PrunedMeanwhileError)

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class CulpritSearch:
    site: Site
    store: Store
    clock: Clock
    durations: Durations | None = None
    learns: bool = False

    def set_aside(self) -> bool:
        """False if no event is to blame: the site can be planned after all, or not even empty."""
        plan, end = self.store.latest_plan(self.site.id), self.store.last_sequence(self.site.id)
        if not self._failure(plan, end):
            return False
        # An old event can be at fault too, such as a booking whose date has just come.
        starts = (plan.through, 0) if plan else (0,)
        sound = next((start for start in starts if not self._failure(plan, start)), None)
        if sound is None:
            return False
        sequence = bisect.bisect_left(
            range(end), True, sound + 1, key=lambda last: bool(self._failure(plan, last))
        )
        letter = self._letter(sequence, self._failure(plan, sequence))
        DeadLetters(self.store).set_aside(sequence, letter)
        rest = LogReader(self.site, self.store, self.durations, self.learns, {sequence}).state
        if rest.through >= sequence:
            self.store.save_snapshot(self.site.id, rest.through, rest.snapshot())
        message = "Site %s: event %d is now dead letter %s."
        log.error(message, self.site.id, sequence, letter.id, extra={"site": self.site.id})
        return True

    def _failure(self, plan: Plan | None, last: int) -> str | None:
        """What planning would raise if the log ended at that sequence."""
        later = range(last + 1, sys.maxsize)
        try:
            reader = LogReader(self.site, self.store, self.durations, self.learns, later)
            theatre = reader.state
            reference = ReferencePlan(self.site, plan, theatre, self.clock)
            for entries in reader.pages(last, PAGE):
                fold(theatre, entries, reference)
                theatre.forget(self.clock.now(theatre.latest_time))
            Planner(plan).repair(theatre.day(self.clock.now(theatre.latest_time)))
        except NO_EVENTS_FAULT:
            raise
        except Exception as error:
            return type(error).__name__
        return None

    def _letter(self, sequence: int, failure: str | None) -> DeadLetter:
        body = None
        with contextlib.suppress(ValueError):  # The row itself may be what cannot be read.
            (entry,) = self.store.read(self.site.id, sequence - 1, 1)
            # Under its own id, it would only ever count as a duplicate.
            body = redacted(dump_event(entry.event) | {"id": f"resent-{self.site.id}-{sequence}"})
        origin = f"log of {self.site.id}, sequence {sequence}"
        cause = f"The site could not be planned with this event ({failure})."
        return DeadLetter.of(origin, b"", self.site.id, cause, body)
