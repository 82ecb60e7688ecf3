"""The week's problem: a day's problem for each date, and what ties them together."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from domain.case import Case
from domain.values import minutes_between
from scheduler.model.job import Job
from scheduler.model.option import Option
from scheduler.model.problem import Problem
from scheduler.model.resources import Pool
from scheduler.model.times import first, last, union
from scheduler.week.goal import Measure, measure_of
from scheduler.week.horizon import Horizon
from scheduler.week.limits import WeekLimits
from scheduler.week.prices import price_of
from scheduler.week.samples import Overflow

_CENTS = 100
SharedPool = dict[int, Pool]
"""One resource's pool on each day."""


@dataclass(eq=False, slots=True)
class Choice:
    """A case on one day, with one choice of who operates."""

    case: int
    day: int
    week: int
    option: Option
    rooms: list[str]
    price: list[tuple[Measure, int]]
    """What it adds to each measure over leaving the case on the list, for a start at midnight."""
    is_listed: bool
    """False for a reservation."""
    ramps: list[tuple[Measure, int]]
    """Pairs of a measure and a minute. The measure grows by each minute of a later start."""

    @property
    def surgery_min(self) -> int:
        return self.option.staffing.surgery.end - self.option.staffing.surgery.start


class RoomTerms(NamedTuple):
    """A room's hours on one day, in minutes from midnight, and its costs per minute."""

    open: int
    close: int
    open_min: int
    overtime_rate: int
    unused_rate: int


class WeekProblem:
    def __init__(self, horizon: Horizon, samples: Sequence[Sequence[int]] = ()) -> None:
        """Builds each day's problem. `samples` has each day's draws of emergency minutes."""
        self.horizon, site = horizon, horizon.site
        self._draws = len(samples[0]) if len(samples) else 1
        self.units = dict.fromkeys(Measure, 1)
        self.units |= {Measure.COST: 60 * _CENTS * self._draws, Measure.CASE_COST: _CENTS}
        self.limits = WeekLimits(horizon)
        allowed = [{*horizon.dates_for(case)} for case in horizon.cases]
        self.days = [
            Problem(
                horizon.day(
                    date, (c for c, on in zip(horizon.cases, allowed, strict=True) if date in on)
                ),
                days_following=len(horizon.dates) - number - 1,
                further_rules=self.limits.apply,
            )
            for number, date in enumerate(horizon.dates)
        ]
        self.offsets = [round(minutes_between(self.days[0].day.now, d.day.now)) for d in self.days]
        self.rooms = [dict(self._room_terms(day)) for day in self.days]
        self.spare_min = [
            sum(horizon.open_min(room, date) for room in site.rooms) for date in horizon.dates
        ]
        """With nothing planned, the minutes that emergencies could take in opening hours."""
        self.overflows = {
            day: (Overflow(minutes), min(r.overtime_rate for r in rooms.values()) // self._draws)
            for day, (minutes, rooms) in enumerate(zip(samples, self.rooms, strict=False))
            if rooms
        }
        """By day: its samples, and the price of a minute's overflow in one of them."""

        numbers = {case.id: number for number, case in enumerate(horizon.cases)}
        self.jobs: list[dict[int, Job]] = [{} for _ in horizon.cases]
        self.choices: list[list[Choice]] = [[] for _ in horizon.cases]
        self._left_prices = [self._price(number, None) for number in range(len(horizon.cases))]
        for day, problem in enumerate(self.days):
            for job in problem.jobs:
                self.jobs[numbers[job.id]][day] = job
                self.choices[numbers[job.id]] += self._choices(numbers[job.id], day, job)
        self.choice_of = {one.option: one for choices in self.choices for one in choices}
        self.shared_pools = self._pools_that_span_days()
        self.shared_by_pool = {p: shared for shared in self.shared_pools for p in shared.values()}

    @cached_property
    def empty_totals(self) -> list[int]:
        """Returns the measures of a week in which nothing is placed."""
        totals = [0] * len(Measure)
        for price in self._left_prices:
            for measure, amount in price.items():
                totals[measure] += amount
        totals[Measure.SHORT_WEEKS] = sum(self.limits.minimum_in_week.values())
        totals[Measure.COST] = sum(
            room.unused_rate * room.open_min for rooms in self.rooms for room in rooms.values()
        ) + sum(
            rate * one.total(self.spare_min[day]) for day, (one, rate) in self.overflows.items()
        )
        return totals

    def _room_terms(self, problem: Problem) -> Iterator[tuple[str, RoomTerms]]:
        for room in self.horizon.open_rooms(problem.day.date):
            opening, clock = problem.builder.openings[room.id], problem.clock
            rates = (opening.overtime_per_hour, opening.room_idle_per_hour)
            yield (
                room.id,
                RoomTerms(
                    clock.floor(opening.open),
                    clock.floor(opening.close),
                    self.horizon.open_min(room, problem.day.date),
                    *(round(rate * _CENTS) * self._draws for rate in rates),
                ),
            )

    def _price(self, number: int, day: int | None) -> dict[Measure, int]:
        horizon = self.horizon
        case: Case = horizon.cases[number]
        price = {Measure.DROPPED: int(day is None and case.date in horizon.dates)}
        if number < len(horizon.listed):
            date = None if day is None else horizon.dates[day]
            for name, amount in price_of(horizon, case, date).items():
                price[measure_of(name)] = round(amount * self.units[measure_of(name)])
        return price

    def _choices(self, number: int, day: int, job: Job) -> Iterator[Choice]:
        done, left = self._price(number, day), self._left_prices[number]
        is_listed = number < len(self.horizon.listed)
        week = self.horizon.week_of(self.horizon.dates[day])
        ramps = [(Measure.COMPLETION, 0)] * is_listed
        if job.state.booked_start and self.horizon.cases[number].date:
            ramps.append((Measure.SLIP, self.days[day].clock.ceil(job.state.booked_start)))
        for option in self.days[day].options[job.index]:
            price = {measure: amount - left[measure] for measure, amount in done.items()}
            if is_listed:
                price[Measure.COMPLETION] += option.staffing.in_room.end
            if rooms := [room for room in option.rooms if option.starts(room)]:
                yield Choice(number, day, week, option, rooms, [*price.items()], is_listed, ramps)

    def _pools_that_span_days(self) -> list[SharedPool]:
        """Returns the pools in which one day's use, such as a stay, could meet a later day's."""
        pools: dict[tuple[str, str | None], SharedPool] = defaultdict(dict)
        earliest: dict[Pool, int] = {}
        latest: dict[Pool, int] = {}
        for choice in self.choice_of.values():
            option, offset = choice.option, self.offsets[choice.day]
            starts = union(map(option.starts, choice.rooms))
            spans = [(use.pool, use.span) for use in option.uses]
            spans += [(option.chain.pool, option.chain.span)] if option.chain else []
            for pool, span in spans:
                pools[pool.cause.rule, pool.cause.resource][choice.day] = pool
                begin, end = offset + first(starts) + span.start, offset + last(starts) + span.end
                earliest[pool] = min(earliest.get(pool, begin), begin)
                latest[pool] = max(latest.get(pool, end), end)
        return [
            dict(sorted(shared.items()))
            for shared in pools.values()
            if any(
                latest[pool] > earliest[later]
                for day, pool in shared.items()
                for later_day, later in shared.items()
                if day < later_day
            )
        ]
