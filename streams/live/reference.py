"""The plan that "as planned" and `minutes` go by, for an event in the middle of a batch."""

import contextlib
import datetime as dt

from domain.events import CaseBooked, CasePinned, EmergencyArrived, Event, MilestoneEvent
from domain.plan import Plan
from domain.site import Site
from scheduler import InvalidPlanError, Planner
from state.theatre import TheatreState
from streams.live.clock import Clock

MOST_REPAIRS = 50
"""Per catch-up. Beyond that, events go by the latest of those repairs and by their bookings."""


class ReferencePlan:
    """The published plan, repaired in private whenever the batch has outdated it for a case."""

    def __init__(
        self, site: Site, published: Plan | None, theatre: TheatreState, clock: Clock
    ) -> None:
        self._site, self._plan, self._theatre, self._clock = site, published, theatre, clock
        self._repairs = 0
        self._retimed: set[str | None] = set()
        self._placed_anew: set[str | None] = set()

    def note(self, event: Event) -> None:
        """Call it for each event that is folded."""
        self._retimed.add(event.subject)
        if isinstance(event, CaseBooked | EmergencyArrived | CasePinned):
            self._placed_anew.add(event.subject)

    def for_event(self, event: Event) -> Plan | None:
        now = self._now_before(event)
        # A milestone takes only its room and surgeon from the plan, and those seldom change.
        outdated = self._placed_anew if isinstance(event, MilestoneEvent) else self._retimed
        is_today = self._plan is not None and self._plan.date == self._site.local_date(now)
        if (event.subject in outdated or not is_today) and self._repairs < MOST_REPAIRS:
            self._repairs += 1
            self._retimed.clear()
            self._placed_anew.clear()
            # A later event of the batch may be the one that makes the day plannable again.
            with contextlib.suppress(InvalidPlanError):
                self._plan = Planner(self._plan).repair(self._theatre.day(now))
        return self._plan

    def _now_before(self, event: Event) -> dt.datetime:
        now = self._clock.now(self._theatre.latest_time)
        if self._clock is Clock.WALL:
            return now
        # The first event of a day goes by that day's plan, not by the evening's before it.
        date = self._site.local_date(self._site.instant(event.time))
        return max(now, self._site.at(date, 0))
