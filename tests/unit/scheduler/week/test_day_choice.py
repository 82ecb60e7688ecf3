"""Days are chosen by capacity, and chosen again where start times cannot be found."""

import math

from scheduler.week.day_choice import DayChooser
from scheduler.week.goal import Goal, Measure, leading_stages, minimising
from scheduler.week.horizon import Horizon
from scheduler.week.problem import WeekProblem
from scheduler.week.schedule import WeekSchedule
from scheduler.week.stages import StageSolver
from tests.support.days import case, site
from tests.support.waiting_lists import on, waiting


def test_a_list_that_fits_the_pooled_rooms_but_not_the_real_ones_is_ruled_out(monkeypatch):
    # A, B and C fill the first day's 240 minutes, but no room of 120 holds two of them.
    # Dropping one leaves room for nothing, whereas two of them go well with both short cases.
    monkeypatch.setattr("scheduler.week.day_choice._SOLVE_S", 60)
    hospital = site(2, day={"close": "10:00", "max_overtime_min": 0, "cleanup_min": 0})
    long = (case(name, 80, priority=5) for name in "ABC")
    short = (case(name, 40, priority=2) for name in "DE")
    week = WeekSchedule(WeekProblem(Horizon(waiting(hospital, *long, *short), [on(0), on(1)])))
    goal = Goal([*leading_stages([]), minimising(Measure.WAITING)])

    relaxed = DayChooser(week, goal, StageSolver(0)).choose_all(math.inf, pooled=True)

    assert relaxed.bounds[-1] == 2 + 2
    assert (week.totals[Measure.UNPLACED], week.totals[Measure.WAITING]) == (0, 5)
