"""Who may do a case, where and when, by the same rules as the planner goes by."""

import datetime as dt
from collections.abc import Iterator
from typing import NamedTuple

from domain.day import CaseState, Day
from domain.site import Site
from scheduler.model.obstacles import rules_of
from scheduler.model.problem import Problem


class Team(NamedTuple):
    surgeon: str | None
    assistant: str | None


class Staffing:
    """For one case, were it alone in the suite.

    That takes in hours, the overtime limit at its booked length, closures, blocks, the patient's
    earliest time, and surgeons' skills and hours.
    """

    def __init__(self, site: Site, state: CaseState, now: dt.datetime) -> None:
        as_booked = site.model_copy(
            update={"day": site.day.model_copy(update={"buffer_percent": 0})}
        )
        date = state.case.date or site.local_date(now)
        problem = Problem(Day(site=as_booked, date=date, now=now, live=False, cases=(state,)))
        [job] = problem.jobs
        # A case that misses its time to go early is done late, rather than cancelled.
        waived = frozenset({"go_early", *job.may_override, *job.dropped_if_impossible})
        self._options = problem.options_of(job, waived)
        if state.case.is_emergency and not any(
            option.starts(room) for option in self._options for room in option.rooms
        ):
            self._options = problem.options_of(job, frozenset(rules_of(job)))
        self._clock = problem.clock

    def teams(self, room: str, now: dt.datetime, *, or_later: bool = False) -> Iterator[Team]:
        """Those with which the case may enter that room now."""
        minute = self._clock.floor(now)
        for option in self._options:
            starts = option.starts(room) >> minute
            if starts if or_later else starts & 1:
                yield Team(option.way.surgeon, option.way.assistant)
