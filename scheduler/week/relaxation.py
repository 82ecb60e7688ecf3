"""Chooses days and rooms by capacity alone, with no start times.

Any valid week solves this relaxation, so it bounds them all, and a week that matches it is optimal.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Container, Iterable, Iterator, Mapping
from typing import NamedTuple

from domain.values import DAY_MIN
from scheduler.model.resources import Load, Pool, add_load
from scheduler.model.times import NEVER, Span, Times, before, clashing_starts, first, last, union
from scheduler.solve.terms import TRUE, CpModelBuilder, Term, total
from scheduler.week.exact import load_of_week
from scheduler.week.goal import Goal
from scheduler.week.problem import Choice
from scheduler.week.schedule import Solution, WeekSchedule
from scheduler.week.stage_sums import Bin, Pick, StageSums, work_in
from scheduler.week.stages import StageResults, StageSolver

_MOST_PICKS = 5000
"""With more picks than this, a model is too large to do more than give a bound."""
_SEARCHING = {"linearization_level": 2}
_BOUNDING = _SEARCHING | {
    # Presolve would use up the time before the linear programme gave any bound.
    "cp_model_presolve": False,
    "cp_model_probing_level": 0,
    "symmetry_level": 0,
    "add_lp_constraints_lazily": False,
    "root_lp_iterations": 1_000_000,
}
_NIGHT_MIN = DAY_MIN + 4 * 60


DayList = tuple[int, frozenset[int]]
"""A day, and the cases that are done on it."""
Cuts = Mapping[DayList, int | None]
"""The minutes of overtime that lists took when given start times. None if one did not fit."""


class Assignment(NamedTuple):
    picks: list[Pick]
    """The chosen picks. Empty if the hint was not bettered."""
    overtime_min: Counter[int]
    """By day, the overtime that the picks were expected to need."""
    solved: StageResults


def is_large(choices: Iterable[Choice]) -> bool:
    """Returns whether there are too many choices of day and room to search them all at once."""
    return sum(len(choice.rooms) for choice in choices) > _MOST_PICKS


class Relaxation:
    """Shares out a week's unplaced cases among some of its days, which must be empty.

    On the days in `pooled` the rooms count as one, which is far quicker and less exact.
    """

    def __init__(self, week: WeekSchedule, days: Collection[int], pooled: Container[int]) -> None:
        self._problem, self._week, self._pooled = week.problem, week, pooled
        self._choices = [
            one for case in week.unplaced() for one in week.problem.choices[case] if one.day in days
        ]
        self._starts = {one: union(map(one.option.starts, one.rooms)) for one in self._choices}
        shapes: dict[tuple[int, str], set[tuple[Times, Span]]] = defaultdict(set)
        for choice in self._choices:
            for room in choice.rooms:
                shapes[choice.day, room].add(
                    (choice.option.starts(room), Span(0, choice.option.length))
                )
        self._usable = {key: _reach(found) for key, found in shapes.items()}
        self._capacities = [*self._pool_minutes(), *self._nights()]

    def solve(
        self, goal: Goal, hint: Solution, cuts: Cuts, solver: StageSolver, deadline: float
    ) -> Assignment:
        """Returns the best picks found. The bounds hold for every week only if no cut is given."""
        builder = CpModelBuilder()
        rooms_now = {choice: slot.room for choice, slot in hint.placements}
        picks = {
            choice: [
                Pick(choice, rooms, builder.flag(rooms_now.get(choice) in rooms))
                for rooms in self._bins(choice)
            ]
            for choice in self._choices
        }
        for amounts, capacity in self._capacities:
            used = (pick.flag * amount for choice, amount in amounts for pick in picks[choice])
            builder.require(total(used) * -1 + capacity)
        every = [pick for of_choice in picks.values() for pick in of_choice]
        self._limit_sessions(builder, every)
        ramps = (
            (measure, flag * max(first(self._starts[choice]) - minute, 0))
            for choice, _, flag in every
            for measure, minute in choice.ramps
        )
        overtime = {key: self._overtime(builder, key, work) for key, work in work_in(every).items()}
        _add_cuts(builder, cuts, every, overtime)
        sums = StageSums(builder, self._week, goal, every, overtime, ramps)
        parameters = _BOUNDING if is_large(self._choices) else _SEARCHING
        solved = solver.solve(builder, sums.stages, deadline, **parameters)
        found, expected = solved.solver, Counter[int]()
        for (day, _), minutes in overtime.items():
            expected[day] += found.value(minutes.expr) if found else 0
        return Assignment(
            [p for p in every if found and found.value(p.flag.expr)], expected, solved
        )

    def _bins(self, choice: Choice) -> list[tuple[str, ...]]:
        if choice.day in self._pooled:
            return [tuple(self._problem.rooms[choice.day])]
        return [(room,) for room in choice.rooms]

    def _limit_sessions(self, builder: CpModelBuilder, picks: Iterable[Pick]) -> None:
        """Keeps the work in each session within the minutes that its cases could cover."""
        work, shapes = defaultdict(list), defaultdict(set)
        for choice, rooms, flag in picks:
            option = choice.option
            if len(rooms) == 1 and (session := option.staffing.sessions.get(rooms[0])):
                work[session].append(flag * option.length)
                shapes[session].add((option.starts(rooms[0]), Span(0, option.length)))
        for session, lengths in work.items():
            builder.require(total(lengths) * -1 + _reach(shapes[session]).bit_count())

    def _overtime(self, builder: CpModelBuilder, key: Bin, work: Term) -> Term:
        day, rooms = key
        usable = {room: self._usable.get((day, room), NEVER) for room in rooms}
        closes = self._problem.rooms[day]
        in_hours = sum((usable[room] & before(closes[room].close)).bit_count() for room in rooms)
        builder.require(work * -1 + sum(times.bit_count() for times in usable.values()))
        return builder.ceiling(0, [(work - in_hours, TRUE)])

    def _pool_minutes(self) -> Iterator[tuple[list[tuple[Choice, int]], int]]:
        """Yields each pool's demands and capacity, in a day's surgeon, bed or device minutes."""
        amounts, shapes, days = defaultdict(list), defaultdict(set), {}
        for choice in self._choices:
            for pool, span, minutes in _minutes_of_pools(choice):
                # Minutes before midnight count against no pool.
                if first(self._starts[choice]) + span.start >= 0:
                    amounts[pool].append((choice, minutes))
                    shapes[pool].add((self._starts[choice], span))
                    days[pool] = choice.day
        for pool in amounts.keys() - self._problem.shared_by_pool.keys():
            yield amounts[pool], _free_minutes(pool.load, _reach(shapes[pool]))

    def _nights(self) -> Iterator[tuple[list[tuple[Choice, int]], int]]:
        """Yields, for each night, the stays that are sure to include it and the free beds."""
        problem = self._problem
        for shared in problem.shared_pools:
            sure = [
                (
                    choice,
                    amount,
                    problem.offsets[choice.day] + last(self._starts[choice]) + span.start,
                    problem.offsets[choice.day] + first(self._starts[choice]) + span.end,
                )
                for choice in self._choices
                for pool, span, amount in choice.option.uses
                if pool is shared.get(choice.day)
            ]
            load = load_of_week(self._week, shared)
            for night in (offset + _NIGHT_MIN for offset in problem.offsets):
                staying = [
                    (choice, amount)
                    for choice, amount, since, until in sure
                    if since <= night < until
                ]
                if staying:
                    yield staying, _free_minutes(load, 1 << night)


def _add_cuts(
    builder: CpModelBuilder, cuts: Cuts, picks: Iterable[Pick], overtime: dict[Bin, Term]
) -> None:
    """Forbids the lists that did not fit, and adds the overtime that capacity alone misses."""
    flags, needed = defaultdict(list), defaultdict(list)
    for choice, _, flag in picks:
        flags[choice.day, choice.case].append(flag)
    for (day, cases), minutes in cuts.items():
        if cases and all((day, case) in flags for case in cases):
            missing = total(flag for case in cases for flag in flags[day, case]) * -1 + len(cases)
            if minutes:
                needed[day].append(missing * -minutes + minutes)
            elif minutes is None and missing.value:
                builder.require(missing - 1)
    for day, amounts in needed.items():
        bins = [key for key in overtime if key[0] == day]
        counted = total(overtime[key] for key in bins)
        overtime[bins[0]] += builder.ceiling(0, [(one - counted, TRUE) for one in amounts])


def _minutes_of_pools(choice: Choice) -> Iterator[tuple[Pool, Span, int]]:
    for pool, span, amount in choice.option.uses:
        yield pool, span, amount * (span.end - span.start)
    if chain := choice.option.chain:
        yield chain.pool, chain.span, chain.uses * chain.length


def _reach(shapes: Iterable[tuple[Times, Span]]) -> Times:
    """Returns the minutes that those spans could cover, from those starts."""
    return union(
        clashing_starts(starts, Span(1 - span.end, 1 - span.start)) for starts, span in shapes
    )


def _free_minutes(load: Load, times: Times) -> int:
    load, minutes = load.copy(), 0
    while free := times & ~load[-1]:
        minutes += free.bit_count()
        add_load(load, free)
    return minutes
