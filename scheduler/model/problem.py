"""The problem that every solver is given, once all the rules have stated their restrictions."""

import hashlib
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property

from pydantic_core import to_json

from domain.caching import memoize
from domain.day import Day
from domain.plan import Plan
from domain.plan_json import model_json
from domain.sessions import Session
from domain.site import Site
from domain.values import DAY_MIN
from scheduler.model.job import Job
from scheduler.model.objective import Objective
from scheduler.model.option import Option, RoomSets, Slot
from scheduler.model.problem_builder import ProblemBuilder
from scheduler.model.resources import Cause
from scheduler.model.times import FOR_EVER, NEVER, Times, before, between
from scheduler.rules import RULES


@dataclass(slots=True)
class FixedUse:
    """What started cases take of one room from now on."""

    taken: Times = NEVER
    extra_cleanup: Times = NEVER


@dataclass(frozen=True)
class Override:
    """Rules set aside for one job."""

    rules: frozenset[str] = frozenset()
    forced: frozenset[str] = frozenset()
    """Those of them with which the job had no place at all."""


class Problem:
    """A day's jobs, their options, the resources that they share, and the objective."""

    def __init__(
        self,
        day: Day,
        previous: Plan | None = None,
        days_following: int = 0,
        further_rules: Callable[[ProblemBuilder], None] = lambda _: None,
    ) -> None:
        """Apply every rule.

        `days_following` and `further_rules` are for a day that is part of a week.
        """
        self.builder = builder = ProblemBuilder(day, previous, days_following)
        for rule in RULES:
            rule.apply(builder)
        further_rules(builder)
        self.day = day
        self.clock = builder.clock
        self.jobs = builder.jobs
        self.rooms = [room.id for room in day.site.rooms]
        self._room_sets = RoomSets(self.rooms, len(self.jobs))
        self.objective = Objective(builder)
        self.fixed = {room: FixedUse() for room in self.rooms}
        for started in builder.started_cases:
            if fixed := self.fixed.get(started.room):
                free = self.clock.ceil(started.room_free)
                # A start reported slightly ahead of the clock has still taken the room already.
                fixed.taken |= before(free)
                fixed.extra_cleanup |= between(free, free + started.extra_cleanup)
        self.has_extra_cleanup = any(job.extra_cleanup for job in self.jobs) or any(
            fixed.extra_cleanup for fixed in self.fixed.values()
        )
        self.horizon = before(self._last_minute())
        self.options = [self.options_of(job) for job in self.jobs]
        self.overrides: dict[int, Override] = {}
        self.held_up_by: dict[int, Cause] = {}
        """What, besides a room, keeps an emergency from its target."""
        self.emergency_slots: list[Slot] = []
        """A placing of the emergencies alone, which shows that none need be left out."""

    @cached_property
    def on_lists(self) -> dict[str | None, list[Job]]:
        """The jobs, by the room whose list they are on."""
        lists = defaultdict(list)
        for job in self.jobs:
            lists[job.state.list_room].append(job)
        return lists

    @cached_property
    def highest_priority(self) -> int:
        return max((job.case.priority for job in self.jobs), default=0)

    @cached_property
    def basis(self) -> str:
        """A digest of everything but the clock that could give a search a different answer."""
        day = self.day
        limited = [stay for stay in day.beds if day.site.beds.capacity(stay.unit) is not None]
        jobs = [
            _array([model_json(job.state), to_json([one.surgery.end for one in job.staffings])])
            for job in self.jobs
        ]
        started = [
            _array(
                [model_json(one.case), to_json((one.room, one.surgery_end, one.room_free))[1:-1]]
            )
            for one in self.builder.started_cases
        ]
        # An elective that is left over is planned in its own date's hours.
        dates = {job.case.date or day.date for job in self.jobs if not job.case.is_emergency}
        earlier = [day.openings(date) for date in sorted(dates - {day.date})]
        question = (
            to_json(day.date),
            _array(jobs),
            _array(started),
            to_json([job.state.is_declined(day.now) for job in self.jobs]),
            to_json(day.outages),
            _sessions_json(day.site, self.builder.sessions),
            to_json([(stay.unit, stay.until) for stay in limited]),
            *(to_json([one.limit for one in rooms.values()]) for rooms in earlier),
        )
        digest = _digest_of_site(day.site).copy()
        digest.update(_array(question).removeprefix(b"["))
        return digest.hexdigest()

    def release(self) -> None:
        """Break the jobs' reference cycles, after which the problem cannot be used.

        Its thousands of objects are then freed at once, and no garbage collection stalls a re-plan.
        """
        for job in self.jobs:
            for staffing in job.staffings:
                staffing.turns = {}
            job.staffings.clear()

    def override(self, job: Job, rules: frozenset[str], forced: frozenset[str]) -> None:
        """Set those rules aside for the job, besides any that already are."""
        was = self.overrides.get(job.index, Override())
        if rules:
            self.overrides[job.index] = Override(was.rules | rules, was.forced | forced)
        self.options[job.index] = self.options_of(job, was.rules | rules)

    def overridden(self, job: Job) -> frozenset[str]:
        return self.overrides.get(job.index, Override()).rules

    def options_of(
        self, job: Job, waived: frozenset[str] = frozenset(), horizon: Times | None = None
    ) -> list[Option]:
        horizon = self.horizon if horizon is None else horizon
        waived = waived | job.waived if job.waived else waived
        options = [Option(staffing, self._room_sets, horizon, waived) for staffing in job.staffings]
        return [option for option in options if option.rooms]

    def _last_minute(self) -> int:
        """Return a horizon that lets each emergency wait for a day, and then for all the others."""
        emergencies = [job for job in self.jobs if job.case.is_emergency]
        waits = [0, *(fixed.taken.bit_length() for fixed in self.fixed.values())]
        for job in emergencies:
            held = (job.state.arrived, job.state.earliest, job.state.not_before)
            waits += [self.clock.ceil(moment) for moment in held if moment]
            waits.append(job.pinned_start or 0)
        work = sum(
            max(staffing.room_taken.end for staffing in job.staffings) for job in emergencies
        )
        return min(max(waits) + DAY_MIN + DAY_MIN // 2 + work, FOR_EVER - 1)


@memoize()
def _digest_of_site(site: Site) -> "hashlib.blake2b":
    """Return a digest that has read a JSON array as far as its first item, the site."""
    return hashlib.blake2b(b"[" + to_json(site) + b",", digest_size=8)


@memoize()
def _sessions_json(_site: Site, sessions: dict[str, list[Session]]) -> bytes:
    return to_json(sessions)


def _array(items: Iterable[bytes]) -> bytes:
    """Return a JSON array of items that are JSON already, so that each is written only once."""
    return b"[%s]" % b",".join(items)
