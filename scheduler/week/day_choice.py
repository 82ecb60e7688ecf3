"""Chooses cases' days with the relaxation, gives them start times, and learns where that fails."""

import time
from collections.abc import Iterable, Sequence

from scheduler.week.exact import solve_exactly
from scheduler.week.goal import Goal
from scheduler.week.insertion import bookings_first, drop_short_days, fill_by_urgency, insert
from scheduler.week.relaxation import Assignment, DayList, Relaxation
from scheduler.week.schedule import Placement, Solution, WeekSchedule
from scheduler.week.stage_sums import Pick
from scheduler.week.stages import StageResults, StageSolver

_SOLVE_S = 0.4
_MOST_RETRIES = 3
_SCARCE_DIGITS = 2
"""The length of the `Load` of a pool of one or two beds."""
_MOST_CASES_TIMED_EXACTLY = 30


class DayChooser:
    """Plans whole days of a week again, as a heuristic logic-based Benders decomposition.

    A day's list that turns out not to fit, or to need more overtime than its minutes suggest,
    becomes a cut that later solves of the relaxation respect.
    """

    def __init__(self, week: WeekSchedule, goal: Goal, solver: StageSolver) -> None:
        self._week, self._goal, self._solver = week, goal, solver
        self._cuts: dict[DayList, int | None] = {}

    def choose_all(self, seconds: float, *, pooled: bool) -> StageResults:
        """Plans every day again, perhaps for the worse, and returns bounds for any week.

        The relaxation may take `seconds`, and giving times about as long again.
        """
        week, given = self._week, self._week.solution()
        days = [day for day, rooms in enumerate(week.problem.rooms) if rooms]
        week.replace_with(())
        relaxation, deadline = Relaxation(week, days, days * pooled), time.monotonic() + seconds
        chosen = relaxation.solve(self._goal, given, {}, self._solver, deadline)
        self._give_times(chosen, days, given, time.monotonic() + seconds, _MOST_RETRIES * pooled)
        return chosen.solved

    def choose(self, days: Iterable[int], deadline: float) -> bool:
        """Plans those days again, perhaps for the worse. Returns whether time sufficed."""
        given, days = self._week.solution(), sorted(days)
        for day in days:
            self._learn(day, [one.case for one, _ in given.placements if one.day == day])
        chosen = self._relax(days, days, given)
        self._give_times(chosen, days, given, deadline, _MOST_RETRIES)
        return chosen.solved.is_optimal

    def _relax(self, days: Sequence[int], pooled: Sequence[int], hint: Solution) -> Assignment:
        week = self._week
        week.replace_with([one for one in week.placed.values() if one.choice.day not in days])
        relaxation, deadline = Relaxation(week, days, pooled), time.monotonic() + _SOLVE_S
        return relaxation.solve(self._goal, hint, self._cuts, self._solver, deadline)

    def _give_times(
        self, chosen: Assignment, days: list[int], given: Solution, deadline: float, retries: int
    ) -> None:
        """Times the days in order. From one that falls short, the rest are chosen again."""
        week, goal = self._week, self._goal
        while chosen.picks and tuple(chosen.solved.values) < goal.key(given.totals):
            self._lay_out(chosen.picks)
            for place, day in enumerate(days):
                seconds = min((deadline - time.monotonic()) / (len(days) - place), _SOLVE_S)
                if not self._time_day(chosen, day, seconds) and retries and seconds > 0:
                    days, retries = days[place:], retries - 1
                    chosen = self._relax(days, days[1:], week.solution())
                    break
            else:
                drop_short_days(week)
                fill_by_urgency(week, goal)
                return
        week.replace_with(given.placements)

    def _lay_out(self, picks: Iterable[Pick]) -> None:
        week, problem = self._week, self._week.problem

        def order(pick: Pick) -> tuple[object, ...]:
            option = pick.choice.option
            # A scarce bed that is taken early is free in time for a later day's patient.
            stays = (use.pool for use in option.uses if use.pool in problem.shared_by_pool)
            is_scarce = (len(pool.load) <= _SCARCE_DIGITS for pool in stays)
            return (
                pick.choice.day,
                bookings_first(problem, pick.choice.case),
                option.staffing.case.latest is None,
                not any(is_scarce),
                option.staffing.surgeon or "",
                -option.length,
            )

        for choice, rooms, _ in sorted(picks, key=order):
            schedule = week.days[choice.day]
            if len(rooms) == 1 and (slot := schedule.earliest(choice.option, rooms[0])):
                week.put(Placement(choice, slot))
            else:
                insert(week, self._goal, [choice])

    def _time_day(self, chosen: Assignment, day: int, seconds: float) -> bool:
        """Improves a day's times, and returns whether it is as good as the relaxation expected."""
        cases = [pick.choice.case for pick in chosen.picks if pick.choice.day == day]

        def is_as_expected() -> bool:
            minutes = self._learn(day, cases)
            return minutes is not None and minutes <= chosen.overtime_min[day]

        if not is_as_expected() and len(cases) <= _MOST_CASES_TIMED_EXACTLY and seconds > 0:
            deadline = time.monotonic() + seconds
            solve_exactly(self._week, self._goal, cases, {day: None}, self._solver, deadline)
        return is_as_expected()

    def _learn(self, day: int, cases: Sequence[int]) -> int | None:
        """Records and returns the day's overtime, or None if one of its cases is not placed."""
        week, minutes = self._week, None
        if all(case in week.placed for case in cases):
            minutes = sum(week.overtime_min(day, room) for room in week.problem.rooms[day])
        self._cuts[day, frozenset(cases)] = minutes
        return minutes
